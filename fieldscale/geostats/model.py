"""A fitted kriging model: its data, its variograms, and all that can be asked of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from fieldscale.errors import InputError
from fieldscale.geostats.engine.covariance import Support
from fieldscale.geostats.engine.observations import Trend, checked_drift, checked_places
from fieldscale.geostats.fitting.experimental import ExperimentalVariogram, experimental_variogram
from fieldscale.geostats.fitting.likelihood import without_trend
from fieldscale.geostats.gaps import Gaps
from fieldscale.geostats.kriging import Covariate, DenseTargets, Kriging, Prediction
from fieldscale.geostats.places import coordinates
from fieldscale.geostats.simulation import random_fields
from fieldscale.geostats.spacing import ground_between
from fieldscale.geostats.validation import CovariateGain, CrossValidation
from fieldscale.geostats.variogram import Variogram
from fieldscale.parallel.blas import serial_blas
from fieldscale.support.arrays import Floats, Integers
from fieldscale.support.notebook import sentences, table

_SIMULATED_NEIGHBOURS = 6  # points of each covariate, for each site and target
_FEW_COVARIATE_POINTS = 1000


@dataclass(frozen=True, eq=False, kw_only=True)
class KrigingModel:
    """What `fit_kriging` returns.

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
    covariates: tuple[Covariate, ...] = ()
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

    @cached_property
    def kriging(self) -> Kriging:
        """The solved system, on the scale of `values`."""
        return Kriging(
            self.xy,
            self.values,
            self.averaged_variogram,
            error_variance=self.error_variance,
            covariates=self.covariates,
            drift=self.drift,
            trend=self.trend,
            mean=self.mean,
            neighbours=self.neighbours,
            block=self.block,
            engine=self.engine,
        )

    def predict(
        self, xy: ArrayLike, *, drift: ArrayLike | None = None, threads: int = 1
    ) -> Prediction:
        """Mean and variance at the targets, in the units of the data.

        With `log`, they are those of a lognormal variable, and the mean is unbiased
        (Journel 1980).

        Args:
            xy: The targets: (m, 2) in metres, or a GeoSeries or GeoDataFrame of points.
            drift: (m,) or (m, drifts): the drifts at the targets, if the sites have any.
            threads: How many threads to use.
        """
        targets, drift = as_targets(self, xy, drift)
        places = xy if isinstance(xy, DenseTargets) else targets
        return in_data_units(self, self.kriging.predict(places, drift=drift, threads=threads))

    def simulate(
        self, xy: ArrayLike, *, count: int = 100, seed: int = 0, drift: ArrayLike | None = None
    ) -> Floats:
        """`count` equally likely fields at `xy` (m, 2), as (count, m) in the units of the data.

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
        targets, drift = as_targets(self, xy, drift)
        found = self.kriging.predict(targets, drift=drift)
        fields = self._centre(found) + found.sd * error_scores(self, targets, drift, count, seed)
        return self._floored(np.exp(fields) - self.shift if self.log else fields)

    def _floored(self, values: Floats) -> Floats:
        return values if self.floor is None else np.maximum(values, self.floor)

    def _centre(self, found: Prediction) -> Floats:
        """The centre of the kriging distribution, on the scale of `values`."""
        if not self.log or found.lagrange is None:
            return found.mean
        # A block's mean exceeds its geometric mean by the variance within it.
        variogram = self.kriging.variogram
        within = variogram.sill - Support.block(self.block or 0.0, variogram).variance(variogram)
        return found.mean + found.lagrange + within / 2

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
        if (gaps := Gaps.like_the_map(self.xy, as_targets(self, at, None)[0])) is None:
            return self.cross_validation
        near = replace(self, block=None, engine="fieldscale")
        if sum(len(each.xy) for each in self.covariates) > _FEW_COVARIATE_POINTS:
            sites = self.xy[:: 1 + len(self.xy) // _FEW_COVARIATE_POINTS]
            places = np.vstack([sites, gaps.centres])
            nearest = (nearest_points(c, places, _SIMULATED_NEIGHBOURS) for c in self.covariates)
            near = replace(near, covariates=tuple(nearest))
        mean, variance = np.full((2, len(self.xy)), np.nan)
        for fold in gaps.folds():
            drift = None if self.drift is None else self.drift[fold.tested]
            found = select_sites(near, fold.kept).kriging.predict(self.xy[fold.tested], drift=drift)
            mean[fold.tested], variance[fold.tested] = found.mean, found.variance
        rows = np.flatnonzero(~np.isnan(mean))
        gap = float(np.median(gaps.radii))
        tested = rows if len(rows) < len(mean) else None
        return replace(self._validation(Prediction(mean, variance), rows), rows=tested, gap=gap)

    def _validation(self, found: Prediction, rows: Integers | slice) -> CrossValidation:
        errors = 0.0 if self.error_variance is None else self.error_variance
        mean = found.mean if self.log else self._floored(found.mean)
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
        """The variograms and how well they do, as plain JSON."""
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
        """The whole model as plain JSON, from which `from_dict` rebuilds it with no refit."""
        from fieldscale.geostats import saving  # pydantic is slow to load

        return saving.to_content(vars(self))

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> "KrigingModel":
        """The model that `to_dict` saved. It predicts the same numbers.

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


def as_targets(
    model: KrigingModel, xy: Any, drift: ArrayLike | None
) -> tuple[Floats, Floats | None]:
    """The places and the drifts as the model's `kriging` takes them."""
    targets = checked_places(coordinates(xy, model.crs, "targets"), "targets")
    if drift is None:
        return targets, None
    drifts, limits = checked_drift(drift, len(targets)), model.drift_limits
    fits = limits is not None and limits.shape[1] == drifts.shape[1]
    return targets, drifts.clip(*limits) if fits and limits is not None else drifts


def error_scores(
    model: KrigingModel, targets: Floats, drift: Floats | None, count: int, seed: int
) -> Floats:
    """What kriging misses of each of `count` random fields, in its own SDs, (count, targets)."""
    rng = np.random.default_rng(seed)
    with serial_blas():
        near = thinned(model, targets, points=_SIMULATED_NEIGHBOURS)
        places = [near.xy, *(each.xy for each in near.covariates)]
        batches = random_fields(
            near.kriging.variogram, places, targets, count=count, rng=rng, block=near.block
        )
        sampled, truths = zip(*batches, strict=True)
        # A last field of zeros shows what a known mean adds to every prediction.
        values = [
            np.vstack([*parts, np.zeros(parts[0].shape[1])]) for parts in zip(*sampled, strict=True)
        ]
        if near.error_variance is not None:
            values[0][:-1] += rng.normal(0, np.sqrt(near.error_variance), (count, len(near.xy)))
        kriged = near.kriging._interpolated(targets, values, drift)
    errors = np.vstack(truths) - (kriged.mean[:-1] - kriged.mean[-1])
    return np.divide(errors, kriged.sd, out=np.zeros_like(errors), where=kriged.sd > 0)


def in_data_units(model: KrigingModel, found: Prediction) -> Prediction:
    """What the model's `kriging` predicts, as `predict` returns it."""
    if model.log:
        with np.errstate(over="ignore"):
            mean = np.exp(model._centre(found) + found.variance / 2)
            found = Prediction(mean - model.shift, mean**2 * np.expm1(found.variance))
    return replace(found, mean=model._floored(found.mean))


def measured(model: KrigingModel) -> Floats:
    """The sites' values, less the wild ones, in the units of the data."""
    values = model.values if model.wild is None else np.delete(model.values, model.wild)
    return (np.exp(values) - model.shift).clip(0) if model.log else values


def trend_columns(xy: Floats, drift: Floats | None, trend: str | None) -> Floats:
    """A column of ones, then the centred terms of a linear trend and of the drifts."""
    terms = Trend.of(xy, drifts := checked_drift(drift, len(xy)), linear=trend == "linear")
    return np.column_stack([np.ones(len(xy)), terms.terms(xy, drifts)])


def usual_error(model: KrigingModel) -> float:
    """The median error variance of the sites."""
    return 0.0 if model.error_variance is None else float(np.median(model.error_variance))


def closest_distance(model: KrigingModel) -> float:
    """Between any two sites, in metres."""
    return float(KDTree(model.xy).query(model.xy, k=2)[0][:, 1].min())


def is_dense(covariate: Covariate, model: KrigingModel) -> bool:
    """Whether the covariate covers the ground between the sites."""
    return len(covariate.xy) >= 3 * len(model.xy)


def thinned(model: KrigingModel, targets: Floats, *, points: int) -> KrigingModel:
    """The model with its rows sorted, and each covariate's `points` nearest to a site or target."""
    places = np.vstack([model.xy, targets])
    covariates = tuple(nearest_points(each, places, points) for each in model.covariates)
    ordered = select_sites(model, np.lexsort((model.values, *model.xy.T)))
    return replace(ordered, covariates=covariates, engine="fieldscale")


def select_sites(model: KrigingModel, rows: Integers) -> KrigingModel:
    """The same variograms, with these sites only."""
    arrays = {key: getattr(model, key) for key in ("xy", "values", "error_variance", "drift")}
    kept: Any = {key: array[rows] for key, array in arrays.items() if array is not None}
    return replace(model, wild=None, **kept)


def nearest_points(covariate: Covariate, places: Floats, count: int) -> Covariate:
    """The covariate's `count` points nearest to each of `places`, in a fixed order."""
    rows = np.lexsort((covariate.values, *covariate.xy.T))
    if count < len(rows):
        tree = KDTree(covariate.xy[rows], balanced_tree=False)
        rows = rows[np.unique(tree.query(places, k=count)[1])]
    return Covariate(covariate.name, covariate.xy[rows], covariate.values[rows])
