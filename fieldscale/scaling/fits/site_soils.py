"""A separate soil for each site, with which Vogel's and Ahmed's techniques begin."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldscale.errors import InputError
from fieldscale.scaling.core.factors import Factors, differentiate
from fieldscale.scaling.core.method import ShapeFinding, curves_of
from fieldscale.scaling.core.problem import Values
from fieldscale.scaling.core.solver import Solution, solve
from fieldscale.scaling.core.uncertainty import uncertainty_of
from fieldscale.scaling.fits.extension import completed
from fieldscale.scaling.fits.families import Family, family_of
from fieldscale.scaling.fits.hydraulic import Hydraulic, hydraulic_readings
from fieldscale.scaling.fits.retention import for_own_shapes
from fieldscale.scaling.fits.soil_fit import solve_soil
from fieldscale.sites.survey import Survey
from fieldscale.soil import Soil
from fieldscale.support.arrays import Floats

# A site's few readings leave its shape loose, so it is held gently to the others'.
_SHAPE_PRIOR = 0.25


@dataclass(frozen=True, eq=False)
class SiteSoils:
    """Each layer's own parameters, named as in `soil_fit`.

    `joint` is the fit of one shape. `separate` gave the `values`, or is None for a given table.
    """

    data: Hydraulic
    family: Family
    joint: Solution
    separate: Solution | None
    values: dict[str, Any]

    @property
    def theta_r(self) -> Floats:
        """Each layer's residual water content."""
        return np.broadcast_to(self.values["theta_r"], len(self.data.layers))

    def errors_of(self, logs: Callable[[Values], Mapping[str, Floats]]) -> Floats | None:
        """Return the covariance of `logs` from the readings' noise, or None for a table."""
        if self.separate is None:
            return None
        own = uncertainty_of(self.separate).own
        slopes = differentiate(logs, self.separate)[1][:, :, : own.shape[1]]
        return slopes @ own @ slopes.transpose(0, 2, 1)

    def _theta_r_error(self) -> Floats:
        count = len(self.data.layers)
        covariance = self.errors_of(lambda p: {"theta_r": np.broadcast_to(p["theta_r"], count)})
        return np.zeros(count) if covariance is None else np.sqrt(covariance[:, 0, 0])

    def estimate(
        self, survey: Survey, method: str, factors: Factors, details: dict[str, Any]
    ) -> ShapeFinding:
        """Return the estimate with these factors, judged against the readings themselves."""
        soil, curves = factors.reference, []
        assert isinstance(soil, Soil)
        for series in self.joint.problem.series:
            head, k, water = (
                factors[f"{name}_factor"][series.site] for name in ("head", "conductivity", "water")
            )
            theta_r = self.theta_r[series.site]
            if series.name == "theta(head)":
                fitted = theta_r + water * (soil.theta(series.x / head) - soil.theta_r)
            elif series.name == "ln_k(head)":
                fitted = np.log(k * soil.conductivity(series.x / head) + 1e-300)
            else:
                theta = soil.theta_r + np.maximum(series.x - theta_r, 1e-3) / water
                fitted = np.log(k * soil.conductivity_at(theta) + 1e-300)
            curves.append(curves_of(series, fitted, factors, theta_r=theta_r))
        estimate = ShapeFinding(
            method=method,
            layers=self.data.layers,
            factors=factors,
            solution=self.joint,
            curves=tuple(curves),
            columns={"theta_r": self.theta_r, "se_theta_r": self._theta_r_error()},
            details=details,
        )
        return completed(survey, self.data, self.family, estimate)


def site_soils(survey: Survey, model: str | None) -> SiteSoils:
    """Fit each layer on its own, or take its parameters from the table."""
    data, family = hydraulic_readings(survey, needs_retention=True), family_of(model)
    if data.derived and family is not family_of(None):
        raise InputError("This method scales a table of van Genuchten parameters by that model.")
    joint = solve_soil(data, family, similar=False)
    if not data.derived:
        problem = for_own_shapes(joint, data, family).separate(_SHAPE_PRIOR)
        separate = solve(problem, most_iterations=30)
        return SiteSoils(data, family, joint, separate, separate.values)
    values = joint.values | data.tabled() | data.connectivity
    if "ln_ks" in values:
        measured = data.measured_ks[0]
        values["ln_ks"] = np.where(np.isnan(measured), values["ln_ks"], measured)
    return SiteSoils(data, family, joint, None, values)
