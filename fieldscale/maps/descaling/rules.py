"""Where the quadrature puts its lines, and the weights of the samples along them."""

import math
from itertools import product

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtri

from fieldscale.arrays import Floats

Z95 = 1.6448536269514722  # steps divide it, so that the usual quantiles lie on samples
MOST_STEPS = 16  # from the median to Z95
MOST_SAMPLES = 12 * MOST_STEPS

_NODE_COUNTS = (1, 3, 5, 9, 15)
TIERS = len(_NODE_COUNTS)
EVEN_RULE = TIERS**2


def _hermite(wide: int, deep: int) -> Floats:
    """Rows of two normal scores and a weight."""
    (x, x_weights), (y, y_weights) = hermegauss(wide), hermegauss(deep)
    weights = np.outer(x_weights, y_weights).ravel() / (2 * math.pi)
    return np.column_stack([x.repeat(deep), np.tile(y, wide), weights])[weights > 1e-8]


def _even() -> Floats:
    """A Fibonacci lattice. Its equal weights suit a chance, which may jump from line to line."""
    count, stride = 144, 89
    index = np.arange(count)
    scores = ndtri((np.column_stack([index, index * stride % count]) + 0.5) / count)
    return np.column_stack([scores, np.full(count, 1 / count)])


def _line_weights() -> Floats:
    """Row k holds the trapezoid weights of a line with k steps from the median to Z95."""
    steps = np.arange(MOST_STEPS + 1).clip(1)[:, None]
    weights = np.exp(-0.5 * ((np.arange(MOST_SAMPLES) - 3 * steps) * Z95 / steps) ** 2)
    return weights / weights.sum(axis=1, keepdims=True)


_RULES = [*(_hermite(*counts) for counts in product(_NODE_COUNTS, repeat=2)), _even()]
RULE_SIZES = np.array([len(rule) for rule in _RULES])
RULES = np.stack([np.pad(rule, ((0, RULE_SIZES.max() - len(rule)), (0, 0))) for rule in _RULES])
LINE_WEIGHTS = _line_weights()
