"""Choosing one depth among points that were sampled at several."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from fieldscale.io.samples.pooling import check_named_layers
from fieldscale.io.samples.quantities import read_depths, read_quantity
from fieldscale.io.tables.columns import assign_columns
from fieldscale.io.tables.roles import DEPTHS, naming
from fieldscale.io.tables.table import Table
from fieldscale.support.arrays import Booleans, Floats
from fieldscale.support.notes import assumed, remark
from fieldscale.support.phrases import counted, listed


def at_one_depth(
    table: Table,
    xy: Floats,
    usable: Booleans,
    *,
    named: Mapping[str, str],
    values: Collection[str],
    sample_depth: float | None,
) -> Booleans:
    """Return which rows are at `sample_depth`.

    Without it, several depths at one place are refused.
    """
    place = pd.Series(xy[:, 0] + 1j * xy[:, 1], index=table.cells.index).where(usable)
    everything = np.ones(len(xy), dtype=bool)
    if named.get("depth") == "" and sample_depth is None:
        return everything
    shared = place[usable].duplicated().any()
    try:
        limits = _limits(table, named, values)
    except ValueError:
        if shared or sample_depth is not None:
            raise
        return everything  # A column called depth that is of no consequence.
    if limits is None:
        if sample_depth is not None:
            raise table.error(
                f"`sample_depth` was given, but no column holds depths. Name it with "
                f"{naming('depth')}."
            )
        if shared:
            check_named_layers(table, place, [h for h in table.headings if h not in values])
        return everything
    limits = limits.where(pd.Series(usable, index=limits.index), axis=0)
    layers = limits.dropna().drop_duplicates().sort_values(["top", "bottom"])
    names = [f"{a:g}" if a == b else f"{a:g}–{b:g}" for a, b in layers[:50].to_numpy()]
    if sample_depth is not None:
        return _nearest(table, limits, sample_depth, names)
    middle = limits.mean(axis=1)
    # A sensor's own depth wanders, and now and then it stands still.
    layered = middle.groupby(place).nunique() > 1 if shared else pd.Series([False])
    if layered.mean() > 0.2 or (1 < len(layers) <= 6 and layered.any()):
        raise table.error(
            f"it has several depths at one place ({listed(names, 8)} cm), which are not "
            f"replicates. Choose one, as with `sample_depth={layers.iloc[0].mean():g}`; "
            f"{naming('depth', '')} pools them."
        )
    if len(layers) > 1:
        table.note(
            assumed(
                "depths-pooled",
                f"its points are at depths from {middle.min():g} to {middle.max():g} cm, and were "
                "all used. `sample_depth` chooses one.",
            )
        )
    return everything


def _limits(table: Table, named: Mapping[str, str], values: Collection[str]) -> pd.DataFrame | None:
    """Return the top and bottom of each row's sample in cm. A single depth is both."""
    columns = assign_columns(table, named, roles=DEPTHS, taken=values)
    if "top" in columns and "bottom" in columns:
        top, bottom = (read_quantity(table, columns[r], None).values for r in ("top", "bottom"))
    elif columns:
        column = columns.get("depth") or next(iter(columns.values()))
        found = read_depths(table, column, None)
        depth = found["depth"].values
        top, bottom = (found.get(role, found["depth"]).values for role in ("top", "bottom"))
        top, bottom = (np.where(np.isnan(limit), depth, limit) for limit in (top, bottom))
    else:
        return None
    return pd.DataFrame({"top": top, "bottom": bottom}, index=table.cells.index)


def _nearest(table: Table, limits: pd.DataFrame, depth: float, names: list[str]) -> Booleans:
    """Return the layers that hold `depth`, or else the samples that are nearest to it."""
    top, bottom = limits["top"], limits["bottom"]
    # A depth on the line between two layers belongs to the upper.
    chosen = (top < depth) & (depth <= bottom) | (top == depth) & (
        top.eq(bottom) | top.eq(top.min())
    )
    if not chosen.any():
        distance = np.maximum(top - depth, depth - bottom)
        chosen = distance <= distance.min()
        if not distance.min() <= max(10, depth / 4) or top[chosen].nunique() > 1:
            raise table.error(
                f"no sample is at `sample_depth={depth:g}`. Choose one of {listed(names, 8)} cm."
            )
    low, high = top[chosen].min(), bottom[chosen].max()
    shown = f"{low:g}" if low == high else f"{low:g}–{high:g}"
    table.note(remark("depth-chosen", f"used the {counted(chosen.sum(), 'row')} at {shown} cm."))
    return chosen.to_numpy()
