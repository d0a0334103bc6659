"""The one way in which a raster is opened, whether it is in a file or in memory."""

import os
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, TypeAlias
from xml.etree.ElementTree import ParseError

import numpy as np
import rasterio
from rasterio._err import CPLE_BaseError
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReaderBase

from fieldscale.errors import InputError
from fieldscale.io.rasters.files import RasterFile

RasterSource: TypeAlias = Any
"""A raster's name, an open rasterio data set, an xarray DataArray or Dataset, or a `SoilMap`."""

# A second guard: whatever a file says, GDAL opens no address and runs no code.
_OFFLINE = {"CPL_VSIL_CURL_ALLOWED_FILENAME": "none", "GDAL_VRT_ENABLE_PYTHON": "NO"}


def is_raster_source(source: object) -> bool:
    """Tell whether `source` is a raster, and not a table or a vector file.

    A missing file is not.
    """
    if isinstance(source, str | os.PathLike):
        file = RasterFile.named(source)
        return os.access(file.path, os.F_OK) and file.is_raster()
    is_table = hasattr(source, "iloc")  # a GeoDataFrame has `to_file` too
    writes_itself = hasattr(source, "to_file") and not is_table
    return isinstance(source, DatasetReaderBase) or _is_xarray(source) or writes_itself


def raster_label(source: RasterSource) -> str:
    """Return the name by which messages call the raster."""
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    return f"the raster {raster_stem(source)!r}"


def raster_stem(source: RasterSource) -> str:
    """Return a short name for what the raster holds, such as its file's or its variable's."""
    if isinstance(source, str | os.PathLike):
        return RasterFile.named(source).stem
    if isinstance(source, DatasetReaderBase):
        return "raster" if source.name.startswith("/vsimem/") else Path(source.name).stem
    name = getattr(source, "name", None)
    return name if isinstance(name, str) and name else "raster"


@contextmanager
def open_raster(source: RasterSource, *, variable: str | None = None) -> Iterator[Any]:
    """Open a raster as a rasterio data set.

    A raster that cannot be read is an InputError, also within the block.

    Args:
        source: A local file of any format that holds its own cells, or a virtual raster of such
            files; FILE#NAME or NETCDF:"FILE":NAME for one variable or table; an open data set,
            which is left open; an xarray DataArray or Dataset that follows rioxarray's
            conventions; or any object whose `to_file(path)` writes a GeoTIFF.
        variable: Chooses among the variables of a file that has several, if `source` does not.
            The variables of a Dataset become bands with their names.
    """
    with reading_raster(source), _opened(source, variable) as raster:
        yield raster


@contextmanager
def reading_raster(source: RasterSource) -> Iterator[None]:
    """Keep GDAL offline within the block, and turn its failures into an InputError."""
    try:
        with warnings.catch_warnings(), rasterio.Env(**_OFFLINE):
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            yield
    except (RasterioError, CPLE_BaseError, CRSError, UnicodeError, ParseError) as error:
        raise InputError(
            f"{raster_label(source)}: it is damaged, or not a raster that fieldscale reads. "
            "Save it as a GeoTIFF."
        ) from error


def _opened(source: RasterSource, variable: str | None) -> AbstractContextManager[Any]:
    if isinstance(source, str | os.PathLike):
        raster: AbstractContextManager[Any] = RasterFile.named(source).open(variable)
        return raster
    if not is_raster_source(source):
        raise InputError(
            "A raster is needed: a file's name, an open rasterio data set, an xarray DataArray "
            f"or a map, not {type(source).__name__}."
        )
    if isinstance(source, DatasetReaderBase):
        return _borrowed(source)
    return _from_xarray(source) if _is_xarray(source) else _written(source)


def _is_xarray(source: object) -> bool:
    return any(kind.__module__.startswith("xarray.") for kind in type(source).__mro__)


@contextmanager
def _borrowed(raster: Any) -> Iterator[Any]:
    if raster.closed or raster.mode == "w":
        raise InputError(f"{raster.name}: it is not open for reading. Open it, or give its name.")
    yield raster


@contextmanager
def _written(source: Any) -> Iterator[Any]:
    with tempfile.TemporaryDirectory(prefix="fieldscale-") as folder:
        source.to_file(path := Path(folder) / "raster.tif")
        with RasterFile(path).open() as raster:
            yield raster


@contextmanager
def _from_xarray(source: Any) -> Iterator[Any]:
    """Open a copy of an xarray object as a GeoTIFF in memory, with NaN for no data."""
    bands = _bands_of(source)
    first = next(iter(bands.values()))
    height, width = first.shape
    grid = {"width": width, "height": height, "transform": first.rio.transform(recalc=True)}
    dtype = np.result_type(np.float32, *(band.dtype for band in bands.values()))
    with rasterio.MemoryFile() as memory:
        with memory.open(
            driver="GTiff", count=len(bands), dtype=dtype, nodata=np.nan, crs=first.rio.crs, **grid
        ) as raster:
            for index, (name, band) in enumerate(bands.items(), 1):
                values = band.to_numpy().astype(dtype)
                if band.rio.nodata is not None:
                    values[values == dtype.type(band.rio.nodata)] = np.nan
                scale, offset = band.attrs.get("scale_factor", 1), band.attrs.get("add_offset", 0)
                raster.write((values * scale + offset).astype(dtype), index)
                raster.set_band_description(index, name)
                raster.set_band_unit(index, str(band.attrs.get("units", "")))
            raster.update_tags(**{k: v for k, v in source.attrs.items() if isinstance(v, str)})
        with memory.open() as raster:
            yield raster


def _bands_of(source: Any) -> dict[str, Any]:
    """Return each variable, and each step of a third dimension, as a named 2-D array."""
    label = raster_label(source)
    try:
        from rioxarray.exceptions import MissingSpatialDimensionError
    except ImportError as error:
        raise InputError(
            "An xarray raster needs rioxarray. Install fieldscale with its extra: "
            "pip install '.[xarray]'."
        ) from error
    try:
        axes = source.rio.y_dim, source.rio.x_dim
    except MissingSpatialDimensionError:
        found = (_among(source.dims, "lat"), _among(source.dims, "lon"))
        if None in found:
            raise InputError(
                f"{label}: its dimensions are {', '.join(map(str, source.dims))}. Name those of "
                "the grid x and y, or call rio.set_spatial_dims."
            ) from None
        axes = found
    for axis in axes:
        steps = np.diff(source[axis].to_numpy().astype(float))
        if steps.size and np.ptp(steps) > 0.05 * abs(steps.mean()):
            raise InputError(f"{label}: its {axis} is not evenly spaced. Resample it to a grid.")
    arrays = source.data_vars.values() if hasattr(source, "data_vars") else [source]
    gridded = [each for each in arrays if set(axes) <= set(each.dims) and each.dtype.kind in "biuf"]
    if not gridded:
        raise InputError(f"{label}: it has no numbers on its grid.")
    bands = {}
    for array in gridded:
        for name, band in _layers(array, axes, label):
            name = f"{array.name} {name}" if len(gridded) > 1 and name else name
            band = band.transpose(*axes).rio.set_spatial_dims(x_dim=axes[1], y_dim=axes[0])
            bands[name or str(array.name or "")] = band
    return bands


def _among(dimensions: Any, name: str) -> str | None:
    return next((each for each in dimensions if str(each).lower().startswith(name)), None)


def _layers(array: Any, axes: tuple[Any, Any], label: str) -> list[tuple[str, Any]]:
    array = array.squeeze([d for d in array.dims if d not in axes and array.sizes[d] == 1])
    others = [dimension for dimension in array.dims if dimension not in axes]
    if not others:
        return [("", array)]
    if len(others) > 1:
        raise InputError(f"{label}: it varies over {' and '.join(others)}. Select one of each.")
    names = array.attrs.get("long_name")  # where rioxarray keeps the names of bands
    if not isinstance(names, tuple | list) or len(set(names)) != array.sizes[others[0]]:
        names = array[others[0]].to_numpy()
    return [(str(name), array.isel({others[0]: step})) for step, name in enumerate(names)]
