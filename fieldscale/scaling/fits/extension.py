"""The last steps of a hydraulic scaling: K where there is only retention, and the own soils.

Conductivity is extended as by Simmons and others (1979), equations 154–162.
"""

from dataclasses import replace

import numpy as np

from fieldscale.scaling.core.factors import Factors
from fieldscale.scaling.core.method import ShapeFinding
from fieldscale.scaling.fits.families import Family, family_of
from fieldscale.scaling.fits.hydraulic import Hydraulic
from fieldscale.scaling.fits.ks_line import ASSUMED_SCATTER, KsLine, ks_line
from fieldscale.scaling.fits.retention import refits_residual
from fieldscale.scaling.own.misfit import shared_misfit
from fieldscale.scaling.own.scaled import ScaledSoils
from fieldscale.scaling.own.soils import OwnSoils
from fieldscale.scaling.result import UNSEEN
from fieldscale.sites.profiles import SiteProfiles
from fieldscale.sites.readings.k_readings import LN_K_NOISE
from fieldscale.sites.survey import Survey
from fieldscale.soil.base import ks_of
from fieldscale.support.arrays import Booleans
from fieldscale.support.notes import Note, assumed, remark
from fieldscale.support.phrases import counted

_ON_MILLER = 0.1  # SD of ln K


def completed(
    survey: Survey, data: Hydraulic, family: Family, estimate: ShapeFinding
) -> ShapeFinding:
    """Give every layer its own soil, and a conductivity or the reason why there is none."""
    if not data.derived:
        bimodal = "`model='durner'` may fit better." * (family is family_of(None))
        for curves in estimate.curves:
            survey.notes.extend(shared_misfit(curves, advice=bimodal * (curves.y_name == "theta")))
    if not len(data.retention):
        return replace(estimate, own=SiteProfiles(sites=OwnSoils(data, family, estimate.solution)))
    survey.notes.extend(_retention_notes(data, family, estimate))
    ks, assumed_ks = ks_of(estimate.factors.reference), None
    if data.has_k.any():
        estimate = _with_conductivity(survey, data, estimate)
    elif ks is None:
        text = "No conductivity was measured. Add K or Ks at a few sites, or give `ks`."
        survey.notes.append(assumed("ks-unmeasured", text))
    else:
        factors = estimate.factors
        assumed_ks = ks * factors["conductivity_factor"], factors.conductivity_variance
        survey.notes.append(_ks_assumed(survey.ks or ks, "scale_factor" in estimate.factors.names))
        unseen = {UNSEEN: np.full(len(data.layers), ASSUMED_SCATTER)}
        estimate = replace(estimate, columns=estimate.columns | unseen, typical_ks=survey.ks)
    own = OwnSoils(data, family, estimate.solution, assumed_ks, _scaled_soils(data, estimate))
    return replace(estimate, own=SiteProfiles(sites=own))


def _scaled_soils(data: Hydraulic, estimate: ShapeFinding) -> ScaledSoils | None:
    """Return the scaled soils, or None if the fit shows that a layer is more than its factors."""
    unseen = estimate.columns.get(UNSEEN)
    off_miller = unseen is not None and (unseen[data.has_k > 0] > _ON_MILLER).any()
    if estimate.method not in ("similar", "linear") or "theta_r" in estimate.columns or off_miller:
        return None
    return ScaledSoils(estimate.factors, unseen)


def _retention_notes(data: Hydraulic, family: Family, estimate: ShapeFinding) -> list[Note]:
    notes = []
    if estimate.method in ("similar", "linear") and refits_residual(
        estimate.solution, data, family
    ):
        text = (
            "The sites' curves differ in shape, so the scaled curves have a fitted theta_r. Each "
            "site's own soil keeps the given one."
        )
        notes.append(remark("theta-r-refitted", text))
    elif np.ptp(estimate.columns.get("theta_r", 0)) > 0.005:
        text = "The sites differ in residual water content, so each keeps its own theta_r."
        notes.append(remark("own-theta-r", text))
    if not data.reaches_saturation:
        basis = "usual" if np.isnan(data.facts["bulk_density"]).all() else "implied by its density"
        text = (
            "No water content was read near saturation, so each soil's is assumed to be about what "
            f"is {basis}. The wet end of the curves and all flow rest on that. A column theta_s "
            "would settle it."
        )
        notes.append(assumed("theta-s-assumed", text))
    return notes


def _ks_assumed(ks: float, similar: bool) -> Note:
    rule = (
        "Each site's follows from its retention by Miller similarity"
        if similar
        else "This method gives every site the same"
    )
    return assumed(
        "ks-assumed",
        f"The field's typical (geometric mean) Ks of {ks:g} cm/day is assumed, not measured. "
        f"{rule}, to within a factor of about {np.exp(ASSUMED_SCATTER):.1f} (one SD). The "
        f"intervals hold that factor, but no error of the {ks:g} itself.",
    )


def _with_conductivity(survey: Survey, data: Hydraulic, estimate: ShapeFinding) -> ShapeFinding:
    """Return the finding with the error of getting K from retention, in three parts.

    The factors' covariance has the noise, the column `UNSEEN` has each site's scatter about the
    prediction, and the reference's draws have the error of the prediction that all sites share.
    """
    measured, factors = data.has_k > 0, estimate.factors
    columns = {} if measured.all() else {"k_readings": data.has_k}
    if "conductivity_factor" not in factors.names:
        scatter = _scatter_about_miller(data, estimate)
        columns[UNSEEN] = np.full(len(measured), np.sqrt(scatter))
    elif measured.all():
        scatter = 0.0
    else:
        factors, line = _extended(factors, measured)
        scatter, columns[UNSEEN] = line.scatter, np.sqrt(line.unseen * ~measured)
        columns["k_prediction_variance"] = np.where(measured, 0, line.unseen + line.shared)
        shared = line.shared * np.mean(~measured) ** 2
        factors = factors.with_shared_error(shared, conductivity_factor=1)
    if data.has_k.max() == 1 and data.ks_error is None and not data.derived:
        text = f"With one reading a site, the error of ln K is taken to be {LN_K_NOISE:g} at most."
        advice = " Give another with `ks_error`." * (not data.unsaturated_k)
        survey.notes.append(assumed("ks-error-assumed", text + advice))
    if not measured.all():
        text = (
            f"Conductivity was measured on {counted(measured.sum(), 'curve')} of {len(measured)}, "
            "and is extended to the others by their retention. Its error is in the maps."
        )
        survey.notes.append(assumed("ks-extended", text))
    if scatter > 0.2**2:
        text = (
            f"Retention predicts a site's conductivity to within a factor of about "
            f"{np.exp(np.sqrt(scatter)):.1f} (one SD). The maps' intervals include that."
        )
        survey.notes.append(remark("ks-scatter", text))
    if measured.sum() == 1 < len(measured):
        text = "That factor is assumed, since one site cannot show it."
        survey.notes.append(assumed("ks-scatter-assumed", text))
    details = {"sites_with_k": int(measured.sum()), "ln_k_scatter": float(np.sqrt(scatter))}
    columns, details = estimate.columns | columns, estimate.details | details
    return replace(estimate, factors=factors, columns=columns, details=details)


def _scatter_about_miller(data: Hydraulic, estimate: ShapeFinding) -> float:
    """Return the variance of the sites' ln K about α²·K*, beyond the noise of the readings."""
    curves = [c for c in estimate.curves if c.y_name == "ln_k"]
    layer = np.concatenate([c.curve for c in curves])
    residual = np.concatenate([c.y - c.descaled for c in curves])
    measured, count = data.has_k > 0, np.maximum(data.has_k, 1)
    offset = np.bincount(layer, residual, len(count)) / count
    spare, noise = len(residual) - measured.sum(), data.ks_noise**2
    if data.unsaturated_k:
        noise = np.sum((residual - offset[layer]) ** 2) / spare if spare >= 2 else LN_K_NOISE**2
    if measured.all():  # nothing is predicted, so the readings need no prior
        return max(float(offset.var(ddof=min(len(count) - 1, 1)) - np.mean(noise / count)), 0.0)
    return ks_line(np.zeros(len(count)), offset, noise / count, measured).scatter


def _extended(factors: Factors, measured: Booleans) -> tuple[Factors, KsLine]:
    """Predict the missing conductivity factors from the head factors, and return the line too."""
    h, k = (factors.names.index(name) for name in ("head_factor", "conductivity_factor"))
    logs, covariance = factors.logs.copy(), factors.covariance.copy()
    line = ks_line(logs[:, h], logs[:, k], covariance[:, k, k], measured)
    carry = np.eye(len(factors.names))
    carry[k, k], carry[k, h] = 0, line.slope
    logs[~measured, k] = line.predicted[~measured]
    covariance[~measured] = carry @ covariance[~measured] @ carry.T
    return replace(factors, logs=logs, covariance=covariance).normalised(), line
