"""From several tubes' storage readings and the water applied to one series for the field."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fieldscale.errors import InputError
from fieldscale.experiments.evaporation.storage_filter import Schedule
from fieldscale.experiments.profiles.readings import ProfileReadings, storage_weights
from fieldscale.support.arrays import Floats, Integers
from fieldscale.support.notes import assumed, remark
from fieldscale.support.phrases import counted

TIMINGS = {
    "before-reading": "at its time, just before any reading then",
    "after-reading": "at its time, just after any reading then",
    "after-previous": "just after the table's previous time",
    "since-previous": "evenly since the table's previous time",
    "until-next": "evenly until the table's next time",
}
_ONE_ROUND = 0.125  # days within which different tubes count as read together
_POOLED_DEGREES = 10  # weight of the pooled variance in each time's own, in degrees of freedom
_SMALLEST_VARIANCE = 1e-8  # cm²
_FEWEST_READINGS = 6
_LONGEST_RECORD = 36_525  # days


@dataclass(frozen=True)
class StorageRecord:
    """The field's `storage` (cm; NaN where unread) and the water `applied` (cm) at each time.

    `variance` is each storage's observation variance, or None where the tubes cannot show it;
    `tubes` counts the tubes read. `level_variance` is the error common to all times that comes from
    lasting differences between tubes.
    """

    times: Floats
    applied: Floats
    storage: Floats
    tubes: Floats
    variance: Floats | None
    level_variance: float
    notes: tuple[str, ...]

    def steps(self) -> Floats:
        """Return the times from the first reading on, with every whole day between them."""
        own = self.times[np.argmax(self.tubes > 0) :]
        days = np.arange(np.ceil(own[0]), own[-1])
        nearest = own[np.round(np.interp(days, own, np.arange(own.size))).astype(int)]
        return np.union1d(own, days[np.abs(days - nearest) > 1e-6])

    def schedule(self, timing: str) -> Schedule:
        """Return the filter's steps. An unknown variance is given as 1/tubes, to be scaled."""
        steps, first = self.steps(), int(np.argmax(self.tubes > 0))
        place = np.searchsorted(steps, self.times[first:])
        at_start, throughout, at_end, observed, variance = np.zeros((5, steps.size))
        observed[:] = np.nan
        observed[place] = self.storage[first:]
        known = 1 / np.maximum(self.tubes, 1) if self.variance is None else self.variance
        variance[place] = known[first:]
        water = self.applied[first:]
        if timing == "before-reading":
            at_end[place[1:]] = water[1:]
        elif timing in ("after-reading", "after-previous"):
            at_start[place[:-1] + 1] = water[:-1] if timing == "after-reading" else water[1:]
        else:
            total = np.cumsum([0, *(water[1:] if timing == "since-previous" else water[:-1])])
            throughout[1:] = np.diff(np.interp(steps, steps[place], total))
        return Schedule(
            np.diff(steps, prepend=steps[0]), at_start, throughout, at_end, observed, variance
        )


def storage_record(samples: pd.DataFrame, *, depth: float) -> StorageRecord:
    """Combine a table of site, time, applied, and either storage or theta by depth (cm)."""
    table = pd.DataFrame(samples).reindex(
        columns=["site", "time", "depth", "theta", "storage", "applied"]
    )
    table = table.dropna(subset="time").assign(site=lambda t: t["site"].fillna("").astype(str))
    notes: list[str] = []
    if table["storage"].notna().any():
        readings = table.dropna(subset="storage")
        if readings.groupby(["site", "time"])["depth"].nunique().max() > 1:
            raise InputError(
                "A tube has storage at several depths at one time. Give the storage of the whole "
                "drying layer, or water contents by depth."
            )
    elif table["theta"].notna().any():
        readings = _storage_from_theta(table.dropna(subset="theta"), depth)
        notes.append(
            remark(
                "storage-from-theta",
                f"Storage is the water content integrated over the top {depth:g} cm.",
            )
        )
    else:
        raise InputError(
            "Evaporation needs a row for each tube and time, with a storage or a water content. "
            "Name the columns with `columns={'time': 'NAME', 'storage': 'NAME'}`."
        )
    readings = readings.sort_values(["time", "site", "storage"])
    water = table.dropna(subset="applied").sort_values(["time", "site", "applied"])
    if (water["applied"] < 0).any():
        day = water.loc[water["applied"] < 0, "time"].iloc[0]
        raise InputError(f"The water applied on day {day:g} is negative. Give depths of water.")
    if not (water["applied"] > 0).any():
        notes.append(
            assumed(
                "no-water-applied",
                "No water applied was given, so none is assumed: no rain, no irrigation.",
            )
        )

    rounds = _round_times(readings)
    readings = readings.assign(time=readings["time"].map(rounds))
    water = water.groupby(["time", "site"], as_index=False)["applied"].mean()
    water["time"] = water["time"].map(rounds).fillna(water["time"])
    # Each tube's row repeats the field's irrigation; a row without a tube is an event of its own.
    by_time = water.groupby(["time", "site"])["applied"].sum().groupby("time")
    applied = by_time.mean()
    if differing := int((by_time.max() > 1.01 * by_time.min()).sum()):
        notes.append(
            assumed(
                "applied-averaged",
                f"The tubes' rows differ in the water applied at {counted(differing, 'time')}, and "
                "their mean was taken. A 0 counts in that mean, and an empty cell does not.",
            )
        )
    times = np.union1d(readings["time"], applied.index)
    _check_span(readings["time"].nunique(), times)
    if early := applied[applied.index < readings["time"].min()].sum():
        notes.append(
            assumed(
                "readings-left-out",
                f"Left out {early:.3g} cm of water applied before the first reading.",
            )
        )

    cells = readings.groupby(["time", "site"], as_index=False)["storage"].mean()
    storage, tubes, variance, level = _field_storage(
        np.searchsorted(times, cells["time"]),
        np.unique(cells["site"], return_inverse=True)[1],
        cells["storage"].to_numpy(float),
        times.size,
    )
    water_by_time = applied.reindex(times, fill_value=0.0).to_numpy(float)
    return StorageRecord(times, water_by_time, storage, tubes, variance, level, tuple(notes))


def _check_span(readings: int, times: Floats) -> None:
    if readings < _FEWEST_READINGS:
        raise InputError(
            f"Storage was read at {readings} times. A, B and the state variance need at least "
            f"{_FEWEST_READINGS}, and some dozens to be well known."
        )
    if np.ptp(times) > _LONGEST_RECORD:
        raise InputError(
            f"The times span {np.ptp(times):,.0f} days. If they are not days, give their unit, "
            "such as `units={'time': 'min'}`."
        )


def _storage_from_theta(table: pd.DataFrame, depth: float) -> pd.DataFrame:
    """Return storage whenever a tube's layer was read whole. θ without a depth is its mean."""
    tubes = []
    for site, rows in table.fillna({"depth": depth / 2}).groupby("site"):
        theta = ProfileReadings.gather(*rows[["time", "depth", "theta"]].to_numpy(float).T)
        # A probe below the layer reads soil that the model takes to stay as it is.
        inside = theta.depths <= max(depth, theta.depths[0])
        storage = theta.values[:, inside] @ storage_weights(theta.depths[inside], 0, depth)
        tubes.append(pd.DataFrame({"site": site, "time": theta.times, "storage": storage}))
    return pd.concat(tubes).dropna()


def _round_times(readings: pd.DataFrame) -> dict[float, float]:
    """Return the start of each reading's round: a short walk that visits no tube twice."""
    starts, start, visited = {}, -np.inf, set[str]()
    for time, sites in readings.groupby("time")["site"].agg(set).items():
        if time - start > _ONE_ROUND or visited & sites:
            start, visited = time, set()
        starts[time] = start
        visited |= sites
    return starts


def _field_storage(
    time: Integers, tube: Integers, storage: Floats, count: int
) -> tuple[Floats, Floats, Floats | None, float]:
    """Return storage, tubes read and reading variance at each time, and the level's variance.

    The book takes the whole spread between tubes as the observation variance. Part of it is a
    lasting offset of each tube, which is no noise in time, and which would shift the mean whenever
    a tube is missed. So the offsets are fitted, and the rest gives the variance of the mean.
    """
    tubes, visits = np.bincount(time, minlength=count), np.bincount(tube)
    divisor = np.where(tubes > 0, tubes, np.nan)
    offsets = np.zeros(visits.size)
    for _ in range(1000):
        field = np.bincount(time, storage - offsets[tube], count) / divisor
        change = np.bincount(tube, storage - field[time]) / visits - offsets
        offsets += change - np.mean(offsets + change)
        if np.ptp(change) < 1e-10:
            break
    squares = np.bincount(time, (storage - field[time] - offsets[tube]) ** 2, count)
    own_degrees = np.maximum(tubes - 1, 0)
    degrees = own_degrees.sum() - (visits.size - 1)
    if degrees < 3 or squares.sum() < _SMALLEST_VARIANCE * degrees:
        return field, tubes.astype(float), None, 0.0
    pooled = squares.sum() / degrees
    own = squares * own_degrees.sum() / degrees
    spread = (own + _POOLED_DEGREES * pooled) / (own_degrees + _POOLED_DEGREES)
    lasting = max(offsets.var(ddof=1) - pooled * np.mean(1 / visits), 0.0)
    return field, tubes.astype(float), spread / divisor, lasting / visits.size
