"""A GeoPackage of very many points, written without making an object of each."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj import CRS

from fieldscale.support.arrays import Floats

_WKB_POINT = np.dtype([("little_endian", "u1"), ("type", "<u4"), ("xy", "<f8", 2)])


def write_points(columns: pd.DataFrame, xy: Floats, crs: CRS | None, path: Path) -> None:
    """Write a point for each row. A row whose `xy` is NaN has no geometry."""
    points = np.ones(len(xy), _WKB_POINT)
    points["xy"] = xy
    placed = np.packbits(~np.isnan(xy[:, 0]), bitorder="little")
    buffers = [pa.py_buffer(placed), pa.py_buffer(points.view(np.uint8))]
    shapes = pa.Array.from_buffers(pa.binary(_WKB_POINT.itemsize), len(xy), buffers)
    table = pa.Table.from_pandas(columns, preserve_index=False)
    table = table.append_column("geom", shapes.cast(pa.binary()))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        try:
            pyogrio.write_arrow(
                table.to_reader(100_000),
                path,
                driver="GPKG",
                geometry_name="geom",
                geometry_type="Point",
                crs=crs and crs.to_wkt(),
                dataset_options={"VERSION": "1.2"},  # as `write_vector` has it
            )
        except (DataSourceError, DataLayerError) as error:
            raise OSError(str(error)) from error
