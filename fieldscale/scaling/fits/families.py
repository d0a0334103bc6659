"""The soil models as families of one shape, which the factors stretch."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np

from fieldscale.errors import InputError
from fieldscale.scaling.core.problem import Parameter, Values
from fieldscale.soil import BrooksCorey, Durner, Exponential, Kosugi, VanGenuchten
from fieldscale.soil.base import SaturationModel, Shape


@dataclass(frozen=True)
class Family:
    """A model's shape parameters, and its soil with θ from 0 to 1 and a head scale and Ks of 1.

    `k_shape` are further parameters that only unsaturated conductivity can fix.
    """

    unit: Callable[[Values], SaturationModel]
    shape: tuple[Parameter, ...]
    k_shape: tuple[Parameter, ...] = ()
    has_residual: bool = True


def positive(name: str, start: float, lower: float, upper: float) -> Parameter:
    """Return a positive shape parameter, fitted as its logarithm."""
    return Parameter(name, np.log(start), 2, np.log(lower), np.log(upper), shape=True)


def _parameter(name: str, shape: Shape) -> Parameter:
    if shape.floor is None:
        return Parameter(name, shape.start, 1, shape.lower, shape.upper, shape=True)
    return positive(name, *(v - shape.floor for v in (shape.start, shape.lower, shape.upper)))


def _family(model: type[SaturationModel]) -> Family:
    """Return a model's family. Its first shape is fitted as "shape", and the others by name."""
    named = {shape.field if i else "shape": shape for i, shape in enumerate(model.shapes)}

    def unit(p: Values) -> SaturationModel:
        return model._unit(
            **{
                shape.field: p[name] if shape.floor is None else shape.floor + np.exp(p[name])
                for name, shape in named.items()
                if name in p
            }
        )

    return Family(
        unit,
        tuple(_parameter(name, shape) for name, shape in named.items() if not shape.of_k),
        tuple(_parameter(name, shape) for name, shape in named.items() if shape.of_k),
        model.has_residual,
    )


_MODELS = (VanGenuchten, BrooksCorey, Kosugi, Exponential, Durner)
FAMILIES = {model.model: _family(model) for model in _MODELS}


def family_of(model: str | None) -> Family:
    """Return the family called `model`; van Genuchten's by default."""
    if model is not None and model not in FAMILIES:
        raise InputError(f"Unknown soil model {model!r}. Use {', '.join(FAMILIES)}.")
    return FAMILIES[model or "van-genuchten"]


def sized(
    unit: SaturationModel, *, head: float, ks: float | None, theta_r: float, pores: float
) -> SaturationModel:
    """Return a family's unit soil with this head scale (cm), Ks (cm/day), θr and θs − θr."""
    soil = unit.scaled(head_factor=head)
    changes = {"theta_r": theta_r, "theta_s": theta_r + pores, "ks": ks}
    values = {field.name: getattr(soil, field.name) for field in fields(soil)} | changes
    return replace(
        soil, **{k: v.item() if isinstance(v, np.generic) else v for k, v in values.items()}
    )
