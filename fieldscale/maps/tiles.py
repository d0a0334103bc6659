"""Computing maps tile by tile."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fieldscale.spatial.grid import TILE, Layout, Tile
from fieldscale.support.arrays import Floats

Evaluate = Callable[[Floats], Mapping[str, Floats]]
"""Maps n points in metres to each map's values, (bands, n). A cluster needs it picklable."""

Blocks = dict[str, NDArray[np.float32]]

_QUARTER = TILE // 2  # cells along a side of what is computed at once, which bounds the memory


@dataclass(frozen=True)
class TileJob:
    """All that a worker needs to compute any tile."""

    layout: Layout
    evaluate: Evaluate

    def __call__(self, tile: Tile) -> Blocks:
        """Return each map's (bands, rows, columns), NaN outside the field; none if it is empty."""
        inside, xy = self.layout.cells(tile)
        rows, columns = np.nonzero(inside)
        quarter = 2 * (rows // _QUARTER) + columns // _QUARTER
        blocks: Blocks = {}
        for own in (np.flatnonzero(quarter == each) for each in np.unique(quarter)):
            cells = np.ravel_multi_index((rows[own], columns[own]), inside.shape)
            for name, values in self.evaluate(xy[own]).items():
                if name not in blocks:
                    blocks[name] = np.full((len(values), *inside.shape), np.nan, np.float32)
                with np.errstate(over="ignore"):
                    for band, row in zip(blocks[name], values, strict=True):
                        band.reshape(-1)[cells] = row
        return blocks
