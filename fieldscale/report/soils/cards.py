"""Each site's card: its readings, and the curves of its own profile."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fieldscale.report.charts.chart import COLOURS, Axis, Chart, Dots, Line
from fieldscale.report.charts.scaling import curve_axes, plotted
from fieldscale.report.viewer.sites import SiteCard, SiteCurve, Sites
from fieldscale.report.wording import number
from fieldscale.scaling import ScalingResult
from fieldscale.scaling.result import Curves
from fieldscale.soil.base import Ability
from fieldscale.soil.measured import LIMIT_SUCTIONS
from fieldscale.support.arrays import Floats, evenly_spaced
from fieldscale.support.measures import Measures

_MOST_READINGS = 24
_MOST_LAYERS = 12
_BACKGROUND = 400
_SUCTIONS = np.geomspace(1, LIMIT_SUCTIONS[1], 24)  # in cm, up to the wilting point
# A curve's quantities: what a soil must be able to do to draw it, and how it does.
_OWN_CURVES: dict[tuple[str, str], tuple[Ability, Any]] = {
    ("head", "theta"): (Ability.RETENTION, lambda soil, x: soil.theta(-x)),
    ("head", "ln_k"): (Ability.K_AT_HEAD, lambda soil, x: soil.conductivity(-x)),
    ("theta", "ln_k"): (Ability.K_AT_THETA, lambda soil, x: soil.conductivity_at(x)),
}


def site_cards(scaling: ScalingResult, measures: Measures, most: int) -> Sites:
    """Return the cards of at most `most` of the sites that have a place."""
    table = scaling.sites
    placed = np.flatnonzero(~(table.geometry.isna() | table.geometry.is_empty))
    rows = placed[evenly_spaced(len(placed), most)].tolist()
    charts: list[Chart] = []
    curves = defaultdict(list)
    for readings in scaling.curves:
        if np.ptp(readings.x) == 0 and len(readings.x) == len(np.unique(readings.curve)):
            continue  # one reading a site, as Ks is: the card gives it as a number
        for row, curve in _measured(scaling, readings, len(charts), set(rows), measures):
            curves[row].append(curve)
        charts.append(_background(readings))
    if not charts and (own := list(_unmeasured(scaling, rows, measures))):
        for row, curve in own:
            curves[row].append(curve)
        lines = [curve.fitted for _, curve in own if curve.fitted]
        grey = [replace(lines[i], colour="#ccc", width=0.6) for i in evenly_spaced(len(lines), 40)]
        x, y = Axis("Suction (cm)", logarithmic=True), Axis("Water content θ")
        charts.append(Chart(marks=grey, x=x, y=y))
    records = table.iloc[rows].to_dict("records")
    cards = [
        SiteCard(name=str(site["site"]), facts=_facts(site), curves=curves[row][:_MOST_LAYERS])
        for row, site in zip(rows, records, strict=True)
    ]
    points = table.geometry.iloc[rows]
    return Sites(points=points, cards=cards, rows=rows, count=len(placed), charts=charts)


def _facts(site: dict[str, Any]) -> list[tuple[str, str]]:
    named = (("Group", site.get("group")), ("Flags", site.get("flags")))
    return [(label, number(text)) for label, text in named if not pd.isna(text) and text != ""]


def _background(readings: Curves) -> Chart:
    """Return a chart of all sites' readings in grey, against which one site's can be judged."""
    x, y = plotted(readings.x_name, readings.x), plotted(readings.y_name, readings.y)
    ends = [x.argmin(), x.argmax(), y.argmin(), y.argmax(), np.where(x > 0, x, np.inf).argmin()]
    rows = np.append(np.random.default_rng(0).permutation(len(x))[:_BACKGROUND], ends)
    x_axis, y_axis = curve_axes(readings)
    return Chart(marks=[Dots(x[rows], y[rows], colour="#ccc", size=3)], x=x_axis, y=y_axis)


def _measured(
    scaling: ScalingResult, readings: Curves, chart: int, wanted: set[int], measures: Measures
) -> Iterator[tuple[int, SiteCurve]]:
    """Yield the row of each wanted site with the readings and fitted curve of each sample.

    Curves are numbered as the rows of the table of layers, or of sites if there are no layers.
    """
    samples = scaling.sites if scaling.layers is None else scaling.layers
    owners = pd.Index(scaling.sites["site"]).get_indexer(samples["site"]).tolist()
    depths = None if scaling.layers is None else samples["depth"].to_numpy()
    levels = np.unique([] if depths is None else depths)
    x, y = plotted(readings.x_name, readings.x), plotted(readings.y_name, readings.y)
    descaled, (x_axis, _) = plotted(readings.y_name, readings.descaled), curve_axes(readings)
    order = np.lexsort((x, readings.curve))
    numbers, starts = np.unique(readings.curve[order], return_index=True)
    for sample, rows in zip(numbers.tolist(), np.split(order, starts[1:]), strict=True):
        if sample >= len(owners) or owners[sample] not in wanted:
            continue
        rows = (
            rows[evenly_spaced(len(rows), _MOST_READINGS)] if len(rows) > _MOST_READINGS else rows
        )
        depth = np.nan if depths is None else depths[sample]
        colour = COLOURS[int(np.searchsorted(levels, depth)) % len(COLOURS)]
        label = "" if np.isnan(depth) else measures.show(depth, "cm")
        line = x[rows], descaled[rows]
        own = _OWN_CURVES.get((readings.x_name, readings.y_name))
        soil = _soil_at(scaling, owners[sample], depth)
        if own and soil and soil.can(own[0]):
            steps = _steps(x[rows], logarithmic=x_axis.logarithmic)
            line = steps, own[1](soil, steps)
        yield owners[sample], SiteCurve(chart, Dots(x[rows], y[rows], label, colour), Line(*line))


def _unmeasured(
    scaling: ScalingResult, rows: list[int], measures: Measures
) -> Iterator[tuple[int, SiteCurve]]:
    """Yield the retention curves of sites that have them without readings, as from texture."""
    if scaling.profiles is None:
        return
    for row in rows:
        profile = scaling.profiles.best[row]
        soils: Any = profile.soils if profile.can(Ability.RETENTION) else ()
        for index, (soil, top) in enumerate(zip(soils, profile.tops, strict=False)):
            label = f"from {measures.show(top, 'cm')}" if len(soils) > 1 else ""
            dots = Dots([], [], label, COLOURS[index % len(COLOURS)])
            yield row, SiteCurve(0, dots, Line(_SUCTIONS, soil.theta(-_SUCTIONS)))


def _soil_at(scaling: ScalingResult, row: int, depth: float) -> Any:
    if scaling.profiles is None:
        return None
    profile = scaling.profiles.best[row]
    below = 1 if np.isnan(depth) else int(np.searchsorted(profile.tops, depth, side="right"))
    return profile.soils[max(below - 1, 0)]


def _steps(x: Floats, *, logarithmic: bool) -> Floats:
    """Return enough values over the range of the sorted `x` to draw a smooth curve."""
    if logarithmic and x[-1] > 0:
        return np.append(x[:1], np.geomspace(x[x > 0][0], x[-1], 20))
    return np.linspace(x[0], x[-1], 20)
