"""A report as one HTML file that needs no network."""

import base64
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from geopandas import GeoDataFrame, GeoSeries
from markupsafe import Markup

from fieldscale.progress import SILENT, Progress
from fieldscale.report.charts.chart import Band, Chart, Dots
from fieldscale.report.charts.svg import Frame
from fieldscale.report.content import MapFile, ReportTable, Section
from fieldscale.report.validation import doubts
from fieldscale.report.viewer.sites import Sites, sites_of_frame
from fieldscale.report.viewer.view import View
from fieldscale.report.wording import number, spoken, typeset
from fieldscale.support.arrays import evenly_spaced
from fieldscale.support.flags import with_flags
from fieldscale.support.measures import METRIC, Measures
from fieldscale.support.notes import FOUND, Weight, as_note, foremost, has_code, remark, weighing
from fieldscale.version import __version__
from fieldscale.zones.result import Delineation

MOST_BYTES = 4_800_000

_VALUES = 6_000_000  # numbers in all bands; smooth maps take about half a byte for each
_MOST_SITES = 1000
_MOST_MAPS = 60
_OPEN_WORRIES = 4
_MOST_NOTES = 200


@dataclass(frozen=True, kw_only=True, eq=False)
class Page:
    """The content that `write_page` takes. `findings` pairs a label with its sentences.

    `sites` gives the cards of as many sites as it is asked for, at most. `understood` tells what
    was read, and `methods` pairs each stage with how it was done.
    """

    title: str
    subject: str = ""
    findings: Sequence[tuple[str, str]] = ()
    maps: Sequence[MapFile] = ()
    notes: Sequence[str] = ()
    understood: Sequence[str] = ()
    sections: Sequence[Section] = ()
    methods: Sequence[tuple[str, str]] = ()
    sites: Callable[[int], Sites] | None = None
    outline: GeoSeries | None = None
    zoning: Delineation | None = None
    zones_first: bool = False
    command: str = ""
    measures: Measures = METRIC

    def write(self, path: Path, progress: Progress = SILENT) -> None:
        """Write the page, coarser if need be to stay under 5 MB, and tell `progress` its doubts."""
        checks = [(_title_of(m), m.check) for m in self.maps if m.check and not m.auxiliary]
        doubted = [note for note in doubts(checks) if not has_code(self.notes, note.code)]
        progress.notes(doubted)
        page = replace(self, notes=list(dict.fromkeys([*doubted, *self.notes])))
        share = 1.0
        for _ in range(6):
            text = page._rendered(share).encode("utf-8", errors="replace")
            if len(text) <= MOST_BYTES:
                break
            share *= 0.75 * MOST_BYTES / len(text)
        path.write_bytes(text)

    def _rendered(self, share: float) -> str:
        view = None
        if self.maps or self.zoning:
            view = View(
                self.maps[:_MOST_MAPS],
                sites=self.sites(max(round(share * _MOST_SITES), 10)) if self.sites else None,
                outline=self.outline,
                zoning=self.zoning,
                measures=self.measures,
                values=max(round(share * _VALUES), 100_000),
                zones_first=bool(self.zoning) and (self.zones_first or not self.maps),
            )
        worries, more = foremost(weighing(self.notes, Weight.WORRY), _OPEN_WORRIES)
        shown = [each for each in self.sections if not each.folded]
        return (
            _templates()
            .get_template("report.html")
            .render(
                page=self,
                view=view,
                version=__version__,
                unshown=[each.path.name for each in self.maps[_MOST_MAPS:]],
                worries=_spelled(worries),
                more_worries=_spelled(more),
                shown=shown + (_zone_sections(self.zoning) if self.zoning else []),
                folded=[each for each in self.sections if each.folded],
                notes=self._note_section(),
            )
        )

    def _note_section(self) -> Section:
        lists: dict[str, Sequence[str]] = {
            "What was assumed or left out": weighing(self.notes, Weight.ASSUMED),
            "What was read and chosen": [*self.understood, *weighing(self.notes, Weight.READ)],
        }
        parts = [Section(title, items=_spelled(notes)) for title, notes in lists.items() if notes]
        return Section("Notes", parts=parts)


def write_page(
    path: Path,
    title: str,
    *,
    subject: str = "",
    findings: Sequence[str] = (),
    maps: Sequence[Path | MapFile] = (),
    notes: Iterable[str] = (),
    sections: Sequence[Section] = (),
    sites: GeoDataFrame | None = None,
    outline: GeoSeries | None = None,
    zoning: Delineation | None = None,
    command: str = "",
    us_units: bool = False,
    progress: Progress = SILENT,
) -> None:
    """Write a short report, with the same map to explore as that of a whole run.

    Args:
        path: The HTML file.
        title: Its heading.
        subject: A line under the heading, such as the names of the inputs.
        findings: The sentences that open it.
        maps: Rasters that exist already. The first is shown first, unless there are zones.
        notes: Worries open the page, and the others are folded away.
        sections: Tables and charts, which are shown as they are given.
        sites: Points. Their other columns are shown when one is pointed at.
        outline: The field's boundary.
        zoning: Management zones, for a layer, outlines and a table.
        command: The command that repeats the run.
        us_units: Show maps and distances in inches and feet.
        progress: Receives the findings, and doubts that the maps' checks raise.
    """
    placed = None if sites is None else sites[~(sites.geometry.isna() | sites.geometry.is_empty)]

    def cards(most: int) -> Sites:
        assert placed is not None
        return sites_of_frame(placed, evenly_spaced(len(placed), most).tolist())

    Page(
        title=title,
        subject=subject,
        findings=[("Found", " ".join(findings))] if findings else [],
        maps=[each if isinstance(each, MapFile) else MapFile(Path(each)) for each in maps],
        notes=[as_note(note) for note in notes],
        sections=sections,
        sites=cards if placed is not None and len(placed) else None,
        outline=outline,
        zoning=zoning,
        zones_first=True,
        command=command,
        measures=Measures(us_units),
    ).write(path, progress)
    for sentence in findings:
        progress.info(remark(FOUND, sentence))


def _title_of(shown: MapFile) -> str:
    return shown.legend.title if shown.legend else shown.path.stem


def _spelled(notes: Sequence[str]) -> list[str]:
    more = [f"There are {len(notes) - _MOST_NOTES:,} more."] if len(notes) > _MOST_NOTES else []
    return [with_flags(note) for note in notes[:_MOST_NOTES]] + more


def _zone_sections(zoning: Delineation) -> list[Section]:
    text = [f"The zones explain {spoken(zoning.explained)}."]
    if zoning.total:
        text.append(f"The prescription totals {zoning.total}.")
    text += [f"Zones {a} and {b} differ by no more than the uncertainty." for a, b in zoning.alike]
    sections = [Section("Management zones", " ".join(text), zoning.table().rename(columns=typeset))]
    if zoning.pivot is not None:
        table = zoning.pivot.table(zoning.measures).rename(columns=typeset)
        sections.append(
            Section("The pivot", " ".join(zoning.pivot.describe(zoning.measures)), table)
        )
    return sections


def _as_table(table: ReportTable | pd.DataFrame) -> ReportTable:
    if isinstance(table, ReportTable):
        return table
    rows = [[number(cell) for cell in row] for row in table.astype(object).to_numpy()]
    return ReportTable([str(name) for name in table.columns], rows)


def _key_of(chart: Chart) -> list[tuple[str, str, str]]:
    """Return the label, colour and look of each mark that has a label and something to show."""
    looks = [
        "band"
        if isinstance(mark, Band)
        else ("square" if mark.square else "dot")
        if isinstance(mark, Dots)
        else ("dashed" if mark.dashed else "line")
        for mark in chart.marks
    ]
    pairs = zip(chart.marks, looks, strict=True)
    return [(m.label, m.colour, look) for m, look in pairs if m.label and np.size(m.x)]


def _as_picture(figure: Any) -> str:
    from fieldscale.report.style import to_png

    return f"data:image/png;base64,{base64.b64encode(to_png(figure)).decode()}"


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("fieldscale.report")
    templates = jinja2.Environment(
        loader=loader,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,  # it takes longer than it saves in one rendering
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    templates.filters |= {"as_table": _as_table, "key_of": _key_of, "as_picture": _as_picture}
    templates.filters["svg"] = lambda chart, *size: Frame(chart, *size).svg()
    templates.globals["verbatim"] = lambda name: Markup(loader.get_source(templates, name)[0])
    templates.tests["chart"] = lambda figure: isinstance(figure, Chart)
    return templates
