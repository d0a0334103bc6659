"""The error that each pass of a survey has in its altitudes, told apart from the ground."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from fieldscale.support.arrays import Floats, Integers

_SHORTEST_STRETCH = 10.0  # metres of a pass, whose readings are averaged
_DRIFT_LENGTH = 300.0  # metres; a receiver's error changes over minutes of driving
_FITTED, _SOLVED = 400, 1200  # stretches in the patch that gives the variances, and in a system
_FEWEST_STRETCHES, _FEWEST_PASSES = 30, 4
_COVERED = 0.3  # the weight that a stretch must gather from the systems around it


def pass_errors(xy: Floats, z: Floats, passes: Integers, spacing: float) -> Floats:
    """Return the part of each altitude that belongs to its pass and not to the ground, in metres.

    The altitudes are taken as smooth ground, plus an offset and a drift of each pass, plus noise.
    The four variances are fitted by likelihood, so a survey with no such errors is left as it is.

    Args:
        xy: The places in driving order, (n, 2), in metres.
        z: The altitudes in metres.
        passes: A number that changes from each pass to the next.
        spacing: The distance between passes in metres.
    """
    passes = np.cumsum(np.diff(passes, prepend=passes[0]) != 0)
    driven = np.append(0, np.cumsum(np.hypot(*np.diff(xy, axis=0).T)))
    length = max(spacing, _SHORTEST_STRETCH)
    stretch = np.unique(passes + driven // length, return_inverse=True)[1]
    table = np.column_stack(
        [np.bincount(stretch, each) / np.bincount(stretch) for each in (*xy.T, driven, z)]
    )
    own = passes[np.unique(stretch, return_index=True)[1]]
    if len(table) < _FEWEST_STRETCHES or passes[-1] + 1 < _FEWEST_PASSES:
        return np.zeros(len(z))
    places, tree = table[:, :2], KDTree(table[:, :2])
    middle = tree.query(np.median(places, axis=0), min(_FITTED, len(table)))[1]
    logs = _Patch(table[middle], own[middle]).fit(length)
    errors, weights = np.zeros((2, len(table)))
    while weights.min() < _COVERED:
        away, rows = tree.query(places[weights.argmin()], min(_SOLVED, len(table)))
        weight = 1.0 if len(rows) == len(table) else (1 - (away / away[-1]) ** 2) ** 2
        errors[rows] += weight * _Patch(table[rows], own[rows]).errors(logs)
        weights[rows] += weight
    errors, found = errors / weights, np.empty(len(z))
    for rows in np.split(np.arange(len(z)), np.flatnonzero(np.diff(passes)) + 1):
        span = slice(stretch[rows[0]], stretch[rows[-1]] + 1)
        found[rows] = np.interp(driven[rows], table[span, 2], errors[span])
    return found


class _Patch:
    """Neighbouring stretches, from rows of x, y, distance driven and altitude.

    Its parameters are the logarithms of the ground's range and of the four variances.
    """

    def __init__(self, table: Floats, passes: Integers) -> None:
        xy, driven, z = table[:, :2] - table[:, :2].mean(axis=0), table[:, 2], table[:, 3]
        plane = np.column_stack([np.ones(len(z)), xy])
        self.z = z - plane @ np.linalg.lstsq(plane, z)[0]
        self.distance = cdist(xy, xy)
        self.same = np.equal.outer(passes, passes).astype(float)
        self.drift = self.same * np.exp(-abs(np.subtract.outer(driven, driven)) / _DRIFT_LENGTH)

    def fit(self, length: float) -> Floats:
        """Return the likeliest parameters. The ground's range is at least `length`."""
        variance = max(self.z.var(), 1e-6)
        start = np.log([4 * length, variance, *[variance / 30] * 3])
        bounds = [np.log([length, 100 * length]), *[np.log(variance) + np.array([-14, 7])] * 4]
        found = minimize(self._cost, start, jac=True, bounds=bounds, options={"ftol": 1e-5})
        return np.asarray(found.x)

    def errors(self, logs: Floats) -> Floats:
        """Return the kriged offset and drift of each stretch."""
        terms = self._terms(logs)
        return np.asarray((terms[2] + terms[3]) @ cho_solve(cho_factor(sum(terms[1:])), self.z))

    def _terms(self, logs: Floats) -> list[Floats]:
        """Return the covariance's derivative by each parameter. All but the first add up to it."""
        reach, ground, offset, drift, noise = np.exp(logs)
        r = self.distance / reach
        decay = ground * np.exp(-r)
        matern = [decay * r**2 * (1 + r) / 3, decay * (1 + r + r**2 / 3)]  # of smoothness 2.5
        return [*matern, offset * self.same, drift * self.drift, noise * np.eye(len(r))]

    def _cost(self, logs: Floats) -> tuple[float, Floats]:
        terms = self._terms(logs)
        factor = cho_factor(sum(terms[1:]))
        inverse = cho_solve(factor, np.eye(len(self.z)))
        solved = inverse @ self.z
        inverse -= np.outer(solved, solved)
        cost = self.z @ solved + 2 * np.log(np.diag(factor[0])).sum()
        return cost, np.array([np.vdot(inverse, term) for term in terms])
