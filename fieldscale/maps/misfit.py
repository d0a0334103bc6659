"""How the scaled curve misses the sites' own values, and the response that meets them best."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fieldscale.maps.descaling.response import Response
from fieldscale.maps.descaling.surface import SMALLEST
from fieldscale.maps.factors import KrigedFactors
from fieldscale.sites.quantities.quantity import Quantity
from fieldscale.spatial.kriger import Kriger
from fieldscale.spatial.places import Places
from fieldscale.spatial.site_values import SiteValues
from fieldscale.support.arrays import Floats, Integers

_NUDGE = 0.02  # of a factor's logarithm, for a slope
_FEWEST_COMPARED = 4


@dataclass(frozen=True, kw_only=True, eq=False)
class Misfit:
    """The reference soil under some sites' factors, beside their own values.

    Attributes:
        rows: The sites that are compared, in rising order.
        scaled: The value that the scaled curve gives each.
        own: Each one's own value.
        explained: The variance of the logarithm of their ratio that the sites' errors account for.
        shared: The SD of an error that the sites' own values share, which may shift them all.
    """

    rows: Integers
    scaled: Floats
    own: Floats
    explained: float
    shared: float

    @classmethod
    def of(
        cls, response: Response, factors: KrigedFactors, values: SiteValues, kriger: Kriger
    ) -> Self | None:
        """Compare a response with the sites' own values, or return None if too few have one."""
        rows = kriger.rows_of(values)
        rows = rows[~kriger.wild[rows] & (values.value[rows] > 0)]
        if len(rows) < _FEWEST_COMPARED:
            return None
        logs, shares = factors.logs[rows], np.eye(len(response.offsets))[kriger.groups[rows]]
        scaled = response.at(logs, shares).clip(SMALLEST)
        # The noise that reaches the factors too cancels in the misses.
        nudged = response.at(logs + _NUDGE * np.eye(logs.shape[1])[:, None], shares)
        slopes = np.log(nudged.clip(SMALLEST) / scaled) / _NUDGE
        in_both = np.einsum("in,nij,jn->n", slopes, factors.noise[rows], slopes)
        noise = max(np.mean(np.nan_to_num(values.noise[rows]) ** 2 - in_both), 0)
        explained = noise + values.usual_unseen**2
        own = values.value[rows]
        return cls(rows=rows, scaled=scaled, own=own, explained=explained, shared=values.shared)

    @property
    def misses(self) -> Floats:
        """The logarithm of scaled over own at each site."""
        return np.log(self.scaled / self.own)

    @property
    def variance(self) -> float:
        """The mean square of the misses, as far as it lies two standard errors beyond chance."""
        bias, chance = self.misses.mean(), self.misses.var(ddof=1) / len(self.rows) + self.shared**2
        return float(self.scatter() + (bias**2 - chance) * (bias**2 > 4 * chance))

    def scatter(self, places: Places | None = None) -> Floats:
        """Return the variance of the misses about their mean, if it is beyond chance.

        At sites that are left out, each has no say in its own.
        """
        misses, own, count = self.misses, np.zeros(()), np.array(len(self.rows))
        if places is not None and places.left_out is not None:
            nearest = np.searchsorted(self.rows, places.left_out).clip(max=len(misses) - 1)
            compared = self.rows[nearest] == places.left_out
            own, count = misses[nearest] * compared, count - compared
        variance = (misses @ misses - own**2 - (misses.sum() - own) ** 2 / count) / (count - 1)
        beyond_chance = variance > self.explained * (1 + 2 * np.sqrt(2 / count))
        return np.asarray((variance - self.explained) * beyond_chance)

    def fitted(self, response: Response, quantity: Quantity) -> tuple[Response, Self]:
        """Return the response that best meets the sites' own values, and what it still misses.

        One curve cannot meet every quantity of a soil that is not scaled. Water in the soil is
        moved by an amount, so that its maps still add up. All else is regressed in logarithms, and
        keeps the whole of its scaled pattern unless the misses scatter beyond chance.
        """
        if quantity.suctions:
            offsets = response.offsets + self.own.mean() - self.scaled.mean()
            return replace(response, offsets=offsets), self
        x, y, slope = np.log(self.scaled), np.log(self.own), 1.0
        if self.scatter() and np.ptp(x):
            slope = float(np.clip(np.cov(x, y)[0, 1] / x.var(ddof=1), 0, 1))
        step = float(np.mean(y - slope * x))
        if quantity.adds:
            step = math.log(self.own.mean() / np.mean(self.scaled**slope))
        met = replace(
            response,
            powers=response.powers * [[1], [1], [slope]],
            surfaces=tuple(replace(g, table=slope * g.table + step) for g in response.surfaces),
        )
        return met, replace(self, scaled=np.exp(slope * x + step))
