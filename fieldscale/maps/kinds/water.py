"""Maps of the water that the soil holds."""

import math
from typing import Any

from fieldscale.maps.descaling.surface import over_head
from fieldscale.maps.kinds.kind import Kind, Need, Stretch, Topic, beyond, read_between
from fieldscale.sites.profiles import SiteProfiles
from fieldscale.soil.base import Ability
from fieldscale.soil.profile import SoilProfile

FIELD_CAPACITY_SUCTION = 330.0
WILTING_SUCTION = 15_000.0
BY_VOLUME = "cm3/cm3"
NEEDS_RETENTION = "a retention curve (head and theta columns)"

_NEED = Need((Ability.WATER_LIMITS,), f"{NEEDS_RETENTION}, the two water limits, or texture")
_FURTHEST = 20.0  # times the suctions that were read
_SLOPE_ERROR = 0.1  # of ln θ against ln suction, which runs from about −0.05 to −0.4 among soils


def _held(stem: str, title: str, wet: float, dry: float = math.inf, **rest: Any) -> Kind:
    """Water held at the suction `wet`, less that at `dry`, as a mean or as mm over the layers."""
    summed = rest.get("by_depth") == "root"

    def scale(topic: Topic) -> float:
        return 10 * topic.depth if summed and topic.depth else 1.0

    def above_dry(soil: Any, head_factor: Any = 1.0) -> Any:
        least = soil.theta_r if math.isinf(dry) else soil.theta(-dry / head_factor)
        return soil.theta(-wet / head_factor) - least

    def own(topic: Topic, profile: SoilProfile) -> float:
        depth = topic.depth or 1.0
        layers = profile.down_to(depth)
        water = sum(cm * (topic.kind.offset(soil) + above_dry(soil)) for cm, soil in layers)
        return float(water / depth * scale(topic))

    def stretch(_: Topic, profiles: SiteProfiles) -> Stretch | None:
        if (read := profiles.theta_suctions) is None or not profiles.best[0].can(Ability.RETENTION):
            return None
        ratio = max(beyond(suction, read) for suction in (wet, dry) if suction < math.inf)
        error = _SLOPE_ERROR * math.log(ratio)
        return Stretch(ratio, error, read_between("Water", read)) if ratio > _FURTHEST else None

    usual: dict[str, Any] = {"unit": BY_VOLUME, "upper": 1.0, "by_depth": "profile"}
    return Kind(
        stem=stem,
        title=lambda *_: title,
        ramp="YlGnBu",
        needs=(_NEED,),
        powers={"water_factor": 1},
        surface=lambda topic, soil, *_: over_head(lambda f: above_dry(soil, f) * scale(topic)),
        scales=lambda soil: soil.can(Ability.RETENTION),
        holds_residual=math.isinf(dry),
        own=own,
        stretch=stretch,
        **usual | rest,
    )


_LIMITS = FIELD_CAPACITY_SUCTION, WILTING_SUCTION

FIELD_CAPACITY = _held("field_capacity", "Field capacity", FIELD_CAPACITY_SUCTION)
WILTING_POINT = _held(
    "wilting_point", "Wilting point", WILTING_SUCTION, under="field_capacity", needs_profiles=True
)
AVAILABLE_WATER = _held("available_water", "Available water", *_LIMITS, under="field_capacity")
ROOT_ZONE_WATER = _held(
    "root_zone_water",
    "Available water in the root zone",
    *_LIMITS,
    unit="mm",
    upper=None,
    by_depth="root",
    needs_profiles=True,
)
