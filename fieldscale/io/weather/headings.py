"""What the headings of a table of days mean, and in which units."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from fieldscale.errors import InputError
from fieldscale.io.tables.table import Table, quoted
from fieldscale.io.tables.units import fold

# A unit: the pattern of its spellings, and the factor and the offset that give the first unit.
Units = dict[str, tuple[str, float, float]]
_DEPTH: Units = {
    "0.1 mm": (r"0 1 ?mm|tenths?( of)?( mm)?", 0.1, 0),
    "mm": (r"mm|mmd|mmday|millimet(er|re)s?|(kg|l) m ?2", 1, 0),
    "cm": (r"cm", 10, 0),
    "in": (r"in|inch|inches", 25.4, 0),
    "m": (r"m", 1000, 0),
}
_TEMPERATURE: Units = {
    "0.1 C": (r"0 1 ?(deg )?c|tenths?", 0.1, 0),
    "C": (r"(deg|o)?c|celsius", 1, 0),
    "F": (r"(deg|o)?f|fahrenheit", 5 / 9, -160 / 9),
    "K": (r"k|kelvin", 1, -273.15),
}
_RADIATION: Units = {
    "MJ/m2": (r"mj(m2)?", 1, 0),
    "kJ/m2": (r"kj(m2)?", 1e-3, 0),
    "kWh/m2": (r"kw ?hr?(m2)?", 3.6, 0),
    "Wh/m2": (r"wh(m2)?", 0.0036, 0),
    "W/m2": (r"w(m2)?", 0.0864, 0),
    "J/cm2": (r"j ?cm ?2", 0.01, 0),
    "J/m2": (r"j ?m ?2", 1e-6, 0),
    "langley": (r"ly|langleys?|cal cm ?2", 0.041868, 0),
}
_SPEED: Units = {
    "0.1 m/s": (r"0 1 ?m s", 0.1, 0),
    "km/h": (r"km ?h(r|our)?|kph", 1 / 3.6, 0),
    "km/day": (r"km( d| day)?", 1 / 86.4, 0),
    "mph": (r"mph|mi h", 0.44704, 0),
    "mi/day": (r"mi(les)?( d| day)?", 1609.344 / 86400, 0),
    "knots": (r"kn|kts?|knots?", 0.514444, 0),
    "m/s": (r"m ?s(ec)?|mps", 1, 0),
}
_HUMIDITY: Units = {"%": (r"%|percent|pct", 1, 0), "fraction": (r"fraction", 100, 0)}
_PRESSURE: Units = {"kPa": ("kpa", 1, 0), "hPa": ("hpa|mb|mbar", 0.1, 0), "Pa": ("pa", 1e-3, 0)}
_HOURS: Units = {"h": (r"h|hr|hrs|hours?", 1, 0), "s": (r"s|sec|seconds", 1 / 3600, 0)}

_LOW, _HIGH = r"(min|minimum|low)", r"(max|maximum|high)"
_AIR, _RH = r"(t|ta|tair|temp|airtemp|temperature|t2m)", r"(rh|rh2m|humidity|relhum|hum|hurs)"


def _both(first: str, second: str) -> str:
    return rf"{first}\b.*\b{second}|{second}\b.*\b{first}|{first}{second}|{second}{first}"


@dataclass(frozen=True)
class Role:
    """A daily quantity: its headings, its units, and the values that it can have in `unit`."""

    pattern: str
    units: Units
    unit: str
    limits: tuple[float, float]


# A heading takes the first role that fits it.
ROLES = {
    "irrigation": Role(r"irr|irrig\w*|applied", _DEPTH, "mm", (0, 500)),
    "et0": Role(
        r"et ?[0o]s?|et ?ref|ref ?et|pet|makkink|evapotranspiration|evapotransp",
        _DEPTH, "mm", (-1, 25),
    ),
    "rain": Role(
        r"precip\w*|prectot\w*|prcp|prec|pcp|ppt|pr|rr|rain|rainfall|neerslag|niederschlag|"
        r"lluvia|pluie|chuva|^p",
        _DEPTH, "mm", (0, 1000),
    ),
    "tdew": Role(r"t?dew\w*|t2mdew|tdp", _TEMPERATURE, "C", (-80, 40)),
    "rh_min": Role(_both(_RH, _LOW), _HUMIDITY, "%", (0, 105)),
    "rh_max": Role(_both(_RH, _HIGH), _HUMIDITY, "%", (0, 105)),
    "rh_mean": Role(rf"{_RH}(mean|avg)?", _HUMIDITY, "%", (0, 105)),
    "tmin": Role(_both(_AIR, _LOW) + "|tn|tmmn|tasmin", _TEMPERATURE, "C", (-80, 50)),
    "tmax": Role(_both(_AIR, _HIGH) + "|tx|tmmx|tasmax", _TEMPERATURE, "C", (-80, 60)),
    "tmean": Role(rf"{_AIR}(mean|avg|ave)?|tg|tas", _TEMPERATURE, "C", (-80, 55)),
    "sunshine": Role(r"sunshine|sun hours", _HOURS, "h", (0, 24)),
    "radiation": Role(
        r"radiation|s?rad|irrad|rs|rsds|solar|sol rad|allsky sfc sw dwn",
        _RADIATION, "MJ/m2", (0, 50),
    ),
    "vapour": Role(r"vp|vap|vapr|ea|vapou?r pressure|vap pres", _PRESSURE, "kPa", (0, 8)),
    "wind": Role(r"wind\w*|wndsp|awnd|ws(\d+m)?|u2|u10", _SPEED, "m/s", (0, 50)),
}  # fmt: skip
# Words that make a column something other than the day's own amount at the station.
_OTHER = re.compile(
    r"\b(soil|apparent|gusts?|dir|direction|net|longwave|deficit|probability|cum\w*|accum\w*|"
    r"qc|flag|attributes|code|actual|crop|wet bulb|range|(precipitation|rain) hours)\b"
)


@dataclass(frozen=True)
class WeatherColumn:
    """The column of a role, and its unit as a key of the role's units, where one is stated."""

    heading: str
    unit: str | None


def words(text: str) -> str:
    """Return the text as lower-case words and numbers, set apart by single spaces.

    >>> words("AirTempMax (°F)"), words("precipitation_sum [mm/day]")
    ('air temp max f', 'precipitation sum mm day')
    """
    apart = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text)
    return " ".join(re.findall(r"[a-z0-9]+|%", fold(apart)))


def role_of(heading: str) -> str | None:
    """Return the role that a heading names."""
    text = words(heading)
    if _OTHER.search(text):
        return None
    return next((name for name, r in ROLES.items() if re.search(rf"\b({r.pattern})\b", text)), None)


def unit_in(text: str, role: str) -> str | None:
    """Return the unit of `role` that a heading or a description states."""
    # Heights such as "at 2 m" are no units.
    plain = re.sub(r"\b(2|3|10) m\b(?! s)", "", words(text))
    units = ROLES[role].units.items()
    return next((unit for unit, (spelt, *_) in units if re.search(rf"\b({spelt})\b", plain)), None)


def find_columns(
    table: Table, chosen: Mapping[str, str], units: Mapping[str, str]
) -> dict[str, WeatherColumn]:
    """Return the column of each role that `table` has.

    `chosen` and `units` are the user's, by role.
    """
    found = {role: table.require(name) for role, name in chosen.items() if role in ROLES}
    candidates: dict[str, list[str]] = {}
    for heading in table.headings:
        role = role_of(heading)
        if role and role not in found and heading not in found.values():
            candidates.setdefault(role, []).append(heading)
    for role, headings in candidates.items():
        # Precipitation includes snow, and a mean is better than an extreme.
        best = [h for h in headings if role == "rain" and words(h).startswith("prec")]
        if role == "wind":
            headings = [h for h in headings if not re.search(f"{_LOW}|{_HIGH}", words(h))]
        headings = best or headings
        if len(headings) > 1 and role in ("rain", "et0", "irrigation"):
            raise table.error(
                f"{' and '.join(map(quoted, headings[:3]))} could each be the {role}. "
                f"Choose with `columns={{'{role}': 'NAME'}}`."
            )
        if headings:
            found[role] = headings[0]
    return {
        role: WeatherColumn(
            heading, _unit(role, units, f"{heading} {table.units.get(heading, '')}")
        )
        for role, heading in found.items()
    }


def _unit(role: str, given: Mapping[str, str], heading: str) -> str | None:
    temperature = ROLES[role].units is _TEMPERATURE
    text = given.get(role, given.get("temperature") if temperature else None)
    if text is None:
        return unit_in(heading, role)
    if unit := unit_in(text, role):
        return unit
    raise InputError(f"{text!r} is no unit of {role}. Use {', '.join(ROLES[role].units)}.")
