"""Which data each target uses, and what keeps the system solvable."""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Literal

import numpy as np

from fieldscale.errors import ConvergenceError, InputError
from fieldscale.geostats.engine.covariance import Covariance
from fieldscale.geostats.engine.global_solver import GlobalSolver
from fieldscale.geostats.engine.local.local_solver import LocalSolver, NearestRows, Neighbourhood
from fieldscale.geostats.engine.local.neighbours import NeighbourSearch, hilbert_order
from fieldscale.geostats.engine.observations import Observations
from fieldscale.geostats.engine.problem import KrigingProblem
from fieldscale.support.arrays import Floats, Integers

Neighbours = int | Literal["all"] | None
Solver = GlobalSolver | LocalSolver

_GLOBAL_BY_DEFAULT = 1000  # data; a target then costs up to a million operations
_MOST_GLOBAL = 15_000  # data; their matrix takes 1.8 GB
_MOST_LOCAL = 1000  # neighbours of all variables together
_SPREAD_ANCHORS = 128
_BESIDE_SITES = 160  # covariate anchors in all; twice as many lower the error by about 1 %
_THINNING = 6  # from one layer to the next
_NEAREST_PRIMARY, _NEAREST_COVARIATE = 40, 20


@dataclass(frozen=True)
class SolverRecipe:
    """How a problem is solved, whatever its values.

    Attributes:
        neighbourhood: None if every target uses all the data.
        ridge: Noise added to every datum, as a share of its variable's sill.
    """

    neighbourhood: Neighbourhood | None
    ridge: float

    def solver(self, model: Covariance, data: Observations) -> Solver:
        data = data.with_noise(self.ridge)
        if self.neighbourhood is None:
            return GlobalSolver(model, data)
        return LocalSolver(model, data, self.neighbourhood)


def choose_neighbourhood(data: Observations, neighbours: Neighbours) -> Neighbourhood | None:
    """Return the neighbourhood that the option stands for, or None if it holds all the data."""
    groups = data.by_variable()
    if neighbours is None:
        return _automatic(data, groups) if len(data) > _GLOBAL_BY_DEFAULT else None
    if neighbours != "all":
        if not isinstance(neighbours, Integral) or neighbours < 1:
            raise InputError(f"Neighbours is {neighbours!r}. Give a count of 1 or more, or 'all'.")
        counts = tuple(min(int(neighbours), len(rows)) for rows in groups)
        if sum(counts) < len(data):
            if sum(counts) > _MOST_LOCAL:
                raise InputError(
                    f"{sum(counts):,} neighbours for each target would take far too long. Give at "
                    f"most {_MOST_LOCAL // len(groups):,}, or leave the choice to fieldscale."
                )
            return Neighbourhood(
                np.empty(0, dtype=np.int64), tuple(map(NearestRows, groups, counts))
            )
    if len(data) > _MOST_GLOBAL:
        raise InputError(
            f"Kriging from all {len(data):,} points at once would take "
            f"{8e-9 * len(data) ** 2:,.0f} GB. Give a number of neighbours, such as 32, or leave "
            "the choice to fieldscale."
        )
    return None


def _automatic(data: Observations, groups: list[Integers]) -> Neighbourhood | None:
    """Choose anchors that fix the means and the trend, and nearest data whose weights fade.

    A dense covariate helps through its difference between the target and the sites, so its points
    beside the sites are anchors too.
    """
    sites, *covariates = groups
    if len(sites) * len(groups) > 1.2 * _GLOBAL_BY_DEFAULT or not covariates:
        extremes = np.r_[data.trend[sites].argmin(axis=0), data.trend[sites].argmax(axis=0)]
        sites = np.union1d(_spread(data, sites, _SPREAD_ANCHORS), extremes)
    anchors = [sites]
    for rows in covariates:
        if len(rows) <= 2 * _SPREAD_ANCHORS:
            anchors.append(rows)
        else:
            each = int(np.clip(_BESIDE_SITES // (len(sites) * len(covariates)), 1, 4))
            beside, _ = NeighbourSearch(data.points[rows, :2]).nearest(
                data.points[sites, :2].copy(), each
            )
            anchors.append(np.union1d(rows[beside], _spread(data, rows, 16)))
    chosen = np.concatenate(anchors)
    counts = (_NEAREST_PRIMARY, *[_NEAREST_COVARIATE] * len(covariates))
    layers = [
        layer
        for rows, count in zip(groups, counts, strict=True)
        for layer in _layers(data, np.setdiff1d(rows, chosen), count)
    ]
    return Neighbourhood(chosen, tuple(layers), fades=True) if layers else None


def _layers(data: Observations, rows: Integers, nearest: int) -> Iterator[NearestRows]:
    """Yield the rows as ever sparser subsets, until one covers the ground evenly.

    A survey has its points close along each pass and its passes far apart. The very nearest points
    all lie on one pass, and alone they would leave a seam midway to the next.
    """
    rows = rows[hilbert_order(data.points[rows, :2])]
    while len(rows) > nearest * _THINNING and _is_stringy(data.points[rows, :2]):
        yield NearestRows(np.sort(np.delete(rows, np.s_[::_THINNING])), nearest * 3 // 5)
        rows = rows[::_THINNING]
    if rows.size:
        yield NearestRows(np.sort(rows), nearest)


def _is_stringy(xy: Floats) -> bool:
    """Tell whether points lie on lines, where 4 times as many need 16 times the area, not 4."""
    search, probes = NeighbourSearch(xy), xy[:: 1 + len(xy) // 200].copy()
    (_, few), (_, many) = search.nearest(probes, 8), search.nearest(probes, 32)
    return bool(np.mean(many > 6 * few) > 0.25)


def _spread(data: Observations, rows: Integers, count: int) -> Integers:
    """Choose at most `count` of the rows, evenly over the area that they cover."""
    along = ((np.arange(count) + 0.5) * len(rows) / count).astype(int)
    return np.unique(rows[hilbert_order(data.points[rows, :2])[along]])


def stable_solver(
    problem: KrigingProblem, neighbourhood: Neighbourhood | None
) -> tuple[SolverRecipe, Solver]:
    """Return the solver with the least added noise, usually none, that gives sound results.

    A smooth model with no nugget passes through every datum by swinging wildly between them,
    unless the data are as smooth as it says. Cross-validation shows whether they are: if the errors
    are five times what the model expects, noise is added until they are as expected.
    """
    model, data = problem.model, problem.data
    noise = np.diag([data.noise[rows].min() for rows in data.by_variable()])
    rough = [
        s.model != "gaussian" and (s.smoothness or 0) < 2 for s in problem.variogram.structures
    ]
    direct = model.nugget + noise + model.sills[rough].sum(axis=0)
    too_smooth = not all(rough) and direct.diagonal().min() < 1e-6
    redundant = np.linalg.eigvalsh(model.nugget + model.sills.sum(axis=0))[0] < 1e-8
    ridge = 1e-9 if redundant else 1e-12 if too_smooth else 0.0

    allowed = 25.0
    while ridge < 1e3:
        recipe = SolverRecipe(neighbourhood, ridge)
        try:
            solver = recipe.solver(model, data)
        except np.linalg.LinAlgError:
            ridge = max(10 * ridge, 1e-12)
            continue
        if not too_smooth or (misfit := _misfit(solver)) <= allowed:
            return recipe, solver
        allowed = 1.5
        # The misfit falls no faster than 1 / ridge, so this step cannot overshoot by much.
        ridge *= 2 ** int(np.clip(np.log2(misfit / allowed), 1, 10))
    raise ConvergenceError("The kriging system is singular. Give the variogram a nugget.")


def _misfit(solver: Solver) -> float:
    """Return the mean squared standardised error, less any part due to too small a sill."""
    mean, variance = solver.leave_one_out()
    values = solver.data.values[: len(mean), 0]
    return float(np.mean((values - mean) ** 2 / variance.clip(1e-15)) / max(values.var(), 1.0))
