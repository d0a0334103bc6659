"""How sure each cell's zone is, and which zones the maps cannot tell apart."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from scipy.special import ndtri

from fieldscale.support.arrays import Booleans, Cells, Floats, Integers
from fieldscale.zones.classes import Classifier, Labels
from fieldscale.zones.layers import RasterLayer

_DRAWS = 128  # evenly spread, so that one layer's chances are right to 1/128
_BLOCK = 512  # cells at a time: their draws fit the processor's cache
_Z95 = float(ndtri(0.95))


def class_certainty(
    layers: Sequence[RasterLayer], classifier: Classifier, labels: Labels, known: Booleans
) -> Cells:
    """Return the chance that each cell's true values belong to the class that it was given.

    The maps do not record how their errors are correlated. Maps of one run move with the same
    factors, so the errors are taken to be correlated as the maps themselves are.
    """
    certainty = np.full(labels.size, np.nan, np.float32)
    for block, classes in possible_classes(layers, classifier, np.flatnonzero(known)):
        certainty[block] = (classes == labels.take(block)[:, None]).mean(axis=1)
    return certainty.reshape(labels.shape)


def possible_classes(
    layers: Sequence[RasterLayer], classifier: Classifier, cells: Integers
) -> Iterator[tuple[Integers, Labels]]:
    """Yield blocks of the flat indices `cells`, each with its draws' classes (cells, draws)."""
    scores = _normal_scores(layers, cells[:: max(1, len(cells) // 50_000)])
    for start in range(0, len(cells), _BLOCK):
        block = cells[start : start + _BLOCK]
        draws = np.stack([_draw(layer, block, z) for layer, z in zip(layers, scores, strict=True)])
        yield block, classifier.classify(draws)


def alike_zones(means: Floats, errors: Floats) -> tuple[tuple[int, int], ...]:
    """Return the pairs of zones, from 1, whose means differ by at most the error in each layer.

    Both arrays are (zones, layers); `errors` is the root mean square of the cells' SD.
    """
    return tuple(
        (a + 1, b + 1)
        for a, b in combinations(range(len(means)), 2)
        if (np.abs(means[a] - means[b]) <= np.sqrt((errors[a] ** 2 + errors[b] ** 2) / 2)).all()
    )


def _normal_scores(layers: Sequence[RasterLayer], cells: Integers) -> Cells:
    """Return standard normal draws (layers, draws), which are the same for every cell."""
    from scipy.stats import qmc

    maps = np.array([layer.values.take(cells) for layer in layers], float)
    maps -= maps.mean(axis=1, keepdims=True)
    maps /= np.maximum(np.linalg.norm(maps, axis=1, keepdims=True), np.finfo(float).tiny)
    correlation = maps @ maps.T
    np.fill_diagonal(correlation, 1)
    variances, directions = np.linalg.eigh(correlation)
    factor = (directions * np.sqrt(np.maximum(variances, 0)))[:, ::-1]
    uniform = qmc.Sobol(len(layers), scramble=False).random(_DRAWS) + 0.5 / _DRAWS
    return (factor @ ndtri(uniform).T).astype(np.float32)


def _draw(layer: RasterLayer, cells: Integers, z: Cells) -> Cells:
    """Return possible true values (cells, draws) of a layer at the normal scores `z`."""
    mean = layer.values.take(cells)[:, None]
    if layer.sd is None:
        return np.repeat(mean, len(z), axis=1)
    if not layer.percentiles:
        return mean + layer.sd.take(cells)[:, None] * z
    # The shifted lognormal through the three percentiles. Conductivity is too skewed for a
    # normal, which would give it a large chance of being negative.
    low, median, high = (band.take(cells)[:, None] for band in layer.percentiles)
    above, below = high - median, median - low
    ratio = np.divide(above, below, out=np.ones_like(above), where=(above > 0) & (below > 0))
    skew = np.log(np.clip(ratio, 1e-6, 1e6)) / _Z95
    skew[np.abs(skew) < 1e-4] = 1e-4
    return median + (high - low) / (2 * np.sinh(skew * _Z95)) * np.expm1(skew * z)
