"""Finding the table among the titles, units, blank rows and totals of a sheet."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from fieldscale.errors import InputError
from fieldscale.io.tables.cell_values import MISSING, as_text, decimal_mark, looks_numeric
from fieldscale.io.tables.roles import recognise
from fieldscale.io.tables.table import Table, distinct_headings, rows_named
from fieldscale.io.tables.units import fold, is_unit, says_nothing
from fieldscale.support.notes import remark
from fieldscale.support.phrases import counted

SEARCHED_ROWS = 200
_SUMMARY = re.compile(
    r"(grand |sub)?totals?|sum|mean|average|avg|median|sd|st\.? ?dev\.?|std|min(imum)?|"
    r"max(imum)?|count|cv"
)


def heading_score(row: Sequence[str], wanted: Collection[str]) -> tuple[int, int]:
    """Score a row as a header: return its counts of known headings and of cells of text."""
    words = [text for cell in row if (text := cell.strip()) and not looks_numeric(text)]
    known = {word for word in words if recognise(word) or word.casefold() in wanted}
    return (len(known) if len(known) > 1 else 0), sum(w.lower() not in MISSING for w in words)


def find_header(rows: Sequence[Sequence[str]], wanted: Collection[str], name: str) -> int:
    """Return the position of the header among the first rows of a sheet."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    if not any(filled):
        raise InputError(f"{name}: it is empty. It needs a header row and rows of values.")
    # Titles, and pairs such as "Site:, North", are narrower than the table below them.
    usual = np.median([count for count in filled if count][-20:])
    scores = [
        (count > usual / 2, *heading_score(row, wanted))
        for row, count in zip(rows, filled, strict=True)
    ]
    best = scores.index(max(scores))
    _, known, text = scores[best]
    if not text or (not known and _same_kinds(rows[best], rows[best + 1 : best + 2])):
        raise InputError(
            f"{name}: it has no header row. Add a first row that names the columns, "
            "such as site, x, y, head, theta."
        )
    return best


def table_below(
    name: str, header: Sequence[str], body: pd.DataFrame, *, decimal: str | None = None
) -> Table:
    """Return the table in the rows below a header, where empty cells are null.

    `decimal` is the mark to assume if no number shows it.
    """
    headings = [*header, *[""] * body.shape[1]][: body.shape[1]]
    body = body.set_axis(distinct_headings(headings), axis=1)
    filled = body.notna()
    in_use = filled.any().to_numpy() | np.array([bool(h.strip()) for h in headings], dtype=bool)
    count = np.zeros(len(body), dtype=np.int16)
    for column in filled:
        count += filled[column].to_numpy()
    table = Table(name, body.loc[:, in_use])
    if not count.all():
        table.cells, count = table.cells[count > 0], count[count > 0]
    _drop_remarks(table, count)
    _take_units(table)
    sample = table.cells.iloc[:: 1 + table.cells.size // 20_000].to_numpy(dtype=object).ravel()
    table.decimal = decimal_mark([cell for cell in sample if isinstance(cell, str)]) or decimal
    return table


def _same_kinds(row: Sequence[str], following: Sequence[Sequence[str]]) -> bool:
    """Tell whether a row has its numbers where the next has, with decimals: data, not a header."""
    kinds = [[looks_numeric(cell) for cell in cells] for cells in (row, *following)]
    return kinds[0] == kinds[-1] and any(re.match(r"-?0[.,]\d", cell) for cell in row)


def _row_text(table: Table, position: int) -> list[str]:
    return [as_text(cell).strip() if cell is not None else "" for cell in _row(table, position)]


def _row(table: Table, position: int) -> list[object]:
    return [None if pd.isna(cell) else cell for cell in table.cells.iloc[position]]


def _take_units(table: Table) -> None:
    """Move a row of units, if there is one, out of the values."""
    if table.cells.empty:
        return
    row = dict(zip(table.headings, _row_text(table, 0), strict=True))
    stated = {heading: text for heading, text in row.items() if not says_nothing(text)}
    if any(looks_numeric(text) for text in stated.values()):
        return
    # A row of missing values with a site called "M" is not a row of units.
    telling = [text for heading, text in stated.items() if not _is_site(heading)]
    if not stated or any(is_unit(text) or text[0] in "([°" for text in telling):
        table.units = {heading: text.strip("()[] ") for heading, text in stated.items()}
        table.cells = table.cells.iloc[1:]


def _is_site(heading: str) -> bool:
    found = recognise(heading)
    return found is not None and found.role == "site"


def _occurs_above(table: Table, position: int) -> bool:
    """Tell whether the first text of a row is in an earlier row of its column."""
    row = _row_text(table, position)
    column = next(i for i, text in enumerate(row) if text)
    return bool(table.cells.iloc[:position, column].eq(row[column]).any())


def _drop_remarks(table: Table, filled: np.ndarray) -> None:
    """Drop comment lines, repeats of the header, and the totals and remarks below the table."""
    cells = table.cells
    if cells.empty or cells.shape[1] < 2:
        return
    first, second = (cells.iloc[:, i].astype("string") for i in (0, 1))
    comment = first.str.startswith(("#", "//")).fillna(False).to_numpy(bool) & (filled == 1)
    repeat = (first == cells.columns[0]) & (second == cells.columns[1])
    drop = comment | repeat.fillna(False).to_numpy(bool)
    for position in range(len(cells) - 1, max(len(cells) - SEARCHED_ROWS, 0), -1):
        words = [text for text in _row_text(table, position) if text]
        aside = len(words) < min(3, cells.shape[1]) and not any(map(looks_numeric, words))
        # A site that happens to be called Max has other rows too.
        label = fold(words[0]).rstrip(": ") if words else ""
        summary = _SUMMARY.fullmatch(label) and not _occurs_above(table, position)
        if not (drop[position] or summary or (aside and cells.shape[1] > 2)):
            break
        drop[position] = True
    if drop.any():
        table.note(
            remark(
                "remarks-left-out",
                f"left out {counted(int(drop.sum()), 'row')} of remarks, totals or repeated "
                f"headings ({rows_named(cells.index[drop])}).",
            )
        )
        table.cells = cells[~drop]
