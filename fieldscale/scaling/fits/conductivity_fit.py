"""K(θ) where no retention was measured (Simmons and others 1979, equations 31–39)."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fieldscale.errors import InputError
from fieldscale.scaling.core.factors import factors_from
from fieldscale.scaling.core.method import ShapeFinding, curves_of
from fieldscale.scaling.core.problem import CurveSeries, Parameter, ScalingProblem, Values
from fieldscale.scaling.core.solver import solve
from fieldscale.scaling.fits.families import family_of, positive, sized
from fieldscale.scaling.fits.hydraulic import Hydraulic
from fieldscale.scaling.fits.soil_fit import scale_soil
from fieldscale.scaling.own.soils import OwnSlopes
from fieldscale.sites.profiles import SiteProfiles
from fieldscale.sites.readings.k_readings import LN_K_NOISE
from fieldscale.sites.survey import Readings, Survey
from fieldscale.soil import ExponentialConductivity, Reference, WaterConductivity
from fieldscale.support.arrays import Floats


def scale_hydraulic(
    survey: Survey, data: Hydraulic, model: str | None, *, similar: bool
) -> ShapeFinding:
    """Scale whichever of retention, K(h) and K(θ) there are."""
    if len(data.retention) or not len(data.k_of_theta):
        return scale_soil(survey, data, family_of(model), similar=similar)
    return _scale_k_of_theta(data, model or "exponential", similar=similar)


def wettest_state(data: Hydraulic) -> Floats:
    """Return each layer's θ0: its `theta_s` if given, or else its wettest reading."""
    wettest = data.k_of_theta.largest(data.k_of_theta.x, len(data.layers))
    return np.where(np.isnan(data.facts["theta_s"]), wettest, data.facts["theta_s"])


def exponential_problem(readings: Readings, layers: int) -> ScalingProblem:
    """Return the problem ln K = ln K0 + slope·x with one slope, started at its exact solution."""
    dx = readings.x - readings.mean(readings.x, layers)[readings.layer]
    if not dx @ readings.y > 1e-12:
        raise InputError(
            "K does not rise with water content within the sites, so no curve can be fitted. "
            "Each site needs K at two or more water contents; check the columns theta and k."
        )
    slope = float(dx @ readings.y / (dx @ dx))

    def curve(p: Values, x: Floats) -> Floats:
        return p["ln_ks"] + np.exp(p["slope"]) * x

    return ScalingProblem(
        (CurveSeries("ln_k(theta)", readings.layer, readings.x, readings.y, curve, LN_K_NOISE),),
        (positive("slope", slope, slope / 1e3, slope * 1e3),),
        (Parameter("ln_ks", readings.mean(readings.y - slope * readings.x, layers), 20),),
        layers,
    )


def _scale_k_of_theta(data: Hydraulic, model: str, *, similar: bool) -> ShapeFinding:
    readings, family = data.k_of_theta, family_of(model)
    exponential = model == "exponential"
    theta_0 = float((np.mean if exponential else np.max)(wettest_state(data)))
    problem = exponential_problem(replace(readings, x=readings.x - theta_0), len(data.layers))

    def mualem(p: Values, x: Floats) -> Floats:
        relative = family.unit(p).conductivity_at(1 + x / (theta_0 - p["theta_r"]))
        return p["ln_ks"] + np.log(relative + 1e-300)

    if not exponential:
        driest = 0.99 * float(readings.x.min())
        residual = Parameter("theta_r", driest / 2, 0.2, 0, driest, shape=True)
        series = (replace(problem.series[0], curve=mualem),)
        problem = replace(problem, series=series, common=(residual, *family.shape))
    solution = solve(problem)
    name, power = ("scale_factor", 2) if similar else ("conductivity_factor", 1)

    def reference(p: Values, level: Mapping[str, float]) -> Reference:
        ks = level[name] ** power
        if exponential:
            return ExponentialConductivity(ks=ks, beta=float(np.exp(p["slope"])), theta_s=theta_0)
        pores = theta_0 - p["theta_r"]
        soil = sized(family.unit(p), head=1.0, ks=ks, theta_r=p["theta_r"], pores=pores)
        return WaterConductivity(shape=soil)

    factors = factors_from(solution, lambda p: {name: p["ln_ks"] / power}, reference)
    (fitted,) = problem.series
    curves = curves_of(replace(fitted, x=readings.x), solution.fitted(fitted), factors)
    return ShapeFinding(
        method="similar" if similar else "linear",
        layers=data.layers,
        factors=factors,
        solution=solution,
        curves=(curves,),
        own=SiteProfiles(
            sites=OwnSlopes(solution, lambda p: reference(p, {name: math.exp(p["ln_ks"] / power)}))
        ),
    )
