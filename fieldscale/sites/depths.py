"""The depths of a survey: choosing one of them, and where the layers of a profile meet."""

import numpy as np
import pandas as pd

from fieldscale.errors import InputError
from fieldscale.sites.survey import Survey
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import Note, remark
from fieldscale.support.phrases import counted, listed


def nearest_depth(depths: Floats, wanted: float) -> float:
    """Return the sampled depth that `wanted` (cm) names, to within rounding."""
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
    """Return whether the readings are of draining profiles, where no depth stands alone."""
    return any(survey.has("time", role) for role in ("theta", "storage", "drainage"))


def from_depth(samples: pd.DataFrame, survey: Survey, wanted: float) -> tuple[pd.DataFrame, Note]:
    """Return the samples from `wanted` cm, or from a layer that holds it, and a note of that."""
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
    """Return where each layer of a profile starts, in cm, from samples at rising `depth`.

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
