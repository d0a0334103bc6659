"""What every map that a user holds can do: give its cells, draw itself and write itself."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from affine import Affine
from pyproj import CRS

from fieldscale.io.formats.file_names import FilePath
from fieldscale.io.rasters.geotiff import check_raster_name
from fieldscale.io.results.datasets import as_dataset
from fieldscale.io.results.map_files import compute_raster, write_rasters
from fieldscale.io.results.output import staged_file
from fieldscale.maps.map import Map
from fieldscale.support.arrays import Cells

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class GriddedMap:
    """A map on its grid, whose cells are computed when they are first asked for."""

    _map: Map
    _computing: Mapping[str, Any]

    @property
    def name(self) -> str:
        """The name of what is mapped: the stem of its file in a run, or the column of `krige`."""
        return self._map.name

    @property
    def transform(self) -> Affine:
        """The affine map from column and row to x and y."""
        return self._map.ground.layout.grid.transform

    @property
    def crs(self) -> CRS | None:
        """The coordinate system of x and y, or None for local metres."""
        wkt = self._map.ground.layout.grid.crs
        return CRS(wkt) if wkt else None

    @property
    def mean(self) -> Cells:
        """The expected value in each cell."""
        return np.asarray(self._bands[0])

    @property
    def sd(self) -> Cells:
        """The standard deviation of the true value about `mean`."""
        return np.asarray(self._bands[1])

    def plot(self, *, ax: Any = None) -> "Figure":
        """Draw the map beside its SD, and return the Matplotlib figure.

        Args:
            ax: Matplotlib axes in which to draw the map alone. The default is a new figure.
        """
        from fieldscale.report.map_figures import map_figure

        found = self._map
        sites = found.site_xy[np.isfinite(found.site_xy).all(axis=1)]
        return map_figure(self._bands, found.legend, found.ground.layout, sites, ax=ax)

    def to_file(self, path: FilePath, *, overwrite: bool = False) -> Path:
        """Write a GeoTIFF with every band, and its QGIS style.

        Args:
            path: Ends in .tif.
            overwrite: Replace a map that fieldscale wrote there.
        """
        check_raster_name(path)
        with staged_file(path, overwrite=overwrite) as staged:
            write_rasters(self._map.ground, {staged: self._map}, **self._computing)
        return Path(path)

    def to_xarray(self) -> "xarray.Dataset":
        """Return the bands as variables over `y` and `x`, with the CRS as rioxarray keeps it."""
        found = self._map
        about = {"name": self.name} | ({"route": found.route} if found.route else {})
        return as_dataset(self._bands, found.ground.layout.grid, found.legend, about)

    @cached_property
    def _bands(self) -> Cells:
        bands = compute_raster(self._map.ground, self._map.raster, **self._computing)
        bands.flags.writeable = False
        return bands

    def __repr__(self) -> str:
        grid, label = self._map.ground.layout.grid, self._map.legend.label
        return f"{type(self).__name__}({label}, {grid.width} × {grid.height} cells)"
