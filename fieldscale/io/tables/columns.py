"""Deciding which column plays which role."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from fieldscale.errors import InputError
from fieldscale.io.tables.cell_values import labels, numbers
from fieldscale.io.tables.dates import holds_dates
from fieldscale.io.tables.intervals import are_layers, holds_intervals
from fieldscale.io.tables.lookalikes import drop_lookalikes, note_capital_l
from fieldscale.io.tables.roles import (
    DEPTHS,
    DIMENSIONS,
    ROLES,
    RoleColumn,
    RoleColumns,
    describe,
    naming,
    recognise,
)
from fieldscale.io.tables.table import Table, quoted, quoted_list
from fieldscale.io.tables.units import PF, fold, parse_unit, says_nothing
from fieldscale.support.notes import assumed

_NOT_DEPTHS = re.compile(r"slope|%|(?<![a-z])age|year|size|rate|dose|time|dist|cover")


def check_roles(option: str, given: Mapping[str, str], roles: Collection[str] = ROLES) -> None:
    """Refuse an option that names an unknown role."""
    for role in given:
        if role not in roles:
            raise InputError(
                f"{option}: {quoted(role)} is not a role. The roles are {', '.join(roles)}."
            )


def assign_columns(
    table: Table,
    named: Mapping[str, str],
    *,
    roles: Collection[str] = ROLES,
    shared: Collection[str] = (),
    taken: Collection[str] = (),
) -> RoleColumns:
    """Return the columns of a table by kind (see `Heading`).

    `named` maps roles to the user's choices, where "" means no column. `shared` are the folded
    headings that all files have, and `taken` are columns that already have another use.
    """
    chosen: RoleColumns = {}
    for role, name in named.items():
        if name and role in roles and (found := table.find(name)):
            heading = describe(found, role)
            chosen[heading.kind if role in ("x", "y") else role] = RoleColumn(found, heading, True)
    settled = {column.heading.role for column in chosen.values()}
    settled |= {role for role, name in named.items() if not name}
    used = {*taken, *(column.name for column in chosen.values())}
    candidates: dict[str, list[RoleColumn]] = defaultdict(list)
    for name in table.headings:
        seen = None if name in used else recognise(name)
        if seen and seen.role in roles and seen.role not in settled:
            candidates[seen.kind].append(RoleColumn(name, seen))
    candidates = {
        kind: [_with_unit_row(table, column) for column in found]
        for kind, found in candidates.items()
    }
    chosen = {kind: _with_unit_row(table, column) for kind, column in chosen.items()}
    if "depth" in candidates:
        candidates["depth"] = [c for c in candidates["depth"] if _holds_depths(table, c)]
    drop_lookalikes(table, candidates, chosen, is_wide=bool(taken))
    sites = candidates.pop("site", [])
    if clock := _clock_beside_date(table, candidates.get("time", [])):
        chosen["clock"] = clock
        candidates["time"].remove(clock)
    chosen |= {kind: _best(table, found) for kind, found in candidates.items() if found}
    if candidates.get("l"):
        note_capital_l(table, chosen["l"])
    if "k" in chosen and not taken and _is_saturated(chosen):
        column = chosen.pop("k")
        chosen["ks"] = replace(column, heading=replace(column.heading, kind="ks"))
        text = f"column {quoted(column.name)} has no suction beside it, so it was read as Ks."
        table.note(assumed("k-as-ks", text))
    if "depth" in roles and "depth" not in settled and chosen.keys().isdisjoint(DEPTHS):
        chosen |= _depths_by_content(table, used)
    if sites:
        long = "head" in chosen or "time" in chosen or {"theta", "k"} <= chosen.keys()
        chosen["site"] = _site_column(table, sites, shared, long and not taken)
    return chosen


def _with_unit_row(table: Table, column: RoleColumn) -> RoleColumn:
    text = table.units.get(column.name)
    heading = column.heading
    if text is None or heading.role not in DIMENSIONS or says_nothing(text):
        return column
    if heading.unit is not None and heading.role not in ("x", "y"):
        units = [parse_unit(unit, DIMENSIONS[heading.role]) for unit in (heading.unit, text)]
        if all(units) and units[0] != units[1]:
            raise table.error(
                f"the heading and the row of units ({quoted(text)}) disagree. Correct one of them.",
                column=column.name,
            )
    return replace(column, heading=replace(heading, unit=heading.unit or text))


def _holds_depths(table: Table, column: RoleColumn) -> bool:
    """Tell whether a column holds depths. One called layer or horizon may hold names instead."""
    vague = column.heading.rank == 2 and not parse_unit(column.heading.unit or "", "length")
    cells = table.cells[column.name]
    if cells.dtype.kind == "O" and not re.search("[0-9]", "".join(map(str, cells.dropna()[:200]))):
        return False
    return not vague or holds_intervals(cells)


def _is_saturated(chosen: RoleColumns) -> bool:
    """Tell whether a lone conductivity is Ks, which permeameters call "hydraulic conductivity"."""
    k = chosen["k"]
    hydraulic = parse_unit(k.heading.unit or "", "speed") or "hydraulic" in fold(k.name)
    unsaturated = re.search(r"unsat|^k[uh]|\((?:h|psi|theta)", fold(k.name))
    alone = chosen.keys().isdisjoint(("head", "theta", "ks", "time"))
    return bool(hydraulic and alone and not k.named and not unsaturated)


def _depths_by_content(table: Table, used: Collection[str]) -> RoleColumns:
    """Find a column of layers such as 0-10 and 10-30, whatever its heading calls them."""
    for name in table.headings:
        other = name in used or recognise(name) or _NOT_DEPTHS.search(fold(name))
        if not other and are_layers(table.cells[name]):
            text = f"column {quoted(name)} was read as depths. {naming('depth', '')} ignores it."
            table.note(assumed("column-chosen", text))
            return {"depth": RoleColumn(name, describe(name, "depth"))}
    return {}


def _clock_beside_date(table: Table, found: list[RoleColumn]) -> RoleColumn | None:
    """Return the column of the time of day, where date and time are two columns."""
    by_name = {fold(column.name): column for column in found}
    if {"date", "time"} <= by_name.keys() and holds_dates(table.cells[by_name["time"].name]):
        text = labels(table, by_name["time"].name).dropna()
        if text.str.match(r"\d{1,2}:").all():
            return by_name["time"]
    return None


def _best(table: Table, found: list[RoleColumn]) -> RoleColumn:
    """Return the column with the plainest heading for its role. A tie is refused."""
    role = found[0].heading.role
    found = [column for column in found if table.cells[column.name].notna().any()] or found[:1]

    def rank(column: RoleColumn) -> int:
        return -1 if fold(column.name) == role else column.heading.rank

    # Of a suction given twice, the pF has usually lost more to rounding.
    best, *others = sorted(found, key=lambda column: (rank(column), column.heading.unit == PF.name))
    # Rain and irrigation are both water applied: to take one would lose the other.
    rivals = [
        other
        for other in others
        if (rank(other) == rank(best) or role == "applied") and not _agree(table, best, other)
    ]
    if rivals:
        raise table.error(
            f"the columns {quoted_list(column.name for column in (best, *rivals))} could each be "
            f"{role}. Keep one, or choose with {naming(role)}."
        )
    _note_choice(table, role, best, others)
    return best


def _agree(table: Table, first: RoleColumn, second: RoleColumn) -> bool:
    """Tell whether two columns are copies, or give one suction in two units, as laboratories do."""
    pair = (first, second)
    if first.heading.role != "head" or first.heading.unit == second.heading.unit:
        same_unit = first.heading.unit == second.heading.unit
        return same_unit and table.cells[first.name].equals(table.cells[second.name])
    units = [parse_unit(column.heading.unit or "cm", "head") for column in pair]
    heads = [abs(u.convert(numbers(table, c.name))) for u, c in zip(units, pair, strict=True) if u]
    # A pF with one decimal is up to 12 % off.
    return len(heads) == 2 and np.allclose(heads[0], heads[1], rtol=0.15, atol=1, equal_nan=True)


def _site_column(
    table: Table, found: list[RoleColumn], shared: Collection[str], long: bool
) -> RoleColumn:
    """Return the column that names the sites, by the rule in docs/reference/inputs.md."""
    if len(found) == 1:
        return found[0]
    codes = {column.name: pd.factorize(labels(table, column.name))[0] for column in found}
    count = {name: int(code.max()) + 1 for name, code in codes.items()}
    left = found
    for keep in (
        lambda column: count[column.name] > 1,
        lambda column: not long or count[column.name] < len(table.cells),  # Not a row number.
        lambda column: fold(column.name) in shared,
        lambda column: column.heading.rank == 0,
        lambda column: column.heading.rank == 1,
    ):
        left = [column for column in left if keep(column)] or left
    best, *coarser = sorted(left, key=lambda column: -count[column.name])
    for other in coarser:
        pairs = pd.DataFrame({"fine": codes[best.name], "coarse": codes[other.name]})
        if pairs.drop_duplicates()["fine"].duplicated().any() or other.name.strip() == best.name:
            raise table.error(
                f"the columns {quoted_list([best.name, other.name])} could each name the site, and "
                f"they divide the rows differently. Choose with {naming('site')}; if it takes "
                "both to name a site, join them in one column."
            )
    _note_choice(table, "site", best, [column for column in found if column is not best])
    return best


def _note_choice(table: Table, role: str, best: RoleColumn, others: list[RoleColumn]) -> None:
    if others:
        table.note(
            assumed(
                "column-chosen",
                f"{role} was taken from column {quoted(best.name)}, not from "
                f"{quoted_list(column.name for column in others)}. {naming(role)} chooses another.",
            )
        )
