"""Maps of hydraulic conductivity. Layers are taken in series."""

import math
from collections.abc import Callable
from typing import Any

from fieldscale.maps.descaling.surface import constant, over_head
from fieldscale.maps.kinds.kind import SUCTION, Kind, Need, Stretch, Topic, beyond, read_between
from fieldscale.sites.profiles import SiteProfiles
from fieldscale.soil.base import Ability
from fieldscale.soil.profile import SoilProfile

NEEDS_K = "measured conductivity, or an assumed saturated conductivity given with `ks`"

_FURTHEST = 3.0  # times the suctions that were read
_SLOPE_ERROR = 1.0  # of ln K against ln suction, which runs from about −1 to −4 among soils


def _saturated(soil: Any) -> float:
    return float(soil.a if soil.can(Ability.DRAINAGE) else soil.ks)


def _title(_: Topic, soil: Any) -> str:
    draining = soil.can(Ability.DRAINAGE) or (
        soil.can(Ability.K_AT_THETA) and not soil.can(Ability.K_AT_HEAD)
    )
    return "Conductivity at the start of drainage" if draining else "Saturated conductivity"


def _in_series(topic: Topic, profile: SoilProfile, of: Callable[[Any], Any]) -> float:
    depth = topic.depth or 1.0
    return depth / sum(cm / max(float(of(soil)), 1e-300) for cm, soil in profile.down_to(depth))


def _stretch(topic: Topic, profiles: SiteProfiles) -> Stretch | None:
    """A retention curve gives K its shape. With none, only the readings of K do."""
    read = profiles.k_suctions
    if read is None or any(each.can(Ability.RETENTION) for each in profiles.best):
        return None
    ratio = beyond(topic.amount, read)
    if ratio <= (_FURTHEST if read[0] < read[1] else 1.0 + 1e-6):
        return None
    return Stretch(ratio, _SLOPE_ERROR * math.log(ratio), read_between("Conductivity", read))


_COMMON: dict[str, Any] = {
    "stem": "conductivity",
    "unit": "cm/day",
    "logarithmic": True,
    "powers": {"conductivity_factor": 1},
    "stretch": _stretch,
    "by_depth": "profile",
}

SATURATED = Kind(
    title=_title,
    needs=(
        Need(
            (Ability.KS, Ability.DRAINAGE, Ability.RETENTION), "conductivity measured at saturation"
        ),
        Need((Ability.KS, Ability.DRAINAGE), NEEDS_K),
    ),
    surface=lambda _, soil, *__: constant(_saturated(soil)),
    own=lambda topic, profile: _in_series(topic, profile, _saturated),
    **_COMMON,
)
UNSATURATED = Kind(
    argument=SUCTION,
    title=lambda topic, _: f"Conductivity at {topic.amount:g} cm suction",
    needs=(
        Need(
            (Ability.RETENTION, Ability.K_AT_HEAD),
            "K(h) or a retention curve (head and theta columns)",
        ),
        Need((Ability.K_AT_HEAD,), NEEDS_K),
    ),
    surface=lambda topic, soil, *_: over_head(lambda f: soil.conductivity(-topic.amount / f)),
    own=lambda topic, profile: _in_series(topic, profile, lambda s: s.conductivity(-topic.amount)),
    under="conductivity",
    **_COMMON,
)
