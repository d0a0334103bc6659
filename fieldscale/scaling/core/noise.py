"""What the residuals say about the noise of each site's readings."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import digamma, ndtri, polygamma, stdtrit

from fieldscale.scaling.core.problem import CurveSeries
from fieldscale.scaling.core.solver import Solution
from fieldscale.support.arrays import Floats, site_products


def student_widening(spare: ArrayLike) -> Floats:
    """Return the factor on a variance of `spare` degrees of freedom for a true 90 % interval."""
    tenths, place = np.unique(np.round(np.clip(spare, 2, 1e3), 1), return_inverse=True)
    return ((stdtrit(tenths, 0.95) / ndtri(0.95)) ** 2)[place].reshape(np.shape(spare))


def score_covariance(solution: Solution, index: int) -> Floats:
    """Return each site's covariance of JᵀWe for one series: the middle of the sandwich."""
    series, products = solution.problem.series[index], solution.products[index]
    information, spare = products[:, :-1, :-1], solution.spare[index]
    if series.keep_noise:
        return information
    if series.derived:
        # More points on a formula add nothing, so a whole curve counts as one reading.
        return information * products[:, -1:, -1:]
    residual = (series.y - solution.fitted(series)) / solution.noise[index]
    if series.weight is not None:
        residual *= series.weight
    residual = _without_shared_misfit(series, residual)
    if series.accumulates and np.median(spare) >= 3:
        return _running_total_scores(solution, index, residual)
    squares = np.bincount(series.site, residual**2, len(spare)).astype(float)
    variance = moderated_variance(squares, spare) * _serial_inflation(series, residual)
    return information * variance[:, None, None]


def moderated_variance(squares: Floats, spare: Floats) -> Floats:
    """Return each site's variance, drawn towards the others' as far as the sites are alike.

    Empirical Bayes with an inverse chi-square prior fitted by the moments of the logarithms.
    `squares` are in units of a variance that is used when they are too few.
    """
    told, total = spare >= 0.9, spare.sum()
    pooled = squares.sum() / total if total >= 10 else 1.0
    if told.sum() >= 5 and pooled > 0:
        half = spare[told] / 2
        ratio = squares[told] / spare[told]
        logs = np.log(np.maximum(ratio, 1e-4 * np.median(ratio) + 1e-30))
        logs += np.log(half) - digamma(half)
        excess = logs.var(ddof=1) - polygamma(1, half).mean()
        if excess > 2 / total:
            weight = 1 + 2 / excess
            typical = np.exp(logs.mean() + digamma(weight / 2) - np.log(weight / 2))
            variance = (weight * typical + squares) / (weight + spare)
            return variance * student_widening(weight + spare)
    return np.full(len(spare), pooled * student_widening(total))


def _without_shared_misfit(series: CurveSeries, residual: Floats) -> Floats:
    """Return the residuals less their mean at each x, since a shared misfit moves no factor."""
    classes = min(len(residual) // 20, 30)
    if classes < 2 or len(series.starts) < 10:
        return residual
    edges = np.unique(np.quantile(series.x, np.arange(1, classes) / classes, method="lower"))
    place = np.searchsorted(edges, series.x)
    count = np.maximum(np.bincount(place), 1)
    mean = np.bincount(place, residual) / count
    scatter = np.bincount(place, (residual - mean[place]) ** 2) / count
    return residual - np.where(mean**2 * count > 9 * scatter, mean, 0)[place]


def _serial_inflation(series: CurveSeries, residual: Floats) -> float:
    """Return how many neighbouring readings are worth one independent one, by autocorrelation."""
    neighbours = np.diff(series.site) == 0
    correlation = (residual[1:] * residual[:-1])[neighbours].sum() / (residual @ residual + 1e-300)
    correlation = max(float(correlation), 0.0)
    return min((1 + correlation) / (1 - correlation), len(residual) / len(series.starts))


def _running_total_scores(solution: Solution, index: int, residual: Floats) -> Floats:
    """Return the scores' covariance under the likeliest kind of error of a running total.

    Errors may be even or grow with the total; add up, by the reading or by the amount; or share
    the error of the first storage, from which all the totals were counted.
    """
    problem, series = solution.problem, solution.problem.series[index]
    starts, k = series.starts, len(problem.own)
    columns = problem.linearise(series, solution.common, solution.own, slice(None))
    columns /= solution.noise[index]
    columns[-1] = residual
    ends = np.append(starts[1:], len(residual)) - 1
    fitted = np.abs(solution.fitted(series))
    total = np.maximum.reduceat(fitted, starts)[series.site]

    steps = np.diff(columns, prepend=0)
    steps[:, starts] = columns[:, starts]
    running = np.cumsum(columns, axis=1)
    remaining = running[:, ends][:, series.site] - running + columns
    growth = np.diff(fitted, prepend=0)
    growth[starts] = fitted[starts]
    count, even = (ends - starts + 1)[series.site], np.ones(len(residual))
    mean = np.add.reduceat(columns, starts, axis=1)[:, series.site] / count
    root = np.sqrt(count + 1)
    # For errors e = L·(sd·z) with white z: L⁻¹J, LᵀJ, sd and ln |L|.
    candidates = [
        (columns, columns, even, 0),
        (columns, columns, np.maximum(fitted / total, 0.02), 0),
        (steps, remaining, even, 0),
        (steps, remaining, np.maximum(growth / total, 0.002), 0),
        (
            columns - (1 - 1 / root) * mean,
            columns + (root - 1) * mean,
            even,
            np.log(root[starts]).sum(),
        ),
    ]
    spare, prior = solution.spare[index], np.diag([p.spread**-2.0 for p in problem.own])
    deviances, scores = [], []
    for whitened, carried, sd, volume in candidates:
        sums = site_products(whitened / sd, starts)
        design, pull = sums[:, :k, :k] * (1 + 1e-12 * np.eye(k)) + prior, sums[:, :k, -1:]
        explained = (pull * np.linalg.solve(design, pull)).sum(axis=(1, 2))
        squares = np.maximum(sums[:, -1, -1] - explained, 1e-30)
        deviances.append(  # restricted likelihood, with each site's own variance
            spare @ np.log(squares)
            + 2 * (np.log(sd).sum() + volume)
            + np.linalg.slogdet(design)[1].sum()
        )
        variance = moderated_variance(squares, spare)
        scores.append(site_products(carried[:-1] * sd, starts) * variance[:, None, None])
    return scores[int(np.argmin(deviances))]
