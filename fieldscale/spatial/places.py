"""The places at which spatial models are asked, and what has been worked out there."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
from scipy.special import ndtri

from fieldscale.geostats.gaps import Gaps
from fieldscale.geostats.learning.features import Targets
from fieldscale.support.arrays import Floats, Integers

Result = TypeVar("Result")

SIMULATIONS = 256
"""How many equally likely fields a model simulates. They fix a total's SD to about 6 %."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Places:
    """Points of the ground. All models that are asked here share their work.

    Sites that are left out are places too, so a model is tested by the very code that maps it.

    Attributes:
        xy: The points, (n, 2) in metres.
        drift: The external drifts there, (n, drifts), if there are any.
        seed: Seeds the simulations.
        left_out: If the points are sites to predict without their own data, their rows in the
            table of sites.
        gaps: If those sites' neighbours are left out with them, the gap around each.
    """

    xy: Floats
    drift: Floats | None = None
    seed: int = 0
    left_out: Integers | None = None
    gaps: Gaps | None = None
    _done: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.xy)

    @cached_property
    def targets(self) -> Targets:
        """The points in the form in which the kriging engine solves them fastest."""
        return Targets(self.xy)

    def as_left_out(self, rows: Integers, cells: Floats) -> Self:
        """Return these places, which are `rows` of the sites, each as far from data as `cells` are.

        Where the sites lie in clusters or along tracks, their neighbours are left out with them,
        and only some of them may be tested.
        """
        gaps = Gaps.like_the_map(self.xy, cells)
        kept = slice(None) if gaps is None else gaps.holding(self.xy) >= 0
        drift = None if self.drift is None else self.drift[kept]
        return replace(self, xy=self.xy[kept], drift=drift, left_out=rows[kept], gaps=gaps)

    def once(self, key: Hashable, work: Callable[[], Result]) -> Result:
        """Return what `work` gives, which is done only the first time that `key` is asked for."""
        if key not in self._done:
            self._done[key] = work()
        result: Result = self._done[key]
        return result

    def simulated_error(self, local: Floats | float, shared: Floats | float) -> Floats:
        """Return draws (simulations, n) of an error at each point plus one that all share.

        `local` and `shared` are their SDs.
        """
        apart, together = self.once("error scores", self._error_scores)
        return np.asarray(apart * local + together * shared)

    def simulated_groups(self, shares: Floats) -> Integers:
        """Return draws (simulations, n) of each point's group, from its `shares` (n, groups)."""
        if shares.shape[1] == 1:
            return np.zeros((SIMULATIONS, len(self)), int)
        chances = np.random.default_rng([self.seed, 2]).random((SIMULATIONS, len(self), 1))
        return np.asarray((chances > shares.cumsum(axis=1)[:, :-1]).sum(axis=2))

    def _error_scores(self) -> tuple[Floats, Floats]:
        rng, half = np.random.default_rng([self.seed, 1]), SIMULATIONS // 2
        # A shared error often decides a total's interval, so its scores are spread evenly.
        together = rng.permutation(ndtri((np.arange(half) + 0.5) / SIMULATIONS))
        together *= rng.choice([-1, 1], half)
        return mirrored(rng.standard_normal((half, len(self)))), mirrored(together[:, None])


def mirrored(errors: Floats) -> Floats:
    """Return draws of an error and then their opposites, which are as likely and cost nothing."""
    return np.concatenate([errors, -errors])
