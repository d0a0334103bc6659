"""Kriging any point variable to a raster or to a table of targets."""

from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from geopandas import GeoDataFrame, GeoSeries

from fieldscale.errors import InputError
from fieldscale.faces.kriged_map import KrigedMap
from fieldscale.geostats import KrigingModel
from fieldscale.geostats.diagnostics import validation_notes, validation_sentence
from fieldscale.geostats.guards.map_check import check_map, check_sign
from fieldscale.geostats.learning.features import Targets
from fieldscale.geostats.learning.findings import unsampled_notes
from fieldscale.geostats.model import measured
from fieldscale.geostats.places import coordinates
from fieldscale.geostats.prediction import in_data_units, predict_values
from fieldscale.io.formats.file_names import FilePath
from fieldscale.io.formats.writers import write_csv
from fieldscale.io.rasters.geotiff import read_preview
from fieldscale.io.results.map_files import write_rasters
from fieldscale.io.results.output import checked_origins, staged_file
from fieldscale.io.spatial.points import read_targets
from fieldscale.maps.columns import column_map
from fieldscale.maps.map import Map
from fieldscale.parallel import thread_count
from fieldscale.spatial.ground import Ground
from fieldscale.support.arrays import Floats
from fieldscale.support.measures import rounded
from fieldscale.support.notes import FOUND, as_note, assumed, has_code, remark
from fieldscale.support.options import Computing, Gridding, KrigingOptions, Running, group_of, takes
from fieldscale.support.phrases import percent
from fieldscale.workflow.layout import lay_out
from fieldscale.workflow.points.variable import (
    PointKriging,
    PointReading,
    PointVariable,
)

_LEARNT = ("covariate-gain", "class-difference")  # the notes that a report tells as findings


@takes(PointReading, Gridding, KrigingOptions, PointKriging, Computing, Running)
def krige(
    points: Any,
    *,
    value: str,
    out: FilePath | None = None,
    at: Any = None,
    report: bool = False,
    us_units: bool = False,
    **keywords: Any,
) -> KrigedMap | GeoDataFrame:
    """Krige any point variable to a map, or to other points.

    The result is a `KrigedMap`. With `at` it is a row for each target, in order, with its `x` and
    `y` as given and the `mean` and `variance` there; its `attrs["notes"]` holds the notes.

    Args:
        points: A table, vector file or frame.
        value: The column to krige, in any unit.
        out: A GeoTIFF to write, with the bands mean and sd; with `at`, a CSV file.
        at: A file, frame or GeoSeries of places at which to predict, in place of a grid.
        report: Write a short report beside `out`, ending in .html.
        us_units: Show acres and feet in messages and the report. Options and rasters stay metric.
    """
    running, gridding = group_of(Running, keywords), group_of(Gridding, keywords)
    computing = group_of(Computing, keywords)
    variable = PointVariable.of(points, value, keywords, running.progress, us_units=us_units)
    for_rasters = vars(gridding) | {"scheduler": computing.scheduler, "report": report or None}
    _check_request(variable, out, at, for_rasters)
    inputs = [*variable.inputs, at, gridding.boundary, gridding.like]
    origins = checked_origins(*variable.inputs)
    staging = (
        nullcontext()
        if out is None
        else staged_file(out, inputs=inputs, origins=origins, **vars(running))
    )
    with staging as staged:
        if at is not None:
            found = _at_targets(variable, at, thread_count(computing.threads))
            if staged:
                write_csv(found.drop(columns="geometry"), staged)
            return found
        sites = variable.read(gridding.like)
        layout = lay_out(sites, **vars(gridding))
        variable.tell(layout.notes)
        fitted = variable.fit(sites, layout.area)
        mapped = column_map(fitted.model, Ground(layout=layout, setup=fitted.setup))
        kriged = KrigedMap(mapped, vars(computing), variable.notes)
        if staged:
            write_rasters(
                mapped.ground, {staged: mapped}, progress=running.progress, **vars(computing)
            )
        cells = read_preview(staged)[0] if staged else kriged.mean
        _check_result(variable, kriged.model, cells)
        variable.tell(unsampled_notes(fitted.model, mapped.ground.lattice.targets))
        test = mapped.validation
        if test and test.gap and not has_code(variable.notes, "intervals-too-narrow"):
            variable.tell(validation_notes(value, test))
        findings = _findings(variable, mapped, cells)
        if staged and report:
            _write_report(variable, mapped, sites, staged, findings)
        else:
            for sentence in findings:
                running.progress.info(remark(FOUND, sentence))
        return kriged


def _check_request(
    variable: PointVariable, out: FilePath | None, at: Any, for_rasters: dict[str, Any]
) -> None:
    suffix = None if out is None else Path(out).suffix.lower()
    if at is not None:
        if suffix not in (None, ".csv"):
            raise InputError(f"{out}: with `at` the result is a table. End `out` in .csv.")
        if given := [name for name, value in for_rasters.items() if value is not None]:
            raise InputError(f"`{given[0]}` is for a raster and `at` for points. Give one of them.")
    elif suffix not in (None, ".tif", ".tiff"):
        raise InputError(
            f"{out}: the result is a GeoTIFF. End `out` in .tif, or give `at=TARGETS` for a table."
        )
    elif out is None and for_rasters["report"]:
        raise InputError("The report is written beside the map. Give `out` too.")
    elif column := next(iter(variable.drift_columns), None):
        raise InputError(
            f"`drift` {column} is not a raster file, and a map needs the drift in every cell. "
            "Give a raster, or predict with `at` at targets that have that column."
        )
    else:
        variable.refuse_covariate_columns()


def _at_targets(variable: PointVariable, at: Any, threads: int) -> GeoDataFrame:
    sites, names = variable.read(), list(variable.drift_columns)
    roles, optional = variable.reading.columns, list(variable.covariate_columns)
    targets = read_targets(at, like=sites, values=names, columns=roles, optional=optional)
    variable.tell(targets.attrs["notes"])
    xy = coordinates(targets)
    fitted = variable.fit(sites, shapely.box(*targets.total_bounds), targets)
    model = fitted.model
    variable.tell(fitted.drifts.notes(sites, targets))
    if model.probabilities:
        validation = validation_sentence(model.cross_validate(at=xy), variable.measures, model)
        variable.progress.info(remark(FOUND, validation))
    variable.progress.stage("Kriging")
    places = Targets(xy, fitted.columns)
    drift = fitted.drifts.at(xy, targets)
    found = predict_values(model, places if model.learnt else xy, drift, threads)
    found = in_data_units(model, found)
    variable.tell(unsampled_notes(model, places))
    _check_result(variable, model, found.mean)
    table = targets[["x", "y"]].assign(mean=found.mean, variance=found.variance)
    result = GeoDataFrame(table, geometry=targets.geometry)
    result.attrs = {"notes": tuple(variable.notes)}
    return result


def _check_result(variable: PointVariable, model: KrigingModel, values: Floats | Any) -> None:
    samples = measured(model)
    variable.tell(check_map(model.name, values, samples))
    if model.floor is not None and (raised := np.count_nonzero(values == model.floor)):
        text = (
            f"No sample of {model.name} is negative, so the map is held at 0 in the "
            f"{percent(raised / np.count_nonzero(~np.isnan(values)))} of it where kriging goes "
            "lower. `signed=True` allows negative values."
        )
        variable.tell([assumed("held-at-zero", text)])
    elif not variable.kriging.signed:
        variable.tell(check_sign(model.name, values, samples))


def _findings(variable: PointVariable, mapped: Map, cells: Any) -> list[str]:
    known, findings = cells[~np.isnan(cells)].astype(float), []
    if known.size:
        mean, low, high = (rounded(each(known)) for each in (np.mean, np.min, np.max))
        area = variable.measures.show(mapped.ground.layout.area.area / 1e4, "ha")
        findings.append(
            f"Over {area}, {mapped.name} averages {mean} and runs from {low} to {high}."
        )
    if mapped.validation:
        findings.append(validation_sentence(mapped.validation, variable.measures))
    return findings


def _write_report(
    variable: PointVariable,
    mapped: Map,
    sites: GeoDataFrame,
    raster: Path,
    findings: list[str],
) -> None:
    from fieldscale.report.charts.geostats import kriging_charts
    from fieldscale.report.content import MapFile, Section
    from fieldscale.report.page import write_page

    (model,), layout = mapped.model.fits, mapped.ground.layout
    learnt = [note for note in variable.notes if as_note(note).code in _LEARNT]
    write_page(
        raster.with_suffix(".html"),
        f"Map of {model.name}",
        subject=f"{len(sites):,} points from {Path(variable.label).name}",
        findings=[*findings, *learnt],
        maps=[MapFile(raster, mapped.legend, mapped.validation)],
        notes=[note for note in variable.notes if note not in learnt],
        sections=[
            Section("Variogram", figures=kriging_charts(model, variable.measures), folded=True)
        ]
        * bool(mapped.validation),
        sites=sites,
        outline=GeoSeries([layout.area], crs=layout.crs),
        us_units=variable.measures.us_units,
        progress=variable.progress,
    )
