"""Kriging a patch of close targets at the cost of a few dozen data, however many there are.

Over a small patch, the covariance with a distant datum is a polynomial of low degree. So a target's
covariances are c = A't, where t holds the polynomials at the target and its covariances with the
few near data, and A is the same for the whole patch. In the terms of `global_solver`, v = B't with
B = AL'⁻¹, and every product with v becomes a shorter one with t.

The series of each datum is checked, and one that has not converged counts as near. A patch that
would gain nothing is solved in the ordinary way.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fieldscale.arrays import Booleans, Floats, Integers
from fieldscale.compiled import kernel
from fieldscale.geostats.engine import local_kernel
from fieldscale.geostats.engine.covariance import POINT
from fieldscale.geostats.engine.dense_targets import (
    DEGREES,
    FEWEST,
    HIGHEST_DEGREE,
    TERMS,
    TO_COEFFICIENTS,
    Patch,
)
from fieldscale.geostats.engine.global_solver import Estimate, GlobalSolver
from fieldscale.geostats.engine.local_solver import LocalSolver, renumbered
from fieldscale.geostats.engine.observations import VARIABLE
from fieldscale.geostats.variogram import Variogram

_TOLERANCE = 1e-7  # what the neglected terms of one datum may add to v, in SDs of the variable
_LARGEST_GAIN = 1e3  # of an error in c on its way to v; BB' then rounds to 1e-10 of the sill
_CLEARANCE = 1.3  # of a distant datum from the patch's centre, in distances to its corners
_MOST_NEIGHBOURS = 600  # of all targets in a patch
_FEWEST_SHARED = 120  # data, below which the series cost more than they save
PATCHES_AT_ONCE = 64
_BEYOND = (DEGREES.sum(axis=1) > np.arange(HIGHEST_DEGREE + 1)[:, None]).astype(float)


class _Series(NamedTuple):
    """t, (targets, r), and B, (r, data)."""

    terms: Floats
    loadings: Floats


class _Neighbours(NamedTuple):
    """The rows of data that a patch uses, each target's among those, and their fading."""

    used: Integers
    among_used: Integers
    fading: Floats


class PatchSolver:
    """Speeds up `solver`, of whose data `shared` holds those that every target uses."""

    def __init__(
        self, solver: GlobalSolver | LocalSolver, shared: GlobalSolver, variogram: Variogram
    ) -> None:
        self._solver, self._shared = solver, shared
        self._gains = np.sqrt(np.einsum("ij,ij->j", shared.whiten, shared.whiten))
        self._spherical = np.array([s.model == "spherical" for s in variogram.structures], bool)
        variables = shared.data.points[:, VARIABLE].astype(int)
        self._concerned = shared.model.sills[:, 0, variables] != 0  # (structures, data)

    @classmethod
    def of(cls, solver: GlobalSolver | LocalSolver, variogram: Variogram) -> "PatchSolver | None":
        """None where targets share few data, or the system is too near to singular."""
        shared = solver if isinstance(solver, GlobalSolver) else solver.anchored
        if shared is None or len(shared.data) < _FEWEST_SHARED:
            return None
        found = cls(solver, shared, variogram)
        return found if found._gains.max() < _LARGEST_GAIN else None

    def estimates(
        self, patches: list[Patch], trend: Floats
    ) -> Iterator[tuple[Patch, Estimate | None]]:
        """Each patch with its estimate, or with None if the ordinary way is as fast."""
        yield from ((patch, None) for patch in patches if len(patch.rows) < FEWEST)
        patches = [patch for patch in patches if len(patch.rows) >= FEWEST]
        if isinstance(self._solver, LocalSolver):
            yield from self._with_neighbours(self._solver, patches, trend)
            return
        for patch in patches:
            series = self._series(patch)
            yield patch, series and self._conditioned(series, trend.take(patch.rows, axis=0))[0]

    def _series(self, patch: Patch) -> _Series | None:
        model, points, whiten = self._shared.model, self._shared.data.points, self._shared.whiten
        rough = self._rough(patch)
        if rough.sum() > len(points) / 2:
            return None
        coefficients = TO_COEFFICIENTS @ model.between(points, patch.nodes).T
        unsettled = (_BEYOND @ np.abs(coefficients) * self._gains > _TOLERANCE) | rough
        # A near datum costs its covariances as well as its term.
        degree = np.argmin(TERMS + 2 * unsettled.sum(axis=1))
        count, near = TERMS[degree], np.flatnonzero(unsettled[degree])
        if count / 2 + len(near) > 0.7 * len(points):
            return None
        coefficients[:, near] = 0.0
        terms = np.empty((len(patch.rows), count + len(near)))
        terms[:, :count] = patch.polynomials[:, :count]
        terms[:, count:] = model.between(points[near], patch.points).T
        return _Series(terms, np.vstack([coefficients[:count] @ whiten.T, whiten.T[near]]))

    def _rough(self, patch: Patch) -> Booleans:
        """The data whose cusp, or spherical kink, might lie between the patch's nodes."""
        offsets, axes = self._shared.data.points[:, :2] - patch.centre, self._shared.model.axes
        lags = np.hypot(*(axes @ offsets.T).swapaxes(0, 1))
        corners = axes @ (patch.half[:, None] * [[1, 1], [1, -1]])
        reach = np.hypot(corners[:, 0], corners[:, 1]).max(axis=1, keepdims=True)
        rough = (lags < _CLEARANCE * reach) | (self._spherical[:, None] & (abs(lags - 1) < reach))
        inside = (abs(offsets) <= 1.01 * patch.half).all(axis=1)  # a target may share its nugget
        return np.asarray(inside | (rough & self._concerned).any(axis=0))

    def _conditioned(self, series: _Series, trend: Floats) -> tuple[Estimate, Floats]:
        """The estimate from the shared data, and the targets' loadings u."""
        shared, (t, b) = self._shared, series
        products = t @ (b @ np.vstack([b, shared.q, shared.z]).T)
        squares, along_trend, mean = np.hsplit(products, [len(b), len(b) + len(shared.q)])
        terms = trend @ shared.r_inverse
        u = terms - along_trend
        explained = np.einsum("ij,ij->i", squares, t) - np.einsum("ij,ij->i", u, u)
        return Estimate(mean + u @ shared.qz.T, explained, -np.einsum("ij,ij->i", u, terms)), u

    def _with_neighbours(
        self, solver: LocalSolver, patches: list[Patch], trend: Floats
    ) -> Iterator[tuple[Patch, Estimate | None]]:
        """The second step of `local_solver`, with the neighbours of all patches loaded at once."""
        searches = [_neighbours(solver, patch) for patch in patches]
        few = [each.used for each in searches if len(each.used) <= _MOST_NEIGHBOURS]
        rows = np.unique(np.concatenate([np.empty(0, np.int64), *few]))
        data, model = solver.data[rows], solver.model
        there, of = self._shared.condition(data.points, data.trend, POINT)
        border = np.hstack([data.values - there.mean, of.u])

        for patch, (used, index, fading) in zip(patches, searches, strict=True):
            if len(used) > _MOST_NEIGHBOURS or not (series := self._series(patch)):
                yield patch, None
                continue
            own = trend.take(patch.rows, axis=0)
            first, u = self._conditioned(series, own)
            used = np.searchsorted(rows, used)
            points, noise, v, their_u = data.points[used], data.noise[used], of.v[used], of.u[used]
            pairs = model.between(points, points) - v @ v.T + their_u @ their_u.T
            pairs[np.diag_indices(len(used))] += noise
            covariance = model.between(patch.points, points, index=index)
            kriged, explained, _ = local_kernel.solve(
                model,
                local_kernel.Data(points, noise, border[used], v @ series.loadings.T, their_u),
                local_kernel.Targets(
                    index, fading, covariance, np.empty((len(index), 0)), series.terms, u
                ),
                means=0,
                pairs=pairs,
            )
            mean, moved = np.hsplit(kriged, [first.mean.shape[1]])
            lagrange = first.lagrange + np.einsum("ij,ij->i", moved, own @ self._shared.r_inverse)
            yield patch, Estimate(first.mean + mean, first.explained + explained, lagrange)


def _neighbours(solver: LocalSolver, patch: Patch) -> _Neighbours:
    if solver.search_key not in patch.searches:
        index, fading = solver.neighbours(patch.points)
        used, index = renumbered(index, len(solver.data))
        _keep_columns(index, fading, np.full(len(used), -1), np.empty((2, index.shape[1])))
        patch.searches[solver.search_key] = _Neighbours(used, index, fading)
    found: _Neighbours = patch.searches[solver.search_key]
    return found


@kernel
def _keep_columns(index: Integers, fading: Floats, column_of: Integers, room: Floats) -> None:
    """Reorder each target's neighbours, so that one that stays keeps the column that it had."""
    size = index.shape[1]
    for i in range(len(index)):
        for k in range(size):
            room[0, k], room[1, k] = index[i, k], fading[i, k] if len(fading) else 0.0
            index[i, k] = -1
        for k in range(size):
            datum = int(room[0, k])
            if column_of[datum] >= 0 and index[i - 1, column_of[datum]] == datum:
                index[i, column_of[datum]] = datum
            else:
                column_of[datum] = -1
        free = 0
        for k in range(size):
            datum = int(room[0, k])
            if column_of[datum] < 0:
                while index[i, free] >= 0:
                    free += 1
                index[i, free], column_of[datum] = datum, free
            if len(fading):
                fading[i, column_of[datum]] = room[1, k]
