"""A fitted kriging model: its data, its variograms, and all that can be asked of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from fieldscale.errors import InputError
from fieldscale.geostats.engine.observations import Trend, checked_drift
from fieldscale.geostats.fitting.experimental import ExperimentalVariogram, experimental_variogram
from fieldscale.geostats.fitting.likelihood import without_trend
from fieldscale.geostats.gaps import Gaps
from fieldscale.geostats.kriging import Covariate, Kriging, Prediction
from fieldscale.geostats.learning.features import varies
from fieldscale.geostats.learning.fit import SWEEPS, Learnt, Lesson, learn
from fieldscale.geostats.learning.solver import LearntKriging
from fieldscale.geostats.learning.surface import Surface
from fieldscale.geostats.prediction import (
    as_targets,
    in_data_units,
    predict_across,
    predict_values,
    scale_of,
    select_sites,
    simulated_errors,
)
from fieldscale.geostats.spacing import ground_between
from fieldscale.geostats.validation import CovariateGain, CrossValidation
from fieldscale.geostats.variogram import Variogram
from fieldscale.support.arrays import Floats, Integers
from fieldscale.support.notebook import sentences, table


@dataclass(frozen=True, eq=False, kw_only=True)
class KrigingModel:
    """A variable's data with its fitted variograms, as `fit_kriging` returns them.

    Attributes:
        name: Of the variable.
        xy: The sites, (n, 2) in metres.
        values: What is kriged at the sites: with `log`, the natural logarithms of the data.
            The variograms, `error_variance`, `mean` and cross-validation are on this scale.
        variogram: The most probable single variogram, or the one supplied.
        averaged_variogram: The mean of all plausible variograms, weighted by their probability.
            Predictions use it, and so include the variogram's uncertainty.
        probabilities: Of each form of variogram compared; empty if one was supplied.
        covariates: Those in use.
        learnt: The covariance that was learnt from the covariates, unless they are co-kriged. The
            variograms are then those of what the covariates leave.
        covariate_gain: Cross-validation with and without covariates, if any were tried.
        notes: Plain sentences on what to beware of.
        wild: The sites that were found wild, by index, if any. Each holds the value that the others
            predict there, with an `error_variance` so large that it has no weight.
        crs: Of `xy`, as WKT, if the sites came with one. Targets are projected to it.
        shift: With `log`, what was added to the data before their logarithms were taken.
        floor: The least value that is predicted, if there is one.
        drift_limits: The least and greatest value, (2, drifts), to which each drift is followed.

    The other attributes are the options of `fit_kriging`.
    """

    name: str
    xy: Floats
    values: Floats
    variogram: Variogram
    averaged_variogram: Variogram
    probabilities: Mapping[str, float] = field(default_factory=dict)
    error_variance: Floats | None = None
    covariates: tuple[Covariate | Surface, ...] = ()
    drift: Floats | None = None
    trend: str | None = None
    mean: float | None = None
    neighbours: int | Literal["all"] | None = None
    block: float | None = None
    engine: str = "fieldscale"
    log: bool = False
    seed: int = 0
    covariate_gain: CovariateGain | None = None
    notes: tuple[str, ...] = ()
    wild: Integers | None = None
    crs: str | None = None
    shift: float = 0.0
    floor: float | None = None
    drift_limits: Floats | None = None
    learnt: Learnt | None = None

    @cached_property
    def kriging(self) -> Kriging:
        """The solved system, on the scale of `values`."""
        data = self.xy, self.values, self.averaged_variogram
        shared = ("error_variance", "drift", "trend", "mean", "block")
        options = {key: getattr(self, key) for key in shared}
        if self.learnt:
            return LearntKriging(*data, self.surfaces, self.learnt, **options)
        options |= {"neighbours": self.neighbours, "engine": self.engine}
        return Kriging(*data, covariates=self.cokriged, **options)

    @property
    def cokriged(self) -> tuple[Covariate, ...]:
        """The covariates that are co-kriged."""
        return tuple(each for each in self.covariates if isinstance(each, Covariate))

    @property
    def surfaces(self) -> tuple[Surface, ...]:
        """The covariates from which the covariance was learnt."""
        return tuple(each for each in self.covariates if isinstance(each, Surface))

    def _relearnt(self) -> "KrigingModel":
        """Return the model with its covariance learnt afresh, as after sites were taken out."""
        surfaces = [each for each in self.surfaces if varies(each, self.xy)]
        if not surfaces or not np.ptp(self.residuals):
            return self
        lesson = lesson_of(self, surfaces, SWEEPS // 3)
        fitted: Any = {"learnt": lesson.learnt, "averaged_variogram": lesson.variograms.averaged}
        return replace(self, covariates=tuple(surfaces), **fitted)

    def predict(
        self, xy: ArrayLike, *, drift: ArrayLike | None = None, threads: int = 1
    ) -> Prediction:
        """Return the mean and variance at the targets, in the units of the data.

        With `log`, they are those of a lognormal variable, and the mean is unbiased
        (Journel 1980).

        Args:
            xy: The targets: (m, 2) in metres, or a GeoSeries or GeoDataFrame of points.
            drift: (m,) or (m, drifts): the drifts at the targets, if the sites have any.
            threads: How many threads to use.
        """
        return in_data_units(self, predict_values(self, xy, drift, threads, doubting=False))

    def simulate(
        self, xy: ArrayLike, *, count: int = 100, seed: int = 0, drift: ArrayLike | None = None
    ) -> Floats:
        """Return `count` equally likely fields at `xy` (m, 2), as (count, m) in the data's units.

        They honour the sites, and have the mean and variance of `predict`. Unlike the map, they
        are as rough as the ground, so a total or a threshold is computed on each in turn.
        Each is the map plus the kriging error of a random field (Journel 1974).

        Args:
            xy: The targets, as for `predict`.
            count: How many fields.
            seed: Of the random fields.
            drift: The drifts at the targets.
        """
        if count < 1 or seed < 0:
            raise InputError(
                f"Cannot simulate {count} fields with the seed {seed}. Give a count of 1 or more "
                "and a seed of 0 or more."
            )
        errors = simulated_errors(self, xy, drift, count, seed, doubting=False)
        centre = predict_values(self, as_targets(self, xy), drift, doubting=False).mean
        return scale_of(self).back(centre + errors)

    @cached_property
    def cross_validation(self) -> CrossValidation:
        """Every site predicted from all the others, with any covariate kept in place.

        This flatters sites in clusters or along tracks, for which `cross_validate` allows.
        """
        return self._validation(self.kriging.leave_one_out(), slice(None))

    @cached_property
    def _between_sites(self) -> CrossValidation:
        return self.cross_validate(at=ground_between(self.xy))

    def cross_validate(self, *, at: ArrayLike | None = None) -> CrossValidation:
        """Predict sites from the others, on the scale of `values`. Covariates stay in place.

        Where the sites lie in clusters or along tracks, each one's nearest neighbours are left out
        with it, so that it is as far from the data as the map's cells are (Milà and others 2022).
        At most 400 places are then tested, and the result's `rows` says which.

        Args:
            at: Points spread over the ground to be mapped, as for `predict`. The default is
                the ground between the sites.
        """
        if at is None:
            return self._between_sites
        if self.wild is not None:
            tame = np.setdiff1d(np.arange(len(self.xy)), self.wild)
            result = select_sites(self, tame).cross_validate(at=at)
            return replace(result, rows=tame if result.rows is None else tame[result.rows])
        if (gaps := Gaps.like_the_map(self.xy, as_targets(self, at))) is None:
            return self.cross_validation
        found = predict_across(self, gaps, self.xy, self.drift)
        rows = np.flatnonzero(~np.isnan(found.mean))
        gap = float(np.median(gaps.radii))
        tested = rows if len(rows) < len(self.xy) else None
        return replace(self._validation(found, rows), rows=tested, gap=gap)

    def _validation(self, found: Prediction, rows: Integers | slice) -> CrossValidation:
        errors = 0.0 if self.error_variance is None else self.error_variance
        mean = found.mean if self.log else scale_of(self).back(found.mean)
        return CrossValidation(
            self.values[rows], mean[rows], np.sqrt(found.variance + errors)[rows]
        )

    @cached_property
    def residuals(self) -> Floats:
        """The values less their least-squares mean, trend and drift."""
        return without_trend(self.values, trend_columns(self.xy, self.drift, self.trend))

    @cached_property
    def experimental(self) -> ExperimentalVariogram:
        """The experimental variogram of `residuals`. It includes the sites' errors."""
        return experimental_variogram(self.xy, self.residuals, seed=self.seed)

    @property
    def has_structure(self) -> bool:
        """Whether nearby places are more alike than distant ones."""
        return bool(self.averaged_variogram.matrices[1:, 0, 0].any())

    @cached_property
    def nugget_share(self) -> float:
        """The share of the variance between measurements that has no spatial pattern, 0 to 1.

        Like the nugget of an experimental variogram, it includes the (median) site error, and any
        spherical structure too short to join two sites.
        """
        if not self.has_structure:
            return 1.0
        ordered = self.xy[np.lexsort(self.xy.T)]
        distances = pdist(ordered[:: 1 + len(ordered) // 400]) if len(ordered) > 1 else [1e9]
        typical = np.quantile(distances, (np.arange(24) + 0.5) / 24)
        within = self.averaged_variogram.semivariance(np.maximum(typical, 1e-9)).mean()
        variogram, closest = self.averaged_variogram, closest_distance(self)
        unseen = [s.model == "spherical" and s.range < closest for s in variogram.structures]
        nugget, error = variogram.matrices[:, 0, 0] @ [True, *unseen], usual_error(self)
        return float((nugget + error) / (within + error)) if within else 0.0

    def summary(self) -> dict[str, Any]:
        """Return the variograms and how well they do, as plain JSON."""
        gain = self.covariate_gain
        return {
            "name": self.name,
            "sites": len(self.xy),
            "log": self.log,
            "variogram": self.variogram.to_dict(),
            "averaged_variogram": self.averaged_variogram.to_dict(),
            "probabilities": dict(self.probabilities),
            "has_structure": self.has_structure,
            "nugget_share": self.nugget_share,
            "cross_validation": self.cross_validate().summary(),
            "covariate_gain": gain and gain.to_dict() | {"gain": gain.gain},
            "notes": list(self.notes),
        }

    def to_dict(self) -> dict[str, Any]:
        """Return the whole model as plain JSON, which `from_dict` rebuilds with no refit."""
        from fieldscale.geostats import saving  # pydantic is slow to load

        return saving.to_content(vars(self))

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> "KrigingModel":
        """Return the model that `to_dict` saved. It predicts the same numbers.

        Args:
            content: What `to_dict` returned.
        """
        from fieldscale.geostats import saving

        model = cls(**saving.from_content(content))
        _ = model.kriging  # building it checks the options against the data
        return model

    def _repr_html_(self) -> str:
        facts = {"sites": f"{len(self.xy):,}", "variogram": str(self.variogram.select(0))}
        if self.covariates:
            facts["covariates"] = ", ".join(each.name for each in self.covariates)
        facts |= self.cross_validate()._facts()
        return table(f"Kriging of {self.name}", facts) + sentences([], self.notes)

    def __repr__(self) -> str:
        return f"KrigingModel({self.name!r}, {len(self.xy)} sites, {self.variogram})"


def amended(model: KrigingModel, **remarks: Any) -> KrigingModel:
    """Return a copy of the model with other remarks, which keeps the systems already solved."""
    copy = replace(model, **remarks)
    vars(copy).update(vars(model) | remarks)
    return copy


def lesson_of(model: KrigingModel, surfaces: Sequence[Surface], sweeps: int = SWEEPS) -> Lesson:
    """Return what the sites of a model teach of some covariates."""
    trend, values = trend_columns(model.xy, model.drift, model.trend), model.values
    if model.mean is not None:
        trend, values = trend[:, 1:], values - model.mean
    errors = model.error_variance
    return learn(model.xy, values, surfaces, trend=trend, error_variance=errors, sweeps=sweeps)


def measured(model: KrigingModel) -> Floats:
    """Return the sites' values, less the wild ones, in the units of the data."""
    values = model.values if model.wild is None else np.delete(model.values, model.wild)
    return (np.exp(values) - model.shift).clip(0) if model.log else values


def trend_columns(xy: Floats, drift: Floats | None, trend: str | None) -> Floats:
    """Return a column of ones, then the centred terms of a linear trend and of the drifts."""
    terms = Trend.of(xy, drifts := checked_drift(drift, len(xy)), linear=trend == "linear")
    return np.column_stack([np.ones(len(xy)), terms.terms(xy, drifts)])


def usual_error(model: KrigingModel) -> float:
    """Return the median error variance of the sites."""
    return 0.0 if model.error_variance is None else float(np.median(model.error_variance))


def closest_distance(model: KrigingModel) -> float:
    """Return the least distance between any two sites, in metres."""
    return float(KDTree(model.xy).query(model.xy, k=2)[0][:, 1].min())


def is_dense(covariate: Covariate, model: KrigingModel) -> bool:
    """Return whether the covariate covers the ground between the sites."""
    return len(covariate.xy) >= 3 * len(model.xy)
