"""Values that the ground around them does not bear out.

A reading is compared with a plane that is fitted robustly to its neighbours. However far it is
from that, it stays if others share its departure: at an edge, in a patch, or along a line.
"""

import math

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fieldscale.cleaning.places import squares, tree_of
from fieldscale.cleaning.runs import SD_PER_MAD, covered, lengths, robust_sd, row_medians
from fieldscale.cleaning.surface import NEIGHBOURS, ReadingSurface
from fieldscale.geostats.guards.wild_values import wild_points
from fieldscale.support.arrays import Booleans, Floats, Integers

_LONGEST_BURST = 12  # readings
_NEXT_TRACK = 1.7  # track spacings, which reach a line that crosses the tracks at 36° or more
_SHORTEST_LINE = 4  # tracks
_BEND = 25  # degrees that a line may turn at one track
_BY_CHANCE = 0.01  # the share of scattered faults that may pass for lines


def wild_readings(surface: ReadingSurface) -> Booleans:
    """Mark the values far beyond the rest that cover too little ground to be real.

    Readings that crowd together where a machine slows down would bear each other out, so each
    square of the ground is judged by its most extreme reading alone.
    """
    extent = np.abs(surface.values - np.median(surface.values))
    centres, square = squares(surface.xy, surface.spacing)
    extreme = pd.Series(extent).groupby(square).idxmax().to_numpy()
    wild = wild_points(centres, surface.values[extreme]).spikes
    usual = np.quantile(extent[extreme[~wild]], 0.98)
    return np.asarray(wild[square] & (extent > np.maximum(usual, extent[extreme][square] / 4)))


def unlike_neighbours(surface: ReadingSurface, threshold: float, spikes: Booleans) -> Booleans:
    """Mark single readings and short bursts that stand over `threshold` SDs from the rest.

    `spikes` are already under suspicion, and are cleared only if they lie along a line.
    """
    departure = _single_departures(surface, threshold, spikes)
    departure = np.where(departure == 0, _blips(surface, threshold), departure)
    burst, borne_out = _burst_departures(surface, threshold)
    odd = (departure != 0) | ((burst != 0) & ~borne_out)
    return odd & ~_along_lines(surface, np.where(departure == 0, burst, departure))


def _single_departures(surface: ReadingSurface, threshold: float, spikes: Booleans) -> Floats:
    """Return each odd reading's distance from its neighbours' plane, and 0 for the others."""
    values = surface.values
    departure = np.zeros(len(values))
    for block, near, _ in surface.nearest(np.arange(len(values)), NEIGHBOURS + 1):
        # The plane is dear, and most readings are cleared by their neighbours' median.
        median = row_medians(values[near[:, 1:]])
        doubtful = np.abs(values[block] - median) > threshold / 2 * surface.noise(median)
        doubtful |= spikes[block]
        level, residual, others = surface.against_plane(near[doubtful])
        noise = np.maximum(surface.noise(level), SD_PER_MAD * row_medians(np.abs(others)))
        with np.errstate(divide="ignore", invalid="ignore"):
            share = others / residual[:, None]
        alone = ((share > 0.6) & (share < 2)).sum(axis=1) < 2
        odd = (alone & (np.abs(residual) > threshold * noise)) | spikes[block[doubtful]]
        departure[block[doubtful][odd]] = residual[odd]
    return departure


def _blips(surface: ReadingSurface, threshold: float) -> Floats:
    """Return each odd reading's departure from the two beside it on its track, or else zero.

    This finds faults where the soil bends too fast for a plane.
    """
    values = surface.values
    departure = np.zeros(len(values))
    steps = lengths(np.diff(surface.xy, axis=0))
    along = np.maximum(steps[1:], steps[:-1]) < 0.6 * surface.spacing
    if along.mean() < 0.7:
        return departure
    before, after = values[1:-1] - values[:-2], values[1:-1] - values[2:]
    excess = (before + after) / 2
    noise = surface.noise(values[1:-1] - excess)
    noise *= max(robust_sd((excess / noise)[along]), 0.3)
    leap = np.where(before * after > 0, np.minimum(np.abs(before), np.abs(after)), 0)
    rows = np.flatnonzero(
        along & (np.abs(excess) > threshold * noise) & (leap > np.abs(excess) / 2)
    )
    # The readings beside a fault seem to depart too, by half as much. A rough stretch is no fault.
    nearby = np.abs(excess.take(rows[:, None] + np.arange(-6, 7), mode="clip"))
    size = np.abs(excess[rows])
    rows = rows[(size >= nearby[:, 5:8].max(axis=1)) & (size > threshold * row_medians(nearby))]
    departure[rows + 1] = excess[rows]
    return departure


def _burst_departures(surface: ReadingSurface, threshold: float) -> tuple[Floats, Booleans]:
    """Return the departures of runs between two leaps, and which the next tracks share."""
    values = surface.values
    departure = np.zeros(len(values))
    changes = np.diff(values)
    adjacent = lengths(np.diff(surface.xy, axis=0)) < 1.5 * surface.spacing
    if adjacent.mean() < 0.7:  # the rows are not in the order of logging
        return departure, departure != 0
    # A smooth sensor changes more from one reading to the next than it strays from a plane.
    noise = np.maximum(surface.noise(values), robust_sd(changes[adjacent]) / math.sqrt(2))
    leaps = np.flatnonzero(np.abs(changes) > threshold * np.minimum(noise[1:], noise[:-1]))
    free = 0
    runs = []
    for index, before in enumerate(leaps.tolist()):
        if before < free:
            continue
        for last in leaps[index + 1 : index + 1 + _LONGEST_BURST].tolist():
            if last - before > _LONGEST_BURST or not adjacent[before : last + 1].all():
                break
            outside = (values[before] + values[last + 1]) / 2
            excess = np.sign(changes[before]) * (values[before + 1 : last + 1] - outside)
            if excess.min() > max(threshold * noise[before], 2 * abs(values[before] - outside)):
                free = last + 1
                if last - before > 1:
                    runs.append((before + 1, last + 1))
                    departure[before + 1 : last + 1] = values[before + 1 : last + 1] - outside
                break
    if not runs:
        return departure, departure != 0
    starts, stops = np.array(runs).T
    borne_out = np.zeros(len(starts), bool)
    for block, near, within in surface.around((starts + stops) // 2, _NEXT_TRACK):
        run = np.searchsorted(starts, block, side="right") - 1
        within &= (near < starts[run, None]) | (near >= stops[run, None])
        share = 1 + (values[near] - values[block, None]) / departure[block, None]
        alike = (within & (share > 0.65) & (share < 2)).sum(axis=1)
        borne_out[run] = alike >= np.maximum((stops - starts)[run] / 2, 2 + 0.02 * within.sum(1))
    return departure, covered(len(values), starts[borne_out], stops[borne_out])


def _along_lines(surface: ReadingSurface, departure: Floats) -> Booleans:
    """Mark the odd readings that line up from track to track, as over a ditch or a buried pipe."""
    rows = np.flatnonzero(departure)
    lined = np.zeros(len(departure), bool)
    if len(rows) < _SHORTEST_LINE:
        return lined
    # Among many faults a few line up by chance. Scattering them anew shows how far.
    generator = np.random.default_rng(0)
    by_chance = [
        _line_lengths(surface, generator.choice(len(departure), len(rows), False), departure[rows])
        for _ in range(min(1 + 3000 // len(rows), 8))
    ]
    shortest = max(_SHORTEST_LINE, np.quantile(by_chance, 1 - _BY_CHANCE) + 1)
    lined[rows] = _line_lengths(surface, rows, departure[rows]) >= shortest
    return lined


def _line_lengths(surface: ReadingSurface, rows: Integers, size: Floats) -> Integers:
    """Count for each of `rows` the readings of a like departure `size` in line with it."""
    xy = surface.xy[rows]
    distances, near = tree_of(xy).query(xy, min(13, len(rows)))
    ratio = size[near] / size[:, None]
    across = (distances > 0.6 * surface.spacing) & (distances < _NEXT_TRACK * surface.spacing)
    across &= (ratio > 0.6) & (ratio < 1 / 0.6)
    across &= np.abs(rows[near] - rows[:, None]) > _LONGEST_BURST  # a burst is no line
    directions = (xy[near] - xy[:, None]) / np.maximum(distances, 1e-9)[..., None]
    directions = (directions * across[..., None]).astype(np.float32)
    middle, one, other = np.nonzero(
        directions @ directions.transpose(0, 2, 1) < -math.cos(math.radians(_BEND))
    )
    longest = np.ones(len(rows), int)
    if not len(middle):
        return longest
    # Links join into a line only where one goes straight on from the other.
    pairs = np.sort([np.tile(middle, 2), np.append(near[middle, one], near[middle, other])], axis=0)
    pairs, link = np.unique(pairs, axis=1, return_inverse=True)
    joints = coo_array((np.ones(len(middle)), tuple(link.reshape(2, -1))), (pairs.shape[1],) * 2)
    line = connected_components(joints, directed=False)[1]
    for ends in pairs:
        np.maximum.at(longest, ends, np.bincount(line)[line] + 1)
    return longest
