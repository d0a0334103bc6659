"""The scales on which a variable is kriged, and the way back from each to its values.

Kriging gives a normal variable z. A scale says which value each z stands for.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtr

from fieldscale.support.arrays import Floats

_POWERS = (0.0, 0.25, 0.5, 1.0)
_LEAST_SKEW = 0.3  # a tail that is any slighter changes no interval by much
_NODES, _WEIGHTS = hermegauss(15)
# An amount's mean stays at least this share of an SD of z from a bound. Then 7 % of the chance lies
# off the bound, so the mean is inside its own 90 % interval, and no doubtful cell passes for sure.
_LEAST_ROOM = 1 / 30
_NEAR = 6.0  # SDs from a bound, beyond which it holds no chance to speak of
_NEWTON_STEPS = 8  # enough for nine digits at `_LEAST_ROOM`


class Scale(ABC):
    """A rising map from a kriged variable z to the values of a quantity."""

    relative: bool = False
    """Whether errors on this scale are shares of the value, rather than amounts in its unit."""
    keeps_mean: bool = True
    """Whether an error leaves the mean as it is. Otherwise it leaves the median."""

    def forward(self, values: Floats) -> Floats:
        """Return the z of each value."""
        return values

    @abstractmethod
    def back(self, z: Floats) -> Floats:
        """Return the value of each z."""

    @abstractmethod
    def moments(self, centre: Floats, sd: Floats) -> tuple[Floats, Floats]:
        """Return the mean and the variance of the value, where z is normal."""

    def slope(self, z: Floats) -> Floats:
        """Return the change of z that an error of one makes."""
        return np.ones_like(z)

    def lowering(self, z: Floats, error: float) -> Floats:
        """Return how far z must fall if an error with this SD is to leave the mean as it is."""
        return np.zeros_like(z)

    def placed(self, centre: Floats, sd: Floats) -> tuple[Floats, Floats]:
        """Return the centre and SD of z at a place, from what kriging found there."""
        return centre, sd


@dataclass(frozen=True)
class Plain(Scale):
    """The values as they are. A prediction below `floor` is raised to it, and keeps its SD."""

    floor: float = -math.inf

    def back(self, z: Floats) -> Floats:
        """Return z, or the floor where z lies below it."""
        return np.maximum(z, self.floor)

    def moments(self, centre: Floats, sd: Floats) -> tuple[Floats, Floats]:
        """Return kriging's own mean and variance."""
        return self.back(centre), sd**2


@dataclass(frozen=True)
class Amount(Scale):
    """An amount between zero and a `ceiling`, whose mean is the kriged one.

    Amounts add up, so their means must. The value is z cut off at the two bounds (Tobin 1958),
    which gives a real chance of exactly nothing. Near a bound z is moved to keep the mean.

    >>> centre, sd = Amount().placed(np.array([1.0]), np.array([3.0]))
    >>> Amount().moments(centre, sd)[0].round(6), Amount().back(centre)
    (array([1.]), array([0.]))
    """

    ceiling: float = math.inf

    def back(self, z: Floats) -> Floats:
        """Return z cut off at zero and at the ceiling."""
        return np.clip(z, 0, self.ceiling)

    def placed(self, centre: Floats, sd: Floats) -> tuple[Floats, Floats]:
        """Return the normal z whose cut-off value has the mean `centre`."""
        sd = np.minimum(sd, self.ceiling / 2 / _LEAST_ROOM)
        mean = np.clip(centre, _LEAST_ROOM * sd, self.ceiling - _LEAST_ROOM * sd)
        near = np.minimum(mean, self.ceiling - mean) < _NEAR * sd
        wanted, spread = mean[near], sd[near]
        found = wanted.copy()
        for _ in range(_NEWTON_STEPS if near.any() else 0):
            inside, first, _ = self._cut_off(found, spread)
            found -= (found + spread * first - wanted) / inside
        mean[near] = found
        return mean, sd

    def moments(self, centre: Floats, sd: Floats) -> tuple[Floats, Floats]:
        """Return the mean and the variance of the cut-off z."""
        mean, variance = centre.copy(), sd**2
        near = np.minimum(centre, self.ceiling - centre) < _NEAR * sd
        _, first, second = self._cut_off(centre[near], sd[near])
        mean[near] += sd[near] * first
        variance[near] *= np.maximum(second - first**2, 0)
        return mean, variance

    def _cut_off(self, centre: Floats, sd: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the chance between the bounds, and two moments of the cut-off normal score."""
        low, high = (np.clip((end - centre) / sd, -40, 40) for end in (0, self.ceiling))
        below, above = ndtr(low), ndtr(-high)
        at_low, at_high = (np.exp(-(end**2) / 2) / math.sqrt(2 * math.pi) for end in (low, high))
        inside = 1 - below - above
        first = low * below + high * above + at_low - at_high
        second = low**2 * below + high**2 * above + inside + low * at_low - high * at_high
        return inside, first, second


@dataclass(frozen=True)
class BoxCox(Scale):
    """The scale of what multiplies: z = (ratio^power − 1) / power (Box and Cox 1964).

    The ratio is (value + shift) / typical, and a power of 0 gives its logarithm. An error leaves
    the median as it is, or with `keeps_mean` the mean.
    """

    power: float = 0.0
    typical: float = 1.0
    shift: float = 0.0
    keeps_mean: bool = False
    relative = True

    @classmethod
    def suiting(cls, values: Floats) -> "BoxCox":
        """Return the logarithm, unless there are zeros or it leaves a clear tail of low values."""
        positive = values[values > 0]
        typical = float(np.median(positive)) if len(positive) else 1.0
        allowed = _POWERS if len(positive) == len(values) else _POWERS[2:]
        by_chance = 2 * math.sqrt(6 / len(values))  # two standard errors of a skewness
        for power in allowed:
            z = cls(power, typical).forward(values)
            z -= z.mean()
            if np.mean(z**3) >= -max(by_chance, _LEAST_SKEW) * z.std() ** 3:
                break
        return cls(power, typical)

    def forward(self, values: Floats) -> Floats:
        """Return the z of each value."""
        ratio = (values + self.shift) / self.typical
        if not self.power:
            return np.log(np.maximum(ratio, 1e-300))
        return np.asarray((np.maximum(ratio, 0) ** self.power - 1) / self.power)

    def back(self, z: Floats) -> Floats:
        """Return the value of each z, which is never negative."""
        ratio = np.maximum(1 + self.power * z, 0) ** (1 / self.power) if self.power else np.exp(z)
        return np.asarray(np.maximum(self.typical * ratio - self.shift, 0))

    def slope(self, z: Floats) -> Floats:
        """Return the change of z for a change of one in the value's logarithm."""
        return np.maximum(1 + self.power * z, 0)

    def lowering(self, z: Floats, error: float) -> Floats:
        """Return how far z falls to keep the mean: exactly for the logarithm, else nearly."""
        return self.keeps_mean * (1 - self.power) * error**2 / 2 * self.slope(z)

    def moments(self, centre: Floats, sd: Floats) -> tuple[Floats, Floats]:
        """Return the mean and the variance, in closed form or by a Gauss–Hermite rule."""
        if not self.power:
            with np.errstate(over="ignore"):
                mean = self.typical * np.exp(centre + sd**2 / 2)
                return np.maximum(mean - self.shift, 0), mean**2 * np.expm1(sd**2)
        middle = self.back(centre)
        first, second = np.zeros((2, *centre.shape))
        for node, weight in zip(_NODES, _WEIGHTS / _WEIGHTS.sum(), strict=True):
            excess = self.back(centre + node * sd) - middle
            first += weight * excess
            second += weight * excess**2
        return middle + first, np.maximum(second - first**2, 0)
