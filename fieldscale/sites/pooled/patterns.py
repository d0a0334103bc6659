"""The few patterns in which the layers' curves depart from their soil model.

A soil that the model misses varies in ways that the model's parameters cannot follow, as when its
share of fine pores changes. Such a departure has the same shape at every site, and need not be
smooth from one suction to the next. Left out, it passes for noise of the readings. The patterns are
principal components beyond the mixed model's own covariance (Tipping and Bishop 1999).
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import eigh

from fieldscale.sites.pooled.pooling import Pooling
from fieldscale.support.arrays import Floats

_MOST_PATTERNS = 5
_LAYERS_EACH = 4  # the fewest layers for each pattern
_ROUNDS = 3  # of finding the patterns and refitting the noise
_COST = 2.0  # the deviance that each weight of a pattern must gain, as in Akaike's criterion
# Patterns are sought with the smooth bends cut to this share of the noise. Otherwise those would
# hold on to the patterns' variance, and take part of the noise with it.
_SMOOTH_SHARE = 0.2


def with_patterns(model: Pooling, bends: int) -> tuple[Pooling, Floats]:
    """Return the fitted model with the patterns that the readings show, and those patterns.

    The last `bends` unknowns of `model` are a layer's smooth departures from the soil model. Each
    pattern is a column of weights on those, and adds one unknown.
    """
    best, patterns, least = model, np.empty((bends, 0)), model.deviance
    trial, parameters = model, len(model.spread) - bends
    for count in range(1, min(_MOST_PATTERNS, bends - 2, len(model.counts) // _LAYERS_EACH) + 1):
        for _ in range(_ROUNDS):
            smooth = np.full(bends, _SMOOTH_SHARE * trial.noise)
            spread = np.append(trial.spread[:parameters], smooth)
            plain = replace(model, spread=spread, noise=trial.noise)
            found = _leading(plain, bends, count)
            trial = extended(plain, found).fitted()
        score = trial.deviance + _COST * bends * count
        if score < least:
            best, patterns, least = trial, found, score
    return best, patterns


def _leading(model: Pooling, bends: int, count: int) -> Floats:
    """Return the patterns that most exceed the model's variance, in units of the usual noise."""
    spread = model.spread[-bends:]
    pulls = (model.estimates - model.mean)[:, -bends:] / spread**2
    expected = (np.eye(bends) - model.leaning[:, -bends:, -bends:]).sum(axis=0) / spread**2
    expected = (expected + expected.T) / 2 + 1e-9 * np.trace(expected) * np.eye(bends)
    ratios, directions = eigh(pulls.T @ pulls, expected)
    excess = np.maximum(ratios[-count:] - 1, 0.1)  # a column of zeros could not be fitted
    return np.asarray(directions[:, -count:] * np.sqrt(len(pulls) * excess) / model.usual_noise)


def extended(model: Pooling, patterns: Floats) -> Pooling:
    """Return the model with one more unknown, of mean zero, for each pattern."""
    size, (bends, count) = len(model.spread), patterns.shape
    change = np.insert(np.eye(size + 1), [size] * count, 0, axis=0)
    change[size:-1, size - bends : size] = patterns.T
    usual = np.full(count, model.usual_noise)
    return replace(
        model,
        products=change @ model.products @ change.T,
        kind=np.append(model.kind, model.kind.max() + 1 + np.arange(count)),
        usual=np.append(model.usual, usual),
        known=np.pad(model.known, (0, count)),
        centred=np.pad(model.centred, (0, count), constant_values=True),
        spread=np.append(model.spread, usual),
    )
