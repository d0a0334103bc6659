"""The distribution of exp(y), y = u + g(a, d), where a, d and u are jointly normal.

y need not be monotone in any factor, so a quantile of the factors is no quantile of y. Each cell's
normal space is turned so that its first axis is the one along which y changes most. y is sampled
on lines along that axis, placed by Gauss–Hermite rules on the other two. The moments are sums over
the samples. The distribution function is exact on each line, from where the line crosses a value.
"""

import math

import numpy as np

from fieldscale.maps.descaling.normal import cholesky, expm1
from fieldscale.maps.descaling.rules import (
    EVEN_RULE,
    LINE_WEIGHTS,
    MOST_SAMPLES,
    MOST_STEPS,
    RULE_SIZES,
    RULES,
    TIERS,
    Z95,
)
from fieldscale.maps.descaling.surface import look_up
from fieldscale.support.arrays import Floats, Integers
from fieldscale.support.compiled import fast_kernel, fast_part

_PROBE = 1.6  # SDs from the mean at which slope and curvature are felt


def integrate(
    tables: Floats,
    axes: Floats,
    lifts: Floats,
    centres: Floats,
    covariances: Floats,
    shares: Floats,
    scores: Floats,
    thresholds: Floats,
) -> Floats:
    """Return rows of mean, SD, each quantile and the chance above each threshold, for n cells.

    The value is a mixture over groups, in `shares` (n, groups), of `lifts[group]` + exp(y) with g
    from `tables[group]`. a, d and u have these `centres` (3, n) and `covariances` (6, n).
    `scores` are the quantiles' standard normal scores.
    """
    result = np.empty((2 + len(scores) + len(thresholds), len(shares)))
    most_lines = len(tables) * RULES.shape[1]
    samples = np.empty((most_lines, MOST_SAMPLES))
    weights = np.empty(most_lines)
    shapes = np.empty((most_lines, 2), np.int64)  # each line's steps to Z95, and its samples
    room = samples, weights, shapes, np.zeros((5, 3, 3))
    cells = centres, covariances, shares
    integrate_cells(tables, axes, lifts, *cells, scores, thresholds, *room, result)
    return result


@fast_kernel
def integrate_cells(
    tables: Floats,
    axes: Floats,
    lifts: Floats,
    centres: Floats,
    covariances: Floats,
    shares: Floats,
    scores: Floats,
    thresholds: Floats,
    samples: Floats,
    weights: Floats,
    shapes: Integers,
    room: Floats,
    result: Floats,
) -> None:
    root, spread, turn, moves, mean = room[0], room[1], room[2], room[3], room[4, 0]
    for cell in range(len(shares)):
        mean[0], mean[1], mean[2] = centres[0, cell], centres[1, cell], centres[2, cell]
        lower = cholesky(covariances, cell)
        root[0, 0], root[1, 0], root[1, 1], root[2, 0], root[2, 1], root[2, 2] = lower
        lines = 0
        for group in range(len(tables)):
            if shares[cell, group] <= 0:
                continue
            curvature = _sensitivity(tables[group], axes, mean, root, spread)
            _principal_axes(spread, turn)
            rule, steps = _effort(spread, curvature, len(thresholds) > 0)
            for i in range(3):
                for j in range(3):
                    moves[i, j] = (
                        root[i, 0] * turn[0, j] + root[i, 1] * turn[1, j] + root[i, 2] * turn[2, j]
                    )
            first = lines
            lines += RULE_SIZES[rule]
            # The variance of exp(y) comes from as far as 2 SD(y) beyond the usual range of scores.
            count = min(
                6 * steps + 1 + int(2 * math.sqrt(spread[0, 0]) * steps / Z95), MOST_SAMPLES
            )
            _sample_lines(
                tables[group], axes, mean, moves, rule, steps, count, samples[first:lines]
            )
            for line in range(first, lines):
                weights[line] = RULES[rule, line - first, 2] * shares[cell, group]
                shapes[line, 0], shapes[line, 1] = steps, count
                if lifts[group] > 0:
                    for i in range(shapes[line, 1]):
                        samples[line, i] = math.log(lifts[group] + math.exp(samples[line, i]))
        result[0, cell], result[1, cell] = _moments(samples, weights, shapes, lines)
        for i in range(len(scores)):
            result[2 + i, cell] = math.exp(_quantile(samples, weights, shapes, lines, scores[i]))
        for i in range(len(thresholds)):
            level = math.log(thresholds[i]) if thresholds[i] > 0 else -1e300
            below = _distribution(samples, weights, shapes, lines, level)[0]
            result[2 + len(scores) + i, cell] = min(max(1 - below, 0.0), 1.0)


@fast_part
def _sensitivity(table: Floats, axes: Floats, mean: Floats, root: Floats, spread: Floats) -> float:
    """Fill `spread` with E[∇y ∇yᵀ] of y's quadratic fit, and return the size of its curvature."""
    a, d = mean[0], mean[1]
    da, dd, across = _PROBE * root[0, 0], _PROBE * root[1, 0], _PROBE * root[1, 1]
    centre = look_up(table, axes, a, d)
    up, down = look_up(table, axes, a + da, d + dd), look_up(table, axes, a - da, d - dd)
    right, left = look_up(table, axes, a, d + across), look_up(table, axes, a, d - across)
    corners = look_up(table, axes, a + da, d + dd + across)
    corners += look_up(table, axes, a - da, d - dd - across)
    h00 = (up + down - 2 * centre) / _PROBE**2
    h11 = (right + left - 2 * centre) / _PROBE**2
    h01 = ((corners - 2 * centre) / _PROBE**2 - h00 - h11) / 2
    slope = (
        root[2, 0] + (up - down) / (2 * _PROBE),
        root[2, 1] + (right - left) / (2 * _PROBE),
        root[2, 2],
    )
    for i in range(3):
        for j in range(3):
            spread[i, j] = slope[i] * slope[j]
    spread[0, 0] += h00**2 + h01**2
    spread[1, 1] += h11**2 + h01**2
    spread[0, 1] = spread[1, 0] = spread[0, 1] + h01 * (h00 + h11)
    return math.sqrt(h00**2 + 2 * h01**2 + h11**2)


@fast_part
def _principal_axes(matrix: Floats, turn: Floats) -> None:
    """Rotate eigenvalues onto the diagonal, largest first, and vectors into `turn` (Jacobi)."""
    for i in range(3):
        for j in range(3):
            turn[i, j] = i == j
    small = 1e-4 * (matrix[0, 0] + matrix[1, 1] + matrix[2, 2])
    for sweep in range(9):
        p, q = ((0, 1), (0, 2), (1, 2))[sweep % 3]
        off, gap = matrix[p, q], matrix[p, p] - matrix[q, q]
        if gap >= 0 and off**2 <= 1e-3 * small * (matrix[q, q] + 1e-9 * small):
            continue
        # The eigenvector of the pair's larger eigenvalue, in the form that does not cancel.
        radius = math.sqrt(gap**2 + 4 * off**2)
        cos, sin = (gap + radius, 2 * off) if gap >= 0 else (2 * off, radius - gap)
        length = math.sqrt(cos**2 + sin**2)
        if length == 0:
            continue
        cos, sin, r = cos / length, sin / length, 3 - p - q
        trace = matrix[p, p] + matrix[q, q]
        matrix[p, p], matrix[q, q] = (trace + radius) / 2, max((trace - radius) / 2, 0.0)
        matrix[p, q] = matrix[q, p] = 0.0
        with_p, with_q = matrix[r, p], matrix[r, q]
        matrix[r, p] = matrix[p, r] = cos * with_p + sin * with_q
        matrix[r, q] = matrix[q, r] = cos * with_q - sin * with_p
        for i in range(3):
            with_p, with_q = turn[i, p], turn[i, q]
            turn[i, p], turn[i, q] = cos * with_p + sin * with_q, cos * with_q - sin * with_p


@fast_part
def _effort(spread: Floats, curvature: float, for_chances: bool) -> tuple[int, int]:
    """Return the rule that places the lines, and their steps from the median to Z95."""
    # A quantile must be right to a share of itself, but a chance to a share of y's spread.
    detail = max(1.0, 1 / math.sqrt(spread[0, 0] + 1e-300)) if for_chances else 1.0
    wide, deep = (
        _tier(spread[1, 1], spread[0, 0], detail),
        _tier(spread[2, 2], spread[0, 0], detail),
    )
    rule = EVEN_RULE if for_chances and wide == TIERS - 1 else wide * TIERS + deep
    fineness = (20 if for_chances else 11) * math.sqrt(curvature * detail)
    return rule, math.ceil(min(max(fineness, 2.0), MOST_STEPS))


@fast_part
def _tier(variation: float, main: float, detail: float) -> int:
    """Return the tier of lines for an axis, from y's mean squared slope along it and the first."""
    if variation <= min(4e-6, 1e-3 * main):
        return 0
    # Too few lines show as steps in the distribution, of about this size in y.
    roughness = detail * variation / math.sqrt(main)
    return 1 + (roughness >= 2e-3) + (roughness >= 6e-3) + (roughness >= 0.02)


@fast_part
def _sample_lines(
    table: Floats,
    axes: Floats,
    mean: Floats,
    moves: Floats,
    rule: int,
    steps: int,
    count: int,
    samples: Floats,
) -> None:
    """Fill a row of `samples` with `count` values of y for each line, in its rising direction."""
    da, dd, du = moves[0, 0] * Z95, moves[1, 0] * Z95, moves[2, 0] * Z95
    rise = look_up(table, axes, mean[0] + da, mean[1] + dd) + du
    rise -= look_up(table, axes, mean[0] - da, mean[1] - dd) - du
    stride = (1.0 if rise >= 0 else -1.0) / steps
    da, dd, du = da * stride, dd * stride, du * stride
    for line in range(len(samples)):
        second, third = RULES[rule, line, 0], RULES[rule, line, 1]
        a = mean[0] + moves[0, 1] * second + moves[0, 2] * third - 3 * steps * da
        d = mean[1] + moves[1, 1] * second + moves[1, 2] * third - 3 * steps * dd
        u = mean[2] + moves[2, 1] * second + moves[2, 2] * third - 3 * steps * du
        for i in range(count):
            samples[line, i] = u + i * du + look_up(table, axes, a + i * da, d + i * dd)


@fast_part
def _moments(samples: Floats, weights: Floats, shapes: Integers, lines: int) -> tuple[float, float]:
    centre = _start(samples, weights, shapes, lines, 0.0)
    first = second = 0.0
    for line in range(lines):
        values, along = samples[line], LINE_WEIGHTS[shapes[line, 0]]
        line_first = line_second = 0.0
        for i in range(shapes[line, 1]):
            excess = expm1(values[i] - centre)
            line_first += along[i] * excess
            line_second += along[i] * excess * excess
        first += weights[line] * line_first
        second += weights[line] * line_second
    scale = math.exp(centre)
    return scale * (1 + first), scale * math.sqrt(max(second - first**2, 0.0))


@fast_part
def _start(samples: Floats, weights: Floats, shapes: Integers, lines: int, score: float) -> float:
    """Return the lines' mean y at `score`, which is the quantile where they are alike and rise."""
    total = weight = 0.0
    for line in range(lines):
        place = shapes[line, 0] * (3 + min(max(score / Z95, -2.99), 2.99))
        i = int(place)
        low, high = samples[line, i], samples[line, i + 1]
        total += weights[line] * (low + (place - i) * (high - low))
        weight += weights[line]
    return total / weight


@fast_part
def _distribution(
    samples: Floats, weights: Floats, shapes: Integers, lines: int, level: float
) -> tuple[float, float]:
    """Return P(y ≤ level), and the density there."""
    chance = density = 0.0
    for line in range(lines):
        values, steps = samples[line], shapes[line, 0]
        below = values[0] <= level
        for i in range(1, shapes[line, 1]):
            if (values[i] <= level) != below:
                rise = values[i] - values[i - 1]
                score = ((i - (values[i] - level) / rise) / steps - 3) * Z95
                before = weights[line] * 0.5 * math.erfc(-score / math.sqrt(2))
                chance += before if below else -before
                density += weights[line] * math.exp(-0.5 * score**2) * Z95 / (steps * abs(rise))
                below = not below
        if below:
            chance += weights[line]
    return chance, density / math.sqrt(2 * math.pi)


@fast_part
def _quantile(
    samples: Floats, weights: Floats, shapes: Integers, lines: int, score: float
) -> float:
    """Return y's quantile at a normal score, by Newton's method inside a shrinking bracket."""
    level = _start(samples, weights, shapes, lines, score)
    wanted = 0.5 * math.erfc(-score / math.sqrt(2))
    low, high = -math.inf, math.inf
    reach = 0.01
    for _ in range(60):
        chance, density = _distribution(samples, weights, shapes, lines, level)
        miss = wanted - chance
        if density > 0 and abs(miss) < 0.01 * min(wanted, 1 - wanted, 0.2 * density):
            return level + miss / density
        low, high = (level, high) if miss > 0 else (low, level)
        if high - low < 1e-9:
            break
        step = miss / density if density > 0 else math.copysign(math.inf, miss)
        if math.isinf(high - low):
            reach *= 4
            level += min(max(step, -reach), reach)
        else:
            margin = 0.05 * (high - low)
            inside = low + margin < level + step < high - margin
            level = level + step if inside else (low + high) / 2
    return level
