"""Polygons, such as soil-survey units or treatments, as surfaces."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from affine import Affine
from numpy.typing import NDArray
from rasterio.features import rasterize
from shapely.geometry.base import BaseGeometry

from fieldscale.errors import InputError
from fieldscale.geostats.learning.surface import Surface
from fieldscale.io.formats.file_names import ALL
from fieldscale.io.rasters.windows import surroundings
from fieldscale.io.spatial.boundary import drawn_shapes, why_apart
from fieldscale.io.spatial.covariate_columns import bare_heading, is_bookkeeping
from fieldscale.io.spatial.outlines import polygons_of
from fieldscale.io.tables.cell_values import labels, numbers
from fieldscale.io.tables.roles import recognise
from fieldscale.io.tables.table import Table, quoted, quoted_list
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import assumed

_CELLS_ALONG = 1500  # the field's longer side
_MARGIN = 0.05  # of that side, for the cells of a map that straddle the field's edge
_FEW = 12  # classes, which a few dozen sites can tell apart
_MOST_CODES = 30  # more whole numbers than this in one field are amounts
_SIZES = re.compile(r"(shape|st|gis|calc)?(area|leng(th)?|perimeter|acres|hectares)(ha|m2|ac)?|ha")


def holds_polygons(table: Table) -> bool:
    """Tell whether most of a table's shapes are polygons."""
    if table.geometry is None:
        return False
    dimensions = shapely.get_dimensions(np.asarray(table.geometry.array))
    return bool((dimensions == 2).sum() > (dimensions == 0).sum())


def polygon_surfaces(
    table: Table,
    column: str | None,
    *,
    sites: gpd.GeoDataFrame,
    area: BaseGeometry | None,
    classes: bool | None = None,
) -> list[Surface]:
    """Return a column of the polygons, or "all" of them, on a fine grid with gaps outside them.

    `classes` says whether numbers are codes or amounts; by default their values tell. Where
    polygons overlap, the smaller one holds.
    """
    polygons, rows = polygons_of(table, drawn_shapes(table, sites)[0])
    window = surroundings(sites, area, _MARGIN)
    if not (near := shapely.area(shapely.intersection(polygons, window)) > 0).any():
        extent = shapely.box(*shapely.total_bounds(polygons))
        raise table.error(f"the polygons and the sites {why_apart(extent, sites)}")
    kept, rows = np.unique(rows[near], return_inverse=True)
    table.keep(np.isin(np.arange(len(table.cells)), kept))
    row_at, to_cell = _rasterised(polygons[near], rows, window)
    surfaces = []
    for heading in _headings(table, column):
        if heading is None:
            name = table.titles[0].rsplit(".", 1)[0] if table.titles else "polygons"
            values = np.arange(len(kept), dtype=float)
            names = tuple(f"polygon {row + 1}" for row in kept)
        else:
            name, (values, names) = heading, _values(table, heading, classes)
        if len(np.unique(values[~np.isnan(values)])) < 2:
            raise table.error(
                f"{quoted(name)} does not vary around the field, so it tells nothing. Give "
                "polygons of two kinds or more; the ground outside them counts as unknown."
            )
        cells = np.append(values, np.nan).astype(np.float32)[row_at]
        surfaces.append(Surface(name, cells, to_cell, names))
    return surfaces


def _rasterised(
    polygons: np.ndarray, rows: np.ndarray, window: BaseGeometry
) -> tuple[NDArray[np.int32], Floats]:
    """Return the row of the polygon in each cell, or -1, and the map from metres to cells."""
    low, high = np.reshape(window.bounds, (2, 2))
    cell = (high - low).max() / (1 + 2 * _MARGIN) / _CELLS_ALONG
    width, height = np.ceil((high - low) / cell).astype(int)
    shapes = [(polygons[i], int(rows[i])) for i in np.argsort(-shapely.area(polygons))]
    row_at = np.full((height, width), -1, np.int32)
    to_map = Affine(cell, 0, low[0], 0, cell, low[1])
    for touched in (True, False):  # the first pass keeps a site on the very edge out of the gap
        rasterize(shapes, out=row_at, transform=to_map, all_touched=touched)
    return row_at, np.column_stack([np.eye(2), -low]) / cell


def _headings(table: Table, column: str | None) -> list[str | None]:
    """Return the columns to use. None stands for a class for each polygon."""
    if column and (column.casefold() != ALL or table.find(column)):
        return [table.require(column)]
    kinds = {
        heading: tuple(pd.factorize(labels(table, heading))[0])
        for heading in table.headings
        if not (is_bookkeeping(table, heading) or _SIZES.fullmatch(bare_heading(heading)))
    }
    varied = [heading for heading, kind in kinds.items() if max(kind) > 0]
    if column and varied:
        return [*([each for each in varied if not _names_rows(table, each)] or varied)]
    few = len(table.cells) <= _FEW
    fitting = [each for each in varied if not _names_rows(table, each)] or varied * few
    # A unit's code and its name divide the polygons alike, so that either serves.
    texts = [each for each in fitting if table.cells[each].dtype.kind == "O"]
    if len(fitting) == 1 or (texts and len({kinds[each] for each in fitting}) == 1):
        return [(texts or fitting)[0]]
    numeric = [each for each in fitting if each not in texts]
    if not few and len(numeric) == 1:
        return [numeric[0]]
    choose = f"Choose a column with `covariates='{table.short_name}#COLUMN'`."
    if not few:
        raise table.error(
            f"the class of its {len(table.cells):,} polygons could be any of "
            f"{quoted_list(fitting or table.headings, 30)}. {choose}"
            if table.headings
            else f"its {len(table.cells):,} polygons have no columns. Add one with their class."
        )
    text = "each polygon was taken as a class of its own."
    table.note(assumed("polygon-classes", f"{text} {choose}" if varied else text))
    return [None]


def _names_rows(table: Table, heading: str) -> bool:
    """Tell whether a column only gives each polygon a name or number of its own."""
    seen = recognise(heading)
    is_name = (seen and seen.role == "site") or bare_heading(heading).endswith("id")
    return bool(is_name and labels(table, heading).is_unique)


def _values(table: Table, heading: str, classes: bool | None) -> tuple[Floats, tuple[str, ...]]:
    """Return each row's amount, or the index of its class and the names of the classes."""
    if classes is False:
        amounts = numbers(table, heading)
        if np.isnan(amounts).all():
            raise InputError(f"{table.name}: {quoted(heading)} holds no numbers to be amounts.")
        return amounts, ()
    text = labels(table, heading)
    as_numbers = pd.to_numeric(text.astype(object), errors="coerce").astype(float)
    is_numeric = as_numbers.count() == text.count()
    if is_numeric:
        as_numbers[:] = numbers(table, heading)  # without the codes for "no value"
        text = text.where(as_numbers.notna())
        levels = as_numbers.dropna().unique()
        # The rates of a trial may have decimals too, but they are few and each is repeated.
        most = min(_FEW, text.count() // 2) if (levels % 1).any() else _MOST_CODES
        if classes is None and len(levels) > most:
            return as_numbers.to_numpy(), ()
    order = (as_numbers if is_numeric else text).dropna().to_numpy().argsort(kind="stable")
    names = pd.Index(text.dropna().iloc[order].unique())
    index = names.get_indexer(pd.Index(text))
    return np.where(index < 0, np.nan, index), tuple(names)
