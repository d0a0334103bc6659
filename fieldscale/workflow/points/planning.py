"""Where to sample: first, from a boundary, or next, from a finished run."""

import os
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

from fieldscale.errors import InputError
from fieldscale.faces.field import Field
from fieldscale.io.formats.file_names import FilePath
from fieldscale.io.results.output import checked_origins, staged_file
from fieldscale.io.spatial.kriging_inputs import several
from fieldscale.support.measures import Measures
from fieldscale.support.notes import FOUND, assumed, remark
from fieldscale.support.options import Running, group_of, takes
from fieldscale.workflow.points.first_sites import first_sites
from fieldscale.workflow.points.next_sites import next_sites
from fieldscale.workflow.points.site_plan import SitePlan
from fieldscale.workflow.soils.field_fitting import model_of

_RUN_FILES = ("model.json", "summary.json", "sites.gpkg")


@takes(Running)
def plan(
    field: Any,
    *,
    add: int,
    out: FilePath | None = None,
    covariates: Sequence[Any] = (),
    terrain: Any = None,
    pairs: int | None = None,
    crs: object = None,
    target_error: float | None = None,
    seed: int = 0,
    us_units: bool = False,
    **keywords: Any,
) -> SitePlan:
    """Choose where to sample.

    From a boundary, the sites cover the field and the covariates' range, with some close pairs for
    the nugget. From a finished run, they are those that most lower its kriging variance.

    Args:
        field: A boundary as a file, frame or geometry; or a `Field`, or the folder of a run.
        add: The number of new sites.
        out: A GeoPackage to write. A GPX file and a summary go beside it.
        covariates: With a boundary: rasters or points whose range the sites should span, as
            "FILE", "COLUMN=FILE", a frame or a map.
        terrain: With a boundary: elevation as a raster or points. The sites span its range, and
            those of the slope, the height above the surroundings and the wetness index.
        pairs: With a boundary: how many of the sites lie close beside another. The default is a
            tenth.
        crs: Of a boundary that states none, such as "EPSG:32611", or "local" for metres.
        target_error: With a run: also find the grid spacing that keeps the SD of each factor's
            natural logarithm below this; 0.2 is about 20 %.
        seed: With a boundary: another seed gives another plan that is about as good.
        us_units: Show acres and feet in messages. Options and files stay metric.
    """
    running, measures = group_of(Running, keywords), Measures(us_units)
    progress, from_run = running.progress, _is_run(field)
    if not isinstance(add, Integral) or add < 1:
        raise InputError(f"`add` is {add}. Give a whole number of sites, 1 or more.")
    if out is not None and Path(out).suffix.lower() != ".gpkg":
        raise InputError(f"{out}: the sites are written as a GeoPackage. End `out` in .gpkg.")
    if target_error is not None and not from_run:
        raise InputError(
            "`target_error` needs a variogram, and so the results of a run. Leave it out of a "
            "first plan."
        )
    first_only = {"covariates": several(covariates) or None, "pairs": pairs, "crs": crs}
    first_only["terrain"] = terrain
    if from_run and (given := [name for name, value in first_only.items() if value is not None]):
        raise InputError(
            f"`{given[0]}` is for a first plan, from a boundary. A run has its own covariates, "
            "variogram and CRS, so leave it out."
        )
    inputs = [field, terrain, *several(covariates)]
    if from_run and not isinstance(field, Field):
        folder = Path(field) if Path(field).is_dir() else Path(field).parent
        inputs = [folder / name for name in _RUN_FILES]
    # Places to sample stay of use when the run is replaced, so a plan records no origins.
    checked_origins(terrain, *several(covariates))
    staging = nullcontext() if out is None else staged_file(out, inputs=inputs, **vars(running))
    with staging as staged:
        progress.stage("Placing sites")
        if from_run:
            found = next_sites(model_of(field), add, target_error, measures)
        else:
            found = first_sites(
                field,
                add,
                covariates=covariates,
                terrain=terrain,
                pairs=pairs,
                crs=crs,
                seed=seed,
                measures=measures,
            )
        if staged and found.sites.crs is None:
            job = "Run `fieldscale map` with" if from_run else "Give"
            text = (
                "No GPX file was written, because the sites are in local metres. "
                f"{job} `crs` to place them on the Earth."
            )
            found = replace(found, _notes=(*found.notes, assumed("no-gpx", text)))
        if staged:
            found._write(staged)
    progress.notes(found.notes)
    for sentence in found._findings:
        progress.info(remark(FOUND, sentence))
    return found


def _is_run(field: Any) -> bool:
    """Return whether `field` is a finished run rather than a boundary.

    A folder is a run's, unless it is a geodatabase or holds a shapefile and no model.
    """
    if not isinstance(field, str | os.PathLike):
        return isinstance(field, Field)
    path = Path(field)
    if path.is_dir():
        has_shapes = path.suffix.lower() == ".gdb" or any(path.glob("*.shp"))
        return (path / "model.json").exists() or not has_shapes
    return path.name == "model.json"
