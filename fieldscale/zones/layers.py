"""The rasters to be zoned, on one grid."""

from dataclasses import dataclass

from affine import Affine
from pyproj import CRS

from fieldscale.support.arrays import Cells

HECTARE = 10_000.0  # square metres


@dataclass(frozen=True, eq=False)
class RasterLayer:
    """One raster's cells, NaN where it has no data, with their uncertainty if it gives any."""

    name: str
    values: Cells
    unit: str = ""
    sd: Cells | None = None
    percentiles: tuple[Cells, ...] = ()  # the 5th, 50th and 95th


@dataclass(frozen=True, eq=False)
class LayerStack:
    """Layers on one north-up grid of square cells, in metres. No CRS means local metres.

    `given_crs` is the system that the first raster came in, where that is another.
    """

    layers: tuple[RasterLayer, ...]
    transform: Affine
    crs: CRS | None = None
    notes: tuple[str, ...] = ()
    given_crs: CRS | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.layers[0].values.shape

    @property
    def cell_area(self) -> float:
        """The area of one cell, in square metres."""
        return abs(self.transform.determinant)
