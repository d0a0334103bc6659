"""A linear model of coregionalisation, built one variable at a time.

Each variable is a regression on the signals and nuggets of those before it, plus a residual with
a variogram of its own. Every matrix is then a sum of outer products, so the model cannot fail to
be positive semi-definite. The earlier variables are kriged to the sites of the next, and their
kriging variance joins the sites' errors, so no two variables need share a place.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from fieldscale.geostats.engine.observations import Covariate
from fieldscale.geostats.fitting.candidates import Form
from fieldscale.geostats.fitting.likelihood import StandardisedSites, standardise
from fieldscale.geostats.fitting.variogram_fit import (
    VariogramPosterior,
    coefficients,
    fit_survey,
    mode_of,
)
from fieldscale.geostats.variogram import Variogram
from fieldscale.support.arrays import Booleans, Floats

_NEIGHBOURS = 24
_COVARIATE_PATCHES = 32
_SHARED_FOR_NUGGET = 5
# A smooth model with no nugget at all would magnify the rounding in a dense raster.
_LEAST_COVARIATE_NUGGET = 1e-5
# Priors on the standardised slopes. Those on a covariate's signal and nugget tend to agree.
_SD_SLOPE = 0.7
_SLOPE_CORRELATION = 0.5
_COVARIATE_EVIDENCE = np.log(3.0)
_SCREENING_FORM = Form(("exponential",))


@dataclass(frozen=True, eq=False)
class _Components:
    """Each covariate's signal, then each one's nugget, kriged to the sites, in units of its SD."""

    mean: Floats  # (site, component)
    covariance: Floats  # (site, component, component)
    shared: Booleans  # whether each covariate shares enough sites to correlate its nugget
    spreads: Floats  # each covariate's SD

    def columns(self, chosen: Sequence[int]) -> list[int]:
        return [*chosen, *(index + len(self.shared) for index in chosen if self.shared[index])]


@dataclass(frozen=True, eq=False)
class Cofit:
    """The joint model of a variable and the covariates `chosen` for it, by index."""

    fit: VariogramPosterior
    chosen: list[int]
    supported: bool  # if not, `chosen` holds just the most promising covariate


def fit_coregionalisation(
    xy: Floats, survey: StandardisedSites, covariates: Sequence[Covariate], name: str
) -> Cofit:
    """Choose the covariates that the sites' likelihood supports, and fit the joint variogram."""
    content = tuple((each.name, each.xy.tobytes(), each.values.tobytes()) for each in covariates)
    merged, joint = _covariate_model(content)
    components = _components(xy[survey.rows], merged, joint)

    chosen, supported = _choose(survey, components)
    fit = _add_variable(survey, components, chosen, joint, average=True)
    order = [len(covariates), *chosen]
    names = [name, *(covariates[index].name for index in chosen)]
    best_model, averaged = (
        replace(_without_empty(model.select(*order)), variables=names)
        for model in (fit.best, fit.averaged)
    )
    return Cofit(replace(fit, best=best_model, averaged=averaged), chosen, supported)


def _choose(survey: StandardisedSites, components: _Components) -> tuple[list[int], bool]:
    """Return the indices of the covariates to use, and whether the evidence supports any.

    Those with evidence of their own come first, and then any that have it beside those.
    Of two that tell much the same, both stay. Their slopes shrink together, which predicts better
    than picking one.
    """
    chosen: list[int] = []
    while others := [index for index in range(len(components.shared)) if index not in chosen]:
        before = (
            _regression(survey, components, chosen)[1]
            if chosen
            else mode_of(survey, _SCREENING_FORM).log_evidence
        )
        after = {index: _regression(survey, components, [*chosen, index])[1] for index in others}
        added = [index for index in others if after[index] - before > _COVARIATE_EVIDENCE]
        if not added:
            return chosen or [max(after, key=after.__getitem__)], bool(chosen)
        chosen = sorted(chosen + added)
    return chosen, True


@lru_cache(maxsize=1)  # the factors of one field share their covariates
def _covariate_model(
    content: tuple[tuple[str, bytes, bytes], ...],
) -> tuple[list[Covariate], Variogram]:
    """Return the covariates, with repeated places averaged, and their own joint variogram."""
    merged: list[Covariate] = []
    for name, xy, values in content:
        places, place = np.unique(np.frombuffer(xy, dtype=complex), return_inverse=True)
        means = np.bincount(place, np.frombuffer(values)) / np.bincount(place)
        merged.append(Covariate(name, np.column_stack([places.real, places.imag]), means))

    joint = Variogram(0.0)
    for index, each in enumerate(merged):
        level = np.ones((len(each.xy), 1))
        survey = standardise(each.xy, each.values, trend=level, patches=_COVARIATE_PATCHES)
        if index:
            components = _components(each.xy[survey.rows], merged[:index], joint)
            joint = _add_variable(survey, components, range(index), joint, average=False).best
        else:
            joint = fit_survey(survey, average=False).best
        nugget = joint.matrices[0]
        nugget[-1, -1] += _LEAST_COVARIATE_NUGGET * survey.scale**2
        joint = replace(joint, nugget=nugget)
    return merged, joint


def _components(sites: Floats, covariates: Sequence[Covariate], joint: Variogram) -> _Components:
    """Return each covariate's signal and nugget at the sites, by factorial co-kriging.

    It uses the nearest points of each covariate, about their means.
    """
    spreads = np.array([each.values.std() for each in covariates])
    nugget, *sills = joint.matrices / np.outer(spreads, spreads)
    places, scores, variable, shared = [], [], [], []
    for index, each in enumerate(covariates):
        count = min(_NEIGHBOURS, len(each.xy))
        distances, nearest = KDTree(each.xy, balanced_tree=False).query(sites, k=count)
        places.append(each.xy[nearest] - sites[:, None])
        scores.append((each.values[nearest] - each.values.mean()) / spreads[index])
        variable += [index] * count
        shared.append(np.count_nonzero(distances[:, 0] == 0) >= _SHARED_FOR_NUGGET)
    east, north = np.moveaxis(np.hstack(places), 2, 0)
    apart = east[:, :, None] - east[:, None], north[:, :, None] - north[:, None]
    pairs = np.ix_(variable, variable)

    among = nugget[pairs] * ((apart[0] == 0) & (apart[1] == 0))
    to_nugget = nugget[variable] * ((east == 0) & (north == 0))[:, :, None]
    to_signal = np.zeros_like(to_nugget)
    for structure, sill in zip(joint.structures, sills, strict=True):
        among += sill[pairs] * structure.correlation(*apart)
        to_signal += sill[variable] * structure.correlation(east, north)[:, :, None]
    to_sites = np.concatenate([to_signal, to_nugget], axis=2)
    weights = np.linalg.solve(among, to_sites)
    prior = np.kron(np.diag([1, 0]), sum(sills, 0 * nugget)) + np.kron(np.diag([0, 1]), nugget)
    return _Components(
        mean=np.einsum("sn,snc->sc", np.hstack(scores), weights),
        covariance=prior - weights.swapaxes(1, 2) @ to_sites,
        shared=np.array(shared),
        spreads=spreads,
    )


def _regression(
    survey: StandardisedSites, components: _Components, chosen: Sequence[int]
) -> tuple[StandardisedSites, float]:
    """Return the sites with the chosen covariates as regressors, and that model's log evidence."""
    columns = components.columns(chosen)
    owner = np.array(columns) % len(components.shared)
    prior = _SD_SLOPE**2 * np.where(owner[:, None] == owner, _SLOPE_CORRELATION, 0.0)
    np.fill_diagonal(prior, _SD_SLOPE**2)
    regressors = components.mean[:, columns]
    trial = survey.with_regressors(regressors, prior)
    mode = mode_of(trial, _SCREENING_FORM)
    slopes = coefficients(trial, _SCREENING_FORM, mode)[0][-len(columns) :]
    errors = components.covariance[:, columns][:, :, columns] @ slopes @ slopes
    trial = survey.with_regressors(regressors, prior, errors.clip(0))
    return trial, mode_of(trial, _SCREENING_FORM, mode.parameters).log_evidence


def _add_variable(
    survey: StandardisedSites,
    components: _Components,
    chosen: Sequence[int],
    joint: Variogram,
    *,
    average: bool,
) -> VariogramPosterior:
    """Return the fit of the covariates' `joint` variogram with the sites' variable added last."""
    fit = fit_survey(_regression(survey, components, chosen)[0], average=average)
    columns = components.columns(chosen)
    units = np.tile(survey.scale / components.spreads, 2)
    slopes, doubt = np.zeros(len(units)), np.zeros((len(units), len(units)))
    slopes[columns] = fit.coefficients[-len(columns) :]
    doubt[np.ix_(columns, columns)] = fit.coefficient_covariance[-len(columns) :, -len(columns) :]
    slopes, doubt = slopes * units, doubt * np.outer(units, units)
    return replace(
        fit,
        best=_extended(joint, fit.best, slopes, 0 * doubt),
        averaged=_extended(joint, fit.averaged, slopes, doubt),
    )


def _extended(joint: Variogram, residual: Variogram, slopes: Floats, doubt: Floats) -> Variogram:
    """Return `joint` with one more variable, averaged over slopes of this mean and covariance."""
    size = len(slopes) // 2
    corner = np.diag([0.0] * size + [1.0])

    def border(matrix: Floats, part: slice) -> Floats:
        loadings = np.vstack([np.eye(size), slopes[part]])
        return loadings @ matrix @ loadings.T + corner * np.sum(matrix * doubt[part, part])

    nugget, *sills = joint.matrices
    inherited = [
        replace(structure, partial_sill=border(sill, slice(size)))
        for structure, sill in zip(joint.structures, sills, strict=True)
    ]
    own = [replace(each, partial_sill=corner * each.partial_sill) for each in residual.structures]
    return Variogram(
        border(nugget, slice(size, None)) + corner * residual.nugget,
        inherited + own,
        [str(index) for index in range(size + 1)],
    )


def _without_empty(model: Variogram) -> Variogram:
    return replace(model, structures=[s for s in model.structures if np.any(s.partial_sill)])
