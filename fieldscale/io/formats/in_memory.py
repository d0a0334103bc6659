"""Frames, shapes and other Python objects as tables."""

from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from fieldscale.errors import InputError
from fieldscale.io.formats import limits
from fieldscale.io.tables.cell_values import as_text
from fieldscale.io.tables.table import Table, distinct_headings, quoted


def as_frame(source: Any) -> pd.DataFrame:
    """Return a frame from whatever holds rows or shapes in memory."""
    try:
        frame = _frame(source)
    except (ValueError, TypeError, KeyError, AttributeError, shapely.errors.ShapelyError) as error:
        raise InputError(
            f"This {type(source).__name__} cannot be read as a table or as shapes "
            f"({quoted(error)}). Give a DataFrame, a GeoDataFrame or a file name."
        ) from error
    if frame is None:
        raise InputError(f"A file name or a DataFrame is needed, not {type(source).__name__}.")
    return frame


def frame_as_table(frame: pd.DataFrame, name: str) -> Table:
    """Return a frame's cells and geometry, with its rows numbered from 1."""
    limits.check_shape(name, *frame.shape)
    earlier = dict(frame.attrs) if "understood" in frame.attrs else {}
    if levels := [n for n in frame.index.names if n is not None and n not in frame.columns]:
        frame = frame.reset_index(levels)
    rows = pd.RangeIndex(1, len(frame) + 1)
    shapes = frame.select_dtypes("geometry")
    geometry = None
    if shapes.shape[1]:
        active = getattr(frame, "active_geometry_name", None) or shapes.columns[0]
        geometry = gpd.GeoSeries(frame[active].array, index=rows)
    cells = pd.DataFrame(frame.select_dtypes(exclude="geometry")).set_axis(rows)
    cells = cells.set_axis(distinct_headings(map(as_text, cells.columns)), axis=1)
    cells.attrs = {}
    return Table(name, cells, geometry, earlier=earlier)


def _frame(source: Any) -> pd.DataFrame | None:
    if isinstance(source, pd.DataFrame):
        return source
    if isinstance(source, pd.Series):
        # The index is all that a series has to name its sites.
        if source.index.names == [None] and not isinstance(source.index, pd.RangeIndex):
            source = source.rename_axis("site")
        if source.dtype == "geometry":
            return gpd.GeoDataFrame(geometry=source)
        return source.to_frame()
    if isinstance(source, BaseGeometry):
        return gpd.GeoDataFrame(geometry=[source])
    if isinstance(source, gpd.array.GeometryArray):
        return gpd.GeoDataFrame(geometry=source)
    source = getattr(source, "__geo_interface__", source)
    if isinstance(source, Mapping):
        return _from_mapping(source)
    if hasattr(source, "to_dataframe"):  # xarray
        return source.to_dataframe()
    if hasattr(source, "to_pandas"):  # Arrow and Polars
        return source.to_pandas()
    if isinstance(source, list | tuple | np.ndarray) and len(source):
        return _from_items(source)
    return None


def _from_mapping(source: Mapping[str, Any]) -> pd.DataFrame:
    """Return a frame from GeoJSON, from points by their site's name, or from columns by heading."""
    kind = source.get("type")
    if isinstance(kind, str) and source.keys() & {"features", "geometry", "coordinates"}:
        feature = source if kind == "Feature" else {"geometry": source}
        frame = _from_features(source.get("features", [feature]))
        stated = (source.get("crs") or {}).get("properties", {}).get("name")
        return frame.set_crs(stated) if stated else frame
    if source and all(isinstance(value, BaseGeometry) for value in source.values()):
        return gpd.GeoDataFrame({"site": list(source)}, geometry=list(source.values()))
    return pd.DataFrame(dict(source))


def _from_features(features: Any) -> gpd.GeoDataFrame:
    """Return a frame of GeoJSON features, in WGS 84 if they look like degrees.

    `__geo_interface__` gives features in whatever system its shapes are in.
    """
    frame = gpd.GeoDataFrame.from_features([{"properties": {}, **feature} for feature in features])
    west, south, east, north = frame.total_bounds
    inside = max(abs(west), abs(east)) <= 180 and max(abs(south), abs(north)) <= 90
    return frame.set_crs(4326) if inside and max(east - west, north - south) < 1 else frame


def _from_items(items: Any) -> pd.DataFrame | None:
    if isinstance(items, np.ndarray) and items.dtype.names:
        return pd.DataFrame(items)
    if all(isinstance(item, BaseGeometry) for item in items):
        return gpd.GeoDataFrame(geometry=list(items))
    if all(isinstance(item, Mapping) for item in items):
        features = all(item.get("type") == "Feature" for item in items)
        return _from_features(items) if features else pd.DataFrame(list(items))
    xy = np.asarray(items, dtype=float)
    return pd.DataFrame(xy, columns=["x", "y"]) if xy.shape[1:] == (2,) else None
