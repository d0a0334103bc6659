"""Variable-rate irrigation: a depth of water for each sector of a centre pivot.

A sector's depth is a mean over its cells. The maps do not say how their errors are correlated,
so all cells of a sector are taken to err together, which gives the widest interval.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from affine import Affine
from pyproj import CRS, Proj, Transformer
from rasterio.features import geometry_mask
from scipy.special import ndtri
from shapely.geometry.base import BaseGeometry

from fieldscale.errors import InputError
from fieldscale.support.arrays import Floats, Integers
from fieldscale.support.measures import ACRE, INCH, Measures
from fieldscale.support.notes import Note, assumed, worry
from fieldscale.zones.certainty import possible_classes
from fieldscale.zones.classes import Classifier, Labels
from fieldscale.zones.extent import Extent
from fieldscale.zones.layers import HECTARE, LayerStack, RasterLayer
from fieldscale.zones.patches import fill_from_nearest
from fieldscale.zones.prescription import MOST_POLYGONS
from fieldscale.zones.rates import DEPTHS, RateUnit, depth_unit, rate_unit_of
from fieldscale.zones.request import ZoneRequest

DEFAULT_SECTORS = 36
# The share of the root zone's water that many crops use without stress (Allen and others 1998).
_READILY_AVAILABLE = 0.5
_STORES = ("root_zone_water",)
_LOSSES = ("drainage", "seepage", "runoff")
_ONE_PASS = 50.0  # mm, about the most that a pivot applies at its slowest
_SAMPLES = 400  # points in a sector, so that even one narrower than a cell has its mean
_Z95 = float(ndtri(0.95))


@dataclass(frozen=True, eq=False)
class Pivot:
    """A centre pivot's prescription.

    Attributes:
        centre: Its x and y in the CRS of `sectors`.
        radius: The watered radius, in metres.
        sectors: One row a sector: `sector`, `start_deg` and `end_deg` clockwise from true north,
            `area_ha`, `depth_mm` with its `sd_mm`, `p05_mm` and `p95_mm`, `spread_mm` (the SD
            between its cells), `volume_m3`, and `speed_percent` of the fastest sector's speed.
        unit: The unit in which the machine is given the depths.
        rule: How the depths follow from the maps.
        notes: What was assumed or is doubtful.
    """

    centre: tuple[float, float]
    radius: float
    sectors: gpd.GeoDataFrame
    unit: RateUnit
    rule: str
    notes: tuple[Note, ...]

    def measures(self, reader: Measures) -> Measures:
        """Return the units for water, which are inches if the reader or the machine uses them."""
        return Measures(reader.us_units or self.unit.name == "in")

    def table(self, measures: Measures) -> pd.DataFrame:
        """Return the table of angles, in inches and acres where the reader or machine uses them."""
        table = pd.DataFrame(self.sectors.drop(columns="geometry"))
        if not self.measures(measures).us_units:
            return table
        sizes = {"mm": ("in", INCH), "ha": ("ac", ACRE), "m3": ("acre_in", 10 * ACRE * INCH)}
        columns = {}
        for name, column in table.items():
            stem, _, suffix = str(name).rpartition("_")
            unit, size = sizes.get(suffix, ("", 1))
            columns[f"{stem}_{unit}" if unit else name] = column / size if unit else column
        return pd.DataFrame(columns)

    def describe(self, measures: Measures) -> list[str]:
        """Return the rule and the depths, in sentences."""
        wet = self.sectors[self.sectors["area_ha"] > 0]
        water = self.measures(measures)
        low, high = (water.show(depth, "mm") for depth in wet["depth_mm"].agg(["min", "max"]))
        half = ((wet["p95_mm"] - wet["p05_mm"]) / 2).mean()
        sure = "" if math.isnan(half) else f", within ± {water.show(half, 'mm', 2)} (90 %)"
        return [
            self.rule,
            f"The pivot of radius {measures.show(self.radius, 'm')} waters "
            f"{measures.show(wet['area_ha'].sum(), 'ha')} in {len(wet)} sectors with {low} to "
            f"{high}{sure}. That is {water.show(wet['volume_m3'].sum(), 'm³')} in all.",
        ]

    def summary(self) -> dict[str, Any]:
        """Return everything but the geometry, ready for JSON."""
        return {
            "centre": list(self.centre),
            "radius_m": self.radius,
            "rule": self.rule,
            "volume_m3": float(self.sectors["volume_m3"].sum()),
            "sectors": self.sectors.drop(columns="geometry").to_dict("records"),
        }


def divide_circle(
    stack: LayerStack,
    extent: Extent,
    request: ZoneRequest,
    labels: Labels,
    classifier: Classifier,
    deciding: Sequence[RasterLayer],
) -> Pivot:
    """Return the pivot with its sectors. `labels` are the classes of the `deciding` layers."""
    assert request.pivot is not None
    x, y, radius = request.pivot
    centre = _centre(x, y, radius, stack, extent.area, request.measures)
    angles = np.linspace(0, 360, (request.sectors or DEFAULT_SECTORS) + 1)
    bearings = np.radians(angles + _true_north(centre, stack.crs))
    shapes = _clipped(_wedges(centre, radius, bearings), extent.area)
    nearest = fill_from_nearest(np.arange(labels.size).reshape(labels.shape), extent.known)
    cells = [nearest.take(_cells_in(shape, stack)) for shape in shapes]

    notes: list[Note]
    if request.rates is not None and request.unit.is_depth:
        rates = np.array(request.rates) * DEPTHS[request.unit.name]
        depths = [_of_zones(rates, labels, classifier, deciding, each) for each in cells]
        rule, notes = "Each sector's depth is the mean of the zones' rates over its area.", []
    else:
        layer, factor, rule, notes = _water_map(stack.layers, request.refill)
        depths = [factor * _of_map(layer, each) for each in cells]
    table = pd.DataFrame(depths, columns=["depth_mm", "sd_mm", "p05_mm", "p95_mm", "spread_mm"])
    table = table.clip(lower=0)
    table.insert(0, "area_ha", shapely.area(shapes) / HECTARE)
    table["volume_m3"] = 10 * table["depth_mm"] * table["area_ha"]
    # At a steady flow the depth is inversely proportional to the speed.
    watered = table["depth_mm"].where(table["depth_mm"] > 0)
    table["speed_percent"] = (100 * watered.min() / watered).fillna(100)
    place = {"sector": range(1, len(angles)), "start_deg": angles[:-1], "end_deg": angles[1:]}
    sectors = gpd.GeoDataFrame(pd.DataFrame(place).join(table), geometry=shapes, crs=stack.crs)
    shown = "in" if request.us_units else "mm"
    unit = request.unit if request.unit.is_depth else rate_unit_of(shown)
    notes += _doubts(sectors, radius, request.measures)
    return Pivot(centre, radius, sectors, unit, rule, tuple(notes))


def sector_patches(pivot: Pivot) -> gpd.GeoDataFrame:
    """Return the sectors with their `rate`, joining neighbours if a terminal takes fewer."""
    sectors = pivot.sectors
    together = math.ceil(len(sectors) / MOST_POLYGONS)
    groups = sectors[sectors["area_ha"] > 0].assign(group=(sectors["sector"] - 1) // together)
    groups = groups.dropna(subset="depth_mm")[["group", "area_ha", "volume_m3", "geometry"]]
    groups = groups.dissolve("group", aggfunc="sum")
    depths = groups["volume_m3"] / (10 * groups["area_ha"])
    groups["rate"] = (depths / DEPTHS[pivot.unit.name]).round(3)
    return groups[["rate", "geometry"]].explode(ignore_index=True)


def _centre(
    x: float, y: float, radius: float, stack: LayerStack, field: BaseGeometry, measures: Measures
) -> tuple[float, float]:
    """Return the centre in the stack's CRS, given in the rasters' or in longitude and latitude."""
    # A pivot may stand in a hole of the field, on its edge, or in the notch of a part circle.
    ground = field.convex_hull.buffer(max(0.05 * radius, stack.cell_area**0.5))

    def readings(x: float, y: float) -> list[shapely.Point]:
        if stack.crs is None:
            return [shapely.Point(x, y)]
        systems = [stack.given_crs or stack.crs, stack.crs, CRS.from_epsg(4326)]
        places = (
            Transformer.from_crs(each, stack.crs, always_xy=True).transform(x, y)
            for each in systems
        )
        return [shapely.Point(place) for place in places if np.isfinite(place).all()]

    for point in readings(x, y):
        if ground.contains(point) and field.distance(point) < radius / 2:
            return point.x, point.y
    distance = min(field.distance(point) for point in readings(x, y))
    away = measures.show(distance / 1e3, "km") if distance > 5e3 else measures.show(distance, "m")
    swapped = any(ground.contains(point) for point in readings(y, x))
    raise InputError(
        f"the pivot at ({x:.10g}, {y:.10g}) is {away} outside the field, whose middle is at "
        f"({field.centroid.x:.0f}, {field.centroid.y:.0f}). "
        + (
            "It would fit with x and y swapped: give x, or the longitude, first in `pivot`."
            if swapped
            else "Give `pivot` as x, y and the radius in metres, with x and y in the rasters' "
            "coordinate system or as longitude and latitude."
        )
    )


def _true_north(centre: tuple[float, float], crs: CRS | None) -> float:
    """Return the bearing of true north on the map in degrees, as a pivot's panel needs it."""
    if crs is None:
        return 0.0
    projection = Proj(crs)
    lon, lat = projection(*centre, inverse=True)
    x, y = projection(lon, lat + 1e-4)
    return math.degrees(math.atan2(x - centre[0], y - centre[1]))


def _wedges(centre: tuple[float, float], radius: float, bearings: Floats) -> list[BaseGeometry]:
    count = len(bearings) - 1
    steps = math.ceil(180 / count)  # a corner every 2° or less
    along = np.linspace(bearings[0], bearings[-1], count * steps + 1)
    rim = centre + radius * np.column_stack([np.sin(along), np.cos(along)])
    rim[-1] = rim[0]
    hub = [centre] if count > 1 else []
    return [shapely.Polygon([*hub, *rim[i * steps : (i + 1) * steps + 1]]) for i in range(count)]


def _clipped(wedges: Sequence[BaseGeometry], field: BaseGeometry) -> list[BaseGeometry]:
    """Return each wedge's part of the field, without the slivers where it only touches."""
    parts = (shapely.get_parts(wedge & field) for wedge in wedges)
    sliver = 0.005 * min(wedges[0].area, field.area / len(wedges))
    return [shapely.MultiPolygon(list(each[shapely.area(each) > sliver])) for each in parts]


def _cells_in(shape: BaseGeometry, stack: LayerStack) -> Integers:
    """Return flat indices of the cells under evenly spread points, so each recurs by its share."""
    if shape.is_empty:
        return np.array([], int)
    step = min(math.sqrt(shape.area / _SAMPLES), stack.cell_area**0.5)
    west, south, east, north = shape.bounds
    step = max(step, math.sqrt((east - west) * (north - south) / 1e6))
    lattice = Affine(step, 0, west, 0, -step, north)
    size = math.ceil((north - south) / step), math.ceil((east - west) / step)
    rows, columns = np.nonzero(geometry_mask([shape], size, lattice, invert=True))
    x, y = west + (columns + 0.5) * step, north - (rows + 0.5) * step
    if not len(x):
        x, y = shapely.get_coordinates(shape.point_on_surface()).T
    column, row = ~stack.transform @ (x, y)
    return np.ravel_multi_index((row.astype(int), column.astype(int)), stack.shape, mode="clip")


def _water_map(
    layers: Sequence[RasterLayer], refill: float | None
) -> tuple[RasterLayer, float, str, list[Note]]:
    """Return the map of water to go by, the mm for each of its units, the rule, and notes."""
    stated = [layer for layer in layers if depth_unit(layer.unit)]
    stated.sort(key=lambda layer: any(word in layer.name.lower() for word in _LOSSES))
    layer = next(iter(stated or [layer for layer in layers if not layer.unit]), None)
    if layer is None:
        raise InputError(
            f"a pivot's depths follow from a map in mm, but {layers[0].name} is "
            f"{'a share' if layers[0].unit == '1' else f'in {layers[0].unit}'}. "
            "Give a map such as root_zone_water or season_irrigation, or a "
            "depth for each zone with `rates` and `rate_unit='mm'`."
        )
    notes = []
    if not stated:
        notes.append(assumed("pivot-unit", f"{layer.name} states no unit, and is taken as mm."))
    if any(word in layer.name.lower() for word in _LOSSES):
        text = (
            f"{layer.name} is water that is lost, not water that is needed, yet it sets the "
            "pivot's depths. Give a map such as root_zone_water or season_irrigation."
        )
        notes.append(worry("pivot-not-a-need", text))
    if refill is None and layer.name.lower().startswith(_STORES):
        refill = _READILY_AVAILABLE
        text = (
            f"{layer.name} is what the soil can hold, so the pivot is taken to run when half of "
            "that is used, and to refill it. Give `refill` for another share."
        )
        notes.append(assumed("pivot-refill", text))
    share = "" if refill in (None, 1) else f"{100 * (refill or 1):g} % of "
    rule = (
        f"Each sector's depth is {share}the mean of {layer.name} over its area, "
        "with nothing added for losses in the air or to runoff."
    )
    return layer, (refill or 1) * DEPTHS[depth_unit(layer.unit) or "mm"], rule, notes


def _of_map(layer: RasterLayer, cells: Integers) -> Floats:
    """Return the cells' mean, its SD, its 5th and 95th percentiles, and the SD between cells."""
    if not len(cells):
        return np.zeros(5)
    values = layer.values.take(cells).astype(float)
    sd = np.nan if layer.sd is None else layer.sd.take(cells).mean()
    low, high = values.mean() - _Z95 * sd, values.mean() + _Z95 * sd
    if layer.percentiles:
        low, _, high = (band.take(cells).mean() for band in layer.percentiles)
    return np.array([values.mean(), sd, low, high, values.std()])


def _of_zones(
    rates: Floats,
    labels: Labels,
    classifier: Classifier,
    layers: Sequence[RasterLayer],
    cells: Integers,
) -> Floats:
    """Return the figures of `_of_map` for zones' rates, with the error of a cell's zone."""
    if not len(cells):
        return np.zeros(5)
    values = rates[labels.take(cells)]
    depth, error = values.mean(), [np.nan] * 3
    if any(layer.sd is not None for layer in layers):
        blocks = possible_classes(layers, classifier, cells)
        draws = np.sum([rates[classes].sum(axis=0) for _, classes in blocks], axis=0) / len(cells)
        low, high = np.percentile(draws, [5, 95])
        error = [np.sqrt(np.mean((draws - depth) ** 2)), min(low, depth), max(high, depth)]
    return np.array([depth, *error, values.std()])


def _doubts(sectors: gpd.GeoDataFrame, radius: float, measures: Measures) -> list[Note]:
    notes = []
    covered = sectors["area_ha"].sum() * HECTARE / (math.pi * radius**2)
    if covered < 0.95:
        text = (
            f"Only {100 * covered:.0f} % of the pivot's circle of radius "
            f"{measures.show(radius, 'm')} lies in the mapped field, and only that part counts. "
            "A sector wholly outside it gets no water. The radius in `pivot` is in metres."
        )
        notes.append((worry if covered < 0.7 else assumed)("pivot-part-circle", text))
    wet = sectors[sectors["area_ha"] > 0]
    if wet["sd_mm"].isna().any():
        text = "The maps give no SD, so the sectors' depths have no interval, only their spread."
        notes.append(assumed("pivot-no-uncertainty", text))
    elif len(wet) > 1 and np.ptp(wet["depth_mm"]) <= wet["sd_mm"].mean():
        text = (
            "The sectors' depths differ by less than their uncertainty. "
            "These maps give little reason to vary the pivot's speed."
        )
        notes.append(worry("pivot-sectors-alike", text))
    if (deepest := wet["depth_mm"].max()) > _ONE_PASS:
        text = (
            f"Up to {measures.show(deepest, 'mm')} is more than a pivot applies in one pass. The "
            "sectors' speeds hold for every pass; `refill` gives the depths for a share of it."
        )
        notes.append(assumed("pivot-several-passes", text))
    if len(sectors) > MOST_POLYGONS:
        text = (
            f"Some terminals take only {MOST_POLYGONS} polygons, so the prescription "
            f"joins the sectors {math.ceil(len(sectors) / MOST_POLYGONS)} at a time. "
            "The table of angles has them all."
        )
        notes.append(assumed("pivot-sectors-joined", text))
    if sectors.crs is None:
        text = (
            "The maps have no coordinate system, so the angles are from their y axis and no "
            "file is written for a terminal. Give `crs`."
        )
        notes.append(assumed("pivot-local", text))
    return notes
