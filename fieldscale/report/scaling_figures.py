"""The curves before and after scaling, and the distribution of the factors."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fieldscale.arrays import Booleans, Floats
from fieldscale.report.style import BLUE, COLOURS, GREY, INK, new_figure
from fieldscale.report.wording import lowered
from fieldscale.scaling import ScalingResult, factor_distribution
from fieldscale.scaling.quality import evenly_spaced
from fieldscale.scaling.result import Curves

_MOST_CURVES = 250
_MOST_POINTS = 2000
_LABELS = {
    "head": "Suction (cm)",
    "theta": "Water content θ",
    "ln_k": "Conductivity (cm/day)",
    "time": "Time (days)",
}


def scaling_figure(result: ScalingResult) -> Figure:
    """Each kind of reading as measured, and scaled onto the reference. One colour is one curve."""
    figure, panels = new_figure(2, max(len(result.curves), 1))
    if not result.curves:
        for axes in panels:
            axes.set_axis_off()
        figure.text(0.5, 0.5, "This scaling holds no readings to show.", ha="center", color=GREY)
    for curves, before, after in zip(result.curves, panels[::2], panels[1::2], strict=False):
        numbers = np.unique(curves.curve)
        shown = np.isin(curves.curve, numbers[evenly_spaced(len(numbers), _MOST_CURVES)])
        after.sharey(before)
        _readings(before, curves, shown, curves.x, curves.y, joined=True)
        _readings(after, curves, shown, curves.scaled_x, curves.scaled_y, joined=False)
        _reference(after, curves, shown)
        count = f"{min(len(numbers), _MOST_CURVES)} of " * (len(numbers) > _MOST_CURVES)
        before.set_title(f"Measured: {count}{len(numbers)} curves", loc="left", fontsize=10)
        after.set_title(f"Scaled by the method {result.method}", loc="left", fontsize=10)
        x_label = _LABELS[curves.x_name]
        y_label = _LABELS.get(curves.y_name, f"Cumulative {curves.y_name} (cm)")
        before.set(xlabel=x_label, ylabel=y_label)
        kind = "Reduced" if curves.x_name == "time" else "Scaled"
        after.set_xlabel(f"{kind} {lowered(x_label)}")
    return figure


def _plotted(name: str, values: Floats) -> Floats:
    return np.exp(values) if name == "ln_k" else np.abs(values) if name == "head" else values


def _readings(
    axes: Any, curves: Curves, shown: Booleans, x: Floats, y: Floats, *, joined: bool
) -> None:
    x, y = _plotted(curves.x_name, x[shown]), _plotted(curves.y_name, y[shown])
    number = np.unique(curves.curve[shown], return_inverse=True)[1]
    crowd = len(x) > 600
    for i, colour in enumerate(COLOURS):
        rows = number % len(COLOURS) == i
        gaps = np.flatnonzero(np.diff(number[rows])) + 1
        axes.plot(
            np.insert(x[rows], gaps, np.nan),
            np.insert(y[rows], gaps, np.nan),
            color=colour,
            marker="o",
            markersize=2 if crowd else 3,
            markeredgewidth=0,
            linewidth=0.4 * joined,
            alpha=0.5 if crowd else 0.75,
        )
    positive = x[x > 0]
    if curves.x_name != "theta" and len(positive) and np.ptp(np.log10(positive)) > 1.7:
        if len(positive) == len(x):
            axes.set_xscale("log")
        else:  # zero has its place on an axis that turns linear below the smallest decade
            edge = 10 ** np.floor(np.log10(np.quantile(positive, 0.02)))
            axes.set_xscale("symlog", linthresh=edge, linscale=0.6)
            axes.set_xlim(left=-0.3 * edge)
    if curves.y_name == "ln_k":
        axes.set_yscale("log")
    elif curves.y_name != "theta" and axes.get_xscale() == "log" and y.min() > 0:
        axes.set_yscale("log" if y.max() > 100 * y.min() else axes.get_yscale())


def _reference(axes: Any, curves: Curves, shown: Booleans) -> None:
    x = _plotted(curves.x_name, curves.scaled_x[shown])
    y = _plotted(curves.y_name, curves.reference_y[shown])
    order = np.argsort(x)
    # Ks alone is one point, which a line would not show.
    marker = "_" if np.ptp(x) == 0 else ""
    axes.plot(
        x[order],
        y[order],
        color=INK,
        linewidth=1.4,
        marker=marker,
        markersize=30,
        label="Reference",
    )
    axes.legend(frameon=False, fontsize=9, markerscale=0.5)


def distribution_figure(result: ScalingResult) -> Figure:
    """A probability plot of each free factor. Lognormal factors lie on the line."""
    figure, panels = new_figure(len(result.free_factors), panel=(3.4, 3.2))
    for name, axes in zip(result.free_factors, panels, strict=True):
        label, factors = name.replace("_", " "), result.sites[name].dropna()
        axes.set(xlabel="Standard normal deviate", ylabel=f"ln {label}")
        if len(factors) < 3 or np.ptp(factors) < 1e-9:
            axes.set_title("Too few different factors", loc="left", fontsize=10)
            continue
        found = factor_distribution(factors)
        shown = evenly_spaced(len(found.logs), _MOST_POINTS)
        ends = found.deviates[[0, -1]]
        axes.plot(ends, found.mean_ln + found.sd_ln * ends, color=INK, linewidth=1)
        axes.plot(found.deviates[shown], found.logs[shown], "o", color=BLUE, markersize=3)
        verdict = "fits lognormal" if found.p_value >= 0.05 else "not lognormal"
        p_value = "p < 0.001" if found.p_value < 0.001 else f"p = {found.p_value:.2g}"
        axes.set_title(f"{label.capitalize()}: {verdict}", loc="left", fontsize=10)
        axes.text(
            0.04,
            0.96,
            f"R² = {found.r_squared:.3f}, {p_value}\n"
            f"Lognormal ranks {found.lognormal_rank} of {len(found.aic)}",
            transform=axes.transAxes,
            va="top",
            fontsize=9,
            color=GREY,
        )
    return figure
