"""Drainage of a wetted profile for a series of head factors, from which the maps interpolate.

The profile starts saturated, at zero head throughout, and no water crosses its surface. That start
is the same for every soil, so the conditions of Vogel et al. (1991, equation 12) hold.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fieldscale.arrays import Floats
from fieldscale.errors import InputError
from fieldscale.flow.case import FlowCase, FreeDrainage, Head
from fieldscale.flow.column import run_column
from fieldscale.flow.mesh import Stretch, build_mesh
from fieldscale.flow.soil_table import tabulate
from fieldscale.soil import Soil

_CELLS = 200
_GRADING = 6
_TOLERANCE = 1e-3


def richards_drainage(
    soil: Soil,
    *,
    depth: float,
    head_factors: ArrayLike,
    times: ArrayLike,
    water_table: float | None = None,
) -> tuple[Floats, Floats]:
    """Water past `depth` since wetting (cm) and its rate (cm/day): rows of factors, by `times`.

    The profile drains freely at `depth` (cm), or to a `water_table` (cm) that stays in place. All
    the water that reaches a water table above `depth` counts as seepage.

    The results are for conductivity and water factors of 1. For others, by equations 6 and 7,
    seepage is water_factor · seepage(t*) and flux is conductivity_factor · flux(t*), where
    t* = t · conductivity_factor / water_factor.
    """
    if water_table is not None and not 0 < water_table < np.inf:
        raise InputError(
            f"The water table is at {water_table:g} cm. Give its depth below the surface, above 0."
        )
    days = np.asarray(times, dtype=float)
    case = FlowCase(
        soil=soil,
        depth=depth,
        initial_head=0.0,
        times=days.tolist(),
        bottom=FreeDrainage() if water_table is None else Head(0.0),
    )
    table = tabulate(soil, case.layers)
    bottom = depth if water_table is None else water_table
    depth = min(depth, bottom)

    factors = np.atleast_1d(np.asarray(head_factors, dtype=float))
    seepage, flux = np.empty((2, len(factors), len(days)))
    for row, factor in enumerate(factors):
        # Equation 7: a head factor is the reference soil with depth and time divided by it.
        shrunk = replace(case, depth=bottom / factor, times=days / factor)
        mesh = build_mesh(table, _stretches(depth / factor, shrunk.depth), grading=_GRADING)
        run = run_column(
            shrunk, mesh, tolerance=_TOLERANCE, leniency=1e-3, worst_balance=_TOLERANCE
        )
        faces = mesh.faces
        face = min(np.searchsorted(faces, depth / factor), len(faces) - 1)
        share = (faces[face] - depth / factor) / (faces[face] - faces[face - 1])
        seepage[row] = factor * (run.passed[:, face - 1 : face + 1] @ [share, 1 - share])
        flux[row] = run.flux[:, face - 1 : face + 1] @ [share, 1 - share]
    # Near equilibrium over a water table, all that is left of the flux is rounding.
    return (
        np.maximum.accumulate(np.maximum(seepage, 0), axis=1),
        np.minimum.accumulate(np.maximum(flux, 0), axis=1),
    )


def _stretches(depth: float, bottom: float) -> list[Stretch]:
    """Fine cells down to `depth`, and ever longer ones from there to a deep water table."""
    if bottom < 1.5 * depth:
        return [Stretch(bottom, 0, _CELLS)]
    count = int(np.ceil(np.log2(bottom / depth)))
    below = np.geomspace(depth, bottom, count + 1)[1:]
    return [Stretch(depth, 0, _CELLS), *(Stretch(end, 0, _CELLS // 3) for end in below)]
