"""Readings by time and depth in a covered, draining profile: storage, gradients and noise."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri

from fieldscale.errors import InputError
from fieldscale.experiments.profiles.rates import middles
from fieldscale.support.arrays import Floats

_SAME_ROUND = 0.1  # readings this close on the logarithmic clock count as simultaneous
_TENSIOMETER_REACH = 10.0  # cm beyond the outermost tensiometers to which their gradient applies
_LOGGER_READINGS = 40  # a longer series is averaged in windows
_WINDOWS = 20


@dataclass(frozen=True)
class ProfileReadings:
    """One quantity at one site: the mean of `counts` readings at each time (row) and depth."""

    times: Floats
    depths: Floats
    values: Floats
    counts: Floats

    @classmethod
    def gather(cls, times: Floats, depths: Floats, values: Floats) -> Self:
        """Lay out a list of readings. Repeats are averaged, and a cell without any is NaN."""
        read = np.isfinite(values)
        order = np.argsort(values[read])  # so that sums do not depend on the order of rows
        times, rows = np.unique(times[read][order], return_inverse=True)
        depths, columns = np.unique(depths[read][order], return_inverse=True)
        sums, counts = np.zeros((2, times.size, depths.size))
        np.add.at(sums, (rows, columns), values[read][order])
        np.add.at(counts, (rows, columns), 1)
        return cls(times, depths, _mean(sums, counts), counts)

    @cached_property
    def _first_interval(self) -> float:
        gaps = [np.diff(self.times[read])[0] for read in self.counts.T > 0 if read.sum() > 1]
        return max(float(np.median(gaps)), np.ptp(self.times) / 500) if gaps else 1.0

    def clock(self, times: Floats) -> Floats:
        """Return ln time since the first reading, a clock on which drainage is nearly steady."""
        return np.arcsinh((times - self.times[0]) / self._first_interval)

    def at(self, times: Floats) -> Self:
        """Return the readings interpolated to `times`; NaN outside each depth's own record."""
        own, wanted = self.clock(self.times), self.clock(times)
        values, counts = np.full((2, times.size, self.depths.size), np.nan)
        for j, read in enumerate(self.counts.T > 0):
            near = np.abs(wanted - np.clip(wanted, *own[read][[0, -1]])) <= _SAME_ROUND
            values[near, j] = np.interp(wanted[near], own[read], self.values[read, j])
            counts[:, j] = np.interp(wanted, own[read], self.counts[read, j])
        return replace(self, times=times, values=values, counts=counts)

    def thinned(self) -> Self:
        """Average a logger's record in windows, since its successive readings barely differ."""
        if (self.counts > 0).sum(axis=0).max(initial=0) <= _LOGGER_READINGS:
            return self
        clock = self.clock(self.times)
        starts = np.unique(np.searchsorted(clock, np.arange(_WINDOWS) * clock[-1] / _WINDOWS))
        counts = np.add.reduceat(self.counts, starts)
        sums = np.add.reduceat(np.nan_to_num(self.values) * self.counts, starts)
        weights = np.maximum(self.counts.sum(axis=1), 1e-9)
        times = np.add.reduceat(self.times * weights, starts) / np.add.reduceat(weights, starts)
        return replace(self, times=times, values=_mean(sums, counts), counts=counts)

    def without_spikes(self, height: float) -> Self:
        """Drop any reading that is `height` above both its neighbours in time, or below both."""
        counts = self.counts.copy()
        for j, read in enumerate(self.counts.T > 0):
            rows = np.flatnonzero(read)
            steps = np.diff(self.values[rows, j])
            spikes = np.minimum(np.abs(steps[:-1]), np.abs(steps[1:])) * (
                steps[:-1] * steps[1:] < 0
            )
            # Beside a spike a sound reading may look like a smaller one.
            beside = np.maximum(np.append(spikes, 0)[1:], np.append(0, spikes)[:-1])
            counts[rows[1:-1][(spikes > height) & (spikes >= beside)], j] = 0
        return replace(self, values=np.where(counts > 0, self.values, np.nan), counts=counts)

    def roughness(self) -> Floats:
        """Return third differences in time, scaled so that each has the SD of one reading."""
        parts = [np.empty(0)]
        for j, read in enumerate(self.counts.T > 0):
            if read.sum() >= 4:
                series = [self.clock(self.times[read]), self.values[read, j], self.counts[read, j]]
                clock, values, counts = sliding_window_view(np.array(series), 4, axis=1)
                weights = 1 / (clock[:, :, None] - clock[:, None, :] + np.eye(4)).prod(axis=2)
                parts.append((weights * values).sum(1) / np.sqrt((weights**2 / counts).sum(1)))
        return np.concatenate(parts)


@dataclass(frozen=True)
class Profile:
    """One site's water contents and heads (cm)."""

    site: str
    theta: ProfileReadings
    head: ProfileReadings


def split_profiles(samples: pd.DataFrame) -> Iterator[Profile]:
    """Return each site that has θ, from a table of site, time, depth, theta and head."""
    missing = [c for c in ("time", "depth", "theta") if c not in samples or samples[c].isna().all()]
    if missing:
        raise InputError(
            "A drainage experiment needs water content by time and depth, but the table has no "
            f"{' or '.join(missing)} column, or one that never changes. "
            f"Name it with `columns={{'{missing[0]}': 'NAME'}}`."
        )
    table = pd.DataFrame(samples).reindex(columns=["site", "time", "depth", "theta", "head"])
    table = table.dropna(subset=["time", "depth"])
    numbers = table.drop(columns="site").to_numpy(float)
    sites = table["site"] if "site" in samples else pd.Series("1", index=table.index)
    for site, rows in sorted(sites.groupby(sites.to_numpy()).indices.items()):
        times, depths, theta, head = numbers[rows].T
        if np.isfinite(theta).any():
            yield Profile(
                site,
                ProfileReadings.gather(times, depths, theta),
                ProfileReadings.gather(times, depths, head),
            )


def reading_error(readings: list[ProfileReadings]) -> float | None:
    """Return a reading's SD from all sites' roughness, or None if no series has four readings."""
    roughness = np.concatenate([each.roughness() for each in readings])
    # An upper quantile ignores blunders, and unlike the median it survives coarse rounding.
    return float(np.quantile(np.abs(roughness), 0.8) / ndtri(0.9)) if roughness.size else None


def storage_weights(depths: Floats, top: float, bottom: float) -> Floats:
    """Return weights (cm) that integrate θ from `top` to `bottom` (Simmons 1979, equation 7).

    The rule is trapezoidal. Beyond the outermost depths the nearest reading holds.
    """
    nodes = np.unique(np.clip([top, *depths, bottom], top, bottom))
    return np.trapezoid(interpolation_weights(nodes, depths), nodes, axis=0)


def interpolation_weights(wanted: Floats, known: Floats) -> Floats:
    """Return the matrix that interpolates linearly from values at `known` to values at `wanted`."""
    return np.column_stack([np.interp(wanted, known, unit) for unit in np.eye(known.size)])


def drained_water(theta: ProfileReadings, weights: Floats) -> tuple[Floats, Floats]:
    """Return the fall in storage (cm) since the start, and its variance per unit variance of θ.

    `weights` has one column of `storage_weights` for each layer wanted. Where a depth has no
    record, its change is taken from the depths around it, so that storage makes no jump.
    """
    filled = theta.at(theta.times)
    falls = -np.diff(filled.values, axis=0)
    for fall in falls:
        known = np.isfinite(fall)
        if not known.all():
            fall[:] = (
                np.interp(theta.depths, theta.depths[known], fall[known]) if known.any() else 0
            )
    lost = np.cumsum(np.vstack([np.zeros(theta.depths.size), falls]), axis=0)
    return lost @ weights, (1 / filled.counts) @ weights**2


def hydraulic_gradient(
    head: ProfileReadings, depths: Floats, *, two_depths: bool = False
) -> tuple[Floats, Floats]:
    """Return 1 − ∂h/∂z at `depths` and its variance per unit variance of head, or NaN.

    Simmons (1979) prints 1 + ∂h/∂z, which holds for z upward. Slopes between neighbouring
    tensiometers are interpolated (equation 4). With `two_depths` only the outermost pair is used,
    and head is taken as constant below it (equations 5–6).
    """
    gradient, variance = np.full((2, head.times.size, depths.size), np.nan)
    working = np.isfinite(head.values)
    for pattern in np.unique(working[working.sum(axis=1) >= 2], axis=0):
        rows = (working == pattern).all(axis=1)
        used = np.flatnonzero(pattern)[[0, -1] if two_depths else slice(None)]
        z = head.depths[used]
        slopes = np.diff(np.eye(z.size), axis=0) / np.diff(z)[:, None]
        weights = interpolation_weights(depths, middles(z)) @ slopes
        if two_depths:
            weights[depths >= z[-1]] /= 2
        weights[np.abs(depths - np.clip(depths, z[0], z[-1])) > _TENSIOMETER_REACH] = np.nan
        gradient[rows] = 1 - head.values[rows][:, used] @ weights.T
        variance[rows] = (1 / head.counts[rows][:, used]) @ weights.T**2
    return gradient, variance


def _mean(sums: Floats, counts: Floats) -> Floats:
    return sums / np.where(counts > 0, counts, np.nan)
