"""The spatial model of a quantity that physics keeps on one side of another."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fieldscale.geostats import KrigingModel
from fieldscale.spatial.model import SpatialModel
from fieldscale.spatial.places import Places
from fieldscale.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Ordered(SpatialModel):
    """A `model` whose every quantile stays under that of `bound`, or with `above` over it.

    Unsaturated conductivity thus never passes the saturated, and seepage never falls with time.
    """

    model: SpatialModel
    bound: SpatialModel
    above: bool = False

    @property
    def parts(self) -> Sequence[SpatialModel]:
        """The model and its bound."""
        return self.model, self.bound

    @property
    def fits(self) -> tuple[KrigingModel, ...]:
        """The fitted variables of the model. Those of the bound belong to the bound's own map."""
        return self.model.fits

    @property
    def notes(self) -> tuple[str, ...]:
        """What to know of the model, apart from its bound."""
        return self.model.notes

    def describe(
        self, places: Places, levels: Sequence[float], thresholds: Sequence[float]
    ) -> Floats:
        """Compute the bands. Ordering every quantile orders the means and the chances too."""
        own, bound = (each.predict(places, levels, thresholds) for each in self.parts)
        rows = self._limited(own, bound)
        rows[1] = np.where(rows[0] == own[0], own[1], bound[1])
        return rows

    def simulate(self, places: Places) -> Floats:
        """Return the model's fields, each value limited by the bound's value of the same rank."""
        own = self.model.simulate(places)
        bound = np.empty_like(own)
        ranked = np.sort(self.bound.simulate(places), axis=0)
        np.put_along_axis(bound, own.argsort(axis=0), ranked, axis=0)
        return self._limited(own, bound)

    def _limited(self, own: Floats, bound: Floats) -> Floats:
        return np.maximum(own, bound) if self.above else np.minimum(own, bound)
