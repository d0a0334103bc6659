"""One look for every figure, without pyplot's global state."""

import io
from typing import Any

from matplotlib.figure import Figure
from matplotlib.text import Text

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY)
GREY = "#666666"
INK = "#222222"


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
    """A figure and its axes, row by row. `panel` is one panel's size in inches.

    Write symbols as Unicode (θ, α, ²): dollar signs are shown as they are.
    """
    figure = _Figure(figsize=(panel[0] * columns, panel[1] * rows), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False).ravel())
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_prop_cycle(color=COLOURS)
        axes.tick_params(labelsize=9, color=GREY)
    return figure, panels


def blank_figure(width: float, height: float) -> Figure:
    """A figure of this size in inches, whose axes the caller places."""
    return _Figure(figsize=(width, height))


def to_png(figure: Figure, *, dpi: int = 120) -> bytes:
    """The figure as a PNG."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return buffer.getvalue()
