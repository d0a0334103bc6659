"""One variable, kriged on a grid."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from affine import Affine
from pyproj import CRS

from fieldscale.geostats import CrossValidation, KrigingModel
from fieldscale.geostats.kriging import DenseTargets
from fieldscale.io.formats.file_names import FilePath
from fieldscale.io.rasters.geotiff import check_raster_name
from fieldscale.io.results.datasets import as_dataset
from fieldscale.io.results.map_files import compute_maps, write_maps
from fieldscale.io.results.output import staged_file
from fieldscale.maps.legend import Legend
from fieldscale.progress import SILENT, Progress
from fieldscale.spatial.grid import Layout
from fieldscale.support.arrays import Cells, Floats
from fieldscale.support.measures import METRIC
from fieldscale.support.notebook import picture, sentences
from fieldscale.workflow.points.variable import Drifts, validation_sentence

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

_LATTICE_POINTS = 1000


@dataclass(frozen=True)
class Bands:
    """The mean and SD at any cells. Unlike a closure, it can be sent to a cluster."""

    model: KrigingModel
    drifts: Drifts

    def __call__(self, xy: Floats) -> dict[str, Floats]:
        found = self.model.predict(DenseTargets(xy), drift=self.drifts.at(xy))
        return {self.model.name: np.array([found.mean, found.sd])}


@dataclass(frozen=True, eq=False, repr=False)
class KrigedMap:
    """A variable's mean and SD in every cell. `krige` makes one.

    Arrays are (rows, columns), north up, in the unit of the values, and NaN outside the boundary.
    It serves as a covariate, a drift, a `like` or a layer to zone.
    """

    _evaluate: Bands
    _layout: Layout
    _computing: Mapping[str, Any]
    _notes: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        """The column that was kriged."""
        return self.model.name

    @property
    def model(self) -> KrigingModel:
        """The variogram and the data, which can predict and simulate at any place."""
        return self._evaluate.model

    @cached_property
    def validation(self) -> CrossValidation:
        """Sites predicted from the others, across gaps like those between this map and its data."""
        return self.model.cross_validate(at=self._layout.lattice(_LATTICE_POINTS))

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed, left out or doubtful."""
        return tuple(self._notes)

    @property
    def transform(self) -> Affine:
        """From column and row to x and y."""
        return self._layout.grid.transform

    @property
    def crs(self) -> CRS | None:
        """Of x and y. None is local metres."""
        return CRS(self._layout.grid.crs) if self._layout.grid.crs else None

    @property
    def mean(self) -> Cells:
        """The expected value."""
        return np.asarray(self._bands[0])

    @property
    def sd(self) -> Cells:
        """The standard deviation of the true value about `mean`."""
        return np.asarray(self._bands[1])

    def plot(self, *, ax: Any = None) -> "Figure":
        """The mean beside its SD, as a Matplotlib figure.

        Args:
            ax: Axes in which to draw the mean alone. The default is a new figure.
        """
        from fieldscale.report.map_figures import map_figure

        return map_figure(self._bands, self._legend, self._layout, self.model.xy, ax=ax)

    def to_file(self, path: FilePath, *, overwrite: bool = False) -> Path:
        """Write a GeoTIFF with the bands mean and sd, and its QGIS style.

        Args:
            path: Ends in .tif.
            overwrite: Replace a map that fieldscale wrote there.
        """
        check_raster_name(path)
        with staged_file(path, overwrite=overwrite) as staged:
            self._write(staged)
        return Path(path)

    def to_xarray(self) -> "xarray.Dataset":
        """The variables mean and sd over `y` and `x`, with the CRS as rioxarray keeps it."""
        return as_dataset(self._bands, self._layout.grid, self._legend, {"name": self.name})

    @property
    def _legend(self) -> Legend:
        skewed = self.model.log and not self.model.shift
        return Legend(title=self.name, bands=("mean", "sd"), logarithmic=skewed)

    @cached_property
    def _bands(self) -> Cells:
        bands = compute_maps(self._layout, self._evaluate, **self._computing)[self.name]
        bands.flags.writeable = False
        return bands

    def _write(self, path: Path, progress: Progress = SILENT) -> None:
        targets = {self.name: (path, self._legend)}
        write_maps(self._layout, self._evaluate, targets, progress=progress, **self._computing)

    def _repr_html_(self) -> str:
        validation = validation_sentence(self.model, self.validation, METRIC)
        return picture(self.plot(), f"Map of {self.name}") + sentences([validation], self.notes)

    def __repr__(self) -> str:
        grid = self._layout.grid
        return f"KrigedMap({self.name}, {grid.width} × {grid.height} cells)"
