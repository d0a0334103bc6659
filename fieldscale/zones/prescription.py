"""Rates on the ground, in the forms that a machine's terminal takes."""

import math
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import shapely
from affine import Affine
from pyproj import Geod
from rasterio.features import rasterize

from fieldscale.support.arrays import Floats
from fieldscale.support.measures import Measures
from fieldscale.support.notes import Note, assumed, remark, worry
from fieldscale.zones import polygons
from fieldscale.zones.rates import Matter, RateUnit

MOST_POLYGONS = 100  # the limit of Climate FieldView
# The setpoint rates of ISO 11783-11: the identifier (DDI), and the steps in 1 kg, litre or piece
# a hectare. A step is 0.01 mm³/m², 1 mg/m² and 0.001 /m².
_SETPOINTS = {Matter.VOLUME: (1, 10_000.0), Matter.MASS: (6, 100.0), Matter.COUNT: (11, 0.1)}
_LARGE_VOLUME = 588, 1.0  # in steps of 0.1 mL/m², since identifier 1 ends at 21 mm of water
_MOST_STEPS = 2**31 - 1
_MOST_ROUNDING = 0.01
_GRID_CELL = (1.0, 5.0)  # metres: the finest that a machine follows, and the coarsest wanted
_MOST_GRID_CELLS = 250_000  # a megabyte


@dataclass(frozen=True, eq=False)
class RateGrid:
    """Rates in degrees, in rows from south to north. Cells outside the field hold 0."""

    rates: Floats
    west: float
    south: float
    width: float
    height: float


@dataclass(frozen=True, eq=False)
class Prescription:
    """Patches that tile the treated ground, in metres, each with its `rate`.

    `cell` is the side in metres of the cells that they were drawn from.
    """

    patches: gpd.GeoDataFrame
    unit: RateUnit
    cell: float

    @property
    def mean_rate(self) -> float:
        return _mean_rate(self.patches)

    @property
    def setpoint(self) -> tuple[int, float] | None:
        """ISOXML's identifier and its steps in a rate of 1, or None if it cannot hold the rates."""
        return None if self._isoxml_obstacle() else self._setpoint()

    @cached_property
    def simplified(self) -> gpd.GeoDataFrame:
        """The patches in metres, cut down to at most `MOST_POLYGONS` with few corners."""
        patches = self.patches
        most, tolerance = MOST_POLYGONS, float(np.clip(self.cell, *_GRID_CELL))
        while True:
            patches = _fewer(patches, most)
            # A bend that encloses less than a cell says no more than the cells that it came from.
            shapes = shapely.coverage_simplify(patches.geometry.to_numpy(), tolerance)
            simple = patches.set_geometry(shapely.make_valid(shapes, method="structure"))
            simple = simple.set_crs(patches.crs).explode(ignore_index=True)
            if len(in_degrees(simple)) <= MOST_POLYGONS:  # the antimeridian cuts patches in two
                return simple
            most -= 5

    def grid(self) -> RateGrid:
        """Return the rate at the centre of each cell of a grid in longitude and latitude."""
        patches = _unwrapped(self.patches)
        west, south, east, north = patches.total_bounds
        left, bottom, right, top = self.patches.total_bounds
        fitting = math.sqrt((right - left) * (top - bottom) / _MOST_GRID_CELLS)
        side = max(float(np.clip(self.cell, *_GRID_CELL)), fitting)
        middle = (south + north) / 2
        earth = Geod(ellps="WGS84")
        # Rounded as the file states them, or the far cells would drift from their places.
        width = round(earth.fwd(0, middle, 90, side)[0], 9)
        height = round(earth.fwd(0, middle, 0, side)[1] - middle, 9)
        west, south = round(west, 9), round(south, 9)
        rates = rasterize(
            zip(patches.geometry, patches["rate"], strict=True),
            (math.ceil((north - south) / height), math.ceil((east - west) / width)),
            transform=Affine(width, 0, west, 0, height, south),
            dtype="float64",
        )
        return RateGrid(rates, west, south, width, height)

    def notes(self, measures: Measures) -> list[Note]:
        """Return notes on where the terminals' files are missing, or differ from the patches."""
        notes = [obstacle] if (obstacle := self._isoxml_obstacle()) else []
        if self.setpoint is not None and self.setpoint[0] == _LARGE_VOLUME[0]:
            text = (
                "The ISOXML file uses the identifier for large volumes (DDI 588), since the usual "
                f"one ends at {measures.show(21.47, 'mm')}. Check that the terminal knows it."
            )
            notes.append(remark("isoxml-large-volume", text))
        if len(self.patches) > MOST_POLYGONS:
            simple = self.simplified
            same = sum(
                shapely.intersection(shape, simple[simple["rate"] == rate].union_all()).area
                for rate, shape in self.patches.dissolve("rate").geometry.items()
            )
            changed = self.patches.area.sum() - same
            notes.append(
                (worry if changed > 0.1 * self.patches.area.sum() else assumed)(
                    "prescription-simplified",
                    f"The prescription has {len(self.patches):,} patches, and some terminals take "
                    f"only {MOST_POLYGONS}. The zipped shapefile keeps the largest {len(simple)}, "
                    f"which changes the rate on {measures.show(changed / 1e4, 'ha')} and the mean "
                    f"rate from {self.mean_rate:,.5g} to {_mean_rate(simple):,.5g}. "
                    "A larger `min_area` makes all files agree.",
                )
            )
        return notes

    def _setpoint(self) -> tuple[int, float]:
        assert self.unit.matter is not None
        identifier, steps = _SETPOINTS[self.unit.matter]
        per_hectare = self.unit.size / self.unit.hectares
        too_large = self.patches["rate"].max() * per_hectare * steps > _MOST_STEPS
        if too_large and self.unit.matter is Matter.VOLUME:
            identifier, steps = _LARGE_VOLUME
        return identifier, steps * per_hectare

    def _isoxml_obstacle(self) -> Note | None:
        unit, rates = self.unit, self.patches["rate"].to_numpy()
        if not unit.name:
            return assumed(
                "rate-unit-missing",
                f"The rates have no unit, and are taken to be per "
                f"{'hectare' if unit.hectares == 1 else 'acre'}. Give `rate_unit`, such as kg/ha "
                "or lb/ac, to have the ISOXML file too.",
            )
        if unit.matter is None:
            return worry(
                "isoxml-unit",
                f"ISOXML has no identifier for {unit.name}, so only the shapefile is written. It "
                "takes the product's mass, volume or count on an area: give `rate_unit` such as "
                "kg/ha, lb/ac, dry oz/ac, L/ha, gal/ac, fl oz/ac or seeds/ac.",
            )
        steps = self._setpoint()[1]
        if rates.max() * steps > _MOST_STEPS:
            return worry(
                "isoxml-range",
                f"ISOXML holds rates up to {_MOST_STEPS / steps:,.4g} {unit.name}, and the highest "
                f"is {rates.max():,.4g}, so only the shapefile is written. Check `rate_unit`.",
            )
        if (np.abs(np.rint(rates * steps) / steps - rates) > _MOST_ROUNDING * rates).any():
            return worry(
                "isoxml-range",
                f"ISOXML counts in steps of {1 / steps:.3g} {unit.name}, too coarse for a rate of "
                f"{rates[rates > 0].min():g}, so only the shapefile is written. Check `rate_unit`.",
            )
        return None


def in_degrees(patches: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return valid one-part polygons in WGS 84, cutting any that cross the antimeridian."""
    patches = _unwrapped(patches)
    if patches.total_bounds[2] > 180:
        east = patches.intersection(shapely.box(0, -90, 180, 90))
        west = patches.intersection(shapely.box(180, -90, 360, 90)).translate(-360)
        patches = patches.set_geometry(east.union(west))
    patches = patches.explode(ignore_index=True)
    return patches[shapely.area(patches.geometry.to_numpy()) > 0]


def _unwrapped(patches: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return the patches in degrees, with longitudes that run on past 180 and do not jump."""
    patches = patches.to_crs(4326)
    shapes = patches.geometry.to_numpy()
    if np.ptp(patches.total_bounds[::2]) > 180:
        shapes = shapely.transform(shapes, lambda xy: np.column_stack([xy[:, 0] % 360, xy[:, 1]]))
    return patches.set_geometry(shapely.make_valid(shapes, method="structure"), crs=4326)


def _fewer(patches: gpd.GeoDataFrame, most: int) -> gpd.GeoDataFrame:
    """Join the smallest patches to their neighbours, and drop detached ones beyond `most`."""
    if len(patches) <= most:
        return patches
    pieces = patches.geometry.to_numpy()
    rates, classes = np.unique(patches["rate"], return_inverse=True)
    classes = polygons.join_small_pieces(pieces, classes, min_area=math.inf, until=most)
    joined = patches.assign(rate=rates[classes]).dissolve("rate", as_index=False)
    joined = joined.explode(ignore_index=True)
    return joined.loc[joined.area.nlargest(most).index.sort_values()]


def _mean_rate(patches: gpd.GeoDataFrame) -> float:
    return float(np.average(patches["rate"], weights=patches.area))
