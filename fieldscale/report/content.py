"""What a page is made of: maps with their checks, and sections of tables and charts."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from fieldscale.maps.legend import Legend
from fieldscale.spatial.validation import Validation
from fieldscale.support.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from fieldscale.report.charts.chart import Chart


@dataclass(frozen=True, eq=False)
class MapFile:
    """A raster to show.

    Attributes:
        path: The band that the legend names is drawn, or else the first. Bands named sd, p05
            and p95 give the uncertainty.
        legend: The default is read from the file.
        check: Its validation.
        caption: A sentence to stand beside it.
        site_values: Its value at each of the page's sites, in their order.
        main: Whether it is printed. Where no map is marked, the first few are.
        group: The heading under which the reader finds it.
        auxiliary: It is a step towards other maps, so its check raises no worry.
    """

    path: Path
    legend: Legend | None = None
    check: Validation | None = None
    caption: str = ""
    site_values: Floats | None = None
    main: bool = False
    group: str = ""
    auxiliary: bool = False


@dataclass(frozen=True)
class ReportTable:
    """Rows of text. A table with no rows is not shown."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True, eq=False)
class Section:
    """A heading with text, a table, figures and a list, in that order; then its `parts`."""

    title: str
    text: str = ""
    table: "ReportTable | DataFrame | None" = None
    figures: Sequence["Chart | Figure"] = ()
    folded: bool = False
    items: Sequence[str] = ()
    parts: Sequence["Section"] = ()
