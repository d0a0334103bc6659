"""From a finished run and daily weather to a season's maps, tables and report."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from fieldscale.errors import InputError
from fieldscale.faces.field import Field
from fieldscale.faces.season import Season
from fieldscale.faces.season_runs import plan_for, run_season
from fieldscale.io.formats.file_names import FilePath
from fieldscale.io.formats.writers import write_csv, write_json
from fieldscale.io.results.output import staged_file, staged_folder
from fieldscale.io.results.site_tables import with_coordinates
from fieldscale.io.tables.table import Source
from fieldscale.io.weather.season_inputs import SeasonOptions
from fieldscale.maps.catalogue import Catalogue, notes_on
from fieldscale.maps.field_model import FieldModel
from fieldscale.maps.map import Exceedance, Map
from fieldscale.maps.seasons import SeasonMaps, lacking
from fieldscale.maps.totals import FieldMean, total_summary
from fieldscale.parallel import check_computing
from fieldscale.progress import Progress
from fieldscale.report.run import Invocation
from fieldscale.season.plan import DEFAULT_DEPTH, SeasonPlan
from fieldscale.season.sites import MEAN_YEAR, WHOLE
from fieldscale.support.options import Computing, Running, group_of, takes
from fieldscale.version import __version__
from fieldscale.workflow.invocation import invocation_of
from fieldscale.workflow.soils.descaling import write_catalogue
from fieldscale.workflow.soils.destination import destination
from fieldscale.workflow.soils.field_fitting import model_of

_FORMAT_VERSION = 1
_BESIDE_A_RUN = "season_"  # in front of report.html and summary.json, which the run has too

Chance = tuple[str, str, float]  # a quantity, a period and the value to pass


@takes(SeasonOptions, Computing, Running)
def map_season(
    folder: FilePath | Field,
    *,
    weather: Source,
    crop: FilePath,
    start: str | datetime.date,
    end: str | datetime.date,
    out: FilePath | None = None,
    exceed: Mapping[str, float | Sequence[float]] | None = None,
    us_units: bool = False,
    **keywords: Any,
) -> list[Path]:
    """Write the maps, tables and report of a season on a finished run, and return their paths.

    Args:
        folder: The `out` of `map_field`, or a `Field`.
        weather: A file or frame with each day's rain, and its reference evapotranspiration or what
            that is computed from. With the year before `start`, the soil starts as that left it.
        crop: A name such as "maize", "bare", or a crop's JSON file.
        start: The first day, such as "2024-04-15".
        end: The last day.
        out: A folder of its own for the results. By default they join the run's.
        exceed: Values by map name, such as {"season_drainage": 200}, for maps of the chance above
            them. A season of several years also gets the chance in any one year.
        us_units: Show inches in the report and the messages. Files stay in mm.
    """
    options, computing = group_of(SeasonOptions, keywords), group_of(Computing, keywords)
    running = group_of(Running, keywords)
    progress = running.progress
    check_computing(**vars(computing))
    target, at_home, origins = destination(folder, out, "season")
    progress.stage("Reading")
    model = model_of(folder)
    plan = plan_for(model, weather, crop, start, end, options)
    given = {"weather": weather, "crop": crop, "start": str(start), "end": str(end)}
    given |= vars(options) | {"planting": options.planting and str(options.planting)}
    given |= {"depth": None if options.depth == DEFAULT_DEPTH else options.depth}
    given |= {"estimate_curves": options.estimate_curves or None}
    given |= {"samples": folder, "exceed": exceed, "us_units": us_units, "out": out}
    job = (model, plan, _chances(plan, exceed), invocation_of("season", given), computing, progress)

    staging: Any = {"overwrite": running.overwrite, "inputs": [weather, crop, options.irrigation]}
    staging |= {"origins": origins, "progress": progress}
    if at_home:
        with staged_file(target / f"{_BESIDE_A_RUN}report.html", **staging) as page:
            names = write_season(page.parent, *job, us_units=us_units)
    else:
        with staged_folder(target, **staging) as new:
            names = write_season(new, *job, us_units=us_units, prefix="")
    return [target / name for name in names]


def write_season(
    folder: Path,
    model: FieldModel,
    plan: SeasonPlan,
    chances: Sequence[Chance],
    invocation: Invocation,
    computing: Computing,
    progress: Progress,
    *,
    us_units: bool = False,
    prefix: str = _BESIDE_A_RUN,
) -> list[str]:
    """Run `plan` and write its results into `folder`. Return the names of the main files."""
    from fieldscale.workflow.season.page import write_season_page

    progress.notes(plan.notes)
    maps = run_season(model, plan, vars(computing), progress)
    season = Season(maps, vars(computing))
    progress.stage("Testing each map at the sites")
    catalogue = _catalogue(maps, chances)
    means = write_catalogue(model.ground, catalogue, folder, computing, progress)
    notes = (*plan.notes, *catalogue.notes)

    progress.stage("Writing the report")
    tables = {
        "season_balance.csv": season.balance.round(4).reset_index(),
        "season_sites.csv": with_coordinates(season.sites),
    }
    if plan.years:
        tables["season_years.csv"] = season.years
    for name, table in tables.items():
        dates = table.select_dtypes("datetime")
        write_csv(
            table.assign(**{c: dates[c].dt.strftime("%Y-%m-%d") for c in dates}), folder / name
        )
    summary = _summary(model, plan, catalogue, means) | {"notes": notes}
    about = {"format_version": _FORMAT_VERSION, "fieldscale_version": __version__}
    write_json(about | asdict(invocation) | summary, folder / f"{prefix}summary.json")
    write_season_page(
        folder / f"{prefix}report.html",
        season,
        maps,
        replace(catalogue, notes=notes),
        means,
        invocation,
        us_units=us_units,
        progress=progress,
    )
    rasters = [f"{name}.tif" for name in catalogue.maps]
    return [*rasters, *tables, f"{prefix}summary.json", f"{prefix}report.html"]


def _chances(plan: SeasonPlan, exceed: Mapping[str, Any] | None) -> list[Chance]:
    chances = []
    for name, given in (exceed or {}).items():
        stem = name.removesuffix(".tif").removeprefix("season_")
        quantity = stem.removesuffix("_mean_year")
        period = WHOLE if quantity == stem else MEAN_YEAR
        if needs := lacking(plan, quantity, yearly=period != WHOLE):
            raise InputError(f"`exceed` names {name}, and that map needs {needs}.")
        try:
            values = np.ravel(given).astype(float)
        except (TypeError, ValueError):
            values = np.array([np.nan])
        if not np.isfinite(values).all():
            raise InputError(f"`exceed` takes numbers, not {given!r}.")
        if quantity == "stress" and (values >= 1).any():
            raise InputError("Stress runs from 0 to 1. Give `exceed` a share, such as 0.2.")
        chances += [(quantity, period, value) for value in values.tolist()]
    return chances


def _catalogue(season: SeasonMaps, chances: Sequence[Chance]) -> Catalogue:
    periods = [WHOLE, MEAN_YEAR] if season.plan.years else [WHOLE]
    totals = [season.map_of(name, period) for period in periods for name in season.quantities]
    maps: list[Map | Exceedance] = [*totals]
    for quantity, period, value in chances:
        maps.append(Exceedance(season.map_of(quantity, period), value))
        if season.plan.years and period == WHOLE:
            maps.append(season.yearly_chance(quantity, value))
    return Catalogue({each.name: each for each in maps}, (*season.sites.notes, *notes_on(totals)))


def _summary(
    model: FieldModel, plan: SeasonPlan, catalogue: Catalogue, means: Mapping[str, FieldMean]
) -> dict[str, Any]:
    days, area = plan.days[plan.spin_up :], model.layout.area.area
    totals = catalogue.properties
    return {
        "season": {
            "start": f"{plan.dates[0]:%Y-%m-%d}",
            "end": f"{plan.dates[-1]:%Y-%m-%d}",
            "spin_up_days": plan.spin_up,
            "whole_years": len(plan.years),
            "depth_cm": plan.depth,
            "water_table_cm": plan.water_table,
            "crop": plan.crop and asdict(plan.crop),
            "rain_mm": days["rain"].sum(),
            "reference_evapotranspiration_mm": days["et0"].sum(),
            "potential_evaporation_mm": days["evaporation"].sum(),
            "potential_transpiration_mm": days["transpiration"].sum(),
        },
        "area_ha": area / 1e4,
        "maps": {
            name: {key: getattr(each.legend, key) for key in ("title", "unit", "conditions")}
            for name, each in catalogue.maps.items()
        },
        "field_totals": {name: total_summary(totals[name], mean) for name, mean in means.items()},
        **catalogue.summary(),
    }
