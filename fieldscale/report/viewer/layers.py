"""Rasters read at the resolution that a page can carry, in the reader's units."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from rasterio.enums import Resampling
from rasterio.transform import array_bounds
from rasterio.vrt import WarpedVRT

from fieldscale.io.rasters.sources import open_raster
from fieldscale.io.results.colour_scale import SPREAD_RAMP, ColourScale, hex_colours
from fieldscale.io.results.zone_files import CERTAINTY, zone_colours
from fieldscale.maps.legend import Legend
from fieldscale.report.content import MapFile
from fieldscale.report.viewer.plane import Bounds
from fieldscale.spatial.validation import Validation
from fieldscale.support.arrays import Cells, Floats
from fieldscale.support.measures import Measures
from fieldscale.zones.result import Delineation

THREADS = 2  # reading and deflating leave Python free

_UNCERTAINTY = ("sd", "p05", "p95")
_MAIN_SHARE = 4  # a main map may have this many times the cells of another
_LONGEST_SIDE = 2000
_ZONE_SIDE = 1000


@dataclass(frozen=True, kw_only=True, eq=False)
class ViewLayer:
    """A map as the page shows it.

    Attributes:
        file: The name of its file, if it is read from one.
        legend: With the unit that is shown.
        bands: "value", and those of "sd", "p05", "p95" and "certainty" that it has.
        bounds: In `crs`.
        merged: How many of the file's cells lie along the side of one that is shown.
        scale: The colours of "value", unless it is a map of `classes`: labels and their colours.
        spread: The colours of "sd" or "certainty".
    """

    file: str = ""
    legend: Legend
    bands: dict[str, Cells]
    bounds: Bounds
    crs: Any
    merged: int = 1
    scale: ColourScale | None = None
    spread: ColourScale | None = None
    classes: dict[str, str] = field(default_factory=dict)
    check: Validation | None = None
    caption: str = ""
    site_values: Floats | None = None
    main: bool = False
    group: str = ""

    @property
    def spread_band(self) -> str:
        """The band that shows the uncertainty."""
        return "certainty" if self.classes else "sd"


def read_layers(
    maps: Sequence[MapFile], measures: Measures, values: int, *, crs: Any = None
) -> list[ViewLayer]:
    """Read the maps in `crs`, or the first one's, with at most `values` numbers in all bands."""
    if not maps:
        return []
    with ExitStack() as stack:
        rasters: list[Any] = []
        for each in maps:
            rasters.append(stack.enter_context(_upright(each, crs)))
            crs = crs or rasters[0].crs
        weights = [len(_indexes(raster)) for raster in rasters]
        merges = _merges([raster.shape for raster in rasters], weights, maps, values)
        with ThreadPoolExecutor(THREADS) as pool:
            return list(pool.map(partial(_read, measures=measures), maps, rasters, merges))


def zones_layer(zoning: Delineation) -> ViewLayer:
    """Return the zones as a layer, with their certainty as the uncertainty."""
    step = math.ceil(max(zoning.raster.shape) / _ZONE_SIDE)
    zones = zoning.raster[::step, ::step]
    bands = {"value": np.where(zones > 0, zones, np.nan).astype(np.float32)}
    if zoning.certainty is not None:
        bands["certainty"] = zoning.certainty[::step, ::step].round(2).astype(np.float32)
    colours = hex_colours(zone_colours(len(zoning.polygons)))
    return ViewLayer(
        legend=Legend(title="Management zones"),
        bands=bands,
        bounds=array_bounds(*zones.shape, zoning.transform @ zoning.transform.scale(step)),
        crs=zoning.polygons.crs,
        spread=None if zoning.certainty is None else ColourScale.of(CERTAINTY, []),
        classes=dict(zip(zoning.labels(), colours, strict=True)),
        main=True,
    )


@contextmanager
def _upright(shown: MapFile, crs: Any) -> Iterator[Any]:
    with open_raster(shown.path) as raster:
        step = raster.transform
        on_earth = raster.crs and (raster.crs.is_projected or raster.crs.is_geographic)
        foreign = crs and on_earth and raster.crs != crs
        if not (foreign or step.b or step.d or step.a < 0 or step.e > 0):
            yield raster
            return
        source = raster.crs or "EPSG:3857"  # any plane serves to turn a raster that has no CRS
        target = crs if foreign else source
        with WarpedVRT(
            raster, src_crs=source, crs=target, dtype="float32", nodata=np.nan
        ) as warped:
            yield warped


def _indexes(raster: Any, shown: int = 0) -> dict[str, int]:
    names = list(raster.descriptions)
    return {"value": 1 + shown} | {
        name: names.index(name) + 1 for name in _UNCERTAINTY if name in names[1:]
    }


def _merges(
    shapes: list[tuple[int, int]], bands: list[int], maps: Sequence[MapFile], values: int
) -> list[int]:
    """Coarsen the costliest map, again and again, until all fit."""
    cells = np.prod(shapes, axis=1) * np.array(bands, float)
    merges = np.ceil(np.max(shapes, axis=1) / _LONGEST_SIDE)
    favour = np.array([_MAIN_SHARE if each.main else 1 for each in maps])
    while (cells / merges**2).sum() > values:
        costliest = len(maps) - 1 - np.argmax((cells / merges**2 / favour)[::-1])
        merges[costliest] += max(1, merges[costliest] // 8)
    return [int(merge) for merge in merges]


def _read(shown: MapFile, raster: Any, merged: int, measures: Measures) -> ViewLayer:
    legend = shown.legend or _legend_in(raster, shown.path.stem)
    indexes = _indexes(raster, legend.shown_index)
    shape = [len(indexes), *(math.ceil(side / merged) for side in raster.shape)]
    plain = raster.nodata is not None and math.isnan(raster.nodata)
    cells = raster.read(
        list(indexes.values()),
        out_shape=shape,
        out_dtype="float32",
        resampling=Resampling.average,
        masked=not plain,
    )
    factor = measures.value(1.0, legend.unit)
    cells = np.ma.filled(cells, np.nan) * np.float32(factor * raster.scales[0])
    cells[0] += factor * raster.offsets[0]
    bands = dict(zip(indexes, cells, strict=True))
    scale, spread = ColourScale.of(legend, bands["value"]), None
    if "sd" in bands:
        spread = ColourScale.spanning(bands["sd"], SPREAD_RAMP, logarithmic=scale.logarithmic)
    return ViewLayer(
        file=shown.path.name,
        legend=replace(legend, unit=measures.unit(legend.unit)),
        bands=bands,
        bounds=tuple(raster.bounds),
        crs=raster.crs,
        merged=merged,
        scale=scale,
        spread=spread,
        check=shown.check and shown.check.times(factor),
        caption=shown.caption,
        site_values=None if shown.site_values is None else factor * shown.site_values,
        main=shown.main,
        group=shown.group,
    )


def _legend_in(raster: Any, name: str) -> Legend:
    tags = raster.tags()
    return Legend(
        title=tags.get("title") or name,
        unit=tags.get("units") or raster.units[0] or "",
        bands=tuple(band or "" for band in raster.descriptions),
        conditions=tags.get("conditions", ""),
        shown=tags.get("shown", "mean"),
    )
