"""Faults of position that need no times: repeats, and points away from the survey."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from fieldscale.cleaning.runs import evenly, lengths
from fieldscale.geostats.spacing import nearest_other
from fieldscale.support.arrays import Booleans, Floats, Integers

_COMPANY = 8  # neighbours, whose distance tells how thinly the ground is covered
_THINNER = 3.0  # times that distance in nine tenths of the survey
_SMALL_SHARE, _SMALL_COUNT = 0.02, 100
_MOST_ON_ROADS = 0.15  # beyond which the survey itself is of lone transects


def tree_of(xy: Floats) -> KDTree:
    return KDTree(xy, balanced_tree=False, compact_nodes=False)


def repeated(xy: Floats) -> Booleans:
    """Mark the readings whose place, to the millimetre, an earlier reading has."""
    x, y = np.rint(1000 * xy).T
    return pd.DataFrame({"x": x, "y": y}).duplicated().to_numpy()


def track_spacing(tree: KDTree) -> float:
    """Return the distance in metres between neighbouring tracks, or between the rows of a grid.

    Between tracks s apart, 70 % of the ground is within 0.35 s of one. The ground is probed near
    the readings only, so the field may have any shape.
    """
    places = tree.data[evenly(tree.n, 2000)]
    step = float(np.median(nearest_other(tree, places)))
    offsets = np.random.default_rng(0).uniform(-1, 1, places.shape)
    for reach in step * 2.0 ** np.arange(1, 11):
        across = np.quantile(tree.query(places + reach * offsets)[0], 0.7) / 0.35
        if across < reach:
            # The gaps along a track add to the distance from the ground to a reading.
            return max(step, float(np.sqrt(max(across**2 - 0.8 * step**2, 0))))
    return step  # a single transect


def strays(xy: Floats) -> Booleans:
    """Mark the points that lie alone, in a small group or on a road, away from the rest."""
    if len(xy) <= 2 * _COMPANY:
        return np.zeros(len(xy), bool)
    tree = tree_of(xy)
    usual = np.quantile(tree.query(xy[evenly(len(xy), 5000)], [_COMPANY + 1])[0], 0.9)
    spacing = track_spacing(tree)
    reach = max(_THINNER * usual, 1.5 * spacing)
    # A reading that is far from those logged before and after it is excused less.
    leaps = lengths(np.diff(xy, axis=0)) > spacing
    allowed = np.where(np.append(True, leaps) & np.append(leaps, True), _THINNER * usual, reach)
    _, cell = squares(xy, reach / 1.5)
    # Most have their company in their own square, and need no search.
    alone = (np.bincount(cell)[cell] <= _COMPANY) | (allowed < reach)
    alone[alone] = tree.query(xy[alone], [_COMPANY + 1])[0][:, 0] > allowed[alone]

    centres, cell = squares(xy[~alone], reach)
    first, second = KDTree(centres).query_pairs(1.5 * reach, output_type="ndarray").T
    links = coo_array((np.ones(len(first)), (first, second)), shape=(len(centres),) * 2)
    group = connected_components(links, directed=False)[1]
    counts = np.bincount(group[cell])
    main = centres[group == counts.argmax()]
    far = np.bincount(group, KDTree(main).query(centres)[0]) / np.bincount(group)
    far = far > 3 * np.hypot(*np.ptp(main, axis=0)) + reach
    small = (counts < _SMALL_SHARE * len(xy)) & (far | (counts < _SMALL_COUNT))
    alone[~alone] = small[group[cell]]
    alone[~alone] = _on_a_road(xy[~alone], spacing)
    return alone


def _on_a_road(xy: Floats, spacing: float) -> Booleans:
    """Mark the points on a lone track with no other beside it, as on the way to the field."""
    centres, square = squares(xy, spacing / 2)
    wide, within = squares(centres, 2 * spacing)
    # Where many wide squares lie together there is a field, and the narrow ones need no count.
    lone = (KDTree(wide).query_ball_point(wide, 6.1 * spacing, return_length=True) < 14)[within]
    # A single track meets 12 to 17 narrow squares within 3 spacings, and two tracks twice that.
    lone[lone] = (
        tree_of(centres).query_ball_point(centres[lone], 3 * spacing, return_length=True) < 19
    )
    if lone.any() and not lone.all():  # the tip of a field is thin too
        lone[lone] = tree_of(centres[~lone]).query(centres[lone])[0] > 2 * spacing
    return np.asarray(lone[square] & (lone[square].mean() < _MOST_ON_ROADS))


def squares(xy: Floats, side: float) -> tuple[Floats, Integers]:
    """Return the centres of the squares that hold any point, and each point's square."""
    column, row = np.floor(xy / side).T
    cell, corners = pd.factorize(column + 1j * row)
    return side * (np.column_stack([corners.real, corners.imag]) + 0.5), cell
