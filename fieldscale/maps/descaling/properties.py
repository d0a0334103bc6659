"""The soil properties that can be mapped, each as a response to the factors."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fieldscale.arrays import Floats
from fieldscale.errors import InputError
from fieldscale.maps.descaling.drainage import Drainage, Span
from fieldscale.maps.descaling.response import Response
from fieldscale.maps.descaling.surface import Surface, constant, over_head, over_speed
from fieldscale.maps.legend import Legend
from fieldscale.soil import DrainageCurve, PhilipCurve, Soil

FIELD_CAPACITY_SUCTION = 330.0
WILTING_SUCTION = 15_000.0
MOST_DRAWS = 32

_MILLER_POWERS = {"head_factor": -1.0, "conductivity_factor": 2.0, "water_factor": 0.0}
NEEDS_K = "measured conductivity, or an assumed saturated conductivity given with --ks"
NEEDS_RETENTION = "a retention curve (head and theta columns)"
NEEDS_CURVES = "K(θ), a drainage experiment, or a retention curve with one conductivity"


class Unavailable(InputError):
    """The samples do not hold what a map needs."""

    def __init__(self, name: str, needs: str) -> None:
        super().__init__(f"The {name} map needs {needs}.")
        self.needs = needs


def factor_powers(factor: str, free_factors: Sequence[str]) -> Floats:
    """The row that turns the free factors' logarithms into that of `factor`."""
    if factor in free_factors:
        return np.array([float(free == factor) for free in free_factors])
    if factor == "water_factor" and "sorptivity_factor" in free_factors:
        return np.array([2.0 if free == "sorptivity_factor" else -1.0 for free in free_factors])
    return np.array([_MILLER_POWERS[factor] * (free == "scale_factor") for free in free_factors])


def head_and_speed_powers(free_factors: Sequence[str]) -> Floats:
    """The rows that give a and d, the axes of a `Surface`."""
    head, conductivity, water = (factor_powers(name, free_factors) for name in _MILLER_POWERS)
    return np.array([head, conductivity - water])


@dataclass(frozen=True, kw_only=True, eq=False)
class Properties:
    """Builds responses for each group's reference soil.

    `draws` are each group's equally likely references, and `shares` the groups' parts of the field.
    """

    references: tuple[Any, ...]
    draws: tuple[tuple[Any, ...], ...]
    shares: Floats
    free_factors: tuple[str, ...]
    span: Span
    _flows: dict[Any, tuple[Surface, Surface]] = field(default_factory=dict, init=False)

    def factor(self, name: str) -> Response:
        """One of the factors itself."""
        if name not in (*self.free_factors, *_MILLER_POWERS):
            known = ", ".join(dict.fromkeys((*self.free_factors, *_MILLER_POWERS)))
            raise InputError(f"There is no factor {name!r}. Use one of {known}.")
        legend = Legend(title=name.replace("_", " ").capitalize(), unit="1", ramp="cividis")
        return self._response(name, legend, {name: 1}, lambda *_: constant(1))

    def conductivity(self, suction: float | None = None) -> Response:
        """Conductivity at saturation or the start of drainage, or at `suction` cm."""
        first, level = self.references[0], {"conductivity_factor": 1.0}
        if suction is not None:
            name = f"conductivity_{suction:g}cm"
            self._require(name, hasattr(first, "conductivity"), f"K(h) or {NEEDS_RETENTION}")
            self._require(name, first.ks, NEEDS_K)
            legend = Legend(title=f"Conductivity at {suction:g} cm suction", unit="cm/day")
            return self._response(
                name, legend, level, lambda r, _: over_head(lambda f: r.conductivity(-suction / f))
            )
        parameter = "a" if isinstance(first, DrainageCurve) else "ks"
        needs = NEEDS_K if hasattr(first, parameter) else NEEDS_CURVES
        self._require("conductivity", getattr(first, parameter, None), needs)
        saturated = hasattr(first, "conductivity")
        title = "Saturated conductivity" if saturated else "Conductivity at the start of drainage"
        legend = Legend(title=title, unit="cm/day")
        return self._response(
            "conductivity", legend, level, lambda r, _: constant(getattr(r, parameter))
        )

    def field_capacity(self) -> Response:
        """Water content at 330 cm suction."""
        legend = Legend(title="Field capacity", unit="cm3/cm3", ramp="YlGnBu")
        return self._water("field_capacity", legend, math.inf, lambda soil: soil.theta_r)

    def available_water(self) -> Response:
        """Water held between 330 and 15,000 cm suction."""
        legend = Legend(title="Available water", unit="cm3/cm3", ramp="YlGnBu")
        return self._water("available_water", legend, WILTING_SUCTION, lambda _: 0.0)

    def seepage(self, drainage: Drainage, days: float) -> Response:
        """Water that has passed the depth after `days`."""
        return self._drained("seepage", drainage, days)

    def flux(self, drainage: Drainage, days: float) -> Response:
        """The rate of seepage after `days`."""
        return self._drained("flux", drainage, days)

    def sorptivity(self) -> Response:
        """Philip's S, which goes with the root of both factors (Vogel 1991, equation 22)."""
        legend = Legend(title="Sorptivity", unit="cm/day^0.5")
        level = {"conductivity_factor": 0.5, "water_factor": 0.5}
        return self._infiltrated("sorptivity", legend, level, lambda r, _: constant(r.sorptivity))

    def steady_rate(self) -> Response:
        """Philip's A."""
        legend = Legend(title="Steady infiltration rate", unit="cm/day")
        level = {"conductivity_factor": 1.0}
        return self._infiltrated("steady_rate", legend, level, lambda r, _: constant(r.steady_rate))

    def infiltration(self, days: float) -> Response:
        """Cumulative infiltration after `days` (Vogel 1991, equations 16–17)."""
        return self._infiltrated(
            f"infiltration_{days:g}d",
            Legend(title=f"Infiltration after {_days(days)}", unit="cm", ramp="GnBu"),
            {"water_factor": 1},
            lambda curve, _: over_speed(lambda speed: curve.cumulative(days * speed)),
        )

    def _infiltrated(self, name: str, *response: Any) -> Response:
        self._require(name, isinstance(self.references[0], PhilipCurve), "infiltration curves")
        return self._response(name, *response)

    def _water(
        self, name: str, legend: Legend, dry: float, offset: Callable[[Soil], float]
    ) -> Response:
        self._require(name, isinstance(self.references[0], Soil), NEEDS_RETENTION)

        def held(soil: Soil, _: Span) -> Surface:
            wet = FIELD_CAPACITY_SUCTION
            return over_head(lambda f: soil.theta(-wet / f) - soil.theta(-dry / f))

        return self._response(name, legend, {"water_factor": 1}, held, offset)

    def _drained(self, kind: str, drainage: Drainage, days: float) -> Response:
        name, first = f"{kind}_{days:g}d", self.references[0]
        if not isinstance(first, DrainageCurve):
            self._require(name, hasattr(first, "conductivity_at"), NEEDS_CURVES)
            self._require(name, first.ks, NEEDS_K)
        drainage = drainage.settled_for(first)

        def surface(reference: Any, span: Span) -> Surface:
            key = id(reference), drainage, span
            if key not in self._flows:  # one series of runs serves every day, and both kinds
                self._flows[key] = drainage.surfaces(reference, span)
            over_time = self._flows[key][kind == "flux"]
            return replace(over_time, speed_start=over_time.speed_start - math.log(days))

        place = "" if drainage.depth is None else f" past {drainage.depth:g} cm"
        title = f"{kind.capitalize()}{place} after {_days(days)}"
        if kind == "flux":
            legend = Legend(title=title, unit="cm/day", ramp="PuBu", conditions=drainage.conditions)
            return self._response(name, legend, {"conductivity_factor": 1}, surface)
        legend = Legend(title=title, unit="cm", ramp="GnBu", conditions=drainage.conditions)
        return self._response(name, legend, {"water_factor": 1}, surface)

    def _response(
        self,
        name: str,
        legend: Legend,
        level: dict[str, float],
        surface: Callable[[Any, Span], Surface],
        offset: Callable[[Any], float] = lambda _: 0.0,
    ) -> Response:
        """The response offset + Π factor^`level` · exp(`surface`)."""
        u = sum(power * factor_powers(factor, self.free_factors) for factor, power in level.items())
        response = Response(
            name=name,
            legend=legend,
            powers=np.vstack([head_and_speed_powers(self.free_factors), u]),
            surfaces=tuple(surface(reference, self.span) for reference in self.references),
            offsets=np.array([offset(reference) for reference in self.references]),
        )
        if not all(self.draws):
            return response

        def typical(reference: Any) -> float:
            centre = np.array([self.span.head]), np.array([self.span.speed])
            return offset(reference) + math.exp(surface(reference, self.span.point())(*centre)[0])

        count = min(MOST_DRAWS, *map(len, self.draws))
        values = self.shares @ [[typical(draw) for draw in draws[:count]] for draws in self.draws]
        above_offset = max(values.mean() - self.shares @ response.offsets, values.std() / 5)
        shared_sd = math.sqrt(math.log1p((values.std() / above_offset) ** 2))
        return replace(response, shared_ratios=values / values.mean(), shared_sd=shared_sd)

    @staticmethod
    def _require(name: str, holds: Any, needs: str) -> None:
        if not holds:
            raise Unavailable(name, needs)


def _days(days: float) -> str:
    return f"{days:g} day" if days == 1 else f"{days:g} days"
