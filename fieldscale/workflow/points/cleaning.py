"""From a sensor's raw file to points that can be kriged."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property
from html import escape
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from shapely.geometry.base import BaseGeometry

from fieldscale.cleaning.faults import COLUMN, Fault, faults_named
from fieldscale.cleaning.survey import REASONS, THRESHOLD, Rules, Verdicts, find_faults
from fieldscale.errors import InputError
from fieldscale.io.formats.file_names import FilePath
from fieldscale.io.results.output import staged_file
from fieldscale.io.results.survey_files import write_points
from fieldscale.io.spatial.boundary import read_boundary
from fieldscale.io.spatial.coordinates import as_points
from fieldscale.io.spatial.sensor_surveys import SensorFile, read_sensor_file
from fieldscale.io.tables.table import TEXT
from fieldscale.progress import SILENT, Progress
from fieldscale.support.measures import Measures, rounded
from fieldscale.support.notes import Note, worry
from fieldscale.support.phrases import counted

_WORRYING = 0.3  # of the rows; a raw yield map often loses a fifth
_REMEDIES = {
    Fault.POSITION: "Check the columns of the coordinates.",
    Fault.OUTSIDE: "Check that `boundary` is this survey's field, and that `crs` is right.",
    Fault.REPEAT: "If the sensor logs faster than the receiver, or the coordinates were rounded, "
    "`keep='repeat'` keeps those rows.",
    Fault.DROPOUT: "Check that `value` names the right column and that the sensor worked. "
    "If its zeros are real, give `keep='dropout'`.",
    Fault.END: "Give a shorter `trim`, or `keep='end'`.",
}


@dataclass(frozen=True, eq=False, repr=False)
class CleanedSurvey:
    """A sensor survey with a verdict on every row. `clean_survey` makes one.

    Attributes:
        notes: What was assumed, or is doubtful.
    """

    _file: SensorFile
    _verdicts: Verdicts
    _boundary: BaseGeometry | None
    _measures: Measures
    notes: tuple[str, ...]

    @cached_property
    def points(self) -> gpd.GeoDataFrame:
        """Every row and column in the file's order, and `dropped`: empty, or the reason."""
        file = self._file
        return gpd.GeoDataFrame(self._table, geometry=as_points(file.survey.xy, file.crs))

    @property
    def kept(self) -> gpd.GeoDataFrame:
        """The rows of `points` that passed every test."""
        return self.points[self._verdicts.codes == 0]

    @property
    def counts(self) -> dict[str, int]:
        """How many rows were dropped for each reason that occurs, the commonest first."""
        counts = pd.Series(np.bincount(self._verdicts.codes, minlength=len(REASONS)), REASONS)[1:]
        return {str(k): int(n) for k, n in counts.sort_values(ascending=False).items() if n}

    def describe(self) -> list[str]:
        """Return sentences on what was dropped, and what that did to the values."""
        values, kept = self._file.survey.values, self._verdicts.codes == 0
        share = f"{100 * np.mean(~kept):.1f} %"
        sentences = [f"Kept {kept.sum():,} of {counted(len(kept), 'row')}, and dropped {share}."]
        sentences += [f"  {reason}: {count:,}" for reason, count in self.counts.items()]
        for stage, shown in (("Before", values[np.isfinite(values)]), ("After", values[kept])):
            low, high, mean, sd = (
                rounded(float(f(shown)), 4) for f in (np.min, np.max, np.mean, np.std)
            )
            sentences.append(f"{stage}: {self._file.value} {low} to {high}, mean {mean}, SD {sd}.")
        return sentences

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the survey before and after, and where each kind of fault lies.

        Args:
            ax: Matplotlib axes in which to draw the kept values alone. The default is a new figure.
        """
        from fieldscale.report.cleaning_figures import cleaning_figure

        return cleaning_figure(
            self._file.survey,
            self._verdicts.codes,
            name=self._file.value,
            boundary=self._boundary,
            measures=self._measures,
            ax=ax,
        )

    @property
    def _table(self) -> pd.DataFrame:
        reasons = pd.array([str(reason) for reason in REASONS], dtype=TEXT)
        return self._file.columns.assign(**{COLUMN: reasons.take(self._verdicts.codes)})

    def _write(self, path: Path) -> None:
        from fieldscale.report.style import to_png

        path.with_suffix(".png").write_bytes(to_png(self.plot()))
        write_points(self._table, self._file.survey.xy, self._file.crs, path)

    def __repr__(self) -> str:
        codes = self._verdicts.codes
        return f"CleanedSurvey({self._file.value}, {np.sum(codes == 0):,} of {len(codes):,} kept)"

    def _repr_html_(self) -> str:
        table = pd.DataFrame(self.counts.items(), columns=["Dropped as", "Rows"])
        lines = [line for line in self.describe() if not line.startswith(" ")] + list(self.notes)
        text = "".join(f"<p>{escape(line)}</p>" for line in lines)
        return (table.to_html(index=False, border=0) if len(table) else "") + text


def clean_survey(
    points: Any,
    *,
    value: str,
    out: FilePath | None = None,
    boundary: Any = None,
    threshold: float = THRESHOLD,
    trim: float | None = None,
    keep: str | Sequence[str] = (),
    max_dropped: float = 0.5,
    crs: object = None,
    columns: Mapping[str, str] | None = None,
    layer: str | None = None,
    us_units: bool = False,
    overwrite: bool = False,
    progress: Progress = SILENT,
) -> CleanedSurvey:
    """Find the faulty readings of a yield, conductivity or other sensor survey.

    No row is removed. Each gets a reason in the column `dropped`, or none: "bad position",
    "outside field", "repeated position", "dropout", "spike" or "unlike neighbours"; and, where the
    file has times or passes, "stop", "turn" or "end of pass". Kriging leaves out the rows that have
    a reason. A value that the next tracks bear out is kept, however odd.

    Args:
        points: A table, vector file or frame with a row for each reading.
        value: The heading of the sensor's values, in any unit.
        out: A GeoPackage to write, with a picture of before and after beside it as a PNG.
        boundary: The field's outline, as a file, frame or geometry. Without it, only points that
            lie apart from the body of the survey are outside the field.
        threshold: How many SDs of the local noise a value must stand from its neighbours.
        trim: Metres to drop at both ends of every pass. The default drops only as much as the
            passes show to be biased.
        keep: Faults to leave in: any of "position", "outside", "repeat", "stop", "turn", "end",
            "dropout", "spike" and "unlike". A row with no place or no value is always dropped.
        max_dropped: The share of the rows, 0 to 1, beyond which the survey is refused.
        crs: The coordinate system of coordinates that state none.
        columns: Headings by role ("x", "y", "time", "pass"), where they are not recognised.
            An empty heading says that there is no such column.
        layer: The sheet or layer to read.
        us_units: Give the picture a scale in feet.
        overwrite: Replace files that fieldscale wrote earlier.
        progress: Receives the stages and the notes.
    """
    rules = Rules(threshold=threshold, trim=trim, keep=faults_named(keep))
    if not 0 < max_dropped <= 1:
        raise InputError(f"`max_dropped` is {max_dropped:g}. Give a share above 0 and up to 1.")
    if out is not None and Path(out).suffix.lower() != ".gpkg":
        raise InputError(f"{out}: a survey is written as a GeoPackage. End `out` in .gpkg.")
    inputs = [points, boundary]
    staging = nullcontext() if out is None else staged_file(out, overwrite=overwrite, inputs=inputs)
    with staging as staged:
        progress.stage("Reading the survey")
        file = read_sensor_file(points, value=value, crs=crs, columns=columns or {}, layer=layer)
        progress.info(file.understood)
        area, remarks = (None, ()) if boundary is None else _field(boundary, file)
        progress.stage("Finding faults", fraction=0.2)
        verdicts = find_faults(file.survey, rules, area)
        notes = (*file.notes, *remarks, *verdicts.notes, *_check_losses(verdicts, max_dropped))
        cleaned = CleanedSurvey(file, verdicts, area, Measures(us_units), notes)
        for sentence in cleaned.describe():
            progress.info(sentence)
        progress.notes(notes)
        if staged is not None:
            progress.stage("Writing", fraction=0.6)
            cleaned._write(staged)
    return cleaned


def _field(boundary: Any, file: SensorFile) -> tuple[BaseGeometry, tuple[str, ...]]:
    """Return the boundary in the survey's CRS, and notes. Readings outside it count as faults."""
    nowhere = gpd.GeoDataFrame(geometry=[], crs=file.crs)
    nowhere.attrs = {"source_crs": file.source_crs}
    return read_boundary(boundary, sites=nowhere)


def _check_losses(verdicts: Verdicts, most: float) -> list[Note]:
    counts = np.bincount(verdicts.codes, minlength=len(REASONS))
    share = 1 - counts[0] / counts.sum()
    if share <= min(most, _WORRYING):
        return []
    order = [code for code in np.argsort(-counts, kind="stable") if code and counts[code]]
    reasons = ", ".join(f"{counts[code]:,} as {REASONS[code]}" for code in order)
    chief = Fault(REASONS[order[0]])
    remedy = _REMEDIES.get(chief, f"If those rows are sound, give `keep='{chief.name.lower()}'`.")
    rows = f"{100 * share:.0f} % of the {counts.sum():,} rows"
    if share <= most and counts[0]:
        return [worry("clean-much-dropped", f"{rows} were dropped: {reasons}. {remedy}")]
    raise InputError(
        f"{'Most' if share > 0.5 else 'Too much'} of the survey would be dropped, {rows}: "
        f"{reasons}. {remedy}" + (" To go on as it is, give `max_dropped=1`." if counts[0] else "")
    )
