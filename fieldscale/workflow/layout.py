"""From the options --boundary, --cell and --like to the cells of a map."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import shapely
from geopandas import GeoDataFrame
from pyproj import CRS
from shapely.geometry.base import BaseGeometry

from fieldscale.errors import InputError
from fieldscale.io.rasters.geotiff import read_grid
from fieldscale.io.rasters.sources import RasterSource, raster_label
from fieldscale.io.spatial.boundary import check_stray_sites, read_boundary
from fieldscale.io.spatial.crs import crs_name
from fieldscale.spatial.grid import Grid, Layout, buffered_hull, make_grid, reproject
from fieldscale.support.notes import Note, assumed


def lay_out(
    sites: GeoDataFrame,
    *,
    boundary: Any = None,
    cell: float | None = None,
    like: RasterSource | None = None,
) -> Layout:
    """Return the field and its grid. The field is `boundary`, else `like`, else the sites' hull."""
    if cell is not None and like is not None:
        raise InputError("`cell` and `like` both set the grid. Give one of them.")
    crs = sites.crs.to_wkt() if sites.crs else None
    area = buffered_hull(sites.get_coordinates().to_numpy())
    notes: tuple[str, ...] = ()
    if boundary is not None:
        area, notes = read_boundary(boundary, sites=sites)
    elif like is None:
        check_stray_sites(sites)
    if like is None:
        grid = make_grid(area, crs=crs, cell=cell)
    else:
        grid, footprint = _borrowed_grid(like, crs, area)
        area = footprint if boundary is None else footprint.intersection(area)
        if crs is None and grid.crs is not None:
            crs = grid.crs
            notes += (borrowed_crs_note(like, crs),)
    layout = Layout(grid=grid, area=area, crs=crs, notes=notes)
    if not any(layout.cells(tile)[0].any() for tile in layout.tiles()):
        raise InputError(
            f"No cell of {grid.cell_width:g} has its centre in the field, which covers "
            f"{area.area:.3g} m². Use a smaller `cell`."
        )
    return layout


def borrowed_crs_note(like: RasterSource, crs: str) -> Note:
    """Return the note that sites with no CRS were taken to be in that of `like`."""
    text = (
        "The sites state no coordinate system, so they were taken to be in that of "
        f"{Path(raster_label(like)).name}: {crs_name(CRS(crs))}."
    )
    return assumed("crs-assumed", text)


def _borrowed_grid(
    like: RasterSource, crs: str | None, area: BaseGeometry
) -> tuple[Grid, BaseGeometry]:
    grid, label = read_grid(like), raster_label(like)
    if crs is None and grid.crs is not None:
        own = CRS(grid.crs)
        if not own.is_projected or own.axis_info[0].unit_conversion_factor != 1:
            raise InputError(
                f"{label} is in {'feet' if own.is_projected else 'degrees'} and the sites have no "
                "CRS. Give it with `crs`."
            )
        crs = grid.crs
    if grid.crs is None or CRS(grid.crs).equals(crs):
        grid = replace(grid, crs=crs)
    footprint = reproject(shapely.box(*grid.bounds), grid.crs, crs)
    if not footprint.is_valid or not footprint.intersection(area).area:
        raise InputError(f"{label} does not overlap the field. Check its CRS and `crs`.")
    return grid, footprint
