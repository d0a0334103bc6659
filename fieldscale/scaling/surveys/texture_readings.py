"""What was measured beside the textures of a survey."""

from typing import Any

import numpy as np

from fieldscale.scaling.core.factors import Factors
from fieldscale.scaling.core.method import curves_of
from fieldscale.scaling.core.problem import CurveSeries
from fieldscale.scaling.fits.hydraulic import hydraulic_readings
from fieldscale.scaling.result import Curves
from fieldscale.scaling.surveys.limits import LIMIT_NOISE, limit_readings
from fieldscale.sites.kinds import has_curve
from fieldscale.sites.pooled.correction import SATURATED, THETA, UNSATURATED, Measured
from fieldscale.sites.readings.k_readings import k_readings
from fieldscale.sites.survey import Readings, Survey
from fieldscale.soil.measured import LIMIT_SUCTIONS
from fieldscale.support.arrays import Booleans, Floats

_MUALEM_ERROR = 0.5  # SD of ln K about even the best curve of this form


def limits_of(survey: Survey) -> list[Floats]:
    """Return each layer's field capacity and wilting point, where it has those and no curve."""
    read, count = limit_readings(survey.rows(np.ones(len(survey.site), bool))), len(survey.layers)
    parts = [read.where(read.x == -suction) for suction in LIMIT_SUCTIONS]
    numbers = [part.total(None, count) * ~has_curve(survey) for part in parts]
    return [
        part.total(part.y, count) / np.where(number > 0, number, np.nan)
        for part, number in zip(parts, numbers, strict=True)
    ]


def measured_of(survey: Survey) -> Measured:
    """Return the readings of retention, of single water contents, and of conductivity."""
    curved = has_curve(survey)
    curve = _retention(survey, curved)
    named = limit_readings(survey.rows(np.ones(len(survey.site), bool)), with_theta=False)
    single = survey.readings("head", "theta")
    points = [each.where(~curved[each.layer] & (each.y < 1)) for each in (named, single)]
    k = k_readings(survey)
    wet = k.suction == 0
    parts: list[tuple[Any, ...]] = [
        *(
            (r.layer, THETA, np.maximum(-r.x, 0), r.y, LIMIT_NOISE, r is curve)
            for r in (curve, *points)
        ),
        (
            k.layer,
            np.where(wet, SATURATED, UNSATURATED),
            k.suction,
            k.ln_k,
            np.hypot(k.error, _MUALEM_ERROR * ~wet),
            ~wet,
        ),
    ]
    columns = [
        np.concatenate(c) for c in zip(*(np.broadcast_arrays(*p) for p in parts), strict=True)
    ]
    order = np.lexsort(columns[::-1])
    return Measured(*(column[order] for column in columns))


def _retention(survey: Survey, curved: Booleans) -> Readings:
    """Return the usable curves, screened as for any other method."""
    if not curved.any():
        return survey.readings("head", "theta").where(np.zeros(0, np.int64))
    rows = curved[survey.layer]
    part = survey.rows(rows)
    for role in ("k", "ks"):
        part.columns.pop(role, None)
    data = hydraulic_readings(part)
    survey.notes.extend(part.notes)
    layer = np.zeros(len(part.layers), np.int64)
    layer[part.layer] = survey.layer[rows]
    return Readings(layer[data.layers][data.retention.layer], data.retention.x, data.retention.y)


def measured_curves(readings: Measured, parameters: Floats, factors: Factors) -> tuple[Curves, ...]:
    """Return the readings, against the reference under their layers' factors."""
    found = []
    theta_r = np.exp(parameters[:, 0])
    soil: Any = factors.reference
    for name, rows in (("theta", readings.kind == THETA), ("ln_k", readings.kind != THETA)):
        if not rows.any():
            continue
        layer, head = readings.layer[rows], 0 - readings.suction[rows]
        scaled = head / factors["head_factor"][layer]
        if name == "theta":
            fitted = theta_r[layer] + factors["water_factor"][layer] * (
                soil.theta(scaled) - soil.theta_r
            )
        else:
            fitted = np.log(factors["conductivity_factor"][layer] * soil.conductivity(scaled))
        series = CurveSeries(f"{name}(head)", layer, head, readings.value[rows], lambda _, x: x, 1)
        found.append(curves_of(series, fitted, factors, theta_r=theta_r[layer]))
    return tuple(found)
