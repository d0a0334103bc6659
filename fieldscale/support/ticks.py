"""Round values along an axis or a colour ramp, and labels that tell them apart."""

import math
from collections.abc import Sequence

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def linear_ticks(low: float, high: float, most: int = 6) -> list[float]:
    """Return at most `most` multiples of 1, 2 or 5 times a power of ten, from `low` to `high`.

    >>> linear_ticks(0.93, 1.21)
    [0.95, 1.0, 1.05, 1.1, 1.15, 1.2]
    """
    if not high > low:
        return [low]
    power = math.floor(math.log10((high - low) / most))
    for step in (float(f"{digits}e{power}") for digits in (1, 2, 5, 10, 20)):
        first, last = math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9)
        if last - first < most:
            break
    return [round(index * step, -power) for index in range(first, last + 1)]


def log_ticks(low: float, high: float, most: int = 6) -> list[float]:
    """Return round values between two positive ones, about evenly spread in their logarithms.

    >>> log_ticks(4, 120), log_ticks(1e-6, 1e3, 4)
    ([5.0, 10.0, 20.0, 50.0, 100.0], [1e-06, 0.001, 1.0, 1000.0])
    """
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for digits in ((1, 2, 5), (1, 3), (1,)):
        ticks = [float(f"{digit}e{power}") for power in powers for digit in digits]
        ticks = [tick for tick in ticks if low * (1 - 1e-9) <= tick <= high * (1 + 1e-9)]
        if len(ticks) <= most:
            break
    if len(ticks) < 3 and high < 10 * low:
        return linear_ticks(low, high, most)
    return ticks[:: math.ceil(len(ticks) / most)]


def tick_labels(ticks: Sequence[float], *, logarithmic: bool = False) -> list[str]:
    """Return labels with the fewest digits that show each of these round values.

    >>> tick_labels([0.2999, 0.3, 0.3001]), tick_labels([0, 2000, 4000])
    (['0.2999', '0.3000', '0.3001'], ['0', '2,000', '4,000'])
    >>> tick_labels([1e-6, 3e-5, 0.01, 10], logarithmic=True)
    ['10⁻⁶', '3×10⁻⁵', '0.01', '10']
    """
    if logarithmic or not 1e-4 <= max(map(abs, ticks), default=1) < 1e7:
        return [written(tick, 9) for tick in ticks]
    decimals = max(len(f"{tick:.12f}".rstrip("0").split(".")[1]) for tick in ticks) if ticks else 0
    return [f"{tick + 0.0:,.{decimals}f}".replace("-", "−") for tick in ticks]


def written(value: float, digits: int = 3, *, zeros: bool = False) -> str:
    """Return a number as text with `digits` significant digits, and an exponent only if extreme.

    Trailing zeros are dropped, unless `zeros` asks for them.

    >>> written(4280.3), written(-0.012345), written(0.00001234), written(2.5e12)
    ('4,280', '−0.0123', '1.23×10⁻⁵', '2.5×10¹²')
    """
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    power = int(exponent)
    if -4 <= power < 9:
        text = f"{value + 0.0:,.{max(digits - 1 - power, 0)}f}"
        text = text.rstrip("0").rstrip(".") if "." in text and not (zeros and value) else text
    else:
        text = f"{float(mantissa):.{digits}g}×".removeprefix("1×") + "10"
        text += str(power).translate(_RAISED)
    return text.replace("-", "−")
