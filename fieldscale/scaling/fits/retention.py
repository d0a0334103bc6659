"""One shape of retention curve for all layers, with each layer's own θr where that is plain."""

from dataclasses import replace

import numpy as np
from scipy.special import fdtrc

from fieldscale.scaling.core.problem import Parameter, Problem, fixed
from fieldscale.scaling.core.solver import Solution, solve
from fieldscale.scaling.core.uncertainty import own_covariance
from fieldscale.scaling.fits.families import Family, family_of
from fieldscale.scaling.fits.hydraulic import Hydraulic, soil_series
from fieldscale.support.arrays import Floats

_PARTICLE_DENSITY = 2.65  # g/cm³
_USUAL_THETA_S = 0.43


def solve_retention(data: Hydraulic, family: Family) -> Solution:
    """Fit the common shape, and each layer's ln head scale, θs and perhaps θr."""
    if family.unit not in data.fits:
        series = soil_series(data, family)[:1]
        solution = solve(Problem(series, *_parameters(data, family), len(data.layers)))
        if _residuals_differ(solution):
            solution = solve(_with_own_residual(solution, data))
        data.fits[family.unit] = solution
    found: Solution = data.fits[family.unit]
    return found


def residual_columns(solution: Solution) -> dict[str, Floats]:
    """Each layer's `theta_r` and its standard error, where it has one of its own."""
    names = [p.name for p in solution.problem.own]
    if "theta_r" not in names:
        return {}
    at = names.index("theta_r")
    error = np.sqrt(own_covariance(solution)[:, at, at])
    return {"theta_r": solution.own[:, at].copy(), "se_theta_r": error}


def _parameters(
    data: Hydraulic, family: Family
) -> tuple[tuple[Parameter, ...], tuple[Parameter, ...]]:
    count, retention, size = len(data.layers), data.retention, data.water_scale
    limit = float(np.quantile(data.residual_limit, 0.05)) * family.has_residual
    limit = min(limit, 0.99 * data.k_of_theta.x.min(initial=np.inf))
    theta_r = min(0.5 * float(np.quantile(retention.y, 0.02)), limit)
    residual = Parameter("theta_r", theta_r, 0.2 * size, 0, limit, shape=family.has_residual)
    given = data.facts["theta_r"]
    # A table's θr belongs to van Genuchten's curve.
    if np.isfinite(given).any() and (family is family_of(None) or not data.derived):
        given = np.where(np.isnan(given), np.nanmean(given), given)
        given = np.clip(given, 0, data.residual_limit / 0.9 - 1e-3) * family.has_residual
        residual = fixed("theta_r", given if np.ptp(given) > 1e-9 else float(given[0]))

    theta_s = _saturated_water(data)
    pores = np.maximum(theta_s.start - residual.start, 1e-3)[retention.layer]
    drained = np.asarray(theta_s.start)[retention.layer] - retention.y
    saturation = np.clip(1 - drained / pores, 0.02, 0.98)
    unit = family.unit({p.name: p.start for p in family.shape})
    ratio = np.log(np.maximum(-retention.x, 0.1) / -unit.head(saturation))
    weight = (saturation * (1 - saturation)) ** 2
    head = retention.mean(weight * ratio, count) / retention.mean(weight, count)
    common, own = family.shape, (Parameter("ln_head", head, 3), theta_s)
    common += tuple(fixed(name, np.median(v)) for name, v in data.connectivity.items())
    return (common, (*own, residual)) if np.ndim(residual.start) else ((residual, *common), own)


def _saturated_water(data: Hydraulic) -> Parameter:
    """θs. Far from saturation a curve is a power law, in which θs and α would trade off freely."""
    given, guess, size = data.facts["theta_s"], 1.02 * data.wettest, data.water_scale
    spread, centre = 0.2 * size, None
    if not data.reaches_saturation:
        # Some air stays trapped in a wetted soil.
        usual = 0.93 * (1 - data.facts["bulk_density"] / _PARTICLE_DENSITY)
        usual = np.where(np.isnan(usual), _USUAL_THETA_S, usual)
        spread, guess = 0.04 * size, np.maximum(usual, 1.1 * data.wettest)
        centre = guess = np.where(np.isnan(given), guess, given)
    most = 1.0 if size == 1 else 2 * size
    start, lower, upper = (np.where(np.isnan(given), free, given) for free in (guess, 0.0, most))
    return Parameter("theta_s", start, spread, lower, upper, centre=centre)


def _residuals_differ(solution: Solution) -> bool:
    """Whether a θr for each layer would cut the misfit beyond chance, and by a tenth or more.

    This is a score test, which needs no second fit.
    """
    problem, (products,) = solution.problem, solution.products
    first, k = problem.common[0], len(problem.own)
    if first.name != "theta_r" or first.lower == first.upper or solution.noise[0] < 1e-4:
        return False
    lower, upper = (problem.table(bound)[1] for bound in ("lower", "upper"))
    across = products[:, :k, [k, -1]]
    left = products[:, [k, -1]][:, :, [k, -1]]
    left -= across.mT @ solution.normal.inverse(lower < upper) @ across
    told = left[:, 0, 0] + first.spread**-2
    gain, cost = np.sum(left[:, 0, 1] ** 2 / told), np.sum(left[:, 0, 0] / told) - 1
    squares, spare = left[:, 1, 1].sum(), solution.spare[0].sum() - len(problem.common)
    if cost < 1 or spare - cost < max(cost / 2, 3):
        return False
    rest = max(squares - gain, 1e-12) / (spare - cost)
    return bool(
        fdtrc(cost, spare - cost, gain / cost / rest) < 1e-3 and rest < 0.81 * squares / spare
    )


def _with_own_residual(solution: Solution, data: Hydraulic) -> Problem:
    """θ = θr + water_factor·(θ* − θr*) with each layer's θr (Vogel and others 1991, equation 1)."""
    problem = solution.problem.started_at(solution.values)
    residual, *common = problem.common
    residual = replace(
        residual, spread=residual.spread / 4, upper=data.residual_limit, may_rest=True
    )
    return replace(problem, common=tuple(common), own=(*problem.own, residual))
