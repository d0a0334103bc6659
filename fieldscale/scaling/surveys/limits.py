"""The laboratory's usual sheet: field capacity and wilting point, and perhaps Ks."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fieldscale.scaling.core.factors import Factors
from fieldscale.scaling.core.method import Finding
from fieldscale.scaling.result import Curves
from fieldscale.sites.kinds import LIMITS, at_limit
from fieldscale.sites.on_demand import OnDemand
from fieldscale.sites.profiles import SiteProfiles
from fieldscale.sites.readings.k_readings import k_readings
from fieldscale.sites.survey import Readings, Survey
from fieldscale.sites.uncertain import UncertainProfile
from fieldscale.soil.measured import LIMIT_SUCTIONS, WaterLimits
from fieldscale.soil.profile import SoilProfile
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import assumed, remark

LIMIT_NOISE = 0.005  # SD of one reading from a pressure plate, where no replicate tells it


def fit(survey: Survey) -> Finding:
    """Return each layer's measured limits. The water factor follows the water between them."""
    readings = limit_readings(survey)
    count = len(survey.layers)
    values, numbers = np.full((2, count, 3), np.nan)
    for i, suction in enumerate(LIMIT_SUCTIONS):
        part = readings.where(readings.x == -suction)
        numbers[:, i] = np.where(part.total(None, count) > 0, part.total(None, count), np.nan)
        values[:, i] = part.total(part.y, count) / numbers[:, i]
    errors = _noise(readings, values, numbers, survey.layers["depth"]) / np.sqrt(numbers)
    wrong = values[:, 0] <= values[:, 1]
    readings = survey.drop_curves(readings, wrong, "with no more water at 1/3 bar than at 15 bar")
    values[wrong, :2] = np.nan
    k = k_readings(survey)
    saturated = Readings(k.layer, k.error**-2.0, k.ln_k).where(k.suction == 0)
    weight = pd.Series(saturated.total(saturated.x, count)).where(lambda total: total > 0)
    values[:, 2] = saturated.total(saturated.x * saturated.y, count) / weight
    errors[:, 2] = weight**-0.5
    layers, (readings, _) = survey.renumbered(readings, saturated)
    values, errors = values[layers], errors[layers]

    factors = _factors(values, errors)
    read = np.unique(-readings.x).tolist()
    survey.notes.append(
        remark("limits-only", "The water contents were taken as measured; no curve was fitted.")
    )
    if survey.ks is not None:
        text = "`ks` was not used: two water contents give no flow. With a texture they would."
        survey.notes.append(assumed("ks-unused", text))
    return Finding(
        method="limits",
        layers=layers,
        factors=factors,
        curves=(_curves(readings, values, factors),) if read else (),
        loose=dict.fromkeys(factors.names, np.inf),
        own=SiteProfiles(
            sites=_LimitSoils(values, errors),
            theta_suctions=(read[0], read[-1]) if read else None,
            k_suctions=(0.0, 0.0) if len(saturated) else None,
        ),
    )


def limit_readings(survey: Survey, *, with_theta: bool = True) -> Readings:
    """Return θ against head, from the limits' own columns or from readings at their heads."""
    parts = []
    for i, (role, suction) in enumerate(zip(LIMITS, LIMIT_SUCTIONS, strict=True)):
        named = pd.DataFrame({"layer": survey.layer, "theta": survey.column(role)})
        # Beside a curve, a layer's limit is repeated on each row.
        named = named.drop_duplicates() if survey.has("head") else named
        read = pd.DataFrame({"layer": survey.layer, "theta": survey.column("theta")})
        read = read[at_limit(survey.column("head"), i) & with_theta]
        parts.append(pd.concat([named, read]).assign(head=-suction))
    rows = pd.concat(parts)
    found = Readings.of(*(rows[name].to_numpy() for name in ("layer", "head", "theta")))
    return survey.drop_readings(found, found.y <= 0, "of a water content of zero")


def _own(readings: Readings, values: Floats) -> Floats:
    """Return the mean of each reading's layer at its suction."""
    return values[readings.layer, (readings.x != -LIMIT_SUCTIONS[0]).astype(int)]


def _noise(readings: Readings, values: Floats, numbers: Floats, depth: pd.Series) -> float:
    """Return the SD of one reading. Without replicates, it is a small part of the sites' spread."""
    wet, dry = values[:, :2].T
    each = pd.DataFrame([wet, dry, (wet - dry) / 2**0.5]).T
    spread = each.groupby(depth.fillna(0)).var().mean().min()
    assumed = np.fmin(LIMIT_NOISE**2, spread / 8)
    squares = np.sum((readings.y - _own(readings, values)) ** 2)
    return float(np.sqrt((squares + 2 * assumed) / (np.nansum(numbers - 1) + 2)))


def _factors(values: Floats, errors: Floats) -> Factors:
    """Return the factors. A layer with no reading gets the typical one, with a large error."""
    wet, dry, ln_ks = values.T
    both = np.isfinite(wet - dry)
    if both.any():
        water, error = wet - dry, np.hypot(errors[:, 0], errors[:, 1])
        residual = float(dry[both].mean())
        reference = WaterLimits(theta_fc=residual + 1, theta_wp=residual)
    elif np.isfinite(wet).any():
        water, error, reference = wet, errors[:, 0], WaterLimits(theta_fc=1.0)
    else:
        water, error, reference = dry, errors[:, 1], WaterLimits(theta_wp=1.0)
    found = {"water_factor": (np.log(water), error / water)}
    if np.isfinite(ln_ks).any():
        found["conductivity_factor"], reference = (ln_ks, errors[:, 2]), replace(reference, ks=1.0)
    logs, sd = (pd.DataFrame({name: pair[i] for name, pair in found.items()}) for i in (0, 1))
    sd = sd.fillna(3 * logs.std().fillna(0) + sd.mean()).fillna(1).to_numpy()
    return Factors(
        names=tuple(found),
        logs=logs.fillna(logs.mean()).fillna(0).to_numpy(),
        covariance=sd[:, :, None] ** 2 * np.eye(len(found)),
        reference=reference,
        draws=(),
        at_bound=np.zeros(len(values), bool),
    ).normalised()


@dataclass(eq=False)
class _LimitSoils(OnDemand):
    """Each layer's soil, from its field capacity, wilting point and ln Ks with their errors."""

    values: Floats
    errors: Floats

    def __len__(self) -> int:
        return len(self.values)

    def build(self, row: int) -> UncertainProfile:
        wet, dry, ln_ks = (None if np.isnan(v) else v for v in self.values[row].tolist())
        soil = WaterLimits(
            theta_fc=wet, theta_wp=dry, ks=None if ln_ks is None else float(np.exp(ln_ks))
        )
        noise = np.diag(self.errors[row][np.isfinite(self.values[row])])
        return UncertainProfile(best=SoilProfile(soils=(soil,)), noise=noise, unseen=np.empty(0))


def _curves(readings: Readings, values: Floats, factors: Factors) -> Curves:
    reference = factors.reference
    assert isinstance(reference, WaterLimits)
    own = _own(readings, values)
    typical = reference.theta(readings.x)
    typical = np.where(np.isnan(typical), own, typical)
    return Curves(
        x_name="head",
        y_name="theta",
        curve=readings.layer,
        x=readings.x,
        y=readings.y,
        descaled=own,
        scaled_x=readings.x,
        scaled_y=typical + (readings.y - own) / factors["water_factor"][readings.layer],
        reference_y=typical,
    )
