"""The water that a profile holds between two suctions."""

import math
from typing import Any

from fieldscale.sites.profiles import SiteProfiles
from fieldscale.sites.quantities.quantity import Extrapolation, Topic, beyond, read_between
from fieldscale.soil.base import Ability
from fieldscale.soil.profile import SoilProfile
from fieldscale.support.arrays import Floats

BY_VOLUME = "cm3/cm3"

_FURTHEST = 20.0  # times the suctions that were read
_SLOPE_ERROR = 0.1  # of ln θ against ln suction, which runs from about −0.05 to −0.4 among soils


def per_content(topic: Topic) -> float:
    """Return the value that a water content of one makes: 1, or the mm of the root zone."""
    return 10 * topic.depth if topic.quantity.depths == "root" and topic.depth else 1.0


def above_dry(topic: Topic, soil: Any, head_factor: Floats | float = 1.0) -> Floats:
    """Return the water that a soil holds above the topic's dry suction, or above its θr."""
    assert topic.suctions is not None
    wet, dry = topic.suctions
    least = soil.theta_r if math.isinf(dry) else soil.theta(-dry / head_factor)
    held: Floats = (soil.theta(-wet / head_factor) - least) * per_content(topic)
    return held


def held(topic: Topic, profile: SoilProfile) -> float:
    """Return the water in the topic's layers, as their mean content or in mm."""
    return sum(
        share * float(above_dry(topic, soil) + topic.holds_residual * soil.theta_r)
        for share, soil in topic.layers_of(profile)
    )


def extrapolation(topic: Topic, profiles: SiteProfiles) -> Extrapolation | None:
    """Return the error of a suction that lies far beyond those at which water was read."""
    if (read := profiles.theta_suctions) is None or not profiles.best[0].can(Ability.RETENTION):
        return None
    ratio = max(beyond(suction, read) for suction in topic.suctions or () if suction < math.inf)
    if ratio <= _FURTHEST:
        return None
    return Extrapolation(_SLOPE_ERROR * math.log(ratio), read_between("Water", read))
