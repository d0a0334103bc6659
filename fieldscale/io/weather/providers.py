"""What weather services write above their tables, and the columns that only they understand."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from fieldscale.io.tables.table import Source, Table
from fieldscale.io.weather.headings import WeatherColumn, find_columns, unit_in, words

_HEADER_BYTES = 20_000
_NUMBER = r"(-?\d+(?:\.\d+)?)"
_KNMI = {
    "rain": WeatherColumn("RH", "0.1 mm"),
    "et0": WeatherColumn("EV24", "0.1 mm"),
    "tmin": WeatherColumn("TN", "0.1 C"),
    "tmax": WeatherColumn("TX", "0.1 C"),
    "tmean": WeatherColumn("TG", "0.1 C"),
    "radiation": WeatherColumn("Q", "J/cm2"),
    "rh_min": WeatherColumn("UN", "%"),
    "rh_max": WeatherColumn("UX", "%"),
    "wind": WeatherColumn("FG", "0.1 m/s"),
}
HEADINGS = ("date", "year", "yday", "doy", "yyyymmdd", "# stn", "stn", "time", "rh", "prectotcorr")
"""Headings that tell a provider's header row from the text above it."""


@dataclass(frozen=True, kw_only=True)
class WeatherFormat:
    """A weather table's columns by role, and what its provider says of the station.

    Attributes:
        provider: "KNMI", "Daymet", or "" for any other table.
        latitude: In degrees north.
        elevation: In m.
        wind_height: In m.
    """

    columns: dict[str, WeatherColumn] = field(default_factory=dict)
    provider: str = ""
    latitude: float | None = None
    elevation: float | None = None
    wind_height: float | None = None


def format_of(
    table: Table, source: Source, chosen: dict[str, str], units: dict[str, str]
) -> WeatherFormat:
    """Return how to read `table`, which came from `source`. `chosen` and `units` are the user's."""
    if "YYYYMMDD" in table.headings and any(h.endswith("STN") for h in table.headings):
        columns = {role: each for role, each in _KNMI.items() if each.heading in table.headings}
        own = find_columns(table, chosen, units) if chosen else {}
        columns |= {role: own[role] for role in chosen if role in own}
        return WeatherFormat(columns=columns, provider="KNMI", wind_height=10.0)

    above = _text_above(source, table)
    columns = find_columns(table, chosen, units)
    for role, column in columns.items():
        # NASA POWER describes each column on a line of its own, which ends in the unit.
        described = re.search(rf"(?m)^\W*{re.escape(column.heading)}\s.*\((.+)\)", above)
        if column.unit is None and described:
            columns[role] = WeatherColumn(column.heading, unit_in(described[1], role))
    wind = words(columns["wind"].heading) if "wind" in columns else ""
    height = re.search(r"(\d+) ?m\b(?! s)|^u(\d+)\b", wind)
    pairs = re.search(rf"(?i)^\W*latitude,longitude,elevation.*\n{_NUMBER},.+?,{_NUMBER}", above)
    latitude = re.search(rf"(?i)\blat(?:itude)?[ :=,;\t]+{_NUMBER}(?!.? ?S\b)", above)
    elevation = re.search(
        rf"(?i)\b(?:elevation|altitude).*?{_NUMBER} ?(?:m|meters|metres)\b", above
    )
    return WeatherFormat(
        columns=columns,
        provider="Daymet" if {"yday", "dayl s"} <= set(map(words, table.headings)) else "",
        latitude=float(found[1]) if (found := pairs or latitude) else None,
        elevation=float(pairs[2]) if pairs else float(elevation[1]) if elevation else None,
        wind_height=float(height[1] or height[2]) if height else None,
    )


def _text_above(source: Source, table: Table) -> str:
    """Return the lines of a text file before its first row of values."""
    if not isinstance(source, str | os.PathLike) or not Path(source).is_file():
        return ""
    with Path(source).open("rb") as file:
        lines = file.read(_HEADER_BYTES).decode("utf-8", "replace").splitlines()
    return "\n".join(lines[: int(table.cells.index[0]) - 1])
