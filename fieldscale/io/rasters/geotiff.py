"""What our GeoTIFF maps have in common, and reading them back."""

from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio.errors import RasterioError

from fieldscale.errors import InputError
from fieldscale.io.formats.file_names import FilePath
from fieldscale.io.rasters.sources import RasterSource, open_raster, raster_label
from fieldscale.maps.legend import Legend
from fieldscale.spatial.grid import Grid

# Maps of sites that have no CRS still tell a GIS that their unit is the metre.
LOCAL_METRES = 'LOCAL_CS["Local metres",UNIT["metre",1],AXIS["X",EAST],AXIS["Y",NORTH]]'


def read_preview(path: Path, *, bands: int = 1, side: int = 512) -> NDArray[np.float32]:
    """Return the first `bands` of one of our maps, thinned to at most `side` cells across."""
    with rasterio.open(path) as raster:
        shrink = max(1.0, max(raster.shape) / side)
        shape = [max(1, round(length / shrink)) for length in raster.shape]
        indexes = raster.indexes[:bands]
        return np.asarray(raster.read(indexes, out_shape=(len(indexes), *shape)))


def check_raster_name(path: FilePath) -> None:
    """Refuse a name that would mislead other programs."""
    if Path(path).suffix.lower() not in (".tif", ".tiff"):
        raise InputError(f"{path}: a map is written as a GeoTIFF. End its name in .tif.")


def holds(path: Path, legend: Legend, *, by_route: bool) -> bool:
    """Tell whether `path` is a map with this title and these conditions, and perhaps this route."""
    try:
        with rasterio.open(path) as raster:
            tags = raster.tags()
    except RasterioError:
        return False
    keys = ["title", "conditions", *["route"] * by_route]
    return all(tags.get(key, "") == getattr(legend, key) for key in keys)


def read_grid(source: RasterSource) -> Grid:
    """Return the grid of any unrotated raster. A local CRS counts as none."""
    label = raster_label(source)
    with open_raster(source) as raster:
        if raster.transform.is_identity:
            raise InputError(f"{label} is not georeferenced. Give `like` a GeoTIFF, or use `cell`.")
        if raster.transform.b or raster.transform.d:
            raise InputError(f"{label} is rotated. Warp it to north up, or use `cell`.")
        return _grid_of(raster)


def _grid_of(raster: Any) -> Grid:
    on_earth = raster.crs and (raster.crs.is_projected or raster.crs.is_geographic)
    return Grid(
        west=min(raster.bounds.left, raster.bounds.right),
        north=max(raster.bounds.top, raster.bounds.bottom),
        cell_width=abs(raster.transform.a),
        cell_height=abs(raster.transform.e),
        width=raster.width,
        height=raster.height,
        crs=raster.crs.to_wkt() if on_earth else None,
    )
