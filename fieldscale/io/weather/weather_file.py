"""A table of daily weather, in any units or as its provider wrote it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fieldscale.errors import InputError
from fieldscale.io.formats.sources import read_tables
from fieldscale.io.tables.cell_values import as_text
from fieldscale.io.tables.table import Source, Table, are_few, quoted, quoted_list
from fieldscale.io.weather.days import amounts, converted, dates_of
from fieldscale.io.weather.headings import ROLES, WeatherColumn, words
from fieldscale.io.weather.providers import HEADINGS, WeatherFormat, format_of
from fieldscale.season.reference_et import wind_at_two_metres
from fieldscale.season.weather import Weather, spans, with_reference_et
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import assumed, remark
from fieldscale.support.phrases import counted

_TEMPERATURES = ("tmin", "tmax", "tmean", "tdew")
_LONG_RECORD = 180  # days; so many hold a summer's day, with an ET0 above `_LEAST_PEAK` mm
_LEAST_PEAK = 1.0


def read_weather(
    source: Source,
    *,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    latitude: float | None = None,
    elevation: float | None = None,
    wind_height: float | None = None,
    field_latitude: float | None = None,
) -> Weather:
    """Read daily weather from a file or a frame.

    KNMI, Daymet and NASA POWER files are read as they are.

    Args:
        source: A table with a row for each day.
        columns: Headings by role, where they are not recognised.
        units: Units by role, where the headings state none. "temperature" sets all four.
        latitude: Of the station, in degrees north. The default is that in the file's header.
        elevation: Of the station, in m. The default is that in the file's header.
        wind_height: In m. The default is the provider's or the heading's, or else 2.
        field_latitude: The latitude to use if there is no other.
    """
    chosen, units = dict(columns or {}), dict(units or {})
    _check_options(chosen, units, latitude, elevation, wind_height)
    table = read_tables(source, wanted=[*HEADINGS, *chosen.values()])[0]
    weather_format = format_of(table, source, chosen, units)
    found = {role: each for role, each in weather_format.columns.items() if role != "irrigation"}
    if "rain" not in found:
        raise table.error(
            f"it has no column of rain. Its columns are {quoted_list(table.headings, 20)}. Name "
            "one with `columns={'rain': 'NAME'}`."
        )
    if "irrigation" in weather_format.columns:
        text = "its column of irrigation is used only if the file is also given as `irrigation`."
        table.note(remark("irrigation-column", text))
    dates = dates_of(table, chosen)
    values = {role: amounts(table, role, column.heading) for role, column in found.items()}
    stated = {role: _unit(table, role, found, values) for role in found}
    days = pd.DataFrame({r: converted(values[r], r, stated[r]) for r in found}, index=dates)
    _undo_conventions(days, table, weather_format)
    faults = _blank_impossible(days, table, found, stated)
    days = _one_row_a_day(days, table, faults)
    if weather_format.provider == "Daymet":
        _complete_leap_years(days, table)
    if "wind" in days:
        height = wind_height or weather_format.wind_height
        if height is None and "et0" not in days:
            table.note(
                assumed("wind-height", "wind is taken at 2 m. `wind_height` says otherwise.")
            )
        days["wind"] = wind_at_two_metres(days["wind"].to_numpy(), height or 2.0)

    read = ", ".join(
        f"{role} from {quoted(found[role].heading)} ({stated[role]})" for role in found
    )
    table.note(remark("weather-read", f"{counted(len(days), 'day')}, with {read}."))
    if len(gaps := days.index[days["rain"].isna()]):
        table.note(assumed("weather-gaps", f"the rain is not known for {spans(gaps)}."))
    latitude = next(
        (x for x in (latitude, weather_format.latitude, field_latitude) if x is not None), None
    )
    try:
        days, notes = with_reference_et(
            days,
            latitude=latitude,
            elevation=weather_format.elevation if elevation is None else elevation,
        )
    except InputError as error:
        raise table.error(str(error)) from None
    days["et0"] = days["et0"].clip(lower=0)  # dew
    return Weather(name=table.name, days=days, faults=faults, notes=(*table.notes, *notes))


def _check_options(
    columns: Mapping[str, str],
    units: Mapping[str, str],
    latitude: float | None,
    elevation: float | None,
    wind_height: float | None,
) -> None:
    for option, given, more in (
        ("columns", columns, ["date", "site"]),
        ("units", units, ["temperature"]),
    ):
        if unknown := set(given) - {*ROLES, *more}:
            raise InputError(
                f"`{option}` has no role {min(unknown)!r}. Use {', '.join([*more, *ROLES])}."
            )
    ranges = {
        "latitude": (latitude, -90, 90, "degrees"),
        "elevation": (elevation, -500, 6000, "m"),
        "wind_height": (wind_height, 0.5, 100, "m"),
    }
    for option, (value, least, most, unit) in ranges.items():
        if value is not None and not least <= value <= most:
            raise InputError(f"`{option}` is {value:g}. Give {least:g} to {most:g} {unit}.")


def _unit(
    table: Table, role: str, found: Mapping[str, WeatherColumn], values: Mapping[str, Floats]
) -> str:
    """Return a role's unit: as stated, or else as the values show it, or else the metric one."""
    column = found[role]
    if column.unit:
        return column.unit
    unit, greatest = ROLES[role].unit, np.nanmax(values[role], initial=0)
    temperature = _temperature_unit(found, values)
    remedy = f"`units={{'{role}': 'UNIT'}}`"
    if role in _TEMPERATURES:
        unit = temperature
    elif role.startswith("rh_"):
        return "fraction" if greatest <= 1.05 else "%"
    elif role in ("rain", "et0"):
        et0 = values.get("et0", np.empty(0))
        slight = len(et0) >= _LONG_RECORD and 0 < np.nanmax(et0, initial=0) < _LEAST_PEAK
        others = {found[other].unit for other in ("rain", "et0") if other in found}
        if temperature == "F" or "in" in others or (slight and not found["et0"].unit):
            raise table.error(
                f"it states no unit, and the other values suggest that it is not mm. Say which "
                f"with {remedy}: mm, cm or in.",
                column=column.heading,
            )
    text = f"column {quoted(column.heading)} states no unit, and was read as {unit}."
    table.note(assumed("unit-assumed", f"{text} {remedy} gives another."))
    return unit


def _temperature_unit(found: Mapping[str, WeatherColumn], values: Mapping[str, Floats]) -> str:
    roles = [role for role in _TEMPERATURES if role in found]
    if stated := next((unit for role in roles if (unit := found[role].unit)), None):
        return stated
    readings = np.concatenate([[0.0], *(values[role] for role in roles)])
    cool, warm = np.nanpercentile(readings, [10, 90])
    return "K" if cool > 200 else "0.1 C" if warm > 125 else "F" if warm > 50 else "C"


def _undo_conventions(days: pd.DataFrame, table: Table, weather_format: WeatherFormat) -> None:
    if weather_format.provider == "KNMI":  # −1 is a trace
        days["rain"] = days["rain"].mask(np.isclose(days["rain"], -0.1), 0.0)
    if weather_format.provider == "Daymet" and "radiation" in days:  # a mean over daylight only
        daylight = next(heading for heading in table.headings if words(heading) == "dayl s")
        days["radiation"] *= amounts(table, "sunshine", daylight) / 86_400


def _blank_impossible(
    days: pd.DataFrame, table: Table, found: Mapping[str, WeatherColumn], units: Mapping[str, str]
) -> dict[pd.Timestamp, str]:
    """Blank and note the impossible values, and return by date why rain was blanked."""
    faults = {}
    for role in found:
        least, most = ROLES[role].limits
        wrong = (days[role] < least) | (days[role] > most)
        cause = f"cannot be {role} in {units[role]}"
        if role == "tmax" and "tmin" in days and not wrong.any():
            wrong, cause = days["tmax"] < days["tmin"], "is below the day's minimum"
        if not wrong.any():
            continue
        heading, rows = found[role].heading, table.cells.index[wrong.to_numpy()]
        first = f"{quoted(table.cells.loc[rows[0], heading])} {cause}"
        if not are_few(len(rows), len(days)) and len(rows) > 3:
            raise table.error(
                f"{first}, like {counted(len(rows) - 1, 'other value')}. Check the column, or "
                f"give its unit with `units={{'{role}': 'UNIT'}}`.",
                row=rows[0],
                column=heading,
            )
        when = spans(pd.DatetimeIndex(days.index[wrong]).unique().sort_values())
        text = f"in column {quoted(heading)}, {first} (row {rows[0]}). Left out: {when}."
        table.note(assumed("impossible-weather", text))
        if role == "rain":
            for date, row in zip(days.index[wrong], rows, strict=True):
                faults[date] = f"Row {row} gives {quoted(as_text(table.cells.loc[row, heading]))}."
        days.loc[wrong.to_numpy(), role] = np.nan
    return faults


def _one_row_a_day(
    days: pd.DataFrame, table: Table, faults: dict[pd.Timestamp, str]
) -> pd.DataFrame:
    """Return one row for every date from the first to the last.

    Where repeats of a date disagree, it is blank.
    """
    by_date = days.groupby(level=0)
    repeated = pd.DatetimeIndex(days.index[days.index.duplicated()]).unique().sort_values()
    if 2 * len(repeated) > len(by_date) and (by_date.nunique() > 1).any(axis=None):
        raise table.error(
            "most dates are given more than once. Keep one station, and sum hours into days."
        )
    days = by_date.first()
    if len(repeated):
        disagree = by_date.nunique() > 1
        days = days.mask(disagree)
        for date in days.index[disagree["rain"]]:
            faults[date] = f"{date:%Y-%m-%d} is repeated, with different amounts."
        fate = (
            "Values that disagree were left out" if disagree.any(axis=None) else "Each counts once"
        )
        table.note(assumed("repeated-dates", f"dates are repeated: {spans(repeated)}. {fate}."))
    return days.reindex(pd.date_range(days.index[0], days.index[-1]))


def _complete_leap_years(days: pd.DataFrame, table: Table) -> None:
    absent = (pd.DatetimeIndex(days.index).day_of_year == 366) & days.isna().all(axis=1)
    if absent.any():
        days.loc[absent, "rain"] = 0.0
        text = (
            f"Daymet's years have 365 days, so it has no {spans(days.index[absent])}. "
            "No rain is added for that day."
        )
        table.note(assumed("daymet-leap-year", text))
