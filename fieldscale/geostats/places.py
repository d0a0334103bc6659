"""Places as callers hold them: an array in metres, or points of GeoPandas in any CRS."""

from typing import Any

import numpy as np

from fieldscale.errors import InputError
from fieldscale.support.arrays import Floats

_MOST_DISTORTION = 0.01


def has_geometry(places: object) -> bool:
    """Return whether `places` is a GeoSeries or a GeoDataFrame."""
    return hasattr(places, "geom_type") and hasattr(places, "to_crs")


def metric_crs(places: Any) -> str | None:
    """Return the WKT of the points' CRS if its unit is a true metre there, or of their UTM zone."""
    if not has_geometry(places) or places.crs is None:
        return None
    crs = places.crs
    on_earth = (crs.is_projected or crs.is_geographic) and np.isfinite(places.total_bounds).all()
    if on_earth and not _in_true_metres(places):
        crs = places.estimate_utm_crs()
    return str(crs.to_wkt())


def _in_true_metres(points: Any) -> bool:
    from pyproj import Proj

    if not points.crs.is_projected or points.crs.axis_info[0].unit_conversion_factor != 1:
        return False
    projection, corners = Proj(points.crs), points.total_bounds.reshape(2, 2)
    x, y = corners.mean(axis=0)
    scales = projection.get_factors(*projection(x, y, inverse=True))
    return bool(
        max(abs(scales.meridional_scale - 1), abs(scales.parallel_scale - 1)) < _MOST_DISTORTION
    )


def coordinates(places: Any, crs: str | None = None, what: str = "places") -> Any:
    """Return points of GeoPandas as (n, 2) in `crs`, and anything else as it is."""
    if not has_geometry(places):
        return places
    points = places.geometry
    if (odd := np.flatnonzero((points.geom_type != "Point") | points.is_empty)).size:
        raise InputError(
            f"The {what} must be points, and row {odd[0] + 1} is not one. Remove the rows with no "
            "place, and take the centroid of any polygon."
        )
    if points.crs is not None and crs is not None:
        points = points.to_crs(crs)
    elif points.crs is not None and points.crs.is_geographic:
        raise InputError(
            f"The {what} are in degrees. Project them with to_crs() to the CRS of the sites, "
            "in metres."
        )
    xy: Floats = points.get_coordinates().to_numpy()
    return xy
