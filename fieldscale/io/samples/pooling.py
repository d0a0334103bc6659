"""Readings that look like replicates but are of different things: layers, or hysteresis."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from fieldscale.io.tables.cell_values import labels
from fieldscale.io.tables.roles import naming
from fieldscale.io.tables.table import Table, quoted, quoted_list
from fieldscale.io.tables.units import fold
from fieldscale.support.notes import assumed, worry
from fieldscale.support.phrases import counted

_LAYER_HEADING = re.compile(
    r"(soil[ _]?)?(layer|horizon|hz|stratum|depth)[ _]?(id|no|nr|name|number|class|code)?"
)
_BRANCH_HEADING = re.compile(r"branch|direction|process|curve|path|cycle|hysteresis|phase")
_DRYING = r"dry(?:ing)?|drain(?:ing|age)|desorption|d"
_WETTING = r"(?:re)?wet(?:ting)?|imbibition|(?:ad|ab)?sorption|w"
# Replicate cores of one layer seldom differ by more than this in water content.
_REPLICATES_DIFFER = 0.04
# A thousand curves show whether a table pools its layers.
_ROWS_COMPARED = 50_000
_FEWEST_PAIRS = 8
_ONE_A_LAYER = ("field_capacity", "clay", "sand", "ks", "k", "alpha")


def one_value(table: Table, column: str, value: str) -> str:
    """Return the advice on how to read only the rows that have this value."""
    if table.name == "the table":
        return f"Keep the rows of one {quoted(column)}."
    return f"To use one, name the file as '{table.short_name}#{column}={value}'."


def drying_only(table: Table, rows: pd.DataFrame, unused: Collection[str]) -> pd.DataFrame:
    """Return the rows without the wetting branch, where a column tells it from the drying one."""
    if "head" not in rows or "time" in rows:
        return rows
    for name in unused:
        if pd.api.types.is_numeric_dtype(table.cells[name]):
            continue
        text = labels(table, name)
        if text[:1000].nunique() > 6:
            continue
        text = text.str.lower().str.replace(r"^main[ _]|[ _](?:curve|branch)$", "", regex=True)
        drying, wetting = (text.str.fullmatch(word).fillna(False) for word in (_DRYING, _WETTING))
        plain = _BRANCH_HEADING.search(fold(name)) or (text[wetting].str.len() > 3).all()
        if plain and drying.any() and wetting.any():
            wet = wetting.loc[rows.index].to_numpy(dtype=bool)
            table.note(
                assumed(
                    "wetting-left-out",
                    f"column {quoted(name)} tells drying from wetting. The drying branch was used, "
                    f"and {counted(wet.sum(), 'reading')} of the wetting branch were left out.",
                )
            )
            return rows[~wet]
    return rows


def check_named_layers(table: Table, site: pd.Series, unused: Collection[str]) -> None:
    """Refuse a table without depths in which a column names several layers at one site."""
    for name in unused:
        if not _LAYER_HEADING.fullmatch(fold(name)):
            continue
        layers = labels(table, name)
        if (layers.groupby(site).nunique() > 1).any():
            names = layers.dropna().unique()
            raise table.error(
                f"column {quoted(name)} names several layers ({quoted_list(names, 3)}) at one "
                "site, but their depths are not given. Add columns top and bottom. "
                f"{one_value(table, name, names[0])} {naming('depth', '')} pools them."
            )


def check_replicates(table: Table, rows: pd.DataFrame, unused: Collection[str]) -> None:
    """Name the sites whose repeated readings disagree by far more than noise."""
    if "time" in rows:
        return
    if {"head", "theta"}.isdisjoint(rows):
        layer = rows.groupby([r for r in ("site", "depth") if r in rows], dropna=False).ngroup()
        if role := next((role for role in _ONE_A_LAYER if role in rows), None):
            check_repeats(table, layer, rows[role], unused)
    if not {"head", "theta"} <= set(rows):
        return
    keys = [role for role in ("site", "depth", "head") if role in rows]
    curves = rows[:_ROWS_COMPARED][[*keys, "theta"]].dropna(subset=["head", "theta"])
    if not len(repeats := curves[curves.duplicated(keys, keep=False)]):
        return
    by_step = repeats.groupby(keys, dropna=False)["theta"]
    # The difference that two readings with this standard deviation would show.
    apart = (np.sqrt(2) * by_step.std()).groupby("site", dropna=False).median()
    scale = max(1.0, curves["theta"].median() / 0.5)  # By mass, a peat holds several g/g.
    if not len(sites := apart.index[apart > _REPLICATES_DIFFER * scale]):
        return
    remedy = "If they are layers, give their depths; if drying and wetting, keep one branch."
    if name := _telling_apart(table, repeats[keys], unused):
        first = labels(table, name).dropna().iloc[0]
        remedy = f"Column {quoted(name)} tells them apart. {_remedy(table, name, first)}"
    table.note(
        worry(
            "replicates-disagree",
            f"at {counted(len(sites), 'site')} ({quoted_list(sites)}), water contents at the same "
            f"suction differ by about {apart[sites].median():.2f}, yet were pooled as one curve. "
            f"{remedy}",
        )
    )


def check_repeats(
    table: Table, place: pd.Series, values: pd.Series, unused: Collection[str]
) -> None:
    """Warn if one of the rows at each place is always the higher, as replicates never are.

    That is so of layers, years or treatments, whatever the column that names them is called.
    """
    rows = pd.DataFrame({"place": place.to_numpy(), "value": values.to_numpy()}, values.index)
    rows = rows[:_ROWS_COMPARED].dropna()
    rows["place"] = pd.factorize(rows["place"])[0]
    rows = rows[rows["place"].duplicated(keep=False)]
    if rows["place"].nunique() < _FEWEST_PAIRS or len(rows) < len(values[:_ROWS_COMPARED]) / 4:
        return
    for name in [*list(unused)[:50], None]:
        label = labels(table, name).loc[rows.index] if name else rows.groupby("place").cumcount()
        if not 1 < label.nunique() <= 12:
            continue
        means = rows.assign(label=label).pivot_table("value", "place", "label")
        low, high = means.mean().sort_values().index[[0, -1]]
        rise = (means[high] - means[low]).dropna()
        # A sign test, at about 1 in 500, of a difference that matters beside that between places.
        sure = len(rise) >= _FEWEST_PAIRS and np.sign(rise).sum() >= min(
            len(rise), 3 * len(rise) ** 0.5
        )
        if sure and rise.mean() > 0.5 * means[low].std():
            if name:
                cause = f"column {quoted(name)} is {quoted(high)} than where it is {quoted(low)}"
                remedy = _remedy(table, name, low)
            else:
                cause = f"the row is number {high + 1} of its place"
                remedy = "If the rows are layers, give their depths."
            text = f"rows at one place were pooled as replicates, but {values.name} is higher where"
            table.note(worry("replicates-disagree", f"{text} {cause}. {remedy}"))
            return


def _remedy(table: Table, column: str, value: str) -> str:
    depths = f"If it holds depths, add {naming('depth', column)}. "
    return depths * bool(re.search("[0-9]", value)) + one_value(table, column, value)


def _telling_apart(table: Table, steps: pd.DataFrame, unused: Collection[str]) -> str | None:
    """Return the column with the fewest values in which the repeats of a suction differ."""
    counts = {}
    for name in unused:
        text = labels(table, name)
        if steps.assign(label=text.loc[steps.index].array).duplicated().mean() < 0.1:
            counts[name] = text.nunique()
    best = min(counts, key=counts.__getitem__, default=None)
    return best if best and counts[best] <= len(table.cells) / 2 else None
