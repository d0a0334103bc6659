"""Where a table's rows lie: its coordinates, their CRS, and the same points in true metres."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from fieldscale.io.samples.quantities import option_unit
from fieldscale.io.spatial.axis_order import northing_first
from fieldscale.io.spatial.crs import (
    LOCAL,
    WGS84,
    centre,
    crs_name,
    in_degrees,
    looks_like_degrees,
    misfit,
    parse_crs,
    too_wide_for_degrees,
    transform,
    utm_zone,
    within_degrees,
    working_crs,
)
from fieldscale.io.tables.angles import NMEA, could_be_nmea, read_joint, read_pair
from fieldscale.io.tables.cell_values import labels
from fieldscale.io.tables.roles import Heading, RoleColumn, RoleColumns, naming
from fieldscale.io.tables.table import Table, are_few, quoted, rows_named
from fieldscale.io.tables.units import fold, parse_unit
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import assumed, remark

_FARTHEST_METRES = 1e9


@dataclass(frozen=True)
class RowCoordinates:
    """A point for each row of a table, NaN where it has none."""

    given: Floats
    """The coordinates as the file gives them."""
    xy: Floats
    """The coordinates in the units of `crs`, or in metres if that is None."""
    crs: CRS | None
    origin: str
    columns: tuple[str, ...] = ()

    @property
    def known(self) -> Floats:
        """The points that are not missing."""
        return self.xy[np.isfinite(self.xy).all(axis=1)]


def read_places(
    table: Table,
    columns: RoleColumns,
    *,
    crs: object,
    units: Mapping[str, str],
    like: gpd.GeoDataFrame | None = None,
) -> RowCoordinates | None:
    """Read the points of a table, or None if it has none.

    A CRS in the file comes first, then `crs`; failing both, the file is taken to be like `like`.
    """
    option = parse_crs(crs)
    pair = _coordinate_columns(table, columns, option, crs is not None)
    names = tuple(column.name for column in pair)
    named, degrees, zones = any(column.named for column in pair), _in_degrees(pair), None
    origin = " and ".join(map(quoted, names))
    if not named and (points := _geometry_points(table)) is not None:
        given, origin, pair, names, degrees = points, "the geometry", (), (), False
    elif pair:
        nmea = NMEA in fold(names[0])
        given, angles = read_pair(table, (names[0], names[1]), degrees=degrees, nmea=nmea)
        degrees = degrees or angles
    elif joint := read_joint(table):
        name, given, zones = joint
        origin, names, degrees = quoted(name), (name,), zones is None
    else:
        return None
    given[np.isnan(given).any(axis=1)] = np.nan
    if not len(known := _without_lost_fixes(table, given)):
        return None
    own = stated_crs(table, of_geometry=not names)
    if own is None and crs is None and not degrees:
        own = _zone_crs(table, known, zones)
    if degrees and own is None and crs is None:
        own = _crs_of_degrees(table, known, origin, like)
    if degrees and option and option.is_projected and looks_like_degrees(known):
        own = own or WGS84
    if own is None and not named and pair and all(_is_bare(column) for column in pair):
        system = source_crs(like) if like is not None and crs is None else option
        near = None if like is None else _centre_in(like, system)
        if northing_first(table, known, system, (names[0], names[1]), near):
            given, known, pair = given[:, ::-1], known[:, ::-1], pair[::-1]
    settled = settle_crs(table, known, own, crs, like)
    if settled is not None and settled.is_geographic:
        outside = ~within_degrees(given) & ~np.isnan(given[:, 0])
        _leave_out(table, given, outside, "is not a longitude and latitude")
    xy = given * _unit_factors(pair, units, settled) if pair else given
    return RowCoordinates(given, xy, settled, origin, names)


def stated_crs(table: Table, *, of_geometry: bool = True) -> CRS | None:
    """Return the CRS that a table states for its geometry, or else in a column."""
    if of_geometry and table.geometry is not None and table.geometry.crs is not None:
        return parse_crs(table.geometry.crs)
    return _crs_column(table)


def settle_crs(
    table: Table, xy: Floats, own: CRS | None, crs: object, like: gpd.GeoDataFrame | None
) -> CRS | None:
    """Choose the CRS from the file's `own`, the option `crs` and the samples `like`."""
    option = parse_crs(crs)
    if table.earlier and (own is not None or crs is None):
        return own
    fault = None if own is None else misfit(xy, own)
    if own is not None and fault is None:
        if crs is not None and like is None and not (option and own.equals(option, True)):
            text = f"it is in {crs_name(own)}, which was used in place of `crs`."
            table.note(assumed("option-unused", text))
        return own
    if like is not None and crs is None:
        # A GeoJSON file claims degrees whatever it holds.
        mislabelled = own is None or (own.is_geographic and not within_degrees(xy[:, ::-1]).all())
        if not mislabelled and like.crs is not None:
            raise table.error(str(fault))
        candidates = [source_crs(like), like.crs]
        if like.crs is not None and looks_like_degrees(xy):
            candidates.append(WGS84)
        option = next((c for c in candidates if c and not misfit(xy, c)), candidates[0])
        if option is not None:
            text = f"it states no usable CRS, so {crs_name(option)} was assumed."
            table.note(assumed("crs-assumed", text))
    elif crs is None and fault is not None:
        raise table.error(fault)
    elif fault is not None:
        text = f"its coordinates cannot be in {crs_name(own)}, so `crs` was used."
        table.note(assumed("crs-replaced", text))
    if option is not None and (fault := misfit(xy, option)):
        raise table.error(fault)
    if crs is None and like is None:
        if looks_like_degrees(xy):
            raise table.error(
                f"coordinates such as ({xy[0, 0]:.8g}, {xy[0, 1]:.8g}) look like degrees. If x is "
                "longitude and y latitude, add `crs='EPSG:4326'`; if they are metres, "
                f"`crs={LOCAL!r}`."
            )
        table.note(
            assumed(
                "local-metres",
                "it states no coordinate system, so x and y are local metres. "
                "Give `crs` to place the maps on the Earth.",
            )
        )
    return option


def choose_working_crs(table: Table, places: RowCoordinates) -> CRS | None:
    """Return the CRS to work and write in, with a note if it is not the table's."""
    working = working_crs(places.known, places.crs)
    if working != places.crs:
        table.note(
            remark(
                "working-crs",
                f"{crs_name(places.crs)} is not in true metres here, so the work is done and "
                f"written in {crs_name(working)}.",
            )
        )
    return working


def in_crs(table: Table, places: RowCoordinates, target: CRS | None) -> Floats:
    """Return the points in the working CRS."""
    check_alignable(table, places.crs, target)
    xy = transform(places.xy, places.crs, target)
    lost = ~(np.isfinite(xy[:, 0]) & np.isfinite(xy[:, 1]))
    _leave_out(
        table,
        places.given.copy(),
        lost & ~np.isnan(places.xy[:, 0]),
        "is far from all the other points",
    )
    return np.where(lost[:, np.newaxis], np.nan, xy)


def check_alignable(table: Table, own: CRS | None, target: CRS | None) -> None:
    """Refuse or note a file that has a CRS where the samples have none.

    The two can then be laid on each other only by taking their numbers as they are.
    """
    if own is None or target is not None:
        return
    if own.is_geographic:
        raise table.error(
            f"it is in {crs_name(own)}, but the samples state no coordinate system, so the two "
            "cannot be laid on each other. Name the samples' system with `crs`."
        )
    table.note(
        assumed(
            "crs-assumed",
            f"it is in {crs_name(own)} and the samples state no system, so their coordinates were "
            "taken to be alike. Give `crs` to place the maps on the Earth.",
        )
    )


def source_crs(frame: gpd.GeoDataFrame) -> CRS | None:
    """Return the CRS in which a frame's coordinates were first given."""
    return parse_crs(frame.attrs.get("source_crs")) or frame.crs


def whereabouts(points: gpd.GeoDataFrame) -> str:
    """Return the CRS of points and their centre in degrees, by which a user sees a wrong system."""
    xy = shapely.get_coordinates(np.asarray(points.geometry.array[:: 1 + len(points) // 1000]))
    if points.crs is None or not len(xy):
        return crs_name(points.crs)
    return f"{crs_name(points.crs)}, centred on {in_degrees(centre(xy), points.crs)}"


def as_points(xy: Floats, crs: CRS | None) -> gpd.array.GeometryArray:
    """Return the coordinates as points, with None for a missing one."""
    points = np.full(len(xy), None, dtype=object)
    known = ~np.isnan(xy[:, 0])
    points[known] = shapely.points(xy[known])
    return gpd.array.GeometryArray(points, crs=crs)


def _crs_of_degrees(table: Table, xy: Floats, origin: str, like: gpd.GeoDataFrame | None) -> CRS:
    """Return the CRS of columns that call themselves longitude and latitude, and state none."""
    given = None if like is None else source_crs(like)
    own = given if given is not None and given.is_geographic else WGS84
    if within_degrees(centre(xy))[0]:
        if too_wide_for_degrees(xy):
            raise table.error(
                f"{origin} would span over 1,000 km as degrees. If they hold metres, add "
                f"`crs={LOCAL!r}`; if they do hold degrees, `crs='EPSG:4326'`."
            )
        table.note(
            remark("crs-assumed", f"longitude and latitude were taken to be in {crs_name(own)}.")
        )
    elif could_be_nmea(xy) and not within_degrees(centre(xy)[:, ::-1])[0]:
        raise table.error(
            f"{origin} are too large for degrees. If they are degrees and minutes run together, "
            f"negative in the west and south, end both headings in ({NMEA}); if they are metres, "
            f"name their system with `crs`, or add `crs={LOCAL!r}`."
        )
    return own


def _zone_crs(table: Table, xy: Floats, zones: pd.Series | None) -> CRS | None:
    """Return the CRS of UTM coordinates whose zone, such as 14T, stands beside them."""
    if zones is None:
        name = next(filter(None, map(table.find, ("utm zone", "utm_zone", "utmzone", "zone"))), "")
        if not name or not 100_000 < centre(xy)[0, 0] < 900_000:
            return None
        zones = labels(table, name)
    systems = {utm_zone(zone) for zone in zones.dropna().unique()[:10]}
    if None in systems or not systems:
        return None
    if len(systems) > 1:
        raise table.error("its rows are in several UTM zones. Give longitude and latitude.")
    [system] = systems
    table.note(assumed("crs-assumed", f"its UTM zone was taken to mean {crs_name(system)}."))
    return system


def _without_lost_fixes(table: Table, xy: Floats) -> Floats:
    """Blank, in place, the points that are nowhere, and return the others."""
    _leave_out(table, xy, np.maximum(*np.abs(xy).T) > _FARTHEST_METRES, "is not on Earth")
    known = xy[~np.isnan(xy[:, 0])]
    # A receiver without a fix logs 0, 0.
    if (zero := (xy[:, 0] == 0) & (xy[:, 1] == 0)).any() and known.any():
        others = known[known.any(axis=1)]
        spread = np.median(np.hypot(*(others - centre(others)).T))
        if 0 < 100 * spread < np.hypot(*centre(others)[0]):
            rows = rows_named(table.cells.index[zero])
            table.note(assumed("no-fix", f"the place (0, 0) in {rows} was taken to be missing."))
            xy[zero] = np.nan
            return others
    return known


def _is_bare(column: RoleColumn) -> bool:
    """Tell whether a heading says x or y, and nothing of east or north."""
    return column.heading.kind in "xy" and not re.search("east|north|^[en]$", fold(column.name))


def _centre_in(points: gpd.GeoDataFrame, crs: CRS | None) -> Floats | None:
    xy = shapely.get_coordinates(np.asarray(points.geometry.array[:1000]))
    return transform(centre(xy), points.crs, crs) if len(xy) else None


def _in_degrees(pair: tuple[RoleColumn, ...]) -> bool:
    return any(
        column.heading.kind in ("longitude", "latitude")
        or any(word in (column.heading.unit or "") for word in ("°", "deg"))
        for column in pair
    )


def _coordinate_columns(
    table: Table, columns: RoleColumns, option: CRS | None, stated: bool
) -> tuple[RoleColumn, ...]:
    """Return the columns of x and y or of longitude and latitude, whichever suit the CRS."""
    degrees_first = option.is_geographic if option else not stated and not table.find("crs")
    kinds = [("longitude", "latitude"), ("x", "y")][:: 1 if degrees_first else -1]
    for x, y in (*kinds, ("x", "latitude"), ("longitude", "y")):
        if x in columns and y in columns:
            return columns[x], columns[y]
    if (east := table.find("e")) and (north := table.find("n")) and "alpha" not in columns:
        return RoleColumn(east, Heading("x")), RoleColumn(north, Heading("y"))
    # Survey apps put the name of the question around it, as in _position_latitude.
    lon, lat = (
        [name for name in table.headings if re.search(pattern, fold(name))]
        for pattern in ("longitude|^long?_", "latitude|^lat_")
    )
    if len(lon) == len(lat) == 1 and lon != lat:
        return RoleColumn(lon[0], Heading("longitude")), RoleColumn(lat[0], Heading("latitude"))
    for kind, other in (("x", "y"), ("y", "x"), ("longitude", "y"), ("latitude", "x")):
        if kind in columns and table.geometry is None:
            raise table.error(
                f"column {quoted(columns[kind].name)} is a coordinate, but there is no column for "
                f"{other}. Name it with {naming(other)}."
            )
    return ()


def _geometry_points(table: Table) -> Floats | None:
    if table.geometry is None:
        return None
    shapes = np.asarray(table.geometry.array)
    present = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    if not present.any():
        return None
    shapes = shapes[present]
    if (shapely.get_type_id(shapes) != shapely.GeometryType.POINT).any():
        if (shapely.get_num_coordinates(shapes) > 1).any():
            text = "its shapes are not single points, so their centres were used."
            table.note(assumed("centres", text))
        shapes = shapely.centroid(shapes)
    xy = np.full((len(present), 2), np.nan)
    xy[present] = np.column_stack([shapely.get_x(shapes), shapely.get_y(shapes)])
    return xy


def _crs_column(table: Table) -> CRS | None:
    """Return the CRS that a column repeats, which is the only way a CSV file can state one."""
    if (name := table.find("crs") or table.find("epsg")) is None:
        return None
    stated = labels(table, name).dropna().unique()
    if len(stated) > 1:
        raise table.error("the rows name different coordinate systems. Use one.", column=name)
    try:
        return parse_crs(stated[0]) if len(stated) else None
    except ValueError as error:
        raise table.error(
            f"{quoted(stated[0])} is not a known coordinate system. Write it like EPSG:32611.",
            column=name,
        ) from error


def _unit_factors(
    pair: tuple[RoleColumn, ...], units: Mapping[str, str], crs: CRS | None
) -> Floats:
    """Return the factors from the columns' units, such as that of x_km, to those of the CRS."""
    factors = np.ones(2)
    if crs is not None and crs.is_geographic:
        return factors
    axis_cm = 100 * (crs.axis_info[0].unit_conversion_factor if crs else 1)
    for i, (role, column) in enumerate(zip("xy", pair, strict=True)):
        stated = parse_unit(column.heading.unit or "", "length")
        unit = option_unit(role, units[role]) if role in units else stated
        # "ft" under a CRS in survey feet means the CRS's own foot.
        if unit is not None and abs(unit.factor / axis_cm - 1) > 1e-4:
            factors[i] = unit.factor / axis_cm
    return factors


def _leave_out(table: Table, xy: Floats, wrong: np.ndarray, why: str) -> None:
    """Blank a few wrong points in place, and name them. Many are refused."""
    if not wrong.any():
        return
    first, rows = int(wrong.argmax()), table.cells.index[wrong]
    fault = f"the point ({xy[first, 0]:.10g}, {xy[first, 1]:.10g}) {why}"
    if not are_few(len(rows), int((~np.isnan(xy[:, 0])).sum())):
        raise table.error(f"{fault}. Correct it.", row=rows[0])
    table.note(assumed("impossible-left-out", f"{fault}. No place was read in {rows_named(rows)}."))
    xy[wrong] = np.nan
