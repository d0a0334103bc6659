"""The compiled core of local kriging: many small systems, solved side by side in lanes.

Each target's system is bordered with its trend terms F and its values z, and factorised as LDL':

    | C         |
    | F'  0     |      Eliminating the target's row (c', f', 0) leaves minus its mean under z'.
    | z'  0   0 |

Neighbouring targets share work in three ways, none of which changes a bit of any result: the
covariance of two data is remembered, a lane keeps the rows of the data that stay, and lanes
that are all unchanged keep their factors.
"""

from typing import NamedTuple

import numpy as np

from fieldscale.geostats.engine import simd
from fieldscale.geostats.engine.covariance import (
    COVARIANCE,
    Covariance,
    covariances_with,
    find_sills,
    room_for,
)
from fieldscale.geostats.engine.global_solver import StandardEstimate, dot
from fieldscale.geostats.engine.observations import VARIABLE
from fieldscale.geostats.engine.simd.layout import LANES, aligned_zeros
from fieldscale.support.arrays import Floats, Integers
from fieldscale.support.compiled import inline_kernel, kernel, part

_BLOCK = 4  # rows eliminated together, so that their sums hide each other's latency
_REDUNDANT = 1e-14  # a datum with less variance left than this repeats the earlier ones
_UNRESOLVED = 1e-9  # a slope with a smaller share left is not fixed by these data


class Data(NamedTuple):
    """The data that a chunk of targets uses, with their loadings on any anchors."""

    points: Floats
    noise: Floats
    border: Floats  # (n, terms + sets): trend terms, then values
    v: Floats
    u: Floats


class Targets(NamedTuple):
    """A chunk of m targets, each with k neighbours."""

    neighbours: Integers  # (m, k) rows of the data
    fading: Floats  # (m, k) or empty: noise added to each, as a multiple of its variance
    covariance: Floats  # (m, k) with each neighbour, before conditioning on the anchors
    trend: Floats  # (m, terms)
    v: Floats
    u: Floats


class _Memory(NamedTuple):
    """The covariances among the data that recent targets used, each datum in a slot."""

    pairs: Floats  # (slots, slots)
    datum_in: Integers  # (slots,)
    slot_of: Integers  # (n,), −1 if it has none
    columns: Floats  # the slots' points, and room, for `covariances_with`
    room: Floats


# Rows of the work array: 1/D, the target, its trend terms alone, and sums.
_INVERSE, _TARGET, _TREND, _SUMS = range(4)


def solve(
    model: Covariance, data: Data, targets: Targets, means: int, pairs: Floats | None = None
) -> StandardEstimate:
    """Krige a chunk of targets. The first `means` terms of the trend are means.

    `pairs` are the covariances among all the data, noise included, if they are known already.
    The data's loadings then serve only for their products with the targets'.
    """
    (count, size), terms = targets.neighbours.shape, targets.trend.shape[1]
    rows, slots = size + data.border.shape[1], 2 * size + 32
    system, factor = (aligned_zeros(rows + _BLOCK, size + terms + 1) for _ in range(2))
    memory = _Memory(
        np.empty((slots, slots)),
        np.empty(slots, dtype=np.int64),
        np.full(len(data.points), -1),
        *room_for(model, slots),
    )
    # Lanes move abreast to share the memory. With all pairs known, each takes a stretch of its
    # own, where one target differs least from the next.
    onward, across = LANES, 1  # in targets, to the next step and to the next lane
    if pairs is not None:
        onward, across = 1, -(-count // LANES)
        memory = memory._replace(pairs=pairs, slot_of=np.arange(len(pairs)))
    work, chosen = aligned_zeros(4, rows + 2), np.empty((2, size), dtype=np.uint64)
    out = StandardEstimate(np.empty((count, rows - size - terms)), np.empty(count), np.empty(count))
    _solve(model, data, targets, means, onward, across, memory, chosen, system, factor, work, out)
    return out


@kernel
def _solve(
    model: Covariance,
    data: Data,
    targets: Targets,
    means: int,
    onward: int,
    across: int,
    memory: _Memory,
    chosen: Integers,
    system: Floats,
    factor: Floats,
    work: Floats,
    out: StandardEstimate,
) -> None:
    index, fading, covariance, trend, target_v, target_u = targets
    _, _, border, v, u = data
    pairs, slot_of = memory.pairs, memory.slot_of
    mean, explained, lagrange = out
    (count, size), terms = index.shape, trend.shape[1]
    rows, held = size + border.shape[1], np.int64(0)
    slots, new = chosen[0], chosen[1]

    for step in range(-(-count // LANES)):
        changed = False
        for lane in range(LANES):
            place = step * onward + lane * across
            target, before = min(place, count - 1), min(max(place - onward, 0), count - 1)
            unknown = np.int64(0)
            for i in range(size):
                new[i] = step == 0 or index[target, i] != index[before, i]
                unknown += slot_of[np.uint64(index[target, i])] < 0
            if unknown:
                held = _remember(model, data, memory, held, unknown, index, target)
            for i in range(size):
                slots[i] = slot_of[np.uint64(index[target, i])]

            for i in range(size):
                if new[i]:
                    changed, slot = True, slots[i]
                    for j in range(i + 1):
                        system[i, j, lane] = pairs[slot, slots[j]]
                    for j in range(i + 1, size):
                        if not new[j]:
                            system[j, i, lane] = pairs[slot, slots[j]]
                    for column in range(border.shape[1]):
                        system[size + column, i, lane] = border[index[target, i], column]
            if len(fading):
                changed = True
                for i in range(size):
                    system[i, i, lane] = pairs[slots[i], slots[i]] * (1 + fading[target, i])

            for i in range(size):
                value, datum = covariance[target, i], index[target, i]
                if len(v):
                    value += dot(target_u, target, u, datum) - dot(target_v, target, v, datum)
                work[_TARGET, i, lane] = value
            for term in range(terms):
                work[_TARGET, size + term, lane] = trend[target, term]
                work[_TREND, size + term, lane] = trend[target, term]

        if changed:
            _factorise(system, factor, work, size, means, terms, rows)
        _eliminate_target(factor, work, size, terms, rows)
        for lane in range(LANES):
            target = step * onward + lane * across
            if target < count:
                explained[target], lagrange[target] = -work[_SUMS, 0, lane], -work[_SUMS, 1, lane]
                for column in range(mean.shape[1]):
                    mean[target, column] = -work[_TARGET, size + terms + column, lane]


@inline_kernel  # so that its fast-math `dot` has one copy
def _remember(
    model: Covariance,
    data: Data,
    memory: _Memory,
    held: int,
    unknown: int,
    index: Integers,
    target: int,
) -> int:
    """Give a slot to each `unknown` neighbour of the target, and return how many are in use."""
    points, noise, _, v, u = data
    pairs, datum_in, slot_of, columns, room = memory
    if held + unknown > len(pairs):
        for slot in range(held):
            slot_of[datum_in[slot]] = -1
        held = 0
    for i in range(index.shape[1]):
        datum = index[target, i]
        if slot_of[datum] >= 0:
            continue
        slot_of[datum], datum_in[held] = held, datum
        for column in range(4):
            columns[column, 0, held] = points[datum, column]
        find_sills(model, int(points[datum, VARIABLE]), columns, held + 1, room)
        covariances_with(model, points, datum, columns, held + 1, room)
        room[COVARIANCE, 0, held] += noise[datum]
        for slot in range(held + 1):
            value = room[COVARIANCE, 0, slot]
            if len(v):
                value += dot(u, datum, u, datum_in[slot]) - dot(v, datum, v, datum_in[slot])
            pairs[held, slot] = pairs[slot, held] = value
        held += 1
    return held


@part
def _factorise(
    system: Floats, factor: Floats, work: Floats, size: int, means: int, terms: int, rows: int
) -> None:
    """Factorise as LDL', with L in `factor` and 1/D in `work`. A zero 1/D leaves its row out."""
    pivots = size + terms
    for j in range(rows):
        # Row j holds L·D so far. Scale it to L, and finish its diagonal.
        pivot = own = simd.load(system, j, min(j, pivots))
        for m in range(min(j, pivots)):
            entry = simd.load(factor, j, m)
            scaled = simd.multiply(entry, simd.load(work, _INVERSE, m))
            simd.store(factor, j, m, scaled)
            pivot = simd.subtract_product(pivot, entry, scaled)
            if m == size - 1:
                own = pivot  # −F'C⁻¹F, before the other terms take their part
        if j >= pivots:
            continue
        if j < size:
            inverse = simd.if_above(pivot, _REDUNDANT, simd.divide(1.0, pivot), 0.0)
        else:
            least = simd.multiply(own, _REDUNDANT if j < size + means else _UNRESOLVED)
            inverse = simd.if_above(least, pivot, simd.divide(1.0, pivot), 0.0)
        simd.store(work, _INVERSE, j, inverse)
        if j == pivots - 1:
            # Where the neighbours cannot fix one slope, as on a line, they adjust none.
            resolved = simd.spread(1.0)
            for m in range(size + means, pivots):
                resolved = simd.if_above(0.0, simd.load(work, _INVERSE, m), resolved, 0.0)
            for m in range(size + means, pivots):
                simd.store(work, _INVERSE, m, simd.multiply(simd.load(work, _INVERSE, m), resolved))

        for i in range(j + 1, rows, _BLOCK):
            a, b = simd.load(system, i, j), simd.load(system, i + 1, j)
            c, d = simd.load(system, i + 2, j), simd.load(system, i + 3, j)
            for m in range(j):
                scaled = simd.load(factor, j, m)
                a = simd.subtract_product(a, simd.load(factor, i, m), scaled)
                b = simd.subtract_product(b, simd.load(factor, i + 1, m), scaled)
                c = simd.subtract_product(c, simd.load(factor, i + 2, m), scaled)
                d = simd.subtract_product(d, simd.load(factor, i + 3, m), scaled)
            simd.store(factor, i, j, a)
            simd.store(factor, i + 1, j, b)
            simd.store(factor, i + 2, j, c)
            simd.store(factor, i + 3, j, d)


@part
def _eliminate_target(factor: Floats, work: Floats, size: int, terms: int, rows: int) -> None:
    """Leave minus the mean after the target's terms, and minus the two variances in the sums."""
    pivots = size + terms
    variance = lagrange = simd.spread(0.0)
    for i in range(pivots, rows):
        simd.store(work, _TARGET, i, simd.spread(0.0))
    for j in range(pivots):
        entry = simd.load(work, _TARGET, j)
        for i in range(j + 1, rows):
            rest = simd.subtract_product(
                simd.load(work, _TARGET, i), entry, simd.load(factor, i, j)
            )
            simd.store(work, _TARGET, i, rest)
        scaled = simd.multiply(entry, simd.load(work, _INVERSE, j))
        variance = simd.subtract_product(variance, entry, scaled)
        if j >= size:
            alone = simd.load(work, _TREND, j)
            for m in range(size, j):
                alone = simd.subtract_product(
                    alone, simd.load(work, _TREND, m), simd.load(factor, j, m)
                )
            simd.store(work, _TREND, j, alone)
            lagrange = simd.subtract_product(lagrange, alone, scaled)
    simd.store(work, _SUMS, 0, variance)
    simd.store(work, _SUMS, 1, lagrange)
