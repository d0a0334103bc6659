"""Draws from the posterior of a learnt covariance, by Metropolis steps (Cotter and others 2013).

A step moves some scores in a way that leaves their normal prior as it is, so the likelihood alone
accepts it or not. The seed is fixed, so the draws depend on the data alone.
"""

import numpy as np

from fieldscale.geostats.learning.likelihood import (
    ANY,
    LENGTH,
    RANGE,
    SHARES,
    SMOOTH,
    STRETCH,
    UNEVEN,
    VARIANCE,
    WEIGHTS,
    Likelihood,
)
from fieldscale.support.arrays import Floats, Integers

_SETTLING = 0.2  # of the sweeps, which adapt the steps and are not kept
_LONGER, _SHORTER = 1.25, 0.85  # a step is then accepted about two times in five
_WEIGHT_STEPS = 4  # for each set of weights in a sweep
_SITES_FOR_ANISOTROPY = 30


def posterior_draws(likelihood: Likelihood, sweeps: int, start: Floats) -> Floats:
    """Return equally likely parameters, (draws, dimension). `start` scores each covariate."""
    rng, index = np.random.default_rng(0), np.arange(likelihood.dimension)
    moves = [[VARIANCE], *index[SHARES, None], [RANGE], [SMOOTH], [UNEVEN], [LENGTH]]
    moves += [index[STRETCH]] * (len(likelihood.survey.xy) >= _SITES_FOR_ANISOTROPY)
    steps, sets = np.full(len(moves), 0.8), index[WEIGHTS:].reshape(2, -1)
    now = np.zeros(likelihood.dimension)
    now[ANY], now[sets] = 1.0, start
    fit, draws = likelihood(now), []

    def tried(moved: Integers, step: float) -> bool:
        nonlocal now, fit
        new = now.copy()
        new[moved] = np.sqrt(1 - step**2) * now[moved] + step * rng.standard_normal(len(moved))
        if accepted := (new_fit := likelihood(new)) - fit > -rng.exponential():
            now, fit = new, new_fit
        return bool(accepted)

    for sweep in range(sweeps):
        accepted = [tried(np.array(moved), step) for moved, step in zip(moves, steps, strict=True)]
        tried(np.array([ANY]), 1.0)
        for own in sets if likelihood.covariates > 1 else ():
            for moved in np.array_split(rng.permutation(own), min(_WEIGHT_STEPS, len(own))):
                tried(moved, 1.0 if sweep % 2 else 0.6)
        if sweep < _SETTLING * sweeps:
            steps = np.minimum(steps * np.where(accepted, _LONGER, _SHORTER), 1.0)
        else:
            draws.append(now)
    return np.array(draws)
