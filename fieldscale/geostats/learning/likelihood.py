"""The prior of a learnt covariance, and its restricted likelihood at the sites.

Each parameter is a standard normal score, as in the fit of a plain variogram.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri, dtrtrs
from scipy.special import ndtr, ndtri

from fieldscale.geostats.fitting.candidates import metric_of, range_of, unit_covariance
from fieldscale.geostats.fitting.likelihood import StandardisedSites
from fieldscale.geostats.learning.terms import APART, BEND, Terms
from fieldscale.support.arrays import Floats, Integers

VARIANCE, SHARES, ANY = 0, slice(1, 6), 6
IN_SPACE, RANGE, SMOOTH, STRETCH = slice(7, 11), 7, 8, slice(9, 11)
UNEVEN, LENGTH, WEIGHTS = 11, 12, 13

MODELS = ("exponential", "matern")
"""The variogram of what the covariates leave has a rough part and a smooth one, of one range."""

# docs/science/covariates.md tells how these priors were set.
_SD_LOG_VARIANCE = 0.7
# The median logarithms of the shares of nugget, distance, and the linear, bent and joint terms.
_LOG_SHARES, _SD_LOG_SHARE = np.array([-0.4, 0.4, -0.2, -0.2, -0.4]), 1.5
# Only some 40 % of the bent term's sill, and half of the joint one's, varies among normal scores.
_SILL_PER_SHARE = np.array([1, 1, 1, 2.5, 2])
_TERM_ABSENT = np.exp(_SD_LOG_SHARE * ndtri(0.2)) * np.array([0, 0, 1, 1, 1])
_ALL_ABSENT = ndtri(1 / 3)
_SD_LOG_WEIGHT, _SD_LOG_UNEVENNESS = 1.5, 0.5
_LOG_LENGTH, _SD_LOG_LENGTH = 0.3, 0.7
_ALL_SMOOTH = ndtri(0.85)  # below a score of 0 there is no smooth part
_LEAST_NUGGET = 1e-6


@dataclass(frozen=True, eq=False)
class Draw:
    """One plausible covariance, in the units of the standardised sites."""

    nugget: float
    sills: Floats  # of each of `MODELS`
    range: float
    terms: Terms


class Likelihood:
    """The sites' restricted likelihood under any parameters. Unchanged terms are not worked again.

    Args:
        survey: The sites, all in one patch.
        features: Their scores and SDs, (2, sites, features).
        owner: The covariate of each feature. The features of one covariate share a weight.
    """

    def __init__(self, survey: StandardisedSites, features: Floats, owner: Integers) -> None:
        self.survey, self.owner, self.covariates = survey, owner, int(owner.max()) + 1
        self.dimension = WEIGHTS + 2 * self.covariates
        count = len(survey.xy)
        first, second = np.tril_indices(count)
        self._cells, self._diagonal = first * count + second, np.flatnonzero(first == second)
        east, north = (survey.xy[first] - survey.xy[second]).T
        self._squares = np.array([east**2, north**2, east * north])
        self._border = np.asfortranarray(np.column_stack([survey.columns, survey.values]))
        self._tables = np.zeros((3, self.covariates, len(first)))
        for scores, sd, index in zip(*features.swapaxes(1, 2), owner, strict=True):
            own, others = sd[first] ** 2, APART * (sd[first] + sd[second])
            apart = np.abs(scores[first] - scores[second]) + others * (first != second)
            product = scores[first] * scores[second] + own * (first == second)
            self._tables[:, index] += product, np.exp(-apart / BEND), apart
        self._in_space, self._single, self._joint = (
            lru_cache(2)(each)
            for each in (self._distance_term, self._single_terms, self._joint_term)
        )

    def __call__(self, parameters: Floats) -> float:
        """Return the log likelihood, less a constant."""
        root, failed = self._root(parameters)
        whitened = dtrtrs(root, self._border, lower=True)[0]
        bordered, singular = dpotrf(whitened.T @ whitened, lower=True)
        if failed or singular:
            return -np.inf
        pivots = bordered.diagonal()
        return float(
            -np.log(root.diagonal()).sum() - np.log(pivots[:-1]).sum() - pivots[-1] ** 2 / 2
        )

    def left_out(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Return each site's value less its prediction from the others, and that one's variance."""
        whiten = np.tril(dtrtri(self._root(parameters)[0], lower=True)[0])
        basis = np.linalg.qr(whiten @ self.survey.columns)[0]
        free = whiten - basis @ (basis.T @ whiten)
        precision = np.maximum((free**2).sum(axis=0), 1e-6)
        return free @ self.survey.values @ free / precision, 1 / precision

    def draw(self, parameters: Floats) -> Draw:
        """Return the covariance that the parameters stand for."""
        nugget, distance, linear, bent, joint = _sills(parameters)
        reach, sills = self._variogram(parameters[IN_SPACE])
        single, rates = (each[self.owner] for each in self._weights(parameters))
        terms = Terms(linear * single, bent * single, joint, rates)
        return Draw(nugget, distance * sills, reach, terms)

    def _root(self, parameters: Floats) -> tuple[Floats, int]:
        nugget, distance, linear, bent, joint = _sills(parameters)
        pairs = distance * self._in_space(parameters[IN_SPACE].tobytes())
        single, rates = self._weights(parameters)
        if linear or bent:
            pairs += np.array([linear, bent]) @ self._single(single.tobytes())
        if joint:
            pairs += joint * self._joint(rates.tobytes())
        pairs[self._diagonal] += nugget + self.survey.error_variance
        count = len(self._diagonal)
        matrix = np.zeros(count * count)
        matrix[self._cells] = pairs
        upper, failed = dpotrf(matrix.reshape(count, count).T, overwrite_a=True, clean=False)
        return upper.T, failed

    def _weights(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Return each covariate's weight in the first two terms, and its rate in the third."""
        unevenness = _SD_LOG_WEIGHT * np.exp(_SD_LOG_UNEVENNESS * parameters[UNEVEN])
        weights = np.exp(unevenness * parameters[WEIGHTS:]).reshape(2, -1)
        single, joint = weights / weights.sum(axis=1, keepdims=True)
        return single, joint * np.exp(-_LOG_LENGTH - _SD_LOG_LENGTH * parameters[LENGTH])

    def _variogram(self, in_space: Floats) -> tuple[float, Floats]:
        """Return the range, and the sills that give a variance of 1 within the field."""
        reach = float(range_of(self.survey, ndtr(in_space[0])))
        smooth = min(max(in_space[SMOOTH - RANGE] / _ALL_SMOOTH, 0.0), 1.0)
        shares = np.array([1 - smooth, smooth])
        within = 1 - covariance_of(shares, self.survey.field_distances / reach).mean()
        return reach, shares / max(float(within), 1e-6)

    def _distance_term(self, key: bytes) -> Floats:
        reach, sills = self._variogram(in_space := np.frombuffer(key))
        squares = metric_of(in_space[None, -2:])[:, 0] @ self._squares
        return covariance_of(sills, np.sqrt(squares.clip(0)) / reach)

    def _single_terms(self, key: bytes) -> Floats:
        return np.frombuffer(key) @ self._tables[:2]

    def _joint_term(self, key: bytes) -> Floats:
        return np.exp(-np.frombuffer(key) @ self._tables[2])


def covariance_of(sills: Floats, reduced_distance: Floats) -> Floats:
    """Return the covariance of `MODELS` with these sills, at distance / range."""
    parts = zip(MODELS, sills, strict=True)
    return np.asarray(sum(sill * unit_covariance(m, reduced_distance) for m, sill in parts if sill))


def _sills(parameters: Floats) -> list[float]:
    """Return the variance of the nugget, of distance, and of the three terms of the covariates."""
    shares = np.exp(_LOG_SHARES) * (np.exp(_SD_LOG_SHARE * parameters[SHARES]) - _TERM_ABSENT).clip(
        0
    )
    shares[2:] *= parameters[ANY] > _ALL_ABSENT
    shares *= np.exp(_SD_LOG_VARIANCE * parameters[VARIANCE]) / shares.sum() * _SILL_PER_SHARE
    shares[0] += _LEAST_NUGGET
    return list(shares.tolist())
