"""The nodes and weights by which a cell's factors are integrated over."""

import math
from itertools import product

import numpy as np
from numpy.polynomial.hermite_e import hermegauss, hermevander
from scipy.special import ndtri

from fieldscale.support.arrays import Floats

Z95 = 1.6448536269514722  # steps divide it, so that the usual quantiles lie on samples
MOST_STEPS = 16  # from the median to Z95
MOST_SAMPLES = 12 * MOST_STEPS

_NODE_COUNTS = (1, 3, 5, 9, 15)
TIERS = len(_NODE_COUNTS)
EVEN_RULE = TIERS**2


def _hermite(wide: int, deep: int) -> Floats:
    """Return a Gauss–Hermite rule over two axes, as rows of two normal scores and a weight."""
    (x, x_weights), (y, y_weights) = hermegauss(wide), hermegauss(deep)
    weights = np.outer(x_weights, y_weights).ravel() / (2 * math.pi)
    return np.column_stack([x.repeat(deep), np.tile(y, wide), weights])[weights > 1e-8]


def _even() -> Floats:
    """Return a Fibonacci lattice, whose equal weights suit a chance that jumps between lines."""
    count, stride = 144, 89
    index = np.arange(count)
    scores = ndtri((np.column_stack([index, index * stride % count]) + 0.5) / count)
    return np.column_stack([scores, np.full(count, 1 / count)])


def _line_weights() -> Floats:
    """Return in row k the trapezoid weights of a line with k steps from the median to Z95."""
    steps = np.arange(MOST_STEPS + 1).clip(1)[:, None]
    weights = np.exp(-0.5 * ((np.arange(MOST_SAMPLES) - 3 * steps) * Z95 / steps) ** 2)
    return weights / weights.sum(axis=1, keepdims=True)


def _along(axis: int) -> Floats:
    """Return the seven-node Gauss–Hermite rule along one axis, less its centre.

    Rows hold two normal scores, a weight, and the weights of three null sums. Those give the
    highest terms that the nodes can tell, which are tiny where the function is smooth.
    """
    scores, weights = hermegauss(7)
    weights /= weights.sum()
    highest = hermevander(scores, 6)[:, 5:] / np.sqrt([120, 720]) * weights[:, None]
    rows = np.column_stack([np.outer(scores, np.eye(2)[axis]), weights, highest, np.zeros(7)])
    return np.delete(rows, 3, axis=0)


def _rings() -> Floats:
    """Return rows like `_along`'s for both axes: two rings of ten nodes.

    With the centre, they are exact to degree 9.
    """
    halved_squares = 3 + np.array([-1, 1]) * math.sqrt(3)  # of the radii, by Radau–Laguerre
    shares = np.linalg.solve([halved_squares, halved_squares**2], [1, 2])
    ring, place = np.divmod(np.arange(20), 10)
    t, weights, angles = halved_squares[ring], shares[ring] / 10, (place + ring / 2) * np.pi / 5
    scores = np.sqrt(2 * t) * np.array([np.cos(angles), np.sin(angles)])
    around, outward = (-1) ** place * weights, (1 - 2 * t + t**2 / 2) * weights / 4
    return np.column_stack([*scores, weights, around * ring, around * (1 - ring), outward])


ALONG_A, ALONG_D, OVER_BOTH = _along(0), _along(1), _rings()
_RULES = [*(_hermite(*counts) for counts in product(_NODE_COUNTS, repeat=2)), _even()]
RULE_SIZES = np.array([len(rule) for rule in _RULES])
RULES = np.stack([np.pad(rule, ((0, RULE_SIZES.max() - len(rule)), (0, 0))) for rule in _RULES])
LINE_WEIGHTS = _line_weights()
