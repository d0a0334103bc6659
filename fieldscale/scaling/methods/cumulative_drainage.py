"""Exponential curves of cumulative drainage (Eching and others 1994, equations 12–20)."""

from collections.abc import Mapping

import numpy as np

from fieldscale.scaling.core.factors import factors_from
from fieldscale.scaling.core.method import ShapeFinding
from fieldscale.scaling.core.problem import ScalingProblem, Values
from fieldscale.scaling.core.solver import solve
from fieldscale.scaling.fits.cumulative import (
    amount_and_rate,
    cumulative_estimate,
    cumulative_readings,
    cumulative_series,
    saturating_parameters,
)
from fieldscale.sites.depths import nearest_depth
from fieldscale.sites.storage import drained_water
from fieldscale.sites.survey import Readings, Survey
from fieldscale.soil import DrainageCurve
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import remark


def fit(survey: Survey) -> ShapeFinding:
    """Fit Q = (a/b)·(1 − exp(−b·t)). The conductivity factor follows a, the water factor a/b."""
    found, depth = _at_one_depth(survey, drained_water(survey))
    layers, readings = cumulative_readings(survey, found)
    own = saturating_parameters(readings, len(layers))
    series = cumulative_series("drainage", readings, _drained)
    solution = solve(ScalingProblem((series,), (), own, len(layers)))

    def reference(_: Values, level: Mapping[str, float]) -> DrainageCurve:
        a = level["conductivity_factor"]  # equation 19
        return DrainageCurve(a=a, b=a / level["water_factor"], depth=depth)  # equation 20

    # Equations 17 and 18. The γ_i of 15 and 16 is the factor of time, γ_t.
    factors = factors_from(solution, amount_and_rate, reference)
    return cumulative_estimate(survey, "cumulative-drainage", layers, solution, factors)


def _drained(p: Values, time: Floats) -> Floats:
    rate = np.exp(p["ln_rate"] - p["ln_amount"])
    return -np.exp(p["ln_amount"]) * np.expm1(-rate * time)  # equation 13


def _at_one_depth(survey: Survey, drainage: Readings) -> tuple[Readings, float | None]:
    """Return the water that passed `sample_depth`, or else the deepest that most sites reach."""
    layers = survey.layers.iloc[np.unique(drainage.layer)]
    if layers["depth"].isna().all():
        return drainage, None
    if survey.sample_depth is None:
        deepest = layers.groupby("site")["depth"].max()
        depth = float(deepest.quantile(0.25, interpolation="lower"))
    else:
        depth = nearest_depth(layers["depth"].to_numpy(), survey.sample_depth)
    distance = (layers["depth"] - depth).abs().fillna(0)
    chosen = distance.groupby(layers["site"]).idxmin()
    drainage = drainage.where(np.isin(drainage.layer, chosen))
    elsewhere = np.abs(survey.layers["depth"].to_numpy() - depth) > 0.05 * depth
    survey.notes.append(
        remark("drainage-depth", f"Drainage is the water that passed {depth:g} cm.")
    )
    return survey.drop_curves(drainage, elsewhere, f"with no reading at {depth:g} cm"), depth
