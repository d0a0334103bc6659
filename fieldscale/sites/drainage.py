"""The conditions under which a wetted profile drains, and the water that then leaves it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fieldscale.errors import InputError
from fieldscale.flow.drainage_series import profile_drainage, richards_drainage
from fieldscale.flow.unit_gradient import unit_gradient_drainage
from fieldscale.soil.base import WHOLE_SOIL, Ability
from fieldscale.soil.profile import SoilProfile
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import assumed

DEFAULT_DEPTH = 100.0
FLOWS = ("richards", "unit-gradient")
MEASURED = "measured"
SHORTEST_DAYS, LONGEST_DAYS = 1e-3, 3650.0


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
        """Return these conditions, with what is not given here taken from `earlier`."""
        return replace(earlier, **{k: v for k, v in vars(self).items() if v is not None})

    def settled_for(self, reference: Any) -> "Drainage":
        """Return these conditions with defaults filled in, less what this soil cannot honour."""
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
        """The conditions in words, once they are settled for a soil."""
        if self.flow == MEASURED:
            return "the measured drainage curves"
        if self.flow == "unit-gradient":
            return "unit-gradient drainage"
        table = self.water_table
        bottom = "free drainage" if table is None else f"a water table at {table:g} cm"
        return f"Richards' equation with {bottom}"

    def notes_for(self, reference: Any, *, layered: bool = False) -> list[str]:
        """Return notes on what maps of seepage assume, and which options they cannot honour."""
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
        """Return the seepage and flux of one site's profile, or None if it cannot drain so."""
        depth = self.depth or DEFAULT_DEPTH
        if self.flow == "richards":
            if not profile.can(WHOLE_SOIL):
                return None
            return profile_drainage(profile, depth, times, self.water_table)
        needed = Ability.DRAINAGE if self.flow == MEASURED else Ability.K_AT_THETA
        soils = [soil for _, soil in profile.down_to(depth)]
        if len(soils) > 1 or not soils[0].can(needed):  # the formulas know no layers
            return None
        return self.of_soil(soils[0], np.ones(1), times)

    def of_soil(self, reference: Any, head_factors: Floats, times: Floats) -> tuple[Floats, Floats]:
        """Return a uniform soil's seepage and flux, under each head factor and at each time."""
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
