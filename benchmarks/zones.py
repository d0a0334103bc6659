"""Time and memory of zoning three rasters, files included, as the cells grow in number.

The field is a synthetic square kilometre: smooth patterns under cell-to-cell noise.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine
from measure import in_fresh_process, print_table, quick
from scipy import ndimage

from fieldscale.workflow.zoning import zone_rasters


def write_layers(folder: Path, side: int, *, uncertain: bool) -> list[Path]:
    """The same field at any resolution. An uncertain layer is smooth, and has our five bands."""
    transform = Affine(1000 / side, 0, 500_000, 0, -1000 / side, 4_000_000)
    paths = [folder / f"layer_{index}.tif" for index in range(3)]
    for index, path in enumerate(paths):
        generator = np.random.default_rng(index)
        mean = ndimage.zoom(generator.normal(size=(10, 10)), side / 10)
        if uncertain:
            sd = np.full_like(mean, 0.3)
            bands = {"mean": mean, "sd": sd, "p05": mean - 0.5, "p50": mean, "p95": mean + 0.5}
        else:
            bands = {"value": generator.normal(mean, 0.5)}
        with rasterio.open(
            path, "w", "GTiff", side, side, len(bands), "EPSG:32611", transform, "float32"
        ) as raster:
            raster.write(np.array(list(bands.values()), np.float32))
            raster.descriptions = tuple(bands)
    return paths


def seconds_to_zone(paths: list[Path]) -> float:
    start = time.process_time()
    zone_rasters(paths, out=paths[0].with_name("zones.gpkg"), zones=4)
    return time.process_time() - start


def row(side: int, *, uncertain: bool) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        paths = write_layers(Path(folder), side, uncertain=uncertain)
        seconds, megabytes = in_fresh_process(seconds_to_zone, paths)
    layers = "five bands, with certainty" if uncertain else "one band, noisy"
    each = seconds / side**2 * 1e6
    return [layers, f"{side**2:,}", f"{seconds:.1f}", f"{each:.1f}", f"{megabytes:.0f}"]


if __name__ == "__main__":
    sides = [100] if quick() else [500, 1000, 2000]
    print_table(
        ["three layers of", "cells", "CPU s", "CPU s per million cells", "peak MB"],
        (row(side, uncertain=uncertain) for uncertain in (False, True) for side in sides),
    )
