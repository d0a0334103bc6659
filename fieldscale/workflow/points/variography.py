"""The variogram of any point variable, with its tables and plots."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from geopandas import GeoDataFrame

from fieldscale.geostats import KrigingModel, Variogram
from fieldscale.geostats.diagnostics import validation_sentence
from fieldscale.geostats.fitting.experimental import MOST_SITES
from fieldscale.geostats.fitting.variography import Variography, variography
from fieldscale.geostats.learning.surface import points_of
from fieldscale.io.formats.file_names import FilePath
from fieldscale.io.formats.writers import write_csv, write_json
from fieldscale.io.results.output import checked_origins, staged_folder
from fieldscale.support.measures import METRIC
from fieldscale.support.notebook import picture, sentences
from fieldscale.support.notes import FOUND, remark
from fieldscale.support.options import KrigingOptions, Running, group_of, takes
from fieldscale.workflow.points.variable import (
    PointKriging,
    PointReading,
    PointVariable,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class VariogramFit:
    """A fitted variogram beside the experimental ones. `variogram` makes one."""

    _model: KrigingModel
    _found: Variography
    _sites: GeoDataFrame
    _notes: tuple[str, ...]

    @property
    def model(self) -> KrigingModel:
        """The data and the variograms, ready to predict and cross-validate."""
        return self._model

    @property
    def variogram(self) -> Variogram:
        """The mean of the plausible variograms, which `krige` takes as its `variogram`."""
        return self._model.averaged_variogram

    @property
    def correlation_length(self) -> float:
        """The correlation length of the autocorrelogram, in metres."""
        return self._found.autocorrelogram.correlation_length

    @property
    def notes(self) -> tuple[str, ...]:
        """The notes on what was assumed, left out or doubtful."""
        return self._notes

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables by name: experimental, directional, autocorrelogram and cross_validation."""
        model, found = self._model, self._found
        variograms = [(model.name, found.direct)]
        for each in found.covariates:
            variograms.append((each.name, each.direct))
            if each.cross is not None:
                variograms.append((f"{model.name}.{each.name}", each.cross))
        places = self._sites.filter(["site"]).join(self._sites.get_coordinates())
        validation = model.cross_validate().to_frame()
        return {
            "experimental": _stacked("variables", variograms),
            "directional": _stacked(
                "azimuth", [(each.azimuth, each) for each in found.directional]
            ),
            "autocorrelogram": found.autocorrelogram.to_frame(),
            "cross_validation": places.reset_index(drop=True).join(validation, how="inner"),
        }

    def plot(self, *, ax: Any = None) -> "Figure":
        """Draw the variogram, by direction too, and the autocorrelogram, and return the figure.

        Args:
            ax: Axes in which to draw the variogram alone. The default is a new figure.
        """
        from fieldscale.report.geostats_figures import variography_figure

        return variography_figure(self._model, self._found, ax=ax)

    def _repr_html_(self) -> str:
        validation = validation_sentence(self._model.cross_validate(), METRIC, self._model)
        lines = [str(self._model.variogram), validation]
        return picture(self.plot(), f"Variogram of {self._model.name}") + sentences(
            lines, self.notes
        )

    def __repr__(self) -> str:
        return f"VariogramFit({self._model.name}: {self._model.variogram})"


@takes(PointReading, KrigingOptions, PointKriging, Running)
def variogram(
    points: Any,
    *,
    value: str,
    out: FilePath | None = None,
    lag: float | None = None,
    max_lag: float | None = None,
    azimuths: Sequence[float] | None = None,
    tolerance: float = 22.5,
    estimator: str = "matheron",
    us_units: bool = False,
    **keywords: Any,
) -> VariogramFit:
    """Estimate, fit and cross-validate the variogram of any point variable.

    Args:
        points: A table, vector file or frame.
        value: The column of values, in any unit.
        out: A folder in which to write the variogram's file, the tables and the plots.
        lag: The width of the lag classes in metres. The default gives 8 to 15 classes.
        max_lag: Where the classes end, in metres. The default is half the survey's diameter.
        azimuths: Directions in degrees clockwise from north. The default is four, 45° apart.
        tolerance: How far a pair may lie from a direction, in degrees.
        estimator: "matheron", or "cressie" or "dowd", which resist outliers.
        us_units: Show feet in messages. Options and files stay metric.
    """
    running = group_of(Running, keywords)
    progress = running.progress
    variable = PointVariable.of(points, value, keywords, progress, us_units=us_units)
    variable.refuse_covariate_columns()
    origins = checked_origins(*variable.inputs)
    staging = (
        nullcontext()
        if out is None
        else staged_folder(out, inputs=variable.inputs, origins=origins, **vars(running))
    )
    with staging as folder:
        sites = variable.read()
        fitted = variable.fit(sites, None, cokriging_only=True)
        model = fitted.model
        progress.stage("Experimental variograms")
        with variable.naming_source():
            found = variography(
                model,
                list(map(points_of, fitted.setup.covariates)),
                lag=lag,
                max_lag=max_lag,
                azimuths=azimuths,
                tolerance=tolerance,
                estimator=estimator,
            )
        result = VariogramFit(model, found, sites, tuple(variable.notes))
        if len(sites) > MOST_SITES:
            progress.info(f"The experimental variograms use {MOST_SITES:,} of the points.")
        length = variable.measures.show(result.correlation_length, "m", 4)
        progress.info(remark(FOUND, f"Correlation length: {length}"))
        validation = validation_sentence(model.cross_validate(), variable.measures, model)
        progress.info(remark(FOUND, validation))
        if folder:
            progress.stage("Drawing")
            _write(result, folder, estimator)
    return result


def _write(result: VariogramFit, folder: Path, estimator: str) -> None:
    from fieldscale.report.geostats_figures import cross_validation_figure
    from fieldscale.report.style import to_png

    summary = {"format_version": _FORMAT_VERSION, **result.model.summary()}
    summary |= {"estimator": estimator, "correlation_length": result.correlation_length}
    write_json(summary | {"notes": list(result.notes)}, folder / "summary.json")
    write_json(result.variogram.to_dict(), folder / "variogram.json")
    for name, table in result.tables.items():
        write_csv(table, folder / f"{name}.csv")
    (folder / "variogram.png").write_bytes(to_png(result.plot()))
    (folder / "cross_validation.png").write_bytes(to_png(cross_validation_figure(result.model)))


def _stacked(label: str, variograms: Sequence[tuple[Any, Any]]) -> pd.DataFrame:
    tables = [each.to_frame() for _, each in variograms]
    stacked = pd.concat(tables, keys=[key for key, _ in variograms], names=[label])
    return stacked.reset_index(label)
