"""The text exports of yield monitors and field sensors, which have no headings."""

import re
from collections.abc import Sequence

import numpy as np

from fieldscale.io.tables.cell_values import labels, looks_numeric, numbers
from fieldscale.io.tables.header_row import heading_score
from fieldscale.io.tables.table import Table
from fieldscale.support.notes import Note, assumed, worry

# Ag Leader's advanced format. Some programs that write it leave out the last few columns.
_ADVANCED = (
    *("longitude", "latitude", "flow (lb/s)", "time (s)", "interval (s)", "distance (in)"),
    *("swath (in)", "moisture (%)", "header_status", "pass", "serial", "field", "load", "crop"),
)
_ADVANCED_ENDINGS = {1: ("elevation (ft)",), 3: ("gps_status", "pdop", "elevation (ft)")}
_SQUARE_INCHES_PER_ACRE = 43_560 * 144
# Pounds in a bushel, and the moisture in % at which the grain is traded in the USA.
_BUSHELS = {"corn|maize": (56, 15.5), "soy": (60, 13.0), "wheat": (60, 13.5)}
_DEGREES = re.compile(r"[+-]?[0-9]{1,3}[.,][0-9]{5,}")


def headings_of_log(rows: Sequence[Sequence[str]]) -> tuple[int, list[str], Note] | None:
    """Return the first row, headings and a note for a log that has no header, or else None."""
    placed = [
        number
        for number, row in enumerate(rows)
        if len(row) > 1 and all(_DEGREES.fullmatch(cell.strip()) for cell in row[:2])
    ]
    if len(placed) <= sum(map(any, rows)) / 2:
        return None
    start, row = placed[0], [cell.strip() for cell in rows[placed[0]]]
    for number, above in reversed(list(enumerate(rows[:start]))):
        known, words = heading_score(above, ())
        if known or words >= max(2, len(row) / 2):
            return None
        start = number if any(map(looks_numeric, above[2:])) else start
    places = [rows[number][:2] for number in placed]
    degrees = np.array([[cell.replace(",", ".") for cell in pair] for pair in places], dtype=float)
    first, second = np.abs(middle := np.median(degrees, axis=0))
    if np.median(np.abs(degrees - middle)) > 0.05 or min(first, second) > 90:
        return None
    if len(row) >= len(_ADVANCED) and all(map(looks_numeric, row[:10])) and _is_name(row[11]):
        ending = _ADVANCED_ENDINGS.get(len(row) - len(_ADVANCED), ())
        text = "it has no headings, and was read as Ag Leader's advanced export, in US units."
        return start, _padded([*_ADVANCED, *ending], len(row)), assumed("no-headings", text)
    axes = ["latitude", "longitude"] if second > 90 else ["longitude", "latitude"]
    text = (
        f"it has no headings. Its first columns were read as {' and '.join(axes)}, and the others "
        "are called column3 and so on. If that is wrong, add a first row that names them."
    )
    weight = assumed if max(first, second) > 90 else worry
    return start, _padded(axes, len(row)), weight("no-headings", text)


def add_yield(table: Table) -> None:
    """Add to Ag Leader's export the yield: flow × interval / (distance × swath)."""
    if not set(_ADVANCED) <= set(table.headings):
        return
    flow, interval, distance, swath, moisture = (
        numbers(table, _ADVANCED[i]) for i in (2, 4, 5, 6, 7)
    )
    with np.errstate(all="ignore"):
        wet = flow * interval / (distance * swath) * _SQUARE_INCHES_PER_ACRE
    wet[~np.isfinite(wet)] = np.nan
    crops = labels(table, "crop").dropna().str.lower().drop_duplicates()
    known = [size for name, size in _BUSHELS.items() if crops.str.contains(name).all()]
    if len(known) == 1:
        [(pounds, standard)] = known
        dry = wet * (100 - moisture) / (100 - standard) / pounds
        added = {"yield (bu/ac)": dry, "wet_yield (lb/ac)": wet}
        basis = f"in bushels of {pounds} lb at {standard:g} % moisture"
    else:
        added, basis = {"yield (lb/ac)": wet}, "in lb/ac as harvested"
    table.cells = table.cells.assign(**added)
    table.note(
        assumed(
            "yield-computed",
            f"column yield was computed from the flow, distance and swath, {basis}.",
        )
    )


def _is_name(cell: str) -> bool:
    return bool(cell) and not looks_numeric(cell)


def _padded(names: list[str], width: int) -> list[str]:
    return [*names, *(f"column{number}" for number in range(len(names) + 1, width + 1))]
