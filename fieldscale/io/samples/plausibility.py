"""Checks of the values read, and of the units assumed, against what soils do."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from fieldscale.io.samples.quantities import ConvertedColumn
from fieldscale.io.tables.roles import DEPTHS, DIMENSIONS, LIMITS, TEXTURE, WATER_CONTENTS, stating
from fieldscale.io.tables.table import Table, are_few, quoted, quoted_list, rows_named
from fieldscale.io.tables.units import PACKAGE_UNITS
from fieldscale.support.arrays import Booleans, Floats
from fieldscale.support.notes import assumed, worry
from fieldscale.support.phrases import counted

# Lowest and highest value in the package's units, and the rule in words.
_POSSIBLE = {
    **dict.fromkeys(DEPTHS, (0, 1e5, "a depth lies between the surface and 1,000 m")),
    "head": (-1e8, 1e8, "oven-dry soil is at about pF 7, or 10⁷ cm of suction"),
    **dict.fromkeys(WATER_CONTENTS, (0, 1, "a water content lies in 0 to 1")),
    **dict.fromkeys(("k", "ks"), (-np.inf, 1e8, "even gravel conducts less than 10⁸ cm/day")),
    "time": (0, 1e6, "time since the start is not negative, nor thousands of years"),
    "storage": (0, 1e5, "stored water is neither negative nor kilometres deep"),
    "applied": (0, 1e5, "applied water is neither negative nor kilometres deep"),
    "infiltration": (0, 1e6, "cumulative infiltration is neither negative nor kilometres deep"),
    "volume": (0, 1e8, "a volume of water is neither negative nor hundreds of m³"),
    # Drainage found by difference may dip below zero through noise.
    **dict.fromkeys(("drainage", "outflow"), (-1e6, 1e6, "no soil passes kilometres of water")),
    "alpha": (1e-9, 100, "van Genuchten's alpha is positive and below 100 per cm"),
    "n": (1 + 1e-9, 100, "van Genuchten's n is above 1 and below 100"),
    "l": (-50, 100, "Mualem's l lies between -50 and 100"),
    **dict.fromkeys(TEXTURE, (0, 100, "a share of the soil lies in 0 to 100 %")),
    "bulk_density": (0.01, 2.65, "a bulk density lies between 0.01 and that of quartz, 2.65 g/cm³"),
}
_BY_MASS = (0, 3000, "even peat holds less than 30 times its mass of water")
_ORDERED = (("theta_r", "theta_s"), ("wilting_point", "field_capacity"), ("top", "bottom"))
# The wilting point, at which laboratories end a curve, in other units than cm.
_LAST_SUCTIONS = {
    "MPa": (1.5, 1.6),
    "pF": (4.1, 7),
    "bar": (15, 16),
    "m": (150, 160),
    "kPa": (1500, 1600),
    "Pa": (1.5e6, 1.5e6),
}
_YEAR = 365


def possible(table: Table, found: ConvertedColumn, *, among: int | None = None) -> ConvertedColumn:
    """Return `found` with its few impossible values blanked. Many are refused.

    They are judged `among` so many values, by default those of the column.
    """
    role, values = found.role, found.values
    by_mass = found.by_mass or (role in WATER_CONTENTS and "water_unit" in table.earlier)
    low, high, rule = _BY_MASS if by_mass else _POSSIBLE[role]
    if not (impossible := (values < low) | (values > high)).any():
        return found
    unit, rows = found.unit, table.cells.index[impossible]
    converted = (
        "" if unit == PACKAGE_UNITS[DIMENSIONS[role]] else f" after conversion from {unit.name}"
    )
    fault = f"{role} of {values[impossible][0]:.6g}{converted} is impossible: {rule}."
    if not are_few(len(rows), among or int((~np.isnan(values)).sum())):
        more = f" The same holds for {rows_named(rows[1:])}." if len(rows) > 1 else ""
        raise table.error(
            f"{fault}{more} Correct it, or give the right unit with {stating(role)}.",
            row=rows[0],
            column=found.column.name,
        )
    table.note(
        assumed(
            "impossible-left-out",
            f"in column {quoted(found.column.name)}, left out {counted(len(rows), 'value')} "
            f"({rows_named(rows)}), since {fault}",
        )
    )
    return replace(found, values=np.where(impossible, np.nan, values))


def out_of_order(table: Table, values: Mapping[str, Floats]) -> Booleans:
    """Return the few rows in which a lower limit is not below its upper one. Many are refused."""
    wrong = np.zeros(len(table.cells), dtype=bool)
    for lower, upper in _ORDERED:
        if (
            lower in values
            and upper in values
            and (crossed := values[lower] >= values[upper]).any()
        ):
            rows = table.cells.index[crossed]
            fault = f"{lower} is not {'above' if lower == 'top' else 'below'} {upper}"
            if not are_few(len(rows), np.isfinite(values[upper]).sum()):
                raise table.error(f"{fault}, which no soil has. Correct one of them.", row=rows[0])
            table.note(
                assumed("impossible-left-out", f"left out {rows_named(rows)}, where {fault}.")
            )
            wrong |= crossed
    return wrong


def without_crossed_limits(table: Table, values: Mapping[str, Floats]) -> dict[str, Floats]:
    """Return the limits of water with both blanked where the wilting point is not the lower.

    This is for limits that stand beside curves, whose readings are sound without them.
    """
    if not set(LIMITS) <= set(values):
        return {}
    if (crossed := values["wilting_point"] >= values["field_capacity"]).any():
        text = (
            "wilting_point is not below field_capacity in "
            f"{rows_named(table.cells.index[crossed])}, so neither was used there."
        )
        table.note(assumed("impossible-left-out", text))
    return {role: np.where(crossed, np.nan, values[role]) for role in LIMITS}


def check_logarithms(table: Table, values: Mapping[str, Floats]) -> None:
    """Refuse an alpha, n or conductivity that is a logarithm but does not say so.

    Rosetta prints them as base-10 logarithms, and other fits as natural ones.
    """
    highest = {"alpha": 0, "n": 1, "ks": 0, "k": 0}
    found = {
        role: odd
        for role in highest
        if role in values
        and (odd := values[role] < highest[role]).sum() > np.isfinite(values[role]).sum() / 2
    }
    if not found:
        return
    first = int(next(iter(found.values())).argmax())
    shown = " and ".join(f"{role} {values[role][first]:g}" for role in found)
    base_10, natural = (f"`units={dict.fromkeys(found, base)}`" for base in ("log10", "ln"))
    also = " Do the same for ks if it is one too." if "ks" in values.keys() - found.keys() else ""
    raise table.error(
        f"no soil has {shown}. If these are base-10 logarithms, add {base_10}; if they are "
        f"natural logarithms, {natural}.{also}",
        row=table.cells.index[first],
    )


def check_one_scale(table: Table, theta: ConvertedColumn, site: pd.Series) -> None:
    """Refuse a column in percent in which whole sites were typed as fractions."""
    wettest = pd.Series(theta.values, index=site.index).groupby(site).max()
    if len(fractions := wettest.index[(wettest > 0) & (wettest <= 0.01)]):
        raise table.error(
            f"most water contents are in percent, but those of {quoted_list(fractions)} are all "
            "below 1, like fractions. Use one unit in the whole column.",
            row=site.index[site.isin(fractions)][0],
            column=theta.column.name,
        )


def check_texture_sums(table: Table, rows: pd.DataFrame) -> None:
    """Name the rows whose sand, silt and clay are far from 100 % together."""
    shares = rows[[role for role in TEXTURE if role in rows]]
    total = shares.sum(axis=1)
    if (odd := (total > 105) | ((total < 95) & (shares.count(axis=1) == 3))).any():
        note = assumed if are_few(odd.sum(), (total > 0).sum()) else worry
        sites = rows["site"][odd].dropna().unique()
        table.note(
            note(
                "texture-sum",
                f"sand, silt and clay sum to {total[odd].iloc[0]:.0f} % and not to 100 % in "
                f"{rows_named(rows.index[odd])} (site {quoted_list(sites)}). Check these rows.",
            )
        )


def check_assumed_unit(table: Table, found: ConvertedColumn, rows: pd.DataFrame) -> None:
    """Refuse an assumed unit that gives an implausible soil or test, and name the likely ones."""
    if not found.guessed or found.role not in rows:
        return
    role, values = found.role, rows[found.role].dropna().abs()
    if values.empty or not (doubt := _doubt(role, values, rows)):
        return
    outcome, likely, refused = doubt
    if found.unit.log_base:
        likely, refused = tuple(f"{found.unit.name.split()[0]} {unit}" for unit in likely), False
    text = (
        f"column {quoted(found.column.name)} states no unit, and in {found.unit.name} {outcome}. "
        f"It is probably in {' or '.join(likely)}: say so with "
        f"{' or '.join(stating(role, unit) for unit in likely)}, or confirm "
        f"{stating(role, found.unit.name)}."
    )
    if refused:
        raise table.error(text)
    table.note(worry("unit-doubted", text))


def check_like_units(table: Table, found: list[ConvertedColumn]) -> None:
    """Warn if suctions are in metres while conductivities were assumed to be in cm/day."""
    if not any(q.role in ("head", "alpha") and q.unit.name in ("m", "1/m") for q in found):
        return
    if roles := list(dict.fromkeys(q.role for q in found if q.role in ("k", "ks") and q.guessed)):
        table.note(
            worry(
                "unit-doubted",
                "its suctions are in metres, but its conductivity states no unit and was read as "
                f"cm/day. State it, as with `units={dict.fromkeys(roles, 'm/d')}`.",
            )
        )


def _doubt(
    role: str, values: pd.Series, rows: pd.DataFrame
) -> tuple[str, tuple[str, ...], bool] | None:
    """Return what is odd about these values, their likely units, and whether to refuse them."""
    most = values.max()
    # The coarsest class of Carsel and Parrish (1988), sand, has an alpha of 0.145 per cm.
    if role == "alpha" and (typical := values.median()) > 0.18:
        outcome = f"an alpha of {typical:.2g} is that of gravel"
        return outcome, ("1/m", "1/kPa") if typical > 1 else ("1/kPa", "1/m"), typical > 0.4
    if role == "alpha" and typical < 0.0008:  # A tenth of that of their clay.
        return f"an alpha of {typical:.2g} is that of no field soil", ("1/mm", "1/Pa"), False
    wet = role == "ks" or (role == "k" and "head" in rows and rows["head"].abs().min() <= 10)
    if wet and (typical := values.median() if role == "ks" else most) < 0.005:
        likely = ("m/s", "cm/s") if typical < 1e-4 else ("cm/s", "m/s")
        return f"a conductivity of {typical:.2g} is that of a sealed liner", likely, most < 0.1
    if role == "time" and {"infiltration", "volume", "outflow", "drainage"} & set(rows):
        ponded = "infiltration" in rows or "volume" in rows
        lasting = most - values.min()
        if lasting > (10 if ponded else _YEAR):
            likely = ("s", "min") if lasting > 600 and ponded else ("min", "s" if ponded else "h")
            return (
                f"the test lasted {lasting:,.0f} days",
                likely,
                lasting > (_YEAR if ponded else 2 * _YEAR),
            )
    if role in ("depth", "bottom") and 0 < most <= 2.4 and (values % 0.5 > 0).any():
        return f"the deepest sample is at {most:g} cm", ("m",), True
    if role == "head" and "theta" in rows and "time" not in rows:
        return _doubt_of_suctions(values, rows["theta"])
    return None


def _doubt_of_suctions(
    suction: pd.Series, theta: pd.Series
) -> tuple[str, tuple[str, ...], bool] | None:
    most = suction.max()
    likely = tuple(unit for unit, (low, high) in _LAST_SUCTIONS.items() if low <= most <= high)
    wet, dry = theta.quantile([0.9, 0.1])
    if suction.nunique() < 3 or not dry <= 0.75 * wet or wet <= 0:
        return None
    if most <= 10:  # Only gravel drains so soon.
        likely = likely or (("pF", "m", "bar") if 2 < most < 7 else ("m", "bar"))
    # A laboratory's steps, which all sites share, end on a round number.
    elif not likely or suction.nunique() > len(suction) / 2:
        return None
    elif most > 1e6:
        return f"the last suction is pF {np.log10(most):.1f}", likely, 33_000 in suction.array
    elif most > 20 and most not in (150, 153, 1500):
        return None
    outcome = f"the soil loses {1 - dry / wet:.0%} of its water by a suction of only {most:g} cm"
    # No laboratory sets a third of a bar as 33 cm, or several suctions below 1 cm.
    tiny = suction[(suction > 0) & (suction < 1)].nunique() > 2
    return outcome, likely, most < 20 or tiny or bool((suction == 33).any())
