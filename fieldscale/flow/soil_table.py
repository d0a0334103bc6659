"""Any soil model as piecewise-linear curves, which is all that the compiled solver sees of it.

The knots are placed by how much the soil changes between them, not by head. So a clay whose
conductivity halves within a millionth of a centimetre of saturation is resolved as well as the air
entry of a Brooks–Corey soil, and a position along the knots is a well-behaved unknown.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fieldscale.flow.case import Layer
from fieldscale.soil import Soil
from fieldscale.support.arrays import Floats

# The greatest change from one knot to the next. Linear interpolation errs by its square over 8.
_STEP_LN_K = 0.025
_STEP_LOGIT = 0.06
_FIRST_SUCTIONS = np.concatenate([10.0 ** np.arange(-160, -8, 4), 10.0 ** np.arange(-8, 13.1, 0.2)])
_NEARLY_EMPTY = 1e-3  # effective saturation
_DRIEST = 1e7  # cm of suction: oven-dry
_PASSES = 12
_MOST_PIECES = 32


@dataclass(frozen=True)
class SoilTable:
    """The curves of every layer on shared knots, from the driest to 1 cm above saturation.

    `head` (cm) has one value a knot. `deficit` (θ − θs) and `conductivity` (cm/day) have one row a
    layer. The first segment, beyond the dry end, takes up a time step's overshoot there. The last
    is saturated, and extends to any head.
    """

    head: Floats
    deficit: Floats
    conductivity: Floats
    theta_s: Floats

    def position(self, head: Floats | float) -> Floats:
        """Return where each head lies along the knots, as a fractional index."""
        knots = np.arange(1.0, len(self.head) - 1)
        return np.interp(head, self.head[1:-1], knots) + np.maximum(head, 0)

    def head_at(self, position: Floats) -> Floats:
        """Return the head (cm) at fractional indices of the knots."""
        saturation = len(self.head) - 2
        inside = np.interp(position, np.arange(saturation + 1), self.head[:-1])
        return inside + np.maximum(position - saturation, 0)


def tabulate(soil: Soil, layers: Sequence[Layer]) -> SoilTable:
    """Tabulate the layers of a column through the θ(h) and K(h) of their own soils, or `soil`."""
    soils = [layer.soil or soil for layer in layers]
    keys = [(id(own), layer.head_factor) for own, layer in zip(soils, layers, strict=True)]
    shapes = {key: _Shape.of(own, key[1]) for key, own in zip(keys, soils, strict=True)}
    rows = [list(shapes).index(key) for key in keys]
    suction = _knots(list(shapes.values()))
    saturation, relative_k = (curve[rows] for curve in _curves(list(shapes.values()), suction))
    pores = np.array([shapes[key].pores for key in keys]) * [x.water_factor for x in layers]
    ks = np.array([shapes[key].ks for key in keys]) * [x.conductivity_factor for x in layers]

    # Soil that is dry to rounding must still gain water as it wets, or its head is undefined.
    dry = saturation < 1e-6
    saturation = saturation - 1e-13 * np.cumsum(dry, axis=1)
    # Likewise a sand's K must change over the knots that only a clay beside it needs.
    if len({id(own) for own in soils}) > 1:
        relative_k = relative_k * (1 - 1e-8 * np.arange(1, len(suction) + 1))
    wet = np.ones((len(layers), 2))
    saturation = np.hstack([saturation[:, -1:] - 1, saturation[:, ::-1], wet])
    relative_k = np.hstack([0 * wet, relative_k[:, -2::-1], wet])
    return SoilTable(
        head=np.concatenate([[-suction[-1] - 1], -suction[::-1], [0.0, 1.0]]),
        deficit=pores[:, None] * (saturation - 1),
        conductivity=ks[:, None] * relative_k,
        theta_s=np.array([own.theta_r for own in soils]) + pores,
    )


@dataclass(frozen=True)
class _Shape:
    """A soil under a head factor. Beyond the suction `last` (cm), its curves are power laws."""

    soil: Soil
    head_factor: float
    pores: float
    ks: float
    last: float

    @classmethod
    def of(cls, soil: Soil, head_factor: float) -> "_Shape":
        # No soil may run out of water while it still conducts, as the exponential does. So the last
        # of the water, and any that is left at the driest suction, goes as a power of suction.
        pores = float(soil.theta(0.0)) - soil.theta_r
        last = _DRIEST
        if np.isfinite(soil.head(soil.theta_r)):
            last = min(last, -float(soil.head(soil.theta_r + _NEARLY_EMPTY * pores)))
        return cls(soil, head_factor, pores, float(soil.conductivity(0.0)), last)

    def at(self, suction: Floats) -> tuple[Floats, Floats]:
        suction = suction / self.head_factor
        head = -np.minimum(suction, self.last)
        tail = -head / suction
        with np.errstate(all="ignore"):
            theta, conductivity = self.soil.theta(head), self.soil.conductivity(head)
        return tail * (theta - self.soil.theta_r) / self.pores, tail**3 * conductivity / self.ks


def _curves(shapes: Sequence[_Shape], suction: Floats) -> tuple[Floats, Floats]:
    """Return the effective saturation and K/Ks at ascending suctions, one row for each shape."""
    curves = np.fmin.accumulate(np.clip([shape.at(suction) for shape in shapes], 0, 1), axis=2)
    return curves[:, 0], curves[:, 1]


def _knots(shapes: Sequence[_Shape]) -> Floats:
    """Return ascending suctions (cm), split until no curve changes much between neighbours."""
    ln_suction = np.log(_FIRST_SUCTIONS)
    for _ in range(_PASSES):
        saturation, relative_k = _curves(shapes, np.exp(ln_suction))
        # A segment over which neither head nor K changes beyond rounding would trap a node.
        full = (saturation > 1 - 1e-13) | (ln_suction < np.log(1e-6))
        unchanged = (full & (relative_k > 1 - 1e-5)).all(axis=0)
        first = max(int(unchanged.sum()) - 1, 0)
        ln_suction = ln_suction[first:]
        change = _change(saturation[:, first:], relative_k[:, first:])
        split = (change > 1.5) & (np.diff(ln_suction) > 1e-7)
        if not split.any():
            break
        pieces = np.where(split, np.minimum(np.ceil(change), _MOST_PIECES), 1)
        edges = np.concatenate([[0], np.cumsum(pieces)])
        ln_suction = np.interp(np.arange(edges[-1] + 1), edges, ln_suction)
    return np.exp(ln_suction)


def _change(saturation: Floats, relative_k: Floats) -> Floats:
    """Return the change across each interval in steps, faded where water or flow is tiny."""
    ln_k = np.log(relative_k + 1e-9) + 0.3 * np.log((relative_k + 1e-20) / (relative_k + 1e-9))
    emptied = 1 - saturation
    ln_emptied = 0.5 * np.log((emptied + 1e-4) * (emptied + 1e-12))
    logit = np.log(saturation + 1e-6) - ln_emptied
    return np.maximum(-np.diff(ln_k) / _STEP_LN_K, -np.diff(logit) / _STEP_LOGIT).max(axis=0)
