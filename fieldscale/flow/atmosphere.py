"""Daily weather at the surface of a column, and the roots that answer its demand."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from math import ceil
from typing import Literal

import numpy as np

from fieldscale.errors import InputError
from fieldscale.soil.measured import LIMIT_SUCTIONS
from fieldscale.support.arrays import Floats

Daily = Sequence[float] | Floats


@dataclass(frozen=True, kw_only=True)
class Feddes:
    """The share a(h) of their demand that roots take at the head h (Feddes and others 1978).

    It is 0 above `h1`, rises linearly to 1 at `h2`, stays 1 down to h3, and falls linearly to 0 at
    `h4`. All heads are in cm. The defaults are those commonly used for maize.

    Attributes:
        h1: Wetter soil has no air.
        h2: Drier soil has air enough.
        h3_high: h3 on a day whose potential transpiration is `high` or more.
        h3_low: h3 on a day whose potential transpiration is `low` or less. It is linear between.
        h4: The wilting point.
        high: In cm/day.
        low: In cm/day.
    """

    h1: float = -15.0
    h2: float = -30.0
    h3_high: float = -325.0
    h3_low: float = -600.0
    h4: float = -8000.0
    high: float = 0.5
    low: float = 0.1

    def __post_init__(self) -> None:
        h3 = (self.h3_high, self.h3_low)
        ordered = self.h1 > self.h2 >= max(h3) and 0 > max(h3) >= min(h3) > self.h4
        if not (ordered and self.high > self.low >= 0 and np.isfinite(astuple(self)).all()):
            raise InputError(
                "Feddes' heads must fall in the order h1, h2, h3, h4, with h3 below 0, and the "
                f"high rate must exceed the low one; got {self!r}."
            )

    def h3(self, demand: Floats) -> Floats:
        """Return the head (cm) at which drought begins, for potential transpirations in cm/day.

        Args:
            demand: Potential transpiration, cm/day.
        """
        return np.interp(demand, [self.low, self.high], [self.h3_low, self.h3_high])


@dataclass(frozen=True, kw_only=True, eq=False)
class Roots:
    """Roots that take a(h) · b(z) · Tp from each cm of soil, with no compensation between depths.

    Attributes:
        depth: L in cm: one value, or one for each day.
        shape: Above L, b is 1/L for "uniform", and (2/L)(1 − z/L) for "linear".
        feddes: The function a(h).
    """

    depth: float | Daily
    shape: Literal["linear", "uniform"] = "linear"
    feddes: Feddes = Feddes()

    def __post_init__(self) -> None:
        if self.shape not in ("linear", "uniform"):
            raise InputError(f"The roots' shape is {self.shape!r}. Use linear or uniform.")
        depth = np.asarray(self.depth, dtype=float)
        if not (depth.size and (depth > 0).all()):
            raise InputError("The roots' depth must be above 0 cm.")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Atmosphere:
    """A top boundary of daily weather. Entry d of a series holds from day d to day d + 1.

    The surface takes the day's rain less its potential evaporation while its head stays within
    the limits. At the upper limit the excess runs off. At the lower one evaporation falls short.

    Attributes:
        rain: In cm/day, with any irrigation that is known beforehand.
        evaporation: The potential rate from the soil, in cm/day.
        transpiration: The potential rate from the case's roots, in cm/day.
        refill_at: Irrigation by need. A day that starts with this share of the root zone's
            available water used, or with roots that get under 95 % of their demand, is given what
            brings the zone back to field capacity. NaN means no irrigation on that day.
        min_head: The driest that the surface gets, in cm.
        max_ponding: The most water that stands on it, in cm.
        start: Always day 0.
    """

    rain: Daily
    evaporation: Daily
    transpiration: Daily | None = None
    refill_at: Daily | None = None
    min_head: float = -LIMIT_SUCTIONS[1]
    max_ponding: float = 0.0
    start: float = 0.0

    def __post_init__(self) -> None:
        for name in ("rain", "evaporation", "transpiration", "refill_at"):
            if getattr(self, name) is None:
                continue
            series = np.asarray(getattr(self, name), dtype=float)
            if series.shape != (np.size(self.rain),):
                raise InputError(f"The {name} needs one value for each day of rain.")
            wrong = (series < 0) | np.isinf(series) | (np.isnan(series) & (name != "refill_at"))
            if wrong.any():
                day = int(wrong.argmax())
                raise InputError(
                    f"The {name} of day {day + 1} is {series[day]:g}; it must be 0 or more."
                )
        if not (0 <= self.max_ponding < np.inf and -np.inf < self.min_head < 0):
            raise InputError(
                "An atmospheric top's greatest head must be 0 cm or more, and its least negative."
            )

    def check_against(self, last_day: float, depth: float, roots: Roots | None) -> None:
        """Refuse a run to `last_day`, in `depth` cm of soil, that this weather cannot drive.

        Args:
            roots: The case's roots, or None if it has none.
        """
        days = len(self.rain)
        if ceil(last_day) > days:
            raise InputError(
                f"The forcing ends after day {days}, and the times run to day {last_day:g}. "
                "Add the missing days, or end sooner."
            )
        if roots is None:
            if self.refill_at is not None or np.any(self.transpiration):
                raise InputError("The forcing asks for transpiration, and there are no roots.")
            return
        if np.ndim(roots.depth) and np.shape(roots.depth) != (days,):
            raise InputError(f"The roots need one depth, or one for each of the {days} days.")
        if np.max(roots.depth) > depth:
            raise InputError(
                f"The roots reach {np.max(roots.depth):g} cm, below the column's {depth:g} cm. "
                "Lengthen the column, or shorten the roots."
            )

    def totals(self, times: Floats) -> tuple[Floats, Floats]:
        """Return the rain and the potential evaporation (cm) up to each of the days `times`."""
        days = np.arange(len(self.rain) + 1)
        rain, evaporation = (
            np.interp(times, days, np.cumsum([0, *series]))
            for series in (self.rain, self.evaporation)
        )
        return rain, evaporation

    def __repr__(self) -> str:
        return f"Atmosphere({len(self.rain)} days, {np.sum(self.rain):.4g} cm of rain)"
