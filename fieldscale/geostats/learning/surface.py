"""A covariate that can be read at any place."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fieldscale.geostats.engine.observations import Covariate
from fieldscale.geostats.spacing import as_complex
from fieldscale.support.arrays import Floats
from fieldscale.support.compiled import kernel

MOST_POINTS = 200_000
"""Co-kriging takes at most so many points of a covariate."""

_NOISY = 0.05  # of a raster's variance, in noise from cell to cell


@dataclass(frozen=True, eq=False, repr=False)
class Surface:
    """A covariate on a grid in the metres of the sites. It is NaN in its gaps and beyond its edge.

    Attributes:
        name: What notes and reports call it.
        cells: Its value in each cell, (rows, columns). For classes, that is an index of `classes`.
        to_cell: The (2, 3) affine map from metres to (column, row), counted from the grid's corner.
        classes: The name of each class. A covariate that holds amounts has none.
        sd: The error of each cell, where the cells were kriged from points.
        exact: Readings that hold at their own places, whatever the cells say there.
    """

    name: str
    cells: NDArray[np.float32]
    to_cell: Floats
    classes: tuple[str, ...] = ()
    sd: NDArray[np.float32] | None = None
    exact: Covariate | None = None

    @classmethod
    def of_column(cls, readings: Covariate, classes: tuple[str, ...] = ()) -> "Surface":
        """Return a covariate that is known at the places of `readings` and nowhere else."""
        return cls(
            readings.name, np.empty((0, 0), np.float32), np.eye(2, 3), classes, None, readings
        )

    def at(self, xy: Floats) -> Floats:
        """Return the value and its SD at each point, (2, n). Amounts are read bilinearly.

        >>> ramp = Surface("ramp", np.array([[1, 3, np.nan]], np.float32), np.eye(2, 3))
        >>> ramp.at(np.array([[0.5, 0.5], [1.0, 0.5], [1.9, 0.5], [2.5, 0.5], [-1.0, 0.5]]))[0]
        array([ 1.,  2.,  3., nan, nan])
        """
        found, xy = np.zeros((2, len(xy))), np.ascontiguousarray(xy, float)
        to_cell = np.ascontiguousarray(self.to_cell, float)
        for row, grid in zip(found, (self.cells, self.sd), strict=True):
            if grid is not None:
                _read(np.require(grid, np.float32, ("C", "W")), to_cell, xy, not self.classes, row)
        if self.exact is not None:
            places, values = self._by_place
            asked = as_complex(xy)
            index = np.searchsorted(places, asked).clip(0, len(places) - 1)
            same = places[index] == asked
            found[0, same], found[1, same] = values[index[same]], 0.0
        return found

    @cached_property
    def points(self) -> Covariate:
        """The covariate as co-kriging takes it: its readings, or the centres of its cells."""
        if self.exact is not None:
            return replace(self.exact, name=self.name)
        step = int(np.ceil(np.sqrt(np.count_nonzero(~np.isnan(self.cells)) / MOST_POINTS)))
        thinned = self.cells[::step, ::step]
        rows, columns = np.nonzero(~np.isnan(thinned))
        centres = step * np.column_stack([columns, rows]) + 0.5 - self.to_cell[:, 2]
        xy = np.linalg.solve(self.to_cell[:, :2], centres.T).T.round(6).astype(float)
        return Covariate(self.name, xy, thinned[rows, columns].astype(float))

    @property
    def xy(self) -> Floats:
        """The places of `points`."""
        return self.points.xy

    @property
    def values(self) -> Floats:
        """The values of `points`."""
        return self.points.values

    @cached_property
    def noisy(self) -> bool:
        """Whether the semivariance between cells, followed back to no distance, is large."""
        cells = self.cells.astype(float)
        steps = [np.square(cells[:, lag:] - cells[:, :-lag]) / 2 for lag in (1, 2)]
        if not np.isfinite(steps[1]).any() or not np.isfinite(steps[0]).any():
            return False
        return bool(2 * np.nanmean(steps[0]) - np.nanmean(steps[1]) > _NOISY * np.nanvar(cells))

    @cached_property
    def _by_place(self) -> tuple[NDArray[np.complex128], Floats]:
        assert self.exact is not None
        xy, values = self.exact.xy, self.exact.values
        places, first, place = np.unique(as_complex(xy), True, True)
        means = np.bincount(place, values) / np.bincount(place)
        return places, values[first] if self.classes else means

    def __repr__(self) -> str:
        return f"Surface({self.name!r}, {self.cells.shape[1]} × {self.cells.shape[0]} cells)"


def points_of(covariate: Covariate | Surface) -> Covariate:
    """Return any covariate as the points that co-kriging takes."""
    return covariate.points if isinstance(covariate, Surface) else covariate


@kernel
def _read(cells: Floats, to_cell: Floats, xy: Floats, smooth: bool, out: Floats) -> None:
    """Fill `out` from the cell that holds each point, or from the nearest four with values."""
    height, width = cells.shape
    for i in range(len(xy)):
        column = to_cell[0, 0] * xy[i, 0] + to_cell[0, 1] * xy[i, 1] + to_cell[0, 2]
        row = to_cell[1, 0] * xy[i, 0] + to_cell[1, 1] * xy[i, 1] + to_cell[1, 2]
        out[i] = np.nan
        if not (height and 0 <= column <= width and 0 <= row <= height):
            continue
        out[i] = cells[min(int(row), height - 1), min(int(column), width - 1)]
        if not smooth or np.isnan(out[i]):
            continue
        left, top, total, weights = int(column + 0.5) - 1, int(row + 0.5) - 1, 0.0, 0.0
        for r in range(max(top, 0), min(top + 2, height)):
            for c in range(max(left, 0), min(left + 2, width)):
                if not np.isnan(cells[r, c]):
                    weight = (1 - abs(row - r - 0.5)) * (1 - abs(column - c - 0.5))
                    total, weights = total + weight * cells[r, c], weights + weight
        out[i] = total / weights
