"""The direct technique of Vogel and others (1991), equations 13 and 14."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fieldscale.errors import InputError
from fieldscale.scaling.core.factors import factors_from
from fieldscale.scaling.core.method import ShapeFinding
from fieldscale.scaling.core.problem import Parameter, ScalingProblem, Values
from fieldscale.scaling.core.solver import Solution, solve
from fieldscale.scaling.fits.families import sized
from fieldscale.scaling.fits.hydraulic import pore_space, soil_series
from fieldscale.scaling.fits.site_soils import SiteSoils, site_soils
from fieldscale.scaling.fits.soil_fit import soil_factors
from fieldscale.sites.survey import Readings, Survey
from fieldscale.soil import Reference
from fieldscale.support.arrays import Floats


def fit(
    survey: Survey, *, model: str | None = None, saturation: float | None = None
) -> ShapeFinding:
    """Take each factor as a ratio to the mean of Ks, θs − θr and h_c, then fit the reference.

    h_c is the mean suction between `saturation` and 1. By default that is 0.5, as the paper
    advises, or the dry end of the readings where they stop short of 0.5.
    """
    if saturation is not None and not 0 < saturation < 1:
        raise InputError(f"saturation must lie between 0 and 1; got {saturation}.")
    soils = site_soils(survey, model)
    lowest = saturation or _lowest_saturation(soils)
    nodes, weights = np.polynomial.legendre.leggauss(16)
    # Suction rises as a root of 1 − S, which a cubic change of variable makes smooth.
    root = (nodes[:, None] + 1) / 2
    saturations, weights = 1 - (1 - lowest) * root**3, 1.5 * weights * root[:, 0] ** 2

    def logs(p: Values) -> dict[str, Floats]:
        mean_suction = -weights @ soils.family.unit(p).head(saturations)  # equation 14
        conductivity = {"conductivity_factor": p["ln_ks"]} if "ln_ks" in p else {}
        head, water = p["ln_head"] + np.log(mean_suction), np.log(pore_space(p))
        return {"head_factor": head, **conductivity, "water_factor": water}

    def reference(p: Values, level: Mapping[str, float]) -> Reference:
        return sized(
            soils.family.unit(p),
            head=float(np.exp(p["ln_head"])),
            ks=level.get("conductivity_factor", survey.ks),
            theta_r=p["theta_r"],
            pores=level["water_factor"],
        )

    found = logs(soils.values)
    factors = factors_from(_coalesced(soils, found), lambda _: found, reference)
    covariance = soils.errors_of(logs)
    if covariance is None:
        covariance = soil_factors(soils.joint, soils.family, similar=False, ks=None).covariance
    factors = replace(factors, covariance=covariance)
    return soils.estimate(survey, "vogel", factors, {"lowest_saturation": lowest})


def _lowest_saturation(soils: SiteSoils) -> float:
    if soils.data.derived:
        return 0.5
    retention = soils.data.retention
    driest = -retention.largest(-retention.y, len(soils.theta_r))
    ends = (driest - soils.theta_r) / pore_space(soils.values)
    return float(np.clip(np.nanmedian(ends), 0.5, 0.95))


def _coalesced(soils: SiteSoils, logs: dict[str, Floats]) -> Solution:
    """Fit one soil through all the scaled readings, with the mean θr, θs and Ks (step 3)."""
    data, theta_r = soils.data, soils.theta_r
    means = {name: np.exp(values).mean() for name, values in logs.items()}
    head, k, water = (
        np.exp(logs[name]) / means[name] if name in logs else np.ones(len(theta_r))
        for name in ("head_factor", "conductivity_factor", "water_factor")
    )

    def scaled_theta(r: Readings, theta: Floats) -> Floats:
        return theta_r.mean() + np.maximum(theta - theta_r[r.layer], 1e-3) / water[r.layer]

    a, b, c = data.retention, data.k_of_head, data.k_of_theta
    scaled = replace(
        data,
        retention=replace(a, x=a.x / head[a.layer], y=scaled_theta(a, a.y)),
        k_of_head=replace(b, x=b.x / head[b.layer], y=b.y - np.log(k[b.layer])),
        k_of_theta=replace(c, x=scaled_theta(c, c.x), y=c.y - np.log(k[c.layer])),
    )
    fixed = {
        "theta_r": theta_r.mean(),
        "theta_s": theta_r.mean() + means["water_factor"],
        "ln_ks": np.log(means.get("conductivity_factor", 1)),
    }
    joint = soils.joint.problem.started_at(soils.joint.values)
    common = (
        Parameter("ln_head", float(np.median(soils.values["ln_head"] - np.log(head))), 3),
        *(p for p in joint.common if p.name not in fixed),
        *(Parameter(name, value, 1, value, value) for name, value in fixed.items()),
    )
    return solve(ScalingProblem(soil_series(scaled, soils.family), common, (), len(theta_r)))
