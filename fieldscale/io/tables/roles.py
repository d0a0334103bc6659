"""The roles that a column can play, and how headings spell them."""

import functools
import re
from dataclasses import dataclass, replace

from fieldscale.io.tables.units import PF, fold, parse_unit, says_nothing, split_logarithm

DIMENSIONS = {
    "x": "length",
    "y": "length",
    "depth": "length",
    "top": "length",
    "bottom": "length",
    "head": "head",
    "theta": "water content",
    "k": "speed",
    "time": "time",
    "infiltration": "length",
    "drainage": "length",
    "outflow": "length",
    "storage": "length",
    "applied": "length",
    "volume": "volume",
    "theta_r": "water content",
    "theta_s": "water content",
    "alpha": "per head",
    "n": "number",
    "ks": "speed",
    "l": "number",
    "field_capacity": "water content",
    "wilting_point": "water content",
    "sand": "share",
    "silt": "share",
    "clay": "share",
    "bulk_density": "density",
}
LABELS = ("site", "group")
ROLES = (*LABELS, *DIMENSIONS)
QUANTITIES = tuple(role for role in DIMENSIONS if role not in ("x", "y"))
PARAMETERS = ("theta_r", "theta_s", "alpha", "n", "ks", "l")
TOTALS = ("infiltration", "drainage", "outflow", "storage", "applied", "volume")
DEPTHS = ("depth", "top", "bottom")
LIMITS = ("field_capacity", "wilting_point")
TEXTURE = ("sand", "silt", "clay")
WATER_CONTENTS = tuple(role for role in DIMENSIONS if DIMENSIONS[role] == "water content")

_STAND_INS = {"longitude": "x", "latitude": "y"}


def _joined(firsts: str, seconds: str) -> str:
    """Return every first word joined to every second one, where "." stands for no word."""
    pairs = (a + b for a in firsts.split() for b in seconds.split())
    return " ".join(pair.replace(".", "") for pair in pairs)


def _either_way(firsts: str, seconds: str) -> str:
    return f"{_joined(firsts, seconds)} {_joined(seconds, firsts)}"


_ID = ". id no nr num number name code label"
_AXIS = ". coord coords coordinate coordina coordinat utm pos position point gps local"
_DEGREES = ". gps gnss decimal wgs84 dd deg degrees dms ddm position"
_CUMULATIVE = ". cum cumul cumulative cumulated accumulated total"
_CONTENT = "watercontent moisturecontent moisture"
_LAYER = "layer horizon hz"
_WATER = f". theta vwc swc wc water {_CONTENT}"


def _particles(names: str) -> tuple[str, ...]:
    return (_either_way(names, ". % percent pct content fraction total totalr tot"),)


# Spellings without spaces or signs. Of two columns, the one in the earlier string is taken.
_SPELLINGS: dict[str, tuple[str, ...]] = {
    "site": (
        _joined("site", _ID),
        _joined(
            "sample core ring tube plot point station location loc profile pit ringsample "
            "soilsample samplingpoint samplepoint",
            _ID,
        )
        + " code",
        "id name label waypoint wpt",
    ),
    "group": (_joined("group", _ID),),
    "x": (
        _either_way("x", _AXIS),
        _either_way("easting eastings east", ". utm x"),
        "utme rechtswert",
    ),
    "y": (
        _either_way("y", _AXIS),
        _either_way("northing northings north", ". utm y"),
        "utmn hochwert",
    ),
    "longitude": (_either_way("longitude longitud lon long lng", _DEGREES),),
    "latitude": (_either_way("latitude latitud lat", _DEGREES),),
    "depth": (
        _either_way("depth", ". sample sampling sensor mid mean measurement"),
        _either_way("depth", f"soil interval range increment class {_LAYER}")
        + " depths"
        + " profundidade profundidad profondeur tiefe",
        _joined(". soil", "layer horizon") + " interval camada capa couche schicht",
    ),
    "top": (
        _either_way(f"depth {_LAYER}", "top upper from min ub start begin beginning")
        + " top upper hzdept hzdeptr upperbound upperboundary",
        "from ub",
    ),
    "bottom": (
        _either_way(f"depth {_LAYER}", "bottom bot base lower to max lb end ending")
        + " bottom lower hzdepb hzdepbr lowerbound lowerboundary",
        "to lb",
    ),
    "head": (
        _joined(". matric matrix soil water soilwater soilmatric", "suction tension potential")
        + " head pressurehead preshead presshead matrichead suctionhead tensionhead psi psim",
        "h pf pfvalue hm pressure appliedpressure tens tensao succao succion potencial",
    ),
    "theta": (
        _joined(". soil vol volumetric volumetricsoil", _CONTENT)
        + " theta thetav vwc swc wc watercontentvol",
        "th water umid umidade humedad wassergehalt teneureneau "
        + _either_way("measured observed obs", f"theta {_CONTENT}"),
    ),
    "k": (
        _joined(". hydraulic unsaturated unsaturatedhydraulic unsat", "conductivity")
        + " k kunsat ku kh",
        _either_way("measured observed obs", "k conductivity"),
    ),
    "time": (
        "time elapsed elapsedtime timeelapsed cumtime cumulativetime",
        "t datetime timestamp date day days hour hours minute minutes seconds",
    ),
    "infiltration": (
        _either_way(_CUMULATIVE, "infiltration infil inf") + " cumi icum cumrate",
        "i",
        _joined(". water reservoir", "level") + " waterheight reservoirheight",
    ),
    "volume": (_either_way("volume vol", ". water reservoir remaining cum cumulative"), "v"),
    "drainage": (_either_way(_CUMULATIVE, "drainage"), "drained"),
    "outflow": (_either_way(_CUMULATIVE, "outflow"),),
    "storage": (_joined(". water soilwater profile", "storage") + " storedwater", "s"),
    "applied": (
        _either_way("applied", ". water") + " irrigation rain rainfall precipitation precip",
    ),
    "theta_r": ("thetar thetares thr qr wcr " + _joined("residual", f"{_CONTENT} theta"), "ur"),
    "theta_s": ("thetas thetasat ths qs wcs " + _joined("saturated", f"{_CONTENT} theta"), "us"),
    "alpha": (_either_way("alpha alfa", ". vg") + " alpvg vgalp", "alp"),
    "n": (_either_way("n", ". vg") + " npar",),
    "ks": (
        "ks ksat kfs ksatr "
        + _joined("saturated sat fieldsaturated", "k conductivity hydraulicconductivity hydcond"),
        "k0 kf permeability " + _either_way("ks ksat kfs", "mean avg average measured"),
    ),
    "l": (_either_way("l", ". mualem vg") + " lpar tort tortuosity poreconnectivity",),
    "field_capacity": (
        _either_way("fieldcapacity fieldcap drainedupperlimit", _WATER)
        + " wthirdbar wthirdbarr thirdbar onethirdbar capacidadedecampo capacidaddecampo"
        + " capaciteauchamp feldkapazitat",
        _either_way("fc", _WATER) + " fc33 fc10 dul sdul upperlimit cc fk",
    ),
    "wilting_point": (
        _either_way("wiltingpoint permanentwiltingpoint wiltpoint wiltpt wilting pwp", _WATER)
        + " wfifteenbar wfifteenbarr fifteenbar pontodemurcha puntodemarchitez welkepunkt",
        _either_way("wp", _WATER) + " wp1500 pwp1500 ll ll15 slll lowerlimit pmp",
    ),
    "sand": _particles("sand areia arena sable"),
    "silt": _particles("silt silte limo schluff"),
    "clay": _particles("clay argila arcilla argile"),
    "bulk_density": (
        _joined(". dry soil drysoil", "bulkdensity bulkdens") + " drydensity",
        "bd db dbd bdod rhob dbovendry dbovendryr dbthirdbar dbthirdbarr "
        "ds densidade densidadedosolo densidadeaparente densidadaparente lagerungsdichte",
    ),
}
_RANKED = {
    word: (kind, rank)
    for kind, ranks in _SPELLINGS.items()
    for rank, words in enumerate(ranks)
    for word in words.split()
}
# In K(h) or θ(pF) the bracket holds the function's argument.
_ARGUMENTS = ("h", "psi", "pf", "theta", "t")
_WORD_STARTS = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_BY_MASS = re.compile(
    r"(?<![a-z])(?:grav(?:imetric)?|by[ _](?:mass|weight)|(?:dry[ _])?(?:mass|weight)[ _]basis"
    r"|(?:oven[ -])?dry[ _](?:basis|weight|mass|wt)"
    r"|g(?=wc)|^mass(?=[ _]w))|(?<=theta)[ _]?[gmw](?![a-z0-9/]| [gm])"
)
_BY_VOLUME = re.compile(
    r"(?<![a-z])(?:volumetric|by[ _]volume|(?<=_)vol$|^vol(?=[._ ])|(?<=[a-z] )at(?= ))"
)
# The symbols of water by mass are too short to be taken without their unit.
_MASS_SYMBOL = re.compile(r"^[wu](?![a-z])(?=.*(?:g ?/? ?k?g|w/w))")
_SUCTION = re.compile(
    r"(?:(?<![a-z])at|@)?[ _]*-?(?:([0-9.][0-9/._,]*)[ _-]*(bars?|atm|[hkm]pa|cm)(?![a-z])"
    r"|pf[ _]?[0-9][.,_]?[0-9]*)"
)
_SIZES = re.compile(r"[<>]? ?[0-9][0-9.,]*(?: ?- ?[0-9][0-9.,]*)? ?[um]m(?![a-z])")
_LIMIT_AT_BARS = {
    **dict.fromkeys(("1/3", "1_3", "0.3", "0.33", ".33", "0.333", "0_33", "033"), LIMITS[0]),
    **dict.fromkeys(("15", "15.0"), LIMITS[1]),
}


@dataclass(frozen=True)
class Heading:
    """What a column's heading says. `kind` is a role, or longitude or latitude."""

    kind: str
    rank: int = 0
    unit: str | None = None
    log_base: float | None = None
    by_mass: bool = False

    @property
    def role(self) -> str:
        """The role that the column plays or stands in for."""
        return _STAND_INS.get(self.kind, self.kind)

    @property
    def is_level(self) -> bool:
        """Whether it is the level of a reservoir, which stands in for infiltration."""
        return self.kind == "infiltration" and self.rank == 2


@dataclass(frozen=True)
class RoleColumn:
    """A column, what its heading says, and whether the user named it."""

    name: str
    heading: Heading
    named: bool = False


RoleColumns = dict[str, RoleColumn]


def naming(role: str, name: str = "NAME") -> str:
    """Return the argument that names a column, as a message shows it."""
    return f"`columns={ {role: name.strip()} }`"


def stating(role: str, unit: str = "UNIT") -> str:
    """Return the argument that states a unit, as a message shows it."""
    return f"`units={ {role: unit} }`"


@functools.lru_cache(maxsize=4096)
def recognise(heading: str) -> Heading | None:
    """Return the role and unit that a heading names, if any. The unit is not yet checked.

    >>> recognise("Suction (kPa)")
    Heading(kind='head', rank=0, unit='kpa', log_base=None, by_mass=False)
    >>> recognise("theta_sd") is None
    True
    """
    text = fold(heading[:200]).lstrip("# ")
    if found := _water_by_mass(text) or _limit(text) or _recognise(text):
        return found
    if (found := _recognise(_SIZES.sub(" ", text))) and found.role in TEXTURE:
        return found
    base, rest = split_logarithm(text)
    if base is None:
        parted = _WORD_STARTS.sub(" ", heading[:200])  # As in SuctionKPa.
        return _recognise(fold(parted)) if parted != heading[:200] else None
    found = _recognise(re.sub(r"^\((\w+)\)|^\((.*)\)$", r"\1\2", rest))
    return replace(found, log_base=base) if found and found.role in QUANTITIES else None


def describe(heading: str, role: str) -> Heading:
    """Return what the heading of a column that the user has assigned to `role` says of its unit."""
    found = recognise(heading)
    if found and found.role == role:
        return found
    if role in LABELS:
        return Heading(role)
    base, text = split_logarithm(fold(heading[:200]))
    by_mass = False
    if role in WATER_CONTENTS:
        text, mentions = _BY_MASS.subn("", _SUCTION.sub(" ", text))
        by_mass = mentions > 0
    if brackets := _BRACKETS.findall(text):
        return Heading(role, 0, _unit_in(brackets, role), base, by_mass)
    words = _words(text)
    endings = (text[word.start() :] for word in words)
    unit = next((end for end in endings if parse_unit(end, DIMENSIONS[role])), None)
    # A heading of one letter, such as "h" or "d", is a name and not a unit.
    return Heading(role, 0, None if len(text) == 1 else unit, base, by_mass)


def _water_by_mass(text: str) -> Heading | None:
    """Recognise a heading such as "Gravimetric water content (%)".

    It ranks below a heading of water by volume.
    """
    rest, mentions = _BY_MASS.subn("", _MASS_SYMBOL.sub("gravimetric", text))
    if not mentions:
        return None
    rest = re.sub(r"^\W*wetness", "", rest)
    found = _limit(rest) or _recognise(rest) or _recognise(f"theta {rest}")
    if found is None or found.role not in WATER_CONTENTS:
        return None
    return replace(found, rank=found.rank + 2, by_mass=True)


def _limit(text: str) -> Heading | None:
    """Recognise field capacity or wilting point, by name or as 1/3 bar and 15 bar."""
    suction = _SUCTION.search(text)
    rest = _BY_VOLUME.sub("", _SUCTION.sub(" ", text))
    found = _recognise(rest)
    if found and found.role in LIMITS:
        return replace(found, rank=0) if suction else found
    if not suction or suction[2] not in ("bar", "bars", "atm"):
        return None
    kind = _LIMIT_AT_BARS.get(suction[1].replace(",", ".").strip("_"))
    rest = re.sub(r"(?<![a-z])(?:retention|retained|held|w)(?![a-z])", "", rest)
    found = _recognise(rest) or _recognise(f"theta {rest}")
    return replace(found, kind=kind, rank=0) if kind and found and found.role == "theta" else None


def _recognise(text: str) -> Heading | None:
    brackets = _BRACKETS.findall(text)
    name = _BRACKETS.sub(" ", text).strip()
    words = _words(name)
    for count in range(len(words), 0, -1):
        word = "".join(match[0] for match in words[:count])
        if word not in _RANKED or (count == 2 and not brackets and _is_letter_and_unit(words)):
            continue
        found = Heading(*_RANKED[word])
        rest = re.sub(r"^[\W_]*in[ _](?=.)", "", name[words[count - 1].end() :])
        unit = _unit_in(brackets, found.role)
        if found.role in LABELS or found.kind in ("longitude", "latitude"):
            if count == len(words):
                return found
        elif count == len(words):
            return _as_volume(replace(found, unit=_implied_unit(word, found.role) or unit))
        elif parse_unit(rest, DIMENSIONS[found.role]) or _is_volume(rest, found.role):
            return _as_volume(replace(found, unit=rest.strip(" _,./:")))
    # A heading that is only a unit, such as "m/s", "kPa" or "bar".
    if re.fullmatch(r"\w+/\w+", text) and parse_unit(text, "speed"):
        return Heading("k", 2, text)
    pressure = parse_unit(text, "head")
    if pressure and not parse_unit(text, "length") and pressure.log_base is None:
        return Heading("head", 1, text)
    return None


def _is_letter_and_unit(words: list[re.Match[str]]) -> bool:
    """Tell whether a heading is h_m (head in metres) or t_h (time in hours), and not hm or th."""
    return [word[0] for word in words] in (["h", "m"], ["t", "h"])


def _is_volume(text: str, role: str) -> bool:
    """Tell whether a total is in a unit of volume, so that a message can ask for a depth."""
    return role in TOTALS and text.strip(" _") in ("ml", "cm3", "l", "g")


def _as_volume(found: Heading) -> Heading:
    """Return the heading as an infiltrometer's volume if it is an infiltration in mL."""
    is_volume = found.role == "infiltration" and parse_unit(found.unit or "", "volume")
    return replace(found, kind="volume") if is_volume else found


def _implied_unit(word: str, role: str) -> str | None:
    if role in TEXTURE and re.search("%|percent|pct", word):
        return "%"
    if word.startswith("pf"):
        return PF.name
    return word if role == "time" and word != "day" and parse_unit(word, "time") else None


def _unit_in(brackets: list[str], role: str) -> str | None:
    stated = [text for text in brackets if not says_nothing(text)]
    if role in ("k", "theta", *TOTALS):
        stated = [text for text in stated if text.strip() not in _ARGUMENTS]
    if role in TEXTURE:  # The size of the particles, as in "Clay (<2 µm)".
        stated = [text for text in stated if not re.search(r"[0-9] ?[um]m", text)]
    if role in DIMENSIONS:
        stated.sort(key=lambda text: parse_unit(text, DIMENSIONS[role]) is None)
    return stated[0] if stated else None


def _words(text: str) -> list[re.Match[str]]:
    return list(re.finditer(r"[^\W_]+|%", text))
