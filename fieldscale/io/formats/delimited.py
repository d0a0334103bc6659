"""CSV, TSV and other delimited text."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from fieldscale.errors import InputError
from fieldscale.io.formats import limits
from fieldscale.io.formats.encodings import to_utf8
from fieldscale.io.formats.monitors import add_yield, headings_of_log
from fieldscale.io.formats.writers import FORMULA
from fieldscale.io.tables.cell_values import looks_numeric
from fieldscale.io.tables.header_row import SEARCHED_ROWS, find_header, heading_score, table_below
from fieldscale.io.tables.table import TEXT, Table, quoted
from fieldscale.support.notes import assumed

_SEPARATORS = "\t;,|"
_SAMPLE_BYTES = 1 << 20
_BLOCK_BYTES = 1 << 22
_PADDING = " \t\n\u00a0\u200b\ufeff"
_UNCLOSED = 'a quotation mark (") is opened and not closed. Close it or remove it.'


def read_delimited(path: Path, wanted: Collection[str]) -> Table:
    """Read the table in a text file.

    `wanted` are lower-case headings that help to find its header.
    """
    name = str(path)
    limits.check_text_file(path)
    data, guess = to_utf8(path.read_bytes(), name)
    if b"\r" in data:
        data = re.sub(rb"\r+\n", b"\n", data) if b"\r\r\n" in data else data.replace(b"\r\n", b"\n")
        data = data.replace(b"\r", b"\n")
    data, separator = _separated(data, wanted, name)
    rows, ends = _first_rows(data, separator, name)
    lines, width = data.count(b"\n"), max(map(len, rows), default=0)
    limits.check_shape(name, lines, width)
    # Every cell takes memory, also those that a short or empty row does not spell out.
    limits.check_limit(name, lines * width - len(data), limits.EMPTY_CELLS, "cells in short rows")
    if log := headings_of_log(rows):
        top, header = log[0] - 1, log[1]
    else:
        top = find_header(rows, wanted, name)
        header = [_unescaped(cell.strip()) for cell in rows[top]]
    start = ends[top] if top >= 0 else 0
    body = _body(memoryview(data)[start:], separator, header, rows[top + 1 :], top + 2, name)
    table = table_below(name, header, body, decimal="," if separator == ";" else None)
    if log:
        table.note(log[2])
        add_yield(table)
    if guess:
        text = f"it is not valid UTF-8, and was read as {guess}. "
        table.note(assumed("encoding", f"{text}If names look wrong, save it as UTF-8."))
    return table


def _separated(data: bytes, wanted: Collection[str], name: str) -> tuple[bytes, str]:
    """Return the text and the separator that gives most known headings, then most numbers."""
    if stated := re.match(rb'"?sep=([\t;,|:])"?\n', data):  # Excel's hint
        return data[stated.end() - 1 :], stated[1].decode()
    scores = {}
    for separator in _SEPARATORS:
        rows, _ = _first_rows(data, separator, name)
        split = [row for row in rows if len(row) > 1]
        if headings_of_log(split):
            return data, separator
        known, text = max((heading_score(row, wanted) for row in split), default=(0, 0))
        if known or 2 * len(split) > sum(map(bool, rows[-20:])):
            numeric = sum(looks_numeric(cell) for row in split for cell in row[:50])
            scores[separator] = (known, text > 1, numeric)
    best = max(scores, key=scores.__getitem__, default=",")
    if not scores or not scores[best][1]:
        aligned = re.sub(rb"(?m)^[ \t]+|[ \t]+$", b"", re.sub(rb"[ \t]+", b" ", data))
        rows, _ = _first_rows(aligned, " ", name)
        if not scores or any(heading_score(row, wanted)[0] for row in rows):
            return aligned, " "
    return data, best


def _first_rows(data: bytes, separator: str, name: str) -> tuple[list[list[str]], list[int]]:
    """Return the first rows, and the byte at which each ends."""
    lines = list(itertools.islice(io.BytesIO(data[:_SAMPLE_BYTES]), 2 * SEARCHED_ROWS))
    if len(data) > _SAMPLE_BYTES and not lines[-1].endswith(b"\n"):
        lines.pop()
        if not lines:
            raise InputError(f"{name}: its first line is over 1 MB long, so it is not a table.")
    line_ends = list(itertools.accumulate(map(len, lines)))
    reader = csv.reader(map(bytes.decode, lines), delimiter=separator, skipinitialspace=True)
    rows, ends = [], []
    try:
        for row in itertools.islice(reader, SEARCHED_ROWS):
            rows.append(row)
            ends.append(line_ends[reader.line_num - 1])
    except csv.Error:
        pass  # A cell too long for this separator to be the right one.
    return rows, ends


def _body(
    data: memoryview,
    separator: str,
    header: list[str],
    sample: list[list[str]],
    first_row: int,
    name: str,
) -> pd.DataFrame:
    """Return all cells below the header as trimmed text, indexed by row number."""
    widths = Counter(len(row) for row in sample if len(row) >= len(header))
    width = widths.most_common(1)[0][0] if widths else len(header)
    columns = [str(i) for i in range(width)]
    ragged: dict[int, str] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        ragged[row.number] = row.text
        return "skip"

    if not len(data):
        return pd.DataFrame(columns=columns, dtype=TEXT)
    try:
        cells = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)),
            arrow_csv.ReadOptions(use_threads=False, block_size=_BLOCK_BYTES, column_names=columns),
            arrow_csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(columns, pa.large_string())),
        )
    except pa.ArrowInvalid as error:
        raise InputError(f"{name}: {_UNCLOSED}") from error
    if ragged:
        cells = _with_ragged_rows(cells, ragged, separator, header, first_row, name)
    index = pd.RangeIndex(first_row, first_row + cells.num_rows)
    body = pd.DataFrame({i: _tidy(cells[i]) for i in columns}, index=index, copy=False)
    for column in (column for column in columns if _holds_any(cells[column], "\n")):
        # An open quotation swallows whole rows, separators and all.
        broken = body[column][body[column].str.contains("\n", regex=False).fillna(False)]
        broken = broken[broken.str.count(re.escape(separator)) >= max(width - 1, 2)]
        if len(broken):
            raise InputError(f"{name}, row {broken.index[0]}: {_UNCLOSED}")
    for column in columns[len(header) :]:
        if (row := body[column].first_valid_index()) is not None:
            raise _too_many_cells(name, row, body[column][row], header)
    return body


def _with_ragged_rows(
    cells: pa.Table,
    ragged: dict[int, str],
    separator: str,
    header: list[str],
    first_row: int,
    name: str,
) -> pa.Table:
    """Put back, padded or trimmed, the rows that have more or fewer cells than most."""
    width = cells.num_columns
    rows = []
    for number, text in ragged.items():
        try:
            row = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
        except csv.Error as error:
            raise InputError(f"{name}, row {first_row + number - 1}: {_UNCLOSED}") from error
        if text.lstrip().startswith("#") and not any(map(looks_numeric, row[1:])):
            row = [text]
        if extra := next((cell for cell in row[width:] if cell.strip()), None):
            raise _too_many_cells(name, first_row + number - 1, extra, header)
        rows.append((row + [""] * width)[:width])
    mended = pa.table([list(column) for column in zip(*rows, strict=True)], schema=cells.schema)
    is_ragged = np.zeros(cells.num_rows + len(rows), dtype=bool)
    is_ragged[np.fromiter(ragged, dtype=int) - 1] = True
    order = np.where(is_ragged, cells.num_rows + is_ragged.cumsum(), (~is_ragged).cumsum()) - 1
    return pa.concat_tables([cells, mended]).take(order)


def _too_many_cells(name: str, row: object, extra: str, header: list[str]) -> InputError:
    return InputError(
        f"{name}, row {row}: it has more cells than the {len(header)} of the header "
        f"({quoted(extra)} is left over). Give every column a heading, and put quotation marks "
        "around any name or decimal that holds the separator."
    )


def _tidy(cells: pa.ChunkedArray) -> pd.api.extensions.ExtensionArray:
    """Trim the cells, undo our own escape of formulas, and make empty cells null."""
    if _holds_any(cells, _PADDING):
        cells = pc.utf8_trim(cells, _PADDING)
    if _holds_any(cells, "'\""):
        # ="007" is how other programs keep text from a spreadsheet.
        cells = pc.replace_substring_regex(cells, '^=?"([^"]*)"$', r"\1")
        cells = pc.replace_substring_regex(cells, f"^'({FORMULA})", r"\1")
    empty = pc.equal(pc.binary_length(cells), 0)
    if pc.any(empty).as_py():
        cells = pc.if_else(empty, pa.scalar(None, cells.type), cells)
    return pd.arrays.ArrowStringArray(cells)


def _holds_any(cells: pa.ChunkedArray, characters: str) -> bool:
    """Tell whether the cells may hold any of the characters.

    It searches the raw bytes for speed, and so may wrongly say yes.
    """
    first_bytes = {character.encode()[0] for character in characters}
    blocks = (bytes(chunk.buffers()[2] or b"") for chunk in cells.chunks)
    return any(byte in block for block in blocks for byte in first_bytes)


def _unescaped(text: str) -> str:
    return re.sub(f"^'({FORMULA})", r"\1", text)
