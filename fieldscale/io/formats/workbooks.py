"""Excel workbooks, among them those that the HYPROP software saves."""

import itertools
import warnings
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from fieldscale.errors import InputError
from fieldscale.io.formats import limits
from fieldscale.io.tables.cell_values import as_text
from fieldscale.io.tables.header_row import SEARCHED_ROWS, find_header, heading_score, table_below
from fieldscale.io.tables.table import Table, quoted, quoted_list
from fieldscale.io.tables.units import fold

# These two include the points added by hand. K(θ) repeats K(pF), and Fitting sheets are curves.
_HYPROP_SHEETS = ("evaluation-retention theta(pf)", "evaluation-conductivity k(pf)")
_EXCEL_ROWS = 1_048_576


def read_workbook(path: Path, layer: str | None, wanted: Collection[str]) -> list[Table]:
    """Read the one sheet that holds samples, or the evaluation sheets of a HYPROP workbook."""
    import openpyxl

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About styles and extensions, which are not read.
        try:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            if layer is None and any(fold(title) in _HYPROP_SHEETS for title in sheets):
                return _hyprop_tables(path, sheets)
            title = _choose(path, sheets, layer, wanted)
            table = _table(str(path), sheets[title], wanted)
            return [replace(table, titles=(title,), layers=tuple(sheets))]
        except InputError:
            raise
        except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise.
            raise InputError(
                f"{path}: the workbook is damaged ({quoted(error)}). "
                "Open it and save it again as xlsx or CSV."
            ) from error


def _choose(path: Path, sheets: dict[str, Any], layer: str | None, wanted: Collection[str]) -> str:
    scores = {}
    for title, sheet in sheets.items():
        rows = [_texts(row) for row in itertools.islice(_rows(sheet), SEARCHED_ROWS)]
        if sum(any(row) for row in rows) > 1 and sheet.sheet_state == "visible":
            scores[title] = max(heading_score(row, wanted)[0] for row in rows)
    candidates = [title for title in scores if scores[title]] or list(scores)
    return choose_layer(path, "sheet", list(sheets), candidates, layer)


def choose_layer(
    path: Path, noun: str, names: list[str], candidates: list[str], layer: str | None
) -> str:
    """Return the sheet or layer asked for, or else the only candidate.

    A name that matches none is let through, since it may be that of a row.
    """
    if layer is not None:
        if matches := [name for name in names if fold(name) == fold(layer)]:
            return matches[0]
        if len(candidates) != 1:
            raise InputError(
                f"{path}: there is no {noun} {quoted(layer)}. It has {quoted_list(names, 30)}."
            )
    if len(candidates) > 1:
        raise InputError(
            f"{path}: several {noun}s could be meant: {quoted_list(candidates, 30)}. Choose one "
            "with `layer='NAME'`, or by naming the file as "
            f"{quoted(f'{path.name}#{candidates[0]}')}."
        )
    if not candidates:
        raise InputError(
            f"{path}: no {noun} in it holds what is needed. It has {quoted_list(names)}."
        )
    return candidates[0]


def _hyprop_tables(path: Path, sheets: dict[str, Any]) -> list[Table]:
    facts = (_texts(row) for row in _rows(sheets["Information"])) if "Information" in sheets else ()
    names = (row[1] for row in facts if len(row) > 1 and fold(row[0]).startswith("sample name"))
    site = next(names, "").strip() or path.stem
    tables = []
    for title, sheet in sheets.items():
        if fold(title) in _HYPROP_SHEETS:
            table = _table(f"{path}, sheet {quoted(title)}", sheet, ())
            table.cells = table.cells.iloc[:, :2].dropna(how="all").assign(site=site)
            table.one_sample = True
            tables += [] if table.cells.empty else [table]
    if not tables:
        raise InputError(
            f"{path}: the evaluation sheets of this HYPROP workbook are empty. "
            "Evaluate the measurement in the instrument's software and export it again."
        )
    return tables


def _table(name: str, sheet: Any, wanted: Collection[str]) -> Table:
    rows, cells = [], 0
    for row in _rows(sheet):
        rows.append(row)
        cells += len(row)
        limits.check_limit(name, len(row), limits.COLUMNS, "columns")
        limits.check_limit(name, cells, limits.WORKBOOK_CELLS, "cells or more")
    while rows and not rows[-1]:
        rows.pop()
    top = find_header([_texts(row) for row in rows[:SEARCHED_ROWS]], wanted, name)
    width = max(map(len, rows[top:]))
    limits.check_limit(name, len(rows) * width, limits.WORKBOOK_CELLS, "cells")
    body = pd.DataFrame(rows[top + 1 :], index=range(top + 2, len(rows) + 1), dtype=object)
    return table_below(name, _texts(rows[top]), body.reindex(columns=range(width)))


def _rows(sheet: Any) -> Iterator[list[Any]]:
    """Yield a sheet's rows without their empty ends, and with every number a float."""
    sheet.reset_dimensions()  # HYPROP, among others, states a size of one row.
    for row in itertools.islice(sheet.iter_rows(values_only=True), _EXCEL_ROWS):
        cells = [_cell(value) for value in row]
        while cells and cells[-1] is None:
            cells.pop()
        yield cells


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return value.strip() or None
    return float(value) if type(value) is int and abs(value) < 2**53 else value


def _texts(row: list[Any]) -> list[str]:
    return [as_text(cell) for cell in row]
