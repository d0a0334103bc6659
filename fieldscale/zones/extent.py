"""The ground that is zoned."""

from dataclasses import dataclass

import numpy as np
import shapely
from rasterio.features import geometry_mask
from scipy import ndimage
from shapely.geometry.base import BaseGeometry

from fieldscale.errors import InputError
from fieldscale.support.arrays import Booleans
from fieldscale.support.measures import METRIC, Measures
from fieldscale.support.notes import assumed, worry
from fieldscale.zones.layers import HECTARE, LayerStack
from fieldscale.zones.patches import bridge_corners
from fieldscale.zones.polygons import outline

# A boundary of which more than this lacks data is likelier a whole farm than a patchy survey.
_MOST_FILLED = 1 / 3


@dataclass(frozen=True, eq=False)
class Extent:
    """The field's outline, and those of its cells that have data in every layer."""

    area: BaseGeometry
    known: Booleans
    notes: tuple[str, ...]


def find_extent(
    stack: LayerStack, boundary: BaseGeometry | None, measures: Measures = METRIC
) -> Extent:
    """Return the ground to zone: the boundary, or else all that the layers share, gaps filled."""
    present = np.array([np.isfinite(layer.values) for layer in stack.layers])
    known, in_any = np.logical_and.reduce(present), np.logical_or.reduce(present)
    if not known.any():
        raise InputError(
            "the rasters do not overlap: no cell has data in all of them. "
            "Give rasters of the same field."
        )
    if boundary is None:
        cells = known | (ndimage.binary_fill_holes(known) & in_any)
        area = outline(bridge_corners(cells), stack.transform)
        notes = _filled(float((cells & ~known).sum() * stack.cell_area), area, measures)
        if (left_out := (in_any & ~cells).sum()) > 0.02 * cells.sum():
            edge = measures.show(left_out * stack.cell_area / HECTARE, "ha")
            text = (
                f"{edge} at the edge lack data in some of the rasters and are not zoned. "
                "Give `boundary` to zone the whole field."
            )
            notes += (assumed("zones-edge-left-out", text),)
        return Extent(area, known, notes)

    inside = geometry_mask([boundary], stack.shape, stack.transform, invert=True)
    if not (known & inside).any():
        raise InputError(
            "the boundary does not overlap the cells that have data. Give this field's boundary."
        )
    missing = boundary.area - (known & inside).sum() * stack.cell_area
    if missing <= _MOST_FILLED * boundary.area:
        rim = boundary.length * np.sqrt(stack.cell_area) / 4  # lost to the cells' size alone
        notes = _filled(missing * (missing > rim), boundary, measures)
        return Extent(boundary, known & inside, notes)
    overlap = shapely.get_parts(boundary & outline(bridge_corners(known), stack.transform))
    note = worry(
        "zones-part-of-boundary",
        f"The rasters cover only {100 * (1 - missing / boundary.area):.0f} % of the boundary, "
        "so only that part is zoned.",
    )
    return Extent(
        shapely.multipolygons(overlap[shapely.area(overlap) > 0]), known & inside, (note,)
    )


def _filled(missing: float, field: BaseGeometry, measures: Measures) -> tuple[str, ...]:
    note = assumed(
        "zones-gaps-filled",
        f"{measures.show(missing / HECTARE, 'ha')} ({100 * missing / field.area:.2g} % of the "
        "field) lack data in a raster, and take the zone of the nearest cell that has data.",
    )
    return (note,) if missing > 0 else ()
