"""References that know one measured curve of the soil, and no retention."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from fieldscale.soil.base import Ability, Reference, Soil, or_suction
from fieldscale.support.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class ExponentialConductivity(Reference):
    """K = ks·exp(beta·(θ − theta_s)) (Simmons and others 1979, equations 28 and 31).

    `theta_s` and `ks` (cm/day) are the paper's θ0 and K0, the state from which drainage starts.
    `c` is the change of depth-averaged water content per change of θ (equation 22).
    """

    model: ClassVar = "exponential-conductivity"
    offers: ClassVar = Ability.KS | Ability.K_AT_THETA
    keys: ClassVar = {"ks": "ks_cm_day"}

    ks: float
    beta: float
    theta_s: float
    c: float = 1.0

    def __post_init__(self) -> None:
        self._require(self.ks > 0 and self.beta > 0 and self.c > 0, "ks, beta and c > 0")

    def conductivity_at(self, theta: ArrayLike) -> Floats:
        """Return the conductivity in cm/day at the water content `theta`."""
        return self.ks * np.exp(self.beta * (np.asarray(theta, float) - self.theta_s))

    def scaled(
        self, *, head_factor: float = 1, conductivity_factor: float = 1, water_factor: float = 1
    ) -> Self:
        """Return the reference that has these factors against this one (Vogel 1991, equation 1)."""
        return replace(
            self,
            ks=self.ks * conductivity_factor,
            beta=self.beta / water_factor,
            theta_s=self.theta_s * water_factor,
        )


@dataclass(frozen=True, kw_only=True)
class _ConductivityOnly(Reference):
    shape: Soil

    @property
    def ks(self) -> float | None:
        """Saturated conductivity in cm/day."""
        return self.shape.ks

    def scaled(
        self, *, head_factor: float = 1, conductivity_factor: float = 1, water_factor: float = 1
    ) -> Self:
        """Return the reference that has these factors against this one (Vogel 1991, equation 1)."""
        shape = self.shape.scaled(
            head_factor=head_factor,
            conductivity_factor=conductivity_factor,
            water_factor=water_factor,
        )
        return replace(self, shape=shape)


@dataclass(frozen=True, kw_only=True)
class WaterConductivity(_ConductivityOnly):
    """The K(θ) of the soil `shape`, whose heads were not measured and mean nothing."""

    model: ClassVar = "water-conductivity"
    offers: ClassVar = Ability.KS | Ability.K_AT_THETA

    @property
    def theta_r(self) -> float:
        """The water content at which conductivity vanishes."""
        return self.shape.theta_r

    @property
    def theta_s(self) -> float:
        """The water content at which conductivity is `ks`."""
        return self.shape.theta_s

    def conductivity_at(self, theta: ArrayLike) -> Floats:
        """Return the conductivity in cm/day at the water content `theta`."""
        return self.shape.conductivity_at(theta)


@dataclass(frozen=True, kw_only=True)
class HeadConductivity(_ConductivityOnly):
    """The K(h) of the soil `shape`, whose water contents were not measured and mean nothing."""

    model: ClassVar = "head-conductivity"
    offers: ClassVar = Ability.KS | Ability.K_AT_HEAD

    @or_suction
    def conductivity(self, head: ArrayLike) -> Floats:
        """Return K in cm/day at `head` (cm), or at the keyword `suction` (cm, −head)."""
        return self.shape.conductivity(head)


@dataclass(frozen=True, kw_only=True)
class DrainageCurve(Reference):
    """Drainage at the rate a·exp(−b·t) (Eching and others 1994, equations 12–14).

    `a` is in cm/day and `b` in 1/day. `depth` (cm), where known, is the depth the water passed.
    """

    model: ClassVar = "drainage-curve"
    offers: ClassVar = Ability.DRAINAGE
    keys: ClassVar = {"a": "a_cm_day", "b": "b_per_day", "depth": "depth_cm"}

    a: float
    b: float
    depth: float | None = None

    def __post_init__(self) -> None:
        self._require(self.a > 0 and self.b > 0, "a > 0 and b > 0")

    def cumulative(self, time: ArrayLike) -> Floats:
        """Return the water drained after `time` days, in cm."""
        return -self.a / self.b * np.expm1(-self.b * np.asarray(time, float))

    def rate(self, time: ArrayLike) -> Floats:
        """Return the drainage rate after `time` days, in cm/day."""
        return self.a * np.exp(-self.b * np.asarray(time, float))

    def scaled(
        self, *, head_factor: float = 1, conductivity_factor: float = 1, water_factor: float = 1
    ) -> Self:
        """Return the curve that has these factors against this one (Vogel 1991, equation 19)."""
        pace = conductivity_factor / water_factor
        return replace(self, a=self.a * conductivity_factor, b=self.b * pace)


@dataclass(frozen=True, kw_only=True)
class PhilipCurve(Reference):
    """Philip's (1957) infiltration, I = sorptivity·√t + steady_rate·t, in cm and days."""

    model: ClassVar = "philip"
    offers: ClassVar = Ability.INFILTRATION
    keys: ClassVar = {"sorptivity": "sorptivity_cm_sqrt_day", "steady_rate": "steady_rate_cm_day"}

    sorptivity: float
    steady_rate: float

    def __post_init__(self) -> None:
        self._require(self.sorptivity > 0 and self.steady_rate > 0, "both terms > 0")

    def cumulative(self, time: ArrayLike) -> Floats:
        """Return the water infiltrated after `time` days, in cm."""
        days = np.asarray(time, float)
        return self.sorptivity * np.sqrt(days) + self.steady_rate * days

    def scaled(
        self, *, head_factor: float = 1, conductivity_factor: float = 1, water_factor: float = 1
    ) -> Self:
        """Return the curve that has these factors against this one (Vogel 1991, equation 22)."""
        return replace(
            self,
            sorptivity=self.sorptivity * (conductivity_factor * water_factor) ** 0.5,
            steady_rate=self.steady_rate * conductivity_factor,
        )


@dataclass(frozen=True, kw_only=True)
class OutflowCurve(Reference):
    """A core's outflow, `total` (cm) times `outflow_share` at t/`time` (days)."""

    model: ClassVar = "outflow-curve"
    keys: ClassVar = {"total": "total_cm", "time": "time_day"}

    total: float
    time: float
    exponent: float
    tail: float

    def __post_init__(self) -> None:
        self._require(min(self.total, self.time, self.exponent, self.tail) > 0, "all terms > 0")

    def cumulative(self, time: ArrayLike) -> Floats:
        """Return the outflow after `time` days, in cm."""
        reduced = np.asarray(time, float) / self.time
        return self.total * outflow_share(reduced, self.exponent, self.tail)

    def scaled(
        self, *, head_factor: float = 1, conductivity_factor: float = 1, water_factor: float = 1
    ) -> Self:
        """Return the curve that has these factors against this one (Vogel 1991, equation 19)."""
        time = self.time * water_factor / conductivity_factor
        return replace(self, total=self.total * water_factor, time=time)


def outflow_share(time: Floats, exponent: float, tail: float) -> Floats:
    """Return Burr's curve 1 − (1 + tail·time^exponent)^(−1/tail), from 0 to 1.

    With `exponent` 1 it runs from an exponential (`tail` 0) to a hyperbola (1). With 0.5 it starts
    as diffusion does.
    """
    return -np.expm1(-np.log1p(tail * time**exponent) / tail)
