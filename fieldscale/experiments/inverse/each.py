"""One reference for soils that were fitted one by one (Eching et al. 1994, field method 2).

As in the paper, points are generated from each fitted soil, and retention and conductivity are
scaled together.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from fieldscale.errors import ConvergenceError
from fieldscale.experiments.inverse.fit import Experiment, SoilFit, fit_soil, standard_errors
from fieldscale.scaling import ScalingResult
from fieldscale.scaling.core.factors import factor_powers, powers_of
from fieldscale.scaling.result import FACTORS
from fieldscale.scaling.scaler import scale
from fieldscale.soil import Soil, VanGenuchten
from fieldscale.soil.measured import LIMIT_SUCTIONS
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import assumed, remark, worry
from fieldscale.support.phrases import counted, listed

_POINTS = 12
# What one scale factor may miss beyond what three do, in θ and in ln K.
_NEGLIGIBLE = np.array([0.002, 0.05])


@dataclass(frozen=True)
class FittedSample:
    """The soil of a site's profile, or of its core from `depth`, and the suctions (cm) it saw."""

    site: str
    depth: float
    fit: SoilFit
    greatest_suction: float

    @property
    def heads(self) -> Floats:
        """Heads (cm) across the range of the experiment."""
        suction = float(np.clip(self.greatest_suction, 10, LIMIT_SUCTIONS[1]))
        return -np.geomspace(suction / 30, suction, _POINTS)


def scale_each(
    experiments: Mapping[tuple[str, float], Experiment],
    places: GeoDataFrame,
    *,
    seed: int,
    guesses: Mapping[str, VanGenuchten] | None = None,
) -> ScalingResult:
    """Fit the experiment of each site and depth, from its site's guess if there is one."""
    samples: list[FittedSample] = []
    failed = []
    for (site, depth), experiment in experiments.items():
        known = [guesses[site]] if guesses else []
        try:
            fit = fit_soil(experiment, seed=seed, starts=0 if known else 2, guesses=known)
            samples.append(FittedSample(site, depth, fit, experiment.greatest_suction(fit.soil)))
        except ConvergenceError:
            failed.append(site)
    if not samples:
        raise ConvergenceError("No site's readings could be fitted. Check their units and signs.")
    result = _scale_fitted(samples, places)
    if not failed:
        return result
    note = assumed(
        "sites-left-out",
        f"Left out {counted(len(failed), 'sample')} that no soil fits (site {listed(failed)}).",
    )
    return replace(result, notes=(note, *result.notes))


def _scale_fitted(samples: list[FittedSample], places: GeoDataFrame) -> ScalingResult:
    """Scale the fitted soils by one factor, as the paper does, or by three if one falls short."""
    points = places.merge(pd.concat(map(_points, samples)), on="site")
    similar, linear = (scale(points, method=m, diagnostics=False) for m in ("similar", "linear"))
    notes = []
    result = similar
    if (_misfit(similar) > 1.5 * _misfit(linear) + _NEGLIGIBLE).any():
        result = linear
        notes.append(
            remark(
                "method-chosen",
                "One scale factor does not describe the fitted soils, so head, conductivity and "
                "water each have a factor of their own.",
            )
        )
    doubtful = sorted({s.site for s in samples if s.fit.doubts or not s.fit.converged})
    if doubtful:
        notes.append(
            worry(
                "parameters-tied",
                f"At {counted(len(doubtful), 'site')} ({listed(doubtful)}) the parameters cannot "
                "be told apart, or stopped at a limit. Their factors are flagged and have large "
                "errors.",
            )
        )
    result = _with_fits(result, samples, doubtful)
    groups = {name: _with_fits(group, samples, doubtful) for name, group in result.groups.items()}
    return replace(result, groups=groups, notes=(*result.notes, *notes))


def _points(sample: FittedSample) -> pd.DataFrame:
    soil, heads = sample.fit.soil, sample.heads
    curves = {"head": heads, "theta": soil.theta(heads), "k": soil.conductivity(heads)}
    return pd.DataFrame(curves).assign(site=sample.site, depth=sample.depth, theta_s=soil.theta_s)


def _misfit(result: ScalingResult) -> Floats:
    return np.array([result.fit.rmse_theta, result.fit.rmse_ln_k], dtype=float)


def _with_fits(
    result: ScalingResult, samples: list[FittedSample], doubtful: list[str]
) -> ScalingResult:
    """Add each site's own parameters to the table, and their uncertainty to its factors."""
    sites = result.sites.copy()
    samples = [sample for sample in samples if sample.site in set(sites["site"])]
    row = pd.Index(sites["site"]).get_indexer([sample.site for sample in samples])
    covariance = result.log_covariance.copy()
    for place, sample in zip(row, samples, strict=True):
        covariance[place] += _carried(sample, result) / np.count_nonzero(row == place) ** 2

    powers = {name: factor_powers(name, result.free_factors) for name in ("scale_factor", *FACTORS)}
    for name in powers.keys() & set(sites.columns):
        variance = covariance @ powers[name] @ powers[name]
        sites[f"se_ln_{name}"] = np.sqrt(np.maximum(variance, 0))
    own = pd.DataFrame([_own_columns(sample.fit) for sample in samples]).groupby(row).mean()
    for name in own:
        sites.insert(sites.columns.get_loc("flags"), name, own[name])
    flagged = sites["site"].isin(doubtful)
    sites.loc[flagged, "flags"] = (sites["flags"] + "; parameters not told apart").str.lstrip("; ")

    details = {
        "scaled_by": result.method,
        "standard_errors": standard_errors(result.reference_draws),
        **{str(name): float(np.sqrt((own[name] ** 2).mean())) for name in own.filter(like="rmse")},
    }
    fit = replace(
        result.fit,
        converged=result.fit.converged and all(sample.fit.converged for sample in samples),
        readings=sum(sample.fit.readings for sample in samples),
        details=result.fit.details | details,
    )
    return replace(result, method="inverse-each", sites=sites, log_covariance=covariance, fit=fit)


def _own_columns(fit: SoilFit) -> dict[str, float]:
    parameters = fit.soil.parameters()
    names = ("theta_r", "theta_s", "alpha_per_cm", "n", "ks_cm_day")
    errors = {f"inverse_rmse_{kind}": value for kind, value in fit.rmse.items()}
    return {f"inverse_{name}": parameters[name] for name in names} | errors


def _carried(sample: FittedSample, result: ScalingResult) -> Floats:
    """Return the covariance of a sample's ln factors, from the errors of its parameters."""
    weights = np.repeat(1 / (_misfit(result) + _NEGLIGIBLE), _POINTS)
    soil, step = sample.fit.soil, 0.01

    def change(other: Soil) -> Floats:
        heads = sample.heads
        ln_k = np.log(other.conductivity(heads) / soil.conductivity(heads))
        return weights * np.concatenate([other.theta(heads) - soil.theta(heads), ln_k]) / step

    stretches = np.exp(step * powers_of(result.free_factors))
    by_factor = [change(soil.scaled(**dict(zip(FACTORS, s, strict=True)))) for s in stretches]
    by_error = [change(other) for other in sample.fit.moved(step * np.eye(4))]
    moves = np.linalg.lstsq(np.transpose(by_factor), np.transpose(by_error))[0]
    return moves @ moves.T
