"""Array types and small array functions that every layer shares."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]
Cells = NDArray[np.float32]  # of a raster


def evenly_spaced(count: int, most: int) -> Integers:
    """Return at most `most` of the numbers below `count`, spread over them all."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(np.int64))


def site_products(columns: Floats, starts: Integers) -> Floats:
    """Return the sums of products of `columns`' rows, for each run of readings from `starts`."""
    sums = np.empty((len(starts), len(columns), len(columns)), order="F")
    for i, column in enumerate(columns):
        sums[:, i, i:] = sums[:, i:, i] = np.add.reduceat(column * columns[i:], starts, axis=1).T
    return sums
