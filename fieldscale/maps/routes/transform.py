"""The scale on which the sites' own values are kriged, and the way back from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtr, ndtri

from fieldscale.maps.descaling.response import BAND_LEVELS, Doubted, FactorEstimate
from fieldscale.support.arrays import Floats

_POWERS = (0.0, 0.25, 0.5, 1.0)
_NODES, _WEIGHTS = hermegauss(15)
_HALVINGS = 14


@dataclass(frozen=True)
class BoxCox:
    """z = ((value / typical)^power − 1) / power, or the logarithm at 0 (Box and Cox 1964)."""

    power: float
    typical: float

    @classmethod
    def suiting(cls, values: Floats) -> "BoxCox":
        """The logarithm, unless there are zeros or it leaves a clear tail of low values."""
        positive = values[values > 0]
        typical = float(np.median(positive)) if len(positive) else 1.0
        allowed = _POWERS if len(positive) == len(values) else _POWERS[2:]
        for power in allowed:
            z = cls(power, typical).forward(values)
            z -= z.mean()
            # Two standard errors of a normal sample's skewness, and enough to matter.
            if np.mean(z**3) >= -max(2 * math.sqrt(6 / len(z)), 0.3) * z.std() ** 3:
                break
        return cls(power, typical)

    def forward(self, values: Floats) -> Floats:
        """z of each value."""
        if not self.power:
            return np.log(np.maximum(values / self.typical, 1e-300))
        return np.asarray((np.maximum(values / self.typical, 0) ** self.power - 1) / self.power)

    def back(self, z: Floats) -> Floats:
        """The value of each z. It is never negative."""
        if not self.power:
            return self.typical * np.exp(z)
        return np.asarray(self.typical * np.maximum(1 + self.power * z, 0) ** (1 / self.power))

    def slope(self, z: Floats) -> Floats:
        """The change of z for a change of the value's logarithm."""
        return np.maximum(1 + self.power * z, 0)


@dataclass(frozen=True, kw_only=True, eq=False)
class OwnResponse(Doubted):
    """A property from its one kriged variable: z, less the mean z of the group, in `levels`."""

    transform: BoxCox
    levels: Floats

    def at(self, kriged: Floats, shares: Floats) -> Floats:
        """The value for a known variable (..., n, 1), averaged over the groups."""
        return np.asarray((self.transform.back(kriged + self.levels) * shares).sum(axis=-1))

    def distribution(
        self,
        estimate: FactorEstimate,
        *,
        levels: Sequence[float] = BAND_LEVELS,
        thresholds: Sequence[float] = (),
    ) -> Floats:
        """Rows of mean, SD, the quantile at each level, and the chance above each threshold."""
        centre, shares = estimate.mean + self.levels, estimate.shares
        sd = np.hypot(estimate.sd, self.shared_sd * self.transform.slope(centre)).clip(1e-150)
        means, variances = self._moments(centre, sd)
        mean = (shares * means).sum(axis=1)
        variance = (shares * (variances + (means - mean[:, None]) ** 2)).sum(axis=1)
        quantiles = [self.transform.back(_quantile(centre, sd, shares, level)) for level in levels]
        chances = [
            (shares * ndtr((centre - self.transform.forward(np.array(limit))) / sd)).sum(axis=1)
            if limit >= 0
            else np.ones(len(mean))
            for limit in thresholds
        ]
        return np.array([mean, np.sqrt(variance), *quantiles, *chances])

    def _moments(self, centre: Floats, sd: Floats) -> tuple[Floats, Floats]:
        if not self.transform.power:
            mean = self.transform.back(centre + sd**2 / 2)
            return mean, mean**2 * np.expm1(sd**2)
        middle = self.transform.back(centre)
        first, second = np.zeros((2, *centre.shape))
        for node, weight in zip(_NODES, _WEIGHTS / _WEIGHTS.sum(), strict=True):
            excess = self.transform.back(centre + node * sd) - middle
            first += weight * excess
            second += weight * excess**2
        return middle + first, np.maximum(second - first**2, 0)


def _quantile(centre: Floats, sd: Floats, shares: Floats, level: float) -> Floats:
    """Of a mixture of normal distributions, by bisection between those of its parts."""
    own = centre + ndtri(level) * sd
    if own.shape[1] == 1:
        return np.asarray(own[:, 0])
    low = np.where(shares > 0, own, np.inf).min(axis=1)
    high = np.where(shares > 0, own, -np.inf).max(axis=1)
    mixed = low < high
    centre, sd, shares, below, above = (each[mixed] for each in (centre, sd, shares, low, high))
    for _ in range(_HALVINGS):
        middle = (below + above) / 2
        short = (shares * ndtr((middle[:, None] - centre) / sd)).sum(axis=1) < level
        below, above = np.where(short, middle, below), np.where(short, above, middle)
    low[mixed] = (below + above) / 2
    return np.asarray(low)
