"""Hydraulic curves estimated from texture, by class or by the Rosetta networks."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from fieldscale.errors import InputError
from fieldscale.support.arrays import Booleans, Floats, Integers

# Van Genuchten's α (1/cm) and n of each USDA class (Carsel and Parrish 1988).
CLASSES = {
    "sand": (0.145, 2.68),
    "loamy sand": (0.124, 2.28),
    "sandy loam": (0.075, 1.89),
    "loam": (0.036, 1.56),
    "silt": (0.016, 1.37),
    "silt loam": (0.020, 1.41),
    "sandy clay loam": (0.059, 1.48),
    "clay loam": (0.019, 1.31),
    "silty clay loam": (0.010, 1.23),
    "sandy clay": (0.027, 1.23),
    "silty clay": (0.005, 1.09),
    "clay": (0.008, 1.09),
}

# Rosetta's RMSE of θ and of log10 Ks, by the number of its model (Schaap and others 2001).
PUBLISHED_ERRORS = {2: (0.076, 0.717), 3: (0.068, 0.666), 4: (0.047, 0.586), 5: (0.044, 0.581)}
USUAL_DENSITY = (0.9, 1.9)
"""In g/cm³. Rosetta learnt from mineral soils, and lighter ones are rich in organic matter."""

_ACCEPTED_DENSITY = (0.5, 2.0)
_MOST_CLAY, _MOST_SILT = 65.0, 85.0
_BLOCK = 250  # soils at a time; each passes through a thousand networks


def texture_class(name: str) -> str:
    """Return the USDA class that `name` spells.

    >>> texture_class("Silty_Clay-Loam")
    'silty clay loam'
    """
    squeezed = "".join(filter(str.isalpha, str(name).lower())).replace("siltyloam", "siltloam")
    for known in CLASSES:
        if known.replace(" ", "") == squeezed:
            return known
    raise InputError(f"`texture` is a USDA class, not {name!r}. Use {', '.join(CLASSES)}.")


def class_of(sand: float, silt: float, clay: float) -> str:
    """Return the USDA class of these percentages (Soil Survey Manual).

    >>> class_of(40, 40, 20)
    'loam'
    """
    rules = (
        (silt + 1.5 * clay < 15, "sand"),
        (silt + 2 * clay < 30, "loamy sand"),
        (clay >= 40 and silt >= 40, "silty clay"),
        (clay >= 35 and sand > 45, "sandy clay"),
        (clay >= 40, "clay"),
        (clay >= 27 and sand <= 20, "silty clay loam"),
        (clay >= 27 and sand <= 45, "clay loam"),
        (clay >= 20 and silt < 28, "sandy clay loam"),
        (silt >= 80 and clay < 12, "silt"),
        (silt >= 50, "silt loam"),
        (clay >= 7 and sand <= 52, "loam"),
    )
    return next((name for holds, name in rules if holds), "sandy loam")


def whole_fractions(fractions: Floats) -> Floats:
    """Return rows of sand, silt and clay in %, with a missing one filled in and a sum of 100."""
    rest = np.maximum(100 - np.nansum(fractions, axis=1, keepdims=True), 0)
    filled = np.where(np.isnan(fractions), rest, fractions)
    total = filled.sum(axis=1, keepdims=True)
    usable = (np.isnan(fractions).sum(axis=1, keepdims=True) <= 1) & (total > 0)
    return np.asarray(100 * filled / np.where(usable, total, np.nan))


@dataclass(frozen=True, eq=False)
class TextureEstimates:
    """What Rosetta gives for some soils.

    Attributes:
        parameters: θr, θs, α (1/cm), n and Ks (cm/day), one row a soil.
        model: 2 for texture alone; 3, 4 and 5 add density, field capacity and wilting point.
        outside: The soils unlike those from which Rosetta learnt.
    """

    parameters: Floats
    model: Integers
    outside: Booleans


def rosetta_estimates(
    fractions: Floats, density: Floats, field_capacity: Floats, wilting_point: Floats
) -> TextureEstimates:
    """Estimate van Genuchten's parameters by the mean of Rosetta 3 (Zhang and Schaap 2017).

    Args:
        fractions: Rows of sand, silt and clay, in % that sum to 100.
        density: Dry bulk density in g/cm³, or NaN.
        field_capacity: θ at 330 cm, or NaN. It serves only with a density.
        wilting_point: θ at 15,000 cm, or NaN. It serves only with both of those.
    """
    inputs = np.column_stack(
        [fractions, np.clip(density, *_ACCEPTED_DENSITY), field_capacity, wilting_point]
    )
    known = [density > 0, field_capacity < 1, wilting_point < field_capacity]
    model = 2 + np.cumprod(known, axis=0).sum(axis=0)
    found = np.empty((len(inputs), 5))
    for code in np.unique(model).tolist():
        soils, place = np.unique(inputs[model == code, : code + 1], axis=0, return_inverse=True)
        blocks = np.split(soils, np.arange(_BLOCK, len(soils), _BLOCK))
        means = [np.dstack(_networks(code).predict(block)).mean(axis=0) for block in blocks]
        found[model == code] = np.concatenate(means)[place.ravel()]
    found[:, 2:] = 10 ** found[:, 2:]
    # Far from their data the networks can leave what any soil may be.
    found[:, 0] = np.clip(found[:, 0], 0.005, 0.8 * found[:, 1])
    found[:, 3] = np.maximum(found[:, 3], 1.05)
    outside = (density < USUAL_DENSITY[0]) | (density > USUAL_DENSITY[1])
    outside |= (fractions[:, 2] > _MOST_CLAY) | (fractions[:, 1] > _MOST_SILT)
    return TextureEstimates(found, model, outside)


@cache
def _networks(model: int) -> Any:
    from rosetta import Rosetta

    return Rosetta(3, model)
