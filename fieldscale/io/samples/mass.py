"""Water contents by mass, turned into contents by volume: θ = w · ρb / ρw."""

import numpy as np
import pandas as pd

from fieldscale.io.samples.quantities import UNSTATED_BY_MASS, ConvertedColumn
from fieldscale.io.tables.roles import WATER_CONTENTS, naming, stating
from fieldscale.io.tables.table import Table, are_few, quoted_list
from fieldscale.support.notes import assumed, remark, worry
from fieldscale.support.phrases import counted

# The bulk density may come from another file, so these columns mark the values until all is joined.
MARKS = {role: f"{role} by mass" for role in WATER_CONTENTS}
_STATED, _UNSTATED = 1.0, 2.0


def mass_mark(found: ConvertedColumn) -> dict[str, np.ndarray]:
    """Return the column that marks these values as by mass, if they are."""
    if not found.by_mass:
        return {}
    mark = _UNSTATED if found.unit == UNSTATED_BY_MASS else _STATED
    return {MARKS[found.role]: np.where(np.isnan(found.values), np.nan, mark)}


def to_volume(table: Table, rows: pd.DataFrame) -> str | None:
    """Convert the marked values in place. With no bulk density they stay, and "g/g" is returned."""
    marks = pd.DataFrame({role: rows.pop(mark) for role, mark in MARKS.items() if mark in rows})
    if marks.empty:
        return None
    roles, marked = list(marks), marks.notna()
    density = _densities(table, rows, marked.any(axis=1)) if "bulk_density" in rows else None
    if (unstated := marks == _UNSTATED).any(axis=None):
        percent = _are_percent(rows[roles].where(unstated), rows.get("head"), density)
        rows[roles] = rows[roles].mask(unstated & percent, rows[roles] / 100)
        unit = "%" if percent else "g/g"
        table.note(
            assumed(
                "unit-assumed",
                f"the water content by mass states no unit, and was read as {unit}. "
                f"{stating(roles[0], 'g/g' if percent else 'wt%')} says otherwise.",
            )
        )
    if density is None:
        _check_all_by_mass(table, rows, marked)
        table.note(
            worry(
                "water-by-mass",
                "water content is by mass and there is no bulk density, so results are in g/g and "
                "no flow is computed. Add a column bulk_density, or name it with "
                f"{naming('bulk_density')}.",
            )
        )
        return "g/g"
    converted = rows[roles].mul(density, axis=0)
    overfull = marked & (converted > 1)
    if overfull.any(axis=None):
        sites = quoted_list(rows["site"][overfull.any(axis=1)].unique())
        fault = f"water by mass times the bulk density is more than the soil's volume at {sites}"
        if not are_few(overfull.to_numpy().sum(), marked.to_numpy().sum()):
            raise table.error(
                f"{fault}. Check the units of both, or state them with {stating(roles[0])}."
            )
        table.note(assumed("impossible-left-out", f"{fault}. Those values were left out."))
    rows[roles] = rows[roles].mask(marked, converted.mask(overfull))
    table.note(
        remark("mass-to-volume", "water content by mass was multiplied by the bulk density.")
    )
    return None


def _densities(table: Table, rows: pd.DataFrame, needed: pd.Series) -> pd.Series:
    """Return each row's bulk density: its own, its layer's, or else the median at its depth."""
    depth = rows["depth"].fillna(-1) if "depth" in rows else pd.Series(0, index=rows.index)
    density = rows["bulk_density"]
    density = density.fillna(density.groupby([rows["site"], depth]).transform("mean"))
    if len(lacking := rows["site"][needed & density.isna()].unique()):
        table.note(
            assumed(
                "bulk-density-assumed",
                f"there is no bulk density for {counted(len(lacking), 'site')} "
                f"({quoted_list(lacking)}), so the median of the others converts their water "
                "content.",
            )
        )
    return density.fillna(density.groupby(depth).transform("median")).fillna(density.median())


def _are_percent(water: pd.DataFrame, head: pd.Series | None, density: pd.Series | None) -> bool:
    """Tell whether values above 1 are percent of a mineral soil, and not g/g of a peat."""
    wettest = water.max(axis=1)
    if density is not None:
        return bool((wettest * density).median() > 1)
    most = wettest.quantile(0.9)
    if most <= 1.5 or most > 20:
        return bool(most > 20)
    # Near saturation no soil holds as little as 12 % of its mass.
    return head is None or not wettest[head >= -10].median() < 12


def _check_all_by_mass(table: Table, rows: pd.DataFrame, marked: pd.DataFrame) -> None:
    for role in (role for role in WATER_CONTENTS if role in rows):
        if (rows[role].notna() & ~marked.get(role, pd.Series(False, rows.index))).any():
            raise table.error(
                f"some water contents are by mass, but {role} is by volume, and there is no bulk "
                f"density to convert them. Name its column with {naming('bulk_density')}, or give "
                f"{stating(role, 'g/g')} if {role} is by mass too."
            )
