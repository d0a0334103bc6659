"""The dates and amounts of a table that has a row for a day."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from fieldscale.io.tables import dates
from fieldscale.io.tables.cell_values import numbers
from fieldscale.io.tables.table import Table
from fieldscale.io.weather.headings import ROLES, words
from fieldscale.support.arrays import Floats

_PARTS = {
    "date": r"(.* )?(date|datum|fecha|data|yyyymmdd|datetime|timestamp)( .*)?|time|day",
    "year": r"year|yr|yyyy|jaar",
    "month": r"month|mo|mon|mm",
    "day": r"day|dy|dd",
    "doy": r"doy|yday|jday|jul|julian( day)?|day of year",
}
_SPREADSHEET_DAYS = (10_000, 80_000)  # since 30 December 1899: the years 1927 to 2119


def dates_of(table: Table, chosen: Mapping[str, str]) -> pd.DatetimeIndex:
    """Return each row's date, from one column or from the year and the day within it."""
    named = {
        part: [h for h in table.headings if re.fullmatch(pattern, words(h))]
        for part, pattern in _PARTS.items()
    }
    if "date" in chosen:
        return _from_one(table, table.require(chosen["date"]))
    candidates = [*named["date"], *table.headings]
    for heading in candidates:
        if dates.holds_dates(cells := table.cells[heading]) and not dates.holds_clock_times(cells):
            return _from_one(table, heading)
    if named["year"] and named["month"] and named["day"]:
        year, month, day = (numbers(table, named[part][0]) for part in ("year", "month", "day"))
        return _from_digits(table, 10_000 * year + 100 * month + day, "%Y%m%d")
    if named["year"] and (number := named["doy"] or named["day"]):
        digits = 1000 * numbers(table, named["year"][0]) + numbers(table, number[0])
        return _from_digits(table, digits, "%Y%j")
    if named["date"]:
        return _from_one(table, named["date"][0])
    raise table.error(
        "it has no column of dates. Add one, written like 2024-05-31, or name it with "
        "`columns={'date': 'NAME'}`."
    )


def amounts(table: Table, role: str, heading: str) -> Floats:
    """Return a column's numbers, with NaN for a provider's code of a missing value."""
    cells = table.cells[heading]
    if role == "rain" and not pd.api.types.is_numeric_dtype(cells):  # a trace
        cells = cells.mask(cells.astype(str).str.lower().isin(["t", "tr", "trace"]), "0")
    values = numbers(table, heading, cells, any_sign=True)
    return np.where((values <= -999) | np.isin(values, (-99.9, 9999, 9999.9)), np.nan, values)


def converted(values: Floats, role: str, unit: str) -> Floats:
    """Return `values` converted from `unit` to the role's own."""
    _, factor, offset = ROLES[role].units[unit]
    return values * factor + offset


def _from_one(table: Table, column: str) -> pd.DatetimeIndex:
    if dates.holds_dates(table.cells[column]):
        # A day is the station's own, so the offset of its time zone is not applied.
        cells = table.cells[column]
        if isinstance(cells.dtype, pd.DatetimeTZDtype):
            cells = cells.dt.tz_localize(None)
        elif isinstance(cells.dtype, pd.StringDtype):
            cells = cells.str.replace(r"(:\d\d) ?[+-]\d\d:?\d\d$", r"\1", regex=True)
        local = Table(table.name, cells.to_frame(column))
        return _checked(table, pd.to_datetime(np.floor(dates.days(local, column) + 1e-6), unit="D"))
    values = numbers(table, column)
    if _SPREADSHEET_DAYS[0] < np.nanmedian(values) < _SPREADSHEET_DAYS[1]:
        return _checked(table, pd.to_datetime(np.floor(values), unit="D", origin="1899-12-30"))
    return _from_digits(table, values, "%Y%m%d")


def _from_digits(table: Table, digits: Floats, layout: str) -> pd.DatetimeIndex:
    text = [f"{value:.0f}" if value > 1e6 else "" for value in digits]
    return _checked(table, pd.to_datetime(text, format=layout, errors="coerce"))


def _checked(table: Table, found: pd.DatetimeIndex) -> pd.DatetimeIndex:
    wrong = ~((found.year >= 1800) & (found.year <= 2200))
    if wrong.any():
        raise table.error(
            "this row has no valid date. Write it like 2024-05-31, or remove the row.",
            row=table.cells.index[int(wrong.argmax())],
        )
    return found.as_unit("ns")
