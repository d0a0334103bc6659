"""What every kind of map says about itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fieldscale.errors import InputError
from fieldscale.maps.descaling.drainage import LONGEST_DAYS, SHORTEST_DAYS, Drainage, Span
from fieldscale.maps.descaling.surface import Surface
from fieldscale.maps.legend import Legend
from fieldscale.sites.profiles import SiteProfiles
from fieldscale.soil.base import Ability
from fieldscale.soil.profile import SoilProfile
from fieldscale.spatial.site_values import SiteValues

Memo = dict[Any, Any]
"""Costly results, such as flow runs, that the maps of one field share."""

_DRIEST_HEAD = 1e7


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
        """`amount`, if a map can be made for it."""
        if not self.least <= amount <= self.most:
            raise InputError(
                f"`{self.option}` must lie between {self.least:g} and {self.most:,.0f}, "
                f"not {amount:g}."
            )
        return float(amount)


DAYS = Argument("days", "d", SHORTEST_DAYS, LONGEST_DAYS)
SUCTION = Argument("heads", "cm", 0, _DRIEST_HEAD)


@dataclass(frozen=True)
class Need:
    """A map needs a soil that has one of `abilities`. `words` tell the user how to get one."""

    abilities: tuple[Ability, ...]
    words: str


@dataclass(frozen=True)
class Stretch:
    """A map lies `ratio` times beyond the suctions that were read, which adds `error` to it."""

    ratio: float
    error: float
    readings: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Kind:
    """One row of the table of maps.

    By the scaled route, a value is offset + Π factor^power · exp(surface), which is the form of
    every property under equations 1 and 6 of Vogel and others (1991).

    Attributes:
        stem: The start of the file's name, which `argument` completes.
        title: For a topic and the reference soil.
        needs: All that the soil must be able to tell.
        powers: Of the factors.
        surface: The rest of the scaled value, as a table over the factors.
        scales: Whether a reference soil gives it. If not, it has the sites route only.
        holds_residual: The value includes θr, which no factor changes.
        own: A site's own value, from its profile. A kind with none has the scaled route only.
        at_sites: Replaces `own` where the sites' values share their work or were measured.
        stretch: How far the map lies beyond the readings, if it does so too far to be a default.
        upper: The greatest possible value.
        under: The stem of the map that this one never passes.
        grows: It never falls as its argument rises.
        drains: It depends on how the field drains.
        by_depth: It is taken over the layers down to the "profile" or the "root" depth.
        moves_water: Its sum over the field is a volume.
        needs_profiles: The reference soil alone is known to get it wrong.
    """

    stem: str
    argument: Argument | None = None
    title: Callable[["Topic", Any], str]
    unit: str
    ramp: str = "viridis"
    logarithmic: bool = False
    needs: tuple[Need, ...] = ()
    powers: Mapping[str, float]
    surface: Callable[["Topic", Any, Span, Memo], Surface]
    scales: Callable[[Any], bool] = lambda _: True
    holds_residual: bool = False
    own: Callable[["Topic", SoilProfile], float] | None = None
    at_sites: Callable[["Topic", SiteProfiles, Memo], SiteValues] | None = None
    stretch: Callable[["Topic", SiteProfiles], Stretch | None] = lambda *_: None
    upper: float | None = None
    under: str | None = None
    grows: bool = False
    drains: bool = False
    by_depth: str | None = None
    moves_water: bool = False
    needs_profiles: bool = False

    def offset(self, soil: Any) -> float:
        """The part of a soil's value that no factor changes."""
        return float(soil.theta_r) if self.holds_residual else 0.0

    def lacking(self, soil: Any) -> str | None:
        """What a reference soil or a profile lacks for this map, in words."""
        unmet = (need for need in self.needs if not any(map(soil.can, need.abilities)))
        return next((need.words for need in unmet), None)

    def site_values(self, topic: "Topic", profiles: SiteProfiles, memo: Memo) -> SiteValues | None:
        """Each site's own value. It is NaN at a site whose profile does not give one."""
        if self.at_sites is not None:
            return self.at_sites(topic, profiles, memo)
        if (own := self.own) is None:
            return None
        return profiles.values(lambda p: np.nan if self.lacking(p) else own(topic, p))[0]


@dataclass(frozen=True)
class Topic:
    """What one map is of: its kind, the days or suction in its name, and its conditions.

    `depth` is that in cm over which the layers are taken. It is None where it changes nothing.
    """

    kind: Kind
    amount: float = 0.0
    drainage: Drainage = field(default_factory=Drainage)
    depth: float | None = None

    @property
    def name(self) -> str:
        """The stem of the map's file."""
        argument = self.kind.argument
        return self.kind.stem + (f"_{self.amount:g}{argument.suffix}" if argument else "")

    @property
    def key(self) -> str:
        """Tells apart maps of one name that were made under other conditions."""
        given = vars(self.drainage) | {"layers_to": self.depth}
        return " ".join([self.name, *(f"{k}={v}" for k, v in given.items() if v is not None)])

    def legend(self, reference: Any) -> Legend:
        """The map's title, unit and colours."""
        kind = self.kind
        layers = f", 0–{self.depth:g} cm" if self.depth else ""
        legend = Legend(
            title=kind.title(self, reference) + layers,
            unit=kind.unit,
            ramp=kind.ramp,
            logarithmic=kind.logarithmic,
        )
        return replace(legend, conditions=self.drainage.conditions) if kind.drains else legend


def days_in_words(days: float) -> str:
    """Such as "1 day" and "5 days"."""
    return f"{days:g} day" if days == 1 else f"{days:g} days"


def beyond(suction: float, read: tuple[float, float]) -> float:
    """How many times a suction lies outside those `read`. Curves are flat within 10 cm of zero."""
    return max((suction + 10) / (read[1] + 10), (read[0] + 10) / (suction + 10), 1.0)


def read_between(what: str, read: tuple[float, float]) -> str:
    """The suctions of the readings, in words."""
    where = f"at {read[0]:g}" if read[0] == read[1] else f"from {read[0]:,.4g} to {read[1]:,.0f}"
    return f"{what} was read {where} cm suction"
