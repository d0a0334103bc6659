"""Cross-validation across gaps as wide as those that the map has to bridge.

A site left out alone is predicted from its neighbour on the same track or in the same cluster,
while most of the map lies far from any. So the site's nearest neighbours are left out with it,
until the distances to the remaining data are distributed like the map's (Milà and others 2022).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from fieldscale.geostats.spacing import distinct, nearest_other
from fieldscale.support.arrays import Floats, Integers

_FEWEST_PLACES = 10
_MOST_TESTED = 400
_MOST_PROBED = 2000
_SHARE_AT_ONCE = 0.1  # of the places, which gaps that lie apart may take out together


@dataclass(frozen=True, eq=False)
class Fold:
    """The gaps whose centres are `tested` together, and the rows of data that are `kept`."""

    tested: Integers
    kept: Integers


@dataclass(frozen=True, eq=False)
class Gaps:
    """Some sites' places, and the radius around each within which data are left out, in metres."""

    centres: Floats
    radii: Floats

    @classmethod
    def like_the_map(cls, xy: Floats, targets: Floats) -> "Gaps | None":
        """Return the gaps for a map at `targets`, or None if leaving one site out is fair."""
        places = distinct(xy)
        if len(places) < _FEWEST_PLACES or not len(targets):
            return None
        tree = KDTree(places, balanced_tree=False)
        wanted = tree.query(targets[:: 1 + len(targets) // _MOST_PROBED])[0]
        rng = np.random.default_rng(0)
        probed = places[rng.choice(len(places), min(len(places), _MOST_PROBED), replace=False)]
        nearest = nearest_other(tree, probed)
        by_chance = 1.15 + 2.5 / np.sqrt(len(probed))  # at random the two distances are alike
        if np.median(wanted) <= by_chance * np.median(nearest) or wanted.mean() <= nearest.mean():
            return None
        centres = probed[:_MOST_TESTED][np.argsort(nearest[:_MOST_TESTED], kind="stable")]
        reaches = np.quantile(wanted, (np.arange(len(centres)) + 0.5) / len(centres))
        inside = tree.query_ball_point(centres, reaches, return_length=True)
        radii = [_radius(tree, *each) for each in zip(centres, reaches, inside, strict=True)]
        return cls(centres, np.array(radii))

    def holding(self, xy: Floats) -> Integers:
        """Return the gap at whose centre each of the places `xy` lies, or −1 for none."""
        distance, nearest = KDTree(self.centres).query(xy)
        return np.where(distance == 0, nearest, -1)

    def folds(self, xy: Floats) -> Iterator[Fold]:
        """Yield each gap once, for data at `xy`. Gaps that lie well apart share one fold."""
        tree = KDTree(xy, balanced_tree=False)
        holes = tree.query_ball_point(self.centres, self.radii * (1 - 1e-9))
        alike: dict[tuple[int, ...], list[int]] = {}  # the sites of a cluster often share one gap
        for index in np.argsort(-self.radii, kind="stable"):
            alike.setdefault(tuple(sorted(holes[index])), []).append(index)
        waiting = list(alike.items())
        while waiting:
            taken: list[int] = []
            later, size = [], 0
            free, kept = np.ones(len(self.radii), dtype=bool), np.ones(len(xy), dtype=bool)
            for hole, members in waiting:
                first = members[0]
                if taken and (size + len(hole) > _SHARE_AT_ONCE * len(kept) or not free[first]):
                    later.append((hole, members))
                    continue
                taken += members
                size += len(hole)
                kept[list(hole)] = False
                apart = np.hypot(*(self.centres - self.centres[first]).T)
                free &= apart > 2 * (self.radii + self.radii[first])
            yield Fold(np.array(taken), np.flatnonzero(kept))
            waiting = later


def _radius(tree: KDTree, centre: Floats, reach: float, inside: int) -> float:
    """Return the distance to the place just within `reach` or just beyond, the closer in ratio."""
    inside = min(inside, tree.n // 2)
    within, beyond = tree.query(centre, k=[inside, inside + 1])[0]
    return float(within if within * beyond > reach**2 else beyond)
