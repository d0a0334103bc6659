"""Classes of cell values, by fuzzy c-means or by given breaks. Nothing here knows of place.

Values are arrays (layers, ...), and classes are numbered from 0.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.special import entr

from fieldscale.errors import InputError
from fieldscale.support.arrays import Floats

Labels = NDArray[np.uint8]
Values = NDArray[np.floating]

FUZZINESS = 1.3  # the usual exponent for soil data, and Management Zone Analyst's default
MOST_ZONES = 50
MOST_AUTOMATIC_ZONES = 6
_SAMPLE = 20_000  # cells that fix the centres, to about 1 % of a class's spread
_SCREENING_SAMPLE = 1_500
_STARTS = 8


class Classifier(Protocol):
    """A rule that puts any values in one of `count` classes."""

    @property
    def count(self) -> int: ...

    def classify(self, values: Values) -> Labels: ...


@dataclass(frozen=True)
class Breaks:
    """Classes of the first layer. A value on a break belongs to the class above it."""

    breaks: tuple[float, ...]

    @property
    def count(self) -> int:
        return len(self.breaks) + 1

    def classify(self, values: Values) -> Labels:
        # In the layer's own precision, so that a stored 0.7 lies on a break of 0.7.
        breaks = np.array(self.breaks, dtype=values.dtype)
        return np.searchsorted(breaks, values[0], side="right").astype(np.uint8)


@dataclass(frozen=True, eq=False)
class Clusters:
    """Fuzzy c-means classes, ordered by their first layer, with two indices of their overlap."""

    centres: Floats  # (classes, layers), in the layers' units
    spread: Floats  # each layer's SD, its unit of distance; infinite for a constant layer
    fpi: float
    nce: float

    @property
    def count(self) -> int:
        return len(self.centres)

    def classify(self, values: Values) -> Labels:
        """Return the class of greatest membership, which is that of the nearest centre."""
        labels = np.zeros(values.shape[1:], np.uint8)
        nearest = np.full(labels.shape, np.inf, values.dtype)
        for label, centre in enumerate(self.centres.tolist()):
            distance = np.zeros_like(nearest)
            for layer, middle, spread in zip(values, centre, self.spread.tolist(), strict=True):
                distance += ((layer - middle) / spread) ** 2
            labels[distance < nearest] = label
            np.minimum(nearest, distance, out=nearest)
        return labels


def memberships(points: Floats, centres: Floats) -> Floats:
    """Return the memberships (classes, n) of points: u ∝ d^(−2/(m − 1)) (Bezdek 1981)."""
    squared = np.maximum(_squared_distances(points, centres), 1e-30)
    weights = (squared.min(axis=0) / squared) ** (1 / (FUZZINESS - 1))
    return weights / weights.sum(axis=0)


def fuzziness_performance_index(membership: Floats) -> float:
    """Return FPI = 1 − (c·F − 1)/(c − 1), with F the mean of Σu². It is 0 for crisp classes."""
    count = len(membership)
    return float(count * (1 - (membership**2).sum(axis=0).mean()) / (count - 1))


def normalised_classification_entropy(membership: Floats) -> float:
    """Return NCE = H / ln c, with H the mean of −Σ u·ln u. It is 0 for crisp classes."""
    return float(entr(membership).sum(axis=0).mean() / np.log(len(membership)))


def fit_clusters(values: Values, *, count: int | None, seed: int) -> tuple[Clusters, ...]:
    """Fit fuzzy c-means to values (layers, n) in `count` classes, or in each likely number."""
    generator = np.random.default_rng(seed)
    chosen = generator.choice(values.shape[1], min(values.shape[1], _SAMPLE), replace=False)
    sample = values[:, chosen].astype(float)
    most = count or MOST_AUTOMATIC_ZONES
    distinct = _distinct(values, most)
    if distinct.shape[1] < (count or 2):
        raise InputError(_too_few_values(distinct.shape[1], count))
    if _distinct(sample, most).shape[1] < distinct.shape[1]:  # the sample missed a rare value
        sample = np.hstack([distinct, sample])

    mean = sample.mean(axis=1)
    varies = np.ptp(sample, axis=1) > 0
    spread = np.where(varies, sample.std(axis=1), np.inf)
    points = (sample - mean[:, None]) / spread[:, None]
    fits = []
    for classes in [count] if count else range(2, distinct.shape[1] + 1):
        # A stream for each count, so that asking for the automatic count gives the same zones.
        centres = _best_centres(points, classes, np.random.default_rng([seed, classes]))
        membership = memberships(points, centres)
        centres = centres[np.lexsort(centres.T[::-1])]
        fits.append(
            Clusters(
                centres=mean + centres * np.where(varies, spread, 0),
                spread=spread,
                fpi=fuzziness_performance_index(membership),
                nce=normalised_classification_entropy(membership),
            )
        )
    return tuple(fits)


def choose_clusters(fits: tuple[Clusters, ...]) -> tuple[Clusters, str]:
    """Return the fit at which both indices are least, or else the smaller; and say why."""
    by_fpi = min(fits, key=lambda fit: fit.fpi)
    by_nce = min(fits, key=lambda fit: fit.nce)
    if by_fpi is by_nce:
        return by_fpi, (
            "The fuzziness performance index and the normalised classification entropy are both "
            f"least at {by_fpi.count} zones."
        )
    return min(by_fpi, by_nce, key=lambda fit: fit.count), (
        f"The fuzziness performance index is least at {by_fpi.count} zones and the normalised "
        f"classification entropy at {by_nce.count}; the smaller number is used."
    )


def _too_few_values(distinct: int, count: int | None) -> str:
    if distinct == 1:
        return (
            "every cell of the field holds the same value, and one distinct value cannot be "
            "split into zones. Use a raster that varies over the field."
        )
    return (
        f"the field holds only {distinct} distinct values, too few for {count} zones. "
        f"Use `zones={distinct}` or fewer."
    )


def _distinct(values: Values, most: int) -> Values:
    """Return up to `most` different columns, found without sorting them all."""
    unseen = np.ones(values.shape[1], bool)
    found: list[int] = []
    while len(found) < most and unseen.any():
        found.append(int(unseen.argmax()))
        unseen &= (values != values[:, found[-1:]]).any(axis=0)
    return values[:, found]


def _squared_distances(points: Floats, centres: Floats) -> Floats:
    return ((points[None] - centres[:, :, None]) ** 2).sum(axis=1)


def _best_centres(points: Floats, count: int, generator: np.random.Generator) -> Floats:
    """Try several starts on a few of the points, then settle the best on all of them."""
    few = points[:, :_SCREENING_SAMPLE]
    if _distinct(few, count).shape[1] < count:
        few = points

    def objective(centres: Floats) -> float:
        return (memberships(few, centres) ** FUZZINESS * _squared_distances(few, centres)).sum()

    starts = (_settle(few, _scattered(few, count, generator), 3e-3) for _ in range(_STARTS))
    return _settle(points, min(starts, key=objective), 1e-4)


def _scattered(points: Floats, count: int, generator: np.random.Generator) -> Floats:
    """Return starting centres that lie far from one another (k-means++)."""
    chosen = [int(generator.integers(points.shape[1]))]
    while len(chosen) < count:
        squared = _squared_distances(points, points[:, chosen].T).min(axis=0)
        chosen.append(generator.choice(len(squared), p=squared / squared.sum()))
    return points[:, chosen].T


def _settle(points: Floats, centres: Floats, tolerance: float) -> Floats:
    # Each step lowers the objective, so centres that still creep at the end are as good as any.
    for _ in range(300):
        weights = memberships(points, centres) ** FUZZINESS
        previous = centres
        centres = np.einsum("cn,ln->cl", weights, points) / weights.sum(axis=1)[:, None]
        if np.abs(centres - previous).max() < tolerance:
            break
    return centres
