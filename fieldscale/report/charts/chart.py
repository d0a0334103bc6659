"""What a chart shows. `svg` draws one for a page, and `report.style.chart_figure` for a PNG."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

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


@dataclass(frozen=True)
class Axis:
    """A chart's axis, whose ends follow the data unless given. A logarithmic one can show zero."""

    label: str = ""
    low: float | None = None
    high: float | None = None
    logarithmic: bool = False


@dataclass(frozen=True, eq=False)
class Line:
    """Points joined in order. NaN lifts the pen."""

    x: ArrayLike
    y: ArrayLike
    label: str = ""
    colour: str = BLUE
    width: float = 2.0
    dashed: bool = False
    opacity: float = 1.0


@dataclass(frozen=True, eq=False)
class Dots:
    """Points of one diameter in pixels, or each of its own."""

    x: ArrayLike
    y: ArrayLike
    label: str = ""
    colour: str = BLUE
    size: ArrayLike = 6.0
    square: bool = False
    opacity: float = 0.85


@dataclass(frozen=True, eq=False)
class Band:
    """The area between two lines."""

    x: ArrayLike
    low: ArrayLike
    high: ArrayLike
    label: str = ""
    colour: str = BLUE
    opacity: float = 0.2


Mark = Line | Dots | Band


@dataclass(frozen=True, kw_only=True, eq=False)
class Chart:
    """Marks on two axes, drawn in order. Those with a label make the key."""

    marks: Sequence[Mark]
    title: str = ""
    x: Axis = field(default_factory=Axis)
    y: Axis = field(default_factory=Axis)
    caption: str = ""
