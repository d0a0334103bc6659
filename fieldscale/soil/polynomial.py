"""Polynomial curves: Warrick's in the degree of saturation, and ln K in water content."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from fieldscale.soil.base import Ability, Reference, SaturationModel
from fieldscale.support.arrays import Floats

_NODES = np.linspace(0, 1, 129) ** 2


@dataclass(frozen=True, kw_only=True)
class Polynomial(SaturationModel):
    """Warrick, Mullen and Nielsen's (1977) curves, in u = 1 − s with s = θ/θs.

    suction = (c1·u + c2·u² + …)/s in cm, and ln(K/ks) = −(d1·u + d2·u² + …), where c is
    `head_coefficients` and d `k_coefficients`. A polynomial cannot be trusted beyond its readings,
    so below the saturation `driest` both curves go on as powers of s. Without d, K is Campbell's
    ks·s^(2b + 3), with b the slope of −ln suction on ln s over the drier half of the range.

    Args:
        theta_s: Saturated water content, cm³/cm³.
        head_coefficients: c1, c2 and so on, in cm.
        driest: The least saturation at which the polynomials hold.
        ks: Saturated conductivity in cm/day, or None where it is unknown.
        k_coefficients: d1, d2 and so on.
        theta_r: The water content at s = 0, cm³/cm³.

    >>> soil = Polynomial(theta_s=0.4, head_coefficients=(100.0, 400.0), driest=0.3)
    >>> round(float(soil.theta(-300)), 6)
    0.2
    """

    model: ClassVar = "polynomial"
    keys: ClassVar = {"head_coefficients": "head_coefficients_cm", "ks": "ks_cm_day"}

    theta_s: float
    head_coefficients: tuple[float, ...]
    driest: float
    ks: float | None = None
    k_coefficients: tuple[float, ...] = ()
    theta_r: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require(0 < self.driest < 1, "0 < driest < 1")
        self._require(np.all(np.diff(self._table[1]) > 0), "a suction that rises as it dries")

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        drained = _NODES * (1 - self.driest)
        return drained, self._suction_and_slope(drained)[0]

    @cached_property
    def _dry_power(self) -> float:
        suction, slope = self._suction_and_slope(self._table[0][-1:])
        return float(slope[0] * self.driest / suction[0])

    def _suction_and_slope(self, drained: Floats) -> tuple[Floats, Floats]:
        value, slope = _through_origin(self.head_coefficients, drained)
        suction = value / (1 - drained)
        return suction, (slope + suction) / (1 - drained)

    def _suction(self, saturation: Floats) -> Floats:
        within = np.maximum(saturation, self.driest)
        return self._suction_and_slope(1 - within)[0] * (within / saturation) ** self._dry_power

    def _saturation(self, suction: Floats) -> Floats:
        nodes, suctions = self._table
        within = np.minimum(suction, suctions[-1])
        above = np.clip(np.searchsorted(suctions, within), 1, len(nodes) - 1)
        low, high = nodes[above - 1], nodes[above]
        drained = np.interp(within, suctions, nodes)
        for _ in range(3):  # Newton's method, kept between the two nodes
            value, slope = self._suction_and_slope(drained)
            drained = np.fmin(np.fmax(drained - (value - within) / slope, low), high)
        return (1 - drained) * np.maximum(suction / suctions[-1], 1) ** (-1 / self._dry_power)

    def _drying_rate(self, suction: Floats) -> Floats:
        saturation = self._saturation(suction)
        slope = self._suction_and_slope(1 - saturation)[1]
        return np.where(
            saturation < self.driest, saturation / (self._dry_power * suction), 1 / slope
        )

    def _relative_conductivity(self, suction: Floats) -> Floats:
        saturation = self._saturation(suction)
        if not self.k_coefficients:
            ends = np.array([(1 + self.driest) / 2, self.driest])
            b = -np.diff(np.log(self._suction(ends)))[0] / np.diff(np.log(ends))[0]
            return saturation ** (2 * b + 3)
        within = np.maximum(saturation, self.driest)
        fall, slope = _through_origin(self.k_coefficients, 1 - within)
        return np.exp(-fall) * (saturation / within) ** np.maximum(slope * within, 3)

    def _stretched(self, head_factor: float) -> dict[str, Any]:
        return {"head_coefficients": tuple(c * head_factor for c in self.head_coefficients)}


def _through_origin(coefficients: tuple[float, ...], x: Floats) -> tuple[Floats, Floats]:
    """Return c1·x + c2·x² + … and its slope, by Horner's rule."""
    value, slope = np.zeros_like(x), np.zeros_like(x)
    for coefficient in (*coefficients[::-1], 0.0):
        value, slope = value * x + coefficient, slope * x + value
    return value, slope


@dataclass(frozen=True, kw_only=True)
class PolynomialConductivity(Reference):
    """K = ks·exp(Σ betas[k − 1]·(θ − theta_s)^k) (Simmons and others 1979, equations 96 and 166).

    `theta_s` and `ks` (cm/day) are the paper's θ0 and K0.
    """

    model: ClassVar = "polynomial-conductivity"
    offers: ClassVar = Ability.KS | Ability.K_AT_THETA
    keys: ClassVar = {"ks": "ks_cm_day"}

    ks: float
    betas: tuple[float, ...]
    theta_s: float

    def __post_init__(self) -> None:
        self._require(self.ks > 0 and len(self.betas) > 0, "ks > 0 and at least one beta")

    def conductivity_at(self, theta: ArrayLike) -> Floats:
        """Return the conductivity in cm/day at the water content `theta`."""
        exponent = polyval(np.asarray(theta, float) - self.theta_s, (0.0, *self.betas))
        return self.ks * np.exp(np.minimum(exponent, 700))
