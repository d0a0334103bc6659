"""From what a method found of each layer to the profiles of the sites."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fieldscale.scaling.core.factors import Factors
from fieldscale.scaling.core.method import Finding
from fieldscale.scaling.own.scaled import ScaledSoils
from fieldscale.sites.measured_drainage import MeasuredDrainage
from fieldscale.sites.on_demand import OnDemand
from fieldscale.sites.profiles import SiteProfiles
from fieldscale.sites.stacking import Stacked
from fieldscale.sites.survey import Survey
from fieldscale.sites.uncertain import UncertainProfile
from fieldscale.soil.base import ks_of
from fieldscale.support.arrays import Floats, Integers

_TYPICAL_DEPTH = 100.0  # cm, the depth that maps describe unless another is asked for


def profiles_of(
    survey: Survey, estimate: Finding, rows: Integers, factors: Factors
) -> SiteProfiles:
    """Return the profiles that these `rows` of the estimate's layers make, by rising site number.

    `factors` are those of the same sites.
    """
    own = estimate.own or SiteProfiles(sites=ScaledSoils(estimate.factors))
    layers = estimate.layers[rows]
    sites, site = np.unique(survey.layers["site"].to_numpy()[layers], return_inverse=True)
    depths = [survey.layers["depth"].to_numpy(), survey.fact("top"), survey.fact("bottom")]
    drainage = MeasuredDrainage.of(survey, sites)
    if len(rows) < len(own):
        own = own.take(rows)
    stacked: OnDemand = Stacked(own.sites, site, np.column_stack(depths)[layers])
    if estimate.typical_ks is not None:
        stacked = _AtTypicalKs(stacked, estimate.typical_ks, factors.conductivity_weights)
    return replace(own, sites=stacked, drainage=drainage, **_suctions(estimate))


def _suctions(estimate: Finding) -> dict[str, Any]:
    """Return the range of suction over which each of θ and K was read."""
    return {
        name: (abs(float(c.x.max())), abs(float(c.x.min())))
        for name, y in (("theta_suctions", "theta"), ("k_suctions", "ln_k"))
        for c in estimate.curves
        if (c.x_name, c.y_name) == ("head", y) and getattr(estimate.own, name, None) is None
    }


@dataclass(eq=False)
class _AtTypicalKs(OnDemand):
    """Profiles moved so that the Ks of their layers in series has the geometric mean `ks`."""

    profiles: OnDemand
    ks: float
    weights: Floats

    def __len__(self) -> int:
        return len(self.profiles)

    @cached_property
    def _factor(self) -> float:
        resistances = [
            sum(cm / (ks_of(soil) or np.nan) for cm, soil in site.best.down_to(_TYPICAL_DEPTH))
            for site in self.profiles
        ]
        return self.ks * float(np.exp(self.weights @ np.log(resistances))) / _TYPICAL_DEPTH

    def build(self, row: int) -> UncertainProfile:
        """Return the profile of one site. Its errors are of ln K, so they stay as they are."""
        site = self.profiles[row]
        soils = tuple(soil.scaled(conductivity_factor=self._factor) for soil in site.best.soils)
        return replace(site, best=replace(site.best, soils=soils))
