"""Tables with one row a site and one column a suction."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fieldscale.errors import InputError
from fieldscale.io.tables.roles import (
    DIMENSIONS,
    LIMITS,
    TOTALS,
    Heading,
    RoleColumn,
    recognise,
    stating,
)
from fieldscale.io.tables.table import TEXT, Table, quoted
from fieldscale.io.tables.units import PF, Unit, fold, parse_unit
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import assumed

_NUMBER = r"-?(?:[0-9]+/[1-9][0-9]*|[0-9]+(?:[.,_p][0-9]+)?(?:e\+?[0-9]{1,2})?)"
_PF_FIRST = re.compile(rf"(?P<name>.*?)pf[ _=]*(?P<number>{_NUMBER})(?P<rest>\D.*)?")
_UNIT_LAST = re.compile(
    rf"(?P<name>[^0-9]*?)(?P<number>{_NUMBER})[ _-]*(?P<unit>[a-z]+(?:2o)?)?(?P<rest>\W.*|_.*)?"
)
_CLOCK = r"[0-9]{1,4}(?:[_:][0-5][0-9]){1,2}"
_STEP_NAMES = {"head": "suction", "time": "time", "depth": "depth"}
_MEASURED = {"head": "theta", "time": "infiltration", "depth": "theta"}


@dataclass(frozen=True)
class WideColumn:
    """A column of readings whose heading gives the head (or time, or depth) of them all."""

    column: RoleColumn
    step_role: str
    step: float
    step_unit: Unit | None


def wide_columns(table: Table, pattern: str | None) -> list[WideColumn]:
    """Return the columns that match `pattern`, or by default those like theta_33kPa and pF2.5."""
    if pattern is not None:
        return _matching(table, pattern)
    if any((seen := recognise(name)) and seen.role == "head" for name in table.headings):
        return []
    found = [column for name in table.headings if (column := _self_explaining(table, name))]
    if not found:
        return _evident(table)
    limits = all((seen := recognise(w.column.name)) and seen.role in LIMITS for w in found)
    if limits or (len(found) < 2 and found[0].column.heading.role != "k"):
        return []
    if all(w.step_unit and parse_unit(w.step_unit.name, "length") for w in found):
        table.note(
            assumed(
                "lengths-as-suctions",
                f"the lengths in headings such as {quoted(found[-1].column.name)} were read as "
                "suctions. If they are depths, say so with "
                f"`wide={_pattern(found[-1].column.name, 'depth')!r}`.",
            )
        )
    return found


def _evident(table: Table) -> list[WideColumn]:
    """Return the columns of a pattern that the table leaves in no doubt."""
    roles = {seen.role for name in table.headings if (seen := recognise(name))}
    if roles & {"theta", "k", "alpha", *TOTALS, *LIMITS} or not (names := _numbered(table)):
        return []
    role = "depth" if "time" in roles else "head"
    pattern = _pattern(names[0], role)
    if not (found := _matching(table, pattern)):
        return []
    if role == "depth":  # As in theta_30cm, day after day.
        named = _measured(table, names[0], fold(pattern).partition("{")[0], "")
        sure = named is not None and named.role == "theta" and "depth" not in roles
        sure = sure and all(w.step_unit for w in found)
    else:  # Water that falls with a number as high as 15,000, which only a suction in cm is.
        steps = np.abs([w.step for w in found])
        water = pd.DataFrame(_values(table, [w.column.name for w in found])).median().to_numpy()
        sure = len(steps) > 3 and 10_000 <= steps.max() <= 16_000
        sure = sure and 0 < water[steps.argmax()] < water[steps.argmin()] < 100
    if not sure:
        return []
    text = f"its headings were read as `wide={pattern!r}`, one column for each {_STEP_NAMES[role]}."
    table.note(assumed("wide-assumed", text))
    return found


def wide_advice(table: Table) -> str | None:
    """Return advice on reading the table, if several of its headings differ only in a number."""
    if not (names := _numbered(table)):
        return None
    return " ".join(
        f"If there is one column for each {_STEP_NAMES[role]}, add "
        f"`wide={_pattern(names[0], role)!r}`."
        for role in _likely_steps(table, names)
    )


def _numbered(table: Table) -> list[str]:
    """Return the largest set of headings that differ only in a number."""
    alike = defaultdict(list)
    for name in table.headings:
        if (pattern := _pattern(name, "")) != name.strip() and not re.search(r"^\(col|[{}]", name):
            alike[pattern].append(name)
    # Two are enough where the rest of the heading names a role, as in theta_33.
    enough = [
        names for p, names in alike.items() if len(names) > (1 if recognise(p.split("{")[0]) else 2)
    ]
    return max(enough, key=len, default=[])


def _values(table: Table, names: list[str]) -> Floats:
    """Return the first rows of these columns, with NaN for whatever is no plain number."""
    cells = table.cells[names][:200].astype(TEXT)
    values = cells.apply(lambda c: pd.to_numeric(c.str.replace(",", "."), errors="coerce"))
    found = values.to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.abs(found) < 1e100, found, np.nan)


def _pattern(heading: str, role: str) -> str:
    return re.sub(r"[0-9]+(?:[.,_:][0-9]+)*", f"{{{role}}}", heading.strip(), count=1)


def _likely_steps(table: Table, names: list[str]) -> tuple[str, ...]:
    """Return the roles for which the numbers in these headings may stand, the likeliest first."""
    if any((seen := recognise(name)) and seen.role == "time" for name in table.headings):
        return ("depth",)  # Curves of retention are not read day after day.
    change = np.diff(_values(table, names), axis=1)
    steps = [_step(re.findall(r"[0-9]+(?:[.,][0-9]+)?", name)[0]) for name in names]
    if steps == sorted(steps) and (change > 0).sum() > 9 * (change < 0).sum():
        return ("time", "depth")
    # Suctions span orders of magnitude, and depths do not.
    return ("head",) if max(steps) > 300 else ("depth", "head")


def _matching(table: Table, pattern: str) -> list[WideColumn]:
    parts = re.fullmatch(r"([^{}]*)\{(\w+)\}([^{}]*)", fold(pattern))
    if not parts or parts[2] not in _STEP_NAMES:
        raise InputError(
            f"`wide={quoted(pattern)}`: the pattern needs one {{head}} (or {{time}}, or "
            "{depth}) where the headings have their number, as in 'Pr{head}'."
        )
    before, role, after = parts.groups()
    number = f"{_CLOCK}|{_NUMBER}" if role == "time" else _NUMBER
    regex = rf"{re.escape(before)}({number}){re.escape(after)}(\s*[a-z]*)(\s*[(\[].*)?"
    matches = {name: m for name in table.headings if (m := re.fullmatch(regex, fold(name)))}
    clock = role == "time" and _are_clock_times([match[1] for match in matches.values()])
    found = []
    for name, match in matches.items():
        units = [parse_unit(text, DIMENSIONS[role]) for text in (match[2], after)]
        if match[2] and not units[0]:
            continue
        unit = PF if role == "head" and re.search(r"pf\W*_?$", before) else units[0] or units[1]
        heading = _measured(table, name, before, match[3] or "") or Heading(
            _MEASURED[role], unit=_unit_text(table, name, match[3] or "")
        )
        if clock or re.search(":|_.*_", match[1]):
            step, unit = _clock_step(match[1], unit)
        else:
            step = _step(match[1])
        found.append(WideColumn(RoleColumn(name, heading), role, step, unit))
    if clock and found and found[-1].step_unit == parse_unit("min", "time"):
        table.note(
            assumed(
                "clock-times",
                f"headings such as {quoted(found[-1].column.name)} were read as minutes and "
                f"seconds. {stating('time', 'h')} says hours and minutes.",
            )
        )
    return found


def _are_clock_times(steps: list[str]) -> bool:
    """Tell whether steps are clock times: 00_30 is one, whereas 0_5 and 0_25 are decimals."""
    return all(re.fullmatch(_CLOCK, step) for step in steps) and any(
        re.search(r"^0[0-9]|:|_30$|_.*_", step) for step in steps
    )


def _clock_step(text: str, stated: Unit | None) -> tuple[float, Unit | None]:
    """Return a step such as 1:30 as 1.5, with its unit.

    That is the stated unit, or else minutes for two parts and hours for three.
    """
    parts = re.split("[_:]", text)
    step = sum(float(part) / 60**place for place, part in enumerate(parts))
    return step, stated or parse_unit("h" if len(parts) == 3 else "min", "time")


def _self_explaining(table: Table, name: str) -> WideColumn | None:
    text = fold(name[:200])
    unit: Unit | None = PF
    if not (match := _PF_FIRST.fullmatch(text)):
        if not (match := _UNIT_LAST.fullmatch(text)):
            return None
        unit = parse_unit(match["unit"] or "", "head")
        if match["unit"] and unit is None:
            return None
        if unit is None and _step(match["number"]) == 0:  # Saturation needs no unit.
            unit = parse_unit("cm", "head")
    # Without a unit of pressure the number could be a depth, as in theta_30cm, or a replicate.
    certain = unit is not None and parse_unit(unit.name, "length") is None
    rest = match["rest"] or ""
    if not re.search(r"[a-z]", match["name"]):
        heading = Heading("theta", unit=_unit_text(table, name, rest)) if certain else None
    else:
        heading = _measured(table, name, match["name"], rest)
    if heading is None or heading.role not in ("theta", "k") or unit is None:
        return None
    if heading.unit is not None and not parse_unit(heading.unit, DIMENSIONS[heading.role]):
        return None  # Such as theta_33kPa_sd.
    if not certain and any((s := recognise(h)) and s.role == "time" for h in table.headings):
        return None
    return WideColumn(RoleColumn(name, heading), "head", _step(match["number"]), unit)


def _measured(table: Table, name: str, before: str, rest: str) -> Heading | None:
    """Return the quantity that the words before a heading's number name, if they name one."""
    word = re.sub(r"(?:[\W_]+(?:at|pf|h))*[^\w%\])]*_*$", "", before)
    seen = recognise(word) or recognise(f"{word} {rest}")
    if seen is None or seen.role not in ("theta", "k", *TOTALS):
        return None
    return replace(seen, rank=0, unit=seen.unit or _unit_text(table, name, rest))


def _unit_text(table: Table, name: str, rest: str) -> str | None:
    return rest.strip(" _,()[]-") or table.units.get(name)


def _step(text: str) -> float:
    if "/" in text:
        over, under = text.split("/")
        return float(over) / float(under)
    return float(re.sub("[,_p]", ".", text))
