"""Slope, height above the surroundings and wetness, from elevations at any places."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import Delaunay, QhullError

from fieldscale.geostats.learning.surface import Surface
from fieldscale.spatial.catchment import contour_width, upslope_cells
from fieldscale.support.arrays import Booleans, Floats

_MOST_CELLS = 500  # along a side, were the grid square
_FINEST_CELL, _LEAST_SMOOTHING = 1.0, 2.0  # metres; finer relief is furrows and wheel tracks
_SMOOTHING = 0.7  # cells; the data's spacing then ripples the weights by under 0.1 %
_REACH = 1.5  # cells from the nearest elevation, beyond which the layers have a gap
_FIRST_SCALE, _SCALE_RATIO = 10, 3  # for 10, 30 and 90 m
_LEAST_SLOPE = 0.005  # keeps the wetness index finite on level ground
_UNROUNDING_STEPS = 10
_TRIANGULATED = 30_000  # points, which are enough to show a survey's spacing


def terrain_layers(
    xy: Floats, z: Floats, spacing: float, errors: Floats | float = 0.0
) -> list[Surface]:
    """Return elevation, slope in %, three heights above the surroundings and the wetness index.

    Args:
        xy: The places of the elevations, (n, 2), in metres.
        z: The elevations in metres.
        spacing: The side of a raster's cells, or the distance between a survey's passes, in metres.
        errors: What to take off the elevations, such as the offsets of a survey's passes.
    """
    cell = max(spacing, _FINEST_CELL, np.sqrt(np.ptp(xy, axis=0).prod()) / _MOST_CELLS)
    cell = max(cell, np.ptp(xy, axis=0).max() / (4 * _MOST_CELLS))
    margin = np.ceil(_REACH)
    corner = xy.min(axis=0) - (margin + 0.5) * cell
    places = (xy - corner) / cell - 0.5
    width, height = (np.ceil(places.max(axis=0)) + margin + 1).astype(int)
    readings = _Scatter(places, (height, width))
    known = ndimage.distance_transform_edt(readings.empty) <= _REACH

    smoothing = max(_SMOOTHING, _LEAST_SMOOTHING / cell)
    ground, smoothing = _unrounded(readings, z - errors, np.diff(np.unique(z)), smoothing)
    slope = np.hypot(ground.east, ground.north) / cell
    layers = {"slope": 100 * slope}
    scale = _FIRST_SCALE
    while scale < smoothing * cell:
        scale *= _SCALE_RATIO
    scales = [scale * _SCALE_RATIO**step for step in range(3)]
    # Cells beyond the data are extrapolated, so they are no part of anyone's surroundings.
    within = ndimage.binary_erosion(known, np.ones((3, 3)))
    cells = _Scatter(np.argwhere(within)[:, ::-1].astype(float), readings.shape)
    around = [cells.planes(ground.level[within], each / cell) for each in scales]
    for each, planes in zip(scales, around, strict=True):
        layers[f"height_above_{each}m"] = ground.level - planes.level
    area = cell * _catchments(ground.level, known, around[0], int(np.ceil(scales[1] / cell)))
    area /= contour_width(np.arctan2(ground.north, ground.east))
    wetness = np.log(area / np.hypot(slope, _LEAST_SLOPE))
    # Flow paths are one cell wide, and the elevations do not place them so well.
    layers["wetness_index"] = cells.planes(wetness[within], smoothing).level
    # Beyond the data, a plane's noise grows with the distance, so only elevation follows it.
    nearest = tuple(ndimage.distance_transform_edt(~within, return_indices=True)[1])
    layers = {"elevation": ground.level} | {name: each[nearest] for name, each in layers.items()}
    to_cell = np.column_stack([np.eye(2), -corner]) / cell
    return [
        Surface(name, np.where(known, values, np.nan).astype(np.float32), to_cell)
        for name, values in layers.items()
    ]


def survey_spacing(xy: Floats) -> float:
    """Return the usual width in metres of the gaps between points, or NaN if they form a line."""
    offsets = xy - np.quantile(xy, 0.5, axis=0, method="lower")
    offsets = offsets[np.argsort(np.hypot(*offsets.T))[:_TRIANGULATED]]
    try:
        corners = offsets[Delaunay(offsets).simplices]
    except QhullError:
        return np.nan
    sides = corners - np.roll(corners, 1, axis=1)
    _, middle, longest = np.sort(np.linalg.norm(sides, axis=2)).T
    area = np.abs(sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0])
    area[longest > 4 * np.quantile(longest, 0.9)] = 0  # these span bays, ponds and other fields
    if not area.any():
        return np.nan
    return float(np.quantile(middle, 0.5, weights=area, method="inverted_cdf"))


@dataclass(frozen=True)
class _Planes:
    """A plane at each cell: its height there, and its rise over one cell east and north."""

    level: Floats
    east: Floats
    north: Floats


@dataclass(frozen=True)
class _Scatter:
    """Places as (column, row) on a grid of this shape. Whole numbers are the cells' centres."""

    places: Floats
    shape: tuple[int, int]

    @property
    def empty(self) -> Booleans:
        """Whether each cell holds none of the places."""
        empty = np.ones(self.shape, bool)
        empty[tuple(np.rint(self.places).astype(int).T[::-1])] = False
        return empty

    def planes(self, z: Floats, sd: float) -> _Planes:
        """Fit a plane around each cell, with Gaussian weights of this SD in cells.

        A weighted mean would bend a slope wherever the places lie to one side, as at an edge.
        """
        (height, width), (x, y), mean = self.shape, self.places.T, z.mean()
        z = z - mean
        down, across = (
            np.exp(-0.5 * np.minimum(np.subtract.outer(each, each) ** 2 / sd**2, 200))
            for each in (np.arange(height), np.arange(width))
        )
        # Each place is shared between four cells, or a lattice of places would beat with the grid.
        columns = np.minimum(x.astype(int), width - 2) + np.array([[0], [1], [0], [1]])
        rows = np.minimum(y.astype(int), height - 2) + np.array([[0], [0], [1], [1]])
        index, shares = (rows * width + columns).ravel(), (1 - abs(x - columns))
        shares *= 1 - abs(y - rows)

        def summed(values: Floats | float) -> Floats:
            binned = np.bincount(index, (shares * values).ravel(), height * width)
            return np.asarray(down @ binned.reshape(self.shape) @ across)

        total = summed(1.0)
        mx, my, mz = (summed(each) / total for each in (x, y, z))
        ridge = 1e-6 * sd**2  # places in one line tell nothing of the slope across it
        xx, yy = summed(x * x) / total - mx**2 + ridge, summed(y * y) / total - my**2 + ridge
        xy = summed(x * y) / total - mx * my
        xz, yz = summed(x * z) / total - mx * mz, summed(y * z) / total - my * mz
        east, north = np.array([yy * xz - xy * yz, xx * yz - xy * xz]) / (xx * yy - xy**2)
        row, column = np.indices(self.shape)
        return _Planes(mean + mz + east * (column - mx) + north * (row - my), east, north)

    def read(self, cells: Floats) -> Floats:
        """Return the grid's values at the places."""
        return np.asarray(ndimage.map_coordinates(cells, self.places.T[::-1], order=1))


def _unrounded(readings: _Scatter, z: Floats, steps: Floats, sd: float) -> tuple[_Planes, float]:
    """Return smooth ground with no terraces from rounding, and the SD in cells that this took.

    `steps` are the differences between the successive values that the elevations take.
    """
    ground = readings.planes(z, sd)
    if not len(steps):
        return ground, sd
    step, widest = float(np.median(steps)), max(sd, min(readings.shape) / 12)
    broad = readings.planes(z, widest)
    terrace = step / max(float(np.median(readings.read(np.hypot(broad.east, broad.north)))), 1e-12)
    # An SD of a third of their width leaves a tenth of the terraces each time.
    if terrace < 1.5 * sd:
        return ground, sd
    sd = float(np.clip(terrace / 3, sd, widest))
    for _ in range(_UNROUNDING_STEPS):
        # Keeping within what rounds to each reading stops the hills from wearing down.
        ground = readings.planes(readings.read(ground.level).clip(z - step / 2, z + step / 2), sd)
    return ground, sd


def _catchments(level: Floats, known: Booleans, planes: _Planes, margin: int) -> Floats:
    """Return how many cells drain through each, with the ground continued over holes and edges.

    Otherwise water would run along the edges, and each hole would cast a dry shadow.
    """
    inside = np.pad(known, margin)
    away, nearest = ndimage.distance_transform_edt(~inside, return_indices=True)
    north, east = np.indices(inside.shape) - nearest
    at = tuple(nearest - margin)
    continued = level[at] + planes.east[at] * east + planes.north[at] * north
    continued[~ndimage.binary_fill_holes(away <= margin)] = np.nan
    return upslope_cells(continued)[margin:-margin, margin:-margin]
