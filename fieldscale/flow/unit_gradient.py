"""Drainage of a covered profile under gravity alone (Simmons and others 1979, equations 25–30)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicHermiteSpline
from scipy.special import expit

from fieldscale.errors import InputError
from fieldscale.soil import ExponentialConductivity
from fieldscale.support.arrays import Floats

# ln(water lost / water left): nodes crowd at both ends of the range, where K changes fastest.
_LOG_ODDS = np.linspace(-27.0, 27.0, 2701)
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)
_SMALLEST_CONDUCTIVITY = 1e-200


def exponential_seepage(k0: ArrayLike, beta: ArrayLike, depth: float, days: ArrayLike) -> Floats:
    """Return the seepage (cm) past `depth` cm after `days`, for K = k0·exp(beta·Δθ) (eq. 108).

    `beta` refers to depth-averaged water content: it is the paper's β̂ = β/c.
    """
    slope = np.asarray(beta, float)
    return depth * np.log1p(np.multiply(k0, days) * slope / depth) / slope


def exponential_flux(k0: ArrayLike, beta: ArrayLike, depth: float, days: ArrayLike) -> Floats:
    """Return the rate of `exponential_seepage`, in cm/day (equation 30)."""
    return np.asarray(k0) / (1 + np.multiply(k0, beta) * days / depth)


def unit_gradient_drainage(
    reference: Any, *, depth: float, times: ArrayLike
) -> tuple[Floats, Floats]:
    """Return seepage (cm) and flux (cm/day) past `depth` (cm), `times` days after a full wetting.

    Solves c·depth·dθ/dt = −K(θ) from θ = theta_s, for a `Soil` with a conductivity or any
    reference with `conductivity_at` and `theta_s`. The results have the shape of `times`.
    `ExponentialConductivity` takes the paper's closed form, which knows no residual water and so
    holds only while the soil stays moist; any other soil stops draining at `theta_r`.

    Args:
        reference: The soil that drains, with its conductivity in cm/day.

    >>> soil = ExponentialConductivity(ks=31.9, beta=61.1, theta_s=0.4)
    >>> unit_gradient_drainage(soil, depth=180, times=[1, 10])[1].round(4)
    array([2.6969, 0.2919])
    """
    days = np.asarray(times, float)
    if not 0 < depth < np.inf:
        raise InputError(f"The depth of drainage must be above 0 cm; got {depth}.")
    if not np.all(days >= 0):
        raise InputError("Times of drainage count from the end of wetting, so none is negative.")
    c = getattr(reference, "c", 1.0)
    if isinstance(reference, ExponentialConductivity):
        curve = (reference.ks, reference.beta / c, depth, days)
        return exponential_seepage(*curve), exponential_flux(*curve)
    lost, flux = _drain(reference, days / (c * depth))
    return c * depth * lost, flux


def _drain(reference: Any, reduced_time: Floats) -> tuple[Floats, Floats]:
    """Return the fall of θ and the flux, found by tabulating t/(c·z) = ∫dθ/K and inverting it."""
    span = reference.theta_s - getattr(reference, "theta_r", 0.0)

    def conductivity(log_odds: Floats) -> Floats:
        return reference.conductivity_at(reference.theta_s - span * expit(log_odds))

    def pace(log_odds: Floats) -> Floats:
        """Return the reduced time per unit of log odds."""
        return span * expit(log_odds) * expit(-log_odds) / conductivity(log_odds)

    nodes = _LOG_ODDS[np.minimum.accumulate(conductivity(_LOG_ODDS)) > _SMALLEST_CONDUCTIVITY]
    half = (nodes[1] - nodes[0]) / 2
    steps = half * pace(nodes[:-1, None] + half * (1 + _GAUSS_POINTS)) @ _GAUSS_WEIGHTS
    elapsed = np.cumsum(np.concatenate([pace(nodes[:1]), steps]))
    # Where K stays finite the soil empties in a finite time, and the clock stops advancing.
    advancing = np.diff(np.log(elapsed), prepend=-np.inf) > 1e-9
    nodes, elapsed = nodes[advancing], elapsed[advancing]

    spline = CubicHermiteSpline(np.log(elapsed), nodes, elapsed / pace(nodes))
    log_odds = spline(np.log(np.clip(reduced_time, elapsed[0], elapsed[-1])))
    lost = span * expit(log_odds) * np.minimum(reduced_time / elapsed[0], 1.0)
    flux = np.where(reduced_time == 0, conductivity(np.array(-np.inf)), conductivity(log_odds))
    # Past the table next to no water is left, and the flux dies away at least as fast as 1/t.
    return lost, flux * elapsed[-1] / np.maximum(reduced_time, elapsed[-1])
