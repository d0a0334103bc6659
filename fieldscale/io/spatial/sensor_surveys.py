"""A sensor's raw file: every row and column, with its faults left in for the cleaning to find."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyproj import CRS

from fieldscale.cleaning.faults import COLUMN
from fieldscale.cleaning.survey import SensorLog
from fieldscale.errors import InputError
from fieldscale.io.formats.sources import read_tables
from fieldscale.io.spatial.coordinates import choose_working_crs
from fieldscale.io.spatial.crs import crs_name, transform
from fieldscale.io.spatial.points import places_of
from fieldscale.io.tables.cell_values import labels, looks_numeric, numbers
from fieldscale.io.tables.dates import days, holds_dates
from fieldscale.io.tables.table import TEXT, Source, Table, quoted, quoted_list
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import assumed
from fieldscale.support.phrases import counted

# Headings without their signs and units, the likeliest first.
_HEADINGS = {
    "time": "isotime timestamp datetime gpstime gpstim utctime timeutc utc unixtime epoch time "
    "times timesec timeofday elapsed elapsedtime gpsseconds t seconds sec",
    "pass": "pass passnum passnumber passno passnm passid transect swathno swathid line lineno "
    "track trackid run",
}
_ROLES = ("x", "y", *_HEADINGS)
_TAKEN = ("fid", "geom", "geometry", COLUMN)  # names that the GeoPackage has its own use for


@dataclass(frozen=True, eq=False)
class SensorFile:
    """A sensor's file: the `survey` to judge, and its own `columns`, among them `value`."""

    survey: SensorLog
    columns: pd.DataFrame
    value: str
    crs: CRS | None
    source_crs: str | None
    understood: str
    notes: tuple[str, ...]


def read_sensor_file(
    source: Source, *, value: str, crs: object, columns: Mapping[str, str], layer: str | None
) -> SensorFile:
    """Read the column `value`, the places, and any times and passes."""
    for role in columns:
        if role not in _ROLES:
            raise InputError(f"`columns`: {quoted(role)} is none of {', '.join(_ROLES)}.")
    axes = {role: name for role, name in columns.items() if role in ("x", "y")}
    table = read_tables(source, layer=layer, wanted=[value, *columns.values()])[0]
    for name in filter(None, axes.values()):
        table.require(name)
    if (places := places_of(table, axes, crs, None)) is None:
        raise table.error(
            f"it has no coordinates. Its columns are {quoted_list(table.headings, 30)}; "
            "name them with `columns={'x': 'NAME', 'y': 'NAME'}`."
        )
    working = choose_working_crs(table, places)
    xy = np.array(transform(places.xy, places.crs, working))
    xy[~np.isfinite(xy).all(axis=1)] = np.nan

    heading = table.require(value)
    values = _readings(table, heading)
    found = {role: _column(table, role, columns, {heading, *places.columns}) for role in _HEADINGS}
    times = _seconds(table, found["time"], "time" in columns) if found["time"] else None
    passes = pd.factorize(table.cells[found["pass"]])[0] if found["pass"] else None
    # A column that never changes, or a "line" that numbers the rows, tells nothing of the path.
    if times is None or not np.ptp(times):
        times = found["time"] = None
    if passes is None or not 0 < passes.max() < len(passes) / 3:
        passes = found["pass"] = None
    meanings = [f"{role} = {quoted(name)}" for role, name in found.items() if name]
    understood = (
        f"{table.short_name}: {counted(len(xy), 'row')}; "
        + ", ".join([f"value = {quoted(heading)}", f"place = {places.origin}", *meanings])
        + f"; in {crs_name(working)}"
    )
    names = _free_names(table)
    passed_on = {
        names[name]: values if name == heading and _is_text(cells) else _as_found(table, name)
        for name, cells in table.cells.items()
    }
    return SensorFile(
        SensorLog(xy, values, times, passes),
        pd.DataFrame(passed_on, index=table.cells.index, copy=False).reset_index(drop=True),
        names[heading],
        working,
        places.crs.to_string() if places.crs else None,
        understood,
        tuple(table.notes),
    )


def _readings(table: Table, heading: str) -> Floats:
    """Return a sensor's values as numbers.

    A cell such as "ERR" or "inf" is a dropout, where other commands refuse it.
    """
    cells = table.cells[heading]
    with suppress(InputError):
        if np.isfinite(values := numbers(table, heading)).any():
            return values
    if _is_text(cells):
        cells = labels(table, heading)
        cells = cells.where(cells.map(looks_numeric, na_action="ignore").eq(True))
    else:
        cells = cells.where(np.isfinite(cells))
    if not cells.notna().any():
        raise table.error("it holds no numbers. Name the sensor's column.", column=heading)
    return numbers(table, heading, cells)


def _column(table: Table, role: str, named: Mapping[str, str], taken: set[str]) -> str | None:
    if role in named:
        return table.require(named[role]) if named[role] else None
    keys = {
        re.sub(r"[(\[].*|[\W_]", "", heading.lower()): heading
        for heading in reversed(table.headings)
        if heading not in taken
    }
    return next((keys[key] for key in _HEADINGS[role].split() if key in keys), None)


def _seconds(table: Table, heading: str, named: bool) -> Floats | None:
    """Return the times in seconds on any steady clock.

    A gap takes the time of the rows around it.
    """
    cells = table.cells[heading]
    try:
        if holds_dates(cells):
            times = 86_400 * _days(table, heading)
            # Times of day start again at midnight.
            times += 86_400 * np.cumsum(np.abs(np.diff(times, prepend=times[0]) + 86_400) < 600)
        else:
            times = _from_clock_digits(numbers(table, heading))
    except InputError as error:
        if named:
            raise
        table.notes.append(assumed("clean-times-unread", f"The times were not used. {error}"))
        return None
    known = np.flatnonzero(np.isfinite(times))
    return np.interp(np.arange(len(times)), known, times[known]) if len(known) else None


def _days(table: Table, heading: str) -> Floats:
    cells = table.cells[heading]
    if _is_text(cells):
        for kind in (pa.timestamp("us"), pa.timestamp("us", "UTC")):
            with suppress(pa.ArrowInvalid):  # plain ISO 8601, a hundred times faster
                moments = pc.cast(pa.array(cells.astype(TEXT)), kind).to_pandas()
                return days(replace(table, cells=moments.to_frame(heading)), heading)
        # Within one survey it does not matter whether the day or the month comes first.
        clock = labels(table, heading).str.extract(r"^(\S+)[ T](\d+:\d\d.*)$")
        if clock.notna().all(axis=None) and not clock[1].str.contains("[Z+-]").any():
            of_day = days(replace(table, cells=clock[1].to_frame(heading)), heading)
            return np.asarray(pd.factorize(clock[0])[0] + of_day)
    return days(table, heading)


def _from_clock_digits(times: Floats) -> Floats:
    """Return seconds from a receiver's 143059.0, 143100.0, which seem to pause every minute."""
    hours, minutes, seconds = times // 10_000, times // 100 % 100, times % 100
    known = times[np.isfinite(times)]
    on_a_clock = ~((hours > 23) | (minutes >= 60) | (seconds >= 60) | (times < 0))
    if len(known) and np.ptp(known) > 200 and on_a_clock.all():
        return 3600 * hours + 60 * minutes + seconds
    return times


def _free_names(table: Table) -> dict[str, str]:
    """Return each heading's name in a GeoPackage, which does not tell upper from lower case."""
    used, names = set(_TAKEN), {}
    for heading in table.headings:
        name = heading.strip()
        while name.lower() in used:
            name += "_in"
        if name != heading:
            text = f"column {quoted(heading)} is written as {quoted(name)}, as its name is taken."
            table.note(assumed("column-renamed", text))
        used.add(name.lower())
        names[heading] = name
    return names


def _is_text(cells: pd.Series) -> bool:
    return cells.dtype.kind not in "biufMm"


def _as_found(table: Table, heading: str) -> pd.Series | np.ndarray:
    """Return a column that is only passed on: as numbers if that loses nothing, or else as text."""
    if table.cells[heading].dtype.kind == "m":  # a GeoPackage has no type for durations
        return table.cells[heading].dt.total_seconds()
    if not _is_text(table.cells[heading]):
        return table.cells[heading]
    text = labels(table, heading)
    if not text.str.match("0[0-9]").any():  # 007 is a name
        plain = pa.array(text.str.replace(",", ".") if table.decimal == "," else text)
        for kind in (pa.float64(),) if plain.null_count else (pa.int64(), pa.float64()):
            with suppress(pa.ArrowInvalid):
                return np.array(pc.cast(plain, kind))
    return text
