"""Soil samples from one or more files, as one GeoDataFrame in long form."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from fieldscale.errors import InputError
from fieldscale.io.formats.sources import read_tables
from fieldscale.io.samples.joining import count_from_start, join_facts, stack
from fieldscale.io.samples.long_form import (
    DETECTION_LIMITS,
    MEASURES,
    PAIRS,
    LongTable,
    has_measure,
    read_readings,
)
from fieldscale.io.samples.mass import MARKS, to_volume
from fieldscale.io.samples.pooling import check_named_layers, check_replicates, drying_only
from fieldscale.io.samples.site_names import site_names, site_places
from fieldscale.io.spatial.coordinates import (
    RowCoordinates,
    as_points,
    choose_working_crs,
    in_crs,
    read_places,
    whereabouts,
)
from fieldscale.io.tables.columns import assign_columns, check_roles
from fieldscale.io.tables.roles import DIMENSIONS, LABELS, QUANTITIES, naming, stating
from fieldscale.io.tables.table import Source, Table, quoted, quoted_list
from fieldscale.io.tables.units import fold
from fieldscale.io.tables.wide import wide_advice, wide_columns
from fieldscale.support.notes import assumed
from fieldscale.support.options import Reading, group_of, takes
from fieldscale.support.phrases import counted

_TABLES_DESCRIBED = 4


@dataclass(frozen=True)
class _Part:
    """What one table gave. `site` has an entry for every row, dropped or not."""

    readings: LongTable
    site: pd.Series
    places: RowCoordinates | None
    is_wide: bool


@takes(Reading)
def read_samples(
    source: Source | Sequence[Source], *, common_clock: bool = False, **options: Any
) -> gpd.GeoDataFrame:
    """Read soil-water measurements, one reading to a row.

    The result has a column for each role found, in cm, days and fractions by volume, with head
    negative in unsaturated soil. Sand, silt and clay are in %, bulk density in g/cm³ and volume in
    cm³. A conductivity too low to measure is half of the limit in ``k_limit`` or ``ks_limit``.
    The points are in true metres. ``attrs["understood"]`` says how the files were read, and
    ``attrs["notes"]`` what was assumed, changed or dropped. ``attrs["water_unit"]`` is "g/g" if
    water contents are by mass and no bulk density converts them.

    Args:
        source: A CSV, xlsx or vector file, a frame or other table in memory, or a list of them.
            Files of readings are stacked, and files of facts about sites are joined on the site.
            "FILE#NAME" chooses a sheet or layer, and "FILE#COLUMN=VALUE" some of its rows.
        common_clock: Count dates from the earliest of all, instead of from each site's first
            reading.
    """
    how = group_of(Reading, options)
    columns, units, sites = dict(how.columns or {}), dict(how.units or {}), how.sites
    check_roles("`columns`", columns)
    check_roles("`units`", units, DIMENSIONS)
    tables = _tables(source, sites, how.layer, columns)
    shared = set.intersection(*(set(map(fold, table.headings)) for table in tables))
    shared = shared if len(tables) > 1 else set()
    alone = len(tables) == 1 + (sites is not None)
    parts = [_read_part(table, how, shared, alone and table is tables[0]) for table in tables]
    if how.wide is not None and not any(part.is_wide for part in parts):
        raise tables[0].error(
            f"no heading matches `wide={quoted(how.wide)}`. They are "
            f"{quoted_list(tables[0].headings, 30)}."
        )
    of_samples = parts[:-1] if sites is not None else parts
    measured = _measured([part.readings for part in of_samples])
    rows = stack(measured)
    if any(readings.dated for readings in measured):
        count_from_start(rows, measured, common_clock=common_clock)
    for part in parts:
        if not any(part.readings is readings for readings in measured):
            rows = join_facts(rows, part.readings)
    water_unit = to_volume(measured[0].table, rows) or tables[0].earlier.get("water_unit")
    located = [part for part in parts if part.places is not None]
    if sites is not None and parts[-1].places is not None:
        located.insert(0, located.pop())
    points = _points(rows["site"], located)
    for role in (role for role in units if role not in (*rows, "x", "y")):
        unused = f"{stating(role, units[role])} had no effect, since no column was read as {role}."
        tables[0].note(assumed("option-unused", unused))
    roles = [role for role in (*LABELS, *QUANTITIES, *DETECTION_LIMITS.values()) if role in rows]
    text = pd.StringDtype("pyarrow", na_value=np.nan)
    rows = rows[roles].astype({role: text for role in LABELS if role in rows})
    samples = gpd.GeoDataFrame(rows, geometry=points)
    samples.attrs = _account(samples, parts, located)
    if water_unit:
        samples.attrs["water_unit"] = water_unit
    if any(
        readings.level or readings.table.earlier.get("reservoir_level") for readings in measured
    ):
        samples.attrs["reservoir_level"] = True
    return samples


def _tables(
    source: Source | Sequence[Source],
    sites: Source | None,
    layer: str | None,
    columns: Mapping[str, str],
) -> list[Table]:
    sources: list[Any] = [source]
    if isinstance(source, list | tuple) and not any(isinstance(s, Mapping) for s in source):
        sources = list(source)
    if not sources:
        raise InputError("No samples were given. Name at least one file.")
    paths = [os.path.realpath(s) for s in sources if isinstance(s, str | os.PathLike)]
    if twice := [path for path in paths if paths.count(path) > 1]:
        raise InputError(f"{twice[0]}: it is given twice, which would double it. Name it once.")
    tables = [t for s in sources for t in read_tables(s, layer=layer, wanted=columns.values())]
    if sites is not None:
        tables += read_tables(sites, wanted=columns.values())
    for name in filter(None, columns.values()):
        if not any(table.find(name) or table.earlier for table in tables):
            tables[0].require(name)
    return tables


def _read_part(table: Table, how: Reading, shared: set[str], alone: bool) -> _Part:
    named, units, pattern = how.columns or {}, how.units or {}, how.wide
    if table.earlier:  # Its units and signs are the package's by now.
        named, units = {role: name for role, name in named.items() if table.find(name)}, {}
    wide = [] if "head" in named and named["head"] and not pattern else wide_columns(table, pattern)
    columns = assign_columns(table, named, shared=shared, taken=[w.column.name for w in wide])
    places = read_places(table, columns, crs=how.crs, units=units)
    if named.get("site") == "" and places is None and not wide:
        site = pd.Series(None, index=table.cells.index, dtype="string")
    else:
        curves = any(set(pair) <= columns.keys() for pair in PAIRS)
        row_is_site = bool(wide) or "alpha" in columns or (alone and not curves)
        site = site_names(table, columns, places, row_is_site=row_is_site)
    readings = read_readings(table, columns, wide, site, units, alone=alone)
    if places is not None:
        readings.meanings.append(f"place = {places.origin}")
    used: set[str | None] = {*(c.name for c in columns.values()), *(w.column.name for w in wide)}
    used |= {*(places.columns if places else ()), *map(table.find, ("crs", "epsg", "wkt"))}
    if unused := [name for name in table.headings if name not in used]:
        readings.meanings.append(f"not used: {quoted_list(unused)}")
    if not table.earlier:
        if "depth" not in readings.rows and "depth" not in named:
            check_named_layers(table, site, unused)
        readings.rows = drying_only(table, readings.rows, unused)
        check_replicates(table, readings.rows, unused)
    return _Part(readings, site, places, bool(wide) or bool(table.earlier))


def _measured(found: list[LongTable]) -> list[LongTable]:
    """Return the tables of readings, or failing those, of parameters, limits, Ks or texture."""
    measured = [r for r in found if r.pairs] or [r for r in found if {"alpha", "n"} <= {*r.rows}]
    for roles in MEASURES:
        measured = measured or [r for r in found if set(roles) <= set(r.rows)]
    for readings in found:
        lone = {"head", "theta", "k"} & set(readings.rows.columns)
        # A Ks or a texture may well be listed beside the water content at sampling.
        aside = lone in ({"theta"}, {"k"}) and has_measure(readings.rows).any()
        if aside and not readings.pairs and not wide_advice(readings.table):
            unused = [*lone, MARKS["theta"], DETECTION_LIMITS["k"]]
            readings.rows = readings.rows.drop(columns=unused, errors="ignore")
            text = f"{unused[0]} was not used: it has no suction."
            readings.table.note(assumed("column-left-out", text))
        elif not measured or (lone and not readings.pairs):
            raise _no_readings(readings)
    return measured


def _no_readings(readings: LongTable) -> InputError:
    table = readings.table
    remedy = wide_advice(table) or (
        f"Name the columns with {naming('ROLE')}, such as {naming('theta')}."
    )
    found = [role for role in QUANTITIES if role in readings.rows]
    return table.error(
        "it has no readings to scale. They need head and theta, head or theta and k, time and "
        "infiltration or drainage, alpha and n, ks, field_capacity or wilting_point, or two of "
        "sand, silt and clay; but values were found for "
        f"{'only ' + ', '.join(found) if found else 'none of these'}. "
        f"Its columns are {quoted_list(table.headings, 30)}. {remedy}"
    )


def _points(site: pd.Series, located: list[_Part]) -> gpd.array.GeometryArray:
    """Return each row's point. Of two tables that place a site, the first counts."""
    codes, names = pd.factorize(site)
    xy = np.full((len(names) + 1, 2), np.nan)  # The last is for code -1: no site.
    working: CRS | None = None
    for part in located:
        table = part.readings.table
        assert part.places is not None
        if part is located[0]:
            working = choose_working_crs(table, part.places)
        found = site_places(table, part.site, in_crs(table, part.places, working))
        xy[:-1] = np.where(np.isnan(xy[:-1]), found.reindex(names).to_numpy(), xy[:-1])
    if located and len(lost := names[np.isnan(xy[:-1, 0])]) and not table.earlier:
        located[0].readings.table.note(
            assumed(
                "sites-unplaced",
                f"there are no coordinates for {counted(len(lost), 'site')} ({quoted_list(lost)}), "
                "which can be scaled but not mapped.",
            )
        )
    return as_points(xy, working).take(codes)


def _account(samples: gpd.GeoDataFrame, parts: list[_Part], located: list[_Part]) -> dict:
    """Return the attrs: what was understood, the notes, and the CRS of the given places."""
    tables = [part.readings.table for part in parts]
    earlier = [note for table in tables for note in table.earlier.get("notes", ())]
    notes = list(dict.fromkeys([*earlier, *(note for table in tables for note in table.notes)]))
    dropped = sum(part.readings.dropped for part in parts)
    counts = f"{counted(samples['site'].nunique(), 'site')}, {counted(len(samples), 'reading')}"
    before = tables[0].earlier
    if len(tables) == 1 and any(line.startswith(counts) for line in before.get("understood", ())):
        return before | {"notes": notes}
    understood = [f"{p.readings.table.short_name}: {', '.join(p.readings.meanings)}" for p in parts]
    if len(understood) > _TABLES_DESCRIBED + 1:
        others = counted(len(understood) - _TABLES_DESCRIBED, "more table")
        understood[_TABLES_DESCRIBED:] = [f"and {others}"]
    given = located[0].places.crs if located and located[0].places else None
    understood.append(f"Coordinates: {whereabouts(samples) if located else 'none'}")
    understood.append(f"{counts}, {counted(dropped, 'row')} dropped")
    source_crs = before.get("source_crs") or (given.to_string() if given else None)
    return {"understood": understood, "notes": notes, "source_crs": source_crs}
