"""The default method: `similar` or `linear`, by the Bayesian information criterion."""

from dataclasses import replace

import numpy as np

from fieldscale.scaling.core.method import ShapeFinding
from fieldscale.scaling.core.solver import Solution
from fieldscale.scaling.fits.conductivity_fit import scale_hydraulic
from fieldscale.scaling.fits.hydraulic import hydraulic_readings
from fieldscale.scaling.quality import root_mean_squares
from fieldscale.sites.survey import Survey
from fieldscale.support.notes import remark


def fit(survey: Survey, *, model: str | None = None) -> ShapeFinding:
    """Fit `similar` and `linear`, return the better, and report both under `candidates`."""
    data = hydraulic_readings(survey)
    # The two differ only where conductivity and heads were both measured, at two sites or more.
    differ = np.count_nonzero(data.has_k) > 1 and (len(data.retention) or len(data.k_of_head))
    if not differ:
        estimate = scale_hydraulic(survey, data, model, similar=True)
        return replace(
            estimate,
            details=estimate.details
            | {"candidates": dict.fromkeys(("similar", "linear"), _figures(estimate))},
        )
    trials = {name: replace(survey, notes=[]) for name in ("similar", "linear")}
    estimates = {
        name: scale_hydraulic(trial, data, model, similar=name == "similar")
        for name, trial in trials.items()
    }
    candidates = {name: _figures(estimate) for name, estimate in estimates.items()}
    best, other = sorted(candidates, key=lambda name: candidates[name]["bic"])
    verdict = "follows" if best == "similar" else "does not follow"
    survey.notes.append(
        remark(
            "method-chosen",
            f"Conductivity {verdict} Miller similarity, so the method is {best} "
            f"(BIC {candidates[best]['bic']:.0f}, against {candidates[other]['bic']:.0f} for "
            f"{other}).",
        )
    )
    survey.notes.extend(trials[best].notes)
    return replace(estimates[best], details=estimates[best].details | {"candidates": candidates})


def _figures(estimate: ShapeFinding) -> dict[str, float]:
    return {"bic": bic(estimate.solution)} | root_mean_squares(estimate.curves)


def bic(solution: Solution) -> float:
    """Return Schwarz's criterion, in which an own parameter costs the log of its site's readings.

    It learns from those alone, so the log of all readings would price it out of any large survey.
    """
    problem = solution.problem
    counts = np.array([np.bincount(s.site, minlength=problem.sites) for s in problem.series])
    deviance = counts.sum(axis=1) @ np.log(2 * np.pi * solution.noise**2) + sum(solution.chi_square)
    (common_lower, lower), (common_upper, upper) = problem.table("lower"), problem.table("upper")
    told = sum(np.einsum("sii->si", sums)[:, : len(problem.own)] for sums in solution.products) > 0
    own = (told & (lower < upper)).sum(axis=1) @ np.log(counts.sum(axis=0))
    return float(deviance + own + np.sum(common_lower < common_upper) * np.log(counts.sum()))
