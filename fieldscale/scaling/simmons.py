"""The arithmetic of scale factors in Simmons, Nielsen and Biggar (1979).

These work on parameters that are already fitted, one value a location. Conductivity is in cm/day.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from fieldscale.errors import InputError
from fieldscale.support.arrays import Floats

__all__ = [
    "FactorSet",
    "Rescaled",
    "Slope",
    "arithmetic_mean",
    "at_common_state",
    "in_true_saturation",
    "in_water_content",
    "retention_in_true_saturation",
]


@dataclass(frozen=True)
class Slope:
    """A regression through the origin, with the standard errors of the slope and of an estimate."""

    slope: float
    slope_error: float
    error: float
    r: float


@dataclass(frozen=True, eq=False)
class FactorSet:
    """Values written as `scale_mean`·`factors`^`power`, with factors whose mean is 1.

    `power` is 2 for conductivity or flux and −1 for head. `error` is the scale mean's standard
    error, where it was estimated from another set.

    >>> plots = FactorSet.of([1.0, 9.0])
    >>> plots.scale_mean, plots.factors.tolist()
    (4.0, [0.5, 1.5])
    """

    factors: Floats
    scale_mean: float
    power: float = 2
    error: float | None = None

    @classmethod
    def of(cls, values: ArrayLike, *, power: float = 2) -> Self:
        """Scale positive `values`, which go as the factors to the `power` (equations 38 and 39)."""
        roots = _positive(values) ** (1 / power)
        return cls(roots / roots.mean(), float(roots.mean() ** power), power)

    @property
    def values(self) -> Floats:
        """Each location's value (equation 154)."""
        return self.scale_mean * self.factors**self.power

    @property
    def value_errors(self) -> Floats | None:
        """What `error` puts into each value (equation 162)."""
        return None if self.error is None else self.error * self.factors**self.power

    def subset(self, rows: ArrayLike) -> Self:
        """Return the locations in `rows`, indices or a mask, renormalised (equations 156–159)."""
        return self.of(self.values[np.asarray(rows)], power=self.power)

    def extended_to(self, factors: ArrayLike, *, alike: ArrayLike | None = None) -> Self:
        """Return the values at other locations, of which only the `factors` are known (160–163).

        `alike` picks those of them that are drawn from the same population as this set, by
        default all. Their mean value is made equal to this set's.
        """
        others = _positive(factors)
        others = others / others.mean()
        level = np.mean((others if alike is None else others[np.asarray(alike)]) ** self.power)
        count = len(self.factors)
        error = float(self.values.std(ddof=1) / np.sqrt(count) / level) if count > 1 else None
        return type(self)(others, float(self.values.mean() / level), self.power, error)

    def regressed_on(self, other: "FactorSet") -> Slope:
        """Regress on the `other` factors of the same locations (the paper's figures 5 and 9)."""
        x, y = other.factors, self.factors
        if len(x) != len(y) or len(x) < 2:
            raise InputError(f"Both sets need the same locations; got {len(y)} and {len(x)}.")
        slope = x @ y / (x @ x)
        error = np.sqrt(np.sum((y - slope * x) ** 2) / (len(x) - 1))
        r = x @ y / np.sqrt((x @ x) * (y @ y))
        return Slope(float(slope), float(error / np.sqrt(x @ x)), float(error), float(r))


@dataclass(frozen=True, eq=False)
class Rescaled:
    """Exponential curves moved to one `slope` and one reference `state`, a θ or a saturation.

    `slope_error` is the SD of the locations' own slopes. Times the distance from `state`, it is
    the error that the change makes in the curve's logarithm (equations 50 and F10).
    """

    scales: FactorSet
    slope: float
    state: float
    slope_error: float = 0.0


def arithmetic_mean(geometric_mean: ArrayLike, sd_ln: ArrayLike) -> tuple[Floats, Floats]:
    """Return the mean and the SD of a lognormal K0 (equations 105 and 106).

    Args:
        geometric_mean: Of K0, cm/day.
        sd_ln: The SD of ln K0.
    """
    variance = np.asarray(sd_ln, float) ** 2
    mean = _positive(geometric_mean) * np.exp(variance / 2)
    return mean, mean * np.sqrt(np.expm1(variance))


def at_common_state(
    k0: ArrayLike, state: ArrayLike, *, slope: float, common: float | None = None
) -> Rescaled:
    """Move each K0·exp(slope·(x − state)) to the `common` state, by default their mean.

    x is θ (equations 35 and 57) or saturation (37). The factors do not depend on `common`.

    Args:
        k0: Each location's K0, cm/day.
        state: The x at which each location has its K0.
        slope: Of ln K against x.
        common: The x to which all are moved.
    """
    own = _positive(state)
    common = float(own.mean()) if common is None else common
    return Rescaled(FactorSet.of(_positive(k0) * np.exp(slope * (common - own))), slope, common)


def in_water_content(k0: ArrayLike, theta_0: ArrayLike, *, b: float) -> Rescaled:
    """Turn K0·exp(b·(θ/θ0 − 1)) into curves of one slope β in θ (equations 40–47).

    Args:
        k0: Each location's K0, cm/day.
        theta_0: Each location's θ0, from which it drains, cm³/cm³.
        b: The slope that the locations share.
    """
    slopes = b / _positive(theta_0)
    common = b / slopes.mean()  # equation 41
    moved = _positive(k0) * np.exp(slopes * common - b)  # equation 43
    return Rescaled(FactorSet.of(moved), float(slopes.mean()), float(common), _sd(slopes))


def in_true_saturation(
    k0: ArrayLike, theta_0: ArrayLike, porosity: ArrayLike, *, b: float, common: float | None = None
) -> Rescaled:
    """Turn K0·exp(b·(θ/θ0 − 1)) into curves in θ/porosity (appendix F, equations 1–6).

    They are referred to the saturation `common`, by default the harmonic mean of θ0/porosity.

    Args:
        k0: Each location's K0, cm/day.
        theta_0: Each location's θ0, from which it drains, cm³/cm³.
        porosity: Each location's, cm³/cm³.
        b: The slope that the locations share.
        common: A saturation from 0 to 1.
    """
    slopes = b * _positive(porosity) / _positive(theta_0)
    common = float(b / slopes.mean()) if common is None else common
    moved = _positive(k0) * np.exp(slopes * common - b)
    return Rescaled(FactorSet.of(moved), float(slopes.mean()), common, _sd(slopes))


def retention_in_true_saturation(
    a: ArrayLike, theta_0: ArrayLike, porosity: ArrayLike, *, b: float
) -> Rescaled:
    """Turn suction = a·(exp(b·(1 − θ/θ0)) − 1), in cm, into curves in θ/porosity (F11–17).

    As in `soil.Exponential`, a and b are positive where the paper's are negative.

    Args:
        a: Each location's scale of suction, cm.
        theta_0: Each location's θ0, from which it drains, cm³/cm³.
        porosity: Each location's, cm³/cm³.
        b: The slope that the locations share.
    """
    ratio = _positive(porosity) / _positive(theta_0)
    moved = _positive(a) / ratio * np.exp(-b * (ratio - 1))
    return Rescaled(FactorSet.of(moved, power=-1), float(b * ratio.mean()), 1.0, _sd(b * ratio))


def _sd(values: Floats) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else 0.0


def _positive(values: ArrayLike) -> Floats:
    array = np.atleast_1d(np.asarray(values, float))
    bad = ~((array > 0) & np.isfinite(array))
    if bad.any() or not array.size:
        raise InputError(f"Every value must be a positive number; got {array[bad][:3].tolist()}.")
    return array
