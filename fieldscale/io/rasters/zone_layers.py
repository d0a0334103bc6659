"""Any rasters of one field, read onto one grid in true metres."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from affine import Affine
from pyproj import CRS
from rasterio.warp import Resampling, reproject
from rasterio.windows import Window
from shapely.affinity import affine_transform
from shapely.geometry.base import BaseGeometry

from fieldscale.errors import InputError
from fieldscale.geostats.guards.classes import holds_classes
from fieldscale.io.rasters.bands import chosen_bands, each_band, names_band
from fieldscale.io.rasters.sources import (
    RasterSource,
    open_raster,
    raster_label,
)
from fieldscale.io.rasters.wild_cells import mend_cells
from fieldscale.io.spatial.boundary import read_boundary
from fieldscale.io.spatial.crs import (
    crs_name,
    looks_like_degrees,
    parse_crs,
    transform,
    working_crs,
)
from fieldscale.maps.legend import BANDS
from fieldscale.support.arrays import Cells
from fieldscale.support.notes import Note, assumed, remark
from fieldscale.support.phrases import as_column_name, numbered_apart
from fieldscale.zones.layers import LayerStack, RasterLayer

MOST_CELLS = 16_000_000  # a square kilometre at 25 cm, which is finer than any machine steers
_SLACK = 1e-6  # of a cell, so that rounding error adds no row
_ANY_METRES = "EPSG:3857"  # the warper wants a CRS, even between two grids that have none


@dataclass(frozen=True)
class _RasterFrame:
    transform: Affine
    height: int
    width: int
    crs: CRS | None

    def footprint(self, crs: CRS | None) -> BaseGeometry:
        frame = shapely.box(0, 0, self.width, self.height).segmentize(
            (self.width + self.height) / 20
        )
        own = affine_transform(frame, self.transform.to_shapely())
        return shapely.transform(own, lambda xy: np.nan_to_num(transform(xy, self.crs, crs)))

    def cell(self, crs: CRS | None) -> float:
        return math.sqrt(self.footprint(crs).area / (self.width * self.height))

    def window(self, area: BaseGeometry, *, margin: int = 0) -> Window:
        """Return the cells around `area`, which may reach beyond the grid."""
        left, top, right, bottom = affine_transform(area, (~self.transform).to_shapely()).bounds
        rows = math.floor(top + _SLACK) - margin, math.ceil(bottom - _SLACK) + margin
        columns = math.floor(left + _SLACK) - margin, math.ceil(right - _SLACK) + margin
        return Window(columns[0], rows[0], columns[1] - columns[0], rows[1] - rows[0])

    def part(self, window: Window, step: int = 1) -> "_RasterFrame":
        corner = self.transform @ Affine.translation(window.col_off, window.row_off)
        height, width = (max(1, math.ceil(n / step)) for n in (window.height, window.width))
        return _RasterFrame(corner @ Affine.scale(step), height, width, self.crs)


def read_layers(
    rasters: Sequence[RasterSource], *, boundary: Any = None, crs: object = None
) -> tuple[LayerStack, BaseGeometry | None]:
    """Read the rasters onto the grid of the finest, and the boundary into that grid's CRS.

    `crs` is for rasters that state none.
    """
    bands = [item for raster in rasters for item in each_band(raster).items()]
    rasters = [source for _, (_, source) in bands]
    labels = [raster_label(raster) for raster in rasters]
    notes: list[str] = []
    grids = _located(rasters, crs, notes)
    given = grids[0].crs
    working = working_crs(shapely.get_coordinates(grids[0].footprint(given).centroid), given)
    if working != given:
        notes.append(
            remark(
                "projected",
                f"{crs_name(given)} is not in true metres here, so the zones are drawn and written "
                f"in {crs_name(working)}.",
            )
        )
    ground = _common_ground(labels, grids, working)
    area = None
    if boundary is not None:
        nowhere = gpd.GeoDataFrame(geometry=[], crs=working)
        area, remarks = read_boundary(boundary, sites=nowhere)
        notes += remarks
        ground = ground & area
        if not ground.area:
            raise InputError(
                f"The boundary and {labels[0]} do not overlap. Give this field's boundary, and "
                "check the coordinate systems of both."
            )
        if area.area < 2 * ground.area:
            ground = area
    target = _target_grid(grids, ground, working, notes)
    layers = [
        _read_layer(source, name, grid, target, notes)
        for source, name, grid in zip(
            rasters, _names([name for name, _ in bands]), grids, strict=True
        )
    ]
    for layer in layers if len(layers) > 1 else ():
        if holds_classes(layer.values):
            text = (
                f"{layer.name} seems to hold class codes, but zoning takes it as an amount, so "
                "classes with close codes count as alike. Number them in a meaningful order, or "
                "leave it out."
            )
            notes.append(assumed("classes-as-amounts", text))
    stack = LayerStack(tuple(layers), target.transform, working, tuple(notes), given_crs=given)
    return stack, area


def _located(rasters: Sequence[RasterSource], crs: object, notes: list[str]) -> list[_RasterFrame]:
    """Return each raster's grid. One with no CRS takes `crs`, or else that of the others."""
    grids, labels = [], [raster_label(source) for source in rasters]
    for source, label in zip(rasters, labels, strict=True):
        with open_raster(source) as raster:
            if raster.transform.is_identity or raster.transform.is_degenerate:
                raise InputError(f"{label}: it has no place on a map. Georeference it first.")
            own = parse_crs(raster.crs.to_wkt()) if raster.crs else None
            grids.append(_RasterFrame(raster.transform, raster.height, raster.width, own))
    common = parse_crs(crs) or next((grid.crs for grid in grids if grid.crs), None)
    for label, grid in zip(labels, grids, strict=True):
        if grid.crs is not None or crs is not None:
            continue
        if common is None and looks_like_degrees(shapely.get_coordinates(grid.footprint(None))):
            raise InputError(
                f"{label}: it states no coordinate system, and its coordinates look like degrees. "
                "If they are, add `crs='EPSG:4326'`; if they are metres, `crs='local'`."
            )
        text = f"{Path(label).name} states no coordinate system; {crs_name(common)} assumed."
        notes.append(assumed("crs-assumed", text))
    return [replace(grid, crs=grid.crs or common) for grid in grids]


def _common_ground(labels: list[str], grids: list[_RasterFrame], crs: CRS | None) -> BaseGeometry:
    ground = grids[0].footprint(crs)
    for index in range(1, len(grids)):
        # Compared in its own CRS, since a raster of a continent has no outline in one UTM zone.
        grid = grids[index]
        there = shapely.transform(ground, lambda xy: transform(xy, crs, grid.crs))  # noqa: B023
        shared = there & grid.footprint(grid.crs) if there.is_valid else shapely.Polygon()
        if not shared.area > 0:
            raise InputError(
                f"{labels[index]} and {' and '.join(labels[:index])} do not overlap. "
                "Give rasters of the same field, and check their coordinate systems."
            )
        if not shared.equals(there):
            ground = shapely.transform(shared, lambda xy: transform(xy, grid.crs, crs))  # noqa: B023
    return ground


def _target_grid(
    grids: list[_RasterFrame], ground: BaseGeometry, crs: CRS | None, notes: list[str]
) -> _RasterFrame:
    """Return the finest raster's own cells if they are north up in metres, or else as large."""
    finest = min(grids, key=lambda grid: float(f"{grid.cell(crs):.4g}"))
    cell = float(f"{finest.cell(crs):.3g}")
    own = finest.transform
    if finest.crs != crs or own.b or own.d:
        own = Affine.scale(cell, -cell)
    lattice = _RasterFrame(Affine(abs(own.a), 0, own.c, 0, -abs(own.e), own.f), 0, 0, crs)
    window = lattice.window(ground)
    step = max(1, math.ceil(math.sqrt(window.width * window.height / MOST_CELLS)))
    if step > 1:
        notes.append(
            remark(
                "cells-coarsened",
                f"Cells of {cell:g} m would be {window.width * window.height:,}, so the zones are "
                f"drawn on cells of {step * cell:g} m.",
            )
        )
    return lattice.part(window, step)


def _names(titles: Sequence[str]) -> list[str]:
    """Return the titles as column names that differ whatever their case, as a GeoPackage needs."""
    stems = (as_column_name(title) or "layer" for title in titles)
    return numbered_apart(stems, str.lower)


def _read_layer(
    source: RasterSource, name: str, grid: _RasterFrame, target: _RasterFrame, notes: list[str]
) -> RasterLayer:
    label = raster_label(source)
    with open_raster(source) as raster:
        first = next(iter(chosen_bands(source, raster))) - 1
        described = tuple(raster.descriptions)
        count = next((n for n in (5, 2) if described[first : first + n] == BANDS[:n]), 1)
        if raster.count > count and not names_band(source, raster):
            text = f"{Path(label).name} has {raster.count} bands, and the first is zoned."
            notes.append(assumed("first-band", text))
        is_ours = count > 1 or described[:2] == BANDS[:2]
        bands = [
            _read_band(raster, first + band, grid, target, has_spread=is_ours)
            for band in range(count)
        ]
        values, *spread = (cells for cells, _ in bands)
        notes += [note.reworded(f"{Path(label).name}: {note}") for note in bands[0][1]]
        unit = raster.units[first] or raster.tags().get("units", "")
    if np.isnan(values).all():
        raise InputError(
            f"{label}: it has no data where the rasters overlap. Give rasters of the same field."
        )
    for band in spread:
        values[np.isnan(band)] = np.nan
    return RasterLayer(name, values, unit, spread[0] if spread else None, tuple(spread[1:]))


def _read_band(
    raster: Any, band: int, grid: _RasterFrame, target: _RasterFrame, *, has_spread: bool
) -> tuple[Cells, list[Note]]:
    """Read the needed part of one band onto the target's cells, with NaN for nodata."""
    whole = Window(0, 0, grid.width, grid.height)
    window = grid.window(target.footprint(grid.crs), margin=2).intersection(whole)
    fineness = target.cell(target.crs) / grid.part(window).cell(target.crs)
    source = grid.part(window, max(1, int(fineness + 0.01)))
    shape = source.height, source.width
    cells = raster.read(band + 1, window=window, out_shape=shape, masked=True)
    with np.errstate(over="ignore", invalid="ignore"):
        cells = cells.astype(np.float32).filled(np.nan)
    notes = []
    if not has_spread:  # such a map is a model's, and a peak in it is meant
        notes = mend_cells(cells, raster.scales[band], raster.offsets[band])
    else:
        cells = cells * np.float32(raster.scales[band]) + np.float32(raster.offsets[band])
        cells[~(np.abs(cells) < 1e30)] = np.nan
    if source == target:
        return cells, notes
    resampled = np.full((target.height, target.width), np.nan, np.float32)
    stretch = Affine.scale(window.width / source.width, window.height / source.height)
    reproject(
        cells,
        resampled,
        src_transform=grid.part(window).transform @ stretch,
        src_crs=grid.crs or _ANY_METRES,
        src_nodata=np.nan,
        dst_transform=target.transform,
        dst_crs=target.crs or _ANY_METRES,
        dst_nodata=np.nan,
        # A coarse layer is interpolated, or its blocks would show in the zones' edges.
        resampling=Resampling.bilinear
        if fineness < 0.7 and not holds_classes(cells)
        else Resampling.nearest,
    )
    return resampled, notes
