"""From a finished run to HYDRUS-1D projects."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fieldscale.errors import FieldscaleError, InputError
from fieldscale.faces.field import Field
from fieldscale.faces.season_runs import plan_for, season_profiles
from fieldscale.flow.case import FlowCase, lower_end
from fieldscale.io.formats.file_names import FilePath
from fieldscale.io.formats.writers import write_csv
from fieldscale.io.results import hydrus
from fieldscale.io.results.model.file import read_scaling
from fieldscale.io.results.output import checked_origins, staged_folder
from fieldscale.io.spatial.points import read_points
from fieldscale.io.tables.table import Source
from fieldscale.io.weather.season_inputs import SeasonOptions
from fieldscale.maps.field_model import FieldModel, is_by_mass
from fieldscale.maps.request import DEFAULT_DAYS, MapRequest
from fieldscale.progress import SILENT, Progress
from fieldscale.scaling import ScalingResult
from fieldscale.scaling.result import FACTORS
from fieldscale.season.balance import settled_case
from fieldscale.season.plan import SeasonPlan
from fieldscale.sites.drainage import DEFAULT_DEPTH
from fieldscale.soil.base import Ability
from fieldscale.support.notes import assumed, remark, worry
from fieldscale.support.phrases import counted, listed, percent
from fieldscale.workflow.hydrus.places import SoilColumn, at_points, at_sites
from fieldscale.workflow.soils.field_fitting import model_of

_PRINTED_EVERY = 30  # days of a season
_POINT_ROLES = ("site", "x", "y")
_STAND_INS = {
    "table": "HYDRUS has no formula for the curves of {}, so they are look-up tables in Mater.in. "
    "`closed_form=True` writes the nearest formula instead.",
    "fitted": "HYDRUS has no formula for the curves of {}, so the nearest Durner soils stand in.",
    "eased": "The soil of {} is so fine that HYDRUS would stall in rain, so its conductivity is "
    "made straight over the last 0.5 % of saturation.",
}


@dataclass(frozen=True)
class _Problem:
    """What happens to every column. `case` takes a column and its place's name."""

    title: str
    depth: float
    case: Callable[[SoilColumn, str], FlowCase]


def export_hydrus(
    run: FilePath | Field,
    *,
    out: FilePath,
    at: Any = None,
    depth: float | None = None,
    water_table: float | None = None,
    days: float | Sequence[float] | None = None,
    nodes: int = 201,
    closed_form: bool = False,
    weather: Source | None = None,
    crop: FilePath | None = None,
    start: str | datetime.date | None = None,
    end: str | datetime.date | None = None,
    planting: str | datetime.date | None = None,
    irrigation: Any = None,
    estimate_curves: bool = False,
    latitude: float | None = None,
    elevation: float | None = None,
    wind_height: float | None = None,
    crs: object = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    layer: str | None = None,
    overwrite: bool = False,
    progress: Progress = SILENT,
) -> pd.DataFrame:
    """Write a HYDRUS-1D project for each site of `run`, with the site's own profile.

    The profile is wetted and drains under a cover, as for the maps of seepage. With `weather`,
    `crop`, `start` and `end` it goes through that season, from the heads that the spin-up left.
    A site that cannot be exported is named and left out.

    Args:
        run: The folder that `map` or `scale` wrote, or a `Field`. Points and seasons need `map`.
        out: The folder for projects.csv, and for each project's NAME.h1d and subfolder NAME.
        at: Points, as a file or frame, whose kriged soils are wanted in place of the sites'.
        depth: In cm. The column ends there, or over a deeper water table has an observation node
            there. The default is the run's or 100, and 200 in a season.
        water_table: Its depth in cm, at which the column then ends. The default is the run's,
            unless `depth` is given without a season.
        days: On which HYDRUS prints profiles, counted from the start. The default is those of the
            run's maps, or every 30th of a season and its last.
        nodes: In each column, at most 1,001. They crowd towards interfaces, and under weather
            towards the surface.
        closed_form: Where HYDRUS has no formula for a soil's curves, write the nearest Durner
            soil instead of a table. That is always done under a crop.
        weather: A file or frame with each day's rain, and its reference evapotranspiration or what
            that is computed from.
        crop: A name such as "maize", "bare", or a crop's JSON file.
        start: The season's first day, such as "2024-04-15".
        end: Its last day.
        planting: The day of planting, as in `map_season`.
        irrigation: A file or frame of dates and amounts, or "auto". It joins HYDRUS's rain.
        estimate_curves: In a season, take whole curves for a survey of field capacity and wilting
            point from textures that have like limits.
        latitude: Of the weather station, in degrees north.
        elevation: Of the station, in m.
        wind_height: In m, at which the wind was measured.
        crs: The CRS of points whose coordinates carry none, such as "EPSG:32611".
        columns: The heading of each role that is not recognised, in the points or the weather.
        units: The unit of each role of the weather whose heading states none.
        layer: The sheet or layer of the points.
        overwrite: Replace projects that fieldscale wrote earlier.
        progress: Receives the stages and the notes.

    Returns:
        The rows of projects.csv: each project's folder, site, place and factors; whether its
        `curves` are "exact", a "table", "fitted" or "eased" near saturation; and their largest
        `theta_error` (cm³/cm³) and `ln_k_error` between 1 and 15,000 cm of suction.
    """
    if not 3 <= nodes <= hydrus.MOST_NODES:
        raise InputError(f"`nodes` is {nodes}; HYDRUS takes 3 to {hydrus.MOST_NODES}.")
    if depth is not None and not 0 < depth < np.inf:
        raise InputError(f"`depth` is {depth:g} cm; it must be above 0.")
    times = [] if days is None else np.unique(days).astype(float).tolist()
    if not all(0 < day < np.inf for day in times) or len(times) > hydrus.MOST_PRINT_TIMES:
        raise InputError(f"`days` must be up to {hydrus.MOST_PRINT_TIMES} numbers above 0.")
    needed: dict[str, Any] = {"weather": weather, "crop": crop, "start": start, "end": end}
    options = SeasonOptions(
        planting=planting,
        irrigation=irrigation,
        estimate_curves=estimate_curves,
        latitude=latitude,
        elevation=elevation,
        wind_height=wind_height,
        units=units or None,
    )
    seasonal = _is_season(needed, options)
    origins = checked_origins(run)
    scaling, model = _read(run, needs_maps=seasonal or at is not None)
    for_points = {k: v for k, v in (columns or {}).items() if k in _POINT_ROLES or not seasonal}

    if model and seasonal:
        rest = {k: v for k, v in (columns or {}).items() if at is None or k not in for_points}
        options = replace(
            options, depth=depth or options.depth, water_table=water_table, columns=rest
        )
        plan = plan_for(model, **needed, options=options)
        progress.notes(plan.notes)
        problem = _season(plan, times)
        scaling = replace(scaling, profiles=season_profiles(model, estimate_curves))
    else:
        problem = _drainage(model.request if model else MapRequest(), depth, water_table, times)
    if model and at is not None:
        points = read_points(
            at, values=[], crs=crs, columns=for_points, layer=layer, like=scaling.sites
        )
        progress.notes(points.attrs["notes"])
        places, soils = at_points(model, points, progress)
    else:
        places, soils = at_sites(scaling, progress)
    if is_by_mass(scaling):
        raise InputError("HYDRUS needs water by volume. Scale again with a column of bulk density.")

    projects = pd.DataFrame(places.filter(["site", "group"]))
    projects.insert(0, "project", hydrus.folder_names(map(str, places["site"])))
    projects = projects.assign(x=places.geometry.x, y=places.geometry.y, **places[list(FACTORS)])
    inputs = [run, at, weather, crop, irrigation]
    with staged_folder(
        out, overwrite=overwrite, inputs=inputs, origins=origins, progress=progress
    ) as folder:
        style = {"nodes": nodes, "closed_form": closed_form}
        projects = _write(projects, soils, problem, folder, style, progress)
        write_csv(projects, folder / "projects.csv")
    progress.notes(_on_curves(projects))
    progress.info(f"{counted(len(projects), 'project')}: {problem.title}.")
    return projects


def _is_season(needed: Mapping[str, Any], options: SeasonOptions) -> bool:
    given = [name for name, value in {**needed, **vars(options)}.items() if value is not None]
    given = [name for name in given if name not in ("depth", "estimate_curves")]
    given += ["estimate_curves"] * options.estimate_curves
    if given and (missing := [f"`{name}`" for name in needed if name not in given]):
        raise InputError(f"`{given[0]}` is for a season, which also needs {listed(missing)}.")
    return bool(given)


def _read(run: FilePath | Field, *, needs_maps: bool) -> tuple[ScalingResult, FieldModel | None]:
    try:
        model = model_of(run)
    except InputError:
        if needs_maps or isinstance(run, Field):
            raise
        return read_scaling(run), None
    return model.scaling, model


def _drainage(
    request: MapRequest, depth: float | None, water_table: float | None, times: Sequence[float]
) -> _Problem:
    if depth is None and water_table is None:
        water_table = request.drainage.water_table
    depth = depth or request.drainage.depth or DEFAULT_DEPTH
    length, bottom = lower_end(depth, water_table)
    times = sorted(set(times or request.days or DEFAULT_DAYS))

    def case(column: SoilColumn, _: str) -> FlowCase:
        column = column.down_to(length)
        _require_flow(column)
        return FlowCase(
            soil=column.soil,
            layers=column.layers,
            depth=length,
            initial_head=0.0,
            bottom=bottom,
            times=times,
        )

    below = "a water table" if water_table else "free drainage"
    return _Problem(f"{length:g} cm of wetted soil over {below}", depth, case)


def _season(plan: SeasonPlan, times: Sequence[float]) -> _Problem:
    last = len(plan.dates)
    if times and times[-1] > last:
        raise InputError(f"`days` go to {times[-1]:g}, and the season has only {last}.")
    step = max(_PRINTED_EVERY, last // hydrus.MOST_PRINT_TIMES + 1)
    times = times or [*range(step, last, step), last]

    def case(column: SoilColumn, site: str) -> FlowCase:
        column = column.down_to(plan.water_table or plan.depth)
        _require_flow(column)
        if plan.irrigation and plan.irrigation.lacks(site):
            raise InputError("The `irrigation` is by site, and has no row for this place.")
        return replace(settled_case(plan, column.folded(), site), profile_times=times)

    return _Problem(plan.conditions, plan.depth, case)


def _require_flow(column: SoilColumn) -> None:
    if not column.can(Ability.RETENTION):
        raise InputError(
            "HYDRUS needs a retention curve, and there is none. Add readings of head and water "
            'content, or use `method="inverse"` on water-content profiles.'
        )
    if not column.can(Ability.K_AT_HEAD):
        raise InputError(
            "HYDRUS needs a conductivity, and there is none. Scale again with conductivity "
            "readings, or with `ks`."
        )


def _write(
    projects: pd.DataFrame,
    columns: Sequence[SoilColumn],
    problem: _Problem,
    folder: Path,
    style: Mapping[str, Any],
    progress: Progress,
) -> pd.DataFrame:
    """Write the projects that can be, and return their rows with how true their curves are."""
    written = {}
    failures: dict[str, list[str]] = {}
    for row, (project, column) in enumerate(zip(projects.itertuples(), columns, strict=True)):
        progress.stage("Writing the projects", fraction=row / len(columns))
        try:
            materials = hydrus.write_hydrus(
                problem.case(column, str(project.site)),
                folder / project.project,
                heading=f"{project.site}: {problem.title}",
                observed=problem.depth,
                **style,
            )
        except FieldscaleError as error:
            failures.setdefault(str(error), []).append(project.site)
        else:
            written[project.Index] = (materials.form, *np.round(materials.misfit, 5))
    if not written:
        raise InputError(next(iter(failures)))
    for cause, names in failures.items():
        text = f"Left out {counted(len(names), 'project')} ({listed(names, 20)}): {cause}"
        progress.notes([worry("hydrus-left-out", text)])
    curves = pd.DataFrame.from_dict(
        written, "index", columns=["curves", "theta_error", "ln_k_error"]
    )
    return projects.join(curves, how="inner").reset_index(drop=True)


def _on_curves(projects: pd.DataFrame) -> list[str]:
    notes: list[str] = []
    for form, what in _STAND_INS.items():
        if len(some := projects[projects["curves"] == form]):
            text = (
                f"{what.format(counted(len(some), 'project'))} At worst, water content is "
                f"{some['theta_error'].max():.4f} off, and conductivity "
                f"{percent(np.expm1(some['ln_k_error'].max()))}."
            )
            notes.append((remark if form == "table" else assumed)(f"hydrus-{form}", text))
    return notes
