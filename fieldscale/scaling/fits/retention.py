"""One shape of retention curve for all layers, with each layer's own θr where that is plain."""

from dataclasses import replace

import numpy as np
from scipy.special import fdtrc

from fieldscale.scaling.core.problem import Parameter, ScalingProblem, fixed
from fieldscale.scaling.core.solver import Solution, solve
from fieldscale.scaling.core.uncertainty import own_covariance
from fieldscale.scaling.fits.families import Family, family_of
from fieldscale.scaling.fits.hydraulic import Hydraulic, soil_series
from fieldscale.support.arrays import Floats

_PARTICLE_DENSITY = 2.65  # g/cm³
_USUAL_THETA_S = 0.43
# Prior SDs of θr: the field's about its start, and a layer's about the given one or the field's.
# Clays of one field range from 0 to 0.35.
_COMMON_RESIDUAL_SD, _OWN_RESIDUAL_SD = 0.2, 0.1
# How far a layer's ln head scale lies from the −ln α of its table, in a fit that counts each point
# of the curve: about 0.15 for the whole curve, over the root of its 13 points.
_TABLED_HEAD_SD = 0.04
# A usual SD of ln head scale within a field.
_USUAL_HEAD_SD = 0.5


def solve_retention(data: Hydraulic, family: Family) -> Solution:
    """Fit the common shape, and each layer's ln head scale, θs and perhaps θr."""
    if family.unit not in data.fits:
        data.fits[family.unit] = _solved(data, family)
    found: Solution = data.fits[family.unit]
    return found


def _solved(data: Hydraulic, family: Family) -> Solution:
    """Fit with one θr or the given ones, and then with a free θr for each layer if that is needed.

    Where n is small, θr and n trade off, and the head scale hardly moves the curve. A θr that does
    not suit the common n then costs a head scale that is wrong by orders of magnitude. A table's α
    holds the head scales, so there θr is always freed, and moves as far as the shapes differ.
    """
    series = soil_series(data, family)[:1]
    problem = ScalingProblem(series, *_parameters(data, family), len(data.layers))
    first = solve(problem)
    if not family.has_residual or first.noise[0] < 1e-4:
        return first
    if data.derived and family is family_of(None):
        return solve(_with_tabled_heads(_with_own_residual(problem, data, family), data))
    promising = _residuals_differ(first, data)
    # The score test is linear, and can fail about a poor fit whose head scales have run off.
    poor = first.noise[0] > series[0].noise and first.values["ln_head"].std() > _USUAL_HEAD_SD
    if not (promising or poor):
        return first
    freed = solve(_with_own_residual(problem.started_at(first.values), data, family))
    if not promising and not _is_plain_gain(*_misfit(first), *_misfit(freed)):
        return first
    if given_residual(data, family) is None:
        return freed
    moved = freed.values["ln_head"] - first.values["ln_head"]
    return freed if moved.std() > _USUAL_HEAD_SD else first


def given_residual(data: Hydraulic, family: Family) -> Parameter | None:
    """Return the samples' θr as a fixed parameter, or None where they give none for this model."""
    given = data.facts["theta_r"]
    # A table's θr belongs to van Genuchten's curve.
    if np.isnan(given).all() or (data.derived and family is not family_of(None)):
        return None
    given = np.where(np.isnan(given), np.nanmean(given), given)
    given = np.clip(given, 0, data.residual_limit / 0.9 - 1e-3) * family.has_residual
    return fixed("theta_r", given if np.ptp(given) > 1e-9 else float(given[0]))


def refits_residual(solution: Solution, data: Hydraulic, family: Family) -> bool:
    """Return whether the fit put a θr of its own in the place of the one that the samples give."""
    free = any(p.name == "theta_r" and np.any(p.lower < p.upper) for p in solution.problem.own)
    return free and given_residual(data, family) is not None


def for_own_shapes(joint: Solution, data: Hydraulic, family: Family) -> ScalingProblem:
    """Return the problem from which each layer's own shape is fitted, started at `joint`.

    A given θr suits the layer's own shape, and so holds again where the common shape refitted it.
    """
    problem = joint.problem.started_at(joint.values)
    given = given_residual(data, family)
    if given is None or not refits_residual(joint, data, family):
        return problem
    given = fixed("theta_r", np.broadcast_to(given.start, len(data.layers)))
    return replace(problem, own=tuple(given if p.name == "theta_r" else p for p in problem.own))


def residual_columns(solution: Solution) -> dict[str, Floats]:
    """Return each layer's `theta_r` and its standard error, where it has one of its own."""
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
    residual = given_residual(data, family) or Parameter(
        "theta_r", theta_r, _COMMON_RESIDUAL_SD * size, 0, limit, shape=family.has_residual
    )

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
    """Return the parameter θs, held near a usual value where no reading is near saturation."""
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


def _residuals_differ(solution: Solution, data: Hydraulic) -> bool:
    """Return whether a free θr for each layer promises a plain gain.

    This is a score test, which needs no second fit.
    """
    problem, (products,) = solution.problem, solution.products
    at, k = [p.name for p in problem.own + problem.common].index("theta_r"), len(problem.own)
    lower, upper = (problem.table(bound)[1] for bound in ("lower", "upper"))
    across = products[:, :k, [at, -1]]
    left = products[:, [at, -1]][:, :, [at, -1]]
    left -= across.mT @ solution.normal.inverse(lower < upper) @ across
    told = left[:, 0, 0] + (_COMMON_RESIDUAL_SD * data.water_scale) ** -2
    gain, cost = np.sum(left[:, 0, 1] ** 2 / told), np.sum(left[:, 0, 0] / told) - 1
    squares, spare = left[:, 1, 1].sum(), _misfit(solution)[1]
    return _is_plain_gain(squares, spare, squares - gain, spare - cost)


def _misfit(solution: Solution) -> tuple[float, float]:
    """Return a fit's sum of squares and its degrees of freedom."""
    squares = solution.chi_square[0] * solution.noise[0] ** 2
    return squares, solution.spare[0].sum() - len(solution.problem.common)


def _is_plain_gain(squares: float, spare: float, squares_after: float, spare_after: float) -> bool:
    """Return whether a larger model cuts the misfit beyond chance, and by a tenth or more."""
    cost = spare - spare_after
    if cost < 1 or spare_after < max(cost / 2, 3):
        return False
    rest = max(squares_after, 1e-12 * squares) / spare_after
    ratio = (squares - squares_after) / cost / rest
    return bool(fdtrc(cost, spare_after, ratio) < 1e-3 and rest < 0.81 * squares / spare)


def _with_own_residual(problem: ScalingProblem, data: Hydraulic, family: Family) -> ScalingProblem:
    """Return the problem with a free θr for each layer (Vogel and others 1991, equation 1)."""
    (start,) = (p.start for p in problem.common + problem.own if p.name == "theta_r")
    centre = None if given_residual(data, family) is None else start
    spread, limit = _OWN_RESIDUAL_SD * data.water_scale, data.residual_limit
    residual = Parameter("theta_r", start, spread, 0, limit, centre=centre, may_rest=True)
    common, own = (
        tuple(p for p in kind if p.name != "theta_r") for kind in (problem.common, problem.own)
    )
    return replace(problem, common=common, own=(*own, residual))


def _with_tabled_heads(problem: ScalingProblem, data: Hydraulic) -> ScalingProblem:
    """Return the problem with each layer's head scale held near that of its table's α."""
    (head, *own), tabled = problem.own, data.tabled()["ln_head"]
    head = replace(head, start=tabled, centre=tabled, spread=_TABLED_HEAD_SD)
    return replace(problem, own=(head, *own))
