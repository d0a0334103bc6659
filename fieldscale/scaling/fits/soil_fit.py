"""One soil shape fitted to the retention and conductivity of all sites."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fieldscale.scaling.core.factors import Factors, factors_from
from fieldscale.scaling.core.method import ShapeFinding, curves_of
from fieldscale.scaling.core.problem import Parameter, ScalingProblem, Values
from fieldscale.scaling.core.solver import Solution, solve
from fieldscale.scaling.fits.extension import completed
from fieldscale.scaling.fits.families import Family, sized
from fieldscale.scaling.fits.hydraulic import Hydraulic, pore_space, soil_series
from fieldscale.scaling.fits.retention import residual_columns, solve_retention
from fieldscale.sites.readings.k_readings import LN_K_NOISE
from fieldscale.sites.survey import Survey
from fieldscale.soil import HeadConductivity, Reference
from fieldscale.support.arrays import Floats


def solve_soil(data: Hydraulic, family: Family, *, similar: bool) -> Solution:
    """Fit each layer's ln head scale and θs, and its ln Ks unless `similar` ties that to the head.

    Retention is fitted first, since it is what fixes the shape and the head scales best.
    """
    key = family.unit, similar
    if key not in data.fits:
        data.fits[key] = _solved(data, family, similar)
    found: Solution = data.fits[key]
    return found


def _solved(data: Hydraulic, family: Family, similar: bool) -> Solution:
    count = len(data.layers)
    series = soil_series(data, family)
    if len(data.retention):
        solution = solve_retention(data, family)
        if len(series) == 1:
            return solution
        problem = solution.problem.started_at(solution.values)
    else:
        suction = np.log(np.maximum(-data.k_of_head.x, 1))
        head = Parameter("ln_head", float(np.median(suction)) - 1, 3)
        problem = ScalingProblem(series, family.shape, (head,), count)
    # Without retention, l and the shape of the curve cannot be told apart.
    fits_l = len(data.retention) and not (data.connectivity or data.k_derived)
    held = set() if fits_l else {"connectivity"}
    extra = tuple(p for p in family.k_shape if data.unsaturated_k and p.name not in held)
    problem = replace(problem, series=series, common=problem.common + extra)

    common, own = problem.table("start")
    layer = np.concatenate([data.k_of_head.layer, data.k_of_theta.layer])
    offsets = np.concatenate(
        [
            s.y - s.curve(problem.values(common, own[s.site]) | {"ln_ks": 0}, s.x)
            for s in series
            if s.name != "theta(head)"
        ]
    )
    if similar:
        ks = Parameter("miller_ks", float(np.median(offsets + 2 * own[layer, 0])), 10)
        return solve(replace(problem, common=(*problem.common, ks)))
    if data.has_k.max() == 1 or not data.unsaturated_k:
        # The readings of a layer are met as well as they can be, and tell little of the noise.
        noise = LN_K_NOISE if data.unsaturated_k else max(data.ks_noise, 0.01)
        series = tuple(
            s if s.name == "theta(head)" else replace(s, noise=noise, keep_noise=True)
            for s in series
        )
    typical = np.median(offsets)
    start = typical + np.bincount(layer, offsets - typical, count) / np.maximum(data.has_k, 1)
    ks = Parameter("ln_ks", start, 5)
    return solve(replace(problem, series=series, own=(*problem.own, ks)))


def soil_factors(solution: Solution, family: Family, *, similar: bool, ks: float | None) -> Factors:
    """Return the factors of a `solve_soil` solution. `ks` serves where none was fitted."""

    def logs(p: Values) -> dict[str, Floats]:
        found = {"scale_factor": -p["ln_head"]} if similar else {"head_factor": p["ln_head"]}
        if "ln_ks" in p:
            found["conductivity_factor"] = p["ln_ks"]
        if "theta_s" in p:
            found["water_factor"] = np.log(pore_space(p))
        return found

    def reference(p: Values, level: Mapping[str, float]) -> Reference:
        head = 1 / level["scale_factor"] if similar else level["head_factor"]
        fitted_ks = np.exp(p["miller_ks"]) / head**2 if "miller_ks" in p else ks
        soil = sized(
            family.unit(p),
            head=head,
            ks=level.get("conductivity_factor", fitted_ks),
            theta_r=max(p.get("theta_r", 0.0), 0.0),
            pores=level.get("water_factor", 1.0),
        )
        return soil if "water_factor" in level else HeadConductivity(shape=soil)

    return factors_from(solution, logs, reference)


def scale_soil(survey: Survey, data: Hydraulic, family: Family, *, similar: bool) -> ShapeFinding:
    """Scale retention, conductivity or both, as similar media or with free factors."""
    solution = solve_soil(data, family, similar=similar)
    factors = soil_factors(solution, family, similar=similar, ks=survey.ks)
    own_residual = residual_columns(solution)
    theta_r = own_residual.get("theta_r")
    estimate = ShapeFinding(
        method="similar" if similar else "linear",
        layers=data.layers,
        factors=factors,
        solution=solution,
        curves=tuple(
            curves_of(
                s, solution.fitted(s), factors, theta_r=None if theta_r is None else theta_r[s.site]
            )
            for s in solution.problem.series
        ),
        columns=own_residual,
    )
    return completed(survey, data, family, estimate)
