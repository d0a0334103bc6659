"""How far apart sites lie, and how far the ground between them is from any site."""

import numpy as np
from scipy.spatial import ConvexHull, KDTree, QhullError

from fieldscale.support.arrays import Floats

_PROBES = 1000
_PLASTIC = 1.324717957244746  # its inverse powers step evenly through a square


def as_complex(xy: Floats) -> np.ndarray:
    """Return places as complex numbers, which sort far faster than rows."""
    return np.asarray(xy[:, 0] + 1j * xy[:, 1])


def distinct(xy: Floats) -> Floats:
    """Return the distinct places, sorted."""
    places = np.unique(as_complex(xy))
    return np.column_stack([places.real, places.imag])


def ground_between(xy: Floats) -> Floats:
    """Return points spread evenly over the sites' convex hull, or none for sites on one line."""
    try:
        corners = xy[ConvexHull(xy - xy[0]).vertices]
    except QhullError:
        return np.empty((0, 2))
    corners = np.roll(corners, -np.lexsort(corners.T)[0], axis=0)
    first, second = corners[1:-1] - corners[0], corners[2:] - corners[0]
    areas = np.abs(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0])
    steps = np.arange(_PROBES) + 0.5
    triangle = np.searchsorted(np.cumsum(areas), steps / _PROBES * areas.sum())
    shares = steps[:, None] * _PLASTIC ** np.array([-1.0, -2.0]) % 1
    shares = np.where(shares.sum(axis=1, keepdims=True) > 1, 1 - shares, shares)
    return corners[0] + shares[:, :1] * first[triangle] + shares[:, 1:] * second[triangle]


def nearest_other(tree: KDTree, places: Floats) -> Floats:
    """Return the distance from each of `places`, which are in the tree, to its nearest other."""
    return np.asarray(tree.query(places, k=2)[0][:, 1])
