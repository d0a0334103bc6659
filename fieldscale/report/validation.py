"""How far a map can be trusted, in a sentence, a chart and a table."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from fieldscale.maps.legend import Legend
from fieldscale.report.charts.chart import BLUE, GREY, RED, Axis, Band, Chart, Dots, Line
from fieldscale.report.content import ReportTable
from fieldscale.report.wording import (
    amount,
    in_sentence,
    labelled,
    lowered,
    number,
    percent,
    quantity,
    short_title,
    unit_symbol,
)
from fieldscale.spatial.validation import Validation
from fieldscale.support.arrays import Booleans, Floats, evenly_spaced
from fieldscale.support.notes import NO_BETTER, Note, worry
from fieldscale.support.phrases import listed

ROUTES = {"scaled": "from the kriged scale factors", "sites": "by kriging the sites' own values"}
_SLIGHT_GAIN = 0.1
_MOST_DOTS = 600


def verdict(check: Validation, unit: str) -> str:
    """Return a map's test in one sentence. One that is no better than the mean says so first."""
    error, plain = quantity(check.rmse, unit, 2), amount(check.rmse_field_mean, 2)
    holds = f"its 90 % intervals hold {'only ' * check.too_sure}{percent(check.coverage)}"
    holds += f" of the {len(check.observed):,} sites"
    if check.biased:
        side = "high" if check.bias > 0 else "low"
        holds = f"it runs {number(abs(check.bias), 2)} too {side}, and {holds}"
    else:
        holds = f"and {holds}"
    holds += " (whose own values are estimates)" * check.estimated
    if check.no_better:
        return (
            f"This map does no better than the field mean: at sites left out it misses by {error}, "
            f"against {plain} for the mean, {holds}."
        )
    only = "only " * (check.gain < _SLIGHT_GAIN)
    return (
        f"At sites left out this map misses by {error}, which is {only}{percent(check.gain)} less "
        f"than the field mean's {plain}, {holds}."
    )


def doubts(checks: Sequence[tuple[str, Validation]]) -> list[Note]:
    """Return the worries that the tests of maps with these titles give."""
    faults = (
        (
            NO_BETTER,
            "no_better",
            "No better than the field mean: {}. At sites left out, the plain average predicts as "
            "well, so use the field mean and its interval, and do not act on the pattern.",
        ),
        (
            "intervals-too-narrow",
            "too_sure",
            "Intervals too narrow: {}. They hold clearly fewer than 90 % of the sites left out.",
        ),
        ("map-biased", "biased", "Biased: {}. The sites left out are missed mostly on one side."),
    )
    short = [short_title(title) for title, _ in checks]
    named = {  # the maps of one quantity's layers differ only in their depths
        title: name if short.count(name) == 1 else lowered(in_sentence(title))
        for (title, _), name in zip(checks, short, strict=True)
    }
    notes = []
    for code, fault, text in faults:
        titles = [named[title] for title, check in checks if getattr(check, fault)]
        if titles:
            every = len(titles) == len(checks) > 1
            notes.append(worry(code, text.format("every map" if every else listed(titles, 4))))
    return notes


def check_chart(check: Validation, legend: Legend) -> Chart:
    """Return a chart of a map's prediction of each site against the site's own value."""
    chart = prediction_chart(check.observed, check.predicted, check.inside, legend)
    caption = f"Bias {quantity(check.bias, legend.unit, 2)}."
    route = f" Mapped {ROUTES[legend.route]}." if legend.route else ""
    return replace(chart, caption=caption + route)


def prediction_chart(
    observed: Floats, predicted: Floats, inside: Booleans, legend: Legend
) -> Chart:
    """Return a chart of predicted against observed, which marks those outside their interval."""
    rows = evenly_spaced(len(observed), _MOST_DOTS)
    x, y, inside = observed[rows], predicted[rows], inside[rows]
    ends = [min(x.min(), y.min()), max(x.max(), y.max())]
    logarithmic = legend.logarithmic and ends[0] > 0
    size = float(np.clip(50 / np.sqrt(len(rows)), 3, 7))
    return Chart(
        marks=[
            Line(ends, ends, colour=GREY, width=1),
            Dots(x[inside], y[inside], "inside its 90 % interval", BLUE, size),
            Dots(x[~inside], y[~inside], "outside", RED, size, square=True),
        ],
        x=Axis(labelled("At the site", legend.unit), logarithmic=logarithmic),
        y=Axis("Predicted without it", logarithmic=logarithmic),
    )


def coverage_chart(errors: Iterable[float]) -> Chart:
    """Return a chart of how often intervals hold, from the standardised `errors`."""
    sizes, levels = np.sort(np.abs(list(errors))), np.linspace(0, 0.99, 100)
    held = np.searchsorted(sizes, ndtri((1 + levels) / 2), side="right") / len(sizes)
    chance = 1.96 * np.sqrt(levels * (1 - levels) / len(sizes))
    band = 100 * (levels - chance), 100 * (levels + chance)
    return Chart(
        title=f"90 % intervals hold {percent(held[90])} of sites",
        marks=[
            Band(100 * levels, *band, "expected by chance", GREY),
            Line(100 * levels, 100 * held),
        ],
        x=Axis("Interval (%)", 0, 100),
        y=Axis("Sites inside it (%)", 0, 100),
    )


def checks_table(checks: Iterable[tuple[Legend, Validation]]) -> ReportTable:
    """Return a table with a row for each map's legend and test."""
    rows = [
        [
            legend.title + f" ({legend.statistic})" * bool(legend.statistic),
            unit_symbol(legend.unit),
            amount(check.rmse),
            amount(check.rmse_field_mean),
            "none" if check.no_better else percent(check.gain),
            number(check.bias, 2),
            percent(check.coverage),
            legend.route or "–",
        ]
        for legend, check in checks
    ]
    header = ["map", "unit", "RMSE", "RMSE of the field mean", "gain", "bias", "coverage", "route"]
    return ReportTable(header, rows)
