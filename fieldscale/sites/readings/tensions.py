"""Every layer's ln K at the same few tensions, from readings at some of them."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from fieldscale.sites.readings.k_readings import KReadings
from fieldscale.support.arrays import Floats

_MOST_TENSIONS = 6
_FREE_LEVEL = 1e4  # the variance that leaves a layer's level to its readings
_BETWEEN_TO_WITHIN = 10.0  # variance of ln K among layers, over that within one


@dataclass(frozen=True, eq=False)
class AtTensions:
    """`logs` (layers, tensions) of K at `suctions` cm, and each layer's error `covariance`."""

    suctions: Floats
    logs: Floats
    covariance: Floats


def at_tensions(readings: KReadings) -> AtTensions:
    """Join replicates, and fill a layer's gaps from the shape that the layers have in common.

    A layer keeps its own level. It departs from the common shape as far as its readings and the
    spread of shapes among the layers support.
    """
    suctions = np.unique(readings.suction)
    if len(suctions) > _MOST_TENSIONS:
        shares = np.linspace(0, 1, _MOST_TENSIONS - 2)
        suctions = np.unique(np.quantile(readings.suction, shares, method="nearest"))
    size, layer, weight = len(suctions), readings.layer, readings.error**-2.0
    if size == 1:
        total = np.bincount(layer, weight)
        mean = np.bincount(layer, weight * readings.ln_k) / total
        return AtTensions(suctions, mean[:, None], 1 / total[:, None, None])
    design = np.column_stack([np.interp(readings.suction, suctions, one) for one in np.eye(size)])
    common = _common_shape(readings, design)
    starts = np.flatnonzero(np.diff(layer, prepend=-1))
    weighted = design * weight[:, None]
    told = np.add.reduceat(weighted[:, :, None] * design[:, None, :], starts)
    pull = np.add.reduceat(weighted * (readings.ln_k - design @ common)[:, None], starts)
    # Shapes differ mostly by their slope, and a little by their bends.
    along = (suctions - suctions[0]) / np.ptp(suctions)
    shapes = np.outer(along, along) + 0.3 * np.minimum.outer(along, along)

    def posterior(ln_variance: float, rows: slice) -> tuple[Floats, Floats]:
        prior = _FREE_LEVEL + np.exp(ln_variance) * shapes
        spread = np.eye(size) + prior @ told[rows]
        covariance = np.linalg.solve(spread, np.broadcast_to(prior, spread.shape))
        return (covariance + covariance.transpose(0, 2, 1)) / 2, np.linalg.slogdet(spread)[1]

    def deviance(ln_variance: float) -> float:
        rows = slice(None, None, len(starts) // 500 + 1)
        covariance, volume = posterior(ln_variance, rows)
        explained = np.einsum("si,sij,sj->", pull[rows], covariance, pull[rows])
        return float(volume.sum() - explained + (ln_variance + 1.5) ** 2 / 4)

    best = minimize_scalar(deviance, bounds=(-9, 4), method="bounded", options={"xatol": 0.01})
    covariance = posterior(best.x, slice(None))[0]
    return AtTensions(suctions, common + np.einsum("sij,sj->si", covariance, pull), covariance)


def _common_shape(readings: KReadings, design: Floats) -> Floats:
    """Fit the common shape with a random level for each layer, so that gaps bias no tension."""
    count = np.bincount(readings.layer)
    taken = (1 - (1 + count * _BETWEEN_TO_WITHIN) ** -0.5) / count
    *columns, ln_k = (
        values - (taken * np.bincount(readings.layer, values))[readings.layer]
        for values in (*design.T, readings.ln_k)
    )
    return np.asarray(np.linalg.lstsq(np.column_stack(columns), ln_k, rcond=None)[0])
