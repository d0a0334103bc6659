"""What infiltration, drainage and outflow share: curves of water against time."""

from collections.abc import Callable

import numpy as np

from fieldscale.scaling.core.factors import Factors
from fieldscale.scaling.core.method import ShapeFinding, curves_of
from fieldscale.scaling.core.problem import CurveSeries, Parameter, Values
from fieldscale.scaling.core.solver import Solution
from fieldscale.scaling.result import Curves
from fieldscale.sites.survey import Readings, Survey
from fieldscale.support.arrays import Booleans, Floats, Integers
from fieldscale.support.notes import assumed


def cumulative_readings(
    survey: Survey, readings: Readings, kept: Booleans | bool = False
) -> tuple[Integers, Readings]:
    """Return the layers whose total grows with time or that are `kept`, and their readings."""
    readings = survey.drop_readings(readings, readings.x < 0, "from before time zero")
    count = len(survey.layers)
    # Every curve is zero at time zero, so a reading there tells nothing.
    readings = survey.drop_short_curves(readings.where(readings.x > 0), 2)
    if len(readings):
        # A curve that has levelled off may drift down by its noise, but not far.
        root, mean = np.sqrt(readings.x), readings.mean(readings.y, count)
        change = readings.slope(root, count) * readings.largest(root, count)
        grows = (mean > 0) & (change != 0) & (change > -0.2 * mean) & ~readings.unresponsive(count)
        readings = survey.drop_curves(
            readings, ~(grows | kept), "whose total does not grow with time"
        )
    layers, (readings,) = survey.renumbered(readings)
    return layers, readings


def cumulative_series(
    name: str, readings: Readings, curve: Callable[[Values, Floats], Floats]
) -> CurveSeries:
    """Return the series of running totals, with each curve weighted by its own total."""
    total = readings.largest(readings.y, int(readings.layer[-1]) + 1)
    weight = 1 / total[readings.layer]
    return CurveSeries(
        f"{name}(time)",
        readings.layer,
        readings.x,
        readings.y,
        curve,
        0.02,
        weight,
        accumulates=True,
    )


def saturating_parameters(readings: Readings, count: int) -> tuple[Parameter, ...]:
    """Return the parameters of curves that level off: ln final amount and ln initial rate."""
    amount = 1.1 * readings.largest(readings.y, count)
    share = np.clip(readings.y / amount[readings.layer], 0.01, 0.99)
    weight = share * (1 - share)
    pace = np.log(-np.log1p(-share) / readings.x)
    ln_pace = readings.total(weight * pace, count) / readings.total(weight, count)
    return (
        Parameter("ln_amount", np.log(amount), 2),
        Parameter("ln_rate", np.log(amount) + ln_pace, 3),
    )


def cumulative_estimate(
    survey: Survey, method: str, layers: Integers, solution: Solution, factors: Factors
) -> ShapeFinding:
    """Return the estimate, with the formula's own misfit as an error that all sites share."""
    (series,) = solution.problem.series
    curves = curves_of(series, solution.fitted(series), factors)
    misfit = _shared_misfit(curves)
    if misfit > 0:
        factors = factors.with_shared_error(misfit**2, conductivity_factor=1, water_factor=1)
    if misfit > 0.03:
        survey.notes.append(
            assumed(
                "shared-misfit",
                f"The reference curve's formula misses the common shape of the readings by about "
                f"{100 * misfit:.0f} %. The maps' intervals include that.",
            )
        )
    return ShapeFinding(
        method=method,
        layers=layers,
        factors=factors,
        solution=solution,
        curves=(curves,),
        details={"shared_misfit": misfit},
    )


def _shared_misfit(curves: Curves) -> float:
    """Return the RMS relative misfit that the scaled curves have in common, beyond their noise."""
    classes = min(len(curves.y) // 10, 12)
    if classes < 3:
        return 0.0
    place = np.argsort(np.argsort(curves.scaled_x, kind="stable")) * classes // len(curves.y)
    count = np.bincount(place)
    level = np.bincount(place, curves.reference_y) / count
    residual = (curves.scaled_y - curves.reference_y) / level[place]
    mean = np.bincount(place, residual) / count
    chance = np.bincount(place, (residual - mean[place]) ** 2) / (count * (count - 1))
    return float(np.sqrt(max(np.average(mean**2 - chance, weights=level), 0)))


def amount_and_rate(p: Values) -> dict[str, Floats]:
    """Return ln rate as conductivity factor and ln amount as water factor (Vogel 1991, 19)."""
    return {"conductivity_factor": p["ln_rate"], "water_factor": p["ln_amount"]}
