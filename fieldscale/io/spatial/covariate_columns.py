"""The table behind a covariate, and which of its columns could be one."""

import os
import re

import numpy as np

from fieldscale.errors import InputError
from fieldscale.io.formats.file_names import split_layer
from fieldscale.io.formats.sources import read_tables
from fieldscale.io.tables.dates import holds_dates
from fieldscale.io.tables.roles import recognise
from fieldscale.io.tables.table import Source, Table
from fieldscale.io.tables.units import fold

COUNTERS = ("fid", "objectid", "index", "row", "crs", "epsg", "wkt", "(column 1)")
_BOOKKEEPING = re.compile(
    r"(ogc|orig|obj|object|feature|record|global|track|swath|u|o|g|f)?f?id\d?|no|nr|n[or]?\d*id|"
    r"record|counter|seq|sequence|unnamed\d*|pass(num|number|no|nm|id)?|transect|swathno|"
    r"line(no)?|track|run|(iso|gps|utc|unix|local|elapsed)?(date)?(time?|date)(stamp|utc|sec|s)?|"
    r"utc|epoch|timeofday|elapsed|(gps)?seconds|year|month|day|hour|minute|second|doy"
)


def read_covariate_table(source: Source, name: str | None) -> tuple[Table, str | None]:
    """Return the table, and the column that FILE#COLUMN or FILE#LAYER#COLUMN names, if any.

    The name of a sheet, layer or row wins over that of a column. `name` is that of NAME=FILE.
    """
    path, choice = split_layer(source, None) if isinstance(source, str | os.PathLike) else ("", "")
    first, _, last = (choice or "").rpartition("#")
    wanted = [each for each in (name, last) if each]
    try:
        table = read_tables(source, wanted=wanted, or_column=True)[0]
    except InputError:
        if not first:
            raise
        return read_tables(f"{path}#{first}", wanted=wanted)[0], last
    return table, table.column


def bare_heading(heading: str) -> str:
    """Return a heading's letters and digits in lower case, without its unit."""
    return re.sub(r"[(\[].*|[\W_]", "", fold(heading))


def is_bookkeeping(table: Table, heading: str) -> bool:
    """Tell whether a column holds coordinates, times or the numbers of rows."""
    seen, cells = recognise(heading), table.cells[heading]
    if heading.lower() in COUNTERS or (seen and seen.role in ("x", "y", "time")):
        return True
    if _BOOKKEEPING.fullmatch(bare_heading(heading)):
        return True
    return cells.dtype.kind not in "fiub" and holds_dates(cells)


def counts_rows(values: np.ndarray) -> bool:
    """Tell whether the values go up by one from each row to the next."""
    return len(values) > 2 and bool((np.diff(values) == 1).all())
