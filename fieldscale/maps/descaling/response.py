"""How one soil property follows from the factors, and its distribution where they are uncertain."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr, ndtri

from fieldscale.arrays import Floats
from fieldscale.maps.descaling.quadrature import integrate
from fieldscale.maps.descaling.surface import Surface
from fieldscale.maps.legend import Legend

BAND_LEVELS = (0.05, 0.5, 0.95)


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


@dataclass(frozen=True, kw_only=True, eq=False)
class Response:
    """value = offset + exp(u + g(a, d)), with one offset and one surface g for each group.

    By Vogel's (1991) equations 1 and 6, every property that is mapped has this form. The rows of
    `powers` turn the free factors' logarithms into a, d and u. `shared_ratios` are the value's
    ratios under equally likely reference soils, and `shared_sd` is their spread as a term of u.
    """

    name: str
    legend: Legend
    powers: Floats
    surfaces: tuple[Surface, ...]
    offsets: Floats
    shared_ratios: Floats = field(default_factory=lambda: np.ones(1))
    shared_sd: float = 0.0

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
        tables = np.stack([surface.table for surface in self.surfaces])
        if tables.size == 1:
            return self._lognormal(estimate, ndtri(np.array(levels, float)), thresholds)
        # An axis that the table lacks must not cost quadrature nodes.
        powers = self.powers * np.array([[tables.shape[1] > 1], [tables.shape[2] > 1], [True]])
        floor = self.offsets.min()
        rows: Floats = integrate(
            tables,
            self.surfaces[0].axes,
            self.offsets - floor,
            powers,
            estimate.correlation,
            self.shared_sd,
            *(np.ascontiguousarray(a) for a in (estimate.mean, estimate.sd, estimate.shares)),
            ndtri(np.array(levels, float)),
            np.array(thresholds, float) - floor,
        )
        rows[0] += floor
        quantiles = rows[2 : 2 + len(levels)]
        quantiles += floor
        np.maximum.accumulate(quantiles, out=quantiles)  # levels ascend; ties differ by rounding
        return rows

    def _lognormal(
        self, estimate: FactorEstimate, scores: Floats, thresholds: Sequence[float]
    ) -> Floats:
        """The closed form for a product of factors."""
        powers, offset = self.powers[2], self.offsets[0]
        terms = estimate.sd * powers
        centre = self.surfaces[0].table.item() + (estimate.mean * powers).sum(axis=1)
        variance = np.einsum("ni,ij,nj->n", terms, estimate.correlation, terms).clip(0)
        variance += self.shared_sd**2
        mean, sd = np.exp(centre + variance / 2), np.sqrt(variance).clip(1e-300)
        quantiles = [offset + np.exp(centre + score * sd) for score in scores]
        with np.errstate(all="ignore"):
            chances = [ndtr((centre - np.log(max(t - offset, 0))) / sd) for t in thresholds]
        return np.array([offset + mean, mean * np.sqrt(np.expm1(variance)), *quantiles, *chances])
