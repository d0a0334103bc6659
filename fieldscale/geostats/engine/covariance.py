"""Covariances for the compiled solvers, at points and over square blocks.

Every model is read from a table of polynomials in r², indexed by the bits of r² itself. That needs
no square root, exponential or Bessel function, and is good to about 1e-14.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre, polynomial

from fieldscale.geostats.engine import simd
from fieldscale.geostats.engine.observations import NUGGET_SHARE, VARIABLE, X, Y
from fieldscale.geostats.engine.simd.layout import LANES, PIECES, aligned_zeros
from fieldscale.geostats.variogram import Variogram, correlation
from fieldscale.support.arrays import Floats, Integers
from fieldscale.support.compiled import kernel, part

# The table covers r² from 2^-80 to 2^16. A piece ends at r = 1, where the spherical model has its
# kink.
_LOWEST, _HIGHEST = -80, 16
_ROWS = (_HIGHEST - _LOWEST) * PIECES + 1
# Rows of the room that `covariances_with` works in. The structures' sills follow the nugget's.
_SQUARE, COVARIANCE, _NUGGET = range(3)
_WEIGHT = 4  # the column that a quadrature rule adds to those of points


class Covariance(NamedTuple):
    """A variogram as arrays, with each variable scaled to a sill of one."""

    nugget: Floats  # (variables, variables)
    sills: Floats  # (structures, variables, variables)
    axes: Floats  # (structures, 2, 2)
    tables: Floats  # (structures, pieces, terms)

    @classmethod
    def of(cls, variogram: Variogram, scales: Floats) -> Covariance:
        matrices = variogram.matrices / np.outer(scales, scales)
        axes = np.array([s.axes for s in variogram.structures]).reshape(-1, 2, 2)
        tables = aligned_zeros(len(axes), _ROWS)
        for table, structure in zip(tables, variogram.structures, strict=True):
            table[:] = _table(structure.model, structure.smoothness)
        return cls(matrices[0], matrices[1:], axes, tables)

    def between(
        self,
        a: Floats,
        b: Floats,
        support: Support | None = None,
        *,
        index: Integers | None = None,
        out: Floats | None = None,
    ) -> Floats:
        """Return the covariance matrix of two tables of points, the first with the given support.

        With `index`, entry (i, k) is for a[i] and b[index[i, k]]. `out` may be larger.
        """
        index = np.arange(len(b))[None] if index is None else index
        out = np.empty((len(a), index.shape[1])) if out is None else out
        if support and support.side:
            _, room = room_for(self, support.fine[0].size)
            _fill_blocks(self, support, a, b, index, np.zeros((1, 4)), room, out)
        else:
            _fill_points(self, a, b, index, *room_for(self, index.shape[1]), out)
        return out

    def variance(self, points: Floats) -> Floats:
        variable = points[:, VARIABLE].astype(int)
        nugget, sill = self.nugget.diagonal(), self.sills.sum(axis=0).diagonal()
        return nugget[variable] * points[:, NUGGET_SHARE] + sill[variable]


class Support(NamedTuple):
    """What is predicted: a point, or the mean over a square block, which has no nugget.

    A rule holds weighted points about the block's centre, as columns in lanes. The fine one serves
    data within one side of the centre, where the covariance has its cusp.
    """

    side: float
    coarse: Floats
    fine: Floats

    @classmethod
    def block(cls, side: float, variogram: Variogram) -> Support:
        shortest = min((s.range * s.ratio for s in variogram.structures), default=math.inf)
        order = min(4 + int(4 * side / shortest), 16)
        return cls(side, _square_rule(order, side), _square_rule(4 * order, side))

    def variance(self, variogram: Variogram) -> float:
        """Return the variance of the primary variable over this support, before any data."""
        if not self.side:
            return variogram.sill
        # Along each axis, the lag between two points of the block has a triangular density.
        nodes, weights = legendre.leggauss(64)
        lags = np.r_[-1 - nodes, 1 + nodes] / 2
        weights = np.tile(weights / 2, 2) * (1 - abs(lags))
        east, north = np.meshgrid(self.side * lags, self.side * lags)
        means = [weights @ s.correlation(east, north) @ weights for s in variogram.structures]
        return float(variogram.matrices[1:, 0, 0] @ means)


POINT = Support(0.0, np.empty(0), np.empty(0))


def _square_rule(order: int, side: float) -> Floats:
    nodes, weights = legendre.leggauss(order)
    east, north = np.meshgrid(nodes * side / 2, nodes * side / 2)
    rule = np.zeros((5, order**2 + -(order**2) % LANES))
    rule[[X, Y, _WEIGHT], : order**2] = np.reshape(
        [east, north, np.outer(weights, weights) / 4], (3, -1)
    )
    return rule.reshape(5, -1, LANES)


@lru_cache(maxsize=64)
def _table(model: str, smoothness: float | None) -> Floats:
    """Return a model's polynomials in t, 0 to 1 over each piece. The first is 1 and the last 0."""
    nodes = (chebyshev.chebpts1(LANES) + 1) / 2
    octaves = 2.0 ** np.arange(_LOWEST, _HIGHEST)
    squares = octaves[:, None, None] * (1 + (np.arange(PIECES)[:, None] + nodes) / PIECES)
    values = correlation(model, np.sqrt(squares.reshape(-1, LANES)), smoothness)
    table = np.zeros((_ROWS, LANES))
    table[:-1] = np.linalg.solve(polynomial.polyvander(nodes, LANES - 1), values.T).T
    table[0] = np.eye(LANES)[0]
    return table


def room_for(model: Covariance, count: int) -> tuple[Floats, Floats]:
    """Allocate `columns` and `room` for `covariances_with`. Point k is at [row, 0, k] of each."""
    space = aligned_zeros(4 + _NUGGET + 1 + len(model.sills), -(-count // LANES) + 1)
    return space[:4], space[4:]


@part
def find_sills(model: Covariance, u: int, columns: Floats, count: int, room: Floats) -> None:
    """Make `room` ready for the covariances of the variable u with those in `columns`.

    The end of a structure's row tells how many groups of lanes have a part in it.
    """
    nugget, sills = model.nugget, model.sills
    for s in range(-1, len(sills)):
        needed, row = 0, _NUGGET + 1 + s
        for k in range(count):
            v = np.uint64(columns[VARIABLE, 0, k])
            room[row, 0, k] = sill = nugget[u, v] if s < 0 else sills[s, u, v]
            needed = k + 1 if sill else needed
        room[row, -1, 0] = (needed + LANES - 1) // LANES


@part
def covariances_with(
    model: Covariance, points: Floats, i: int, columns: Floats, count: int, room: Floats
) -> None:
    """Put the covariances of points[i] with the first `count` of `columns` in room[COVARIANCE].

    `columns` has a row for each column of a table of points, and `find_sills` has seen them.
    Short loops, one after another, let the processor overlap many groups of lanes.
    """
    axes, tables = model.axes, model.tables
    x, y, share = points[i, X], points[i, Y], points[i, NUGGET_SHARE]
    for g in range((count + LANES - 1) // LANES):
        east = simd.subtract(x, simd.load(columns, X, g))
        north = simd.subtract(y, simd.load(columns, Y, g))
        square = simd.add_product(simd.multiply(east, east), north, north)
        theirs = simd.load(columns, NUGGET_SHARE, g)
        shared = simd.multiply(
            simd.load(room, _NUGGET, g), simd.if_above(theirs, share, share, theirs)
        )
        simd.store(room, COVARIANCE, g, simd.if_above(square, 0.0, 0.0, shared))
    for s in range(len(axes)):
        row = _NUGGET + 1 + s
        needed = int(room[row, -1, 0])
        a, b, c, d = axes[s, 0, 0], axes[s, 0, 1], axes[s, 1, 0], axes[s, 1, 1]
        for g in range(needed):
            east = simd.subtract(x, simd.load(columns, X, g))
            north = simd.subtract(y, simd.load(columns, Y, g))
            along = simd.add_product(simd.multiply(east, a), north, b)
            across = simd.add_product(simd.multiply(east, c), north, d)
            square = simd.add_product(simd.multiply(along, along), across, across)
            square = simd.if_above(square, 2.0**_LOWEST, square, 2.0**_LOWEST)
            simd.store(
                room, _SQUARE, g, simd.if_above(square, 2.0**_HIGHEST, 2.0**_HIGHEST, square)
            )
        for g in range(needed):
            curve = simd.piecewise(tables, s, _LOWEST, room, g)
            total = simd.add_product(simd.load(room, COVARIANCE, g), simd.load(room, row, g), curve)
            simd.store(room, COVARIANCE, g, total)


@kernel
def _fill_points(
    model: Covariance,
    a: Floats,
    b: Floats,
    index: Integers,
    columns: Floats,
    room: Floats,
    out: Floats,
) -> None:
    """Fill `out` with covariances between points. An index of one row serves every point of a."""
    count = index.shape[1]
    for i in range(len(a)):
        other_variables = i == 0 or a[i, VARIABLE] != a[i - 1, VARIABLE]
        for k in range(count if i < len(index) else 0):
            if i == 0 or index[i, k] != index[i - 1, k]:
                j = np.uint64(index[i, k])
                other_variables |= columns[VARIABLE, 0, k] != b[j, VARIABLE]
                for column in range(4):
                    columns[column, 0, k] = b[j, column]
        if other_variables:
            find_sills(model, int(a[i, VARIABLE]), columns, count, room)
        covariances_with(model, a, i, columns, count, room)
        for k in range(count):
            out[i, k] = room[COVARIANCE, 0, k]


@kernel
def _fill_blocks(
    model: Covariance,
    support: Support,
    a: Floats,
    b: Floats,
    index: Integers,
    datum: Floats,
    room: Floats,
    out: Floats,
) -> None:
    """Fill `out` with the covariances of b with blocks of the primary variable centred on a."""
    side, coarse, fine = support
    ready = -1, -1
    for i in range(len(a)):
        for k in range(index.shape[1]):
            j = index[min(i, len(index) - 1), k]
            east, north = b[j, X] - a[i, X], b[j, Y] - a[i, Y]
            datum[0, X], datum[0, Y] = east, north
            rule = fine if max(abs(east), abs(north)) < side else coarse
            size = rule.shape[1] * LANES
            if (int(b[j, VARIABLE]), size) != ready:
                ready = int(b[j, VARIABLE]), size
                find_sills(model, ready[0], rule, size, room)
            covariances_with(model, datum, np.int64(0), rule, size, room)
            sums = simd.spread(0.0)
            for group in range(rule.shape[1]):
                sums = simd.add_product(
                    sums, simd.load(rule, _WEIGHT, group), simd.load(room, COVARIANCE, group)
                )
            simd.store(room, COVARIANCE, 0, sums)
            total = 0.0
            for lane in range(LANES):
                total += room[COVARIANCE, 0, lane]
            out[i, k] = total
