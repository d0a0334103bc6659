"""The files behind the arguments of a job."""

import os
from collections.abc import Iterable
from pathlib import Path

from rasterio.io import DatasetReaderBase

from fieldscale.io.formats.file_names import split_layer

SHAPEFILE_PARTS = (".shp", ".dbf", ".shx", ".prj", ".cpg")


def input_files(inputs: Iterable[object]) -> tuple[Path, ...]:
    """Return the existing paths among `inputs`, which may hold frames, COLUMN=FILE and so on."""
    inputs = [each[-1] if isinstance(each, tuple) and each else each for each in inputs]
    given = [each.name if isinstance(each, DatasetReaderBase) else each for each in inputs]
    names = [os.fspath(each) for each in given if isinstance(each, str | os.PathLike)]
    texts = [text for name in names for text in (name, name.partition("=")[2]) if text]
    texts += [quoted for name in names for quoted in name.split('"')[1::2]]  # NETCDF:"FILE":NAME
    paths = [split_layer(text, None)[0] for text in texts]
    shapefiles = [path for path in paths if path.suffix.lower() == ".shp"]
    paths += [path.with_suffix(part) for path in shapefiles for part in SHAPEFILE_PARTS]
    return tuple(path.resolve() for path in paths if os.access(path, os.F_OK))
