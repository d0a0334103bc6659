"""Synthetic surveys with known factors, written from the papers' formulas alone."""

from functools import partial

import numpy as np
import pandas as pd

from fieldscale.scaling.scaler import scale
from fieldscale.soil import BrooksCorey, Exponential, Kosugi, Polynomial, VanGenuchten

LOAM = VanGenuchten(theta_r=0.07, theta_s=0.42, alpha=0.02, n=1.6, ks=20)
SOILS = {
    "van-genuchten": LOAM,
    "brooks-corey": BrooksCorey(theta_r=0.04, theta_s=0.43, air_entry=20, pore_index=0.35, ks=20),
    "kosugi": Kosugi(theta_r=0.06, theta_s=0.44, median_suction=150, sigma=1.5, ks=20),
    "exponential": Exponential(theta_s=0.42, a=30, b=8, ks=20, k_slope=16),
}
POLYNOMIAL = Polynomial(
    theta_s=0.42,
    head_coefficients=(150.0, 100.0, 1500.0),
    k_coefficients=(12.0, 6.0),
    driest=0.15,
    ks=20,
)
SUCTIONS = np.array([0.0, 10, 30, 60, 100, 200, 330, 1000, 3000, 15000])
K_SUCTIONS = np.array([3.0, 10, 30, 60, 100, 200])


def lognormal(rng, sd, sites):
    factors = np.exp(rng.normal(0, sd, (sites, 1)))
    return factors / factors.mean()


def long_form(**columns):
    """One row a reading, from arrays that broadcast to (sites, readings)."""
    arrays = np.broadcast_arrays(*columns.values())
    sites, readings = arrays[0].shape
    names = np.repeat([f"S{i:06d}" for i in range(sites)], readings)
    return pd.DataFrame({"site": names} | dict(zip(columns, map(np.ravel, arrays), strict=True)))


def hydraulic(rng, sites=40, *, soil=LOAM, similar=True, with_k=True, suctions=SUCTIONS):
    alpha, water = lognormal(rng, 0.4, sites), lognormal(rng, 0.06, sites)
    if similar:
        head, k, truth = 1 / alpha, alpha**2, {"scale_factor": alpha}
    else:
        head, k = alpha, lognormal(rng, 0.7, sites)
        truth = {"head_factor": head, "conductivity_factor": k}
    theta = soil.theta_r + water * (soil.theta(-suctions / head) - soil.theta_r)
    frames = [long_form(head=-suctions, theta=rng.normal(theta, 0.005))]
    if with_k:
        ln_k = np.log(k * soil.conductivity(-K_SUCTIONS / head))
        frames.append(long_form(head=-K_SUCTIONS, k=np.exp(rng.normal(ln_k, 0.25))))
    return pd.concat(frames, ignore_index=True), truth | {"water_factor": water}


def k_of_theta(rng, sites=40, *, in_saturation=False):
    alpha = lognormal(rng, 0.4, sites)
    theta_0 = 0.4 * lognormal(rng, 0.05 * in_saturation, sites)
    theta = theta_0 * np.linspace(1, 0.7, 8)
    ln_k = np.log(6 * alpha**2) + 13 * (theta / theta_0 - 1)
    return long_form(theta=theta, k=np.exp(rng.normal(ln_k, 0.4))), {"scale_factor": alpha}


def profiles(rng, sites=40, *, noise=0.003):
    """Simmons' equation 29 at one depth, where c is 1."""
    alpha = lognormal(rng, 0.4, sites)
    days = np.array([0, 0.25, 0.5, 1, 2, 4, 8, 15, 30])
    theta = 0.41 - np.log1p(50 * 5.29 * alpha**2 * days / 60) / 50
    return long_form(time=days, depth=60.0, theta=rng.normal(theta, noise)), {"scale_factor": alpha}


def totals(rng, sites=40, *, role, curve, days):
    """A reference curve under Vogel's equations 16 and 17, with 0.5 % of its end as noise."""
    k, water = lognormal(rng, 0.4, sites), lognormal(rng, 0.15, sites)
    total = water * curve(days * k / water)
    samples = long_form(time=days, **{role: rng.normal(total, 0.005 * curve(days[-1]))})
    return samples, {"conductivity_factor": k, "water_factor": water}


drainage = partial(
    totals, role="drainage", curve=lambda t: 20 * -np.expm1(-t / 10), days=np.geomspace(1, 60, 10)
)
infiltration = partial(
    totals,
    role="infiltration",
    curve=lambda t: 15 * np.sqrt(t) + 60 * t,
    days=np.geomspace(0.002, 0.2, 12),
)
outflow = partial(
    totals, role="outflow", curve=lambda t: t / (t + 0.2), days=np.geomspace(0.01, 3, 12)
)

retention = partial(hydraulic, with_k=False)
unlike = partial(hydraulic, similar=False)

# Each case's survey, and the options with which it is scaled.
CASES = {
    **{
        f"retention {model}": (partial(retention, soil=soil), {"model": model})
        for model, soil in SOILS.items()
    },
    "similar": (hydraulic, {"method": "similar"}),
    "linear": (unlike, {"method": "linear"}),
    "exponential K": (k_of_theta, {}),
    "saturation": (partial(k_of_theta, in_saturation=True), {"method": "saturation"}),
    "warrick": (partial(unlike, soil=POLYNOMIAL, suctions=SUCTIONS[:-2]), {"method": "warrick"}),
    "ahmed A": (retention, {"method": "ahmed", "case": "A"}),
    "ahmed B": (hydraulic, {"method": "ahmed", "case": "B"}),
    "ahmed C": (hydraulic, {"method": "ahmed", "case": "C"}),
    "vogel": (unlike, {"method": "vogel"}),
    "drainage": (profiles, {}),
    "cumulative-drainage": (drainage, {}),
    "outflow": (outflow, {}),
    "infiltration": (infiltration, {}),
}


def errors_over_surveys(case, *, surveys):
    """For each factor, its true logarithms, their errors and the claimed standard errors."""
    make, options = CASES[case]
    found = {}
    for seed in range(surveys):
        samples, truth = make(np.random.default_rng(seed))
        sites = scale(samples, diagnostics=False, **options).sites
        for name, factors in truth.items():
            logs = np.log(factors[:, 0])
            rows = logs, np.log(sites[name]) - logs, sites[f"se_ln_{name}"]
            found.setdefault(name, []).append(rows)
    return {name: np.hstack(parts) for name, parts in found.items()}
