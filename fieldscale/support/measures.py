"""Amounts as people read them: metric, or in acres, inches and feet. Stored values stay metric."""

from dataclasses import dataclass
from typing import Any, TypeVar, cast

ACRE = 0.40468564224  # hectares
FOOT = 0.3048  # metres
INCH = 25.4  # millimetres
POUND = 0.45359237  # kilograms
GALLON = 3.785411784  # litres, in a US gallon

# A metric unit: its US counterpart, and the size of that in the metric unit.
_US_UNITS = {
    "ha": ("ac", ACRE),
    "m": ("ft", FOOT),
    "m²": ("ft²", FOOT**2),
    "km": ("mi", 5.28 * FOOT),
    "cm": ("in", INCH / 10),
    "mm": ("in", INCH),
    "m³": ("acre-in", 10 * ACRE * INCH),
    "L": ("gal", GALLON),
    "kg": ("lb", POUND),
    "kg/ha": ("lb/ac", POUND / ACRE),
    "L/ha": ("gal/ac", GALLON / ACRE),
    **{
        f"{length}/{time}": (f"in/{time}", inch)
        for length, inch in (("cm", INCH / 10), ("mm", INCH))
        for time in ("day", "h", "√day", "day^0.5")
    },
}

Amount = TypeVar("Amount")


@dataclass(frozen=True)
class Measures:
    """A converter of metric amounts to the reader's units. Units with no US counterpart stay.

    >>> Measures().show(16.94, "ha"), Measures(us_units=True).show(16.94, "ha")
    ('16.9 ha', '41.9 ac')
    >>> us = Measures(us_units=True)
    >>> us.show(1250, "m"), us.unit("cm/day"), us.value(50.8, "mm"), us.show(0.25, "cm³/cm³")
    ('4,101 ft', 'in/day', 2.0, '0.25 cm³/cm³')
    """

    us_units: bool = False

    def unit(self, metric: str) -> str:
        """Return the unit in which an amount in the unit `metric` is shown."""
        return self._counterpart(metric)[0]

    def value(self, amount: Amount, metric: str) -> Amount:
        """Convert a number or an array from the unit `metric` to the unit that is shown."""
        given: Any = amount
        return cast(Amount, given / self._counterpart(metric)[1])

    def metric(self, amount: float, metric: str) -> float:
        """Convert an amount from the unit that is shown to the unit `metric`."""
        return amount * self._counterpart(metric)[1]

    def show(self, amount: float, metric: str, digits: int = 3) -> str:
        """Return an amount in the unit `metric` as text: converted, rounded and with its unit."""
        return f"{rounded(self.value(amount, metric), digits)} {self.unit(metric)}".rstrip()

    def _counterpart(self, metric: str) -> tuple[str, float]:
        return _US_UNITS.get(metric, (metric, 1.0)) if self.us_units else (metric, 1.0)


METRIC = Measures()


def rounded(number: float, digits: int = 3) -> str:
    """Return a number as text with `digits` significant digits, and never with an exponent.

    >>> rounded(0.012345), rounded(999.7), rounded(1234567.8)
    ('0.0123', '1,000', '1,234,568')
    """
    return f"{number:,.0f}" if abs(number) >= 10**digits - 0.5 else f"{number:,.{digits}g}"
