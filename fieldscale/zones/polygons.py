"""From classes on a grid to smooth polygons that tile the field.

Each edge between two classes is smoothed once, as a line, and the field is then cut along those
lines. Neighbours so share every vertex, and neither a gap nor an overlap can arise.
"""

import heapq
from collections import defaultdict
from typing import Any

import numpy as np
import shapely
from affine import Affine
from numpy.typing import NDArray
from rasterio.features import rasterize, shapes
from shapely.affinity import affine_transform
from shapely.geometry import shape
from shapely.geometry.base import BaseGeometry

from fieldscale.support.arrays import Booleans, Floats
from fieldscale.zones.classes import Labels

Geometries = NDArray[np.object_]

# In cells. Together they stay under a half, so every cell's centre remains in its own polygon.
_MOST_SHIFT = 0.4
_TOLERANCE = 0.05
_MARGIN = 3  # cells added around the grid, so that edges run on past the field's outline
_CORNER = 4  # two straight runs of this many cells meet in a real corner, not in a stair


def outline(field: Booleans, transform: Affine) -> BaseGeometry:
    """Return the smoothed outline of the true cells."""
    patches = shapes(field.view(np.uint8), mask=field)
    rings = shapely.get_rings([shape(patch) for patch, _ in patches])
    area = shapely.build_area(shapely.union_all(_smooth(rings, keep_corners=True)))
    return affine_transform(area, transform.to_shapely())


def cut_field(field: BaseGeometry, labels: Labels, transform: Affine) -> tuple[Geometries, Labels]:
    """Cut the field along the smoothed edges of `labels`, and return the pieces and classes."""
    labels = np.pad(labels, _MARGIN, mode="edge")
    transform = transform @ Affine.translation(-_MARGIN, -_MARGIN)
    stairs = shapely.union_all([shape(patch).boundary for patch, _ in shapes(labels)])
    edges = _smooth(shapely.get_parts(shapely.line_merge(stairs)), keep_corners=False)
    lines = affine_transform(shapely.multilinestrings(edges), transform.to_shapely())
    pieces = shapely.get_parts(shapely.polygonize([shapely.union(lines, field.boundary)]))
    inner_points = shapely.point_on_surface(pieces)
    shapely.prepare(field)
    inside = shapely.contains(field, inner_points)
    pieces = pieces[inside]

    # A piece has the class of the cell centres in it; a sliver with none, of the cell under it.
    column, row = ~transform @ tuple(shapely.get_coordinates(inner_points[inside]).T)
    classes = labels[row.astype(int), column.astype(int)]
    owner = rasterize(
        zip(pieces, range(len(pieces)), strict=True),
        labels.shape,
        fill=-1,
        transform=transform,
        dtype="int32",
    )
    classes[owner[owner >= 0]] = labels[owner >= 0]
    return pieces, classes


def join_small_pieces(
    pieces: Geometries, classes: NDArray[Any], *, min_area: float, until: int = 1
) -> NDArray[Any]:
    """Return new classes for the pieces, so that no patch with a neighbour is under `min_area`.

    The smallest patch goes first, to the class with which it shares the longest border.
    Joining stops early when only `until` patches are left.
    """
    borders = _shared_borders(pieces)
    areas = shapely.area(pieces)
    members = {piece: [piece] for piece in range(len(pieces))}
    classes = classes.copy()
    queue = [(area, piece) for piece, area in enumerate(areas) if area < min_area]
    heapq.heapify(queue)
    while queue and len(members) > until:
        area, patch = heapq.heappop(queue)
        if patch not in members or area != areas[patch] or not borders[patch]:
            continue
        lengths = np.bincount(classes[list(borders[patch])], list(borders[patch].values()))
        joined = [patch, *(other for other in borders[patch] if classes[other] == lengths.argmax())]
        keeper = max(joined[1:], key=lambda other: len(members[other]))
        for other in joined:
            if other != keeper:
                _absorb(borders, keeper, other)
                areas[keeper] += areas[other]
                members[keeper] += members.pop(other)
        if areas[keeper] < min_area:
            heapq.heappush(queue, (areas[keeper], keeper))
    for patch, its_pieces in members.items():
        classes[its_pieces] = classes[patch]
    return classes


def dissolve(pieces: Geometries) -> shapely.MultiPolygon:
    """Join the pieces into one multipolygon with no inner borders."""
    return shapely.multipolygons(shapely.get_parts(shapely.union_all(pieces)))


def _absorb(borders: dict[int, dict[int, float]], keeper: int, gone: int) -> None:
    for other, length in borders.pop(gone).items():
        del borders[other][gone]
        if other != keeper:
            borders[keeper][other] = borders[other][keeper] = borders[keeper].get(other, 0) + length


def _shared_borders(pieces: Geometries) -> dict[int, dict[int, float]]:
    """Return the length of border between each two pieces, from the segments that occur twice."""
    rings, piece_of_ring = shapely.get_rings(pieces, return_index=True)
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    points = xy[:, 0] + 1j * xy[:, 1]
    within = ring[1:] == ring[:-1]
    ends = np.sort(np.column_stack([points[:-1], points[1:]])[within], axis=1)
    order = np.lexsort((ends[:, 1], ends[:, 0]))
    ends, owner = ends[order], piece_of_ring[ring[1:][within]][order].tolist()
    lengths = np.abs(ends[:, 1] - ends[:, 0]).tolist()
    borders: dict[int, dict[int, float]] = defaultdict(dict)
    for segment in np.flatnonzero((ends[1:] == ends[:-1]).all(axis=1)):
        a, b = owner[segment], owner[segment + 1]
        borders[a][b] = borders[b][a] = borders[a].get(b, 0) + lengths[segment]
    return borders


def _smooth(stairs: Geometries, *, keep_corners: bool) -> Geometries:
    """Smooth lines that follow cell sides, given in cell coordinates. Their ends stay put.

    The middle of each cell side slides between the two cell centres that it separates, under
    Taubin's (1995) filter, which does not shrink a patch as plain averaging would.
    """
    traced = [_trace(shapely.get_coordinates(line), keep_corners) for line in stairs]
    start = np.concatenate([points for points, _, _ in traced])
    across = np.concatenate([directions for _, directions, _ in traced])
    closed = np.array([is_ring for _, _, is_ring in traced])
    sizes = np.array([len(points) for points, _, _ in traced])
    last = np.cumsum(sizes) - 1
    first = last - sizes + 1
    before, after = np.arange(len(start)) - 1, np.arange(len(start)) + 1
    before[first], after[last] = last, first

    shift = np.zeros_like(start)
    for step in (0.6, -0.62) * 40:
        points = start + shift
        pull = (points[before] + points[after]) / 2 - points
        # Only across the line: uneven spacing along it is no reason to bend it.
        chord = points[after] - points[before]
        pull -= chord * ((pull * chord).sum(axis=1) / ((chord**2).sum(axis=1) + 1e-12))[:, None]
        shift = np.clip(shift + step * pull * across, -_MOST_SHIFT, _MOST_SHIFT)

    order = np.insert(np.arange(len(start)), last[closed] + 1, first[closed])
    line = np.repeat(np.arange(len(sizes)), sizes + closed)
    return shapely.simplify(shapely.linestrings((start + shift)[order], indices=line), _TOLERANCE)


def _trace(corners: Floats, keep_corners: bool) -> tuple[Floats, Floats, bool]:
    """Return a line's points, the axis along which each may move, and whether it is a free ring."""
    runs = np.diff(corners, axis=0)
    lengths = np.abs(runs).sum(axis=1).astype(int)
    steps = np.repeat(np.sign(runs), lengths, axis=0)
    middles = corners[0] + np.cumsum(steps, axis=0) - steps / 2
    across = np.abs(steps[:, ::-1])
    if (corners[0] != corners[-1]).any():
        at, pins = np.array([0, len(steps)]), corners[[0, -1]]
        return np.insert(middles, at, pins, axis=0), np.insert(across, at, 0, axis=0), False
    sharp = keep_corners & (np.minimum(lengths, np.roll(lengths, 1)) >= _CORNER)
    at = (np.cumsum(lengths) - lengths)[sharp]
    # The sides next to a corner are held too, or the filter would ripple away from it.
    across[at] = across[at - 1] = 0
    pins = corners[:-1][sharp]
    return np.insert(middles, at, pins, axis=0), np.insert(across, at, 0, axis=0), True
