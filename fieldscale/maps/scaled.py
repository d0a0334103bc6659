"""The spatial model of the scaled route: the kriged factors, descaled into a quantity."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fieldscale.geostats.scales import Amount
from fieldscale.maps.descaling.response import Response
from fieldscale.maps.misfit import Misfit
from fieldscale.spatial.joint import Joint
from fieldscale.spatial.model import SpatialModel
from fieldscale.spatial.places import Places
from fieldscale.support.arrays import Floats

_MOST_LEVERAGE = 5.0  # a value that is nearly all θr still has a spread of its own


@dataclass(frozen=True, kw_only=True, eq=False)
class Scaled(SpatialModel):
    """A quantity that follows from the kriged `factors` by its `response`.

    Attributes:
        factors: The factors' logarithms over the field.
        response: How the value follows from them.
        amount: The bounds of a quantity that adds up, whose mean no error may move. For one that
            multiplies it is None, and no error moves the median.
        unseen: The SD of an error at each place that no reading shows, as a share of the value.
        shared: The like for an error over the whole field.
        misfit: What the response misses at the sites. Its scatter adds to `unseen`.
        typical: A usual value, against which those shares are turned into errors of the part that
            the factors change. It is needed only where the response has offsets.
    """

    factors: Joint
    response: Response
    amount: Amount | None = None
    unseen: float = 0.0
    shared: float = 0.0
    misfit: Misfit | None = None
    typical: float = 1.0

    @property
    def parts(self) -> Sequence[SpatialModel]:
        """The kriged factors."""
        return self.factors.variables

    def describe(
        self, places: Places, levels: Sequence[float], thresholds: Sequence[float]
    ) -> Floats:
        """Integrate the response over the factors' distribution at each place."""
        local, shared, shift = self._errors(places)
        rows = self.response.distribution(
            self.factors.estimate(places),
            levels=levels,
            thresholds=thresholds,
            shift=shift,
            variance=local + shared,
        )
        if self.amount is not None:
            values, limits = [0, *range(2, 2 + len(levels))], np.array(thresholds)
            rows[values] = self.amount.back(rows[values])
            rows[2 + len(levels) :][limits >= self.amount.ceiling] = 0
            rows[2 + len(levels) :][limits < 0] = 1
        return rows

    def simulate(self, places: Places) -> Floats:
        """Return the response to simulated fields of the factors, with the other errors."""
        estimate, (local, shared, shift) = self.factors.estimate(places), self._errors(places)
        values = self.response.at(
            estimate.mean + self.factors.errors(places),
            np.eye(estimate.shares.shape[1])[places.simulated_groups(estimate.shares)],
            shift + places.simulated_error(np.sqrt(local), np.sqrt(shared)),
        )
        return values if self.amount is None else self.amount.back(values)

    def _errors(self, places: Places) -> tuple[Floats, Floats, Floats]:
        """Return the two variances of the errors as terms of the response's u, and their mean."""
        scatter = self.misfit.scatter(places) if self.misfit else 0.0
        local, shared = np.asarray(self.unseen**2 + scatter), np.asarray(self.shared**2)
        if self.amount is None:
            return local, shared, np.zeros(())
        scaled_part = self.typical - self.response.offsets.mean()
        leverage = self.typical / max(scaled_part, self.typical / _MOST_LEVERAGE, math.ulp(0))
        local, shared = leverage**2 * local, leverage**2 * shared
        return local, shared, -(local + shared) / 2
