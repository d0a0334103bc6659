"""Models under which a variable is normal within each group of soils, and their bands."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from fieldscale.geostats.scales import Plain, Scale
from fieldscale.spatial.model import SpatialModel
from fieldscale.spatial.places import Places
from fieldscale.support.arrays import Floats, Integers

_HALVINGS = 20


@dataclass(frozen=True, eq=False)
class Normals:
    """A mixture of normal distributions at n places. Each array is (n, groups)."""

    centre: Floats
    sd: Floats
    shares: Floats

    def on(self, scale: Scale, levels: Sequence[float], thresholds: Sequence[float]) -> Floats:
        """Return the rows of `SpatialModel.predict` for the value that `scale` makes of them."""
        centre, sd = scale.placed(self.centre, self.sd)
        means, variances = scale.moments(centre, sd)
        mean = (self.shares * means).sum(axis=1)
        variance = (self.shares * (variances + (means - mean[:, None]) ** 2)).sum(axis=1)
        quantiles = [scale.back(_quantile(centre, sd, self.shares, level)) for level in levels]
        least, most = scale.back(np.array([-np.inf, np.inf]))
        chances = [
            _chance_above(centre, sd, self.shares, scale.forward(np.array(limit)))
            if least <= limit < most
            else np.full(len(mean), float(limit < least))
            for limit in thresholds
        ]
        return np.array([mean, np.sqrt(variance), *quantiles, *chances])


class NormalModel(SpatialModel):
    """A spatial model that is normal within each group, as kriging is."""

    @abstractmethod
    def normals(self, places: Places) -> Normals:
        """Return the distribution at each place."""

    @abstractmethod
    def errors(self, places: Places) -> Floats:
        """Return equally likely departures from the centre of `normals`, (simulations, places)."""

    def describe(
        self, places: Places, levels: Sequence[float], thresholds: Sequence[float]
    ) -> Floats:
        """Compute the bands of the variable as it is."""
        return self.normals(places).on(Plain(), levels, thresholds)

    def simulate(self, places: Places) -> Floats:
        """Return the centre of a group that is drawn at each place, plus the `errors`."""
        found = self.normals(places)
        return of_groups(found.centre, places.simulated_groups(found.shares)) + self.errors(places)


def of_groups(table: Floats, groups: Integers) -> Floats:
    """Return the entry of `table` (n, groups) for each of the drawn `groups` (simulations, n)."""
    return np.asarray(table[np.arange(len(table)), groups])


def _chance_above(centre: Floats, sd: Floats, shares: Floats, limit: Floats) -> Floats:
    certain = np.where(centre > limit, np.inf, -np.inf)
    scores = np.divide(centre - limit, sd, out=certain, where=sd > 0)
    return np.asarray((shares * ndtr(scores)).sum(axis=1))


def _quantile(centre: Floats, sd: Floats, shares: Floats, level: float) -> Floats:
    """Return a mixture's quantile, by bisection between those of its parts."""
    own = centre + ndtri(level) * sd
    if own.shape[1] == 1:
        return np.asarray(own[:, 0])
    low = np.where(shares > 0, own, np.inf).min(axis=1)
    high = np.where(shares > 0, own, -np.inf).max(axis=1)
    mixed = low < high
    centre, sd, shares, below, above = (each[mixed] for each in (centre, sd, shares, low, high))
    for _ in range(_HALVINGS):
        middle = (below + above) / 2
        short = 1 - _chance_above(centre, sd, shares, middle[:, None]) < level
        below, above = np.where(short, middle, below), np.where(short, above, middle)
    low[mixed] = (below + above) / 2
    return np.asarray(low)
