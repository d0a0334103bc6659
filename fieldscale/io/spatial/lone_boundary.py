"""A field's boundary where there are no sites yet to take a CRS from."""

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS
from shapely.geometry.base import BaseGeometry

from fieldscale.io.formats.sources import read_tables
from fieldscale.io.spatial.boundary import read_boundary
from fieldscale.io.spatial.coordinates import settle_crs, stated_crs
from fieldscale.io.spatial.crs import transform, working_crs
from fieldscale.io.spatial.points import places_of
from fieldscale.io.tables.table import Source


def read_lone_boundary(source: Source, crs: object) -> tuple[BaseGeometry, CRS | None, list[str]]:
    """Return the field in true metres, its CRS, and notes. `crs` is for a file that states none."""
    table = read_tables(source, shape="Polygon")[0]
    table.name = "the boundary" if table.name == "the table" else table.name
    own = None
    if table.geometry is not None:
        xy = shapely.get_coordinates(np.asarray(table.geometry.array))
        if len(xy) and (np.abs(xy) < 1e9).all():
            own = settle_crs(table, xy, stated_crs(table), crs, None)
    elif corners := places_of(table, {}, crs, None):
        own = corners.crs
    area, notes = read_boundary(source, sites=gpd.GeoDataFrame(geometry=[], crs=own))
    working = working_crs(shapely.get_coordinates(area), own)
    area = shapely.transform(area, lambda xy: transform(xy, own, working))
    told = [note for note in notes if getattr(note, "code", "") != "crs-assumed"]
    return area, working, list(dict.fromkeys([*table.notes, *told]))
