"""The part of a raster that lies around a field."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from shapely.geometry.base import BaseGeometry

from fieldscale.io.formats import limits
from fieldscale.io.rasters.sources import (
    RasterSource,
    open_raster,
    raster_label,
    raster_stem,
)
from fieldscale.io.rasters.wild_cells import mend_cells
from fieldscale.io.spatial.boundary import why_apart
from fieldscale.io.spatial.coordinates import check_alignable, settle_crs
from fieldscale.io.spatial.crs import parse_crs, transform
from fieldscale.io.tables.table import Table, quoted, quoted_list
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import assumed, remark

# Data beyond the field still inform its edge; the margin is this share of the field's width.
_MARGIN = 0.25


@dataclass(frozen=True)
class RasterWindow:
    """The part of a raster around the field, with NaN for nodata."""

    table: Table
    name: str
    values: Floats
    to_map: Floats
    crs: CRS | None


def surroundings(sites: gpd.GeoDataFrame, area: BaseGeometry | None) -> BaseGeometry:
    corners = np.reshape([sites.total_bounds, *([] if area is None else [area.bounds])], (-1, 2))
    low, high = corners.min(axis=0), corners.max(axis=0)
    margin = max(_MARGIN * (high - low).max(), 1.0)
    return shapely.box(*(low - margin), *(high + margin))


def apply_affine(affine: Floats, points: Floats) -> Floats:
    """Return the points under an affine map.

    The product is spelt out, since BLAS may round a point differently by its neighbours.
    """
    return points[:, :1] * affine[:, 0] + points[:, 1:] * affine[:, 1] + affine[:, 2]


def read_window(
    source: RasterSource,
    band: str | None,
    sites: gpd.GeoDataFrame,
    area: BaseGeometry | None,
    crs: object,
    most_cells: int,
) -> RasterWindow:
    table = Table(label := raster_label(source), pd.DataFrame())
    with open_raster(source, variable=band) as raster:
        limits.check_limit(label, raster.width * raster.height, limits.RASTER_CELLS, "cells")
        if raster.transform.is_identity or raster.transform.is_degenerate:
            raise table.error("it is a picture with no place on a map. Georeference it first.")
        to_map = np.reshape(tuple(raster.transform), (3, 3))
        size = np.array([raster.width, raster.height])
        outline = apply_affine(to_map[:2], size * np.array([[0, 0], [1, 0], [1, 1], [0, 1]]))
        own = parse_crs(raster.crs.to_wkt()) if raster.crs else None
        own = own or settle_crs(table, outline, None, crs, sites)
        check_alignable(table, own, sites.crs)
        around = transform(shapely.get_coordinates(surroundings(sites, area)), sites.crs, own)
        cells = apply_affine(np.linalg.inv(to_map)[:2], np.nan_to_num(around, posinf=1e12))
        low = np.clip(np.floor(cells.min(axis=0)), 0, size).astype(int)
        span = np.clip(np.ceil(cells.max(axis=0)), 0, size).astype(int) - low
        if not span.all():
            corners = np.clip(np.nan_to_num(transform(outline, own, sites.crs)), -1e9, 1e9)
            extent = shapely.multipoints(corners).convex_hull
            raise table.error(f"the raster and the sites {why_apart(extent, sites)}")
        step = max(1, int(np.ceil(np.sqrt(span.prod() / most_cells))))
        shape = np.maximum(span // step, 1)
        # A whole number of steps, so that each cell read is the one at the centre of its block.
        span = np.minimum(shape * step, span)
        index = _band_index(table, raster.descriptions, band)
        window = ((low[1], low[1] + span[1]), (low[0], low[0] + span[0]))
        masked = raster.read(index + 1, window=window, out_shape=tuple(shape[::-1]), masked=True)
        values = masked.astype(float).filled(np.nan)
        for note in mend_cells(values, raster.scales[index], raster.offsets[index]):
            table.note(note)
    if step > 1:
        text = f"it is finer than needed, so one cell in {step} × {step} was read."
        table.note(remark("thinned", text))
    across, down = span / shape
    to_map = to_map @ np.array([[across, 0, low[0]], [0, down, low[1]], [0, 0, 1]])
    return RasterWindow(table, band or raster_stem(source), values, to_map[:2], own)


def _band_index(table: Table, descriptions: tuple[str | None, ...], band: str | None) -> int:
    """Return the index of the band asked for, or else of the first.

    With one band, the name in NAME=FILE only names the covariate.
    """
    names = [description or str(i + 1) for i, description in enumerate(descriptions)]
    if len(names) == 1:
        return 0
    if band is None:
        text = f"the first of its {len(names)} bands was used ({quoted_list(names)})."
        table.note((remark if names[0] == "mean" else assumed)("first-band", text))
        return 0
    for i, name in enumerate(names):
        if band.casefold() in (name.casefold(), str(i + 1)):
            return i
    raise table.error(f"there is no band {quoted(band)}. Its bands are {quoted_list(names, 30)}.")
