"""Reading the files and options that a user gives for a season into its plan."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from fieldscale.errors import InputError
from fieldscale.io.formats.file_names import FilePath
from fieldscale.io.tables.table import Source
from fieldscale.io.weather.crop_file import read_crop
from fieldscale.io.weather.irrigation_file import read_irrigation
from fieldscale.io.weather.weather_file import read_weather
from fieldscale.season.plan import DEFAULT_DEPTH, Irrigation, SeasonPlan, plan_season

Date = str | datetime.date


@dataclass(frozen=True, kw_only=True)
class SeasonOptions:
    """What a season may be given besides its weather, crop and dates.

    Attributes:
        planting: The day of planting, which recurs each year. The default is `start`, or the
            crop's usual month if the season runs all year.
        irrigation: A file or frame of dates, amounts and perhaps sites; or "auto", which refills
            the root zone whenever the crop's allowed share of its water is used.
        depth: In cm, past which drainage is counted.
        water_table: Its depth in cm. The default is the run's, or else free drainage.
        estimate_curves: For a survey of field capacity and wilting point alone, take the rest of
            the curves from textures that have like limits. The intervals are much wider for it.
        latitude: Of the weather station in degrees north, to compute reference
            evapotranspiration. The default is that in the file's header, or else the field's.
        elevation: Of the station in m, likewise.
        wind_height: In m, at which the wind was measured. The default is the file's, or else 2.
        columns: The heading of each role that is not recognised, such as {"rain": "P24"}.
        units: The unit of each role whose heading states none, such as {"rain": "in"}.
    """

    planting: Date | None = None
    irrigation: Any = None
    depth: float = DEFAULT_DEPTH
    water_table: float | None = None
    estimate_curves: bool = False
    latitude: float | None = None
    elevation: float | None = None
    wind_height: float | None = None
    columns: Mapping[str, str] | None = None
    units: Mapping[str, str] | None = None


def read_season(
    weather: Source,
    crop: FilePath,
    start: Date,
    end: Date,
    options: SeasonOptions,
    *,
    field_latitude: float | None = None,
) -> SeasonPlan:
    """Read and check a season's files. The plan's notes include those on reading them."""
    first, last = _date("start", start), _date("end", end)
    planting = None if options.planting is None else _date("planting", options.planting)
    record = read_weather(
        weather,
        columns=options.columns,
        units=options.units,
        latitude=options.latitude,
        elevation=options.elevation,
        wind_height=options.wind_height,
        field_latitude=field_latitude,
    )
    irrigation, notes = None, list(record.notes)
    if isinstance(options.irrigation, str) and options.irrigation.lower() == "auto":
        irrigation = Irrigation(automatic=True)
    elif options.irrigation is not None:
        irrigation, more = read_irrigation(
            options.irrigation, columns=options.columns, units=options.units
        )
        notes += more
    latitude = field_latitude if options.latitude is None else options.latitude
    plan = plan_season(
        record,
        read_crop(crop),
        first,
        last,
        planting=planting,
        irrigation=irrigation,
        depth=options.depth,
        water_table=options.water_table,
        southern=(latitude or 0) < 0,
    )
    return replace(plan, estimate_curves=options.estimate_curves, notes=(*notes, *plan.notes))


def _date(option: str, given: Date) -> pd.Timestamp:
    """Return an option's date.

    It must start with the year, since 04/05/2024 is two different days.
    """
    text = str(given)
    found = re.match(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?!\d)|(\d{4})(\d\d)(\d\d)$", text)
    try:
        year, month, day = (int(part) for part in (found.groups() if found else ()) if part)
        return pd.Timestamp(year, month, day).as_unit("ns")
    except ValueError:
        raise InputError(f"`{option}` is {text!r}. Write a date like 2024-05-31.") from None
