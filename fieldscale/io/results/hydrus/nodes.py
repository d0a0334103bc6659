"""Where a project's nodes lie."""

from itertools import pairwise

import numpy as np

from fieldscale.errors import InputError
from fieldscale.flow.case import FlowCase
from fieldscale.support.arrays import Floats

MOST_NODES = 1001

# The spacing is in proportion to the distance from a place plus its offset, in cm.
_SURFACE_OFFSET, _INTERFACE_OFFSET, _WIDEST = 1.0, 3.0, 40.0
_HAIR = 0.2  # cm


def node_depths(case: FlowCase, count: int, observed: float | None = None) -> Floats:
    """Return the depths in cm of `count` nodes, with one at `observed` and at each layer's top.

    They crowd towards interfaces and a surface under weather, and are even otherwise. HYDRUS gives
    soils to nodes, so an interface lies midway between two: the one above is only a hair away.
    """
    tops = np.round([layer.top for layer in case.layers[1:]], 4)
    fixed = np.unique(np.round([0, *tops, observed or 0, case.depth], 4))
    spare = count - len(fixed) - len(tops)
    if spare < 0:
        raise InputError(f"`nodes` is {count}, and this profile needs {count - spare} at least.")

    fine = case.depth * np.linspace(0, 1, 4001) ** 2
    spacing = np.full(len(fine), _WIDEST)
    for top in tops:
        spacing = np.minimum(spacing, _INTERFACE_OFFSET + abs(fine - top))
    if case.atmosphere:
        spacing = np.minimum(spacing, _SURFACE_OFFSET + fine)
    reach = np.append(0, np.cumsum(2 * np.diff(fine) / (spacing[1:] + spacing[:-1])))
    marks = np.interp(fixed, fine, reach)
    # The fixed nodes take the nearest places in a row that is even in reach.
    places = np.round(marks / marks[-1] * (spare + len(fixed) - 1)) - np.arange(len(fixed))
    counts = np.diff(np.maximum.accumulate(np.clip(places, 0, spare))).astype(int)
    inner = [
        np.interp(np.linspace(*ends, between + 2)[1:-1], reach, fine)
        for ends, between in zip(pairwise(marks), counts, strict=True)
    ]
    depths = np.sort(np.concatenate([fixed, *inner]))
    above = depths[np.searchsorted(depths, tops) - 1]
    return np.sort(np.append(depths, tops - np.minimum(_HAIR, (tops - above) / 4)))
