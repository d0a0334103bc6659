"""A kriging model as plain JSON, and back. Stored models must always open: add, never change."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, FiniteFloat, NonNegativeInt, StrictBool

from fieldscale.errors import InputError
from fieldscale.geostats.engine.observations import (
    checked_drift,
    checked_errors,
    checked_places,
    checked_values,
)
from fieldscale.geostats.learning.saving import (
    StoredCovariate,
    StoredLearnt,
    decoded_covariate,
    decoded_learnt,
    encoded_covariate,
    encoded_learnt,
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


class _StoredKriging(_Options):
    xy: list[tuple[float, float]]
    values: list[float]
    error_variance: list[float] | None
    drift: list[list[float]] | list[float] | None
    variogram: dict[str, Any]
    averaged_variogram: dict[str, Any]
    probabilities: dict[str, float]
    covariates: list[StoredCovariate]
    covariate_gain: CovariateGain | None
    notes: list[str]
    note_kinds: NoteKinds = []
    wild: list[NonNegativeInt] | None = None
    crs: str | None = None
    shift: FiniteFloat | None = None
    floor: FiniteFloat | None = None
    drift_limits: tuple[list[FiniteFloat], list[FiniteFloat]] | None = None
    learnt: StoredLearnt | None = None


_ARRAYS = ("xy", "values", "error_variance", "drift")
_LATER = ("wild", "crs", "floor", "drift_limits")
_VARIOGRAMS = ("variogram", "averaged_variogram")


def to_content(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Return the fields of a model as plain JSON."""
    gain = fields["covariate_gain"]
    later = {key: np.asarray(fields[key]).tolist() for key in _LATER}
    later |= {"note_kinds": note_kinds(fields["notes"]) or None, "shift": fields["shift"] or None}
    later["learnt"] = fields["learnt"] and encoded_learnt(fields["learnt"])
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


def from_content(content: Mapping[str, Any], covariates: Any = None) -> dict[str, Any]:
    """Return the fields that `to_content` saved. Keys that it does not know are ignored.

    `covariates` that were stored apart take the place of those in `content`.
    """
    with validated(_Version, content, _damaged) as stated:
        version = stated.format_version
    if version > FORMAT_VERSION:
        raise InputError(
            f"The kriging model has format {version}, and this fieldscale reads up to "
            f"{FORMAT_VERSION}. Upgrade fieldscale."
        )
    with validated(_StoredKriging, content, _damaged) as stored:
        count, errors, drift = len(stored.xy), stored.error_variance, stored.drift
        covariates = covariates or tuple(map(decoded_covariate, stored.covariates))
        return {
            **{key: getattr(stored, key) for key in _Options.model_fields},
            **{key: Variogram.from_dict(getattr(stored, key)) for key in _VARIOGRAMS},
            "xy": checked_places(stored.xy, "sites"),
            "values": checked_values(stored.values, count, stored.name),
            "error_variance": None if errors is None else checked_errors(errors, count),
            "drift": None if drift is None else checked_drift(drift, count),
            "probabilities": stored.probabilities,
            "covariates": covariates,
            "learnt": decoded_learnt(stored.learnt, covariates),
            "covariate_gain": stored.covariate_gain,
            "notes": restored_notes(stored.notes, stored.note_kinds),
            "wild": np.arange(count)[stored.wild] if stored.wild else None,
            "crs": stored.crs,
            "shift": stored.shift or 0.0,
            "floor": stored.floor,
            "drift_limits": stored.drift_limits and np.array(stored.drift_limits),
        }


def _damaged(cause: str) -> InputError:
    return InputError(f"The saved kriging model is damaged: {cause}. Fit it again.")
