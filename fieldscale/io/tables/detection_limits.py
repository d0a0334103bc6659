"""Cells such as "< 1.0": readings beyond what the method could measure."""

import numpy as np
import pandas as pd

from fieldscale.io.tables.table import TEXT, Table, quoted, rows_named
from fieldscale.support.arrays import Booleans, Floats
from fieldscale.support.notes import assumed
from fieldscale.support.phrases import counted

_BELOW = r"(?:<=?|≤) ?"
_ABOVE = r"(?:>=?|≥) ?"
_UNSTATED = rf"(?i)(?:{_BELOW}|b|below )(?:lod|loq|m?dl|d\.l\.|rl|detection(?: limit)?)|trace"


def without_limit_signs(table: Table, column: str) -> tuple[pd.Series, Booleans]:
    """Return the cells with "< 1.0" as "1.0" and "<LOD" as "0", and which were below a limit."""
    cells = table.cells[column]
    below = np.zeros(len(cells), dtype=bool)
    if pd.api.types.is_numeric_dtype(cells):
        return cells, below
    text = cells.astype(TEXT)
    # Numbers sort before all these signs and words, and one comparison is quicker than a search.
    if not len(odd := text[(text >= "<").fillna(False)]):
        return cells, below
    unstated = odd.str.fullmatch(_UNSTATED)
    low, high = odd.str.match(_BELOW + "[0-9.,]") | unstated, odd.str.match(_ABOVE + "[0-9.,]")
    if high.any():
        table.note(
            assumed(
                "above-limit",
                f"in column {quoted(column)}, {counted(high.sum(), 'reading')} such as "
                f"{quoted(odd[high].iloc[0])} were taken at that limit "
                f"({rows_named(odd.index[high])}).",
            )
        )
    bare = odd.str.replace(f"^(?:{_BELOW}|{_ABOVE})", "", regex=True).mask(unstated, "0")
    cells = cells.copy() if cells.dtype == object else text
    cells.loc[odd.index[low | high]] = bare[low | high]
    return cells, cells.index.isin(odd.index[low])


def halve_low_readings(table: Table, column: str, values: Floats, low: Booleans) -> Floats:
    """Put the `low` values at half their limit, in place, and return the limits (else NaN).

    A low value of zero has the least that was measured as its limit. Half the limit is the usual
    substitute where few readings are below it (Hornung and Reed 1990).
    """
    limits = np.where(low, values, np.nan)
    if not low.any():
        return limits
    if not (values > 0).any():
        raise table.error("no reading is above zero. Check the column.", column=column)
    limits[limits == 0] = values[values > 0].min()
    values[low] = limits[low] / 2
    table.note(
        assumed(
            "low-readings",
            f"column {quoted(column)} has {counted(low.sum(), 'reading')} too low to measure "
            f"({rows_named(table.cells.index[low])}). Each was kept, at half of its detection "
            "limit or else of the least reading.",
        )
    )
    return limits
