"""The operations on lanes in ordinary numba, as tuples of eight doubles.

They are slower than those of `llvm`, and agree with them to rounding.
"""

import math
from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import overload, register_jitable

from fieldscale.geostats.engine.simd.layout import LANES, PIECES
from fieldscale.support.arrays import Floats

Lanes = tuple[float, ...]
_operation = register_jitable(error_model="numpy")


def _lane(value: Any, lane: int) -> float:
    """Return one lane of `value`. A plain number stands for itself in every lane."""
    return float(value[lane] if isinstance(value, tuple) else value)


@overload(_lane, strict=False)
def _compiled_lane(value: Any, lane: Any) -> Callable[..., float]:
    if isinstance(value, types.UniTuple):
        return lambda value, lane: value[lane]
    return lambda value, lane: float(value)


def _in_every_lane(in_one: Callable[..., float]) -> Any:
    """Return the operation whose lane i is in_one(i, *arguments)."""
    f = _operation(in_one)

    def operation(*a: Any) -> Lanes:
        return f(0, *a), f(1, *a), f(2, *a), f(3, *a), f(4, *a), f(5, *a), f(6, *a), f(7, *a)

    return _operation(operation)


@_in_every_lane
def load(i: int, array: Floats, row: int, column: int) -> float:
    """Load the lanes array[row, column, :]."""
    return array[row, column, i]


@_operation
def store(array: Floats, row: int, column: int, value: Lanes) -> None:
    """Store the lanes of `value` in array[row, column, :]."""
    for i in range(LANES):
        array[row, column, i] = value[i]


@_in_every_lane
def spread(i: int, number: float) -> float:
    """Return the number in every lane."""
    return float(number)


@_in_every_lane
def subtract(i: int, a: Any, b: Any) -> float:
    """Return a − b in each lane."""
    return _lane(a, i) - _lane(b, i)


@_in_every_lane
def multiply(i: int, a: Any, b: Any) -> float:
    """Return a · b in each lane."""
    return _lane(a, i) * _lane(b, i)


@_in_every_lane
def divide(i: int, a: Any, b: Any) -> float:
    """Return a / b in each lane."""
    return _lane(a, i) / _lane(b, i)


@_in_every_lane
def add_product(i: int, total: Any, a: Any, b: Any) -> float:
    """Return total + a · b in each lane."""
    return _lane(total, i) + _lane(a, i) * _lane(b, i)


@_in_every_lane
def subtract_product(i: int, total: Any, a: Any, b: Any) -> float:
    """Return total − a · b in each lane."""
    return _lane(total, i) - _lane(a, i) * _lane(b, i)


@_in_every_lane
def if_above(i: int, a: Any, b: Any, then: Any, otherwise: Any) -> float:
    """Return `then` in the lanes where a > b, and `otherwise` in the rest."""
    return _lane(then, i) if _lane(a, i) > _lane(b, i) else _lane(otherwise, i)


@_in_every_lane
def piecewise(i: int, tables: Floats, table: int, lowest: int, x: Floats, group: int) -> float:
    """Evaluate at x[0, group, :] a table of PIECES polynomials an octave, from 2^lowest up."""
    fraction, exponent = math.frexp(x[0, group, i])
    place = (2 * fraction - 1) * PIECES
    piece, t = (exponent - 1 - lowest) * PIECES + int(place), place - int(place)
    total = 0.0
    for term in range(LANES - 1, -1, -1):
        total = total * t + tables[table, piece, term]
    return total
