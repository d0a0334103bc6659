"""Synthetic fields, drawn by Cholesky factorisation and so independently of our simulation."""

import numpy as np

from fieldscale.geostats import Structure, Variogram

EXPONENTIAL = Variogram(0.1, [Structure("exponential", 0.9, 250)])


def joint(correlation):
    sill = 0.9 * np.array([[1, correlation], [correlation, 1]])
    return Variogram(0.1 * np.eye(2), [Structure("exponential", sill, 250)], ["value", "eca"])


def draw(variogram, *counts, seed=0):
    """Places and values of each variable in a field of 500 m × 400 m."""
    rng = np.random.default_rng(seed)
    places = [rng.uniform(0, (500, 400), (count, 2)) for count in counts]
    covariance = np.block(
        [
            [variogram.covariance(a, b, pair=(i, j)) for j, b in enumerate(places)]
            for i, a in enumerate(places)
        ]
    )
    values = np.linalg.cholesky(covariance) @ rng.standard_normal(len(covariance))
    parts = np.split(values, np.cumsum(counts)[:-1])
    return [array for pair in zip(places, parts, strict=True) for array in pair]


def rmse(errors):
    return float(np.sqrt(np.mean(np.square(errors))))
