"""A soil model's curves, bent to pass through given points."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from fieldscale.soil.base import WHOLE_SOIL, Ability, Reference, SaturationModel, or_suction
from fieldscale.support.arrays import Floats

_LEAST_SLOPE = 0.02  # of the base's; a flat stretch would have no head for its water content


@dataclass(frozen=True)
class _Bend:
    """A rising, piecewise linear map from `old` values to `new`, of slope 1 beyond its ends."""

    old: Floats
    new: Floats

    @classmethod
    def through(cls, old: Floats, new: Floats) -> Self:
        """Build the map from points in falling order, raising any that would turn it back."""
        distinct = np.diff(old, prepend=np.inf) < -1e-12
        old, new = old[distinct][::-1], new[distinct][::-1]
        least = _LEAST_SLOPE * old
        return cls(old, np.maximum.accumulate(new - least) + least)

    def __call__(self, values: Floats) -> Floats:
        beyond = values - np.clip(values, self.old[0], self.old[-1])
        return np.asarray(np.interp(values, self.old, self.new) + beyond)

    def slope(self, values: Floats) -> Floats:
        slopes = np.concatenate([[1], np.diff(self.new) / np.diff(self.old), [1]])
        return np.asarray(slopes[np.searchsorted(self.old, values)])


@dataclass(frozen=True, kw_only=True)
class Anchored(Reference):
    """A `Soil` that passes through given points, and follows the shape of `base` between them.

    Between two points, θ is linear in the base's θ, and ln K in the base's ln K. So both still fall
    as the soil dries. This is a site's own soil where no formula meets its readings.

    Args:
        base: The nearest soil in closed form.
        suctions: Rising suctions in cm.
        thetas: The water content at each, cm³/cm³.
        k_suctions: Rising suctions in cm.
        ln_k: The natural logarithm of the conductivity in cm/day at each.

    >>> from fieldscale.soil import VanGenuchten
    >>> loam = VanGenuchten(theta_r=0.078, theta_s=0.43, alpha=0.036, n=1.56)
    >>> soil = Anchored(base=loam, suctions=(0, 330, 15000), thetas=(0.45, 0.2, 0.12))
    >>> soil.theta(suction=[0, 100, 330]).round(3).tolist()
    [0.45, 0.273, 0.2]
    """

    model: ClassVar = "anchored"
    offers: ClassVar = WHOLE_SOIL
    keys: ClassVar = {"suctions": "suctions_cm", "k_suctions": "k_suctions_cm"}

    base: SaturationModel
    suctions: tuple[float, ...] = ()
    thetas: tuple[float, ...] = ()
    k_suctions: tuple[float, ...] = ()
    ln_k: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        self._require(isinstance(self.base, SaturationModel), "a base in closed form")
        for suctions, values in (self.suctions, self.thetas), (self.k_suctions, self.ln_k):
            rising = list(suctions) == sorted(suctions) and min(suctions, default=0) >= 0
            self._require(rising and len(suctions) == len(values), "a value at each rising suction")
        self._require(min(self.thetas, default=1) > 0, "positive water contents")
        self._require(not self.ln_k or self.base.can(Ability.KS), "a base with ks")

    @cached_property
    def _water(self) -> _Bend:
        old, new = self.base.theta(suction=self.suctions or [0]), np.array(self.thetas)
        if not self.thetas:
            return _Bend(old, old)
        # Beyond the driest point the base is shifted, or shrunk where it would end below zero.
        residual = max(self.base.theta_r + new[-1] - old[-1], 0)
        return _Bend.through(np.append(old, self.base.theta_r), np.append(new, residual))

    @cached_property
    def _flow(self) -> _Bend:
        old = np.log(self.base.conductivity(suction=self.k_suctions) + 1e-300)
        return _Bend.through(old, np.array(self.ln_k))

    @cached_property
    def theta_r(self) -> float:
        """Residual water content, cm³/cm³."""
        return max(float(self._water(np.array(self.base.theta_r))), 0.0)

    @cached_property
    def theta_s(self) -> float:
        """Saturated water content, cm³/cm³."""
        return float(self.theta(0.0))

    @cached_property
    def ks(self) -> float | None:
        """Saturated conductivity in cm/day, or None where it is unknown."""
        return float(self.conductivity(0.0)) if self.ln_k else self.base.ks

    @or_suction
    def theta(self, head: ArrayLike) -> Floats:
        """Return θ in cm³/cm³ at `head` (cm), or at the keyword `suction` (cm, −head)."""
        return self._water(self.base.theta(head))

    def head(self, theta: ArrayLike) -> Floats:
        """Return the head in cm at the water content `theta` (cm³/cm³)."""
        theta = np.asarray(theta, float)
        on_base = _Bend(self._water.new, self._water.old)(theta)
        on_base = np.where(theta >= self.theta_s, self.base.theta_s, on_base)
        return self.base.head(np.where(theta <= self.theta_r, self.base.theta_r, on_base))

    @or_suction
    def capacity(self, head: ArrayLike) -> Floats:
        """Return dθ/dh in 1/cm at `head` (cm), or at the keyword `suction` (cm, −head)."""
        return self._water.slope(self.base.theta(head)) * self.base.capacity(head)

    @or_suction
    def conductivity(self, head: ArrayLike) -> Floats:
        """Return K in cm/day at `head` (cm), or at the keyword `suction` (cm, −head)."""
        k = self.base.conductivity(head)
        return np.exp(self._flow(np.log(k + 1e-300))) * (k > 0) if self.ln_k else k

    def conductivity_at(self, theta: ArrayLike) -> Floats:
        """Return the conductivity in cm/day at the water content `theta` (cm³/cm³)."""
        return self.conductivity(self.head(theta))

    def scaled(
        self, *, head_factor: float = 1, conductivity_factor: float = 1, water_factor: float = 1
    ) -> Self:
        """Return the soil that has these factors against this one (Vogel 1991, equation 1)."""
        return replace(
            self,
            base=self.base.scaled(
                head_factor=head_factor,
                conductivity_factor=conductivity_factor,
                water_factor=water_factor,
            ),
            suctions=tuple(suction * head_factor for suction in self.suctions),
            thetas=tuple(t + (water_factor - 1) * (t - self.theta_r) for t in self.thetas),
            k_suctions=tuple(suction * head_factor for suction in self.k_suctions),
            ln_k=tuple(k + float(np.log(conductivity_factor)) for k in self.ln_k),
        )
