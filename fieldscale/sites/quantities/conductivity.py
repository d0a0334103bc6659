"""The hydraulic conductivity of a profile, whose layers are taken in series."""

import math
from typing import Any

from fieldscale.sites.profiles import SiteProfiles
from fieldscale.sites.quantities.quantity import Extrapolation, Topic, beyond, read_between
from fieldscale.soil.base import Ability
from fieldscale.soil.profile import SoilProfile

_FURTHEST = 3.0  # times the suctions that were read
_SLOPE_ERROR = 1.0  # of ln K against ln suction, which runs from about −1 to −4 among soils


def saturated_title(_: Topic, soil: Any) -> str:
    """Return what the greatest conductivity of such a soil is called."""
    draining = soil.can(Ability.DRAINAGE) or (
        soil.can(Ability.K_AT_THETA) and not soil.can(Ability.K_AT_HEAD)
    )
    return "Conductivity at the start of drainage" if draining else "Saturated conductivity"


def in_series(topic: Topic, profile: SoilProfile) -> float:
    """Return the conductivity in cm/day of the topic's layers, at its suction if it has one."""

    def of(soil: Any) -> Any:
        if topic.quantity.argument:
            return soil.conductivity(-topic.amount)
        return soil.a if soil.can(Ability.DRAINAGE) else soil.ks

    return 1 / sum(share / max(float(of(soil)), 1e-300) for share, soil in topic.layers_of(profile))


def extrapolation(topic: Topic, profiles: SiteProfiles) -> Extrapolation | None:
    """Return the error of a suction far beyond the readings, where no retention gives K a shape."""
    read = profiles.k_suctions
    if read is None or any(each.can(Ability.RETENTION) for each in profiles.best):
        return None
    ratio = beyond(topic.amount, read)
    if ratio <= (_FURTHEST if read[0] < read[1] else 1.0 + 1e-6):
        return None
    return Extrapolation(_SLOPE_ERROR * math.log(ratio), read_between("Conductivity", read))
