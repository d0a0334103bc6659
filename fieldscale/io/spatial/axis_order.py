"""Which of two columns is the easting. In many national grids X is the northing."""

import numpy as np
from pyproj import CRS

from fieldscale.io.spatial.crs import centre, crs_name, in_area, in_degrees
from fieldscale.io.tables.table import Table, quoted
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import assumed

# Degrees by which a survey may lie beyond the area of its grid without raising a doubt.
_CLOSE = 0.5


def northing_first(
    table: Table, xy: Floats, crs: CRS | None, names: tuple[str, str], near: Floats | None
) -> bool:
    """Tell whether columns called only x and y hold the northing and the easting, in that order.

    `near` is a (1, 2) point of the same survey. Where nothing tells, x is the easting, as in GIS
    programs. But if the grid itself calls its northing X, the user is asked.
    """
    if crs is None or not crs.is_projected or crs.axis_info[0].direction not in ("north", "south"):
        return False
    if crs.axis_info[1].direction != "east":  # Polar and south-west grids keep their order.
        return False
    middle = centre(xy)
    orders = middle, middle[:, ::-1]
    x, y = names
    if near is not None:
        turned = bool(np.hypot(*(orders[1] - near)[0]) < np.hypot(*(orders[0] - near)[0]))
    else:
        plain_fits, turned_fits = (in_area(point, crs, _CLOSE) for point in orders)
        turned = turned_fits and not plain_fits
        if plain_fits and turned_fits and crs.axis_info[0].abbrev.upper() == "X":
            raise table.error(
                f"the order of its axes is in doubt. In {crs_name(crs)} X is the northing, but GIS "
                f"programs put the easting first. If the field is at {in_degrees(orders[1], crs)}, "
                f"add `columns={ {'x': y, 'y': x} }`; if at {in_degrees(orders[0], crs)}, "
                f"`columns={ {'x': x, 'y': y} }`."
            )
    if turned:
        table.note(
            assumed(
                "axis-order",
                f"column {quoted(x)} was read as the northing, which is the order of the "
                f"axes in {crs_name(crs)}. The field is then at {in_degrees(orders[1], crs)}.",
            )
        )
    return turned
