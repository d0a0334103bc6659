"""The tables of a report, as rows of text."""

from collections.abc import Mapping, Sequence
from typing import Any

from fieldscale.geostats import KrigingModel
from fieldscale.maps.soil_groups import UNGROUPED, soil_groups
from fieldscale.report.content import ReportTable
from fieldscale.report.soils.maps import FACTORS, RunMap
from fieldscale.report.wording import amount, number, percent, span, spoken, unit_symbol
from fieldscale.scaling import ScalingResult
from fieldscale.support.measures import Measures

MOST_FLAGGED = 60


def _from_records(records: Sequence[Mapping[str, Any]]) -> ReportTable:
    keys = list(dict.fromkeys(key for record in records for key in record))
    rows = [[number(record.get(key)) for key in keys] for record in records]
    return ReportTable([spoken(key) for key in keys], rows)


def _flattened(parameters: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in parameters.items():
        inner = _flattened(value) if isinstance(value, Mapping) else {key: value}
        flat |= {
            name: item for name, item in inner.items() if name not in flat and item is not None
        }
    return flat


def reference_table(scaling: ScalingResult) -> ReportTable:
    """Return a table of each group's reference soil."""
    return _from_records(
        [
            ({"group": name} if scaling.groups or name != UNGROUPED else {})
            | {"sites": len(part.sites)}
            | _flattened(part.reference.parameters())
            for name, part in soil_groups(scaling).scalings.items()
        ]
    )


def agreement_table(scaling: ScalingResult) -> ReportTable:
    """Return a table of how well each kind of curve scales."""
    rows = [
        [
            " against ".join(spoken(part) for part in name.rstrip(")").split("(")),
            number(found["readings"]),
            percent(found["reduction"]),
            number(found["r"]),
            number(found["slope"]),
        ]
        for name, found in scaling.fit.details.get("agreement", {}).items()
    ]
    return ReportTable(["curves", "readings", "scatter removed", "r", "slope"], rows)


def comparison_table(scaling: ScalingResult) -> ReportTable:
    """Return a table that compares the methods that the samples' columns allow."""
    tried = [each for each in scaling.fit.details.get("comparison", []) if "failed" not in each]
    shown = [{key: value for key, value in each.items() if key != "curves"} for each in tried]
    return _from_records(shown if len(shown) > 1 else [])


def flagged_table(scaling: ScalingResult) -> ReportTable:
    """Return a table of the first `MOST_FLAGGED` sites that have a flag."""
    sites = soil_groups(scaling).sites
    factors = scaling.free_factors
    rows = [
        [
            site["site"],
            *(f"{number(site[name])} ({number(site[f'se_ln_{name}'], 2)})" for name in factors),
            site["flags"],
        ]
        for _, site in sites[sites["flags"] != ""].head(MOST_FLAGGED).iterrows()
    ]
    return ReportTable(["site", *map(spoken, factors), "flags"], rows)


def totals_table(maps: Sequence[RunMap], measures: Measures) -> ReportTable:
    """Return a table of each property's field average, and the volume of water that moves."""
    rows = []
    for each in maps:
        if each.mean is None or each.usual is None or each.group == FACTORS:
            continue
        unit, found = each.legend.unit, each.mean
        amounts = [found.mean, found.p05, found.p95, *each.usual]
        mean, p05, p95, low, high = (measures.value(value, unit) for value in amounts)
        volume = measures.show(each.volume[0], "m³") + each.volume[1] if each.volume else ""
        usual = "uniform" if number(low) == number(high) else span(low, high)
        usual += " (median)" * (each.legend.statistic == "median")
        symbol = unit_symbol(measures.unit(unit))
        rows.append([each.legend.title, symbol, amount(mean), span(p05, p95), usual, volume])
    header = ["property", "unit", "field mean", "its 90 % interval", "most of the map", "in all"]
    columns = len(header) - (not any(row[-1] for row in rows))
    return ReportTable(header[:columns], [row[:columns] for row in rows])


def kriging_table(models: Mapping[str, KrigingModel]) -> ReportTable:
    """Return a table of each kriged variable's cross-validation and its gain from covariates."""
    records = []
    for name, model in models.items():
        check = model.cross_validation
        record = {
            "kriged": name,
            "nugget": percent(model.nugget_share),
            "RMSE as kriged": check.rmse,
            "explained": percent(check.explained),
            "inside 90 % interval": percent(check.coverage),
        }
        if gain := model.covariate_gain:
            record["RMSE without covariates"] = gain.rmse_without
        records.append(record)
    return _from_records(records)
