"""Small parts that both ways of integrating over a cell's a, d and u compile into their loops."""

import math

import numpy as np

from fieldscale.support.arrays import Floats
from fieldscale.support.compiled import fast_part

ROWS, COLUMNS = np.tril_indices(3)
"""A covariance of a, d and u is held as these six entries: aa, da, dd, ua, ud and uu."""


@fast_part
def cholesky(covariances: Floats, cell: int) -> tuple[float, float, float, float, float, float]:
    """Return the six entries of the lower Cholesky factor of a covariance that may be singular."""
    aa = math.sqrt(max(covariances[0, cell], 0.0))
    over = 1 / aa if aa > 0 else 0.0
    da, ua = covariances[1, cell] * over, covariances[3, cell] * over
    dd = _root_of_rest(covariances[2, cell], da * da)
    ud = (covariances[4, cell] - ua * da) / dd if dd > 0 else 0.0
    return aa, da, dd, ua, ud, _root_of_rest(covariances[5, cell], ua * ua + ud * ud)


@fast_part
def _root_of_rest(whole: float, taken: float) -> float:
    return math.sqrt(whole - taken) if whole - taken > 1e-12 * abs(whole) else 0.0


@fast_part
def expm1(x: float) -> float:
    """Return exp(x) − 1 by doubling a short series, which vectorises unlike the library call."""
    x = min(max(x, -100.0), 100.0) / 256
    x *= 1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x / 720))))
    for _ in range(8):
        x *= x + 2
    return x
