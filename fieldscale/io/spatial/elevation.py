"""The layers of the terrain, from an elevation raster or a survey's own altitudes."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely
from geopandas import GeoDataFrame
from shapely.geometry.base import BaseGeometry

from fieldscale.cleaning.track import Track
from fieldscale.errors import InputError
from fieldscale.geostats import Covariate
from fieldscale.geostats.guards.screening import tame_covariates
from fieldscale.geostats.learning.surface import Surface
from fieldscale.io.rasters.sources import is_raster_source
from fieldscale.io.rasters.windows import apply_affine, read_window, surroundings
from fieldscale.io.spatial.boundary import why_apart
from fieldscale.io.spatial.coordinates import in_crs
from fieldscale.io.spatial.covariates import split_name
from fieldscale.io.spatial.crs import transform
from fieldscale.io.spatial.points import locate, point_values
from fieldscale.io.tables.cell_values import without_unit
from fieldscale.io.tables.table import Table, quoted, quoted_list
from fieldscale.io.tables.units import fold
from fieldscale.spatial.levelling import pass_errors
from fieldscale.spatial.terrain import survey_spacing, terrain_layers
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import assumed, remark
from fieldscale.support.phrases import counted, listed

_MOST_CELLS = 1_000_000
_FEWEST = 10  # elevations
_FOOT = 0.3048  # metres
_LEAST_RANGE = 1e-3  # in a layer's own unit; less is the rounding of the arithmetic
_FEET = r"ft|feet|foot|ftus"
# The likeliest first. Shapefiles cut headings short, and a bare height may be the crop's.
_HEADINGS = (r"elev|elevat(i|io|ion)?|dem|dtm", r"alt|altitude", r"height|z")
_FILLERS = rf"gps|gnss|rtk|ground|msl|asl|amsl|masl|in|m|met(er|re)s?|f|{_FEET}"


class _Elevations(NamedTuple):
    """The arguments of `terrain_layers`."""

    xy: Floats
    z: Floats
    spacing: float
    errors: Floats | float = 0.0


def read_terrain(
    spec: Any,
    sites: GeoDataFrame,
    area: BaseGeometry | None,
    *,
    beside: Sequence[Any] = (),
    variogram: object = None,
) -> tuple[list[Surface], list[str]]:
    """Return the terrain's layers around the sites and the notes of reading it, or none for None.

    Args:
        spec: A raster or points: "FILE", "COLUMN=FILE", a frame or a map.
        sites: The samples, whose CRS the layers take.
        area: The ground to be mapped.
        beside: Other covariates. A layer that has the name of one is numbered.
        variogram: A given variogram, with which a terrain is refused.
    """
    if spec is None:
        return [], []
    if variogram is not None:
        raise InputError(
            "`terrain` cannot be used with a given `variogram`, which says nothing of the "
            "terrain's layers. Leave out one of the two."
        )
    column, source = split_name(spec)
    if isinstance(source, list | tuple):
        raise InputError("`terrain` takes one raster or one set of points. Merge them first.")
    read = _read_cells if is_raster_source(source) else _read_survey
    table, elevations = read(source, column, sites, area)
    if np.ptp(elevations.z) <= _LEAST_RANGE:
        raise table.error(
            f"every elevation is {elevations.z[0]:.4g} m. Give a survey of the relief."
        )
    taken, layers = {each.name.casefold() for each in beside}, []
    for layer in terrain_layers(*elevations):
        if np.nanmax(layer.cells) - np.nanmin(layer.cells) > _LEAST_RANGE:
            name, number = layer.name, 1
            while name in taken:
                name = f"{layer.name}_{(number := number + 1)}"
            layers.append(replace(layer, name=name))
    names = listed((each.name for each in layers), len(layers))
    table.note(remark("terrain", f"the terrain gives the covariates {names}."))
    return layers, table.notes


def _read_cells(
    source: Any, band: str | None, sites: GeoDataFrame, area: BaseGeometry | None
) -> tuple[Table, _Elevations]:
    """Return a raster's table of notes, and the elevations at its cells' centres."""
    window = read_window(source, band, sites, area, None, _MOST_CELLS)
    known = np.isfinite(window.values)
    _check_enough(window.table, int(known.sum()))
    cells = np.argwhere(known)[:, ::-1].astype(float) + 0.5
    beside = cells[len(cells) // 2] + np.array([[0, 0], [1, 0], [0, 1]])
    xy, steps = (
        transform(apply_affine(window.to_map, each), window.crs, sites.crs)
        for each in (cells, beside)
    )
    spacing = np.hypot(*(steps[1:] - steps[0]).T).max()
    return window.table, _Elevations(xy, window.values[known], spacing)


def _read_survey(
    source: Any, column: str | None, sites: GeoDataFrame, area: BaseGeometry | None
) -> tuple[Table, _Elevations]:
    """Return a survey's table of notes, and its altitudes with the errors of its passes."""
    table, places = locate(source, [column] if column else [], crs=None, like=sites)
    xy, z = in_crs(table, places, sites.crs), _altitudes(table, column)
    known = np.isfinite(z) & np.isfinite(xy).all(axis=1)
    if not known.all():
        text = f"left out {counted(int((~known).sum()), 'incomplete row')}."
        table.note(remark("rows-dropped", text))
    near = known & shapely.contains_xy(surroundings(sites, area), xy)
    if known.any() and not near.any():
        extent = shapely.box(*xy[known].min(axis=0), *xy[known].max(axis=0))
        raise table.error(f"the elevations and the sites {why_apart(extent, sites)}")
    near[1:] &= np.diff(xy, axis=0).any(axis=1)  # a vehicle that stands repeats its place
    _check_enough(table, int(near.sum()))
    [survey], wild = tame_covariates([Covariate("elevation", xy[near], z[near])])
    table.notes += wild
    xy, z = survey.xy, survey.values
    if np.isnan(spacing := survey_spacing(xy)):
        raise table.error("its points lie on one line. A terrain needs elevations over an area.")
    if (track := Track(xy, None, None)).is_path():
        errors = pass_errors(xy, z, track.passes_and_turns(), spacing)
        text = f"its passes were levelled, by {errors.std():.2f} m as a rule."
        table.note(remark("terrain-levelled", text))
    else:
        errors = np.zeros(len(z))
        text = (
            "its rows do not follow a track, so no passes were levelled. If a vehicle logged "
            "them, sort them by time."
        )
        table.note(assumed("terrain-unlevelled", text))
    return table, _Elevations(xy, z, spacing, errors)


def _altitudes(table: Table, column: str | None) -> Floats:
    """Return each row's altitude in metres, from a column or else from its point's Z."""
    elevations, altitudes, heights = (_named(table, pattern) for pattern in _HEADINGS)
    found = [table.require(column)] if column else elevations or altitudes
    if not found and table.geometry is not None:
        z = shapely.get_z(np.asarray(table.geometry.array))
        if np.nan_to_num(z).any():  # many programs write a Z of zero
            table.note(remark("terrain-column", "elevation is the Z of its points, in metres."))
            return np.asarray(z)
    if len(found := found or heights) != 1:
        raise table.error(
            f"the elevation could be any of {quoted_list(found or table.headings, 30)}. "
            f"Choose with `terrain='COLUMN={table.short_name}'`."
        )
    [name] = found
    words = _words(f"{name} {table.units.get(name, '')} {without_unit(table.cells[name])[1]}")
    feet = any(re.fullmatch(_FEET, word) for word in words)
    text = f"elevation is the column {quoted(name)}, in {'feet' if feet else 'metres'}."
    table.note(remark("terrain-column", text))
    return point_values(table, name) * (_FOOT if feet else 1.0)


def _named(table: Table, pattern: str) -> list[str]:
    """Return the headings that match `pattern`, apart from their units and words such as GPS."""

    def core(heading: str) -> str:
        return " ".join(word for word in _words(heading) if not re.fullmatch(_FILLERS, word))

    return [heading for heading in table.headings if re.fullmatch(pattern, core(heading))]


def _words(heading: str) -> list[str]:
    return re.findall(r"[a-z]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)))


def _check_enough(table: Table, count: int) -> None:
    if count < _FEWEST:
        raise table.error(
            f"it has {counted(count, 'elevation')} in or near the field, and a terrain needs at "
            f"least {_FEWEST}. Give a finer raster or a denser survey."
        )
