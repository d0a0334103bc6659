"""Kriging with a variogram and the learnt terms of some covariates."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from fieldscale.errors import InputError
from fieldscale.geostats.engine.covariance import POINT, Covariance, Support
from fieldscale.geostats.engine.global_solver import GlobalSolver, StandardEstimate
from fieldscale.geostats.engine.observations import Observations, X, Y, as_points
from fieldscale.geostats.kriging import Kriging, Prediction
from fieldscale.geostats.learning.fit import Learnt
from fieldscale.geostats.learning.surface import Surface
from fieldscale.geostats.learning.terms import Terms
from fieldscale.geostats.variogram import Variogram
from fieldscale.parallel.blas import serial_blas
from fieldscale.support.arrays import Floats

_PLACE = 4  # the columns that the engine has for a point; its features follow them


@dataclass(frozen=True, eq=False)
class _Covariance:
    """The sum of the variogram's covariance and the covariates', in the engine's units."""

    in_space: Covariance
    terms: Terms

    def between(
        self, a: Floats, b: Floats, support: Support | None = None, *, out: Floats | None = None
    ) -> Floats:
        out = self.in_space.between(a[:, :_PLACE].copy(), b[:, :_PLACE].copy(), support, out=out)
        ours, theirs = self.features(a), self.features(b)
        out[: len(a)] += self.terms.between(ours, theirs)
        if len(ours) == 1 and ours[0, 1].any():  # a place shares its doubt with itself
            rows, columns = np.nonzero((a[:, [X]] == b[:, X]) & (a[:, [Y]] == b[:, Y]))
            own = self.terms.unshared(ours[:, :, rows])
            out[rows, columns] += np.minimum(own, self.terms.unshared(theirs)[columns])
        return out

    def features(self, points: Floats) -> Floats:
        """Return the features in a table of points, in the form that `Features.at` gave them."""
        count = len(self.terms.linear)
        shape = len(points), (points.shape[1] - _PLACE) // (2 * count), 2, count
        return points[:, _PLACE:].reshape(shape).transpose(1, 2, 0, 3)


class LearntKriging(Kriging):
    """Kriging from all the sites, whose covariance has the `learnt` terms of `surfaces` too.

    The other arguments are those of `Kriging`.
    """

    def __init__(
        self,
        xy: ArrayLike,
        values: ArrayLike,
        variogram: Variogram,
        surfaces: Sequence[Surface],
        learnt: Learnt,
        **options: Any,
    ) -> None:
        super().__init__(xy, values, variogram, neighbours="all", **options)
        self._surfaces, self._learnt = surfaces, learnt
        terms, unit = learnt.terms, self._problem.scale**2
        scaled = Terms(terms.linear / unit, terms.bent / unit, terms.joint / unit, terms.rates)
        self._covariance = _Covariance(self._problem.model, scaled)
        self._sites = self._points(self._problem.sites.xy)
        self._sites[:, :_PLACE] = self._problem.data.points
        with serial_blas():
            self._engine = self._solver = self._solver_of(self._problem.data)

    def leave_one_out(self) -> Prediction:
        """Return what each site's prediction would be, had the fit not seen that site either."""
        found, sites, optimism = super().leave_one_out(), self._problem.sites, self._learnt.optimism
        distance, row = KDTree(optimism[:, :2]).query(sites.xy[sites.place])
        shift, widening = np.where(distance == 0, optimism[row, 2:].T, [[0.0], [1.0]])
        return Prediction(found.mean + shift, found.variance * widening)

    def covariance(self, xy: ArrayLike, *, drift: ArrayLike | None = None) -> Floats:
        """Return the covariance (m, m) of the errors at `xy`, where the drift is `drift`."""
        if self._support.side:
            raise InputError("Error covariances need no block.")
        solver: Any = self._solver
        trend, points = self._problem.targets(xy, drift)[1], self._points(xy)
        with serial_blas():
            explained = solver.condition(points, trend, POINT)[1].explained()
        return self._problem.scale**2 * (self._covariance.between(points, points) - explained)

    def _points(self, xy: Any, block: float | None = None) -> Floats:
        features = self._learnt.features.at(self._surfaces, xy, block)
        return np.hstack([as_points(np.asarray(xy, float)), *(a for p in features for a in p)])

    def _solver_of(self, data: Observations) -> GlobalSolver:
        data = replace(data.with_noise(self._method.ridge), points=self._sites)
        return GlobalSolver(cast(Covariance, self._covariance), data)

    def _patch_solver_for(self, xy: ArrayLike) -> None:
        """Return no solver of patches, since a covariate may change from one cell to the next."""

    def _estimate(
        self, solver: Any, xy: ArrayLike, drift: ArrayLike | None, threads: int
    ) -> StandardEstimate:
        trend, points = self._problem.targets(xy, drift)[1], self._points(xy, self._support.side)

        def solve(start: int) -> StandardEstimate:
            rows = slice(start, start + solver.chunk)
            found: StandardEstimate = solver.estimate(points[rows], trend[rows], self._support)
            added = self._covariance.terms.variance(self._covariance.features(points[rows]))
            return found._replace(explained=found.explained - added)

        with serial_blas(), ThreadPoolExecutor(max(threads, 1)) as pool:
            each: Any = pool.map if threads > 1 else map
            parts = list(each(solve, range(0, max(len(points), 1), solver.chunk)))
        return StandardEstimate(*map(np.concatenate, zip(*parts, strict=True)))
