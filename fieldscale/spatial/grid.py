"""The cells of a map, and which of them lie in the field."""

import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from affine import Affine
from pyproj import Transformer
from rasterio.features import geometry_mask
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from fieldscale.errors import InputError
from fieldscale.support.arrays import Booleans, Floats, Integers

DEFAULT_CELLS = 250_000
MAX_CELLS = 4_000_000_000
TILE = 256

_RASTERISING = threading.Lock()  # rasterio changes the warning filters, which threads share


class Tile(NamedTuple):
    """A block of cells: its first row and column, and its size."""

    row: int
    column: int
    height: int
    width: int


@dataclass(frozen=True, kw_only=True)
class Grid:
    """A north-up raster: its outer corner and cell sides in the units of `crs` (WKT, or None)."""

    west: float
    north: float
    cell_width: float
    cell_height: float
    width: int
    height: int
    crs: str | None

    def __post_init__(self) -> None:
        if self.width * self.height > MAX_CELLS:
            area = self.width * self.cell_width * self.height * self.cell_height
            raise InputError(
                f"A cell of {self.cell_width:g} gives {self.width * self.height:,} cells, and the "
                f"limit is {MAX_CELLS:,}. Use a larger `cell`, such as {_round_cell(area):g}."
            )

    @property
    def transform(self) -> Affine:
        """The affine map from column and row to x and y."""
        return Affine(self.cell_width, 0, self.west, 0, -self.cell_height, self.north)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The grid's west, south, east and north edges."""
        south = self.north - self.height * self.cell_height
        return self.west, south, self.west + self.width * self.cell_width, self.north

    def centres(self, row: Integers, column: Integers) -> tuple[Floats, Floats]:
        """Return the x and y of these cells' centres."""
        x = self.west + (column + 0.5) * self.cell_width
        return np.asarray(x), np.asarray(self.north - (row + 0.5) * self.cell_height)

    def tiles(self) -> Iterator[Tile]:
        """Yield every tile, row by row."""
        for row in range(0, self.height, TILE):
            for column in range(0, self.width, TILE):
                yield Tile(
                    row, column, min(TILE, self.height - row), min(TILE, self.width - column)
                )


@dataclass(frozen=True, kw_only=True)
class Layout:
    """A grid and the field on it. `area` is in the sites' `crs`, whose unit is the metre."""

    grid: Grid
    area: BaseGeometry
    crs: str | None
    notes: tuple[str, ...] = ()

    @cached_property
    def outline(self) -> BaseGeometry:
        """The field in the grid's coordinates."""
        return reproject(self.area, self.crs, self.grid.crs)

    def tiles(self) -> list[Tile]:
        """Return the tiles that touch the field. The rest cost nothing."""
        tiles = list(self.grid.tiles())
        row, column, height, width = np.array(tiles).T
        corners = self.grid.transform @ (column, row + height)
        boxes = shapely.box(*corners, *self.grid.transform @ (column + width, row))
        touched = shapely.STRtree(boxes).query(self.outline, predicate="intersects")
        return [tiles[index] for index in np.sort(touched)]

    def cells(self, tile: Tile) -> tuple[Booleans, Floats]:
        """Return which cells of `tile` have their centre in the field, and those in metres."""
        corner = self.grid.transform @ Affine.translation(tile.column, tile.row)
        with _RASTERISING:
            inside = geometry_mask([self.outline], (tile.height, tile.width), corner, invert=True)
        row, column = np.nonzero(inside)
        x, y = self.grid.centres(tile.row + row, tile.column + column)
        if self.grid.crs != self.crs:
            x, y = Transformer.from_crs(self.grid.crs, self.crs, always_xy=True).transform(x, y)
        return inside, np.column_stack([x, y])

    def lattice(self, count: int) -> Floats:
        """Return about `count` evenly spread points in the field, for averages over it."""
        west, south, east, north = self.area.bounds
        step = max(math.sqrt(self.area.area / count), (east - west + north - south) / 4000)
        x, y = np.meshgrid(
            np.arange(west + step / 2, east, step), np.arange(south + step / 2, north, step)
        )
        inside = shapely.contains_xy(self.area, x, y)
        if not inside.any():
            return shapely.get_coordinates(self.area.representative_point())
        return np.column_stack([x[inside], y[inside]])


def make_grid(area: BaseGeometry, *, crs: str | None, cell: float | None = None) -> Grid:
    """Return the grid over `area` whose edges are whole multiples of `cell` (metres)."""
    west, south, east, north = area.bounds
    if cell is None:
        cell = _round_cell((east - west) * (north - south))
    if not 1e-100 < cell < math.inf:
        raise InputError(f"The cell size must be a positive number of metres, not {cell}.")
    slack = 1e-6  # of a cell, so that rounding error adds no row
    left, top = math.floor(west / cell + slack), math.ceil(north / cell - slack)
    return Grid(
        west=left * cell,
        north=top * cell,
        cell_width=float(cell),
        cell_height=float(cell),
        width=max(1, math.ceil(east / cell - slack) - left),
        height=max(1, top - math.floor(south / cell + slack)),
        crs=crs,
    )


def buffered_hull(xy: Floats) -> BaseGeometry:
    """Return the sites' convex hull, widened by half their spacing or a fiftieth of its size."""
    places = np.unique(xy, axis=0)
    if len(places) < 2:
        raise InputError("All sites lie at one place. Check the x and y columns.")
    hull = shapely.MultiPoint(places).convex_hull
    spacing = np.median(KDTree(places).query(places, k=2)[0][:, 1])
    return hull.buffer(max(spacing / 2, shapely.minimum_bounding_radius(hull) / 25))


def reproject(shape: BaseGeometry, source: str | None, target: str | None) -> BaseGeometry:
    """Return `shape` in another CRS, with enough vertices to follow its curved edges."""
    if source == target:
        return shape
    convert = Transformer.from_crs(source, target, always_xy=True).transform
    return shapely.transform(shape.segmentize(shape.length / 200), convert, interleaved=False)


def _round_cell(area: float) -> float:
    ideal = math.sqrt(area / DEFAULT_CELLS)
    power = math.floor(math.log10(ideal))
    sizes = [float(f"{digits}e{power}") for digits in (1, 1.5, 2, 2.5, 3, 4, 5, 7.5, 10)]
    return min(sizes, key=lambda size: abs(math.log(size / ideal)))
