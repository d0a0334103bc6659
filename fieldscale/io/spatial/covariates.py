"""Covariates to co-krige with: points, or the cells of a raster."""

from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from fieldscale.errors import InputError
from fieldscale.geostats.learning.surface import MOST_POINTS
from fieldscale.io.formats.file_names import ALL, split_layer
from fieldscale.io.rasters.sources import is_raster_source
from fieldscale.io.rasters.windows import apply_affine, read_window, surroundings
from fieldscale.io.samples.point_depths import at_one_depth
from fieldscale.io.spatial.boundary import why_apart
from fieldscale.io.spatial.coordinates import in_crs
from fieldscale.io.spatial.covariate_columns import (
    COUNTERS,
    counts_rows,
    is_bookkeeping,
    read_covariate_table,
)
from fieldscale.io.spatial.crs import transform
from fieldscale.io.spatial.points import locate, point_values
from fieldscale.io.tables.cell_values import numbers
from fieldscale.io.tables.roles import recognise
from fieldscale.io.tables.table import Source, Table, quoted, quoted_list
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import assumed, remark
from fieldscale.support.phrases import counted


@dataclass(frozen=True)
class CovariateData:
    """Values at (n, 2) points in the CRS of the sites."""

    name: str
    xy: Floats
    values: Floats
    notes: tuple[str, ...] = ()
    is_raster: bool = False


def read_covariate(
    spec: Source, *, sites: gpd.GeoDataFrame, area: BaseGeometry | None = None, crs: object = None
) -> CovariateData:
    """Read a covariate from "FILE", "COLUMN=FILE" or a frame: points, or the cells of a raster.

    At most `MOST_POINTS` are kept, evenly spread. `crs` is for a file that states none.
    """
    column, source = split_name(spec)
    if not is_raster_source(source):
        table, chosen = read_covariate_table(source, column)
        return survey_covariates(table, chosen or column, sites=sites, area=area, crs=crs)[0]
    window = read_window(source, column, sites, area, crs, MOST_POINTS)
    rows, columns = np.indices(window.values.shape).reshape(2, -1)
    centres = apply_affine(window.to_map, np.column_stack([columns, rows]).astype(float) + 0.5)
    xy, values = transform(centres, window.crs, sites.crs), window.values.ravel()
    read = _usable(window.table, window.name, xy, values, "nodata cell", sites, area)
    return replace(read, is_raster=True)


def survey_covariates(
    table: Table,
    column: str | None,
    *,
    sites: gpd.GeoDataFrame,
    area: BaseGeometry | None,
    crs: object = None,
) -> list[CovariateData]:
    """Return a column of a table of points: the one named, the only one, or "all" with numbers."""
    table, places = locate(table, [], crs=crs, like=sites)
    xy = in_crs(table, places, sites.crs)
    if column and column.casefold() == ALL and not table.find(column):
        columns = _every_value_column(table, places.columns)
    else:
        name = table.require(column) if column else _only_value_column(table, places.columns)
        columns = {name: point_values(table, name)}
    found = []
    for name, values in columns.items():
        _check_one_depth(table, name, xy, values)
        noun = "incomplete row" if len(columns) == 1 else f"empty {quoted(name)} cell"
        found.append(_usable(table, name, xy, values, noun, sites, area))
    return found


def _usable(
    table: Table,
    name: str,
    xy: Floats,
    values: Floats,
    noun: str,
    sites: gpd.GeoDataFrame,
    area: BaseGeometry | None,
) -> CovariateData:
    """Return the complete points, thinned if need be. `noun` is what notes call the others."""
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
    return CovariateData(name, xy, values, tuple(table.notes))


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
        if name in coordinates or name.lower() in COUNTERS:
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
            f"Choose with `covariates='COLUMN={table.short_name}'`, or take them all with "
            f"`covariates='{table.short_name}#all'`."
        )
    return found[0]


def _every_value_column(table: Table, coordinates: tuple[str, ...]) -> dict[str, Floats]:
    """Return the columns of numbers that vary, without coordinates, names, counters and times."""
    found, skipped = {}, []
    for name in table.headings:
        seen = recognise(name)
        if name in coordinates or (seen and seen.role == "site") or is_bookkeeping(table, name):
            continue
        try:
            values = point_values(table, name)
        except InputError:
            skipped.append(name)
            continue
        known = values[np.isfinite(values)]
        if not known.size or not np.ptp(known):
            skipped.append(name)
        elif not counts_rows(values):
            found[name] = values
    if not found:
        raise table.error(
            f"none of its columns ({quoted_list(table.headings, 30)}) holds measurements that "
            "vary. Check the file."
        )
    if skipped:
        text = f"skipped what is empty, constant or not numbers: {quoted_list(skipped, 12)}."
        table.note(assumed("covariate-skipped", text))
    return found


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
