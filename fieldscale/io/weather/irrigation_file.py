"""A record of irrigation: a date and an amount to a row, and perhaps a site."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fieldscale.io.formats.sources import read_tables
from fieldscale.io.tables.cell_values import labels
from fieldscale.io.tables.roles import recognise
from fieldscale.io.tables.table import Source, Table, quoted, quoted_list
from fieldscale.io.weather.days import amounts, converted, dates_of
from fieldscale.io.weather.headings import ROLES, find_columns, words
from fieldscale.season.plan import Irrigation
from fieldscale.season.weather import spans
from fieldscale.support.notes import assumed

_AMOUNTS = {"amount", "depth", "water", "mm", "cm", "in", "inches"}


def read_irrigation(
    source: Source,
    *,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
) -> tuple[Irrigation, list[str]]:
    """Return the water that was applied, and notes on reading it.

    A row with no site is for the field.

    Args:
        source: A file or a frame.
        columns: The headings of "irrigation" and "site", where they are not recognised.
        units: The unit of "irrigation", where its heading states none.
    """
    table = read_tables(source, wanted=["date", "site", "irrigation_mm"])[0]
    chosen = dict(columns or {})
    # The option serves the weather too, whose dates may be headed otherwise.
    dates = dates_of(table, chosen if table.find(chosen.get("date", "")) else {})
    amount = _amounts(table, chosen.get("irrigation"), units or {})
    named = (h for h in table.headings if (seen := recognise(h)) and seen.role == "site")
    heading = table.require(chosen["site"]) if "site" in chosen else next(named, None)
    site = labels(table, heading).fillna("").to_numpy() if heading else np.full(len(dates), "")

    rows = pd.DataFrame({"site": site, "date": dates, "mm": amount}).dropna()
    if len(twice := rows["date"][rows.duplicated(["site", "date"])]):
        when = spans(pd.DatetimeIndex(twice).unique().sort_values())
        table.note(assumed("repeated-dates", f"amounts of one date were added up: {when}."))
    records = {str(name): own.groupby("date")["mm"].sum() for name, own in rows.groupby("site")}
    everywhere = records.pop("", pd.Series(dtype=float))
    return Irrigation(everywhere=everywhere, by_site=records), table.notes


def _amounts(table: Table, heading: str | None, units: Mapping[str, str]) -> np.ndarray:
    found = find_columns(table, {"irrigation": heading} if heading else {}, units)
    if "irrigation" not in found:
        plain = [h for h in table.headings if _AMOUNTS & set(words(h).split())]
        if len(plain) != 1:
            raise table.error(
                f"it has no column of irrigation. Its columns are {quoted_list(table.headings)}. "
                "Head it irrigation_mm, or name it with `columns={'irrigation': 'NAME'}`."
            )
        found = find_columns(table, {"irrigation": plain[0]}, units)
    column = found["irrigation"]
    if column.unit is None:
        text = (
            f"column {quoted(column.heading)} states no unit, and was read as mm. "
            "`units={'irrigation': 'in'}` gives another."
        )
        table.note(assumed("unit-assumed", text))
    mm = converted(amounts(table, "irrigation", column.heading), "irrigation", column.unit or "mm")
    least, most = ROLES["irrigation"].limits
    if (wrong := (mm < least) | (mm > most)).any():
        raise table.error(
            f"{mm[wrong][0]:g} mm cannot be a day's irrigation. Give the depth of water applied.",
            row=table.cells.index[int(wrong.argmax())],
            column=column.heading,
        )
    if np.isnan(mm).any():
        first = table.cells.index[int(np.isnan(mm).argmax())]
        table.note(assumed("no-amount", f"rows with no amount, such as row {first}, add no water."))
    return mm
