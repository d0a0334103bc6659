"""The unit of a rate, such as kg/ha, seeds/ac or mm."""

import re
from dataclasses import dataclass
from enum import Enum

from fieldscale.errors import InputError
from fieldscale.support.measures import ACRE, FOOT, GALLON, INCH, POUND, Measures, rounded


class Matter(Enum):
    """The kind of thing that is applied. The value is the unit in which it is reckoned."""

    MASS = "kg"
    VOLUME = "L"
    COUNT = "1"


DEPTHS = {"mm": 1.0, "cm": 10.0, "in": INCH}  # in mm
_AREAS = {"ha": 1.0, "ac": ACRE, "m²": 1e-4, "ft²": FOOT**2 / 1e4, "1000ft²": FOOT**2 / 10}  # in ha
_AMOUNTS = {
    Matter.MASS: {"mg": 1e-6, "g": 1e-3, "kg": 1.0, "dt": 100.0, "t": 1e3}
    | {"dry oz": POUND / 16, "lb": POUND, "short ton": 2000 * POUND},
    Matter.VOLUME: {"mL": 1e-3, "L": 1.0, "m³": 1e3}
    | {"fl oz": GALLON / 128, "pt": GALLON / 8, "qt": GALLON / 4, "gal": GALLON},
    Matter.COUNT: {"seeds": 1.0, "plants": 1.0, "tubers": 1.0, "count": 1.0, "kseeds": 1e3},
}
_OTHER_SPELLINGS = {
    "ha": "hectare",
    "ac": "acre a",
    "m²": "m2 m^2 sqm",
    "ft²": "ft2 ft^2 sqft",
    "1000ft²": "1000ft2 1000sqft",
    "mm": "millimetre millimeter",
    "cm": "centimetre centimeter",
    "in": "inch inches",
    "g": "gram",
    "kg": "kilogram",
    "t": "tonne",
    "lb": "pound",
    "L": "litre liter",
    "m³": "m3 m^3",
    "pt": "pint",
    "qt": "quart",
    "gal": "gallon",
    "seeds": "sds kernel grain",
    "kseeds": "ksds 1000seeds",
}


@dataclass(frozen=True)
class RateUnit:
    """The unit of a rate, which is an amount on an area.

    Attributes:
        name: The unit as it is shown; empty if none was given.
        hectares: The area that a rate is for.
        amount: The unit of a total; empty if unknown.
        matter: Whether a mass, a volume or a count is applied; None if unknown.
        size: What a rate of 1 puts on that area, in kg, litres or pieces.
        total_size: The unit of a total, in that of what a rate of 1 puts on the area.
    """

    name: str
    hectares: float
    amount: str = ""
    matter: Matter | None = None
    size: float = 1.0
    total_size: float = 1.0

    @property
    def is_depth(self) -> bool:
        return self.name in DEPTHS

    @property
    def per_hectare(self) -> float:
        """The amount that a rate of 1 puts on a hectare, in the unit of a total."""
        return 1 / (self.hectares * self.total_size)

    def show(self, rate: float) -> str:
        """Return a rate as text with its unit."""
        return f"{rate:,.6g} {self.name}".rstrip()

    def show_total(self, total: float, measures: Measures) -> str:
        """Return a total with its unit. Water follows `measures`, and a product its rate."""
        if not self.name:
            return f"{total:.6g} (rate × {'acres' if self.hectares == ACRE else 'hectares'})"
        if self.is_depth:
            return measures.show(total, self.amount, 4)
        return f"{rounded(total, 4)} {self.amount}"


def rate_unit_of(text: str | None, *, us_units: bool = False) -> RateUnit:
    """Return the unit that `text` names. With none, rates are per hectare, or per acre in US units.

    >>> unit = rate_unit_of("Lbs per acre")
    >>> unit.name, unit.amount, round(unit.per_hectare, 3)
    ('lb/ac', 'lb', 2.471)
    >>> rate_unit_of("mm").per_hectare, rate_unit_of("mm").amount
    (10.0, 'm³')
    """
    if text is None:
        return RateUnit("", ACRE if us_units else 1.0)
    if depth := depth_unit(text):
        litres = 1e4 * DEPTHS[depth]  # on a hectare
        if depth == "in":
            return RateUnit(depth, ACRE, "acre-in", Matter.VOLUME, litres * ACRE)
        return RateUnit(depth, 1.0, "m³", Matter.VOLUME, litres, 1e3 / litres)
    parts = re.fullmatch(r"(.+?)\s*(?:/|\sper\s)\s*(.+)|(.+)\s(\w+)\s*(?:\^?-1|⁻¹)", text.strip())
    given, per = (part for part in parts.groups() if part) if parts else ("", "")
    if (area := _standard(per)) not in _AREAS:
        raise InputError(
            f"`rate_unit` is {text!r}, which is not an amount on an area, so neither a total nor "
            "an ISOXML identifier follows from it. Give a unit such as kg/ha, L/ha, lb/ac, gal/ac "
            "or seeds/ac, or a depth of water in mm or in."
        )
    # "Mg" is a tonne, and a "ton" is the one that goes with the area.
    tons = "short ton" if area in ("ac", "ft²", "1000ft²") else "t"
    amount = "t" if given == "Mg" else tons if _key(given) == "ton" else _standard(given)
    for matter, sizes in _AMOUNTS.items():
        if amount in sizes:
            return RateUnit(f"{amount}/{area}", _AREAS[area], amount, matter, sizes[amount])
    return RateUnit(f"{given}/{area}", _AREAS[area], given)


def depth_unit(text: str) -> str | None:
    """Return the usual spelling of a unit of water depth, or None for any other unit."""
    return name if (name := _standard(text)) in DEPTHS else None


def _key(word: str) -> str:
    return re.sub(r"[\s.,]", "", word.lower()).removesuffix("s")


def _standard(word: str) -> str:
    names = [*DEPTHS, *_AREAS, *(name for sizes in _AMOUNTS.values() for name in sizes)]
    for name in names:
        if _key(word) in map(_key, [name, *_OTHER_SPELLINGS.get(name, "").split()]):
            return name
    return word
