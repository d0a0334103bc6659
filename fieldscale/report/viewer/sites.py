"""What a page tells of each site that is pointed at."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from geopandas import GeoDataFrame, GeoSeries

from fieldscale.report.charts.chart import Chart, Dots, Line
from fieldscale.report.charts.svg import Frame
from fieldscale.report.wording import number
from fieldscale.support.ticks import written

_MOST_COLUMNS = 8
_SIZE = (320, 200)


@dataclass(frozen=True, eq=False)
class SiteCurve:
    """One sample's readings and fitted curve, on the page's chart of this number."""

    chart: int
    readings: Dots
    fitted: Line | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class SiteCard:
    """A site's name, pairs of a label and a text, and its curves."""

    name: str
    facts: Sequence[tuple[str, str]] = ()
    curves: Sequence[SiteCurve] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class Sites:
    """Points, a card for each, and the `charts` of the whole field on which their curves lie.

    `rows` are the numbers of these among all `count` sites, where a page cannot carry them all.
    """

    points: GeoSeries
    cards: Sequence[SiteCard]
    rows: Sequence[int]
    count: int
    charts: Sequence[Chart] = field(default_factory=tuple)

    def frames(self) -> list[Frame]:
        """Return the axes of `charts`."""
        return [Frame(chart, *_SIZE) for chart in self.charts]

    def content(self) -> list[dict[str, Any]]:
        """Return the cards, for the page's script."""
        frames = self.frames()
        return [
            {
                "name": card.name,
                "facts": card.facts,
                "curves": [_drawn(curve, frames[curve.chart]) for curve in card.curves],
            }
            for card in self.cards
        ]


def sites_of_frame(frame: GeoDataFrame, rows: Sequence[int]) -> Sites:
    """Return cards for these rows of points, with `site` as name and the first columns as facts."""
    shown = frame.iloc[list(rows)]
    columns = [name for name in shown if name not in (shown.geometry.name, "site")][:_MOST_COLUMNS]
    names = shown["site"] if "site" in shown else [row + 1 for row in rows]
    cards = [
        SiteCard(
            name=str(name),
            facts=[(str(k), number(v, 4)) for k, v in zip(columns, values, strict=True)],
        )
        for name, values in zip(names, shown[columns].to_numpy(object), strict=True)
    ]
    return Sites(points=shown.geometry, cards=cards, rows=rows, count=len(frame))


def _drawn(curve: SiteCurve, frame: Frame) -> dict[str, Any]:
    dots, line = curve.readings, curve.fitted
    return {
        "chart": curve.chart,
        "label": dots.label,
        "colour": dots.colour,
        "dots": frame.dots(dots.x, dots.y),
        "line": frame.path(line.x, line.y) if line else "",
        "x": [written(x) for x in np.ravel(dots.x).tolist()],
        "y": [written(y) for y in np.ravel(dots.y).tolist()],
    }
