"""Writing the report.html of `map` and `scale`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from geopandas import GeoSeries

from fieldscale.progress import SILENT, Progress
from fieldscale.report.charts.geostats import kriging_charts
from fieldscale.report.charts.scaling import distribution_charts, drainage_chart, scaling_charts
from fieldscale.report.content import MapFile, Section
from fieldscale.report.page import Page
from fieldscale.report.run import Mapped, Run
from fieldscale.report.soils import findings, tables
from fieldscale.report.soils.cards import site_cards
from fieldscale.report.soils.covariates import covariate_sections
from fieldscale.report.soils.maps import CHANCES, FACTORS, RunMap, run_maps
from fieldscale.report.soils.methods import method_paragraphs
from fieldscale.report.validation import checks_table
from fieldscale.report.wording import spoken
from fieldscale.scaling import ScalingResult
from fieldscale.support.measures import Measures
from fieldscale.support.notes import FOUND, remark
from fieldscale.support.phrases import counted, listed

_MOST_VARIOGRAMS = 24
_CAPTIONS = {
    CHANCES: "It is as sound as the intervals of the map from which it follows.",
    FACTORS: "A factor stretches the reference soil's curves to those of a place.",
}


def write_report(run: Run, folder: Path, progress: Progress = SILENT) -> None:
    """Write the report beside the maps that it shows, and tell `progress` what was found."""
    mapped, measures = run.mapped, Measures(run.us_units)
    maps = run_maps(mapped) if mapped else []
    found, trust = findings.found_sentences(run, maps, measures), findings.trust_sentence(run, maps)
    pattern = findings.pattern_sentence(maps)
    opening = {
        "Found": " ".join(found),
        "Trust": f"{trust} {pattern}".strip(),
        "Assumed": findings.assumed_sentence(run, maps),
        "Lacking": findings.unmapped_sentence(run),
    }
    sites = counted(
        len(run.scaling.sites), "synthetic site" if run.invocation.synthetic else "site"
    )
    inputs = listed(Path(name).name for name in run.invocation.inputs)
    sections = _map_sections(mapped, maps, measures) if mapped else []
    Page(
        title="Soil-water maps" if mapped else "Soil-water scaling",
        subject=f"{sites} from {inputs}" if inputs else sites,
        findings=[(label, text) for label, text in opening.items() if text],
        maps=[_map_file(each, folder) for each in sorted(maps, key=_shown_later)],
        notes=run.notes,
        understood=run.understood,
        sections=[*sections, *_scaling_sections(run.scaling, folded=bool(mapped))],
        methods=method_paragraphs(run, maps),
        sites=partial(site_cards, run.scaling, measures),
        outline=GeoSeries([mapped.model.layout.outline]) if mapped else None,
        zoning=mapped.zoning if mapped else None,
        command=run.invocation.command,
        measures=measures,
    ).write(folder / "report.html", progress)
    for sentence in (*found, trust):
        progress.info(remark(FOUND, sentence))


def _shown_later(each: RunMap) -> tuple[bool, bool]:
    """Return a sort key that opens the page on a main map that beats the field mean, if any."""
    return not each.main, each.main and each.check is not None and each.check.no_better


def _map_file(each: RunMap, folder: Path) -> MapFile:
    untested = "This map could not be tested: too few sites have a value of their own."
    return MapFile(
        folder / f"{each.name}.tif",
        legend=each.legend,
        check=each.check,
        caption=_CAPTIONS.get(each.group, "" if each.check else untested),
        site_values=each.site_values,
        main=each.main,
        group=each.group,
        auxiliary=each.group == FACTORS and not each.main,
    )


def _map_sections(mapped: Mapped, maps: Sequence[RunMap], measures: Measures) -> list[Section]:
    in_order = sorted(maps, key=lambda each: list(mapped.catalogue.maps).index(each.name))
    checks = [
        (
            replace(each.legend, unit=measures.unit(unit)),
            each.check.times(measures.value(1.0, unit)),
        )
        for each in in_order
        for unit in [each.legend.unit]
        if each.check
    ]
    kriged = {spoken(name).capitalize(): model for name, model in mapped.model.kriging.items()}
    kriged |= {
        spoken(name).capitalize(): fit for name, fit in mapped.catalogue.own_variables.items()
    }
    variograms = [c for model in kriged.values() for c in kriging_charts(model, measures)]
    totals = tables.totals_table(in_order, measures)
    whole_field = Section(
        "The whole field",
        "An average is surer than any one spot. Its interval includes the errors that all sites "
        "share, which do not average out.",
        totals,
        [drainage_chart(mapped.curves, measures)] if mapped.curves else [],
    )
    tested = Section(
        "How each map stood its test",
        "Each site was left out in turn, and its own value predicted from the others. RMSE is the "
        "typical miss. A map is of use where it misses by less than the plain mean of the other "
        "sites does. Bias is the mean of predicted less measured. Coverage is the share of sites "
        "inside their 90 % interval.",
        checks_table(checks),
        folded=True,
    )
    kriging = Section(
        "Variograms",
        "A variogram shows how much two places differ as they lie further apart. Its nugget is the "
        "part that changes within a few steps, which no map can follow. Amounts of water are "
        "kriged as they are, and all else as logarithms or powers.",
        tables.kriging_table(kriged),
        variograms[:_MOST_VARIOGRAMS],
        folded=True,
    )
    properties = mapped.catalogue.properties
    leading = [properties[each.name] for each in in_order if each.main and each.name in properties]
    told = covariate_sections(kriged, leading, measures)
    return [whole_field] * bool(totals.rows) + told + [tested] * bool(checks) + [kriging]


def _scaling_sections(scaling: ScalingResult, *, folded: bool) -> list[Section]:
    comparison, flagged = tables.comparison_table(scaling), tables.flagged_table(scaling)
    parts = [Section("The reference soil", table=tables.reference_table(scaling))]
    if comparison.rows:
        parts.append(Section("The methods side by side", table=comparison))
    if distributions := distribution_charts(scaling):
        text = "Lognormal factors lie on the line. Kriging takes them to be lognormal."
        parts.append(Section("The factors' distribution", text, figures=distributions))
    text = "Scaling stretches each site's soil onto a reference. The stretches are its factors."
    agreement, charts = tables.agreement_table(scaling), scaling_charts(scaling)
    if charts:
        text += " The closer the scaled readings lie to the line, the better factors describe it."
    sections = [Section("Scaling", text, agreement, charts, folded=folded, parts=parts)]
    if count := int((scaling.sites["flags"] != "").sum()):
        text = (
            "A site with a large error counts for less in a map. In brackets is the standard error "
            "of the factor's logarithm."
        )
        text += " These are the first; sites.csv has all." * (count > len(flagged.rows))
        sections.append(Section(f"Flagged sites ({count:,})", text, flagged, folded=True))
    return sections
