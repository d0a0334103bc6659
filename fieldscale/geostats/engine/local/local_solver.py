"""Kriging from each target's nearest data, and from any anchors that every target shares.

Anchors are kriged globally first. What they leave unexplained has a known mean of zero and the
covariance C − v·v + u·u, and is kriged from the nearest of the other data. The two steps together
equal one system of the anchors and those neighbours.
"""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fieldscale.geostats.engine.covariance import POINT, Covariance, Support
from fieldscale.geostats.engine.global_solver import (
    GlobalSolver,
    Loadings,
    StandardEstimate,
    left_out,
)
from fieldscale.geostats.engine.local import local_kernel
from fieldscale.geostats.engine.local.neighbours import NeighbourSearch, hilbert_order
from fieldscale.geostats.engine.observations import VARIABLE, Observations, rowwise_product
from fieldscale.support.arrays import Floats, Integers
from fieldscale.support.compiled import kernel

_LOADINGS_HELD = 2_000_000  # numbers for the neighbours of one chunk: 16 MB


@dataclass(frozen=True)
class NearestRows:
    """Rising rows of one variable, of which each target uses the `count` nearest."""

    rows: Integers
    count: int


@dataclass(frozen=True)
class Neighbourhood:
    """The rule for which data each target is kriged from.

    Attributes:
        anchors: Rows that every target uses.
        layers: The other rows, each in one layer.
        fades: Whether a neighbour's weight falls to zero as it is about to be replaced.
    """

    anchors: Integers
    layers: tuple[NearestRows, ...]
    fades: bool = False


class LocalSolver:
    """The solver of local systems. It raises LinAlgError if the anchors' covariance is singular."""

    def __init__(self, model: Covariance, data: Observations, neighbourhood: Neighbourhood) -> None:
        self.model, self.data, self.neighbourhood = model, data, neighbourhood
        anchors = neighbourhood.anchors
        self.anchored = GlobalSolver(model, data[anchors]) if anchors.size else None
        self._searches = [
            (layer.rows, NeighbourSearch(data.points[layer.rows, :2]), layer.count)
            for layer in neighbourhood.layers
        ]
        size = sum(min(len(rows), count) for rows, _, count in self._searches)
        self.chunk = int(np.clip(250_000 // (size + len(anchors) // 4), 48, 8192))
        # Neighbours that cannot fix the slopes keep those of the whole field.
        self._coefficients = np.linalg.lstsq(data.trend, data.values)[0].astype(float)
        self._residuals = data.values - data.trend @ self._coefficients

    @cached_property
    def search_key(self) -> bytes:
        """A digest that is equal for solvers that find the same neighbours."""
        digest = hashlib.sha256(bytes([self.neighbourhood.fades]))
        for rows, search, count in self._searches:
            digest.update(np.r_[count, len(rows), rows].tobytes() + search.xy.tobytes())
        return digest.digest()

    def estimate(self, points: Floats, trend: Floats, support: Support) -> StandardEstimate:
        index, fading = self.neighbours(points)
        return self._estimate(points, trend, support, index, fading)

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """Return each primary datum's mean and variance, with its noise, from the other data."""
        data, anchors = self.data, self.neighbourhood.anchors
        primary = data.by_variable()[0]
        mean, variance = np.empty((2, len(primary)))
        others = np.setdiff1d(primary, anchors)
        others = others[hilbert_order(data.points[others, :2])]
        for start in range(0, len(others), self.chunk):
            rows = others[start : start + self.chunk]
            left = data[rows]
            found = self._estimate(
                left.points, left.trend, POINT, *self.neighbours(left.points, rows)
            )
            mean[rows] = found.mean[:, 0]
            variance[rows] = self.model.variance(left.points) + left.noise - found.explained
        if self.anchored:
            rows = anchors[data.points[anchors, VARIABLE] == 0]
            mean[rows], variance[rows] = self._leave_anchors_out(self.anchored, rows)
        return mean, variance

    def _leave_anchors_out(self, anchored: GlobalSolver, rows: Integers) -> tuple[Floats, Floats]:
        """Leave each anchor out by Dubrule's formulas, with its neighbours added to the matrix."""
        diagonal, product = (part[: len(rows)] for part in anchored.precision())
        index, fading = self.neighbours(self.data.points[rows])
        used, index = renumbered(index, len(self.data))
        data = self.data[used]
        found, (v, u) = anchored.condition(data.points, data.trend, POINT)
        for i in np.flatnonzero(diagonal).tolist():
            present = np.isfinite(fading[i])
            own = index[i, present]
            near, loadings = data[own], Loadings(v[own], u[own])
            matrix = self.model.between(near.points, near.points) - loadings.explained()
            matrix += np.diag(near.noise + (matrix.diagonal() + near.noise) * fading[i, present])
            weights = anchored.weights(loadings, i)
            scale = 1 / np.sqrt(1 + fading[i, present])  # or a faded neighbour swamps the rest
            solved = scale * np.linalg.lstsq(scale * matrix * scale[:, None], scale * weights)[0]
            diagonal[i] += solved @ weights
            product[i] -= solved @ (near.values - found.mean[own])[:, 0]
        return left_out(self.data.values[rows, 0], diagonal, product)

    def neighbours(
        self, points: Floats, without: Integers | None = None
    ) -> tuple[Integers, Floats]:
        """Return the rows of each target's neighbours, and their fading: infinite for `without`.

        Where nothing can fade, the fading has no rows.
        """
        xy = np.ascontiguousarray(points[:, :2])
        fades = self.neighbourhood.fades
        indices, fadings = [], []
        for rows, search, count in self._searches:
            leaves = without is not None and self.data.points[rows[0], VARIABLE] == 0
            index, reach = search.nearest(xy, count + leaves)
            indices.append(index if len(rows) == len(self.data) else rows.take(index))
            fading = np.zeros((len(xy) if fades or without is not None else 0, index.shape[1]))
            if without is not None:
                fading[indices[-1] == without[:, None]] = np.inf
            if fades and count + leaves < len(rows):
                _fade(search.xy, xy, index, reach, fading)
            fadings.append(fading)
        if len(indices) == 1:
            return indices[0], fadings[0]
        return np.hstack(indices), np.hstack(fadings)

    def _estimate(
        self, points: Floats, trend: Floats, support: Support, index: Integers, fading: Floats
    ) -> StandardEstimate:
        used, among_used = renumbered(index, len(self.data))
        if len(used) * len(self.neighbourhood.anchors) > _LOADINGS_HELD and len(points) > 1:
            halves = (slice(len(points) // 2), slice(len(points) // 2, None))
            parts = [
                self._estimate(points[h], trend[h], support, index[h], fading[h]) for h in halves
            ]
            return StandardEstimate(*map(np.concatenate, zip(*parts, strict=True)))
        near = self.data[used]
        covariance = self.model.between(points, near.points, support, index=among_used)

        if not self.anchored:
            border = np.hstack([near.trend, self._residuals[used]])
            none = np.empty((0, 0))
            mean, explained, lagrange = local_kernel.solve(
                self.model,
                local_kernel.Data(near.points, near.noise, border, none, none),
                local_kernel.Targets(among_used, fading, covariance, trend, none, none),
                means=self.data.means,
            )
            return StandardEstimate(
                mean + rowwise_product(trend, self._coefficients), explained, lagrange
            )

        first, at = self.anchored.condition(points, trend, support)
        there, of = self.anchored.condition(near.points, near.trend, POINT)
        # Kriging u beside the residuals tells how the neighbours change the Lagrange term.
        border = np.hstack([near.values - there.mean, of.u])
        kriged, explained, _ = local_kernel.solve(
            self.model,
            local_kernel.Data(near.points, near.noise, border, *of),
            local_kernel.Targets(among_used, fading, covariance, np.empty((len(points), 0)), *at),
            means=0,
        )
        mean, u = np.hsplit(kriged, [first.mean.shape[1]])
        lagrange = self.anchored.lagrange(trend, at.u - u)
        return StandardEstimate(first.mean + mean, first.explained + explained, lagrange)


def renumbered(index: Integers, size: int) -> tuple[Integers, Integers]:
    """Return the distinct rows in `index`, of `size` in all, and the index in terms of those."""
    used, among_used = np.empty(min(index.size, size), np.int64), np.empty_like(index)
    return used[: _renumber(index, np.zeros(size, np.int32), used, among_used)], among_used


@kernel
def _renumber(index: Integers, number: Integers, used: Integers, out: Integers) -> int:
    """List and count the distinct rows in `index`, and put it in terms of those.

    `number` starts as a zero for each row of the data.
    """
    count = 0
    for i in range(index.shape[0]):
        for j in range(index.shape[1]):
            row = index[i, j]
            if not number[row]:
                used[count] = row
                count += 1
                number[row] = count
            out[i, j] = number[row] - 1
    return count


@kernel
def _fade(xy: Floats, targets: Floats, index: Integers, reach: Floats, fading: Floats) -> None:
    """Add noise that grows without bound towards the edge of each neighbourhood.

    A neighbour then has no weight at the moment it is replaced, so the map is continuous.
    The inner half of the neighbourhood, by area, is left as it is.
    """
    for i in range(len(index)):
        for j in range(index.shape[1]):
            east, north = xy[index[i, j], 0] - targets[i, 0], xy[index[i, j], 1] - targets[i, 1]
            square = east**2 + north**2
            beyond = max(square - reach[i] / 2, 0.0) / (reach[i] - square + 1e-300)
            fading[i, j] += 0.1 * beyond**2
