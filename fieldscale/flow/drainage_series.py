"""Drainage of a wetted profile for a series of head factors, from which the maps interpolate.

The profile starts saturated, at zero head throughout, and no water crosses its surface. That start
is the same for every soil, so the conditions of Vogel et al. (1991, equation 12) hold.
"""

from dataclasses import replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from fieldscale.flow.case import FlowCase, layers_of, lower_end
from fieldscale.flow.column import run_column
from fieldscale.flow.mesh import build_mesh, graded_spans, layered
from fieldscale.flow.soil_table import SoilTable, tabulate
from fieldscale.soil import Reference, Soil
from fieldscale.soil.profile import SoilProfile
from fieldscale.support.arrays import Floats

_CELLS, _GRADING = 200, 6
_SITE_CELLS, _SITE_GRADING = 72, 3
_TOLERANCE = 1e-3


def richards_drainage(
    soil: Soil,
    *,
    depth: float,
    head_factors: ArrayLike,
    times: ArrayLike,
    water_table: float | None = None,
) -> tuple[Floats, Floats]:
    """Return seepage (cm) past `depth` and its rate (cm/day), a row of `times` for each factor.

    The profile drains freely at `depth` (cm), or to a `water_table` (cm) that stays in place. All
    the water that reaches a water table above `depth` counts as seepage.

    The results are for conductivity and water factors of 1. For others, by equations 6 and 7,
    seepage is water_factor · seepage(t*) and flux is conductivity_factor · flux(t*), where
    t* = t · conductivity_factor / water_factor.

    Args:
        soil: The reference soil, with a retention curve and a conductivity.
        head_factors: Multipliers of its head, without unit. Each gives a row of the results.
    """
    case = _wetted(SoilProfile(soils=(cast(Reference, soil),)), depth, times, water_table)
    table = tabulate(soil, case.layers)
    factors = np.atleast_1d(np.asarray(head_factors, dtype=float))
    seepage, flux = np.empty((2, len(factors), len(case.times)))
    for row, factor in enumerate(factors):
        # Equation 7: a head factor is the reference soil with depth and time divided by it.
        shrunk = replace(case, depth=case.depth / factor, times=[t / factor for t in case.times])
        passed, flux[row] = _drain(shrunk, table, depth / factor, _CELLS, _GRADING)
        seepage[row] = factor * passed
    return seepage, flux


def profile_drainage(
    profile: SoilProfile, depth: float, times: ArrayLike, water_table: float | None = None
) -> tuple[Floats, Floats]:
    """Return `richards_drainage`'s seepage (cm) and flux (cm/day) for a profile's own layers.

    Args:
        profile: Layers that each have a retention curve and a conductivity.
        depth: Where the water is counted, in cm. With no water table the column ends there, so
            layers beneath it play no part.
        times: Days since wetting, ascending.
        water_table: Its depth in cm.
    """
    case = _wetted(profile, depth, times, water_table)
    return _drain(case, tabulate(case.soil, case.layers), depth, _SITE_CELLS, _SITE_GRADING)


def _wetted(
    profile: SoilProfile, depth: float, times: ArrayLike, water_table: float | None
) -> FlowCase:
    bottom, boundary = lower_end(depth, water_table)
    soil, layers = layers_of(profile, bottom)
    days = np.atleast_1d(np.asarray(times, dtype=float)).tolist()
    return FlowCase(
        soil=soil, layers=layers, depth=bottom, initial_head=0.0, times=days, bottom=boundary
    )


def _drain(
    case: FlowCase, table: SoilTable, depth: float, cells: int, grading: int
) -> tuple[Floats, Floats]:
    depth = min(depth, case.depth)
    mesh = build_mesh(table, layered(graded_spans(depth, case.depth, cells), case), grading=grading)
    run = run_column(case, mesh, tolerance=_TOLERANCE, leniency=1e-3, worst_balance=_TOLERANCE)
    passed, flux = mesh.at_depth(run.passed, depth), mesh.at_depth(run.flux, depth)
    # Near equilibrium over a water table, all that is left of the flux is rounding.
    return np.maximum.accumulate(np.maximum(passed, 0)), _settled(flux, len(case.layers))


def _settled(flux: Floats, layers: int) -> Floats:
    """Return the flux without its rounding. Beneath a tight layer it may truly rise for a while."""
    flux = np.maximum(flux, 0)
    return np.minimum.accumulate(flux) if layers == 1 else flux
