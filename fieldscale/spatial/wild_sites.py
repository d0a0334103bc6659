"""Sites that are far unlike all the others, such as a cracked core."""

import numpy as np

from fieldscale.geostats.guards.wild_values import wild_points
from fieldscale.support.arrays import Booleans, Floats

_FAR = 4.5  # normal scores; the factors' logarithms are near enough to normal for a close fence
_MOST = 0.05  # more than this share of the sites are another soil, not accidents


def wild_sites(xy: Floats, logs: Floats, variances: Floats) -> Booleans:
    """Return which sites have one of `logs` (n, factors) wilder than its own error explains."""
    wild = np.zeros(len(xy), bool)
    for column, errors in zip(logs.T, variances.T, strict=True):
        sure = (column - np.median(column)) ** 2 > _FAR**2 * errors
        wild |= sure & wild_points(xy, column, far=_FAR).spikes
    return wild if wild.sum() <= max(_MOST * len(xy), 1) else np.zeros(len(xy), bool)


def wild_errors(values: Floats, wild: Booleans) -> Floats:
    """Return error variances under which the wild sites move a map very little."""
    return np.where(wild, (3 * (values - np.median(values))) ** 2, 0.0)
