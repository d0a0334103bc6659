"""Tidying on the grid: noise in the layers, ragged edges, specks and gaps."""

import numpy as np
from numpy.typing import NDArray
from rasterio.features import sieve
from scipy import ndimage

from fieldscale.support.arrays import Booleans
from fieldscale.zones.classes import Labels, Values


def fill_from_nearest(cells: NDArray, known: Booleans) -> NDArray:
    """Give each cell that is not `known` the value of the nearest one that is."""
    if known.all():
        return cells
    rows, columns = ndimage.distance_transform_edt(
        ~known, return_distances=False, return_indices=True
    )
    return cells[rows, columns]


def noise_share(layer: Values, known: Booleans) -> float:
    """Return the share of a layer's variance that changes at random from one cell to the next.

    This is the nugget, from the semivariances at one and two cells extended to no distance.
    """
    variance = layer[known].var(dtype=float)
    shares = []
    for cells, valid in ((layer, known), (layer.T, known.T)):
        triples = valid[2:] & valid[1:-1] & valid[:-2]
        if variance > 0 and triples.any():
            near, far = (
                np.mean((other - cells[:-2])[triples] ** 2, dtype=float) / 2
                for other in (cells[1:-1], cells[2:])
            )
            shares.append((2 * near - far) / variance)
    return float(np.clip(np.mean(shares), 0, 1)) if shares else 0.0


def median_window(noise: float) -> int:
    """Return the side, in cells, of the median filter for a layer with this share of noise."""
    return 1 if noise < 0.02 else 3 if noise < 0.12 else 5


def despeckle(layer: Values, known: Booleans, window: int) -> Values:
    """Return the moving median, which unlike a mean makes no false zone along a sharp edge."""
    return ndimage.median_filter(fill_from_nearest(layer, known), window, mode="reflect")


def tidy(labels: Labels, known: Booleans, *, min_cells: float) -> Labels:
    """Remove detail far smaller than a patch of `min_cells`, and extend the classes to all cells.

    Larger patches that are still too small are joined as polygons, where areas are exact.
    """
    window = 2 * round(np.sqrt(min(min_cells, known.sum() / 16)) / 8) + 1
    if window > 1:
        labels = _majority(labels, known, window)
    speck = int(min(min_cells, known.sum()) / 4)
    if speck > 1:
        labels = sieve(labels, speck, mask=known)
    return fill_from_nearest(labels, known)


def count_patches(labels: Labels) -> int:
    """Count the connected patches that the classes form."""
    return sum(ndimage.label(labels == label)[1] for label in np.unique(labels))


def bridge_corners(field: Booleans) -> Booleans:
    """Add a cell wherever two parts of the field meet only at a corner, so that they are one."""
    field = field.copy()
    upper_left, upper_right = field[:-1, :-1], field[:-1, 1:]
    lower_left, lower_right = field[1:, :-1], field[1:, 1:]
    while True:
        crossed = (upper_left == lower_right) & (upper_right == lower_left)
        crossed &= upper_left != upper_right
        if not crossed.any():
            return field
        upper_left |= crossed
        upper_right |= crossed


def _majority(labels: Labels, known: Booleans, window: int) -> Labels:
    """Return the commonest class around each cell, with nearer cells counting more."""
    winner = np.zeros_like(labels)
    most = np.zeros(labels.shape, np.float32)
    for label in np.unique(labels[known]):
        votes = ((labels == label) & known).astype(np.float32)
        for _ in range(2):  # two boxes make a tent, at a cost that does not grow with the window
            votes = ndimage.uniform_filter(votes, window, mode="constant")
        winner[votes > most] = label
        np.maximum(most, votes, out=most)
    return winner
