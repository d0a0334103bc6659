"""Areas from the lines and points with which people outline a field."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from fieldscale.io.tables.table import Table
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import assumed, worry

# A gap of up to this share of a line's length is a gate, or the end of a lap.
_GAP = 0.1
_MOST_LINES = 5_000
_FEW_CORNERS = 30


def polygons_of(table: Table, shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the shapes as valid polygons, and the position of the shape that gave each."""
    parts, rows = shapes, np.arange(len(shapes))
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, source = shapely.get_parts(parts, return_index=True)
        rows = rows[source]
    present = ~shapely.is_empty(parts)
    parts, rows = parts[present], rows[present]
    dimension = shapely.get_dimensions(parts)
    highest = dimension.max(initial=0)
    if highest == 2 and (dimension == 1).any():
        table.note(assumed("shapes-left-out", "its polygons were used, and its lines were not."))
    parts, rows = parts[dimension == highest], rows[dimension == highest]
    if highest == 0:
        parts = np.array([from_corners(table, shapely.get_coordinates(parts), of_table=False)])
        rows = np.array([-1])
    elif highest == 1:
        parts, rows = _enclosed(table, parts, rows)
    if not shapely.is_valid(parts).all():
        table.note(assumed("outline-repaired", "its outline crosses itself, and was repaired."))
        parts = shapely.make_valid(parts, method="structure", keep_collapsed=False)
    if not (solid := shapely.area(parts) > 0).any():
        raise table.error("it holds no polygon with an area. Draw the field as a polygon.")
    return parts[solid], rows[solid]


def from_corners(table: Table, xy: Floats, *, of_table: bool) -> BaseGeometry:
    """Return the polygon through corners.

    A layer of points must be in order, or it may be samples.
    """
    ring = shapely.Polygon(xy if len(xy) > 2 else None)
    if ring.is_valid or (of_table and len(xy) > _FEW_CORNERS):
        table.note(assumed("corners", "its rows were taken as the corners of the field, in order."))
        return ring
    if not of_table:
        raise table.error(
            "it holds no polygon, and its points do not go round a field in order. "
            "Draw the field as a polygon."
        )
    table.note(
        worry(
            "corners",
            "its rows do not go round the field in order, so the field is their convex hull. "
            "List the corners in order if it has a notch.",
        )
    )
    return shapely.multipoints(xy).convex_hull


def _enclosed(table: Table, lines: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the fields that lines enclose, and their rows.

    Each lap of a track is a field, and so is whatever the other lines fence in.
    """
    long = shapely.length(lines) > 0
    lines, rows = lines[long], rows[long]
    if len(lines) > _MOST_LINES:
        raise table.error(f"it has {len(lines):,} lines. Draw the field as a polygon.")
    gaps = shapely.distance(shapely.get_point(lines, 0), shapely.get_point(lines, -1))
    laps = (gaps <= 2 * _GAP * shapely.length(lines)) & (shapely.get_num_points(lines) > 3)
    polygons = [shapely.Polygon(shapely.get_coordinates(line)) for line in lines[laps]]
    fenced = _fenced(table, lines[~laps], alone=not polygons) if not laps.all() else []
    table.note(assumed("lines-closed", "its lines were closed into polygons."))
    found = np.array([*polygons, *fenced], dtype=object)
    return found, np.concatenate([rows[laps], np.full(len(fenced), -1)])


def _fenced(table: Table, lines: np.ndarray, *, alone: bool) -> list[BaseGeometry]:
    """Return the areas that fence lines enclose.

    The lines may be in any order and direction, and may overshoot their corners or stop short.
    """
    reach = _GAP * shapely.length(lines).sum() / 2
    tree, bridges = shapely.STRtree(lines), []
    for number, line in enumerate(lines):
        for end in shapely.get_point(line, [0, -1]):
            near = [i for i in tree.query(end.buffer(reach).envelope) if i != number]
            if near and 0 < (distance := shapely.distance(end, lines[near])).min() <= reach:
                start, stop = shapely.get_coordinates(
                    shapely.shortest_line(end, lines[near[distance.argmin()]])
                )
                # A little beyond the other line, so that rounding cannot leave the gap open.
                beyond = stop + (stop - start) / distance.min() * 1e-3
                bridges.append(shapely.LineString([start, beyond]))
    network = shapely.union_all([*lines, *bridges])
    area = shapely.union_all(shapely.get_parts(shapely.polygonize([network])))
    if area.area > _GAP * network.convex_hull.area:
        return list(shapely.get_parts(area))
    if not alone:
        table.note(assumed("shapes-left-out", "lines that enclose nothing were left out."))
        return []
    ring, gap = _chained(lines)
    if len(ring) < 3:
        return []
    if gap > reach:
        text = f"its lines leave a gap of {gap:,.0f} m, which was closed with a straight line."
        table.note(worry("lines-open", text))
    return [shapely.Polygon(ring)]


def _chained(lines: np.ndarray) -> tuple[Floats, float]:
    """Join the lines end to end, nearest first, and return the path and its widest gap."""
    paths = [shapely.get_coordinates(line) for line in lines]
    ends = np.array([path[[0, -1]] for path in paths])
    ring, gaps, ends[0] = paths[0], [], np.inf
    for _ in paths[1:]:
        distance = np.linalg.norm(ends - ring[[0, -1], np.newaxis, np.newaxis], axis=3)
        last, number, end = np.unravel_index(distance.argmin(), distance.shape)
        ring = np.concatenate([ring[:: 1 if last else -1], paths[number][:: -1 if end else 1]])
        gaps.append(distance.min())
        ends[number] = np.inf
    return ring, float(max([*gaps, np.linalg.norm(ring[0] - ring[-1])]))
