"""A season on a field: the maps of its totals, and its daily balance."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from fieldscale.faces.soil_map import SoilMap
from fieldscale.io.results.map_files import compute_raster
from fieldscale.maps.seasons import SeasonMaps
from fieldscale.season.sites import MEAN_YEAR, WHOLE, totals
from fieldscale.support import notebook
from fieldscale.support.arrays import Cells


@dataclass(frozen=True, eq=False, repr=False)
class Season:
    """A season under real weather on a field. `Field.season` makes one.

    Each map is a `SoilMap` of the total from the first day to the last.
    """

    _maps: SeasonMaps
    _computing: Mapping[str, Any]

    @property
    def drainage(self) -> SoilMap:
        """Water that went down past the season's `depth`, in mm."""
        return self._soil_map("drainage")

    @property
    def evapotranspiration(self) -> SoilMap:
        """Actual evaporation from the soil and transpiration, in mm."""
        return self._soil_map("evapotranspiration")

    @property
    def runoff(self) -> SoilMap:
        """Water that the surface could not take at the day's mean rate, in mm."""
        return self._soil_map("runoff")

    @property
    def irrigation(self) -> SoilMap:
        """Water that was applied, or with "auto" that was needed, in mm."""
        return self._soil_map("irrigation")

    @property
    def stress(self) -> SoilMap:
        """The map of 1 − actual/potential transpiration, from soil too dry or too wet."""
        return self._soil_map("stress")

    @property
    def capillary_rise(self) -> SoilMap:
        """Water that came up past the season's `depth` from a water table, in mm."""
        return self._soil_map("capillary_rise")

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names of the maps that this season has."""
        return self._maps.quantities

    @cached_property
    def balance(self) -> pd.DataFrame:
        """The mean of the sites' water balances in mm, a row for each date."""
        return self._maps.sites.balance.add_suffix("_mm")

    @property
    def years(self) -> pd.DataFrame:
        """The mean of the sites in each whole year from the start. Empty for under two years."""
        days = self._maps.sites.balance
        rows = [
            {"start": part.index[0], "end": part.index[-1], "rain_mm": part["rain"].sum()}
            | {_column(name): totals(part)[name] for name in self.quantities}
            for part in (days[year] for year in self._maps.plan.years)
        ]
        return pd.DataFrame(rows)

    @property
    def sites(self) -> GeoDataFrame:
        """Each site's own totals, with their standard errors. A site that failed has NaN."""
        sites = self._maps.field_model.scaling.sites
        table = sites[["site", sites.geometry.name]].copy()
        for name in self.quantities:
            own = self._maps.sites.values[name, WHOLE]
            table[f"season_{name}"] = own.value
            table[f"se_season_{name}"] = own.standard_error
        return table

    @property
    def notes(self) -> tuple[str, ...]:
        """The notes on what was assumed, left out or doubtful."""
        return (*self._maps.plan.notes, *self._maps.sites.notes)

    def mean_year(self, quantity: str) -> SoilMap:
        """Map the mean over the whole years of a season of two years or more.

        Args:
            quantity: One of `quantities`, such as "drainage".
        """
        return self._soil_map(quantity, MEAN_YEAR)

    def exceeds_in_a_year(self, quantity: str, value: float) -> Cells:
        """Return the chance, from 0 to 1, of passing a value in a year like one that was run.

        Args:
            quantity: One of `quantities`, such as "drainage".
            value: In mm, or from 0 to 1 for stress.
        """
        chance = self._maps.yearly_chance(quantity, value)
        return np.asarray(compute_raster(chance.of.ground, chance.raster, **self._computing)[0])

    def _soil_map(self, quantity: str, period: str = WHOLE) -> SoilMap:
        return SoilMap(self._maps.map_of(quantity, period), self._computing)

    def _repr_html_(self) -> str:
        facts = {"season": self._maps.plan.conditions, "maps": ", ".join(self.quantities)}
        return notebook.table("Season", facts) + notebook.sentences([], self.notes)

    def __repr__(self) -> str:
        return f"Season({self._maps.plan.conditions}; maps {', '.join(self.quantities)})"


def _column(quantity: str) -> str:
    return quantity if quantity == "stress" else f"{quantity}_mm"
