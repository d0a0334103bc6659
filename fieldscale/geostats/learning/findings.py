"""What a model has learnt: which covariates explain its sites, and how far classes differ."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import stdtrit

from fieldscale.geostats.learning.features import Targets
from fieldscale.geostats.learning.fit import Learnt
from fieldscale.geostats.learning.surface import Surface
from fieldscale.geostats.learning.terms import Terms
from fieldscale.geostats.model import KrigingModel, trend_columns
from fieldscale.geostats.validation import ClassDifference
from fieldscale.support.arrays import Booleans, Floats, Integers
from fieldscale.support.notes import Note, remark, worry
from fieldscale.support.phrases import listed, percent, side_of

_MOST_SITES = 1000
_MOST_CLASSES = 12
_MARGIN = 0.1  # of the range at the sites; a place within it is as good as sampled
_NOTABLE, _WORRYING = 0.02, 0.2  # of the map


def explained_shares(model: KrigingModel, surfaces: Sequence[Surface], learnt: Learnt) -> Floats:
    """Return each covariate's share of what the covariates explain at the sites.

    It is the covariance of the values with the covariate's own fitted effect (Pratt 1987). The
    effect that they have together is shared out by their rates.
    """
    rows, terms, owner = _some_rows(model), learnt.terms, learnt.features.owner
    sites, values = learnt.features.at(surfaces, model.xy[rows]), model.residuals[rows]
    weights = np.linalg.solve(_covariance(model, rows, sites, terms) + 100 * values.var(), values)

    def explained(part: Terms) -> float:
        return max(float(values @ part.between(sites, sites) @ weights), 0.0)

    alone = Terms(terms.linear, terms.bent, 0.0, terms.rates)
    shares = np.array([explained(alone.without(owner != i)) for i in range(len(surfaces))])
    rates = np.bincount(owner, terms.rates) / np.bincount(owner)
    together = explained(Terms(0 * terms.linear, 0 * terms.bent, terms.joint, terms.rates))
    shares += together * rates / rates.sum()
    return np.asarray(shares / (shares.sum() or 1.0))


def class_differences(
    model: KrigingModel, surfaces: Sequence[Surface]
) -> Iterator[ClassDifference]:
    """Yield how each class differs from the first that was sampled, with a 90 % interval.

    The classes are fixed effects in generalised least squares under the rest of the model, so a
    difference allows for the sites' places and their other covariates, and is not shrunk.
    """
    for surface in surfaces:
        if not surface.classes:
            continue
        rows = _some_rows(model)
        rows = rows[~np.isnan(surface.at(model.xy[rows])[0])]
        codes = surface.at(model.xy[rows])[0].astype(int)
        first, *others = np.unique(codes)
        trend = trend_columns(model.xy, model.drift, model.trend)[rows]
        design = np.column_stack([codes[:, None] == others, trend])
        freedom = len(rows) - design.shape[1]
        if len(others) >= _MOST_CLASSES or freedom < 2 or np.linalg.cond(design) > 1e8:
            continue
        sites = terms = None
        if learnt := model.learnt:
            sites = learnt.features.at(model.surfaces, model.xy[rows])
            own = learnt.features.owner == model.surfaces.index(surface)
            terms = learnt.terms.without(own)
        root = np.linalg.cholesky(_covariance(model, rows, sites, terms))
        design, values = np.linalg.solve(root, design), np.linalg.solve(root, model.values[rows])
        effects = np.linalg.lstsq(design, values)[0]
        scatter = np.square(values - design @ effects).sum() / freedom
        variances = scatter * np.linalg.inv(design.T @ design).diagonal()
        reaches = stdtrit(freedom, 0.95) * np.sqrt(variances)
        for code, effect, reach in zip(others, effects.tolist(), reaches.tolist(), strict=False):
            names = surface.name, surface.classes[code], surface.classes[first]
            yield ClassDifference(*names, effect, effect - reach, effect + reach)


def unsampled_notes(model: KrigingModel, places: Targets) -> list[Note]:
    """Return a note on where the places lie beyond all sites in a covariate that is used."""
    used, beyond = model.covariate_gain.used if model.covariate_gain else (), {}
    xy = places.xy
    for surface in model.surfaces:
        there = places.read(surface, None)[0, 0]
        if surface.name in used and (outside := _beyond(surface, model.xy, there)).any():
            beyond[surface.name] = outside
    anywhere = np.any([np.zeros(len(xy), bool), *beyond.values()], axis=0)
    if not len(xy) or anywhere.mean() < _NOTABLE:
        return []
    names = sorted(beyond, key=lambda name: -beyond[name].mean())
    text = (
        f"In {percent(anywhere.mean())} of the map{side_of(xy, anywhere)}, the ground is unlike "
        f"any site in {listed(names, 4)}. The intervals are wider there, but no test reaches it. "
        "A few samples there would show what is true."
    )
    return [(worry if anywhere.mean() > _WORRYING else remark)("beyond-the-sites", text)]


def _beyond(surface: Surface, xy: Floats, there: Floats) -> Booleans:
    seen = surface.at(xy)[0]
    if surface.classes:
        return ~np.isin(there, seen) & ~np.isnan(there)
    low, high = np.nanmin(seen), np.nanmax(seen)
    return np.asarray(np.abs(there - (low + high) / 2) > (0.5 + _MARGIN) * (high - low))


def _some_rows(model: KrigingModel) -> Integers:
    return np.lexsort((model.values, *model.xy.T))[:: 1 + len(model.xy) // _MOST_SITES]


def _covariance(
    model: KrigingModel, rows: Integers, sites: Floats | None, terms: Terms | None
) -> Floats:
    """Return the covariance of these rows' values, whose features are `sites`."""
    variogram, xy = model.averaged_variogram.select(0), model.xy[rows]
    own = np.full(len(rows), variogram.nugget + 1e-8 * variogram.sill)
    own += 0.0 if model.error_variance is None else model.error_variance[rows]
    matrix = variogram.covariance(xy, xy, nugget=False) + np.diag(own)
    if terms is not None and sites is not None:
        matrix += terms.between(sites, sites) + np.diag(terms.unshared(sites))
    return matrix
