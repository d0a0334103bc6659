"""From raster files to management zones."""

import os
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from fieldscale.errors import InputError
from fieldscale.faces.zoning import Zoning
from fieldscale.io.formats.file_names import FilePath
from fieldscale.io.rasters.sources import RasterSource, raster_label
from fieldscale.io.rasters.zone_layers import read_layers
from fieldscale.io.results.output import checked_origins, staged_file
from fieldscale.io.results.zone_files import write_zones
from fieldscale.progress import SILENT, Progress
from fieldscale.support.options import takes
from fieldscale.zones.delineate import delineate
from fieldscale.zones.request import ZoneRequest


@takes(ZoneRequest)
def zone_rasters(
    rasters: RasterSource | Sequence[RasterSource],
    *,
    out: FilePath | None = None,
    boundary: Any = None,
    crs: object = None,
    report: bool = False,
    overwrite: bool = False,
    progress: Progress = SILENT,
    **keywords: Any,
) -> Zoning:
    """Divide a field into management zones, numbered from low to high in the first raster.

    Args:
        rasters: Rasters of one field, on any grids and in any coordinate systems: files, maps,
            open rasterio data sets or xarray arrays.
        out: A GeoPackage to write, with the zones' raster, summary and prescription beside it.
        boundary: The field's outline, as a file, frame or geometry. The default is the ground
            that all rasters cover.
        crs: The coordinate system of rasters that state none.
        report: Write a short page of HTML beside `out`, with a map of the zones to explore.
        overwrite: Replace files that fieldscale wrote earlier.
        progress: Receives the stages and the notes.
    """
    request = ZoneRequest(**keywords)
    paths = list(rasters) if isinstance(rasters, list | tuple | Iterator) else [rasters]
    if out is not None and Path(out).suffix.lower() != ".gpkg":
        raise InputError(f"{out}: zones are written as a GeoPackage. End `out` in .gpkg.")
    if report and out is None:
        raise InputError("The `report` is written beside the zones. Give `out` too.")
    inputs, origins = [*paths, boundary], checked_origins(*paths)
    staging = (
        nullcontext()
        if out is None
        else staged_file(
            out, overwrite=overwrite, inputs=inputs, origins=origins, progress=progress
        )
    )
    with staging as staged:
        zoning = compute_zones(paths, request, boundary=boundary, crs=crs, progress=progress)
        for sentence in zoning.describe():
            progress.info(sentence)
        if staged is not None:
            write_zones(zoning, staged)
        if staged is not None and report:
            _write_report(zoning, paths, staged.with_suffix(".html"))
    return zoning


def _write_report(zoning: Zoning, rasters: Sequence[RasterSource], path: Path) -> None:
    from fieldscale.report.content import Section
    from fieldscale.report.page import write_page

    write_page(
        path,
        "Management zones",
        subject=_names(rasters),
        findings=zoning.conclusions(),
        sections=[Section("How the zones were drawn", zoning.method, folded=True)],
        maps=[Path(raster) for raster in rasters if isinstance(raster, str | os.PathLike)],
        notes=zoning.notes,
        zoning=zoning,
        us_units=zoning.us_units,
    )


def _names(rasters: Sequence[RasterSource]) -> str:
    return ", ".join(Path(raster_label(raster)).name for raster in rasters)


def compute_zones(
    rasters: Sequence[RasterSource],
    request: ZoneRequest,
    *,
    boundary: Any = None,
    crs: object = None,
    progress: Progress = SILENT,
) -> Zoning:
    """Return the zones of `zone_rasters` without writing them. Their notes go to `progress`."""
    if not rasters:
        raise InputError("There is no raster to zone. Give at least one.")
    progress.stage("Reading rasters")
    stack, area = read_layers(rasters, boundary=boundary, crs=crs)
    try:
        if request.rates is not None and stack.crs is None:
            raise InputError(
                "a prescription is in longitude and latitude, but these maps have no coordinate "
                "system. Name it with `crs`, or leave out `rates`."
            )
        zoning = delineate(stack, request, boundary=area, progress=progress)
    except InputError as error:
        raise InputError(f"{_names(rasters)}: {error}") from None
    progress.notes(zoning.notes)
    return Zoning(**vars(zoning))
