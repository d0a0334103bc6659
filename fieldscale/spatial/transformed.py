"""The spatial model of a quantity that is kriged on another scale."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fieldscale.geostats.scales import Scale
from fieldscale.spatial.model import SpatialModel
from fieldscale.spatial.normal import NormalModel, Normals, of_groups
from fieldscale.spatial.places import Places
from fieldscale.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Transformed(SpatialModel):
    """The value that `scale` makes of a `normal` variable, with the errors that kriging cannot see.

    `unseen` is the SD of an error at each place, and `shared` that of one over the whole field.
    Both are as the scale takes errors: shares of the value, or amounts in its unit.
    """

    normal: NormalModel
    scale: Scale
    unseen: float = 0.0
    shared: float = 0.0

    @property
    def parts(self) -> Sequence[SpatialModel]:
        """The model of the variable that is kriged."""
        return (self.normal,)

    def describe(
        self, places: Places, levels: Sequence[float], thresholds: Sequence[float]
    ) -> Floats:
        """Compute the bands of the value."""
        return self._widened(places).on(self.scale, levels, thresholds)

    def simulate(self, places: Places) -> Floats:
        """Return the values of simulated fields of the kriged variable, with the other errors."""
        found = self._widened(places)
        groups = places.simulated_groups(found.shares)
        slope = of_groups(self.scale.slope(self.normal.normals(places).centre), groups)
        sd = of_groups(found.sd, groups)
        errors = self.normal.errors(places)
        errors = errors + slope * places.simulated_error(self.unseen, self.shared)
        scores = np.divide(errors, sd, out=np.zeros_like(errors), where=sd > 0)
        centre, sd = (of_groups(each, groups) for each in self.scale.placed(found.centre, found.sd))
        return self.scale.back(centre + sd * scores)

    def _widened(self, places: Places) -> Normals:
        found, error = self.normal.normals(places), math.hypot(self.unseen, self.shared)
        return replace(
            found,
            centre=found.centre - self.scale.lowering(found.centre, error),
            sd=np.hypot(found.sd, error * self.scale.slope(found.centre)),
        )
