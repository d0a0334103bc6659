"""Ks alone, or K at one or a few tensions. No curve is fitted, so nothing else is implied."""

from dataclasses import dataclass, replace

import numpy as np

from fieldscale.errors import InputError
from fieldscale.scaling.core.factors import Factors
from fieldscale.scaling.core.method import Finding
from fieldscale.scaling.result import Curves
from fieldscale.sites.on_demand import OnDemand
from fieldscale.sites.profiles import SiteProfiles
from fieldscale.sites.readings.k_readings import KReadings, k_readings
from fieldscale.sites.readings.tensions import AtTensions, at_tensions
from fieldscale.sites.survey import Survey
from fieldscale.sites.uncertain import UncertainProfile, moves_of
from fieldscale.soil.measured import SaturatedConductivity, TensionConductivity
from fieldscale.soil.profile import SoilProfile
from fieldscale.support.arrays import Floats, Integers
from fieldscale.support.notes import assumed, remark, worry

_GARDNER_ALPHA = 0.12  # 1/cm, of most structured soils (Elrick and Reynolds 1992)
_DRY_POWER_ERROR = 0.3  # SD of its logarithm, so that the power is from about 2 to 5


def fit(survey: Survey) -> Finding:
    """Return each layer's conductivity at the tensions read, as a factor on their mean."""
    readings = k_readings(survey)
    if not len(readings.layer):
        raise InputError("No conductivity is above zero. Check the column k or ks.")
    return conductivity_finding(survey, "conductivity", readings)


def conductivity_finding(
    survey: Survey, method: str, readings: KReadings, shared: float = 0.0
) -> Finding:
    """Return the finding of some readings of K. `shared` is an SD of ln K common to all."""
    layers, layer = np.unique(readings.layer, return_inverse=True)
    found = at_tensions(replace(readings, layer=layer))
    typical = found.logs.mean(axis=0)
    factors = Factors(
        names=("conductivity_factor",),
        logs=(found.logs - typical).mean(axis=1, keepdims=True),
        covariance=found.covariance.mean(axis=(1, 2), keepdims=True),
        reference=_soil(found.suctions, typical),
        draws=(),
        at_bound=np.zeros(len(layers), bool),
    )
    if shared:
        factors = factors.with_shared_error(shared**2, conductivity_factor=1)
    if len(typical) > 1 and typical[-1] > typical[0] + 0.1:
        survey.notes.append(
            worry("k-rises", "K rises with suction, which no soil's does. Check the column head.")
        )
    if survey.ks is not None:
        survey.notes.append(assumed("ks-unused", "`ks` was not used, because K was measured."))
    reach = float(readings.suction.min()), float(readings.suction.max())
    if reach[1] > 0:
        told = f"{reach[0]:g}" if reach[0] == reach[1] else f"{reach[0]:g} to {reach[1]:g}"
        survey.notes.append(
            remark("k-at-tensions", f"K is known at {told} cm of suction, and no curve was fitted.")
        )
    return Finding(
        method=method,
        layers=layers,
        factors=factors,
        curves=(_curves(readings, layer, found.suctions, typical, factors.logs[:, 0]),),
        details={"suctions_cm": found.suctions.tolist()},
        own=SiteProfiles(sites=_ConductivitySoils(found, shared), k_suctions=reach),
    )


def _soil(suctions: Floats, logs: Floats) -> SaturatedConductivity | TensionConductivity:
    if not suctions.any():
        return SaturatedConductivity(ks=float(np.exp(logs[0])))
    slope = (logs[0] - logs[1]) / (suctions[1] - suctions[0]) if len(logs) > 1 else _GARDNER_ALPHA
    return TensionConductivity(
        suctions=tuple(suctions.tolist()),
        k=tuple(np.exp(logs).tolist()),
        wet_gain=float(np.exp(np.clip(slope * suctions[0], 0, 5))),
    )


@dataclass(eq=False)
class _ConductivitySoils(OnDemand):
    found: AtTensions
    shared: float

    def __len__(self) -> int:
        return len(self.found.logs)

    def build(self, row: int) -> UncertainProfile:
        suctions = self.found.suctions
        soil = _soil(suctions, self.found.logs[row])
        noise = moves_of(self.found.covariance[row])
        method = np.full(len(suctions), self.shared)
        if not suctions.any():
            return UncertainProfile(
                best=SoilProfile(soils=(soil,)),
                noise=noise,
                unseen=np.empty(0),
                shared={"method": method},
            )
        # The coordinates are the suctions, ln K at each, ln wet_gain and ln dry_power.
        around = len(suctions), 2
        wet, dry = np.eye(sum(around) + len(suctions))[-2:]
        # Pores too wide to fill at the least tension may carry much, or nothing.
        wet, dry = wet * 0.3 * min(suctions[0], 25) ** 0.5, dry * _DRY_POWER_ERROR
        return UncertainProfile(
            best=SoilProfile(soils=(soil,)),
            noise=np.pad(noise, ((0, 0), around)),
            unseen=np.array([wet, dry]) / 2,
            shared={"method": np.pad(method, around), "wet end": wet, "dry end": dry},
        )


def _curves(
    readings: KReadings, layer: Integers, suctions: Floats, typical: Floats, level: Floats
) -> Curves:
    reference = np.interp(readings.suction, suctions, typical)
    return Curves(
        x_name="head",
        y_name="ln_k",
        curve=layer,
        x=0 - readings.suction,
        y=readings.ln_k,
        descaled=reference + level[layer] if len(layer) > len(level) else readings.ln_k,
        scaled_x=0 - readings.suction,
        scaled_y=readings.ln_k - level[layer],
        reference_y=reference,
    )
