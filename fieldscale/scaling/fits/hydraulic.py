"""Retention and conductivity readings, from measurements or from a table of parameters."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fieldscale.errors import InputError
from fieldscale.scaling.core.problem import CurveSeries, Values
from fieldscale.scaling.fits.families import Family, family_of
from fieldscale.sites.kinds import PARAMETERS
from fieldscale.sites.readings.k_readings import LN_K_NOISE
from fieldscale.sites.survey import Readings, Survey, drop_impossible_theta
from fieldscale.soil.measured import LIMIT_SUCTIONS
from fieldscale.support.arrays import Floats, Integers
from fieldscale.support.notes import assumed
from fieldscale.support.phrases import counted, listed

RETENTION = ("head", "theta")

THETA_NOISE = 0.01  # the SD that is assumed where no reading is left over to estimate it
_AS_SATURATED = 0.1001  # cm of suction; instruments that work in pF put Ks at pF −1
_NEAR_SATURATION = 25.0  # cm of suction

# A table's curves are compared from saturation to wilting, and in K over the range that drains.
_CAPACITY, _WILTING = LIMIT_SUCTIONS
_TABLE_HEADS = -np.array([_WILTING, 5000, 2000, 1000, 500, _CAPACITY, 200, 100, 60, 30, 10, 3, 0])
_DRAINING = _TABLE_HEADS >= -_CAPACITY


@dataclass(frozen=True, eq=False)
class Hydraulic:
    """The usable readings of the survey's `layers`. Conductivity is ln(cm/day).

    `facts` holds each layer's given parameters, NaN where there is none. With `derived`, the
    readings were computed from those, and with `k_derived` those of K too.
    `ks_error` is the SD of a reading of ln Ks, where it is
    given. `water_scale` is 1, or more for a soil that holds several times its own mass of water.
    `fits` keeps the fits that several methods start from.
    """

    layers: Integers
    retention: Readings
    k_of_head: Readings
    k_of_theta: Readings
    facts: dict[str, Floats]
    derived: bool
    k_derived: bool = False
    ks_error: float | None = None
    water_scale: float = 1.0
    fits: dict[Any, Any] = field(default_factory=dict, init=False)

    @property
    def has_k(self) -> Floats:
        """The number of conductivity readings in each layer."""
        count = len(self.layers)
        return self.k_of_head.total(None, count) + self.k_of_theta.total(None, count)

    @property
    def unsaturated_k(self) -> bool:
        """Whether conductivity was read anywhere but at saturation."""
        return bool(len(self.k_of_theta) or (self.k_of_head.x < 0).any())

    @cached_property
    def ks_noise(self) -> float:
        """The SD of one reading of ln Ks: as given, as replicates show it, or as assumed.

        A table of parameters is taken as it stands.
        """
        if self.ks_error is not None or self.derived:
            return self.ks_error or 0.0
        ks, count = self.k_of_head.where(self.k_of_head.x == 0), len(self.layers)
        spare = len(ks) - np.count_nonzero(ks.total(None, count))
        squares = np.sum((ks.y - ks.mean(ks.y, count)[ks.layer]) ** 2) if spare else 0.0
        return float(np.sqrt((squares + 2 * LN_K_NOISE**2) / (spare + 2)))

    @cached_property
    def measured_ks(self) -> tuple[Floats, Floats]:
        """Each layer's mean reading of ln Ks and its variance, or NaN."""
        ks, count = self.k_of_head.where(self.k_of_head.x == 0), len(self.layers)
        number = np.where(ks.total(None, count) > 0, ks.total(None, count), np.nan)
        return ks.total(ks.y, count) / number, self.ks_noise**2 / number

    @cached_property
    def wettest(self) -> Floats:
        """Each layer's greatest water content, or where it has none the others' median."""
        wettest = self.retention.largest(self.retention.y, len(self.layers))
        return np.where(np.isnan(wettest), np.nanmedian(wettest), wettest)

    @property
    def residual_limit(self) -> Floats:
        """The greatest θr that each layer can have."""
        conducting = -self.k_of_theta.largest(-self.k_of_theta.x, len(self.layers))
        return np.fmin(0.9 * np.fmin(self.wettest, self.facts["theta_s"]), 0.99 * conducting)

    @property
    def reaches_saturation(self) -> bool:
        """Whether a quarter of the layers have a θs, or a reading near enough to tell it."""
        nearest = -self.retention.largest(self.retention.x, len(self.layers))
        told = (nearest <= _NEAR_SATURATION) | ~np.isnan(self.facts["theta_s"])
        return bool(told.sum() >= np.sum(~np.isnan(nearest)) / 4)

    @property
    def connectivity(self) -> dict[str, Floats]:
        """Each layer's given l as a parameter of the fit, or nothing where none is given."""
        given = self.facts["l"]
        return {} if np.isnan(given).all() else {"connectivity": _filled(given)}

    def tabled(self) -> dict[str, Floats]:
        """Return a table's retention curves as parameters of the fit. A gap takes the median."""
        valid = self.retention.total(None, len(self.layers)) > 0
        theta_r, theta_s, alpha, n = (
            _filled(np.where(valid, self.facts[role], np.nan)) for role in PARAMETERS
        )
        ln_head, shape = -np.log(alpha), np.log(n - 1)
        return {"theta_r": theta_r, "theta_s": theta_s, "ln_head": ln_head, "shape": shape}


def _filled(values: Floats) -> Floats:
    return np.where(np.isnan(values), np.nanmedian(values), values)


def hydraulic_readings(survey: Survey, *, needs_retention: bool = False) -> Hydraulic:
    """Screen the survey's retention and conductivity. A `ks` counts as K at zero head.

    A table of parameters gives its Ks, and with `needs_retention` its whole curves of K.
    """
    derived = survey.has(*PARAMETERS) and not survey.has(*RETENTION)
    key = "hydraulic", derived and needs_retention and not survey.has("k")
    if key not in survey.memo:
        survey.memo[key] = _read(survey, derived=derived, k_derived=key[1])
    data: Hydraulic = survey.memo[key]
    if needs_retention and not len(data.retention):
        raise InputError(" ".join(["This method needs usable retention curves.", *survey.notes]))
    return data


def _read(survey: Survey, *, derived: bool, k_derived: bool) -> Hydraulic:
    facts = {role: survey.fact(role) for role in (*PARAMETERS, "ks", "l", "bulk_density")}
    head, k = np.minimum(survey.column("head"), 0), survey.column("k")
    saturated = Readings.of(survey.layer, np.zeros(len(k)), survey.column("ks"))
    # A site's ks is repeated on each of its rows.
    repeat = (np.diff(saturated.layer, prepend=-1) == 0) & (np.diff(saturated.y, prepend=0) == 0)
    by_head = [
        Readings.of(survey.layer, np.where(head >= -_AS_SATURATED, 0, head), k),
        saturated.where(~repeat),
    ]
    if derived:
        retention, from_table = _table_curves(survey, facts)
        if k_derived:
            by_head = [from_table, by_head[1].where(by_head[1].y <= 0)]
    else:
        retention = _screened(survey, Readings.of(survey.layer, head, survey.column("theta")))
    k_of_head = Readings.of(*(np.concatenate(a) for a in zip(*map(_arrays, by_head), strict=True)))
    theta = np.where(np.isnan(head), survey.column("theta"), np.nan)
    if not len(retention) and survey.has("theta", "k"):
        theta = survey.column("theta")
        k_of_head = k_of_head.where(np.zeros(len(k_of_head), bool))
    k_of_theta = Readings.of(survey.layer, theta, k)
    k_of_theta = drop_impossible_theta(survey, k_of_theta, k_of_theta.x)
    k_of_theta = survey.drop_readings(k_of_theta, k_of_theta.x == 0, "of K at θ = 0")
    k_of_head = _without_rising(survey, _logarithms(survey, k_of_head))
    layers, (retention, k_of_head, k_of_theta) = survey.renumbered(
        retention, k_of_head, _logarithms(survey, k_of_theta)
    )
    facts["theta_s"] = np.where(facts["theta_s"] > 0, facts["theta_s"], np.nan)
    facts = {role: values[layers] for role, values in facts.items()}
    scale = max(retention.y.max(initial=0) / 0.7, 1) if survey.by_mass else 1.0
    return Hydraulic(
        layers, retention, k_of_head, k_of_theta, facts, derived, k_derived, survey.ks_error, scale
    )


def soil_series(data: Hydraulic, family: Family) -> tuple[CurveSeries, ...]:
    """Return a series for each of θ(h), ln K(h) and ln K(θ) that was read."""

    def theta(p: Values, head: Floats) -> Floats:
        saturation = family.unit(p).theta(head * np.exp(-p["ln_head"]))
        return p["theta_r"] + (p["theta_s"] - p["theta_r"]) * saturation

    def k_of_head(p: Values, head: Floats) -> Floats:
        relative = family.unit(p).conductivity(head * np.exp(-p["ln_head"]))
        return _ln_ks(p) + np.log(relative + 1e-300)

    def k_of_theta(p: Values, theta: Floats) -> Floats:
        relative = family.unit(p).conductivity_at((theta - p["theta_r"]) / pore_space(p))
        return _ln_ks(p) + np.log(relative + 1e-300)

    kinds = (
        ("theta(head)", data.retention, theta, THETA_NOISE * data.water_scale),
        ("ln_k(head)", data.k_of_head, k_of_head, LN_K_NOISE),
        ("ln_k(theta)", data.k_of_theta, k_of_theta, LN_K_NOISE),
    )
    return tuple(
        CurveSeries(
            name, readings.layer, readings.x, readings.y, curve, noise, derived=data.derived
        )
        for name, readings, curve, noise in kinds
        if len(readings)
    )


def _ln_ks(p: Values) -> Floats:
    return p["ln_ks"] if "ln_ks" in p else p["miller_ks"] - 2 * p["ln_head"]


def pore_space(p: Values) -> Floats:
    """Return θs − θr, kept above zero."""
    return np.maximum(p["theta_s"] - p["theta_r"], 1e-3)


def _arrays(readings: Readings) -> tuple[Integers, Floats, Floats]:
    return readings.layer, readings.x, readings.y


def _logarithms(survey: Survey, k: Readings) -> Readings:
    k = survey.drop_readings(k, k.y <= 0, "with K ≤ 0")
    return replace(k, y=np.log(k.y))


def _screened(survey: Survey, retention: Readings) -> Readings:
    retention = survey.drop_short_curves(drop_impossible_theta(survey, retention, retention.y), 2)
    if not len(retention):
        return retention
    count, log_suction = len(survey.layers), np.log1p(-retention.x)
    slope = retention.slope(log_suction, count)
    # A faint rise is noise on the flat, wet end of a curve, which still tells θs.
    rises = (slope > 0) & (retention.r_squared(log_suction, count) > 0.25)
    # A clay may keep its water in the tensiometers' range, but no soil does far beyond it.
    dry = retention.largest(-retention.x, count) >= 1000
    flat = (slope == 0) | (dry & retention.unresponsive(count))
    retention = survey.drop_curves(retention, flat, "in which θ does not change with suction")
    return survey.drop_curves(retention, rises, "in which θ rises with suction")


def _without_rising(survey: Survey, ln_k: Readings) -> Readings:
    if not len(ln_k):
        return ln_k
    count, log_suction = len(survey.layers), np.log1p(-ln_k.x)
    rises = (ln_k.slope(log_suction, count) > 0.5) & (ln_k.r_squared(log_suction, count) > 0.6)
    rises &= ln_k.total(None, count) > 3
    return survey.drop_curves(ln_k, rises, "in which K rises with suction")


def _table_curves(survey: Survey, facts: dict[str, Floats]) -> tuple[Readings, Readings]:
    theta_r, theta_s, alpha, n = (facts[role] for role in PARAMETERS)
    valid = (theta_r >= 0) & (theta_r < theta_s) & (alpha > 0) & (n > 1)
    valid &= survey.by_mass | (theta_s <= 1)
    rule = "0 ≤ theta_r < theta_s ≤ 1, alpha > 0 and n > 1"
    if not valid.any():
        raise InputError(
            f"No row of van Genuchten parameters has {rule}. "
            "If alpha and n are base-10 logarithms, convert them."
        )
    wrong = np.intersect1d(np.flatnonzero(~valid), survey.layer)
    if len(wrong):
        sites = listed(survey.names[survey.layers["site"].to_numpy()[wrong]])
        survey.notes.append(
            assumed(
                "parameters-dropped",
                f"Left out {counted(len(wrong), 'row')} of parameters without {rule} (site "
                f"{sites}).",
            )
        )
    layer = np.repeat(np.flatnonzero(valid), len(_TABLE_HEADS))
    head = np.tile(_TABLE_HEADS, valid.sum())
    mualem = np.full(len(n), 0.5) if np.isnan(facts["l"]).all() else _filled(facts["l"])
    shape = family_of(None).unit({"shape": np.log(n[layer] - 1), "connectivity": mualem[layer]})
    theta = theta_r[layer] + (theta_s - theta_r)[layer] * shape.theta(head * alpha[layer])
    k = facts["ks"][layer] * shape.conductivity(head * alpha[layer])
    drains = np.tile(_DRAINING, valid.sum()) & (k > 0)
    return Readings(layer, head, theta), Readings(layer, head, k).where(drains)
