"""Writing a map tile by tile, with its overviews and its QGIS style."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio

from fieldscale.errors import FieldscaleError
from fieldscale.io.rasters.geotiff import LOCAL_METRES
from fieldscale.io.rasters.tiff_layout import Level, Tags, geo_tags, head, packed
from fieldscale.io.results.styles import write_style
from fieldscale.maps.legend import Legend
from fieldscale.spatial.grid import TILE, Grid, Tile
from fieldscale.support.arrays import Cells

_SMALLEST_SIDE = 512  # a map or an overview that fits in it needs no further one
_SAMPLED_SIDE = 512  # cells across the map from which its colours are chosen


class PackedTile(NamedTuple):
    """A tile's bytes, its cells in the first overview, and some values of its shown band."""

    data: bytes
    halved: Cells | None
    sample: Cells

    @classmethod
    def of(cls, block: Cells, tile: Tile, grid: Grid, shown: int = 0) -> "PackedTile":
        """Pack a block (bands, rows, columns). Any worker can do this, the bulk of writing."""
        down, across = (-(-side // _SAMPLED_SIDE) for side in (grid.height, grid.width))
        sample = block[shown, -tile.row % down :: down, -tile.column % across :: across]
        if block.shape[1:] != (TILE, TILE):
            missing = (0, 0), (0, TILE - tile.height), (0, TILE - tile.width)
            block = np.pad(block, missing, constant_values=np.nan)
        halved = _halved(block) if max(grid.height, grid.width) > _SMALLEST_SIDE else None
        return cls(packed(block), halved, sample[np.isfinite(sample)])


def in_writing_order(tiles: Iterable[Tile]) -> list[Tile]:
    """Sort tiles along a Z curve, so that each overview has one unfinished tile at a time."""

    def spread_bits(cells: int) -> int:
        return int(f"{cells // TILE:b}", 4)

    return sorted(tiles, key=lambda tile: 2 * spread_bits(tile.row) + spread_bits(tile.column))


class MapWriter:
    """A writer that holds packed tiles in a scratch file, since their sizes must precede them."""

    def __init__(self, path: Path, grid: Grid, legend: Legend) -> None:
        self._path, self._grid, self._legend = path, grid, legend
        self._shapes = [(grid.height, grid.width)]
        while max(self._shapes[-1]) > _SMALLEST_SIDE:
            # An overview is stretched over the whole map, so the nearest size shifts it least.
            height, width = (max(int(n / 2 ** len(self._shapes) + 0.5), 1) for n in self._shapes[0])
            self._shapes.append((height, width))
        self._stored: dict[tuple[int, int, int], tuple[int, int]] = {}
        self._unfinished: dict[int, tuple[int, int, Cells]] = {}
        self._samples = [np.empty(0, np.float32)]
        self._scratch_path = path.with_name(f"{path.name}.part")
        with self._writing():
            self._scratch = self._scratch_path.open("w+b")

    def write(self, tile: Tile, content: PackedTile) -> None:
        """Store one tile. They must come `in_writing_order`."""
        self._samples.append(content.sample)
        with self._writing():
            self._store(0, tile.row // TILE, tile.column // TILE, content.data, content.halved)

    def finish(self) -> None:
        """Write the map and its QGIS style."""
        with self._writing():
            for level in range(1, len(self._shapes)):
                self._close_overview_tile(level)
            bands = len(self._legend.bands)
            empty = self._append(_empty_tile(bands))
            places = [
                [
                    self._stored.get((level, row, column), empty)
                    for row, column in np.ndindex(-(-height // TILE), -(-width // TILE))
                ]
                for level, (height, width) in enumerate(self._shapes)
            ]
            levels = [
                Level(*shape, np.array(own)[:, 1])
                for shape, own in zip(self._shapes, places, strict=True)
            ]
            with self._path.open("wb") as file:
                file.write(head(levels, bands, _described(self._grid, self._legend)))
                for start, size in (place for own in reversed(places) for place in own):
                    self._scratch.seek(start)
                    file.write(self._scratch.read(size))
        self.close()
        write_style(self._path.with_suffix(".qml"), self._legend, np.concatenate(self._samples))

    def close(self) -> None:
        """Remove the scratch file, finished or not."""
        with suppress(OSError):  # on a full disk, closing fails again as writing did
            self._scratch.close()
        self._scratch_path.unlink(missing_ok=True)

    def _store(self, level: int, row: int, column: int, data: bytes, halved: Cells | None) -> None:
        self._stored[level, row, column] = self._append(data)
        if halved is None:
            return
        level, above = level + 1, (row // 2, column // 2)
        if level not in self._unfinished or self._unfinished[level][:2] != above:
            self._close_overview_tile(level)
            self._unfinished[level] = *above, np.full((len(halved), TILE, TILE), np.nan, "f4")
        quarters = self._unfinished[level][2].reshape(-1, 2, TILE // 2, 2, TILE // 2)
        quarters[:, row % 2, :, column % 2] = halved

    def _close_overview_tile(self, level: int) -> None:
        if level in self._unfinished:
            row, column, cells = self._unfinished.pop(level)
            halved = _halved(cells) if level + 1 < len(self._shapes) else None
            self._store(level, row, column, packed(cells), halved)

    def _append(self, data: bytes) -> tuple[int, int]:
        return self._scratch.tell(), self._scratch.write(data)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise FieldscaleError(
                f"Could not write {self._path.name}: {error.strerror or error}. "
                "Check that the disk has room, or use a larger `cell`."
            ) from error


def _halved(cells: Cells) -> Cells:
    """Return the mean of the known cells in each square of four."""

    def quarter_sums(values: Cells) -> Cells:
        rows = values[:, ::2] + values[:, 1::2]
        return (rows[:, :, ::2] + rows[:, :, 1::2]) * np.float32(0.25)

    with np.errstate(all="ignore"):
        if not (unknown := np.isnan(cells)).any():
            return quarter_sums(cells)
        return quarter_sums(np.where(unknown, 0, cells)) / quarter_sums((~unknown).astype("f4"))


@cache
def _empty_tile(bands: int) -> bytes:
    return packed(np.full((bands, TILE, TILE), np.nan, np.float32))


def _described(grid: Grid, legend: Legend) -> Tags:
    """Return the tags that GDAL gives to a raster of one cell with this place and legend."""
    with rasterio.Env(GDAL_PAM_ENABLED=False), rasterio.MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            width=1,
            height=1,
            count=len(legend.bands),
            dtype="float32",
            crs=grid.crs or LOCAL_METRES,
            transform=grid.transform,
            endianness="little",
        ) as raster:
            raster.descriptions = legend.bands
            raster.units = [legend.unit] * len(legend.bands)
            given = {"conditions": legend.conditions, "route": legend.route}
            given["shown"] = legend.shown if legend.shown_index else ""
            optional = {name: text for name, text in given.items() if text}
            raster.update_tags(title=legend.title, units=legend.unit, **optional)
        return geo_tags(memory.read())
