"""From samples to a scaling result, by any method."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from fieldscale.errors import FieldscaleError, InputError
from fieldscale.scaling.core.factors import Factors
from fieldscale.scaling.core.method import Finding, ShapeFinding
from fieldscale.scaling.core.solver import Solution
from fieldscale.scaling.diagnosis import diagnose
from fieldscale.scaling.layers import profile_factors
from fieldscale.scaling.own.assembly import profiles_of
from fieldscale.scaling.quality import root_mean_squares
from fieldscale.scaling.registry import CURVE_METHODS, ScalingMethod, choose_method
from fieldscale.scaling.result import ScalingFit, ScalingResult
from fieldscale.scaling.subsets import renormalise, with_conductivity_of
from fieldscale.scaling.tables import factor_table, site_places
from fieldscale.sites.depths import from_depth, nearest_depth, needs_soil_above
from fieldscale.sites.survey import Survey
from fieldscale.soil.base import Ability, ks_of
from fieldscale.support.notes import assumed, has_code, remark, worry
from fieldscale.support.phrases import counted, listed

_LEAST_GROUP = 3


def scale(
    samples: pd.DataFrame,
    *,
    method: str | None = None,
    model: str | None = None,
    ks: float | None = None,
    ks_error: float | None = None,
    sample_depth: float | None = None,
    diagnostics: bool = True,
    **options: Any,
) -> ScalingResult:
    """Fit a reference soil and each site's factors against it.

    Args:
        samples: Readings in long form, as `read_samples` gives them: `site`, and the roles that
            the method needs, in cm and days, with head negative in unsaturated soil.
        method: One of `CURVE_METHODS`. The default follows from the columns.
        model: van-genuchten, brooks-corey, kosugi, exponential or durner. The default is
            van-genuchten, or exponential for K(θ) alone.
        ks: The field's typical (geometric mean) saturated conductivity in cm/day, where none was
            measured.
        ks_error: The SD of the natural logarithm of one reading of Ks.
        sample_depth: Use only the samples from this depth in cm. A draining profile is fitted
            whole, and gives the factors of this depth.
        diagnostics: Also test the common shape and the factors' distribution, and compare the
            applicable methods. On a large survey these use a sample of the sites.
        **options: The method's own, such as `case` and `share` for ahmed or `degree` for warrick.
    """
    survey = Survey.of(samples, ks=ks, ks_error=ks_error, sample_depth=sample_depth)
    return scale_survey(samples, survey, method, diagnostics=diagnostics, model=model, **options)


def scale_survey(
    samples: pd.DataFrame,
    survey: Survey,
    method: str | None,
    among: Mapping[str, ScalingMethod] = CURVE_METHODS,
    *,
    diagnostics: bool = True,
    **options: Any,
) -> ScalingResult:
    """Scale samples whose `survey` is made already, by one of the methods `among`."""
    ks, ks_error = survey.ks, survey.ks_error
    if ks is not None and not 0 < ks < np.inf:
        raise InputError(f"`ks` must be a positive conductivity in cm/day; got {ks:g}.")
    if ks_error is not None and not 0 <= ks_error <= 3:
        raise InputError(
            f"`ks_error` is the SD of ln Ks, from 0 to 3, such as 0.7 for a factor of 2; got "
            f"{ks_error:g}."
        )
    if survey.sample_depth is not None and not needs_soil_above(survey):
        samples, note = from_depth(samples, survey, survey.sample_depth)
        survey = replace(Survey.of(samples, ks=ks, ks_error=ks_error), notes=[note])
    options = {name: value for name, value in options.items() if value is not None}
    chosen = choose_method(survey, method, among, options)
    for name in options.keys() - set(chosen.options):
        has = f"Its options are {listed(chosen.options)}" if chosen.options else "It has none"
        raise InputError(f"The method {chosen.name} has no option {name}. {has}.")

    places = site_places(samples, survey)
    estimate = chosen.fit(survey, **options)
    result = _result(survey, estimate, places)
    if diagnostics:
        result = diagnose(result, survey, estimate, options)
    return _with_groups(result, among[result.method], samples, survey, places, options)


def _result(
    survey: Survey, estimate: Finding, places: GeoDataFrame, free: tuple[str, ...] | None = None
) -> ScalingResult:
    layers = survey.layers.iloc[estimate.layers]
    sites, row = np.unique(layers["site"], return_inverse=True)
    depth = layers["depth"].to_numpy()
    factors = every = _without_constants(estimate.factors.normalised(), free)
    details, notes, layered = dict(estimate.details), list(survey.notes), len(sites) < len(layers)
    lost = np.setdiff1d(survey.site, sites)
    if len(lost):
        notes.append(
            assumed(
                "sites-lost",
                f"{counted(len(lost), 'site')} had no usable curve: {listed(survey.names[lost])}.",
            )
        )
    if layered:
        factors, details["profile_split"] = profile_factors(every, row, depth)
        profiles = factors.logs[row]
    if survey.sample_depth is not None:
        wanted = depth == nearest_depth(depth, survey.sample_depth)
        factors, sites = every.take(np.flatnonzero(wanted)), sites[row[wanted]]
        row = np.where(wanted, np.cumsum(wanted) - 1, -1)
        notes.append(
            remark(
                "sample-depth",
                f"The factors are those of {counted(len(sites), 'site')} at {depth[wanted][0]:g} "
                "cm.",
            )
        )
    elif layered:
        notes.append(
            remark(
                "depths-together",
                "Each site is a profile of layers, which meet at the given tops and bottoms or "
                "else midway between the samples. Its factors are the mean of its layers'. Choose "
                "one depth with `sample_depth`.",
            )
        )
    before, factors = factors, factors.normalised()
    if estimate.typical_ks is not None:
        factors = factors.with_typical_ks(estimate.typical_ks)
    if survey.by_mass:
        details["water_unit"] = "g/g"
    table = None
    if layered:
        within = np.exp(every.logs - profiles)
        every = replace(every, logs=every.logs + factors.logs[0] - before.logs[0])
        rows = places.iloc[layers["site"]].assign(depth=depth)
        table = factor_table(rows, every, estimate, np.arange(len(rows)))
        for name, values in zip(every.names, within.T, strict=True):
            table.insert(len(table.columns) - 1, f"within_{name}", values)

    found = factor_table(places.iloc[sites], factors, estimate, row)
    errors = root_mean_squares(estimate.curves)
    solution = estimate.solution if isinstance(estimate, ShapeFinding) else None
    return ScalingResult(
        method=estimate.method,
        reference=factors.reference,
        sites=found,
        free_factors=factors.names,
        log_covariance=factors.covariance,
        reference_draws=factors.draws,
        layers=table,
        profiles=profiles_of(survey, estimate, np.flatnonzero(row >= 0), factors),
        curves=estimate.curves,
        fit=ScalingFit(
            converged=solution.converged if solution else True,
            iterations=solution.iterations if solution else 0,
            readings=sum(len(curves.y) for curves in estimate.curves),
            rmse_theta=errors.pop("rmse_theta", None),
            rmse_ln_k=errors.pop("rmse_ln_k", None),
            details=errors | details,
        ),
        notes=(*notes, *(_doubts(survey, solution) if solution else ()), *_flagged(found)),
    )


def _without_constants(factors: Factors, free: tuple[str, ...] | None) -> Factors:
    """Drop the later factors that are the same everywhere, as of one given θs, unless `free`."""
    varies = (np.ptp(factors.logs, axis=0) > 1e-9) | np.isin(factors.names, free or ())
    kept = np.flatnonzero(varies | (np.arange(len(varies)) == 0))
    return replace(
        factors,
        names=tuple(factors.names[i] for i in kept),
        logs=factors.logs[:, kept],
        covariance=factors.covariance[:, kept][:, :, kept],
    )


def _doubts(survey: Survey, solution: Solution) -> list[str]:
    notes: list[str] = []
    if survey.ks is not None and any(s.name != "theta(head)" for s in solution.problem.series):
        notes.append(
            assumed(
                "ks-unused",
                "`ks` was not used, because the readings themselves tell how fast water moves.",
            )
        )
    if not solution.converged:
        notes.append(
            worry(
                "not-converged",
                f"The fit had not converged after {solution.iterations} iterations. "
                "Check the flagged sites, or try another model.",
            )
        )
    if sum(spare.sum() for spare in solution.spare) < len(solution.common) + 2:
        notes.append(
            assumed(
                "few-readings",
                "There are too few readings at each site to check the curves' shape or to measure "
                "their noise, so both are partly assumed. More readings at a few sites would fix "
                "that.",
            )
        )
    return notes


def _flagged(sites: GeoDataFrame) -> list[str]:
    notes: list[str] = []
    for flag, meaning in (
        ("poorly fixed", "readings that barely fix a factor"),
        ("poor fit", "a curve that fits far worse than the others"),
    ):
        names = sites["site"][sites["flags"].str.contains(flag)]
        if len(names):
            notes.append(
                assumed(
                    "flagged-sites",
                    f"Flagged and given large errors for {meaning}: "
                    f"{counted(len(names), 'site')} ({listed(names)}).",
                )
            )
    return notes


def _with_groups(
    result: ScalingResult,
    method: ScalingMethod,
    samples: pd.DataFrame,
    survey: Survey,
    places: GeoDataFrame,
    options: dict[str, Any],
) -> ScalingResult:
    """Scale each group by the field's method, so that their factors can be kriged together."""
    if "group" not in samples:
        return result
    code, names = pd.factorize(samples["group"].astype("string"), sort=True)
    # A row without a group, as from a second file, belongs to its site's.
    code = np.where(code >= 0, code, names.get_indexer(places["group"])[survey.site])
    groups, notes = {}, []
    for number, name in enumerate(names):
        part = survey.rows(code == number)
        members = survey.names[np.unique(part.site)].intersection(result.sites["site"])
        if not len(members):
            continue
        own, share = None, replace(renormalise(result, members), notes=())
        field_ks = ks_of(share.reference)
        if field_ks and has_code(result.notes, "ks-assumed") and survey.ks:
            # The given Ks is the whole field's, so each group takes its share of it.
            factor = np.exp(np.log(share.sites["conductivity_factor"]).mean())
            part = replace(part, ks=field_ks * float(factor))
        borrows = "sites_with_k" in result.fit.details and not (part.has("k") or part.has("ks"))
        if len(members) >= _LEAST_GROUP and method.applies_to(part):
            with suppress(FieldscaleError):
                estimate = method.fit(replace(part, ks=field_ks) if borrows else part, **options)
                estimate = replace(estimate, typical_ks=None) if borrows else estimate
                own = _result(part, estimate, places.assign(group=name), result.free_factors)
                own = with_conductivity_of(own, share) if borrows else own
        if own is None or _kind(own) != _kind(result):
            own = share
            notes.append(
                assumed(
                    "group-borrows-shape",
                    f"The group {name} has too few sites or kinds of reading for a reference of "
                    "its own, and takes the shape of the whole field's.",
                )
            )
        elif borrows:
            notes.append(
                assumed(
                    "group-borrows-ks",
                    f"The group {name} has no conductivity, and takes the whole field's fit.",
                )
            )
        if own.sites["site"].equals(share.sites["site"]):
            own = replace(own, profiles=share.profiles)
        groups[name] = own
    if any("theta_r" in part.sites for part in groups.values()):
        groups = {name: _with_residual(part) for name, part in groups.items()}
    return replace(result, groups=groups, notes=(*result.notes, *notes))


def _with_residual(result: ScalingResult) -> ScalingResult:
    """Add the columns of the sites' θr, which is the reference's where they have none."""
    if "theta_r" in result.sites:
        return result
    residual = result.reference.parameters().get("theta_r", 0.0)
    return replace(result, sites=result.sites.assign(theta_r=residual, se_theta_r=0.0))


def _kind(result: ScalingResult) -> tuple[object, ...]:
    reference = result.reference
    return result.free_factors, type(reference), reference.can(Ability.KS)
