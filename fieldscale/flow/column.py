"""One run of a flow case on one mesh, period by period between the steps of its boundaries."""

from dataclasses import dataclass

import numpy as np

from fieldscale.errors import ConvergenceError
from fieldscale.flow.atmosphere import Atmosphere
from fieldscale.flow.case import Boundary, FlowCase, Flux, FreeDrainage, Head, SeepageFace, as_steps
from fieldscale.flow.daily import DailyForcing
from fieldscale.flow.mesh import Mesh
from fieldscale.flow.stepping import DOWNWARD, UPWARD, WATER, advance
from fieldscale.support.arrays import Floats

_TOP, _BOTTOM = 0, 1
_WATER_TOLERANCE, _WEATHER_WATER_TOLERANCE = 1e-7, 5e-9  # of the initial storage


@dataclass(frozen=True)
class ColumnRun:
    """The state of a column at each of a case's times, one row a time; cm and cm/day.

    `head` and `position` have a column for each node. `passed` and `flux` have one for each
    face, and the first face is the soil's surface, beneath any pond.
    """

    head: Floats
    position: Floats
    passed: Floats
    flux: Floats
    storage: Floats
    ponded: Floats
    runoff: Floats
    shortfall: Floats
    transpiration: Floats
    irrigation: Floats
    initial_storage: float
    mass_balance_error: float
    steps: int


def run_column(
    case: FlowCase,
    mesh: Mesh,
    *,
    tolerance: float,
    leniency: float,
    worst_balance: float,
) -> ColumnRun:
    """Solve `case` on `mesh`; `stepping.advance` explains `tolerance` and `leniency`.

    A run that loses track of more than `worst_balance` of its storage is refused.
    """
    times = np.asarray(case.times, dtype=float)
    ends = (as_steps(case.top), as_steps(case.bottom))
    starts = np.unique([step.start for steps in ends for step in steps if step.start < times[-1]])
    curves = mesh.curves.copy()
    position = mesh.table.position(case.starting_head(mesh.nodes))
    water = mesh.water(position)
    initial_storage = mesh.saturated_storage + water.sum()

    nodes = len(position)
    positions = np.tile(position, (len(times), 1))
    passed, flux = np.zeros((2, len(times), nodes + 1))
    ponded = np.zeros(len(times))
    # Runoff, shortfall, transpiration and irrigation.
    totals, totals_before = np.zeros((len(times), 4)), np.zeros(4)
    passed_before, pond = np.zeros(nodes + 1), 0.0
    weather = DailyForcing.of(case, mesh, curves)
    steps = 0
    for start, stop in zip(starts, [*starts[1:], times[-1]], strict=True):
        top, bottom = ([step for step in end if step.start <= start][-1] for end in ends)
        days = _stops(times, start, stop, top, bottom)
        supplies, bounds = np.zeros((len(days), 2)), np.zeros((2, 2))
        for end, boundary in ((_TOP, top), (_BOTTOM, bottom)):
            curves[end], supplies[:, end], bounds[end] = _impose(boundary, end, mesh, days)
            if isinstance(boundary, Flux):  # soil that is drier than the limit is not wetted to it
                bounds[end, 0] = min(bounds[end, 0], position[-end])
        if not curves[_TOP, -1, WATER]:  # a pond that may no longer stand is drained away
            water[0] -= pond
            totals_before[0] += pond
            pond = 0.0

        found = np.empty((len(days) - 1, nodes))
        crossed, rates = np.empty((2, len(days) - 1, nodes + 1))
        offered, transpired, irrigated = np.zeros((3, len(days) - 1))
        column, outputs = (curves, mesh.kinds, position, water), (found, crossed, rates)
        unbalanced = (_WEATHER_WATER_TOLERANCE if weather else _WATER_TOLERANCE) * initial_storage
        if weather:
            reached, taken = weather.advance(
                *column, days, supplies, bounds, tolerance, unbalanced, *outputs,
                offered, transpired, irrigated,
            )  # fmt: skip
        else:
            control = (tolerance, leniency, 0.0, unbalanced, 1e-5 * (days[1] - start))
            reached, taken, _ = advance(
                *column, days - start, supplies, bounds, np.zeros(nodes), control, *outputs
            )
            offered = np.diff(days) * (supplies[1:, _TOP] + supplies[:-1, _TOP]) / 2
        if reached < stop - start:
            raise ConvergenceError(
                f"Richards' equation has no solution that can be trusted after day "
                f"{start + reached:.6g}. Check the soil's parameters and the boundaries' units."
            )
        steps += taken

        ponds = np.maximum(mesh.table.head_at(found[:, 0]), 0) * curves[_TOP, -1, WATER]
        refused = (offered - np.diff(crossed[:, 0], prepend=0)) * (not isinstance(top, Head))
        amounts = [np.maximum(refused, 0), np.maximum(-refused, 0), transpired, irrigated]
        sums = totals_before + np.cumsum(amounts, axis=1).T
        crossed[:, 0] -= ponds - pond
        crossed += passed_before

        rows = (times > start) & (times <= stop)
        kept = np.searchsorted(days[1:], times[rows])
        positions[rows], passed[rows], flux[rows] = found[kept], crossed[kept], rates[kept]
        ponded[rows], totals[rows] = ponds[kept], sums[kept]
        passed_before, pond, totals_before = crossed[-1], ponds[-1], sums[-1]

    runoff, shortfall, transpiration, irrigation = totals.T
    storage = mesh.saturated_storage + mesh.water(positions).sum(axis=1)
    unaccounted = storage - initial_storage - passed[:, 0] + passed[:, -1] + transpiration
    balance = float(np.max(np.abs(unaccounted) / np.maximum(storage, initial_storage)))
    if not balance < worst_balance:
        raise ConvergenceError(
            f"Richards' equation lost track of {balance:.1e} of the stored water, so its solution "
            "cannot be trusted. Check the soil's parameters and their units."
        )
    return ColumnRun(
        head=mesh.table.head_at(positions),
        position=positions,
        passed=passed,
        flux=flux,
        storage=storage,
        ponded=ponded,
        runoff=runoff,
        shortfall=shortfall,
        transpiration=transpiration,
        irrigation=irrigation,
        initial_storage=initial_storage,
        mass_balance_error=balance,
        steps=steps,
    )


def _stops(times: Floats, start: float, stop: float, *boundaries: Boundary) -> Floats:
    """Return the days of a period on which a step must end: outputs, and changes in a flux."""
    corners = [b.times for b in boundaries if isinstance(b, Flux) and b.times is not None]
    midnights = [np.arange(np.ceil(stop)) for b in boundaries if isinstance(b, Atmosphere)]
    days = np.unique(np.concatenate([times, [start, stop], *corners, *midnights]))
    return days[(days >= start) & (days <= stop)]


def _impose(
    boundary: Boundary, end: int, mesh: Mesh, days: Floats
) -> tuple[Floats, Floats | float, Floats]:
    """Return a boundary for the solver: curves, a downward supply, and the end node's bounds."""
    table = mesh.table
    curves = np.zeros(mesh.curves.shape[1:])
    supply: Floats | float = 0.0
    lowest, highest = -np.inf, np.inf
    match boundary:
        case Head(head=head, resistance=0):
            lowest = highest = head
        case Head(head=head, resistance=resistance):
            curves[:, UPWARD if end == _TOP else DOWNWARD] = table.head / resistance
            supply = (head if end == _TOP else -head) / resistance
        case Flux():
            supply = boundary.at(days)
            if np.any(supply < 0 if end == _TOP else supply > 0):
                lowest = boundary.min_head
            if end == _TOP:
                highest = boundary.max_ponding
                curves[-1, WATER] = highest > 0
        case Atmosphere():
            lowest, highest = boundary.min_head, boundary.max_ponding
            curves[-1, WATER] = highest > 0
        case FreeDrainage():
            curves[:, DOWNWARD] = table.conductivity[-1]
        case SeepageFace():
            highest = 0.0
    return curves, supply, table.position(np.array([lowest, highest]))
