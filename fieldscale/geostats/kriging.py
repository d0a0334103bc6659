"""Kriging with a known variogram."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fieldscale.errors import InputError
from fieldscale.geostats.engine.covariance import POINT, Support
from fieldscale.geostats.engine.global_solver import GlobalSolver, StandardEstimate
from fieldscale.geostats.engine.local.neighbours import hilbert_order
from fieldscale.geostats.engine.observations import Covariate, Observations, as_points
from fieldscale.geostats.engine.patches.dense_targets import DenseTargets, Patch
from fieldscale.geostats.engine.patches.patch_solver import PATCHES_AT_ONCE, PatchSolver
from fieldscale.geostats.engine.problem import KrigingProblem
from fieldscale.geostats.engine.solver_choice import (
    Neighbours,
    Solver,
    choose_neighbourhood,
    stable_solver,
)
from fieldscale.geostats.variogram import Variogram
from fieldscale.parallel.blas import serial_blas
from fieldscale.support.arrays import Floats, Integers
from fieldscale.support.notes import assumed

if TYPE_CHECKING:
    from fieldscale.geostats.engine.pykrige_solver import PykrigeSolver

__all__ = ["Covariate", "DenseTargets", "Kriging", "Prediction"]


@dataclass(frozen=True, eq=False, repr=False)
class Prediction:
    """The result of kriging at each target.

    Attributes:
        mean: The best linear unbiased prediction.
        variance: Of its error.
        lagrange: Covariance of the prediction with its own error, which is zero in simple
            kriging. For kriged logarithms, exp(mean + variance / 2 + lagrange) is unbiased.
    """

    mean: Floats
    variance: Floats
    lagrange: Floats | None = None

    @property
    def sd(self) -> Floats:
        """The standard deviation of the kriging error."""
        return np.sqrt(self.variance)

    def __repr__(self) -> str:
        if not self.mean.size:
            return "Prediction(0 targets)"
        return (
            f"Prediction({self.mean.size} targets, mean {self.mean.min():.4g} to "
            f"{self.mean.max():.4g}, sd {self.sd.min():.3g} to {self.sd.max():.3g})"
        )


class Kriging:
    """Simple, ordinary, universal, external-drift, block or co-kriging with a known variogram.

    Results do not depend on the order of the rows, on the number of threads, or on which targets
    are asked for together. An instance can be pickled, and used from several threads at once.

    Args:
        xy: The sites, (n, 2) in metres. Samples at one place are replicates.
        values: (n,).
        variogram: With covariates, a linear model of coregionalisation that names them.
        error_variance: Of each measurement, in addition to the nugget. It is filtered out.
        covariates: Variables to co-krige with, each with an unknown mean of its own.
        drift: (n,) or (n, drifts): variables on which the mean depends linearly.
        trend: "linear" for a mean that is a plane in x and y.
        mean: The known mean, for simple kriging. Covariates then have their sample means.
        neighbours: How many of the nearest data of each variable to use, or "all". By default
            up to 1,000 data are all used, and more in a way that keeps the map continuous.
        block: Side in metres of the square, centred on each target, whose mean is predicted.
        engine: "pykrige" has PyKrige compute `predict`, for ordinary and universal kriging.

    Attributes:
        variogram: As given, with the primary variable first.
        notes: Plain sentences on anything that had to be changed.

    >>> from fieldscale.geostats.variogram import Structure
    >>> variogram = Variogram(0.1, [Structure("spherical", 1, 100)])
    >>> Kriging([[0, 0], [40, 0]], [1, 3], variogram).predict([[20, 0], [40, 0]])
    Prediction(2 targets, mean 2 to 3, sd 0 to 0.677)
    """

    def __init__(
        self,
        xy: ArrayLike,
        values: ArrayLike,
        variogram: Variogram,
        *,
        error_variance: ArrayLike | None = None,
        covariates: Sequence[Covariate] = (),
        drift: ArrayLike | None = None,
        trend: str | None = None,
        mean: float | None = None,
        neighbours: Neighbours = None,
        block: float | None = None,
        engine: str = "fieldscale",
    ) -> None:
        if engine not in ("fieldscale", "pykrige"):
            raise InputError(f"Unknown engine {engine!r}. Use 'fieldscale' or 'pykrige'.")
        if block is not None and not 0 < block < np.inf:
            raise InputError(f"The block is {block}. Give its side in metres, above zero.")
        with serial_blas():
            self._problem = problem = KrigingProblem(
                xy,
                values,
                variogram,
                error_variance=error_variance,
                covariates=covariates,
                drift=drift,
                trend=trend,
                mean=mean,
            )
            self.variogram = problem.variogram
            self._support = Support.block(block, self.variogram) if block else POINT
            self._prior = self._support.variance(self.variogram)
            if engine == "pykrige":
                neighbours = "all" if neighbours is None else neighbours
            neighbourhood = choose_neighbourhood(problem.data, neighbours)
            self._method, self._solver = stable_solver(problem, neighbourhood)
            self._engine: Solver | PykrigeSolver = self._solver
            if engine == "pykrige":
                from fieldscale.geostats.engine import pykrige_solver

                self._engine = pykrige_solver.PykrigeSolver(problem, self._solver, self._support)

        self.notes = problem.notes
        if self._method.ridge > 1e-8:
            text = (
                "The variogram has no nugget and is smoother than the data, which would make the "
                f"map swing wildly. Noise of {self._method.ridge:.1g} times the sill was assumed."
            )
            self.notes += (assumed("noise-added", text),)

    def __repr__(self) -> str:
        return f"Kriging({len(self._problem.sites.xy)} sites; {self.variogram})"

    def predict(
        self, xy: ArrayLike, *, drift: ArrayLike | None = None, threads: int = 1
    ) -> Prediction:
        """Return the mean and variance at the targets. A site with no error keeps its value.

        Args:
            xy: The targets, (m, 2) in metres. The cells of a map are faster as `DenseTargets`.
            drift: (m,) or (m, drifts): the drifts at the targets, if the sites have any.
            threads: How many threads to use.
        """
        found = self._estimate(self._engine, xy, drift, threads)
        centre, scale = self._problem.centre, self._problem.scale
        variance = self._variance(found, 1e-10 if self._patch_solver_for(xy) else 1e-14)
        return Prediction(centre + scale * found.mean[:, 0], variance, scale**2 * found.lagrange)

    def leave_one_out(self) -> Prediction:
        """Return what `predict` gives at each site without its samples. Covariates stay in place.

        It is in closed form and is for points, not blocks. The variance leaves out the site's own
        `error_variance`, and is infinite where the other sites cannot fix the mean or the trend.
        """
        problem, sites = self._problem, self._problem.sites
        mean, variance = self._left_out
        # From the variance of the measured mean at a place to that of a single true value.
        variance = variance + problem.model.nugget[0, 0] * (1 - 1 / sites.count)
        variance -= self._solver.data.noise[: len(variance)]
        return Prediction(
            problem.centre + problem.scale * mean[sites.place],
            problem.scale**2 * variance.clip(0)[sites.place],
        )

    def interpolate(
        self,
        xy: ArrayLike,
        values: ArrayLike,
        *,
        covariate_values: Sequence[ArrayLike] = (),
        drift: ArrayLike | None = None,
        threads: int = 1,
    ) -> Floats:
        """Krige other values at the same sites with the same weights, giving (sets, m).

        Args:
            xy: The targets, (m, 2) in metres.
            values: (sets, n).
            covariate_values: The like for each covariate.
            drift: The drifts at the targets.
            threads: How many threads to use.
        """
        return self._interpolated(xy, [values, *covariate_values], drift, threads).mean

    def covariance(self, xy: ArrayLike, *, drift: ArrayLike | None = None) -> Floats:
        """Return the covariance (m, m) of the errors at `xy`, where the drift is `drift`.

        It needs a global neighbourhood.
        """
        if not isinstance(self._solver, GlobalSolver) or self._support.side:
            raise InputError("Error covariances need neighbours='all' and no block.")
        places, trend = self._problem.targets(xy, drift)
        points = as_points(places)
        with serial_blas():
            explained = self._solver.condition(points, trend, POINT)[1].explained()
        return self._problem.scale**2 * (self._problem.model.between(points, points) - explained)

    def _interpolated(
        self, xy: ArrayLike, values: Sequence[ArrayLike], drift: ArrayLike | None, threads: int = 1
    ) -> Prediction:
        """Return the means of `interpolate`, with the variance that all sets have."""
        problem = self._problem
        data = replace(problem.data, values=problem.standardise(values))
        with serial_blas():
            solver = self._solver_of(data)
        found = self._estimate(solver, xy, drift, threads)
        return Prediction(problem.centre + problem.scale * found.mean.T, self._variance(found))

    def _solver_of(self, data: Observations) -> Solver:
        return self._method.solver(self._problem.model, data)

    def _variance(self, found: StandardEstimate, rounding: float = 1e-14) -> Floats:
        variance = self._prior - self._problem.scale**2 * found.explained
        variance[variance < rounding * self._prior] = 0.0  # nothing else is left, as at a site
        return variance

    @cached_property
    def _left_out(self) -> tuple[Floats, Floats]:
        with serial_blas():
            return self._solver.leave_one_out()

    @cached_property
    def _patch_solver(self) -> PatchSolver | None:
        if self._support.side or self._engine is not self._solver:
            return None
        return PatchSolver.of(self._solver, self.variogram)

    def _patch_solver_for(self, xy: ArrayLike) -> PatchSolver | None:
        return self._patch_solver if isinstance(xy, DenseTargets) else None

    def _estimate(
        self, solver: Solver | PykrigeSolver, xy: ArrayLike, drift: ArrayLike | None, threads: int
    ) -> StandardEstimate:
        """Solve in chunks, which for a local neighbourhood are compact."""
        places, trend = self._problem.targets(xy, drift)
        count = len(places)
        out = StandardEstimate(
            np.empty((count, solver.data.values.shape[1])), *np.empty((2, count))
        )

        def keep(rows: Integers, found: StandardEstimate) -> None:
            for whole, part in zip(out, found, strict=True):
                whole[rows] = part

        def solve(rows: Integers) -> None:
            points = as_points(places.take(rows, axis=0))
            keep(rows, solver.estimate(points, trend.take(rows, axis=0), self._support))

        def solve_patches(by_patch: PatchSolver, patches: list[Patch]) -> list[Integers]:
            """Solve the patches that can be solved whole, and return the rows of the others."""
            solved, found = by_patch.estimate(patches, trend)
            if solved:
                keep(np.concatenate([patch.rows for patch in solved]), found)
            return [patch.rows for patch in patches if patch not in solved]

        by_patch = self._patch_solver_for(xy) if solver is self._solver else None
        with serial_blas(), ThreadPoolExecutor(max(threads, 1)) as pool:
            each: Any = pool.map if threads > 1 else map
            if by_patch and isinstance(xy, DenseTargets):
                groups = _chunks(xy.patches, PATCHES_AT_ONCE)
                left = chain(*each(partial(solve_patches, by_patch), groups))
                order = np.concatenate([np.empty(0, np.int64), *left])
            else:
                order = hilbert_order(places) if self._method.neighbourhood else np.arange(count)
            list(each(solve, _chunks(order, solver.chunk)))
        return out


def _chunks(items: Any, size: int) -> list[Any]:
    return [items[start : start + size] for start in range(0, len(items), size)]
