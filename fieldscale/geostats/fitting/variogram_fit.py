"""The automatic variogram: restricted likelihood, with every plausible variogram averaged.

The mean squared error of a linear predictor is linear in the variogram. So kriging with the
posterior mean variogram is the best linear predictor over all the variograms that the data
allow, and its kriging variance is its error averaged over them. One kriging system thus carries
the variogram's uncertainty into both the mean and the variance.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls
from scipy.special import logsumexp, softmax

from fieldscale.geostats.fitting.candidates import Anisotropy, Form, unit_covariance
from fieldscale.geostats.fitting.likelihood import StandardisedSites
from fieldscale.geostats.fitting.posterior import Draws, Mode, draw, find_mode
from fieldscale.geostats.fitting.whitening import MODELS
from fieldscale.geostats.variogram import Variogram
from fieldscale.support.arrays import Floats

# Bayes factors that the data must reach. Each lets through a few in a hundred false cases.
_STRUCTURE_EVIDENCE = np.log(1.2)
_ANISOTROPY_EVIDENCE = np.log(8.0)
_NEGLIGIBLE_EVIDENCE = np.log(200.0)
_SITES_FOR_ANISOTROPY = 30
_SITES_FOR_NESTING = 60
_MOST_STRUCTURES = 3
_AVERAGING_TOLERANCE = 0.01


@dataclass(frozen=True, eq=False)
class VariogramPosterior:
    """The variograms that restricted likelihood finds for one variable, and their probabilities."""

    best: Variogram  # the most probable single variogram
    averaged: Variogram  # the posterior mean, as a nested variogram
    probabilities: dict[str, float]  # of each form compared
    coefficients: Floats  # of the survey's columns, in its units
    coefficient_covariance: Floats


def fit_survey(survey: StandardisedSites, *, average: bool = True) -> VariogramPosterior:
    """Compare the forms of variogram, and average over them unless `average` is false."""
    modes = {Form((model,)): mode_of(survey, Form((model,))) for model in MODELS}
    noise = mode_of(survey, Form())
    anisotropy = Anisotropy()
    if _leader(modes)[1].log_evidence > noise.log_evidence:
        modes |= _nested(survey, modes)
        anisotropy = _anisotropy(survey, *_leader(modes))
    if anisotropy.ratio < 1:
        survey = replace(survey, xy=anisotropy.remove(survey.xy))
        modes = {form: mode_of(survey, form, mode.parameters) for form, mode in modes.items()}

    floor = _leader(modes)[1].log_evidence - _NEGLIGIBLE_EVIDENCE
    draws = {
        form: _draws(survey, form, mode, average)
        for form, mode in modes.items()
        if mode.log_evidence > floor
    }
    evidence = logsumexp([each.log_evidence for each in draws.values()]) - np.log(len(modes))
    if evidence - noise.log_evidence < _STRUCTURE_EVIDENCE:
        modes, draws = {Form(): noise}, {Form(): _draws(survey, Form(), noise, average)}
    probabilities = softmax([each.log_evidence for each in draws.values()])

    form = list(draws)[np.argmax(probabilities)]
    nugget, sills, ranges = (
        term[..., 0] for term in form.terms(survey, modes[form].parameters[None])
    )
    terms = list(zip(form.models, sills, ranges, strict=True))
    best = averaged = anisotropy.variogram(survey, float(nugget), terms)
    if average:
        lags = lags_of(survey)
        curve = probabilities @ [_mean_curve(survey, *item, lags) for item in draws.items()]
        averaged = anisotropy.variogram(survey, *condensed(lags, curve, terms))
    names = [" + ".join(each.models) or "nugget" for each in draws]
    return VariogramPosterior(
        best,
        averaged,
        dict(zip(names, probabilities.tolist(), strict=True)),
        *coefficients(survey, form, modes[form]),
    )


def mode_of(survey: StandardisedSites, form: Form, start: Floats | None = None) -> Mode:
    """Return the most probable parameters of one form."""
    return find_mode(lambda each: form.likelihood(survey, each)[0], form.dimension, start)


def coefficients(survey: StandardisedSites, form: Form, mode: Mode) -> tuple[Floats, Floats]:
    """Return the generalised least-squares coefficients of the columns, and their covariance."""
    factor = form.likelihood(survey, mode.parameters[None])[1][0]
    inverse = np.linalg.inv(factor[:-1, :-1])
    return factor[-1, :-1] @ inverse, inverse.T @ inverse


def _leader(modes: dict[Form, Mode]) -> tuple[Form, Mode]:
    return max(modes.items(), key=lambda item: item[1].log_evidence)


def _nested(survey: StandardisedSites, modes: dict[Form, Mode]) -> dict[Form, Mode]:
    """Return the modes of the nested forms, if there are enough sites to try them.

    One has two structures of the leading model; one has a short smooth and a long rough one.
    """
    if len(survey.xy) < _SITES_FOR_NESTING:
        return {}
    forms = dict.fromkeys([Form(_leader(modes)[0].models * 2), Form(("gaussian", "spherical"))])
    return {form: mode_of(survey, form) for form in forms}


def _anisotropy(survey: StandardisedSites, form: Form, mode: Mode) -> Anisotropy:
    """Return the anisotropy of the leading form if the data call for one."""
    narrow, wide = np.linalg.eigvalsh(np.cov(survey.xy.T)) if len(survey.xy) > 2 else (0, 1)
    if len(survey.xy) < _SITES_FOR_ANISOTROPY or narrow < 1e-3 * wide:
        return Anisotropy()
    found = mode_of(survey, replace(form, anisotropic=True), np.append(mode.parameters, [0, 0]))
    if found.log_evidence - mode.log_evidence < _ANISOTROPY_EVIDENCE:
        return Anisotropy()
    return Anisotropy.from_parameters(found.parameters)


def _draws(survey: StandardisedSites, form: Form, mode: Mode, average: bool) -> Draws:
    if not average:
        return Draws(mode.parameters[None], np.ones(1), mode.log_evidence)
    return draw(lambda each: form.likelihood(survey, each)[0], mode)


def lags_of(survey: StandardisedSites) -> Floats:
    """Return the lags at which kriging uses the variogram, and a far one if the mean is known."""
    lags = np.geomspace(survey.spacing / 8, 2.5, 40)
    return lags if np.any(np.diag(survey.precision) == 0) else np.append(lags, 1e3)


def _mean_curve(survey: StandardisedSites, form: Form, draws: Draws, lags: Floats) -> Floats:
    """Return the semivariance at `lags`, averaged over the draws of one form."""
    nuggets, sills, ranges = form.terms(survey, draws.parameters)
    curves = nuggets[:, None] + np.zeros(len(lags))
    for model, sill, reach in zip(form.models, sills, ranges, strict=True):
        curves += sill[:, None] * (1 - unit_covariance(model, lags / reach[:, None]))
    return draws.weights @ curves


def condensed(
    lags: Floats, curve: Floats, best: list[tuple[str, float, float]]
) -> tuple[float, list[tuple[str, float, float]]]:
    """Return a nugget and the fewest structures that follow `curve` in relative terms."""
    if not best:
        return curve[0], []
    shapes = [(model, reach) for model, _, reach in best]
    shapes += [(model, reach) for model in MODELS for reach in np.geomspace(8 * lags[0], 8, 20)]
    columns = [1 - unit_covariance(model, lags / reach) for model, reach in shapes]
    design = np.column_stack([*columns, np.ones(len(lags))]) / curve[:, None]

    def solve(chosen: list[int]) -> tuple[Floats, float]:
        return nnls(design[:, [*chosen, -1]], np.ones(len(lags)), maxiter=100)

    def extend(chosen: list[int]) -> list[int]:
        others = (index for index in range(len(shapes)) if index not in chosen)
        return [*chosen, min(others, key=lambda index: solve([*chosen, index])[1])]

    chosen = list(range(len(best)))
    while solve(chosen)[1] > _AVERAGING_TOLERANCE * np.sqrt(len(lags)):
        if len(chosen) == _MOST_STRUCTURES:
            break
        chosen = extend(chosen)
        for _ in range(len(chosen)):  # choose each again, given the others
            chosen = extend(chosen[1:])
    *sills, nugget = solve(chosen)[0]
    terms = [(shapes[i][0], sill, shapes[i][1]) for i, sill in zip(chosen, sills, strict=True)]
    return nugget, [term for term in terms if term[1] > 0]
