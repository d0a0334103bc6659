"""Charts of the curves before and after scaling, the factors' distribution, and drainage."""

import numpy as np

from fieldscale.maps.totals import SeepageCurves
from fieldscale.report.charts.chart import COLOURS, INK, RED, Axis, Band, Chart, Dots, Line, Mark
from fieldscale.report.wording import labelled, lowered, spoken
from fieldscale.scaling import ScalingResult, factor_distribution
from fieldscale.scaling.result import Curves
from fieldscale.support.arrays import Floats, evenly_spaced
from fieldscale.support.measures import Measures

_MOST_CURVES = 250
_MOST_POINTS = 2500
_WIDE = 1.7  # decades of values that call for a logarithmic axis
_LABELS = {
    "head": "Suction (cm)",
    "theta": "Water content θ",
    "ln_k": "Conductivity (cm/day)",
    "time": "Time (days)",
}


def plotted(name: str, values: Floats) -> Floats:
    """Return a stored quantity as people plot it: K for ln K, and suction for head."""
    return np.exp(values) if name == "ln_k" else np.abs(values) if name == "head" else values


def curve_axes(curves: Curves) -> tuple[Axis, Axis]:
    """Return the axes that suit these readings."""
    x, y = plotted(curves.x_name, curves.x), plotted(curves.y_name, curves.y)
    positive = x[x > 0]
    wide = curves.x_name != "theta" and positive.size > 0 and np.ptp(np.log10(positive)) > _WIDE
    tall = wide and curves.y_name != "theta" and y.max() > 100 * y.min() > 0
    x_label = _LABELS.get(curves.x_name, spoken(curves.x_name).capitalize())
    y_label = _LABELS.get(curves.y_name, f"Cumulative {curves.y_name} (cm)")
    return (
        Axis(x_label, logarithmic=bool(wide)),
        Axis(y_label, logarithmic=bool(tall or curves.y_name == "ln_k")),
    )


def scaling_charts(result: ScalingResult) -> list[Chart]:
    """Return charts of each kind of reading, as measured and as scaled, with a colour a curve."""
    charts = []
    for curves in result.curves:
        if len(np.unique(curves.x)) < 3:  # Ks alone, or two limits, make no curve
            continue
        numbers = np.unique(curves.curve)
        chosen = numbers[evenly_spaced(len(numbers), _MOST_CURVES)]
        rows = np.flatnonzero(np.isin(curves.curve, chosen))
        rows = rows[evenly_spaced(len(rows), _MOST_POINTS)]
        x_axis, y_axis = curve_axes(curves)
        count = f"{len(chosen)} of " * (len(chosen) < len(numbers)) + f"{len(numbers):,}"
        marks = _readings(curves, rows, curves.x, curves.y, joined=True)
        charts.append(Chart(title=f"Measured: {count} curves", marks=marks, x=x_axis, y=y_axis))
        marks = _readings(curves, rows, curves.scaled_x, curves.scaled_y, joined=False)
        kind = "Reduced" if curves.x_name == "time" else "Scaled"
        charts.append(
            Chart(
                title=f"Scaled by the method {result.method}",
                marks=[*marks, _reference(curves)],
                x=Axis(f"{kind} {lowered(x_axis.label)}", logarithmic=x_axis.logarithmic),
                y=y_axis,
            )
        )
    return charts


def distribution_charts(result: ScalingResult) -> list[Chart]:
    """Return a probability plot of each free factor that varies, straight if it is lognormal."""
    charts = []
    for name in result.free_factors:
        factors = result.sites[name].dropna()
        if len(factors) < 3 or np.ptp(factors) < 1e-9:
            continue
        found = factor_distribution(factors)
        shown, ends = evenly_spaced(len(found.logs), _MOST_POINTS), found.deviates[[0, -1]]
        verdict = "fits lognormal" if found.p_value >= 0.05 else "not lognormal"
        p_value = "p < 0.001" if found.p_value < 0.001 else f"p = {found.p_value:.2g}"
        charts.append(
            Chart(
                title=f"{spoken(name).capitalize()}: {verdict}",
                marks=[
                    Line(ends, found.mean_ln + found.sd_ln * ends, colour=INK, width=1),
                    Dots(found.deviates[shown], found.logs[shown], size=4.5),
                ],
                x=Axis("Standard normal deviate"),
                y=Axis(f"ln {spoken(name)}"),
                caption=f"R² = {found.r_squared:.3f}, {p_value}. The lognormal ranks "
                f"{found.lognormal_rank} of the {len(found.aic)} distributions tried.",
            )
        )
    return charts


def drainage_chart(curves: SeepageCurves, measures: Measures) -> Chart:
    """Return a chart of the field's mean seepage through time, beside that of its mean soil."""
    stored = np.array([curves.mean, curves.low, curves.high, curves.mean_soil])
    mean, low, high, mean_soil = measures.value(stored, "cm")
    past = f"Seepage past {measures.show(curves.depth, 'cm')}" if curves.depth else "Drainage"
    return Chart(
        title="The field's drainage",
        marks=[
            Line(curves.days, mean, "mean of the field"),
            Band(curves.days, low, high, "90 % of the field"),
            Line(curves.days, mean_soil, "the mean soil", RED, dashed=True),
        ],
        x=Axis("Days since wetting", 0, float(curves.days[-1])),
        y=Axis(labelled(past, measures.unit("cm")), low=0),
        caption="The field's mean differs from that of its mean soil, because seepage is not "
        "proportional to the factors.",
    )


def _readings(
    curves: Curves, shown: np.ndarray, x: Floats, y: Floats, *, joined: bool
) -> list[Mark]:
    x, y = plotted(curves.x_name, x[shown]), plotted(curves.y_name, y[shown])
    number = np.unique(curves.curve[shown], return_inverse=True)[1]
    size, opacity = (3, 0.5) if len(x) > 600 else (4, 0.75)
    marks: list[Mark] = []
    for index, colour in enumerate(COLOURS):
        rows = number % len(COLOURS) == index
        marks.append(Dots(x[rows], y[rows], colour=colour, size=size, opacity=opacity))
        if joined:
            gaps = np.flatnonzero(np.diff(number[rows])) + 1
            across, up = (np.insert(each[rows], gaps, np.nan) for each in (x, y))
            marks.append(Line(across, up, colour=colour, width=0.5, opacity=opacity))
    return marks


def _reference(curves: Curves) -> Mark:
    x, y = plotted(curves.x_name, curves.scaled_x), plotted(curves.y_name, curves.reference_y)
    rows = np.argsort(x)[evenly_spaced(len(x), 400)]
    return Line(x[rows], y[rows], "reference", INK, width=1.8)
