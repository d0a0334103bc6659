"""Synthetic ground, and a synthetic survey of it."""

import numpy as np


def lattice(half, step):
    side = np.arange(-half, half + step / 2, step, dtype=float)
    return np.stack(np.meshgrid(side, side), axis=2).reshape(-1, 2)


def hills(xy):
    def hill(x, y, width):
        return np.exp(-((xy - [x, y]) ** 2).sum(axis=1) / (2 * width**2))

    return 50 + xy @ [0.01, 0.005] + 4 * hill(-60, 40, 60) - 2 * hill(80, -50, 40)


def survey(error=0.5, half=200, seed=0):
    """Return places on passes 12 m apart, and altitudes with an offset and a drift in each pass."""
    rng, along = np.random.default_rng(seed), np.arange(-half, half, 2.0)
    places, errors = [], []
    for number, across in enumerate(np.arange(-half, half, 12.0)):
        places.append(np.column_stack([np.full(len(along), across), along[:: (-1) ** number]]))
        drift = np.cumsum(rng.normal(0, 0.03, len(along)))
        errors.append(error * (rng.normal() + drift + rng.normal(0, 0.1, len(along))))
    xy = np.vstack(places) @ np.array([[0.94, 0.34], [-0.34, 0.94]])
    return xy + rng.normal(0, 0.1, xy.shape), hills(xy) + np.concatenate(errors)
