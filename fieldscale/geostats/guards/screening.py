"""Wild values taken out of a survey and its covariates, with the notes that name them."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from fieldscale.geostats.engine.observations import Covariate
from fieldscale.geostats.guards.wild_values import Wild, fill_values, wild_points
from fieldscale.support.arrays import Booleans, Floats
from fieldscale.support.notes import Note, assumed, worry
from fieldscale.support.phrases import counted, listed

Tamed = TypeVar("Tamed")

SENSOR_POINTS = 500
"""A survey of at least so many points is taken for a sensor's."""


def tame_sites(
    name: str, xy: Floats, values: Floats, drift: Floats, *, keep_extremes: bool
) -> tuple[Booleans, list[Note]]:
    """Return which sites have no wild value and no fill code in a drift, and notes on the rest."""
    tame, notes = np.ones(len(xy), dtype=bool), []
    if not keep_extremes and (wild := wild_points(xy, values)).either.any():
        tame &= ~wild.either
        remedy = "If the values are real, `keep_extremes=True` keeps them."
        notes.append(worry("wild-values", f"{_described(name, xy, values, wild)} {remedy}"))
    for column in drift.T:
        if codes := fill_values(column, commonest=0.0):
            tame &= ~(void := np.isin(column, codes))
            text = (
                f"Left out {counted(void.sum(), 'site')} whose drift is {_numbers(codes)}, which "
                "stands for no value."
            )
            notes.append(assumed("fill-values", text))
    return tame, notes


def tame_covariates(covariates: Sequence[Tamed]) -> tuple[list[Tamed | Covariate], list[Note]]:
    """Return the covariates without the wild values of their points, and notes that name those."""
    tamed: list[Tamed | Covariate] = []
    notes = []
    for each in covariates:
        if not isinstance(each, Covariate):
            tamed.append(each)
        elif (dropped := (wild := wild_points(each.xy, each.values)).either).any():
            notes.append(assumed("wild-values", _described(each.name, each.xy, each.values, wild)))
            tamed.append(Covariate(each.name, each.xy[~dropped], each.values[~dropped]))
        else:
            tamed.append(each)
    return tamed, notes


def _described(name: str, xy: Floats, values: Floats, wild: Wild) -> str:
    rest, parts = values[~wild.either], []
    if wild.fills.any():
        codes = _numbers(np.unique(values[wild.fills]).tolist())
        parts.append(f"{counted(wild.fills.sum(), 'value')} of {codes}, taken to mean no value")
    if wild.spikes.any():
        rows = np.flatnonzero(wild.spikes)
        rows = rows[np.lexsort((*xy[rows].T, -np.abs(values[rows] - np.median(rest))))]
        named = (f"{values[row]:.4g} at ({xy[row, 0]:.0f}, {xy[row, 1]:.0f})" for row in rows)
        parts.append(
            f"{counted(len(rows), 'spike')} that the neighbours do not bear out: {listed(named, 6)}"
        )
    text = (
        f"Left out of {name}: {'; and '.join(parts)}. "
        f"The rest run from {rest.min():.4g} to {rest.max():.4g}."
    )
    if len(values) >= SENSOR_POINTS:
        text += " Run fieldscale clean on the survey to find its other faults."
    return text


def _numbers(codes: Sequence[float]) -> str:
    return " or ".join(f"{code:g}" for code in codes)
