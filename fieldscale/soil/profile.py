"""A soil profile: layers, each with curves of its own."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from fieldscale.errors import InputError
from fieldscale.soil.base import Ability, Reference


@dataclass(frozen=True, kw_only=True)
class SoilProfile:
    """A stack of soils, in which `soils[i]` starts at `tops[i]` cm and the last has no end.

    `sampled_to` is the depth in cm down to which the samples speak for the soil, where it is known.
    """

    soils: tuple[Reference, ...]
    tops: tuple[float, ...] = (0.0,)
    sampled_to: float | None = None

    def __post_init__(self) -> None:
        rising = all(above < below for above, below in pairwise(self.tops))
        if len(self.tops) != len(self.soils) or self.tops[0] != 0 or not rising:
            raise InputError(f"A profile needs one top for each soil, rising from 0: {self.tops}.")

    def can(self, ability: Ability) -> bool:
        """Return whether every layer has `ability`."""
        return all(soil.can(ability) for soil in self.soils)

    def down_to(self, depth: float) -> Iterator[tuple[float, Reference]]:
        """Return the thickness in cm and the soil of each layer above `depth` cm."""
        for top, bottom, soil in zip(self.tops, (*self.tops[1:], depth), self.soils, strict=True):
            if top < depth:
                yield min(bottom, depth) - top, soil
