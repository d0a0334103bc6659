"""A kriging model as plain JSON, and back. Stored models must always open: add, never change."""

import base64
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, FiniteFloat, NonNegativeInt, StrictBool

from fieldscale.errors import InputError
from fieldscale.geostats.engine.observations import (
    Covariate,
    checked_drift,
    checked_errors,
    checked_places,
    checked_values,
)
from fieldscale.geostats.validation import CovariateGain
from fieldscale.geostats.variogram import Variogram
from fieldscale.support.stored import NoteKinds, note_kinds, restored_notes, validated

FORMAT_VERSION = 1


class _Version(BaseModel):
    format_version: int


class _Options(BaseModel):
    """The fields that are stored as they are."""

    name: str
    trend: str | None
    mean: float | None
    neighbours: int | Literal["all"] | None
    block: float | None
    engine: str
    log: StrictBool
    seed: NonNegativeInt


class _Covariate(BaseModel):
    """A stored covariate, whose `points` are Base64 of little-endian doubles: x, y, value, x, …"""

    name: str
    points: str


class _StoredKriging(_Options):
    xy: list[tuple[float, float]]
    values: list[float]
    error_variance: list[float] | None
    drift: list[list[float]] | list[float] | None
    variogram: dict[str, Any]
    averaged_variogram: dict[str, Any]
    probabilities: dict[str, float]
    covariates: list[_Covariate]
    covariate_gain: CovariateGain | None
    notes: list[str]
    note_kinds: NoteKinds = []
    wild: list[NonNegativeInt] | None = None
    crs: str | None = None
    shift: FiniteFloat | None = None
    floor: FiniteFloat | None = None
    drift_limits: tuple[list[FiniteFloat], list[FiniteFloat]] | None = None


_ARRAYS = ("xy", "values", "error_variance", "drift")
_LATER = ("wild", "crs", "floor", "drift_limits")
_VARIOGRAMS = ("variogram", "averaged_variogram")


def to_content(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Return the fields of a model as plain JSON."""
    gain = fields["covariate_gain"]
    later = {key: np.asarray(fields[key]).tolist() for key in _LATER}
    later |= {"note_kinds": note_kinds(fields["notes"]) or None, "shift": fields["shift"] or None}
    return {
        "format_version": FORMAT_VERSION,
        **{key: np.asarray(fields[key]).tolist() for key in (*_Options.model_fields, *_ARRAYS)},
        **{key: fields[key].to_dict() for key in _VARIOGRAMS},
        "probabilities": dict(fields["probabilities"]),
        "covariates": [encoded_covariate(each) for each in fields["covariates"]],
        "covariate_gain": gain and gain.to_dict(),
        "notes": list(map(str, fields["notes"])),
        **{key: value for key, value in later.items() if value is not None},
    }


def from_content(content: Mapping[str, Any]) -> dict[str, Any]:
    """Return the fields that `to_content` saved. Keys that it does not know are ignored."""
    with validated(_Version, content, _damaged) as stated:
        version = stated.format_version
    if version > FORMAT_VERSION:
        raise InputError(
            f"The kriging model has format {version}, and this fieldscale reads up to "
            f"{FORMAT_VERSION}. Upgrade fieldscale."
        )
    with validated(_StoredKriging, content, _damaged) as stored:
        count, errors, drift = len(stored.xy), stored.error_variance, stored.drift
        return {
            **{key: getattr(stored, key) for key in _Options.model_fields},
            **{key: Variogram.from_dict(getattr(stored, key)) for key in _VARIOGRAMS},
            "xy": checked_places(stored.xy, "sites"),
            "values": checked_values(stored.values, count, stored.name),
            "error_variance": None if errors is None else checked_errors(errors, count),
            "drift": None if drift is None else checked_drift(drift, count),
            "probabilities": stored.probabilities,
            "covariates": tuple(map(decoded_covariate, stored.covariates)),
            "covariate_gain": stored.covariate_gain,
            "notes": restored_notes(stored.notes, stored.note_kinds),
            "wild": np.arange(count)[stored.wild] if stored.wild else None,
            "crs": stored.crs,
            "shift": stored.shift or 0.0,
            "floor": stored.floor,
            "drift_limits": stored.drift_limits and np.array(stored.drift_limits),
        }


def encoded_covariate(covariate: Covariate) -> dict[str, str]:
    """Return a covariate as plain JSON."""
    table = np.column_stack([covariate.xy, covariate.values]).astype("<f8")
    return {"name": covariate.name, "points": base64.b64encode(table.tobytes()).decode()}


def decoded_covariate(content: Any) -> Covariate:
    """Return the covariate that `encoded_covariate` stored."""
    stored = _Covariate.model_validate(content)
    try:
        table = np.frombuffer(base64.b64decode(stored.points, validate=True), "<f8").reshape(-1, 3)
    except ValueError:
        raise ValueError(f"the points of {stored.name} cannot be decoded") from None
    return Covariate(stored.name, table[:, :2], table[:, 2])


def _damaged(cause: str) -> InputError:
    return InputError(f"The saved kriging model is damaged: {cause}. Fit it again.")
