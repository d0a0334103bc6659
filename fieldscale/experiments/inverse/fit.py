"""A van Genuchten soil from any flow experiment, by least squares on Richards' equation.

The unknowns are those of Eching et al. (1994, equations 21–22): α, n, θr and Ks, with θs fixed and
l = 0.5. They are fitted as ln α, ln(n − 1), θr/θs and ln Ks.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import OptimizeResult, least_squares

from fieldscale.errors import ConvergenceError
from fieldscale.scaling.core.factors import normal_scores
from fieldscale.scaling.result import Curves
from fieldscale.soil import VanGenuchten
from fieldscale.support.arrays import Floats, Integers
from fieldscale.support.notes import worry

CELLS = 64
"""Cells of each trial run. Finer meshes move the fitted parameters by about 0.1 %."""

_NAMES = ("alpha", "n", "theta_r", "Ks")
_LOWER = np.array([np.log(1e-4), np.log(0.03), 0.0, np.log(1e-4)])
_UPPER = np.array([np.log(5.0), np.log(9.0), 0.95, np.log(1e5)])
_SPREAD = np.array([1.5, 1.0, 0.3, 2.5])  # among soils; no standard error is larger
_DOUBTFUL = np.array([0.2, 0.25, 0.15, 0.5])
_SOLVER_ERROR = 4e-3  # of the trial runs, and of the initial profile
_STEP = 0.01  # well above the noise of adaptive time steps
_SCREENED = 24
_AS_GOOD = 4.74  # half the 95 % point of χ² for four parameters
_FAR_N = (1.1, 4.0)  # a clay and a sand
_TIMES_A_DECADE = 16
_TIME_MARGIN = 4.0  # how far one refit may move a site's pace
_FAILED = 1e3  # the score of a soil for which the flow cannot be solved
# Each kind of reading's noise before it is known, and the least that is believed.
_NOISE = {
    "theta": (0.01, 3e-4),
    "head": (10.0, 0.2),
    "outflow": (0.03, 1e-3),
    "retention": (0.01, 0.005),
}

Residuals = dict[str, Floats]


class Experiment(Protocol):
    """Readings of a flow experiment at one or more sites, which a soil can be tried against."""

    @property
    def logs(self) -> Floats:
        """Each site's ln conductivity factor and ln water factor, (sites, 2)."""

    @property
    def theta_s(self) -> float:
        """The saturated water content, which is not fitted."""

    @property
    def fastest_flux(self) -> float:
        """The greatest measured flux in cm/day, which hints at Ks."""

    @property
    def sites(self) -> Integers:
        """The site of each residual."""

    def compare(self, soil: VanGenuchten) -> Callable[[Floats], Residuals]:
        """Run the reference `soil` once, and return a function from `logs` to the residuals."""

    def of_sites(self, sites: Integers, logs: Floats) -> Self:
        """Return the experiment at some sites, given in ascending order, with these factors."""

    def fitted_theta_s(self, soil: VanGenuchten) -> float:
        """Return the θs that sets the water contents of `soil` level with the readings."""

    def greatest_suction(self, soil: VanGenuchten) -> float:
        """Return how far (cm) the experiment dries `soil`."""

    def totals(self, soil: VanGenuchten) -> Curves:
        """Return the measured totals of water beside those of `soil`."""


@dataclass(frozen=True, kw_only=True, eq=False)
class SoilFit:
    """The best soil, and the `rivals` that lie far from it but fit about as well.

    `axes` (4, 4) has a column for each independent error of one SD.
    """

    soil: VanGenuchten
    rivals: tuple[VanGenuchten, ...]
    axes: Floats
    noise: dict[str, float]
    rmse: dict[str, float]
    readings: int
    converged: bool
    iterations: int
    doubts: tuple[str, ...]

    def moved(self, scores: Floats) -> tuple[VanGenuchten, ...]:
        """Return the soils that lie `scores` (any, 4) standard errors from the best."""
        points = np.clip(_unknowns(self.soil) + scores @ self.axes.T, _LOWER, _UPPER)
        return tuple(_soil(point, self.soil.theta_s) for point in points)

    def draws(self) -> tuple[VanGenuchten, ...]:
        """Return equally likely soils."""
        return self.moved(normal_scores()[:, :4])


def fit_soil(
    experiment: Experiment,
    *,
    seed: int,
    starts: int = 3,
    guesses: Sequence[VanGenuchten] = (),
    noise: dict[str, float] | None = None,
    seek_rivals: bool = True,
) -> SoilFit:
    """Descend from the `guesses`, and from the best `starts` of many soils tried at random.

    `noise` is that of each kind of reading, if an earlier fit has measured it.
    """
    scatter = noise or {kind: first for kind, (first, _) in _NOISE.items()}
    theta_s = experiment.theta_s

    def residuals(unknowns: Floats) -> Residuals:
        return experiment.compare(_soil(unknowns, theta_s))(experiment.logs)

    def misfit(unknowns: Floats) -> Floats:
        try:
            return standardised(residuals(unknowns), scatter)
        except ConvergenceError:
            return np.full(len(experiment.sites), _FAILED)

    def cost(unknowns: Floats) -> float:
        return float(np.sum(misfit(unknowns) ** 2)) / 2

    tried = sorted(_random_soils(experiment, seed) if starts else [], key=cost)
    points = [*(np.clip(_unknowns(g), _LOWER, _UPPER) for g in guesses), *tried[:starts]]
    ends = sorted((_descend(misfit, point) for point in points), key=lambda end: end.cost)

    # Now each kind of reading can be weighted by its own scatter.
    best, iterations = ends[0], sum(end.njev for end in ends)
    for _ in range(3):
        rmse = _rmse(residuals(best.x))
        measured = {kind: max(value, _NOISE[kind][1]) for kind, value in rmse.items()}
        if all(abs(np.log(value / scatter[kind])) < 0.1 for kind, value in measured.items()):
            break
        scatter = measured
        best = _descend(misfit, best.x)
        iterations += best.njev

    covariance, rivals = _covariance(best.jac, best.fun, experiment.sites), []
    if seek_rivals and covariance[1, 1] > _DOUBTFUL[1] ** 2:
        # The valley along n bends, so its far ends say more than its curvature at the best soil.
        ends += [_descend_at_n(misfit, best.x, n) for n in _FAR_N]
    for end in ends:  # a soil that fits as well must lie within two standard errors
        gap = end.x - best.x
        far = gap @ np.linalg.solve(covariance, gap) > 16
        if far and cost(end.x) < best.cost + _AS_GOOD * inflation(best.fun):
            covariance += np.outer(gap, gap) / 4
            rivals.append(_soil(end.x, theta_s))
    variances, directions = np.linalg.eigh(covariance)
    return SoilFit(
        soil=_soil(best.x, theta_s),
        rivals=tuple(rivals),
        axes=directions * np.sqrt(np.maximum(variances, 0)),
        noise={kind: scatter[kind] for kind in rmse},
        rmse=_rmse(residuals(best.x)),
        readings=len(best.fun),
        converged=bool(best.success),
        iterations=iterations,
        doubts=_doubts(best.x, covariance),
    )


def scaled_totals(
    name: str,
    site: Integers,
    time: Floats,
    total: Floats,
    logs: Floats,
    reference: Callable[[Floats], Floats],
) -> Curves:
    """Return totals of water (cm) beside the `reference` total at reduced times (equations 6–7)."""
    conductivity, water = np.exp(logs[site]).T
    reduced = time * conductivity / water
    expected = reference(reduced)
    return Curves(
        x_name="time",
        y_name=name,
        curve=site,
        x=time,
        y=total,
        descaled=water * expected,
        scaled_x=reduced,
        scaled_y=total / water,
        reference_y=expected,
    )


def spanning_times(reduced: Floats) -> Floats:
    """Return days on which to report a reference run, so that any site's can be interpolated."""
    first, last = reduced[reduced > 0].min() / _TIME_MARGIN, reduced.max() * _TIME_MARGIN
    count = int(_TIMES_A_DECADE * np.log10(last / first)) + 2
    return np.concatenate([[0], np.geomspace(first, last, count)])


def standardised(residuals: Residuals, noise: dict[str, float]) -> Floats:
    """Return residuals in units of their noise. Beyond three, their square grows linearly."""
    scores = np.concatenate([values / noise[kind] for kind, values in residuals.items()])
    return scores * np.sqrt(2 / (1 + np.hypot(1, scores / 3)))


def inflation(scores: Floats) -> float:
    """Return the factor by which runs of like residuals, left by lack of fit, raise a variance."""
    lag = np.clip(scores[1:] @ scores[:-1] / (scores @ scores + 1e-300), 0, 0.95)
    return float((1 + lag) / (1 - lag))


def standard_errors(draws: Sequence[Any]) -> dict[str, float]:
    """Return the spread of the fitted parameters among draws of a van Genuchten soil."""
    tables = [draw.parameters() for draw in draws]
    keys = ("theta_r", "alpha_per_cm", "n", "ks_cm_day")
    return {key: float(np.std([table[key] for table in tables])) for key in keys} if tables else {}


def _unknowns(soil: VanGenuchten) -> Floats:
    ln_alpha, ln_n, ln_ks = np.log([soil.alpha, soil.n - 1, float(soil.conductivity(0))])
    return np.array([ln_alpha, ln_n, soil.theta_r / soil.theta_s, ln_ks])


def _soil(unknowns: Floats, theta_s: float) -> VanGenuchten:
    alpha, excess, _, ks = np.exp(unknowns).tolist()
    theta_r = float(unknowns[2] * theta_s)
    return VanGenuchten(theta_r=theta_r, theta_s=theta_s, alpha=alpha, n=1 + excess, ks=ks)


def _random_soils(experiment: Experiment, seed: int) -> list[Floats]:
    """Return a Latin hypercube from clay to sand."""
    flux = experiment.fastest_flux
    low = np.array([np.log(0.004), np.log(0.12), 0.05, np.log(flux / 2)])
    high = np.array([np.log(0.15), np.log(3.0), 0.45, np.log(flux * 30)])
    ranks = np.random.default_rng(seed).permuted(np.tile(np.arange(_SCREENED), (4, 1)), axis=1)
    return list(np.clip(low + (high - low) * (ranks.T + 0.5) / _SCREENED, _LOWER, _UPPER))


def _descend(misfit: Callable[[Floats], Floats], start: Floats) -> OptimizeResult:
    latest: dict[bytes, Floats] = {}

    def remembered(unknowns: Floats) -> Floats:
        latest.clear()
        return latest.setdefault(unknowns.tobytes(), misfit(unknowns))

    def slopes(unknowns: Floats) -> Floats:
        key = unknowns.tobytes()
        here = latest[key] if key in latest else misfit(unknowns)
        return np.column_stack([(misfit(unknowns + s) - here) / _STEP for s in _STEP * np.eye(4)])

    return least_squares(
        remembered,
        start,
        slopes,
        bounds=(_LOWER, _UPPER),
        x_scale=_SPREAD,
        ftol=1e-4,
        xtol=1e-4,
        max_nfev=60,
    )


def _descend_at_n(misfit: Callable[[Floats], Floats], near: Floats, n: float) -> OptimizeResult:
    """Return the best soil that has this n, from a start with the drainable water of `near`."""
    start = np.array([near[0], np.log(n - 1), near[2], near[3]])
    start[2] = np.clip(1 - (1 - near[2]) * np.exp((near[1] - start[1]) / 2), 0.01, 0.94)
    return _descend(lambda at: np.append(misfit(at), (at[1] - start[1]) / _STEP), start)


def _rmse(residuals: Residuals) -> dict[str, float]:
    return {kind: float(np.sqrt(np.mean(values**2))) for kind, values in residuals.items()}


def _covariance(slopes: Floats, scores: Floats, sites: Integers) -> Floats:
    """Return the sandwich covariance between sites, in no direction below the classical one."""
    information = slopes.T @ slopes
    information += 1e-12 * (1 + information.trace()) * np.eye(4)
    pulls = np.zeros((sites.max() + 1, 4))
    np.add.at(pulls, sites, slopes * scores[:, None])
    widening, axes = eigh(pulls.T @ pulls, information)
    classical = inflation(scores) * len(scores) / max(len(scores) - 4, 1)
    root = information @ axes / np.sqrt(np.maximum(widening, classical))
    return np.linalg.inv(root @ root.T + np.diag(_SPREAD**-2)) + _SOLVER_ERROR**2 * np.eye(4)


def _doubts(unknowns: Floats, covariance: Floats) -> tuple[str, ...]:
    errors = np.sqrt(np.diag(covariance))
    doubts = []
    if (vague := errors > _DOUBTFUL).any():
        correlation = np.abs(covariance / np.outer(errors, errors))
        tied = vague | (correlation[vague] > 0.9).any(axis=0)
        names = [name for name, bad in zip(_NAMES, tied, strict=True) if bad]
        text = (
            f"The parameters {', '.join(names[:-1])} and {names[-1]} cannot be told apart: "
            "quite different values fit the readings as well."
            if len(names) > 1
            else f"The parameter {names[0]} cannot be told apart from quite different values."
        )
        doubts.append(worry("parameters-tied", text))
    stopped = (unknowns < _LOWER + 1e-3) | (unknowns > _UPPER - 1e-3)
    stopped[2] &= unknowns[2] > 0.5  # a residual water content of zero is common, and harmless
    doubts += [
        worry(
            "parameter-at-limit",
            f"The fitted {name} stopped at the limit of its range, so the model may not suit the "
            "data.",
        )
        for name, bad in zip(_NAMES, stopped, strict=True)
        if bad
    ]
    return tuple(doubts)
