"""A field's reference soils, and how a property follows from the factors against them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fieldscale.errors import InputError
from fieldscale.maps.descaling.drainage import Span
from fieldscale.maps.descaling.response import Response
from fieldscale.maps.kinds.kind import Memo, Topic
from fieldscale.scaling.core.factors import factor_powers
from fieldscale.scaling.result import FACTORS
from fieldscale.support.arrays import Floats

MOST_DRAWS = 32


def head_and_speed_powers(free_factors: Sequence[str]) -> Floats:
    """The rows that give a and d, the axes of a `Surface`."""
    head, conductivity, water = (factor_powers(name, free_factors) for name in FACTORS)
    return np.array([head, conductivity - water])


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
        """The scaled route to a property, with the error of the references that all cells share."""
        kind, known = topic.kind, dict.fromkeys((*self.free_factors, *FACTORS))
        if "head_factor" in self.free_factors:
            known["scale_factor"] = None
        for name in kind.powers.keys() - known:
            raise InputError(f"There is no factor {name!r}. Use one of {', '.join(known)}.")
        u = sum(p * factor_powers(name, self.free_factors) for name, p in kind.powers.items())
        response = Response(
            powers=np.vstack([head_and_speed_powers(self.free_factors), u]),
            surfaces=tuple(kind.surface(topic, soil, self.span, self._memo) for soil in self.soils),
            offsets=np.array([kind.offset(soil) for soil in self.soils]),
        )
        if not all(self.draws):
            return response

        def typical(soil: Any) -> float:
            centre = np.array([self.span.head]), np.array([self.span.speed])
            surface = kind.surface(topic, soil, self.span.point(), self._memo)
            return kind.offset(soil) + math.exp(surface(*centre)[0])

        count = min(MOST_DRAWS, *map(len, self.draws))
        values = self.shares @ [[typical(draw) for draw in draws[:count]] for draws in self.draws]
        above_offset = max(values.mean() - self.shares @ response.offsets, values.std() / 5)
        shared_sd = math.sqrt(math.log1p((values.std() / above_offset) ** 2))
        return replace(response, shared_ratios=values / values.mean(), shared_sd=shared_sd)
