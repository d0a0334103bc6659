"""Headings that look like a role but may mean something else, as n does for a count.

Such a column gets its role only where the rest of the table bears that out.
"""

import re
from collections.abc import Collection

import pandas as pd

from fieldscale.io.tables.cell_values import MISSING, looks_numeric, without_unit
from fieldscale.io.tables.roles import DIMENSIONS, LIMITS, TOTALS, RoleColumn, naming
from fieldscale.io.tables.table import Table, quoted
from fieldscale.io.tables.units import fold, parse_unit
from fieldscale.support.notes import assumed

Candidates = dict[str, list[RoleColumn]]
"""For each kind of heading, the columns that could play it."""

_NEEDS = {
    "n": ("alpha",),
    "l": ("alpha", "theta"),
    "top": ("bottom",),
    "bottom": ("top",),
    **dict.fromkeys(TOTALS, ("time",)),
}
# Beside these, K is potassium.
_NUTRIENTS = {"ph", "p", "ca", "mg", "na", "cec", "zn", "al"}
# Sampling rings are longer than this in cm, and Burdine's l of 2 is the highest in common use.
_SHORTEST_CORE = 2
_ROWS_LOOKED_AT = 1000


def drop_lookalikes(
    table: Table, candidates: Candidates, named: Collection[str], *, is_wide: bool
) -> None:
    """Remove, in place, the candidates that mean something else.

    `named` are the kinds for which the user chose a column, and `is_wide` tells that the table has
    readings in a column for each suction or depth.
    """
    if len({fold(name) for name in table.headings} & _NUTRIENTS) > 1:
        for found in candidates.values():
            found[:] = [column for column in found if fold(column.name) not in ("k", "h", "s")]
    for found in candidates.values():
        found[:] = [column for column in found if not _holds_classes(table, column)]
    _drop_false_limits(table, candidates)
    present = {*named, *(kind for kind, found in candidates.items() if found)}
    _drop_unaccompanied(candidates, present)
    for kind, found in candidates.items():
        found[:] = [column for column in found if not _has_foreign_unit(kind, column)]
    if table.earlier:
        return
    if is_wide or _is_another_experiment(table, candidates, present):
        for kind in candidates.keys() & {"volume", "infiltration"}:
            candidates[kind] = [c for c in candidates[kind] if not _is_of_a_reservoir(c)]
    if "l" in candidates:
        candidates["l"] = [c for c in candidates["l"] if not _may_be_a_length(table, c, present)]


def _first_cells(table: Table, column: RoleColumn) -> pd.Series:
    return table.cells[column.name].iloc[:_ROWS_LOOKED_AT]


def _first_numbers(table: Table, column: RoleColumn) -> pd.Series:
    """Return a rough reading of a column's first cells, which neither refuses nor notes any."""
    text = without_unit(_first_cells(table, column))[0].dropna().astype(str)
    text = text[[looks_numeric(cell) for cell in text]].str.replace(",", ".").str.replace("−", "-")
    return pd.to_numeric(text, errors="coerce").dropna().astype(float)


def _holds_classes(table: Table, column: RoleColumn) -> bool:
    """Tell whether a vague heading stands over words, as permeability does over "moderate"."""
    heading = column.heading
    if not heading.rank or heading.role not in DIMENSIONS or heading.role in ("x", "y", "time"):
        return False
    cells = {fold(str(cell)) for cell in _first_cells(table, column).dropna()} - {"", *MISSING}
    return bool(cells) and not re.search(r"[0-9<]|\binf\b", " ".join(cells))


def _drop_false_limits(table: Table, candidates: Candidates) -> None:
    """Drop a bare from and to, or ub and lb, that are the ends of a period or of an error bar."""
    bare = [[c for c in candidates.get(kind, ()) if c.heading.rank] for kind in ("top", "bottom")]
    if not all(bare):
        return
    top, bottom = (_first_numbers(table, found[0]).abs() for found in bare)
    thickness = (bottom - top).dropna()
    times = [_first_numbers(table, column) for column in candidates.get("time", ())]
    is_period = any(time.equals(end) for time in times for end in (top, bottom))
    if is_period or not (thickness > 0).sum() > len(thickness) / 2:
        for kind in ("top", "bottom"):
            candidates[kind] = [column for column in candidates[kind] if not column.heading.rank]


def _drop_unaccompanied(candidates: Candidates, present: set[str]) -> None:
    """Drop the short headings that lack the column which would give them their meaning."""
    for kind, others in _NEEDS.items():
        if present.isdisjoint(others) and kind in candidates:
            # A lone "lower depth" still tells the layers apart.
            candidates[kind] = [c for c in candidates[kind] if "depth" in fold(c.name)]
    # Alone, UR is the air's humidity, ALP an enzyme, and WP a waypoint.
    pairs = ("theta_r", "alpha"), ("theta_s", "alpha"), ("alpha", "n"), LIMITS, LIMITS[::-1]
    for kind, other in pairs:
        if kind in candidates and other not in present:
            candidates[kind] = [column for column in candidates[kind] if column.heading.rank != 1]


def _has_foreign_unit(kind: str, column: RoleColumn) -> bool:
    """Tell whether the unit is that of another quantity, as in T (°C) or K (mg/kg)."""
    unit = column.heading.unit
    if unit is None or kind not in DIMENSIONS or parse_unit(unit, DIMENSIONS[kind]):
        return False
    short = len(fold(column.name).split("(")[0].split("[")[0].strip()) == 1
    foreign = re.search("°|deg|kg|ppm|s/c?m|%|meq|mol|mg|lb", fold(unit)) is not None
    return foreign and (kind == "k" or short) and kind not in ("x", "y")


def _is_of_a_reservoir(column: RoleColumn) -> bool:
    return column.heading.kind == "volume" or column.heading.is_level


def _is_another_experiment(table: Table, candidates: Candidates, present: set[str]) -> bool:
    """Tell whether the table is no infiltrometer's, so that a volume or level is no reservoir's.

    An infiltrometer's sheet may give the soil's first water content, but not a new one in each row.
    """
    if present & {"drainage", "outflow", "storage", "alpha"}:
        return True
    kinds = ("theta", "head") if "depth" in present else ("theta",)
    changes = (
        (_first_numbers(table, column).diff().abs() > 0).sum()
        for kind in kinds
        for column in candidates.get(kind, ())
    )
    return max(changes, default=0) > min(len(table.cells), _ROWS_LOOKED_AT) / 2


def _is_bare_l(column: RoleColumn) -> bool:
    return re.match(r"l(?![ _]*[a-z])", fold(column.name)) is not None


def note_capital_l(table: Table, column: RoleColumn) -> None:
    """Say if an L was taken for Mualem's l, because a length in metres looks just like it."""
    if _is_bare_l(column) and column.name.strip().startswith("L"):
        text = (
            f"column {quoted(column.name)} was taken for Mualem's pore connectivity. If it is a "
            "length, give it another heading."
        )
        table.note(assumed("connectivity-assumed", text))


def _may_be_a_length(table: Table, column: RoleColumn, present: set[str]) -> bool:
    """Tell, with a note, whether a bare L could be a core's length and not Mualem's l."""
    values = _first_numbers(table, column)
    if not _is_bare_l(column) or values.empty or values.min() <= 0:
        return False
    # Any two of these signs speak for Mualem's l.
    is_lower_case = re.match(r"l\s*(?:$|[(\[]-?[)\]])", column.name.strip()) is not None
    if is_lower_case + ("alpha" in present) + (values.min() <= _SHORTEST_CORE) >= 2:
        return False
    text = (
        f"column {quoted(column.name)} may be a length, so it was not used. If it is Mualem's "
        f"pore connectivity, add {naming('l', column.name)}."
    )
    table.note(assumed("column-left-out", text))
    return True
