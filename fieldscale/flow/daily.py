"""A column under daily weather: each day sets the surface's flux and the roots, and steps anew.

Numba's cache of this file holds a copy of `stepping.advance`, and is renewed only when this file
changes. After an edit to `stepping.py` alone, delete `__pycache__`.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fieldscale.flow.atmosphere import Roots
from fieldscale.flow.case import FlowCase
from fieldscale.flow.mesh import Mesh
from fieldscale.flow.stepping import DRY, ROOTS, WET, advance, root_share
from fieldscale.soil.measured import LIMIT_SUCTIONS
from fieldscale.support.arrays import Booleans, Floats, Integers
from fieldscale.support.compiled import kernel

# The columns of the table of days.
_NET, _DEMAND, _H3, _ROOT_DEPTH, _REFILL_AT, _STILL_TO_USE = range(6)

# A soil is at field capacity once it drains no faster than this, in cm/day (Twarakavi and others
# 2009). A refill to a fixed 330 cm of suction would leave a sand with nothing to give.
_NEGLIGIBLE_DRAINAGE = 0.01
_FIELD_CAPACITY_HEADS = (-LIMIT_SUCTIONS[0], -20.0)
_WILTING_HEAD = -LIMIT_SUCTIONS[1]
_IRRIGATION_A_DAY = (1.0, 10.0)  # cm: the limit is the top layer's Ks, kept within this range
# Roots dry the topsoil first, and so can go short while the zone as a whole still has its allowed
# share. It is refilled then too, provided that it has used a third of that share.
_THIRSTY, _SOONEST = 0.95, 1 / 3

_SLACK = 1.0  # cm of error in a step, for each unit of tolerance
_FIRST_STEPS = (1e-4, 0.1)  # days


@dataclass(frozen=True)
class DailyForcing:
    """A case's weather and roots on one mesh, as the compiled loop over days takes them."""

    arguments: tuple[Any, ...]

    @classmethod
    def of(cls, case: FlowCase, mesh: Mesh, curves: Floats) -> Self | None:
        """Return the forcing, or None without weather. Roots' need of air goes into `curves`."""
        air = case.atmosphere
        if air is None:
            return None
        roots = case.roots or Roots(depth=case.depth)
        feddes, table = roots.feddes, mesh.table
        days = np.zeros((len(air.rain), 6))
        days[:, _NET] = np.subtract(air.rain, air.evaporation)
        days[:, _DEMAND] = 0 if air.transpiration is None else air.transpiration
        days[:, _H3] = feddes.h3(days[:, _DEMAND])
        days[:, _ROOT_DEPTH] = roots.depth
        days[:, _REFILL_AT] = np.nan if air.refill_at is None else air.refill_at
        days[:, _STILL_TO_USE] = _until_a_break(days[:, _DEMAND], np.isnan(days[:, _REFILL_AT]))
        curves[ROOTS, :, WET] = (feddes.h1 - table.head) / (feddes.h1 - feddes.h2)

        drained = [np.interp(_NEGLIGIBLE_DRAINAGE, k, table.head) for k in table.conductivity]
        layer = np.searchsorted([x.top for x in case.layers], mesh.nodes, side="right") - 1
        heads = np.clip(drained, *_FIELD_CAPACITY_HEADS)[layer], np.full(len(layer), _WILTING_HEAD)
        limits = mesh.water(table.position(np.array(heads)))
        most = float(np.clip(table.conductivity[0, -1], *_IRRIGATION_A_DAY))
        power = 2 if roots.shape == "linear" else 1
        return cls(
            (days, mesh.faces, table.head - feddes.h4, float(feddes.h4), power, limits, most)
        )

    def advance(self, *column: Any) -> tuple[float, int]:
        """Step through the days by `_advance_days`, which names the arguments."""
        reached, steps = _advance_days(*self.arguments, *column)
        return reached, steps


def _until_a_break(amounts: Floats, breaks: Booleans) -> Floats:
    """Return the sum of `amounts` from each day up to the next of `breaks`, or to the end."""
    to_end = np.cumsum(amounts[::-1])
    return (to_end - np.maximum.accumulate(to_end * breaks[::-1]))[::-1]


@kernel
def _refill(water: Floats, limits: Floats, faces: Floats, depth: float, allowed: float) -> float:
    """Return the water (cm) that the soil above `depth` lacks of field capacity, if too much."""
    lacking = available = 0.0
    for i in range(len(water)):
        share = min(max((depth - faces[i]) / (faces[i + 1] - faces[i]), 0.0), 1.0)
        # A wet topsoil does not make up for dry soil beneath it, which the water has to reach.
        lacking += share * max(limits[0, i] - water[i], 0.0)
        available += share * (limits[0, i] - limits[1, i])
    return lacking if lacking > allowed * available else 0.0


@kernel
def _advance_days(
    days: Floats,
    faces: Floats,
    above_wilting: Floats,
    h4: float,
    power: int,
    limits: Floats,
    most_irrigation: float,
    curves: Floats,
    kinds: Integers,
    position: Floats,
    water: Floats,
    times: Floats,
    supplies: Floats,
    bounds: Floats,
    tolerance: float,
    water_tolerance: float,
    positions: Floats,
    passed: Floats,
    fluxes: Floats,
    offered: Floats,
    transpired: Floats,
    irrigated: Floats,
) -> tuple[float, int]:
    """Step as `stepping.advance` does, through `times` from day 0 that include every midnight.

    The last three arrays receive the amounts (cm) of each interval. Returns the days run and the
    number of steps.
    """
    roots, interval = np.zeros(len(position)), np.zeros(2)
    driest, steps = bounds[0, 0], 0
    irrigation, surface_flux = 0.0, np.inf
    for k in range(len(times) - 1):
        today = days[int(times[k])]
        depth = today[_ROOT_DEPTH]
        for i in range(len(roots)):
            upper, lower = max(1 - faces[i] / depth, 0.0), max(1 - faces[i + 1] / depth, 0.0)
            roots[i] = today[_DEMAND] * (upper**power - lower**power)
        if today[_DEMAND] > 0:
            for knot in range(len(above_wilting)):
                share = above_wilting[knot] / (today[_H3] - h4)
                curves[ROOTS, knot, DRY] = min(max(share, 0.0), 1.0)
        if times[k] == int(times[k]):
            met = 0.0
            for i in range(len(roots)):
                met += roots[i] * root_share(curves, DRY, position[i])
            allowed = today[_REFILL_AT] * (_SOONEST if met < _THIRSTY * today[_DEMAND] else 1)
            if irrigation >= most_irrigation and allowed < 1:  # yesterday's refill goes on
                allowed = 0.0
            # The last refill is no more than the crop will still use.
            lacking = _refill(water, limits, faces, depth, allowed)
            lacking = min(lacking, today[_STILL_TO_USE])
            # The day's evaporation is taken off the top first, so it is given as well.
            irrigation = min(lacking + max(-today[_NET], 0.0), most_irrigation) * (lacking > 0)

        net = today[_NET] + irrigation
        supplies[k, 0] = supplies[k + 1, 0] = net
        # Soil that is drier than the limit is not wetted to it.
        bounds[0, 0] = min(driest, position[0]) if net < 0 else -np.inf
        # The first steps go unchecked, so they are the shorter the more the flux has jumped.
        slack = _SLACK * tolerance
        first = 20 * slack / (abs(net - surface_flux) + 1e-9)
        first = min(max(first, _FIRST_STEPS[0]), _FIRST_STEPS[1])
        interval[1] = times[k + 1] - times[k]
        reached, taken, transpired[k] = advance(
            curves, kinds, position, water, interval, supplies[k : k + 2], bounds, roots,
            (tolerance, 0.0, slack, water_tolerance, first),
            positions[k : k + 1], passed[k : k + 1], fluxes[k : k + 1],
        )  # fmt: skip
        if reached < interval[1]:
            return times[k] - times[0] + reached, steps
        steps += taken
        surface_flux = fluxes[k, 0]
        offered[k], irrigated[k] = net * interval[1], irrigation * interval[1]
        for face in range(len(faces) if k else 0):
            passed[k, face] += passed[k - 1, face]
    return times[-1] - times[0], steps
