"""Tables, JSON and vector files, written so that users' text stays text."""

import json
import math
import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from pyogrio.errors import DataLayerError, DataSourceError

from fieldscale.errors import InputError

# Text that a spreadsheet would run. Counting apostrophes in makes the escape reversible.
FORMULA = r"'*[=+\-@\t\r]"
_DRIVERS = {".gpkg": "GPKG", ".shp": "ESRI Shapefile", ".geojson": "GeoJSON", ".json": "GeoJSON"}


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write a table without its geometry. An apostrophe disarms text that looks like a formula."""
    table = pd.DataFrame(frame.select_dtypes(exclude="geometry")).rename(columns=_escaped)
    texts = table.select_dtypes(exclude=["number", "bool", "datetime"]).columns
    for column in texts:
        table[column] = table[column].map(_escaped)
    words = [*table.columns, *(word for column in texts for word in table[column].unique())]
    # Without a byte-order mark Excel reads UTF-8 as Windows-1252.
    plain = all(str(word).isascii() for word in words)
    table.to_csv(path, index=False, encoding="utf-8" if plain else "utf-8-sig", lineterminator="\n")


def write_json(content: object, path: Path) -> None:
    """Write strict JSON: numpy values become plain ones, and NaN and infinities become null."""
    path.write_text(json.dumps(plain(content), indent=2, allow_nan=False) + "\n", encoding="utf-8")


def write_vector(frame: gpd.GeoDataFrame, path: Path) -> None:
    """Write a GeoPackage, shapefile, GeoJSON or GeoParquet, as the suffix of `path` says."""
    suffix = path.suffix.lower()
    frame = frame.copy()
    frame.attrs = {}
    if suffix == ".parquet":
        frame.to_parquet(path, index=False)
        return
    if suffix not in _DRIVERS:
        raise InputError(f"{path.name}: end the name in .gpkg, .shp, .geojson or .parquet.")
    if _DRIVERS[suffix] == "GeoJSON" and frame.crs is not None:
        frame = frame.to_crs(4326)  # RFC 7946 allows nothing else.
    # Version 1.4 makes the GDAL of long-term QGIS releases warn on opening.
    options = {"VERSION": "1.2"} if suffix == ".gpkg" else {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        try:
            frame.to_file(path, driver=_DRIVERS[suffix], index=False, dataset_options=options)
            if suffix == ".shp":
                _check_whole(path, len(frame))
        except (DataSourceError, DataLayerError) as error:
            raise OSError(str(error)) from error


def _check_whole(shapefile: Path, rows: int) -> None:
    """Raise an OSError if a full disk cut a shapefile short, which GDAL does not notice."""
    table = shapefile.with_suffix(".dbf").read_bytes()
    header, record = (int.from_bytes(table[i : i + 2], "little") for i in (8, 10))
    if not header or len(table) < header + rows * record or len(gpd.read_file(shapefile)) != rows:
        raise OSError(f"{shapefile.name} was cut short")


def _escaped(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and re.match(FORMULA, cell) else cell


def plain(value: Any) -> Any:
    """Return `value` in the types of strict JSON."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value
