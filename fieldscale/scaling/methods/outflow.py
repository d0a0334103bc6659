"""One-step outflow from laboratory cores (Vogel and others 1991, "Scaling of outflow curves")."""

from collections.abc import Mapping

import numpy as np

from fieldscale.scaling.core.factors import factors_from
from fieldscale.scaling.core.method import ShapeFinding
from fieldscale.scaling.core.problem import Parameter, ScalingProblem, Values
from fieldscale.scaling.core.solver import solve
from fieldscale.scaling.fits.cumulative import (
    amount_and_rate,
    cumulative_estimate,
    cumulative_readings,
    cumulative_series,
    saturating_parameters,
)
from fieldscale.sites.survey import Survey
from fieldscale.soil.curves import OutflowCurve, outflow_share
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import worry


def fit(survey: Survey) -> ShapeFinding:
    """Stretch one curve in amount and in time. The paper gives it no formula; ours is Burr's."""
    layers, readings = cumulative_readings(survey, survey.readings("time", "outflow"))
    series = cumulative_series("outflow", readings, _outflow)
    shape = (
        Parameter("exponent", 0.8, 0.5, 0.2, 3, shape=True),
        Parameter("tail", 0.5, 2, 1e-6, 10, shape=True),
    )
    own = saturating_parameters(readings, len(layers))
    solution = solve(ScalingProblem((series,), shape, own, len(layers)))
    # The paper's "γ_I = γ_θ/γ_K" is the factor of time, γ_t.
    factors = factors_from(solution, amount_and_rate, _reference)
    if survey.has("outflow", "head") and len(np.unique(survey.readings("head", "outflow").x)) > 2:
        survey.notes.append(
            worry(
                "multistep-outflow",
                "The pressure changes during the outflow, which breaks this scaling's assumption. "
                "For multistep outflow use `method='inverse-each'`.",
            )
        )
    return cumulative_estimate(survey, "outflow", layers, solution, factors)


def _outflow(p: Values, time: Floats) -> Floats:
    reduced = time * np.exp(p["ln_rate"] - p["ln_amount"])
    return np.exp(p["ln_amount"]) * outflow_share(reduced, p["exponent"], p["tail"])


def _reference(p: Values, level: Mapping[str, float]) -> OutflowCurve:
    total = level["water_factor"]
    time = total / level["conductivity_factor"]
    return OutflowCurve(total=total, time=time, exponent=p["exponent"], tail=p["tail"])
