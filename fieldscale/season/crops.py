"""A crop's daily demand for water, by FAO-56's dual coefficients (Allen and others 1998)."""

import difflib
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from fieldscale.errors import InputError
from fieldscale.flow import Feddes
from fieldscale.support.arrays import Floats

BARE = "bare"
_SEEDLING_ROOTS = 20.0  # cm
_BARE_KC = 0.15  # Kc,min of equation 76
# FAO-56 has no such heads. These stop uptake only in all but saturated soil, and at wilting.
_UPTAKE = Feddes(h1=-1, h2=-5, h3_high=-400, h3_low=-1000, h4=-15000)

# The rows of FAO-56 that each crop takes. Table 11: the crop, the start of its region, and the
# month of planting. Then the start of its name in Tables 12, 17 and 22.
_ROWS: dict[str, tuple[str, str, int, str]] = {
    "barley": ("barley oats wheat", "35-45", 4, "barley"),
    "beans": ("beans dry", "continental", 5, "beans dry"),
    "carrot": ("carrots", "mediterranean", 3, "carrots"),
    "cotton": ("cotton", "egypt", 4, "cotton"),
    "grapes": ("grapes", "mid latitudes", 4, "grapes wine"),
    "lentil": ("lentil", "europe", 4, "lentil"),
    "lettuce": ("lettuce", "mediterranean", 4, "lettuce"),
    "maize": ("maize grain", "spain", 4, "maize field"),
    "millet": ("millet", "central usa", 4, "millet"),
    "oats": ("barley oats wheat", "35-45", 4, "oats"),
    "onion": ("onion dry", "mediterranean", 4, "onion"),
    "peanut": ("groundnut", "mediterranean", 5, "groundnut"),
    "peas": ("peas", "europe", 5, "peas dry"),
    "potato": ("potato", "europe", 4, "potato"),
    # Table 11 has no rapeseed. The spring crop stands about as long as a spring cereal.
    "rapeseed": ("barley oats wheat", "35-45", 4, "rapeseed"),
    "sorghum": ("sorghum", "usa", 5, "sorghum grain"),
    "soybean": ("soybeans", "central usa", 5, "soybeans"),
    "sugar-beet": ("sugarbeet", "idaho", 4, "sugar beet"),
    "sugarcane": ("sugarcane ratoon", "tropics", 3, "sugarcane"),
    "sunflower": ("sunflower", "mediterranean", 5, "sunflower"),
    "sweet-corn": ("maize sweet", "idaho", 4, "maize sweet"),
    "tomato": ("tomato", "california usa", 4, "tomato"),
    "wheat": ("barley oats wheat", "35-45", 4, "spring wheat"),
    "winter-wheat": ("winter wheat", "idaho", 10, "winter wheat"),
}
# Swards that stand all year, with the cuts averaged.
_SWARDS = {"grass": "rye grass hay", "pasture": "grazing pasture rotated", "alfalfa": "alfalfa"}
_OTHER_NAMES = {
    "corn": "maize", "canola": "rapeseed", "groundnut": "peanut", "lucerne": "alfalfa",
    "soy": "soybean", "soya": "soybean", "spring-wheat": "wheat", "potatoes": "potato",
    "tomatoes": "tomato", "fallow": BARE,
}  # fmt: skip
CROP_NAMES = tuple(sorted([BARE, *_ROWS, *_SWARDS]))


@dataclass(frozen=True, kw_only=True)
class Crop:
    """A crop in FAO-56's terms.

    Attributes:
        name: For people to read.
        stages: The days of the initial, development, mid-season and late stages. None for a sward
            that stays at its mid-season state all year.
        kcb: The basal coefficient in the initial stage, in mid-season and at the end.
        root_depth: In cm, when full grown, which is at the start of mid-season.
        first_root_depth: In cm, at planting.
        height: In m, when full grown.
        depletion: The share of the available water that may be used before irrigating.
        month: The usual month of planting north of the equator.
        feddes: How uptake falls in wet and in dry soil.
        tabulated: Whether `kcb` is for FAO-56's standard climate, and so is to be adjusted.
    """

    name: str
    stages: tuple[float, float, float, float] | None
    kcb: tuple[float, float, float]
    root_depth: float
    first_root_depth: float = _SEEDLING_ROOTS
    height: float = 1.0
    depletion: float = 0.5
    month: int | None = None
    feddes: Feddes = _UPTAKE
    tabulated: bool = False

    def __post_init__(self) -> None:
        stages = (1, 1, 1, 1) if self.stages is None else self.stages
        rules = {
            "four stages of 0 days or more, which last from 1 to 366 days in all": (
                len(stages) == 4 and min(stages) >= 0 and 1 <= sum(stages) <= 366
            ),
            "three basal coefficients between 0 and 2": (
                len(self.kcb) == 3 and min(self.kcb) >= 0 and 0 < max(self.kcb) <= 2
            ),
            "root depths of 5 cm or more": min(self.root_depth, self.first_root_depth) >= 5,
            "a height between 0 and 30 m": 0 < self.height <= 30,
            "a depletion between 0 and 1": 0 < self.depletion < 1,
        }
        for rule, holds in rules.items():
            if not holds:
                raise InputError(f"The crop {self.name} needs {rule}.")

    def calendar(self, age: Floats, climate: pd.DataFrame) -> pd.DataFrame:
        """Return each day's `transpiration`, `evaporation`, `root_depth` and `refill_at`.

        The first two are multiples of ET0, and the depth is in cm.

        Args:
            age: Each day's number since the last planting, from 0. Beyond the stages, soil is bare.
            climate: The same days' `wind` (m/s at 2 m) and `rh_min` (%), as far as they are known.
        """
        initial, middle, end = self.kcb
        if self.stages is None:
            ends, age = np.array([-2.0, -1.0, 1.0, 2.0]), np.zeros(len(age))
        else:
            ends = np.cumsum(self.stages)
        standing = age < ends[-1]
        dryness = self._dryness(climate[(age >= ends[1]) & standing])
        if self.tabulated:  # equation 70
            middle, end = middle + dryness, end + dryness * (end >= 0.45)
        kcb = standing * np.interp(age + 0.5, ends, [initial, middle, middle, end])  # equation 66
        most = np.maximum(1.2 + dryness, kcb + 0.05)  # equation 72
        cover = (np.maximum(kcb - _BARE_KC, 0) / (most - _BARE_KC)) ** (1 + self.height / 2)  # 76
        # Equation 71 for a wet surface. The soil's own flow takes the place of its Kr.
        evaporation = np.where(standing, np.minimum(most - kcb, (1 - cover) * most), 1.0)
        first = min(self.first_root_depth, self.root_depth)
        roots = np.interp(age, [ends[0] - 1, ends[1]], [first, self.root_depth])
        # A ripening crop is left to dry, once its demand is down by half.
        watered = standing & ((age < ends[2]) | (kcb > middle / 2))
        return pd.DataFrame(
            {
                "transpiration": kcb,
                "evaporation": evaporation,
                "root_depth": roots,
                "refill_at": np.where(watered, self.depletion, np.nan),
            },
            index=climate.index,
        )

    def _dryness(self, climate: pd.DataFrame) -> float:
        """Return what a windy, dry climate adds to a coefficient (equations 70 and 72)."""
        means = climate.reindex(columns=["wind", "rh_min"]).mean().fillna({"wind": 2, "rh_min": 45})
        wind, humidity = np.clip(means["wind"], 1, 6), np.clip(means["rh_min"], 20, 80)
        return float((0.04 * (wind - 2) - 0.004 * (humidity - 45)) * (self.height / 3) ** 0.3)


def crop_named(name: str) -> Crop | None:
    """Return a crop from FAO-56's Tables 11, 12, 17 and 22, or None for `bare`.

    Its roots reach the middle of the tabulated range of depths.

    >>> crop_named("Corn").stages
    (30.0, 40.0, 50.0, 30.0)
    """
    spellings = {_plain(known): known for known in CROP_NAMES}
    spellings |= {_plain(other): known for other, known in _OTHER_NAMES.items()}
    key = spellings.get(_plain(name))
    if key is None:
        close = difflib.get_close_matches(_plain(name), spellings, n=1)
        hint = f" Did you mean {spellings[close[0]]}?" if close else ""
        raise InputError(
            f"There is no crop or file named {name!r}.{hint} The crops are "
            f"{', '.join(CROP_NAMES)}. Any other can be described in a JSON file."
        )
    return None if key == BARE else _tabulated(key)


def _plain(name: str) -> str:
    return "".join(filter(str.isalpha, name.lower())).removesuffix("s")


@cache
def _tabulated(name: str) -> Crop:
    from pyfao56.tools.tables import FAO56Tables  # slow to import

    tables = FAO56Tables()

    def row(table: Any, start: str, *columns: str) -> Any:
        found = table[table["Crop"].str.startswith(start)].iloc[0]
        return tuple(float(found[column]) for column in columns)

    stages, month, entry = None, None, _SWARDS.get(name, "")
    if name in _ROWS:
        grown, region, month, entry = _ROWS[name]
        lengths = tables.table11[tables.table11["Region"].str.startswith(region)]
        stages = row(lengths[lengths["Crop"] == grown], "", "Lini", "Ldev", "Lmid", "Llate")
    kcb = row(tables.table17, entry, "Kcbini", "Kcbmid", "Kcbend")
    height, single = row(tables.table12, entry, "hmax", "Kcmmid")
    if name == "alfalfa":  # Table 17 has single cuts only; Table 18 takes Kcb as Kc − 0.05
        kcb = (round(single - 0.05, 2),) * 3
    least, most, depletion = row(tables.table22, entry, "Zrmax1", "Zrmax2", "pbase")
    depth = round(50 * (least + most), 1)
    return Crop(
        name=name,
        stages=stages,
        kcb=kcb,
        root_depth=depth,
        first_root_depth=depth if name in ("grapes", "sugarcane") else _SEEDLING_ROOTS,
        height=height,
        depletion=depletion,
        month=month,
        tabulated=True,
    )
