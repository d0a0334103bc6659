"""The operations on lanes as LLVM's vector instructions.

Numba does not keep a vector in registers across a loop, which small factorisations need. These
few operations give it LLVM's vectors, which each processor maps to the widest registers it has.
Every lane is rounded alike, so a result does not depend on which lane held it.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

from fieldscale.geostats.engine.simd.layout import LANES, PIECES, SHIFT

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_WHOLE = ir.VectorType(ir.IntType(64), LANES)
_PAIR = ir.VectorType(ir.DoubleType(), 2)
_POSITION = ir.IntType(32)

Definition = tuple[Any, Callable[..., Any]]
# Callers leave out the first argument, the typing context.
intrinsic: Callable[[Callable[..., Definition]], Callable[..., Any]] = extending.intrinsic


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_lanes = _Lanes()


@intrinsic
def load(_: Any, array: Any, row: Any, column: Any) -> Definition:
    """Load array[row, column, :] of a C-ordered array whose last axis holds the lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=8)

    return _lanes(array, types.intp, types.intp), emit


@intrinsic
def store(_: Any, array: Any, row: Any, column: Any, value: Any) -> Definition:
    """Store the lanes of `value` in array[row, column, :]."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[3], _address(context, builder, array, *arguments[:3]), align=8)

    return types.void(array, types.intp, types.intp, _lanes), emit


@intrinsic
def spread(_: Any, number: Any) -> Definition:
    """Return the number in every lane."""
    return _lanewise(lambda builder, vector: vector, number)


@intrinsic
def subtract(_: Any, a: Any, b: Any) -> Definition:
    """Return a − b in each lane."""
    return _lanewise(ir.IRBuilder.fsub, a, b)


@intrinsic
def multiply(_: Any, a: Any, b: Any) -> Definition:
    """Return a · b in each lane."""
    return _lanewise(ir.IRBuilder.fmul, a, b)


@intrinsic
def divide(_: Any, a: Any, b: Any) -> Definition:
    """Return a / b in each lane."""
    return _lanewise(ir.IRBuilder.fdiv, a, b)


@intrinsic
def add_product(_: Any, total: Any, a: Any, b: Any) -> Definition:
    """Return total + a · b, fused where the processor can."""
    return _lanewise(_add_product, total, a, b)


@intrinsic
def subtract_product(_: Any, total: Any, a: Any, b: Any) -> Definition:
    """Return total − a · b, fused where the processor can."""
    return _lanewise(lambda ir_, t, x, y: _add_product(ir_, t, x, ir_.fneg(y)), total, a, b)


@intrinsic
def if_above(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Definition:
    """Return `then` in the lanes where a > b, and `otherwise` in the rest."""

    def choose(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", a, b), then, otherwise)

    return _lanewise(choose, a, b, then, otherwise)


@intrinsic
def piecewise(_: Any, tables: Any, table: Any, lowest: Any, x: Any, group: Any) -> Definition:
    """Evaluate the polynomials tables[table, piece, :] at x[0, group, :].

    Each octave of x, from 2^lowest up, has PIECES equal pieces, over which the polynomial's
    variable t runs from 0 to 1. So the leading bits of x give the piece, and the others give t.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, row, exponent, values, column = arguments
        whole = row.type
        first = builder.mul(builder.add(exponent, whole(1023)), whole(PIECES))
        address = _address(context, builder, x, values, whole(0), column)
        scalars, polynomials = builder.bitcast(address, whole.as_pointer()), []
        for lane in range(LANES):
            bits = builder.load(builder.gep(scalars, [whole(lane)]))
            piece = builder.sub(builder.lshr(bits, whole(SHIFT)), first)
            terms = _address(context, builder, tables, array, row, piece)
            polynomials.append(builder.bitcast(terms, _PAIR.as_pointer()))
        bits = builder.bitcast(builder.load(address, align=8), _WHOLE)
        rest = builder.shl(builder.and_(bits, _WHOLE(2**SHIFT - 1)), _WHOLE(52 - SHIFT))
        one_plus_t = builder.bitcast(builder.or_(rest, _WHOLE(1023 << 52)), _VECTOR)
        return _evaluate(builder, polynomials, builder.fsub(one_plus_t, _VECTOR(1)))

    return _lanes(tables, types.int64, types.int64, x, types.int64), emit


def _evaluate(builder: Any, polynomials: list[Any], t: Any) -> Any:
    """Evaluate polynomial i, given by its address, at lane i of t.

    Coefficients are loaded in pairs and interleaved, so that no shuffle crosses a 128-bit boundary.
    That is several times as fast as gathering each coefficient from eight places in memory.
    """
    square, total = builder.fmul(t, t), None
    for pair in reversed(range(LANES // 2)):
        loaded = [builder.load(builder.gep(at, [_POSITION(pair)]), align=8) for at in polynomials]
        a, b = _joined(builder, loaded[::2]), _joined(builder, loaded[1::2])
        even, odd = (
            _shuffle(builder, a, b, [i - i % 2 + term + i % 2 * LANES for i in range(LANES)])
            for term in (0, 1)
        )
        line = _add_product(builder, even, odd, t)
        total = line if total is None else _add_product(builder, line, total, square)
    return total


def _joined(builder: Any, vectors: list[Any]) -> Any:
    while len(vectors) > 1:
        pairs = zip(vectors[::2], vectors[1::2], strict=True)
        vectors = [_shuffle(builder, a, b, range(2 * a.type.count)) for a, b in pairs]
    return vectors[0]


def _lanewise(operation: Callable[..., Any], *kinds: Any) -> Definition:
    """Make an operation on vectors, in which a plain number stands for itself in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = (a if a.type == _VECTOR else _spread(builder, a) for a in arguments)
        return operation(builder, *vectors)

    return _lanes(*(kind if kind == _lanes else types.float64 for kind in kinds)), emit


def _address(context: Any, builder: Any, kind: Any, value: Any, row: Any, column: Any) -> Any:
    array = context.make_array(kind)(context, builder, value)
    index = builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), column)
    return builder.gep(builder.bitcast(array.data, _VECTOR.as_pointer()), [index])


def _add_product(builder: Any, total: Any, a: Any, b: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
    fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f64")
    return builder.call(fused, [a, b, total])


def _spread(builder: Any, number: Any) -> Any:
    vector = builder.insert_element(ir.VectorType(number.type, LANES)(None), number, _POSITION(0))
    return _shuffle(builder, vector, vector, [0] * LANES)


def _shuffle(builder: Any, a: Any, b: Any, positions: Any) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(_POSITION, len(positions))(list(positions)))
