"""The bands of a raster as surfaces in the metres of the sites."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from numpy.typing import NDArray
from rasterio.enums import MaskFlags
from shapely.geometry.base import BaseGeometry

from fieldscale.geostats.guards.classes import holds_classes
from fieldscale.geostats.learning.surface import Surface
from fieldscale.io.rasters.bands import alpha_bands, chosen_bands, each_variable, first_band_notes
from fieldscale.io.rasters.sources import RasterSource, open_raster, raster_label
from fieldscale.io.rasters.wild_cells import blank_wild_cells
from fieldscale.io.rasters.windows import WindowPlace, apply_affine, place_window, surroundings
from fieldscale.io.spatial.crs import transform
from fieldscale.io.tables.cell_values import as_text
from fieldscale.io.tables.table import Table
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import assumed, remark
from fieldscale.support.phrases import listed

MOST_CELLS = 1_200_000
"""A finer raster is averaged down to about so many cells."""

_MOST_READ = 24_000_000  # cells in memory at once, before they are averaged: about 100 MB
_CACHE_BYTES = 16_000_000  # GDAL would otherwise keep a second copy of all that is read
_MOST_CLASSES = 250
_FEW_CODES = 12  # as many as the scene classes of Sentinel-2
_GLANCE = 5_000  # cells, which show at once that most rasters hold no codes
_Cells = NDArray[np.float32]


def read_surfaces(
    source: RasterSource,
    name: str | None,
    *,
    sites: gpd.GeoDataFrame,
    area: BaseGeometry | None,
    classes: bool | None = None,
) -> tuple[list[Surface], list[str]]:
    """Return the bands asked for, around the field, and the notes of reading them.

    `name` is that of NAME=FILE. `classes` says whether the numbers are codes or amounts; by default
    the cells tell. Of several bands, those that are empty or constant are skipped.
    """
    table, variables = Table(raster_label(source), pd.DataFrame()), each_variable(source)
    surfaces, skipped = [], []
    for each in variables:
        with open_raster(each, variable=name) as raster, rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES):
            bands = chosen_bands(each, raster, name)
            for note in first_band_notes(each, raster, name):
                table.note(note)
            several = len(bands) > 1 or len(variables) > 1
            place = place_window(table, raster, sites, area, None)
            regrid = _Regridding(place, sites, area)
            for number, cells in _read_bands(raster, list(bands), place, regrid.read_shape):
                title, scaling = bands[number], (raster.scales, raster.offsets)
                for note in blank_wild_cells(cells, *(each[number - 1] for each in scaling)):
                    table.note(note.reworded(f"in {title}, {note}") if several else note)
                low, high = np.fmin.reduce(cells, None), np.fmax.reduce(cells, None)
                if np.isnan(low) or (several and low == high):
                    skipped.append(title)
                    continue
                coded = _holds_codes(cells) if classes is None else classes
                labels = _number_classes(table, title, cells) if coded else ()
                surfaces.append(regrid(title, cells, labels))
        if regrid.step > 1:
            text = f"it is finer than needed, so it was reduced to cells of {regrid.metres:.2g} m."
            table.note(remark("thinned", text))
    if not surfaces:
        what = "no values" if len(skipped) == 1 else "no values that vary"
        raise table.error(f"it has {what} in or near the field. Check the file.")
    if skipped:
        text = f"skipped what is empty or constant around the field: {listed(skipped, 12)}."
        table.note(assumed("covariate-skipped", text))
    return surfaces, table.notes


def _read_bands(
    raster: Any, numbers: list[int], place: WindowPlace, shape: tuple[int, int]
) -> Iterator[tuple[int, _Cells]]:
    """Yield each band's stored numbers, with NaN where the file says that it has no data."""
    part = {"window": place.window, "out_shape": shape}
    flags, alphas = raster.mask_flag_enums, alpha_bands(raster)
    hidden = np.zeros(shape, bool)
    for alpha in set(alphas) - set(numbers):  # GDAL itself heeds it only in 2 or 4 bands
        hidden |= raster.read(alpha, **part) == 0
    if MaskFlags.per_dataset in flags[numbers[0] - 1]:
        hidden |= raster.read_masks(numbers[0], **part) == 0
    # Bands are often interleaved cell by cell, so that reading one decodes them all.
    count = max(1, _MOST_READ // math.prod(shape)) if len(set(raster.dtypes)) == 1 else 1
    for start in range(0, len(numbers), count):
        batch = numbers[start : start + count]
        stack = np.empty((len(batch), *shape), np.float32)
        raster.read(batch, window=place.window, out=stack)
        for number, cells in zip(batch, stack, strict=True):
            cells[hidden] = np.nan
            if not flags[number - 1]:  # a mask of this band's own
                cells[raster.read_masks(number, **part) == 0] = np.nan
            if (nodata := raster.nodatavals[number - 1]) is not None and abs(nodata) < 1e30:
                cells[cells == np.float32(nodata)] = np.nan
            yield number, cells


def _holds_codes(cells: _Cells) -> bool:
    """Tell whether the cells hold class codes, and not an image that is stored as integers."""
    glance = cells.ravel()[:: 1 + cells.size // _GLANCE]
    levels = np.unique(glance[~np.isnan(glance)])
    if len(levels) > _MOST_CLASSES or (levels % 1).any() or not holds_classes(cells):
        return False
    if len(levels) <= _FEW_CODES:
        return True
    # A coarse image on a fine grid has patches too, but only as repeated rows and columns.
    for _ in range(2):
        fresh = (np.abs(np.diff(cells, axis=0)) > 0).any(axis=1)
        cells = cells[np.append(True, fresh)].T
    return holds_classes(cells)


def _number_classes(table: Table, name: str, cells: _Cells) -> tuple[str, ...]:
    """Replace each code by its index, in place, and return the codes as text."""
    known = ~np.isnan(cells)
    codes = np.unique(cells[known])
    if len(codes) > _MOST_CLASSES:
        raise table.error(
            f"{name} has {len(codes):,} different values, which are too many for classes. "
            "Leave out `classes=` to take them as amounts."
        )
    cells[known] = np.searchsorted(codes, cells[known])
    return tuple(map(as_text, codes))


class _Regridding:
    """The way from a window's cells to a grid in the sites' metres, which all its bands share."""

    def __init__(
        self, place: WindowPlace, sites: gpd.GeoDataFrame, area: BaseGeometry | None
    ) -> None:
        read = np.ceil(place.span / math.ceil(math.sqrt(place.span.prod() / _MOST_READ)))
        self.read_shape = int(read[1]), int(read[0])
        self.step = math.ceil(math.sqrt(read.prod() / MOST_CELLS))
        to_map = place.to_map(self.step * place.span / read)
        self._to_own_cell = self._to_cell = np.linalg.inv(np.vstack([to_map, [0, 0, 1]]))[:2]

        def in_metres(cells: Floats) -> Floats:
            return transform(apply_affine(to_map, cells), place.crs, sites.crs)

        size = read / self.step
        middle, *beside = in_metres(size / 2 + np.array([[0, 0], [1, 0], [0, 1]]))
        self.metres = float(np.hypot(*(np.array(beside) - middle).T).min())
        self._centres: Floats | None = None
        if place.crs is None or sites.crs is None or place.crs == sites.crs:
            return
        outline = in_metres(shapely.get_coordinates(shapely.box(0, 0, *size).segmentize(20)))
        around = np.reshape(surroundings(sites, area).bounds, (2, 2))
        low, high = (corner.clip(*around) for corner in (outline.min(0), outline.max(0)))
        # Under a cell as wide as the field, the edges of the cells would shift too far.
        cell = min(self.metres, np.ptp(around, axis=0).max() / 100)
        cell = max(cell, math.sqrt((high - low).prod() / MOST_CELLS))
        east, north = (np.arange(0.5, max(side / cell, 1) + 0.5) * cell for side in high - low)
        centres = np.stack(np.meshgrid(east, north), axis=2).reshape(-1, 2) + low
        self._centres, self._shape = transform(centres, sites.crs, place.crs), (len(north), -1)
        self._to_cell = np.column_stack([np.eye(2), -low]) / cell

    def __call__(self, name: str, cells: _Cells, classes: tuple[str, ...]) -> Surface:
        """Return a band as a surface. Amounts are averaged and interpolated; classes are not."""
        if self.step > 1:
            cells = _reduced(cells, self.step, average=not classes)
        own = Surface(name, cells, self._to_own_cell, classes)
        if self._centres is None:
            return own
        warped = own.at(self._centres)[0].astype(np.float32).reshape(self._shape)
        return replace(own, cells=warped, to_cell=self._to_cell)


def _reduced(cells: _Cells, step: int, *, average: bool) -> _Cells:
    """Return the mean of the known cells in each block of `step` × `step`, or else its middle."""
    rows, columns = (np.arange(0, side, step) for side in cells.shape)
    if not average:
        picks = (
            np.minimum(starts + step // 2, side - 1)
            for starts, side in zip((rows, columns), cells.shape, strict=True)
        )
        return cells[np.ix_(*picks)]
    total, count = np.zeros((2, len(rows), len(columns)))
    for down, across in np.ndindex(step, step):
        part = cells[down::step, across::step]
        known, within = ~np.isnan(part), np.s_[: part.shape[0], : part.shape[1]]
        total[within] += np.where(known, part, 0)
        count[within] += known
    return (total / np.where(count, count, np.nan)).astype(np.float32)
