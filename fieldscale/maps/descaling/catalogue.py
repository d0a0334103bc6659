"""Which maps a run makes, and what it says of those that it cannot."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial

from fieldscale.arrays import Floats
from fieldscale.errors import InputError
from fieldscale.maps.descaling.drainage import LONGEST_DAYS, SHORTEST_DAYS, Drainage
from fieldscale.maps.descaling.properties import Properties, Unavailable
from fieldscale.maps.descaling.response import FactorEstimate, Response
from fieldscale.maps.legend import Legend
from fieldscale.soil import PhilipCurve

DEFAULT_DAYS = (1.0, 5.0, 30.0)
DEFAULT_HEADS = (100.0,)
INFILTRATION_DAYS = (1.0,)

_PLAIN = ("conductivity", "field_capacity", "available_water", "sorptivity", "steady_rate")
_NUMBERED = re.compile(r"(seepage|flux|infiltration|conductivity)_(\d+\.?\d*(?:e[+-]\d+)?)(d|cm)")
_DRIEST_HEAD = 1e7


@dataclass(frozen=True, kw_only=True)
class MapRequest:
    """The options of descaling. `heads` are suctions in cm; None is the default."""

    drainage: Drainage = field(default_factory=Drainage)
    days: tuple[float, ...] | None = None
    heads: tuple[float, ...] | None = None
    exceed: tuple[tuple[str, float], ...] = ()

    def __post_init__(self) -> None:
        for days in self.days or ():
            check_days(days)
        for head in self.heads or ():
            check_head(head)
        for name, value in self.exceed:
            if not math.isfinite(value):
                raise InputError(f"--exceed {name}={value}: the value must be a finite number.")
            _check_name(name)


def check_days(days: float) -> float:
    """`days`, if the tables of seepage cover it."""
    if not SHORTEST_DAYS <= days <= LONGEST_DAYS:
        raise InputError(
            f"--days must lie between {SHORTEST_DAYS:g} and {LONGEST_DAYS:g}, not {days:g}."
        )
    return days


def check_head(head: float) -> float:
    """The suction in cm of a head written with either sign."""
    if not abs(head) <= _DRIEST_HEAD:
        raise InputError(f"--heads takes suctions up to {_DRIEST_HEAD:,.0f} cm, not {head:g}.")
    return abs(head)


@dataclass(frozen=True, eq=False)
class Exceedance:
    """The chance that a property is above `threshold`."""

    response: Response
    threshold: float

    @property
    def name(self) -> str:
        """The stem of the map's file."""
        return f"{self.response.name}_exceeds_{self.threshold:g}"

    @property
    def legend(self) -> Legend:
        """The map's title and band."""
        of = self.response.legend
        limit = f"{self.threshold:g} {of.unit}".removesuffix(" 1")
        return Legend(
            title=f"Chance that {of.title[0].lower()}{of.title[1:]} exceeds {limit}",
            unit="1",
            bands=("probability",),
            ramp="YlOrRd",
            conditions=of.conditions,
        )

    def distribution(self, estimate: FactorEstimate) -> Floats:
        """The one row of chances."""
        return self.response.distribution(estimate, levels=(), thresholds=[self.threshold])[2:]


Mapped = Response | Exceedance


@dataclass(frozen=True, eq=False)
class Catalogue:
    """The maps to make, by name, and notes on the others."""

    maps: Mapping[str, Mapped]
    notes: tuple[str, ...]


def timed_names(properties: Properties, days: Iterable[float] | None) -> list[str]:
    """The names of the maps that depend on time."""
    if isinstance(properties.references[0], PhilipCurve):
        return [f"infiltration_{day:g}d" for day in days or INFILTRATION_DAYS]
    return [f"{kind}_{day:g}d" for kind in ("seepage", "flux") for day in days or DEFAULT_DAYS]


def head_names(heads: Iterable[float] | None) -> list[str]:
    """The names of the maps of unsaturated conductivity."""
    return [f"conductivity_{abs(head):g}cm" for head in heads or DEFAULT_HEADS]


def all_names(properties: Properties, request: MapRequest) -> list[str]:
    """The names of a whole run's maps, whether or not the samples allow them."""
    timed = timed_names(properties, request.days)
    soil = ["conductivity", *head_names(request.heads), "field_capacity", "available_water"]
    if isinstance(properties.references[0], PhilipCurve):
        drained = [f"{kind}_{day:g}d" for kind in ("seepage", "flux") for day in DEFAULT_DAYS]
        factors = [*properties.free_factors, "water_factor"]
        return ["sorptivity", "steady_rate", *timed, *soil, *drained, *factors]
    return [*soil[:-2], *timed, *soil[-2:], *properties.free_factors]


def list_maps(properties: Properties, request: MapRequest, names: Iterable[str]) -> Catalogue:
    """Those of `names` that can be made, and each chance that `request` asks for."""
    maps: dict[str, Mapped] = {}
    lacking: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        try:
            maps[name] = response_named(properties, name, request.drainage)
        except Unavailable as error:
            lacking.setdefault(error.needs, []).append(name)
    notes = [
        f"Not mapped: {', '.join(names)}. {'They need' if names[1:] else 'It needs'} {needs}."
        for needs, names in lacking.items()
    ]
    for name, threshold in request.exceed:
        chance = Exceedance(response_named(properties, name, request.drainage), threshold)
        maps[chance.name] = chance
    if any(name.startswith(("seepage", "flux")) for name in maps):
        notes += request.drainage.notes_for(properties.references[0])
    return Catalogue(maps, tuple(notes))


def response_named(properties: Properties, name: str, drainage: Drainage) -> Response:
    """The response of the map whose file has the stem `name`."""
    _check_name(name)
    if name in _PLAIN:
        plain: Response = getattr(properties, name)()
        return plain
    if not (parts := _NUMBERED.fullmatch(name)):
        return properties.factor(name)
    makers: dict[str, Callable[[float], Response]] = {
        "conductivity": properties.conductivity,
        "infiltration": properties.infiltration,
        "seepage": partial(properties.seepage, drainage),
        "flux": partial(properties.flux, drainage),
    }
    return makers[parts[1]](float(parts[2]))


def _check_name(name: str) -> None:
    parts = _NUMBERED.fullmatch(name)
    if parts and (parts[1] == "conductivity") == (parts[3] == "cm"):
        (check_head if parts[3] == "cm" else check_days)(float(parts[2]))
    elif name not in _PLAIN and not re.fullmatch(
        "(scale|head|conductivity|water|sorptivity)_factor", name
    ):
        raise InputError(
            f"There is no map {name!r}. Name one as its file is named, such as seepage_5d, "
            "flux_1d, conductivity, conductivity_100cm, available_water or scale_factor."
        )


@dataclass(frozen=True, eq=False)
class Descaler:
    """From places to every map's bands. It is what a tile runs, here or on a cluster."""

    estimate: Callable[[Floats], FactorEstimate]
    maps: Mapping[str, Callable[[FactorEstimate], Floats]]

    def __call__(self, xy: Floats) -> dict[str, Floats]:
        """Each map's (bands, n)."""
        found = self.estimate(xy)
        return {name: bands(found) for name, bands in self.maps.items()}
