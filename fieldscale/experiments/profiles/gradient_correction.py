"""Darcy's law down a profile of similar soils (Simmons and others 1979, 71–77, 82–83, 168–169).

The paper prints these with 1 + ∂h/∂z, which holds for z upward. Depth is downward here, so
J = K·(1 − ∂h/∂z).
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp

from fieldscale.errors import ConvergenceError, InputError
from fieldscale.experiments.profiles import rates
from fieldscale.experiments.profiles.flux_curves import FluxCurves, flux_table
from fieldscale.experiments.profiles.readings import (
    drained_water,
    hydraulic_gradient,
    interpolation_weights,
    split_profiles,
    storage_weights,
)
from fieldscale.soil import Soil
from fieldscale.support.arrays import Floats


def conductivity_by_gradient(
    drainage: FluxCurves, retention: Soil, *, theta: ArrayLike, regression: bool = True
) -> pd.DataFrame:
    """Correct each flux curve by the head gradient that the scale factors imply (equations 71–77).

    K = J / (1 − ∂h/∂z), where J is the flux and h = h*(θ)/α (Simmons and others 1979).

    Args:
        drainage: A scaling by the method "drainage", or a table of site, depth (cm), theta_0,
            initial_flux (cm/day), delta and scale_factor.
        retention: The reference soil of those factors.
        theta: The water contents at which K is wanted.
        regression: Take the gradients of θ0 and of the factor as the slopes of a regression on
            depth, as the paper advises. Otherwise they are finite differences.

    Returns:
        A table of site, depth, theta, gradient (1 − ∂h/∂z) and k (cm/day) at each `theta` up to
        that depth's θ0. k is NaN where the gradient is not downward.
    """
    table = flux_table(drainage, "scale_factor")
    if (table.groupby("site").size() < 2).any():
        raise InputError("The gradient of the scale factors needs two depths at every site.")
    for name in ("theta_0", "scale_factor"):
        table[f"{name}_slope"] = np.concatenate(
            [
                np.full(len(rows), np.polyfit(rows["depth"], rows[name], 1)[0])
                if regression
                else np.gradient(rows[name], rows["depth"])
                for _, rows in table.groupby("site")
            ]
        )
    rows = table.merge(pd.DataFrame({"theta": np.ravel(theta)}), how="cross")
    rows = rows[rows["theta"] <= rows["theta_0"]].reset_index(drop=True)

    z, delta, alpha = rows["depth"], rows["delta"], rows["scale_factor"]
    coarsening = rows["scale_factor_slope"] / alpha
    decay = np.exp(delta * (rows["theta"] - rows["theta_0"]))
    wetting = rows["theta_0_slope"] * decay + (1 - decay) * (1 - 2 * z * coarsening) / (delta * z)
    head = retention.head(rows["theta"])
    gradient = 1 - (wetting / retention.capacity(head) - head * coarsening) / alpha  # equation 76
    downward = gradient.where(np.isfinite(gradient) & (gradient > 0))
    k = rows["initial_flux"] * decay / downward  # equation 77
    return rows[["site", "depth", "theta"]].assign(gradient=gradient, k=k)


def implied_profile(curves: pd.DataFrame, retention: Soil, *, top_theta: float) -> pd.DataFrame:
    """Return the profile in which each depth passes its drainage curve's flux (equations 82–83).

    It integrates ∂h/∂z = 1 − J/K downward (Simmons and others 1979).

    Args:
        curves: A table of site, depth (cm), theta_0, initial_flux (cm/day), delta, k0 (cm/day),
            beta and scale_factor. These are interpolated between the depths.
        retention: The reference soil of the scale factors.
        top_theta: The water content at each site's first depth.

    Returns:
        A table of site, depth (cm), theta and head (cm).
    """
    profiles = []
    for site, rows in flux_table(curves, "k0", "beta", "scale_factor").groupby("site"):
        head = _heads_downward(rows, retention, top_theta)
        theta = retention.theta(rows["scale_factor"].to_numpy() * head)
        columns = {"site": site, "depth": rows["depth"], "theta": theta, "head": head}
        profiles.append(pd.DataFrame(columns))
    return pd.concat(profiles, ignore_index=True)


def _heads_downward(rows: pd.DataFrame, retention: Soil, top_theta: float) -> Floats:
    depths, alphas = rows["depth"].to_numpy(float), rows["scale_factor"].to_numpy()
    log_ratio = np.log(rows["initial_flux"] / rows["k0"])
    known = [alphas, rows["theta_0"], log_ratio, rows["delta"] - rows["beta"]]

    def slope(z: float, head: Floats) -> Floats:
        alpha, theta_0, log_ratio, spread = (np.interp(z, depths, column) for column in known)
        return 1 - np.exp(log_ratio + spread * (retention.theta(alpha * head) - theta_0))

    top = retention.head([top_theta]) / alphas[0]
    if depths.size < 2 or not np.isfinite(top).all():
        raise InputError("A profile needs two depths, and a top_theta above the soil's theta_r.")
    solution = solve_ivp(
        slope, depths[[0, -1]], top, t_eval=depths, rtol=1e-8, max_step=np.diff(depths).min()
    )
    if not solution.success:
        raise ConvergenceError(f"No profile fits these curves: {solution.message}")
    return solution.y[0]


def flux_at_depth(
    samples: pd.DataFrame,
    soil: Soil,
    *,
    known_depth: float,
    depth: float,
    scale_factors: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """Return the flux at `depth` from Darcy's law at `known_depth` (both cm; equations 168–169).

    The two fluxes differ by the rate at which the soil between the depths loses water (Simmons
    and others 1979). No roots may draw water there, but the surface need not be covered.

    Args:
        samples: A table of site, time (days), depth (cm), theta and, if measured, head (cm).
            Without tensiometers the gradient comes from the soil's retention curve.
        soil: The reference soil at `known_depth`.
        known_depth: The depth in cm at which the conductivity is known.
        depth: The depth in cm at which the flux is wanted.
        scale_factors: Each site's α, by its name. The default is 1.

    Returns:
        A table of site, time, known_flux and flux (cm/day, downward) for each interval between
        readings.
    """
    tables = []
    for profile in split_profiles(samples):
        theta = profile.theta.at(profile.theta.times)
        if not 0 <= depth <= theta.depths[-1] or not 0 < known_depth <= theta.depths[-1]:
            raise InputError(
                f"Site {profile.site} was read down to {theta.depths[-1]:g} cm; "
                "both depths must lie between the surface and there."
            )
        if scale_factors is not None and profile.site not in scale_factors:
            raise InputError(f"scale_factors has no value for site {profile.site}.")
        alpha = 1.0 if scale_factors is None else scale_factors[profile.site]
        if profile.head.depths.size > 1:
            head = profile.head.at(theta.times)
        else:
            head = replace(theta, values=soil.head(theta.values) / alpha)  # equation 10
        place = np.array([float(known_depth)])
        weights = interpolation_weights(place, theta.depths)[0]
        water = theta.values[:, weights > 0] @ weights[weights > 0]
        darcy = alpha**2 * soil.conductivity_at(water) * hydraulic_gradient(head, place)[0][:, 0]

        layer = storage_weights(theta.depths, *sorted([known_depth, depth]))
        released = drained_water(profile.theta, layer * np.sign(depth - known_depth))[0]
        known = rates.middles(darcy)
        flux = known + np.diff(released) / np.diff(theta.times)  # equation 168
        columns = {"time": rates.middles(theta.times), "known_flux": known, "flux": flux}
        tables.append(pd.DataFrame({"site": profile.site, **columns}))
    return pd.concat(tables, ignore_index=True)
