"""One property of a field, computed when it is asked for."""

from dataclasses import dataclass

import numpy as np
import shapely
from geopandas import GeoDataFrame

from fieldscale.errors import InputError
from fieldscale.faces.gridded import GriddedMap
from fieldscale.io.results.map_files import compute_raster
from fieldscale.maps.legend import BANDS
from fieldscale.maps.map import Exceedance, Raster
from fieldscale.maps.totals import FieldMean, field_mean
from fieldscale.spatial.validation import Validation
from fieldscale.support.arrays import Cells


@dataclass(frozen=True, eq=False, repr=False)
class SoilMap(GriddedMap):
    """A property's distribution in every cell. The methods of `Field` make one.

    Its bands are mean, sd, p05, p50 and p95. Arrays are (rows, columns), north up, in `unit`, and
    NaN outside the boundary. They are held in memory; `to_file` streams a grid of any size.
    """

    @property
    def unit(self) -> str:
        """The unit of the values."""
        return self._map.legend.unit

    @property
    def route(self) -> str:
        """The route: "scaled", from the kriged factors, or "sites", from the sites' own values."""
        return self._map.route

    @property
    def validation(self) -> Validation | None:
        """The test of the map at each left-out site, or None if too few sites have values.

        It has `rmse`, `rmse_field_mean` and `bias` in `unit`, the `coverage` of the 90 % intervals
        from 0 to 1, and the `band` that is tested and drawn: "mean", or "p50" for the median.
        """
        return self._map.validation

    @property
    def notes(self) -> tuple[str, ...]:
        """The notes on this map in particular, and on the kriging behind it."""
        return self._map.notes

    def quantile(self, q: float) -> Cells:
        """Return the value that the truth stays below with the chance `q`.

        Args:
            q: From 0.001 to 0.999.
        """
        if not 0.001 <= q <= 0.999:
            raise InputError(f"A quantile's level must lie between 0.001 and 0.999, not {q}.")
        return self._band(self._map.quantile(q))

    def exceeds(self, value: float) -> Cells:
        """Return the chance, from 0 to 1, that the truth is above a value.

        Args:
            value: In `unit`.
        """
        if not np.isfinite(value):
            raise InputError(f"The value to exceed must be a finite number, not {value}.")
        return self._band(Exceedance(self._map, value).raster)

    def field_mean(self) -> FieldMean:
        """Return the average over the field, with its interval from conditional simulation."""
        return field_mean(self._map)

    def to_geodataframe(self) -> GeoDataFrame:
        """Return one point for each cell in the field, with the five bands as columns."""
        row, column = np.nonzero(~np.isnan(self.mean))
        centres = shapely.points(*self._map.ground.layout.grid.centres(row, column))
        values = dict(zip(BANDS, self._bands[:, row, column], strict=True))
        return GeoDataFrame(values, geometry=centres, crs=self.crs)

    def _band(self, raster: Raster) -> Cells:
        return np.asarray(compute_raster(self._map.ground, raster, **self._computing)[0])

    def _repr_png_(self) -> bytes:
        from fieldscale.report.style import to_png

        return to_png(self.plot())
