"""The mode, evidence and weighted draws of a posterior with a few parameters.

Every parameter has a standard normal prior. The draws are a fixed low-discrepancy sequence, so
a result depends on the likelihood alone.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, ndtri

from fieldscale.support.arrays import Floats

LogLikelihood = Callable[[Floats], Floats]
"""Maps parameters (count, dimension) to log likelihoods (count,)."""

_BOUND = 6.0
_STARTS_PER_DIMENSION = 6
_DRAWS_PER_DIMENSION = 14
_ROUNDS = 2
_WIDENING = 1.3


@dataclass(frozen=True, eq=False)
class Mode:
    """The most probable parameters, with Laplace's approximation around them."""

    parameters: Floats
    covariance: Floats
    log_evidence: float


@dataclass(frozen=True, eq=False)
class Draws:
    """Weighted draws of the parameters, (count, dimension). The weights sum to 1."""

    parameters: Floats
    weights: Floats
    log_evidence: float


def find_mode(log_likelihood: LogLikelihood, dimension: int, start: Floats | None = None) -> Mode:
    """Climb to the posterior's mode from the best of `start` and a spread of prior draws."""

    def cost(parameters: Floats) -> Floats:
        return 0.5 * np.sum(parameters**2, axis=1) - log_likelihood(parameters)

    def cost_and_slope(parameters: Floats, step: float = 1e-4) -> tuple[float, Floats]:
        costs = cost(parameters + step * np.eye(dimension + 1, dimension, k=-1))
        return costs[0], (costs[1:] - costs[0]) / step

    starts = _normal_sequence(0, _STARTS_PER_DIMENSION * dimension, dimension)
    starts[:, 0] *= 0.25  # the first parameter is the variance, which the data's own nearly fixes
    if start is not None:
        starts = np.vstack([start, starts])
    found = minimize(
        cost_and_slope,
        starts[np.argmin(cost(starts))],
        jac=True,
        method="L-BFGS-B",
        bounds=[(-_BOUND, _BOUND)] * dimension,
        options={"maxfun": 40, "ftol": 1e-6, "gtol": 0.05},
    )
    curvatures, axes = np.linalg.eigh(_hessian(cost, found.x))
    curvatures = np.maximum(curvatures, 1.0)  # no wider than the prior
    evidence = -found.fun - 0.5 * np.sum(np.log(curvatures))
    return Mode(found.x, (axes / curvatures) @ axes.T, float(evidence))


def draw(log_likelihood: LogLikelihood, mode: Mode) -> Draws:
    """Return weighted draws of the posterior, by importance sampling in pooled, adapted rounds."""
    dimension = len(mode.parameters)
    count = _DRAWS_PER_DIMENSION * dimension
    centre, covariance = mode.parameters, mode.covariance
    parameters, log_posterior = np.empty((0, dimension)), np.empty(0)
    proposals = []
    for index in range(_ROUNDS):
        root = _WIDENING * np.linalg.cholesky(covariance)
        proposals.append((centre, root))
        new = centre + _normal_sequence(index * count, count, dimension) @ root.T
        log_prior = -0.5 * np.sum(new**2, axis=1)
        new = np.clip(new, -2 * _BOUND, 2 * _BOUND)
        parameters = np.vstack([parameters, new])
        log_posterior = np.append(log_posterior, log_prior + log_likelihood(new))
        densities = [_log_density(parameters, *proposal) for proposal in proposals]
        log_weights = log_posterior - np.logaddexp.reduce(densities) - np.log(count)
        evidence = float(logsumexp(log_weights))
        weights = np.exp(log_weights - evidence)
        centre = weights @ parameters
        spread = (weights * (parameters - centre).T) @ (parameters - centre)
        covariance = 0.7 * spread + 0.3 * covariance
    return Draws(parameters, weights, evidence)


def _log_density(points: Floats, centre: Floats, root: Floats) -> Floats:
    scores = np.linalg.solve(root, (points - centre).T)
    return -0.5 * np.sum(scores**2, axis=0) - np.sum(np.log(np.diag(root)))


def _normal_sequence(skip: int, count: int, dimension: int) -> Floats:
    """Return evenly spread normal scores, from the generalised golden ratio's additive sequence."""
    ratio = 2.0
    for _ in range(30):
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    steps = ratio ** -np.arange(1.0, dimension + 1)
    return ndtri((0.5 + np.arange(skip, skip + count)[:, None] * steps) % 1)


def _hessian(cost: Callable[[Floats], Floats], at: Floats, step: float = 0.1) -> Floats:
    """Return the Hessian of `cost`, over a step wide enough to ignore spherical models' ripples."""
    dimension = len(at)
    rows, columns = np.triu_indices(dimension)
    unit = step * np.eye(dimension)
    shifts = unit[rows] + unit[columns]
    shifts[rows == columns] /= 2
    costs = cost(at + np.vstack([np.zeros(dimension), shifts, -shifts]))
    bends = (costs[1:].reshape(2, -1).sum(axis=0) - 2 * costs[0]) / step**2
    own = bends[rows == columns]
    hessian = np.empty((dimension, dimension))
    hessian[rows, columns] = hessian[columns, rows] = (bends - own[rows] - own[columns]) / 2
    np.fill_diagonal(hessian, own)
    return hessian
