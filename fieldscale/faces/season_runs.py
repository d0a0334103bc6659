"""Planning a season for a mapped field, and running it at the sites."""

import datetime
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from geopandas import GeoSeries

from fieldscale.errors import InputError
from fieldscale.io.weather.season_inputs import SeasonOptions, read_season
from fieldscale.maps.field_model import FieldModel, is_by_mass
from fieldscale.maps.seasons import SeasonMaps
from fieldscale.parallel import spread
from fieldscale.progress import SILENT, Progress
from fieldscale.season.from_limits import has_limits, with_curves
from fieldscale.season.plan import SeasonPlan
from fieldscale.season.sites import FLOWS, run_sites
from fieldscale.sites.profiles import SiteProfiles
from fieldscale.soil.base import Ability
from fieldscale.support.notes import as_note, assumed, worry

_DRY_ENOUGH = 1000.0  # cm of suction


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
) -> SeasonMaps:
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
    return SeasonMaps(model, plan, run_sites(plan, profiles, names, mapper))


def season_profiles(model: FieldModel, estimate_curves: bool = False) -> SiteProfiles:
    """Return the profiles that a season runs, or refuse a survey that gives none."""
    profiles = model.profiles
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
    notes: list[str] = [*profiles.notes]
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
