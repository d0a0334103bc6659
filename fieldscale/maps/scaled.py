"""The spatial model of the scaled route: the kriged factors, descaled into a quantity."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fieldscale.geostats.scales import Amount
from fieldscale.maps.descaling.response import Response
from fieldscale.maps.factors import KrigedFactors
from fieldscale.spatial.joint import Joint
from fieldscale.spatial.kriger import Kriger
from fieldscale.spatial.model import SpatialModel
from fieldscale.spatial.places import Places
from fieldscale.spatial.site_values import SiteValues
from fieldscale.support.arrays import Floats

_NUDGE = 0.02  # of a factor's logarithm, for a slope
_FEWEST_COMPARED = 4
_MOST_LEVERAGE = 5.0  # a value that is nearly all θr still has a spread of its own


@dataclass(frozen=True, kw_only=True, eq=False)
class Misfit:
    """How the scaled curve misses the sites' own values.

    Attributes:
        misses: The logarithm of scaled over own at each site, or NaN where they were not compared.
        explained: The variance of the misses that the sites' own errors account for.
        shared: The SD of an error that the sites' own values share, which may shift them all.
    """

    misses: Floats
    explained: float = 0.0
    shared: float = 0.0

    @classmethod
    def of(
        cls, response: Response, factors: KrigedFactors, values: SiteValues, kriger: Kriger
    ) -> "Misfit":
        """Compare the reference soil under each site's factors with the site's own value."""
        rows = kriger.rows_of(values)
        rows = rows[~kriger.wild[rows] & (values.value[rows] > 0)]
        misses = np.full(len(values.value), np.nan)
        if len(rows) < _FEWEST_COMPARED:
            return cls(misses=misses)
        logs, shares = factors.logs[rows], np.eye(len(response.offsets))[kriger.groups[rows]]
        scaled = response.at(logs, shares).clip(1e-300)
        misses[rows] = np.log(scaled / values.value[rows])
        # The noise that reaches the factors too cancels in the misses.
        nudged = response.at(logs + _NUDGE * np.eye(logs.shape[1])[:, None], shares)
        slopes = np.log(nudged.clip(1e-300) / scaled) / _NUDGE
        in_both = np.einsum("in,nij,jn->n", slopes, factors.noise[rows], slopes)
        noise = max(np.mean(np.nan_to_num(values.noise[rows]) ** 2 - in_both), 0)
        return cls(misses=misses, explained=noise + values.usual_unseen**2, shared=values.shared)

    def variances(self, places: Places | None = None) -> tuple[Floats, Floats]:
        """Return the variance that differs from place to place, and the one that all share.

        Each counts only where it is two standard errors beyond chance. A site that is left out has
        no say in its own.
        """
        known, own = self.misses[np.isfinite(self.misses)], np.array(np.nan)
        if not len(known):
            return np.zeros(()), np.zeros(())
        if places is not None and places.left_out is not None:
            own = self.misses[places.left_out]
        count, own = len(known) - np.isfinite(own), np.nan_to_num(own)
        mean = (known.sum() - own) / count
        variance = ((known @ known - own**2 - count * mean**2) / (count - 1)).clip(0)
        scattered = variance > self.explained * (1 + 2 * np.sqrt(2 / count))
        chance = variance / count + self.shared**2
        return (variance - self.explained) * scattered, (mean**2 - chance) * (mean**2 > 4 * chance)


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
        misfit: What the scaled curve misses at the sites, which adds to both.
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
        scatter, bias = self.misfit.variances(places) if self.misfit else (0.0, 0.0)
        local, shared = np.asarray(self.unseen**2 + scatter), np.asarray(self.shared**2 + bias)
        if self.amount is None:
            return local, shared, np.zeros(())
        scaled_part = self.typical - self.response.offsets.mean()
        leverage = self.typical / max(scaled_part, self.typical / _MOST_LEVERAGE, math.ulp(0))
        local, shared = leverage**2 * local, leverage**2 * shared
        return local, shared, -(local + shared) / 2
