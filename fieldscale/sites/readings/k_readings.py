"""A survey's readings of conductivity as logarithms, the low ones included."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fieldscale.sites.readings.low_readings import logs_under_limits
from fieldscale.sites.survey import Survey
from fieldscale.support.arrays import Floats, Integers

LN_K_NOISE = 0.3
"""The SD of a reading of ln K that is assumed where the readings cannot show it."""

_ASSUMED_WEIGHT = 2  # the degrees of freedom that an assumed noise is worth


@dataclass(frozen=True, eq=False)
class KReadings:
    """ln K (cm/day) and its SD at each suction (cm), sorted by layer."""

    layer: Integers
    suction: Floats
    ln_k: Floats
    error: Floats


def k_readings(survey: Survey) -> KReadings:
    """Return the readings of ks and k. A zero, or a value under a limit, is a low reading."""
    suction = np.abs(np.minimum(survey.column("head"), 0))
    parts = [
        pd.DataFrame(
            {
                "layer": survey.layer,
                "suction": at,
                "k": survey.column(role),
                "limit": survey.column(f"{role}_limit"),
            }
        ).dropna(subset=["suction", "k"])
        for role, at in (("ks", 0.0), ("k", suction))
    ]
    if survey.has("head"):  # A layer's Ks is repeated on each row of its curve.
        parts[0] = parts[0].drop_duplicates()
    rows = pd.concat(parts).query("k >= 0").sort_values(["layer", "suction", "k"])
    rows = rows.reset_index(drop=True)[: len(rows) if rows["k"].any() else 0]
    rows.loc[rows["k"] == 0, "limit"] = rows["k"][rows["k"] > 0].min()
    rows["ln_k"] = np.log(rows["k"].where(rows["limit"].isna(), rows["limit"] / 2))
    noise = survey.ks_error
    if noise is None:
        noise = _noise(rows[rows["limit"].isna()])
    ln_k, error = rows["ln_k"].to_numpy(float, copy=True), np.full(len(rows), max(noise, 1e-3))
    limit = np.log(rows["limit"].to_numpy(float))
    for at in rows["suction"][rows["limit"].notna()].unique():
        same = (rows["suction"] == at).to_numpy()
        ln_k[same], error[same] = logs_under_limits(ln_k[same], error[same], limit[same])
    return KReadings(rows["layer"].to_numpy(np.int64), rows["suction"].to_numpy(float), ln_k, error)


def _noise(rows: pd.DataFrame) -> float:
    """Return the SD of one ln K, from replicates or else from the bends of each layer's line."""
    if len(rows) < 2:
        return LN_K_NOISE
    apart = rows["ln_k"] - rows.groupby("suction")["ln_k"].transform("mean")
    # The noise cannot be all of the spread among the sites, if there is anything to map.
    assumed = min(LN_K_NOISE**2, float(np.mean(apart**2)) / 4)
    cells = rows.groupby(["layer", "suction"])
    rest, spare = rows["ln_k"] - cells["ln_k"].transform("mean"), len(rows) - cells.ngroups
    if spare < 3:
        layer = rows["layer"]
        x, y = (v - v.groupby(layer).transform("mean") for v in (rows["suction"], apart))
        slope = (x * y).groupby(layer).transform("sum") / (x**2).groupby(layer).transform("sum")
        rest = y - slope.fillna(0) * x
        spare = int((layer.value_counts() - 2).clip(lower=0).sum())
        if not spare and len(pairs := y[x != 0]) >= 10:
            assumed = min(assumed, float(np.mean(pairs**2)))  # half of what two readings differ by
    squares = float(np.sum(rest**2)) if spare else 0.0
    return float(np.sqrt((squares + _ASSUMED_WEIGHT * assumed) / (spare + _ASSUMED_WEIGHT)))
