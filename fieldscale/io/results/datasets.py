"""A map's bands as an xarray data set."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fieldscale.errors import InputError
from fieldscale.maps.legend import Legend
from fieldscale.spatial.grid import Grid

if TYPE_CHECKING:
    import xarray


def as_dataset(
    bands: NDArray[Any], grid: Grid, legend: Legend, about: Mapping[str, str]
) -> "xarray.Dataset":
    """Return each band as a variable over `y` and `x`, with the CRS as rioxarray keeps it."""
    try:
        import rioxarray  # noqa: F401
        import xarray
    except ImportError as error:
        raise InputError(
            "to_xarray needs xarray and rioxarray. Install fieldscale with its extra: "
            "pip install '.[xarray]'."
        ) from error
    x = grid.centres(np.zeros(grid.width, int), np.arange(grid.width))[0]
    y = grid.centres(np.arange(grid.height), np.zeros(grid.height, int))[1]
    variables = {
        band: (("y", "x"), cells.copy(), {"units": legend.unit, "long_name": band})
        for band, cells in zip(legend.bands, bands, strict=True)
    }
    attributes = {**about, "title": legend.title, "units": legend.unit}
    found = xarray.Dataset(variables, coords={"y": y, "x": x}, attrs=attributes)
    found = found.rio.write_transform(grid.transform)
    placed: xarray.Dataset = found.rio.write_crs(grid.crs) if grid.crs else found
    return placed
