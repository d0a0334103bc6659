"""Profiles that are the reference under each site's factors, where there is no more to know."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fieldscale.scaling.core.factors import Factors, powers_of
from fieldscale.scaling.result import FACTORS
from fieldscale.sites.on_demand import OnDemand
from fieldscale.sites.uncertain import UncertainProfile, moves_of
from fieldscale.soil.coordinates import coordinates
from fieldscale.soil.profile import SoilProfile
from fieldscale.support.arrays import Floats

_STEP = 1e-4


@dataclass(eq=False)
class ScaledSoils(OnDemand):
    """One layer for each row of `factors`. `unseen` is the SD of each row's ln conductivity."""

    factors: Factors
    unseen: Floats | None = None

    def __len__(self) -> int:
        return len(self.factors.logs)

    @cached_property
    def _shared(self) -> dict[str, Floats]:
        if not self.factors.draws:
            return {}
        draws = np.array([coordinates(draw) for draw in self.factors.draws])
        apart = (draws - draws.mean(axis=0)) * (np.ptp(draws, axis=0) > 1e-12)
        moves = moves_of(apart.T @ apart / len(apart))
        return {f"reference {i}": move for i, move in enumerate(moves)}

    def build(self, row: int) -> UncertainProfile:
        """The scaled reference of one row."""
        powers = powers_of(self.factors.names)
        found = np.exp(self.factors.logs[row] @ powers).tolist()
        soil = self.factors.reference.scaled(**dict(zip(FACTORS, found, strict=True)))
        stretched = [coordinates(soil.scaled(**{name: 1 + _STEP})) for name in FACTORS]
        slopes = (stretched - coordinates(soil)) / np.log1p(_STEP)
        return UncertainProfile(
            best=SoilProfile(soils=(soil,)),
            noise=moves_of(self.factors.covariance[row]) @ powers @ slopes,
            unseen=slopes[1] * (0 if self.unseen is None else self.unseen[row]),
            shared=self._shared,
        )
