"""Units as people write them, and their conversion to cm, days and fractions."""

import re
import unicodedata
from dataclasses import dataclass, replace

import numpy as np

from fieldscale.support.arrays import Floats

# A column of water under standard gravity: 1 cm is 98.0665 Pa.
_CM_PER_PASCAL = 1 / 98.0665


@dataclass(frozen=True)
class Unit:
    """A unit, and how to convert from it.

    A value v in this unit is `factor`·v in the package's, or `factor`·`log_base`^v.
    """

    name: str
    factor: float = 1.0
    log_base: float | None = None

    def convert(self, values: Floats) -> Floats:
        """Return the values in the package's unit."""
        with np.errstate(over="ignore"):
            return self.factor * (values if self.log_base is None else self.log_base**values)

    def logarithm(self, base: float) -> "Unit":
        """Return the unit of the logarithm of a quantity in this unit."""
        return replace(self, name=f"{'log10' if base == 10 else 'ln'} {self.name}", log_base=base)


def _spelt(*rows: tuple[str, float, str]) -> dict[str, Unit]:
    return {word: Unit(name, factor) for name, factor, words in rows for word in words.split()}


def _metric(prefix: str) -> str:
    return " ".join(prefix + word for word in ("metre", "metres", "meter", "meters"))


_LENGTH = _spelt(
    ("cm", 1, f"cm {_metric('centi')}"),
    ("mm", 0.1, f"mm {_metric('milli')}"),
    ("µm", 1e-4, "um"),
    ("dm", 10, "dm"),
    ("m", 100, f"m {_metric('')}"),
    ("km", 1e5, f"km {_metric('kilo')}"),
    ("inches", 2.54, "in inch inches"),
    ("feet", 30.48, "ft foot feet"),
    ("US survey feet", 120_000 / 3937, "usft ftus ussurveyfeet"),
)
_TIME = _spelt(
    ("days", 1, "d day days"),
    ("hours", 1 / 24, "h hr hrs hour hours"),
    ("minutes", 1 / 1440, "min mins minute minutes"),
    ("seconds", 1 / 86_400, "s sec secs second seconds"),
    ("weeks", 7, "wk week weeks"),
    ("years", 365.25, "yr year years"),
)
_PRESSURE = _spelt(
    ("Pa", _CM_PER_PASCAL, "pa"),
    ("hPa", 1e2 * _CM_PER_PASCAL, "hpa mbar mb millibar millibars"),
    ("kPa", 1e3 * _CM_PER_PASCAL, "kpa cbar cb centibar centibars jkg"),
    ("MPa", 1e6 * _CM_PER_PASCAL, "mpa"),
    ("bar", 1e5 * _CM_PER_PASCAL, "bar bars"),
    ("atm", 101_325 * _CM_PER_PASCAL, "atm"),
    ("psi", 6894.757 * _CM_PER_PASCAL, "psi"),
    ("mm Hg", 133.3224 * _CM_PER_PASCAL, "mmhg"),
    ("cm Hg", 1333.224 * _CM_PER_PASCAL, "cmhg"),
)
_HEAD = _PRESSURE | {
    word + water: unit
    for word, unit in _LENGTH.items()
    for water in ("", "h2o", "water", "ofwater", "wc", "ws")
}
PF = Unit("pF", 1, 10)
FRACTION = Unit("fraction")
PERCENT = Unit("%", 0.01)
BY_MASS = "by mass"
GRAMS_PER_GRAM = Unit(f"fraction {BY_MASS}")
PERCENT_BY_MASS = Unit(f"% {BY_MASS}", 0.01)

# Keys are squashed: "cm/d", "cm d⁻¹" and "cm per d" are all "cmd".
_UNITS: dict[str, dict[str, Unit]] = {
    "length": _LENGTH,
    "time": _TIME,
    "head": _HEAD | {"pf": PF},
    "per head": {word: Unit(f"1/{unit.name}", 1 / unit.factor) for word, unit in _HEAD.items()},
    "speed": {
        over + under: Unit(f"{length.name}/{time.name[:-1]}", length.factor / time.factor)
        for over, length in _LENGTH.items()
        for under, time in _TIME.items()
        if length.name != "km"  # "K m/s" would squash to it.
    },
    "water content": _spelt(
        ("fraction", 1, "fraction frac vv volvol m3m3 cm3cm3 mm3mm3 dm3dm3 cccc ll mm cmcm"),
        ("fraction", 1, "mmmm inin in3in3 ftft mlml mlcm3 cmcm3 cm3cm mm3 m3m"),
        ("%", 0.01, "% vol% %vol %v v% %vv vv% %byvolume %byvol %m3m3 %volume cm3100cm3 cmm mmdm"),
        ("mm/m", 0.001, "mmm lm3"),
        ("mm/cm", 0.1, "mmcm"),
        ("in/ft", 1 / 12, "inft"),
        (GRAMS_PER_GRAM.name, 1, "gg kgkg ww mgmg fractionbymass"),
        (PERCENT_BY_MASS.name, 0.01, "mass% %mass wt% %wt %ww ww% weight% %weight g100g dagkg"),
        (PERCENT_BY_MASS.name, 0.01, "%bymass %byweight %bywt %w w% %gg %dw %drywt %dryweight"),
        (f"g/kg {BY_MASS}", 0.001, "gkg"),
    ),
    "share": _spelt(
        ("%", 1, "% mass% %mass wt% %wt %ww weight% %weight %bymass %byweight g100g dagkg"),
        ("g/kg", 0.1, "gkg"),
        ("fraction", 100, "fraction frac gg kgkg"),
    ),
    "density": _spelt(
        ("g/cm³", 1, "gcm3 gcc gml mgm3 tm3 kgdm3 kgl"),
        ("kg/m³", 0.001, "kgm3 gl gdm3"),
        ("cg/cm³", 0.01, "cgcm3"),
        ("lb/ft³", 0.016018463, "lbft3 lbsft3 pcf"),
    ),
    "volume": _spelt(
        ("cm³", 1, "cm3 cc ml millilitre millilitres milliliter milliliters"),
        ("mm³", 0.001, "mm3"),
        ("litres", 1000, "l dm3 litre litres liter liters"),
        ("m³", 1e6, "m3"),
    ),
    "number": {},
}
PACKAGE_UNITS = {
    "length": _LENGTH["cm"],
    "time": _TIME["d"],
    "head": _LENGTH["cm"],
    "per head": _UNITS["per head"]["cm"],
    "speed": _UNITS["speed"]["cmd"],
    "water content": FRACTION,
    "share": _UNITS["share"]["%"],
    "density": _UNITS["density"]["gcm3"],
    "volume": _UNITS["volume"]["cm3"],
    "number": Unit("no unit"),
}
EXAMPLES = {
    "length": "cm, mm, m, in or ft",
    "time": "d, h, min or s",
    "head": "cm, m, hPa, kPa, MPa, bar or pF",
    "per head": "1/cm, 1/m or 1/kPa",
    "speed": "cm/d, cm/h, mm/h, m/s or 'log10 cm/d'",
    "water content": "fraction, %, g/g or g/kg",
    "share": "%, g/kg or fraction",
    "density": "g/cm3 or kg/m3",
    "volume": "mL, cm3 or L",
    "number": "log10",
}


def parse_unit(text: str, dimension: str) -> Unit | None:
    """Return the unit that `text` names, or None if it is not a unit of that dimension.

    >>> parse_unit("mm h⁻¹", "speed").name
    'mm/hour'
    """
    base, text = split_logarithm(fold(text))
    if dimension == "water content":  # As in "g H2O/g dry soil".
        text = re.sub(r"(?<=[g3] )(?:of )?(?:h2o|water|(?:oven[ -])?(?:dry )?soil)", "", text)
    word = _squash(text)
    if base is None:
        return _UNITS[dimension].get(word)
    unit = _UNITS[dimension].get(word) if word else PACKAGE_UNITS[dimension]
    return unit.logarithm(base) if unit and unit.log_base is None else None


def is_unit(text: str) -> bool:
    """Tell whether `text` names a unit of any dimension."""
    return any(parse_unit(text, dimension) for dimension in _UNITS)


def says_nothing(text: str) -> bool:
    """Tell whether `text` is a way of writing "no unit", such as [-]."""
    return _squash(fold(text)) in ("", "1", "none", "unitless", "dimensionless", "na")


def split_logarithm(text: str) -> tuple[float | None, str]:
    """Return the base of a leading log, log10, lg or ln in folded text, and what follows it."""
    if match := re.match(r"\W*(log[ _]?10|log(?!ger)|lg|ln)[ _]*", text):
        return (float(np.e) if match[1] == "ln" else 10.0), text[match.end() :]
    return None, text


def fold(text: str) -> str:
    """Return text in lower case, with Greek letters spelt out and no accents or superscripts."""
    text = unicodedata.normalize("NFKD", text).casefold()
    greek = {"θ": "theta", "ψ": "psi", "α": "alpha", "μ": "u", "−": "-", "–": "-", "⁄": "/"}
    greek |= {"ρ": "rho", "ϑ": "theta"}
    return "".join(greek.get(c, c) for c in text if not unicodedata.combining(c)).strip()


def _squash(text: str) -> str:
    text = re.sub(r"per[ _]?cent|pct|perc\b", "%", text)
    text = re.sub(r"(?<![a-z])per|(?<=m)per|^\W*1\s*[/_]|(?<=[a-z])\W*-1(?!\d)|^inv", "", text)
    return re.sub(r"[^\w%]|_", "", text)
