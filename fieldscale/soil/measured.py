"""References that hold a few measured values, and no curve through them."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from fieldscale.soil.base import Ability, Reference
from fieldscale.support.arrays import Floats

LIMIT_SUCTIONS = (330.0, 15000.0)
"""Of field capacity and the wilting point, in cm."""

_MACROPORES = 10.0  # cm; up to about this suction, ln K falls in a straight line


@dataclass(frozen=True, kw_only=True)
class SaturatedConductivity(Reference):
    """A soil of which only `ks` (cm/day) is known."""

    model: ClassVar = "saturated-conductivity"
    offers: ClassVar = Ability.KS
    keys: ClassVar = {"ks": "ks_cm_day"}

    ks: float

    def __post_init__(self) -> None:
        self._require(0 < self.ks < np.inf, "ks > 0")

    def scaled(
        self, *, head_factor: float = 1, conductivity_factor: float = 1, water_factor: float = 1
    ) -> Self:
        """Return the reference that has these factors against this one (Vogel 1991, equation 1)."""
        return replace(self, ks=self.ks * conductivity_factor)


@dataclass(frozen=True, kw_only=True)
class TensionConductivity(Reference):
    """Conductivities `k` (cm/day) at a few rising `suctions` (cm), with ln K straight between.

    Beyond them K is a guess, whose errors belong to the last two fields. Saturation is
    `wet_gain` times the wettest K, and in drier soil K falls as (suction + 10 cm)^−`dry_power`.

    >>> disc = TensionConductivity(suctions=(2.0, 6.0), k=(40.0, 10.0))
    >>> round(float(disc.conductivity(-4)))
    20
    """

    model: ClassVar = "tension-conductivity"
    offers: ClassVar = Ability.KS | Ability.K_AT_HEAD
    keys: ClassVar = {"suctions": "suctions_cm", "k": "k_cm_day"}

    suctions: tuple[float, ...]
    k: tuple[float, ...]
    wet_gain: float = 1.0
    dry_power: float = 3.0

    def __post_init__(self) -> None:
        self._require(0 < len(self.k) == len(self.suctions), "one k for each suction")
        rising = all(a < b for a, b in pairwise(self.suctions))
        self._require(rising and self.suctions[0] >= 0, "rising suctions from 0 cm up")
        self._require(min(*self.k, self.wet_gain, self.dry_power) > 0, "all terms > 0")

    @property
    def ks(self) -> float | None:
        """Saturated conductivity in cm/day, if readings lead to within 1 cm of saturation."""
        near = self.suctions[0] == 0 or (len(self.k) > 1 and self.suctions[0] <= 1)
        return float(self.conductivity(0)) if near else None

    def can(self, ability: Ability) -> bool:
        """Return whether this reference has all of `ability`."""
        return ability in (Ability.K_AT_HEAD if self.ks is None else self.offers)

    def conductivity(self, head: ArrayLike) -> Floats:
        """Return the conductivity in cm/day at `head` (cm, negative when unsaturated)."""
        suction = np.maximum(-np.asarray(head, float), 0)
        knots, logs = self.suctions, np.log(self.k)
        if knots[0] > 0:
            knots, logs = (0.0, *knots), np.append(logs[0] + np.log(self.wet_gain), logs)
        drier = np.maximum((suction + _MACROPORES) / (knots[-1] + _MACROPORES), 1)
        return np.asarray(np.exp(np.interp(suction, knots, logs)) * drier**-self.dry_power)

    def scaled(
        self, *, head_factor: float = 1, conductivity_factor: float = 1, water_factor: float = 1
    ) -> Self:
        """Return the reference that has these factors against this one (Vogel 1991, equation 1)."""
        return replace(
            self,
            suctions=tuple(suction * head_factor for suction in self.suctions),
            k=tuple(k * conductivity_factor for k in self.k),
        )


@dataclass(frozen=True, kw_only=True)
class WaterLimits(Reference):
    """Water content at field capacity and at the wilting point, and perhaps `ks` (cm/day).

    A limit that was not measured is None. The water factor multiplies the water between the two.

    >>> WaterLimits(theta_fc=0.3, theta_wp=0.1).theta([-330, -15000]).tolist()
    [0.3, 0.1]
    """

    model: ClassVar = "water-limits"
    offers: ClassVar = Ability.WATER_LIMITS | Ability.KS
    keys: ClassVar = {"theta_fc": "field_capacity", "theta_wp": "wilting_point", "ks": "ks_cm_day"}

    theta_fc: float | None = None
    theta_wp: float | None = None
    ks: float | None = None

    def __post_init__(self) -> None:
        known = [theta for theta in (self.theta_wp, self.theta_fc) if theta is not None]
        rising = all(a < b for a, b in pairwise([0, *known]))
        self._require(rising, "0 < wilting point < field capacity")
        self._require(self.ks is None or 0 < self.ks < np.inf, "ks > 0")

    @property
    def theta_r(self) -> float:
        """The water content that the water factor leaves as it is."""
        return self.theta_wp if self.theta_fc and self.theta_wp else 0.0

    def theta(self, head: ArrayLike) -> Floats:
        """Return θ at `head` (cm), which is NaN unless that is the head of a measured limit."""
        suction = -np.asarray(head, float)
        limits = np.array([self.theta_fc, self.theta_wp], float)
        return np.select([np.isclose(suction, each) for each in LIMIT_SUCTIONS], [*limits], np.nan)

    def scaled(
        self, *, head_factor: float = 1, conductivity_factor: float = 1, water_factor: float = 1
    ) -> Self:
        """Return the reference that has these factors against this one (Vogel 1991, equation 1)."""
        wet, dry = (
            theta and self.theta_r + water_factor * (theta - self.theta_r)
            for theta in (self.theta_fc, self.theta_wp)
        )
        ks = self.ks and self.ks * conductivity_factor
        return replace(self, theta_fc=wet, theta_wp=dry, ks=ks)
