"""Seepage and flux of the reference soil, tabulated once for every cell and day.

With t* = t·conductivity_factor / water_factor, seepage is water_factor·Q*(t*) and flux is
conductivity_factor·q*(t*) (Vogel 1991, equations 6–8). Only the head factor needs runs of its own.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fieldscale.errors import InputError
from fieldscale.flow.drainage_series import profile_drainage, richards_drainage
from fieldscale.flow.unit_gradient import unit_gradient_drainage
from fieldscale.maps.descaling.surface import Surface, refined
from fieldscale.soil.base import WHOLE_SOIL, Ability
from fieldscale.soil.profile import SoilProfile
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import assumed

DEFAULT_DEPTH = 100.0
FLOWS = ("richards", "unit-gradient")
MEASURED = "measured"
SHORTEST_DAYS, LONGEST_DAYS = 1e-3, 3650.0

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
        """The typical soil alone."""
        return replace(self, head_reach=0.0, speed_reach=0.0)


@dataclass(frozen=True, kw_only=True)
class Drainage:
    """How the wet field drains. Depths are cm; what is None follows from the reference soil."""

    depth: float | None = None
    flow: str | None = None
    water_table: float | None = None

    def __post_init__(self) -> None:
        for option, value in (("`depth`", self.depth), ("`water_table`", self.water_table)):
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{option} must be a positive depth in cm, not {value}.")
        if self.flow not in (None, MEASURED, *FLOWS):
            raise InputError(f"`flow` is {' or '.join(FLOWS)}, not {self.flow!r}.")

    def over(self, earlier: "Drainage") -> "Drainage":
        """With what is not given here taken from `earlier`."""
        return replace(earlier, **{k: v for k, v in vars(self).items() if v is not None})

    def settled_for(self, reference: Any) -> "Drainage":
        """With the defaults filled in, and without what this reference cannot honour."""
        has_retention = reference.can(Ability.RETENTION)
        if self.flow == "richards" and not has_retention:
            raise InputError(
                "`flow='richards'` needs a retention curve, and these samples give none. Leave it "
                "out, or use `method='inverse'` on water-content profiles."
            )
        if reference.can(Ability.DRAINAGE):
            return Drainage(depth=reference.depth, flow=MEASURED)
        flow = self.flow or ("richards" if has_retention else "unit-gradient")
        table = self.water_table if flow == "richards" else None
        depth = self.depth or min(DEFAULT_DEPTH, table or math.inf)
        if table is not None and table < depth:
            raise InputError(
                f"The water table at {table:g} cm lies above the depth of {depth:g} cm at which "
                "seepage is counted. Give a `depth` no greater than `water_table`."
            )
        return Drainage(depth=depth, flow=flow, water_table=table)

    @property
    def conditions(self) -> str:
        """A settled drainage, in words."""
        if self.flow == MEASURED:
            return "the measured drainage curves"
        if self.flow == "unit-gradient":
            return "unit-gradient drainage"
        table = self.water_table
        bottom = "free drainage" if table is None else f"a water table at {table:g} cm"
        return f"Richards' equation with {bottom}"

    def notes_for(self, reference: Any, *, layered: bool = False) -> list[str]:
        """What the maps of seepage assume, and which options they cannot honour."""
        used = self.settled_for(reference)
        if used.flow == MEASURED:
            where = "the measured depth" if used.depth is None else f"{used.depth:g} cm"
            asked = {"`flow`": self.flow, "`water_table`": self.water_table}
            asked["`depth`"] = None if self.depth == used.depth else self.depth
            unused = " and ".join(option for option, value in asked.items() if value is not None)
            note = f"Seepage and flux follow the measured drainage curves, past {where}."
            remedy = f" {unused} cannot change them; `method='inverse'` on profiles would allow it."
            return [assumed("drainage", note + remedy * bool(unused))]
        profile = "layered" if layered and used.flow == "richards" else "uniform"
        note = (
            f"Seepage and flux assume a {profile} profile that is wetted through and then drains, "
            f"with no rain, evaporation or roots, by {used.conditions}."
        )
        notes: list[str] = [assumed("drainage", note)]
        if self.water_table is not None and used.water_table is None:
            unused = "`water_table` was not used: unit-gradient drainage has none."
            notes.append(assumed("option-unused", unused))
        return notes

    def through(self, profile: SoilProfile, times: Floats) -> tuple[Floats, Floats] | None:
        """Seepage and flux of one site's profile, or None if it cannot drain in this way."""
        depth = self.depth or DEFAULT_DEPTH
        if self.flow == "richards":
            if not profile.can(WHOLE_SOIL):
                return None
            return profile_drainage(profile, depth, times, self.water_table)
        needed = Ability.DRAINAGE if self.flow == MEASURED else Ability.K_AT_THETA
        soils = [soil for _, soil in profile.down_to(depth)]
        if len(soils) > 1 or not soils[0].can(needed):  # the formulas know no layers
            return None
        return self._solve(soils[0], np.ones(1), times)

    def surfaces(self, reference: Any, span: Span) -> tuple[Surface, Surface]:
        """Seepage and flux over ln head_factor and ln t*."""
        step = _RUN_STEP if self.flow == "richards" else _FORMULA_STEP
        reach = min(span.speed_reach, _WIDEST_SPEED)
        earliest = math.log(SHORTEST_DAYS) + span.speed - reach
        times = _nodes(earliest, math.log(LONGEST_DAYS) + span.speed + reach, step)
        heads = np.array([span.head])
        if self.flow == "richards" and span.head_reach:
            ends = span.head + np.array([-1, 1]) * span.head_reach
            low, high = ends.clip(-_WIDEST_HEAD, _WIDEST_HEAD)
            heads = _nodes(low, high, step)
        seepage, flux = (
            refined(np.atleast_2d(values), head_start=heads[0], speed_start=times[0], step=step)
            for values in self._solve(reference, np.exp(heads), np.exp(times))
        )
        return seepage, flux

    def _solve(self, reference: Any, head_factors: Floats, times: Floats) -> tuple[Floats, Floats]:
        if self.flow == MEASURED:
            return reference.cumulative(times), reference.rate(times)
        depth = self.depth or DEFAULT_DEPTH
        if self.flow == "unit-gradient":
            return unit_gradient_drainage(reference, depth=depth, times=times)
        return richards_drainage(
            reference,
            depth=depth,
            head_factors=head_factors,
            times=times,
            water_table=self.water_table,
        )


def _nodes(low: float, high: float, step: float) -> Floats:
    return np.arange(math.floor(low / step) - 1, math.ceil(high / step) + 2, dtype=float) * step
