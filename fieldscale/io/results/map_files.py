"""Streaming a map's tiles to GeoTIFFs or into memory."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from fieldscale.io.rasters.map_writer import MapWriter, PackedTile, in_writing_order
from fieldscale.maps.legend import Legend
from fieldscale.maps.tiles import Blocks, Evaluate, TileJob
from fieldscale.parallel import spread
from fieldscale.progress import SILENT, Progress
from fieldscale.spatial.grid import Layout, Tile

Result = TypeVar("Result")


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
        job = partial(_packed, TileJob(layout, evaluate))
        for tile, contents in _computed(layout, job, threads, scheduler, progress):
            for name, content in contents.items():
                writers[name].write(tile, content)
        progress.stage("Writing maps")
        finishing = spread(MapWriter.finish, writers.values(), threads)
        for done, _ in enumerate(stack.enter_context(closing(finishing)), 1):
            progress.stage("Writing maps", fraction=done / len(writers))


def compute_maps(
    layout: Layout, evaluate: Evaluate, *, threads: int | None = None, scheduler: Any = None
) -> Blocks:
    """Each map that `evaluate` names as (bands, rows, columns), north up, NaN outside the field."""
    maps: Blocks = {}
    for tile, blocks in _computed(layout, TileJob(layout, evaluate), threads, scheduler, SILENT):
        rows = slice(tile.row, tile.row + tile.height)
        columns = slice(tile.column, tile.column + tile.width)
        for name, block in blocks.items():
            if name not in maps:
                shape = len(block), layout.grid.height, layout.grid.width
                maps[name] = np.full(shape, np.nan, np.float32)
            maps[name][:, rows, columns] = block
    return maps


def _packed(job: TileJob, tile: Tile) -> dict[str, PackedTile]:
    return {name: PackedTile.of(block, tile, job.layout.grid) for name, block in job(tile).items()}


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
