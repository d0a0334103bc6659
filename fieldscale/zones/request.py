"""The options of a zoning, checked before any work is done."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from fieldscale.errors import InputError
from fieldscale.support.measures import Measures
from fieldscale.zones.classes import MOST_ZONES
from fieldscale.zones.rates import RateUnit, rate_unit_of

MOST_SECTORS = 360


@dataclass(frozen=True, kw_only=True)
class ZoneRequest:
    """The options that say how to draw zones and what to prescribe.

    Attributes:
        zones: How many zones fuzzy c-means makes, or "auto" to choose from 2 to 6. The default is
            one zone for each of `rates`, or else "auto".
        breaks: Values at which to split the first raster, instead of clustering.
        min_area: Hectares. A smaller patch joins a neighbour. The default is 0.25, or about
            0.5 % of a field under 50 ha.
        rates: A rate for each zone in `rate_unit`, from the lowest zone to the highest. The
            prescription is written as a shapefile, zipped, and as ISOXML.
        rate_unit: A mass, volume or count on an area, such as "kg/ha", "gal/ac" or "seeds/ac", or
            a depth of water, "mm" or "in". Without it, rates are per hectare (per acre with
            `us_units`), and there is no ISOXML.
        pivot: A centre pivot's x, y and radius in metres. x and y are in the rasters' coordinate
            system, or are longitude and latitude. Each sector gets the mean depth over its area:
            of `rates` if they are depths, and otherwise of the first raster in mm, cm or inches.
        sectors: How many equal sectors the pivot has, clockwise from true north. The default is 36.
        refill: The share, above 0 and up to 1, of that raster's depth that the pivot applies. The
            default is 0.5 of root-zone water, and all of any other map.
        us_units: Show acres, inches and feet. Arguments and stored values stay metric.
        seed: Seeds the clustering. The same seed gives the same zones.
    """

    zones: int | str | None = None
    breaks: Sequence[float] | None = None
    min_area: float | None = None
    rates: Sequence[float] | None = None
    rate_unit: str | None = None
    pivot: Sequence[float] | None = None
    sectors: int | None = None
    refill: float | None = None
    us_units: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        allowed = (None, "auto", *range(2, MOST_ZONES + 1))
        if self.zones not in allowed:
            raise InputError(
                f"`zones` is {self.zones!r}. Give auto, or a number from 2 to {MOST_ZONES}."
            )
        if self.breaks is not None:
            self._check_breaks(self.breaks)
        if self.min_area is not None and not 0 <= self.min_area < math.inf:
            raise InputError(f"`min_area` is {self.min_area:g}. Give hectares, 0 or more.")
        if self.rates is not None and not all(0 <= rate < math.inf for rate in self.rates):
            raise InputError(f"`rates` is {as_typed(self.rates)}. Each rate must be 0 or more.")
        if self.count is not None:
            self.check_rates(self.count)
        self._check_unit()
        self._check_pivot()

    @property
    def asked(self) -> bool:
        """Whether any option calls for zones."""
        options = self.zones, self.breaks, self.min_area, self.rates, self.pivot
        return any(option is not None for option in options)

    @property
    def measures(self) -> Measures:
        return Measures(self.us_units)

    @property
    def unit(self) -> RateUnit:
        return rate_unit_of(self.rate_unit, us_units=self.us_units)

    @property
    def count(self) -> int | None:
        """The number of zones, or None if the data are to settle it."""
        if self.breaks is not None:
            return len(self.breaks) + 1
        if self.zones is None:
            return None if self.rates is None else min(max(len(self.rates), 2), MOST_ZONES)
        return None if self.zones == "auto" else int(self.zones)

    def check_rates(self, count: int) -> None:
        """Refuse rates that are not one for each of `count` zones."""
        if self.rates is None or len(self.rates) == count:
            return
        given = len(self.rates)
        chosen = " that `zones='auto'` chose" if self.count is None else ""
        other_way = f", or ask for `zones={given}`" if self.breaks is None and given > 1 else ""
        raise InputError(
            f"`rates` gives {given} rate{'s' * (given != 1)} for the {count} zones{chosen}. "
            f"Give one rate for each zone, from the lowest zone to the highest{other_way}."
        )

    def _check_unit(self) -> None:
        if self.unit.name and self.rates is None:
            if self.pivot is None:
                raise InputError("`rate_unit` is the unit of `rates`. Give the rates too.")
            if not self.unit.is_depth:
                raise InputError(
                    f"`rate_unit` is {self.rate_unit}, but a pivot applies a depth of water. "
                    "Give mm or in, or give `rates` in that unit for the zones."
                )

    def _check_pivot(self) -> None:
        if self.pivot is None:
            if self.sectors is not None or self.refill is not None:
                raise InputError("`sectors` and `refill` are for a centre pivot. Give `pivot` too.")
            return
        if len(self.pivot) != 3 or not all(map(math.isfinite, self.pivot)) or self.pivot[2] <= 0:
            raise InputError(
                f"`pivot` is {as_typed(self.pivot)}. Give three numbers: the x and y of its "
                "centre, and its radius in metres."
            )
        if self.sectors not in (None, *range(1, MOST_SECTORS + 1)):
            raise InputError(f"`sectors` is {self.sectors}. Give 1 to {MOST_SECTORS}.")
        if self.refill is not None and not 0 < self.refill <= 1:
            raise InputError(f"`refill` is {self.refill:g}. Give a share above 0 and up to 1.")
        if self.refill is not None and self.unit.is_depth and self.rates is not None:
            raise InputError("`refill` and `rates` would both set the depths. Leave out one.")

    def _check_breaks(self, breaks: Sequence[float]) -> None:
        rising = all(a < b for a, b in pairwise([-math.inf, *breaks, math.inf]))
        if not rising or not 0 < len(breaks) < MOST_ZONES:
            raise InputError(
                f"`breaks` is {as_typed(breaks)}. "
                f"Give 1 to {MOST_ZONES - 1} values in rising order."
            )
        if self.zones not in (None, "auto", self.count):
            raise InputError(
                f"`breaks={as_typed(breaks)}` makes {self.count} zones, but `zones` asks for "
                f"{self.zones}. Leave out one of the two options."
            )


def as_typed(numbers: Sequence[float]) -> str:
    """Return numbers as they are typed in an option."""
    return ",".join(f"{number:.10g}" for number in numbers)
