"""The field's outline, and checks that the sites lie where it does."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from fieldscale.errors import InputError
from fieldscale.io.formats.sources import read_tables
from fieldscale.io.spatial.coordinates import (
    check_alignable,
    in_crs,
    settle_crs,
    source_crs,
    stated_crs,
)
from fieldscale.io.spatial.crs import centre, crs_name, transform
from fieldscale.io.spatial.outlines import from_corners, polygons_of
from fieldscale.io.spatial.points import places_of
from fieldscale.io.tables.cell_values import labels
from fieldscale.io.tables.shapes import naming_columns
from fieldscale.io.tables.table import Source, Table, quoted, quoted_list
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import assumed
from fieldscale.support.phrases import counted

# Sites are stray if they are few, and this many times farther out than all the rest.
_STRAY_RATIO = 10
_STRAY_SHARE = 0.1
_NEAR_METRES = 200


def read_boundary(
    source: Source, *, sites: gpd.GeoDataFrame
) -> tuple[BaseGeometry, tuple[str, ...]]:
    """Return the fields of a source as one valid geometry in the CRS of `sites`, and notes.

    FILE#NAME chooses a field; otherwise those far from every site are left out. A bare geometry
    is in the CRS of `sites`, or in that in which they were given.
    """
    table = read_tables(source, shape="Polygon")[0]
    table.name = "the boundary" if table.name == "the table" else table.name
    shapes, names = (
        drawn_shapes(table, sites) if table.geometry is not None else _listed(table, sites)
    )
    polygons, rows = polygons_of(table, shapes)
    names = np.array([*names, None], dtype=object)[rows]
    area = shapely.union_all(_sampled(table, polygons, names, _distinct_sites(sites)[0]))
    xy, names = _distinct_sites(sites)
    inside = shapely.intersects_xy(area, xy)
    if len(xy) and not inside.any() and not area.intersects(shapely.multipoints(xy).convex_hull):
        raise table.error(f"the boundary and the sites {why_apart(area, sites)}")
    if not inside.all():
        table.note(
            assumed(
                "sites-outside",
                f"it leaves out {counted(int((~inside).sum()), 'site')} "
                f"({quoted_list(names[~inside])}), which still inform the map.",
            )
        )
    return area, tuple(table.notes)


def why_apart(area: BaseGeometry, sites: gpd.GeoDataFrame) -> str:
    """Return the end of a sentence on an area that holds no site: how far it is, and a remedy."""
    xy, _ = _distinct_sites(sites)
    given = source_crs(sites)
    swapped = transform(transform(xy, sites.crs, given)[:, ::-1], given, sites.crs)
    distance = area.distance(shapely.points(centre(xy)[0]))
    apart = f"do not overlap: they are {_length(distance)} apart."
    if shapely.intersects_xy(area, swapped).mean() > 0.5:
        return (
            f"{apart} They would fit with x and y swapped. Exchange the samples' coordinate "
            "columns, or name them with `columns={'x': 'NAME', 'y': 'NAME'}`."
        )
    return f"{apart} Check that it is the right file, and that `crs` is the samples' system."


def check_stray_sites(sites: gpd.GeoDataFrame) -> None:
    """Refuse a few sites that lie far from all others, as a slip in a coordinate puts them."""
    xy, names = _distinct_sites(sites)
    if len(xy) < 5:
        return
    distance = np.hypot(*(xy - centre(xy)).T)
    order = np.argsort(-distance, kind="stable")
    far = distance[order[: max(1, int(_STRAY_SHARE * len(xy))) + 1]]
    gaps = np.flatnonzero((far[:-1] > _STRAY_RATIO * far[1:]) & (far[1:] > 0))
    if len(gaps):
        stray = order[: gaps[-1] + 1]
        x, y = transform(xy[stray[:1]], sites.crs, source_crs(sites))[0]
        several = len(stray) > 1
        raise InputError(
            f"{'Sites' if several else 'Site'} {quoted_list(names[stray])} "
            f"{'lie up to' if several else 'lies'} {_length(far[0])} from the others, at "
            f"({x:.9g}, {y:.9g}), while the rest are within {_length(far[len(stray)])} of their "
            "centre. Correct the coordinates or remove the rows; if they are right, give "
            "`boundary` to say what to map."
        )


def drawn_shapes(table: Table, sites: gpd.GeoDataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Return a table's shapes in the CRS of the sites, and their names."""
    assert table.geometry is not None
    shapes = shapely.force_2d(np.asarray(table.geometry.array))
    xy = shapely.get_coordinates(shapes)
    if not len(xy) or not (np.abs(xy) < 1e9).all():
        raise table.error("it holds no shape with coordinates. Draw the field as a polygon.")
    own = settle_crs(table, xy, stated_crs(table), None, sites)
    check_alignable(table, own, sites.crs)
    if not np.isfinite(moved := transform(xy, own, sites.crs)).all():
        raise table.error(
            f"it lies far outside {crs_name(sites.crs)}. Check its coordinate system."
        )
    return shapely.set_coordinates(shapes.copy(), moved), _names(table)


def _listed(table: Table, sites: gpd.GeoDataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Return the polygons of a table of corners, and their names.

    There is one polygon, or one for each name that has three or more corners.
    """
    places = places_of(table, {}, None, sites)
    if places is None:
        raise table.error(
            f"it has neither shapes nor coordinates. Its columns are {quoted_list(table.headings)}"
            ". Give the field as a polygon, or its corners in columns x and y."
        )
    xy = in_crs(table, places, sites.crs)
    corners = pd.DataFrame(xy).assign(name=_names(table)).dropna(subset=[0, 1])
    if corners["name"].isna().any() or corners["name"].value_counts().min() < 3:
        corners["name"] = ""
    fields = {
        name or None: from_corners(table, rows[[0, 1]].to_numpy(), of_table=True)
        for name, rows in corners.groupby("name", sort=False)
    }
    return np.array(list(fields.values())), np.array(list(fields), dtype=object)


def _names(table: Table) -> np.ndarray:
    if columns := naming_columns(table):
        return labels(table, columns[0]).to_numpy(dtype=object, na_value=None)
    return np.full(len(table.cells), None)


def _sampled(table: Table, polygons: np.ndarray, names: np.ndarray, xy: Floats) -> np.ndarray:
    """Return the fields without those that are farther from every site than the survey is wide."""
    if table.chosen or not len(xy) or shapely.get_num_geometries(polygons).sum() == 1:
        return polygons
    polygons, source = shapely.get_parts(polygons, return_index=True)
    names = names[source]
    reach = max(float(np.hypot(*np.ptp(xy, axis=0))), _NEAR_METRES)
    distance = shapely.distance(polygons, shapely.multipoints(xy[:: 1 + len(xy) // 20_000]))
    if (far := distance > reach).all():
        return polygons
    own = next((name for name in names[distance == 0] if name), None)
    choice = f" {quoted(f'{table.short_name}#{own}')} chooses one field by name." if own else ""

    def listed(which: np.ndarray) -> str:
        known = dict.fromkeys(name for name in names[which] if name)
        hectares = f"{shapely.area(polygons[which]).sum() / 1e4:,.1f} ha"
        details = f"{quoted_list(known)}, {hectares}" if known else hectares
        return f"{counted(which.sum(), 'field')} ({details})"

    if far.any():
        away = _length(distance[far].min())
        text = f"left out {listed(far)}, at least {away} from every site.{choice}"
        table.note(assumed("fields-left-out", text))
    if (bare := ~far & (distance > 0) & ~pd.Series(names).isin(names[distance == 0])).any():
        text = f"there is no site in {listed(np.asarray(bare))}, mapped from the sites next door."
        table.note(assumed("fields-unsampled", text + choice))
    return polygons[~far]


def _distinct_sites(sites: gpd.GeoDataFrame) -> tuple[Floats, np.ndarray]:
    """Return each place once, with the name of its site or else its row."""
    xy = pd.DataFrame({"x": sites.geometry.x.to_numpy(), "y": sites.geometry.y.to_numpy()})
    xy = xy.dropna().drop_duplicates()
    if "site" in sites:
        return xy.to_numpy(), sites["site"].iloc[xy.index].to_numpy(dtype=object)
    return xy.to_numpy(), np.array([f"row {row}" for row in sites.index[xy.index]])


def _length(metres: float) -> str:
    return f"{metres / 1000:,.0f} km" if metres >= 10_000 else f"{metres:,.0f} m"
