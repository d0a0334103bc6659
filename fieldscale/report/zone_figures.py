"""Management zones as a picture."""

from typing import Any

import numpy as np
import shapely
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import PercentFormatter
from rasterio.transform import array_bounds
from shapely.geometry.base import BaseGeometry

from fieldscale.io.results.zone_files import CERTAINTY, zone_colours
from fieldscale.report.map_figures import decorate_map, draw_outline, panel_size
from fieldscale.report.style import INK, new_figure
from fieldscale.zones.pivot import Pivot
from fieldscale.zones.result import Delineation


def zones_figure(zoning: Delineation, *, ax: Any = None) -> Figure:
    """Draw the zones, their certainty and the pivot's depths; or, in `ax`, the zones alone."""
    bounds = zoning.polygons.total_bounds
    width, height = panel_size(shapely.box(*bounds))
    count = 1 + (zoning.certainty is not None) + (zoning.pivot is not None)
    size = width, height + 0.2 * min(len(zoning.polygons), 12)
    figure, panels = new_figure(count, panel=size) if ax is None else (ax.figure, [ax])
    _draw_zones(panels[0], zoning)
    if ax is None and zoning.certainty is not None:
        _draw_certainty(figure, panels[1], zoning, zoning.certainty)
    if ax is None and zoning.pivot is not None:
        _draw_sectors(figure, panels[-1], zoning, zoning.pivot)
    for axes in panels:
        decorate_map(axes, bounds, measures=zoning.measures)
    return figure


def _draw_zones(axes: Any, zoning: Delineation) -> None:
    shapes = list(zoning.polygons.geometry)
    for shape, colour, label in zip(
        shapes, zone_colours(len(shapes)), zoning.labels(), strict=True
    ):
        look = {"facecolor": np.divide(colour, 255), "edgecolor": INK, "linewidth": 0.6}
        axes.add_artist(PathPatch(_path(shape), label=label, **look))
    axes.set_title("Management zones", fontsize=10.5, y=1)
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": 1 + len(shapes) // 13}
    axes.legend(**place, frameon=False, fontsize=9)


def _draw_sectors(figure: Figure, axes: Any, zoning: Delineation, pivot: Pivot) -> None:
    wet = pivot.sectors[pivot.sectors["area_ha"] > 0]
    water = pivot.measures(zoning.measures)
    edge = {"edgecolor": "white", "linewidth": 0.4 if len(wet) <= 72 else 0}
    wedges = PathCollection([_path(shape) for shape in wet.geometry], cmap="YlGnBu", **edge)
    wedges.set_array(water.value(wet["depth_mm"].to_numpy(), "mm"))
    axes.add_collection(wedges)
    figure.colorbar(wedges, ax=axes, shrink=0.75).ax.tick_params(labelsize=9)
    draw_outline(axes, zoning.polygons.union_all())
    axes.plot(*pivot.centre, "o", color=INK, markersize=3)
    axes.set_title(f"The pivot's depth of water ({water.unit('mm')})", fontsize=10.5, y=1)


def _draw_certainty(figure: Figure, axes: Any, zoning: Delineation, certainty: Any) -> None:
    west, south, east, north = array_bounds(*certainty.shape, zoning.transform)
    step = max(certainty.shape) // 1000 + 1
    image = axes.imshow(
        certainty[::step, ::step],
        extent=(west, east, south, north),
        cmap=CERTAINTY.ramp,
        vmin=0,
        vmax=1,
    )
    bar = figure.colorbar(image, ax=axes, shrink=0.75, format=PercentFormatter(1))
    bar.ax.tick_params(labelsize=9)
    for shape in zoning.polygons.geometry:
        draw_outline(axes, shape)
    axes.set_title("Chance that a cell is in its right zone", fontsize=10.5, y=1)


def _path(shape: BaseGeometry) -> Path:
    """Return a shape as a path whose holes run against their shell, so that they stay empty."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    return Path.make_compound_path(*(Path(np.array(ring.coords), closed=True) for ring in rings))
