"""One table of samples in long form, in the package's units."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np
import pandas as pd

from fieldscale.errors import InputError
from fieldscale.io.samples.layers import place_in_layers, with_own_limits
from fieldscale.io.samples.mass import MARKS, mass_mark
from fieldscale.io.samples.plausibility import (
    check_assumed_unit,
    check_like_units,
    check_logarithms,
    check_one_scale,
    check_texture_sums,
    out_of_order,
    possible,
    without_crossed_limits,
)
from fieldscale.io.samples.quantities import (
    ConvertedColumn,
    as_head,
    in_one_scale,
    note_assumed_unit,
    option_unit,
    read_depths,
    read_quantity,
)
from fieldscale.io.tables.cell_values import labels, numbers
from fieldscale.io.tables.dates import clock_or_stopwatch, days, holds_clock_times, holds_dates
from fieldscale.io.tables.detection_limits import halve_low_readings
from fieldscale.io.tables.roles import (
    DEPTHS,
    DIMENSIONS,
    LIMITS,
    PARAMETERS,
    QUANTITIES,
    TEXTURE,
    TOTALS,
    RoleColumn,
    RoleColumns,
    naming,
    stating,
)
from fieldscale.io.tables.table import Table, quoted, quoted_list, rows_named
from fieldscale.io.tables.units import PACKAGE_UNITS, PERCENT, PERCENT_BY_MASS, fold
from fieldscale.io.tables.wide import WideColumn
from fieldscale.support.arrays import Booleans, Floats
from fieldscale.support.notes import as_note, assumed, remark
from fieldscale.support.phrases import counted

# A reading is one of these pairs.
PAIRS = (
    ("head", "theta"),
    ("head", "k"),
    ("theta", "k"),
    *(("time", role) for role in ("theta", "head", *TOTALS)),
)
# What is measured once for a layer, and is worth mapping without any curve.
MEASURES = (("field_capacity",), ("wilting_point",), ("ks",), *combinations(TEXTURE, 2))
DETECTION_LIMITS = {"k": "k_limit", "ks": "ks_limit"}
FACTS = (*PARAMETERS, *LIMITS, *TEXTURE, "bulk_density", DETECTION_LIMITS["ks"], *MARKS.values())
# A laboratory's sheet has these beside its curves, and a fault in them need not stop the curves.
_SIDE_ROLES = (*LIMITS, *TEXTURE, "bulk_density", "l")
_FEW_TENSIONS = 6
_SPREADSHEET_DAY_OF_1970 = 25_569


@dataclass
class LongTable:
    """One table's readings, and how its columns were understood.

    `rows` has a column for each role found, and the file's row numbers as its index.
    """

    table: Table
    rows: pd.DataFrame
    meanings: list[str] = field(default_factory=list)
    dated: bool = False
    """Whether time still counts from 1970."""
    dropped: int = 0
    level: bool = False
    """Whether the heading of the infiltration says that it is a reservoir's level."""

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """The kinds of reading that the columns allow; none in a table of facts about sites."""
        return [pair for pair in PAIRS if set(pair) <= set(self.rows.columns)]


def has_measure(rows: pd.DataFrame) -> Booleans:
    """Tell for each row whether it holds a Ks, a limit of water or a texture."""
    found = np.zeros(len(rows), dtype=bool)
    for roles in (list(roles) for roles in MEASURES if set(roles) <= set(rows)):
        found |= rows[roles].notna().all(axis=1).to_numpy()
    return found


def read_readings(
    table: Table,
    columns: RoleColumns,
    wide: list[WideColumn],
    site: pd.Series,
    units: Mapping[str, str],
    *,
    alone: bool,
) -> LongTable:
    """Convert and check every column that has a role, and drop the rows that lack a value.

    Unless the table stands `alone`, a row without a measurement may still give a site's group.
    """
    readings = LongTable(table, pd.DataFrame({"site": site}))
    for role in ("site", "group"):
        if role in columns:
            readings.meanings.append(_meaning(role, columns[role].name))
    if "group" in columns:
        readings.rows["group"] = labels(table, columns["group"].name)
    columns = _without_sampling_date(table, columns, site)
    if "time" in columns and holds_dates(table.cells[columns["time"].name]):
        _add_dates(readings, columns.pop("time"), columns.get("clock"), units.get("time"))
    elif "time" in columns and "time" not in units and _holds_day_numbers(table, columns["time"]):
        _add_day_numbers(readings, columns.pop("time"))
    found = _add_quantities(readings, columns, units, has_curves=bool(wide))
    if wide:
        found += _lengthen(readings, wide, units)
    for quantity in found:
        check_assumed_unit(table, quantity, readings.rows)
    check_like_units(table, found)
    readings.level = "infiltration" in columns and columns["infiltration"].heading.is_level
    _drop_incomplete(readings, "site" in columns or site.notna().any(), alone)
    return readings


def _meaning(role: str, name: str, unit: str | None = None) -> str:
    shown = role if name == role else f"{role} = {quoted(name)}"
    return f"{shown} [{unit}]" if unit and role not in ("n", "l") else shown


def _without_sampling_date(table: Table, columns: RoleColumns, site: pd.Series) -> RoleColumns:
    """Return the columns without a time that is the same for all of a site's readings.

    That is the date of sampling, and not the time of an experiment.
    """
    time = columns.get("time")
    if time and not time.named and not table.earlier and not columns.keys() & set(TOTALS):
        dates = pd.Series(pd.factorize(labels(table, time.name))[0], index=site.index)
        by_site = dates[dates >= 0].groupby(site.fillna(""))
        if by_site.min().equals(by_site.max()):
            return {kind: column for kind, column in columns.items() if kind != "time"}
    return dict(columns)


def _add_dates(
    readings: LongTable, date: RoleColumn, clock: RoleColumn | None, unit: str | None
) -> None:
    table = readings.table
    time = days(table, date.name) + (days(table, clock.name) if clock else 0)
    readings.dated = True
    if holds_clock_times(table.cells[date.name]):
        unit = unit or date.heading.unit
        time, readings.dated = clock_or_stopwatch(
            table, date.name, time, readings.rows["site"], unit
        )
    readings.rows["time"] = time
    readings.meanings.append(_meaning("time", date.name, "dates" if readings.dated else "elapsed"))


def _holds_day_numbers(table: Table, time: RoleColumn) -> bool:
    """Tell whether a column of dates holds a spreadsheet's day numbers, such as 45423."""
    if time.heading.unit or not re.search("date|stamp", fold(time.name)):
        return False
    values = numbers(table, time.name)
    return not ((values < 20_000) | (values > 80_000)).any()


def _add_day_numbers(readings: LongTable, date: RoleColumn) -> None:
    readings.rows["time"] = numbers(readings.table, date.name) - _SPREADSHEET_DAY_OF_1970
    readings.dated = True
    readings.meanings.append(_meaning("time", date.name, "spreadsheet dates"))


def _add_quantities(
    readings: LongTable, columns: RoleColumns, units: Mapping[str, str], *, has_curves: bool
) -> list[ConvertedColumn]:
    table, site = readings.table, readings.rows["site"]
    has_curves = has_curves or not columns.keys().isdisjoint({"theta", "k", "alpha", *TOTALS})
    found = _read_columns(table, columns, units, has_curves)
    found |= with_own_limits(table, found)
    check_logarithms(table, {role: quantity.values for role, quantity in found.items()})
    given = {role: np.isfinite(quantity.values) for role, quantity in found.items()}
    for role, quantity in list(found.items()):
        with _unless_aside(table, quantity.column, found, has_curves):
            found[role] = possible(table, quantity)
            if role in columns:
                note_assumed_unit(table, quantity)
                readings.meanings.append(_meaning(role, quantity.column.name, quantity.unit.name))
    values = {role: quantity.values for role, quantity in found.items()}
    if has_curves and not any(columns[role].named for role in LIMITS if role in columns):
        values |= without_crossed_limits(table, values)
    wrong = out_of_order(table, values)
    # A curve with one impossible parameter, or a reading at an impossible depth, is no reading.
    for role in values.keys() & {*DEPTHS, *(("theta_r", "theta_s") if "alpha" in values else ())}:
        wrong |= given[role] & np.isnan(values[role])
    place_in_layers(values)
    if "theta" in found and found["theta"].unit == PERCENT:
        check_one_scale(table, found["theta"], site)
    if "head" in found and found["head"].unit.log_base:
        values["head"] = -values["head"]
    elif "head" in found:
        values["head"] = as_head(table, columns["head"], values["head"], site, values.get("depth"))
    few_tensions = (
        "head" in values
        and "theta" not in values
        and len(set(values["head"][:999])) <= _FEW_TENSIONS
    )
    for quantity in found.values():
        values |= mass_mark(quantity) | _low_readings(table, quantity, few_tensions)
    for role, column_values in values.items():
        readings.rows[role] = (
            np.where(wrong, np.nan, column_values) if wrong.any() else column_values
        )
    if not table.earlier and len(found.keys() & set(TEXTURE)) > 1:
        check_texture_sums(table, readings.rows)
    return list(found.values())


def _read_columns(
    table: Table, columns: RoleColumns, units: Mapping[str, str], has_curves: bool
) -> dict[str, ConvertedColumn]:
    found: dict[str, ConvertedColumn] = {}
    for role in (role for role in QUANTITIES if role in columns):
        override = units.get(role, units.get("depth") if role in DEPTHS else None)
        with _unless_aside(table, columns[role], found, has_curves):
            if role == "depth":
                found |= read_depths(table, columns[role], override)
            else:
                found[role] = read_quantity(table, columns[role], override)
    # The lower of two limits follows the upper: θr in percent may well be below 1.
    for lower, upper in (
        ("theta_r", "theta_s"),
        LIMITS[::-1],
        ("top", "bottom"),
        ("bottom", "top"),
    ):
        if lower in found and upper in found and lower not in units:
            follows = found[lower].guessed or found[lower].column.heading.unit == "%"
            telling = not found[upper].guessed or found[upper].unit == PERCENT
            if follows and telling and not found[upper].unit.log_base and not found[lower].by_mass:
                found[lower] = replace(found[lower].read_in(found[upper].unit), guessed=False)
    texture = {role: found[role] for role in TEXTURE if role in found and role not in units}
    return found | in_one_scale(texture) if texture and not table.earlier else found


@contextmanager
def _unless_aside(
    table: Table, column: RoleColumn, found: dict[str, ConvertedColumn], has_curves: bool
) -> Iterator[None]:
    """Turn the error of a faulty column that nobody asked for, beside curves, into a note."""
    role = column.heading.role
    try:
        yield
    except InputError as error:
        if column.named or not has_curves or role not in _SIDE_ROLES:
            raise
        found.pop(role, None)
        reason = str(error).removeprefix(table.name).lstrip(",: ")
        table.note(assumed("column-left-out", f"{role} was not used, because of {reason}"))


def _low_readings(table: Table, found: ConvertedColumn, few_tensions: bool) -> dict[str, Floats]:
    """Return a column with its readings below a detection limit halved, and those limits.

    A conductivity too low to measure is a reading, but in a whole curve a zero is none.
    """
    role, values = found.role, found.values.copy()
    if found.low is None:
        return {}
    if role in TEXTURE:
        return {role: np.where(found.low, values / 2, values)} if found.low.any() else {}
    low = found.low | ((values == 0) & (role == "ks" or few_tensions) & (values > 0).any())
    if (unusable := (values <= 0) & ~low).any():
        values[unusable] = np.nan
        table.note(
            assumed(
                "k-not-positive",
                f"left out {counted(int(unusable.sum()), 'value')} of {role} at or below zero "
                f"({rows_named(table.cells.index[unusable])}).",
            )
        )
    limits, name = halve_low_readings(table, found.column.name, values, low), DETECTION_LIMITS[role]
    if table.earlier and name in table.cells:
        limits = np.fmin(limits, numbers(table, name))
    return {role: values} | ({} if np.isnan(limits).all() else {name: limits})


def _lengthen(
    readings: LongTable, wide: list[WideColumn], units: Mapping[str, str]
) -> list[ConvertedColumn]:
    """Turn each cell of the wide columns into a row, and return the steps and a first column."""
    table, step_role = readings.table, wide[0].step_role
    for role in {step_role, *(w.column.heading.role for w in wide)} & set(readings.rows.columns):
        raise table.error(
            f"it has a column for {role} as well as one column for each {step_role}. "
            f"Add {naming(role, '')} to ignore the first."
        )
    forced = option_unit(step_role, units[step_role]) if step_role in units else None
    default = PACKAGE_UNITS[DIMENSIONS[step_role]]
    guessed = forced is None and any(w.step_unit is None for w in wide)
    if guessed:
        table.note(
            assumed(
                "unit-assumed",
                f"the numbers in headings such as {quoted(wide[0].column.name)} state no unit, so "
                f"{default.name} was assumed. {stating(step_role)} says otherwise.",
            )
        )
    blocks, shown = [], set()
    read = _read_wide(table, wide, units)
    among = sum(int(np.isfinite(found.values).sum()) for found in read)
    for w, found in zip(wide, read, strict=True):
        # A whole column that is impossible is in another unit, or is another thing.
        found = possible(table, found, among=min(among, 3 * len(found.values)))
        step_unit = forced or w.step_unit or default
        step = np.abs(step_unit.convert(np.full(len(found.values), w.step)))
        steps = replace(found.playing(step_role, step), unit=step_unit, guessed=guessed)
        possible(table, steps)
        values = {step_role: 0 - step if step_role == "head" else step, found.role: found.values}
        values |= mass_mark(found) | _low_readings(table, found, len(wide) <= _FEW_TENSIONS)
        blocks.append(readings.rows.assign(**values))
        shown.add(f"{found.role} [{found.unit.name}] by {step_role} [{step_unit.name}]")
    readings.rows = pd.concat(blocks).sort_index(kind="stable")
    names = quoted_list((w.column.name for w in wide), 3)
    readings.meanings.append(f"{', '.join(sorted(shown))} = {names}")
    return [steps, read[0]]


def _read_wide(
    table: Table, wide: list[WideColumn], units: Mapping[str, str]
) -> list[ConvertedColumn]:
    before = len(table.notes)
    read = [read_quantity(table, w.column, units.get(w.column.heading.role)) for w in wide]
    note_assumed_unit(table, read[0])
    # The columns all have the same to say of their unit.
    said = [note for note in table.notes[before:] if as_note(note).code == "percent"]
    table.notes[before:] = [note for note in table.notes[before:] if note not in said[1:]]
    percent = next((q.unit for q in read if q.unit in (PERCENT, PERCENT_BY_MASS)), None)
    # The driest columns of a table in percent may stay below 1.
    return [
        q.read_in(percent)
        if percent and q.role == "theta" and q.column.heading.unit in (None, "%")
        else q
        for q in read
    ]


def _said_elsewhere(rows: pd.DataFrame, complete: Booleans) -> Booleans:
    """Mark the rows whose facts a complete or an earlier row gives for the same layer."""
    order = np.argsort(~complete, kind="stable")
    repeated = np.empty(len(rows), dtype=bool)
    facts = [
        role for role in ("site", "depth", *FACTS) if role in rows and role not in MARKS.values()
    ]
    repeated[order] = rows[facts].iloc[order].duplicated()
    return repeated


def _drop_incomplete(readings: LongTable, has_sites: bool, needs_values: bool) -> None:
    table, rows = readings.table, readings.rows
    given = {role: rows[role].notna().to_numpy() for role in rows}
    keep: Booleans = np.ones(len(rows), dtype=bool)
    if pairs := readings.pairs:
        keep = np.logical_or.reduce([given[a] & given[b] for a, b in pairs])
        if ("time", "theta") in pairs and not table.earlier:
            # In a series of profiles, a water content needs its time and its depth.
            for role in {"time", "depth"} & given.keys():
                if (given[role] & given["theta"]).sum() > given["theta"].sum() / 2:
                    keep &= given[role] | ~given["theta"]
    elif {"alpha", "n"} <= given.keys():
        keep = given["alpha"] & given["n"]
    elif (measured := has_measure(rows)).any() and needs_values:
        keep = measured
    if not keep.all() and (spare := has_measure(rows) & ~keep).any():
        keep |= spare & ~_said_elsewhere(rows, keep)
    if has_sites:
        keep &= given["site"] | given.get("applied", False)  # Rain falls on all sites.
    if not keep.any():
        raise table.error(
            "no row is complete: each lacks its site or one of its values "
            f"({', '.join(readings.meanings)}). Check the columns, or name others with `columns`."
        )
    readings.dropped = int((~keep).sum())
    if readings.dropped:
        what = "row" if rows.index.is_unique else "reading"
        table.note(
            assumed(
                "rows-dropped",
                f"dropped {counted(readings.dropped, what)} with a missing value "
                f"({rows_named(rows.index[~keep])}).",
            )
        )
        readings.rows = rows[keep]
    for role in given.keys() - {"site"}:
        if not (given[role] & keep).any():
            readings.rows = readings.rows.drop(columns=role)
    gaps = {
        role: count
        for role in readings.rows
        if (count := int((~given[role] & keep).sum())) and role in QUANTITIES
    }
    if gaps and not table.earlier:
        missing = ", ".join(f"{role} in {counted(count, 'row')}" for role, count in gaps.items())
        table.note(remark("gaps", f"other rows were kept although they lack a value: {missing}."))
