"""The inner loop of the likelihood: each patch's covariance, factorised with the data beside it."""

import ctypes
import math
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address

from fieldscale.support.arrays import Booleans, Floats, Integers
from fieldscale.support.compiled import fast_kernel

MODELS = ("spherical", "exponential", "matern", "gaussian")
"""The kernel knows each by its place here. The Matérn model has the smoothness 1.5."""

_SPHERICAL, _EXPONENTIAL, _MATERN = range(3)
_MATERN_RATE = 3 * math.sqrt(3)
_TAYLOR = tuple((-1 / 64) ** k / math.factorial(k) for k in range(10, -1, -1))

_dpotrf = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5)(
    get_cython_function_address("scipy.linalg.cython_lapack", "dpotrf")
)


def whiten(
    squares: Floats,
    border: Floats,
    errors: Floats,
    counted: Booleans,
    models: Integers,
    terms: tuple[Floats, Floats, Floats],
    metric: Floats,
) -> tuple[Floats, Floats]:
    """Return half the log determinant of the covariance C, and B'C⁻¹B, for several variograms.

    Both are summed over the counted members of every patch.

    Args:
        squares: (patch, 3, pair): east², north² and east·north of each pair below the diagonal.
        border: B, (patch, column, member).
        errors: (patch, member) variances of the measurements.
        counted: (patch, member).
        models: Each structure's place in `MODELS`.
        terms: Nuggets (variogram,), and partial sills and ranges (structure, variogram).
        metric: (3, variogram) weights of `squares` in the squared distance.
    """
    nuggets, sills, ranges = terms
    count, columns = len(nuggets), border.shape[1]
    width = border.shape[2] + columns
    log_roots, normal = np.zeros(count), np.zeros((count, columns, columns))
    totals = (1 + 1e-11) * (nuggets + sills.sum(axis=0))
    variograms = (np.ascontiguousarray(each) for each in (totals, sills, ranges, metric))
    # LAPACK's arguments: the upper triangle of its transpose, the order, and room for a status.
    settings = np.array([ord("U"), width, 0], dtype=np.int32)
    room = np.empty((width, width)), np.empty((3, squares.shape[2])), settings
    data = squares, border, errors, counted
    _whiten(_dpotrf, *data, models, *variograms, *room, log_roots, normal)
    if settings[2]:
        raise np.linalg.LinAlgError("A covariance matrix is not positive definite.")
    return log_roots, normal


@fast_kernel
def _whiten(
    dpotrf: Any,
    squares: Floats,
    border: Floats,
    errors: Floats,
    counted: Booleans,
    models: Integers,
    totals: Floats,
    sills: Floats,
    ranges: Floats,
    metric: Floats,
    matrix: Floats,
    work: Floats,
    settings: Any,
    log_roots: Floats,
    normal: Floats,
) -> None:
    patches, columns, size = border.shape
    pairs, at = squares.shape[2], settings.ctypes.data
    distance, covariance, decay = work[0], work[1], work[2]
    for v in range(len(totals)):
        east, north, both = metric[0, v], metric[1, v], metric[2, v]
        same_metric = v > 0 and east == north == metric[0, v - 1] == metric[1, v - 1] == 1
        for p in range(patches):
            if patches > 1 or not same_metric:
                for k in range(pairs):
                    square = east * squares[p, 0, k] + north * squares[p, 1, k]
                    distance[k] = math.sqrt(abs(square + both * squares[p, 2, k]))
            for k in range(pairs):
                covariance[k] = 0.0
            for s in range(len(models)):
                model, sill, rate = models[s], sills[s, v], 1 / ranges[s, v]
                if model == _SPHERICAL:
                    for k in range(pairs):
                        r = min(distance[k] * rate, 1.0)
                        covariance[k] += sill * (1 - r * (1.5 - 0.5 * r * r))
                    continue
                linear = rate * (
                    _MATERN_RATE if model == _MATERN else 3.0 * (model == _EXPONENTIAL)
                )
                quadratic = 0.0 if linear else 3 * rate * rate
                slope = sill * (model == _MATERN)
                for k in range(pairs):
                    decay[k] = min(distance[k] * (linear + quadratic * distance[k]), 40.0)
                for k in range(pairs):
                    # exp(−x) as exp(−x/64) squared six times, which unlike a call is vectorised.
                    x, e = decay[k], 0.0
                    for coefficient in _TAYLOR:
                        e = e * x + coefficient
                    for _ in range(6):
                        e *= e
                    covariance[k] += (sill + slope * x) * e

            # Factorising the covariance with the data as a border whitens them in the same call.
            for i in range(size):
                row = covariance[i * (i - 1) // 2 :]
                for j in range(i):
                    matrix[i, j] = row[j]
                matrix[i, i] = totals[v] + errors[p, i]
            for a in range(columns):
                for j in range(size + a):
                    matrix[size + a, j] = border[p, a, j] if j < size else 0.0
                matrix[size + a, size + a] = 1e30
            dpotrf(at, at + 4, matrix.ctypes.data, at + 4, at + 8)
            if settings[2]:
                return
            for j in range(size):
                if counted[p, j]:
                    log_roots[v] += math.log(matrix[j, j])
                    for a in range(columns):
                        for b in range(columns):
                            normal[v, a, b] += matrix[size + a, j] * matrix[size + b, j]
