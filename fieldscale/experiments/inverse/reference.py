"""One inverse solution for all sites (Eching et al. 1994, field method 1).

The paper keeps the factors of its exponential curves (equation 13), which follow true drainage
only roughly. Here they are a start: the sites are then set against the reference run, which is the
exact curve, and soil and factors are refitted in turn.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from fieldscale.experiments.inverse.fit import (
    Experiment,
    SoilFit,
    fit_soil,
    inflation,
    standard_errors,
    standardised,
)
from fieldscale.scaling import ScalingFit, ScalingResult, renormalise
from fieldscale.scaling.core.factors import Factors
from fieldscale.scaling.own.scaled import ScaledSoils
from fieldscale.scaling.quality import root_mean_squares
from fieldscale.scaling.tables import factor_columns
from fieldscale.sites.profiles import SiteProfiles
from fieldscale.soil import VanGenuchten
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import assumed
from fieldscale.support.phrases import counted, listed

FREE = ("conductivity_factor", "water_factor")

_ROUNDS = 8
_SETTLED = 0.005  # RMS change of the ln factors
_PRIOR_SD = np.array([2.0, 0.7])  # of ln factors; it holds only a site whose readings do not
_STEP = 0.01
_LEAST_GROUP = 3
_POORLY_FIXED = 0.7


def scale_reference(
    experiment: Experiment, places: GeoDataFrame, *, seed: int, by_group: bool = True
) -> ScalingResult:
    """Fit the reference soil and refine the factors. `places` has a row for each site."""
    result, soil = _scaled(experiment, places, seed, ())
    if not by_group or "group" not in places:
        return result
    groups, notes = {}, []
    logs = np.log(result.sites[list(FREE)].to_numpy())
    for name, members in sorted(places.groupby("group").indices.items()):
        own = places.iloc[members].reset_index(drop=True)
        if len(members) >= _LEAST_GROUP:
            part = experiment.of_sites(members, _normalised(logs[members]))
            groups[name] = _scaled(part, own, seed, [soil])[0]
        else:
            groups[name] = replace(renormalise(result, own["site"]), notes=())
            notes.append(
                assumed(
                    "group-borrows-shape",
                    f"The group {name} has too few sites for a reference of its own, and takes the "
                    "shape of the whole field's.",
                )
            )
    return replace(result, groups=groups, notes=(*result.notes, *notes))


def _scaled(
    experiment: Experiment, places: GeoDataFrame, seed: int, guesses: Sequence[VanGenuchten]
) -> tuple[ScalingResult, VanGenuchten]:
    every = np.arange(len(places))
    fit = fit_soil(experiment, seed=seed, guesses=guesses)
    for _ in range(_ROUNDS):
        logs, covariance = _refit_sites(experiment, fit)
        logs = _normalised(logs)
        change = np.sqrt(np.mean((logs - experiment.logs) ** 2))
        experiment = experiment.of_sites(every, logs)
        starts = [fit.soil, *fit.rivals]
        fit = fit_soil(experiment, seed=seed, starts=0, guesses=starts, noise=fit.noise)
        if change < _SETTLED:
            break

    shift = experiment.fitted_theta_s(fit.soil) - fit.soil.theta_s
    soil, *draws = (_shifted(one, shift) for one in (fit.soil, *fit.draws()))
    factors = Factors(FREE, logs, covariance, soil, tuple(draws), np.zeros(len(places), bool))
    curves = experiment.totals(fit.soil)
    sites = _site_table(places, factors, experiment, fit)
    errors = root_mean_squares([curves]) | {f"rmse_{kind}": v for kind, v in fit.rmse.items()}
    result = ScalingResult(
        method="inverse",
        reference=soil,
        sites=sites,
        free_factors=FREE,
        log_covariance=covariance,
        reference_draws=factors.draws,
        curves=(curves,),
        profiles=SiteProfiles(sites=ScaledSoils(factors)),
        fit=ScalingFit(
            converged=fit.converged and bool(change < 4 * _SETTLED),
            iterations=fit.iterations,
            readings=fit.readings,
            rmse_theta=errors.pop("rmse_theta", None),
            details=errors | {"standard_errors": standard_errors(draws)},
        ),
        notes=(*fit.doubts, *_doubts(sites)),
    )
    return result, fit.soil


def _normalised(logs: Floats) -> Floats:
    return logs - np.log(np.exp(logs).mean(axis=0))


def _shifted(soil: VanGenuchten, shift: float) -> VanGenuchten:
    """Return the same flow at other water contents, as far as θr can stay above zero."""
    shift = max(shift, -soil.theta_r)
    return replace(soil, theta_r=soil.theta_r + shift, theta_s=soil.theta_s + shift)


def _refit_sites(experiment: Experiment, fit: SoilFit) -> tuple[Floats, Floats]:
    """Return every site's ln factors against one run of the fitted soil, and their covariance."""
    compare, site = experiment.compare(fit.soil), experiment.sites
    logs, count = experiment.logs.copy(), len(experiment.logs)

    def by_site(values: Floats) -> Floats:
        totals = np.zeros((count, *values.shape[1:]))
        np.add.at(totals, site, values)
        return totals

    def scores(at: Floats) -> Floats:
        return standardised(compare(at), fit.noise)

    def cost(at: Floats) -> Floats:
        return by_site(scores(at) ** 2) + np.sum((at / _PRIOR_SD) ** 2, axis=1)

    # Gauss–Newton for all sites at once, each with a step length of its own.
    reach = np.ones((count, 1))
    for _ in range(30):
        here = scores(logs)
        moved = [scores(logs + step) - scores(logs - step) for step in _STEP * np.eye(2)]
        slopes = np.column_stack(moved) / (2 * _STEP)
        inverse = np.linalg.inv(
            by_site(slopes[:, :, None] * slopes[:, None, :]) + np.diag(_PRIOR_SD**-2)
        )
        pull = by_site(slopes * here[:, None]) + logs / _PRIOR_SD**2
        step = -np.einsum("sij,sj->si", inverse, pull)
        step *= reach / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
        if np.abs(step).max() < 1e-3:
            break
        better = cost(logs + step) < cost(logs)
        logs[better] += step[better]
        reach[~better] /= 3

    # Ten readings' worth of the field's noise steadies each site's own.
    spare = np.maximum(np.bincount(site, minlength=count) - 3, 0)
    scatter = (by_site(here**2) + 10) / (spare + 10)
    return logs, inverse * (scatter * inflation(here))[:, None, None]


def _site_table(
    places: GeoDataFrame, factors: Factors, experiment: Experiment, fit: SoilFit
) -> GeoDataFrame:
    residuals = experiment.compare(fit.soil)(experiment.logs)
    kinds = np.repeat(list(residuals), [len(values) for values in residuals.values()])
    squares = pd.Series(np.concatenate(list(residuals.values())) ** 2)
    rmse = np.sqrt(squares.groupby([experiment.sites, kinds]).mean().unstack())
    rmse = rmse.reindex(index=range(len(places)), columns=list(residuals))
    raised = {
        "poorly fixed": np.einsum("sii->si", factors.covariance).max(axis=1) > _POORLY_FIXED**2,
        "poor fit": (rmse > 3 * np.maximum(rmse.median(), pd.Series(fit.noise) / 2)).any(axis=1),
    }
    flags = pd.DataFrame(raised).apply(lambda row: "; ".join(row.index[row]), axis=1)
    table = places.assign(
        **factor_columns(factors),
        **{f"rmse_{kind}": rmse[kind] for kind in rmse},
        readings=np.bincount(experiment.sites, minlength=len(places)),
        flags=flags,
    )
    return table[[*table.columns.drop("geometry"), "geometry"]]


def _doubts(sites: GeoDataFrame) -> list[str]:
    notes: list[str] = []
    if len(flagged := sites["site"][sites["flags"] != ""]):
        notes.append(
            assumed(
                "sites-flagged",
                "Flagged and given large errors for a poor fit, or for readings that barely fix a "
                f"factor: {counted(len(flagged), 'site')} ({listed(flagged)}).",
            )
        )
    return notes
