"""Streaming a map's tiles to GeoTIFFs or into memory."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from fieldscale.io.rasters.map_writer import MapWriter, PackedTile, in_writing_order
from fieldscale.maps.legend import Legend
from fieldscale.maps.map import Exceedance, Map, Raster, Rasters
from fieldscale.maps.tiles import Evaluate, TileJob
from fieldscale.parallel import spread
from fieldscale.progress import SILENT, Progress
from fieldscale.spatial.grid import Layout, Tile
from fieldscale.spatial.ground import Ground
from fieldscale.support.arrays import Cells

Result = TypeVar("Result")


def write_rasters(ground: Ground, maps: Mapping[Path, Map | Exceedance], **computing: Any) -> None:
    """Write each map to its path. `computing` holds the options of `write_maps`."""
    rasters = Rasters(ground, {path.name: each.raster for path, each in maps.items()})
    targets = {path.name: (path, each.legend) for path, each in maps.items()}
    write_maps(ground.layout, rasters, targets, **computing)


def write_maps(
    layout: Layout,
    evaluate: Evaluate,
    targets: Mapping[str, tuple[Path, Legend]],
    *,
    threads: int | None = None,
    scheduler: Any = None,
    progress: Progress = SILENT,
) -> None:
    """Write each map that `evaluate` names to its target, with a QGIS style beside it."""
    with ExitStack() as stack:
        writers = {
            name: stack.enter_context(closing(MapWriter(path, layout.grid, legend)))
            for name, (path, legend) in targets.items()
        }
        shown = {name: legend.shown_index for name, (_, legend) in targets.items()}
        job = partial(_packed, TileJob(layout, evaluate), shown)
        for tile, contents in _computed(layout, job, threads, scheduler, progress):
            for name, content in contents.items():
                writers[name].write(tile, content)
        progress.stage("Writing maps")
        finishing = spread(MapWriter.finish, writers.values(), threads)
        for done, _ in enumerate(stack.enter_context(closing(finishing)), 1):
            progress.stage("Writing maps", fraction=done / len(writers))


def compute_raster(
    ground: Ground, raster: Raster, *, threads: int | None = None, scheduler: Any = None
) -> Cells:
    """Return a raster as (bands, rows, columns), north up, with NaN outside the field."""
    layout = ground.layout
    job = TileJob(layout, Rasters(ground, {"": raster}))
    cells = np.full((raster.bands, layout.grid.height, layout.grid.width), np.nan, np.float32)
    for tile, blocks in _computed(layout, job, threads, scheduler, SILENT):
        rows = slice(tile.row, tile.row + tile.height)
        cells[:, rows, tile.column : tile.column + tile.width] = blocks.get("", np.nan)
    return cells


def _packed(job: TileJob, shown: Mapping[str, int], tile: Tile) -> dict[str, PackedTile]:
    return {
        name: PackedTile.of(block, tile, job.layout.grid, shown[name])
        for name, block in job(tile).items()
    }


def _computed(
    layout: Layout,
    job: Callable[[Tile], Result],
    threads: int | None,
    scheduler: Any,
    progress: Progress,
) -> Iterator[tuple[Tile, Result]]:
    tiles = in_writing_order(layout.tiles())
    progress.stage("Mapping")
    with closing(spread(job, tiles, threads=threads, scheduler=scheduler)) as finished:
        for done, result in enumerate(zip(tiles, finished, strict=True), 1):
            yield result
            progress.stage("Mapping", fraction=done / len(tiles))
