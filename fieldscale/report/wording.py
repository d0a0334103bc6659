"""Numbers and names as a reader wants them."""

import math
from collections.abc import Sequence
from numbers import Integral
from typing import Any

_SYMBOLS = {"cm3/cm3": "cm³/cm³", "cm/day^0.5": "cm/√day", "1": ""}
_NAMES = {
    "theta": "θ",
    "theta_r": "θr",
    "theta_s": "θs",
    "ln_k": "ln K",
    "alpha_per_cm": "α (1/cm)",
    "ks_cm_day": "Ks (cm/day)",
    "beta": "β",
    "air_entry_cm": "air entry (cm)",
    "a_cm_day": "a (cm/day)",
    "b_per_day": "b (1/day)",
    "depth_cm": "depth (cm)",
    "sorptivity_cm_sqrt_day": "S (cm/√day)",
    "steady_rate_cm_day": "A (cm/day)",
}


def number(value: Any, digits: int = 3) -> str:
    """A value to `digits` significant figures. Text stays text, and a gap is a dash."""
    if isinstance(value, list | tuple):
        return ", ".join(number(each, digits) for each in value)
    if isinstance(value, str):
        return value
    if value is None or not math.isfinite(value):
        return "–"
    if isinstance(value, Integral) or 10**digits - 0.5 <= abs(value) < 1e9:
        return f"{value:,.0f}".replace("-", "−")
    return f"{value:.{digits}g}".replace("-", "−")


def percent(share: float | None) -> str:
    """A share of 1 as a whole percentage."""
    if share is None or not math.isfinite(share):
        return "–"
    return f"{round(100 * share)}\N{NO-BREAK SPACE}%".replace("-", "−")


def unit_symbol(unit: str) -> str:
    """A stored unit, typeset."""
    return _SYMBOLS.get(unit, unit)


def quantity(value: float, unit: str) -> str:
    """A number with its unit."""
    return f"{number(value)} {unit_symbol(unit)}".rstrip()


def spoken(key: str) -> str:
    """A key or column name in words."""
    if key.startswith("rmse_"):
        return f"RMSE of {spoken(key.removeprefix('rmse_'))}"
    return _NAMES.get(key, key.replace("_", " "))


def lowered(title: str) -> str:
    """A title for the middle of a sentence."""
    return title[:1].lower() + title[1:]


def joined(parts: Sequence[str], *, last: str = " and ") -> str:
    """a, b and c."""
    return last.join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
