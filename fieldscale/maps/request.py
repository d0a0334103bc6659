"""The options that say which maps to make, checked."""

import math
from dataclasses import dataclass, field
from itertools import pairwise

from fieldscale.errors import InputError
from fieldscale.sites.drainage import DEFAULT_DEPTH, Drainage
from fieldscale.sites.quantities.quantity import (
    DAYS,
    FIELD_CAPACITY_SUCTION,
    SUCTION,
    WILTING_SUCTION,
    Quantity,
)
from fieldscale.sites.quantities.table import named

AUTO, SCALED, SITES = ROUTES = ("auto", "scaled", "sites")
DEFAULT_DAYS = (1.0, 5.0, 30.0)
DEFAULT_HEADS = (100.0,)
INFILTRATION_DAYS = (1.0,)

# Published suctions of field capacity run from 50 to 500 cm. Far outside that, the unit is wrong.
_FIELD_CAPACITIES = (10.0, 1000.0)
_MOST_LAYERS = 20


@dataclass(frozen=True, kw_only=True)
class MapRequest:
    """Which maps a user asks for. An option that is None has its default.

    Attributes:
        drainage: How the field drains, and down to which depth its layers are taken.
        days: Times since wetting.
        heads: Suctions in cm at which to map conductivity.
        exceed: Pairs of a map's name and a value, for the chance above it.
        names: Maps that are asked for by name.
        root_depth: In cm, over which root-zone water is summed.
        route: One of `ROUTES`.
        by_layer: The depths in cm between which each layer gets maps of its own.
        field_capacity: The suction of field capacity, in cm.
    """

    drainage: Drainage = field(default_factory=Drainage)
    days: tuple[float, ...] | None = None
    heads: tuple[float, ...] | None = None
    exceed: tuple[tuple[str, float], ...] = ()
    names: tuple[str, ...] = ()
    root_depth: float | None = None
    route: str | None = None
    by_layer: tuple[float, ...] | None = None
    field_capacity: float | None = None

    def __post_init__(self) -> None:
        for days in self.days or ():
            DAYS.checked(days)
        for head in self.heads or ():
            SUCTION.checked(abs(head))
        for name, value in self.exceed:
            if not math.isfinite(value):
                raise InputError(f"`exceed` {name}={value}: the value must be a finite number.")
        for name in (*self.names, *dict(self.exceed)):
            named(name)
        if self.root_depth is not None and not 0 < self.root_depth < math.inf:
            raise InputError(f"`root_depth` must be a positive depth in cm, not {self.root_depth}.")
        if self.route not in (None, *ROUTES):
            raise InputError(f"`route` is one of {', '.join(ROUTES)}, not {self.route!r}.")
        if self.by_layer is not None:
            _check_layers(self.by_layer)
        least, most = _FIELD_CAPACITIES
        if not least <= self.wet_limit <= most:
            raise InputError(
                f"`field_capacity` is a suction from {least:g} to {most:,.0f} cm, such as 100 for "
                f"a sand, not {self.wet_limit:g}. 1 kPa is 10.2 cm, and the wilting point lies at "
                f"{WILTING_SUCTION:,.0f} cm."
            )

    @property
    def depth(self) -> float:
        """The depth in cm down to which a profile's layers are taken."""
        return self.drainage.depth or DEFAULT_DEPTH

    @property
    def wet_limit(self) -> float:
        """The suction of field capacity in cm, whether it was given or not."""
        return FIELD_CAPACITY_SUCTION if self.field_capacity is None else self.field_capacity

    @property
    def layers(self) -> list[tuple[float, float]]:
        """The top and the bottom in cm of each layer that gets maps of its own."""
        return list(pairwise(self.by_layer or ()))

    @property
    def cuts(self) -> tuple[float, ...]:
        """All the depths in cm at which a map begins or ends."""
        return (self.depth, self.root_depth or self.depth, *(self.by_layer or ()))

    def days_of(self, quantity: Quantity) -> tuple[float, ...]:
        """Return the days on which a quantity is mapped."""
        return self.days or (DEFAULT_DAYS if quantity.drains else INFILTRATION_DAYS)


def _check_layers(depths: tuple[float, ...]) -> None:
    rising = all(0 <= top < bottom < math.inf for top, bottom in pairwise(depths))
    if len(depths) < 2 or not rising:
        raise InputError(
            "`by_layer` takes the rising depths in cm at which the layers meet, with the top of "
            f"the first, such as 0,30,60. It was given {','.join(f'{each:g}' for each in depths)}."
        )
    if len(depths) - 1 > _MOST_LAYERS:
        raise InputError(
            f"`by_layer` gives {len(depths) - 1} layers. Ask for {_MOST_LAYERS} or fewer."
        )
