"""Richards' equation in one dimension, solved on finer meshes until the answer stops changing."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fieldscale.errors import ConvergenceError, InputError
from fieldscale.flow.case import FlowCase
from fieldscale.flow.column import run_column
from fieldscale.flow.mesh import build_mesh, layered, weather_mesh
from fieldscale.flow.soil_table import SoilTable, tabulate
from fieldscale.support.arrays import Floats

_FIRST_CELLS, _MOST_CELLS = 64, 4096
_TOTALS_AGREE, _THETA_AGREES = 1e-3, 2e-3
_TOTALS_REFUSED = 5e-3
_NEGLIGIBLE_CM = 1e-4
# Under weather, each total is judged by itself, and may change by a share or by an amount in cm.
_FIRST_WEATHER_CELLS = 36
_WEATHER_SHARE, _WEATHER_CM = 0.01, 0.2


@dataclass(frozen=True, repr=False)
class FlowResult:
    """A solved flow case. Totals (cm) have one value a time, and profiles one row a time.

    `inflow` has entered through the soil's surface and `outflow` has left through the bottom since
    day 0; both count downward. `storage` is the water in the soil and `ponded` that standing on it.
    `runoff` is the part of a surface flux that could neither enter nor stand, and `shortfall` the
    part of an evaporation that the soil could not give. `head` (cm) and `theta` have a column for
    each of `depths`, and a row for each of `profile_times` where the case has those.

    Under an `Atmosphere`, `infiltration` is rain and `irrigation` less runoff, and `evaporation`
    and `transpiration` are the actual amounts. Under other tops these four are None.

    `mass_balance_error` is the most water unaccounted for, as a share of the storage.
    `mesh_error` is the change in the totals from a mesh of half as many cells, as a share of the
    largest, and `theta_error` is that in `theta`. Both are NaN if the number of cells was fixed.
    """

    times: Floats
    depths: Floats
    inflow: Floats
    outflow: Floats
    storage: Floats
    ponded: Floats
    runoff: Floats
    shortfall: Floats
    head: Floats
    theta: Floats
    initial_storage: float
    mass_balance_error: float
    nodes: int
    steps: int
    mesh_error: float = np.nan
    theta_error: float = np.nan
    _: KW_ONLY
    profile_times: Floats | None = None
    infiltration: Floats | None = None
    evaporation: Floats | None = None
    transpiration: Floats | None = None
    irrigation: Floats | None = None

    @property
    def notes(self) -> tuple[str, ...]:
        """Where a boundary could not be met, or a water content is in doubt."""
        notes = []
        if self.runoff[-1] > _NEGLIGIBLE_CM:
            notes.append(f"{self.runoff[-1]:.4g} cm of water could not enter the soil and ran off.")
        if self.shortfall[-1] > _NEGLIGIBLE_CM:
            notes.append(
                f"The surface dried out, so evaporation fell {self.shortfall[-1]:.4g} cm short."
            )
        if self.theta_error >= (_THETA_AGREES if self.evaporation is None else 0.01):
            notes.append(
                "A sharp front lies at an output depth, where the water content is uncertain by "
                f"about {self.theta_error:.3f}. The totals are not affected."
            )
        return tuple(notes)

    def totals(self) -> pd.DataFrame:
        """Return the table totals.csv: one row a time. Under weather it starts at day 0."""
        table = pd.DataFrame(
            {
                "time_day": self.times,
                "cum_in_top_cm": self.inflow,
                "cum_out_bottom_cm": self.outflow,
                "storage_cm": self.storage,
            }
        )
        if self.evaporation is None:
            return table
        table = table.assign(
            cum_infiltration_cm=self.infiltration,
            cum_runoff_cm=self.runoff,
            cum_evaporation_cm=self.evaporation,
            cum_transpiration_cm=self.transpiration,
        )
        if self.times[0] == 0:
            return table
        start = pd.DataFrame([dict.fromkeys(table, 0.0) | {"storage_cm": self.initial_storage}])
        return pd.concat([start, table], ignore_index=True)

    def profiles(self) -> pd.DataFrame:
        """Return the table profiles.csv: one row for each time and depth."""
        times = self.times if self.profile_times is None else self.profile_times
        return pd.DataFrame(
            {
                "time_day": np.repeat(times, len(self.depths)),
                "depth_cm": np.tile(self.depths, len(times)),
                "head_cm": self.head.ravel(),
                "theta": self.theta.ravel(),
            }
        )

    def summary(self) -> dict[str, Any]:
        """Return all that the two tables leave out, as plain values."""
        return {
            "initial_storage_cm": self.initial_storage,
            "ponded_cm": self.ponded.tolist(),
            "cum_runoff_cm": self.runoff.tolist(),
            "cum_shortfall_cm": self.shortfall.tolist(),
            "mass_balance_error": self.mass_balance_error,
            "mesh_error": self.mesh_error,
            "theta_error": self.theta_error,
            "nodes": self.nodes,
            "steps": self.steps,
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        return (
            f"FlowResult(day {self.times[-1]:g}: {self.inflow[-1]:.4g} cm in, "
            f"{self.outflow[-1]:.4g} cm out, {self.storage[-1]:.4g} cm stored; "
            f"{self.nodes} nodes, {self.steps} steps)"
        )


def solve_richards(
    case: FlowCase, *, cells: int | None = None, tolerance: float = 1e-3
) -> FlowResult:
    """Solve ∂θ/∂t = ∂/∂z [K (∂h/∂z − 1)] (Eching et al. 1994, equation 2).

    By default the mesh is doubled until the totals change by less than 0.1 % of the largest and
    water contents by less than 0.002. `cells` fixes it instead, at that many cells and some finer
    ones near the ends. `tolerance` bounds each time step's error, as a share of the water moved.

    Under an `Atmosphere`, the mesh is doubled until no total changes by more than 1 % of its
    largest value or 0.2 cm. The finer mesh errs by less than that change.

    Raises ConvergenceError rather than return a result that fails its own checks.

    Args:
        case: The column with its soil, start and boundaries, in cm and days.

    >>> from fieldscale.soil import VanGenuchten
    >>> loam = VanGenuchten(theta_r=0.078, theta_s=0.43, alpha=0.036, n=1.56, ks=24.96)
    >>> result = solve_richards(FlowCase(soil=loam, depth=120, initial_head=-1, times=[1, 30]))
    >>> result.outflow.round(1)
    array([ 7., 20.])
    """
    if not 1e-7 <= tolerance <= 0.1:
        raise InputError(f"The tolerance is {tolerance}; it must lie between 1e-7 and 0.1.")
    if cells is not None and not 4 <= cells <= 100_000:
        raise InputError(f"The number of cells is {cells}; it must lie between 4 and 100,000.")
    table = tabulate(case.soil, case.layers)
    if cells is not None:
        return _solve(case, table, cells, tolerance)

    # Under weather, steps are refined with the cells, so that their error shows in the change too.
    cells, tightening = (_FIRST_WEATHER_CELLS, 2.0) if case.atmosphere else (_FIRST_CELLS, 1.0)
    tolerance *= tightening
    fine = _solve(case, table, cells, tolerance)
    while True:
        cells, tolerance = 2 * cells, tolerance / tightening
        coarse, fine = fine, _solve(case, table, cells, tolerance)
        totals, theta = _differences(coarse, fine)
        if case.atmosphere:
            agreed = _seasons_agree(coarse, fine)
        else:
            agreed = totals < _TOTALS_AGREE and theta < _THETA_AGREES
        if agreed or cells >= _MOST_CELLS:
            break
    if totals > _TOTALS_REFUSED and not agreed:
        raise ConvergenceError(
            f"The totals still change by {totals:.1%} between meshes of {cells // 2} and {cells} "
            "cells. Shorten the column to the part in which water moves, or set the cells."
        )
    return replace(fine, mesh_error=totals, theta_error=theta)


def _differences(coarse: FlowResult, fine: FlowResult) -> tuple[float, float]:
    totals = np.array([[run.inflow, run.outflow] for run in (coarse, fine)])
    # Where next to nothing flows, the totals are measured against a little of the storage.
    scale = max(np.abs(totals[1]).max(), 1e-3 * fine.initial_storage)
    theta = np.abs(coarse.theta - fine.theta).max(initial=0)
    return float(np.abs(totals[0] - totals[1]).max() / scale), float(theta)


def _seasons_agree(coarse: FlowResult, fine: FlowResult) -> bool:
    first, second = (run.totals().to_numpy() for run in (coarse, fine))
    allowed = np.maximum(_WEATHER_SHARE * np.abs(second).max(axis=0), _WEATHER_CM)
    return bool((np.abs(first - second) <= allowed).all())


def _solve(case: FlowCase, table: SoilTable, cells: int, tolerance: float) -> FlowResult:
    if case.atmosphere:
        mesh = weather_mesh(table, case, cells)
    else:
        mesh = build_mesh(table, layered([(case.depth, cells)], case), grading=max(cells // 16, 1))
    times = np.asarray(case.times, dtype=float)
    shown = times if case.profile_times is None else np.asarray(case.profile_times, dtype=float)
    every = np.union1d(times, shown)
    run = run_column(
        replace(case, times=every.tolist()),
        mesh,
        tolerance=tolerance,
        leniency=0.01,
        worst_balance=1e-6,
    )

    rows, depths = np.searchsorted(every, times), case.profile_depths()
    heads = run.head[np.searchsorted(every, shown)]
    if case.atmosphere:  # a sand that is dry to rounding has any head, but nothing draws it lower
        limits = [case.atmosphere.min_head, *([case.roots.feddes.h4] if case.roots else [])]
        heads = np.maximum(heads, min(*limits, np.min(case.initial_head)))
    head = np.array([np.interp(depths, mesh.nodes, row) for row in heads])
    result = FlowResult(
        times=times,
        depths=depths,
        inflow=run.passed[rows, 0],
        outflow=run.passed[rows, -1],
        storage=run.storage[rows],
        ponded=run.ponded[rows],
        runoff=run.runoff[rows],
        shortfall=run.shortfall[rows],
        head=head,
        theta=_theta(case, depths, head),
        initial_storage=run.initial_storage,
        mass_balance_error=run.mass_balance_error,
        nodes=len(mesh.nodes),
        steps=run.steps,
        profile_times=None if case.profile_times is None else shown,
    )
    if case.atmosphere is None:
        return result
    rain, potential = case.atmosphere.totals(times)
    return replace(
        result,
        infiltration=rain + run.irrigation[rows] - result.runoff - result.ponded,
        evaporation=potential - result.shortfall,
        transpiration=run.transpiration[rows],
        irrigation=run.irrigation[rows],
    )


def _theta(case: FlowCase, depths: Floats, head: Floats) -> Floats:
    theta = np.empty_like(head)
    for column, layer in enumerate(case.layer_at(depths)):
        soil = layer.soil or case.soil
        reference = soil.theta(head[:, column] / layer.head_factor)
        theta[:, column] = soil.theta_r + layer.water_factor * (reference - soil.theta_r)
    return theta
