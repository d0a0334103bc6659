"""What a quantity says about itself, and one map's choice of its days, suction and depths."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fieldscale.errors import InputError
from fieldscale.sites.drainage import LONGEST_DAYS, SHORTEST_DAYS, Drainage
from fieldscale.sites.profiles import SiteProfiles
from fieldscale.soil.base import Ability
from fieldscale.soil.measured import LIMIT_SUCTIONS
from fieldscale.soil.profile import SoilProfile
from fieldscale.spatial.site_values import SiteValues
from fieldscale.support.arrays import Floats

Memo = dict[Any, Any]
"""Costly results, such as flow runs, that the maps of one field share."""

FIELD_CAPACITY_SUCTION, WILTING_SUCTION = LIMIT_SUCTIONS
_OVEN_DRY = 1e7  # cm of suction
_FLAT = 10.0  # cm; soils' curves change little within this suction of saturation


class Unavailable(InputError):
    """The samples do not hold what a map needs."""

    def __init__(self, name: str, needs: str) -> None:
        super().__init__(f"The {name} map needs {needs}.")
        self.name, self.needs = name, needs

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.name, self.needs)


@dataclass(frozen=True)
class Argument:
    """The number in a map's name: the option that lists its values, their unit and their range."""

    option: str
    suffix: str
    least: float
    most: float

    def checked(self, amount: float) -> float:
        """Return `amount`, or refuse it if no map can be made for it."""
        if not self.least <= amount <= self.most:
            raise InputError(
                f"`{self.option}` must lie between {self.least:g} and {self.most:,.0f}, "
                f"not {amount:g}."
            )
        return float(amount)


DAYS = Argument("days", "d", SHORTEST_DAYS, LONGEST_DAYS)
SUCTION = Argument("heads", "cm", 0, _OVEN_DRY)


@dataclass(frozen=True)
class Need:
    """A map needs a soil that has one of `abilities`. `words` tell the user how to get one."""

    abilities: tuple[Ability, ...]
    words: str


@dataclass(frozen=True)
class Extrapolation:
    """A map lies far beyond the `readings`, which adds `error` to its logarithm at every site."""

    error: float
    readings: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Quantity:
    """Something that is mapped: a property of the soil, a factor, a season's total or a column.

    Only the first three attributes are always needed. By the scaled route a value is an offset
    plus Π factor^power times the reference soil's value, which the head factor or the speed of
    flow may change (Vogel and others 1991, equations 1 and 6).

    Attributes:
        stem: The start of the file's name, which `argument` completes.
        title: Its title, or a function that gives it for a topic and a soil.
        unit: The unit of its values.
        ramp: The name of its Matplotlib colour ramp.
        logarithmic: Its colours step by ratios.
        adds: It is an amount, so its means add up and no error moves them. Otherwise it multiplies.
        by_ratios: Although it adds, it is never zero and differs between places by ratios.
        ceiling: The greatest amount that is possible.
        moves_water: Its sum over the field is a volume.
        argument: The days or the suction in its name.
        by_name_only: A run makes it only when it is named.
        depths: It is taken over the layers down to the "profile" or the "root" depth.
        drains: It depends on how the field drains.
        suctions: For water in the soil, the two suctions between which it is held.
        needs: All that a soil must be able to tell.
        own: Gives a site's own value from its profile.
        at_sites: Replaces `own` where the sites' values share their work or were measured.
        extrapolation: Tells whether a map lies too far beyond the readings to be made by default.
        bound: Gives the map that this one never passes, and whether this one stays above it. It
            is told the days on which the quantity is mapped.
        powers: The powers of the factors. A quantity with none has no scaled route.
        over_head: Gives the reference soil's value, less any offset, under each head factor.
        over_speed: Gives it under each conductivity factor over water factor.
        scales: Tells whether a reference soil can give it.
    """

    stem: str
    title: str | Callable[["Topic", Any], str]
    unit: str
    ramp: str = "viridis"
    logarithmic: bool = False
    adds: bool = False
    by_ratios: bool = False
    ceiling: float = math.inf
    moves_water: bool = False
    argument: Argument | None = None
    by_name_only: bool = False
    depths: str | None = None
    drains: bool = False
    suctions: Callable[["Topic"], tuple[float, float]] | None = None
    needs: tuple[Need, ...] = ()
    own: Callable[["Topic", SoilProfile], float] | None = None
    at_sites: Callable[["Topic", SiteProfiles, Memo], SiteValues] | None = None
    extrapolation: Callable[["Topic", SiteProfiles], Extrapolation | None] = lambda *_: None
    bound: Callable[["Topic", Sequence[float]], "tuple[Topic, bool] | None"] = lambda *_: None
    powers: Mapping[str, float] = field(default_factory=dict)
    over_head: Callable[["Topic", Any, Floats], Floats] | None = None
    over_speed: Callable[["Topic", Any, Floats], Floats] | None = None
    scales: Callable[[Any], bool] = lambda _: True

    def lacking(self, soil: Any) -> str | None:
        """Return in words what a soil or a profile lacks for this quantity, if anything."""
        unmet = (need for need in self.needs if not any(map(soil.can, need.abilities)))
        return next((need.words for need in unmet), None)


@dataclass(frozen=True)
class Topic:
    """What one map is of: a quantity, the days or suction in its name, and its conditions.

    Attributes:
        quantity: Its row of the table.
        amount: The days or the suction.
        drainage: How the field drains, if that matters.
        depth: The depth in cm down to which layers are taken, or None where it changes nothing.
        top: Where a single layer starts, in cm. It is None for a map from the surface down.
        field_capacity: The suction of field capacity, in cm.
    """

    quantity: Quantity
    amount: float = 0.0
    drainage: Drainage = field(default_factory=Drainage)
    depth: float | None = None
    top: float | None = None
    field_capacity: float = FIELD_CAPACITY_SUCTION

    @property
    def name(self) -> str:
        """The stem of the map's file."""
        argument = self.quantity.argument
        name = self.quantity.stem + (f"_{self.amount:g}{argument.suffix}" if argument else "")
        return name if self.top is None else f"{name}_{self.top:g}_{self.depth:g}cm"

    @property
    def key(self) -> str:
        """The name with all conditions, by which a run stores what it found of this map."""
        given = vars(self.drainage) | {"layers_to": self.depth}
        if self.field_capacity != FIELD_CAPACITY_SUCTION:
            given["field_capacity"] = self.field_capacity
        return " ".join([self.name, *(f"{k}={v}" for k, v in given.items() if v is not None)])

    @property
    def suctions(self) -> tuple[float, float] | None:
        """For water in the soil, the wet and the dry suction. All water has an infinite dry one."""
        return self.quantity.suctions(self) if self.quantity.suctions else None

    @property
    def holds_residual(self) -> bool:
        """Whether the value includes θr, which no factor changes."""
        return self.suctions is not None and math.isinf(self.suctions[1])

    def title(self, soil: Any) -> str:
        """Return the map's title, for a field that has soils like this one."""
        title = self.quantity.title
        depths = f", {self.top or 0:g}–{self.depth:g} cm" if self.depth else ""
        return (title if isinstance(title, str) else title(self, soil)) + depths

    def layers_of(self, profile: SoilProfile) -> Iterator[tuple[float, Any]]:
        """Yield the share of this topic's depths that each layer takes up, and the layer's soil."""
        top, bottom = self.top or 0.0, self.depth or 1.0
        for start, (cm, soil) in zip(profile.tops, profile.down_to(bottom), strict=False):
            if (within := min(cm, start + cm - top)) > 0:
                yield within / (bottom - top), soil

    def site_values(self, profiles: SiteProfiles, memo: Memo) -> SiteValues:
        """Return each site's own value. It is NaN at a site whose profile does not give one."""
        quantity, own = self.quantity, self.quantity.own
        if quantity.at_sites is not None:
            return quantity.at_sites(self, profiles, memo)
        assert own is not None
        return profiles.values(lambda p: np.nan if quantity.lacking(p) else own(self, p))[0]


def days_in_words(days: float) -> str:
    """Return words such as "1 day" and "5 days"."""
    return f"{days:g} day" if days == 1 else f"{days:g} days"


def beyond(suction: float, read: tuple[float, float]) -> float:
    """Return how many times a suction lies outside the range of those that were `read`."""
    return max((suction + _FLAT) / (read[1] + _FLAT), (read[0] + _FLAT) / (suction + _FLAT), 1.0)


def read_between(what: str, read: tuple[float, float]) -> str:
    """Return the suctions of the readings in words."""
    where = f"at {read[0]:g}" if read[0] == read[1] else f"from {read[0]:,.4g} to {read[1]:,.0f}"
    return f"{what} was read {where} cm suction"
