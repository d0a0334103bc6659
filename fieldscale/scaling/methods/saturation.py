"""Exponential conductivity in the saturation θ/θ0 (Simmons and others 1979, equation 40)."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fieldscale.scaling.core.factors import factors_from
from fieldscale.scaling.core.method import ShapeFinding, curves_of
from fieldscale.scaling.core.problem import Values
from fieldscale.scaling.core.solver import solve
from fieldscale.scaling.fits.conductivity_fit import exponential_problem, wettest_state
from fieldscale.scaling.fits.hydraulic import hydraulic_readings
from fieldscale.sites.survey import Survey
from fieldscale.soil import ExponentialConductivity
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import assumed


def fit(survey: Survey) -> ShapeFinding:
    """Fit K = K0·exp(b·(θ/θ0 − 1)) with a common b. θ0 gives the water factor."""
    roles = ("theta", "k", "theta_s", "depth")
    columns = {role: values for role, values in survey.columns.items() if role in roles}
    data = hydraulic_readings(replace(survey, columns=columns))
    readings, theta_0 = data.k_of_theta, wettest_state(data)
    if np.isnan(data.facts["theta_s"]).any():
        survey.notes.append(
            assumed(
                "theta-s-assumed", "Where theta_s is not given, the wettest reading stands for it."
            )
        )
    relative = replace(readings, x=readings.x / theta_0[readings.layer] - 1)
    solution = solve(exponential_problem(relative, len(theta_0)))

    def logs(p: Values) -> dict[str, Floats]:
        return {"scale_factor": p["ln_ks"] / 2, "water_factor": np.log(theta_0)}

    def reference(p: Values, level: Mapping[str, float]) -> ExponentialConductivity:
        wettest = level["water_factor"]
        beta = float(np.exp(p["slope"])) / wettest
        return ExponentialConductivity(ks=level["scale_factor"] ** 2, beta=beta, theta_s=wettest)

    factors = factors_from(solution, logs, reference)
    (series,) = solution.problem.series
    return ShapeFinding(
        method="saturation",
        layers=data.layers,
        factors=factors,
        solution=solution,
        curves=(curves_of(replace(series, x=readings.x), solution.fitted(series), factors),),
        details={"b": float(np.exp(solution.values["slope"]))},
    )
