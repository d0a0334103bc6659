"""The compiled core of local kriging: many small systems, solved side by side in lanes.

Each target's system is bordered with its trend terms F and its values z, and factorised as LDL':

    | C         |
    | F'  0     |      Eliminating the target's row (c', f', 0) leaves minus its mean under z'.
    | z'  0   0 |

Neighbouring targets share work in three ways, none of which changes a bit of any result: the
covariance of two data is remembered, a lane whose data are unchanged keeps its matrix, and lanes
that are all unchanged keep their factors.
"""

from typing import NamedTuple

import numpy as np

from fieldscale.arrays import Floats, Integers
from fieldscale.compiled import kernel
from fieldscale.geostats.covariance import POINT, Covariance, Support, fill_covariances
from fieldscale.geostats.global_solver import dot
from fieldscale.geostats.lanes import LANES, load, multiply, store, subtract_product

_BLOCK = 4  # rows eliminated together, so that their sums hide each other's latency
_REDUNDANT = 1e-14  # a datum with less variance left than this repeats the earlier ones
_UNRESOLVED = 1e-9  # a trend term with a smaller share left is not fixed by these data


class Data(NamedTuple):
    """The data that a chunk of targets uses, with their loadings on any anchors."""

    points: Floats
    noise: Floats
    border: Floats  # (n, terms + sets): trend terms, then values
    v: Floats
    u: Floats


class Targets(NamedTuple):
    """A chunk of m targets, each with k neighbours."""

    index: Integers  # (m, k) rows of the data
    fading: Floats  # (m, k) noise added to each neighbour, as a multiple of its variance
    covariance: Floats  # (m, k) with each neighbour, before conditioning on the anchors
    trend: Floats  # (m, terms)
    v: Floats
    u: Floats


def solve(model: Covariance, data: Data, targets: Targets, means: int) -> tuple[Floats, ...]:
    """Mean (m, sets), explained variance and Lagrange term. The first `means` terms are means."""
    count, size = targets.index.shape
    rows = size + data.border.shape[1]
    system, factor = (_aligned(rows + _BLOCK, size + targets.trend.shape[1] + 1) for _ in range(2))
    mean = np.empty((count, data.border.shape[1] - targets.trend.shape[1]))
    explained, lagrange = np.empty(count), np.empty(count)
    _solve(
        model,
        POINT,
        data,
        targets,
        means,
        system,
        factor,
        _aligned(5, rows),
        mean,
        explained,
        lagrange,
    )
    return mean, explained, lagrange


def _aligned(rows: int, columns: int) -> Floats:
    """Zeros (rows, columns, lanes) that start on a cache line."""
    size = rows * columns * LANES
    space = np.zeros(size + LANES)
    start = -space.ctypes.data // 8 % LANES
    return space[start : start + size].reshape(rows, columns, LANES)


# Rows of the work array: 1/D, the target, its trend terms alone, sums, and zeros.
_INVERSE, _TARGET, _TREND, _SUMS, _ZERO = range(5)


@kernel
def _solve(
    model: Covariance,
    point: Support,
    data: Data,
    targets: Targets,
    means: int,
    system: Floats,
    factor: Floats,
    work: Floats,
    mean: Floats,
    explained: Floats,
    lagrange: Floats,
) -> None:
    index, fading, covariance, trend, target_v, target_u = targets
    points, noise, border, v, u = data
    (count, size), terms = index.shape, trend.shape[1]
    anchored = v.shape[1] > 0

    capacity = min(len(points), 2 * size + 16)
    pairs = np.empty((capacity, capacity))
    fresh = np.empty((1, capacity))
    remembered = np.empty((1, capacity), dtype=np.int64)
    slot_of = np.full(len(points), -1)
    slots = np.empty(size, dtype=np.uint64)
    held = 0

    for start in range(0, count, LANES):
        changed = False
        for lane in range(LANES):
            target = min(start + lane, count - 1)
            before = max(start + lane - LANES, 0)
            same, faded, unknown = start > 0, False, 0
            for i in range(size):
                same &= index[target, i] == index[before, i]
                faded |= fading[target, i] != fading[before, i]
                unknown += slot_of[index[target, i]] < 0
            if held + unknown > capacity:
                for slot in range(held):
                    slot_of[remembered[0, slot]] = -1
                held = 0
            for i in range(size):
                datum = index[target, i]
                if slot_of[datum] < 0:
                    slot_of[datum], remembered[0, held] = held, datum
                    fill_covariances(
                        model, point, points[datum : datum + 1], points, remembered, held + 1, fresh
                    )
                    fresh[0, held] += noise[datum]
                    for slot in range(held + 1):
                        value = fresh[0, slot]
                        if anchored:
                            other = remembered[0, slot]
                            value += dot(u, datum, u, other) - dot(v, datum, v, other)
                        pairs[held, slot] = pairs[slot, held] = value
                    held += 1
                slots[i] = slot_of[datum]

            if not same:
                for i in range(size):
                    slot_i = slots[i]
                    for j in range(i):
                        system[i, j, lane] = pairs[slot_i, slots[j]]
                for column in range(border.shape[1]):
                    for i in range(size):
                        system[size + column, i, lane] = border[index[target, i], column]
            if faded or not same:
                changed = True
                for i in range(size):
                    system[i, i, lane] = pairs[slots[i], slots[i]] * (1 + fading[target, i])

            for i in range(size):
                work[_TARGET, i, lane] = covariance[target, i]
            if anchored:
                for i in range(size):
                    datum = index[target, i]
                    work[_TARGET, i, lane] += dot(target_u, target, u, datum) - dot(
                        target_v, target, v, datum
                    )
            for term in range(terms):
                work[_TARGET, size + term, lane] = trend[target, term]
                work[_TREND, size + term, lane] = trend[target, term]

        if changed:
            _factorise(system, factor, work, size, means, terms)
        _eliminate_target(factor, work, size, terms)
        for lane in range(min(LANES, count - start)):
            explained[start + lane] = -work[_SUMS, 0, lane]
            lagrange[start + lane] = -work[_SUMS, 1, lane]
            for column in range(mean.shape[1]):
                mean[start + lane, column] = -work[_TARGET, size + terms + column, lane]


@kernel
def _factorise(
    system: Floats, factor: Floats, work: Floats, size: int, means: int, terms: int
) -> None:
    """LDL' without pivoting: L into `factor`, 1/D into `work`. A zero 1/D leaves its row out."""
    rows, pivots = work.shape[1], size + terms
    for j in range(rows):
        # Row j holds L·D so far. Scale it to L, and finish its diagonal.
        diagonal = load(system, j, min(j, pivots))
        for m in range(min(j, pivots)):
            entry = load(factor, j, m)
            scaled = multiply(entry, load(work, _INVERSE, m))
            store(factor, j, m, scaled)
            diagonal = subtract_product(diagonal, entry, scaled)
            if m == size - 1:
                store(work, _SUMS, 0, diagonal)  # −F'C⁻¹F, before the other terms take theirs
        if j >= pivots:
            continue
        store(factor, j, j, diagonal)
        if j < size:
            for lane in range(LANES):
                pivot = factor[j, j, lane]
                work[_INVERSE, j, lane] = 1 / pivot if pivot > _REDUNDANT else 0.0
        else:
            for lane in range(LANES):
                pivot = factor[j, j, lane]
                resolved = pivot < _UNRESOLVED * work[_SUMS, 0, lane]
                work[_INVERSE, j, lane] = 1 / pivot if resolved else 0.0
        if j == pivots - 1:
            _drop_unresolved_slopes(work, size + means, pivots)

        for i in range(j + 1, rows, _BLOCK):
            a, b = load(system, i, j), load(system, i + 1, j)
            c, d = load(system, i + 2, j), load(system, i + 3, j)
            for m in range(j):
                scaled = load(factor, j, m)
                a = subtract_product(a, load(factor, i, m), scaled)
                b = subtract_product(b, load(factor, i + 1, m), scaled)
                c = subtract_product(c, load(factor, i + 2, m), scaled)
                d = subtract_product(d, load(factor, i + 3, m), scaled)
            store(factor, i, j, a)
            store(factor, i + 1, j, b)
            store(factor, i + 2, j, c)
            store(factor, i + 3, j, d)


@kernel
def _drop_unresolved_slopes(work: Floats, first: int, stop: int) -> None:
    """Where the neighbours cannot fix one slope, as on a line, they adjust none."""
    for lane in range(LANES):
        resolved = True
        for j in range(first, stop):
            resolved &= work[_INVERSE, j, lane] != 0
        for j in range(first, stop):
            work[_INVERSE, j, lane] *= resolved


@kernel
def _eliminate_target(factor: Floats, work: Floats, size: int, terms: int) -> None:
    rows, pivots = work.shape[1], size + terms
    variance = lagrange = zero = load(work, _ZERO, 0)
    for i in range(pivots, rows):
        store(work, _TARGET, i, zero)
    for j in range(pivots):
        entry = load(work, _TARGET, j)
        for i in range(j + 1, rows):
            store(
                work,
                _TARGET,
                i,
                subtract_product(load(work, _TARGET, i), entry, load(factor, i, j)),
            )
        scaled = multiply(entry, load(work, _INVERSE, j))
        variance = subtract_product(variance, entry, scaled)
        if j >= size:
            alone = load(work, _TREND, j)
            for m in range(size, j):
                alone = subtract_product(alone, load(work, _TREND, m), load(factor, j, m))
            store(work, _TREND, j, alone)
            lagrange = subtract_product(lagrange, alone, scaled)
    store(work, _SUMS, 0, variance)
    store(work, _SUMS, 1, lagrange)
