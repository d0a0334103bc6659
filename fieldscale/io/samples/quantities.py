"""Columns of soil quantities in the package's units and signs."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fieldscale.errors import InputError
from fieldscale.io.tables.cell_values import numbers, without_unit
from fieldscale.io.tables.detection_limits import without_limit_signs
from fieldscale.io.tables.intervals import holds_intervals, read_intervals
from fieldscale.io.tables.roles import (
    DEPTHS,
    DIMENSIONS,
    LIMITS,
    TEXTURE,
    TOTALS,
    RoleColumn,
    stating,
)
from fieldscale.io.tables.table import Table, are_few, quoted, quoted_list, rows_named
from fieldscale.io.tables.units import (
    BY_MASS,
    EXAMPLES,
    FRACTION,
    GRAMS_PER_GRAM,
    PACKAGE_UNITS,
    PERCENT,
    PERCENT_BY_MASS,
    Unit,
    fold,
    parse_unit,
    split_logarithm,
)
from fieldscale.support.arrays import Booleans, Floats
from fieldscale.support.notes import assumed, remark
from fieldscale.support.phrases import counted

# Whether such a column is in g/g or in percent is settled once the bulk density is known.
UNSTATED_BY_MASS = Unit(BY_MASS)
# Positive pressure that noise or ponding explains, beyond that of a water table at the surface.
_PONDING_CM = 50
_BARS_ALONE = re.compile(r"^(?!.*(?:vol|vwc|theta|wthird)).*bar")
# The size of these values shows their unit.
_TOLD_BY_SIZE = ("number", "water content", "share", "density")


@dataclass(frozen=True)
class ConvertedColumn:
    """A column's values in the package's unit, and the unit in which they were read."""

    column: RoleColumn
    values: Floats
    unit: Unit
    guessed: bool = False
    """Whether neither the file nor the user stated the unit."""
    low: Booleans | None = None
    """The readings below a detection limit, whose value is that limit."""

    @property
    def role(self) -> str:
        """The role of the column."""
        return self.column.heading.role

    @property
    def by_mass(self) -> bool:
        """Whether it is a water content by mass."""
        return BY_MASS in self.unit.name

    def read_in(self, unit: Unit) -> "ConvertedColumn":
        """Read the same cells, taken to be in another unit."""
        return replace(self, values=self.values * (unit.factor / self.unit.factor), unit=unit)

    def playing(self, role: str, values: Floats) -> "ConvertedColumn":
        """Return a copy of this column that has another role and other values."""
        heading = replace(self.column.heading, kind=role)
        return replace(self, column=replace(self.column, heading=heading), values=values)


def stated_unit(table: Table, column: RoleColumn, override: str | None) -> Unit | None:
    """Return the unit given by the user or else by the table, if either gives one."""
    role, text, base = column.heading.role, column.heading.unit, column.heading.log_base
    dimension = DIMENSIONS[role]
    if override is not None:
        unit: Unit | None = option_unit(role, override)
    elif text is None:
        unit = PACKAGE_UNITS[dimension] if base else None
    elif (unit := parse_unit(text, dimension)) is None:
        volume = " Divide a volume by the area of the ring or core." if role in TOTALS else ""
        raise table.error(
            f"{quoted(text)} is not a unit of {role} that fieldscale knows. State the unit with "
            f"{stating(role)} ({EXAMPLES[dimension]}).{volume}",
            column=column.name,
        )
    return unit.logarithm(base) if unit and base and unit.log_base is None else unit


def option_unit(role: str, text: str) -> Unit:
    """Return the unit that the user gave for a role."""
    dimension = DIMENSIONS[role]
    if (unit := parse_unit(text, dimension)) is None:
        raise InputError(
            f"{stating(role, text)}: this is not a unit of {role} that fieldscale knows. "
            f"Use, for example, {EXAMPLES[dimension]}."
        )
    return unit


def read_quantity(table: Table, column: RoleColumn, override: str | None) -> ConvertedColumn:
    """Read a column in the package's unit. A head keeps its sign."""
    role = column.heading.role
    cells, low = table.cells[column.name], None
    if role in ("k", "ks", *TEXTURE):
        cells, low = without_limit_signs(table, column.name)
    bare, text = without_unit(cells)
    typed = parse_unit(text, DIMENSIONS[role]) if text else None
    values = numbers(table, column.name, bare if typed else cells)
    found = _converted(table, column, values, typed, override)
    if low is not None and low.any():
        found.values[low & (values == 0)] = 0  # "<LOD" stays zero in a column of logarithms.
    return replace(found, low=low)


def read_depths(
    table: Table, column: RoleColumn, override: str | None
) -> dict[str, ConvertedColumn]:
    """Read a column of depths. Cells such as "20-30 cm" give a top and a bottom too."""
    if not holds_intervals(table.cells[column.name]):
        return {"depth": read_quantity(table, column, override)}
    top, bottom, typed = read_intervals(table, column.name)
    middle = _converted(table, column, top / 2 + bottom / 2, typed, override)
    layered = np.where(top != bottom, middle.unit.factor, np.nan)
    return {
        "depth": middle,
        "top": middle.playing("top", layered * np.minimum(top, bottom)),
        "bottom": middle.playing("bottom", layered * np.maximum(top, bottom)),
    }


def note_assumed_unit(table: Table, found: ConvertedColumn) -> None:
    """Add a note if the column's unit was assumed and its values do not show it."""
    if found.guessed and DIMENSIONS[found.role] not in _TOLD_BY_SIZE:
        table.note(
            assumed(
                "unit-assumed",
                f"column {quoted(found.column.name)} states no unit, so {found.unit.name} was "
                f"assumed. {stating(found.role)} says otherwise.",
            )
        )


def in_one_scale(texture: dict[str, ConvertedColumn]) -> dict[str, ConvertedColumn]:
    """Return sand, silt and clay in the unit that their sum shows, where they state none."""
    shares = np.column_stack([found.values for found in texture.values()])
    total = np.nansum(shares, axis=1)
    if not len(total := total[total > 0]):
        return texture
    if total.max() <= 1.5:  # A cell that Excel shows as 35% holds 0.35.
        unit, mended = option_unit("sand", "fraction"), list(texture)
    elif np.median(total) > 150 or not are_few((shares > 100).any(axis=1).sum(), len(total)):
        unit = option_unit("sand", "g/kg")
        mended = [role for role, found in texture.items() if found.guessed]
    else:
        return texture
    return texture | {role: texture[role].read_in(unit) for role in mended}


def as_head(
    table: Table, column: RoleColumn, values: Floats, site: pd.Series, depth: Floats | None
) -> Floats:
    """Return the head in cm, negative in unsaturated soil, from a column of either sign.

    Unsaturated soil lies on the side of zero that has the larger sum. Small readings on the other
    side are positive pressure, as a tensiometer shows just after ponding.
    """
    if table.earlier:
        return 0 - values if np.nansum(values) > 0 else values
    name = quoted(column.name)
    suction = np.nansum(values) > 0
    head = 0 - values if suction else values
    if suction:
        table.note(remark("suction", f"column {name} is positive, and was read as suction."))
    too_high: Booleans = head > _PONDING_CM + (0 if depth is None else np.nan_to_num(depth))
    if too_high.any():
        turned = site.isin(site[too_high]).to_numpy() & ~site.isin(site[head < 0]).to_numpy()
        head = np.where(turned, 0 - head, head)
        if turned.any():
            table.note(
                assumed(
                    "sign-turned",
                    f"in column {name}, {quoted_list(site[turned].unique())} had the "
                    "opposite sign to the other sites. Both signs were read as suction.",
                )
            )
        head = _without_wrong_signs(table, column, head, too_high & ~turned)
    if pressed := int((head > 0).sum()):
        table.note(
            assumed(
                "positive-pressure",
                f"column {name} has {counted(pressed, 'reading')} of the other sign, "
                f"up to {np.nanmax(head):.3g} cm, kept as positive pressure in saturated soil.",
            )
        )
    return head


def _without_wrong_signs(table: Table, column: RoleColumn, head: Floats, wrong: Booleans) -> Floats:
    if not wrong.any():
        return head
    rows = table.cells.index[wrong]
    why = "the opposite sign to most of the column, and is too large for water standing on the soil"
    if not are_few(len(rows), np.isfinite(head).sum()):
        raise table.error(
            f"{head[wrong][0]:g} cm has {why}. Give all suctions the same sign.",
            row=rows[0],
            column=column.name,
        )
    table.note(
        assumed(
            "impossible-left-out",
            f"in column {quoted(column.name)}, left out {rows_named(rows)}: each has {why}.",
        )
    )
    return np.where(wrong, np.nan, head)


def _converted(
    table: Table, column: RoleColumn, values: Floats, typed: Unit | None, override: str | None
) -> ConvertedColumn:
    """Convert a column's numbers to the package's unit. `typed` is the unit in its cells."""
    role, name = column.heading.role, quoted(column.name)
    dimension = DIMENSIONS[role]
    if table.earlier and column.name == role:
        return ConvertedColumn(column, values, PACKAGE_UNITS[dimension])
    unit = stated_unit(table, column, override)
    if typed and override is None:
        if unit and not math.isclose(unit.factor, typed.factor):
            raise table.error(
                f"the heading says {unit.name}, but the cells say {typed.name}. Correct one, or "
                f"choose with {stating(role)}.",
                column=column.name,
            )
        unit = unit or typed
    # "log10" alone does not say of which unit it is the logarithm.
    said = split_logarithm(fold(override or ""))[1].strip()
    guessed = not (said or column.heading.unit or typed or table.earlier)
    if dimension == "water content":
        unit = _water_content_unit(table, column, values, unit, sure=bool(override or typed))
    elif dimension == "density" and unit is None and (values > 20).sum() > (values <= 20).sum():
        unit = option_unit(role, "kg/m3")
    unit = unit or PACKAGE_UNITS[dimension]
    values = unit.convert(values)
    if role in (*DEPTHS, "drainage", "outflow") and (values < 0).any() and not (values > 0).any():
        table.note(remark("sign-turned", f"column {name} is negative; its sign was turned."))
        values = 0 - values
    return ConvertedColumn(column, values, unit, guessed)


def _water_content_unit(
    table: Table, column: RoleColumn, values: Floats, unit: Unit | None, *, sure: bool
) -> Unit:
    name, given = quoted(column.name), values[values > 0]
    if not sure and re.search("(wet|fresh)[ _](basis|weight|mass)", fold(column.name)):
        raise table.error(
            "water as a share w of the wet mass is not read. Give w / (1 - w), headed as g/g.",
            column=column.name,
        )
    by_mass = column.heading.by_mass or (unit is not None and BY_MASS in unit.name)
    if unit is None and by_mass:
        return UNSTATED_BY_MASS
    plain = not by_mass and not sure and (column.heading.unit or "%") == "%"
    if plain and column.heading.role == "field_capacity" and _BARS_ALONE.search(fold(column.name)):
        text = (
            f"column {name} and its like were taken to be by volume. Many laboratories give them "
            f"by mass: if so, add `units={dict.fromkeys(LIMITS, 'wt%')}`."
        )
        table.note(assumed("unit-assumed", text))
    if unit is None and len(given) and np.median(given) > 1:
        table.note(remark("percent", f"column {name} is above 1, and was read as percent."))
        unit = PERCENT
    # A cell that Excel shows as 35% holds 0.35.
    elif unit in (PERCENT, PERCENT_BY_MASS) and not sure and len(given) and given.max() <= 1:
        table.note(
            assumed(
                "percent", f"column {name} says percent but never exceeds 1: read as fractions."
            )
        )
        unit = FRACTION
    unit = unit or FRACTION
    return {FRACTION: GRAMS_PER_GRAM, PERCENT: PERCENT_BY_MASS}.get(unit, unit) if by_mass else unit
