"""How one soil property follows from the factors, and its distribution where they are uncertain."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import ndtr, ndtri

from fieldscale.maps.descaling.cumulants import nearly_normal
from fieldscale.maps.descaling.normal import COLUMNS, ROWS
from fieldscale.maps.descaling.quadrature import integrate
from fieldscale.maps.descaling.surface import Surface
from fieldscale.spatial.joint import JointEstimate
from fieldscale.spatial.model import BAND_LEVELS
from fieldscale.support.arrays import Floats, Integers


@dataclass(frozen=True, kw_only=True, eq=False)
class Response:
    """value = offset + exp(u + g(a, d)), with one offset and one surface g for each group.

    By Vogel's (1991) equations 1 and 6, every property that is mapped has this form. The rows of
    `powers` turn the free factors' logarithms into a, d and u.
    """

    powers: Floats
    surfaces: tuple[Surface, ...]
    offsets: Floats

    def at(self, log_factors: Floats, shares: Floats, error: Floats | float = 0.0) -> Floats:
        """Return the value for known factors (..., n, factors), averaged over the groups.

        `shares` are the groups' weights, (..., n, groups), and `error` is a further term of u.
        """
        head, speed, level = np.moveaxis(log_factors @ self.powers.T, -1, 0)
        groups = zip(np.moveaxis(shares, -1, 0), self.offsets, self.surfaces, strict=True)
        parts = (p * (lift + np.exp(level + error + g(head, speed))) for p, lift, g in groups)
        return np.asarray(sum(parts))

    def distribution(
        self,
        estimate: JointEstimate,
        *,
        levels: Sequence[float] = BAND_LEVELS,
        thresholds: Sequence[float] = (),
        shift: Floats | float = 0.0,
        variance: Floats | float = 0.0,
    ) -> Floats:
        """Return rows of mean, SD, the quantile at each level, and the chance above each threshold.

        `shift` and `variance` are the mean and the variance of a further, normal term of u.
        """
        scores, (heads, speeds) = ndtri(np.array(levels, float)), self.surfaces[0].table.shape
        if len(self.surfaces) == heads == speeds == 1:
            return self._lognormal(estimate, scores, thresholds, shift, variance)
        # An axis that the table lacks must not cost quadrature nodes.
        powers = self.powers * np.array([[heads > 1], [speeds > 1], [True]])
        centres = powers @ estimate.mean.T
        covariances = estimate.covariance_of(powers[ROWS], powers[COLUMNS])
        centres[-1] += shift
        covariances[-1] += variance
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
        self,
        estimate: JointEstimate,
        scores: Floats,
        thresholds: Sequence[float],
        shift: Floats | float,
        further: Floats | float,
    ) -> Floats:
        """Return the same rows in the closed form for a product of factors."""
        powers, offset = self.powers[2:], self.offsets[0]
        centre = self.surfaces[0].table.item() + estimate.mean @ powers[0] + shift
        variance = estimate.covariance_of(powers, powers)[0].clip(0)
        variance += further
        mean, sd = np.exp(centre + variance / 2), np.sqrt(variance).clip(1e-300)
        quantiles = [offset + np.exp(centre + score * sd) for score in scores]
        with np.errstate(all="ignore"):
            chances = [ndtr((centre - np.log(max(t - offset, 0))) / sd) for t in thresholds]
        return np.array([offset + mean, mean * np.sqrt(np.expm1(variance)), *quantiles, *chances])
