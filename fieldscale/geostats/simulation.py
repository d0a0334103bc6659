"""Random fields with a given variogram, at any places, as sums of waves.

Each structure is a sum of plane waves with Gaussian amplitudes, whose frequencies are a stratified
sample of its spectrum (Shinozuka and Jan 1972). One sample serves a batch of fields, which makes
the sum a matrix product. The next batch draws anew, so the covariance over many fields is exact.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import spherical_jn

from fieldscale.geostats.variogram import Structure, Variogram
from fieldscale.support.arrays import Floats
from fieldscale.support.compiled import fast_kernel

_WAVES = 384
_BATCH = 50
_PLACES_AT_ONCE = 256
_SINE = tuple(np.float32((-1) ** k / math.factorial(2 * k + 1)) for k in range(5, -1, -1))
_GOLDEN_TURN = (np.sqrt(5) - 1) / 2
_HIGHEST_FREQUENCY = 1e9  # radians per range; anything higher is as good as white noise


def random_fields(
    variogram: Variogram,
    samples: Sequence[Floats],
    targets: Floats,
    *,
    count: int,
    rng: np.random.Generator,
    block: float | None = None,
) -> Iterator[tuple[list[Floats], Floats]]:
    """Yield batches of zero-mean fields: each variable at its `samples`, the first at `targets`.

    Each array is (fields, places). Samples at one place are replicates, with nuggets of their own.
    With `block`, a target is the mean over a square of that side, which has no nugget.
    """
    origin = samples[0].min(axis=0)
    places, variables = [*samples, targets], [*range(len(samples)), 0]
    sides = [None] * len(samples) + [block]
    nugget, *sills = map(_loadings, variogram.matrices)
    keys = [*map(_replicates, samples), np.column_stack([targets, np.zeros(len(targets))])]
    distinct, spot = np.unique(np.vstack(keys), axis=0, return_inverse=True)
    spots = np.split(spot.ravel(), np.cumsum([len(key) for key in keys[:-1]]))

    for start in range(0, count, _BATCH):
        size = min(_BATCH, count - start)
        noise = rng.standard_normal((size, len(distinct), nugget.shape[1]))
        fields = [
            np.einsum("fps,s->fp", noise.take(rows, axis=1), nugget[variable]) * (side is None)
            for rows, variable, side in zip(spots, variables, sides, strict=True)
        ]
        for structure, loadings in zip(variogram.structures, sills, strict=True):
            frequencies, shares = _spectrum(structure, rng)
            scores = rng.standard_normal((2, _WAVES, size, loadings.shape[1]))
            for field, xy, variable, side in zip(fields, places, variables, sides, strict=True):
                if loadings[variable].any():
                    damping = np.sinc(frequencies * (side or 0) / (2 * np.pi)).prod(axis=1)
                    amplitudes = scores @ loadings[variable] * (np.sqrt(shares) * damping)[:, None]
                    _add_waves(field, xy - origin, frequencies, amplitudes)
        yield fields[:-1], fields[-1]


def _loadings(matrix: Floats) -> Floats:
    """Return L with LL' = matrix, and a column for each independent source of variation."""
    spreads = np.sqrt(matrix.diagonal())
    units = np.where(spreads > 0, spreads, 1.0)
    strengths, axes = np.linalg.eigh(matrix / np.outer(units, units))
    kept = strengths > 1e-12
    return spreads[:, None] * axes[:, kept] * np.sqrt(strengths[kept])


def _replicates(xy: Floats) -> Floats:
    """Return each place, with the number of earlier samples there."""
    order = np.lexsort(xy.T)
    new = np.append(True, np.diff(xy[order], axis=0).any(axis=1))
    rank = np.arange(len(xy))
    earlier = rank - np.maximum.accumulate(rank * new)
    return np.column_stack([xy, earlier[np.argsort(order)]])


def _spectrum(structure: Structure, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return frequencies (waves, 2) in radians per metre, and each one's share of the variance."""
    # Both tails are sampled densely: the longest waves decide a field's mean, and the shortest
    # its kriging errors. `above` is the share of the spectrum at higher frequencies.
    u = (np.arange(_WAVES) + rng.uniform(1e-6, 1 - 1e-6)) / _WAVES
    total = u**2 + (1 - u) ** 2
    above, shares = u**2 / total, u * (1 - u) / total**2
    if structure.model == "gaussian":
        radii = np.sqrt(-12 * np.log(above))
    elif structure.model == "spherical":
        # In space, half the frequency has a density in proportion to j₁². Draw from a curve with
        # the same tail, reweight, and project onto the plane.
        half = 2 / above - 2
        shares = shares * (spherical_jn(1, half) * (2 + half)) ** 2
        radii = 2 * half * np.sqrt(1 - rng.random(_WAVES) ** 2)
    else:
        smoothness = structure.smoothness or 0.5
        radii = 3 * np.sqrt(2 * smoothness * np.expm1(np.minimum(-np.log(above) / smoothness, 99)))
    angles = np.pi * (rng.random() + _GOLDEN_TURN * np.arange(_WAVES))
    directions = np.column_stack([np.cos(angles), np.sin(angles)]) @ structure.axes
    return np.minimum(radii, _HIGHEST_FREQUENCY)[:, None] * directions, shares / shares.sum()


def _add_waves(fields: Floats, xy: Floats, frequencies: Floats, amplitudes: Floats) -> None:
    """Add the waves, whose cosines and sines have `amplitudes` (2, waves, fields)."""
    heights = np.ascontiguousarray(amplitudes.reshape(2 * _WAVES, -1).T, np.float32)
    per_metre = np.ascontiguousarray(frequencies.T / (2 * np.pi))
    room = np.empty((_PLACES_AT_ONCE, 2 * _WAVES), np.float32)
    for start in range(0, len(xy), _PLACES_AT_ONCE):
        places = np.ascontiguousarray(xy[start : start + _PLACES_AT_ONCE])
        _fill_waves(places, per_metre, waves := room[: len(places)])
        fields[:, start : start + len(places)] += heights @ waves.T


@fast_kernel
def _fill_waves(xy: Floats, per_metre: Floats, waves: NDArray[np.float32]) -> None:
    """Fill `waves` with each place's cosines, then sines. Single precision suffices in one turn."""
    one = np.float32(1)
    for i in range(len(xy)):
        x, y, row = xy[i, 0], xy[i, 1], waves[i]
        for k in range(_WAVES):
            turns = x * per_metre[0, k] + y * per_metre[1, k]
            row[k] = (turns - np.rint(turns)) * np.pi
        for k in range(_WAVES):
            half, other = row[k], np.float32(np.pi / 2) - abs(row[k])
            sine = cosine = np.float32(0)
            for coefficient in _SINE:
                sine = sine * half * half + coefficient
                cosine = cosine * other * other + coefficient
            sine, cosine = sine * half, cosine * other
            row[k], row[_WAVES + k] = one - (sine + sine) * sine, (sine + sine) * cosine
