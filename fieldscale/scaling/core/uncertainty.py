"""Standard errors of a solution, split into what each site has alone and what all share."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from fieldscale.scaling.core.noise import score_covariance, student_widening
from fieldscale.scaling.core.solver import Solution
from fieldscale.support.arrays import Booleans, Floats


@dataclass(frozen=True)
class Uncertainty:
    """The errors of a solution.

    Attributes:
        own: Covariance of each site's own parameters given the common ones, (sites, own, own).
        response: How the own parameters follow the common ones, (sites, own, common).
        axes: Independent moves of the common parameters by one SD, (common, moves).
        at_bound: The sites at which a bound, and not the readings, stopped a parameter.
    """

    own: Floats
    response: Floats
    axes: Floats
    at_bound: Booleans


def own_covariance(solution: Solution) -> Floats:
    """Return the covariance of each site's own parameters, given the common ones."""
    return _of_sites(solution)[0]


def _of_sites(solution: Solution) -> tuple[Floats, Floats, Floats, Booleans]:
    problem, k = solution.problem, len(solution.problem.own)
    lower, upper, spread = (problem.table(name)[1] for name in ("lower", "upper", "spread"))
    inverse = solution.normal.inverse(lower < upper)
    scores = np.sum([score_covariance(solution, i) for i in range(len(problem.series))], axis=0)
    stopped = (lower < upper) & ((solution.own <= lower) | (solution.own >= upper))
    stopped &= ~np.array([p.may_rest for p in problem.own], bool)
    own = inverse @ (scores[:, :k, :k] + spread[:, :, None] ** -2 * np.eye(k)) @ inverse
    own += (stopped * spread / 2)[:, :, None] ** 2 * np.eye(k)
    return own, -inverse @ solution.normal.d, scores, stopped


def uncertainty_of(solution: Solution) -> Uncertainty:
    """Return sandwich errors, which allow for noisy sites, lack of fit and unlike shapes."""
    problem = solution.problem
    common_lower, common_upper, common_spread = (
        problem.table(name)[0] for name in ("lower", "upper", "spread")
    )
    own, response, scores, stopped = _of_sites(solution)
    free = common_lower < common_upper
    axes = np.zeros((len(free), free.sum()))
    if free.any():
        identity = np.broadcast_to(np.eye(len(free)), (problem.sites, len(free), len(free)))
        moves = np.concatenate([response, identity], axis=1)[:, :, free]
        covariance = _common_covariance(solution, moves, scores, free)
        variances, directions = np.linalg.eigh(
            covariance / np.outer(common_spread[free], common_spread[free])
        )
        axes[free] = common_spread[free, None] * directions * np.sqrt(np.clip(variances, 0, 1))
        axes *= _trusted_share(solution, response, axes)
    return Uncertainty(own, response, axes, np.asarray(stopped.any(axis=1)))


def _common_covariance(solution: Solution, moves: Floats, scores: Floats, free: Booleans) -> Floats:
    """Return the noise's covariance, widened in each direction in which the sites disagree."""
    products = np.sum(solution.products, axis=0)
    prior = np.diag(solution.problem.table("spread")[0][free] ** -2)
    told = moves.transpose(0, 2, 1) @ products[:, :-1, :-1] @ moves
    bread = np.linalg.pinv(told.sum(axis=0) + prior, hermitian=True)
    meat = (moves.transpose(0, 2, 1) @ scores @ moves).sum(axis=0) + prior

    each = np.maximum(np.einsum("sii->si", told), 1e-100)
    spare = np.maximum(each.sum(axis=0) ** 2 / (each**2).sum(axis=0) - 1, 1)
    pulls = np.einsum("sij,si->sj", moves, products[:, :-1, -1])
    pulls *= np.sqrt((spare + 1) / spare * student_widening(spare))
    sizes, directions = np.linalg.eigh(meat)
    root = directions * np.sqrt(np.maximum(sizes, 1e-14 * sizes.max()))
    ratios, turns = np.linalg.eigh(
        np.cov(np.linalg.solve(root, pulls.T), ddof=0).reshape(meat.shape)
    )
    ratios *= len(pulls)
    by_chance = (1 + 2 * np.sqrt(2 / spare.min())) * student_widening(spare.min())
    half = bread @ root @ turns * np.sqrt(np.where(ratios > by_chance, ratios, 1))
    return half @ half.T


def _trusted_share(solution: Solution, response: Floats, axes: Floats) -> Floats:
    """Return how much of each axis can be followed in a straight line before the fit fails."""
    kept = np.unique(np.linspace(0, solution.problem.sites - 1, 200).astype(np.int64))
    problem = solution.problem.at_sites(kept)
    noise = {s.name: n for s, n in zip(solution.problem.series, solution.noise, strict=True)}
    products = np.sum([sums[kept] for sums in solution.products], axis=0)
    (common_lower, lower), (common_upper, upper) = problem.table("lower"), problem.table("upper")

    def holds(step: Floats) -> bool:
        common = np.clip(solution.common + step, common_lower, common_upper)
        step = common - solution.common
        shift = response[kept] @ step
        own = np.clip(solution.own[kept] + shift, lower, upper)
        with np.errstate(all="ignore"):
            actual = sum(
                problem.squares(s, common, own).sum() / noise[s.name] ** 2 for s in problem.series
            )
        move = np.column_stack([shift, np.tile([*step, -1], (len(kept), 1))])
        # Curvature may add as much again as the noise: more, and the draw is no longer this soil.
        return bool(actual <= 2 * np.einsum("si,sij,sj->", move, products, move) + 10)

    shares = np.ones(axes.shape[1])
    for i, axis in enumerate(axes.T * ndtri(0.975)):
        while shares[i] > 1e-3 and not (holds(shares[i] * axis) and holds(-shares[i] * axis)):
            shares[i] *= 0.7
    return shares
