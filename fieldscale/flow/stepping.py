"""The compiled core of the Richards solver: variable-step BDF2 in time, Newton within a step.

A node's unknown is its position along the knots of the soil table. Faces are numbered from the
surface, so node i lies between the faces i and i + 1. Water is moved only as amounts that cross a
face, which conserves it whatever the tolerances. Every boundary is a supply, a curve (ponding, free
drainage, a crust) and two bounds on the end node; a node held at a bound passes whatever its own
balance demands.

Roots take water from a node at a rate that rises with its position as the soil wets. Within a step,
what they take is counted with the water that the node holds, so Newton's method needs no more.
"""

import numpy as np

from fieldscale.support.arrays import Floats, Integers
from fieldscale.support.compiled import inline_kernel, kernel, part

# The columns of a mesh's curves. A cell's flux is DOWNWARD at its top less UPWARD at its bottom.
WATER, DOWNWARD, UPWARD = 0, 1, 2
# The last curves are no cell's: they give the share of the roots' demand that dry soil allows, and
# the share that wet soil allows before it is cut to lie between 0 and 1.
ROOTS, DRY, WET = -1, 0, 1

# The kinds of cell above and below a node, and the water (cm) that its roots ask for in a step.
Node = tuple[int, int, float]

_ITERATIONS = 25
_GREATEST_DRYING = 50.0  # knots in one iteration
_MOST_STEPS = 200_000


@inline_kernel
def _segment(curves: Floats, position: float) -> int:
    return min(max(int(position), 0), curves.shape[1] - 2)


@inline_kernel
def _knot(curves: Floats, node: Node, knot: int) -> tuple[float, float, float]:
    """Return a node's water with its roots' uptake, and what it sends down and up, at one knot."""
    above, below, thirst = node
    water = curves[above, knot, WATER] + curves[below, knot, WATER]
    water += thirst * curves[ROOTS, knot, DRY]
    return water, curves[below, knot, DOWNWARD], curves[above, knot, UPWARD]


@part
def evaluate(
    curves: Floats, kinds: Integers, thirst: Floats, position: Floats, state: Floats
) -> None:
    """Fill each node's row of `state`: its water and two flux parts, then their three slopes."""
    for i in range(len(position)):
        knot = _segment(curves, position[i])
        fraction = position[i] - knot
        node = (kinds[i], kinds[i + 1], thirst[i])
        water, down, up = _knot(curves, node, knot)
        next_water, next_down, next_up = _knot(curves, node, knot + 1)
        state[i, 3], state[i, 4], state[i, 5] = next_water - water, next_down - down, next_up - up
        state[i, 0] = water + fraction * state[i, 3]
        state[i, 1] = down + fraction * state[i, 4]
        state[i, 2] = up + fraction * state[i, 5]


@inline_kernel
def root_share(curves: Floats, column: int, position: float) -> float:
    """Return the share of their demand that `DRY` or `WET` soil allows the roots at a position."""
    knot = _segment(curves, position)
    start = curves[ROOTS, knot, column]
    return min(max(start + (position - knot) * (curves[ROOTS, knot + 1, column] - start), 0.0), 1.0)


@inline_kernel
def _demand(curves: Floats, node: Node, knot: int, span: float) -> float:
    """Return all the water that a node at a knot holds and sends out during `span`."""
    water, down, up = _knot(curves, node, knot)
    return water + span * (down + up)


@inline_kernel
def _seek(curves: Floats, node: Node, knot: int, span: float, demand: float) -> float:
    """Return the position, sought from `knot`, at which a node's demand has the given value."""
    last = curves.shape[1] - 2
    driest = max(knot - int(_GREATEST_DRYING), 0)
    while knot < last and _demand(curves, node, knot + 1, span) < demand:
        knot += 1
    while knot > driest and _demand(curves, node, knot, span) > demand:
        knot -= 1
    start = _demand(curves, node, knot, span)
    rise = _demand(curves, node, knot + 1, span) - start
    fraction = (demand - start) / rise if rise > 0 else 0.5
    return knot + max(fraction, 0.0)


@part
def _correct(
    state: Floats, target: Floats, span: float, held: Integers, flux: Floats, work: Floats
) -> None:
    """Solve Newton's tridiagonal system into `work[0]`, and carry `flux` along with it."""
    last = len(target) - 1
    change, ratio = work[0], work[1]
    for i in range(last + 1):
        if (i == 0 and held[0]) or (i == last and held[1]):
            change[i] = ratio[i] = 0.0
            continue
        # The slight excess keeps a saturated column between two flux boundaries solvable.
        pivot = (state[i, 3] + span * (state[i, 4] + state[i, 5])) * (1 + 1e-13) + 1e-100
        excess = target[i] + span * (flux[i] - flux[i + 1]) - state[i, 0]
        if i > 0:
            pivot -= span * state[i - 1, 4] * ratio[i - 1]
            excess += span * state[i - 1, 4] * change[i - 1]
        inverse = 1 / pivot
        change[i] = excess * inverse
        ratio[i] = span * state[i + 1, 5] * inverse if i < last else 0.0
    for i in range(last, -1, -1):
        if i < last:
            change[i] += ratio[i] * change[i + 1]
        flux[i + 1] += state[i, 4] * change[i]
        flux[i] -= state[i, 5] * change[i]


@part
def _move(
    curves: Floats,
    kinds: Integers,
    thirst: Floats,
    position: Floats,
    state: Floats,
    change: Floats,
    span: float,
    bounds: Floats,
    damping: float,
) -> tuple[float, float]:
    """Apply Newton's changes; return by how much the water (cm) and the fluxes miss its forecast.

    A node that leaves its segment goes to where its demand, not its position, has changed as
    forecast. That is a step in water content in dry soil and a step in head in wet soil.
    """
    last = len(position) - 1
    water_miss = flux_miss = 0.0
    for i in range(last + 1):
        node = (kinds[i], kinds[i + 1], thirst[i])
        knot = _segment(curves, position[i])
        step = damping * change[i]
        moved = position[i] + step
        linear = damping == 1 and _segment(curves, max(min(moved, 1e9), 0.0)) == knot
        if not linear:
            demand = state[i, 0] + span * (state[i, 1] + state[i, 2])
            demand += step * (state[i, 3] + span * (state[i, 4] + state[i, 5]))
            moved = _seek(curves, node, knot, span, demand)
        if i == 0 or i == last:
            end = min(i, 1)
            bounded = min(max(moved, bounds[end, 0]), bounds[end, 1])
            linear = linear and bounded == moved
            moved = bounded
        position[i] = moved
        if not linear:
            knot = _segment(curves, moved)
            fraction = moved - knot
            water, down, up = _knot(curves, node, knot)
            next_water, next_down, next_up = _knot(curves, node, knot + 1)
            water += fraction * (next_water - water) - state[i, 0] - change[i] * state[i, 3]
            down += fraction * (next_down - down) - state[i, 1] - change[i] * state[i, 4]
            up += fraction * (next_up - up) - state[i, 2] - change[i] * state[i, 5]
            water_miss += abs(water)
            flux_miss = max(flux_miss, abs(down) + abs(up))
    return water_miss, flux_miss


@inline_kernel
def _is_held(position: float, lowest: float, highest: float, surplus: float) -> bool:
    """Return whether an end node presses against a bound, given the water that it has to spare."""
    return (position >= highest and surplus >= 0) or (position <= lowest and surplus <= 0)


@part
def _flux_rounding(state: Floats) -> float:
    """Return the noise in a flux (cm/day), which is all that is left of it at equilibrium."""
    largest = 0.0
    for i in range(len(state)):
        largest = max(largest, abs(state[i, 1]))
    return 4e-15 * largest


@part
def _solve_step(
    curves: Floats,
    kinds: Integers,
    thirst: Floats,
    position: Floats,
    target: Floats,
    span: float,
    supply: Floats,
    bounds: Floats,
    tolerance: float,
    water_tolerance: float,
    reported: bool,
    iterations: int,
    flux: Floats,
    state: Floats,
    work: Floats,
) -> bool:
    """Find the positions at which water = target + span · (inflow − outflow) at every node.

    Returns whether the `iterations` sufficed.
    """
    last = len(position) - 1
    held = np.zeros(2, dtype=np.int64)
    rounding = 1e-9 * water_tolerance
    for i in range(last + 1):
        rounding += 1e-12 * abs(target[i])
    for iteration in range(1, iterations + 1):
        evaluate(curves, kinds, thirst, position, state)
        flux[0] = supply[0] - state[0, 2]
        for i in range(last):
            flux[i + 1] = state[i, 1] - state[i + 1, 2]
        flux[last + 1] = supply[1] + state[last, 1]
        for end in range(2):
            i = end * last
            surplus = target[i] + span * (flux[i] - flux[i + 1]) - state[i, 0]
            held[end] = _is_held(position[i], bounds[end, 0], bounds[end, 1], surplus)
        _correct(state, target, span, held, flux, work)
        # Newton's method can circle a kink for ever; an odd short step breaks the circle.
        damping = 0.5 if iteration > 8 and iteration % 3 == 0 else 1.0
        water_miss, flux_miss = _move(
            curves, kinds, thirst, position, state, work[0], span, bounds, damping
        )
        settled = True
        for end in range(2):
            if held[end]:
                i = end * last
                surplus = target[i] + span * (flux[i] - flux[i + 1]) - state[i, 0]
                settled &= _is_held(position[i], bounds[end, 0], bounds[end, 1], surplus)
                flux[i + end] += (2 * end - 1) * surplus / span
        greatest = 0.0
        for face in range(last + 2):
            greatest = max(greatest, abs(flux[face]))
        if not np.isfinite(flux[0] + flux[last + 1] + water_miss):
            break
        # What a step misses, the next makes up; only a reported state must balance by itself.
        settled &= water_miss <= water_tolerance or not reported
        allowed = tolerance * span * greatest + rounding
        if settled and water_miss + span * flux_miss <= allowed:
            return True
    return False


@kernel
def _overfills(water: Floats, crossed: Floats, carry: float, margin: float) -> bool:
    """Return whether BDF2 would carry more water into the soil than fits, and so expel it."""
    excess = 0.0
    for i in range(1, len(water)):
        excess += max(water[i] + carry * (crossed[i] - crossed[i + 1]), 0.0)
    return excess > margin


@kernel
def advance(
    curves: Floats,
    kinds: Integers,
    position: Floats,
    water: Floats,
    times: Floats,
    supplies: Floats,
    bounds: Floats,
    roots: Floats,
    control: tuple[float, float, float, float, float],
    positions: Floats,
    passed: Floats,
    fluxes: Floats,
) -> tuple[float, int, float]:
    """Step from day 0 = `times[0]` through the other `times`, under unchanging kinds of boundary.

    `position` and `water` are updated in place. `supplies[k]` holds the prescribed flux at the top
    and at the bottom at `times[k]`. Row k of the last three arrays receives the state at
    `times[k + 1]`: positions, water that has crossed each face, and its rate. `roots` is each
    node's potential uptake (cm/day).

    `control` holds `tolerance`, `leniency`, `slack`, `water_tolerance` and the first step. A step's
    error in the water that crosses any face is kept below `tolerance` times the most that
    crosses one, to which `leniency` adds a share of the time already run or still to run.
    `slack` adds an amount (cm). A reported state balances to `water_tolerance` (cm).
    Returns the day reached, the number of steps and the water that the roots took (cm).
    """
    tolerance, leniency, slack, water_tolerance, wanted = control
    nodes = len(position)
    state, work = np.empty((nodes, 6)), np.empty((2, nodes))
    trial, drift, target = np.empty(nodes), np.zeros(nodes), np.empty(nodes)
    flux, flux_before, flux_slope = np.zeros(nodes + 1), np.zeros(nodes + 1), np.zeros(nodes + 1)
    crossed, total, supply = np.zeros(nodes + 1), np.zeros(nodes + 1), np.empty(2)
    offered, offered_before = np.zeros(2), np.zeros(2)
    saturation = curves.shape[1] - 2.0
    thirst, taken, carried = np.zeros(nodes), np.zeros(nodes), np.zeros(nodes)
    wilted = 1
    while wilted < saturation and curves[ROOTS, wilted + 1, DRY] <= 0:
        wilted += 1
    day, before, transpired = 0.0, 1.0, 0.0
    steps = failures = 0
    output = 1
    while output < len(times) and steps < _MOST_STEPS + 100 * output and failures < 40:
        remaining = times[output] - day
        pieces = np.ceil(remaining / wanted)
        step = remaining / pieces
        ratio = step / before if steps > 1 else 0.0  # the first two steps are backward Euler
        if slack and _overfills(water, crossed, ratio * ratio / (1 + 2 * ratio), slack / 100):
            ratio = 0.0
        carry = ratio * ratio / (1 + 2 * ratio)
        span = step * (1 + ratio) / (1 + 2 * ratio)
        for i in range(nodes):
            target[i] = water[i] + carry * (crossed[i] - crossed[i + 1])
            trial[i] = position[i]
            if failures == 0 and position[i] < saturation:
                guess = position[i] + max(min(ratio * drift[i], 20.0), -20.0)
                trial[i] = min(max(guess, 1.0), (position[i] + saturation) / 2)
            if roots[i] > 0:
                # BDF2 carries on the last step's uptake, which must not outrun a sand's water.
                left = target[i] - _knot(curves, (kinds[i], kinds[i + 1], 0.0), wilted)[0]
                carried[i] = min(carry * taken[i], max(left, 0.0))
                target[i] -= carried[i]
                # Want of air makes uptake fall as the soil wets, so it is judged before the step.
                thirst[i] = span * roots[i] * root_share(curves, WET, trial[i])
        share = (remaining - step / 2) / (times[output] - times[output - 1])
        for end in range(2):
            i = end * (nodes - 1)
            if position[i] <= bounds[end, 0] or position[i] >= bounds[end, 1]:
                trial[i] = position[i]
            trial[i] = min(max(trial[i], bounds[end, 0]), bounds[end, 1])
            rate = share * supplies[output - 1, end] + (1 - share) * supplies[output, end]
            # The step passes exactly what is offered in it, also just after a corner of the flux.
            offered[end] = step * rate
            supply[end] = (offered[end] - carry * offered_before[end]) / span
        # Saturation spreads at once however short the step, but by one node an iteration.
        patience = _ITERATIONS + (2 * nodes if failures > 1 or steps == 0 else 0)
        solved = _solve_step(
            curves, kinds, thirst, trial, target, span, supply, bounds, tolerance,
            water_tolerance, pieces == 1, patience, flux, state, work,
        )  # fmt: skip
        if not solved:
            wanted = step / 4
            failures += 1
            continue

        growth = 2.0
        if steps > 2:
            miss = greatest = 0.0
            for face in range(nodes + 1):
                miss = max(miss, abs(flux[face] - flux_before[face] - step * flux_slope[face]))
                greatest = max(greatest, abs(flux[face]))
            error = span * miss / 3  # BDF2's local error, from the flux's second difference
            allowed = tolerance * greatest * (step + leniency * times[output])
            allowed += slack + 1e-5 * water_tolerance + span * _flux_rounding(state)
            growth = min(0.85 * np.sqrt(allowed / (error + 1e-300)), 2.0)
            if error > 2 * allowed:
                wanted = step * max(growth, 0.2)
                failures += 1
                continue

        for face in range(nodes + 1):
            crossed[face] = carry * crossed[face] + span * flux[face]
            total[face] += crossed[face]
            flux_slope[face] = (flux[face] - flux_before[face]) / step
            flux_before[face] = flux[face]
        for i in range(nodes):
            if roots[i] > 0:
                taken[i] = carried[i] + thirst[i] * root_share(curves, DRY, trial[i])
                transpired += taken[i]
            water[i] += crossed[i] - crossed[i + 1] - taken[i]
            drift[i] = trial[i] - position[i]
            position[i] = trial[i]
        offered_before[0], offered_before[1] = offered[0], offered[1]
        day = times[output] if pieces == 1 else day + step
        wanted, before = step * (min(growth, 1.0) if failures else growth), step
        failures = 0
        steps += 1
        if pieces == 1:
            for i in range(nodes):
                positions[output - 1, i] = position[i]
            for face in range(nodes + 1):
                passed[output - 1, face], fluxes[output - 1, face] = total[face], flux[face]
            output += 1
    return day, steps, transpired
