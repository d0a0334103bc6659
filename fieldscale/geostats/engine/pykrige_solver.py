"""Ordinary and universal kriging computed by PyKrige, as a second opinion on our own solvers."""

from dataclasses import replace
from typing import Any

import numpy as np
from pykrige import OrdinaryKriging, UniversalKriging

from fieldscale.errors import InputError
from fieldscale.geostats.converters import to_pykrige
from fieldscale.geostats.engine.covariance import Support
from fieldscale.geostats.engine.global_solver import StandardEstimate
from fieldscale.geostats.engine.local.local_solver import LocalSolver
from fieldscale.geostats.engine.problem import KrigingProblem
from fieldscale.geostats.engine.solver_choice import Solver
from fieldscale.geostats.variogram import Variogram
from fieldscale.support.arrays import Floats

# PyKrige holds the matrix of all sites even for a local search, and its universal kriging starts
# by solving one system for each site.
_MOST_SITES, _MOST_UNIVERSAL = 5000, 1500


class _SiteErrors:
    """A mixin that adds site errors, which PyKrige lacks, to the diagonal of its matrix."""

    diagonal: Floats

    def _get_kriging_matrix(self, *sizes: int) -> Floats:
        matrix = super()._get_kriging_matrix(*sizes)  # type: ignore[misc]
        matrix[np.diag_indices(len(self.diagonal))] += self.diagonal
        return matrix


class _Ordinary(_SiteErrors, OrdinaryKriging):
    pass


class _Universal(_SiteErrors, UniversalKriging):
    pass


class PykrigeSolver:
    """A solver that calls PyKrige, and takes from our own only what PyKrige cannot give.

    That is the Lagrange term, and the result exactly on a place that has replicates.
    """

    def __init__(self, problem: KrigingProblem, own: Solver, support: Support) -> None:
        _check_supported(problem, own, support)
        self._own, self.data = own, own.data
        self.chunk = max(2_000_000 // len(self.data), 1000)
        xy, count = problem.sites.xy, problem.sites.count
        self._replicated = xy[count > 1] @ (1, 1j)

        nugget, sills = problem.model.nugget[0, 0], problem.model.sills[:, 0, 0]
        self._sill = nugget + sills.sum()
        parts = zip(problem.variogram.structures, sills, strict=True)
        model = to_pykrige(Variogram(nugget, [replace(s, partial_sill=b) for s, b in parts]))
        if slopes := list(self.data.trend[:, 1:].T):
            model |= {"drift_terms": ["specified"], "specified_drift": slopes}
        self._kriging = (_Universal if slopes else _Ordinary)(
            *xy.T, self.data.values[:, 0], **model
        )
        self._kriging.diagonal = self.data.noise - nugget * (1 - 1 / count)

    def estimate(self, points: Floats, trend: Floats, support: Support) -> StandardEstimate:
        options: dict[str, Any] = {}
        if slopes := list(trend[:, 1:].T):
            options = {"specified_drift_arrays": slopes}
        elif isinstance(self._own, LocalSolver):
            options = {
                "backend": "loop",
                "n_closest_points": self._own.neighbourhood.layers[0].count,
            }
        mean, variance = self._kriging.execute("points", *points[:, :2].T, **options)
        found = self._own.estimate(points, trend, support)
        theirs = ~np.isin(points[:, :2] @ (1, 1j), self._replicated)
        found.mean[theirs, 0], found.explained[theirs] = mean[theirs], self._sill - variance[theirs]
        return found


def _check_supported(problem: KrigingProblem, own: Solver, support: Support) -> None:
    data = problem.data
    universal = data.trend.shape[1] > 1
    nearest = own.neighbourhood.layers[0].count if isinstance(own, LocalSolver) else None
    most = _MOST_UNIVERSAL if universal else _MOST_SITES
    limits = {
        "co-kriging": len(data.by_variable()) > 1,
        "block kriging": support.side,
        "kriging with a known mean": not data.means,
        "a local search together with a trend or a drift": universal and nearest,
        "kriging from a single site": 1 in (nearest, len(data)),
        f"this kind of kriging from more than {most:,} sites in reasonable time": len(data) > most,
    }
    for what, asked in limits.items():
        if asked:
            raise InputError(f"The pykrige engine cannot do {what}. Use the fieldscale engine.")
