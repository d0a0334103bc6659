"""The stages of `scale` and `map`, from their options to a folder of results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

from geopandas import GeoDataFrame

from fieldscale.io.formats.file_names import FilePath
from fieldscale.io.formats.writers import write_json
from fieldscale.io.results.model.file import write_model
from fieldscale.io.results.output import flush_to_disk, staged_folder
from fieldscale.io.results.site_tables import write_site_tables
from fieldscale.io.samples.reader import read_samples
from fieldscale.io.spatial.kriging_inputs import several
from fieldscale.maps.catalogue import all_quantities, list_maps
from fieldscale.maps.field_model import FieldModel, site_runs
from fieldscale.maps.request import SCALED
from fieldscale.maps.totals import seepage_curves
from fieldscale.parallel import ahead, check_computing, meanwhile
from fieldscale.progress import Progress
from fieldscale.report.run import Invocation, Mapped, Run
from fieldscale.report.soils.page import write_report
from fieldscale.scaling import ScalingResult
from fieldscale.support.measures import Measures
from fieldscale.support.notes import assumed
from fieldscale.support.options import (
    Computing,
    Descaling,
    Gridding,
    KrigingOptions,
    Reading,
    Running,
    Scaling,
    group_of,
)
from fieldscale.workflow.compiling import flow_is_compiled
from fieldscale.workflow.invocation import invocation_of
from fieldscale.workflow.soils.descaling import map_request, write_catalogue
from fieldscale.workflow.soils.field_fitting import read_ground
from fieldscale.workflow.soils.map_zones import zone_maps
from fieldscale.workflow.soils.scaling import INVERSE_METHODS, scale_samples
from fieldscale.zones.request import ZoneRequest


@dataclass(frozen=True, kw_only=True)
class MapJob:
    """All that `map` is given."""

    samples: Any
    zone_by: Sequence[str]
    reading: Reading
    scaling: Scaling
    gridding: Gridding
    zoning: ZoneRequest
    kriging: KrigingOptions
    descaling: Descaling
    computing: Computing
    running: Running

    @classmethod
    def groups(cls) -> list[Any]:
        """Return the types of its groups of options."""
        return [each.type for each in fields(cls)[2:]]

    @classmethod
    def of(cls, samples: Any, zone_by: Sequence[str], keywords: Mapping[str, Any]) -> Self:
        """Return the job of these keywords. Each goes to every group of options that has it."""
        groups: Any = {each.name: group_of(each.type, keywords) for each in fields(cls)[2:]}  # type: ignore[arg-type]
        return cls(samples=samples, zone_by=several(zone_by), **groups)

    @property
    def inputs(self) -> list[Any]:
        """The options' values that may name files, which the results must not replace."""
        grid, kriging = self.gridding, self.kriging
        given = (self.samples, self.reading.sites, grid.boundary, grid.like, kriging.variogram)
        layers = (kriging.covariates, kriging.drift, [kriging.terrain])
        return [item for each in (*given, *layers) for item in several(each)]


class _Log(Progress):
    """A progress listener that passes messages on, and keeps each note once."""

    def __init__(self, shown: Progress) -> None:
        self._shown = shown
        self.kept: list[str] = []

    def info(self, message: str) -> None:
        self._shown.info(message)

    def stage(self, name: str, *, fraction: float = 0.0) -> None:
        self._shown.stage(name, fraction=fraction)

    def note(self, message: str) -> None:
        if message not in self.kept:
            self.kept.append(message)
            self._shown.note(message)


def run_scale(samples: list[Any], *, out: FilePath, **keywords: Any) -> None:
    """Run `fieldscale scale`, from its options to a folder of results."""
    reading, options = group_of(Reading, keywords), group_of(Scaling, keywords)
    running = group_of(Running, keywords)
    log = _Log(running.progress)
    with staged_folder(out, inputs=[*samples, reading.sites], **vars(running)) as folder:
        table = _read(samples, reading, log)
        scaling = _scaled(table, options, log)
        if options.water_table is not None and scaling.method not in INVERSE_METHODS:
            unused = "`water_table` was not used: only the inverse methods take one."
            log.note(assumed("option-unused", unused))
        write_model(scaling, folder)
        invocation = invocation_of("scale", {"samples": samples, "out": out, **keywords})
        run = Run(invocation=invocation, understood=table.attrs["understood"], scaling=scaling)
        _publish(run, folder, log)


def run_map(folder: Path, job: MapJob, invocation: Invocation) -> FieldModel:
    """Run the whole job. Whatever can be refused is checked before the long work starts."""
    log, request = _Log(job.running.progress), map_request(job.descaling)
    check_computing(**vars(job.computing))
    samples = _read(job.samples, job.reading, log)
    ground, given = read_ground(samples, job.gridding, job.kriging)
    grid, area = ground.layout.grid, ground.layout.area.area / 1e4
    shown = Measures(job.zoning.us_units).show(area, "ha")
    log.info(f"Grid: {grid.width} × {grid.height} cells over {shown}")
    log.notes(ground.notes)

    scaling = _scaled(samples, job.scaling, log)
    log.stage("Fitting variograms")
    threads = job.computing.threads if flow_is_compiled() else 1
    with ahead(partial(site_runs, scaling, request), threads) as runs:
        model = FieldModel.fit(scaling, ground, request, **given)
        log.stage("Testing each map at the sites")
        with model.expecting(runs):
            catalogue = list_maps(model, request, all_quantities(model))
    log.notes(model.factors.notes)
    means = write_catalogue(ground, catalogue, folder, job.computing, log)
    mapped = Mapped(model=model, catalogue=catalogue, means=means)
    seepage = [each for each in catalogue.properties.values() if each.quantity.stem == "seepage"]
    if seepage and all(each.route == SCALED for each in seepage):
        mapped = replace(mapped, curves=seepage_curves(model))
    if job.zoning.asked or job.zone_by:
        mapped = replace(mapped, zoning=zone_maps(folder, mapped, job.zoning, job.zone_by, log))
    write_model(model, folder)
    run = Run(
        invocation=invocation,
        understood=samples.attrs["understood"],
        scaling=scaling,
        mapped=mapped,
        us_units=job.zoning.us_units,
    )
    with meanwhile(flush_to_disk, list(folder.glob("*.tif")), job.computing.threads) as flushed:
        _publish(run, folder, log)
        list(flushed)  # a disk tells of a fault only once
    return model


def _read(samples: Any, options: Reading, log: Progress) -> GeoDataFrame:
    log.stage("Reading")
    table = read_samples(samples, **vars(options))
    for line in table.attrs["understood"]:
        log.info(line)
    log.notes(table.attrs["notes"])
    return table


def _scaled(samples: GeoDataFrame, options: Scaling, log: Progress) -> ScalingResult:
    log.stage("Scaling")
    scaling = scale_samples(samples, **vars(options))
    errors = {"θ": scaling.fit.rmse_theta, "ln K": scaling.fit.rmse_ln_k}
    misfit = "".join(f"; RMSE of {name} {rmse:.3g}" for name, rmse in errors.items() if rmse)
    log.info(f"Scaled {len(scaling.sites)} sites by the method {scaling.method}{misfit}")
    log.notes(scaling.notes)
    return scaling


def _publish(run: Run, folder: Path, log: _Log) -> None:
    log.stage("Writing the report")
    run = replace(run, notes=tuple(log.kept))
    maps = run.mapped.maps.values() if run.mapped else ()
    write_site_tables(run.scaling, folder, maps)
    write_json(run.summary(), folder / "summary.json")
    write_report(run, folder, log)
