"""What the path of the vehicle shows: jumps of the receiver, stops, turns and passes."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter

from fieldscale.cleaning.places import tree_of
from fieldscale.cleaning.runs import (
    covered,
    cross,
    evenly,
    lengths,
    robust_sd,
    run_numbers,
    true_runs,
)
from fieldscale.geostats.spacing import nearest_other
from fieldscale.support.arrays import Booleans, Floats, Integers

_STOPPED = 0.25  # of the working speed
_GAP = 3.5  # usual steps or intervals, beyond which the log was interrupted
_STRAIGHT = 20.0  # metres that a pass runs straight at the least
_TIGHTEST_PASS = 30.0  # metres of radius; contours and the circles of a pivot are wider
_LONGEST_JUMP = 3  # readings


def driving_order(xy: Floats, times: Floats | None, passes: Integers | None) -> Integers:
    """Return the order by pass, by time or of the rows, whichever makes the shortest path.

    Time alone would zigzag between two machines that work at once.
    """
    orders = [np.arange(len(xy))]
    if times is not None:
        orders.insert(0, np.argsort(times, kind="stable"))
    if passes is not None:
        orders.append(orders[0][np.argsort(passes[orders[0]], kind="stable")])
    return min(orders, key=lambda order: np.sqrt(lengths(np.diff(xy[order], axis=0))).sum())


@dataclass(frozen=True, eq=False)
class Track:
    """Distinct places in metres in driving order, with times in seconds and passes if known."""

    xy: Floats
    times: Floats | None
    passes: Integers | None

    def without(self, dropped: Booleans) -> "Track":
        """Return the track without these readings, on a clock that stood still for them."""
        times = self.times
        if times is not None:
            times = (times - np.cumsum(np.diff(times, prepend=times[0]) * dropped))[~dropped]
        return Track(
            self.xy[~dropped], times, None if self.passes is None else self.passes[~dropped]
        )

    def __len__(self) -> int:
        return len(self.xy)

    @cached_property
    def steps(self) -> Floats:
        return lengths(np.diff(self.xy, axis=0))

    @cached_property
    def step(self) -> float:
        """The usual distance between readings on the move."""
        # Over several steps, since the error of the positions lengthens each short one.
        lag = min(6, len(self.steps))
        return min(_moving(self.steps), _moving(lengths(self.xy[lag:] - self.xy[:-lag])) / lag)

    @cached_property
    def jitter(self) -> float:
        """The SD in metres of a position's error from one reading to the next."""
        chords, middles = self.xy[2:] - self.xy[:-2], self.xy[1:-1] - self.xy[:-2]
        moving = lengths(chords) > self.step
        return robust_sd(cross(chords, middles)[moving] / lengths(chords[moving])) / math.sqrt(1.5)

    @cached_property
    def intervals(self) -> Floats:
        """The seconds between readings, or ones if the clock is too coarse to tell them apart."""
        if self.times is not None and np.mean(np.diff(self.times) > 0) > 0.8:
            intervals = np.diff(self.times)
            return np.where(intervals > 0, intervals, np.median(intervals[intervals > 0]))
        return np.ones(len(self.steps))

    @cached_property
    def unbroken(self) -> Booleans:
        """Whether each reading follows on the one before, with no gap and in the same pass."""
        unbroken = self.steps < _GAP * _around(self.steps, self.step) + 6 * self.jitter
        usual = _around(self.intervals, float(np.median(self.intervals)))
        unbroken &= self.intervals < _GAP * usual
        return unbroken if self.passes is None else unbroken & (np.diff(self.passes) == 0)

    def is_path(self) -> bool:
        """Tell whether consecutive readings are neighbours on the ground."""
        if len(self) < 20:
            return False
        nearest = nearest_other(tree_of(self.xy), self.xy[evenly(len(self), 2000)])
        return bool(np.median(self.steps) < 3 * np.quantile(nearest, 0.9))

    def jumps(self) -> Booleans:
        """Mark the readings that leave the path at an impossible speed and come straight back."""
        leaps = self.steps > 2.5 * _around(self.steps, self.step) + 8 * self.jitter
        leaps &= self.steps > 2.5 * _moving(self.steps / self.intervals) * self.intervals
        jumps = np.zeros(len(self), bool)
        for count in range(1, _LONGEST_JUMP + 1):
            before = np.flatnonzero(leaps[:-count] & leaps[count:])
            direct = lengths(self.xy[before + count + 1] - self.xy[before])
            back = direct < np.minimum(self.steps[before], self.steps[before + count])
            back &= direct < 2 * (count + 1) * self.step
            # The good readings between two jumps also lie between two leaps.
            back &= ~jumps[before] & ~jumps[before + count + 1]
            jumps |= covered(len(self), before[back] + 1, before[back] + count + 1)
        return jumps

    def stops(self) -> Booleans:
        """Mark the readings at under a quarter of the working speed, but not a stop's first."""
        # Over fewer readings than this, the error of the positions could pass for a stop.
        least = max(1, math.ceil(7.5 * self.jitter / self.step))
        clock = np.concatenate([[0], np.cumsum(self.intervals)])
        part = run_numbers(self.unbroken)
        stopped = np.zeros(len(self), bool)
        speed = _moving(
            lengths(self.xy[least:] - self.xy[:-least]) / (clock[least:] - clock[:-least])
        )
        for lag in (least, 2 * least, 3 * least):
            moved = lengths(self.xy[lag:] - self.xy[:-lag])
            slow = moved < _STOPPED * speed * (clock[lag:] - clock[:-lag])
            first = np.flatnonzero(slow & (part[lag:] == part[:-lag]))
            stopped |= covered(len(self), first + 1, first + lag + 1)
        return stopped

    def passes_and_turns(self) -> Integers:
        """Return each reading's pass, or −1 in a turn. A pass is a chain of straight stretches."""
        span = max(3, math.ceil(_STRAIGHT / self.step))
        first = np.flatnonzero(self._straight(span))
        in_pass = covered(len(self), first, first + span + 1)
        joined = covered(len(self) - 1, first, first + span)
        self._widen_turns(in_pass, span)
        number = run_numbers(joined & in_pass[1:] & in_pass[:-1])
        # A short piece between two gaps in the log is no turn, unless it bends.
        part = run_numbers(self.unbroken)
        piece = ~np.bincount(part, in_pass).astype(bool)[part] & self._in_line(part)
        return np.where(in_pass | piece, number, -1)

    def _straight(self, span: int) -> Booleans:
        """Tell whether the `span` steps from each reading keep close to their chord."""
        count = len(self) - span
        if count < 1:
            return np.zeros(0, bool)
        start, chord = self.xy[:count], self.xy[span:] - self.xy[:count]
        length = lengths(chord)
        part = run_numbers(self.unbroken)
        straight = (part[span:] == part[:count]) & (length > 0.3 * span * self.step)
        inner = np.unique(np.rint(np.linspace(1, span - 1, 7)).astype(int))
        for along in inner:
            share = along / span
            # What a circle of the tightest radius would stand off from the chord here.
            allowed = share * (1 - share) * length**2 / (2 * _TIGHTEST_PASS) + 4 * self.jitter
            offset = cross(chord, self.xy[along : along + count] - start)
            straight &= np.abs(offset) <= allowed * length
        return straight

    def _widen_turns(self, in_pass: Booleans, span: int) -> None:
        """Give back to each turn the readings that a nearly straight stretch took from it."""
        starts, stops = true_runs(~in_pass)
        for turn, away in ((starts, -1), (stops - 1, 1)):
            turn = turn[(turn + 2 * span * away >= 0) & (turn + 2 * span * away < len(self))]
            # The line of the pass, from the mean places of two stretches clear of the turn.
            clear = max(2, span // 3)
            rows = turn[:, None] + away * (clear + np.arange(1, span + 1))
            sound = in_pass[rows].all(axis=1)
            turn, rows = turn[sound], rows[sound]
            near, far = (self.xy[half].mean(axis=1) for half in np.array_split(rows, 2, axis=1))
            heading = (near - far) / np.maximum(lengths(near - far), 1e-9)[:, None]
            offset = cross(heading, self.xy[turn] - near)
            side, offset = np.sign(offset), np.abs(offset)
            bending = np.ones(len(turn), bool)
            for back in range(1, clear + 1):
                # Where jitter hides the start of the bend, a steep next step gives it away.
                hidden = (offset > 0.5 * self.step) & (self.jitter > 0.1 * self.step)
                bending &= offset > 2 * self.jitter  # or the bend has faded already
                offset = side * cross(heading, self.xy[turn + away * back] - near)
                bending &= offset > np.where(hidden, -self.jitter, self.jitter + 0.01 * self.step)
                in_pass[(turn + away * back)[bending]] = False

    def _in_line(self, part: Integers) -> Booleans:
        """Tell whether each reading's part of the log is nearly as long as its chord."""
        first = np.flatnonzero(np.diff(part, prepend=-1))
        last = np.append(first[1:], len(self)) - 1
        driven = np.concatenate([[0], np.cumsum(self.steps)])
        chord = lengths(self.xy[last] - self.xy[first])
        return np.asarray((chord >= 0.93 * (driven[last] - driven[first]))[part])


def _moving(amounts: Floats) -> float:
    """Return the median step or speed, leaving out the stops even if they are most of the log."""
    return float(np.median(amounts[amounts >= 0.4 * np.quantile(amounts, 0.9)])) or 1e-9


def _around(amounts: Floats, usual: float) -> Floats:
    """Return `usual`, or the running median where a change of logging rate makes that more."""
    return np.maximum(median_filter(amounts, 9, mode="mirror"), usual)
