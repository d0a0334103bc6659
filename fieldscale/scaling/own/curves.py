"""Each layer's own curve of one kind, θ or ln K against head, with its errors.

A curve is the soil model with the layer's own parameters. Where that misses the readings, in a way
that the layers share or that runs smoothly along a curve, it also has its own value at each of a
few suctions, its anchors.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from fieldscale.scaling.core.noise import moderated_variance
from fieldscale.scaling.core.problem import CurveSeries, ScalingProblem
from fieldscale.scaling.core.solver import Solution, solve
from fieldscale.scaling.own.misfit import knots_of, shares_of
from fieldscale.sites.pooled.patterns import extended, with_patterns
from fieldscale.sites.pooled.pooling import Pooling
from fieldscale.support.arrays import Booleans, Floats, evenly_spaced, site_products

# A layer is drawn towards the others as if they were this much further apart than they are. The
# likeliest pull would flatten the contrasts between sites, which kriging then smooths once more.
_SLACK = 3.0
_BEND_LENGTH = 1.5  # in ln suction, over which a curve's departure from the model changes
_PLAIN = 12.0  # a fall of deviance that chance gives less than once in a thousand
_LIKELY = 5.0  # and one that it gives a few times in a hundred
_NO_SPREAD = 0.01  # of the usual
_JUDGED_LAYERS = 150


@dataclass(frozen=True, kw_only=True, eq=False)
class OwnCurves:
    """The curves of all layers. A layer's outputs are its parameters `names`, then its anchors.

    Attributes:
        values: The parameters by name, each with a value for every layer.
        names: Those that were fitted.
        suctions: Of the anchors, in cm. There are none where the model meets the readings.
        anchors: The curve at those, (layers, suctions).
        modelled: The model alone at those.
        noise: Covariance of the outputs from the noise of the layer's readings.
        unseen: Their covariance from what those readings cannot show.
        shared: The moves of the outputs by each error that all layers share, (layers, moves, ...).
        reading_error: The SD of one reading.
        scales: The readings are as one scaled curve and noise would give them.
    """

    values: dict[str, Any]
    names: tuple[str, ...]
    suctions: Floats
    anchors: Floats
    modelled: Floats
    noise: Floats
    unseen: Floats
    shared: Floats
    reading_error: float
    scales: bool = False

    def falling(self, row: int, priority: Floats) -> Floats:
        """Return a layer's anchors, made to fall. The surest, times `priority`, move least."""
        variance = (self.noise[row] + self.unseen[row]).diagonal()[len(self.names) :]
        weights = priority / (variance + 0.01 * self.reading_error**2)
        least = 0.03 * self.modelled[row]
        found = isotonic_regression(self.anchors[row] - least, weights=weights, increasing=False)
        return np.asarray(found.x + least)


class _Priors(NamedTuple):
    """The usual SD of each parameter and of a reading, and which parameters' is `known`."""

    names: tuple[str, ...]
    usual: Floats
    known: Booleans
    noise: float


def own_curves(
    problem: ScalingProblem,
    usual: Mapping[str, float],
    *,
    anchored: bool,
    common: Collection[str] = (),
) -> OwnCurves:
    """Fit the one series of `problem` with all parameters own, each leaning on the other layers.

    Args:
        problem: Its series' `noise` is the SD expected of a reading.
        usual: The SD expected among the layers of each parameter that is to be fitted.
        anchored: Give anchors even where the model meets the readings.
        common: The parameters that all layers share if the soil is one scaled curve.
    """
    (series,), names = problem.series, tuple(usual)
    given = {p.name: p.spread for p in problem.own if p.centre is not None}
    known = np.array([name in given for name in names])
    priors = _Priors(names, np.array([given.get(n, usual[n]) for n in names]), known, series.noise)
    knots = knots_of(-series.x) if series.name.endswith("(head)") else np.empty(0)
    loose = _solved(problem, {name: _SLACK * sd for name, sd in usual.items()})
    centre = _centre(loose, names)
    bent = _linear(loose, priors, knots, centre)
    rows = np.flatnonzero(bent.counts)
    rows = rows[evenly_spaced(len(rows), _JUDGED_LAYERS)]
    bent = replace(bent, products=bent.products[rows], counts=bent.counts[rows])
    model = _without_bends(bent, len(names)).fitted()
    start = np.append(model.spread, bent.spread[len(names) :])
    bent = replace(bent, spread=start, noise=model.noise).fitted()
    noise = model.noise
    bends = model.deviance - bent.deviance > _PLAIN
    alike = np.array([name in common for name in names])
    tight = replace(
        model, spread=np.where(alike, _NO_SPREAD * model.usual, model.spread), held=alike
    ).fitted()
    # Too few readings would agree with one curve whatever the soil.
    tested = np.median(tight.spare) >= 2 and tight.spare.sum() >= 30
    scales = bool(tested and not bends and tight.deviance - model.deviance < _LIKELY)
    if anchored or bends:
        # Readings between two knots miss the formula alike, and are worth one to its parameters.
        noise *= np.sqrt(max(np.median(bent.counts) / len(knots), 1))
        model = bent
    else:
        model = tight if scales else model
        knots, centre = knots[:0], centre + model.mean

    held = dict(zip(names, _slack_spreads(model).tolist(), strict=False))
    solution = _solved(problem.started_at(loose.values), held, centre, noise)
    final = _linear(solution, priors, knots, centre)
    patterns = np.empty((len(knots), 0))
    if bends:  # judged about the final solution, since the loose one follows each layer's noise
        model = replace(model, products=final.products[rows]).fitted()
        model, patterns = with_patterns(model, len(knots))
        final = extended(final, patterns)
    if not len(knots):
        # The loose fit's slopes followed its noise, which leaves a bias in the mean.
        centre = centre + replace(final, spread=model.spread, noise=model.noise).mean
        solution = _solved(problem.started_at(solution.values), held, centre, noise)
        final = _linear(solution, priors, knots, centre)
    variance = _noisiness(replace(final, spread=model.spread, noise=model.noise))
    variance *= len(rows) / (len(rows) - patterns.shape[1])  # a pattern costs one layer's freedom
    # Few readings cannot tell a layer's own bends from noise, and a wrong formula implies some.
    least = np.pad(np.full(len(knots), model.noise / 2), (len(names), patterns.shape[1]))
    model = replace(model, spread=np.maximum(model.spread, least))
    final = replace(final, spread=_slack_spreads(model), noise=model.noise)

    shapes = _bends(knots) @ np.hstack([np.eye(len(knots)), patterns])
    outputs, modelled = _outputs(solution, names, knots, shapes)
    own = np.column_stack([solution.values[name] for name in names])
    steps = final.estimates - np.pad(own - centre, ((0, 0), (0, shapes.shape[1])))
    offsets = np.einsum("sij,sj->si", outputs[:, len(names) :], steps)
    by_noise, by_mean = outputs @ final.covariance, outputs @ final.leaning
    unseen, shared = np.diag(model.spread**2), np.linalg.cholesky(final.mean_covariance)
    if len(knots):  # anchors hardly lean on the mean, whose error is then not worth telling apart
        unseen, shared = unseen + final.mean_covariance, shared[:, :0]
    return OwnCurves(
        values=solution.values,
        names=names,
        suctions=knots,
        anchors=modelled + offsets,
        modelled=modelled,
        noise=by_noise @ (final.information * variance[:, None, None]) @ by_noise.mT,
        unseen=by_mean @ unseen @ by_mean.mT,
        shared=(by_mean @ shared).mT,
        reading_error=model.noise,
        scales=scales,
    )


def _slack_spreads(model: Pooling) -> Floats:
    """Return the spreads by which a layer is drawn towards the others."""
    return np.asarray(np.where(model.known, 1, _SLACK) * model.spread)


def _solved(
    problem: ScalingProblem,
    spreads: Mapping[str, float],
    centre: Floats | None = None,
    noise: float | None = None,
) -> Solution:
    centres = {} if centre is None else dict(zip(spreads, centre.T, strict=True))
    own = tuple(
        replace(p, spread=spreads[p.name], centre=centres.get(p.name))
        if p.name in spreads and p.centre is None
        else p
        for p in problem.own
    )
    (series,) = problem.series
    if noise is not None:
        series = replace(series, noise=noise, keep_noise=True)
    return solve(replace(problem, series=(series,), own=own), most_iterations=15)


def _slopes(
    solution: Solution, series: CurveSeries, names: tuple[str, ...]
) -> tuple[Floats, Floats]:
    """Return the derivatives of a series by `names`, zero where one is given, and its residuals."""
    problem = solution.problem
    places = [[p.name for p in problem.own].index(name) for name in names]
    free = (problem.table("lower")[1] < problem.table("upper")[1])[series.site][:, places]
    with np.errstate(all="ignore"):
        columns = problem.linearise(series, solution.common, solution.own, slice(None))
    return columns[places] * free.T, columns[-1]


def _bends(knots: Floats) -> Floats:
    """Return a root of Matérn's covariance (ν = 3/2) between the knots."""
    apart = np.sqrt(3) * np.abs(np.subtract.outer(np.log1p(knots), np.log1p(knots))) / _BEND_LENGTH
    return np.linalg.cholesky((1 + apart) * np.exp(-apart) + 1e-6 * np.eye(len(knots)))


def _centre(solution: Solution, names: tuple[str, ...]) -> Floats:
    """Return each layer's centre of the parameters: the given one, or the mean of all layers."""
    (series,), given = solution.problem.series, {p.name: p.centre for p in solution.problem.own}
    centre = np.empty((solution.problem.sites, len(names)))
    for i, name in enumerate(names):
        mean = solution.values[name][series.site[series.starts]].mean()
        centre[:, i] = mean if given[name] is None else given[name]
    return centre


def _linear(solution: Solution, priors: _Priors, knots: Floats, centre: Floats) -> Pooling:
    """Return the mixed model about a solution, of the parameters less `centre` and of bends.

    Bends and parameters could take each other's mean, so with bends the parameters' is `centre`.
    """
    problem, names = solution.problem, priors.names
    (series,) = problem.series
    own = np.column_stack([solution.values[name] for name in names])
    slopes, residual = _slopes(solution, series, names)
    residual = residual + np.sum(slopes * (own - centre)[series.site].T, axis=0)
    columns = np.vstack([slopes, _bends(knots).T @ _shares(solution, knots), residual])
    products = np.zeros((problem.sites, len(columns), len(columns)))
    products[series.site[series.starts]] = site_products(columns, series.starts)
    spreads = np.append(priors.usual, np.full(len(knots), priors.noise))
    return Pooling(
        products=products,
        counts=np.bincount(series.site, minlength=problem.sites).astype(float),
        kind=np.minimum(np.arange(len(spreads)), len(names)),
        usual=spreads,
        known=np.pad(priors.known, (0, len(knots))),
        centred=np.pad(priors.known | bool(len(knots)), (0, len(knots))),
        usual_noise=priors.noise,
        spread=spreads,
        noise=priors.noise,
    )


def _at_knots(problem: ScalingProblem, knots: Floats) -> CurveSeries:
    site, head = np.repeat(np.arange(problem.sites), len(knots)), np.tile(-knots, problem.sites)
    return replace(problem.series[0], site=site, x=head, y=np.zeros(len(site)))


def _shares(solution: Solution, knots: Floats) -> Floats:
    """Return each knot's share in each reading, as `Anchored` interpolates: (knots, readings)."""
    (series,) = solution.problem.series
    if len(knots) < 2:
        return np.ones((len(knots), len(series.x)))
    shares = shares_of(-series.x, knots).T
    at_knots = solution.fitted(_at_knots(solution.problem, knots)).reshape(-1, len(knots))
    left = np.clip(np.searchsorted(knots, -series.x, side="right") - 1, 0, len(knots) - 2)
    start, end = at_knots[series.site, left], at_knots[series.site, left + 1]
    rows = np.flatnonzero(start - end > 1e-9)
    share = np.clip((start - solution.fitted(series))[rows] / (start - end)[rows], 0, 1)
    shares[left[rows], rows], shares[left[rows] + 1, rows] = 1 - share, share
    return shares


def _without_bends(model: Pooling, count: int) -> Pooling:
    kept = [*range(count), -1]
    each = {name: getattr(model, name)[:count] for name in ("kind", "usual", "known", "spread")}
    products = model.products[:, kept][:, :, kept]
    return replace(model, products=products, centred=each["known"], **each)


def _noisiness(model: Pooling) -> Floats:
    """Return each layer's variance of a reading, in units of the survey's."""
    return moderated_variance(model.squares / model.noise**2, np.maximum(model.spare, 0))


def _outputs(
    solution: Solution, names: tuple[str, ...], knots: Floats, shapes: Floats
) -> tuple[Floats, Floats]:
    """Return the derivatives of each layer's outputs by its unknowns, and the model at knots."""
    problem, count = solution.problem, len(names)
    outputs = np.zeros((problem.sites, count + len(knots), count + shapes.shape[1]))
    for i, name in enumerate(names):
        (parameter,) = (p for p in problem.own if p.name == name)
        outputs[:, i, i] = parameter.lower < parameter.upper
    if not len(knots):
        return outputs, np.empty((problem.sites, 0))
    slopes, residual = _slopes(solution, _at_knots(problem, knots), names)
    outputs[:, count:, :count] = slopes.T.reshape(problem.sites, len(knots), count)
    outputs[:, count:, count:] = shapes
    return outputs, -residual.reshape(problem.sites, -1)
