"""Daily weather as a season needs it: rain and reference evapotranspiration, with no gaps."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fieldscale.errors import InputError
from fieldscale.season.reference_et import hargreaves, penman_monteith
from fieldscale.support.notes import Note, assumed, remark, worry
from fieldscale.support.phrases import counted, listed

_LONGEST_BRIDGED = 5  # days without ET0
_MUCH_IN_FROST = 0.1  # of the precipitation


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Weather:
    """A record of daily weather.

    Attributes:
        name: Of its file, for messages.
        days: A row for every date from the first to the last. It has `rain` and `et0` in mm, NaN
            where unknown, and whichever columns of `reference_et` were measured.
        faults: Why a day has no rain, where it is not simply absent.
        notes: What was read and assumed.
    """

    name: str
    days: pd.DataFrame
    faults: Mapping[pd.Timestamp, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def usable(self) -> pd.DataFrame:
        """Return the days with rain and ET0. Short gaps in ET0 are bridged, but none in rain."""
        et0 = self.days["et0"]
        gap = et0.isna().groupby(et0.notna().cumsum()).transform("sum")
        bridged = et0.interpolate(limit_direction="both").where(gap <= _LONGEST_BRIDGED, et0)
        return self.days.assign(et0=bridged).dropna(subset=["rain", "et0"])

    def check(self, dates: pd.DatetimeIndex) -> list[Note]:
        """Refuse `dates` that the record does not cover, and say what is doubtful about them."""
        usable, first, last = self.usable(), self.days.index[0], self.days.index[-1]
        if dates[0] < first or dates[-1] > last:
            raise InputError(
                f"{self.name}: it runs from {first:%Y-%m-%d} to {last:%Y-%m-%d}, and the season "
                f"from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}. Change `start` or `end`, or "
                "add the missing days."
            )
        days = self.days.loc[dates]
        if len(lacking := dates[days["rain"].isna()]):
            causes = [self.faults[date] for date in lacking if date in self.faults]
            raise InputError(
                f"{self.name}: the rain of {counted(len(lacking), 'day')} of the season is not "
                f"known: {spans(lacking)}. {''.join(f'{cause} ' for cause in causes[:3])}"
                "Rain is never made up. Fill these days in from a nearby station, or leave them "
                "out with `start` and `end`."
            )
        if len(lacking := dates.difference(usable.index)):
            raise InputError(
                f"{self.name}: reference evapotranspiration cannot be found for {spans(lacking)}, "
                f"which is more than {_LONGEST_BRIDGED} days in a row. Fill these days in, or "
                "leave them out with `start` and `end`."
            )
        notes = []
        if len(lacking := dates[days["et0"].isna()]):
            text = f"Reference evapotranspiration was interpolated for {spans(lacking)}."
            notes.append(assumed("et0-bridged", text))
        return notes + _frost(days)

    def __repr__(self) -> str:
        dates = self.days.index
        return f"Weather({self.name}, {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d})"


def spans(dates: pd.DatetimeIndex) -> str:
    """Return ascending dates as text that names their first few unbroken runs.

    >>> spans(pd.to_datetime(["2020-05-01", "2020-05-02", "2020-05-09"]))
    '2020-05-01 to 2020-05-02, 2020-05-09'
    """
    series = dates.to_series()
    runs = series.groupby((series.diff().dt.days != 1).cumsum())
    ends = zip(runs.min(), runs.max(), strict=True)
    return listed(" to ".join(dict.fromkeys(f"{day:%Y-%m-%d}" for day in run)) for run in ends)


def with_reference_et(
    days: pd.DataFrame, *, latitude: float | None, elevation: float | None
) -> tuple[pd.DataFrame, list[Note]]:
    """Return `days` with `et0` (its own, else Penman–Monteith's, else Hargreaves'), and notes.

    Args:
        days: A frame of days, as `reference_et` describes it.
        latitude: In degrees north.
        elevation: In m.
    """
    has = set(days.columns[days.notna().any()])
    if "et0" in has:
        return days, [remark("et0-own", "Reference evapotranspiration is the file's own.")]
    extremes, sun = {"tmin", "tmax"} <= has, bool(has & {"radiation", "sunshine"})
    if not extremes and not (sun and "tmean" in has):
        raise InputError(
            "it has no reference evapotranspiration, and too little to compute it from. Add a "
            "column et0_mm, or tmin_c and tmax_c. `columns={'et0': 'NAME'}` names a column."
        )
    if latitude is None:
        raise InputError("computing reference evapotranspiration needs a `latitude`. Give one.")
    humid = bool(has & {"tdew", "vapour", "rh_min", "rh_max", "rh_mean"})
    if not sun or (extremes and not humid and "wind" not in has):
        text = (
            "Reference evapotranspiration is Hargreaves', from temperature alone. It runs high in "
            "humid climates and low in windy ones. Radiation, humidity and wind would improve it."
        )
        return days.assign(et0=hargreaves(days, latitude)), [assumed("et0-hargreaves", text)]

    guesses = {
        "a wind of 2 m/s": "wind" not in has,
        "a dew point 2 °C below the day's lowest temperature": not humid,
        "the mean temperature for the day's extremes, which lowers it a little": not extremes,
        "sea level, for want of an `elevation`": elevation is None,
    }
    text = f"Reference evapotranspiration is FAO-56 Penman–Monteith, at latitude {latitude:.2f}°."
    note = remark("et0-penman-monteith", text)
    if made := [guess for guess, needed in guesses.items() if needed]:
        note = assumed("et0-penman-monteith", f"{text} It takes {'; '.join(made)}.")
    return days.assign(et0=penman_monteith(days, latitude, elevation or 0.0)), [note]


def _frost(days: pd.DataFrame) -> list[Note]:
    known = days.reindex(columns=["tmean", "tmin", "tmax"])
    mean = known["tmean"].fillna((known["tmin"] + known["tmax"]) / 2)
    share = days["rain"][mean < 0].sum() / np.maximum(days["rain"].sum(), 1e-9)
    if share < _MUCH_IN_FROST:
        return []
    text = (
        f"{100 * share:.0f} % of the precipitation fell on days below freezing. Snow and frozen "
        "soil are not modelled: it all enters as rain on the day, so the thaw's runoff is missed."
    )
    return [worry("frost", text)]
