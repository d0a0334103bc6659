"""A season's report: what happened to the water, its maps, and the balance day by day."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from geopandas import GeoSeries

from fieldscale.faces.season import Season
from fieldscale.maps.catalogue import Catalogue
from fieldscale.maps.seasons import SeasonMaps
from fieldscale.maps.totals import FieldMean
from fieldscale.progress import Progress
from fieldscale.report.charts.chart import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    Axis,
    Band,
    Chart,
    Line,
    Mark,
)  # fmt: skip
from fieldscale.report.content import MapFile, ReportTable, Section
from fieldscale.report.page import write_page
from fieldscale.report.run import Invocation
from fieldscale.season.plan import SeasonPlan
from fieldscale.support.measures import Measures, rounded

_COLOURS = {
    "rain": SKY,
    "irrigation": PURPLE,
    "capillary_rise": GREY,
    "transpiration": GREEN,
    "evaporation": ORANGE,
    "drainage": BLUE,
    "runoff": RED,
}
_GAINS = ("rain", "irrigation", "capillary_rise")
_CAPTIONS = {
    "season_stress": "The share of the crop's demand that the soil, too dry or too wet, withheld.",
    "season_runoff": "Rain is spread over its whole day, so the runoff of short storms is missed.",
}
_METHOD = (
    "Each site's own profile was run through the days by Richards' equation, after a spin-up. The "
    "crop's demand follows FAO-56's dual coefficients (Allen and others 1998), and its uptake "
    "Feddes and others (1978). The sites' totals were then kriged. The intervals hold the errors "
    "of the soil's curves and of the kriging. They do not hold those of the weather, the crop or "
    "the model, which has no snow, interception, cracks or sideways flow."
)


def write_season_page(
    path: Path,
    season: Season,
    run: SeasonMaps,
    catalogue: Catalogue,
    means: Mapping[str, FieldMean],
    invocation: Invocation,
    *,
    us_units: bool,
    progress: Progress,
) -> None:
    """Write the page beside the rasters of `catalogue`, which exist already."""
    measures, layout = Measures(us_units), run.field_model.layout
    days = run.sites.balance
    checks = {
        name: each.validation
        for name, each in catalogue.properties.items()
        if each.validation and np.ptp(each.validation.observed) > 0
    }
    maps = [
        MapFile(path.parent / f"{name}.tif", each.legend, checks.get(name), _CAPTIONS.get(name, ""))
        for name, each in catalogue.maps.items()
    ]
    sections = [
        Section(
            "The water balance",
            text="The mean of the sites, day by day. season_balance.csv holds the numbers.",
            figures=_charts(days, measures),
            table=_balance_table(days, measures),
        ),
        Section("How the season was run", text=_METHOD, folded=True),
    ]
    if not season.years.empty:
        sections.insert(1, Section("Year by year", table=_years_table(season.years, measures)))
    sites = season.sites[["site", season.sites.geometry.name]]
    for name in season.quantities:
        unit = "" if name == "stress" else "mm"
        label = f"{_spaced(name)} ({measures.unit(unit)})".removesuffix(" ()")
        sites[label] = measures.value(season.sites[f"season_{name}"], unit)
    write_page(
        path,
        "A season on the synthetic field" if invocation.synthetic else "A season on the field",
        subject=run.plan.conditions,
        findings=_findings(season, run.plan, days, means, measures),
        maps=maps,
        notes=catalogue.notes,
        sections=sections,
        sites=sites,
        outline=GeoSeries([layout.area], crs=layout.crs),
        command=invocation.command,
        us_units=us_units,
        progress=progress,
    )


def _findings(
    season: Season,
    plan: SeasonPlan,
    days: pd.DataFrame,
    means: Mapping[str, FieldMean],
    measures: Measures,
) -> list[str]:
    def amount(name: str) -> str:
        mean = means[f"season_{name}"]
        low, high = (_depth(end, measures) for end in (mean.p05, mean.p95))
        shown = f"{_depth(mean.mean, measures)} {measures.unit('mm')}"
        return shown if low == high else f"{shown} (90 % interval {low} to {high})"

    supplied = f"Rain gave {_depth(days['rain'].sum(), measures)} {measures.unit('mm')}"
    if plan.irrigation:
        supplied += f", and {'the crop needed ' if plan.irrigation.automatic else ''}"
        supplied += f"irrigation {'of' if plan.irrigation.automatic else 'gave'} "
        supplied += amount("irrigation")
    found = [
        f"{supplied}. Evapotranspiration took {amount('evapotranspiration')}.",
        f"Over the field, {amount('drainage')} drained past {measures.show(plan.depth, 'cm')}.",
    ]
    for name, verb in (("capillary_rise", "rose from the water table"), ("runoff", "ran off")):
        if f"season_{name}" in means and means[f"season_{name}"].mean >= 0.5:
            found.append(f"{amount(name)} {verb}.")
    if stress := means.get("season_stress"):
        least, most = season.sites["season_stress"].quantile([0.05, 0.95])
        found.append(
            f"The crop went without {100 * stress.mean:.0f} % of the water that it could have "
            f"used: from {100 * least:.0f} to {100 * most:.0f} % at nine sites in ten."
        )
    if plan.years:
        found.append(
            f"In the mean of {len(plan.years)} years, {amount('drainage_mean_year')} drained."
        )
    return found


def _charts(days: pd.DataFrame, measures: Measures) -> list[Chart]:
    unit, first = measures.unit("mm"), days.index[0]
    time = np.arange(1.0, len(days) + 1)
    axis = Axis(f"Days from {first.day} {first:%B %Y}", low=0, high=len(days))
    shown = measures.value(days, "mm")
    sums = [
        Line(time, shown[name].cumsum(), label=_spaced(name), colour=colour, dashed=name in _GAINS)
        for name, colour in _COLOURS.items()
        if days[name].sum() >= 0.5
    ]
    stored: list[Mark] = [
        Band(time, shown["storage_p05"], shown["storage_p95"], label="Nine sites in ten"),
        Line(time, shown["storage"], label="Mean"),
    ]
    charts = [
        Chart(title="Water in and out, since the start", x=axis, y=Axis(unit, low=0), marks=sums),
        Chart(title="Water in the soil", x=axis, y=Axis(unit), marks=stored),
    ]
    if days["potential_transpiration"].any():
        weekly = shown.rolling(7, center=True, min_periods=1).mean()
        actual, potential = weekly["transpiration"], weekly["potential_transpiration"]
        thirst: list[Mark] = [
            Band(time, actual, potential, label="Shortfall", colour=RED),
            Line(time, potential, label="Potential", colour=GREY, width=1),
            Line(time, actual, label="Actual", colour=GREEN),
        ]
        title = "Transpiration, as the mean of a week"
        charts.append(Chart(title=title, x=axis, y=Axis(f"{unit} a day", low=0), marks=thirst))
    return charts


def _balance_table(days: pd.DataFrame, measures: Measures) -> ReportTable:
    signed = {name: days[name].sum() * (1 if name in _GAINS else -1) for name in _COLOURS}
    signed = {name: total for name, total in signed.items() if total or name in ("rain", "runoff")}
    signed["change_in_storage"] = sum(signed.values())
    rows = [[_spaced(name), _depth(total, measures)] for name, total in signed.items()]
    return ReportTable(["Mean of the sites", measures.unit("mm")], rows)


def _years_table(years: pd.DataFrame, measures: Measures) -> ReportTable:
    columns = {"Year from": [f"{start:%Y-%m-%d}" for start in years["start"]]}
    for name in years.columns[2:]:
        if name == "stress":
            columns["Stress (%)"] = [f"{100 * share:.0f}" for share in years[name]]
        else:
            heading = f"{_spaced(name.removesuffix('_mm'))} ({measures.unit('mm')})"
            columns[heading] = [_depth(mm, measures) for mm in years[name]]
    return ReportTable(list(columns), list(zip(*columns.values(), strict=True)))


def _depth(mm: float, measures: Measures) -> str:
    """Return a depth of water as text, to the mm or to a hundredth of an inch."""
    return rounded(round(measures.value(mm, "mm"), 2 if measures.us_units else 0) + 0.0)


def _spaced(name: str) -> str:
    return name.replace("_", " ").capitalize()
