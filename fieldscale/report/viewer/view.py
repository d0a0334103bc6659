"""Everything that the page's map needs: data for its script, and plates for paper."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import shapely
from geopandas import GeoSeries
from pyproj import CRS

from fieldscale.io.results.colour_scale import ColourScale, hex_colours, ramp_colours
from fieldscale.report.charts.chart import Chart
from fieldscale.report.content import MapFile
from fieldscale.report.validation import check_chart, verdict
from fieldscale.report.viewer.layers import THREADS, ViewLayer, read_layers, zones_layer
from fieldscale.report.viewer.packing import packed, picture
from fieldscale.report.viewer.plane import Plane, svg_path
from fieldscale.report.viewer.sites import Sites
from fieldscale.report.wording import labelled, number, unit_symbol
from fieldscale.support.measures import Measures
from fieldscale.zones.result import Delineation

_MAIN_MAPS = 4
_RAMP_STOPS = 17
_LENGTHS = (("m", 1), ("km", 1000))  # the scale bar's units, in metres
_STATISTICS = {
    "mean": "It shows each spot's mean, which for so skewed a quantity lies above its median.",
    "median": "It shows each spot's median, as the sites' values do. The mean, which totals use, "
    "lies above it because the level is so unsure.",
}
_MAIN_SIDE, _OTHER_SIDE = 520, 260


@dataclass(frozen=True)
class Key:
    """A colour ramp with its title, and its labels by their place along it in per cent."""

    title: str
    colours: list[str]
    ticks: list[tuple[float, str]]

    @classmethod
    def of(cls, title: str, scale: ColourScale) -> Self:
        """Return the colour key to `scale`."""
        labels = scale.ticks(5)
        if max(map(len, labels.values())) > 6:
            labels = scale.ticks(4)
        places = (100 * scale.share(list(labels))).round(1).tolist()
        colours = hex_colours(ramp_colours(scale.ramp, _RAMP_STOPS))
        if scale.flat:
            title, colours = f"{title}, uniform", [colours[_RAMP_STOPS // 2]] * 2
        title += ", logarithmic" * scale.logarithmic
        return cls(title, colours, list(zip(places, labels.values(), strict=True)))


@dataclass(frozen=True, eq=False)
class Plate:
    """A layer, with all that stands beside it."""

    layer: ViewLayer
    box: list[float]
    cell: str

    @cached_property
    def keys(self) -> dict[str, Key]:
        """The key to each band that is drawn with a ramp."""
        layer, unit, keys = self.layer, self.layer.legend.unit, {}
        if layer.scale:
            title = "Chance" if layer.legend.bands == ("probability",) else "Value"
            title = layer.legend.statistic.capitalize() or title
            keys["value"] = Key.of(labelled(title, unit), layer.scale)
        if layer.spread:
            title = "Chance of the right zone" if layer.classes else "Standard deviation"
            keys["spread"] = Key.of(labelled(title, unit), layer.spread)
        return keys

    @property
    def pictures(self) -> dict[str, str]:
        """The pictures of the value and, for a main map, of its uncertainty."""
        layer = self.layer
        side = _MAIN_SIDE if layer.main else _OTHER_SIDE
        pictures = {"value": picture(layer, "value", side)}
        if layer.main and layer.spread:
            pictures["spread"] = picture(layer, layer.spread_band, side)
        return pictures

    @property
    def verdict(self) -> str:
        """The layer's validation in words, followed by its caption."""
        layer = self.layer
        judged = verdict(layer.check, layer.legend.unit) if layer.check else ""
        shown = _STATISTICS.get(layer.legend.statistic, "")
        return " ".join(filter(None, [judged, shown, layer.caption]))

    @property
    def doubtful(self) -> bool:
        """Whether its validation is a warning."""
        check = self.layer.check
        return bool(check and (check.no_better or check.too_sure))

    @property
    def chart(self) -> Chart | None:
        """The chart of predicted against measured values."""
        check, legend = self.layer.check, self.layer.legend
        return check_chart(check, legend) if check else None


class View:
    """The maps of a page on one plane, with about `values` numbers at most in all their bands."""

    def __init__(
        self,
        maps: Sequence[MapFile],
        *,
        sites: Sites | None,
        outline: GeoSeries | None,
        zoning: Delineation | None,
        measures: Measures,
        values: int,
        zones_first: bool,
    ) -> None:
        if not any(each.main for each in maps):
            maps = [replace(each, main=index < _MAIN_MAPS) for index, each in enumerate(maps)]
        zones = [zones_layer(zoning)] if zoning else []
        layers = read_layers(maps, measures, values, crs=zones[0].crs if zones_first else None)
        if zones and not zones_first:
            zones = [replace(zones[0], group=layers[0].group)]
        first = (zones if zones_first else layers)[0]
        self.plane = plane = Plane.over(first.bounds, CRS(first.crs) if first.crs else None)
        self.measures, self.sites = measures, sites
        self.plates = [
            self._plate(each) for each in (zones + layers if zones_first else layers + zones)
        ]
        self.outline = svg_path(plane.shapes(outline)) if outline is not None else ""
        self.zone_edges = self.sectors = ""
        self._zone_labels: list[list[float]] = []
        if zoning:
            self._add_zones(zoning)
        self._places = shapely.get_coordinates(plane.shapes(sites.points) if sites else [])

    @property
    def groups(self) -> dict[str, list[tuple[int, Plate]]]:
        """The plates with their numbers, under the picker's headings."""
        groups: dict[str, list[tuple[int, Plate]]] = {}
        for index, plate in enumerate(self.plates):
            groups.setdefault(plate.layer.group, []).append((index, plate))
        return groups

    @property
    def site_dots(self) -> str:
        """An SVG path with a dot at each site."""
        return "".join(f"M{x:g},{y:g}h0" for x, y in self._places.round(1).tolist())

    @property
    def dot_size(self) -> float:
        """The size of a site's dot in pixels, which is smaller the more sites there are."""
        return round(float(np.clip(60 / np.sqrt(len(self._places) + 1), 3, 8)), 1)

    def content(self) -> dict[str, Any]:
        """Return the data that the page's script reads."""
        with ThreadPoolExecutor(THREADS) as pool:
            layers = pool.map(self._layer_content, self.plates)
            plane, cards = self.plane, self.sites.content() if self.sites else []
        short, long = (self.measures.value(plane.metres / size, unit) for unit, size in _LENGTHS)
        return {
            "ground": {
                "size": [plane.width, plane.height],
                "corner": [plane.west, plane.north],
                "step": [plane.x_step, plane.y_step],
                "geographic": bool(plane.crs and plane.crs.is_geographic),
                "degrees": plane.degrees(),
                "lengths": [[self.measures.unit("m"), short], [self.measures.unit("km"), long]],
            },
            "layers": list(layers),
            "outline": self.outline,
            "zones": {"edges": self.zone_edges, "labels": self._zone_labels},
            "sectors": self.sectors,
            "dot": self.dot_size,
            "sites": [
                card | {"at": place}
                for card, place in zip(cards, self._places.round(3).tolist(), strict=True)
            ],
        }

    def _plate(self, layer: ViewLayer) -> Plate:
        box = self.plane.box(layer.bounds)
        metres = self.plane.metres * box[2] / layer.bands["value"].shape[1]
        return Plate(layer, box, self.measures.show(metres, "m", 2))

    def _add_zones(self, zoning: Delineation) -> None:
        shapes = self.plane.shapes(zoning.polygons)
        self.zone_edges = svg_path(shapes)
        for zone, shape in zip(zoning.polygons["zone"], shapes, strict=True):
            if len(parts := shapely.get_parts(shape)):
                widest = shapely.maximum_inscribed_circle(max(parts, key=shapely.area), 5)
                self._zone_labels.append([int(zone), *np.round(widest.coords[0], 1).tolist()])
        if zoning.pivot is not None:
            self.sectors = svg_path(self.plane.shapes(zoning.pivot.sectors))

    def _layer_content(self, plate: Plate) -> dict[str, Any]:
        layer = plate.layer
        own, rows = layer.site_values, self.sites.rows if self.sites else []
        scales = {"value": layer.scale, "spread": layer.spread}
        return {
            "title": layer.legend.title,
            "unit": unit_symbol(layer.legend.unit),
            "chance": layer.legend.bands == ("probability",),
            "lognormal": layer.legend.logarithmic,
            "shape": layer.bands["value"].shape,
            "box": plate.box,
            "classes": list(layer.classes.items()),
            "scales": {name: _scale_content(scale) for name, scale in scales.items() if scale},
            "bands": {
                name: packed(cells, whole=bool(layer.classes) and name == "value")
                for name, cells in layer.bands.items()
            },
            "sites": None if own is None else [number(own[row]) for row in rows],
        }


def _scale_content(scale: ColourScale) -> dict[str, Any]:
    colours = hex_colours(ramp_colours(scale.ramp, _RAMP_STOPS))
    return {"low": scale.low, "high": scale.high, "log": scale.logarithmic, "colours": colours}
