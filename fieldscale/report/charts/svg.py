"""A chart as SVG. Titles and keys are left to the page, where long ones can wrap."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup, escape
from numpy.typing import ArrayLike

from fieldscale.report.charts.chart import Axis, Band, Chart, Dots, Mark
from fieldscale.support.arrays import Floats
from fieldscale.support.ticks import linear_ticks, log_ticks, tick_labels

_LETTER = 7.0  # pixels that a tick label's character takes, at most
_PADDING = 0.04
_ZERO_GAP = 0.12  # the share of a logarithmic axis that lies between zero and the least value


@dataclass(frozen=True)
class Ruler:
    """An axis with its ends settled. On a logarithmic one with `zero`, 0 lies at the start."""

    low: float
    high: float
    logarithmic: bool
    zero: bool = False

    @classmethod
    def fitted(cls, axis: Axis, values: Sequence[ArrayLike]) -> "Ruler":
        """Return the ruler that holds all `values`, with a little room."""
        data = np.concatenate([[], *(np.ravel(np.asarray(each, float)) for each in values)])
        data = data[np.isfinite(data)]
        logarithmic = axis.logarithmic and bool((data > 0).any())
        ends = np.log(data[data > 0]) if logarithmic else data if data.size else np.zeros(1)
        if not logarithmic:
            ends = np.append(ends, [end for end in (axis.low, axis.high) if end is not None])
        span = float(np.ptp(ends))
        room = _PADDING * span if span > 1e-9 * abs(ends[0]) else 0.1 * abs(ends[0]) or 0.5
        low, high = (np.exp if logarithmic else np.array)([ends.min() - room, ends.max() + room])
        low = float(low if axis.low is None else axis.low)
        high = float(high if axis.high is None else axis.high)
        zero = logarithmic and bool((data == 0).any())
        return cls(low, high if high > low else low + 1, logarithmic, zero)

    def share(self, values: ArrayLike) -> Floats:
        """Return how far along the axis each value lies, from 0 at its start to 1 at its end."""
        data = np.asarray(values, float)
        if not self.logarithmic:
            return (data - self.low) / (self.high - self.low)
        with np.errstate(divide="ignore", invalid="ignore"):
            share = np.log(data / self.low) / math.log(self.high / self.low)
        return np.maximum(_ZERO_GAP + (1 - _ZERO_GAP) * share, 0.02) if self.zero else share

    def ticks(self, most: int) -> dict[float, str]:
        """Return round values with their labels."""
        ticks = (log_ticks if self.logarithmic else linear_ticks)(self.low, self.high, most)
        ticks = [0.0] * self.zero + ticks
        return dict(zip(ticks, tick_labels(ticks, logarithmic=self.logarithmic), strict=True))


def rulers(chart: Chart) -> tuple[Ruler, Ruler]:
    """Return the x and y axes that hold a chart's marks."""
    heights = [
        y
        for mark in chart.marks
        for y in ((mark.low, mark.high) if isinstance(mark, Band) else (mark.y,))
    ]
    return Ruler.fitted(chart.x, [mark.x for mark in chart.marks]), Ruler.fitted(chart.y, heights)


class Frame:
    """The axes of a chart, in a picture of this size in pixels."""

    def __init__(self, chart: Chart, width: int = 380, height: int = 260) -> None:
        self._chart, self._size = chart, (width, height)
        self._x, self._y = rulers(chart)
        self._y_ticks = self._y.ticks(6 if height > 220 else 5)
        self._left = round(26 + _LETTER * max(map(len, self._y_ticks.values()), default=1))
        self._right, self._top, self._bottom = width - 12, 8, height - 40

    def pixels(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """Return the place of each point in the picture, (n, 2)."""
        across, up = np.broadcast_arrays(self._x.share(x), self._y.share(y))
        return np.column_stack([self._across(across), self._down(up)])

    def path(self, x: ArrayLike, y: ArrayLike) -> str:
        """Return the SVG path through these points. It breaks at NaN."""
        steps, pen = [], "M"
        for across, down in self.pixels(x, y).clip(-1e4, 1e4).round(1).tolist():
            if math.isnan(across + down):
                pen = "M"
            else:
                steps.append(f"{pen}{across:g},{down:g}")
                pen = " "
        return "".join(steps)

    def dots(self, x: ArrayLike, y: ArrayLike) -> str:
        """Return an SVG path of strokes with no length, whose round ends are dots."""
        places = self.pixels(x, y).round(1)
        places = places[np.isfinite(places).all(axis=1)]
        return "".join(f"M{across:g},{down:g}h0" for across, down in places.tolist())

    def svg(self) -> Markup:
        """Return the whole picture as an SVG element."""
        chart, (width, height) = self._chart, self._size
        box = self._left, self._top, self._right - self._left, self._bottom - self._top
        name = escape(chart.title or f"{chart.y.label} against {chart.x.label}")
        # An inner picture of the same coordinates clips the marks to the axes.
        inner = '<svg x="{0}" y="{1}" width="{2}" height="{3}" viewBox="{0} {1} {2} {3}">'
        return Markup(
            f'<svg class="plot" role="img" aria-label="{name}" viewBox="0 0 {width} {height}">'
            + "".join(self._axes())
            + inner.format(*box)
            + "".join(part for mark in chart.marks for part in self._drawn(mark))
            + "</svg></svg>"
        )

    def _across(self, share: Floats) -> Floats:
        return self._left + share * (self._right - self._left)

    def _down(self, share: Floats) -> Floats:
        return self._bottom - share * (self._bottom - self._top)

    def _x_ticks(self) -> list[tuple[float, str]]:
        """Return the places and labels of as many ticks as fit side by side."""
        for most in range(7, 1, -1):
            ticks = self._x.ticks(most)
            places = self._across(self._x.share(list(ticks)))
            halves = np.array([_LETTER * len(label) / 2 for label in ticks.values()])
            shown = np.minimum(places, self._size[0] - halves)
            if (np.diff(shown) >= halves[1:] + halves[:-1] + 4).all():
                break
        return list(zip(places.tolist(), ticks.values(), strict=True))

    def _axes(self) -> Iterator[str]:
        left, right, top, bottom = self._left, self._right, self._top, self._bottom
        for tick, label in self._y_ticks.items():
            y = float(self._down(self._y.share(tick)))
            yield f'<path class="rule" d="M{left},{y:.1f}H{right}"/>'
            yield f'<text x="{left - 5}" y="{y + 4:.1f}" text-anchor="end">{label}</text>'
        for x, label in self._x_ticks():
            yield f'<path class="axis" d="M{x:.1f},{bottom}v4"/>'
            x = min(x, self._size[0] - _LETTER * len(label) / 2)
            yield f'<text x="{x:.1f}" y="{bottom + 17}">{label}</text>'
        yield f'<path class="axis" d="M{left},{top}V{bottom}H{right}"/>'
        chart, middle = self._chart, (top + bottom) // 2
        yield f'<text x="{(left + right) // 2}" y="{bottom + 35}">{escape(chart.x.label)}</text>'
        yield f'<text transform="translate(12,{middle})rotate(-90)">{escape(chart.y.label)}</text>'

    def _drawn(self, mark: Mark) -> Iterator[str]:
        colour, start = escape(mark.colour), f'<path opacity="{mark.opacity:g}"'
        if isinstance(mark, Band):
            x, low, high = np.broadcast_arrays(mark.x, mark.low, mark.high)
            edge = self.path(np.append(x, x[::-1]), np.append(low, high[::-1]))
            yield f'{start} fill="{colour}" d="{edge}"/>'
        elif isinstance(mark, Dots):
            x, y, sizes = np.broadcast_arrays(mark.x, mark.y, np.asarray(mark.size).round(1))
            start += f' stroke="{colour}" stroke-linecap="{"square" if mark.square else "round"}"'
            for size in np.unique(sizes):
                dots = self.dots(x[sizes == size], y[sizes == size])
                yield f'{start} stroke-width="{size:g}" d="{dots}"/>'
        else:
            start += f' stroke="{colour}" stroke-width="{mark.width:g}"'
            start += ' stroke-dasharray="6 4"' * mark.dashed
            yield f'{start} d="{self.path(mark.x, mark.y)}"/>'
