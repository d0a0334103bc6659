"""How far into a pass the readings are spoilt, as while a combine fills or empties.

Nothing is trimmed by habit. The values at the same place in all passes are compared with those
just inside them, and are dropped only as far as the passes agree on a bias.
"""

import math

import numpy as np

from fieldscale.cleaning.runs import covered, robust_sd
from fieldscale.support.arrays import Booleans, Floats, Integers

_DEEPEST = 40.0  # metres
_REFERENCE = 4  # readings, at the least
_FEWEST_PASSES = 4
_SIGNIFICANT = 3.5  # standard errors
_SLIGHT = 0.12  # of the greatest bias
_AGREEING = 2 / 3  # of the passes; a real strip along one headland meets only half


def spoilt_ends(number: Integers, values: Floats, step: float, trim: float | None) -> Booleans:
    """Mark the readings to drop, given each one's pass (−1 for none) and value (NaN if unknown).

    `step` is the distance between readings, and `trim` a length to drop regardless, in metres.
    """
    first = np.flatnonzero(np.diff(number, prepend=-2))
    after = np.append(first[1:], len(number))
    first, after = first[number[first] >= 0], after[number[first] >= 0]
    sizes = after - first
    if trim is None:
        values = _as_ratios(values)
        head, tail = (
            _spoilt(values, first, 1, sizes, step),
            _spoilt(values, after - 1, -1, sizes, step),
        )
    else:
        head = tail = np.minimum(math.ceil(trim / step - 1e-6), sizes)
    return covered(len(number), np.append(first, after - tail), np.append(first + head, after))


def _as_ratios(values: Floats) -> Floats:
    """Return the logarithms of a positive variable, and any other as it is.

    A half-empty combine halves good and poor yields alike.
    """
    known = values[np.isfinite(values)]
    if not known.size or np.quantile(known, 0.02) <= 0:
        return values
    return np.log(np.maximum(values, 0.01 * np.median(known)))


def _spoilt(values: Floats, ends: Integers, inward: int, sizes: Integers, step: float) -> Integers:
    """Return how many readings to drop from this end of each pass."""
    counts = np.zeros(len(ends), int)
    if len(ends) < _FEWEST_PASSES:
        return counts
    usual = np.sort(sizes)[np.searchsorted(np.cumsum(np.sort(sizes)), sizes.sum() / 2)]
    depth = int(min(max(_DEEPEST / step, 8), usual // 4))
    width = max(_REFERENCE, depth // 5)
    long = sizes >= 2 * depth + width
    if depth < 2 or long.sum() < _FEWEST_PASSES:
        return counts
    profiles = values[ends[long, None] + inward * np.arange(2 * depth + width)]
    noise = robust_sd(np.diff(profiles[:, depth:])) / math.sqrt(2)
    inner = np.lib.stride_tricks.sliding_window_view(profiles[:, 1:], width, axis=1)
    known = np.isfinite(inner)
    with np.errstate(invalid="ignore"):
        inner = np.where(known, inner, 0).sum(axis=2) / known.sum(axis=2)
    excess = profiles[:, : 2 * depth] - inner
    # Passes that are all driven one way share the slope of the field.
    slope = _bias(excess[:, depth:].ravel())[0]
    least = max(noise, 0.5 * robust_sd(values - np.nanmedian(values)))
    whole = max(abs(_bias(column - inner[:, depth - 1])[0]) for column in profiles.T[:depth])
    # Neighbouring passes also share the field's own slopes, which are slight beside a fault's.
    slight = max(0.5 * noise, _SLIGHT * whole)
    for rank in reversed(range(depth)):
        bias, error = _bias(excess[:, rank] - slope)
        if not abs(bias) > max(_SIGNIFICANT * error, slight):
            continue
        departures = np.sign(bias) * (profiles[:, : rank + 1] - inner[:, rank, None] - slope)
        # The bias must matter, and go on towards the end. The last readings may be of the turn.
        typical = np.array([_bias(column)[0] for column in departures.T])
        peak = int(typical.argmax())  # give or take a reading, as turns are not cut exactly
        worst = np.fmax.reduce(departures[:, max(peak - 1, 0) : peak + 2], axis=1)
        agreeing = np.mean(worst[np.isfinite(worst)] > least + noise)
        if np.median(typical) > 0.5 * abs(bias) and agreeing >= _AGREEING:
            # Where the passes disagree, each is trimmed for as long as it is clearly biased.
            late = np.sign(bias) * excess[:, rank + 1 : depth] > max(2 * noise, 1.5 * slight)
            counts[:] = rank + 1
            counts[long] += np.logical_and.accumulate(late, axis=1).sum(axis=1)
            return np.minimum(counts, sizes // 2)
    return counts


def _bias(differences: Floats) -> tuple[float, float]:
    """Return the median of the differences, and its standard error."""
    known = differences[np.isfinite(differences)]
    if len(known) < _FEWEST_PASSES:
        return 0.0, math.inf
    median = float(np.median(known))
    return median, 1.25 * robust_sd(known - median) / math.sqrt(len(known))
