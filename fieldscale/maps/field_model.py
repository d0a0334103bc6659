"""All that is known of a field, from which any map follows with no refit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fieldscale.arrays import Floats
from fieldscale.geostats import KrigingModel
from fieldscale.maps.descaling.catalogue import MapRequest
from fieldscale.maps.descaling.drainage import Span
from fieldscale.maps.descaling.properties import Properties, head_and_speed_powers
from fieldscale.maps.descaling.response import FactorEstimate
from fieldscale.maps.factor_field import FactorField
from fieldscale.maps.grid import Layout
from fieldscale.maps.soil_groups import soil_groups
from fieldscale.scaling import ScalingResult

LATTICE_POINTS = 1000
SIMULATIONS = 256
_REACH = 4.5  # SDs of a cell's factors that the tables of seepage cover


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FieldModel:
    """A scaling, its kriged factors and their grid. `request` holds the maps first asked for."""

    scaling: ScalingResult
    factors: FactorField
    layout: Layout
    request: MapRequest = field(default_factory=MapRequest)
    seed: int = 0

    @property
    def kriging(self) -> Mapping[str, KrigingModel]:
        """The model of each free factor's logarithm."""
        return self.factors.kriging

    @property
    def site_xy(self) -> Floats:
        """The sites that were kriged, in metres."""
        return next(iter(self.kriging.values())).xy

    @cached_property
    def lattice(self) -> Floats:
        """Evenly spread points that stand for the whole field."""
        return self.layout.lattice(LATTICE_POINTS)

    @cached_property
    def on_lattice(self) -> FactorEstimate:
        """The kriged factors there."""
        return self.factors.estimate(self.lattice)

    @cached_property
    def simulated(self) -> Floats:
        """Equally likely logarithms of the factors there, (simulations, points, factors)."""
        return self.factors.simulate(
            self.lattice, self.on_lattice, count=SIMULATIONS, seed=self.seed
        )

    @cached_property
    def properties(self) -> Properties:
        """The responses of this field's reference soils."""
        scalings = soil_groups(self.scaling).scalings.values()
        return Properties(
            references=tuple(each.reference for each in scalings),
            draws=tuple(each.reference_draws for each in scalings),
            shares=self.on_lattice.shares.mean(axis=0),
            free_factors=tuple(self.kriging),
            span=self._span(),
        )

    def _span(self) -> Span:
        powers, found = head_and_speed_powers(tuple(self.kriging)), self.on_lattice
        # Cells at the sites reach further than any point of the lattice.
        means = np.vstack([found.mean, self.factors.estimate(self.site_xy).mean]) @ powers.T
        centre = (found.mean @ powers.T).mean(axis=0)
        reach = np.abs(means - centre).max(axis=0) + _REACH * np.abs(powers) @ found.sd.max(axis=0)
        (head, speed), (head_reach, speed_reach) = centre.tolist(), reach.tolist()
        return Span(head=head, speed=speed, head_reach=head_reach, speed_reach=speed_reach)
