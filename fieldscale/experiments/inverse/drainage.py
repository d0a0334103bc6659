"""Draining profiles as an experiment for the inverse method (Eching et al. 1994).

The paper averages the sites' water contents date by date. Here each reading is compared with the
reference run at its own site's reduced time (equations 1 and 6), which averages nothing that the
scaling can explain, and needs no common dates or depths.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import make_interp_spline
from scipy.optimize import nnls

from fieldscale.errors import InputError
from fieldscale.experiments.inverse.fit import CELLS, Residuals, scaled_totals, spanning_times
from fieldscale.flow import FlowCase, FlowResult, Flux, FreeDrainage, Head, solve_richards
from fieldscale.scaling.result import Curves
from fieldscale.soil import VanGenuchten
from fieldscale.support.arrays import Floats, Integers

_HEAD_SCALE = 100.0  # cm; beyond it a head's error counts relative to the head


@dataclass(frozen=True, eq=False)
class DrainageReadings:
    """Readings of one kind, sorted by `site` (a number), depth (cm) and time (days)."""

    site: Integers
    depth: Floats
    time: Floats
    value: Floats

    @classmethod
    def of(cls, rows: pd.DataFrame, role: str) -> Self:
        """Return the rows that have a depth, a time and a value of `role`."""
        columns = ["site", "depth", "time", role]
        rows = rows.reindex(columns=columns).dropna().sort_values(columns)
        return cls(rows["site"].to_numpy(np.int64), *rows[columns[1:]].to_numpy(float).T)

    def of_sites(self, sites: Integers) -> Self:
        """Return the readings of some sites, given in ascending order, and renumbered from 0."""
        kept = np.isin(self.site, sites)
        site = np.searchsorted(sites, self.site[kept])
        return type(self)(site, self.depth[kept], self.time[kept], self.value[kept])

    @cached_property
    def first_profile(self) -> pd.DataFrame:
        """The mean, and the count, of the readings at each depth on day 0."""
        first = self.time == 0
        return pd.Series(self.value[first]).groupby(self.depth[first]).agg(["mean", "size"])

    def reduced_times(self, logs: Floats) -> Floats:
        """Return the reference's time for each reading (equation 6)."""
        return self.time * np.exp(logs[:, 0] - logs[:, 1])[self.site]


@dataclass(frozen=True, kw_only=True, eq=False)
class DrainageExperiment:
    """An `Experiment` on profiles that drain under a covered surface.

    `drainage` is the water that passed `depth` (cm). Without a `water_table` (cm), it is the
    column's lower boundary, unless that `drains_freely`. Each site has its own level of water
    content, since calibration and porosity both vary more than the water factor explains.
    """

    theta: DrainageReadings
    head: DrainageReadings
    drainage: DrainageReadings
    logs: Floats
    depth: float
    water_table: float | None
    drains_freely: bool = False

    def __post_init__(self) -> None:
        if len(self.theta.first_profile) == 0 or len(np.unique(self.theta.time)) < 3:
            raise InputError(
                "The inverse method needs water-content profiles from the start of drainage and "
                "from at least two later times, above the water table."
            )

    def of_sites(self, sites: Integers, logs: Floats) -> Self:
        series = {n: getattr(self, n).of_sites(sites) for n in ("theta", "head", "drainage")}
        return replace(self, logs=logs, **series)

    @cached_property
    def sites(self) -> Integers:
        return np.concatenate([self.theta.site, self.head.site])

    @cached_property
    def theta_s(self) -> float:
        return float(self._start.max())

    @property
    def fastest_flux(self) -> float:
        early = self.drainage.time == self.drainage.time.min()
        return max(float(np.mean(self.drainage.value[early] / self.drainage.time[early])), 1e-3)

    def compare(self, soil: VanGenuchten) -> Callable[[Floats], Residuals]:
        run = self._run(soil, self._depths)

        def residuals(logs: Floats) -> Residuals:
            levels = self._levels(run, logs)
            means = np.bincount(self.theta.site, levels)[self.theta.site]
            found = {"theta": levels - means / np.bincount(self.theta.site)[self.theta.site]}
            if len(self.head.value):
                heads = np.array([self.head.value, self._look_up(run.head, self.head, logs)])
                measured, simulated = _HEAD_SCALE * np.arcsinh(heads / _HEAD_SCALE)
                found["head"] = measured - simulated
            return found

        return residuals

    def fitted_theta_s(self, soil: VanGenuchten) -> float:
        levels = self._levels(self._run(soil, self._depths), self.logs)
        return float(pd.Series(levels).groupby(self.theta.site).mean().mean())

    def greatest_suction(self, soil: VanGenuchten) -> float:
        top = self._run(soil, self._depths).head[:, 0]
        return float(-np.interp(self.theta.reduced_times(self.logs).max(), self._times, top))

    def totals(self, soil: VanGenuchten) -> Curves:
        depths = np.linspace(0, min(self.depth, self.water_table or np.inf), 201)
        storage = np.asarray(np.trapezoid(self._run(soil, depths).theta, depths))

        def drained(times: Floats) -> Floats:
            return np.interp(self._clock(times), self._clock(self._times), storage[0] - storage)

        found = self.drainage
        return scaled_totals("drainage", found.site, found.time, found.value, self.logs, drained)

    def _run(self, soil: VanGenuchten, depths: Floats) -> FlowResult:
        start = self.head.first_profile["mean"]
        heads = start.to_numpy()
        if len(heads) < 2:
            start = self._start
            # Very dry readings say little of the head, and no draining profile starts there.
            heads = np.maximum(soil.head(start.to_numpy()), -1e3)
        case = FlowCase(
            soil=soil,
            depth=self.water_table or self.depth,
            initial_head=np.minimum(heads, 0).tolist(),
            initial_depths=start.index.tolist(),
            bottom=self._bottom,
            times=self._times.tolist(),
            output_depths=depths.tolist(),
        )
        return solve_richards(case, cells=CELLS)

    def _levels(self, run: FlowResult, logs: Floats) -> Floats:
        """Return the θs that each reading implies for its site (equation 1)."""
        emptied = self.theta_s - self._look_up(run.theta, self.theta, logs)
        return self.theta.value + np.exp(logs[:, 1])[self.theta.site] * emptied

    def _look_up(self, profiles: Floats, series: DrainageReadings, logs: Floats) -> Floats:
        """Return a run's `profiles` at the depth and reduced time of each reading."""
        count = len(self._times)
        clock = self._clock(series.reduced_times(logs))
        place = np.interp(clock, self._clock(self._times), np.arange(count))
        row = np.minimum(place.astype(np.int64), count - 2)
        column = np.searchsorted(self._depths, series.depth)
        before, after = profiles[row, column], profiles[row + 1, column]
        return before + (place - row) * (after - before)

    def _clock(self, times: Floats) -> Floats:
        return np.arcsinh(times / self._times[1])

    @cached_property
    def _depths(self) -> Floats:
        return np.unique(np.concatenate([self.theta.depth, self.head.depth]))

    @cached_property
    def _times(self) -> Floats:
        reduced = [series.reduced_times(self.logs) for series in (self.theta, self.head)]
        return spanning_times(np.concatenate(reduced))

    @cached_property
    def _start(self) -> pd.Series:
        """The mean water content at each depth on day 0; uniform if it is so within its noise."""
        profile = self.theta.first_profile
        mean = np.average(profile["mean"], weights=profile["size"])
        # The noise of one reading, from second differences along each depth's series.
        same = self.theta.depth[2:] == self.theta.depth[:-2]
        bends = np.abs(np.diff(self.theta.value, 2)[same])
        noise = np.median(bends) / (0.6745 * np.sqrt(6)) if len(bends) else 0.0
        scatter = np.mean(profile["size"] * (profile["mean"] - mean) ** 2)
        return profile["mean"] * 0 + mean if scatter < 3 * noise**2 else profile["mean"]

    @cached_property
    def _bottom(self) -> Head | Flux | FreeDrainage:
        if self.water_table is not None:
            return Head(0.0)
        if self.drains_freely:
            return FreeDrainage()
        # A sum of the exponentials of equation 12: one alone can miss the drainage by a tenth.
        times = self.drainage.reduced_times(self.logs)
        drained = self.drainage.value / np.exp(self.logs[self.drainage.site, 1])  # equation 7
        scales = np.geomspace(times.min() / 2, times.max() * 3, 24)
        rates = np.exp(-self._times[:, None] / scales) / scales
        totals = cumulative_trapezoid(rates, self._times, axis=0, initial=0)  # as the solver sums
        amounts = nnls(make_interp_spline(self._times, totals, 1)(times), drained, maxiter=1000)[0]
        return Flux((rates @ amounts).tolist(), times=self._times.tolist())
