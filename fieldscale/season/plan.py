"""A season's days as every site meets them: the spin-up, the weather, the crop and irrigation."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from fieldscale.errors import InputError
from fieldscale.flow import Atmosphere, Feddes, FlowCase, Roots
from fieldscale.flow.case import layers_of, lower_end
from fieldscale.season.crops import Crop
from fieldscale.season.weather import Weather
from fieldscale.soil.profile import SoilProfile
from fieldscale.support.arrays import Booleans, Floats
from fieldscale.support.notes import Note, assumed, remark, worry

DEFAULT_DEPTH = 200.0
"""The depth in cm at which drainage is counted, unless a season says otherwise."""

_YEAR = pd.DateOffset(years=1)
_DAY = pd.Timedelta(days=1)
_FIRST_HEAD = -100.0  # cm, before the spin-up
_NEVER = 100.0  # times the available water
_SHORTEST_SPIN_UP = 120  # days
_ALL_YEAR = 330  # days; so long a season need not start on the day of planting
_NEAR_USUAL = 45  # days from the usual planting


@dataclass(frozen=True, kw_only=True, eq=False)
class Irrigation:
    """Water that is applied, in mm by date.

    Attributes:
        everywhere: What the whole field is given.
        by_site: What single sites are given as well.
        automatic: Refill the root zone whenever the crop's allowed share of its water is used.
    """

    everywhere: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))
    by_site: Mapping[str, pd.Series] = field(default_factory=dict)
    automatic: bool = False

    def on(self, dates: pd.DatetimeIndex, site: str | None) -> Floats:
        """Return the mm that `site` is given on each of `dates`."""
        records = [self.everywhere, *(own for name, own in self.by_site.items() if name == site)]
        return np.sum([record.reindex(dates, fill_value=0.0) for record in records], axis=0)

    def lacks(self, site: str) -> bool:
        """Return whether the record is by site alone, and says nothing of this one."""
        return bool(self.by_site) and self.everywhere.empty and site not in self.by_site

    def any_on(self, dates: pd.DatetimeIndex) -> bool:
        """Return whether any record falls on one of `dates`."""
        return any(r.index.isin(dates).any() for r in (self.everywhere, *self.by_site.values()))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SeasonPlan:
    """All that a season asks of a profile.

    Attributes:
        days: A row for each day that is run, indexed by the date whose weather it has: `rain`,
            `et0`, and the potential `evaporation` and `transpiration`, in mm; `root_depth` in cm;
            `refill_at`; and `irrigated_as`, the date whose irrigation it has.
        spin_up: How many of those days come before the season.
        crop: None for bare soil.
        irrigation: None for none.
        depth: In cm, where drainage is counted.
        water_table: Its depth in cm, or None for free drainage at `depth`.
        estimate_curves: Whether soils that have only limits of water are given whole curves.
        notes: What was assumed.
    """

    days: pd.DataFrame
    spin_up: int
    crop: Crop | None
    irrigation: Irrigation | None
    depth: float
    water_table: float | None
    estimate_curves: bool = False
    notes: tuple[str, ...]

    @property
    def dates(self) -> pd.DatetimeIndex:
        """The days of the season itself."""
        return pd.DatetimeIndex(self.days.index[self.spin_up :], name="date")

    @property
    def conditions(self) -> str:
        """A description of the season in one line."""
        parts = [
            f"{self.dates[0]:%Y-%m-%d} to {self.dates[-1]:%Y-%m-%d}",
            self.crop.name if self.crop else "bare soil",
        ]
        if self.irrigation:
            parts.append("irrigated by need" if self.irrigation.automatic else "irrigated")
        parts.append(f"soil to {self.depth:g} cm")
        if self.water_table is not None:
            parts.append(f"water table at {self.water_table:g} cm")
        return ", ".join(parts)

    @property
    def years(self) -> list[slice]:
        """The whole years from the start, as slices of `dates`; none if there are fewer than two.

        A last part of a year counts if it holds a whole crop.
        """
        dates = self.dates
        starts = pd.date_range(dates[0], dates[-1] + _DAY, freq=_YEAR)
        edges = [(start - dates[0]).days for start in starts]
        grown = self.days["transpiration"].to_numpy()[self.spin_up :] > 0
        if (
            self.crop
            and self.crop.stages
            and grown[edges[-1] :].sum() >= 0.95 * sum(self.crop.stages)
        ):
            edges.append(len(dates))
        return [slice(*pair) for pair in pairwise(edges)] if len(edges) > 2 else []

    def applied(self, site: str | None = None) -> Floats:
        """Return the irrigation in mm that is known beforehand, on each day that is run."""
        if self.irrigation is None:
            return np.zeros(len(self.days))
        return self.irrigation.on(pd.DatetimeIndex(self.days["irrigated_as"]), site)

    def refilled_on(self, watered: Booleans) -> "SeasonPlan":
        """Return the plan with irrigation by need on just the `watered` days that are run."""
        never = self.days["refill_at"] + _NEVER
        return replace(self, days=self.days.assign(refill_at=never.mask(watered, 0.0)))

    def case(self, profile: SoilProfile, site: str | None = None) -> FlowCase:
        """Return the daily flow case of a `site` with this profile: spin-up, then season."""
        bottom, boundary = lower_end(self.depth, self.water_table)
        soil, layers = layers_of(profile, bottom)
        days, automatic = self.days, self.irrigation is not None and self.irrigation.automatic
        top = Atmosphere(
            rain=(days["rain"].to_numpy() + self.applied(site)) / 10,
            evaporation=days["evaporation"].to_numpy() / 10,
            transpiration=days["transpiration"].to_numpy() / 10,
            refill_at=days["refill_at"].to_numpy() if automatic else None,
        )
        feddes = self.crop.feddes if self.crop else Feddes()
        roots = Roots(depth=days["root_depth"].to_numpy(), feddes=feddes) if self.crop else None
        return FlowCase(
            soil=soil,
            layers=layers,
            depth=bottom,
            initial_head=_FIRST_HEAD if self.water_table is None else [-bottom, 0],
            top=top,
            bottom=boundary,
            roots=roots,
            times=range(len(days) + 1),
        )


def plan_season(
    weather: Weather,
    crop: Crop | None,
    start: pd.Timestamp,
    end: pd.Timestamp,
    *,
    planting: pd.Timestamp | None = None,
    irrigation: Irrigation | None = None,
    depth: float = DEFAULT_DEPTH,
    water_table: float | None = None,
    southern: bool = False,
) -> SeasonPlan:
    """Lay out a season from `start` to `end`, both included, and the spin-up before it.

    Args:
        weather: Covers the season. Any of the year before is used to spin up.
        crop: None for bare soil.
        start: The first day.
        end: The last day.
        planting: The day of planting, which recurs each year. The default is `start`; or for a
            season that runs all year and starts far from the crop's usual month, that month.
        irrigation: None for none.
        depth: In cm, where drainage is counted.
        water_table: Its depth in cm.
        southern: Whether the field is south of the equator.
    """
    if end < start:
        raise InputError(f"`end`, {end:%Y-%m-%d}, is before `start`, {start:%Y-%m-%d}. Swap them.")
    if not 10 <= depth < np.inf:
        raise InputError(f"`depth` is {depth:g} cm. Give it in cm, and 10 or more.")
    depth = min(depth, lower_end(depth, water_table)[0])
    dates = pd.date_range(start, end)
    notes = weather.check(dates)
    usable = weather.usable()
    lived, sources, note = _spin_up(pd.DatetimeIndex(usable.index), dates)
    notes.append(note)
    run = usable.loc[sources.append(dates)]

    days = run[["rain", "et0"]].assign(
        evaporation=run["et0"], transpiration=0.0, root_depth=depth, refill_at=np.nan
    )
    if crop is not None:
        planting = planting or _planting(crop, dates, southern, notes)
        calendar = crop.calendar(_age(lived.append(dates), planting), run)
        for name in ("evaporation", "transpiration"):
            days[name] = calendar[name].to_numpy() * run["et0"].to_numpy()
        days["root_depth"] = np.minimum(calendar["root_depth"].to_numpy(), depth)
        days["refill_at"] = calendar["refill_at"].to_numpy()
        notes += _about(crop, planting, days[len(lived) :], depth)
    elif irrigation is not None and irrigation.automatic:
        raise InputError("`irrigation='auto'` refills a root zone, so it needs a `crop`.")

    irrigated_as = sources
    if irrigation is not None and not irrigation.automatic:
        if not irrigation.any_on(dates):
            raise InputError(
                f"No irrigation falls between {start:%Y-%m-%d} and {end:%Y-%m-%d}. Check the "
                "file's dates, or leave `irrigation` out."
            )
        if not irrigation.any_on(lived):  # the crop of the spin-up was surely watered too
            irrigated_as = sources.where(sources >= start, sources + _YEAR)
    return SeasonPlan(
        days=days.assign(irrigated_as=irrigated_as.append(dates)),
        spin_up=len(lived),
        crop=crop,
        irrigation=irrigation,
        depth=depth,
        water_table=water_table,
        notes=tuple(notes),
    )


def _spin_up(
    known: pd.DatetimeIndex, dates: pd.DatetimeIndex
) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex, Note]:
    """Return the dates of the spin-up, the dates whose weather they take, and a note on it.

    A day of the year before that has no record takes that of a year later, or is skipped.
    """
    before = pd.date_range(dates[0] - _YEAR, dates[0] - _DAY)
    sources = before.where(before.isin(known), before + _YEAR)
    lived, sources = before[sources.isin(known)], sources[sources.isin(known)]
    borrowed, skipped = int((lived != sources).sum()), len(before) - len(lived)
    if borrowed + skipped <= 10:
        text = "The soil starts as the year before left it, under the same crop."
        return lived, sources, remark("spin-up", text)
    again = np.tile(np.arange(len(lived)), -(-_SHORTEST_SPIN_UP // len(lived)))
    text = (
        f"The weather lacks {borrowed + skipped} days of the year before, so the soil starts as "
        "the season, repeated, leaves it. Give the year before for a truer start."
    )
    if skipped > 60:
        text += f" {skipped} days of the year are not run at all, and may be those that wet it."
    return lived[again], sources[again], assumed("spin-up", text)


def _planting(
    crop: Crop, dates: pd.DatetimeIndex, southern: bool, notes: list[Note]
) -> pd.Timestamp:
    start = dates[0]
    if len(dates) < _ALL_YEAR or crop.month is None:
        return start
    usual = pd.Timestamp(start.year, (crop.month - 1 + 6 * southern) % 12 + 1, 15)
    if min((usual - start).days % 365, (start - usual).days % 365) <= _NEAR_USUAL:
        return start
    text = f"The {crop.name} is planted on 15 {usual:%B}, as is usual. `planting` sets the day."
    notes.append(assumed("planting-assumed", text))
    return usual


def _age(dates: pd.DatetimeIndex, planting: pd.Timestamp) -> Floats:
    """Return the days since the last anniversary of `planting`."""
    years = range(dates.year.min() - 1 - planting.year, dates.year.max() + 1 - planting.year)
    plantings = pd.DatetimeIndex([planting + pd.DateOffset(years=count) for count in years])
    last = plantings[plantings.searchsorted(dates, side="right") - 1]
    return (dates - last).days.to_numpy(dtype=float)


def _about(crop: Crop, planting: pd.Timestamp, season: pd.DataFrame, depth: float) -> list[Note]:
    stands = "stands all year"
    if crop.stages:
        lengths = ", ".join(f"{days:g}" for days in crop.stages)
        stands = f"is planted on {planting.day} {planting:%B}, with stages of {lengths} days"
    if not season["transpiration"].any():
        raise InputError(f"The {crop.name} {stands}, so it misses the season. Check `planting`.")
    source = ", as FAO-56 tabulates it. A crop file can give local values" if crop.tabulated else ""
    text = f"The {crop.name} {stands} and roots to {crop.root_depth:g} cm{source}."
    notes = [assumed("crop", text) if crop.tabulated else remark("crop", text)]
    if crop.root_depth > depth:
        text = f"The roots are stopped at {depth:g} cm, by `depth` or the water table."
        notes.append(worry("roots-cut", text))
    return notes
