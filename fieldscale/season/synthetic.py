"""Seeded synthetic weather: a temperate year with a dry summer. It stands for no real place."""

import numpy as np
import pandas as pd

_RAIN_ON_A_WET_DAY = 8.0  # mm


def synthetic_weather(first_year: int, years: int, seed: int = 0) -> pd.DataFrame:
    """Return whole calendar years of daily `date`, `rain_mm`, `et0_mm`, `tmin_c` and `tmax_c`.

    Wet days follow a two-state Markov chain and their amounts a gamma distribution, as in
    Richardson's (1981) generator.
    """
    dates = pd.date_range(f"{first_year}-01-01", f"{first_year + years - 1}-12-31")
    random = np.random.default_rng([seed, 56])
    summer = -np.cos(2 * np.pi * (dates.day_of_year.to_numpy() - 15) / 365)
    wet, draws = np.zeros(len(dates), dtype=bool), random.random(len(dates))
    for day in range(1, len(dates)):
        wet[day] = draws[day] < 0.2 - 0.08 * summer[day] + 0.3 * wet[day - 1]
    rain = wet * random.gamma(0.7, _RAIN_ON_A_WET_DAY / 0.7, len(dates)) * (1 + 0.2 * summer)
    sun = np.where(wet, 0.65, 1.1) * random.lognormal(0, 0.12, len(dates))
    mean, swing = 13 + 9 * summer + random.normal(0, 2, len(dates)), (5 + summer) * sun
    amounts = {
        "rain_mm": rain,
        "et0_mm": (2.7 + 2.1 * summer) * sun,
        "tmin_c": mean - swing,
        "tmax_c": mean + swing,
    }
    return pd.DataFrame({"date": dates.strftime("%Y-%m-%d"), **amounts}).round(1)
