"""Covariates to co-krige with: points, or the cells of a raster."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from fieldscale.errors import InputError
from fieldscale.geostats.guards.classes import holds_classes
from fieldscale.io.formats.file_names import split_layer
from fieldscale.io.rasters.sources import is_raster_source
from fieldscale.io.rasters.windows import apply_affine, read_window, surroundings
from fieldscale.io.samples.point_depths import at_one_depth
from fieldscale.io.spatial.boundary import why_apart
from fieldscale.io.spatial.coordinates import in_crs
from fieldscale.io.spatial.crs import transform
from fieldscale.io.spatial.points import locate, point_values
from fieldscale.io.tables.cell_values import numbers
from fieldscale.io.tables.roles import recognise
from fieldscale.io.tables.table import Source, Table, quoted, quoted_list
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import remark
from fieldscale.support.phrases import counted

MOST_POINTS = 200_000
_COUNTERS = ("fid", "objectid", "index", "row", "crs", "epsg", "wkt", "(column 1)")


@dataclass(frozen=True)
class CovariateData:
    """Values at (n, 2) points in the CRS of the sites. A raster's may be `classes`."""

    name: str
    xy: Floats
    values: Floats
    notes: tuple[str, ...] = ()
    is_raster: bool = False
    classes: bool = False


def read_covariate(
    spec: Source, *, sites: gpd.GeoDataFrame, area: BaseGeometry | None = None, crs: object = None
) -> CovariateData:
    """Read a covariate from "FILE", "COLUMN=FILE" or a frame: points, or the cells of a raster.

    At most `MOST_POINTS` are kept, evenly spread. `crs` is for a file that states none.
    """
    column, source = split_name(spec)
    classes = False
    if is_raster := is_raster_source(source):
        window = read_window(source, column, sites, area, crs, MOST_POINTS)
        table, name, values = window.table, window.name, window.values.ravel()
        classes = holds_classes(window.values)
        rows, columns = np.indices(window.values.shape).reshape(2, -1)
        centres = apply_affine(window.to_map, np.column_stack([columns, rows]).astype(float) + 0.5)
        xy, noun = transform(centres, window.crs, sites.crs), "nodata cell"
    else:
        table, places = locate(source, [column] if column else [], crs=crs, like=sites)
        name = table.require(column) if column else _only_value_column(table, places.columns)
        xy, values = in_crs(table, places, sites.crs), point_values(table, name)
        noun = "incomplete row"
        _check_one_depth(table, name, xy, values)
    known = np.isfinite(values) & np.isfinite(xy).all(axis=1)
    if not known.any():
        raise table.error(f"{quoted(name)} has no values in or near the field. Check the file.")
    if not known.all():
        table.note(remark("rows-dropped", f"left out {counted(int((~known).sum()), noun)}."))
    xy, values = xy[known], values[known]
    extent = shapely.box(*xy.min(axis=0), *xy.max(axis=0))
    if not extent.intersects(surroundings(sites, area)):
        raise table.error(f"the covariate and the sites {why_apart(extent, sites)}")
    if len(values) > MOST_POINTS:
        kept = _thinned(xy, values)
        text = f"its {len(values):,} points were thinned evenly to {len(kept):,}."
        table.note(remark("thinned", text))
        xy, values = xy[kept], values[kept]
    return CovariateData(name, xy, values, tuple(table.notes), is_raster, classes)


def split_name(spec: Any) -> tuple[str | None, Any]:
    """Split "NAME=FILE" or (name, source) in two. Anything else gives None and `spec`."""
    if isinstance(spec, tuple) and len(spec) == 2:
        return str(spec[0]), spec[1]
    if isinstance(spec, str) and "=" in spec and not split_layer(spec, None)[0].exists():
        column, _, file = spec.partition("=")
        return column.strip(), file
    return None, spec


def _check_one_depth(table: Table, name: str, xy: Floats, values: Floats) -> None:
    usable = np.isfinite(values) & np.isfinite(xy).all(axis=1)
    try:
        at_one_depth(table, xy, usable, named={}, values=[name], sample_depth=None)
    except InputError:
        raise table.error(
            f"it gives {quoted(name)} at several depths in one place. Choose one by its column, "
            f"as in `covariates='{name}={table.short_name}#COLUMN=DEPTH'`."
        ) from None


def _only_value_column(table: Table, coordinates: tuple[str, ...]) -> str:
    def is_value(name: str) -> bool:
        seen = recognise(name)
        if name in coordinates or name.lower() in _COUNTERS:
            return False
        if seen and seen.role in ("site", "x", "y"):
            return False
        try:
            return bool(np.isfinite(numbers(table, name, table.cells[name][:1000])).any())
        except InputError:
            return False

    found = [name for name in table.headings if is_value(name)]
    if len(found) != 1:
        raise table.error(
            f"the covariate could be any of {quoted_list(found or table.headings, 30)}. "
            f"Choose with `covariates='COLUMN={table.short_name}'`."
        )
    return found[0]


def _thinned(xy: Floats, values: Floats) -> np.ndarray:
    """Return the index of one point in each cell of a fine grid, whatever the rows' order."""
    order = np.lexsort((values, xy[:, 1], xy[:, 0]))
    offsets = xy[order] - xy.min(axis=0)
    # Survey lines leave most cells empty, so start fine and coarsen.
    cell = max(offsets.max(), 1e-6) / (4 * np.sqrt(MOST_POINTS))
    while True:
        column, row = (offsets // cell).astype(np.int64).T
        first = ~pd.Series(column << 32 | row).duplicated().to_numpy()
        if first.sum() <= MOST_POINTS:
            return order[first]
        cell *= max(1.05, np.sqrt(first.sum() / MOST_POINTS))
