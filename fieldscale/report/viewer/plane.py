"""The plane on which a page draws its maps."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import shapely
from pyproj import CRS, Transformer
from shapely.geometry.base import BaseGeometry

from fieldscale.support.arrays import Floats
from fieldscale.support.measures import Measures
from fieldscale.support.ticks import written

SIDE = 1000.0
_DEGREE = 111_195.0  # metres along a meridian
_LATTICE = 9
_MOST_VERTICES = 6000

Bounds = tuple[float, float, float, float]


@dataclass(frozen=True, kw_only=True)
class Plane:
    """The plane on which a page draws its maps.

    Its coordinates run right and down from the north-west corner, to SIDE on the longer side.
    `x_step` and `y_step` are one plane unit in the units of `crs`, and `metres` is its length.
    """

    crs: CRS | None
    west: float
    north: float
    x_step: float
    y_step: float
    metres: float
    width: float
    height: float

    @classmethod
    def over(cls, bounds: Bounds, crs: CRS | None) -> Self:
        """Return the plane over west, south, east and north. A local CRS counts as none."""
        west, south, east, north = bounds
        crs = crs if crs and (crs.is_projected or crs.is_geographic) else None
        across = down = 1.0
        if crs and crs.is_geographic:
            across, down = _DEGREE * math.cos(math.radians((south + north) / 2)), _DEGREE
        elif crs:
            across = down = _true_length(crs, (west + east) / 2, (south + north) / 2)
        width, height = (east - west) * across, (north - south) * down
        metres = max(width, height) / SIDE
        return cls(
            crs=crs,
            west=west,
            north=north,
            x_step=metres / across,
            y_step=metres / down,
            metres=metres,
            width=width / metres,
            height=height / metres,
        )

    def places(self, xy: Floats) -> Floats:
        """Return points (n, 2) of the CRS in the plane's coordinates."""
        return np.asarray((xy - [self.west, self.north]) / [self.x_step, -self.y_step])

    def box(self, bounds: Bounds) -> list[float]:
        """Return the left, top, width and height of `bounds` on the plane."""
        west, south, east, north = bounds
        corner, far = self.places(np.array([[west, north], [east, south]]))
        return [*corner.tolist(), *(far - corner).tolist()]

    def shapes(self, frame: Any) -> list[BaseGeometry]:
        """Return the geometries of a GeoSeries or GeoDataFrame, on the plane."""
        if self.crs and frame.crs and not frame.crs.is_engineering and frame.crs != self.crs:
            frame = frame.to_crs(self.crs)
        return list(shapely.transform(frame.geometry.to_numpy(), self.places))

    def scale_bar(self, measures: Measures) -> tuple[float, str]:
        """Return a round length of about a quarter of the width, on the plane and in words."""
        metres, label = round_length(self.width * self.metres / 4, measures)
        return metres / self.metres, label

    def degrees(self) -> list[Any] | None:
        """Return longitude and latitude on a lattice over the plane, for a page to interpolate."""
        if self.crs is None or self.crs.is_geographic:
            return None
        steps = np.linspace(0, 1, _LATTICE)
        x = self.west + steps * self.width * self.x_step
        y = self.north - steps * self.height * self.y_step
        convert = Transformer.from_crs(self.crs, 4326, always_xy=True).transform
        longitude, latitude = convert(*np.meshgrid(x, y))
        if not np.isfinite([longitude, latitude]).all():
            return None
        longitude = longitude[0, 0] + (longitude - longitude[0, 0] + 180) % 360 - 180
        return list(np.round([longitude, latitude], 7).tolist())


def round_length(most: float, measures: Measures) -> tuple[float, str]:
    """Return the longest round length within `most` metres, in metres and as the reader's label.

    >>> round_length(340, Measures()), round_length(340, Measures(us_units=True))[1]
    ((200.0, '200 m'), '1,000 ft')
    """
    unit, size = ("km", 1000) if measures.value(most / 1000, "km") >= 1 else ("m", 1)
    room = measures.value(most / size, unit) * (1 + 1e-9)
    power = 10.0 ** math.floor(math.log10(room))
    length = max(step * power for step in (1, 2, 5) if step * power <= room)
    return size * measures.metric(length, unit), f"{written(length)} {measures.unit(unit)}"


def svg_path(shapes: list[BaseGeometry]) -> str:
    """Return the SVG path of the polygons' edges, simplified until a page can carry them."""
    tolerance, simple = 0.05, np.array(shapes, object)
    while tolerance < SIDE:
        simple = shapely.simplify(simple, tolerance, preserve_topology=False)
        if shapely.get_num_coordinates(simple).sum() <= _MOST_VERTICES:
            break
        tolerance *= 2
    rings = shapely.get_rings(shapely.get_parts(simple))
    points = (shapely.get_coordinates(ring)[:-1].round(2).tolist() for ring in rings)
    return "".join("M" + " ".join(f"{x:g},{y:g}" for x, y in ring) + "Z" for ring in points if ring)


def _true_length(crs: CRS, x: float, y: float) -> float:
    """Return the true metres in one unit of `crs`, which in Web Mercator is far from one."""
    stated = float(crs.axis_info[0].unit_conversion_factor)
    geod, base = crs.get_geod(), crs.geodetic_crs
    if geod is None or base is None:
        return stated
    convert = Transformer.from_crs(crs, base, always_xy=True).transform
    length = geod.line_length(*convert([x, x + 100], [y, y])) / 100
    return float(length) if 0.01 < abs(length / stated - 1) < math.inf else stated
