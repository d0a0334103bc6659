"""What every reference soil and every soil model offers."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from enum import Flag, auto
from functools import wraps
from html import escape
from typing import Any, ClassVar, Protocol, Self, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from fieldscale.errors import InputError
from fieldscale.support.arrays import Floats


class Ability(Flag):
    """What a reference can tell, and the members through which it does."""

    WATER_LIMITS = auto()
    """`theta` at field capacity and at the wilting point."""
    RETENTION = auto()
    """The whole retention curve: all that `Soil` has, apart from conductivity."""
    KS = auto()
    """`ks`."""
    K_AT_HEAD = auto()
    """`conductivity`."""
    K_AT_THETA = auto()
    """`conductivity_at`."""
    DRAINAGE = auto()
    """A measured drainage curve: `cumulative`, `rate` and `depth`."""
    INFILTRATION = auto()
    """Philip's curve: `cumulative`, `sorptivity` and `steady_rate`."""


CONDUCTIVITY = Ability.KS | Ability.K_AT_HEAD | Ability.K_AT_THETA
WHOLE_SOIL = Ability.WATER_LIMITS | Ability.RETENTION | CONDUCTIVITY


def or_suction(method: Callable[[Any, ArrayLike], Floats]) -> Callable[..., Floats]:
    """Let a method of `head` take `suction`, which is −head, in its place."""

    @wraps(method)
    def either(self: Any, head: Any = None, *, suction: Any = None) -> Floats:
        if (head is None) == (suction is None):
            raise InputError("Give either `suction` or `head`, in cm. Suction is −head.")
        if head is None and np.any(np.less(suction, 0)):
            raise InputError("`suction` is positive in unsaturated soil. For a head use `head`.")
        return method(self, np.negative(suction, dtype=float) if head is None else head)

    signature = inspect.signature(method)
    suction = inspect.Parameter("suction", inspect.Parameter.KEYWORD_ONLY, default=None)
    either.__signature__ = signature.replace(  # type: ignore[attr-defined]
        parameters=[*signature.parameters.values(), suction]
    )
    return either


_FACTORS_DOC = """

        Args:
            head_factor: Multiplies the head at each effective saturation.
            conductivity_factor: Multiplies conductivity, and any rate of flow.
            water_factor: Multiplies θ − θr, and any amount of water.
        """


class Reference:
    """The starred half of a scaling: a soil, or the one curve that was measured of it.

    A subclass is a frozen dataclass that names its `model`, and in `keys` the stored name of each
    field that has a unit. Files hold these names, so they never change. It says in `offers`
    what such a reference can tell.
    """

    model: ClassVar[str]
    keys: ClassVar[dict[str, str]] = {}
    offers: ClassVar[Ability] = Ability(0)
    __dataclass_fields__: ClassVar[dict[str, Any]]
    _by_model: ClassVar[dict[str, type["Reference"]]] = {}

    def __init_subclass__(cls) -> None:
        if "model" in vars(cls):
            Reference._by_model[cls.model] = cls
        if "scaled" in vars(cls):  # every reference takes the same factors
            cls.scaled.__doc__ = (cls.scaled.__doc__ or "").split("\n\n")[0] + _FACTORS_DOC

    def can(self, ability: Ability) -> bool:
        """Return whether this reference has all of `ability`. Conductivity needs a `ks`."""
        known: Any = self
        if ability not in self.offers:
            return False
        return not (ability & CONDUCTIVITY and Ability.KS in self.offers and known.ks is None)

    def parameters(self) -> dict[str, Any]:
        """Return the model's name and parameters as plain values, with units in the keys."""
        values = {self.keys.get(f.name, f.name): getattr(self, f.name) for f in fields(self)}
        return {"model": self.model} | {key: _plain(value) for key, value in values.items()}

    def scaled(
        self, *, head_factor: float = 1, conductivity_factor: float = 1, water_factor: float = 1
    ) -> Self:
        """Return the reference whose factors against this one are these (Vogel 1991, equation 1).

        `head_factor` multiplies head, `conductivity_factor` K, and `water_factor` θ − θr.
        """
        raise InputError(f"A {self.model} reference cannot be given other factors.")

    def _repr_html_(self) -> str:
        shown = self.parameters()
        return html_table(f"{shown.pop('model')} soil", shown)

    def _require(self, holds: Any, rule: str) -> None:
        if not holds:
            raise InputError(f"A {self.model} soil needs {rule}; got {self!r}.")


def html_table(caption: str, values: dict[str, Any]) -> str:
    """Return named values as a small table for a notebook."""

    def text(value: Any) -> str:
        if isinstance(value, dict):
            return ", ".join(f"{name} {text(each)}" for name, each in value.items())
        if isinstance(value, list | tuple):
            return ", ".join(map(text, value))
        return f"{value:.4g}" if isinstance(value, float) else escape(str(value))

    rows = (
        f"<tr><th>{escape(name)}</th><td>{text(value)}</td></tr>"
        for name, value in values.items()
        if value not in (None, [])
    )
    return f"<table><caption>{escape(caption)}</caption>{''.join(rows)}</table>"


def ks_of(reference: Any) -> float | None:
    """Return a reference's Ks in cm/day, or None where it has none."""
    return float(reference.ks) if reference.can(Ability.KS) else None


def _plain(value: Any) -> Any:
    if isinstance(value, Reference):
        return value.parameters()
    return np.asarray(value).tolist()


def reference_from_parameters(parameters: dict[str, Any]) -> Reference:
    """Rebuild a reference soil from the `parameters` that it gave.

    With no `model` it is van Genuchten's.
    """
    given = dict(parameters)
    model = given.pop("model", "van-genuchten")
    if not isinstance(model, str) or model not in Reference._by_model:
        raise InputError(f"Unknown soil model {model!r}. Use {', '.join(Reference._by_model)}.")
    kind = Reference._by_model[model]
    names = {kind.keys.get(f.name, f.name): f.name for f in fields(kind)}
    try:
        return kind(**{names[key]: _restored(value) for key, value in given.items()})
    except (KeyError, TypeError) as error:
        raise InputError(
            f"A {model} soil takes the numbers {', '.join(names)}; got {given}."
        ) from error


def _restored(value: Any) -> Any:
    if isinstance(value, dict):
        return reference_from_parameters(value)
    return tuple(value) if isinstance(value, list) else value


@runtime_checkable
class Soil(Protocol):
    """A retention curve and, where `ks` is not None, a conductivity curve.

    Heads are cm, negative in unsaturated soil; conductivity is cm/day.
    """

    @property
    def theta_r(self) -> float:
        """Residual water content."""

    @property
    def theta_s(self) -> float:
        """Saturated water content."""

    @property
    def ks(self) -> float | None:
        """Saturated conductivity in cm/day, or None where it is unknown."""

    def theta(self, head: ArrayLike) -> Floats:
        """Return the water content at `head`."""

    def head(self, theta: ArrayLike) -> Floats:
        """Return the head at the water content `theta`."""

    def capacity(self, head: ArrayLike) -> Floats:
        """Return dθ/dh at `head`, in 1/cm."""

    def conductivity(self, head: ArrayLike) -> Floats:
        """Return the conductivity at `head`."""

    def conductivity_at(self, theta: ArrayLike) -> Floats:
        """Return the conductivity at the water content `theta`."""

    def scaled(
        self, *, head_factor: float = 1, conductivity_factor: float = 1, water_factor: float = 1
    ) -> "Soil":
        """Return this soil with its heads, K and θ − θr multiplied by these three factors.

        They are the `head_factor`, `conductivity_factor` and `water_factor` of Vogel and others
        (1991), equation 1.
        """

    def parameters(self) -> dict[str, Any]:
        """Return the model's name and parameters as plain values, with units in the keys."""


@dataclass(frozen=True)
class Shape:
    """A field of a soil model that scaling leaves as it is, and how a fit looks for it.

    Attributes:
        field: Its name in the model.
        start: A usual value.
        lower: The least value.
        upper: The greatest.
        floor: The fit works on ln(value − floor), or with None on the value itself.
        of_k: Only unsaturated conductivity can fix it.
    """

    field: str
    start: float
    lower: float
    upper: float
    floor: float | None = 0.0
    of_k: bool = False


class SaturationModel(Reference, ABC):
    """A `Soil` written in effective saturation and suction (cm, positive).

    A model that can be fitted lists its `shapes`, and names in `head_scale` the one field that
    sets the scale of its heads.
    """

    offers: ClassVar = WHOLE_SOIL
    shapes: ClassVar[tuple[Shape, ...]] = ()
    head_scale: ClassVar[str]
    has_residual: ClassVar[bool] = True

    theta_r: float
    theta_s: float
    ks: float | None

    @abstractmethod
    def _saturation(self, suction: Floats) -> Floats: ...

    @abstractmethod
    def _suction(self, saturation: Floats) -> Floats: ...

    @abstractmethod
    def _drying_rate(self, suction: Floats) -> Floats:
        """Return the fall of effective saturation for each cm of suction, −dS/d(suction)."""

    @abstractmethod
    def _relative_conductivity(self, suction: Floats) -> Floats: ...

    @abstractmethod
    def _stretched(self, head_factor: float) -> dict[str, Any]:
        """Return the fields that change when every head is multiplied by `head_factor`."""

    @classmethod
    def _unit(cls, **shape: Any) -> Self:
        """Return the soil of this shape with θ from 0 to 1, and a head scale and a Ks of 1."""
        return cls(**{"theta_r": 0, "theta_s": 1, "ks": 1, cls.head_scale: 1}, **shape)

    def __post_init__(self) -> None:
        self._require(0 <= self.theta_r < self.theta_s, "0 ≤ theta_r < theta_s")
        self._require(self.ks is None or 0 < self.ks < np.inf, "ks > 0")

    @or_suction
    def theta(self, head: ArrayLike) -> Floats:
        """Return θ in cm³/cm³ at `head` (cm), or at the keyword `suction` (cm, −head)."""
        with np.errstate(all="ignore"):
            saturation = self._saturation(_suction_of(head))
        return self.theta_r + (self.theta_s - self.theta_r) * saturation

    def head(self, theta: ArrayLike) -> Floats:
        """Return the head in cm at the water content `theta`."""
        saturation = (np.asarray(theta, float) - self.theta_r) / (self.theta_s - self.theta_r)
        with np.errstate(all="ignore"):
            return -self._suction(np.clip(saturation, 0, 1))

    @or_suction
    def capacity(self, head: ArrayLike) -> Floats:
        """Return dθ/dh in 1/cm at `head` (cm), or at the keyword `suction` (cm, −head)."""
        suction = _suction_of(head)
        with np.errstate(all="ignore"):
            rate = np.where(suction == 0, 0.0, self._drying_rate(suction))
        return (self.theta_s - self.theta_r) * rate

    @or_suction
    def conductivity(self, head: ArrayLike) -> Floats:
        """Return K in cm/day at `head` (cm), or at the keyword `suction` (cm, −head)."""
        if self.ks is None:
            raise InputError("This soil's conductivity is unknown. Give `ks`, or measured K.")
        with np.errstate(all="ignore"):
            return self.ks * self._relative_conductivity(_suction_of(head))

    def conductivity_at(self, theta: ArrayLike) -> Floats:
        """Return the conductivity in cm/day at the water content `theta`."""
        return self.conductivity(self.head(theta))

    def scaled(
        self, *, head_factor: float = 1, conductivity_factor: float = 1, water_factor: float = 1
    ) -> Self:
        """Return the soil that has these factors against this one (Vogel 1991, equation 1)."""
        changes = self._stretched(head_factor)
        changes["theta_s"] = self.theta_r + water_factor * (self.theta_s - self.theta_r)
        changes["ks"] = None if self.ks is None else self.ks * conductivity_factor
        return replace(self, **changes)


def _suction_of(head: ArrayLike) -> Floats:
    return np.abs(np.minimum(np.asarray(head, float), 0.0))
