"""A covariance learnt from the sites and their covariates, averaged over all that is plausible.

As with a plain variogram, kriging with the posterior mean covariance is the best linear predictor
over all the covariances that the data allow, so one system carries the doubt between them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from fieldscale.geostats.fitting.candidates import Anisotropy
from fieldscale.geostats.fitting.likelihood import StandardisedSites, standardise
from fieldscale.geostats.fitting.variogram_fit import VariogramPosterior, condensed, lags_of
from fieldscale.geostats.learning.features import Features
from fieldscale.geostats.learning.likelihood import MODELS, STRETCH, Draw, Likelihood, covariance_of
from fieldscale.geostats.learning.sampler import posterior_draws
from fieldscale.geostats.learning.surface import Surface
from fieldscale.geostats.learning.terms import Terms
from fieldscale.support.arrays import Floats, Integers

SWEEPS = 150
_FEWEST_SWEEPS, _SITES_FOR_ALL_SWEEPS = 60, 60  # more sites pin the covariance down sooner
_MOST_SITES = 300
_CLEAR_ANISOTROPY = 2.5  # posterior SDs


@dataclass(frozen=True, eq=False)
class Learnt:
    """What a model has learnt of its covariates.

    Attributes:
        features: How the covariates become scores.
        terms: The covariance that those add to the variogram's, in the values' squared unit.
        optimism: Rows of x, y, shift and widening. Had the covariance been learnt without the site
            at (x, y), its prediction would be shifted so, and its variance widened by that factor.
    """

    features: Features
    terms: Terms
    optimism: Floats


@dataclass(frozen=True, eq=False)
class Lesson:
    """The result of `learn`: the covariates' terms, and the variogram of what they leave."""

    learnt: Learnt
    variograms: VariogramPosterior
    chance: float  # that the covariates matter at all


def learn(
    xy: Floats,
    values: Floats,
    surfaces: Sequence[Surface],
    *,
    trend: Floats,
    error_variance: Floats | None,
    sweeps: int = SWEEPS,
) -> Lesson:
    """Learn the covariance of `values`. The options are those of `standardise`."""
    order = np.lexsort((values, *xy.T))
    rows = np.random.default_rng(0).permutation(order)[:_MOST_SITES]
    errors = None if error_variance is None else error_variance[rows]
    survey = standardise(xy[rows], values[rows], trend=trend[rows], error_variance=errors)
    places, features = xy[rows[survey.rows]], Features.of(surfaces, xy[order])
    scores = features.at(surfaces, places)[0].round(5)
    likelihood = Likelihood(survey, scores, features.owner)
    share = np.clip(_SITES_FOR_ALL_SWEEPS / len(places), _FEWEST_SWEEPS / SWEEPS, 1)
    start = _promise(survey, scores[0], features.owner)
    parameters = posterior_draws(likelihood, round(share * sweeps), start)
    draws = list(map(likelihood.draw, parameters))
    shift, widening = _optimism(likelihood, parameters)
    optimism = np.column_stack([places, survey.scale * shift, widening])
    present = [
        each.terms.joint or each.terms.linear.any() or each.terms.bent.any() for each in draws
    ]
    return Lesson(
        Learnt(features, _mean_terms([each.terms for each in draws], survey.scale), optimism),
        _variograms(survey, draws, parameters[:, STRETCH]),
        float(np.mean(np.array(present, bool))),
    )


def _promise(survey: StandardisedSites, scores: Floats, owner: Integers) -> Floats:
    """Return a first score of each covariate's weight, from its correlation with the values."""
    alike = np.bincount(owner, (survey.values @ scores / len(scores)) ** 2)
    return np.asarray(((alike - alike.mean()) / (alike.std() or 1.0)).clip(-2, 2).round(3))


def _mean_terms(draws: Sequence[Terms], scale: float) -> Terms:
    """Return the mean of the terms. One joint term, with the mean rates, stands for all."""
    joint = np.array([each.joint for each in draws])
    return Terms(
        linear=scale**2 * np.mean([each.linear for each in draws], axis=0),
        bent=scale**2 * np.mean([each.bent for each in draws], axis=0),
        joint=float(scale**2 * joint.mean()),
        rates=np.average([each.rates for each in draws], axis=0, weights=joint + 1e-300),
    )


def _variograms(
    survey: StandardisedSites, draws: Sequence[Draw], stretch: Floats
) -> VariogramPosterior:
    """Return the draw that is nearest to the mean variogram, and that mean."""
    lags = lags_of(survey)
    curves = np.array(
        [d.nugget + d.sills.sum() - covariance_of(d.sills, lags / d.range) for d in draws]
    )
    curve = curves.mean(axis=0)
    usual = draws[np.square(np.log(curves / curve)).sum(axis=1).argmin()]
    clear = np.hypot(*stretch.mean(axis=0)) > _CLEAR_ANISOTROPY * stretch.std(axis=0).mean() > 0
    anisotropy = Anisotropy.from_parameters(stretch.mean(axis=0)) if clear else Anisotropy()
    structures = [
        (m, sill, usual.range) for m, sill in zip(MODELS, usual.sills, strict=True) if sill
    ]
    shares = np.mean([each.sills / each.sills.sum() for each in draws], axis=0)
    return VariogramPosterior(
        best=anisotropy.variogram(survey, usual.nugget, structures),
        averaged=anisotropy.variogram(survey, *condensed(lags, curve, structures)),
        probabilities=dict(zip(MODELS, shares.tolist(), strict=True)),
        coefficients=np.empty(0),
        coefficient_covariance=np.empty((0, 0)),
    )


def _optimism(likelihood: Likelihood, parameters: Floats) -> tuple[Floats, Floats]:
    """Return how each site's left-out mean and variance change if it has no say in the fit either.

    The posterior without a site is the whole one, reweighted by the inverse of that site's
    predictive density (Gelfand and others 1992).
    """
    errors, variances = np.array(list(map(likelihood.left_out, parameters))).swapaxes(0, 1)
    unseen = softmax((errors**2 / variances + np.log(variances)) / 2, axis=0)

    def mixture(weights: Floats | float) -> tuple[Floats, Floats]:
        mean = (weights * errors).sum(axis=0)
        return mean, (weights * (variances + (errors - mean) ** 2)).sum(axis=0)

    (error, variance), (paid_error, paid_variance) = mixture(1 / len(errors)), mixture(unseen)
    return error - paid_error, paid_variance / variance
