"""How well scaling worked."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import fdtrc

from fieldscale.scaling.core.problem import ScalingProblem
from fieldscale.scaling.core.solver import Solution, solve
from fieldscale.scaling.result import Curves
from fieldscale.support.arrays import Floats, Integers, evenly_spaced


def misfits(curves: Iterable[Curves]) -> dict[str, tuple[Integers, Floats]]:
    """Return the curve number and the residual of every reading, for each measured quantity."""
    parts: dict[str, list[Curves]] = {}
    for c in curves:
        parts.setdefault(c.y_name, []).append(c)
    return {
        name: (
            np.concatenate([c.curve for c in same]),
            np.concatenate([c.y - c.descaled for c in same]),
        )
        for name, same in parts.items()
    }


def root_mean_squares(curves: Iterable[Curves]) -> dict[str, float]:
    """Return `rmse_theta` and the like, of descaled against measured values."""
    return {f"rmse_{n}": float(np.sqrt(np.mean(e**2))) for n, (_, e) in misfits(curves).items()}


def correlation(a: Floats, b: Floats) -> float | None:
    """Return Pearson's r, or None where either is constant."""
    return float(np.corrcoef(a, b)[0, 1]) if np.ptp(a) > 1e-12 and np.ptp(b) > 1e-12 else None


def agreement(solution: Solution, curves: tuple[Curves, ...]) -> dict[str, dict[str, Any]]:
    """Return sums of squares before and after scaling, and r and slope of descaled on measured."""
    problem = solution.problem.started_at(solution.values)
    single = solve(_sample(problem, 300).unscaled(), most_iterations=50).values
    figures = {}
    for series, c in zip(problem.series, curves, strict=True):
        before = float(np.sum((series.y - series.curve(single, series.x)) ** 2))
        after = float(np.sum((c.y - c.descaled) ** 2))
        r = correlation(c.y, c.descaled)
        figures[series.name] = {
            "readings": len(c.y),
            "sum_of_squares_before": before,
            "sum_of_squares_after": after,
            "reduction": 1 - after / before if before > 1e-20 else None,
            "r": r,
            "slope": None if r is None else r * float(c.descaled.std() / c.y.std()),
        }
    return figures


def common_shape_test(solution: Solution) -> dict[str, Any] | None:
    """Test one shape for all sites against a separate fit of each, by F, on up to 100 sites.

    None where there is no common shape, or no noise against which to judge it.
    """
    problem = _sample(solution.problem.started_at(solution.values), 100)
    if not any(p.shape for p in problem.common) or any(s.derived for s in problem.series):
        return None
    joint = solve(problem, most_iterations=30)
    # The same weights in both fits make their sums of squares comparable.
    series = tuple(
        replace(s, noise=noise, keep_noise=True)
        for s, noise in zip(problem.series, joint.noise, strict=True)
    )
    freed = replace(problem, series=series).started_at(joint.values).separate()
    separate = solve(freed, most_iterations=20)
    spare, joint_spare = _spare(separate), _spare(joint)
    squares = float(separate.chi_square.sum())
    if (
        spare < 2
        or joint_spare - spare < 1
        or (squares < 1e-3 * spare and joint.chi_square.sum() < 1e-2 * spare)
    ):
        return None
    gain = max(float(joint.chi_square.sum()) - squares, 0.0)
    f = gain / (joint_spare - spare) / (max(squares, 1e-12) / spare)
    return {
        "sites": problem.sites,
        "f": f,
        "degrees_of_freedom": [joint_spare - spare, spare],
        "p_value": float(fdtrc(joint_spare - spare, spare, f)),
        "rmse_ratio": float(np.sqrt(squares / (squares + gain))),
    }


def _spare(solution: Solution) -> float:
    """Return the readings less the parameters. A parameter that a bound holds costs nothing."""
    problem, k = solution.problem, len(solution.problem.own)
    (common_lower, lower), (common_upper, upper) = problem.table("lower"), problem.table("upper")
    inverse = solution.normal.inverse((lower < solution.own) & (solution.own < upper))
    share = inverse @ np.sum(solution.products, axis=0)[:, :k, :k]
    # A parameter that its prior holds in part takes 2H − H² of the noise.
    own = np.einsum("sii->", 2 * share - share @ share)
    common = np.sum((common_lower < solution.common) & (solution.common < common_upper))
    return float(sum(len(s.y) for s in problem.series) - own - common)


def _sample(problem: ScalingProblem, most: int) -> ScalingProblem:
    """Return up to `most` sites of each series, so that a rare kind of reading is not lost."""
    sites = [s.site[s.starts][evenly_spaced(len(s.starts), most)] for s in problem.series]
    return problem.at_sites(np.unique(np.concatenate(sites)))
