"""How one soil property follows from the factors, and its distribution where they are uncertain."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from fieldscale.maps.descaling.cumulants import nearly_normal
from fieldscale.maps.descaling.normal import COLUMNS, ROWS
from fieldscale.maps.descaling.quadrature import integrate
from fieldscale.maps.descaling.surface import Surface
from fieldscale.support.arrays import Floats, Integers

BAND_LEVELS = (0.05, 0.5, 0.95)
_SCORES = ndtri((np.arange(32) + 0.5) / 32)


@dataclass(frozen=True, kw_only=True, eq=False)
class FactorEstimate:
    """The normal distribution of the free factors' logarithms at n places.

    `mean` and `sd` are (n, factors), `correlation` is that of their errors, and `shares` is each
    group's chance, (n, groups).
    """

    mean: Floats
    sd: Floats
    correlation: Floats
    shares: Floats

    def take(self, rows: Integers) -> "FactorEstimate":
        """At some of the places."""
        return replace(self, mean=self.mean[rows], sd=self.sd[rows], shares=self.shares[rows])

    def covariance_of(self, first: Floats, second: Floats) -> Floats:
        """Of two sums of the factors' logarithms, (k, n), for k pairs of rows of their weights."""
        products = first[:, :, None] * second[:, None] * self.correlation
        return products.reshape(len(first), -1) @ self._sd_products

    @cached_property
    def _sd_products(self) -> Floats:
        sd = np.ascontiguousarray(self.sd.T)
        return (sd[:, None] * sd).reshape(len(sd) ** 2, -1)


@dataclass(frozen=True, kw_only=True, eq=False)
class Doubted:
    """The errors of a property beside those of kriging.

    `shared_ratios` are equally likely ratios by which the whole field may be off. `shared_sd` is
    the SD of a logarithm by which any cell may be, and includes them.
    """

    shared_ratios: Floats = field(default_factory=lambda: np.ones(1))
    shared_sd: float = 0.0

    def with_shared_error(self, sd: float) -> Self:
        """With a further error, as the SD of a logarithm, that the whole field shares."""
        total = np.hypot(np.log(self.shared_ratios).std(), sd)
        ratios = np.exp(total * _SCORES / _SCORES.std())
        return replace(
            self, shared_ratios=ratios / ratios.mean(), shared_sd=math.hypot(self.shared_sd, sd)
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Response(Doubted):
    """value = offset + exp(u + g(a, d)), with one offset and one surface g for each group.

    By Vogel's (1991) equations 1 and 6, every property that is mapped has this form. The rows of
    `powers` turn the free factors' logarithms into a, d and u. `shared_sd` is a term of u.
    """

    powers: Floats
    surfaces: tuple[Surface, ...]
    offsets: Floats

    def at(self, log_factors: Floats, shares: Floats) -> Floats:
        """The value for known factors (..., n, factors), averaged over the groups."""
        head, speed, level = np.moveaxis(log_factors @ self.powers.T, -1, 0)
        groups = zip(shares.T, self.offsets, self.surfaces, strict=True)
        return np.sum([p * (lift + np.exp(level + g(head, speed))) for p, lift, g in groups], 0)

    def distribution(
        self,
        estimate: FactorEstimate,
        *,
        levels: Sequence[float] = BAND_LEVELS,
        thresholds: Sequence[float] = (),
    ) -> Floats:
        """Rows of mean, SD, the quantile at each level, and the chance above each threshold."""
        scores, (heads, speeds) = ndtri(np.array(levels, float)), self.surfaces[0].table.shape
        if len(self.surfaces) == heads == speeds == 1:
            return self._lognormal(estimate, scores, thresholds)
        # An axis that the table lacks must not cost quadrature nodes.
        powers = self.powers * np.array([[heads > 1], [speeds > 1], [True]])
        centres = powers @ estimate.mean.T
        covariances = estimate.covariance_of(powers[ROWS], powers[COLUMNS])
        covariances[-1] += self.shared_sd**2
        floor = self.offsets.min()

        def integrated(cells: Integers) -> Floats:
            return integrate(
                np.stack([surface.table for surface in self.surfaces]),
                self.surfaces[0].axes,
                self.offsets - floor,
                centres.take(cells, axis=1),
                covariances.take(cells, axis=1),
                estimate.shares.take(cells, axis=0),
                scores,
                np.array(thresholds, float) - floor,
            )

        if len(self.surfaces) > 1 or len(thresholds):
            rows = integrated(np.arange(len(estimate.mean)))
        else:
            rows, holds = nearly_normal(self.surfaces[0], centres, covariances, scores)
            if (others := np.flatnonzero(~holds)).size:
                rows[:, others] = integrated(others)
        rows[0] += floor
        quantiles = rows[2 : 2 + len(levels)]
        quantiles += floor
        for lower, higher in pairwise(quantiles):  # levels ascend; ties differ by rounding
            np.maximum(lower, higher, out=higher)
        return rows

    def _lognormal(
        self, estimate: FactorEstimate, scores: Floats, thresholds: Sequence[float]
    ) -> Floats:
        """The closed form for a product of factors."""
        powers, offset = self.powers[2:], self.offsets[0]
        centre = self.surfaces[0].table.item() + estimate.mean @ powers[0]
        variance = estimate.covariance_of(powers, powers)[0].clip(0)
        variance += self.shared_sd**2
        mean, sd = np.exp(centre + variance / 2), np.sqrt(variance).clip(1e-300)
        quantiles = [offset + np.exp(centre + score * sd) for score in scores]
        with np.errstate(all="ignore"):
            chances = [ndtr((centre - np.log(max(t - offset, 0))) / sd) for t in thresholds]
        return np.array([offset + mean, mean * np.sqrt(np.expm1(variance)), *quantiles, *chances])
