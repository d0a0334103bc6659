"""Soils estimated from texture by Rosetta, and corrected by whatever was measured."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

from fieldscale.errors import InputError
from fieldscale.scaling.core.factors import Factors, normal_scores
from fieldscale.scaling.core.method import Finding
from fieldscale.scaling.surveys.texture_readings import limits_of, measured_curves, measured_of
from fieldscale.sites.kinds import FRACTIONS
from fieldscale.sites.on_demand import OnDemand
from fieldscale.sites.pooled import correction
from fieldscale.sites.pooled.correction import LN_KS, SATURATED, THETA, Corrected, Measured
from fieldscale.sites.profiles import SiteProfiles
from fieldscale.sites.survey import Survey
from fieldscale.sites.uncertain import UncertainProfile, moves_of
from fieldscale.soil import VanGenuchten
from fieldscale.soil.measured import LIMIT_SUCTIONS
from fieldscale.soil.profile import SoilProfile
from fieldscale.soil.texture import (
    PUBLISHED_ERRORS,
    USUAL_DENSITY,
    rosetta_estimates,
    whole_fractions,
)
from fieldscale.support.arrays import Booleans, Floats, Integers
from fieldscale.support.notes import assumed, remark, worry
from fieldscale.support.phrases import counted, listed

_OUTSIDE = 1.5  # on the SD of every error, for a soil unlike Rosetta's own
_MOST_DEPTHS = 8
_LEAST_SUM, _MOST_SUM = 80, 120  # % of sand, silt and clay; beyond these one of them is wrong
# The published errors are of θ, not of parameters. These SDs and correlations only share them out.
_SDS = {2: (0.5, 0.07, 0.9, 0.4), 3: (0.5, 0.04, 0.9, 0.4)}
_CORRELATIONS = {(0, 3): 0.3, (1, 2): 0.2, (2, 3): -0.3, (1, 4): 0.3, (2, 4): 0.4}
_CONNECTIVITY_SD = 1.0
_CAPACITY, _WILTING = LIMIT_SUCTIONS
_SUCTIONS = np.array([0.0, 10, 30, 100, _CAPACITY, 1000, 3000, _WILTING])
# θr, θs, α and n like those of a sandy loam, a loam, a silt loam and a clay loam.
_SOILS = np.array(
    [
        [0.04, 0.39, 0.027, 1.45],
        [0.06, 0.4, 0.011, 1.47],
        [0.065, 0.44, 0.005, 1.66],
        [0.08, 0.44, 0.016, 1.42],
    ]
)


def fit(survey: Survey, *, model: str | None = None) -> Finding:
    """Estimate each layer's curves from its texture. Measured layers correct all the others."""
    if model not in (None, VanGenuchten.model):
        raise InputError(
            f"Texture gives van Genuchten's curves, not {model}. Leave `model` out, or scale only "
            "the measured curves with `method='linear'`."
        )
    fractions = _fractions(survey)
    readings = measured_of(survey)
    textured = np.isfinite(fractions[:, 0])
    layers = np.union1d(np.flatnonzero(textured), readings.layer)
    readings = replace(readings, layer=np.searchsorted(layers, readings.layer))
    depth = pd.factorize(survey.layers["depth"].to_numpy()[layers], use_na_sentinel=False)[0]
    depth *= depth.max() < _MOST_DEPTHS
    known = textured[layers]

    inputs = (survey.fact("bulk_density"), *limits_of(survey))
    found = rosetta_estimates(fractions[textured], *(values[textured] for values in inputs))
    estimate, error, guessed = _estimates(found.parameters, found.model, known, depth)
    outside = np.zeros(len(layers), bool)
    outside[known] = found.outside
    error[outside] *= _OUTSIDE**2
    if survey.ks is not None and not (readings.kind != THETA).any():
        estimate[:, LN_KS] += np.log(survey.ks) - estimate[:, LN_KS].mean()
    elif survey.ks is not None:
        survey.notes.append(assumed("ks-unused", "`ks` was not used, because K was measured."))
    result = _with_measured_ks(
        correction.corrected(estimate, error, guessed, depth, readings), readings
    )

    factors, errors = _factors(result)
    _tell(survey, layers, outside, readings, result)
    estimated = len(layers) - len(np.unique(readings.layer[readings.of_curve]))
    return Finding(
        method="texture",
        layers=layers,
        factors=factors,
        curves=measured_curves(readings, result.parameters, factors),
        columns={"theta_r": np.exp(result.parameters[:, 0])} | errors,
        loose=dict.fromkeys(factors.names, np.inf),
        details={
            "rosetta_models": sorted(set(found.model.tolist())),
            "estimated_layers": estimated,
            "own_error_over_published": dict(
                zip(("theta", "ks"), result.scales.tolist(), strict=True)
            ),
        },
        own=SiteProfiles(
            sites=_TextureSoils(result),
            theta_suctions=(0.0, _WILTING),
            k_suctions=(0.0, _WILTING),
            source="estimated from texture",
        ),
    )


def _fractions(survey: Survey) -> Floats:
    """Return each layer's sand, silt and clay in % that sum to 100, or NaN."""
    given = np.column_stack([survey.fact(role) for role in FRACTIONS])
    total = np.nansum(given, axis=1)
    wrong = (total > _MOST_SUM) | (given.sum(axis=1) < _LEAST_SUM)
    fractions = np.where(wrong[:, None], np.nan, whole_fractions(given))
    rule = f"sand, silt and clay that sum to between {_LEAST_SUM} and {_MOST_SUM} %"
    if np.isnan(fractions).all():
        raise InputError(f"No sample has {rule}. Give two or three of them, in % or g/kg.")
    if wrong.any():
        survey.notes.append(
            assumed(
                "textures-dropped",
                f"Left out {counted(wrong.sum(), 'texture')} without {rule} "
                f"(site {_named(survey, np.flatnonzero(wrong))}).",
            )
        )
    return fractions


def _named(survey: Survey, layers: Integers) -> str:
    return listed(survey.names[np.unique(survey.layers["site"].to_numpy()[layers])])


def _as_parameters(soils: Floats) -> Floats:
    theta_r, theta_s, alpha, n, ks = soils.T
    logs = [np.log(theta_r), theta_s, np.log(alpha), np.log(n - 1), np.log(ks)]
    return np.column_stack([*logs, np.full(len(soils), 0.5)])


@cache
def published_error(model: int) -> Floats:
    """Return a covariance of the parameters that gives Rosetta's published RMSE of θ and of Ks.

    The lesser θ errors of models 4 and 5 come from their limits, which are applied as readings.
    """
    correlation = np.eye(correction.SIZE)
    for (i, j), value in _CORRELATIONS.items():
        correlation[i, j] = correlation[j, i] = value
    base = min(model, 3)
    sd = np.array([*_SDS[base], np.log(10) * PUBLISHED_ERRORS[model][1], _CONNECTIVITY_SD])
    soils = _as_parameters(np.column_stack([_SOILS, np.ones(len(_SOILS))]))[:, None, None]
    moves = (normal_scores()[:, : len(sd)] @ np.linalg.cholesky(correlation).T)[:, None]
    for _ in range(5):
        moved = correction.predicted(correction.possible(soils + moves * sd), THETA, _SUCTIONS)
        rmse = np.sqrt(np.mean((moved - correction.predicted(soils, THETA, _SUCTIONS)) ** 2))
        sd[:LN_KS] *= PUBLISHED_ERRORS[base][0] / rmse
    return np.asarray(correlation * np.outer(sd, sd))


def _estimates(
    soils: Floats, model: Integers, known: Booleans, depth: Integers
) -> tuple[Floats, Floats, Floats]:
    """Return each layer's estimate and errors. One with no texture takes its depth's mean."""
    estimate = np.empty((len(known), correction.SIZE))
    estimate[known] = correction.possible(_as_parameters(soils))
    models = np.full(len(known), np.bincount(model).argmax())
    models[known] = model
    error = np.array([published_error(code) for code in PUBLISHED_ERRORS])[models - 2]
    guessed = np.zeros_like(error)
    for level in np.unique(depth[~known]):
        here = depth == level
        like = estimate[known & here if (known & here).any() else known]
        estimate[here & ~known], guessed[here & ~known] = like.mean(axis=0), np.cov(like.T, ddof=0)
    return estimate, error, guessed


def _with_measured_ks(result: Corrected, readings: Measured) -> Corrected:
    """Keep a measured Ks as its layer's Ks, with the error of its readings alone."""
    read = readings.kind == SATURATED
    rows, row = np.unique(readings.layer[read], return_inverse=True)
    weight = np.bincount(row, readings.error[read] ** -2)
    total = np.bincount(row, readings.value[read] * readings.error[read] ** -2)
    result.parameters[rows, LN_KS], result.shared[rows, LN_KS] = total / weight, 0
    for covariance in (result.noise, result.unseen):
        covariance[rows, LN_KS] = covariance[rows, :, LN_KS] = 0
    result.noise[rows, LN_KS, LN_KS] = 1 / weight
    return result


def _soil(p: Floats) -> VanGenuchten:
    theta_r, _, alpha, steepness, ks, _ = np.exp(p).tolist()
    return VanGenuchten(
        theta_r=theta_r,
        theta_s=float(p[1]),
        alpha=alpha,
        n=1 + steepness,
        ks=ks,
        connectivity=float(p[5]),
    )


def _factor_logs(p: Floats) -> Floats:
    """Return the ln head, conductivity and water scales, with heads at half saturation."""
    n = 1 + np.exp(p[..., 3])
    head = np.log(2 ** (n / (n - 1)) - 1) / n - p[..., 2]
    return np.stack([head, p[..., LN_KS], np.log(p[..., 1] - np.exp(p[..., 0]))], axis=-1)


def _factors(result: Corrected) -> tuple[Factors, dict[str, Floats]]:
    """Return the factors, and for the table of sites the whole error that each has on its own."""
    p, typical = result.parameters, result.parameters.mean(axis=0)
    steps = 1e-6 * np.eye(correction.SIZE)
    slopes = (_factor_logs(p[:, None] + steps) - _factor_logs(p)[:, None]) / 1e-6
    mean = result.shared.mean(axis=0)
    moves = moves_of(mean @ mean.T)
    draws = correction.possible(typical + normal_scores()[:, 1 : len(moves) + 1] @ moves)
    noise, unseen = (slopes.transpose(0, 2, 1) @ c @ slopes for c in (result.noise, result.unseen))
    hidden = np.einsum("sii->si", unseen)
    errors = np.sqrt(np.maximum(np.einsum("sii->si", noise) + hidden, 0))
    # A core shows the local detail that the estimates lack. Every cell of a map is given that
    # variance anyway, so to kriging it is noise, and the core is no outlier.
    detail = np.maximum(np.median(hidden, axis=0) - 2 * hidden, 0)
    factors = Factors(
        names=("head_factor", "conductivity_factor", "water_factor"),
        logs=_factor_logs(p) - _factor_logs(typical),
        covariance=noise + detail[:, :, None] * np.eye(3),
        reference=_soil(typical),
        draws=tuple(map(_soil, draws)),
        at_bound=np.zeros(len(p), bool),
    )
    return factors, {f"se_ln_{name}": e for name, e in zip(factors.names, errors.T, strict=True)}


@dataclass(eq=False)
class _TextureSoils(OnDemand):
    result: Corrected

    def __len__(self) -> int:
        return len(self.result.parameters)

    def build(self, row: int) -> UncertainProfile:
        found, soil = self.result, _soil(self.result.parameters[row])
        units = np.array([soil.theta_r, 1, 1, 1, 1, 1])  # a soil's coordinates hold θr itself
        return UncertainProfile(
            best=SoilProfile(soils=(soil,)),
            noise=moves_of(found.noise[row]) * units,
            unseen=moves_of(found.unseen[row]) * units,
            shared={f"texture {i}": move * units for i, move in enumerate(found.shared[row].T)},
        )


def _tell(
    survey: Survey, layers: Integers, outside: Booleans, readings: Measured, result: Corrected
) -> None:
    curves = len(np.unique(readings.layer[readings.of_curve & (readings.kind == THETA)]))
    with_k = len(np.unique(readings.layer[readings.kind != THETA]))
    advice = (
        "" if curves and with_k else " Curves and Ks from about ten sites would remove much of it."
    )
    survey.notes.append(
        assumed(
            "from-texture",
            "The soils are estimated from texture by Rosetta. The intervals hold its published "
            f"error, half of which the whole field is taken to share.{advice}",
        )
    )
    told = []
    if curves:
        mean = result.parameters.mean(axis=0)
        after, before = correction.predicted(
            np.array([mean, mean - result.offset]), THETA, _CAPACITY
        )
        told.append(
            f"{counted(curves, 'measured curve')} moved field capacity by {after - before:+.3f}"
        )
    if with_k:
        factor = np.exp(result.offset[LN_KS])
        told.append(f"K measured in {counted(with_k, 'sample')} multiplied Ks by {factor:.2g}")
    if told:
        survey.notes.append(remark("texture-corrected", f"In the estimates, {' and '.join(told)}."))
    if outside.any():
        survey.notes.append(
            worry(
                "outside-rosetta",
                f"Rosetta knows few soils like {counted(outside.sum(), 'sample')} (site "
                f"{_named(survey, layers[outside])}): the bulk density is outside "
                f"{USUAL_DENSITY[0]:g} to {USUAL_DENSITY[1]:g} g/cm³, or they are nearly all clay "
                "or silt. Their errors were widened by half. Measure some of them.",
            )
        )
