"""Kriging from one set of data that serves every target: one factorisation, then a product.

With C = LL' the covariance of the data, and L⁻¹F = QR for the trend terms F, a target with
covariances c and trend terms f has the loadings

    v = L⁻¹c        u = R'⁻¹f − Q'v

Its mean is v·L⁻¹z + u·Q'L⁻¹z, and the errors of two targets have covariance C(a, b) − v·v + u·u.
Simple, ordinary, universal and co-kriging differ only in F.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from fieldscale.geostats.engine.covariance import Covariance, Support
from fieldscale.geostats.engine.observations import Observations, rowwise_product
from fieldscale.geostats.engine.triangular import ALIGNMENT, Triangular
from fieldscale.support.arrays import Floats
from fieldscale.support.compiled import fast_kernel, fast_part


class StandardEstimate(NamedTuple):
    """The result of kriging at m targets, in standardised units."""

    mean: Floats  # (m, sets)
    explained: Floats  # (m,) variance before the data less variance after
    lagrange: Floats  # (m,)


class Loadings(NamedTuple):
    """The vectors v and u through which m targets depend on the data."""

    v: Floats  # (m, data)
    u: Floats  # (m, trend terms)

    def explained(self) -> Floats:
        """Return the targets' covariance matrix before the data, less that after."""
        return self.v @ self.v.T - self.u @ self.u.T


class GlobalSolver:
    """The factorised system. Raises LinAlgError if the data's covariance is singular.

    Attributes:
        whiten, q, r_inverse, z, qz: L⁻¹, Q', R⁻¹, (L⁻¹z)' and (Q'L⁻¹z)'.
        whitening: L⁻¹ again, made ready for products.
    """

    def __init__(self, model: Covariance, data: Observations) -> None:
        self.model, self.data = model, data
        self.chunk = ALIGNMENT * int(np.clip(10_000 // len(data), 16, 128))
        matrix = model.between(data.points, data.points).T
        matrix[np.diag_indices(len(data))] += data.noise
        factor = linalg.cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)
        self.whiten = linalg.lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        self.whitening = Triangular(self.whiten)
        q, r = np.linalg.qr(self.whiten @ data.trend)
        self.q, self.r_inverse = np.ascontiguousarray(q.T), np.linalg.inv(r)
        self.z = np.ascontiguousarray((self.whiten @ data.values).T)
        self.qz = self.z @ q

    def estimate(self, points: Floats, trend: Floats, support: Support) -> StandardEstimate:
        return self.condition(points, trend, support)[0]

    def condition(
        self, points: Floats, trend: Floats, support: Support
    ) -> tuple[StandardEstimate, Loadings]:
        """Return the estimate, and the loadings behind it."""
        count = len(points)
        v = np.empty((count + -count % ALIGNMENT, len(self.data)))
        self.model.between(points, self.data.points, support, out=v)
        v[count:] = 0.0
        self.whitening.multiply_rows(v)
        v, u = v[:count], rowwise_product(trend, self.r_inverse)
        mean, explained = np.empty((count, len(self.z))), np.empty(count)
        _project(self.q, self.z, self.qz, v, u, mean, explained)
        return StandardEstimate(mean, explained, self.lagrange(trend, u)), Loadings(v, u)

    def lagrange(self, trend: Floats, u: Floats) -> Floats:
        """Return the Lagrange term, −u·R'⁻¹f."""
        return -(u * rowwise_product(trend, self.r_inverse)).sum(axis=1)

    def weights(self, loadings: Loadings, datum: int) -> Floats:
        """Return the kriging weight of one datum at each target."""
        return (loadings.v + loadings.u @ self.q) @ self.whiten[:, datum]

    def precision(self) -> tuple[Floats, Floats]:
        """Return the diagonal of the inverse kriging matrix A, and Az for the first values."""
        diagonal = np.einsum("ij,ij->j", self.whiten, self.whiten)
        free = diagonal - ((self.q @ self.whiten) ** 2).sum(axis=0)
        product = (self.z[0] - self.qz[0] @ self.q) @ self.whiten
        return np.where(free > 1e-12 * diagonal, free, 0.0), product

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """Return each primary datum's mean and variance, with its noise, from the other data."""
        rows = self.data.by_variable()[0]
        diagonal, product = self.precision()
        return left_out(self.data.values[rows, 0], diagonal[rows], product[rows])


def left_out(values: Floats, diagonal: Floats, product: Floats) -> tuple[Floats, Floats]:
    """Return left-out means and variances: error (Az)ᵢ / Aᵢᵢ, variance 1 / Aᵢᵢ (Dubrule 1983).

    Aᵢᵢ is zero if the datum alone fixes a trend term. The others then say nothing about it.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(diagonal, values - product / diagonal, 0.0), 1 / diagonal


@fast_part
def dot(a: Floats, i: int, b: Floats, j: int) -> float:
    """Return the dot product of row i of a and row j of b."""
    total = 0.0
    for column in range(a.shape[1]):
        total += a[i, column] * b[j, column]
    return total


@fast_kernel
def _project(
    q: Floats, z: Floats, qz: Floats, v: Floats, u: Floats, mean: Floats, explained: Floats
) -> None:
    """Finish u, which starts as R'⁻¹f, and fill in the mean and the explained variance."""
    for i in range(len(v)):
        for term in range(len(q)):
            u[i, term] -= dot(v, i, q, term)
        explained[i] = dot(v, i, v, i) - dot(u, i, u, i)
        for column in range(len(z)):
            mean[i, column] = dot(v, i, z, column) + dot(u, i, qz, column)
