"""Variogram models: a nugget plus nested, anisotropic structures, for one variable or several."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, fields, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fieldscale.errors import InputError
from fieldscale.support.arrays import Floats
from fieldscale.support.measures import METRIC, Measures
from fieldscale.support.phrases import counted

MODELS = ("spherical", "exponential", "gaussian", "matern")

# A number, or for co-kriging a symmetric matrix, which is kept as a tuple of rows.
Sill: TypeAlias = Any


def correlation(model: str, r: ArrayLike, smoothness: float | None = None) -> Floats:
    """Return the correlation of a model at r = distance / range.

    The spherical model reaches zero at r = 1; the others have fallen to about 0.05 there.

    >>> correlation("spherical", [0, 0.5, 2]).tolist()
    [1.0, 0.3125, 0.0]
    """
    r = np.asarray(r, dtype=float)
    if model == "spherical":
        r = np.minimum(r, 1.0)
        return 1 - r * (1.5 - 0.5 * r * r)
    if model == "exponential":
        return np.exp(-3 * r)
    if model == "gaussian":
        return np.exp(-3 * r * r)
    if model == "matern" and smoothness is not None:
        return _matern(3 * math.sqrt(2 * smoothness) * r, smoothness)
    raise InputError(
        f"Unknown variogram model {model!r}. Use spherical, exponential, gaussian, "
        "or matern with a smoothness."
    )


def _matern(x: Floats, smoothness: float) -> Floats:
    """Return 2^(1−ν) / Γ(ν) · x^ν · K_ν(x), in closed form for the usual half-integers."""
    if smoothness == 0.5:
        return np.exp(-x)
    if smoothness == 1.5:
        return (1 + x) * np.exp(-x)
    if smoothness == 2.5:
        return (1 + x + x * x / 3) * np.exp(-x)
    with np.errstate(all="ignore"):
        value = 2 / math.gamma(smoothness) * (x / 2) ** smoothness * special.kv(smoothness, x)
    return np.where(np.isfinite(value), value, x < 1)  # 0 · ∞ at either end


@dataclass(frozen=True)
class Structure:
    """One spatially correlated part of a variogram.

    Attributes:
        model: spherical, exponential, gaussian or matern.
        partial_sill: Variance of this part, in squared units of the values. For co-kriging, a
            positive semi-definite matrix with a row for each variable.
        range: Practical range along the long axis, in metres.
        azimuth: Direction of the long axis, in degrees clockwise from north.
        ratio: Short range over long range, above 0 and at most 1.
        smoothness: Matérn's ν, from 0.01 to 50; 0.5 is the exponential model.
    """

    model: str
    partial_sill: Sill
    range: float
    azimuth: float = 0.0
    ratio: float = 1.0
    smoothness: float | None = None

    def __post_init__(self) -> None:
        if self.model not in MODELS:
            raise InputError(
                f"Unknown variogram model {self.model!r}. Use one of: {', '.join(MODELS)}."
            )
        object.__setattr__(self, "partial_sill", _checked_sill(self.partial_sill, "partial_sill"))
        for name in ("range", "azimuth", "ratio"):
            object.__setattr__(self, name, _checked_number(getattr(self, name), name))
        if self.range <= 0:
            raise InputError(f"The variogram's range is {self.range:g}. Give metres above zero.")
        if not 0 < self.ratio <= 1:
            raise InputError(
                f"The variogram's ratio is {self.ratio:g}. Give the short range over the long "
                "one: above 0 and at most 1."
            )
        if (self.smoothness is None) == (self.model == "matern"):
            raise InputError(
                f"The {self.model} model has smoothness {self.smoothness}. "
                "Give a smoothness, such as 1.5, for the matern model and for no other."
            )
        if self.smoothness is not None:
            object.__setattr__(self, "smoothness", _checked_number(self.smoothness, "smoothness"))
            if not 0.01 <= self.smoothness <= 50:
                raise InputError(
                    f"The variogram's smoothness is {self.smoothness:g}. Give 0.01 to 50; "
                    "the gaussian model is the limit of large values."
                )

    @property
    def axes(self) -> Floats:
        """The 2 × 2 matrix that turns a lag (east, north) into ranges along and across."""
        angle = math.radians(self.azimuth)
        sin, cos = math.sin(angle), math.cos(angle)
        return np.array([[sin, cos], [cos / self.ratio, -sin / self.ratio]]) / self.range

    def correlation(self, east: ArrayLike, north: ArrayLike) -> Floats:
        """Return the correlation across a lag, from 1 at no distance towards 0.

        Args:
            east: The lag towards the east, in metres.
            north: The lag towards the north, in metres.
        """
        along, across = (a * np.asarray(east) + b * np.asarray(north) for a, b in self.axes)
        return correlation(self.model, np.sqrt(along**2 + across**2), self.smoothness)


@dataclass(frozen=True)
class Variogram:
    """A nugget plus any number of structures.

    With `variables`, it is a linear model of coregionalisation: the nugget and each partial sill
    are positive semi-definite matrices, with a row for each variable in that order.

    >>> model = Variogram(0.1, [Structure("spherical", 1, 400)])
    >>> model.semivariance([0, 200, 500]).round(4).tolist()
    [0.0, 0.7875, 1.1]
    """

    nugget: Sill
    structures: Sequence[Structure] = ()
    variables: Sequence[str] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "nugget", _checked_sill(self.nugget, "nugget"))
        object.__setattr__(self, "structures", tuple(self.structures))
        if self.variables is not None:
            object.__setattr__(self, "variables", _checked_names(self.variables))
        size = len(self.variables) if self.variables else 1
        for sill in (self.nugget, *(s.partial_sill for s in self.structures)):
            if len(np.atleast_2d(sill)) != size:
                raise InputError(
                    f"The variogram has {counted(size, 'variable')} but a nugget or partial_sill "
                    f"of {np.asarray(sill).tolist()}. For co-kriging, list the names under "
                    '"variables" and give matrices with a row for each; otherwise give numbers.'
                )

    @property
    def matrices(self) -> Floats:
        """The nugget and then each partial sill, as an array (1 + structures, size, size)."""
        sills = (self.nugget, *(s.partial_sill for s in self.structures))
        return np.array([np.atleast_2d(sill) for sill in sills])

    @property
    def sill(self) -> float:
        """The nugget plus the partial sills, which is the variance of the first variable."""
        return float(self.matrices[:, 0, 0].sum())

    def select(self, *indices: int) -> Variogram:
        """Return the model of these variables, in this order. One gives a direct variogram.

        Args:
            *indices: Places in `variables`, from 0.
        """
        nugget, *sills = self.matrices[:, indices][:, :, indices]
        names = [self.variables[i] for i in indices] if self.variables and indices[1:] else None
        parts = [replace(s, partial_sill=b) for s, b in zip(self.structures, sills, strict=True)]
        return Variogram(nugget, parts, names)

    def covariance(
        self,
        xy_a: ArrayLike,
        xy_b: ArrayLike,
        *,
        pair: tuple[int, int] = (0, 0),
        nugget: bool = True,
    ) -> Floats:
        """Return the covariance matrix between two sets of places: C(h) = sill − γ(h).

        Args:
            xy_a: (n, 2) in metres.
            xy_b: (m, 2) in metres.
            pair: The index of the variable at each set.
            nugget: Whether the nugget counts where two places coincide.
        """
        a, b = np.asarray(xy_a, dtype=float), np.asarray(xy_b, dtype=float)
        east, north = a[:, :1] - b[:, 0], a[:, 1:] - b[:, 1]
        at_origin, *sills = self.matrices[:, pair[0], pair[1]]
        total = at_origin * (nugget & (east == 0) & (north == 0))
        for structure, sill in zip(self.structures, sills, strict=True):
            total += sill * structure.correlation(east, north)
        return total

    def semivariance(
        self, distance: ArrayLike, *, azimuth: float | None = None, pair: tuple[int, int] = (0, 0)
    ) -> Floats:
        """Return the semivariance, in the values' squared unit: γ(h) = nugget + Σ sill·(1 − ρ(h)).

        Args:
            distance: The lags h, in metres.
            azimuth: Their direction in degrees clockwise from north. By default all are averaged.
            pair: The indices of two variables; unequal ones give the cross variogram.
        """
        lag = np.asarray(distance, dtype=float)
        angles = np.radians(np.arange(0.5, 180) if azimuth is None else [azimuth])
        east, north = lag[..., None] * np.sin(angles), lag[..., None] * np.cos(angles)
        nugget, *sills = self.matrices[:, pair[0], pair[1]]
        total = nugget * (lag != 0)
        for structure, sill in zip(self.structures, sills, strict=True):
            total += sill * (1 - structure.correlation(east, north)).mean(axis=-1)
        return total

    def to_dict(self) -> dict[str, Any]:
        """Return the content of a variogram file. Keys at their default are left out."""
        return _content(self) | {"structures": [_content(s) for s in self.structures]}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Variogram:
        """Build a variogram from the content of its file. A missing nugget is zero.

        Args:
            content: The parsed JSON, as `to_dict` returns it.
        """
        _check_keys(content, cls, "The variogram", required=())
        listed = content.get("structures", [])
        if not isinstance(listed, list | tuple) or not (listed or "nugget" in content):
            raise InputError(
                'The variogram needs a list of "structures", such as '
                '[{"model": "spherical", "partial_sill": 1, "range": 400}].'
            )
        for number, entry in enumerate(listed, start=1):
            required = ("model", "partial_sill", "range")
            _check_keys(entry, Structure, f"Structure {number} of the variogram", required)
        structures = [Structure(**entry) for entry in listed]
        zero = np.zeros_like(structures[0].partial_sill) if structures else 0.0
        return cls(content.get("nugget", zero), structures, content.get("variables"))

    def __str__(self) -> str:
        return describe(self)


def describe(model: Variogram, measures: Measures = METRIC) -> str:
    """Return a variogram in one line, with its ranges in the reader's units."""

    def number(sill: Sill) -> str:
        return f"{sill:.3g}" if np.ndim(sill) == 0 else f"[{', '.join(map(number, sill))}]"

    parts = [f"nugget {number(model.nugget)}"]
    for s in model.structures:
        shape = f", smoothness {s.smoothness:g}" if s.smoothness else ""
        axis = f", azimuth {s.azimuth:.0f}°, ratio {s.ratio:.2g}" if s.ratio < 1 else ""
        reach = f"{measures.value(s.range, 'm'):.4g} {measures.unit('m')}"
        parts.append(f"{s.model} {number(s.partial_sill)} (range {reach}{shape}{axis})")
    return (f"{', '.join(model.variables)}: " if model.variables else "") + " + ".join(parts)


def _content(part: Structure | Variogram) -> dict[str, Any]:
    """Return the fields that differ from their defaults, as plain numbers, strings and lists."""
    return {
        field.name: np.asarray(value).tolist()
        for field in fields(part)
        if (value := getattr(part, field.name)) != field.default or field.default is MISSING
    }


def _check_keys(content: Any, kind: type, what: str, required: Sequence[str]) -> None:
    known = [field.name for field in fields(kind)]
    if not isinstance(content, Mapping):
        raise InputError(f"{what} is {content!r}. Give an object with keys {', '.join(known)}.")
    if unknown := [key for key in content if key not in known]:
        raise InputError(f"{what} has the unknown key {unknown[0]!r}. Use {', '.join(known)}.")
    if missing := [key for key in required if key not in content]:
        raise InputError(f"{what} lacks {missing[0]!r}. Give {', '.join(required)}.")


def _checked_names(names: Any) -> tuple[str, ...]:
    listed = isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)
    if not listed or not names or len(set(names)) < len(names):
        raise InputError(f"The variogram's variables are {names!r}. Give a list of distinct names.")
    return tuple(names)


def _checked_number(value: Any, name: str) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"The variogram's {name} is {value!r}. Give a finite number.")
    return number


def _checked_sill(value: Any, name: str) -> Sill:
    """Return a variance as a float, or a covariance matrix as a tuple of rows."""
    try:
        matrix = np.atleast_2d(np.asarray(value, dtype=float))
    except (TypeError, ValueError):
        matrix = np.empty((0, 0))

    def refuse(remedy: str) -> InputError:
        shown = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        return InputError(f"The variogram's {name} is {shown!r}. {remedy}")

    if matrix.shape != (len(matrix),) * 2 or not matrix.size or not np.isfinite(matrix).all():
        raise refuse("Give a finite number, or for co-kriging a square matrix of them.")
    if (matrix.diagonal() < 0).any():
        raise refuse("A variance cannot be negative.")
    if matrix.size == 1:
        return matrix.item()
    spread = np.sqrt(matrix.diagonal())
    limit = np.outer(spread, spread)  # judged as correlations, so that units play no part
    if (abs(matrix - matrix.T) > 1e-9 * np.maximum(limit, abs(matrix))).any():
        raise refuse("The matrix must be symmetric.")
    correlations = matrix / np.where(limit > 0, limit, 1.0)
    if matrix[limit == 0].any() or np.linalg.eigvalsh(correlations)[0] < -1e-9:
        raise refuse(
            "The matrix must be positive semi-definite: make the cross terms smaller. None may "
            "exceed the square root of the product of its two variances."
        )
    return tuple(map(tuple, ((matrix + matrix.T) / 2).tolist()))
