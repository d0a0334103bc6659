"""Points with any numeric values, and the targets to predict at."""

from collections.abc import Mapping, Sequence
from itertools import product

import geopandas as gpd
import numpy as np
import pandas as pd

from fieldscale.io.formats.sources import read_tables
from fieldscale.io.samples.joining import check_joinable
from fieldscale.io.samples.point_depths import at_one_depth
from fieldscale.io.samples.pooling import check_repeats
from fieldscale.io.samples.site_names import site_places
from fieldscale.io.spatial.coordinates import (
    RowCoordinates,
    as_points,
    choose_working_crs,
    in_crs,
    read_places,
    whereabouts,
)
from fieldscale.io.spatial.crs import working_crs
from fieldscale.io.tables.cell_values import labels, numbers, without_unit
from fieldscale.io.tables.columns import assign_columns, check_roles
from fieldscale.io.tables.detection_limits import halve_low_readings, without_limit_signs
from fieldscale.io.tables.roles import recognise
from fieldscale.io.tables.table import Source, Table, quoted, quoted_list, rows_named
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import assumed, remark
from fieldscale.support.phrases import counted

_NOT_DROPPED = ("no", "n", "false", "0", "-", "na", "none")


def read_points(
    source: Source,
    *,
    values: Sequence[str],
    crs: object = None,
    columns: Mapping[str, str] | None = None,
    layer: str | None = None,
    like: gpd.GeoDataFrame | None = None,
    optional: Sequence[str] = (),
    sites: Source | None = None,
    sample_depth: float | None = None,
) -> gpd.GeoDataFrame:
    """Read numeric columns, unconverted, at points in true metres.

    Args:
        source: A table, vector file or frame.
        values: The headings to read. Rows that lack one of them, or a place, are dropped.
        crs: The system of coordinates that state none.
        columns: Headings by role (x, y, site, depth, top, bottom), where they are not recognised.
        layer: The sheet or layer.
        like: Points whose CRS the result takes.
        optional: Further headings to read, which may have gaps.
        sites: A table of the sites' places and further columns, joined on the site.
        sample_depth: The depth in cm to read, where a place was sampled at several.

    Returns:
        The columns, and any site column as text. The index is the row in the file, and the attrs
        are those of `read_samples`. A cell such as "< 1.0" is half of that limit.
    """
    wanted, named = [*values, *optional], dict(columns or {})
    table, places = locate(
        source, wanted, crs=crs, columns=named, layer=layer, like=like, sites=sites
    )
    working = choose_working_crs(table, places) if like is None else like.crs
    xy = in_crs(table, places, working)
    frame = _numeric(table, wanted)
    keep = ~np.isnan(xy[:, 0]) & frame[list(values)].notna().all(axis=1).to_numpy()
    if not keep.any():
        raise table.error(
            f"no row has both a place and a value of {quoted_list(values)}. Fill them in."
        )
    if not keep.all():
        table.note(
            assumed(
                "rows-dropped",
                f"dropped {counted(int((~keep).sum()), 'row')} with a missing place or value "
                f"({rows_named(frame.index[~keep])}).",
            )
        )
    dropped = int((~keep).sum())
    headings = [table.require(name) for name in wanted]
    keep &= at_one_depth(table, xy, keep, named=named, values=headings, sample_depth=sample_depth)
    if values and named.get("depth") != "":
        others = [name for name in table.headings if name not in (*headings, *places.columns)]
        place = pd.Series(xy[keep, 0] + 1j * xy[keep, 1])
        check_repeats(table, place, frame[values[0]][keep], others)
    if (site := _site_column(table, named)) and "site" not in frame:
        frame["site"] = labels(table, site)
    points = gpd.GeoDataFrame(frame[keep], geometry=as_points(xy[keep], working))
    points.attrs = _account(table, places, points, wanted, dropped)
    return points


def read_targets(
    source: Source,
    *,
    like: gpd.GeoDataFrame,
    values: Sequence[str] = (),
    crs: object = None,
    columns: Mapping[str, str] | None = None,
    optional: Sequence[str] = (),
) -> gpd.GeoDataFrame:
    """Read the points to predict at, and keep every row in its order.

    The result has x and y as given, `values`, and the point in the CRS of `like`. It has the
    `optional` columns too, which may have gaps.
    """
    table, places = locate(source, [*values, *optional], crs=crs, columns=columns, like=like)
    frame = _numeric(table, values).assign(x=places.given[:, 0], y=places.given[:, 1])
    if (gaps := frame.isna()).any(axis=None):
        row = gaps.any(axis=1).idxmax()
        raise table.error(
            f"this target lacks {quoted_list(frame.columns[gaps.loc[row]])}. "
            "Fill it in or remove it.",
            row=row,
        )
    frame = frame.assign(**_numeric(table, [each for each in optional if each not in frame]))
    xy = in_crs(table, places, like.crs)
    targets = gpd.GeoDataFrame(frame.reset_index(drop=True), geometry=as_points(xy, like.crs))
    targets.attrs = _account(table, places, targets, values)
    return targets


def locate(
    source: Source | Table,
    values: Sequence[str],
    *,
    crs: object,
    columns: Mapping[str, str] | None = None,
    layer: str | None = None,
    like: gpd.GeoDataFrame | None,
    sites: Source | None = None,
) -> tuple[Table, RowCoordinates]:
    """Read a table and the places of its rows, which may come from a table of `sites`."""
    named = dict(columns or {})
    check_roles("`columns`", named)
    wanted = [*values, *named.values()]
    table = (
        source if isinstance(source, Table) else read_tables(source, layer=layer, wanted=wanted)[0]
    )
    _leave_out_cleaned(table)
    register = None if sites is None else read_tables(sites, wanted=wanted)[0]
    if like is None and not table.earlier:
        for name in filter(None, named.values()):
            if register is None or not register.find(name):
                table.require(name)
    places = None if register is None else _join_sites(table, register, values, named, crs, like)
    places = places or places_of(table, named, crs, like)
    if places is None:
        raise table.error(
            f"it has no coordinates. Its columns are {quoted_list(table.headings, 30)}; "
            "name them with `columns={'x': 'NAME', 'y': 'NAME'}`"
            + (", or give a file of places with `sites`." if like is None else ".")
        )
    return table, places


def places_of(
    table: Table, named: Mapping[str, str], crs: object, like: gpd.GeoDataFrame | None
) -> RowCoordinates | None:
    """Return the places of a table's rows, where only its coordinates matter."""
    found = assign_columns(table, named, roles=("x", "y"))
    return read_places(table, found, crs=crs, units={}, like=like)


def _join_sites(
    table: Table,
    register: Table,
    values: Sequence[str],
    named: Mapping[str, str],
    crs: object,
    like: gpd.GeoDataFrame | None,
) -> RowCoordinates | None:
    """Return the register's places for the rows of `table`, and add the `values` it lacks."""
    site, known = _shared_names(table, register, named)
    check_joinable(register, known, site, overlapping=True)
    first = np.flatnonzero(known.notna() & ~known.duplicated())
    row = np.append(first, -1)[pd.Index(known.iloc[first]).get_indexer(site)]

    def joined(column: Floats) -> Floats:
        return np.concatenate([column, np.full_like(column[:1], np.nan)])[row]

    for name in values:
        if not table.find(name) and (heading := register.find(name)):
            table.cells = table.cells.assign(**{heading: joined(numbers(register, heading))})
    places = places_of(register, named, crs, like)
    if places is not None and known.dropna().duplicated().any():
        site_places(
            register, known, in_crs(register, places, working_crs(places.known, places.crs))
        )
    table.notes += register.notes
    if len(lost := site[row < 0].dropna().unique()):
        table.note(
            assumed(
                "sites-unplaced",
                f"{register.short_name} does not list {counted(len(lost), 'site')} "
                f"({quoted_list(lost)}).",
            )
        )
    if places is None:
        return None
    origin = f"{places.origin} of {register.short_name}"
    return RowCoordinates(joined(places.given), joined(places.xy), places.crs, origin)


def _shared_names(
    table: Table, register: Table, named: Mapping[str, str]
) -> tuple[pd.Series, pd.Series]:
    """Return the sites' names in both tables, from the two columns that have most in common."""
    choices = []
    for each in (table, register):
        chosen = each.find(named.get("site", ""))
        if not (names := [chosen] if chosen else _site_columns(each)):
            check_joinable(each, pd.Series([None]), pd.Series(), overlapping=False)
        choices.append([labels(each, name) for name in names])
    site, known = max(product(*choices), key=lambda pair: pair[0][pair[0].isin(pair[1])].nunique())
    return site, known


def _numeric(table: Table, names: Sequence[str]) -> pd.DataFrame:
    headings = {name: table.require(name) for name in names}
    for heading in headings.values():
        if f"{heading} " in table.headings:
            raise table.error("two columns have this heading. Rename one.", column=heading)
    return pd.DataFrame(
        {name: point_values(table, heading) for name, heading in headings.items()},
        index=table.cells.index,
    )


def point_values(table: Table, heading: str) -> Floats:
    cells, low = without_limit_signs(table, heading)
    bare, unit = without_unit(cells)
    values = numbers(table, heading, bare if unit and len(unit) <= 8 else cells)
    halve_low_readings(table, heading, values, low)
    return values


def _leave_out_cleaned(table: Table) -> None:
    """Leave out the rows that `clean` marked with a reason in the column `dropped`."""
    if "dropped" not in table.headings or table.cells["dropped"].dtype.kind != "O":
        return
    reasons = labels(table, "dropped")
    dropped = (reasons.notna() & ~reasons.str.lower().isin(_NOT_DROPPED)).to_numpy(dtype=bool)
    if dropped.all():
        raise table.error("column 'dropped' marks every row. Empty it for the rows to use.")
    if dropped.any():
        table.keep(~dropped)
        text = f"left out the {counted(dropped.sum(), 'row')} that column 'dropped' marks."
        table.note(remark("cleaned-rows", text))


def _site_column(table: Table, named: Mapping[str, str]) -> str | None:
    """Return the likeliest column of site names, which only label points in messages."""
    if "site" in named:
        return table.find(named["site"])
    return next(iter(_site_columns(table)), None)


def _site_columns(table: Table) -> list[str]:
    """Return the columns that could name the site, the likeliest first."""
    ranks = {n: h.rank for n in table.headings if (h := recognise(n)) and h.role == "site"}
    return sorted(ranks, key=ranks.__getitem__)


def _account(
    table: Table,
    places: RowCoordinates,
    read: gpd.GeoDataFrame,
    values: Sequence[str],
    dropped: int = 0,
) -> dict:
    meanings = [f"value = {quoted(table.require(name))}" for name in values]
    given = places.crs.to_string() if places.crs else None
    return {
        "understood": [
            f"{table.short_name}: {', '.join([*meanings, f'place = {places.origin}'])}",
            f"Coordinates: {whereabouts(read)}",
            f"{counted(len(read), 'point')}, {counted(dropped, 'row')} dropped",
        ],
        "notes": [*table.earlier.get("notes", ()), *table.notes],
        "source_crs": table.earlier.get("source_crs", given),
    }
