"""What kriging takes from files besides the samples: a variogram, covariates and drifts."""

import os
import re
from dataclasses import dataclass, field, replace
from typing import Any

import shapely
from geopandas import GeoDataFrame
from shapely.geometry.base import BaseGeometry

from fieldscale.errors import InputError
from fieldscale.geostats import Covariate, Variogram
from fieldscale.geostats.guards.screening import SENSOR_POINTS, tame_covariates
from fieldscale.geostats.learning.surface import Surface
from fieldscale.io.formats.file_names import split_layer
from fieldscale.io.formats.json_files import read_variogram
from fieldscale.io.rasters.bands import each_band
from fieldscale.io.rasters.drifts import DriftRaster, class_drift, field_probes, read_drift_raster
from fieldscale.io.rasters.sources import is_raster_source
from fieldscale.io.rasters.surfaces import read_surfaces
from fieldscale.io.spatial.clean_advice import clean_advice
from fieldscale.io.spatial.covariate_columns import read_covariate_table
from fieldscale.io.spatial.covariates import read_covariate, split_name, survey_covariates
from fieldscale.io.spatial.elevation import read_terrain
from fieldscale.io.spatial.polygon_covariates import holds_polygons, polygon_surfaces
from fieldscale.io.spatial.surface_notes import class_notes, gap_notes
from fieldscale.io.tables.shapes import WKT
from fieldscale.io.tables.table import Table
from fieldscale.support.notes import assumed
from fieldscale.support.phrases import numbered_apart

_HOLDS_CLASSES = {"classes": True, "amounts": False}
_EDGE = 0.001  # of the field's width, within which a layer's edge and the field's are the same
# Columns have dots and slashes too, as "pH.H2O" and "ECa (mS/m)" do.
_LIKE_A_FILE = re.compile(
    r"^(?:[/\\~]|\.\.?[/\\]|[a-z]:[/\\])|://|"
    r"\.(?:tiff?|asc|img|vrt|nc4?|jp2|h5|hdf5?|zarr|grd|sdat|bil|png|jpe?g|csv|tsv|txt|dat|xyz|"
    r"xls[xm]?|ods|parquet|shp|dbf|gpkg|fgb|(?:geo)?json|km[lz]|gpx|wkt|zip|gz)(?:$|[#|\":])",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class KrigingInputs:
    """A known variogram, the covariates and the drifts, with the notes of reading them."""

    variogram: Variogram | None = None
    covariates: tuple[Covariate | Surface, ...] = ()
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
    learning: bool = True,
) -> KrigingInputs:
    """Read the variogram, covariates and drifts for the ground around `sites` and `area`.

    Each list may be given as one item.

    A source is FILE, FILE#BAND, FILE#COLUMN, FILE#all or NAME=FILE, and "classes=FILE" or
    "amounts=FILE" says what its numbers are. Points give a `Covariate`, and rasters and polygons a
    `Surface`. Without `learning`, or with a variogram, the model takes classes only as drifts, so
    they are returned as such. With a variogram, all other covariates are points.
    """
    if not (variogram is None or isinstance(variogram, Variogram)):
        variogram = read_variogram(variogram)
    reader = _InputReader(sites, area, learning and variogram is None, variogram is not None)
    for each in several(drift):
        reader.add_drift(each)
    for each in several(covariates):
        reader.add_covariate(each)
    names = numbered_apart(each.name for each in reader.covariates)
    found = [
        each if each.name == name else replace(each, name=name)
        for each, name in zip(reader.covariates, names, strict=True)
    ]
    notes = [*dict.fromkeys(reader.notes), *(note for each in reader.drifts for note in each.notes)]
    relief, read_as = read_terrain(terrain, sites, area, beside=found, variogram=variogram)
    return KrigingInputs(variogram, (*found, *relief), tuple(reader.drifts), (*notes, *read_as))


@dataclass(eq=False)
class _InputReader:
    """The covariates, drifts and notes of one field, gathered source by source."""

    sites: GeoDataFrame
    area: BaseGeometry | None
    takes_classes: bool
    points_only: bool
    covariates: list[Covariate | Surface] = field(default_factory=list)
    drifts: list[DriftRaster] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add_drift(self, spec: Any) -> None:
        """Read the bands that `spec` names as drifts."""
        name, source = split_name(spec)
        if not is_raster_source(source):
            given = source if isinstance(source, str | os.PathLike) else type(source).__name__
            raise InputError(
                f"`drift` {given}: there is no such raster. A map needs its drift at every cell, "
                "so give a raster file, or use `covariates` for points."
            )
        classes = _HOLDS_CLASSES.get(name or "")
        for title, band in each_band(source, name if classes is None else None).items():
            self._add_band_as_drift(title, *band, classes)

    def add_covariate(self, spec: Any) -> None:
        """Read the bands or columns that `spec` names as covariates."""
        if isinstance(spec, Covariate):
            self._add_points(spec)
        elif isinstance(spec, Surface):
            self._add_surfaces([spec], classes=True)
        elif is_raster_source(split_name(spec)[1]):
            self._add_raster(*split_name(spec))
        else:
            self._add_table(*split_name(spec))

    def _add_raster(self, name: str | None, source: Any) -> None:
        classes = _HOLDS_CLASSES.get(name or "")
        name = name if classes is None else None
        if self.points_only and not classes:
            for title, (band, file) in each_band(source, name).items():
                spec: Any = (band, file) if band else file
                read = read_covariate(spec, sites=self.sites, area=self.area)
                self.notes += read.notes
                self._add_points(Covariate(title, read.xy, read.values))
            return
        surfaces, notes = read_surfaces(
            source, name, sites=self.sites, area=self.area, classes=classes
        )
        as_drifts = [each.name for each in surfaces if each.classes and not self.takes_classes]
        for title in as_drifts:
            self._add_band_as_drift(title, *each_band(source, name)[title], classes)
            text = f"The covariate {title} holds classes, so it serves as a drift."
            if not classes:
                text += " If its numbers are amounts, give `covariates='amounts=FILE'`."
            self.notes.append(assumed("covariate-classes", text))
        if surfaces := [each for each in surfaces if each.name not in as_drifts]:
            self.notes += notes
            self._add_surfaces(surfaces, classes)

    def _add_table(self, name: str | None, source: Any) -> None:
        table, column = read_covariate_table(source, name)
        is_word = name in _HOLDS_CLASSES and (column or not table.find(name))
        classes = _HOLDS_CLASSES[name] if name and is_word else None
        name = None if is_word else name
        column, title = column or name, name if column else None
        start = len(self.covariates)
        if holds_polygons(table):
            near = replace(table, notes=list(table.notes))
            surfaces = polygon_surfaces(
                near, column, sites=self.sites, area=self.area, classes=classes
            )
            # A yield monitor logs each reading as a small polygon, which stands for its centre.
            as_points = self.points_only or len(near.cells) >= SENSOR_POINTS
            for each in surfaces:
                if as_points and not each.classes:
                    self._add_survey(table, each.name)
                else:
                    self.notes += near.notes
                    self._add_surfaces([each], classes)
        elif classes:
            raise table.error(
                "it holds points, and classes must cover the ground. Give them as polygons or as "
                "a raster."
            )
        else:
            self._add_survey(table, column)
        if title and len(self.covariates) == start + 1:  # NAME=FILE#COLUMN
            self.covariates[-1] = replace(self.covariates[-1], name=title)

    def _add_survey(self, table: Table, column: str | None) -> None:
        for read in survey_covariates(table, column, sites=self.sites, area=self.area):
            self.notes += read.notes
            self.notes += clean_advice(read.name, read.xy, read.values, read.notes)
            self._add_points(Covariate(read.name, read.xy, read.values))

    def _add_points(self, covariate: Covariate) -> None:
        tamed, notes = tame_covariates([covariate])
        self.covariates += tamed
        self.notes += notes

    def _add_surfaces(self, surfaces: list[Surface], classes: bool | None) -> None:
        xy = shapely.get_coordinates(self.sites.geometry.array)
        ground = shapely.multipoints(xy).convex_hull if self.area is None else self.area
        probes, kept = field_probes(ground.buffer(-_EDGE * ground.area**0.5)), []
        for each in surfaces:
            if each.classes and not self.takes_classes:
                self.drifts.append(class_drift(each, self.sites, self.area))
                continue
            kept.append(each)
            self.covariates.append(each.points if self.points_only else each)
            if each.classes:
                numbered = all(re.fullmatch(r"[-+.\de]+", label) for label in each.classes)
                self.notes += class_notes(each, xy, probes, guessed=numbered and not classes)
        self.notes += gap_notes(kept, xy, probes)

    def _add_band_as_drift(
        self, title: str, band: str | None, source: Any, classes: bool | None
    ) -> None:
        read = read_drift_raster(
            source, sites=self.sites, area=self.area, band=band, classes=classes
        )
        self.drifts.append(replace(read, name=title))


def names_column(spec: Any) -> bool:
    """Tell whether a covariate is meant as a column of the samples, and not as a file.

    >>> [names_column(each) for each in ("ECa (mS/m)", "classes=soil", "gone.tif#2", "a=gone")]
    [True, True, False, False]
    """
    if not isinstance(spec, str):
        return False
    name, source = split_name(spec)
    if name not in (None, *_HOLDS_CLASSES) or not source.strip():
        return False
    if _LIKE_A_FILE.search(source) or WKT.match(source):
        return False
    path = split_layer(source, None)[0]
    # A folder of results may well be named after a column.
    return not (os.path.isfile(path) or os.path.isfile(path / "hdr.adf"))  # noqa: PTH113


def names_raster(drift: Any) -> bool:
    """Tell whether a drift is meant as a raster, even a missing one, and not as a column."""
    source = split_name(drift)[1]
    if not isinstance(source, str):
        return True
    named = os.path.isfile(source) or source.lower().endswith((".tif", ".tiff", ".asc"))  # noqa: PTH113
    return named or is_raster_source(source)


def several(given: Any) -> list[Any]:
    """Return `given` as a list, which is empty for None and has one item for a lone value."""
    return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
