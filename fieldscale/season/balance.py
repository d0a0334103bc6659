"""The daily water balance of one profile through a season."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fieldscale.flow import FlowCase
from fieldscale.flow.column import ColumnRun, run_column
from fieldscale.flow.mesh import Mesh, weather_mesh
from fieldscale.flow.soil_table import tabulate
from fieldscale.season.plan import SeasonPlan
from fieldscale.soil.profile import SoilProfile

# One mesh for every profile, so that a small change of soil makes a small change of result.
_CELLS, _TOLERANCE = 60, 2e-3


def water_balance(plan: SeasonPlan, profile: SoilProfile, site: str | None = None) -> pd.DataFrame:
    """Return each day's amounts in mm, for the soil above the plan's depth.

    `storage` is the water held at the day's end. It changes by `rain` + `irrigation` +
    `capillary_rise` − `runoff` − `evaporation` − `transpiration` − `drainage`.

    Args:
        plan: The season.
        profile: The soil.
        site: Its name, where irrigation is by site.
    """
    return whole_balance(plan, profile, site)[plan.spin_up :]


def whole_balance(plan: SeasonPlan, profile: SoilProfile, site: str | None = None) -> pd.DataFrame:
    """Return what `water_balance` does, with the days of the spin-up in front."""
    mesh, run = _solved(plan.case(profile, site))
    days = plan.days
    downward = 10 * np.diff(mesh.at_depth(run.passed, plan.depth))
    return pd.DataFrame(
        {
            "rain": days["rain"].to_numpy(),
            "irrigation": plan.applied(site) + 10 * np.diff(run.irrigation),
            "runoff": _without_rounding(10 * np.diff(run.runoff)),
            "evaporation": _without_rounding(
                days["evaporation"].to_numpy() - 10 * np.diff(run.shortfall)
            ),
            "transpiration": 10 * np.diff(run.transpiration),
            "drainage": np.maximum(downward, 0),
            "capillary_rise": np.maximum(-downward, 0),
            "storage": 10 * mesh.storage_above(run.position[1:], plan.depth),
            "potential_evaporation": days["evaporation"].to_numpy(),
            "potential_transpiration": days["transpiration"].to_numpy(),
        },
        index=days.index.rename("date"),
    )


def settled_case(plan: SeasonPlan, profile: SoilProfile, site: str | None = None) -> FlowCase:
    """Return the flow case of a site's season with no spin-up, which any other solver can run.

    It starts from the heads that the spin-up left, and its rain holds all irrigation, also that
    which was given by need. Its times are the ends of the days.
    """
    case = plan.case(profile, site)
    mesh, run = _solved(case)
    days, skipped = plan.days[plan.spin_up :], plan.spin_up
    assert case.atmosphere is not None
    top = replace(
        case.atmosphere,
        rain=(case.atmosphere.rain + np.diff(run.irrigation))[skipped:],
        evaporation=days["evaporation"].to_numpy() / 10,
        transpiration=days["transpiration"].to_numpy() / 10,
        refill_at=None,
    )
    return replace(
        case,
        top=top,
        roots=case.roots and replace(case.roots, depth=days["root_depth"].to_numpy()),
        initial_head=np.maximum(run.head[skipped], top.min_head).tolist(),
        initial_depths=mesh.nodes.tolist(),
        times=range(1, len(days) + 1),
    )


def _solved(case: FlowCase) -> tuple[Mesh, ColumnRun]:
    mesh = weather_mesh(tabulate(case.soil, case.layers), case, _CELLS)
    return mesh, run_column(case, mesh, tolerance=_TOLERANCE, leniency=0, worst_balance=1e-6)


def _without_rounding(amounts: np.ndarray) -> np.ndarray:
    return np.where(amounts > 1e-7, amounts, 0.0)
