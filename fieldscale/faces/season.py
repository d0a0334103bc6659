"""A season on a field: the maps of its totals, and its daily balance."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame, GeoSeries

from fieldscale.errors import InputError
from fieldscale.faces.soil_map import SoilMap
from fieldscale.io.results.map_files import compute_maps
from fieldscale.io.weather.season_inputs import SeasonOptions, read_season
from fieldscale.maps.factor_field import FactorField
from fieldscale.maps.field_model import FieldModel, is_by_mass
from fieldscale.maps.legend import Legend
from fieldscale.maps.routes.property_map import Descaler, Estimates, Exceedance, PropertyMap
from fieldscale.parallel import spread
from fieldscale.progress import SILENT, Progress
from fieldscale.season.from_limits import has_limits, with_curves
from fieldscale.season.plan import SeasonPlan
from fieldscale.season.sites import FLOWS, MEAN_YEAR, WHOLE, SiteSeasons, run_sites, totals
from fieldscale.sites.profiles import SiteProfiles
from fieldscale.soil.base import Ability
from fieldscale.support import notebook
from fieldscale.support.arrays import Cells, Floats
from fieldscale.support.notes import as_note, assumed, worry

_LEGENDS = {
    "drainage": Legend(title="Drainage", unit="mm", ramp="Blues"),
    "stress": Legend(title="Water stress", unit="1", ramp="YlOrRd"),
    "irrigation": Legend(title="Irrigation", unit="mm", ramp="PuBu"),
    "evapotranspiration": Legend(title="Evapotranspiration", unit="mm", ramp="YlGn"),
    "runoff": Legend(title="Runoff", unit="mm", ramp="Purples"),
    "capillary_rise": Legend(title="Capillary rise", unit="mm", ramp="GnBu"),
}
_DRY_ENOUGH = 1000.0  # cm of suction


@dataclass(frozen=True, eq=False)
class YearlyChance(Exceedance):
    """The chance that one year's value is above `threshold`, if each of `years` is as likely."""

    years: tuple[PropertyMap, ...]

    @property
    def name(self) -> str:
        return super().name.replace("_mean_year", "_year")

    @property
    def sources(self) -> tuple[FactorField, ...]:
        return tuple(source for year in self.years for source in year.sources)

    @property
    def legend(self) -> Legend:
        plain = super().legend
        return replace(plain, title=plain.title.replace("in the mean year", "in any one year"))

    def bands(self, estimates: Estimates, done: dict[object, Floats]) -> Floats:
        chances = [Exceedance(year, self.threshold).bands(estimates, done) for year in self.years]
        return np.asarray(np.mean(chances, axis=0))


@dataclass(frozen=True, eq=False, repr=False)
class Season:
    """A season under real weather on a field. `Field.season` makes one.

    Each map is a `SoilMap` of the total from the first day to the last.
    """

    _model: FieldModel
    _plan: SeasonPlan
    _sites: SiteSeasons
    _computing: Mapping[str, Any]
    _maps: dict[tuple[str, str | int], PropertyMap] = field(default_factory=dict, init=False)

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
        """1 − actual/potential transpiration, from soil that was too dry or too wet."""
        return self._soil_map("stress")

    @property
    def capillary_rise(self) -> SoilMap:
        """Water that came up past the season's `depth` from a water table, in mm."""
        return self._soil_map("capillary_rise")

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names of the maps that this season has."""
        return tuple(name for name in _LEGENDS if not lacking(self._plan, name))

    @cached_property
    def balance(self) -> pd.DataFrame:
        """The mean of the sites' water balances in mm, a row for each date."""
        return self._sites.balance().add_suffix("_mm")

    @property
    def years(self) -> pd.DataFrame:
        """The mean of the sites in each whole year from the start. Empty for under two years."""
        days = self._sites.balance()
        rows = [
            {"start": part.index[0], "end": part.index[-1], "rain_mm": part["rain"].sum()}
            | {_column(name): totals(part)[name] for name in self.quantities}
            for part in (days[year] for year in self._plan.years)
        ]
        return pd.DataFrame(rows)

    @property
    def sites(self) -> GeoDataFrame:
        """Each site's own totals, with their standard errors. A site that failed has NaN."""
        sites = self._model.scaling.sites
        table = sites[["site", sites.geometry.name]].copy()
        for name in self.quantities:
            own = self._sites.values[name, WHOLE]
            table[f"season_{name}"] = own.value
            table[f"se_season_{name}"] = own.value * np.hypot(own.noise, own.unseen)
        return table

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed, left out or doubtful."""
        return (*self._plan.notes, *self._sites.notes)

    def mean_year(self, quantity: str) -> SoilMap:
        """The mean over the whole years of a season of two years or more.

        Args:
            quantity: One of `quantities`, such as "drainage".
        """
        return self._soil_map(quantity, MEAN_YEAR)

    def exceeds_in_a_year(self, quantity: str, value: float) -> Cells:
        """The chance, from 0 to 1, of passing a value in a year like one of those that were run.

        Args:
            quantity: One of `quantities`, such as "drainage".
            value: In mm, or from 0 to 1 for stress.
        """
        evaluate = Descaler({"chance": self._yearly_chance(quantity, value)})
        return np.asarray(
            compute_maps(self._model.layout, evaluate, **self._computing)["chance"][0]
        )

    def _soil_map(self, quantity: str, period: str = WHOLE) -> SoilMap:
        return SoilMap(self._model, self._map(quantity, period), self._computing)

    def _yearly_chance(self, quantity: str, value: float) -> YearlyChance:
        mean = self._map(quantity, MEAN_YEAR)
        years = tuple(self._map(quantity, year) for year in range(len(self._plan.years)))
        return YearlyChance(mean, value, years)

    def _map(self, quantity: str, period: str | int = WHOLE) -> PropertyMap:
        if (quantity, period) in self._maps:
            return self._maps[quantity, period]
        if needs := lacking(self._plan, quantity, yearly=period != WHOLE):
            raise InputError(f"This season has no map of {quantity}: that needs {needs}.")
        legend, plan = _LEGENDS[quantity], self._plan
        name, title = f"season_{quantity}", legend.title
        if quantity == "irrigation" and plan.irrigation and plan.irrigation.automatic:
            title = "Irrigation need"
        if period == WHOLE:
            title += " in the season"
        else:
            name, title = f"{name}_mean_year", f"{title} in the mean year"
        if source := self._sites.source:
            title += f", {source}"
        self._maps[quantity, period] = self._model.map_of_values(
            name,
            replace(legend, title=title, conditions=plan.conditions),
            self._sites.values[quantity, period],
            upper=self._ceiling(quantity, period),
        )
        return self._maps[quantity, period]

    def _ceiling(self, quantity: str, period: str | int) -> float | None:
        if not np.nansum(self._sites.values[quantity, period].value):
            return 0.0
        if quantity != "evapotranspiration":
            return 1.0 if quantity == "stress" else None
        days = self._plan.days[self._plan.spin_up :]
        demand = (days["evaporation"] + days["transpiration"]).to_numpy()
        yearly = [demand[year].sum() for year in self._plan.years]
        if isinstance(period, int):
            return float(yearly[period])
        return float(demand.sum() if period == WHOLE else np.mean(yearly))

    def _repr_html_(self) -> str:
        facts = {"season": self._plan.conditions, "maps": ", ".join(self.quantities)}
        return notebook.table("Season", facts) + notebook.sentences([], self.notes)

    def __repr__(self) -> str:
        return f"Season({self._plan.conditions}; maps {', '.join(self.quantities)})"


def lacking(plan: SeasonPlan, quantity: str, *, yearly: bool = False) -> str:
    """What a season needs to have a map of `quantity`, or nothing."""
    if quantity not in _LEGENDS:
        return f"one of the names {', '.join(_LEGENDS)}"
    if yearly and not plan.years:
        return "two whole years or more between `start` and `end`"
    needs = {
        "stress": ("a `crop`", plan.crop),
        "irrigation": ("`irrigation`", plan.irrigation),
        "capillary_rise": ("a `water_table`", plan.water_table),
    }
    what, given = needs.get(quantity, ("", True))
    return what if given is None else ""


def plan_for(
    model: FieldModel,
    weather: Any,
    crop: Any,
    start: str | datetime.date,
    end: str | datetime.date,
    options: SeasonOptions,
) -> SeasonPlan:
    """Read a season's inputs for the field of `model`, whose soil must allow a season."""
    profiles, layout = season_profiles(model, options.estimate_curves), model.layout
    if options.water_table is None:
        options = replace(options, water_table=model.request.drainage.water_table)
    centre = GeoSeries([layout.area.centroid], crs=layout.crs)
    on_earth = centre.crs is not None and centre.crs.geodetic_crs is not None
    latitude = float(centre.to_crs(4326).y.iloc[0]) if on_earth else None
    plan = read_season(weather, crop, start, end, options, field_latitude=latitude)
    inherited = [note for note in model.scaling.notes if as_note(note).code == "ks-assumed"]
    return replace(plan, notes=(*plan.notes, *inherited, *_beyond_samples(profiles, plan)))


def run_season(
    model: FieldModel, plan: SeasonPlan, computing: Mapping[str, Any], progress: Progress = SILENT
) -> Season:
    """Run the plan at every site, over the cores or the cluster of `computing`."""
    stages = iter(["Running each site's season", "Carrying the sites' errors"])

    def mapper(function: Any, items: list[Any]) -> list[Any]:
        if not items:
            return []
        stage, results = next(stages, "Running seasons"), []
        for result in spread(function, items, **computing):
            results.append(result)
            progress.stage(stage, fraction=len(results) / len(items))
        return results

    names = [str(name) for name in model.scaling.sites["site"]]
    profiles = season_profiles(model, plan.estimate_curves)
    return Season(model, plan, run_sites(plan, profiles, names, mapper), computing)


def _column(quantity: str) -> str:
    return quantity if quantity == "stress" else f"{quantity}_mm"


def season_profiles(model: FieldModel, estimate_curves: bool = False) -> SiteProfiles:
    """The profiles that a season runs. A survey that gives none is refused, with the remedy."""
    profiles = model.scaling.profiles
    if profiles is None:
        raise InputError(
            "A season needs each site's own profile, which this run does not hold. Run "
            "`fieldscale map` on its samples again."
        )
    if is_by_mass(model.scaling):
        raise InputError("A season needs water by volume. Map again with a column of bulk density.")
    if any(map(has_limits, profiles.best)):
        if estimate_curves:
            return with_curves(profiles)
        raise InputError(
            "A season needs retention curves, and this survey has only field capacity and wilting "
            "point. Map again with sand, silt and clay beside them. Or give "
            "`estimate_curves=True`, to take the curves from textures that have like limits."
        )
    if not any(profile.can(Ability.RETENTION) for profile in profiles.best):
        raise InputError(
            "A season needs retention curves, and this survey gives none. Map again with water "
            "contents at several suctions, or with sand, silt and clay."
        )
    if not any(profile.can(FLOWS) for profile in profiles.best):
        raise InputError(
            "A season needs a conductivity, and this survey has none. Map again with a column of "
            "Ks, with sand, silt and clay, or with the field's typical Ks as `ks`."
        )
    return profiles


def _beyond_samples(profiles: SiteProfiles, plan: SeasonPlan) -> list[str]:
    notes: list[str] = []
    if profiles.source:
        text = f"The soil's curves are {profiles.source}. The intervals hold the error of that."
        notes.append(assumed("curves-estimated", text))
    sampled = max((profile.sampled_to or 0 for profile in profiles.best), default=0)
    if sampled < plan.depth:
        reach = f"reach {sampled:g} cm" if sampled else "state no depth"
        text = f"The samples {reach}. Their soil is taken to go on down to {plan.depth:g} cm."
        notes.append(assumed("layer-extended", text))
    if profiles.theta_suctions and (driest := profiles.theta_suctions[1]) < _DRY_ENOUGH:
        text = (
            f"Water contents were read only to {driest:g} cm of suction, and a season dries the "
            "soil to 15,000. Its totals rest on the curves' extrapolation."
        )
        notes.append(worry("extrapolated", text))
    return notes
