"""Stretches of consecutive readings, and spreads that a few faults do not inflate."""

import numpy as np

from fieldscale.support.arrays import Booleans, Floats, Integers

SD_PER_MAD = 1.4826


def robust_sd(deviations: Floats) -> float:
    """Return the SD of normal deviations from zero with this median size; NaN is passed over."""
    sizes = np.abs(deviations[np.isfinite(deviations)])
    return SD_PER_MAD * float(np.median(sizes)) if sizes.size else 0.0


def run_numbers(joined: Booleans) -> Integers:
    """Number each reading's run, given whether each after the first continues the one before."""
    return np.concatenate([[0], np.cumsum(~joined)])


def true_runs(mask: Booleans) -> tuple[Integers, Integers]:
    """Return the first index of each run of true values, and the index after its last."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def covered(count: int, starts: Integers, stops: Integers) -> Booleans:
    """Mark which of `count` indices lie in any of the ranges, which may overlap."""
    change = np.bincount(starts, minlength=count + 1) - np.bincount(stops, minlength=count + 1)
    return np.cumsum(change[:count]) > 0


def evenly(count: int, most: int) -> Integers:
    """Return at most `most` indices, spread evenly over `count`."""
    return np.linspace(0, count - 1, min(count, most)).astype(int)


def lengths(vectors: Floats) -> Floats:
    return np.hypot(vectors[..., 0], vectors[..., 1])


def cross(a: Floats, b: Floats) -> Floats:
    """Return the cross product, which is positive where `b` points to the left of `a`."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def row_medians(rows: Floats) -> Floats:
    """Return each row's median by sorting, which on short rows is faster than `np.median`."""
    ordered, count = np.sort(rows, axis=1), rows.shape[1]
    return (ordered[:, (count - 1) // 2] + ordered[:, count // 2]) / 2
