"""The covariance that two places have from being alike in their covariates.

With z the features of a place, and d the absolute differences between two places' features,

    C = Σ linearₖ zₖ z'ₖ  +  Σ bentₖ exp(−dₖ / BEND)  +  joint · exp(−Σ ratesₖ dₖ)

The first term is a straight line in each feature, the second lets each line bend, and the third
lets features act together. A score that is itself uncertain lies a little way from every other.
"""

from dataclasses import dataclass

import numpy as np

from fieldscale.support.arrays import Floats
from fieldscale.support.compiled import fast_kernel

BEND = 2.0
"""The distance, in SDs of a covariate, over which its effect may leave a straight line."""
APART = 0.56
"""Two independent normal errors lie on average twice this many SDs apart (1/√π)."""

_WAVES = 256


@dataclass(frozen=True, eq=False)
class Terms:
    """The weights of the three terms, with one of each array for every feature.

    Places are given as `Features.at` returns them: scores and SDs, (points, 2, n, features).
    """

    linear: Floats
    bent: Floats
    joint: float
    rates: Floats

    @property
    def sill(self) -> float:
        """The variance at a place that is one SD from the mean in every feature."""
        return float(self.linear.sum() + self.bent.sum() + self.joint)

    def between(self, places: Floats, sites: Floats) -> Floats:
        """Return the covariance (m, n) of places or blocks with sites that lie elsewhere."""
        (theirs,), total = map(self._prepared, sites), np.zeros((places.shape[2], sites.shape[2]))
        columns = [np.ascontiguousarray(each.T) for each in theirs]
        weights, apart = np.array([self.linear, self.bent, self.rates]), np.empty_like(total)
        for point in places:
            _add_pairs(*self._prepared(point), *columns, weights, total, apart)
            total += self.joint * np.exp(apart, out=apart)
        return total / len(places)

    def variance(self, places: Floats) -> Floats:
        """Return the variance at each place, or that of the mean over each block."""
        scores, sd = places.swapaxes(0, 1)
        total = (scores.mean(axis=0) ** 2 + sd.mean(axis=0) ** 2) * self.linear
        if len(places) == 1:
            return np.asarray(total.sum(axis=1) + self.bent.sum() + self.joint)
        joint = 0.0
        for point in scores:
            apart = np.abs(scores - point)
            total += np.exp(-apart / BEND).mean(axis=0) * self.bent / len(places)
            joint += np.exp(-(apart * self.rates).sum(axis=2)).mean(axis=0) / len(places)
        return np.asarray(total.sum(axis=1) + self.joint * joint)

    def unshared(self, places: Floats) -> Floats:
        """Return the part of each point's variance that comes from the doubt of its own scores."""
        sd = places[0, 1]
        own = (sd**2 * self.linear - np.expm1(-2 * APART * sd / BEND) * self.bent).sum(axis=1)
        return np.asarray(own - self.joint * np.expm1(-2 * APART * (sd * self.rates).sum(axis=1)))

    def random_fields(self, places: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Return `count` fields with this covariance, (count, n), as sums of waves.

        An exponential covariance has Cauchy frequencies (Rahimi and Recht 2007).
        """
        size = len(self.linear)
        slopes = rng.standard_normal((size, count)) * np.sqrt(self.linear)[:, None]
        along = rng.choice(size, _WAVES, p=self.bent / self.bent.sum() if self.bent.any() else None)
        reach = np.hstack([np.eye(size)[:, along] / BEND, np.tile(self.rates[:, None], _WAVES)])
        frequencies = reach * rng.standard_cauchy(reach.shape)
        phases = rng.uniform(0, 2 * np.pi, 2 * _WAVES)
        heights = np.sqrt(2 / _WAVES * np.repeat([self.bent.sum(), self.joint], _WAVES))
        heights = heights[:, None] * rng.standard_normal((2 * _WAVES, count))
        fields = np.zeros((places.shape[2], count))
        for scores, sd in places:
            waves = np.cos(scores @ frequencies + phases) * np.exp(-APART * sd @ reach)
            fields += (scores @ slopes + waves @ heights) / len(places)
        return np.asarray(fields.T + rng.normal(0, np.sqrt(self.unshared(places)), fields.T.shape))

    def without(self, features: Floats) -> "Terms":
        """Return the terms with no weight on the features that are marked true."""
        kept = 1.0 - features
        return Terms(self.linear * kept, self.bent * kept, self.joint, self.rates * kept)

    def _prepared(self, point: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return what `_add_pairs` takes. The bent term is the lesser of two products."""
        scores, sd = np.ascontiguousarray(point[0]), point[1]
        rising = np.exp(scores / BEND)
        if not sd.any():
            return scores, rising, 1 / rising, np.zeros(len(scores))
        fading = np.exp(-APART * sd / BEND)
        return scores, fading * rising, fading / rising, APART * (sd * self.rates).sum(axis=1)


@fast_kernel
def _add_pairs(
    scores: Floats,
    rising: Floats,
    falling: Floats,
    doubt: Floats,
    site_scores: Floats,
    site_rising: Floats,
    site_falling: Floats,
    site_doubt: Floats,
    weights: Floats,
    total: Floats,
    apart: Floats,
) -> None:
    """Add the first two terms to `total`, and put the third one's exponent in `apart`."""
    for i in range(len(scores)):
        row, exponent = total[i], apart[i]
        for j in range(len(row)):
            exponent[j] = -doubt[i] - site_doubt[j]
        for k in range(scores.shape[1]):
            z, slope, rate = scores[i, k], weights[0, k] * scores[i, k], weights[2, k]
            up, down = weights[1, k] * rising[i, k], weights[1, k] * falling[i, k]
            theirs, their_up, their_down = site_scores[k], site_rising[k], site_falling[k]
            for j in range(len(row)):
                row[j] += slope * theirs[j] + min(up * their_down[j], down * their_up[j])
                exponent[j] -= rate * abs(z - theirs[j])
