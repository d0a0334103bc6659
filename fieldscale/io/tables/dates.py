"""Dates, timestamps and clock times, as days."""

import datetime
import re
import warnings

import numpy as np
import pandas as pd

from fieldscale.io.tables.cell_values import MISSING, labels, looks_numeric
from fieldscale.io.tables.table import Table, quoted
from fieldscale.io.tables.units import fold
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import remark, worry

_DAY_AND_MONTH = r"^(\d{1,2})([./-])(\d{1,2})[./-](\d{4}|\d{2})(?!\d)[ ,T]*(.*)$"
_CLOCK = r"^(\d{1,5}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap]m)?$"
_LATEST_STOPWATCH_START = 3 / 24
_DATE_LIKE = re.compile(r"\d[./:-]\d+[./:T-]\d|\d:\d\d|\d.*[a-z]{3}.*\d|[a-z]{3}.*\d.+\d{2}", re.I)


def holds_dates(cells: pd.Series) -> bool:
    """Tell whether a column holds dates or clock times, going by its first cells."""
    if cells.dtype.kind in "Mm":
        return True
    first = _first_cells(cells)
    return sum(map(_is_date, first)) > len(first) / 2


def holds_clock_times(cells: pd.Series) -> bool:
    """Tell whether a column that `holds_dates` accepts has times without a date."""
    return all(re.match(_CLOCK, _as_clock(cell), re.I) for cell in _first_cells(cells))


def clock_or_stopwatch(
    table: Table, column: str, time: Floats, site: pd.Series, unit: str | None
) -> tuple[Floats, bool]:
    """Return times such as 1:30 in days, and whether they are times of day, not durations."""
    first = _first_cells(table.cells[column])
    short = all(_as_clock(cell).count(":") == 1 for cell in first)
    shown = f"times such as 1:30 in column {quoted(column)} were read as"
    if short and fold(unit or "").startswith("m"):
        table.note(remark("clock-times", f"{shown} minutes:seconds."))
        return time / 60, False
    by_site = pd.Series(time, index=site.index).sort_values().groupby(site.fillna(""))
    durations = any(isinstance(cell, datetime.timedelta) for cell in first)
    elapsed = bool(durations or (time >= 1).any() or "elapsed" in fold(column))
    # Nobody starts at every site in the small hours.
    of_day = not elapsed and bool(by_site.min().max() > _LATEST_STOPWATCH_START)
    if short and not of_day:  # A stopwatch may show either, and they differ 60-fold.
        text = f"{shown} hours:minutes."
        doubt = " Confirm `units={'time': 'h'}`, or say minutes:seconds by `units={'time': 'min'}`."
        table.note(remark("clock-times", text) if unit else worry("clock-times", text + doubt))
    if elapsed:
        return time, False
    if (gaps := by_site.diff() > 0.5).any():
        raise table.error(
            "this site's times may run past midnight. Add the date, or give the time elapsed.",
            row=gaps.idxmax(),
            column=column,
        )
    return time, of_day


def days(table: Table, column: str) -> Floats:
    """Return days since 1970 for dates, and since 0:00 for clock times and durations."""
    cells = table.cells[column]
    if cells.dtype.kind in "Mm":
        return _days(cells)
    # Each distinct text is parsed once: loggers repeat a timestamp for every site and depth.
    codes, distinct = pd.factorize(
        cells.map(_as_clock, na_action="ignore") if cells.dtype == object else labels(table, column)
    )
    text = pd.Series(distinct, dtype=object)
    rows = cells.index[codes >= 0][np.unique(codes[codes >= 0], return_index=True)[1]]
    given = text.set_axis(rows)[~text.str.lower().isin(MISSING).to_numpy()]
    if given.str.match(_CLOCK, case=False).all():
        parsed = _clock_days(given)
    else:
        parsed = _date_days(_year_first(table, column, given))
    if np.isnan(parsed).any():
        first = int(np.isnan(parsed).argmax())
        raise table.error(
            f"{quoted(given.iloc[first])} is not a date. Write it like 2024-05-31 14:30.",
            row=given.index[first],
            column=column,
        )
    values = np.full(len(text) + 1, np.nan)  # The last is for code -1, an empty cell.
    values[rows.get_indexer(given.index)] = parsed
    return values[codes]


def _first_cells(cells: pd.Series) -> list[object]:
    return [cell for cell in cells.dropna()[:200] if str(cell).strip().lower() not in MISSING]


def _as_clock(cell: object) -> str:
    """Return a cell as text, with a duration as 26:00:00 and not as "1 day, 2:00:00"."""
    if not isinstance(cell, datetime.timedelta):
        return str(cell).strip()
    minutes, seconds = divmod(cell.total_seconds(), 60)
    return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"


def _is_date(cell: object) -> bool:
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        return True
    text = str(cell)[:60]
    return bool(_DATE_LIKE.search(text)) and (not looks_numeric(text) or text.count(".") == 2)


def _year_first(table: Table, column: str, text: pd.Series) -> pd.Series:
    """Rewrite 31/05/2024 or 05/31/2024 as 2024-05-31, if the column shows which it is."""
    parts = text.str.extract(_DAY_AND_MONTH).dropna()
    if parts.empty:
        return text
    first, second = parts[0].astype(int), parts[2].astype(int)
    # Dates with dots are day-first wherever they are written.
    day_first = (first > 12).any() or ((parts[1] == ".").all() and (second <= 12).all())
    if not day_first and (second <= 12).all() and (first != second).any():
        row = (first != second).idxmax()
        raise table.error(
            f"the date {quoted(text[row])} is ambiguous: no date in the column shows whether the "
            "day or the month comes first. Write dates year first, like 2024-05-31.",
            row=row,
            column=column,
        )
    day, month = (parts[0], parts[2]) if day_first else (parts[2], parts[0])
    century = np.where(parts[3].astype(int) < 70, "20", "19")
    year = parts[3].where(parts[3].str.len() == 4, century + parts[3])
    rewritten = year + "-" + month.str.zfill(2) + "-" + day.str.zfill(2) + " " + parts[4]
    return rewritten.str.strip().reindex(text.index).fillna(text)


def _date_days(text: pd.Series) -> Floats:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        values = _days(pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True))
        # The lenient parser would take "5" for a day of this month, and 2024-13-01 for January.
        rest = np.isnan(values) & text.map(_is_date).to_numpy(dtype=bool)
        rest &= ~text.str.match(r"\d{4}\D(?:1[3-9]|[2-9]\d)").to_numpy(dtype=bool)
        values[rest] = _days(pd.to_datetime(text[rest], format="mixed", errors="coerce", utc=True))
    return values


def _clock_days(text: pd.Series) -> Floats:
    parts = text.str.lower().str.replace(",", ".").str.extract(_CLOCK)
    hours, minutes, seconds = (parts[i].map(float).fillna(0).to_numpy(float) for i in range(3))
    hours = np.where(parts[3].isna(), hours, hours % 12 + 12 * (parts[3] == "pm"))
    return (hours + (minutes + seconds / 60) / 60) / 24


def _days(moments: pd.Series) -> Floats:
    if moments.dtype.kind == "M":
        moments = pd.to_datetime(moments, utc=True) - pd.Timestamp(0, unit="s", tz="UTC")
    return np.array(moments.dt.total_seconds(), dtype=float) / 86_400
