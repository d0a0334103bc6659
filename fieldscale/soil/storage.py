"""Water stored in a profile, from readings at a few depths."""

import numpy as np

from fieldscale.support.arrays import Floats, Integers


def storage_above(depth: Floats, theta: Floats, profile: Integers | None = None) -> Floats:
    """Return the water in cm above each reading (Simmons and others 1979, equation 7).

    The rule is trapezoidal, and the top reading holds up to the surface.

    Args:
        depth: In cm, ascending within each profile.
        theta: The water contents, one for each depth along the last axis.
        profile: Numbers that tell apart profiles laid end to end. By default there is one.

    >>> storage_above(np.array([10.0, 30.0]), np.array([0.2, 0.4])).tolist()
    [2.0, 8.0]
    """
    place = np.arange(len(depth))
    first = place == 0 if profile is None else np.diff(profile, prepend=-1) != 0
    thickness = np.where(first, depth, depth - depth[place - 1])
    water = thickness * (theta + theta[..., np.where(first, place, place - 1)]) / 2
    total = np.cumsum(water, axis=-1)
    return total - (total - water)[..., np.maximum.accumulate(np.where(first, place, 0))]


def storage_weights(depths: Floats, top: float, bottom: float) -> Floats:
    """Return weights (cm) that turn θ at ascending `depths` into water from `top` to `bottom` cm.

    Beyond the outermost depths the nearest reading holds.
    """
    nodes = np.unique(np.clip([top, *depths, bottom], top, bottom))
    units = np.array([np.interp(nodes, depths, unit) for unit in np.eye(len(depths))])
    return storage_above(nodes - top, units)[:, -1]
