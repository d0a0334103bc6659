"""Shapes that a table spells out as text, and the choice among a table's features."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from fieldscale.io.tables.cell_values import labels
from fieldscale.io.tables.table import Table, quoted, quoted_list, rows_named
from fieldscale.io.tables.units import fold
from fieldscale.support.notes import assumed, remark
from fieldscale.support.phrases import counted

WKT = re.compile(
    r"\s*(?:SRID=([0-9]{1,6});\s*)?"
    r"(?:(?:MULTI)?(?:POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION)\s*(?:ZM?|M)?\s*(?:\(|EMPTY)",
    re.I,
)
_HEX_WKB = re.compile(r"01(?:0[1-7]|E[9A-F])0[03]00[028A]0[0-9A-F]{32}", re.I)
_GEOJSON = re.compile(r'\{.{0,40}"(?:type|coordinates)"')
_NAMING = re.compile(r"name|field|paddock|parcel|plot|block|label|title|folder|(?<![a-z])f?id$")


def add_spelt_geometry(table: Table) -> None:
    """Turn a column of WKT, hexadecimal WKB, GeoJSON or Shapely objects into the geometry."""
    if table.geometry is not None:
        return
    start = table.cells[:20]
    for name in (name for name, kind in start.dtypes.items() if kind.kind == "O"):
        if any(_is_shape(cell) for cell in start[name].tolist()):
            shapes, codes = _shapes(table, name)
            if len(codes) > 1:
                raise table.error("the rows name different SRIDs. Use one.", column=name)
            if len(
                bad := table.cells.index[shapely.is_missing(shapes) & table.cells[name].notna()]
            ):
                text = f"column {quoted(name)} holds no readable shape in {rows_named(bad)}."
                table.note(assumed("cells-left-out", text))
            try:
                table.geometry = gpd.GeoSeries(
                    shapes, index=table.cells.index, crs=next(iter(codes), None)
                )
            except RuntimeError as error:
                raise table.error("its SRID is not an EPSG code.", column=name) from error
            table.cells = table.cells.drop(columns=name)
            return


def keep_named(table: Table, choice: str) -> None:
    """Keep the rows that have this name, given as NAME or as COLUMN=NAME."""
    heading, _, value = choice.partition("=")
    if value and table.find(heading):
        columns, name = [table.require(heading)], value
    else:
        text = [name for name, kind in table.cells.dtypes.items() if kind.kind == "O"]
        columns, name = list(dict.fromkeys([*naming_columns(table), *text])), choice
    found = {}
    for column in columns:
        cells = labels(table, column)
        if (
            rows := cells.isin([c for c in cells.dropna().unique() if fold(c) == fold(name)])
        ).any():
            found[column] = rows.to_numpy(dtype=bool)
    if not found:
        known = list(table.layers) if len(table.layers) > 1 else []
        known += list(labels(table, columns[0]).dropna().unique()[:100]) if columns else []
        having = f"It has {quoted_list(known, 30)}." if known else "Leave the name out."
        raise table.error(
            f"no sheet, layer, field or row in it is called {quoted(choice)}. {having}"
        )
    column, rows = next(iter(found.items()))
    if rivals := [other for other, same in found.items() if (same != rows).any()]:
        raise table.error(
            f"{quoted(name)} is in columns {quoted_list([column, *rivals])}. Choose one, by "
            f"naming the file as {quoted(f'{table.short_name}#{column}={name}')}."
        )
    table.keep(rows)
    table.chosen = True
    used = f"used the {counted(rows.sum(), 'row')} whose {quoted(column)} is {quoted(name)}."
    table.note(remark("rows-chosen", used))


def keep_points(table: Table) -> None:
    """Drop the lines and polygons from a table of points, which often holds an outline too."""
    if table.geometry is None:
        return
    shapes = np.asarray(table.geometry.array)
    kinds = shapely.get_type_id(shapes)
    others = (kinds > 0) & (kinds != shapely.GeometryType.MULTIPOINT)
    if others.any() and (kinds == 0).sum() > others.sum():
        left = (
            f"{counted(others.sum(), 'line or polygon')} ({rows_named(table.cells.index[others])})"
        )
        table.note(assumed("shapes-left-out", f"used its points, and left out {left}."))
        table.keep(~others)


def naming_columns(table: Table) -> list[str]:
    """Return the columns that could name a field, those that tell most features apart first."""
    found = [name for name in table.headings if _NAMING.search(fold(name))]
    return sorted(
        found,
        key=lambda name: (table.cells[name].dtype.kind != "O", -labels(table, name).nunique()),
    )


def _is_shape(cell: object) -> bool:
    if isinstance(cell, str):
        return any(pattern.match(cell) for pattern in (WKT, _HEX_WKB, _GEOJSON))
    return isinstance(cell, BaseGeometry)


def _shapes(table: Table, column: str) -> tuple[np.ndarray, set[int]]:
    """Return the shapes, with None for a cell that is none, and the EPSG codes that they state."""
    cells = table.cells[column].to_numpy(dtype=object, na_value=None)
    if (ready := shapely.is_geometry(cells)).any():
        return np.where(ready, cells, np.array(None)), set()
    text: pd.Series = labels(table, column)
    first = next(cell for cell in text.dropna() if _is_shape(cell))
    codes = set()
    if first.upper().startswith("SRID"):
        codes = set(text.str.extract(r"(?i)^SRID=([0-9]{1,6});")[0].dropna().astype(int))
        text = text.str.replace(r"(?i)^SRID=[0-9]+;", "", regex=True)
    # GEOS parses by recursion, and no field nests its collections.
    text = text.mask(text.str.count("(?i)collection|0107000000") > 100)
    read = shapely.from_wkt if WKT.match(first) else shapely.from_wkb
    read = shapely.from_geojson if first.startswith("{") else read
    with np.errstate(all="ignore"):
        shapes = np.asarray(read(text.to_numpy(dtype=object, na_value=None), on_invalid="ignore"))
    return shapes, {
        int(code) for code in {*codes, *np.unique(shapely.get_srid(shapes))} if code > 0
    }
