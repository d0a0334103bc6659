"""Seepage and flux of the reference soil, tabulated once for every cell and day.

With t* = t·conductivity_factor / water_factor, seepage is water_factor·Q*(t*) and flux is
conductivity_factor·q*(t*) (Vogel 1991, equations 6–8). Only the head factor needs runs of its own.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fieldscale.maps.descaling.surface import Surface, refined
from fieldscale.sites.drainage import LONGEST_DAYS, SHORTEST_DAYS, Drainage
from fieldscale.support.arrays import Floats

_RUN_STEP = 0.25  # between runs in ln head_factor, and between outputs in ln t*
_FORMULA_STEP = 0.05
_WIDEST_HEAD = math.log(1e3)
_WIDEST_SPEED = 12.0


@dataclass(frozen=True, kw_only=True)
class Span:
    """The field's typical a and d (see `Surface`), and how far from them any cell may lie."""

    head: float
    speed: float
    head_reach: float
    speed_reach: float

    def point(self) -> "Span":
        """Return the span of the typical soil alone."""
        return replace(self, head_reach=0.0, speed_reach=0.0)


def drainage_surfaces(drainage: Drainage, reference: Any, span: Span) -> tuple[Surface, Surface]:
    """Return the tables of seepage and of flux over ln head_factor and ln t*."""
    step = _RUN_STEP if drainage.flow == "richards" else _FORMULA_STEP
    reach = min(span.speed_reach, _WIDEST_SPEED)
    earliest = math.log(SHORTEST_DAYS) + span.speed - reach
    times = _nodes(earliest, math.log(LONGEST_DAYS) + span.speed + reach, step)
    heads = np.array([span.head])
    if drainage.flow == "richards" and span.head_reach:
        ends = span.head + np.array([-1, 1]) * span.head_reach
        low, high = ends.clip(-_WIDEST_HEAD, _WIDEST_HEAD)
        heads = _nodes(low, high, step)
    seepage, flux = (
        refined(np.atleast_2d(values), head_start=heads[0], speed_start=times[0], step=step)
        for values in drainage.of_soil(reference, np.exp(heads), np.exp(times))
    )
    return seepage, flux


def _nodes(low: float, high: float, step: float) -> Floats:
    return np.arange(math.floor(low / step) - 1, math.ceil(high / step) + 2, dtype=float) * step
