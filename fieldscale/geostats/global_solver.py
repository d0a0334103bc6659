"""Kriging from one set of data that serves every target: one factorisation, then BLAS.

With C = LL' the covariance of the data, and L⁻¹F = QR for the trend terms F, a target with
covariances c and trend terms f has the loadings

    v = L⁻¹c        u = R'⁻¹f − Q'v

Its mean is v·L⁻¹z + u·Q'L⁻¹z, and the errors of two targets have covariance C(a, b) − v·v + u·u.
Simple, ordinary, universal and co-kriging differ only in F.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from fieldscale.arrays import Floats
from fieldscale.compiled import fast_kernel
from fieldscale.geostats.blas import multiply_rows
from fieldscale.geostats.covariance import Covariance, Support, fill_covariances
from fieldscale.geostats.observations import Observations

# BLAS rounds the ragged edge of a matrix differently. A multiple of every usual kernel's width
# has no such edge, so a target's result does not depend on its companions.
_ALIGNMENT = 48


class Estimate(NamedTuple):
    """Kriging at m targets, in standardised units."""

    mean: Floats  # (m, sets)
    explained: Floats  # (m,) variance before the data less variance after
    v: Floats  # (m, data)
    u: Floats  # (m, trend terms)


class GlobalSolver:
    """The factorised system. Raises LinAlgError if the data's covariance is singular."""

    def __init__(self, model: Covariance, data: Observations) -> None:
        self.model, self.data = model, data
        matrix = model.between(data.points, data.points).T
        matrix[np.diag_indices(len(data))] += data.noise
        factor = linalg.cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)
        self._whiten = linalg.lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        q, r = np.linalg.qr(self._whiten @ data.trend)
        self._q, self._r_inverse = np.ascontiguousarray(q.T), np.linalg.inv(r)
        self._z = np.ascontiguousarray((self._whiten @ data.values).T)
        self._qz = self._z @ q

    def estimate(self, points: Floats, trend: Floats, support: Support) -> Estimate:
        count = len(points)
        v = np.empty((count + -count % _ALIGNMENT, len(self.data)))
        fill_covariances(self.model, support, points, self.data.points, v)
        v[count:] = 0.0
        multiply_rows(self._whiten, v)
        mean, explained = np.empty((count, len(self._z))), np.empty(count)
        out = Estimate(mean, explained, v[:count], np.empty_like(trend))
        _project(self._q, self._r_inverse, self._z, self._qz, trend, out)
        return out

    def weights(self, estimate: Estimate) -> Floats:
        """The kriging weights behind an estimate, (m, data)."""
        return (estimate.v + estimate.u @ self._q) @ self._whiten

    def precision(self) -> tuple[Floats, Floats]:
        """The diagonal of the inverse kriging matrix, and that inverse times the values.

        Left out, datum i has the error (Az)ᵢ / Aᵢᵢ and the variance 1 / Aᵢᵢ (Dubrule 1983).
        """
        trend = self._q @ self._whiten
        diagonal = np.einsum("ij,ij->j", self._whiten, self._whiten)
        product = (self._z - self._qz @ self._q) @ self._whiten
        free = diagonal - (trend**2).sum(axis=0)
        return np.where(free > 1e-12 * diagonal, free, 0.0), product.T


@fast_kernel
def dot(a: Floats, i: int, b: Floats, j: int) -> float:
    """Row i of a times row j of b."""
    total = 0.0
    for column in range(a.shape[1]):
        total += a[i, column] * b[j, column]
    return total


@fast_kernel
def _project(
    q: Floats, r_inverse: Floats, z: Floats, qz: Floats, trend: Floats, out: Estimate
) -> None:
    mean, explained, v, u = out
    for i in range(len(v)):
        for term in range(len(q)):
            total = -dot(v, i, q, term)
            for other in range(term + 1):
                total += trend[i, other] * r_inverse[other, term]
            u[i, term] = total
        explained[i] = dot(v, i, v, i) - dot(u, i, u, i)
        for column in range(len(z)):
            mean[i, column] = dot(v, i, z, column) + dot(u, i, qz, column)
