"""The flux past each depth as a function of water content there (Simmons and others 1979)."""

from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial

from fieldscale.errors import InputError
from fieldscale.experiments.profiles.method import instantaneous_profile
from fieldscale.experiments.profiles.readings import split_profiles
from fieldscale.scaling.result import ScalingResult
from fieldscale.soil import ExponentialConductivity

FluxCurves: TypeAlias = pd.DataFrame | ScalingResult


def fit_flux_curves(samples: pd.DataFrame, *, degree: int = 1) -> pd.DataFrame:
    """Fit J = J0·exp(Σ δk·(θ − θ0)^k) at each site and depth on its own (equations 28 and 166).

    The equations are those of Simmons and others (1979). The scaling method "drainage" fits a
    common δ instead.

    Args:
        samples: A table of site, time (days), depth (cm) and theta.
        degree: The number of terms in the sum.

    Returns:
        A table of site, depth, theta_0 (the first reading), initial_flux (cm/day), delta, and
        delta_2 and so on up to `degree`. A depth with too few usable intervals is left out.
    """
    if degree < 1:
        raise InputError(f"degree must be 1 or more; got {degree}.")
    first = {
        (profile.site, depth): series[np.isfinite(series)][0]
        for profile in split_profiles(samples)
        for depth, series in zip(profile.theta.depths, profile.theta.values.T, strict=True)
    }
    fluxes = instantaneous_profile(samples, method="averaged", gradient="unit").samples
    rows = []
    for place, curve in fluxes.groupby(["site", "depth"]):
        if curve["theta"].nunique() > degree:
            # No flux is better known than the model's own misfit.
            weights = 1 / np.hypot(curve["relative_error"], 0.05)
            fit = Polynomial.fit(
                curve["theta"] - first[place], np.log(curve["k"]), degree, w=weights
            )
            rows.append([*place, first[place], *curve_parameters(fit.convert(), degree)])
    columns = ["site", "depth", "theta_0", "initial_flux", *term_names("delta", degree)]
    return pd.DataFrame(rows, columns=columns)


def flux_table(drainage: FluxCurves, *also: str) -> pd.DataFrame:
    """Return a row for each site and depth, with the columns of `fit_flux_curves` and `also`."""
    if isinstance(drainage, ScalingResult):
        if drainage.layers is None or not isinstance(drainage.reference, ExponentialConductivity):
            raise InputError('Scale profiles of several depths with method="drainage" first.')
        drainage = pd.DataFrame(drainage.layers).assign(delta=drainage.reference.beta)
    needed = ["site", "depth", "theta_0", "initial_flux", "delta", *also]
    if missing := [column for column in needed if column not in drainage]:
        raise InputError(f"The table of flux curves needs the columns {', '.join(missing)}.")
    return drainage.dropna(subset=needed).sort_values(["site", "depth"], ignore_index=True)


def log_flux(curve: pd.Series) -> Polynomial:
    """Return ln J as a polynomial in θ − θ0, from one row of `flux_table`."""
    degree = sum(str(name).startswith("delta") for name in curve.index)
    return Polynomial([np.log(curve["initial_flux"]), *curve[term_names("delta", degree)]])


def curve_parameters(logarithm: Polynomial, degree: int) -> list[float]:
    """Return the value at θ0, then the `degree` slopes, of a curve given by its logarithm."""
    terms = np.pad(logarithm.coef, (0, degree + 1 - logarithm.coef.size))
    return [np.exp(terms[0]), *terms[1:]]


def term_names(name: str, degree: int) -> list[str]:
    """Return the names of a polynomial's terms, such as beta, beta_2 and beta_3."""
    return [name, *(f"{name}_{power}" for power in range(2, degree + 1))]
