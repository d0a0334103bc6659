"""Taylor forms for seepage and flux (Simmons and others 1979, equations 108–137).

They show how the variance of K0 moves a field away from its mean soil. They hold while K0 varies
by less than about half its mean; `RandomDrainage` is exact.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fieldscale.flow.seepage_statistics import by_site, require_positive
from fieldscale.flow.unit_gradient import exponential_flux, exponential_seepage
from fieldscale.support.arrays import Floats


def taylor_moments(
    k0: ArrayLike,
    *,
    beta: float,
    depth: float,
    days: ArrayLike,
    k0_sd: ArrayLike = 0.0,
    readings: ArrayLike = 1,
    c: float = 1.0,
) -> pd.DataFrame:
    """Return the daily mean and variance of seepage (cm) and flux (cm/day) past `depth` (cm).

    `k0` is each site's arithmetic mean (cm/day), and `k0_sd` the SD among its `readings`. The sites
    are a sample of the field; a single site gives the local forms, equations 111–112.

    For `seepage` and for `flux` the columns are the field's mean, `_of_mean_soil`,
    `_local_variance`, `_spatial_variance`, their sum `_total_variance`, and `_se`, the error of the
    mean that local variation causes (equation 120).

    Args:
        beta: The slope of ln K against θ.
        days: Times since wetting, days.
        c: The change of depth-averaged θ per change of θ at `depth`.
    """
    k0, k0_sd, readings = by_site(k0=k0, k0_sd=k0_sd, readings=readings)
    require_positive(k0=k0, beta=beta, depth=depth, c=c, readings=readings)
    require_positive(k0_sd=k0_sd, days=days, or_zero=True)
    t = np.asarray(days, float).ravel()
    pace = beta / c * t / depth
    mean, local = k0.mean(), np.mean(k0_sd**2)
    spatial = k0.var(ddof=1) if k0.size > 1 else 0.0  # equation 123
    slowing, site_slowing = 1 / (1 + pace * mean), 1 / (1 + np.outer(pace, k0))
    bend = pace * slowing
    # For each curve: its first three derivatives in K0 at the mean, and its slope at each site.
    curves = {
        "seepage": (
            exponential_seepage,
            t * slowing,
            -bend,
            2 * bend**2,
            t[:, None] * site_slowing,
        ),
        "flux": (exponential_flux, slowing**2, -2 * bend, 6 * bend**2, site_slowing**2),
    }
    table: dict[str, Floats] = {}
    for name, (curve, slope, second_per_slope, third_per_slope, site_slopes) in curves.items():
        of_mean_soil = curve(mean, beta / c, depth, t)
        site_variances = (site_slopes * k0_sd) ** 2  # equation 112
        # Equation 125's (Δ′)′ is read as the third derivative, which its units require.
        between = (slope * (1 + third_per_slope * local / 2)) ** 2 * spatial
        table |= {
            # Equations 122 and 117. The printed 127 lacks the ½, and its β is β̂.
            name: of_mean_soil + slope * second_per_slope * (spatial + local) / 2,
            f"{name}_of_mean_soil": of_mean_soil,
            f"{name}_local_variance": site_variances.mean(axis=1),
            f"{name}_spatial_variance": between,
            f"{name}_total_variance": site_variances.mean(axis=1) + between,
            f"{name}_se": np.sqrt(site_variances @ (1 / readings)) / k0.size,
        }
    return pd.DataFrame(table, index=pd.Index(t, name="days"))


def taylor_limits(
    k0: float, *, k0_sd: float, beta: float, depth: float, days: ArrayLike, c: float = 1.0
) -> pd.DataFrame:
    """Return the paper's daily short forms for a lognormal K0 (cm/day) of mean `k0`, SD `k0_sd`.

    Columns named `early_` hold well before the time c·depth/(beta·k0), and `late_` well after it.
    Seepage is in cm and flux in cm/day. Values of K0 above `cutoff_k0` add little to the flux.

    Args:
        beta: The slope of ln K against θ.
        depth: Where seepage is counted, cm.
        days: Times since wetting, days.
        c: The change of depth-averaged θ per change of θ at `depth`.
    """
    require_positive(k0=k0, beta=beta, depth=depth, c=c, days=days)
    require_positive(k0_sd=k0_sd, or_zero=True)
    t = np.asarray(days, float).ravel()
    beta_hat, cv = beta / c, k0_sd / k0
    pace, store = beta_hat * t / depth, depth / beta_hat
    ln_sd, geometric_mean = np.sqrt(np.log1p(cv**2)), k0 / np.sqrt(1 + cv**2)
    table = {
        "early_flux": exponential_flux(k0, beta_hat * (1 + cv**2), depth, t),  # equation 130
        "early_ln_flux_sd": np.abs(1 - pace * geometric_mean) * ln_sd,  # equation 135
        "late_seepage": exponential_seepage(k0, beta_hat, depth, t) - store * cv**2 / 2,  # 115
        "late_seepage_sd": store * cv,  # equation 116
        "late_median_seepage": store * np.log(pace * geometric_mean),  # equation 137
        "late_flux": 1 / pace,  # equation 133, whose printed form lacks the minus sign
        "cutoff_k0": 2 / pace,  # equation 136
    }
    return pd.DataFrame(table, index=pd.Index(t, name="days"))
