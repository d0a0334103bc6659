"""The ground that drains through each cell of an elevation grid."""

import heapq

import numpy as np
from scipy import ndimage

from fieldscale.support.arrays import Floats, Integers
from fieldscale.support.compiled import kernel

_TILT = 1e-9  # metres a cell, by which a filled hollow slopes to its outlet
_SHALLOWEST_POND = 0.01  # metres


def upslope_cells(elevation: Floats) -> Floats:
    """Return how many cells drain through each, itself included. Water leaves where it meets NaN.

    Hollows fill and spill, and all the cells of a pond have the pond's whole catchment.

    >>> upslope_cells(np.repeat([[3.0], [2.0], [1.0]], 7, axis=1))[:, 3].round(2)
    array([1., 2., 3.])
    """
    ground = np.pad(elevation, 1, constant_values=np.nan)
    gaps, filled, width = np.isnan(ground), ground.copy(), ground.shape[1]
    shore = np.flatnonzero(ndimage.binary_dilation(gaps, np.ones((3, 3))) & ~gaps)
    steps = np.array([-1, 1, -width, width, -width - 1, -width + 1, width - 1, width + 1])
    area = np.ones(ground.shape)
    _drain(filled.ravel(), shore, steps, area.ravel())
    ponds, count = ndimage.label(filled - ground > _SHALLOWEST_POND, np.ones((3, 3)))
    most = np.zeros(count + 1)
    np.maximum.at(most, ponds, area)
    return np.where(ponds > 0, most[ponds], area)[1:-1, 1:-1]


def contour_width(direction: Floats) -> Floats:
    """Return the width, in cells, over which a cell sheds water that runs at this angle."""
    east, north = abs(np.cos(direction)), abs(np.sin(direction))
    return np.asarray((east + north + np.maximum(east, north)) / 2)  # the shares of `_drain`


@kernel
def _drain(z: Floats, shore: Integers, steps: Integers, area: Floats) -> None:
    """Fill the hollows of `z` by flooding from the shore, and pass `area` downhill, in place."""
    seen, order, count = np.isnan(z), np.empty(len(z), np.int64), 0
    heap = [(z[cell], cell) for cell in shore]
    heapq.heapify(heap)
    for cell in shore:
        seen[cell] = True
    while heap:
        level, cell = heapq.heappop(heap)
        order[count] = cell
        count += 1
        for step in steps:
            if not seen[cell + step]:
                seen[cell + step] = True
                z[cell + step] = max(z[cell + step], level + _TILT)
                heapq.heappush(heap, (z[cell + step], cell + step))
    shares = np.zeros(8)
    for cell in order[:count][::-1]:
        for k in range(8):
            # The slope times the width of contour: 1/2 to a side, and √2/4 over √2 to a corner.
            drop = z[cell] - z[cell + steps[k]]
            shares[k] = drop * (0.5 if k < 4 else 0.25) if drop > 0 else 0.0
        total = shares.sum()
        for k in range(8):
            if shares[k] > 0:
                area[cell + steps[k]] += area[cell] * shares[k] / total
