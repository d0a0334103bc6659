"""Coordinate systems: checking that coordinates fit theirs, and finding one in true metres."""

import re

import numpy as np
from pyproj import CRS, Geod, Transformer
from pyproj.exceptions import ProjError

from fieldscale.errors import InputError
from fieldscale.io.tables.table import quoted
from fieldscale.support.arrays import Floats

WGS84 = CRS.from_epsg(4326)
LOCAL = "local"
# National grids such as Lambert-93 stay within this; Web Mercator never does.
_SCALE_TOLERANCE = 0.003
# How far, in degrees, coordinates may lie outside the area for which their CRS is meant.
_AREA_MARGIN = 12
_WIDEST_DEGREES = 10


def parse_crs(given: object) -> CRS | None:
    """Return the horizontal CRS that a user or a file names, or None for local metres."""
    if given is None or (isinstance(given, str) and given.strip().lower() == LOCAL):
        return None
    try:
        crs = CRS.from_user_input(given.strip() if isinstance(given, str) else given)
    except (ProjError, ValueError, TypeError) as error:
        raise InputError(
            f"`crs`: {quoted(given)} is not a known coordinate system. Give a code such as "
            f"EPSG:32611, or {LOCAL!r} for metres from an origin of your own."
        ) from error
    if crs.is_engineering or crs.name.lower().startswith("undefined"):
        return None
    if not (crs.is_geographic or crs.is_projected):
        raise InputError(f"{quoted(crs.name)} does not place points on a map. Give another `crs`.")
    return crs.to_2d() if len(crs.axis_info) > 2 else crs


def crs_name(crs: CRS | None) -> str:
    """Return the name of a CRS as messages show it."""
    if crs is None:
        return "local metres"
    code = crs.to_authority(min_confidence=100)
    return f"{':'.join(code)} ({crs.name})" if code else quoted(crs.name)


def transform(xy: Floats, source: CRS | None, target: CRS | None) -> Floats:
    """Return (n, 2) coordinates, x first, in another CRS. Those it cannot hold become infinite."""
    if source is None or target is None or source == target:
        return xy
    try:
        transformer = Transformer.from_crs(source, target, always_xy=True)
    except ProjError as error:
        raise InputError(
            f"Coordinates in {crs_name(source)} cannot be converted to {crs_name(target)}. "
            "Save all files in one coordinate system."
        ) from error
    if len(xy) == 1:  # pyproj would take an array of one for a scalar, with a warning.
        return np.array([transformer.transform(*xy[0])])
    return np.column_stack(transformer.transform(xy[:, 0], xy[:, 1]))


def in_degrees(point: Floats, crs: CRS) -> str:
    """Return a (1, 2) point as a user would look it up: "52.2200° N 21.0100° E"."""
    [[lon, lat]] = transform(point, crs, WGS84)
    return f"{abs(lat):.4f}° {'SN'[bool(lat >= 0)]} {abs(lon):.4f}° {'WE'[bool(lon >= 0)]}"


def within_degrees(xy: Floats) -> np.ndarray:
    """Tell for each point whether it could be a longitude and a latitude."""
    return (xy[:, 0] >= -180) & (xy[:, 0] <= 360) & (np.abs(xy[:, 1]) <= 90)


def looks_like_degrees(xy: Floats) -> bool:
    """Tell whether points, taken as metres, would be far too close for their distance from 0."""
    if within_degrees(xy).mean() < 0.9 and within_degrees(xy[:, ::-1]).mean() < 0.9:
        return False
    low, high = np.quantile(xy, [0.05, 0.95], axis=0)
    extent, offset = (high - low).max(), np.abs(low + high).max() / 2
    # Tapes are read to the centimetre, whereas degrees need many decimals.
    fine = not np.allclose(xy, xy.round(2), rtol=0, atol=1e-9)
    return bool(0 < extent < 0.1 or (fine and extent < 10 and offset > 4 * extent))


def too_wide_for_degrees(xy: Floats) -> bool:
    """Tell whether most points, taken as degrees, would lie too far apart for one map."""
    low, high = np.quantile((xy - centre(xy) + 180) % 360, [0.1, 0.9], axis=0, method="nearest")
    return bool((high - low).max() > _WIDEST_DEGREES)


def misfit(xy: Floats, crs: CRS) -> str | None:
    """Return why these coordinates cannot be in `crs`, with the remedy, or None if they can."""
    middle = centre(xy)
    shown = f"({middle[0, 0]:.8g}, {middle[0, 1]:.8g})"
    swapped = (
        "x and y seem to be swapped: exchange the columns' headings, or name the easting or "
        "longitude as x with `columns={'x': 'NAME', 'y': 'NAME'}`"
    )
    if crs.is_geographic:
        if within_degrees(middle)[0]:
            return None
        if within_degrees(middle[:, ::-1])[0]:
            return f"coordinates such as {shown} have a latitude beyond 90°. {swapped}."
        return (
            f"coordinates such as {shown} are given as longitude and latitude, but are too large "
            "for degrees. If they are metres, name their system with `crs`, or use "
            f"`crs={LOCAL!r}`."
        )
    if looks_like_degrees(xy):
        return (
            f"coordinates such as {shown} look like degrees, but {crs_name(crs)} is in "
            f"{crs.axis_info[0].unit_name}s. For longitude and latitude use `crs='EPSG:4326'`."
        )
    # A grid is often stretched beyond its area, but not to where only a swap would bring it home.
    if in_area(middle, crs, 3) or (in_area(middle, crs) and not in_area(middle[:, ::-1], crs, 0.5)):
        return None
    remedy = swapped if in_area(middle[:, ::-1], crs) else "Give the right system with `crs`"
    return f"coordinates such as {shown} lie far outside the area of {crs_name(crs)}. {remedy}."


def working_crs(xy: Floats, crs: CRS | None) -> CRS | None:
    """Return `crs` if its units are true metres at these points, and otherwise their UTM zone."""
    if crs is None:
        return None
    middle = centre(xy)
    if crs.is_projected:
        lon, lat = transform(middle + np.array([[0, 0], [100, 0], [0, 100]]), crs, WGS84).T
        _, _, metres = Geod(ellps="WGS84").inv(lon[[0, 0]], lat[[0, 0]], lon[1:], lat[1:])
        if np.abs(metres / 100 - 1).max() < _SCALE_TOLERANCE:
            return crs
    [[lon, lat]] = transform(middle, crs, WGS84)
    if not -80 <= lat <= 84:
        return CRS.from_epsg(5041 if lat > 0 else 5042)  # Universal Polar Stereographic
    return CRS.from_epsg((32601 if lat >= 0 else 32701) + int((lon + 180) % 360 // 6))


def centre(xy: Floats) -> Floats:
    """Return the median point as a (1, 2) array. It takes real values, and so is safe at 180°."""
    return np.quantile(xy, 0.5, axis=0, method="lower")[np.newaxis]


def in_area(point: Floats, crs: CRS, margin: float = _AREA_MARGIN) -> bool:
    """Tell whether a (1, 2) point is within `margin` degrees of the area of use of `crs`."""
    degrees = transform(point, crs, WGS84)
    if not (
        np.isfinite(degrees).all() and np.allclose(transform(degrees, WGS84, crs), point, atol=50)
    ):
        return False
    code = None if crs.area_of_use else crs.to_epsg()
    if (area := (CRS.from_epsg(code) if code else crs).area_of_use) is None:
        return True
    [[lon, lat]] = degrees
    width = (area.east - area.west) % 360 or 360
    # Zones are often used across the equator, so latitude gets more room than longitude.
    return bool(
        (lon - area.west + margin) % 360 <= width + 2 * margin
        and area.south - 2 * margin <= lat <= area.north + 2 * margin
    )


def utm_zone(text: str) -> CRS | None:
    """Return the CRS of a zone with its band of latitude, such as 14T. S could also mean south."""
    found = re.fullmatch(r"(0?[1-9]|[1-5][0-9]|60) ?([C-HJ-NP-RT-X])", text.strip().upper())
    return found and CRS.from_epsg((32600 if found[2] >= "N" else 32700) + int(found[1]))
