"""The water that drained past each depth of each site, as an experiment measured it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from fieldscale.sites.storage import PROFILES, drained_water
from fieldscale.sites.survey import Survey
from fieldscale.spatial.site_values import SiteValues
from fieldscale.support.arrays import Floats, Integers

_NEAR = 0.05  # the share by which a depth or a time may lie beyond the readings
_BANDWIDTH = 0.8  # in ln time, of the readings that give a flux


@dataclass(frozen=True, eq=False)
class DrainageRecord:
    """The water in cm that had passed `depth` cm after each of `days`, which are positive.

    `depth` is None where the samples do not state it. With `by_storage`, every total was counted
    from one first reading, and holds that reading's error too.
    """

    depth: float | None
    days: Floats
    drained: Floats
    by_storage: bool

    @cached_property
    def roughness(self) -> Floats:
        """Scaled third differences in ln time, each with the variance of one reading."""
        if len(self.days) < 4:
            return np.empty(0)
        time, drained = (
            np.lib.stride_tricks.sliding_window_view(v, 4)
            for v in (np.log(self.days), self.drained)
        )
        weights = 1 / (time[:, :, None] - time[:, None, :] + np.eye(4)).prod(axis=2)
        return np.asarray((weights * drained).sum(axis=1) / np.linalg.norm(weights, axis=1))

    def weights(self, days: float, *, rate: bool) -> Floats | None:
        """Return the readings' weights in the total, or in its `rate`, or None beyond them."""
        if (
            len(self.days) < 2
            or not 1 - _NEAR <= days / np.clip(days, *self.days[[0, -1]]) <= 1 + _NEAR
        ):
            return None
        x = np.log(self.days / days)
        nearest = np.argsort(np.abs(x), kind="stable")[:3]
        kernel = np.isin(np.arange(len(x)), nearest).astype(float)
        if rate:
            kernel = np.exp(-((x / max(_BANDWIDTH, np.abs(x[nearest]).max() / 1.5)) ** 2) / 4)
        design = np.vander(x, len(nearest), increasing=True) * kernel[:, None]
        fit = np.linalg.pinv(design) * kernel
        if not rate and np.abs(fit[0]).sum() > 2:  # crowded readings would magnify their noise
            return np.array([np.interp(0, x, unit) for unit in np.eye(len(x))])
        return np.asarray(fit[1] / days if rate else fit[0])


@dataclass(frozen=True, eq=False)
class MeasuredDrainage:
    """The `records` of each site, by rising depth."""

    records: tuple[tuple[DrainageRecord, ...], ...]

    @classmethod
    def of(cls, survey: Survey, sites: Integers) -> Self | None:
        """Return the records of these site numbers, or None where nothing was seen to drain."""
        direct = survey.has("time", "drainage")
        if not (direct or survey.has("time", "storage") or survey.has(*PROFILES)):
            return None
        readings = drained_water(survey.rows(np.ones(len(survey.site), bool)))
        rows = pd.DataFrame({"layer": readings.layer, "days": readings.x, "drained": readings.y})
        rows = rows[rows["days"] > 0].groupby(["layer", "days"], as_index=False).mean()
        layer, days, drained = (rows[name].to_numpy() for name in ("layer", "days", "drained"))
        site, depth = (survey.layers[name].to_numpy() for name in ("site", "depth"))
        found: dict[int, list[DrainageRecord]] = {}
        for part in np.split(np.arange(len(layer)), np.flatnonzero(np.diff(layer)) + 1):
            if len(part):
                at = layer[part[0]]
                known = None if np.isnan(depth[at]) else float(depth[at])
                record = DrainageRecord(known, days[part], drained[part], not direct)
                found.setdefault(site[at], []).append(record)
        return cls(tuple(tuple(found.get(number, ())) for number in sites))

    def values(self, depth: float | None, days: float, *, rate: bool) -> SiteValues | None:
        """Return the total in cm or its `rate` in cm/day, or None unless most sites measured it."""
        noise = self._noise()
        value, error = np.full((2, len(self.records)), np.nan)
        for i, records in enumerate(self.records):
            total = variance = 0.0
            for record, share in _bracket(records, depth):
                weights = record.weights(days, rate=rate)
                if weights is None:
                    break
                total += share * float(weights @ record.drained)
                first = record.by_storage * weights.sum() ** 2
                variance += share * noise[record.depth] * (weights @ weights + first)
            else:
                value[i], error[i] = (total, np.sqrt(variance)) if variance else (np.nan, np.nan)
        if np.mean(value > 0) <= 0.5:
            return None
        # A reading lost in its noise is a low one, not a missing one.
        value = np.maximum(value, error / 2)
        relative = np.sqrt(np.log1p((error / value) ** 2))
        return SiteValues(value=value, noise=relative, unseen=0 * relative)

    def _noise(self) -> dict[float | None, float]:
        """Return a reading's variance at each depth. If unseen, its SD is 2 % of the total."""
        by_depth: dict[float | None, list[DrainageRecord]] = {}
        for record in (record for records in self.records for record in records):
            by_depth.setdefault(record.depth, []).append(record)
        noise = {}
        for depth, records in by_depth.items():
            rough = np.concatenate([record.roughness for record in records])
            assumed = 0.02 * np.mean([np.abs(record.drained).max() for record in records])
            noise[depth] = max(float(np.mean(rough**2) if len(rough) else assumed**2), 1e-12)
        return noise


def _bracket(
    records: tuple[DrainageRecord, ...], depth: float | None
) -> list[tuple[DrainageRecord, float]]:
    """Return the records about `depth`, with their shares in a linear interpolation."""
    if not records:
        return []
    if depth is None or records[-1].depth is None:
        return [(records[-1], 1.0)]
    depths = np.array([record.depth for record in records], float)
    if not (1 - _NEAR) * depths[0] <= depth <= (1 + _NEAR) * depths[-1]:
        return []
    shares = [float(np.interp(depth, depths, unit)) for unit in np.eye(len(depths))]
    return [(record, share) for record, share in zip(records, shares, strict=True) if share]
