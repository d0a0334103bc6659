"""References that know one measured curve of the soil, and no retention."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fieldscale.arrays import Floats
from fieldscale.soil.base import Reference, Soil


@dataclass(frozen=True, kw_only=True)
class ExponentialConductivity(Reference):
    """K = ks·exp(beta·(θ − theta_s)) (Simmons and others 1979, equations 28 and 31).

    `theta_s` and `ks` (cm/day) are the paper's θ0 and K0, the state from which drainage starts.
    `c` is the change of depth-averaged water content per change of θ (equation 22).
    """

    model: ClassVar = "exponential-conductivity"
    keys: ClassVar = {"ks": "ks_cm_day"}

    ks: float
    beta: float
    theta_s: float
    c: float = 1.0

    def __post_init__(self) -> None:
        self._require(self.ks > 0 and self.beta > 0 and self.c > 0, "ks, beta and c > 0")

    def conductivity_at(self, theta: ArrayLike) -> Floats:
        """Conductivity in cm/day at the water content `theta`."""
        return self.ks * np.exp(self.beta * (np.asarray(theta, float) - self.theta_s))


@dataclass(frozen=True, kw_only=True)
class HeadConductivity(Reference):
    """The K(h) of the soil `shape`, whose water contents were not measured and mean nothing."""

    model: ClassVar = "head-conductivity"

    shape: Soil

    @property
    def ks(self) -> float | None:
        """Saturated conductivity in cm/day."""
        return self.shape.ks

    def conductivity(self, head: ArrayLike) -> Floats:
        """Conductivity in cm/day at `head` (cm)."""
        return self.shape.conductivity(head)


@dataclass(frozen=True, kw_only=True)
class DrainageCurve(Reference):
    """Drainage at the rate a·exp(−b·t) (Eching and others 1994, equations 12–14).

    `a` is in cm/day and `b` in 1/day. `depth` is the depth in cm that the water passed, where known.
    """

    model: ClassVar = "drainage-curve"
    keys: ClassVar = {"a": "a_cm_day", "b": "b_per_day", "depth": "depth_cm"}

    a: float
    b: float
    depth: float | None = None

    def __post_init__(self) -> None:
        self._require(self.a > 0 and self.b > 0, "a > 0 and b > 0")

    def cumulative(self, time: ArrayLike) -> Floats:
        """Water drained after `time` days, in cm."""
        return -self.a / self.b * np.expm1(-self.b * np.asarray(time, float))

    def rate(self, time: ArrayLike) -> Floats:
        """Drainage rate after `time` days, in cm/day."""
        return self.a * np.exp(-self.b * np.asarray(time, float))


@dataclass(frozen=True, kw_only=True)
class PhilipCurve(Reference):
    """Philip's (1957) infiltration, I = sorptivity·√t + steady_rate·t, in cm and days."""

    model: ClassVar = "philip"
    keys: ClassVar = {"sorptivity": "sorptivity_cm_sqrt_day", "steady_rate": "steady_rate_cm_day"}

    sorptivity: float
    steady_rate: float

    def __post_init__(self) -> None:
        self._require(self.sorptivity > 0 and self.steady_rate > 0, "both terms > 0")

    def cumulative(self, time: ArrayLike) -> Floats:
        """Water infiltrated after `time` days, in cm."""
        days = np.asarray(time, float)
        return self.sorptivity * np.sqrt(days) + self.steady_rate * days
