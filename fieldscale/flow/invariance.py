"""Scaling of Richards' equation itself, by which one solution serves a whole class of problems.

The equation is unchanged when depths and heads are multiplied by L, conductivities and fluxes by k,
water contents above θr by w, and times by L·w/k. Every form here is one choice of L, k and w.
Equation numbers are those of the textbook Soil Hydrology, chapter 8.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from fieldscale.errors import InputError
from fieldscale.flow.case import Boundary, FlowCase, Flux, Head, as_steps
from fieldscale.flow.richards import FlowResult
from fieldscale.soil import BrooksCorey, Soil


@dataclass(frozen=True, kw_only=True)
class FlowScale:
    """The units in which a flow problem is measured: true values are reduced ones times these.

    `length` is that of depth and head, `flux` that of flux and conductivity, and `water` that of
    θ − θr. For Vogel's factors (1991, equations 6–8) they are the head, conductivity and water
    factors.

    >>> FlowScale(length=2, flux=4, water=1).time
    0.5
    """

    length: float = 1.0
    flux: float = 1.0
    water: float = 1.0

    def __post_init__(self) -> None:
        if not all(0 < unit < np.inf for unit in (self.length, self.flux, self.water)):
            raise InputError(f"Every unit of a flow scale must be above 0; got {self!r}.")

    @property
    def time(self) -> float:
        """The unit of time (equation 8.36, whose divisor is K0)."""
        return self.length * self.water / self.flux

    @classmethod
    def by_flux(cls, soil: Soil, flux: float) -> Self:
        """Return the scale under which a surface `flux` (cm/day) becomes 1 (8.21–8.31, left).

        The reduced `soil` has the same power laws whatever the flux, so one solution serves all
        fluxes for as long as the surface stays below saturation.
        """
        m, nu = _exponents(soil)
        return cls._of_power_laws(_positive(flux, "flux") ** (1 / nu), m, nu)  # γ = 1/ν

    @classmethod
    def by_crust(cls, soil: Soil, resistance: float) -> Self:
        """Return the scale under which a crust's `resistance` (days) becomes 1 (8.21–8.31, right).

        Args:
            soil: A `BrooksCorey` soil, whose power laws make the equation invariant.
        """
        m, nu = _exponents(soil)
        water = _positive(resistance, "resistance") ** (-1 / (m + nu))  # c = −1/(2m + n + 1)
        return cls._of_power_laws(water, m, nu)

    @classmethod
    def warrick_hussen(cls, soil: Soil, theta: float | None = None) -> Self:
        """Return Warrick and Hussen's scale (8.32–8.36), about the water content `theta`.

        The default is saturation. All soils of one pore index then reduce to the same.

        Args:
            soil: A `BrooksCorey` soil.
        """
        _exponents(soil)
        theta = soil.theta_s if theta is None else theta
        if not soil.theta_r < theta <= soil.theta_s:
            raise InputError(f"theta must lie above theta_r and not above theta_s; got {theta:g}.")
        return cls(
            length=-float(soil.head(theta)),  # equation 8.35
            flux=float(soil.conductivity_at(theta)),
            water=theta - soil.theta_r,
        )

    @classmethod
    def _of_power_laws(cls, water: float, m: float, nu: float) -> Self:
        # Equations 8.25 and 8.26. The exponents of z and t (8.29 and 8.30) follow from them.
        return cls(length=water**-m, flux=water**nu, water=water)

    def reduce(self, case: FlowCase) -> FlowCase:
        """Return `case` in these units, with θ counted from θr (8.21–8.23, 8.32–8.33)."""
        if case.atmosphere or any(layer.soil for layer in case.layers):
            raise InputError(
                "A case with daily weather, or with layers of different soils, has no reduced "
                "form. Solve it as it is."
            )
        soil: Any = case.soil.scaled(
            head_factor=1 / self.length,
            conductivity_factor=1 / self.flux,
            water_factor=1 / self.water,
        )
        if "theta_r" not in soil.parameters():
            raise InputError(f"A {soil.model} soil has no reduced form. Use its retention model.")
        return replace(
            case,
            soil=replace(soil, theta_r=0.0, theta_s=soil.theta_s - soil.theta_r),
            depth=case.depth / self.length,
            initial_head=_divided(case.initial_head, self.length),
            initial_depths=_divided(case.initial_depths, self.length),
            output_depths=_divided(case.output_depths, self.length),
            times=_divided(case.times, self.time),
            profile_times=_divided(case.profile_times, self.time),
            top=[self._reduce_boundary(step) for step in as_steps(case.top)],
            bottom=[self._reduce_boundary(step) for step in as_steps(case.bottom)],
            layers=[replace(layer, top=layer.top / self.length) for layer in case.layers],
        )

    def restore(self, result: FlowResult, case: FlowCase) -> FlowResult:
        """Return the solution of `case`, from the `result` of any case that reduces to the same."""
        amount = self.length * self.water
        residual_water = case.soil.theta_r * case.depth
        return replace(
            result,
            times=result.times * self.time,
            profile_times=None
            if result.profile_times is None
            else result.profile_times * self.time,
            depths=result.depths * self.length,
            inflow=result.inflow * amount,
            outflow=result.outflow * amount,
            storage=residual_water + result.storage * amount,
            ponded=result.ponded * amount,
            runoff=result.runoff * amount,
            shortfall=result.shortfall * amount,
            head=result.head * self.length,
            theta=case.soil.theta_r + result.theta * self.water,
            initial_storage=residual_water + result.initial_storage * amount,
            theta_error=result.theta_error * self.water,
        )

    def _reduce_boundary(self, step: Boundary) -> Boundary:
        step = replace(step, start=step.start / self.time)
        if isinstance(step, Head):
            resistance = step.resistance * self.flux / self.length
            return replace(step, head=step.head / self.length, resistance=resistance)
        if not isinstance(step, Flux):
            return step
        if step.max_ponding and self.water != 1:
            raise InputError(
                "A pond's water does not scale as the soil's does. Set max_ponding to 0, or use a "
                "scale whose unit of water is 1."
            )
        return replace(
            step,
            flux=_divided(step.flux, self.flux),
            times=_divided(step.times, self.time),
            max_ponding=step.max_ponding / self.length,
            min_head=step.min_head / self.length,
        )


def _exponents(soil: Soil) -> tuple[float, float]:
    """Return m and ν in h = −p·(θ − θr)^(−m) and K = K0·(θ − θr)^ν.

    The chapter prints the first exponent as +m. With −m, and ν = m + n + 1 for the diffusivity's
    exponent n, equations 8.27 and 8.28 are invariant.
    """
    if not isinstance(soil, BrooksCorey):
        raise InputError("This scaling needs power laws of water content. Use a BrooksCorey soil.")
    return 1 / soil.pore_index, 3 + 2 / soil.pore_index


def _positive(value: float, name: str) -> float:
    if not 0 < value < np.inf:
        raise InputError(f"The {name} must be above 0; got {value:g}.")
    return value


def _divided(values: float | Sequence[float] | None, unit: float) -> Any:
    return None if values is None else (np.asarray(values, dtype=float) / unit).tolist()
