"""Cells as numbers or as labels."""

import re
from collections import Counter
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fieldscale.io.tables.table import TEXT, Table, are_few, quoted, rows_named
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import assumed
from fieldscale.support.phrases import counted

MISSING = frozenset(
    {"", "-", "--", "---", "—", ".", "?", "*", "\\n", "missing", "no data", "nodata"}
    | {"na", "n/a", "n.a.", "n.a", "nan", "-nan", "nat", "<na>", "null", "none", "nil"}
    | {"nd", "n.d.", "n.d", "n/d", "#n/a", "#na", "#nv", "#n/d"}
    | {"#value!", "#div/0!", "#ref!", "#num!", "#name?", "#null!"}
)
_BLOCK = 100_000
_PLAIN = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?"
_GROUPED = r"[+-]?[1-9][0-9]{0,2}(?:%s[0-9]{3})+"
_NUMBER = re.compile(r"[+\-−]?[.,]?[0-9][0-9.,' \u00a0\u202f]*(?:[eE][+-]?[0-9]+)? ?%?")
_WITH_UNIT = re.compile(r"[+\-−]?[0-9.,]+(?:[eE][+-]?[0-9]+)?+ ?((?:[^\W\d]|%).{0,20})")
_NO_VALUE = (-9999.0, -99999.0, -999999.0, -9999.9, -9999.99)
# These can be real heads or anomalies, so they count only where nothing else is negative.
_NO_VALUE_IF_ALONE = (-99.0, -99.9, -999.0, -999.9, -999.99)


def looks_numeric(text: str) -> bool:
    """Tell whether a cell is a number in some country's way of writing."""
    return _NUMBER.fullmatch(text.strip()) is not None


def decimal_mark(cells: list[str]) -> str | None:
    """Return the decimal mark of most cells that leave no doubt. "1,500" could have either."""
    votes = dict.fromkeys(".,", 0)
    unopposed = not any("," in cell for cell in cells)
    for cell in filter(looks_numeric, cells):
        mark = max(".,", key=cell.rfind)
        if cell.count(mark) == 1 and not re.fullmatch(_GROUPED % "[.,]", cell.strip()):
            votes[mark] += 1
            if unopposed:
                break
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def numbers(
    table: Table, column: str, cells: pd.Series | None = None, *, any_sign: bool = False
) -> Floats:
    """Return a column (or `cells` taken from it) as numbers, with NaN where a value is missing.

    With `any_sign`, as for coordinates, a lone -99 is a value like any other.
    """
    cells = table.cells[column] if cells is None else cells
    if pd.api.types.is_any_real_numeric_dtype(cells) or pd.api.types.is_bool_dtype(cells):
        values = cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
    elif cells.dtype == object:
        # A workbook's column may mix true numbers, which have no decimal mark, with typed ones.
        true = cells.map(lambda cell: isinstance(cell, float)).to_numpy(dtype=bool)
        values = np.empty(len(cells))
        values[true] = cells[true]
        values[~true] = _parse(table, column, cells[~true].astype(TEXT))
    else:
        values = _parse(table, column, cells.astype(TEXT))
    if (infinite := np.isinf(values)).any():
        fault = f"{quoted(cells.iloc[int(infinite.argmax())])} is not a finite number"
        _leave_out_few(table, column, cells.index[infinite], fault)
        values[infinite] = np.nan
    blank_fill_values(values, any_sign=any_sign)
    return values


def without_unit(cells: pd.Series) -> tuple[pd.Series, str | None]:
    """Return cells such as "33 kPa" as "33", and the unit, if most of the first cells end in it."""
    first = [cell for cell in cells[:200] if isinstance(cell, str) and cell.lower() not in MISSING]
    endings = Counter(match[1] for cell in first if (match := _WITH_UNIT.fullmatch(cell)))
    if not endings or 2 * max(endings.values()) <= len(first):
        return cells, None
    [(unit, _)] = endings.most_common(1)
    return cells.astype(TEXT).str.removesuffix(unit).str.strip(), unit


def labels(table: Table, column: str) -> pd.Series:
    """Return a column as text, exactly as typed but trimmed. Only an empty cell is missing."""
    cells = table.cells[column]
    if not isinstance(cells.dtype, pd.StringDtype):
        codes, distinct = pd.factorize(cells.astype(str) if _has_lists(cells) else cells)
        names = pd.array([as_text(value) for value in distinct], dtype=TEXT)
        cells = pd.Series(names.take(codes, allow_fill=True), index=cells.index)
    text = cells.astype(TEXT).str.strip()
    return text.mask(text.eq("").fillna(True))


def as_text(value: object) -> str:
    """Return a cell as a spreadsheet shows it: 7.0 is "7"."""
    if isinstance(value, float | np.floating) and abs(float(value)) < 1e15 and value % 1 == 0:
        return str(int(value))
    return "" if value is None else str(value)


def _has_lists(cells: pd.Series) -> bool:
    return cells.dtype == object and not cells.map(pd.api.types.is_hashable).all()


def _parse(table: Table, column: str, cells: pd.Series) -> Floats:
    # Most cells of a large file are plain; only the others need the slow, careful reading.
    values = np.empty(len(cells))
    for start in range(0, len(cells), _BLOCK):
        block = slice(start, start + _BLOCK)
        values[block] = _parse_plain(cells.iloc[block], table.decimal or ".")
    if (odd := np.isnan(values) & cells.notna().to_numpy()).any():
        values[odd] = _parse_odd(table, column, cells[odd], cells)
    return values


def _parse_plain(cells: pd.Series, mark: str) -> Floats:
    """Return the cells as numbers, with NaN for any that is not plain with this decimal mark."""
    if mark != ",":
        with suppress(pa.ArrowInvalid):
            return _cast(cells)
    values = np.full(len(cells), np.nan)
    plain = _matches(cells, _PLAIN.replace(r"\.", re.escape(mark)))
    values[plain] = _cast(cells[plain].str.replace(",", ".") if mark == "," else cells[plain])
    return values


def _parse_odd(table: Table, column: str, odd: pd.Series, cells: pd.Series) -> Floats:
    text = odd.str.lower().str.replace("[−–]", "-", regex=True).str.strip()
    if text.str.contains("[！-～]").any():  # Typed on an East Asian keyboard.
        text = text.str.translate({code + 0xFEE0: code for code in range(33, 127)})
    text = text.mask(text.isin(MISSING))
    text = text.str.replace(r"^=?\"(.*)\"$|^'(.*)$", r"\1\2", regex=True)
    # Among cells without the sign, "20%" could stand for 20 or for 0.2.
    if len(odd) == cells.count() and text.dropna().str.endswith("%").all():
        text = text.str.replace(r"\s*%$", "", regex=True)
    text = text.str.replace(r"([0-9.])d([+-][0-9]+)$", r"\1e\2", regex=True)  # Fortran
    spaces = "[ '’\u00a0\u202f]"
    spaced = _matches(text, _GROUPED % spaces + r"(?:[.,][0-9]*)?")
    text = text.mask(spaced, text.str.replace(spaces, "", regex=True))
    for mark, other in (",.", ".,"):
        text = _without_thousands(table, column, text, cells, mark, other)
    text = text.str.replace(",", ".")
    if (bad := ~_matches(text, _PLAIN) & text.notna().to_numpy()).any():
        fault = f"{quoted(odd.iloc[int(bad.argmax())])} is not a plain number"
        _leave_out_few(table, column, odd.index[bad], fault)
    return _cast(text.mask(bad))


def _leave_out_few(table: Table, column: str, rows: pd.Index, fault: str) -> None:
    """Name the rows of a few unreadable cells, and refuse many."""
    if len(rows) > 1:
        fault += f", like {counted(len(rows) - 1, 'other cell')}"
    if not are_few(len(rows), table.cells[column].count() if column in table.cells else 0):
        raise table.error(f"{fault}. Correct it or leave it empty.", row=rows[0], column=column)
    text = f"in column {quoted(column)}, left out {rows_named(rows)}: {fault}."
    table.note(assumed("cells-left-out", text))


def _without_thousands(
    table: Table, column: str, text: pd.Series, cells: pd.Series, mark: str, other: str
) -> pd.Series:
    """Remove `mark` where it separates thousands, which "1,500" leaves to its neighbours."""
    separator = re.escape(mark)
    grouped = _matches(text, _GROUPED % separator + rf"(?:{re.escape(other)}[0-9]*)?")
    doubtful = grouped & _matches(text, rf"[+-]?[0-9]+{separator}[0-9]{{3}}")
    if doubtful.any():
        filled = cells.dropna()
        shown = decimal_mark(list(filled.iloc[:: 1 + len(filled) // 5000])) or table.decimal
        first = int(doubtful.argmax())
        if shown is None and mark == ",":
            raise table.error(
                f"{quoted(text.iloc[first])} is ambiguous: its comma may mark decimals or "
                "thousands. Save the numbers with a decimal point and no thousands separator.",
                row=text.index[first],
                column=column,
            )
        if shown != other:
            grouped = grouped & ~doubtful
        else:
            table.note(
                assumed(
                    "thousands",
                    f"in column {quoted(column)}, {quoted(text.iloc[first])} and its like were "
                    "read with a thousands separator, since other numbers mark decimals with "
                    f"{other!r}.",
                )
            )
    return text.mask(grouped, text.str.replace(mark, "", regex=False))


def _matches(text: pd.Series, pattern: str) -> np.ndarray:
    return text.str.fullmatch(pattern).to_numpy(dtype=bool, na_value=False)


def _cast(text: pd.Series) -> Floats:
    values = pc.cast(pa.array(text), pa.float64()).to_numpy(zero_copy_only=False)
    return np.require(values, float, "W")


def blank_fill_values(values: Floats, *, any_sign: bool = False) -> None:
    """Turn codes for "no value", such as -9999, into NaN, in place."""
    values[np.isin(values, _NO_VALUE) | (values < -1e30)] = np.nan
    negative = values < 0
    if not any_sign and (values > 0).any() and np.isin(values[negative], _NO_VALUE_IF_ALONE).all():
        values[negative] = np.nan
