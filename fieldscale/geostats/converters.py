"""Variograms to and from PyKrige and scikit-gstat, whose ranges and angles differ from ours."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fieldscale.errors import InputError
from fieldscale.geostats.variogram import Structure, Variogram
from fieldscale.support.arrays import Floats

# Their range over ours, for the same curve.
_PYKRIGE = {"spherical": 1.0, "exponential": 1.0, "gaussian": 1.75 / math.sqrt(3)}
_SKGSTAT = _PYKRIGE | {"gaussian": 2 / math.sqrt(3), "matern": 4 / (3 * math.sqrt(2))}
_FLAT = Structure("spherical", 0.0, 1.0)  # neither library has a model of a nugget alone


@dataclass(frozen=True)
class _CustomModel:
    """A variogram as PyKrige calls a function, with distances stretched to the long axis."""

    variogram: Variogram

    def __call__(self, _parameters: list[float], distance: Floats) -> Floats:
        # PyKrige expects the nugget at a distance of zero, and removes it where it must.
        azimuth = self.variogram.structures[0].azimuth
        return self.variogram.semivariance(np.maximum(distance, 1e-300), azimuth=azimuth)


def to_pykrige(variogram: Variogram) -> dict[str, Any]:
    """Return keyword arguments for PyKrige's `OrdinaryKriging` or `UniversalKriging`.

    Nested and Matérn models become a custom function, which PyKrige's C backend does not take.
    All the structures must share one azimuth and one ratio.

    Args:
        variogram: Of one variable.

    >>> to_pykrige(Variogram(0.4, [Structure("spherical", 0.6, 250)]))["variogram_parameters"]
    {'psill': 0.6, 'range': 250.0, 'nugget': 0.4}
    """
    first, *others = _structures(variogram, "PyKrige")
    if len({(s.ratio, s.azimuth % 180 if s.ratio < 1 else 0) for s in (first, *others)}) > 1:
        raise InputError(
            "PyKrige has one anisotropy for the whole variogram, and these structures differ: "
            f"{variogram}. Give them all the same azimuth and ratio."
        )
    angle = 90 - first.azimuth if first.ratio < 1 else 0.0
    anisotropy = {"anisotropy_angle": angle, "anisotropy_scaling": 1 / first.ratio}
    if others or first.model not in _PYKRIGE:
        custom = {"variogram_parameters": [], "variogram_function": _CustomModel(variogram)}
        return {"variogram_model": "custom", **custom, **anisotropy}
    reach = first.range * _PYKRIGE[first.model]
    parameters = {"psill": first.partial_sill, "range": reach, "nugget": variogram.nugget}
    return {"variogram_model": first.model, "variogram_parameters": parameters, **anisotropy}


def from_pykrige(kriging: Any) -> Variogram:
    """Return the variogram of a PyKrige `OrdinaryKriging` or `UniversalKriging`, given or fitted.

    Args:
        kriging: With coordinates in metres.
    """
    if getattr(kriging, "coordinates_type", "euclidean") != "euclidean":
        raise InputError(
            "The PyKrige model's range is in degrees. Fit it on projected coordinates."
        )
    if isinstance(kriging.variogram_function, _CustomModel):
        return kriging.variogram_function.variogram
    factor = _factor(kriging.variogram_model, _PYKRIGE, "PyKrige")
    sill, reach, nugget = kriging.variogram_model_parameters
    structure = Structure(kriging.variogram_model, sill, reach / factor)
    across = structure.range / kriging.anisotropy_scaling
    return Variogram(nugget, [_oriented(structure, 90 - kriging.anisotropy_angle, across)])


def to_skgstat(
    variogram: Variogram,
    xy: ArrayLike,
    values: ArrayLike,
    *,
    azimuth: float | None = None,
    **options: Any,
) -> Any:
    """Return a scikit-gstat variogram of these data, with this model in place of a fitted one.

    scikit-gstat has no anisotropic model. An anisotropic variogram, or any `azimuth`, gives a
    `DirectionalVariogram` with the ranges in that direction.

    Args:
        variogram: Of one variable.
        xy: The sites, (n, 2) in metres.
        values: (n,).
        azimuth: In degrees clockwise from north. The default is the long axis.
        **options: For scikit-gstat, such as `maxlag`.
    """
    import skgstat

    structures = _structures(variogram, "scikit-gstat")
    if azimuth is None:
        azimuth = next((s.azimuth for s in structures if s.ratio < 1), None)
    angle = math.radians(azimuth or 0.0)
    coefficients = []
    for s in structures:
        reach = _SKGSTAT[s.model] / math.hypot(*s.axes @ (math.sin(angle), math.cos(angle)))
        coefficients += [reach, s.partial_sill, *([s.smoothness] if s.smoothness else [])]

    kind = skgstat.Variogram if azimuth is None else skgstat.DirectionalVariogram
    result = kind(
        np.asarray(xy, dtype=float),
        np.asarray(values, dtype=float),
        model="+".join(s.model for s in structures),
        use_nugget=True,
        fit_method="manual",
        fit_range=coefficients[0],
        fit_sill=coefficients[1],
        fit_nugget=variogram.nugget,
        fit_shape=structures[0].smoothness,
        **({} if azimuth is None else {"azimuth": azimuth % 180 - 90}),
        **options,
    )
    result.cof = [*coefficients, variogram.nugget]  # a manual fit takes only one structure
    return result


def from_skgstat(variogram: Any, *, across: Any = None) -> Variogram:
    """Return the model of a fitted scikit-gstat variogram.

    For an anisotropic model, give two `DirectionalVariogram`s at right angles. The sills and the
    nugget are those of the first, and `across` gives only its ranges.

    Args:
        variogram: Fitted, with coordinates in metres.
        across: The second, for an anisotropic model.
    """
    nugget, structures = _skgstat_model(variogram)
    if across is None:
        return Variogram(nugget, structures)
    _, crossing = _skgstat_model(across)
    turn = getattr(variogram, "azimuth", math.nan) - getattr(across, "azimuth", math.nan)
    alike = [s.model for s in structures] == [s.model for s in crossing]
    if not alike or not math.isclose(turn % 180, 90):
        raise InputError(
            "The two scikit-gstat variograms do not describe one anisotropic model. Give two "
            "DirectionalVariograms with the same model, whose azimuths differ by 90°."
        )
    pairs = zip(structures, crossing, strict=True)
    return Variogram(nugget, [_oriented(s, variogram.azimuth + 90, c.range) for s, c in pairs])


def _skgstat_model(variogram: Any) -> tuple[float, list[Structure]]:
    models = variogram.describe()["params"]["model"].split("+")
    coefficients, structures = iter(variogram.cof), []
    for model in models:
        factor = _factor(model, _SKGSTAT, "scikit-gstat")
        reach, sill = next(coefficients), next(coefficients)
        smoothness = next(coefficients) if model == "matern" else None
        structures.append(Structure(model, sill, reach / factor, smoothness=smoothness))
    return next(coefficients, 0.0), structures


def _structures(variogram: Variogram, library: str) -> tuple[Structure, ...]:
    if len(variogram.variables or ()) > 1:
        raise InputError(
            f"{library} has no model of several variables. Take one with `variogram.select(0)`."
        )
    return tuple(variogram.structures) or (_FLAT,)


def _factor(model: str, factors: dict[str, float], library: str) -> float:
    if model not in factors:
        raise InputError(
            f"fieldscale has no counterpart of {library}'s {model} model. "
            f"Fit one of: {', '.join(factors)}."
        )
    return factors[model]


def _oriented(structure: Structure, azimuth: float, across: float) -> Structure:
    """Return the structure with its own range towards `azimuth` and `across` at right angles."""
    if math.isclose(across, structure.range):
        return structure
    short, long = sorted((structure.range, across))
    azimuth += 90 * (across > structure.range)
    return replace(structure, range=long, azimuth=azimuth % 180, ratio=short / long)
