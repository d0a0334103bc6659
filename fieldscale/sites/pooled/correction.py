"""Estimates of soils, corrected by what was measured of some of them.

A layer's true parameters are its estimate, plus errors that the layers share, plus one of its own:

    p = estimate + Z·u + e

The shared errors u are an offset, a gain on the estimates' spread, and an offset for each depth.
All are normal, so the readings of a few layers tell u, and through u every other layer. The curves
are not linear in p, so this is repeated about each new solution (Gauss and Newton).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from fieldscale.support.arrays import Booleans, Floats, Integers, site_products

# The parameters are ln θr, θs, ln α, ln(n − 1), ln Ks and Mualem's l.
SIZE, LN_KS = 6, 4
THETA, SATURATED, UNSATURATED = range(3)

SHARED_SHARE = 0.5  # of an estimate's error variance: parent material, structure and laboratory
_DEPTH_SHARE = 0.25  # of the shared variance, where several depths were sampled
_GAIN_SD = 0.4
_SCALE_SD = 1.0  # of ln(a field's own error SD over the published one)
_LARGEST_STEP = np.array([0.7, 0.1, 0.7, 0.4, 2.0, 1.0])
_LOWER, _UPPER = np.array([[-7, 0.05, -10, -4, -14, -1.9], [-0.3, 0.99, 1.5, 2.3, 14, 6]])
_ITERATIONS = 60


@dataclass(frozen=True, eq=False)
class Measured:
    """Readings sorted by layer: θ or ln K by `kind`, at `suction` cm, with SD `error`.

    The error of a reading marked `of_curve` is raised to the misfit of such readings.
    """

    layer: Integers
    kind: Integers
    suction: Floats
    value: Floats
    error: Floats
    of_curve: Booleans


@dataclass(frozen=True, eq=False)
class Corrected:
    """Each layer's `parameters`, and their errors as covariances (layers, 6, 6).

    Attributes:
        noise: From the noise of the layer's own readings.
        unseen: What no reading of the layer shows.
        shared: Moves by one SD that all layers make together, (layers, 6, moves).
        offset: The correction of the mean estimate.
        scales: A layer's own error over the published one, for retention and for Ks.
    """

    parameters: Floats
    noise: Floats
    unseen: Floats
    shared: Floats
    offset: Floats
    scales: Floats


def predicted(p: Floats, kind: Integers | int, suction: Floats | float) -> Floats:
    """Return θ or ln K of van Genuchten and Mualem, for rows of parameters."""
    ln_r, theta_s, ln_alpha, shape, ln_ks, connectivity = np.moveaxis(p, -1, 0)
    n = 1 + np.exp(shape)
    m, power = 1 - 1 / n, np.maximum((np.exp(ln_alpha) * suction) ** n, 1e-300)
    ln_saturation = -m * np.log1p(power)
    theta = np.exp(ln_r) + (theta_s - np.exp(ln_r)) * np.exp(ln_saturation)
    pores = -np.expm1(-m * np.log1p(1 / power))
    return np.where(kind == THETA, theta, ln_ks + connectivity * ln_saturation + 2 * np.log(pores))


def possible(p: Floats) -> Floats:
    """Return the nearest parameters that make a soil."""
    p = np.clip(p, _LOWER, _UPPER)
    p[..., 0] = np.minimum(p[..., 0], np.log(0.9 * p[..., 1]))
    return p


def corrected(
    estimate: Floats, error: Floats, guessed: Floats, depth: Integers, readings: Measured
) -> Corrected:
    """Correct the estimates of the layers' parameters by the readings.

    Args:
        estimate: The parameters, (layers, 6).
        error: The covariance of each estimate's whole error, (layers, 6, 6).
        guessed: A further covariance for a layer whose estimate is borrowed from the others.
        depth: A number from 0 for each layer's depth.
        readings: What was measured.
    """
    design, own = _shared_design(estimate, error, depth), (1 - SHARED_SHARE) * error
    rows = np.unique(readings.layer)
    told, pull = np.zeros_like(error), np.zeros_like(estimate)
    p, scales = estimate.copy(), np.ones(2)
    sd, curved = readings.error, np.unique(readings.layer[readings.of_curve])
    # Rosetta has already met the limits that it was given, so these cannot show its error.
    judges = (curved, np.unique(readings.layer[readings.kind == SATURATED]))
    for iteration in range(_ITERATIONS if len(rows) else 0):
        told[rows], pull[rows] = _linearised(p, estimate, readings, sd)
        if iteration in (8, 16, 24):
            for block, judge in enumerate(judges):
                sample = judge[:: len(judge) // 200 + 1]
                parts = (each[sample] for each in (own, guessed, design, told, pull))
                scales[block] = _scale(block, scales, *parts)
        prior = _rescaled(own[rows], scales) + guessed[rows]
        shift = _Posterior.of(prior, design[rows], told[rows], pull[rows]).shift
        step = possible(estimate[rows] + shift) - p[rows]
        step /= np.maximum(np.abs(step / _LARGEST_STEP).max(axis=1, keepdims=True), 1)
        p[rows] += step * (1 if iteration < 5 else 0.6)
        sd = _with_misfit(p, readings)
        if iteration > 24 and np.abs(step).max() < 1e-4:
            break
    prior = _rescaled(own, scales) + guessed
    found = _Posterior.of(prior, design, told, pull)
    best = possible(estimate + found.shift)
    best[rows] = p[rows]
    root = np.linalg.cholesky(found.covariance)
    moves = found.kept @ design @ root
    # Only an offset is the same at every layer. What the gain leaves open stays with each.
    mean = np.zeros_like(moves)
    for level in np.unique(depth):
        mean[depth == level] = design[depth == level].mean(axis=0) @ root
    shared = found.kept @ mean
    apart, alone = moves - shared, found.kept @ prior
    return Corrected(
        parameters=best,
        noise=alone @ told @ _turned(alone),
        unseen=alone @ _turned(found.kept) + apart @ _turned(apart),
        shared=shared,
        offset=design.mean(axis=0) @ found.mean,
        scales=scales,
    )


def _turned(matrices: Floats) -> Floats:
    return matrices.transpose(0, 2, 1)


def _shared_design(estimate: Floats, error: Floats, depth: Integers) -> Floats:
    """Return the matrix Z that turns shared errors u of unit variance into parameters."""
    root = np.linalg.cholesky(SHARED_SHARE * error)
    gain = _GAIN_SD * (estimate - estimate.mean(axis=0))[:, :, None] * np.eye(SIZE)
    if not depth.any():
        return np.dstack([root, gain])
    by_depth = [root * (depth == level)[:, None, None] for level in np.unique(depth)]
    return np.dstack(
        [root * (1 - _DEPTH_SHARE) ** 0.5, gain, np.dstack(by_depth) * _DEPTH_SHARE**0.5]
    )


def _linearised(
    p: Floats, estimate: Floats, readings: Measured, sd: Floats
) -> tuple[Floats, Floats]:
    """Return JᵀJ and Jᵀr of each measured layer, with r counted from its estimate."""
    at = p[readings.layer]
    fitted = predicted(at, readings.kind, readings.suction)
    moved = predicted(at + 1e-6 * np.eye(SIZE)[:, None], readings.kind, readings.suction)
    slopes = (moved - fitted) / 1e-6
    rest = readings.value - fitted + (slopes.T * (at - estimate[readings.layer])).sum(axis=1)
    starts = np.flatnonzero(np.diff(readings.layer, prepend=-1))
    sums = site_products(np.vstack([slopes, rest]) / sd, starts)
    return sums[:, :-1, :-1], sums[:, :-1, -1]


def _with_misfit(p: Floats, readings: Measured) -> Floats:
    rest = readings.value - predicted(p[readings.layer], readings.kind, readings.suction)
    sd = readings.error.copy()
    for kind, parameters in ((THETA, 3), (UNSATURATED, 1)):
        same = readings.of_curve & (readings.kind == kind)
        spare = same.sum() - parameters * len(np.unique(readings.layer[same]))
        if spare > 0:
            sd[same] = np.maximum(sd[same], np.sqrt(np.sum(rest[same] ** 2) / spare))
    return sd


def _rescaled(own: Floats, scales: Floats) -> Floats:
    each = np.append(scales[[0, 0, 0, 0, 1]], 1)
    return np.asarray(own * np.outer(each, each))


def _scale(
    block: int,
    scales: Floats,
    own: Floats,
    guessed: Floats,
    design: Floats,
    told: Floats,
    pull: Floats,
) -> float:
    """Return how far this field's layers stray on their own, as a posterior RMS of `scales`."""
    if len(own) < 2:
        return 1.0
    logs = np.linspace(-3, 1.25, 18)
    deviance = (logs / _SCALE_SD) ** 2
    for i, scale in enumerate(np.exp(logs)):
        trial = np.where(np.arange(2) == block, scale, scales)
        deviance[i] += _Posterior.of(_rescaled(own, trial) + guessed, design, told, pull).deviance
    return float(np.sqrt(softmax(-deviance / 2) @ np.exp(2 * logs)))


@dataclass(frozen=True, eq=False)
class _Posterior:
    """The `mean` and `covariance` of u, each layer's `shift`, and the share of its error `kept`."""

    mean: Floats
    covariance: Floats
    shift: Floats
    kept: Floats
    deviance: float

    @classmethod
    def of(cls, prior: Floats, design: Floats, told: Floats, pull: Floats) -> "_Posterior":
        kept = np.asarray(np.linalg.inv(np.eye(SIZE) + prior @ told), float)
        weighed = np.einsum("sji,sj->si", kept, pull)
        stacked = design.reshape(-1, design.shape[2])
        precision = np.eye(design.shape[2]) + stacked.T @ (told @ kept @ design).reshape(
            stacked.shape
        )
        covariance = np.asarray(np.linalg.inv((precision + precision.T) / 2), float)
        drawn = stacked.T @ weighed.ravel()
        mean = covariance @ drawn
        alone = np.einsum("sij,sj->si", prior, weighed)
        volume = np.linalg.slogdet(precision)[1] - np.linalg.slogdet(kept)[1].sum()
        shift = alone + np.einsum("sij,sj->si", kept, design @ mean)
        return cls(mean, covariance, shift, kept, volume - np.sum(pull * alone) - drawn @ mean)
