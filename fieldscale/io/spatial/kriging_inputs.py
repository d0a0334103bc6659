"""What kriging takes from files besides the samples: a variogram, covariates and drifts."""

import os
from dataclasses import dataclass
from typing import Any

from geopandas import GeoDataFrame
from shapely.geometry.base import BaseGeometry

from fieldscale.errors import InputError
from fieldscale.geostats import Covariate, Variogram
from fieldscale.geostats.guards.screening import tame_covariates
from fieldscale.io.formats.json_files import read_variogram
from fieldscale.io.rasters.drifts import DriftRaster, read_drift_raster
from fieldscale.io.rasters.sources import is_raster_source
from fieldscale.io.spatial.clean_advice import clean_advice
from fieldscale.io.spatial.covariates import read_covariate, split_name
from fieldscale.io.spatial.elevation import read_terrain
from fieldscale.support.notes import assumed

_CLASSES, _AMOUNTS = "classes", "amounts"


@dataclass(frozen=True, eq=False)
class KrigingInputs:
    """A known variogram, the covariates and the drifts, with the notes of reading them."""

    variogram: Variogram | None = None
    covariates: tuple[Covariate, ...] = ()
    drifts: tuple[DriftRaster, ...] = ()
    notes: tuple[str, ...] = ()


def read_kriging_inputs(
    sites: GeoDataFrame,
    area: BaseGeometry | None,
    *,
    variogram: Any = None,
    covariates: Any = (),
    drift: Any = (),
    terrain: Any = None,
) -> KrigingInputs:
    """Read the variogram, covariates and drifts for the ground around `sites` and `area`.

    Each list may be given as one item.

    A drift is a raster, "BAND=FILE", or "classes=FILE" or "amounts=FILE" to say what its numbers
    are. A covariate that holds classes serves as a drift, since co-kriging needs amounts.
    """
    if not (variogram is None or isinstance(variogram, Variogram)):
        variogram = read_variogram(variogram)
    surveys: list[Covariate] = []
    drifts = [_read_drift(each, sites, area) for each in several(drift)]
    notes: list[str] = []
    for each in several(covariates):
        if isinstance(each, Covariate):
            surveys.append(each)
            continue
        name, source = split_name(each)
        told = name == _AMOUNTS and is_raster_source(source)
        read = read_covariate(source if told else each, sites=sites, area=area)
        if read.classes and not told and variogram is None:
            drifts.append(_read_drift(each, sites, area))
            text = (
                f"The covariate {read.name} holds classes, so it serves as a drift. If its numbers "
                "are amounts, give `covariates='amounts=FILE'`."
            )
            notes.append(assumed("covariate-classes", text))
        else:
            surveys.append(Covariate(read.name, read.xy, read.values))
            notes += read.notes
            if not read.is_raster:
                notes += clean_advice(read.name, read.xy, read.values, read.notes)
    surveys, wild = tame_covariates(surveys)
    notes += [*wild, *(note for each in drifts for note in each.notes)]
    relief, read_as = read_terrain(terrain, sites, area, beside=surveys, variogram=variogram)
    layers: tuple[Any, ...] = (*surveys, *relief)
    return KrigingInputs(variogram, layers, tuple(drifts), (*notes, *read_as))


def names_raster(drift: Any) -> bool:
    """Tell whether a drift is meant as a raster, even a missing one, and not as a column."""
    source = split_name(drift)[1]
    if not isinstance(source, str):
        return True
    named = os.path.isfile(source) or source.lower().endswith((".tif", ".tiff", ".asc"))  # noqa: PTH113
    return named or is_raster_source(source)


def _read_drift(spec: Any, sites: GeoDataFrame, area: BaseGeometry | None) -> DriftRaster:
    name, source = split_name(spec)
    if not is_raster_source(source):
        given = source if isinstance(source, str | os.PathLike) else type(source).__name__
        raise InputError(
            f"`drift` {given}: there is no such raster. A map needs its drift at every cell, "
            "so give a raster file, or use `covariates` for points."
        )
    classes = {_CLASSES: True, _AMOUNTS: False}.get(name or "")
    band = name if classes is None else None
    return read_drift_raster(source, sites=sites, area=area, band=band, classes=classes)


def several(given: Any) -> list[Any]:
    """Return `given` as a list, which is empty for None and has one item for a lone value."""
    return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
