"""Eight doubles that compiled code treats as one number.

`llvm` gives the operations the processor's vector registers, and is the only module that touches
llvmlite or numba's internals. `plain` has the same operations in ordinary numba. A kernel calls
them as `simd.load` and so on, and the choice is made when the first kernel is compiled.

Numba's cache does not notice a change to this folder: delete each `__pycache__` in `engine`.
"""

from contextlib import suppress
from functools import cache
from types import ModuleType
from typing import Any

import numba
import numpy as np

from fieldscale.errors import FieldscaleError
from fieldscale.geostats.engine.simd.layout import LANES, PIECES, aligned_zeros
from fieldscale.support.arrays import Floats

OPERATIONS = (
    *("load", "store", "spread", "subtract", "multiply", "divide"),
    *("add_product", "subtract_product", "if_above", "piecewise"),
)


def __getattr__(name: str) -> Any:
    if name not in OPERATIONS:
        raise AttributeError(name)
    return getattr(implementation(), name)


@cache
def implementation() -> ModuleType:
    """Return `llvm` if this numba imports it, compiles it and gets it right, or else `plain`."""
    with suppress(Exception):  # internals that have changed can fail in any way
        from fieldscale.geostats.engine.simd import llvm

        if computes_rightly(llvm):
            return llvm
    from fieldscale.geostats.engine.simd import plain

    # The trial also shows numba these operations, which are new to a compilation under way.
    if not computes_rightly(plain):
        raise FieldscaleError(f"numba {numba.__version__} computes wrongly. Install another.")
    return plain


def computes_rightly(lanes: ModuleType) -> bool:
    """Tell whether a kernel that uses every operation of the module agrees with NumPy."""

    @numba.njit(error_model="numpy")
    def trial(tables: Floats, numbers: Floats) -> None:
        x, curve = lanes.load(numbers, 0, 0), lanes.piecewise(tables, 0, 0, numbers, 0)
        low = lanes.add_product(lanes.divide(1.0, x), lanes.subtract(x, 3.0), curve)
        high = lanes.subtract_product(lanes.spread(2.0), lanes.multiply(x, x), curve)
        lanes.store(numbers, 1, 0, lanes.if_above(x, 1.5, high, low))

    tables, numbers = aligned_zeros(1, PIECES), aligned_zeros(2, 1)
    tables[:] = np.sqrt(np.arange(tables.size)).reshape(tables.shape)
    x = numbers[0, 0] = np.linspace(1.01, 1.99, LANES)
    piece, t = np.divmod((x - 1) * PIECES, 1)
    curve = np.sum(tables[0, piece.astype(int)] * t[:, None] ** np.arange(LANES), axis=1)
    trial(tables, numbers)
    expected = np.where(x > 1.5, 2 - x * x * curve, 1 / x + (x - 3) * curve)
    return bool(np.allclose(numbers[1, 0], expected, rtol=1e-12, atol=0))
