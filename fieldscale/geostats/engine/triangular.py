"""The product of a triangular matrix with many rows, which is nearly all of global kriging's work.

Either way, a row's result does not depend on its companions, and the GIL is released.
"""

import ctypes

import numpy as np
from numba.extending import get_cython_function_address

from fieldscale.geostats.engine import simd
from fieldscale.geostats.engine.simd.layout import LANES, aligned_zeros
from fieldscale.support.arrays import Floats
from fieldscale.support.compiled import kernel

# BLAS rounds the ragged edge of a matrix differently. A multiple of every usual kernel's width
# has no such edge.
ALIGNMENT = 48
# BLAS copies the matrix at every call, which pays only once that is too large for the cache.
_LARGEST_PACKED = 1000
_ROWS_AT_ONCE = 6  # their sums fill twelve of AVX2's sixteen registers

# SciPy's own wrapper of dtrmm holds the GIL; a ctypes call does not.
_dtrmm = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 11)(
    get_cython_function_address("scipy.linalg.cython_blas", "dtrmm")
)


class Triangular:
    """A lower triangular matrix, which is given in Fortran order."""

    def __init__(self, lower: Floats) -> None:
        self._lower, self._panels = lower, None
        if (size := len(lower)) <= _LARGEST_PACKED:
            padded = np.pad(lower, ((0, -size % LANES), (0, 0)))
            self._panels = aligned_zeros(len(padded) // LANES, size)
            self._panels[:] = padded.reshape(-1, LANES, size).swapaxes(1, 2)

    def multiply_rows(self, rows: Floats) -> None:
        """Replace each row r by lower @ r. They are in C order, and a multiple of `ALIGNMENT`."""
        if self._panels is not None:
            _multiply(self._panels, rows, aligned_zeros(ALIGNMENT, len(self._panels)))
            return
        count, size = (ctypes.byref(ctypes.c_int(n)) for n in rows.shape)
        one, lower = ctypes.byref(ctypes.c_double(1.0)), self._lower.ctypes
        _dtrmm(b"L", b"L", b"N", b"N", size, count, one, lower, size, rows.ctypes, size)


@kernel
def _multiply(panels: Floats, rows: Floats, products: Floats) -> None:
    """Multiply the rows by the matrix, in panels of as many of its rows as there are lanes."""
    size = rows.shape[1]
    for start in range(0, len(rows), ALIGNMENT):
        for p in range(len(panels)):
            for k in range(0, ALIGNMENT, _ROWS_AT_ONCE):
                i = start + k
                a = b = c = d = e = f = simd.spread(0.0)
                for j in range(min(LANES * (p + 1), size)):
                    entries = simd.load(panels, p, j)
                    a = simd.add_product(a, entries, rows[i, j])
                    b = simd.add_product(b, entries, rows[i + 1, j])
                    c = simd.add_product(c, entries, rows[i + 2, j])
                    d = simd.add_product(d, entries, rows[i + 3, j])
                    e = simd.add_product(e, entries, rows[i + 4, j])
                    f = simd.add_product(f, entries, rows[i + 5, j])
                simd.store(products, k, p, a)
                simd.store(products, k + 1, p, b)
                simd.store(products, k + 2, p, c)
                simd.store(products, k + 3, p, d)
                simd.store(products, k + 4, p, e)
                simd.store(products, k + 5, p, f)
        for k in range(ALIGNMENT):
            for j in range(size):
                rows[start + k, j] = products[k, 0, j]
