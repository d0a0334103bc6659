"""A sensor survey before and after cleaning."""

from typing import Any

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from fieldscale.cleaning.survey import REASONS, SensorLog
from fieldscale.report.map_figures import decorate_map, draw_outline, panel_size
from fieldscale.report.style import COLOURS, GREY, INK, new_figure
from fieldscale.support.arrays import Floats
from fieldscale.support.measures import Measures

_SHADES = 24
_MOST_FAULTS = 4000
_MOST_DRAWN = 60_000  # dots in a panel, beyond which they only cover each other
_MARKS = tuple(zip((GREY, INK, "#8C510A", *COLOURS), "xxsoooDD^", strict=True))


def cleaning_figure(
    survey: SensorLog,
    codes: NDArray[np.int8],
    *,
    name: str,
    boundary: BaseGeometry | None,
    measures: Measures,
    ax: Any = None,
) -> Figure:
    """Draw all values, the faults and the kept values; or in `ax`, the kept values alone."""
    xy, values, kept = survey.xy, survey.values, codes == 0
    bounds = _frame(xy, kept)
    shown = np.logical_and.reduce((xy >= bounds[:2]) & (xy <= bounds[2:]), axis=1)
    width, height = panel_size(shapely.box(*bounds))
    figure, panels = new_figure(3, panel=(width, height + 1.3)) if ax is None else (ax.figure, [ax])
    # Both maps have the colours of the kept values, so that a fault shows as an extreme.
    scale = Normalize(*np.percentile(values[kept], [1, 99]))
    size = float(np.clip(210 / min(shown.sum(), _MOST_DRAWN) ** 0.5, 1.3, 6))
    dots = {"marker": "o", "markersize": size, "linestyle": "", "markeredgewidth": 0}
    maps = [(panels[-1], kept, f"After: {kept.sum():,} kept")]
    if ax is None:
        maps.append((panels[0], shown & np.isfinite(values), f"Before: {len(xy):,} readings"))
        panels[1].plot(*xy[_some(kept)].T, color="#E4E4E4", **dots)
        _draw_faults(panels[1], xy, codes, shown, dots)
    colours = ScalarMappable(scale, colormaps["viridis"].resampled(_SHADES))
    for axes, mask, title in maps:
        rows = _some(mask)
        shade = np.clip(np.asarray(scale(values[rows])) * _SHADES, 0, _SHADES - 1).astype(int)
        # A shade at a time is far quicker than a scatter, and puts the extremes on top.
        for each in sorted(range(_SHADES), key=lambda each: abs(each - _SHADES / 2)):
            axes.plot(*xy[rows[shade == each]].T, color=colours.cmap(each), **dots)
        axes.set_title(title, fontsize=10.5, y=1)
        place = axes.inset_axes((0.15, -0.07, 0.7, 0.03))
        figure.colorbar(colours, cax=place, orientation="horizontal", label=name, extend="both")
    for axes in panels:
        if boundary is not None:
            draw_outline(axes, boundary)
        decorate_map(axes, bounds, measures=measures)
        axes.set_anchor("N")  # the spare height goes to the colour bar's label
    return figure


def _frame(xy: Floats, kept: NDArray[np.bool_]) -> tuple[float, float, float, float]:
    """Return the bounds of the kept readings and nearby faults. A lost fix may lie far away."""
    low, high = xy[kept].min(axis=0), xy[kept].max(axis=0)
    side = max((high - low).max(), 1.0)
    near = xy[((xy >= low - 0.2 * side) & (xy <= high + 0.2 * side)).all(axis=1)]
    (west, south), (east, north) = near.min(axis=0) - 0.02 * side, near.max(axis=0) + 0.02 * side
    return west, south, east, north


def _draw_faults(
    axes: Any, xy: Floats, codes: NDArray[np.int8], shown: NDArray[np.bool_], dots: dict[str, Any]
) -> None:
    for code, (colour, marker) in enumerate(_MARKS, start=1):
        if count := np.count_nonzero(codes == code):
            rows = _some(
                shown & (codes == code), 1 + int(_MOST_FAULTS * count / np.count_nonzero(codes))
            )
            look = {"marker": marker, "markeredgewidth": 0.7 * (marker == "x"), "color": colour}
            look["markersize"] = max(dots["markersize"], 2.4)
            axes.plot(*xy[rows].T, label=f"{REASONS[code]}: {count:,}", **dots | look)
    axes.set_title(f"Dropped: {100 * np.mean(codes > 0):.1f} %", fontsize=10.5, y=1)
    if codes.any():
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": 2}
        legend = axes.legend(**place, frameon=False, fontsize=8.5, columnspacing=0.6)
        for handle in legend.legend_handles:
            handle.set_markersize(5)


def _some(mask: NDArray[np.bool_], most: int = _MOST_DRAWN) -> NDArray[np.intp]:
    rows = np.flatnonzero(mask)
    return rows if len(rows) <= most else np.random.default_rng(0).choice(rows, most, replace=False)
