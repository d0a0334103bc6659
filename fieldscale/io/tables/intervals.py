"""Layers written in one cell, such as 0-30 cm or [0, 10)."""

import re

import pandas as pd

from fieldscale.io.tables.cell_values import numbers
from fieldscale.io.tables.table import TEXT, Table
from fieldscale.io.tables.units import Unit, parse_unit
from fieldscale.support.arrays import Floats

_LIMIT = r"[0-9]+(?:[.,][0-9]+)??"
_UNIT = r"""cm|mm|m|in|inch|inches|ft|"|''|″"""
_INTERVAL = (
    rf"^\s*(?:[\[(\]]\s*(?P<from>{_LIMIT})\s*(?:[,;]|-|–)\s*(?P<to>{_LIMIT})\s*[\])\[]"
    rf"|(?P<top>{_LIMIT})\s*(?:{_UNIT})?\s*(?:-|–|—|to|\.\.+|…|_)\s*(?P<bottom>{_LIMIT}))"
    rf"\s*(?P<unit>{_UNIT})?\s*$"
)
_LIMITS = (("top", "from"), ("bottom", "to"))


def holds_intervals(cells: pd.Series) -> bool:
    """Tell whether any of a column's distinct cells is an interval."""
    if pd.api.types.is_numeric_dtype(cells):
        return False
    distinct = pd.Series(cells.astype(TEXT).dropna().unique(), dtype=TEXT)
    return bool(distinct.str.lower().str.match(_INTERVAL).any())


def are_layers(cells: pd.Series) -> bool:
    """Tell whether a column's first cells are successive layers down from the surface."""
    first = cells.iloc[0] if len(cells) else None
    if not isinstance(first, str) or not re.match(_INTERVAL, first.lower()):
        return False
    parts = [re.match(_INTERVAL, str(cell).lower()) for cell in cells[:5000].dropna().unique()]
    if not 1 < len(parts) <= 30 or not all(parts):
        return False
    limits = [
        [float((part[a] or part[b]).replace(",", ".")) for a, b in _LIMITS]
        for part in parts
        if part
    ]
    tops, bottoms = zip(*limits, strict=True)
    return min(tops) == 0 and all(a < b for a, b in limits) and not set(tops).isdisjoint(bottoms)


def read_intervals(table: Table, column: str) -> tuple[Floats, Floats, Unit | None]:
    """Return each cell's two limits, and the unit typed after them.

    A single number is both limits.
    """
    cells = table.cells[column]
    codes, distinct = pd.factorize(cells.astype(TEXT), use_na_sentinel=False)
    parts = pd.Series(distinct, dtype=TEXT).str.lower().str.extract(_INTERVAL)
    parts = parts.mask(parts == "")
    units = {
        parse_unit(text, "length") or parse_unit("in", "length") for text in parts["unit"].dropna()
    }
    if len(units) > 1:
        raise table.error("the layers are in different units. Use one.", column=column)
    top, bottom = (
        pd.Series(parts[plain].fillna(parts[bracketed]).array.take(codes), index=cells.index)
        for plain, bracketed in _LIMITS
    )
    single = pd.Series(numbers(table, column, cells.mask(top.notna())), index=cells.index)
    top, bottom = (c.str.replace(",", ".").astype(float).fillna(single) for c in (top, bottom))
    return top.to_numpy(copy=True), bottom.to_numpy(copy=True), next(iter(units), None)
