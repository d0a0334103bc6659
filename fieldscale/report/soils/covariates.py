"""The sections of a report on what the covariates told."""

from collections.abc import Mapping, Sequence

from fieldscale.geostats import KrigingModel
from fieldscale.maps.map import Map
from fieldscale.maps.totals import class_contrasts
from fieldscale.report.content import ReportTable, Section
from fieldscale.report.wording import number, percent, unit_symbol
from fieldscale.support.measures import Measures
from fieldscale.support.phrases import listed


def covariate_sections(
    kriged: Mapping[str, KrigingModel], maps: Sequence[Map], measures: Measures
) -> list[Section]:
    """Return a section on which covariates helped, and one on how classes differ, if any do."""
    helped = Section(
        "What the covariates told",
        "The gain is the share of the error that the covariates remove when each site is left out. "
        "Beside each covariate is its share of what they explain together. Covariates that are "
        "alike split a share between them.",
        _gains(kriged),
    )
    classes = Section(
        "Differences between classes",
        "Each row compares a map's average over one class with that over the largest class. It "
        "includes all else in which their ground differs, so it need not be the effect of the "
        "class. If the interval holds zero, the two may not differ.",
        _contrasts(maps, measures),
    )
    return [each for each in (helped, classes) if each.table and each.table.rows]


def _gains(kriged: Mapping[str, KrigingModel]) -> ReportTable:
    rows = []
    for name, model in kriged.items():
        if gain := model.covariate_gain:
            shares = {each: f" ({percent(share)})" for each, share in gain.shares.items()}
            used = listed((each + shares.get(each, "") for each in gain.used), 6)
            rows.append([name, percent(gain.gain), used] if gain.used else [name, "none", ""])
    return ReportTable(["kriged", "gain", "from"], rows)


def _contrasts(maps: Sequence[Map], measures: Measures) -> ReportTable:
    rows = []
    for each in maps:
        unit = each.legend.unit
        for found in class_contrasts(each):
            figures = found.difference, found.low, found.high
            size, low, high = (number(float(measures.value(f, unit))) for f in figures)
            classes = f"{found.covariate}: {found.name} less {found.reference}"
            symbol = unit_symbol(measures.unit(unit))
            rows.append([each.legend.title, classes, f"{size} {symbol}", f"{low} to {high}"])
    return ReportTable(["map", "classes", "difference", "90 % interval"], rows)
