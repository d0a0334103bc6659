"""Readings that are no measurement: codes for "no value", false zeros, and a stuck sensor."""

import math

import numpy as np

from fieldscale.cleaning.places import squares, tree_of
from fieldscale.cleaning.runs import evenly, robust_sd, run_numbers
from fieldscale.cleaning.surface import ReadingSurface
from fieldscale.support.arrays import Booleans, Floats, Integers

_SHORTEST_STUCK = 4  # readings
_PATCH_REACH = 2.5  # track spacings
_PATCH_WIDTH = 0.58  # spacings: the SD across two tracks is 0.5, and across three 0.8
_MOST_REAL_ZEROS = 0.4


def dropouts(surface: ReadingSurface) -> Booleans:
    """Mark the false zeros and frozen values.

    Those that cover a patch over several tracks are real.
    """
    return _false_zeros(surface) | _stuck(surface)


def _false_zeros(surface: ReadingSurface) -> Booleans:
    """Mark the values of zero or less, where the other values keep well clear of zero."""
    values = surface.values
    zero = values <= 0
    false = np.zeros(len(values), bool)
    if not zero.any() or (~zero).sum() < 20 or np.mean(values < 0) > 0.1:
        return false
    tree, positive = tree_of(surface.xy[~zero]), values[~zero]
    sample = positive[tree.query(tree.data[evenly(tree.n, 5000)], 9)[1]]
    noise = robust_sd(sample[:, 0] - np.median(sample[:, 1:], axis=1))
    if np.median(positive) < 3 * noise:
        return false
    # Where the values around it fade to nothing, a zero is one of them.
    false[zero] = np.median(positive[tree.query(surface.xy[zero], 5)[1]], axis=1) > 2 * noise
    if false.mean() > _MOST_REAL_ZEROS:
        # So many zeros are a dead sensor, unless the other values run down to meet them.
        return false & (np.quantile(positive, 0.02) > 0.1 * np.median(positive))
    run = run_numbers(zero[1:] == zero[:-1])
    return false & ~_in_patch(surface, zero, run, np.maximum(values, 0))


def _stuck(surface: ReadingSurface) -> Booleans:
    """Mark the repeats in a run of equal values that is too long to come by chance."""
    same = np.diff(surface.values) == 0
    run = run_numbers(same)
    sizes = np.bincount(run)
    chance = (np.count_nonzero(sizes > 1) + 1) / (len(sizes) + 1)
    if chance > 0.5:  # classes, or a sensor that counts in coarse steps
        return np.zeros(len(run), bool)
    longest = max(_SHORTEST_STUCK, 1 + math.log(0.01 / len(sizes)) / math.log(chance))
    stuck = (sizes >= longest)[run] & (surface.values > 0 if surface.values.min() >= 0 else True)
    return stuck & np.append(False, same) & ~_in_patch(surface, stuck, run, surface.values)


def _in_patch(
    surface: ReadingSurface, suspect: Booleans, run: Integers, values: Floats
) -> Booleans:
    """Mark the suspects in or beside a patch of their own value that other runs cross too."""
    rows = np.flatnonzero(suspect)
    # One reading in each square of the ground speaks for the suspects in it.
    probes = rows[
        np.unique(squares(surface.xy[rows], surface.spacing / 2)[1], return_index=True)[1]
    ]
    least = max(0.12, min(2 * suspect.mean(), 0.8))
    core = np.zeros(len(values), bool)
    for block, near, within in surface.around(probes, _PATCH_REACH):
        equal = within & (values[near] == values[block, None])
        others = within & (run[near] != run[block, None])
        shared = (equal & others).sum(axis=1) > least * np.maximum(others.sum(axis=1), 1)
        weights = equal / np.maximum(equal.sum(axis=1, keepdims=True), 1)
        offsets = surface.xy[near] - surface.xy[block, None]
        offsets -= np.einsum("nk,nki->ni", weights, offsets)[:, None]
        spread = np.linalg.eigvalsh(np.einsum("nk,nki,nkj->nij", weights, offsets, offsets))
        core[block] = shared & (spread[:, 0] > (_PATCH_WIDTH * surface.spacing) ** 2)
    inside = np.zeros(len(values), bool)
    if core.any():
        inside[rows] = tree_of(surface.xy[core]).query(surface.xy[rows])[0] < 2 * surface.spacing
    return inside
