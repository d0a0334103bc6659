"""How lanes and tables of polynomials lie in memory."""

import numpy as np

from fieldscale.support.arrays import Floats

LANES = 8
PIECES = 16  # of `piecewise`, in each octave
SHIFT = 48  # bits of a double below its exponent and the four that number the piece


def aligned_zeros(rows: int, columns: int) -> Floats:
    """Return zeros (rows, columns, lanes) that start on a cache line."""
    size = rows * columns * LANES
    space = np.zeros(size + LANES)
    start = -space.ctypes.data // 8 % LANES
    return space[start : start + size].reshape(rows, columns, LANES)
