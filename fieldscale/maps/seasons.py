"""The maps of a season's totals, kriged from those of the sites."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from fieldscale.errors import InputError
from fieldscale.maps.field_model import FieldModel
from fieldscale.maps.legend import Legend
from fieldscale.maps.map import Exceedance, Map
from fieldscale.season.plan import SeasonPlan
from fieldscale.season.quantities import NET_LOSS, SIGNS, TOTALS
from fieldscale.season.sites import MEAN_YEAR, WHOLE, SiteSeasons
from fieldscale.spatial.kriger import Term
from fieldscale.support.notes import worry

Period = str | int
"""`WHOLE`, `MEAN_YEAR`, or the number of a whole year from 0."""

_NEARLY_NONE = 3.0  # an error of so many times a total's mean is more than its map can show
_ALIKE = 1e-6  # mm; a total that differs by less between the sites is the same at all


@dataclass(frozen=True, eq=False)
class SeasonMaps:
    """A season that has been run at the `sites` of a field. Each map is made when it is asked for.

    Every total is kriged as an amount. The one that differs most between the sites is what the
    others leave of the net loss, so the balance closes in every cell.
    """

    field_model: FieldModel
    plan: SeasonPlan
    sites: SiteSeasons
    _made: dict[tuple[str, Period], Map] = field(default_factory=dict, init=False)

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names of the totals that this season has."""
        return tuple(name for name in TOTALS if not lacking(self.plan, name))

    def map_of(self, total: str, period: Period = WHOLE) -> Map:
        """Return the map of one of `TOTALS` over a period."""
        if needs := lacking(self.plan, total, yearly=period != WHOLE):
            raise InputError(f"This season has no map of {total}: that needs {needs}.")
        if (total, period) not in self._made:
            self._made[total, period] = self._new_map(total, period)
        return self._made[total, period]

    def yearly_chance(self, total: str, value: float) -> Exceedance:
        """Return the chance of passing a value in a year like one of those that were run."""
        mean = self.map_of(total, MEAN_YEAR)
        years = tuple(self.map_of(total, year) for year in range(len(self.plan.years)))
        return Exceedance(mean, value, years)

    def _new_map(self, total: str, period: Period) -> Map:
        quantity, plan, values = TOTALS[total], self.plan, self.sites.values[total, period]
        by_need = total == "irrigation" and plan.irrigation and plan.irrigation.automatic
        title = "Irrigation need" if by_need else str(quantity.title)
        title += " in the season" if period == WHOLE else " in the mean year"
        title += f", {self.sites.source}" if self.sites.source else ""
        error = math.hypot(values.usual_unseen, values.shared)
        most = min(quantity.ceiling, self._most(total, period))
        # A total that no run has, however its soil is moved, is nothing everywhere.
        ceiling = max(most, np.nanmax(values.value)) if np.nansum(values.value) or error else 0.0
        found = self.field_model.map_of_values(
            _name(total, period),
            replace(quantity, ceiling=ceiling),
            Legend.of(quantity, title, conditions=plan.conditions),
            values,
            self._terms(total, period),
        )
        if quantity.unit != "mm" or error < max(_NEARLY_NONE * np.nanmean(values.value), 1):
            return found
        text = (
            f"{found.name} is next to none on the soils as they were estimated, but moving them "
            f"within their errors changed it by about {error:.0f} mm. It may be well above the "
            "map's interval. Measured curves and Ks would settle it."
        )
        return replace(found, notes=(*found.notes, worry("near-threshold", text)))

    def _terms(self, total: str, period: Period) -> list[Term]:
        """Return the terms of the total that closes the balance, and none for any other."""
        own = {name: self.sites.values[name, period] for name in SIGNS}
        spreads = {name: np.nanstd(values.value) for name, values in own.items()}
        varying = [name for name in SIGNS if spreads[name] > _ALIKE]
        if len(varying) < 2 or total != max(varying, key=lambda name: spreads[name]):
            return []
        net = np.sum([SIGNS[name] * own[name].value for name in varying], axis=0)
        loss = replace(self.sites.values[NET_LOSS, period], value=net)
        others = [
            Term(-SIGNS[total] * SIGNS[n], _name(n, period), own[n]) for n in varying if n != total
        ]
        return [Term(SIGNS[total], _name(NET_LOSS, period), loss), *others]

    def _most(self, total: str, period: Period) -> float:
        """Return the mm that there are for a total over a period, at the mean of the sites."""
        if period == MEAN_YEAR:
            return float(np.mean([self._most(total, i) for i in range(len(self.plan.years))]))
        days = self.sites.balance
        days = days[self.plan.years[period]] if isinstance(period, int) else days
        supplied = (days["rain"] + days["irrigation"]).sum()
        most = {
            "runoff": supplied,
            "drainage": supplied + days["capillary_rise"].sum() + days["storage"].iloc[0],
            "evapotranspiration": days.filter(like="potential_").sum().sum(),
        }
        return float(most.get(total, np.inf))


def _name(total: str, period: Period) -> str:
    return f"season_{total}" + "_mean_year" * (period != WHOLE)


def lacking(plan: SeasonPlan, quantity: str, *, yearly: bool = False) -> str:
    """Return what a season needs to have a map of `quantity`, or nothing if it has one."""
    if quantity not in TOTALS:
        return f"one of the names {', '.join(TOTALS)}"
    if yearly and not plan.years:
        return "two whole years or more between `start` and `end`"
    needs = {
        "stress": ("a `crop`", plan.crop),
        "irrigation": ("`irrigation`", plan.irrigation),
        "capillary_rise": ("a `water_table`", plan.water_table),
    }
    what, given = needs.get(quantity, ("", True))
    return what if given is None else ""
