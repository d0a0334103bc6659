"""One property of a field, computed when it is asked for."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from affine import Affine
from geopandas import GeoDataFrame
from pyproj import CRS

from fieldscale.errors import InputError
from fieldscale.io.formats.file_names import FilePath
from fieldscale.io.rasters.geotiff import check_raster_name
from fieldscale.io.results.datasets import as_dataset
from fieldscale.io.results.map_files import compute_maps, write_maps
from fieldscale.io.results.output import staged_file
from fieldscale.maps.field_model import FieldModel
from fieldscale.maps.legend import BANDS
from fieldscale.maps.routes.property_map import Descaler, Exceedance, PropertyMap, Quantile
from fieldscale.maps.routes.validation import Validation
from fieldscale.maps.totals import FieldMean, field_mean
from fieldscale.support.arrays import Cells

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class SoilMap:
    """A property's distribution in every cell. The methods of `Field` make one.

    Arrays are (rows, columns), north up, in `unit`, and NaN outside the boundary. They are held in
    memory; `to_file` streams a grid of any size.
    """

    _model: FieldModel
    _map: PropertyMap
    _computing: Mapping[str, Any]

    @property
    def name(self) -> str:
        """The stem of this map's file in a run, such as "seepage_5d"."""
        return self._map.name

    @property
    def unit(self) -> str:
        """Of the values."""
        return self._map.legend.unit

    @property
    def route(self) -> str:
        """How it is made: "scaled", from the kriged factors, or "sites", from their own values."""
        return self._map.route

    @property
    def validation(self) -> Validation | None:
        """How well it predicts each site that is left out, or None with too few sites' values.

        It has `rmse`, `rmse_field_mean` and `bias` in `unit`, and the `coverage` of the 90 %
        intervals, from 0 to 1.
        """
        return self._map.validation

    @property
    def notes(self) -> tuple[str, ...]:
        """Reasons to doubt this map in particular."""
        return self._map.notes

    @property
    def transform(self) -> Affine:
        """From column and row to x and y."""
        return self._model.layout.grid.transform

    @property
    def crs(self) -> CRS | None:
        """Of x and y. None is local metres."""
        wkt = self._model.layout.grid.crs
        return CRS(wkt) if wkt else None

    @property
    def mean(self) -> Cells:
        """The expected value."""
        return np.asarray(self._bands[0])

    @property
    def sd(self) -> Cells:
        """The standard deviation of the true value about `mean`."""
        return np.asarray(self._bands[1])

    def quantile(self, q: float) -> Cells:
        """The value that the truth stays below with the chance `q`.

        Args:
            q: From 0.001 to 0.999.
        """
        if not 0.001 <= q <= 0.999:
            raise InputError(f"A quantile's level must lie between 0.001 and 0.999, not {q}.")
        return np.asarray(self._computed(Quantile(self._map, q))[0])

    def exceeds(self, value: float) -> Cells:
        """The chance, from 0 to 1, that the truth is above a value.

        Args:
            value: In `unit`.
        """
        if not np.isfinite(value):
            raise InputError(f"The value to exceed must be a finite number, not {value}.")
        return np.asarray(self._computed(Exceedance(self._map, value))[0])

    def field_mean(self) -> FieldMean:
        """The average over the field, with its interval from conditional simulation."""
        return field_mean(self._model, self._map)

    def plot(self, *, ax: Any = None) -> "Figure":
        """The mean beside its SD, as a Matplotlib figure.

        Args:
            ax: Matplotlib axes in which to draw the mean alone. The default is a new figure.
        """
        from fieldscale.report.map_figures import map_figure

        model = self._model
        return map_figure(self._bands, self._map.legend, model.layout, model.site_xy, ax=ax)

    def to_file(self, path: FilePath, *, overwrite: bool = False) -> Path:
        """Write a GeoTIFF with the bands mean, sd, p05, p50 and p95, and its QGIS style.

        Args:
            path: Ends in .tif.
            overwrite: Replace a map that fieldscale wrote there.
        """
        check_raster_name(path)
        with staged_file(path, overwrite=overwrite) as staged:
            evaluate = Descaler({self.name: self._map})
            targets = {self.name: (staged, self._map.legend)}
            write_maps(self._model.layout, evaluate, targets, **self._computing)
        return Path(path)

    def to_geodataframe(self) -> GeoDataFrame:
        """One point for each cell in the field, with the five bands as columns."""
        row, column = np.nonzero(~np.isnan(self.mean))
        centres = shapely.points(*self._model.layout.grid.centres(row, column))
        values = dict(zip(BANDS, self._bands[:, row, column], strict=True))
        return GeoDataFrame(values, geometry=centres, crs=self.crs)

    def to_xarray(self) -> "xarray.Dataset":
        """The five bands as variables over `y` and `x`, with the CRS as rioxarray keeps it."""
        about = {"name": self.name, "route": self.route}
        return as_dataset(self._bands, self._model.layout.grid, self._map.legend, about)

    @cached_property
    def _bands(self) -> Cells:
        bands = self._computed(self._map)
        bands.flags.writeable = False
        return bands

    def _computed(self, what: PropertyMap | Exceedance | Quantile) -> Cells:
        evaluate = Descaler({self.name: what})
        return compute_maps(self._model.layout, evaluate, **self._computing)[self.name]

    def _repr_png_(self) -> bytes:
        from fieldscale.report.style import to_png

        return to_png(self.plot())

    def __repr__(self) -> str:
        grid = self._model.layout.grid
        return f"SoilMap({self._map.legend.label}, {grid.width} × {grid.height} cells)"
