"""Reference evapotranspiration from daily weather. Equations are FAO-56's (Allen and others 1998).

A frame of days has a date index and any of these columns: `tmin`, `tmax`, `tmean` and `tdew` (°C),
`radiation` (MJ/m²), `sunshine` (h), `rh_min`, `rh_max` and `rh_mean` (%), `vapour` (kPa), and
`wind` (m/s at 2 m).
"""

import numpy as np
import pandas as pd

from fieldscale.support.arrays import Floats

_POLAR_CIRCLE = 66.0  # degrees; beyond it the sunset angle is undefined on some days


def penman_monteith(days: pd.DataFrame, latitude: float, elevation: float) -> Floats:
    """Return ET0 of grass in mm/day (equation 6), or NaN with no temperature or radiation.

    With no humidity, the dew point is 2 °C below the minimum temperature. With no wind it is 2 m/s.

    Args:
        days: A frame of days.
        latitude: In degrees north.
        elevation: In m.
    """
    from pyfao56.refet import ascedaily  # slow to import

    latitude = float(np.clip(latitude, -_POLAR_CIRCLE, _POLAR_CIRCLE))
    number = pd.DatetimeIndex(days.index).day_of_year.to_numpy()
    tmin, tmax = (_first_of(days, name, "tmean") for name in ("tmin", "tmax"))
    top, daylight = _sun(number, latitude)
    radiation = _first_of(days, "radiation")
    by_sunshine = (0.25 + 0.5 * _first_of(days, "sunshine") / daylight) * top  # equation 35
    radiation = np.where(np.isnan(radiation), by_sunshine, radiation)

    dew, most, least = (_first_of(days, name) for name in ("tdew", "rh_max", "rh_min"))
    vapour = _first_of(days, "vapour")
    by_mean = _first_of(days, "rh_mean") / 200 * (_saturation(tmin) + _saturation(tmax))  # 19
    vapour = np.where(np.isnan(vapour) & np.isnan(dew) & np.isnan(most), by_mean, vapour)
    rows = zip(
        number, radiation, tmax, tmin, vapour, dew, most, least, _first_of(days, "wind"),
        strict=True,
    )  # fmt: skip
    et0 = np.array([ascedaily("S", elevation, latitude, *row) for row in rows], dtype=float)
    return np.maximum(et0, 0)


def hargreaves(days: pd.DataFrame, latitude: float) -> Floats:
    """Return ET0 = 0.0023 (T + 17.8) √(Tmax − Tmin) · Ra/λ in mm/day (equation 52).

    Args:
        days: A frame of days.
        latitude: In degrees north.
    """
    tmin, tmax = _first_of(days, "tmin"), _first_of(days, "tmax")
    top, _ = _sun(pd.DatetimeIndex(days.index).day_of_year.to_numpy(), latitude)
    warmth = np.maximum((tmin + tmax) / 2 + 17.8, 0)
    return 0.0023 * warmth * np.sqrt(np.maximum(tmax - tmin, 0)) * 0.408 * top


def wind_at_two_metres(wind: Floats, height: float) -> Floats:
    """Return the speed at 2 m of a `wind` that was measured at `height` m (equation 47)."""
    return wind if height == 2 else wind * 4.87 / np.log(67.8 * height - 5.42)


def _sun(day_of_year: Floats, latitude: float) -> tuple[Floats, Floats]:
    """Return the radiation above the atmosphere (MJ/m² a day) and the hours of daylight."""
    angle, north = 2 * np.pi * day_of_year / 365, np.radians(latitude)
    nearness, declination = 1 + 0.033 * np.cos(angle), 0.409 * np.sin(angle - 1.39)  # 23, 24
    sunset = np.arccos(np.clip(-np.tan(north) * np.tan(declination), -1, 1))  # 25
    height = sunset * np.sin(north) * np.sin(declination)
    height += np.cos(north) * np.cos(declination) * np.sin(sunset)
    return 24 * 60 / np.pi * 0.082 * nearness * height, 24 / np.pi * sunset  # 21, 34


def _saturation(temperature: Floats) -> Floats:
    return 0.6108 * np.exp(17.27 * temperature / (temperature + 237.3))  # kPa, equation 11


def _first_of(days: pd.DataFrame, *names: str) -> Floats:
    """Return each day's value in the first of these columns that has one."""
    return days.reindex(columns=list(names)).bfill(axis=1).iloc[:, 0].to_numpy(dtype=float)
