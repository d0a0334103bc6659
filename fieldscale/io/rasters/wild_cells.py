"""A user's raster without its undeclared fill values and its spikes, for every use of its cells."""

import warnings

import numpy as np
from numpy.typing import NDArray

from fieldscale.geostats.guards.wild_values import wild_cells
from fieldscale.support.arrays import Booleans
from fieldscale.support.notes import Note, assumed
from fieldscale.support.phrases import counted


def blank_wild_cells(cells: NDArray[np.floating], scale: float, offset: float) -> list[Note]:
    """Scale stored numbers in place, turn fills and spikes into NaN, and return the notes."""
    return _screened(cells, scale, offset, "became gaps")[1]


def mend_cells(cells: NDArray[np.floating], scale: float = 1.0, offset: float = 0.0) -> list[Note]:
    """Scale stored numbers in place. A fill becomes NaN, and a spike its neighbours' median."""
    spikes, notes = _screened(cells, scale, offset, "took the value of the cells around")
    if spikes.any():
        row, column = (each[:, None] for each in np.nonzero(spikes))
        down, across = np.mgrid[:3, :3].reshape(2, -1)
        around = np.pad(cells, 1, constant_values=np.nan)[row + down, column + across]
        with warnings.catch_warnings(action="ignore"):  # a spike may have no neighbour
            cells[spikes] = np.nanmedian(around, axis=1)
    return notes


def _screened(
    cells: NDArray[np.floating], scale: float, offset: float, outcome: str
) -> tuple[Booleans, list[Note]]:
    """Scale the cells and blank the wild ones. Return where the spikes were, and the notes."""
    cells[~(np.abs(cells) < 1e30)] = np.nan
    wild, notes = wild_cells(np.asarray(cells)), []
    if wild.fills.any():
        codes = " or ".join(f"{code:g}" for code in np.unique(cells[wild.fills]))
        text = (
            f"the value {codes}, in {counted(wild.fills.sum(), 'cell')}, lies far from all the "
            "others and was taken to mean no data."
        )
        notes.append(assumed("fill-values", text))
    cells *= scale
    cells += offset
    spikes = cells[wild.spikes]
    cells[wild.either] = np.nan
    if spikes.size:
        worst = spikes[np.abs(spikes - np.nanmean(cells)).argmax()]
        text = (
            f"{counted(spikes.size, 'cell')} far unlike the rest, such as {worst:.4g}, {outcome}."
        )
        notes.append(assumed("wild-values", text))
    return wild.spikes, notes
