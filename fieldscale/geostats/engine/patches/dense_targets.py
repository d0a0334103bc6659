"""Targets that lie as close as the cells of a map, cut into patches that all variables share."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from fieldscale.geostats.engine.local.neighbours import hilbert_keys
from fieldscale.geostats.engine.observations import as_points, checked_places
from fieldscale.support.arrays import Floats, Integers
from fieldscale.support.compiled import kernel

NODES = 10  # along each side of a patch
HIGHEST_DEGREE = NODES - 2  # the terms beyond it tell the error
FEWEST, _MOST = 300, 2400  # targets in a patch

# The degrees in x and in y of every product of two Chebyshev polynomials, by rising sum.
DEGREES = np.array(sorted(np.ndindex(NODES, NODES), key=sum))
TERMS = np.cumsum(np.arange(1, HIGHEST_DEGREE + 2))  # up to each degree
_ALONG = chebyshev.chebpts2(NODES)
_UNIT_NODES = np.stack(np.meshgrid(_ALONG, _ALONG, indexing="ij"), axis=-1).reshape(-1, 2)


_AT_NODES = chebyshev.chebvander(_ALONG, NODES - 1)
TO_COEFFICIENTS = np.linalg.inv(np.kron(_AT_NODES, _AT_NODES))[DEGREES @ [NODES, 1]]


class Patch:
    """Neighbouring targets, and the rectangle that holds them.

    Attributes:
        rows: Which targets they are.
        points: Those targets as a table of points.
        centre, half: Of the rectangle, and half its sides.
        searches: The neighbours found for one variable, for the next that has the same data.
    """

    def __init__(self, xy: Floats, rows: Integers) -> None:
        self.rows, self.points = rows, as_points(xy.take(rows, axis=0))
        along = self.points.T[:2].copy()
        low, high = along.min(axis=1), along.max(axis=1)
        self.centre, self.half = (low + high) / 2, np.maximum((high - low) / 2, 1e-3)
        self.searches: dict[Hashable, Any] = {}

    @cached_property
    def nodes(self) -> Floats:
        """The points whose values `TO_COEFFICIENTS` turns into a series over the rectangle."""
        return as_points(self.centre + self.half * _UNIT_NODES)

    @cached_property
    def polynomials(self) -> Floats:
        """The terms of that series at the targets, (targets, terms)."""
        terms = np.empty((len(self.points), TERMS[-1]))
        _fill_polynomials(self.points, self.centre, self.half, np.ones((2, NODES)), terms)
        return terms


@kernel
def _fill_polynomials(
    points: Floats, centre: Floats, half: Floats, along: Floats, terms: Floats
) -> None:
    for i in range(len(points)):
        for axis in range(2):
            along[axis, 1] = unit = (points[i, axis] - centre[axis]) / half[axis]
            for degree in range(2, HIGHEST_DEGREE + 1):
                along[axis, degree] = 2 * unit * along[axis, degree - 1] - along[axis, degree - 2]
        for k in range(TERMS[-1]):
            terms[i, k] = along[0, np.uint64(DEGREES[k, 0])] * along[1, np.uint64(DEGREES[k, 1])]


class DenseTargets:
    """Places (m, 2), such as a tile's cells, to give to `predict` of one variable after another.

    Kriging is then several times as fast, and variables with the same data share one search for
    neighbours. Results agree with those for a plain array to about 1e-7 of the variable's SD.
    """

    def __init__(self, xy: ArrayLike) -> None:
        self.xy = checked_places(xy, "targets")

    def __len__(self) -> int:
        return len(self.xy)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.xy, dtype=dtype, copy=copy)

    @cached_property
    def patches(self) -> list[Patch]:
        """The leaves of a quadtree, each in the order of a Hilbert curve."""
        keys = hilbert_keys(self.xy)
        order = np.argsort(keys)
        keys, patches = keys[order], []
        pending = [(0, len(order))] if len(order) else []
        while pending:
            start, end = pending.pop()
            differing = int(keys[start] ^ keys[end - 1]).bit_length()
            if end - start <= _MOST or not differing:
                patches.append(Patch(self.xy, order[start:end]))
                continue
            quarter = keys[start:end] >> (differing - 1 & ~1)
            cuts = [start, *(start + 1 + np.flatnonzero(np.diff(quarter))).tolist(), end]
            pending += zip(cuts[-2::-1], cuts[:0:-1], strict=True)
        return patches
