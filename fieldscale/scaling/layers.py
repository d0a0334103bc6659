"""From the factors of layers to those of profiles (Vogel and others 1991, equations 2–4)."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fieldscale.errors import InputError
from fieldscale.scaling.core.factors import Factors
from fieldscale.sites.survey import Survey
from fieldscale.support.arrays import Floats, Integers
from fieldscale.support.notes import Note, remark
from fieldscale.support.phrases import counted, listed


def nearest_depth(depths: Floats, wanted: float) -> float:
    """The sampled depth that `wanted` (cm) names, to within rounding."""
    known = np.unique(depths[np.isfinite(depths)])
    if not len(known):
        raise InputError(
            "`sample_depth` needs a depth column. Name it with `columns={'depth': 'NAME'}`."
        )
    nearest = float(known[np.argmin(np.abs(known - wanted))])
    if not abs(nearest - wanted) <= 0.5:
        choices = listed([f"{depth:g}" for depth in known], 20)
        raise InputError(
            f"No usable sample is from {wanted:g} cm. For `sample_depth`, use {choices}."
        )
    return nearest


def needs_soil_above(survey: Survey) -> bool:
    """Whether the readings are of draining profiles, in which a depth cannot be taken alone."""
    return any(survey.has("time", role) for role in ("theta", "storage", "drainage"))


def from_depth(samples: pd.DataFrame, survey: Survey, wanted: float) -> tuple[pd.DataFrame, Note]:
    """The samples from `wanted` cm, or from a layer that holds it, and a note that says so."""
    depth = survey.layers["depth"].to_numpy()[survey.layer]
    depth = np.where(np.isnan(depth), survey.column("depth"), depth)
    kept = (survey.column("top") <= wanted) & (wanted < survey.column("bottom"))
    if kept.any():
        kept |= np.abs(depth - wanted) <= 0.5
    else:
        kept = depth == nearest_depth(depth, wanted)
    sites = np.unique(survey.site[kept])
    kept |= np.isin(survey.layer, survey.layer[kept]) & np.isnan(survey.column("depth"))
    text = f"Only the samples from {wanted:g} cm are used, at {counted(len(sites), 'site')}."
    return samples[kept], remark("sample-depth", text)


def layer_tops(depth: Floats, top: Floats, bottom: Floats) -> list[float]:
    """Where each layer of a profile starts, in cm, from samples at rising `depth`.

    Two layers meet midway between the bottom of one sample and the top of the next. A sample with
    no `top` and `bottom` (NaN) is a point, and the layer of a neighbour that has them ends there.

    >>> unknown = np.full(3, np.nan)
    >>> layer_tops(np.array([15.0, 45, 80]), unknown, unknown)
    [0.0, 30.0, 62.5]
    >>> layer_tops(np.array([2.5, 22.5]), np.array([0.0, 5]), np.array([5.0, 40]))
    [0.0, 5.0]
    """
    above, below, midway = bottom[:-1], top[1:], (depth[:-1] + depth[1:]) / 2
    borders = (np.fmin(above, below) + np.fmax(above, below)) / 2
    between = (borders > depth[:-1]) & (borders < depth[1:])  # overlapping samples may break it
    return [0.0, *np.where(between, borders, midway).tolist()]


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
    """Weighted effects of site and depth, by turns. Only depths that sites share have one."""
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
