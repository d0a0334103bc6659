"""From samples to a scaling by any method, the inverse ones included."""

from dataclasses import replace
from typing import Any

import pandas as pd

from fieldscale.errors import InputError
from fieldscale.experiments.methods import METHODS
from fieldscale.io.samples.reader import read_samples
from fieldscale.scaling import ScalingResult
from fieldscale.scaling.registry import ScalingMethod, choose_method
from fieldscale.scaling.scaler import scale_survey
from fieldscale.sites.kinds import FRACTIONS
from fieldscale.sites.survey import Survey
from fieldscale.soil import Ability, VanGenuchten, with_millington_quirk
from fieldscale.support.notes import remark
from fieldscale.support.options import Scaling, takes
from fieldscale.support.phrases import listed

INVERSE_METHODS = tuple(name for name, each in METHODS.items() if "water_table" in each.options)
MILLINGTON_QUIRK = "millington-quirk"
# The scaler itself takes these, for every method that scales curves.
_SURVEY_OPTIONS = ("ks", "ks_error", "sample_depth")
_SCALER_OPTIONS = (*_SURVEY_OPTIONS, "diagnostics")
# These have a default or serve the maps too, so a method that has no use for one is not refused.
_GENERAL_OPTIONS = ("seed", "diagnostics", "water_table")


@takes(Scaling, others=True)
def scale(
    samples: Any, *, reference: VanGenuchten | None = None, diagnostics: bool = True, **options: Any
) -> ScalingResult:
    """Fit a reference soil, each site's factors against it, and each site's own profile.

    Any further keyword is an option of the method, such as `saturation` for vogel.

    Args:
        samples: What `read_samples` returns, or anything that it reads without options.
        reference: The mean curves, for the method ahmed. By default they are fitted.
        diagnostics: Also test the common shape and the factors' distribution, and compare the
            applicable methods.
    """
    table = read_samples(samples)
    return scale_samples(table, reference=reference, diagnostics=diagnostics, **options)


def scale_samples(samples: pd.DataFrame, **options: Any) -> ScalingResult:
    """Return what `scale` does, for a frame that comes straight from `read_samples`."""
    options = vars(Scaling()) | options
    method, conductivity_model = options.pop("method"), options.pop("conductivity_model")
    if conductivity_model not in (None, MILLINGTON_QUIRK):
        raise InputError(f"`conductivity_model` is {MILLINGTON_QUIRK}, not {conductivity_model!r}.")
    if method is not None and method not in METHODS:
        raise InputError(f"There is no method {method!r}. Use one of {', '.join(sorted(METHODS))}.")
    table = _in_one_unit_of_water(samples, method)
    given = {name: value for name, value in options.items() if value is not None}
    survey = Survey.of(table, **{name: options[name] for name in _SURVEY_OPTIONS})
    chosen = choose_method(survey, method, METHODS, given)
    own = _options_of(chosen, given)
    if chosen.whole:
        result = chosen.fit(table, survey, **own)
    else:
        own = {name: value for name, value in own.items() if name not in _SURVEY_OPTIONS}
        result = scale_survey(table, survey, chosen.name, METHODS, **own)
    if conductivity_model:
        result = _with_millington_quirk(result, table)
    if unit := table.attrs.get("water_unit"):
        result.fit.details["water_unit"] = unit
    result.sites.attrs["source_crs"] = table.attrs.get("source_crs")
    return replace(result, notes=(*table.attrs["notes"], *result.notes))


def _in_one_unit_of_water(table: pd.DataFrame, method: str | None) -> pd.DataFrame:
    """Drop texture, which gives water by volume, where the readings are of water by mass."""
    if table.attrs.get("water_unit") != "g/g":
        return table
    if method == "texture":
        raise InputError(
            "Texture gives water by volume, but the samples' water is by mass. Add a column "
            "bulk_density."
        )
    return table.drop(columns=list(FRACTIONS), errors="ignore")


def _options_of(method: ScalingMethod, given: dict[str, Any]) -> dict[str, Any]:
    """Return the given options that `method` takes. Any other is refused."""
    takes = method.options if method.whole else (*method.options, *_SCALER_OPTIONS)
    for name in [name for name in given if name not in (*takes, *_GENERAL_OPTIONS)]:
        if (name, given[name]) == ("model", "van-genuchten"):
            continue
        users = [each.name for each in METHODS.values() if name in each.options]
        serves = f" It is an option of {listed(users)}." if users else ""
        raise InputError(
            f"`{name}` has no use with the method {method.name}. Leave it out.{serves}"
        )
    return {name: value for name, value in given.items() if name in takes}


def _with_millington_quirk(result: ScalingResult, samples: pd.DataFrame) -> ScalingResult:
    """Match the model where conductivity was measured, or else at saturation."""
    measured = samples[samples["k"].notna()] if "k" in samples else samples[:0]

    def converted(soil: Any) -> Any:
        theta = measured["theta"].dropna() if "theta" in measured else pd.Series()
        if theta.empty and "head" in measured and soil.can(Ability.RETENTION):
            theta = pd.Series(soil.theta(measured["head"].dropna()))
        return with_millington_quirk(
            soil, match_range=(theta.min(), theta.max()) if len(theta) else None
        )

    def of(part: ScalingResult) -> ScalingResult:
        return replace(
            part,
            reference=converted(part.reference),
            reference_draws=tuple(map(converted, part.reference_draws)),
            profiles=part.profiles and part.profiles.converted(converted),
            groups={name: of(group) for name, group in part.groups.items()},
        )

    note = remark(
        "millington-quirk",
        "The reference soil's K(θ) is Millington and Quirk's, matched to the fitted one.",
    )
    return replace(of(result), notes=(*result.notes, note))
