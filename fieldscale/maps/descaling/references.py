"""A field's reference soils, and how a quantity follows from the factors against them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from fieldscale.errors import InputError
from fieldscale.maps.descaling.response import Response
from fieldscale.maps.descaling.seepage import Span, drainage_surfaces
from fieldscale.maps.descaling.surface import Surface, constant, over_head, over_speed
from fieldscale.scaling.core.factors import factor_powers
from fieldscale.scaling.result import FACTORS
from fieldscale.sites.quantities.quantity import Memo, Topic
from fieldscale.soil.profile import SoilProfile
from fieldscale.spatial.joint import JointEstimate
from fieldscale.support.arrays import Floats

_MOST_DRAWS = 32  # each may cost a run of Richards' equation
_REACH = 4.5  # SDs of a cell's factors that the tables of seepage cover


def head_and_speed_powers(free_factors: Sequence[str]) -> Floats:
    """Return the rows that turn the factors' logarithms into a and d, the axes of a `Surface`."""
    head, conductivity, water = (factor_powers(name, free_factors) for name in FACTORS)
    return np.array([head, conductivity - water])


def span_of(free_factors: Sequence[str], field: JointEstimate, at_sites: JointEstimate) -> Span:
    """Return the range that the tables must cover. Cells at the sites reach the furthest."""
    powers = head_and_speed_powers(free_factors)
    means = np.vstack([field.mean, at_sites.mean]) @ powers.T
    centre = (field.mean @ powers.T).mean(axis=0)
    reach = np.abs(means - centre).max(axis=0) + _REACH * np.abs(powers) @ field.sd.max(axis=0)
    (head, speed), (head_reach, speed_reach) = centre.tolist(), reach.tolist()
    return Span(head=head, speed=speed, head_reach=head_reach, speed_reach=speed_reach)


@dataclass(frozen=True, kw_only=True, eq=False)
class References:
    """Each group's reference soil.

    `draws` are each group's equally likely references, and `shares` the groups' parts of the field.
    """

    soils: tuple[Any, ...]
    draws: tuple[tuple[Any, ...], ...]
    shares: Floats
    free_factors: tuple[str, ...]
    span: Span
    _memo: Memo = field(default_factory=dict, init=False)

    def response(self, topic: Topic) -> Response:
        """Return how the topic's value follows from the free factors."""
        powers, known = topic.quantity.powers, dict.fromkeys((*self.free_factors, *FACTORS))
        if "head_factor" in self.free_factors:
            known["scale_factor"] = None
        for name in powers.keys() - known:
            raise InputError(f"There is no factor {name!r}. Use one of {', '.join(known)}.")
        u = sum(power * factor_powers(name, self.free_factors) for name, power in powers.items())
        return Response(
            powers=np.vstack([head_and_speed_powers(self.free_factors), u]),
            surfaces=tuple(self._surface(topic, soil, self.span) for soil in self.soils),
            offsets=np.array([_offset(topic, soil) for soil in self.soils]),
        )

    def error(self, topic: Topic) -> float:
        """Return the SD that the references' own doubt gives the logarithm of a typical value."""
        if not all(self.draws):
            return 0.0

        def typical(soil: Any) -> float:
            centre = np.array([self.span.head]), np.array([self.span.speed])
            surface = self._surface(topic, soil, self.span.point())
            return _offset(topic, soil) + math.exp(surface(*centre)[0])

        count = min(_MOST_DRAWS, *map(len, self.draws))
        values = self.shares @ [[typical(draw) for draw in draws[:count]] for draws in self.draws]
        return math.sqrt(math.log1p((values.std() / values.mean()) ** 2))

    def _surface(self, topic: Topic, soil: Any, span: Span) -> Surface:
        quantity = topic.quantity
        if quantity.drains:
            key = id(soil), topic.drainage, span
            if key not in self._memo:  # one series of runs serves every day, for seepage and flux
                self._memo[key] = drainage_surfaces(topic.drainage, soil, span)
            over_time: Surface = self._memo[key][not quantity.adds]
            return replace(over_time, speed_start=over_time.speed_start - math.log(topic.amount))
        if quantity.over_head:
            return over_head(partial(quantity.over_head, topic, soil))
        if quantity.over_speed:
            return over_speed(partial(quantity.over_speed, topic, soil))
        return constant(quantity.own(topic, SoilProfile(soils=(soil,))) if quantity.own else 1)


def _offset(topic: Topic, soil: Any) -> float:
    return float(soil.theta_r) if topic.holds_residual else 0.0
