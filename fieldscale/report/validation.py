"""How far a map can be trusted, in a sentence, a chart and a table."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.special import bdtr, ndtri

from fieldscale.report.charts.chart import BLUE, GREY, RED, Axis, Band, Chart, Dots, Line
from fieldscale.report.content import Check, ReportTable
from fieldscale.report.wording import (
    amount,
    labelled,
    number,
    percent,
    quantity,
    short_title,
    unit_symbol,
)
from fieldscale.support.arrays import evenly_spaced
from fieldscale.support.notes import NO_BETTER, Note, worry
from fieldscale.support.phrases import listed

LEAST_GAIN = 0.03  # a smaller saving of error is of no use, and is mostly chance
ROUTES = {"scaled": "from the kriged scale factors", "sites": "by kriging the sites' own values"}
_SLIGHT_GAIN = 0.1
_UNLIKELY = 0.025
_MOST_DOTS = 600


def is_no_better(check: Check) -> bool:
    """Whether the field mean predicts a site as well as the map does."""
    return check.gain < LEAST_GAIN


def is_too_sure(check: Check) -> bool:
    """Whether the 90 % intervals hold too few sites, beyond chance and by enough to matter."""
    count = len(check.observed)
    chance = float(bdtr(round(check.coverage * count), count, 0.9))
    return check.coverage < 0.85 and chance < _UNLIKELY


def is_biased(check: Check) -> bool:
    """Whether the mean error is beyond twice its standard error, and a twentieth of the level."""
    chance = 2 * check.rmse / np.sqrt(len(check.observed))
    return bool(abs(check.bias) > max(chance, 0.05 * np.abs(check.observed).mean()))


def verdict(check: Check, unit: str) -> str:
    """One plain sentence. A map that does no better than the field mean says so first."""
    error, plain = quantity(check.rmse, unit, 2), amount(check.rmse_field_mean, 2)
    holds = f"its 90 % intervals hold {'only ' * is_too_sure(check)}{percent(check.coverage)}"
    holds += f" of the {len(check.observed):,} sites"
    if is_biased(check):
        side = "high" if check.bias > 0 else "low"
        holds = f"it runs {number(abs(check.bias), 2)} too {side}, and {holds}"
    else:
        holds = f"and {holds}"
    holds += " (whose own values are estimates)" * check.estimated
    if is_no_better(check):
        return (
            f"This map does no better than the field mean: at sites left out it misses by {error}, "
            f"against {plain} for the mean, {holds}."
        )
    only = "only " * (check.gain < _SLIGHT_GAIN)
    return (
        f"At sites left out this map misses by {error}, which is {only}{percent(check.gain)} less "
        f"than the field mean's {plain}, {holds}."
    )


def doubts(checks: Sequence[tuple[str, Check]]) -> list[Note]:
    """What the checks of maps with these titles give reason to worry about."""
    faults = (
        (
            NO_BETTER,
            is_no_better,
            "No better than the field mean: {}. At sites left out, the plain average predicts as "
            "well, so use the field mean and its interval, and do not act on the pattern.",
        ),
        (
            "intervals-too-narrow",
            is_too_sure,
            "Intervals too narrow: {}. They hold clearly fewer than 90 % of the sites left out.",
        ),
        ("map-biased", is_biased, "Biased: {}. The sites left out are missed mostly on one side."),
    )
    notes = []
    for code, has, text in faults:
        titles = [short_title(title) for title, check in checks if has(check)]
        if titles:
            every = len(titles) == len(checks) > 1
            notes.append(worry(code, text.format("every map" if every else listed(titles, 4))))
    return notes


def check_chart(check: Check, unit: str, *, logarithmic: bool = False) -> Chart:
    """Each site's prediction against its own value."""
    rows = evenly_spaced(len(check.observed), _MOST_DOTS)
    x, y, inside = check.observed[rows], check.predicted[rows], check.inside[rows]
    ends = [min(x.min(), y.min()), max(x.max(), y.max())]
    logarithmic = logarithmic and ends[0] > 0
    size = float(np.clip(50 / np.sqrt(len(rows)), 3, 7))
    caption = f"Bias {quantity(check.bias, unit, 2)}."
    return Chart(
        marks=[
            Line(ends, ends, colour=GREY, width=1),
            Dots(x[inside], y[inside], "inside its 90 % interval", BLUE, size),
            Dots(x[~inside], y[~inside], "outside", RED, size, square=True),
        ],
        x=Axis(labelled("At the site", unit), logarithmic=logarithmic),
        y=Axis("Predicted without it", logarithmic=logarithmic),
        caption=f"{caption} Mapped {ROUTES[check.route]}." if check.route in ROUTES else caption,
    )


def coverage_chart(errors: Iterable[float]) -> Chart:
    """How often the intervals of each probability hold, from the standardised `errors`."""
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


def checks_table(checks: Iterable[tuple[str, str, Check]]) -> ReportTable:
    """A row for each title, unit and check."""
    rows = [
        [
            title,
            unit_symbol(unit),
            amount(check.rmse),
            amount(check.rmse_field_mean),
            "none" if is_no_better(check) else percent(check.gain),
            number(check.bias, 2),
            percent(check.coverage),
            check.route or "–",
        ]
        for title, unit, check in checks
    ]
    header = ["map", "unit", "RMSE", "RMSE of the field mean", "gain", "bias", "coverage", "route"]
    return ReportTable(header, rows)
