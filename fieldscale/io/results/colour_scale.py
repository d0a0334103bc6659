"""Which colour each value of a map takes, in QGIS, in figures and in the report."""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fieldscale.maps.legend import Legend
from fieldscale.support.arrays import Floats
from fieldscale.support.ticks import linear_ticks, log_ticks, tick_labels, written

SPREAD_RAMP = "magma_r"
_SAMPLE = 40_000  # cells from which the range is judged
_FLAT = 1e-3  # a map that varies by less than this share of its level is uniform
_SKEWED = 30  # the ratio of the ends at which any positive map needs a logarithmic ramp


@dataclass(frozen=True, kw_only=True)
class ColourScale:
    """A Matplotlib colour ramp stretched from `low` to `high`. A `flat` map has one colour."""

    low: float
    high: float
    ramp: str
    logarithmic: bool = False
    flat: bool = False

    @classmethod
    def of(cls, legend: Legend, values: ArrayLike) -> Self:
        """Return the scale for a map's first band."""
        if legend.bands == ("probability",):
            return cls(low=0.0, high=1.0, ramp=legend.ramp)
        return cls.spanning(values, legend.ramp, logarithmic=legend.logarithmic)

    @classmethod
    def spanning(cls, values: ArrayLike, ramp: str, *, logarithmic: bool = False) -> Self:
        """Return a scale over the middle 98 % of `values`, so that outliers do not flatten it."""
        cells = np.asarray(values)
        cells = cells[np.isfinite(cells)]
        cells = cells[:: len(cells) // _SAMPLE + 1].astype(float)
        low, middle, high = np.percentile(cells, [1, 50, 99]).tolist() if cells.size else (0, 0, 0)
        if high - low <= _FLAT * abs(middle):
            # A flat map must look flat, not show its rounding error.
            margin = 0.05 * abs(middle) or 1.0
            return cls(low=middle - margin, high=middle + margin, ramp=ramp, flat=True)
        skewed = high > _SKEWED * low and high - middle > 4 * (middle - low)
        return cls(low=low, high=high, ramp=ramp, logarithmic=low > 0 and (logarithmic or skewed))

    def share(self, values: ArrayLike) -> Floats:
        """Return how far along the ramp each value lies, from 0 to 1."""
        held = np.clip(np.asarray(values, float), self.low, self.high)
        if self.logarithmic:
            return np.asarray(np.log(held / self.low) / np.log(self.high / self.low))
        return np.asarray((held - self.low) / (self.high - self.low))

    def stops(self, count: int) -> list[float]:
        """Return the values at `count` even steps along the ramp."""
        spaced = np.geomspace if self.logarithmic else np.linspace
        return [float(value) for value in spaced(self.low, self.high, count)]

    def ticks(self, most: int = 5) -> dict[float, str]:
        """Return round values with their labels, no two of which are alike."""
        if self.flat:
            middle = (self.low + self.high) / 2
            return {middle: written(middle)}
        ticks = (log_ticks if self.logarithmic else linear_ticks)(self.low, self.high, most)
        if len(ticks) < 2:
            ticks = linear_ticks(self.low, self.high, most + 2)
        return dict(zip(ticks, tick_labels(ticks, logarithmic=self.logarithmic), strict=True))


@cache
def ramp_colours(ramp: str, count: int) -> NDArray[np.uint8]:
    """Return red, green and blue (0 to 255) at `count` even steps along a ramp."""
    from matplotlib import colormaps

    return np.asarray(colormaps[ramp](np.linspace(0, 1, count), bytes=True)[:, :3])


def hex_colours(colours: ArrayLike) -> list[str]:
    """Return rows of red, green and blue as #rrggbb."""
    return [f"#{bytes(colour).hex()}" for colour in np.asarray(colours, np.uint8)]
