"""What a run of Richards' equation is given: a soil column, its start and its boundaries.

Lengths are cm and times are days. Depth and flux are positive downward at both ends, so rain and
drainage are positive, and evaporation and capillary rise are negative.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from fieldscale.errors import InputError
from fieldscale.flow.atmosphere import Atmosphere, Roots
from fieldscale.soil import Soil
from fieldscale.soil.profile import SoilProfile
from fieldscale.support.arrays import Floats

DRIEST_HEAD = -1e5
"""Head (cm) at which an end of the column stops giving up the flux that is asked of it."""


@dataclass(frozen=True)
class Layer:
    """Soil from depth `top` (cm) to the next layer, by the factors of Vogel et al. (1991, 1).

    The factors apply to the layer's own `soil`, or to the case's where it has none.
    """

    top: float = 0.0
    _: KW_ONLY
    head_factor: float = 1.0
    conductivity_factor: float = 1.0
    water_factor: float = 1.0
    soil: Soil | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Head:
    """A fixed `head` (cm) from day `start` on.

    With a `resistance` (days), the head acts through a crust or a porous plate that stores no
    water: the flux is the head lost across it divided by the resistance.
    """

    head: float
    _: KW_ONLY
    resistance: float = 0.0
    start: float = 0.0


@dataclass(frozen=True)
class Flux:
    """A downward `flux` (cm/day) from day `start` on, as far as the soil can take or give it.

    At the surface, water that cannot enter ponds up to `max_ponding` (cm), and the rest runs off.
    Where water is drawn out, the head stops at `min_head` (cm) and the flux falls short.
    With `times` (days), `flux` holds one value for each and is linear between them.
    """

    flux: float | Sequence[float]
    _: KW_ONLY
    times: Sequence[float] | None = None
    max_ponding: float = 0.0
    min_head: float = DRIEST_HEAD
    start: float = 0.0

    def at(self, times: Floats) -> Floats:
        """Return the flux (cm/day) on the given days.

        Args:
            times: Days since day 0.
        """
        if self.times is None:
            return np.full(len(times), self.flux, dtype=float)
        return np.interp(times, self.times, np.asarray(self.flux, dtype=float))


@dataclass(frozen=True, kw_only=True)
class FreeDrainage:
    """A unit gradient at the bottom from day `start` on, as over a deep water table."""

    start: float = 0.0


@dataclass(frozen=True, kw_only=True)
class SeepageFace:
    """A bottom that lets water out only while it is saturated, as in a lysimeter."""

    start: float = 0.0


Boundary = Head | Flux | FreeDrainage | SeepageFace | Atmosphere


@dataclass(frozen=True, kw_only=True)
class FlowCase:
    """Vertical flow in a column of `soil` that is `depth` cm long, reported on the days `times`.

    `initial_head` (cm) is one value, or several that are linear between `initial_depths` (by
    default evenly spaced from top to bottom). `top` and `bottom` are each one boundary, or a
    sequence of them in the order of their `start`. Profiles are reported at `output_depths` (cm),
    by default at each tenth of the column, and on the days `profile_times`, by default `times`.
    `roots` take up the transpiration that an `Atmosphere` asks for.
    """

    soil: Soil
    depth: float
    initial_head: float | Sequence[float]
    times: Sequence[float]
    top: Boundary | Sequence[Boundary] = Flux(0.0)
    bottom: Boundary | Sequence[Boundary] = FreeDrainage()
    layers: Sequence[Layer] = (Layer(),)
    initial_depths: Sequence[float] | None = None
    output_depths: Sequence[float] | None = None
    profile_times: Sequence[float] | None = None
    roots: Roots | None = None

    def __post_init__(self) -> None:
        require_hydraulic_functions(self.soil)
        _require(0 < self.depth < np.inf, f"The depth is {self.depth} cm; it must be above 0.")
        _require(
            _ascending(self.times) and self.times[0] >= 0 and self.times[-1] > 0,
            "The times must be days since the start, in ascending order, each given once.",
        )
        depths = self.profile_depths()
        _require(
            bool(np.all((depths >= 0) & (depths <= self.depth))),
            f"The output depths must lie between 0 and the column's depth, {self.depth:g} cm.",
        )
        _require(
            self.profile_times is None
            or (
                _ascending(self.profile_times)
                and 0 <= self.profile_times[0] <= self.profile_times[-1] <= self.times[-1]
            ),
            f"The profiles' times must ascend, between day 0 and day {self.times[-1]:g}.",
        )
        self._check_start()
        self._check_layers()
        _check_steps(as_steps(self.top), "top", (Head, Flux, Atmosphere))
        _check_steps(as_steps(self.bottom), "bottom", (Head, Flux, FreeDrainage, SeepageFace))
        self._check_weather()

    @property
    def atmosphere(self) -> Atmosphere | None:
        """The top boundary, where that is the weather."""
        first = as_steps(self.top)[0]
        return first if isinstance(first, Atmosphere) else None

    def profile_depths(self) -> Floats:
        """Return the depths (cm) at which head and water content are reported."""
        if self.output_depths is None:
            return self.depth * np.arange(1, 10) / 10
        return np.asarray(self.output_depths, dtype=float)

    def starting_head(self, depths: Floats) -> Floats:
        """Return the head (cm) at the given depths on day 0.

        Args:
            depths: Below the surface, cm.
        """
        heads = np.atleast_1d(np.asarray(self.initial_head, dtype=float))
        if self.initial_depths is None:
            return np.interp(depths, np.linspace(0, self.depth, len(heads)), heads)
        return np.interp(depths, self.initial_depths, heads)

    def layer_at(self, depths: Floats) -> list[Layer]:
        """Return the layer at each depth; an interface belongs to the layer below it.

        Args:
            depths: Below the surface, cm.
        """
        tops = [layer.top for layer in self.layers]
        return [self.layers[i - 1] for i in np.searchsorted(tops, depths, side="right")]

    def _check_start(self) -> None:
        heads = np.atleast_1d(np.asarray(self.initial_head, dtype=float))
        _require(
            heads.size > 0 and bool(np.isfinite(heads).all()),
            "The initial head must be one or more finite numbers, in cm.",
        )
        if self.initial_depths is not None:
            _require(
                _ascending(self.initial_depths) and len(self.initial_depths) == len(heads),
                "The initial depths must be in ascending order, one for each initial head.",
            )

    def _check_weather(self) -> None:
        steps = as_steps(self.top)
        _require(
            len(steps) == 1 or not any(isinstance(step, Atmosphere) for step in steps),
            "An atmospheric top cannot be one step among others. Put the changes in its forcing.",
        )
        if self.atmosphere is None:
            _require(self.roots is None, "Roots need an atmospheric top, to set their demand.")
        else:
            self.atmosphere.check_against(self.times[-1], self.depth, self.roots)

    def _check_layers(self) -> None:
        tops = [layer.top for layer in self.layers]
        _require(
            _ascending(tops) and tops[0] == 0 and tops[-1] < self.depth,
            f"The layers begin at {tops} cm. The first must begin at 0, and each of the others "
            f"below the one before it and above the bottom, at {self.depth:g} cm.",
        )
        for layer in self.layers:
            require_hydraulic_functions(layer.soil or self.soil)
            factors = (layer.head_factor, layer.conductivity_factor, layer.water_factor)
            _require(
                all(0 < factor < np.inf for factor in factors),
                f"The layer from {layer.top:g} cm has the factors {factors}; all must be above 0.",
            )


def layers_of(profile: SoilProfile, depth: float) -> tuple[Soil, list[Layer]]:
    """Return the top soil of `profile` and its layers above `depth` cm, for a flow case."""
    soils = cast(tuple[Soil, ...], profile.soils)
    pairs = zip(profile.tops, soils, strict=True)
    return soils[0], [Layer(top, soil=soil) for top, soil in pairs if top < depth * (1 - 1e-6)]


def lower_end(depth: float, water_table: float | None) -> tuple[float, Boundary]:
    """Return where a field's column ends (cm) and how: freely at `depth`, or at a `water_table`."""
    if water_table is None:
        return depth, FreeDrainage()
    _require(
        0 < water_table < np.inf,
        f"The water table is at {water_table:g} cm. Give its depth below the surface, above 0.",
    )
    return water_table, Head(0.0)


def as_steps(boundary: Boundary | Sequence[Boundary]) -> tuple[Boundary, ...]:
    """Return a constant or stepped boundary as a tuple of its steps."""
    return tuple(boundary) if isinstance(boundary, Sequence) else (boundary,)


def require_hydraulic_functions(soil: Soil) -> None:
    """Refuse a reference soil that lacks a retention curve or a conductivity."""
    _require(
        hasattr(soil, "capacity"),
        "Richards' equation needs a retention curve, and this reference soil has none. "
        "Add readings of head and water content, or use unit-gradient flow.",
    )
    _require(
        soil.ks is not None,
        "Richards' equation needs a conductivity, and this soil has none. "
        "Add conductivity readings, or give the saturated conductivity (`ks`).",
    )


def _check_steps(steps: tuple[Boundary, ...], end: str, allowed: tuple[type, ...]) -> None:
    starts = [step.start for step in steps]
    _require(
        _ascending(starts) and starts[0] == 0,
        f"The {end} boundary's steps start on the days {starts}. "
        "The first must start on day 0, and each of the others after the one before it.",
    )
    for step in steps:
        _require(isinstance(step, allowed), f"The {end} boundary must be a head or a flux.")
        if isinstance(step, Head):
            _require(
                bool(np.isfinite(step.head)) and 0 <= step.resistance < np.inf,
                f"The {end} boundary needs a finite head and a resistance of 0 days or more.",
            )
        elif isinstance(step, Flux):
            _check_flux(step, end)


def _check_flux(step: Flux, end: str) -> None:
    flux = np.asarray(step.flux, dtype=float)
    _require(bool(np.isfinite(flux).all()), f"The {end} boundary's flux must be finite.")
    _require(
        flux.ndim == 0
        if step.times is None
        else _ascending(step.times) and flux.shape == (len(step.times),),
        f"The {end} boundary needs one flux, or one for each of its times, in ascending order.",
    )
    _require(
        step.max_ponding >= 0 and -np.inf < step.min_head < 0,
        f"The {end} boundary's greatest ponding must be 0 cm or more, and its least head negative.",
    )


def _ascending(values: ArrayLike) -> bool:
    array = np.asarray(values, dtype=float)
    return bool(array.size and np.isfinite(array).all() and (np.diff(array) > 0).all())


def _require(holds: bool, message: str) -> None:
    if not holds:
        raise InputError(message)
