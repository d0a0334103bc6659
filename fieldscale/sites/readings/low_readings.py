"""Logarithms of readings that say little more than "low".

The error of a logarithm grows as the reading shrinks. Weighted by such errors, the slow sites of a
survey hardly count, and its map comes out too fast. Yet a reading of 1 ± 2 among readings of 20
says clearly that its site is slow. So each such reading is replaced by the normal error in the
logarithm that tells the same, given the lognormal spread of the whole survey. This is the moment
matching of expectation propagation (Minka 2001).
"""

from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr, softmax

from fieldscale.support.arrays import Booleans, Floats

_PLAIN = 0.1  # up to this relative error, a logarithm's error is normal as it stands
_WIDEST = 1.0  # a reading's variance, as a multiple of the survey's
_TYPICAL_VARIANCE, _TYPICAL_WEIGHT = (
    0.5,
    2.0,
)  # of the logarithms' scatter, and its worth in readings


def logs_of_rates(rate: Floats, error: Floats, intake: Floats) -> tuple[Floats, Floats]:
    """Return the logarithms and their SDs, of positive rates that were read with a normal `error`.

    A reading may be zero or negative. One far below zero shows a poor formula rather than a
    precise zero, so its error is widened to reach zero. `intake` is each test's mean rate,
    which is well known, and tells where a vague reading is likely to lie.
    """
    error = np.maximum(error, -rate / 2)
    vague = error > _PLAIN * rate
    start = np.maximum(rate, error / 2)

    def likelihood(grid: Floats) -> Floats:
        return -(((np.exp(grid) - rate[vague, None]) / error[vague, None]) ** 2) / 2

    return _matched(np.log(start), np.minimum(error / start, 1), vague, likelihood, np.log(intake))


def logs_under_limits(logs: Floats, error: Floats, limit: Floats) -> tuple[Floats, Floats]:
    """Return `logs` and their SDs, where those with a finite ln `limit` only lie under it."""
    low = np.isfinite(limit)

    def likelihood(grid: Floats) -> Floats:
        return np.asarray(log_ndtr((limit[low, None] - grid) / np.maximum(error[low, None], 0.05)))

    return _matched(logs, error, low, likelihood, np.zeros(len(logs)))


def _matched(
    logs: Floats,
    error: Floats,
    vague: Booleans,
    likelihood: Callable[[Floats], Floats],
    guide: Floats,
) -> tuple[Floats, Floats]:
    """Fit the logs as a line in `guide` with normal scatter, by EM, and match the vague ones.

    `likelihood` gives the logarithm of each vague reading's, on a grid of true logs.
    """
    if not vague.any():
        return logs, error
    grid = logs[vague, None] + 8 * np.sinh(np.linspace(-4, 4, 81)) / np.sinh(4)
    # The grid is finest at the reading, so each node stands for a width of its own.
    told = likelihood(grid) + np.log(np.gradient(grid, axis=1))
    guide, start = guide - guide.mean(), float(logs.mean())
    centre, slope, scatter = start, 1.0, float((logs - guide).var()) + 0.1
    for _ in range(200):
        expected, share = centre + slope * guide, scatter / (scatter + error**2)
        mean, variance = expected + share * (logs - expected), scatter * (1 - share)
        weights = softmax(told - (grid - expected[vague, None]) ** 2 / (2 * scatter), axis=1)
        mean[vague] = (weights * grid).sum(axis=1)
        variance[vague] = (weights * (grid - mean[vague, None]) ** 2).sum(axis=1)
        # With few plain readings little else holds the line, so it leans on its start.
        before = np.array([centre, slope, scatter])
        centre = (mean.sum() + start / 2) / (len(logs) + 0.5)
        slope = (guide @ mean + 1) / (guide @ guide + 1)
        squares = np.sum((mean - expected) ** 2 + variance) + _TYPICAL_WEIGHT * _TYPICAL_VARIANCE
        scatter = squares / (len(logs) + _TYPICAL_WEIGHT)
        if np.abs(before - [centre, slope, scatter]).sum() < 1e-5:
            break
    spread = scatter + slope**2 * guide.var()
    own = 1 / np.maximum(1 / variance[vague] - 1 / spread, 1 / (_WIDEST * spread))
    logs, error = logs.copy(), error.copy()
    logs[vague] = centre + (mean[vague] - centre) * (1 + own / spread)
    error[vague] = np.sqrt(own)
    return logs, error
