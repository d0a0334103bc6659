"""The one test for wild values, in points and in rasters: codes for "no value", and spikes.

A spike lies far beyond the rest, whether or not the variable is skewed, and the ground around it
does not bear it out. A hot spot is as far out, but its neighbours are raised with it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.special import ndtri

from fieldscale.geostats.spacing import distinct, ground_between, nearest_other
from fieldscale.support.arrays import Booleans, Floats, Integers

_FEWEST = 12  # values, from which to tell how they spread
_MOST_SAMPLED = 200_000
_RAISED = 3.0  # normal scores
_TAIL = 0.1  # the share on either side that may be wild and yet not hide itself
_LINKS = 6  # neighbours through which raised points join into a patch
_LONGEST_BURST = 11  # readings in a row; a longer run along a track is taken for real
_LARGEST_SPIKE = 4  # cells
_NINES = [sign * (10.0**power - 1) for power in range(2, 10) for sign in (-1, 1)]
_CODES = np.array(
    [
        *_NINES,
        *(-99.9, -99.99, -999.9, -999.99, -9999.9, -9999.99, 999.9, 9999.9, -1e4, -1e5, -1e6),
        *(-128, -127, 127, 255, -32768, -32767, 32767, 65535, -(2**31), 2**31 - 1, 2**32 - 1),
    ]
)


@dataclass(frozen=True, eq=False)
class Wild:
    """Which values are codes for "no value" and which are spikes, in the shape of the values."""

    fills: Booleans
    spikes: Booleans

    @property
    def either(self) -> Booleans:
        """Whether each value is wild."""
        return self.fills | self.spikes


def wild_points(xy: Floats, values: Floats, *, far: float | None = None) -> Wild:
    """Return which of the finite `values` (n,) at `xy` (n, 2), in metres, are wild.

    `far` is the normal score of a spike, for values that are known to be about normal.

    >>> xy = np.reshape(np.mgrid[:10, :10], (2, -1)).T * 10.0
    >>> values = 20 + np.sin(xy[:, 0] / 30) + np.cos(xy[:, 1] / 20)
    >>> values[[7, 55]] = -9999, 210
    >>> found = wild_points(xy, values)
    >>> values[found.fills], values[found.spikes]
    (array([-9999.]), array([210.]))
    """
    fills = np.isin(values, fill_values(values, commonest=_TAIL))
    spikes = np.zeros(len(values), dtype=bool)
    rows = np.flatnonzero(~fills)
    for raised, beyond in _tails(values[rows], far):
        spikes[rows[raised]] = _unsupported(xy[rows], np.flatnonzero(raised), beyond[raised])
    return Wild(fills, spikes)


def wild_cells(cells: Floats) -> Wild:
    """Return which cells of a raster (rows, columns) are wild. NaN marks its stated gaps."""
    fills = np.isin(cells, fill_values(cells))
    spikes = np.zeros(cells.shape, dtype=bool)
    for raised, far in _tails(np.where(fills, np.nan, cells) if fills.any() else cells):
        patch = ndimage.label(raised, np.ones((3, 3)))[0]
        small = np.bincount(patch[raised]) <= _LARGEST_SPIKE
        spikes[raised] = (small & (np.bincount(patch[raised], far[raised]) > 0))[patch[raised]]
    return Wild(fills, spikes)


def fill_values(values: Floats, *, commonest: float = 1.0) -> list[float]:
    """Return the least and greatest values, where they stand for "no value".

    Such a value is parted from all the others by a gap wider than their whole range; a long code
    needs less. It is a usual code, such as −999 or the limit of an integer type. Or else it is
    repeated exactly while the others vary freely, in at most the share `commonest` of the values.
    """
    rest = values[np.isfinite(values)]
    found: list[float] = []
    while rest.size and (low := rest.min()) < (high := rest.max()):
        inner = rest[(rest > low) & (rest < high)]
        ends = []
        for end, other in ((low, high), (high, low)):
            others = rest[rest != end]
            # The other end may be a code too, which must not pass for the range of the values.
            judged = inner if inner.size and _is_code(other) else others
            if _is_fill(float(end), judged, rest.size - others.size, commonest * rest.size):
                ends.append(float(end))
        if not ends:
            break
        found += ends
        rest = rest[~np.isin(rest, ends)]
    if rest.size and low == high and low < -9000 and _is_code(low):  # there is nothing but fill
        found.append(float(low))
    return found


def _is_code(value: float) -> bool:
    return bool(abs(value) >= 1e20 or np.isclose(value, _CODES, rtol=1e-7, atol=0).any())


def _is_fill(value: float, others: Floats, count: int, most: float) -> bool:
    low, high = float(others.min()), float(others.max())
    gap, width = max(low - value, value - high), high - low
    negative_code = value < 0 <= low and _is_code(value)
    if _is_code(value) and abs(value) > 9000:  # no amount that is measured lands on one by chance
        return gap > (0.01 if value < 0 else 0.5) * width
    if gap <= width and not (negative_code and low < high):
        return False
    levels = len(np.unique(others[:: 1 + others.size // 10_000]))
    if _is_code(value):
        # Among a few classes, or a few samples, 99 or 255 may well be one more.
        if negative_code or levels >= _FEWEST:
            return negative_code or gap > 3 * width
        return levels > 1 and value != 99 and gap > 10 * width
    if levels < _FEWEST or not 2 < count <= most:
        return False
    return value in (0, -1) or gap > 5 * width


def _tails(values: Floats, score: float | None = None) -> list[tuple[Booleans, Booleans]]:
    """Return, for each side with values far out, which values are raised and which are far."""
    known = values[np.isfinite(values)]
    if known.size < _FEWEST:
        return []
    extremes = known.max(), known.min()
    if known.size > _MOST_SAMPLED:
        known = np.sort(known)[:: 1 + known.size // _MOST_SAMPLED]
    levels, counts = np.unique(known, return_counts=True)
    if len(levels) < _FEWEST:
        return []
    if counts.max() > known.size / 4:  # such as the zeros of a count, which say nothing of spread
        known = known[known != levels[counts.argmax()]]
    # Fewer values give a less certain spread, and each is dearer to lose.
    scores = np.array([_RAISED, score or 5 + 15 / np.sqrt(known.size)])
    tails = []
    for sign, extreme in zip((1, -1), extremes, strict=True):
        raised, far = _fences(sign * known, scores)
        if sign * extreme > far:
            tails.append((sign * values > raised, sign * values > far))
    return tails


def _fences(values: Floats, scores: Floats) -> Floats:
    """Return the values at these normal scores, under the most lenient of three distributions.

    They are the normal, the lognormal, and a shifted lognormal, each through the values' quantiles.
    """
    low, lower, median, upper, high = np.quantile(values, [_TAIL, 0.25, 0.5, 0.75, 1 - _TAIL])
    tail, quartile = ndtri([1 - _TAIL, 0.75])
    spread = max(high - median, (high - low) / 2) / tail
    if not spread:
        return np.full(len(scores), np.inf)
    fences = median + spread * scores
    if low > 0:
        with np.errstate(over="ignore"):
            ratio = max(high / median, np.sqrt(high / low))
            fences = np.maximum(fences, median * ratio ** (scores / tail))
    if low < lower < median < upper:
        skew = min(
            np.log((high - median) / (median - low)) / tail,
            np.log((upper - median) / (median - lower)) / quartile,
            1.5,
        )
        # Less its standard error, so that chance does not make a small survey seem skewed.
        if (skew := skew - 1.5 / np.sqrt(len(values))) > 0:
            stretch = np.expm1(skew * scores) / np.expm1(skew * tail)
            fences = np.maximum(fences, median + (high - median) * stretch)
    # A flank need only stand clear of the bulk.
    fences[0] = min(fences[0], median + 2 * spread * scores[0])
    return np.asarray(fences)


def _unsupported(xy: Floats, raised: Integers, far: Booleans) -> Booleans:
    """Return which of the `raised` rows lie in a patch that holds a far value and is too small."""
    places = distinct(xy)
    if len(places) <= _LINKS:
        return far
    tree = KDTree(places, balanced_tree=False)
    own, place = np.unique(tree.query(xy[raised])[1], return_inverse=True)
    distances, near = tree.query(places[own], k=_LINKS + 1)
    linked = np.isin(near, own)
    pairs = np.nonzero(linked)[0], np.searchsorted(own, near[linked])
    patch = connected_components(coo_array((np.ones(len(pairs[0])), pairs)), directed=False)[1]
    sizes = np.bincount(patch)

    spacing = np.median(nearest_other(tree, places[:: 1 + len(places) // 2000]))
    ground = ground_between(places)
    gap = tree.query(ground)[0].mean() if len(ground) else 0.0
    if gap > 1.5 * spacing:  # tracks or clusters, along which one fault can spoil several points
        real = _with_nearby_runs(places[own], patch, sizes, 6 * gap) > _LONGEST_BURST
        contradicted = (~linked & (distances < 3 * spacing)).any(axis=1)
        real |= (sizes > 1) & (np.bincount(patch, contradicted) == 0)
    else:
        # The more points are raised, the likelier that a few of them meet by chance.
        lone = np.count_nonzero(np.bincount(patch[place], far)[sizes == 1])
        chance = _LINKS * lone / len(places)
        real = (sizes > 1) & (lone * min(chance, 0.5) ** (sizes - 1.0) < 0.2)
    return np.asarray((~real & (np.bincount(patch[place], far) > 0))[patch[place]])


def _with_nearby_runs(xy: Floats, patch: Integers, sizes: Integers, reach: float) -> Integers:
    """Return each run's size with that of the runs within `reach`, as tracks cross a hot spot."""
    runs = np.flatnonzero(sizes > 2)
    centres = np.column_stack([np.bincount(patch, axis) for axis in xy.T])[runs] / sizes[runs, None]
    totals = sizes.copy()
    totals[runs] = [
        sizes[runs[near]].sum() for near in KDTree(centres).query_ball_point(centres, reach)
    ]
    return totals
