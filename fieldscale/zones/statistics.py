"""The statistics of each layer in each zone. Tables are indexed by class."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fieldscale.support.arrays import Booleans, Cells
from fieldscale.zones.classes import Labels
from fieldscale.zones.layers import RasterLayer


def zone_table(layers: Sequence[RasterLayer], labels: Labels, known: Booleans) -> pd.DataFrame:
    """Return each layer's mean, SD and range over the cells of each class."""
    columns = {}
    for layer in layers:
        groups = pd.Series(layer.values[known], dtype=float).groupby(labels[known])
        columns[f"{layer.name}_mean"] = groups.mean()
        columns[f"{layer.name}_sd"] = groups.std(ddof=0)
        columns[f"{layer.name}_min"] = groups.min()
        columns[f"{layer.name}_max"] = groups.max()
    return pd.DataFrame(columns)


def zone_errors(layers: Sequence[RasterLayer], labels: Labels, known: Booleans) -> pd.DataFrame:
    """Return the root mean square of the cells' SD in each class, for the layers that have one."""
    variances = {
        layer.name: (pd.Series(layer.sd[known], dtype=float) ** 2).groupby(labels[known]).mean()
        for layer in layers
        if layer.sd is not None
    }
    return pd.DataFrame(variances) ** 0.5


def variance_explained(values: Cells, labels: Labels) -> float:
    """Return the sum of squares between zones over the total, or 0 for a constant layer."""
    if np.ptp(values) == 0:
        return 0.0
    deviations = values - values.mean(dtype=float)
    between = np.bincount(labels, deviations) ** 2 / np.maximum(np.bincount(labels), 1)
    return float(between.sum() / (deviations**2).sum())
