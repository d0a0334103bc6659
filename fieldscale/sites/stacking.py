"""From the soils of sampled layers to each site's profile."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fieldscale.sites.depths import layer_tops
from fieldscale.sites.on_demand import OnDemand
from fieldscale.sites.uncertain import UncertainProfile, moves_of
from fieldscale.soil.coordinates import coordinates
from fieldscale.support.arrays import Floats, Integers, evenly_spaced

_FEWEST_SITES = 3  # at a depth, for its soil to be called typical


@dataclass(eq=False)
class Stacked(OnDemand):
    """A profile for each site, from its `layers`, which are sorted by site and then by depth.

    A site that lacks a depth which most sites have gets that depth's typical soil there, with the
    spread among the sites as its error. So does a site whose samples stop above those of some
    others. Its other layers would be a biased guess.

    Attributes:
        layers: A profile of one layer for each sample.
        site: The site of each, numbered from 0.
        depths: The depth, top and bottom of each in cm, (layers, 3), NaN where not known.
    """

    layers: Sequence[UncertainProfile]
    site: Integers
    depths: Floats

    def __len__(self) -> int:
        return int(self.site[-1]) + 1

    @cached_property
    def _usual_depths(self) -> set[float]:
        depths, counts = np.unique(self.depths[:, 0], return_counts=True)
        return set(
            depths[
                (counts > len(self) / 2) & (counts >= _FEWEST_SITES) & ~np.isnan(depths)
            ].tolist()
        )

    @cached_property
    def _series(self) -> Counter[frozenset[float]]:
        """How many sites were sampled at each set of depths."""
        firsts = np.searchsorted(self.site, np.arange(1, len(self)))
        return Counter(frozenset(own.tolist()) for own in np.split(self.depths[:, 0], firsts))

    def _lacking(self, sampled: set[float]) -> set[float]:
        """Return the depths at which a site with these samples borrows the typical soil."""
        usual = self._usual_depths - sampled if sampled < self._usual_depths else set()
        deeper: Counter[float] = Counter()
        if not np.isnan(list(sampled)).any():
            for series, count in self._series.items():
                if sampled < series:
                    deeper.update({depth: count for depth in series if depth > max(sampled)})
        return usual | {depth for depth, count in deeper.items() if count >= _FEWEST_SITES}

    @cached_property
    def _typical(self) -> dict[float, tuple[UncertainProfile, Floats]]:
        return {}

    def _typical_at(self, depth: float) -> tuple[UncertainProfile, Floats]:
        if depth not in self._typical:
            there = np.flatnonzero(self.depths[:, 0] == depth)
            some = there[evenly_spaced(len(there), 100)].tolist()
            rows = [i for i in some if self.layers[i].names == self.layers[some[0]].names]
            points = np.array([coordinates(self.layers[i].best.soils[0]) for i in rows])
            apart = (points - np.median(points, axis=0)) * (np.ptp(points, axis=0) > 0)
            row = rows[np.argmin(np.abs(apart / (points.std(axis=0) + 1e-12)).sum(axis=1))]
            layer = replace(self.layers[row], noise=moves_of(apart.T @ apart / len(apart)))
            self._typical[depth] = layer, self.depths[row]
        return self._typical[depth]

    def build(self, row: int) -> UncertainProfile:
        """Return the profile of one site."""
        rows = range(*np.searchsorted(self.site, [row, row + 1]))
        parts = [(self.layers[i], self.depths[i]) for i in rows]
        if lacking := self._lacking(set(self.depths[rows, 0].tolist())):
            parts += [self._typical_at(depth) for depth in lacking]
            parts.sort(key=lambda part: part[1][0])
        depth, top, bottom = np.array([part[1] for part in parts]).T
        deepest = float(np.fmax(depth[-1], bottom[-1]))
        profile = UncertainProfile.stacked(
            [part[0] for part in parts],
            layer_tops(depth, top, bottom),
            None if np.isnan(deepest) else deepest,
        )
        return replace(profile, borrowed=tuple(i for i, cm in enumerate(depth) if cm in lacking))
