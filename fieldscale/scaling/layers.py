"""From the factors of layers to those of profiles (Vogel and others 1991, equations 2–4)."""

from dataclasses import replace

import numpy as np

from fieldscale.scaling.core.factors import Factors
from fieldscale.support.arrays import Floats, Integers


def profile_factors(
    layers: Factors, site: Integers, depth: Floats
) -> tuple[Factors, dict[str, dict[str, object]]]:
    """Split ln α into a profile's ln γ, a depth's ln β and a remainder.

    Returns γ, against the layers' reference, and for each free factor the size of the three parts.
    γ is a weighted geometric mean over the depths, so a missing or poor layer does not bias it.
    """
    depths, level = np.unique(depth, return_inverse=True)
    count = np.bincount(site)
    logs = np.empty((len(count), len(layers.names)))
    shares, unseen, parts = np.empty_like(layers.logs), np.zeros_like(logs), {}
    for i, name in enumerate(layers.names):
        values, error = layers.logs[:, i], layers.covariance[:, i, i]
        weight = np.ones(len(site))
        for _ in range(2):
            between, within = _two_way(values, weight, site, level)
            rest = values - between[site] - within[level]
            spare = max(len(site) - len(count) - int(np.count_nonzero(within)) + 1, 1)
            total = np.average(rest**2, weights=weight) * len(site) / spare
            remainder = max(total - np.average(error, weights=weight), 0.0)
            weight = 1 / (error + remainder + np.median(error) + 1e-12)
        logs[:, i] = _two_way(values, weight, site, level)[0]
        shares[:, i] = weight / np.bincount(site, weight)[site]
        # Unequal or missing layers leave part of the remainder in the mean.
        unseen[:, i] = remainder * np.maximum(
            np.bincount(site, shares[:, i] ** 2) - 1 / count.max(), 0
        )
        parts[name] = {
            "sd_ln_between": float(logs[:, i].std()),
            "sd_ln_within": float(within[level].std()),
            "sd_ln_remainder": float(np.sqrt(remainder)),
            "depth_factors": {
                f"{z:g}": float(np.exp(b)) for z, b in zip(depths, within, strict=True)
            },
        }
    covariance = unseen[:, :, None] * np.eye(len(layers.names))
    np.add.at(covariance, site, shares[:, :, None] * layers.covariance * shares[:, None, :])
    at_bound = np.bincount(site, ~layers.at_bound) == 0
    return replace(layers, logs=logs, covariance=covariance, at_bound=at_bound), parts


def _two_way(
    values: Floats, weight: Floats, site: Integers, level: Integers
) -> tuple[Floats, Floats]:
    """Return the weighted effects of site and depth. Only depths that sites share have one."""
    shared = np.bincount(level, np.bincount(site)[site] > 1) >= 2
    within = np.zeros(len(shared))
    for _ in range(100):
        between = np.bincount(site, weight * (values - within[level])) / np.bincount(site, weight)
        effect = np.bincount(level, weight * (values - between[site])) / np.bincount(level, weight)
        effect = np.where(shared, effect - (effect[shared].mean() if shared.any() else 0), 0)
        if np.allclose(effect, within, rtol=0, atol=1e-10):
            break
        within = effect
    return between, within
