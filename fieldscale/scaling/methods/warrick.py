"""Polynomial reference curves (Warrick and others 1977; Soil Hydrology, 8.17 and 8.19)."""

from dataclasses import replace
from functools import lru_cache
from math import comb

import numpy as np

from fieldscale.errors import InputError
from fieldscale.scaling.core.method import ShapeFinding
from fieldscale.scaling.core.problem import Parameter, Values
from fieldscale.scaling.fits.families import Family
from fieldscale.scaling.fits.hydraulic import Hydraulic, hydraulic_readings
from fieldscale.scaling.fits.soil_fit import scale_soil
from fieldscale.scaling.quality import correlation
from fieldscale.sites.survey import Survey
from fieldscale.soil import Polynomial
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import assumed


def fit(survey: Survey, *, degree: int = 4) -> ShapeFinding:
    """Fit s·h of `degree` and ln K of one degree less in s = θ/θs, each with its own factor.

    The paper minimises the misfit of scaled head. Here it is that of θ, which carries the noise.
    """
    if degree not in range(2, 8):
        raise InputError(f"`degree` must be a whole number from 2 to 7; got {degree}.")
    data = hydraulic_readings(survey, needs_retention=True)
    estimate = scale_soil(survey, data, _family(data, int(degree)), similar=not data.has_k.any())
    factors, measured = estimate.factors, data.has_k > 0
    soil = factors.reference
    assert isinstance(soil, Polynomial)
    if soil.ks is not None and not soil.k_coefficients:
        survey.notes.append(
            assumed(
                "campbell-assumed",
                "With no unsaturated K measured, Campbell's power law is assumed.",
            )
        )
    details: dict[str, object] = {}
    columns = {}
    if measured.any():
        head, conductivity = 1 / factors["head_factor"], np.sqrt(factors["conductivity_factor"])
        columns = {  # α1 and α2 of equation 8.19
            "head_scale": head / head.mean(),
            "conductivity_scale": conductivity / conductivity.mean(),
        }
        details["factor_correlation"] = correlation(head[measured], conductivity[measured])
    columns, details = estimate.columns | columns, estimate.details | details
    return replace(estimate, method="warrick", columns=columns, details=details)


def _family(data: Hydraulic, degree: int) -> Family:
    retention, count = data.retention, len(data.layers)
    wettest = np.fmax(retention.largest(retention.y, count), data.facts["theta_s"])
    dry_ends = -retention.largest(-retention.y, count) / wettest
    driest = float(np.clip(np.nanquantile(dry_ends, 0.1), 0.02, 0.9))

    def in_saturation(coefficients: Floats) -> tuple[float, ...]:
        return tuple((coefficients / (1 - driest) ** np.arange(1, len(coefficients) + 1)).tolist())

    @lru_cache(maxsize=32)
    def soil(head_terms: tuple[float, ...], k_terms: tuple[float, ...]) -> Polynomial:
        # The sites' head scales carry the size of the polynomial, so it is 1 in mid-range.
        rising = rising_polynomial(np.array([1, *head_terms]))
        head = in_saturation(rising / (rising @ 0.5 ** np.arange(1, degree + 1)))
        k = in_saturation(rising_polynomial(np.array(k_terms))) if k_terms else ()
        return Polynomial(theta_s=1, ks=1, head_coefficients=head, k_coefficients=k, driest=driest)

    def unit(p: Values) -> Polynomial:
        return soil(*(tuple(p[t.name] for t in terms if t.name in p) for terms in (shape, k_shape)))

    starts = np.zeros(degree)
    starts[1], starts[(degree + 1) // 2] = -0.7, 0.2
    shape = tuple(Parameter(f"h{i}", starts[i], 5) for i in range(1, degree))
    starts = np.zeros(degree)
    starts[0], starts[degree // 2] = 3, 3
    k_shape = tuple(Parameter(f"k{i}", starts[i], 20) for i in range(degree - 1))
    return Family(unit, shape, k_shape, has_residual=False)


def rising_polynomial(terms: Floats) -> Floats:
    """Return the coefficients of v, v², … of a polynomial that rises from 0 on 0 ≤ v ≤ 1.

    Its slope is v·A² + (1 − v)·B², or A² + v(1 − v)·B² for an odd degree. Every rising polynomial
    has that form (Lukács), so the fit is free and yet cannot turn back. `terms` are A's
    coefficients in 1 − v, then B's in v.
    """
    degree, split = len(terms), (len(terms) + 1) // 2
    a = [(-1) ** i * sum(comb(j, i) * terms[j] for j in range(i, split)) for i in range(split)]
    weights = ([1], [0, 1, -1]) if degree % 2 else ([0, 1], [1, -1])
    slope = np.convolve(weights[0], np.convolve(a, a))
    if degree > 1:
        slope = slope + np.convolve(weights[1], np.convolve(terms[split:], terms[split:]))
    slope[0] += 1e-5  # a flat start would be an infinite water capacity
    return slope / np.arange(1, degree + 1)
