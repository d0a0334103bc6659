"""The forcing of a flow case: a row for each day, in cm."""

from pathlib import Path
from typing import Any

import numpy as np

from fieldscale.io.formats.sources import read_tables
from fieldscale.io.tables.cell_values import numbers

_COLUMNS = {
    "rain": "rain_cm",
    "evaporation": "potential_evaporation_cm",
    "transpiration": "potential_transpiration_cm",
}


def read_forcing(path: Path) -> dict[str, Any]:
    """Read the series of an `Atmosphere`, by name. Bare soil needs no column of transpiration."""
    table = read_tables(path, wanted=["day", *_COLUMNS.values()])[0]
    day = numbers(table, table.require("day"))
    order = np.argsort(day, kind="stable")
    if (wrong := day[order] != np.arange(1, len(day) + 1)).any():
        first = int(wrong.argmax())
        raise table.error(
            f"day {first + 1} was expected, and this is day {day[order[first]]:g}. "
            "Give every day once, from day 1.",
            row=table.cells.index[order[first]],
        )
    series = {}
    for name, heading in _COLUMNS.items():
        if name == "transpiration" and not any("transp" in h.lower() for h in table.headings):
            continue
        column = table.require(heading)
        values = numbers(table, column)
        if (wrong := ~(values >= 0)).any():
            row = table.cells.index[wrong.argmax()]
            raise table.error("every day needs an amount of 0 or more.", row=row, column=column)
        series[name] = values[order]
    return series
