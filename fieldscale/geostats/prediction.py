"""What a fitted kriging model says at other places, on the scale on which it was kriged."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from fieldscale.geostats.engine.covariance import Support
from fieldscale.geostats.engine.observations import checked_drift, checked_places
from fieldscale.geostats.gaps import Gaps
from fieldscale.geostats.guards.ranges import followed
from fieldscale.geostats.kriging import Covariate, DenseTargets, Prediction
from fieldscale.geostats.places import coordinates
from fieldscale.geostats.scales import BoxCox, Plain, Scale
from fieldscale.geostats.simulation import random_fields
from fieldscale.parallel.blas import serial_blas
from fieldscale.support.arrays import Floats, Integers

if TYPE_CHECKING:
    from fieldscale.geostats.model import KrigingModel

_SIMULATED_NEIGHBOURS = 6  # points of each covariate, for each site and target
_FEW_COVARIATE_POINTS = 1000
_FIELDS_AT_ONCE = 32  # that share one sample of waves


def scale_of(model: KrigingModel) -> Scale:
    """Return the scale that leads from the model's `values` to the units of its data."""
    if model.log:
        return BoxCox(shift=model.shift)
    return Plain() if model.floor is None else Plain(model.floor)


def predict_values(
    model: KrigingModel,
    xy: Any,
    drift: ArrayLike | None,
    threads: int = 1,
    *,
    doubting: bool = True,
) -> Prediction:
    """Return the normal distribution at the targets, on the scale of the model's `values`.

    Without `doubting`, a drift beyond its limits is taken to lie on them, with no added error.
    """
    targets = as_targets(model, xy)
    drift, doubts = _followed(model, drift, len(targets), doubting)
    places = xy if isinstance(xy, DenseTargets) else targets
    found = model.kriging.predict(places, drift=drift, threads=threads)
    if doubts.any():
        found = replace(found, variance=found.variance + (doubts**2).sum(axis=1))
    if not model.log or found.lagrange is None:
        return found
    # A block's mean exceeds its geometric mean by the variance within it.
    variogram = model.kriging.variogram
    within = variogram.sill - Support.block(model.block or 0.0, variogram).variance(variogram)
    return replace(found, mean=found.mean + found.lagrange + within / 2)


def in_data_units(model: KrigingModel, found: Prediction) -> Prediction:
    """Return the mean and variance, in the data's units, of what `predict_values` found."""
    if not model.log:
        return replace(found, mean=scale_of(model).back(found.mean))
    return Prediction(*scale_of(model).moments(found.mean, found.sd))


def predict_across(model: KrigingModel, gaps: Gaps, xy: Floats, drift: Floats | None) -> Prediction:
    """Predict each of `xy` without the data in its gap. A place that has no gap gets NaN."""
    near = replace(model, block=None, engine="fieldscale")
    if sum(len(each.xy) for each in model.cokriged) > _FEW_COVARIATE_POINTS:
        places = np.vstack([model.xy[:: 1 + len(model.xy) // _FEW_COVARIATE_POINTS], gaps.centres])
        nearest = (nearest_points(c, places, _SIMULATED_NEIGHBOURS) for c in model.cokriged)
        near = replace(near, covariates=tuple(nearest))
    (mean, variance), gap = np.full((2, len(xy)), np.nan), gaps.holding(xy)
    for fold in gaps.folds(model.xy):
        rows = np.isin(gap, fold.tested)
        there = None if drift is None else drift[rows]
        rest = select_sites(near, fold.kept)
        found = (rest._relearnt() if rest.learnt else rest).kriging.predict(xy[rows], drift=there)
        mean[rows], variance[rows] = found.mean, found.variance
    return Prediction(mean, variance)


def simulated_errors(
    model: KrigingModel,
    xy: Any,
    drift: ArrayLike | None,
    count: int,
    seed: int,
    *,
    doubting: bool = True,
) -> Floats:
    """Return what `predict_values` misses of each of `count` random fields, (count, targets)."""
    rng, targets = np.random.default_rng(seed), as_targets(model, xy)
    drift, doubts = _followed(model, drift, len(targets), doubting)
    with serial_blas():
        near = thinned(model, targets, points=_SIMULATED_NEIGHBOURS)
        places = [near.xy, *(each.xy for each in near.cokriged)]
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
        truth = np.vstack(truths)
        if near.learnt:
            effects = _random_effects(near, targets, count, rng)
            values[0][:-1] += effects[:, : len(near.xy)]
            truth += effects[:, len(near.xy) :]
        kriged = near.kriging._interpolated(targets, values, drift)
        errors = truth - (kriged.mean[:-1] - kriged.mean[-1])
        # The thinned data leave errors a little larger than those of the whole model.
        sd = model.kriging.predict(targets, drift=drift).sd if model.cokriged else kriged.sd
        errors *= np.divide(sd, kriged.sd, out=np.zeros_like(sd), where=kriged.sd > 0)
        return np.asarray(errors + rng.standard_normal((count, doubts.shape[1])) @ doubts.T)


def _random_effects(
    model: KrigingModel, targets: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """Return random effects of the covariates at the sites, then the targets, (count, places)."""
    assert model.learnt is not None
    features, terms = model.learnt.features, model.learnt.terms
    places, place = np.unique(np.vstack([model.xy, targets]), axis=0, return_inverse=True)
    scores = features.at(model.surfaces, places)
    if model.block:  # a site is then a block whose points coincide
        blocks = features.at(model.surfaces, targets, model.block)
        sites = scores[:, :, place.ravel()[: len(model.xy)]].repeat(len(blocks), axis=0)
        scores, place = np.concatenate([sites, blocks], axis=2), np.arange(len(place))
    sizes = np.diff([*range(0, count, _FIELDS_AT_ONCE), count])
    return np.vstack([terms.random_fields(scores, size, rng) for size in sizes])[:, place.ravel()]


def as_targets(model: KrigingModel, xy: Any) -> Floats:
    """Return places of any form and CRS as (m, 2) in the metres of the model."""
    return checked_places(coordinates(xy, model.crs, "targets"), "targets")


def _followed(
    model: KrigingModel, drift: ArrayLike | None, count: int, doubting: bool
) -> tuple[Floats | None, Floats]:
    """Return the drifts as the model follows them, and the SD that each adds far out."""
    drifts, limits = checked_drift(drift, count), model.drift_limits
    if model.drift is None or limits is None or limits.shape[1] != drifts.shape[1]:
        return None if drift is None else drifts, np.zeros((count, 0))
    if not doubting:
        return drifts.clip(*limits), np.zeros((count, 0))
    seen = model.drift if model.wild is None else np.delete(model.drift, model.wild, axis=0)
    values = model.values if model.wild is None else np.delete(model.values, model.wild)
    drifts, spread = followed(drifts, limits, seen.mean(axis=0))
    slopes = np.linalg.lstsq(seen - seen.mean(axis=0), values - values.mean())[0]
    return drifts, spread * slopes


def thinned(model: KrigingModel, targets: Floats, *, points: int) -> KrigingModel:
    """Return the model with sorted rows, and a covariate's `points` nearest to each place."""
    places = np.vstack([model.xy, targets])
    nearest = tuple(nearest_points(each, places, points) for each in model.cokriged)
    ordered = select_sites(model, np.lexsort((model.values, *model.xy.T)))
    return replace(ordered, covariates=nearest or model.covariates, engine="fieldscale")


def select_sites(model: KrigingModel, rows: Integers) -> KrigingModel:
    """Return a model with the same variograms, with these sites only."""
    arrays = {key: getattr(model, key) for key in ("xy", "values", "error_variance", "drift")}
    kept: Any = {key: array[rows] for key, array in arrays.items() if array is not None}
    return replace(model, wild=None, **kept)


def nearest_points(covariate: Covariate, places: Floats, count: int) -> Covariate:
    """Return the covariate's `count` points nearest to each of `places`, in a fixed order."""
    rows = np.lexsort((covariate.values, *covariate.xy.T))
    if count < len(rows):
        tree = KDTree(covariate.xy[rows], balanced_tree=False)
        rows = rows[np.unique(tree.query(places, k=count)[1])]
    return Covariate(covariate.name, covariate.xy[rows], covariate.values[rows])
