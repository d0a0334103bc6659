"""Where to sample first, when nothing is known but the field's shape and perhaps some covariates.

The field is cut into compact strata by k-means, and each gets one site, at first in its centre.
The sites then move within their strata, until their values step evenly from each covariate's
lowest to its highest. Last, some sites get a close partner, which shows the nugget.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree
from scipy.stats import rankdata

from fieldscale.support.arrays import Booleans, Floats, Integers

PAIRED_SHARE = 0.1
_RESTARTS, _STEPS, _ROUNDS = 5, 40, 3
_TRIMMED = 0.005  # of the field at either end of a covariate, which is too small to aim for
_TOLERATED = (
    0.07  # a miss of this share of a covariate's range costs as much as the stratum's radius
)
_END_WEIGHT = 4.0  # the ends fix the slope on a covariate
_LEAST_CLASS = 0.01  # of the field, for a class to be sampled
_PAIR_GAPS = (0.04, 0.25)  # in spacings


@dataclass(frozen=True, eq=False)
class CandidateCovariate:
    """A covariate at every candidate: amounts, or the codes of classes."""

    values: Floats
    classes: bool = False


def covering_sites(
    lattice: Floats,
    allowed: Booleans,
    count: int,
    layers: Sequence[CandidateCovariate],
    seed: int = 0,
) -> Integers:
    """Return the rows of `count` points of `lattice` to sample, each far from those before it.

    Points that are not `allowed`, as along the edge, count as field but are not chosen.
    """
    centres = _compact_strata(lattice, count, np.random.default_rng(seed))
    distances, stratum = KDTree(centres).query(lattice)
    moved = distances**2 / max(np.mean(distances**2), 1e-12) + 1e6 * ~allowed
    strata = [rows for each in range(count) if (rows := np.flatnonzero(stratum == each)).size]
    chosen = np.array([rows[moved[rows].argmin()] for rows in strata])
    misses = [_misses(layer, len(strata)) for layer in layers]
    costs = np.zeros((len(layers), len(lattice)))
    # Each layer in turn deals its targets out to the strata, given the targets of the others.
    for index in list(range(len(layers))) * (_ROUNDS if len(layers) > 1 else 1):
        others = moved + costs.sum(axis=0) - costs[index]
        table = np.array(
            [(others[rows, None] + misses[index][rows]).min(axis=0) for rows in strata]
        )
        for rows, target in zip(strata, linear_sum_assignment(table)[1], strict=True):
            costs[index, rows] = misses[index][rows, target]
        total = others + costs[index]
        chosen = np.array([rows[total[rows].argmin()] for rows in strata])
    return chosen[_far_apart_first(lattice[chosen])]


def partners(anchors: Floats, spacing: float, seed: int = 0) -> Floats:
    """Return places (anchors, choices, 2) for each anchor's close partner, at varied distances.

    `spacing` is the usual distance between sites. Each anchor's choices ring it, the best first.
    """
    shares = (np.arange(len(anchors)) + 0.5) / max(len(anchors), 1)
    low, high = _PAIR_GAPS
    gaps = np.maximum(spacing * low * (high / low) ** shares, min(1.0, high * spacing))
    starts = np.random.default_rng(seed).uniform(0, 2 * np.pi, len(anchors))
    angles = starts[:, None] + np.pi * (3 - np.sqrt(5)) * np.arange(24)
    radii = gaps[:, None] * np.repeat([1, 0.3, 0.03], 8)
    return anchors[:, None] + radii[..., None] * np.stack([np.sin(angles), np.cos(angles)], axis=2)


def walking_order(xy: Floats) -> Integers:
    """Return the order of a short walk through the sites from the south-west, with no crossings."""
    apart = np.hypot(*(xy[:, None] - xy).transpose(2, 0, 1))
    path = [int(xy.sum(axis=1).argmin())]
    while len(path) < len(xy):
        reach = apart[path[-1]].copy()
        reach[path] = np.inf
        path.append(int(reach.argmin()))
    order, shortened = np.array(path), True
    while shortened:
        shortened = False
        for i in range(1, len(order) - 1):
            ends, after = order[i:], order[i + 1 :]
            gains = apart[order[i - 1], order[i]] - apart[order[i - 1], ends]
            gains[:-1] += apart[ends[:-1], after] - apart[order[i], after]
            if gains.max() > 1e-6:
                stop = i + int(gains.argmax()) + 1
                order[i:stop], shortened = order[i:stop][::-1].copy(), True
    return order


def _compact_strata(lattice: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Return the centres of `count` compact strata, the best of a few runs of Lloyd's algorithm."""
    best, least = lattice[:count], np.inf
    for _ in range(_RESTARTS):
        centres = lattice[_far_apart_first(lattice, int(rng.integers(len(lattice))), count)]
        for _ in range(_STEPS):
            distances, stratum = KDTree(centres).query(lattice)
            sizes = np.bincount(stratum, minlength=count)[:, None]
            sums = np.column_stack([np.bincount(stratum, axis, count) for axis in lattice.T])
            centres = np.where(sizes, sums / np.maximum(sizes, 1), centres)
        if (error := np.mean(distances**2)) < least:
            best, least = centres, error
    return best


def _far_apart_first(xy: Floats, first: int | None = None, count: int | None = None) -> Integers:
    order = [int(np.hypot(*(xy - xy.mean(axis=0)).T).argmin()) if first is None else first]
    reach = np.full(len(xy), np.inf)
    while len(order) < (count or len(xy)):
        reach = np.minimum(reach, np.hypot(*(xy - xy[order[-1]]).T))
        order.append(int(reach.argmax()))
    return np.array(order)


def _misses(layer: CandidateCovariate, count: int) -> Floats:
    """Return the cost of meeting each of `count` targets at each place, (candidates, targets)."""
    values = layer.values
    if layer.classes:
        codes, cells = np.unique(values, return_counts=True)
        shares = np.where(cells >= _LEAST_CLASS * len(values), cells / len(values), 0.0)
        seats = np.zeros(len(codes))
        for _ in range(count):  # two for each class, the largest first, and the rest by area
            seats[np.argmax(shares * (1e6 * (2 - seats).clip(0) ** 20 + 1 / (seats + 0.5)))] += 1
        return 100.0 * (values[:, None] != np.repeat(codes, seats.astype(int)))
    low, high = np.quantile(values, [_TRIMMED, 1 - _TRIMMED])
    if low == high:
        return np.zeros((len(values), count))
    # Half by area and half by amount, so that a long tail gets more than its area's share.
    level = (rankdata(values) / len(values) + ((values - low) / (high - low)).clip(0, 1)) / 2
    targets = np.linspace(level.min(), level.max(), count) if count > 1 else np.array([0.5])
    weights = np.where(np.isin(np.arange(count), [0, count - 1]), _END_WEIGHT, 1.0)
    return np.asarray(weights * ((level[:, None] - targets) / _TOLERATED) ** 2)
