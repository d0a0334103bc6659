"""The inverse method: a soil and its factors from drainage or outflow (Eching et al. 1994)."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from fieldscale.errors import InputError
from fieldscale.experiments.inverse.drainage import DrainageExperiment, DrainageReadings
from fieldscale.experiments.inverse.each import scale_each
from fieldscale.experiments.inverse.fit import fit_soil
from fieldscale.experiments.inverse.outflow import OutflowExperiment, alike
from fieldscale.experiments.inverse.reference import FREE, scale_reference
from fieldscale.scaling import ScalingResult
from fieldscale.scaling.scaler import scale
from fieldscale.scaling.tables import site_places
from fieldscale.sites.depths import nearest_depth
from fieldscale.sites.survey import Survey
from fieldscale.soil import DrainageCurve
from fieldscale.support.notes import as_note, assumed, remark
from fieldscale.support.phrases import counted, listed

_CORE_LENGTH = 6.0  # cm, as in Eching et al. (1994)
_THETA_S = 0.45
_DROPPED = ("readings-dropped", "curves-dropped", "readings-left-out")
_ROLES = ["depth", "time", "theta", "head", "drainage", "outflow", "theta_s"]


def scale_inverse(
    samples: pd.DataFrame,
    survey: Survey | None = None,
    *,
    each: bool = False,
    water_table: float | None = None,
    core_length: float | None = None,
    plate_resistance: float | None = None,
    sample_depth: float | None = None,
    seed: int = 0,
) -> ScalingResult:
    """Fit a van Genuchten reference soil and each site's factors by solving Richards' equation.

    Args:
        samples: As `read_samples` gives them. Either draining profiles (`time`, `depth`, `theta`,
            and `head` where measured), or laboratory cores (`time`, `outflow` in cm, the applied
            pressure as `head`, and `theta_s` where measured).
        survey: The `Survey` of those samples, if it has been made already.
        each: Fit every site on its own and scale the fitted soils (field method 2 of Eching et al.
            1994). By default the curves are scaled first and only the reference is fitted (field
            method 1).
        water_table: Its depth in cm. Without one, the measured drainage is the lower boundary,
            or free drainage if that fits better.
        core_length: In cm. The default is 6, with a note.
        plate_resistance: Of the porous plate under a core, in days: its thickness over its
            conductivity. The default is none.
        sample_depth: In cm. Use only the cores from this depth, or the profiles down to it.
        seed: Of the starting values.
    """
    for name, value in (("`water_table`", water_table), ("`core_length`", core_length)):
        if value is not None and not 0 < value < np.inf:
            raise InputError(f"{name} must be a length above 0 cm; got {value:g}.")
    if plate_resistance is not None and not 0 <= plate_resistance < np.inf:
        raise InputError(f"`plate_resistance` must be 0 days or more; got {plate_resistance:g}.")
    survey = survey or Survey.of(samples)
    rows = pd.DataFrame(survey.columns).reindex(columns=_ROLES)
    rows["site"] = survey.names[survey.site]
    places = site_places(samples, survey)
    notes: list[str] = []

    if survey.has("time", "outflow"):
        if sample_depth is not None and rows["depth"].notna().any():
            depth = nearest_depth(rows["depth"].dropna().to_numpy(), sample_depth)
            rows = rows[rows["depth"] == depth]
            notes.append(remark("sample-depth", f"Only the cores from {depth:g} cm were used."))
        cores = _cores(rows, core_length, plate_resistance or 0.0, notes)
        result = _from_cores(cores, places, each, seed, notes)
    elif survey.has("time", "depth", "theta"):
        if core_length is not None or plate_resistance is not None:
            notes.append(
                remark(
                    "option-unused",
                    "`core_length` and `plate_resistance` do not apply to field profiles.",
                )
            )
        first = scale(
            rows, method="cumulative-drainage", sample_depth=sample_depth, diagnostics=False
        )
        notes += _left_out(first)
        field = _field(rows, first, water_table, sample_depth, notes)
        result = _from_field(field, _rows_of(places, first), each, seed, notes)
        details = {**result.fit.details, "from_profiles": True}
        result = _with_drainage(replace(result, fit=replace(result.fit, details=details)), first)
    else:
        raise InputError(
            "The inverse method needs the columns time + depth + theta of draining profiles, or "
            "time + outflow + head of laboratory cores. The samples have "
            f"{', '.join(survey.columns) or 'no readings'}. "
            "Name a role with `columns={'ROLE': 'NAME'}`."
        )
    return replace(result, notes=(*notes, *result.notes))


def scale_inverse_each(
    samples: pd.DataFrame, survey: Survey | None = None, **options: Any
) -> ScalingResult:
    """Run `scale_inverse` with every site fitted on its own."""
    return scale_inverse(samples, survey, each=True, **options)


def _left_out(scaled: ScalingResult) -> list[str]:
    return [note for note in scaled.notes if as_note(note).code in _DROPPED]


def _with_drainage(result: ScalingResult, measured: ScalingResult) -> ScalingResult:
    """Add the drainage that was `measured` at the same sites, by which the maps are judged."""
    if result.profiles is None or measured.profiles is None:
        return result
    rows = pd.Index(measured.sites["site"]).get_indexer(result.sites["site"])
    drainage = measured.profiles.take(rows).drainage
    return replace(result, profiles=replace(result.profiles, drainage=drainage))


def _rows_of(places: GeoDataFrame, scaled: ScalingResult) -> GeoDataFrame:
    rows = pd.Index(places["site"]).get_indexer(scaled.sites["site"])
    return places.iloc[rows].reset_index(drop=True)


def _field(
    rows: pd.DataFrame,
    first: ScalingResult,
    water_table: float | None,
    sample_depth: float | None,
    notes: list[str],
) -> DrainageExperiment:
    """Return the readings of the sites that could be scaled, numbered as in `first.sites`."""
    rows = rows.assign(site=pd.Index(first.sites["site"]).get_indexer(rows["site"]))
    rows["theta"] = rows["theta"].where(rows["theta"].between(0, 1))
    profiles = rows.dropna(subset=["time", "depth", "theta"])
    start = profiles["time"].min()
    if start != 0:
        notes.append(
            assumed(
                "drainage-start",
                f"Drainage is counted from the first reading, on day {start:g}, and the wettest "
                "soil of that day is taken as saturated unless heads show otherwise.",
            )
        )
    depth = cast(DrainageCurve, first.reference).depth or float(profiles["depth"].max())
    bottom = water_table or depth
    deepest = bottom if sample_depth is None else min(bottom, depth)
    if deeper := int((rows["depth"] > deepest).sum()):
        notes.append(
            assumed(
                "readings-left-out",
                f"Left out {counted(deeper, 'reading')} from below {deepest:g} cm.",
            )
        )
    rows["time"] -= start
    rows = rows[(rows["site"] >= 0) & rows["depth"].between(0, deepest) & (rows["time"] >= 0)]
    drainage = first.curves[0]
    return DrainageExperiment(
        theta=DrainageReadings.of(rows, "theta"),
        head=DrainageReadings.of(rows, "head"),
        drainage=DrainageReadings(
            drainage.curve, np.full(len(drainage.x), depth), drainage.x, drainage.y
        ),
        logs=np.log(first.sites[list(FREE)].to_numpy()),
        depth=depth,
        water_table=water_table,
    )


def _from_field(
    field: DrainageExperiment, places: GeoDataFrame, each: bool, seed: int, notes: list[str]
) -> ScalingResult:
    if field.water_table is None:
        field = _with_lower_boundary(field, places, seed, notes)
    together = scale_reference(field, places, seed=seed, by_group=not each)
    if not each:
        return together
    tubes, lost = {}, []
    guesses: dict[str, Any] = {}
    for number, site in enumerate(together.sites.itertuples()):
        try:
            tubes[site.site, np.nan] = field.of_sites(np.array([number]), np.zeros((1, 2)))
        except InputError:
            lost.append(site.site)
        guesses[site.site] = together.reference.scaled(
            conductivity_factor=site.conductivity_factor, water_factor=site.water_factor
        )
    if lost:
        notes.append(
            assumed(
                "sites-left-out",
                f"Left out {counted(len(lost), 'site')} with too few profiles for a fit of its own "
                f"({listed(lost)}).",
            )
        )
    return scale_each(tubes, places, seed=seed, guesses=guesses)


def _with_lower_boundary(
    field: DrainageExperiment, places: GeoDataFrame, seed: int, notes: list[str]
) -> DrainageExperiment:
    """Return the field over its measured drainage, unless free drainage explains it better.

    Where gravity rules, every error of an imposed flux piles up in the bottom few centimetres.
    """
    free = scale_reference(replace(field, drains_freely=True), places, seed=seed, by_group=False)
    field = replace(field, logs=np.log(free.sites[list(FREE)].to_numpy()))
    imposed = fit_soil(field, seed=seed, starts=2, seek_rivals=False)
    if imposed.rmse["theta"] > (free.fit.rmse_theta or 0):
        notes.append(
            assumed(
                "lower-boundary",
                f"The lower boundary is free drainage at {field.depth:g} cm, which fits the "
                "readings better than the measured drainage does when it is imposed there.",
            )
        )
        return replace(field, drains_freely=True)
    notes.append(
        assumed(
            "lower-boundary",
            f"The lower boundary is the measured drainage at {field.depth:g} cm. "
            "If there was a water table, give it with `water_table`.",
        )
    )
    return field


def _cores(
    rows: pd.DataFrame, length: float | None, resistance: float, notes: list[str]
) -> dict[tuple[str, float], OutflowExperiment]:
    """Return the experiment on each site's core from each depth."""
    if length is None:
        notes.append(
            assumed(
                "core-length-assumed",
                f"The cores are assumed to be {_CORE_LENGTH:g} cm long. Give `core_length`.",
            )
        )
    typical = rows["theta_s"].median()
    if np.isnan(typical):
        typical = _THETA_S
        notes.append(
            assumed(
                "theta-s-assumed",
                f"theta_s is assumed to be {typical:g}, because outflow shows only theta_s − "
                "theta_r. Add a column theta_s to fix the level of the water contents.",
            )
        )
    cores, refusals = {}, []
    for (site, depth), own in rows.groupby(["site", "depth"], dropna=False):
        if own["outflow"].isna().all():
            continue
        theta_s = own["theta_s"].median() if own["theta_s"].notna().any() else typical
        try:
            cores[site, depth] = OutflowExperiment.of_core(
                own, length=length or _CORE_LENGTH, theta_s=float(theta_s), resistance=resistance
            )
        except InputError as error:
            name = site if np.isnan(depth) else f"{site} at {depth:g} cm"
            refusals.append(f"the core of site {name}: {error}.")
    if not cores:
        raise InputError(f"No core can be fitted. See {refusals[0]}")
    notes += [assumed("curves-left-out", f"Left out {refusal}") for refusal in refusals]
    return cores


def _from_cores(
    cores: dict[tuple[str, float], OutflowExperiment],
    places: GeoDataFrame,
    each: bool,
    seed: int,
    notes: list[str],
) -> ScalingResult:
    by_site = {site: core for (site, _), core in cores.items()}
    if not each and len(by_site) == len(cores) and alike(list(cores.values())):
        curves = [
            pd.DataFrame({"site": site, "time": core.time, "outflow": core.outflow})
            for site, core in by_site.items()
        ]
        first = scale(pd.concat(curves), method="outflow", diagnostics=False)
        notes += _left_out(first)
        pooled = OutflowExperiment.pooled(
            [by_site[site] for site in first.sites["site"]],
            np.log(first.sites[list(FREE)].to_numpy()),
        )
        return scale_reference(pooled, _rows_of(places, first), seed=seed)
    if not each:
        notes.append(
            remark(
                "cores-fitted-apart",
                "One reference run can only serve one core a site, under one and the same step of "
                "pressure, with no plate resistance. So each core was fitted on its own, as by "
                "`method='inverse-each'`.",
            )
        )
    return scale_each(cores, places, seed=seed)
