"""Any file or frame as tables. The format is told by the first bytes, then by the name."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from fieldscale.errors import InputError
from fieldscale.io.formats import limits
from fieldscale.io.formats.delimited import read_delimited
from fieldscale.io.formats.encodings import to_utf8
from fieldscale.io.formats.file_names import ALL, split_layer
from fieldscale.io.formats.in_memory import as_frame, frame_as_table
from fieldscale.io.formats.markup import FOLDER, read_markup
from fieldscale.io.formats.vectors import ZIPPED, read_geojson, read_parquet, read_vector
from fieldscale.io.formats.workbooks import read_workbook
from fieldscale.io.tables.cell_values import labels
from fieldscale.io.tables.shapes import WKT, add_spelt_geometry, keep_named, keep_points
from fieldscale.io.tables.table import Source, Table, quoted, quoted_list
from fieldscale.io.tables.units import fold
from fieldscale.support.notes import worry

_VECTOR_SUFFIXES = (".shp", ".dbf", ".gpkg", ".zip", ".fgb")
_TIFF = (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+")
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as xlsx or CSV",
    b"%PDF": "a PDF document. Copy the table into a spreadsheet and save it as xlsx or CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    **dict.fromkeys(_TIFF, "a raster, where a table, points or polygons are needed"),
}


def read_tables(
    source: Source,
    *,
    layer: str | None = None,
    wanted: Iterable[str] = (),
    shape: str = "Point",
    or_column: bool = False,
) -> list[Table]:
    """Read the tables in a source: one, except for a HYPROP workbook.

    FILE#NAME chooses a sheet or layer, or else the rows of that name, such as one field of a farm.
    `wanted` headings and the `shape` of the geometry help to find the header and the layer.
    With `or_column`, a NAME that is none of those may be a column or "all".
    """
    choice = None
    if isinstance(source, str) and WKT.match(source):
        tables = [_from_wkt(source, "the WKT")]
    elif isinstance(source, str | os.PathLike):
        path, choice = split_layer(source, None)
        tables = _from_file(path, choice or layer, {name.casefold() for name in wanted}, shape)
        tables[0].titles += (path.name, path.stem)
    else:
        tables = [frame_as_table(as_frame(source), "the table")]
    for table in tables:
        if not len(table.cells):
            raise table.error("it has headings but no rows of values. Check that it was saved.")
        add_spelt_geometry(table)
        try:
            _apply_choice(table, choice, layer)
        except InputError:
            if not (or_column and choice and (choice.casefold() == ALL or table.find(choice))):
                raise
            table.column = choice
        if shape == "Point":
            keep_points(table)
    return tables


def is_raster(path: Path) -> bool:
    """Tell whether a file is a grid, and not a table or a vector file."""
    limits.check_file(path)
    start = _first_bytes(path)
    by_name = path.suffix.lower() in (".tif", ".tiff", ".asc", ".img", ".sdat", ".bil", ".grd")
    return by_name or start.startswith(_TIFF) or start.lower().startswith(b"ncols ")


def _apply_choice(table: Table, choice: str | None, layer: str | None) -> None:
    """Choose rows by a name that was not that of a sheet or layer."""
    name = choice or layer
    if not name or fold(name) in map(fold, table.titles):
        return
    if choice:
        keep_named(table, choice)
    elif FOLDER in table.headings and fold(name) in map(fold, labels(table, FOLDER).dropna()):
        keep_named(table, f"{FOLDER}={name}")  # GIS programs show a KML file's folders as layers.
    elif len(table.layers) > 1:
        raise table.error(
            f"there is no sheet or layer {quoted(name)}. It has {quoted_list(table.layers, 30)}."
        )
    else:
        table.note(
            worry(
                "option-unused",
                f"it has no sheet or layer {quoted(name)}, so `layer` had no effect on it. "
                "A layer of soil is chosen with `sample_depth`.",
            )
        )


def _first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(256)


def _from_file(path: Path, layer: str | None, wanted: set[str], shape: str) -> list[Table]:
    limits.check_file(path)
    start, suffix = _first_bytes(path), path.suffix.lower()
    for signature, what in _REFUSED.items():
        if start.startswith(signature):
            raise InputError(f"{path}: this file is {what}.")
    # The opening words, whatever their encoding.
    text = re.sub(rb"[^ -~]", b"", start).decode().lstrip()
    is_markup = suffix in (".kml", ".kmz", ".gpx") or text.startswith(("<?xml", "<kml", "<gpx"))
    if start.startswith(b"PK\x03\x04"):
        members = limits.archive_members(path)
        if limits.WORKBOOK_PART in members:
            return read_workbook(path, layer, wanted)
        kinds = {Path(member).suffix.lower() for member in members}
        is_markup = bool(kinds & {".kml", ".gpx"}) and kinds.isdisjoint(ZIPPED)
        if suffix != ".zip" and not is_markup:
            raise InputError(
                f"{path}: fieldscale does not read this format. Save it as xlsx or CSV."
            )
    if start.startswith(b"PAR1"):
        return [frame_as_table(read_parquet(path), str(path))]
    if is_markup:
        return [read_markup(path, layer, shape)]
    if suffix in (".json", ".geojson") or re.match(r'(\[\s*)?\{\s*"', text):
        return [read_geojson(path, layer, shape)]
    if suffix in _VECTOR_SUFFIXES or start.startswith(b"SQLite format"):
        return [read_vector(path, layer, shape)]
    if WKT.match(text):
        limits.check_file(path, limits.JSON_BYTES)
        return [_from_wkt(to_utf8(path.read_bytes(), str(path))[0].decode(), str(path))]
    return [read_delimited(path, wanted)]


def _from_wkt(text: str, name: str) -> Table:
    """Return a table of WKT shapes, each of which may run over several lines."""
    shapes: list[list[str]] = [[]]
    depth = 0
    for line in filter(str.strip, text.splitlines()):
        if depth == 0 and shapes[-1] and WKT.match(line):
            shapes.append([])
        shapes[-1].append(line)
        depth += line.count("(") - line.count(")")
    return frame_as_table(pd.DataFrame({"wkt": [" ".join(lines) for lines in shapes]}), name)
