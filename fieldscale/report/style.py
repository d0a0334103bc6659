"""One look for every Matplotlib figure, without pyplot's global state."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.text import Text

from fieldscale.report.charts.chart import BLUE, COLOURS, GREY, INK, RED, Band, Chart, Dots, Mark
from fieldscale.report.charts.svg import rulers

__all__ = [
    "BLUE",
    "COLOURS",
    "GREY",
    "INK",
    "RED",
    "chart_figure",
    "new_figure",
    "to_png",
]


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        return to_png(self)

    def draw(self, renderer: Any) -> None:
        # Users' names are text, so a dollar sign in one must not start a formula.
        for text in self.findobj(Text):
            if "\\mathdefault" not in text.get_text():
                text.set_parse_math(not text.get_text())
        super().draw(renderer)


def new_figure(
    columns: int = 1, rows: int = 1, *, panel: tuple[float, float] = (4.2, 3.2)
) -> tuple[Figure, list[Any]]:
    """Return a figure and its axes, row by row. `panel` is one panel's size in inches.

    Write symbols as Unicode (θ, α, ²): dollar signs are shown as they are.
    """
    figure = _Figure(figsize=(panel[0] * columns, panel[1] * rows), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False).ravel())
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_prop_cycle(color=COLOURS)
        axes.tick_params(labelsize=9, color=GREY)
    return figure, panels


def to_png(figure: Figure, *, dpi: int = 120) -> bytes:
    """Return the figure as a PNG."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return buffer.getvalue()


def chart_figure(rows: Sequence[Sequence[Chart]], *, ax: Any = None) -> Figure:
    """Draw rows of charts as one figure. With `ax`, only the first chart is drawn, there."""
    columns = max(map(len, rows))
    figure: Figure
    figure, panels = (ax.figure, [ax]) if ax else new_figure(columns, len(rows), panel=(4.2, 3.4))
    for index, axes in enumerate(panels):
        row, column = rows[index // columns], index % columns
        if column >= len(row):
            axes.set_axis_off()
            continue
        chart = row[column]
        for mark in chart.marks:
            _draw(axes, mark)
        for name, axis, ruler in zip("xy", (chart.x, chart.y), rulers(chart), strict=True):
            ticks = ruler.ticks(6)
            axes.set(**{f"{name}scale": "log" if ruler.logarithmic else "linear"})
            getattr(axes, f"set_{name}ticks")(list(ticks), list(ticks.values()))
            axes.set(**{f"{name}label": axis.label, f"{name}lim": (ruler.low, ruler.high)})
        axes.minorticks_off()
        axes.set_title(chart.title, fontsize=10.5)
        if any(mark.label for mark in chart.marks):
            axes.legend(frameon=False, fontsize=8)
    return figure


def _draw(axes: Any, mark: Mark) -> None:
    look = {"color": mark.colour, "alpha": mark.opacity, "label": mark.label or None}
    if isinstance(mark, Band):
        axes.fill_between(mark.x, mark.low, mark.high, linewidth=0, **look)
    elif isinstance(mark, Dots):
        area, marker = 0.56 * np.square(mark.size), "s" if mark.square else "o"
        axes.scatter(mark.x, mark.y, s=area, marker=marker, linewidth=0, zorder=3, **look)
    else:
        axes.plot(mark.x, mark.y, "--" if mark.dashed else "-", linewidth=0.75 * mark.width, **look)
