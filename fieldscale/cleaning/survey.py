"""All the tests of a sensor survey, in the order in which each clears the way for the next."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from fieldscale.cleaning.dropouts import dropouts
from fieldscale.cleaning.faults import Fault
from fieldscale.cleaning.neighbours import unlike_neighbours, wild_readings
from fieldscale.cleaning.pass_ends import spoilt_ends
from fieldscale.cleaning.places import repeated, strays
from fieldscale.cleaning.surface import NEIGHBOURS, ReadingSurface
from fieldscale.cleaning.track import Track, driving_order
from fieldscale.errors import InputError
from fieldscale.geostats.guards.wild_values import fill_values
from fieldscale.support.arrays import Booleans, Floats, Integers
from fieldscale.support.notes import Note, assumed, remark

REASONS = ("", *Fault)
THRESHOLD = 3.5
_FEWEST = 2 * NEIGHBOURS
_MOST_TURNING = 0.4  # of the readings


@dataclass(frozen=True, eq=False)
class SensorLog:
    """A sensor's readings: their places in metres, values, times in seconds and passes.

    NaN is unknown.
    """

    xy: Floats
    values: Floats
    times: Floats | None = None
    passes: Integers | None = None


@dataclass(frozen=True, kw_only=True)
class Rules:
    """How strictly to clean. `clean_survey` describes each option."""

    threshold: float = THRESHOLD
    trim: float | None = None
    keep: frozenset[Fault] = frozenset()

    def __post_init__(self) -> None:
        if not 2 <= self.threshold < math.inf:
            raise InputError(f"`threshold` is {self.threshold:g}. Give 2 or more SDs.")
        if self.trim is not None and not 0 <= self.trim < math.inf:
            raise InputError(f"`trim` is {self.trim:g}. Give metres, 0 or more.")


@dataclass(eq=False)
class Verdicts:
    """Each reading's index in `REASONS`, which is 0 if it is kept, and notes on the tests."""

    codes: NDArray[np.int8]
    keep: frozenset[Fault]
    notes: list[Note] = field(default_factory=list)

    def drop(self, rows: Integers, fault: Fault) -> None:
        """Give these rows a fault, unless they have one already or that fault is to be kept."""
        if fault not in self.keep:
            self.codes[rows[self.codes[rows] == 0]] = REASONS.index(fault)

    def left(self, rows: Integers) -> Integers:
        return rows[self.codes[rows] == 0]


def find_faults(survey: SensorLog, rules: Rules, boundary: BaseGeometry | None = None) -> Verdicts:
    """Judge every reading. Without a `boundary`, the field is where the readings are dense."""
    xy, values = survey.xy, survey.values.copy()
    placed = np.isfinite(xy).all(axis=1)
    values[np.isin(values, fill_values(values, commonest=0.1))] = np.nan
    # Whatever is to be kept, a row with no place or no value cannot be mapped.
    verdicts = Verdicts(
        np.where(placed, 0, REASONS.index(Fault.POSITION)).astype(np.int8), rules.keep
    )
    rows = np.flatnonzero(placed)
    rows = rows[driving_order(xy[rows], _at(survey.times, rows), _at(survey.passes, rows))]
    # Of the readings at one place, the first that has a value stands.
    ranked = rows[np.argsort(np.isnan(values[rows]) | (values[rows] == 0), kind="stable")]
    again = np.zeros(len(xy), bool)
    again[ranked] = repeated(xy[ranked])
    rows, repeats = rows[~again[rows]], rows[again[rows]]

    if boundary is None:
        verdicts.drop(rows[strays(xy[rows])], Fault.OUTSIDE)
    else:
        verdicts.drop(np.flatnonzero(~shapely.intersects_xy(boundary, xy)), Fault.OUTSIDE)
    sound = verdicts.left(rows)
    sound = sound[np.isfinite(values[sound])]
    if len(sound) >= _FEWEST and Fault.DROPOUT not in rules.keep:
        values[sound[dropouts(ReadingSurface(xy[sound], values[sound]))]] = np.nan
    verdicts.codes[np.isnan(values) & (verdicts.codes == 0)] = REASONS.index(Fault.DROPOUT)

    if survey.times is None and survey.passes is None:
        text = (
            "With no times or passes, stops, turns and the ends of passes were not sought. "
            "If the file has either, name it: `columns={'time': 'NAME'}` or "
            "`columns={'pass': 'NAME'}`."
        )
        if rules.trim is not None:
            raise InputError(f"`trim` needs to know the passes. {text}")
        verdicts.notes.append(remark("clean-no-track", text))
    else:
        _judge_track(survey, values, rows, rules, verdicts)
    verdicts.drop(repeats, Fault.REPEAT)
    _judge_values(xy, values, verdicts.left(rows), rules, verdicts)
    return verdicts


def _judge_track(
    survey: SensorLog, values: Floats, rows: Integers, rules: Rules, verdicts: Verdicts
) -> None:
    track = Track(survey.xy[rows], _at(survey.times, rows), _at(survey.passes, rows))
    if not track.is_path():
        text = (
            "In the order of their times or passes the readings do not follow a path, so stops, "
            "turns and the ends of passes were not sought."
        )
        verdicts.notes.append(assumed("clean-no-path", text))
        return
    jumps = track.jumps()
    verdicts.drop(rows[jumps], Fault.POSITION)
    track, rows = track.without(jumps), rows[~jumps]
    stops = track.stops()
    verdicts.drop(rows[stops], Fault.STOP)
    track, rows = track.without(stops), rows[~stops]
    number = track.passes_and_turns()
    if np.mean(number < 0) > _MOST_TURNING:
        text = "The path has few straight passes, so turns and the ends of passes were not sought."
        verdicts.notes.append(assumed("clean-no-passes", text))
        return
    verdicts.drop(rows[number < 0], Fault.TURN)
    verdicts.drop(rows[spoilt_ends(number, values[rows], track.step, rules.trim)], Fault.END)


def _judge_values(
    xy: Floats, values: Floats, rows: Integers, rules: Rules, verdicts: Verdicts
) -> None:
    if len(rows) < _FEWEST:
        text = f"Under {_FEWEST} readings are too few to compare with their neighbours."
        verdicts.notes.append(assumed("clean-few", text))
        return
    surface = ReadingSurface(xy[rows], values[rows])
    wild = wild_readings(surface)
    odd = unlike_neighbours(surface.symmetric(), rules.threshold, wild)
    rest = surface.values[~odd]
    beyond: Booleans = wild | (surface.values > rest.max()) | (surface.values < rest.min())
    verdicts.drop(rows[odd & beyond], Fault.SPIKE)
    verdicts.drop(rows[odd & ~beyond], Fault.UNLIKE)


def _at(column: NDArray[Any] | None, rows: Integers) -> NDArray[Any] | None:
    return None if column is None else column[rows]
