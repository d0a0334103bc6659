"""From sites and values to a kriging model, with every choice made and explained."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from fieldscale.errors import InputError
from fieldscale.geostats import diagnostics
from fieldscale.geostats.engine.observations import Covariate, checked_drift, match_variables
from fieldscale.geostats.fitting.covariate_choice import with_covariates
from fieldscale.geostats.fitting.likelihood import standardise, without_trend
from fieldscale.geostats.fitting.samples import Samples, prepared
from fieldscale.geostats.fitting.variogram_fit import fit_survey
from fieldscale.geostats.guards.ranges import drift_limits
from fieldscale.geostats.guards.screening import tame_covariates
from fieldscale.geostats.learning.surface import Surface, points_of
from fieldscale.geostats.model import KrigingModel, amended, trend_columns
from fieldscale.geostats.spacing import distinct
from fieldscale.geostats.validation import CovariateGain
from fieldscale.geostats.variogram import Variogram
from fieldscale.parallel.blas import serial_blas
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import worry
from fieldscale.support.phrases import counted

_DATA = ("xy", "values", "error_variance", "drift", "crs", "shift")
_NO_WEIGHT = 1e6  # an error variance, in sills
_FEWEST_PLACES = 3
_ROUNDING = 1e-10  # relative variation that is taken for none


def fit_kriging(
    xy: ArrayLike,
    values: ArrayLike,
    *,
    name: str = "value",
    variogram: Variogram | None = None,
    error_variance: ArrayLike | None = None,
    covariates: Sequence[Covariate | Surface] = (),
    drift: ArrayLike | None = None,
    trend: str | None = None,
    mean: float | None = None,
    neighbours: int | Literal["all"] | None = None,
    block: float | None = None,
    engine: str = "fieldscale",
    log: bool = False,
    keep_extremes: bool = False,
    signed: bool = False,
    seed: int = 0,
    cokriging_only: bool = False,
) -> KrigingModel:
    """Fit a variogram to `values` at `xy`, and make ready to krige them.

    Masked rows are left out. Wild values are given no weight, and named in the model's `notes`:
    codes such as −9999, and spikes that their neighbours do not bear out.

    Args:
        xy: The sites: (n, 2) in metres, or a GeoSeries or GeoDataFrame of points in any CRS.
        values: (n,), in any unit. Samples at one place are replicates.
        name: What the notes call the variable.
        variogram: One to take as known. Otherwise restricted maximum likelihood finds the
            plausible ones, and predictions allow for the doubt between them.
        error_variance: Each site's squared standard error, in squared units of the values.
        covariates: Any number of variables that may tell of this one. The evidence chooses
            between learning a covariance from them all, co-kriging with a few, and leaving them
            out. With a known variogram they are co-kriged.
        drift: (n,) or (n, drifts): variables on which the mean depends linearly. Each is followed
            beyond its range at the sites by no more than half of that range.
        trend: "linear" for a mean that is a plane in x and y.
        mean: The known mean, for simple kriging.
        neighbours: How many of the nearest data of each variable to use, or "all".
        block: Side in metres of the square, centred on each target, whose mean is predicted.
        engine: "pykrige" has PyKrige compute `predict`, for ordinary and universal kriging.
        log: Krige the logarithms and return the unbiased lognormal mean. A known `variogram` and
            `mean` are then those of the logarithms. If there are zeros, a `shift` is added first.
        keep_extremes: Keep the values that seem wild.
        signed: The variable can be negative although no sample is. Otherwise a negative prediction
            is raised to 0, unless the variogram is known.
        seed: Picks the sites of a large survey's experimental variogram.
        cokriging_only: Learn no covariance, so that the model's variogram says all there is.

    >>> x = np.arange(40.0)
    >>> model = fit_kriging(np.column_stack([x, x % 5]), np.sin(x / 6))
    >>> model.predict([(9.5, 2)]).mean.round(2)
    array([1.])
    """
    if seed < 0 or not np.isfinite(mean or 0):
        raise InputError(
            f"The seed is {seed} and the mean {mean}. Give a seed of 0 or more, and a finite "
            "mean or none."
        )
    if not all(isinstance(each, Covariate | Surface) for each in covariates):
        raise InputError(
            "Give each of `covariates` as Covariate(name, xy, values). fieldscale.krige() takes "
            "files, frames, rasters and maps as they are."
        )
    samples = prepared(
        name,
        xy,
        values,
        error_variance=error_variance,
        drift=drift,
        log=log,
        keep_extremes=keep_extremes,
    )
    covariates, covariate_notes = tame_covariates(covariates)
    floored = samples.shift or not (signed or log or variogram or samples.values.min() < 0)
    given: dict[str, Any] = {
        **{key: getattr(samples, key) for key in _DATA},
        "name": name,
        "drift_limits": None if samples.drift is None else drift_limits(samples.drift),
        "floor": 0.0 if floored else None,
        "trend": trend,
        "mean": mean,
        "neighbours": neighbours,
        "block": block,
        "engine": engine,
        "log": log,
        "seed": seed,
    }
    with serial_blas():
        if variogram is None:
            model, notes = _fitted(given, covariates, learning=not cokriging_only)
        else:
            model, notes = _known(given, variogram, covariates)
        notes = [*samples.notes, *covariate_notes, *notes, *model.kriging.notes]
        drifts = checked_drift(samples.drift, len(samples.xy)).shape[1]
        notes += diagnostics.drift_notes(len(samples.xy), drifts)
        return _with_wild_sites(amended(model, notes=tuple(notes)), samples)


def _with_wild_sites(model: KrigingModel, samples: Samples) -> KrigingModel:
    """Return the model with its wild sites put back, so that its rows match the caller's."""
    if (tame := samples.tame).all():
        return model

    def widened(known: Any, others: Any) -> Floats:
        whole = np.empty((len(tame), *np.shape(known)[1:]))
        whole[tame], whole[~tame] = known, others
        return whole

    drift = None if model.drift is None else widened(model.drift, model.drift.mean(axis=0))
    there = None if drift is None else drift[~tame]
    errors = 0.0 if model.error_variance is None else model.error_variance
    expected = model.kriging.predict(samples.places[~tame], drift=there).mean
    return replace(
        model,
        xy=samples.places,
        values=widened(model.values, expected),
        error_variance=widened(errors, _NO_WEIGHT * model.kriging.variogram.sill),
        drift=drift,
        wild=np.flatnonzero(~tame),
    )


def _known(
    given: dict[str, Any], variogram: Variogram, offered: Sequence[Covariate | Surface]
) -> tuple[KrigingModel, list[str]]:
    covariates = list(map(points_of, offered))
    joint = match_variables(variogram, covariates)
    model = KrigingModel(
        **given, variogram=joint, averaged_variogram=joint, covariates=tuple(covariates)
    )
    if not covariates or len(model.xy) < _FEWEST_PLACES:
        return model, []
    alone = replace(model, averaged_variogram=joint.select(0), covariates=())
    names = tuple(each.name for each in covariates)
    gain = CovariateGain(names, (), model.cross_validate().rmse, alone.cross_validate().rmse)
    model = amended(model, covariate_gain=gain)
    return model, diagnostics.covariate_notes(model)


def _fitted(
    given: dict[str, Any], covariates: Sequence[Covariate | Surface], *, learning: bool
) -> tuple[KrigingModel, list[str]]:
    name, xy, values, mean = (given[key] for key in ("name", "xy", "values", "mean"))
    columns = trend_columns(xy, given["drift"], given["trend"])
    flat = columns.shape[1] == 1
    needed = _FEWEST_PLACES + columns.shape[1] - 1
    if (count := len(distinct(xy))) < needed:
        raise InputError(
            f"{name} is measured at {counted(count, 'place')}, and fitting a variogram needs at "
            f"least {needed}. Add sites, or give a variogram as `variogram`."
            + " Or give the drifts as `covariates`."
            * (given["drift"] is not None)
        )
    centred, columns = (values, columns) if mean is None else (values - mean, columns[:, 1:])
    size = np.abs(values).max() or 1.0
    if np.abs(without_trend(centred, columns)).max() <= _ROUNDING * size:
        none = Variogram((_ROUNDING * size) ** 2)
        how = "is the same at every site" if flat else "follows its trend exactly"
        note = worry(
            "no-structure",
            f"{name} {how}: it has no spatial structure to krige, and its uncertainty is unknown.",
        )
        return KrigingModel(**given, variogram=none, averaged_variogram=none), [note]

    survey = standardise(xy, centred, trend=columns, error_variance=given["error_variance"])
    fit = fit_survey(survey)
    model = KrigingModel(
        **given,
        variogram=fit.best,
        averaged_variogram=fit.averaged,
        probabilities=fit.probabilities,
    )
    model, covariate_notes = with_covariates(model, survey, covariates, learning=learning)
    covariate_notes += diagnostics.covariate_notes(model)
    notes = diagnostics.site_notes(name, xy)
    if not model.covariates:
        notes += diagnostics.structure_notes(
            name, has_structure=model.has_structure, nugget_share=model.nugget_share, flat=flat
        )
        notes += diagnostics.trend_notes(name, xy, values) if flat else []
    notes += covariate_notes + diagnostics.validation_notes(name, model.cross_validation)
    notes += diagnostics.outlier_notes(model)
    return model, notes
