"""A survey as a surface: each reading's neighbours, their plane, and the noise about it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from fieldscale.cleaning.places import track_spacing, tree_of
from fieldscale.cleaning.runs import SD_PER_MAD, evenly, lengths, robust_sd, row_medians
from fieldscale.support.arrays import Booleans, Floats, Integers

NEIGHBOURS = 12
_BLOCK = 500_000  # pairs of readings
_LEVELS = 8  # classes of value, each with its own noise
_SKEWED = 1.25  # the upper tail of the residuals over the lower


@dataclass(frozen=True, eq=False)
class ReadingSurface:
    """Finite values at distinct places in metres, in the order in which they were logged."""

    xy: Floats
    values: Floats

    @cached_property
    def tree(self) -> KDTree:
        return tree_of(self.xy)

    @cached_property
    def spacing(self) -> float:
        return track_spacing(self.tree)

    def symmetric(self) -> "ReadingSurface":
        """Return the surface in logarithms if its noise has a long upper tail, or else as it is."""
        low, high = np.quantile(self._sample[1], [0.15, 0.85])
        if self.values.min() <= 0 or high <= -_SKEWED * low:
            return self
        return ReadingSurface(self.xy, np.log(self.values))

    @cached_property
    def _sample(self) -> Floats:
        """The plane's level and the residual at some of the readings."""
        blocks = self.nearest(evenly(len(self.xy), 20_000), NEIGHBOURS + 1)
        return np.hstack([self.against_plane(near)[:2] for _, near, _ in blocks])

    def noise(self, level: Floats) -> Floats:
        """Return the SD of sound readings about their neighbours' plane, at its `level`."""
        return np.interp(level, *self._noise_by_level)

    @cached_property
    def _noise_by_level(self) -> tuple[Floats, Floats]:
        """The level and the noise of each class of values, as noise often grows with the signal."""
        level, residual = self._sample
        classes = np.array_split(np.argsort(level), int(np.clip(len(level) // 250, 1, _LEVELS)))
        levels = np.array([np.median(level[rows]) for rows in classes])
        noises = np.array([robust_sd(residual[rows]) for rows in classes])
        return levels, np.maximum(noises, _least_noise(self.values))

    def nearest(self, rows: Integers, count: int) -> Iterator[tuple[Integers, Integers, Floats]]:
        """Yield blocks of `rows`, and their nearest readings' rows and distances, self first."""
        count = min(count, len(self.xy))
        for start in range(0, len(rows), _BLOCK // count):
            block = rows[start : start + _BLOCK // count]
            distances, near = self.tree.query(self.xy[block], count, workers=-1)
            yield block, near, distances

    def around(self, rows: Integers, reach: float) -> Iterator[tuple[Integers, Integers, Booleans]]:
        """Yield the blocks of `nearest`, and which neighbours are within `reach` spacings."""
        if not len(rows):
            return
        radius = reach * self.spacing
        places = self.xy[evenly(len(self.xy), 200)]
        usual = np.quantile(self.tree.query_ball_point(places, radius, return_length=True), 0.8)
        for block, near, distances in self.nearest(rows, int(np.clip(1.2 * usual, 12, 2000))):
            yield block, near, distances < radius

    def against_plane(self, near: Integers) -> tuple[Floats, Floats, Floats]:
        """Return the plane's value at each reading, its residual, and those of its neighbours."""
        own, others = self.values[near[:, 0]], self.values[near[:, 1:]]
        offsets = self.xy[near[:, 1:]] - self.xy[near[:, :1]]
        offsets /= np.maximum(lengths(offsets[:, -1]), 1e-9)[:, None, None]
        design = np.concatenate([np.ones((*others.shape, 1)), offsets], axis=2)
        median = row_medians(others)
        residuals = centred = others - median[:, None]
        # One track says nothing of the slope across it, which is then held at zero.
        ridge = np.diag([1e-9, 0.1, 0.1])
        for _ in range(3):
            cut = (
                4.685 * SD_PER_MAD * row_medians(np.abs(residuals))[:, None] + 1e-30
            )  # Tukey's biweight
            weights = (1 - np.minimum(np.abs(residuals) / cut, 1) ** 2) ** 2
            weighted = (design * weights[..., None]).transpose(0, 2, 1)
            plane = np.linalg.solve(weighted @ design + ridge, weighted @ centred[..., None])
            residuals = centred - (design @ plane)[..., 0]
        level = median + plane[:, 0, 0]
        return level, own - level, residuals


def _least_noise(values: Floats) -> float:
    """Return the least noise to assume, so that the wrinkles of a smoothed survey are no faults."""
    sample = values[evenly(len(values), 20_000)]
    distinct = np.unique(sample)
    rounding = np.median(np.diff(distinct)) if len(distinct) > 1 else 1.0
    return max(0.5 * float(rounding), 0.03 * robust_sd(sample - np.median(sample)))
