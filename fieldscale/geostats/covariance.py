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

from fieldscale.arrays import Floats, Integers
from fieldscale.compiled import kernel
from fieldscale.geostats.observations import NUGGET_SHARE, VARIABLE, X, Y
from fieldscale.geostats.variogram import Variogram, correlation

# The table covers r² from 2^-80 to 2^16, with 16 pieces in each octave. A piece ends at r = 1,
# where the spherical model has its kink.
_LOWEST, _HIGHEST, _PIECES, _TERMS = -80, 16, 16, 8
_SHIFT = 48  # bits of a double below its exponent and the four that number the piece
_FIRST = (1023 + _LOWEST) * _PIECES - 1
_LAST = (_HIGHEST - _LOWEST) * _PIECES + 1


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
        tables = np.array([_table(s.model, s.smoothness) for s in variogram.structures])
        return cls(matrices[0], matrices[1:], axes, tables.reshape(-1, _LAST + 1, _TERMS))

    def between(
        self, a: Floats, b: Floats, support: Support | None = None, out: Floats | None = None
    ) -> Floats:
        """Covariance matrix of two tables of points, the first with the given support."""
        out = np.empty((len(a), len(b))) if out is None else out
        fill_covariances(self, support or POINT, a, b, np.arange(len(b))[None], len(b), out)
        return out

    def variance(self, points: Floats) -> Floats:
        variable = points[:, VARIABLE].astype(int)
        nugget, sill = self.nugget.diagonal(), self.sills.sum(axis=0).diagonal()
        return nugget[variable] * points[:, NUGGET_SHARE] + sill[variable]


class Support(NamedTuple):
    """What is predicted: a point, or the mean over a square block, which has no nugget.

    A rule has rows (east, north, weight) about the block's centre. The fine one serves data
    within one side of the centre, where the covariance has its cusp.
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
        """Variance of the primary variable over this support, before any data."""
        if not self.side:
            return variogram.sill
        # Along each axis, the lag between two points of the block has a triangular density.
        nodes, weights = legendre.leggauss(64)
        lags = np.r_[-1 - nodes, 1 + nodes] / 2
        weights = np.tile(weights / 2, 2) * (1 - abs(lags))
        east, north = np.meshgrid(self.side * lags, self.side * lags)
        means = [weights @ s.correlation(east, north) @ weights for s in variogram.structures]
        return float(variogram.matrices[1:, 0, 0] @ means)


POINT = Support(0.0, np.empty((0, 3)), np.empty((0, 3)))


def _square_rule(order: int, side: float) -> Floats:
    nodes, weights = legendre.leggauss(order)
    east, north = np.meshgrid(nodes * side / 2, nodes * side / 2)
    return np.column_stack([east.ravel(), north.ravel(), np.outer(weights, weights).ravel() / 4])


@lru_cache(maxsize=64)
def _table(model: str, smoothness: float | None) -> Floats:
    """Coefficients in t, which runs from 0 to 1 over each piece; 1 below the table, 0 above."""
    nodes = (chebyshev.chebpts1(_TERMS) + 1) / 2
    octaves = 2.0 ** np.arange(_LOWEST, _HIGHEST)
    squares = octaves[:, None, None] * (1 + (np.arange(_PIECES)[:, None] + nodes) / _PIECES)
    values = correlation(model, np.sqrt(squares.reshape(-1, _TERMS)), smoothness)
    table = np.zeros((_LAST + 1, _TERMS))
    table[0, 0] = 1.0
    table[1:-1] = np.linalg.solve(polynomial.polyvander(nodes, _TERMS - 1), values.T).T
    return table


@kernel
def _correlation(model: Covariance, s: int, east: float, north: float) -> float:
    along = model.axes[s, 0, 0] * east + model.axes[s, 0, 1] * north
    across = model.axes[s, 1, 0] * east + model.axes[s, 1, 1] * north
    bits = np.float64(along * along + across * across).view(np.int64)
    piece = np.uint64(min(max((bits >> _SHIFT) - _FIRST, 0), _LAST))
    t = (bits & ((1 << _SHIFT) - 1)) * 2.0**-_SHIFT
    value = 0.0
    for term in range(_TERMS - 1, -1, -1):
        value = value * t + model.tables[s, piece, term]
    return value


@kernel
def fill_covariances(
    model: Covariance,
    support: Support,
    a: Floats,
    b: Floats,
    index: Integers,
    count: int,
    out: Floats,
) -> None:
    """out[i, k] = covariance of the support around a[i] with the point b[index[i, k]], k < count.

    An index of one row serves every i.
    """
    for i in range(len(a)):
        x, y, u = a[i, X], a[i, Y], int(a[i, VARIABLE])
        for k in range(count):
            j = index[min(i, len(index) - 1), k]
            east, north, v = x - b[j, X], y - b[j, Y], int(b[j, VARIABLE])
            total = 0.0
            if support.side:
                near = max(abs(east), abs(north)) < support.side
                rule = support.fine if near else support.coarse
                for s in range(len(model.sills)):
                    for q in range(len(rule)):
                        value = _correlation(model, s, east + rule[q, 0], north + rule[q, 1])
                        total += model.sills[s, u, v] * rule[q, 2] * value
            else:
                if east == 0 and north == 0:
                    total = model.nugget[u, v] * min(a[i, NUGGET_SHARE], b[j, NUGGET_SHARE])
                for s in range(len(model.sills)):
                    total += model.sills[s, u, v] * _correlation(model, s, east, north)
            out[i, k] = total
