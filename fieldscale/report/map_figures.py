"""Maps as pictures: each beside its uncertainty, with a scale bar and a north arrow."""

import math
import textwrap
from typing import Any

import numpy as np
import shapely
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from fieldscale.io.results.colour_scale import SPREAD_RAMP, ColourScale
from fieldscale.maps.legend import Legend
from fieldscale.report.style import INK, new_figure
from fieldscale.report.viewer.plane import round_length
from fieldscale.report.wording import unit_symbol
from fieldscale.spatial.grid import Layout, reproject
from fieldscale.support.arrays import Floats
from fieldscale.support.measures import METRIC, Measures

_SPREAD = "Its uncertainty (SD)"


def map_figure(
    bands: NDArray[Any], legend: Legend, layout: Layout, sites: Floats, *, ax: Any = None
) -> Figure:
    """Draw a map beside its SD, or in `ax` alone. `sites` are in the layout's metres."""
    bands = bands[[legend.shown_index, 1][: len(bands)]]
    count, heading = len(bands), legend.title + f" ({legend.statistic})" * bool(legend.statistic)
    figure, panels = (
        (ax.figure, [ax]) if ax else new_figure(count, panel=panel_size(layout.outline))
    )
    left, bottom, right, top = layout.grid.bounds
    places = reproject(shapely.MultiPoint(sites), layout.crs, layout.grid.crs)
    metres_per_unit = math.sqrt(layout.area.area / layout.outline.area)
    colours = ColourScale.of(legend, bands[0])
    for axes, band, title in zip(panels, bands, (heading, _SPREAD), strict=False):
        if title is _SPREAD:
            colours = ColourScale.spanning(band, SPREAD_RAMP, logarithmic=colours.logarithmic)
        norm = (LogNorm if colours.logarithmic else Normalize)(colours.low, colours.high)
        image = axes.imshow(band, extent=(left, right, bottom, top), cmap=colours.ramp, norm=norm)
        key = figure.colorbar(image, ax=axes, shrink=0.75, label=unit_symbol(legend.unit))
        ticks = colours.ticks(6)
        key.set_ticks(list(ticks), labels=list(ticks.values()), fontsize=9)
        key.minorticks_off()
        draw_outline(axes, layout.outline)
        draw_sites(axes, shapely.get_coordinates(places))
        decorate_map(axes, layout.outline.bounds, metres_per_unit=metres_per_unit)
        axes.set_title(textwrap.fill(title, 44), fontsize=10.5, loc="left")
    return figure


def panel_size(area: BaseGeometry) -> tuple[float, float]:
    """Return the width and height in inches of one map of `area` with its colour bar."""
    west, south, east, north = area.bounds
    return 4.4, float(np.clip(3.2 * (north - south) / (east - west) + 0.7, 2.4, 5.2))


def draw_outline(axes: Any, area: BaseGeometry) -> None:
    """Draw the edge of `area`, holes included."""
    for ring in shapely.get_rings(shapely.get_parts(area)):
        axes.plot(*ring.xy, color=INK, linewidth=0.7)


def draw_sites(axes: Any, xy: Floats) -> None:
    """Mark the sites, more finely the more there are."""
    size = float(np.clip(900 / max(len(xy), 1), 1.5, 11))
    axes.scatter(*xy.T, s=size, facecolor="white", edgecolor=INK, linewidth=0.4, zorder=3)


def decorate_map(
    axes: Any,
    bounds: tuple[float, float, float, float],
    *,
    metres_per_unit: float = 1.0,
    measures: Measures = METRIC,
) -> None:
    """Frame `bounds` (west, south, east, north), with a scale bar and north arrow in the margin."""
    west, south, east, north = bounds
    size = max(east - west, north - south)
    axes.set(xlim=(west - 0.02 * size, east + 0.08 * size), aspect="equal")
    axes.set(ylim=(south - 0.11 * size, north + 0.02 * size))
    axes.set_axis_off()
    axes.set(xticks=[], yticks=[])  # or they are laid out, although they are not drawn
    metres, label = round_length((east - west) * metres_per_unit / 3, measures)
    axes.add_artist(
        AnchoredSizeBar(
            axes.transData,
            metres / metres_per_unit,
            label,
            "lower left",
            frameon=False,
            borderpad=0,
            sep=3,
            size_vertical=size / 200,
            color=INK,
            fontproperties={"size": 8},
        )
    )
    axes.annotate(
        "N",
        xy=(east + 0.05 * size, north),
        xytext=(0, -26),
        textcoords="offset points",
        ha="center",
        fontsize=9,
        arrowprops={"arrowstyle": "-|>", "color": INK},
    )
