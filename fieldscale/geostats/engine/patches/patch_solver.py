"""Kriging a patch of close targets at the cost of a few dozen data, however many there are.

Over a small patch, the covariance with a distant datum is a polynomial of low degree. So a target's
covariances are c = A't, where t holds the polynomials at the target and its covariances with the
few near data, and A is the same for the whole patch. In the terms of `global_solver`, v = B't with
B = AL'⁻¹, and every product with v becomes a shorter one with t.

The series of each datum is checked, and one that has not converged counts as near. A patch that
would gain nothing is solved in the ordinary way.

Whatever can be is done for many patches at once, because threads wait for each other at every call.
"""

from typing import NamedTuple

import numpy as np

from fieldscale.geostats.engine.covariance import POINT
from fieldscale.geostats.engine.global_solver import GlobalSolver, StandardEstimate
from fieldscale.geostats.engine.local import local_kernel
from fieldscale.geostats.engine.local.local_solver import LocalSolver
from fieldscale.geostats.engine.observations import VARIABLE
from fieldscale.geostats.engine.patches.dense_targets import (
    DEGREES,
    FEWEST,
    HIGHEST_DEGREE,
    TERMS,
    TO_COEFFICIENTS,
    Patch,
)
from fieldscale.geostats.engine.patches.patch_neighbours import Neighbours, neighbours_of
from fieldscale.geostats.engine.triangular import ALIGNMENT
from fieldscale.geostats.variogram import Variogram
from fieldscale.support.arrays import Booleans, Floats, Integers

_TOLERANCE = 1e-7  # what the neglected terms of one datum may add to v, in SDs of the variable
_LARGEST_GAIN = 1e3  # of an error in c on its way to v; BB' then rounds to 1e-10 of the sill
_CLEARANCE = 1.3  # of a distant datum from the patch's centre, in distances to its corners
_MOST_NEIGHBOURS = 600  # of all targets in a patch
_FEWEST_SHARED = 120  # data, below which the series cost more than they save
PATCHES_AT_ONCE = 16
_BEYOND = (DEGREES.sum(axis=1) > np.arange(HIGHEST_DEGREE + 1)[:, None]).astype(float)


class _PatchExpansion(NamedTuple):
    """A patch's near data, and the rows of B for its polynomials."""

    near: Integers
    loadings: Floats


class _Conditioned(NamedTuple):
    """The neighbours of some patches, given the shared data.

    A target with trend terms f has c + u·R'⁻¹f − weights·v in common with one of them.
    """

    rows: Integers
    points: Floats
    noise: Floats
    border: Floats
    v: Floats
    u: Floats
    weights: Floats


class PatchSolver:
    """A faster form of `solver` for patches. `shared` holds the data that every target uses."""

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
        """Return a solver, or None if targets share few data or the system is nearly singular."""
        shared = solver if isinstance(solver, GlobalSolver) else solver.anchored
        if shared is None or len(shared.data) < _FEWEST_SHARED:
            return None
        found = cls(solver, shared, variogram)
        return found if found._gains.max() < _LARGEST_GAIN else None

    def estimate(self, patches: list[Patch], trend: Floats) -> tuple[list[Patch], StandardEstimate]:
        """Return the patches that are faster this way, and the estimate at their targets."""
        shared, solver = self._shared, self._solver
        patches, searches = [patch for patch in patches if len(patch.rows) >= FEWEST], {}
        if isinstance(solver, LocalSolver):
            searches = neighbours_of(solver, patches)
            patches = [each for each in patches if len(searches[each].used) <= _MOST_NEIGHBOURS]
        if not (series := self._series(patches) if patches else {}):
            return [], StandardEstimate(np.empty((0, len(shared.z))), np.empty(0), np.empty(0))
        around = self._conditioned([searches[patch] for patch in series]) if searches else None
        terms = trend.take(np.concatenate([patch.rows for patch in series]), 0) @ shared.r_inverse
        sets, projections = len(shared.z), np.vstack([shared.z, shared.q])
        projected, kriged = np.zeros((2, len(terms), len(projections)))
        squares, by_neighbours = np.zeros((2, len(terms)))

        end = 0
        for patch, (near, loadings) in series.items():
            own = slice(end, end + len(patch.rows))
            end = own.stop
            t = np.empty((len(patch.rows), len(near) + len(loadings)))
            shared.model.between(patch.points, shared.data.points[near], out=t)
            t[:, len(near) :] = patch.polynomials[:, : len(loadings)]
            stack = np.concatenate([shared.whiten.T[near], loadings, projections])
            b = stack[: t.shape[1]]
            products = t @ (b @ stack.T)
            np.vecdot(products[:, : len(b)], t, out=squares[own])
            projected[own] = products[:, len(b) :]
            if around:
                found = self._from_neighbours(patch, searches[patch], around, t, b, terms[own])
                kriged[own], by_neighbours[own] = found.mean, found.explained

        u = terms - projected[:, sets:]
        return list(series), StandardEstimate(
            projected[:, :sets] + u @ shared.qz.T + kriged[:, :sets],
            squares - np.einsum("ij,ij->i", u, u) + by_neighbours,
            np.einsum("ij,ij->i", kriged[:, sets:] - u, terms),
        )

    def _series(self, patches: list[Patch]) -> dict[Patch, _PatchExpansion]:
        """Return the polynomial expansion of each patch that is kriged faster with one."""
        shared, size = self._shared, len(self._shared.data)
        at_nodes = shared.model.between(np.vstack([p.nodes for p in patches]), shared.data.points)
        coefficients = TO_COEFFICIENTS @ at_nodes.reshape(len(patches), -1, size)
        rough = self._rough(patches)
        neglected = _BEYOND @ np.abs(coefficients, out=at_nodes.reshape(coefficients.shape))
        unsettled = (neglected * self._gains > _TOLERANCE) | rough[:, None]
        # A near datum costs its covariances as well as its term.
        degrees = np.argmin(TERMS + 2 * unsettled.sum(axis=2), axis=1)
        counts, near = TERMS[degrees], unsettled[np.arange(len(patches)), degrees]
        gains = (rough.sum(axis=1) <= size / 2) & (counts / 2 + near.sum(axis=1) <= 0.7 * size)

        wanted = (np.arange(TERMS[-1]) < counts[:, None]) & gains[:, None]
        (owner, term), ends = np.nonzero(wanted), np.cumsum(wanted.sum(axis=1))
        loadings = np.zeros((ends[-1] + -ends[-1] % ALIGNMENT, size))
        np.copyto(loadings[: ends[-1]], coefficients[owner, term], where=~near[owner])
        shared.whitening.multiply_rows(loadings)
        return {
            patches[i]: _PatchExpansion(
                np.flatnonzero(near[i]), loadings[ends[i] - counts[i] : ends[i]]
            )
            for i in np.flatnonzero(gains)
        }

    def _rough(self, patches: list[Patch]) -> Booleans:
        """Mark, for each patch, the data whose cusp or spherical kink may lie between its nodes."""
        centres, halves = np.array([(p.centre, p.half) for p in patches]).swapaxes(0, 1)[..., None]
        offsets = self._shared.data.points[:, :2].T - centres  # (patches, 2, data)
        axes = self._shared.model.axes[:, None]
        lags = np.linalg.norm(axes @ offsets, axis=2)  # (structures, patches, data)
        corners = np.linalg.norm(axes @ (halves * [[1, 1], [1, -1]]), axis=2)
        reach, spherical = corners.max(axis=2, keepdims=True), self._spherical[:, None, None]
        rough = (lags < _CLEARANCE * reach) | (spherical & (abs(lags - 1) < reach))
        inside = (abs(offsets) <= 1.01 * halves).all(axis=1)  # a target may share its nugget
        return np.asarray(inside | (rough & self._concerned[:, None]).any(axis=0))

    def _conditioned(self, searches: list[Neighbours]) -> _Conditioned:
        rows = np.unique(np.concatenate([each.used for each in searches]))
        data = self._solver.data[rows]
        there, (v, u) = self._shared.condition(data.points, data.trend, POINT)
        # Kriging u beside the residuals tells how the neighbours change the Lagrange term.
        border = np.hstack([data.values - there.mean, u])
        return _Conditioned(rows, data.points, data.noise, border, v, u, v + u @ self._shared.q)

    def _from_neighbours(
        self, patch: Patch, search: Neighbours, of: _Conditioned, t: Floats, b: Floats, f: Floats
    ) -> StandardEstimate:
        """Take the second step of `local_solver`, for targets whose R'⁻¹f is `f`."""
        model, used = self._solver.model, np.searchsorted(of.rows, search.used)
        points, noise, border = of.points[used], of.noise[used], of.border[used]
        v, u, weights = (each.take(used, axis=0) for each in (of.v, of.u, of.weights))
        pairs = model.between(points, points) - v @ v.T + u @ u.T
        pairs.reshape(-1)[:: len(used) + 1] += noise
        covariance = model.between(patch.points, points, index=search.among_used)
        none = np.empty((len(t), 0))
        return local_kernel.solve(
            model,
            local_kernel.Data(points, noise, border, weights @ b.T, u),
            local_kernel.Targets(search.among_used, search.fading, covariance, none, t, f),
            means=0,
            pairs=pairs,
        )
