"""Numbers and names as a reader wants them."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

from fieldscale.support.ticks import written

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
    """Return a value as text of `digits` significant figures. Text stays, and a gap is a dash."""
    if isinstance(value, list | tuple):
        return ", ".join(number(each, digits) for each in value)
    if value is not None and (isinstance(value, bool) or not isinstance(value, Real)):
        return str(value)
    if value is None or not math.isfinite(value):
        return "–"
    return written(float(value), 9 if isinstance(value, Integral) else digits)


def span(low: float, high: float, digits: int = 3) -> str:
    """Return "low to high", with enough digits to tell the two apart.

    >>> span(0.30012, 0.30041), span(1234.5, 20000)
    ('0.3001 to 0.3004', '1,234 to 20,000')
    """
    digits = next((n for n in range(digits, 6) if number(low, n) != number(high, n)), digits)
    return f"{amount(low, digits)} to {amount(high, digits)}"


def amount(value: float, digits: int = 3) -> str:
    """Return a result as text, with trailing zeros that show how well it is known."""
    return written(value, digits, zeros=True) if math.isfinite(value) else "–"


def percent(share: float | None) -> str:
    """Return a share of 1 as a whole percentage."""
    if share is None or not math.isfinite(share):
        return "–"
    return f"{round(100 * share)}\N{NO-BREAK SPACE}%".replace("-", "−")


def unit_symbol(unit: str) -> str:
    """Return the typeset symbol of a stored unit."""
    return _SYMBOLS.get(unit, unit)


def quantity(value: float, unit: str, digits: int = 3) -> str:
    """Return a number with its unit."""
    return f"{amount(value, digits)} {unit_symbol(unit)}".rstrip()


def labelled(name: str, unit: str) -> str:
    """Return a heading with its unit in brackets, if it has one."""
    return f"{name} ({unit_symbol(unit)})".removesuffix(" ()")


def spoken(key: str) -> str:
    """Return a key or column name in words."""
    if key.startswith("rmse_"):
        return f"RMSE of {spoken(key.removeprefix('rmse_'))}"
    return _NAMES.get(key, key.replace("_", " "))


def typeset(heading: str) -> str:
    """Return a heading of stored names and units, with spaces and symbols for a reader.

    >>> typeset("Mean available_water (cm3/cm3)")
    'Mean available water (cm³/cm³)'
    """
    for stored, symbol in _SYMBOLS.items():
        heading = heading.replace(f" ({stored})", symbol and f" ({symbol})")
    return heading.replace("_", " ")


def in_sentence(title: str) -> str:
    """Return a title with its qualifier in brackets, so that running text is not misread.

    >>> in_sentence("Available water, 0–100 cm")
    'Available water (0–100 cm)'
    """
    name, _, qualifier = title.partition(", ")
    return f"{name} ({qualifier})" if qualifier else name


def short_title(title: str) -> str:
    """Return a title without its qualifier, for a list within a sentence."""
    return lowered(title.partition(", ")[0])


def lowered(title: str) -> str:
    """Return a title with a small first letter, for the middle of a sentence."""
    return title[:1].lower() + title[1:] if title[1:2].islower() else title


def joined(parts: Sequence[str], *, last: str = " and ") -> str:
    """Return the parts as a list in words, such as "a, b and c"."""
    return last.join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
