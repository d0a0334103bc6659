"""The core scaler: damped, bounded least squares with the sites eliminated.

Simmons and others (1979), appendix A, widened to several own parameters and several series.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldscale.errors import ConvergenceError
from fieldscale.scaling.core.problem import CurveSeries, ScalingProblem
from fieldscale.support.arrays import Booleans, Floats

_TOLERANCE = 1e-7  # fall of chi-square for each reading, in one iteration
_NEGLIGIBLE = 0.05  # fall in ten iterations; moving a parameter by its error changes it by 1
_LEAST_DAMPING, _MOST_DAMPING = 1e-10, 1e10
_LEAST_NOISE = 1e-5  # of the assumed noise; exact readings would otherwise weigh infinitely


@dataclass(frozen=True)
class Normal:
    """The normal equations at one point, priors included. The letters are equation A12's."""

    c: Floats  # (sites, own, own)
    d: Floats  # (sites, own, common)
    f: Floats  # (common, common), summed over the sites
    g: Floats  # (sites, own)
    h: Floats  # (common,), summed over the sites

    def inverse(self, free: Booleans, damping: Floats | float = 0.0) -> Floats:
        """Return each site's C⁻¹ over its free parameters, with zeros for the others."""
        both = free[:, :, None] & free[:, None, :]
        damped = self.c * both
        for i in range(free.shape[1]):
            damped[:, i, i] = self.c[:, i, i] * (1 + damping)
        return _invert(damped) * both

    def reduced(self, response: Floats) -> tuple[Floats, Floats]:
        """Return both sides of equation A15, given each site's `response` −C⁻¹D."""
        return (
            self.f + np.einsum("sij,sik->jk", self.d, response),
            self.h + np.einsum("sij,si->j", response, self.g),
        )


@dataclass(frozen=True, eq=False)
class Solution:
    """The best parameters of a problem.

    Attributes:
        noise: Each series' SD of a weighted reading.
        products: Each series' `ScalingProblem.products`, divided by its variance.
        spare: Each series' readings at each site, less the parameters that they pay for.
    """

    problem: ScalingProblem
    common: Floats
    own: Floats
    noise: Floats
    products: tuple[Floats, ...]
    spare: tuple[Floats, ...]
    normal: Normal
    converged: bool
    iterations: int

    @property
    def values(self) -> dict[str, Any]:
        """The parameters by name."""
        return self.problem.values(self.common, self.own)

    @property
    def chi_square(self) -> Floats:
        """Each series' sum of squares over its variance."""
        return np.array([sums[:, -1, -1].sum() for sums in self.products])

    def fitted(self, series: CurveSeries) -> Floats:
        """Return the fitted value of each of a series' readings."""
        return series.curve(self.problem.values(self.common, self.own[series.site]), series.x)


def solve(problem: ScalingProblem, *, most_iterations: int = 200) -> Solution:
    """Fit `problem`, weighting each series by its own residual, in time linear in the sites."""
    with np.errstate(all="ignore"):
        search = _Search(problem)
        falls: list[float] = []
        converged = False
        while not converged and len(falls) < most_iterations:
            before = search.noise
            falls.append(search.step())
            search.linearise()
            settled = np.allclose(search.noise, before, rtol=1e-3, atol=0)
            crawling = len(falls) >= 10 and sum(falls[-10:]) < _NEGLIGIBLE
            converged = settled and (crawling or falls[-1] <= _TOLERANCE * search.readings)
    return Solution(
        problem,
        search.common,
        search.own,
        search.noise,
        tuple(sums / noise**2 for sums, noise in zip(search.products, search.noise, strict=True)),
        tuple(search.spare),
        search.normal,
        converged,
        len(falls),
    )


class _Search:
    """Levenberg–Marquardt with one damping for each site, so that no site holds up the rest."""

    def __init__(self, problem: ScalingProblem) -> None:
        self.problem = problem
        self.common_lower, self.lower = problem.table("lower")
        self.common_upper, self.upper = problem.table("upper")
        common, own = problem.table("start")
        self.common = self.common_centre = np.clip(common, self.common_lower, self.common_upper)
        self.own = np.clip(own, self.lower, self.upper)
        self.given_centre = problem.table("centre")[1]
        self._centre_at(np.median(self.own, axis=0))
        self.common_prior = np.array([p.spread**-2.0 for p in problem.common])
        self.prior = np.array([p.spread**-2.0 for p in problem.own])
        self.counts = [np.bincount(s.site, minlength=problem.sites) for s in problem.series]
        self.readings = sum(len(series.y) for series in problem.series)
        self.noise = np.array([series.noise for series in problem.series])
        self.damping = np.full(problem.sites, 1e-3)
        self.common_damping, self.stiffness = 1e-3, np.zeros(len(self.common))
        self.linearise()

    def linearise(self) -> None:
        """Renew the normal equations, the noise and the priors' centre at the present point."""
        problem, k = self.problem, len(self.prior)
        self.products = [problem.products(s, self.common, self.own) for s in problem.series]
        if not all(np.isfinite(sums).all() for sums in self.products):
            raise ConvergenceError(
                "The curves cannot be evaluated at these readings. Check their units, "
                "or try another model."
            )
        inverse = self._normal().inverse(self.lower < self.upper)
        self.spare = [
            count - np.einsum("sij,sij->s", inverse, sums[:, :k, :k]) / noise**2
            for count, sums, noise in zip(self.counts, self.products, self.noise, strict=True)
        ]
        self.noise = np.array([self._noise_of(i) for i in range(len(self.noise))]) * self._balance()
        informed = 1 + 1e-9 - np.einsum("sii->si", inverse) * self.prior
        if k:
            self._centre_at(np.average(self.own, axis=0, weights=informed))
        self.normal = self._normal()

    def _centre_at(self, typical: Floats) -> None:
        given = ~np.isnan(self.given_centre)
        self.centre = np.where(given, self.given_centre, typical) if given.any() else typical

    def _noise_of(self, index: int) -> float:
        series, sums, k = self.problem.series[index], self.products[index], len(self.prior)
        if series.keep_noise:
            return series.noise
        # A common parameter costs one reading, shared among the series that tell of it.
        told = [
            np.einsum("sii->i", other[:, k:-1, k:-1]) / noise**2
            for other, noise in zip(self.products, self.noise, strict=True)
        ]
        shares = told[index] / (sum(told) + self.common_prior)
        spare = max(
            self.spare[index].sum() - shares[self.common_lower < self.common_upper].sum(), 0
        )
        assumed = max(2 - spare, 0)
        variance = (sums[:, -1, -1].sum() + assumed * series.noise**2) / (spare + assumed)
        return max(float(np.sqrt(variance)), _LEAST_NOISE * series.noise)

    def _balance(self) -> Floats:
        """Return the factors that put the noises in the ratio of the series' RMS residuals.

        That is the maximum of the likelihood. A series with few readings to spare could then be
        fitted exactly and take all the weight, so there the unbiased noises stay.
        """
        if any(series.keep_noise for series in self.problem.series):
            return np.ones(len(self.noise))
        spare, counts = np.sum(self.spare, axis=1), np.sum(self.counts, axis=1)
        share = np.maximum(spare / counts, 0.5)
        trust = min((share.min() - 0.5) / 0.2, 1)
        return (share / np.average(share, weights=counts)) ** (trust / 2)

    def _normal(self) -> Normal:
        k = len(self.prior)
        sums = self.products[0] / self.noise[0] ** 2
        for more, noise in zip(self.products[1:], self.noise[1:], strict=True):
            sums += more / noise**2
        total = sums.sum(axis=0)
        return Normal(
            c=sums[:, :k, :k] + np.diag(self.prior),
            d=sums[:, :k, k:-1],
            f=total[k:-1, k:-1] + np.diag(self.common_prior),
            g=sums[:, :k, -1] - self.prior * (self.own - self.centre),
            h=total[k:-1, -1] - self.common_prior * (self.common - self.common_centre),
        )

    def _costs(self, common: Floats, own: Floats, squares: list[Floats]) -> Floats:
        """Return each site's chi-square, with its prior and its share of the common one."""
        shared = self.common_prior @ (common - self.common_centre) ** 2 / len(own)
        misfit = sum(sums / noise**2 for sums, noise in zip(squares, self.noise, strict=True))
        return misfit + (own - self.centre) ** 2 @ self.prior + shared

    def _costs_at(self, common: Floats, own: Floats, only: Booleans | None = None) -> Floats:
        squares = [self.problem.squares(s, common, own, only) for s in self.problem.series]
        return self._costs(common, own, squares)

    def step(self) -> float:
        """Move downhill, and return the fall of chi-square."""
        normal = self.normal
        before = self._costs(self.common, self.own, [sums[:, -1, -1] for sums in self.products])
        free = _free(self.own, normal.g, self.lower, self.upper)
        while self.common_damping < _MOST_DAMPING:
            inverse = normal.inverse(free, self.damping)
            response = -np.einsum("sij,sjk->sik", inverse, normal.d)
            common = self._next_common(*normal.reduced(response))
            following = self.own + np.einsum("sij,j->si", response, common - self.common)
            alone = np.einsum("sij,sj->si", inverse, normal.g)  # equation A13
            own, after, failed = self._own_steps(common, following, alone, before)
            self.damping[failed] = np.clip(self.damping[failed] * 10, 1e-3, _MOST_DAMPING)
            fall = float(np.sum(before - after))
            if fall >= -1e-12 * self.readings:
                self.common, self.own = common, own
                self.damping[~failed] = np.maximum(self.damping[~failed] / 4, _LEAST_DAMPING)
                self.common_damping = max(self.common_damping / 10, _LEAST_DAMPING)
                # Failed sites are not done while their shorter steps still promise a gain.
                return fall + float(np.sum(normal.g[failed] * alone[failed]))
            self.common_damping = max(self.common_damping * 10, 1e-2)
        return 0.0

    def _own_steps(
        self, common: Floats, following: Floats, alone: Floats, before: Floats
    ) -> tuple[Floats, Floats, Booleans]:
        """Return the sites' new parameters and costs, and the sites whose whole step failed.

        Such a site takes a part of the step that it would make `alone`, or only follows the
        common parameters.
        """
        own = np.clip(following + alone, self.lower, self.upper)
        costs = self._costs_at(common, own)
        trying, failed = ~(costs <= before), np.zeros(len(own), bool)
        for part in (0.3, 0.05, 0):
            if not trying.any():
                break
            shorter = np.clip(following + part * alone, self.lower, self.upper)
            found = self._costs_at(common, shorter, trying)
            trying &= ~(costs <= found + 1e-6)
            own[trying], costs[trying] = shorter[trying], found[trying]
            failed |= trying
        return own, costs, failed

    def _next_common(self, matrix: Floats, gradient: Floats) -> Floats:
        lower, upper = self.common_lower, self.common_upper
        # Moré's scaling, slowly forgetting: a parameter whose slope vanishes stays damped.
        self.stiffness = np.maximum(np.abs(np.diag(matrix)), 0.9 * self.stiffness)
        damped = matrix + self.common_damping * np.diag(self.stiffness)
        step, free = np.zeros(len(gradient)), _free(self.common, gradient, lower, upper)
        # Whichever parameter would pass its bound stops there, and the others are solved again.
        for _ in gradient:
            rest = gradient[free] - damped[np.ix_(free, ~free)] @ step[~free]
            step[free] = _invert(damped[np.ix_(free, free)]) @ rest
            allowed = np.clip(step, lower - self.common, upper - self.common)
            if np.array_equal(allowed, step):
                break
            step, free = allowed, free & (allowed == step)
        return np.clip(self.common + step, lower, upper)


def _free(value: Floats, downhill: Floats, lower: Floats, upper: Floats) -> Booleans:
    return ~(((value <= lower) & (downhill <= 0)) | ((value >= upper) & (downhill >= 0)))


def _invert(matrices: Floats) -> Floats:
    # Exact readings can swamp the prior to the last digit; the ridge keeps C regular.
    size = matrices.shape[-1]
    a = (matrices * (1 + 1e-13 * np.eye(size))).T.copy()
    # Gauss–Jordan on all sites at once: LAPACK would take them one by one, several times slower.
    for i in range(size):
        pivot, column = 1 / a[i, i], a[:, i].copy()
        a[:, i], a[i, i] = 0, 1
        row = a[i] * pivot
        a -= column[:, None] * row
        a[i] = row
    return a.T
