"""The last check of a map, whatever made it: does it look like the samples that it came from?"""

import numpy as np
from numpy.typing import ArrayLike

from fieldscale.support.notes import Note, worry
from fieldscale.support.phrases import percent

_MEAN_MARGIN = 0.25  # of the samples' range, for ten samples or more
_CELL_MARGIN = 1.5
_ALIKE = 0.05  # samples that agree more closely than this share still allow a map this much


def check_map(name: str, cells: ArrayLike, samples: ArrayLike, *, unit: str = "") -> list[Note]:
    """Return a warning if a map's mean or range lies far outside the range of its samples.

    Args:
        name: What the note calls the map.
        cells: The map's values, or an even selection of them. NaN is outside the field.
        samples: The same property at the sites. NaN is ignored.
        unit: Of both, for the note.

    >>> check_map("clay", [21, 24, 30], [18, 25, 33])
    []
    >>> check_map("Ks", [20, 50, 9e5], [9, 40, 115])[0].code
    'map-unlike-samples'
    """
    mapped, measured = (np.asarray(each, dtype=float).ravel() for each in (cells, samples))
    mapped, measured = mapped[~np.isnan(mapped)], measured[np.isfinite(measured)]
    if not mapped.size or not measured.size:
        return []
    low, high = measured.min(), measured.max()
    # A few samples span less of what the field holds.
    width = max(high - low, _ALIKE * max(abs(low), abs(high)), 1e-30) * max(1, 10 / measured.size)
    with np.errstate(invalid="ignore"):
        mean = mapped.mean()
    top = high + _CELL_MARGIN * width
    if low > 0:  # a skewed variable reaches further upwards
        top = max(top, high * min(np.sqrt(high / low), 10))
    beyond = (mapped < low - _CELL_MARGIN * width) | (mapped > top)
    unit = f" {unit}".rstrip()
    if not low - _MEAN_MARGIN * width <= mean <= high + _MEAN_MARGIN * width or (
        measured.size >= 10 and mean < low / 3 > 0
    ):
        fault = f"Its mean is {mean:.4g}{unit}"
    elif beyond.any():
        fault = (
            f"It runs from {mapped.min():.4g} to {mapped.max():.4g}{unit}, with "
            f"{percent(beyond.mean())} of the field far outside their range"
        )
    else:
        return []
    return [
        worry(
            "map-unlike-samples",
            f"The map of {name} is unlike its samples, which run from {low:.4g} to {high:.4g}"
            f"{unit}. {fault}. Do not use it before you have checked the units, any drift, trend "
            "or known mean, and that the boundary lies around the sites.",
        )
    ]


def check_sign(name: str, cells: ArrayLike, samples: ArrayLike) -> list[Note]:
    """Return a warning if a map is negative in places although none of its samples is."""
    mapped = np.asarray(cells, dtype=float)
    mapped, measured = mapped[~np.isnan(mapped)], np.asarray(samples, dtype=float)
    negative = mapped < -1e-6 * np.abs(measured).max()
    if measured.min() < 0 or not negative.any():
        return []
    return [
        worry(
            "negative-map",
            f"No sample of {name} is negative, but {percent(negative.mean())} of its map is, down "
            f"to {mapped.min():.3g}. If it cannot be negative, read those values as 0.",
        )
    ]
