"""From a file of points and the kriging options to a fitted model."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from geopandas import GeoDataFrame
from pyproj import CRS
from shapely.geometry.base import BaseGeometry

from fieldscale.errors import InputError
from fieldscale.geostats import KrigingModel
from fieldscale.geostats.diagnostics import kriged_name
from fieldscale.geostats.fitting.covariate_choice import can_learn
from fieldscale.geostats.guards.classes import Classes
from fieldscale.geostats.guards.ranges import range_notes
from fieldscale.geostats.places import coordinates
from fieldscale.geostats.variogram import describe
from fieldscale.io.rasters.drifts import DriftRaster
from fieldscale.io.rasters.geotiff import read_grid
from fieldscale.io.spatial.clean_advice import clean_advice
from fieldscale.io.spatial.covariates import split_name
from fieldscale.io.spatial.kriging_inputs import (
    names_column,
    names_raster,
    read_kriging_inputs,
    several,
)
from fieldscale.io.spatial.points import read_points
from fieldscale.progress import Progress
from fieldscale.spatial.ground import KrigingSetup
from fieldscale.support.arrays import Floats
from fieldscale.support.measures import Measures
from fieldscale.support.options import KrigingOptions, group_of
from fieldscale.workflow.layout import borrowed_crs_note
from fieldscale.workflow.points.column_covariates import as_known_at, column_covariates
from fieldscale.workflow.soils.field_fitting import kriging_setup

if TYPE_CHECKING:
    from fieldscale.geostats import Variogram
    from fieldscale.io.formats.file_names import FilePath


@dataclass(frozen=True, kw_only=True)
class PointReading:
    """How to read the points. Each option is one of `read_points`.

    Attributes:
        crs: The CRS of coordinates that carry none, such as "EPSG:32611", or "local" for metres.
        columns: The heading of each role that is not recognised, such as {"x": "Ost"}.
        layer: The sheet or layer to read.
        sites: A file or frame that gives each site's coordinates, joined on the site.
        sample_depth: The depth in cm to read, where places were sampled at several.
    """

    crs: object = None
    columns: Mapping[str, str] | None = None
    layer: str | None = None
    sites: Any = None
    sample_depth: float | None = None


@dataclass(frozen=True, kw_only=True)
class PointKriging(KrigingOptions):
    """How to krige one variable. Each option is one of `fit_kriging`.

    Attributes:
        variogram: A known variogram, or its file. The default is to fit one.
        drift: Rasters, or columns of both the points and the targets, on which the mean depends
            linearly. A raster of class codes gives each class a mean of its own. "classes=NAME" or
            "amounts=NAME" says which the numbers are.
        mean: The known mean, for simple kriging.
        seed: Picks the points of a large survey's experimental variogram.
        error_variance: The column of each value's squared standard error.
        log: Krige the logarithms of a skewed variable, and return the unbiased mean.
        keep_extremes: Keep the values that seem wild, such as spikes.
        signed: The variable can be negative although no sample is.
    """

    variogram: "Variogram | FilePath | None" = None
    drift: Sequence[Any] = ()
    error_variance: str | None = None
    log: bool = False
    signed: bool = False


@dataclass(frozen=True)
class Drifts:
    """External drifts: columns, which the targets must have too, with any classes; and rasters."""

    columns: Mapping[str, Classes | None] = field(default_factory=dict)
    rasters: tuple[DriftRaster, ...] = ()

    def at(self, xy: Floats, table: GeoDataFrame | None = None) -> Floats | None:
        """Return the drifts at `xy`, which are the places of `table` if any drift is a column."""
        values = [
            table[name].to_numpy()
            if classes is None
            else classes.indicators(table[name].to_numpy())
            for name, classes in self.columns.items()
            if table is not None
        ]
        values += [raster.sample(xy) for raster in self.rasters]
        return np.column_stack(values) if values else None

    def notes(self, sites: GeoDataFrame, targets: GeoDataFrame) -> list[str]:
        """Return notes on drift columns that lie far beyond the sites' range at the targets."""
        xy = coordinates(targets)
        return [
            note
            for name, classes in self.columns.items()
            if classes is None
            for note in range_notes(name, sites[name].to_numpy(), xy, targets[name].to_numpy())
        ]


@dataclass(frozen=True, eq=False)
class Fitted:
    """A model, with the covariates and options from which it was fitted, and all its drifts.

    `columns` holds the targets' values of each covariate that is a column.
    """

    model: KrigingModel
    setup: KrigingSetup
    drifts: Drifts
    columns: Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class PointVariable:
    """A variable, how to read and krige it, and the notes that have been told so far."""

    source: Any
    value: str
    reading: PointReading
    kriging: PointKriging
    progress: Progress
    measures: Measures
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        source: Any,
        value: str,
        keywords: Mapping[str, Any],
        progress: Progress,
        *,
        us_units: bool,
    ) -> "PointVariable":
        """Return the variable that the keywords of a public function describe."""
        groups = group_of(PointReading, keywords), group_of(PointKriging, keywords)
        return cls(source, value, *groups, progress, Measures(us_units))

    @property
    def inputs(self) -> list[object]:
        """The options' values that may name files, which must not be written over."""
        options = self.kriging
        layers = [*several(options.covariates), *several(options.drift)]
        return [self.source, self.reading.sites, options.variogram, options.terrain, *layers]

    @property
    def drift_columns(self) -> dict[str, bool]:
        """The drifts that are not rasters, and whether each holds classes."""
        names = (split_name(each) for each in several(self.kriging.drift) if not names_raster(each))
        return {name: kind == "classes" for kind, name in names}

    @property
    def covariate_columns(self) -> dict[str, bool]:
        """The covariates that are not files, and whether each holds classes."""
        names = map(split_name, filter(names_column, several(self.kriging.covariates)))
        return {name: kind == "classes" for kind, name in names}

    def tell(self, notes: Sequence[str]) -> None:
        """Show notes, and keep them for the result."""
        self.notes.extend(notes)
        self.progress.notes(notes)

    def refuse_covariate_columns(self) -> None:
        """Raise an error if a covariate is not a file, as every one must be without targets."""
        if column := next(iter(self.covariate_columns), None):
            raise InputError(
                f"`covariates` {column}: there is no such file. A column of the samples can serve "
                "only when kriging with `at`, at targets that have that column too."
            )

    def read(self, like: Any = None) -> GeoDataFrame:
        """Read the points, with every column that the options name. `like` may lend its CRS."""
        self.progress.stage("Reading")
        error = self.kriging.error_variance
        names = list(dict.fromkeys(filter(None, [self.value, error, *self.drift_columns])))
        if self.value in self.covariate_columns:
            raise InputError(f"{self.value} cannot be its own covariate. Leave it out of those.")
        wanted: Any = {"values": names, "optional": sorted({*self.covariate_columns} - {*names})}
        points = read_points(self.source, **wanted, **vars(self.reading))
        unplaced = points.crs is None and self.reading.crs is None
        if (
            unplaced
            and like is not None
            and (lent := read_grid(like).crs)
            and CRS(lent).is_projected
        ):
            reading = replace(self.reading, crs=lent)
            points = read_points(self.source, **wanted, **vars(reading))
            points.attrs["notes"].append(borrowed_crs_note(like, lent))
        for line in points.attrs["understood"]:
            self.progress.info(line)
        self.tell(points.attrs["notes"])
        if error and (negative := points[error] < 0).any():
            raise InputError(
                f"{self.label}, row {negative.idxmax()}: {error} is negative. "
                "Give squared standard errors, which are zero or more."
            )
        return points

    def fit(
        self,
        points: GeoDataFrame,
        area: BaseGeometry | None,
        targets: GeoDataFrame | None = None,
        *,
        cokriging_only: bool = False,
    ) -> Fitted:
        """Fit the model, with the covariates and drifts around the points and over `area`.

        Covariates that are columns need the `targets`.
        """
        options, xy = self.kriging, coordinates(points)
        learning = can_learn(len(xy), options.neighbours, options.engine) and not cokriging_only
        inputs = read_kriging_inputs(
            points,
            area,
            variogram=options.variogram,
            covariates=[each for each in several(options.covariates) if not names_column(each)],
            learning=learning,
            terrain=options.terrain,
            drift=[each for each in several(options.drift) if names_raster(each)],
        )
        self.tell(inputs.notes)
        at_targets: dict[str, Floats] = {}
        if targets is not None:
            learning &= inputs.variogram is None
            surfaces, at_targets, notes = column_covariates(
                self.covariate_columns, points, targets, learning=learning
            )
            if both := {each.name for each in inputs.covariates} & set(at_targets):
                raise InputError(
                    f"The covariate {both.pop()} is both a column and a file's. Name the file's "
                    "otherwise, as in `covariates='NAME=FILE'`."
                )
            read = [as_known_at(each, xy, coordinates(targets)) for each in inputs.covariates]
            inputs = replace(inputs, covariates=(*read, *surfaces))
            self.tell(notes)
        columns = {
            name: Classes.seen(points[name].to_numpy()) if classes else None
            for name, classes in self.drift_columns.items()
        }
        drifts = Drifts(columns, inputs.drifts)
        setup = kriging_setup(inputs, options)
        own: dict[str, Any] = {
            **{name: getattr(options, name) for name in ("mean", "log", "signed", "keep_extremes")},
            "variogram": inputs.variogram,
            "cokriging_only": cokriging_only,
            "drift": drifts.at(xy, points),
            "error_variance": points[options.error_variance] if options.error_variance else None,
        }
        self.progress.stage("Fitting the variogram" if inputs.variogram is None else "Solving")
        with self.naming_source():
            model = setup.fit(self.value, points, points[self.value], **own)
        described = describe(model.variogram.select(0), self.measures)
        self.progress.info(f"Variogram of {kriged_name(model)}: {described}")
        self.tell(model.notes)
        if not options.keep_extremes:
            self.tell(
                clean_advice(self.value, xy, points[self.value].to_numpy(), points.attrs["notes"])
            )
        return Fitted(model, setup, drifts, at_targets)

    @property
    def label(self) -> str:
        """The name by which messages call the points."""
        return (
            os.fspath(self.source) if isinstance(self.source, str | os.PathLike) else "The points"
        )

    @contextmanager
    def naming_source(self) -> Iterator[None]:
        """Put `label` in front of an InputError."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.label}: {error}") from None
