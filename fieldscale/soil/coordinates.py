"""A reference's parameters as a vector, on scales where their errors are about normal."""

import math
from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from fieldscale.soil.base import Reference
from fieldscale.support.arrays import Floats

Kind = TypeVar("Kind", bound=Reference)

# These and the water contents are taken as they are. Any other is ln(value − its floor).
_SIGNED = {"connectivity", "head_coefficients", "k_coefficients", "betas", "ln_k"}
_FLOORS = {"n": 1.0, "n2": 1.0}


def _numbers(reference: Reference) -> Iterator[tuple[str, float]]:
    for field in fields(reference):
        value = getattr(reference, field.name)
        if isinstance(value, Reference):
            yield from _numbers(value)
        elif isinstance(value, tuple):
            yield from ((field.name, item) for item in value)
        elif value is not None:
            yield field.name, value


def _is_signed(name: str) -> bool:
    return name.startswith("theta") or name in _SIGNED


def coordinate_names(reference: Reference) -> tuple[str, ...]:
    """Return the parameter to which each of the `coordinates` belongs."""
    return tuple(name for name, _ in _numbers(reference))


def coordinates(reference: Reference) -> Floats:
    """Return every number of `reference`, as a logarithm unless it is a water content or signed."""
    return np.array(
        [
            value if _is_signed(name) else math.log(max(value - _FLOORS.get(name, 0), 1e-300))
            for name, value in _numbers(reference)
        ],
        float,
    )


def moved(reference: Kind, steps: Floats) -> Kind:
    """Return `reference` with `steps` added to its `coordinates`."""
    return _moved(reference, iter(steps.tolist()))  # type: ignore[no-any-return]


def _moved(reference: Any, steps: Iterator[float]) -> Any:
    def number(name: str, value: float) -> float:
        step, floor = next(steps), _FLOORS.get(name, 0)
        if not step:
            return value
        return value + step if _is_signed(name) else floor + (value - floor) * math.exp(step)

    changes = {}
    for field in fields(reference):
        old = new = getattr(reference, field.name)
        if isinstance(old, Reference):
            new = _moved(old, steps)
        elif isinstance(old, tuple):
            new = tuple(number(field.name, item) for item in old)
        elif old is not None:
            new = number(field.name, old)
        if new is not old:
            changes[field.name] = new
    return replace(reference, **changes) if changes else reference
