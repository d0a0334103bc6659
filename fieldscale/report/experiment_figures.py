"""Evaporation through time, as a picture."""

from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from fieldscale.report.style import BLUE, GREY, INK, new_figure

if TYPE_CHECKING:
    from fieldscale.experiments import EvaporationEstimate


def evaporation_figure(estimate: "EvaporationEstimate") -> Figure:
    """Draw storage with its readings, and daily and total evaporation, with 90 % intervals."""
    figure, panels = new_figure(rows=3, panel=(8.4, 2.5))
    series, days = estimate.series, estimate.series["time_day"]
    labels = {
        "storage_cm": f"Storage in {estimate.depth:g} cm (cm)",
        "evaporation_cm_day": "Evaporation (cm/day)",
        "cumulative_cm": "Evaporated in all (cm)",
    }
    for axes, (column, label) in zip(panels, labels.items(), strict=True):
        stem = column.split("_")[0]
        axes.plot(days, series[column], color=BLUE, linewidth=1.2, label="Estimate")
        _band(axes, days, series[f"{stem}_p05"], series[f"{stem}_p95"], "90 % interval")
        axes.set_ylabel(label)
        axes.margins(x=0.01)
    storage, rate, total = panels
    storage.plot(days, series["observed_cm"], ".", color=INK, markersize=4, label="Mean of tubes")
    storage.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, fontsize=9)
    storage.set_title(
        f"D = {estimate.a:.3g}·exp({estimate.b:.3g}·θ) cm²/day", loc="left", fontsize=10.5
    )
    rate.set_ylim(bottom=0)
    applied = total.step(days, series["applied_cm"].cumsum(), where="post", color=GREY, lw=0.8)
    total.legend(applied, ["Water applied"], loc="upper left", frameon=False, fontsize=9)
    total.set_xlabel("Day")
    figure.align_ylabels()
    return figure


def _band(axes: Any, days: ArrayLike, low: ArrayLike, high: ArrayLike, label: str) -> None:
    axes.fill_between(days, low, high, color=BLUE, alpha=0.2, linewidth=0, label=label)
