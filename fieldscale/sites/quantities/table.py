"""The table of the soil's quantities. A run makes its maps in this order."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from fieldscale.errors import InputError
from fieldscale.sites.quantities import conductivity, seepage, water
from fieldscale.sites.quantities.quantity import (
    DAYS,
    FIELD_CAPACITY_SUCTION,
    SUCTION,
    WILTING_SUCTION,
    Need,
    Quantity,
    Topic,
    days_in_words,
)
from fieldscale.soil.base import Ability

NEEDS_RETENTION = "a retention curve (head and theta columns)"
_NEEDS_K = "measured conductivity, or an assumed saturated conductivity given with `ks`"
_FLOWING = (Ability.DRAINAGE, Ability.K_AT_THETA)
_NUMBER = r"\d+\.?\d*(?:e[+-]\d+)?"


def _under(stem: str) -> Any:
    return lambda topic, _: (replace(topic, quantity=quantity_of(stem), amount=0.0), False)


def _beside_field_capacity(topic: Topic, days: Sequence[float]) -> tuple[Topic, bool]:
    return _under("field_capacity")(topic, days)[0], topic.amount < topic.field_capacity


def _above_earlier(topic: Topic, days: Sequence[float]) -> tuple[Topic, bool] | None:
    earlier = [day for day in days if day < topic.amount]
    return (replace(topic, amount=max(earlier)), True) if earlier else None


def _from_field_capacity(title: str, word: str) -> Any:
    return lambda topic, _: (
        title
        if topic.field_capacity == FIELD_CAPACITY_SUCTION
        else f"{title} {word} {topic.field_capacity:g} cm suction"
    )


# What the rows of one family have in common.
_INFILTRATION: dict[str, Any] = {"needs": (Need((Ability.INFILTRATION,), "infiltration curves"),)}
_CONDUCTIVITY: dict[str, Any] = {
    "stem": "conductivity",
    "unit": "cm/day",
    "logarithmic": True,
    "depths": "profile",
    "own": conductivity.in_series,
    "extrapolation": conductivity.extrapolation,
    "powers": {"conductivity_factor": 1},
}
_DRAINING: dict[str, Any] = {
    "argument": DAYS,
    "title": seepage.title,
    "drains": True,
    "moves_water": True,
    "needs": (
        Need(
            (*_FLOWING, Ability.RETENTION),
            "K(θ), a drainage experiment, or a retention curve with one conductivity",
        ),
        Need(_FLOWING, _NEEDS_K),
    ),
    "at_sites": seepage.at_sites,
}
_WATER: dict[str, Any] = {
    "ramp": "YlGnBu",
    "adds": True,
    "needs": (
        Need((Ability.WATER_LIMITS,), f"{NEEDS_RETENTION}, the two water limits, or texture"),
    ),
    "own": water.held,
    "extrapolation": water.extrapolation,
    "powers": {"water_factor": 1},
    "over_head": water.above_dry,
    "scales": lambda soil: soil.can(Ability.RETENTION),
}
_CONTENT: dict[str, Any] = _WATER | {"unit": water.BY_VOLUME, "ceiling": 1.0, "depths": "profile"}

PROPERTIES = (
    # Philip's infiltration curve (Vogel and others 1991, equations 16, 17 and 22).
    Quantity(
        stem="sorptivity",
        title="Sorptivity",
        unit="cm/day^0.5",
        own=lambda _, profile: profile.soils[0].sorptivity,  # type: ignore[attr-defined]
        powers={"conductivity_factor": 0.5, "water_factor": 0.5},
        **_INFILTRATION,
    ),
    Quantity(
        stem="steady_rate",
        title="Steady infiltration rate",
        unit="cm/day",
        logarithmic=True,
        own=lambda _, profile: profile.soils[0].steady_rate,  # type: ignore[attr-defined]
        powers={"conductivity_factor": 1},
        **_INFILTRATION,
    ),
    Quantity(
        stem="infiltration",
        argument=DAYS,
        title=lambda topic, _: f"Infiltration after {days_in_words(topic.amount)}",
        unit="cm",
        ramp="GnBu",
        adds=True,
        by_ratios=True,
        moves_water=True,
        own=lambda topic, profile: profile.soils[0].cumulative(topic.amount),  # type: ignore[attr-defined]
        bound=_above_earlier,
        powers={"water_factor": 1},
        over_speed=lambda topic, curve, speed: curve.cumulative(topic.amount * speed),
        **_INFILTRATION,
    ),
    Quantity(
        title=conductivity.saturated_title,
        needs=(
            Need(
                (Ability.KS, Ability.DRAINAGE, Ability.RETENTION),
                "conductivity measured at saturation",
            ),
            Need((Ability.KS, Ability.DRAINAGE), _NEEDS_K),
        ),
        **_CONDUCTIVITY,
    ),
    Quantity(
        argument=SUCTION,
        title=lambda topic, _: f"Conductivity at {topic.amount:g} cm suction",
        needs=(
            Need((Ability.RETENTION, Ability.K_AT_HEAD), f"K(h) or {NEEDS_RETENTION}"),
            Need((Ability.K_AT_HEAD,), _NEEDS_K),
        ),
        bound=_under("conductivity"),
        over_head=lambda topic, soil, factor: soil.conductivity(-topic.amount / factor),
        **_CONDUCTIVITY,
    ),
    Quantity(
        stem="seepage",
        unit="cm",
        ramp="GnBu",
        adds=True,
        by_ratios=True,
        bound=_above_earlier,
        powers={"water_factor": 1},
        **_DRAINING,
    ),
    Quantity(
        stem="flux",
        unit="cm/day",
        ramp="PuBu",
        logarithmic=True,
        powers={"conductivity_factor": 1},
        **_DRAINING,
    ),
    Quantity(
        stem="field_capacity",
        title=_from_field_capacity("Field capacity", "at"),
        suctions=lambda topic: (topic.field_capacity, math.inf),
        **_CONTENT,
    ),
    Quantity(
        stem="wilting_point",
        title="Wilting point",
        suctions=lambda _: (WILTING_SUCTION, math.inf),
        bound=_under("field_capacity"),
        **_CONTENT,
    ),
    Quantity(
        stem="available_water",
        title=_from_field_capacity("Available water", "from"),
        suctions=lambda topic: (topic.field_capacity, WILTING_SUCTION),
        bound=_under("field_capacity"),
        **_CONTENT,
    ),
    Quantity(
        stem="root_zone_water",
        title=_from_field_capacity("Available water in the root zone", "from"),
        unit="mm",
        depths="root",
        suctions=lambda topic: (topic.field_capacity, WILTING_SUCTION),
        **_WATER,
    ),
    Quantity(
        stem="water_content",
        argument=replace(SUCTION, option="maps"),
        title=lambda topic, _: f"Water content at {topic.amount:g} cm suction",
        by_name_only=True,
        suctions=lambda topic: (topic.amount, math.inf),
        bound=_beside_field_capacity,
        **_CONTENT,
    ),
)

FACTORS = {
    name: Quantity(
        stem=name,
        title=name.replace("_", " ").capitalize(),
        unit="1",
        ramp="cividis",
        logarithmic=name == "conductivity_factor",
        powers={name: 1},
    )
    for name in (f"{of}_factor" for of in ("scale", "head", "conductivity", "water", "sorptivity"))
}


def quantity_of(stem: str, *, with_argument: bool = False) -> Quantity:
    """Return the row that has this stem. Conductivity has two, of which one takes a suction."""
    rows = [each for each in (*PROPERTIES, *FACTORS.values()) if each.stem == stem]
    return rows[-1] if with_argument else rows[0]


def named(name: str) -> Topic:
    """Return what the name of a map says: its quantity, its days or suction, and its layer.

    >>> topic = named("water_content_100cm_0_30cm")
    >>> topic.quantity.stem, topic.amount, topic.top, topic.depth
    ('water_content', 100.0, 0.0, 30.0)
    """
    for quantity in (*PROPERTIES, *FACTORS.values()):
        argument = quantity.argument
        pattern = quantity.stem + (f"_(?P<amount>{_NUMBER}){argument.suffix}" if argument else "")
        if quantity.depths == "profile":
            pattern += f"(?:_(?P<top>{_NUMBER})_(?P<depth>{_NUMBER})cm)?"
        if found := re.fullmatch(pattern, name):
            numbers = {key: float(text) for key, text in found.groupdict().items() if text}
            topic = Topic(quantity, argument.checked(numbers["amount"]) if argument else 0.0)
            return (
                in_layer(topic, (numbers["top"], numbers["depth"])) if "top" in numbers else topic
            )
    raise InputError(
        f"There is no map {name!r}. Name one as its file is named, such as seepage_5d, flux_1d, "
        "conductivity, conductivity_100cm, available_water, water_content_100cm, "
        "field_capacity_0_30cm or scale_factor."
    )


def in_layer(topic: Topic, layer: Any) -> Topic:
    """Return the topic of one layer, which is given as its top and its bottom in cm."""
    try:
        top, bottom = map(float, layer)
    except (TypeError, ValueError):
        top = bottom = math.nan
    if not 0 <= top < bottom < math.inf:
        raise InputError(
            f"A layer is a top and a deeper bottom in cm, such as (0, 30), not {layer!r}."
        )
    return replace(topic, top=top, depth=bottom)
