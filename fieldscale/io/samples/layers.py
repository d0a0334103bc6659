"""The depth, top and bottom of each reading."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from fieldscale.io.samples.quantities import ConvertedColumn
from fieldscale.io.tables.cell_values import numbers
from fieldscale.io.tables.roles import recognise
from fieldscale.io.tables.table import Table, quoted_list
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import remark
from fieldscale.support.phrases import counted


def with_own_limits(
    table: Table, found: Mapping[str, ConvertedColumn]
) -> dict[str, ConvertedColumn]:
    """Return top and bottom with their gaps filled from columns such as top_theta."""
    if "top" not in found or "bottom" not in found:
        return {}
    limits = {role: found[role] for role in ("top", "bottom")}
    stem = limits["top"].column.name
    for ending in (name.removeprefix(stem) for name in table.headings if name.startswith(stem)):
        names = {role: limit.column.name + ending for role, limit in limits.items()}
        whose = recognise(ending.strip("_ ."))
        if not whose or whose.role not in found or not set(names.values()) <= set(table.headings):
            continue
        own = {role: limits[role].unit.convert(numbers(table, names[role])) for role in names}
        gaps = np.isnan(limits["top"].values) & (own["top"] < own["bottom"])
        if gaps.any():
            for role, limit in limits.items():
                limits[role] = replace(limit, values=np.where(gaps, own[role], limit.values))
            text = f"took the depths of {counted(gaps.sum(), 'row')} that have no other from"
            table.note(remark("depths-filled", f"{text} {quoted_list(names.values())}."))
    return limits


def place_in_layers(values: dict[str, Floats]) -> None:
    """Set each depth to the middle of its layer, in place.

    A depth that tells more than the layer stands, and limits that do not hold it are dropped.
    """
    if "top" not in values or "bottom" not in values:
        if "depth" not in values and (lone := values.keys() & {"top", "bottom"}):
            values["depth"] = values[lone.pop()]
        values.pop("top", None)
        values.pop("bottom", None)
        return
    middle = (values["top"] + values["bottom"]) / 2
    depth = values.get("depth", middle)
    if ((depth < values["top"]) | (depth > values["bottom"])).any():
        del values["top"], values["bottom"]
    elif (pd.Series(depth).groupby(middle).nunique() <= 1).all():
        values["depth"] = np.where(np.isnan(middle), depth, middle)
    else:
        values["depth"] = np.where(np.isnan(depth), middle, depth)
