"""A table as it was found in a file, before any column has a meaning."""

import difflib
import os
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import geopandas as gpd
import pandas as pd
from shapely.geometry.base import BaseGeometry

from fieldscale.errors import InputError
from fieldscale.io.formats.file_names import FilePath
from fieldscale.io.tables.units import fold
from fieldscale.support import phrases
from fieldscale.support.arrays import Booleans
from fieldscale.support.notes import as_note

Source: TypeAlias = FilePath | pd.DataFrame | gpd.GeoSeries | BaseGeometry | Mapping[str, Any]
TEXT = pd.StringDtype("pyarrow")


@dataclass
class Table:
    """A sheet, layer or text file as cells under headings, with the notes of reading it.

    `cells` is indexed by the row numbers that a user sees on opening the file.
    """

    name: str
    cells: pd.DataFrame
    geometry: gpd.GeoSeries | None = None
    units: dict[str, str] = field(default_factory=dict)
    """The unit of each heading that a row of units gives."""
    decimal: str | None = None
    """The decimal mark that the table as a whole shows, if it shows one."""
    notes: list[str] = field(default_factory=list)
    earlier: dict[str, Any] = field(default_factory=dict)
    """The attrs of a frame that fieldscale has read before."""
    one_sample: bool = False
    """Whether an instrument wrote it, one sample to a file."""
    titles: tuple[str, ...] = ()
    """The names by which a user may choose this sheet or layer."""
    layers: tuple[str, ...] = ()
    """All the sheets or layers of its file."""
    chosen: bool = False
    """Whether the user chose its rows by name."""
    column: str | None = None
    """What FILE#COLUMN or FILE#all named, where a column may be chosen that way."""

    @property
    def headings(self) -> list[str]:
        """The columns' headings, in order."""
        return list(self.cells.columns)

    def keep(self, rows: Booleans) -> None:
        """Keep only these rows, in place."""
        self.cells = self.cells[rows]
        self.geometry = None if self.geometry is None else self.geometry[rows]

    def note(self, message: str) -> None:
        """Record a note, with the table's name in front."""
        self.notes.append(as_note(message).reworded(f"{self.short_name}: {message}"))

    @property
    def short_name(self) -> str:
        """The name without its folders, for notes that travel with the results."""
        return os.path.basename(self.name)  # noqa: PTH119

    def error(self, message: str, *, row: object = None, column: str | None = None) -> InputError:
        """Return an error that names the file and the place."""
        place = [self.name]
        place += [] if row is None else [f"row {row}"]
        place += [] if column is None else [f"column {quoted(column)}"]
        return InputError(f"{', '.join(place)}: {message}")

    def find(self, name: str) -> str | None:
        """Return the heading that a user means by `name`, whatever its case or unit."""
        if name in self.cells.columns:
            return name
        for simplify in (fold, lambda text: fold(text.replace("[", "(").partition("(")[0])):
            matches = [heading for heading in self.headings if simplify(heading) == fold(name)]
            if len(matches) == 1:
                return matches[0]
        return None

    def require(self, name: str) -> str:
        """Return the heading that a user means by `name`, and refuse a name that means none."""
        if heading := self.find(name):
            return heading
        close = difflib.get_close_matches(name, self.headings, n=1)
        hint = f" Did you mean {quoted(close[0])}?" if close else ""
        raise self.error(
            f"there is no column {quoted(name)}. Its columns are "
            f"{quoted_list(self.headings, 30)}.{hint}"
        )


def are_few(count: int, among: int) -> bool:
    """Tell whether so few cells are wrong that they are slips. Many mean a wrong unit or column."""
    return 10 * count <= among


def distinct_headings(headings: Iterable[object]) -> list[str]:
    """Return the headings on one line each, and all different.

    Blank ones are named by their place, and repeats get trailing spaces.
    """
    seen: Counter[str] = Counter()
    names = []
    for number, heading in enumerate(headings, start=1):
        name = " ".join(str(heading).split()) or f"(column {number})"
        names.append(name + " " * seen[name])
        seen[name] += 1
    return names


def quoted(value: object) -> str:
    """Return a user's text for a message: short, and with control characters made visible."""
    text = str(value).strip()
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def quoted_list(values: Iterable[object], most: int = 5) -> str:
    """Return the first few values, quoted."""
    return phrases.listed(map(quoted, values), most)


def rows_named(rows: pd.Index) -> str:
    """Return the first few row numbers: "row 4", "rows 4, 9, 12, ..."."""
    first = rows.unique()
    numbers = ", ".join(str(row) for row in first[:5])
    return f"row{'' if len(first) == 1 else 's'} {numbers}{', ...' if len(first) > 5 else ''}"
