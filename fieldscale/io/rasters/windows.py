"""The part of a raster that lies around a field."""

from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from shapely.geometry.base import BaseGeometry

from fieldscale.io.formats import limits
from fieldscale.io.rasters.bands import chosen_bands, first_band_notes
from fieldscale.io.rasters.sources import (
    RasterSource,
    open_raster,
    raster_label,
)
from fieldscale.io.rasters.wild_cells import mend_cells
from fieldscale.io.spatial.boundary import why_apart
from fieldscale.io.spatial.coordinates import check_alignable, settle_crs
from fieldscale.io.spatial.crs import parse_crs, transform
from fieldscale.io.tables.table import Table
from fieldscale.support.arrays import Floats, Integers
from fieldscale.support.notes import remark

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


@dataclass(frozen=True)
class WindowPlace:
    """Where a window lies in its raster: its first (column, row), and how many of each it spans."""

    low: Integers
    span: Integers
    raster_to_map: Floats
    crs: CRS | None

    @property
    def window(self) -> tuple[tuple[int, int], ...]:
        """The rows and the columns, as rasterio takes them."""
        return tuple((int(self.low[i]), int(self.low[i] + self.span[i])) for i in (1, 0))

    def to_map(self, steps: Floats) -> Floats:
        """Return the (2, 3) affine map from the window, in blocks of `steps` cells, to its CRS."""
        blocks = np.array([[steps[0], 0, self.low[0]], [0, steps[1], self.low[1]], [0, 0, 1]])
        return np.asarray(self.raster_to_map @ blocks)[:2]


def surroundings(
    sites: gpd.GeoDataFrame, area: BaseGeometry | None, share: float = _MARGIN
) -> BaseGeometry:
    """Return the box around the sites and the field, with a margin of this `share` of its side."""
    corners = np.reshape([sites.total_bounds, *([] if area is None else [area.bounds])], (-1, 2))
    low, high = corners.min(axis=0), corners.max(axis=0)
    margin = max(share * (high - low).max(), 1.0)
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
    """Read one band around the field, thinned to at most `most_cells`."""
    table = Table(raster_label(source), pd.DataFrame())
    with open_raster(source, variable=band) as raster:
        place = place_window(table, raster, sites, area, crs)
        step = max(1, int(np.ceil(np.sqrt(place.span.prod() / most_cells))))
        shape = np.maximum(place.span // step, 1)
        # A whole number of steps, so that each cell read is the one at the centre of its block.
        place = replace(place, span=np.minimum(shape * step, place.span))
        number, name = next(iter(chosen_bands(source, raster, band).items()))
        masked = raster.read(number, window=place.window, out_shape=tuple(shape[::-1]), masked=True)
        values = masked.astype(float).filled(np.nan)
        mended = mend_cells(values, raster.scales[number - 1], raster.offsets[number - 1])
        for note in (*first_band_notes(source, raster, band), *mended):
            table.note(note)
    if step > 1:
        text = f"it is finer than needed, so one cell in {step} × {step} was read."
        table.note(remark("thinned", text))
    return RasterWindow(table, name, values, place.to_map(place.span / shape), place.crs)


def place_window(
    table: Table, raster: Any, sites: gpd.GeoDataFrame, area: BaseGeometry | None, crs: object
) -> WindowPlace:
    """Return the cells of an open raster that lie around the field. `table` takes the notes."""
    limits.check_limit(table.name, raster.width * raster.height, limits.RASTER_CELLS, "cells")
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
    return WindowPlace(low, span, to_map, own)
