"""The column in finite volumes: nodes at the ends and on every interface, and cells between them.

The flux through a cell of length Δz is

    q = K(above) + [Ψ(above) − Ψ(below)] / Δz,    Ψ = ∫ B(Δz · dK/dΦ) dΦ,    B(P) ≈ P / (e^P − 1)

where Φ = ∫ K dh is Kirchhoff's potential. This is the central difference of Darcy's law where the
cell resolves the soil's capillary length, and turns to upstream weighting where it does not. It
always rises with the water above and falls with the water below, so profiles cannot oscillate.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import ceil

import numpy as np

from fieldscale.flow.case import DRIEST_HEAD, FlowCase
from fieldscale.flow.soil_table import SoilTable
from fieldscale.flow.stepping import DOWNWARD, UPWARD, WATER
from fieldscale.support.arrays import Floats, Integers

# How often cells are halved towards the surface, an interface and the bottom.
_HALVINGS = (6, 1, 6)
_WEATHER_HALVINGS = (6, 2, 1)
_WEATHER_DEPTH = 200.0  # cm; below it and the roots, the days have run together


@dataclass(frozen=True)
class MeshSegment:
    """A part of the column that ends at depth `bottom` (cm), in one `layer` of the soil table."""

    bottom: float
    layer: int
    cells: int


@dataclass(frozen=True)
class Mesh:
    """Node depths (cm), and the curves that the solver reads.

    `curves[kind, knot]` holds the water deficit of half a cell (cm) and the two parts of its flux
    (cm/day). Cells of one layer and length share a kind. `kinds[i]` is the kind above node i and
    `kinds[i + 1]` that below it; the first and the last stand for the boundaries. The last
    curves are kept for the roots. `saturated` is the most water that each node holds (cm).
    """

    table: SoilTable
    nodes: Floats
    kinds: Integers
    curves: Floats
    saturated: Floats

    @property
    def saturated_storage(self) -> float:
        """The water (cm) that the whole column holds when saturated."""
        return float(self.saturated.sum())

    @property
    def faces(self) -> Floats:
        """The depths (cm) at which fluxes are known: both ends and the middle of each cell."""
        middles = (self.nodes[1:] + self.nodes[:-1]) / 2
        return np.concatenate([self.nodes[:1], middles, self.nodes[-1:]])

    def water(self, position: Floats) -> Floats:
        """Return the water (cm), less that at saturation, of nodes at these knot positions."""
        knot = np.clip(position, 0, self.curves.shape[1] - 2).astype(int)
        above, below = self.kinds[:-1], self.kinds[1:]
        here, beyond = (
            self.curves[above, k, WATER] + self.curves[below, k, WATER] for k in (knot, knot + 1)
        )
        return here + (position - knot) * (beyond - here)

    def storage_above(self, position: Floats, depth: float) -> Floats:
        """Return the water (cm) above `depth` (cm), for each row of the nodes' positions."""
        shares = np.clip((depth - self.faces[:-1]) / np.diff(self.faces), 0, 1)
        return (self.saturated + self.water(position)) @ shares

    def at_depth(self, by_face: Floats, depth: float) -> Floats:
        """Return the values at `depth` (cm) of an array that has a column for each face."""
        faces = self.faces
        face = min(int(np.searchsorted(faces, depth)), len(faces) - 1)
        share = (faces[face] - depth) / (faces[face] - faces[face - 1])
        return by_face[:, face - 1 : face + 1] @ np.array([share, 1 - share])


def graded_spans(depth: float, bottom: float, cells: int) -> list[tuple[float, int]]:
    """Return fine cells down to `depth`, and ever longer ones from there to a deep water table."""
    if bottom < 1.5 * depth:
        return [(bottom, cells)]
    count = int(np.ceil(np.log2(bottom / depth)))
    return [
        (depth, cells),
        *((end, cells // 3) for end in np.geomspace(depth, bottom, count + 1)[1:]),
    ]


def layered(spans: Sequence[tuple[float, int]], case: FlowCase) -> list[MeshSegment]:
    """Cut spans, each a bottom (cm) and a number of cells, where the layers of `case` meet."""
    tops = np.array([layer.top for layer in case.layers])
    stretches, start = [], 0.0
    for end, cells in spans:
        margin = 1e-9 * (end - start)
        edges = [start, *tops[(tops > start + margin) & (tops < end - margin)], end]
        for top, bottom in pairwise(edges):
            layer = int(np.searchsorted(tops, (top + bottom) / 2)) - 1
            share = ceil(cells * (bottom - top) / (end - start) - 1e-9)
            stretches.append(MeshSegment(bottom, layer, max(share, 2)))
        start = end
    return stretches


def build_mesh(
    table: SoilTable,
    stretches: Sequence[MeshSegment],
    *,
    grading: int,
    halvings: tuple[int, int, int] = _HALVINGS,
) -> Mesh:
    """Cut each stretch into equal cells, then halve the `grading` outermost again and again."""
    curves = [np.zeros((len(table.head), 3))] * 2
    kinds, nodes = [np.array([0])], [np.zeros(1)]
    top, full = 0.0, [np.zeros(1)]
    for index, stretch in enumerate(stretches):
        above = halvings[0 if index == 0 else 1]
        below = halvings[2 if index == len(stretches) - 1 else 1]
        levels = _levels(stretch.cells, min(grading, stretch.cells // 2), above, below)
        length = (stretch.bottom - top) / stretch.cells
        kinds.append(len(curves) + levels)
        curves += list(_curves(table, stretch.layer, length / 2 ** np.arange(levels.max() + 1)))
        nodes.append(top + length * np.cumsum(0.5**levels))
        full.append(length * 0.5**levels * table.theta_s[stretch.layer])
        top = stretch.bottom
    kinds.append(np.array([1]))
    curves.append(curves[0])  # for the roots
    cells = np.concatenate([*full, [0.0]])
    saturated = (cells[1:] + cells[:-1]) / 2
    return Mesh(table, np.concatenate(nodes), np.concatenate(kinds), np.array(curves), saturated)


def weather_mesh(table: SoilTable, case: FlowCase, cells: int) -> Mesh:
    """Return a mesh that is finest at the drying surface, and graded towards every interface."""
    active = max(_WEATHER_DEPTH, float(np.max(case.roots.depth)) if case.roots else 0)
    return build_mesh(
        table,
        layered(graded_spans(active, case.depth, cells), case),
        grading=max(cells // 12, 1),
        halvings=_WEATHER_HALVINGS,
    )


def _levels(cells: int, grading: int, above: int, below: int) -> Integers:
    """Return how often each cell has been halved, from the top of a stretch to its bottom."""

    def end(halvings: int) -> Integers:
        return np.repeat(np.arange(halvings, 0, -1), [2 * grading] + [grading] * (halvings - 1))

    middle = np.zeros(cells - 2 * grading, dtype=np.int64)
    return np.concatenate([end(above), middle, end(below)[::-1]])


def _curves(table: SoilTable, layer: int, lengths: Floats) -> Floats:
    """Return the solver's curves for a cell of each length, (lengths, knots, 3)."""
    conductivity, length = table.conductivity[layer], lengths[:, None]
    rise = np.diff(table.head) * (conductivity[1:] + conductivity[:-1]) / (2 * length)
    peclet = np.minimum(np.diff(conductivity) / np.maximum(rise, 1e-250), 1e50)
    curves = np.zeros((len(lengths), len(conductivity), 3))
    curves[..., WATER] = table.deficit[layer] * length / 2
    rise /= 1 + peclet * (0.5 + peclet / 6)
    # Where K falls more slowly than 1/h, an origin at the dry end would swamp Ψ's digits.
    origin = np.searchsorted(table.head, DRIEST_HEAD)
    curves[:, origin + 1 :, UPWARD] = np.cumsum(rise[:, origin:], axis=1)
    curves[:, :origin, UPWARD] = -np.cumsum(rise[:, :origin][:, ::-1], axis=1)[:, ::-1]
    curves[..., DOWNWARD] = curves[..., UPWARD] + conductivity
    return curves
