"""The distribution of exp(y), y = u + g(a, d), in the cells where y is nearly normal.

A few nodes over a and d give the mean and variance of exp(y), and y's first five cumulants. The
rest of u is normal and independent. Quantiles follow from the series of Cornish and Fisher (1938).
A cell is left to `quadrature` if g has a kink in its range, or the series' last terms are large.
"""

import math

import numpy as np

from fieldscale.maps.descaling.normal import cholesky, expm1
from fieldscale.maps.descaling.rules import ALONG_A, ALONG_D, OVER_BOTH, Z95
from fieldscale.maps.descaling.surface import Surface, look_up
from fieldscale.support.arrays import Booleans, Floats
from fieldscale.support.compiled import fast_kernel, fast_part

_BLOCK = 128  # cells whose sums are taken side by side
_MOST_ROUGHNESS = 8e-4  # of g, in y's units
_LARGEST_LAST_TERMS = 8e-3  # of the series, in y's units; its error is a tenth of them or less
_LARGEST_SHARE = 0.2  # of y's SD, for the same terms
_WIDEST = 0.6  # SD over the nodes; beyond it the variance of exp(y) comes from outside them
# Rows of the sums. They start with y's powers 1 to 5, and end with the three null sums.
_FIRST, _SECOND, _NULL = 5, 6, 7
_SUMS = _NULL + 3


def nearly_normal(
    surface: Surface, centres: Floats, covariances: Floats, scores: Floats
) -> tuple[Floats, Booleans]:
    """Return rows of mean, SD and each normal score's quantile, and the cells where they hold.

    `centres` (3, n) and `covariances` (6, n) are those of a, d and u. An axis that the surface
    lacks must have no variance.
    """
    count = centres.shape[1]
    rows, holds = np.empty((2 + len(scores), count)), np.zeros(count, bool)
    if (abs(scores) < 1.001 * Z95).all():
        heads, speeds = surface.table.shape
        rule = ALONG_A if speeds == 1 else ALONG_D if heads == 1 else OVER_BOTH
        room = np.zeros((len(rule), _BLOCK)), np.empty((_SUMS, _BLOCK)), np.empty((8, _BLOCK))
        table = surface.table, surface.axes
        expand_cells(*table, rule, centres, covariances, scores, *room, rows, holds)
    return rows, holds


@fast_kernel
def expand_cells(
    table: Floats,
    axes: Floats,
    rule: Floats,
    centres: Floats,
    covariances: Floats,
    scores: Floats,
    samples: Floats,
    sums: Floats,
    work: Floats,
    rows: Floats,
    holds: Booleans,
) -> None:
    middle, rest, powers, level = work[0], work[1], work[2], work[3]
    sd, skew, kurtosis, fifth = work[4], work[5], work[6], work[7]
    for start in range(0, len(holds), _BLOCK):
        count = min(_BLOCK, len(holds) - start)
        for i in range(count):
            a, d = centres[0, start + i], centres[1, start + i]
            aa, da, dd, ua, ud, uu = cholesky(covariances, start + i)
            g = look_up(table, axes, a, d)
            middle[i], rest[i] = centres[2, start + i] + g, uu * uu
            for node in range(len(rule)):
                first, second = rule[node, 0], rule[node, 1]
                moved = look_up(table, axes, a + aa * first, d + da * first + dd * second)
                samples[node, i] = moved - g + ua * first + ud * second
        _sum_up(rule, samples, powers, sums)

        for i in range(count):
            first, second = sums[_FIRST, i], sums[_SECOND, i]
            scale, spread = math.exp(middle[i] + rest[i] / 2), expm1(rest[i])
            variance = (second - first**2) * (1 + spread) + (1 + first) ** 2 * spread
            rows[0, start + i] = scale * (1 + first)
            rows[1, start + i] = scale * math.sqrt(max(variance, 0.0))
            level[i], shape = scale, _shape(sums, i, rest[i])
            sd[i], skew[i], kurtosis[i], fifth[i], holds[start + i] = shape
        for k in range(len(scores)):
            z, quantiles = scores[k], rows[2 + k, start:]
            for i in range(count):
                score = _corrected(z, skew[i], kurtosis[i], fifth[i])
                quantiles[i] = level[i] * (1 + expm1(sums[0, i] + sd[i] * score - rest[i] / 2))


@fast_part
def _sum_up(rule: Floats, samples: Floats, powers: Floats, sums: Floats) -> None:
    """Fill `sums` with the rule's means of y's powers, exp(y) − 1 and its square, and null sums."""
    for row in range(len(sums)):
        for i in range(_BLOCK):
            sums[row, i] = 0.0
    for node in range(len(rule)):
        y, weight = samples[node], rule[node, 2]
        for i in range(_BLOCK):
            excess = expm1(y[i])
            sums[_FIRST, i] += weight * excess
            sums[_SECOND, i] += weight * excess * excess
            powers[i] = weight
        for k in range(3):
            null = rule[node, 3 + k]
            for i in range(_BLOCK):
                sums[_NULL + k, i] += null * y[i]
        for row in range(5):
            for i in range(_BLOCK):
                powers[i] *= y[i]
                sums[row, i] += powers[i]


@fast_part
def _shape(sums: Floats, i: int, rest: float) -> tuple[float, float, float, float, bool]:
    """Return y's SD, its standardised cumulants 3 to 5, and whether the series holds."""
    m = sums[0, i]
    k2 = max(sums[1, i] - m**2, 0.0)
    k3 = sums[2, i] - m * (3 * k2 + m**2)
    k4 = sums[3, i] - 3 * k2**2 - m * (4 * k3 + m * (6 * k2 + m**2))
    k5 = sums[4, i] - 10 * k2 * k3 - m * (5 * k4 + 15 * k2**2 + m * (10 * (k3 + m * k2) + m**3))
    sd = math.sqrt(k2 + rest)
    over = 1 / (sd + 1e-30)
    skew, kurtosis, fifth = k3 * over**3, k4 * over**4, k5 * over**5
    last = abs(skew) ** 3 / 8 + abs(skew * kurtosis) / 6 + (abs(kurtosis) + abs(fifth)) / 20
    roughness = abs(sums[_NULL, i]) + abs(sums[_NULL + 1, i]) + abs(sums[_NULL + 2, i])
    settled = last < _LARGEST_SHARE and last * sd < _LARGEST_LAST_TERMS
    return sd, skew, kurtosis, fifth, settled and roughness < _MOST_ROUGHNESS and k2 < _WIDEST**2


@fast_part
def _corrected(z: float, skew: float, kurtosis: float, fifth: float) -> float:
    """Return the standardised quantile that has the normal score z."""
    square = z * z
    first = skew * (square - 1) / 6
    second = z * (kurtosis * (square - 3) / 24 - skew**2 * (2 * square - 5) / 36)
    third = fifth * (square**2 - 6 * square + 3) / 120
    third -= skew * kurtosis * (square**2 - 5 * square + 2) / 24
    third += skew**3 * (12 * square**2 - 53 * square + 17) / 324
    return z + first + second + third
