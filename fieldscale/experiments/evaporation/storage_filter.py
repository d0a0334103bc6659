"""Extended Kalman filter and smoother for a drying topsoil (Soil Hydrology, equations 8.41–8.42).

The storage X (cm) follows dX = (P − X·exp(ln_rate + slope·X))·dt + noise, where the book has
exp(ln_rate) = (π/2b)²·A and slope = B/b.
"""

from typing import NamedTuple

import numpy as np

from fieldscale.support.arrays import Floats
from fieldscale.support.compiled import kernel

_LARGEST_CHANGE = 0.1  # of ln D within one step
_MOST_STEPS = 200  # between two times, so that absurd trial parameters stay cheap


class Schedule(NamedTuple):
    """What happens in each step of time, the first of which ends at the first reading.

    In order: the water `at_start` is added, `throughout` is added evenly over the `duration`
    (days), `at_end` is added, and the storage is `observed` (NaN if not) with a `variance`.
    Water is in cm.
    """

    duration: Floats
    at_start: Floats
    throughout: Floats
    at_end: Floats
    observed: Floats
    variance: Floats

    @property
    def applied(self) -> Floats:
        """All the water of each step."""
        return self.at_start + self.throughout + self.at_end


@kernel
def _advance(
    mean: float,
    variance: float,
    duration: float,
    supply: float,
    ln_rate: float,
    slope: float,
    noise: float,
) -> tuple[float, float, float]:
    """Return the state's mean and variance after `duration`, and the mean's slope on the old.

    The drift and its tangent are averaged over the state's Gaussian spread, in closed form. The
    tangent at the mean alone would understate the convex evaporation, and so bias A upward. Each
    step solves the linearised equation exactly, which is stable however fast the soil dries.
    """
    transition, left = 1.0, duration
    while left > 0:
        rate = np.exp(min(ln_rate + slope * (mean + slope * variance / 2), 30.0))
        tilted = max(mean + slope * variance, 0.0)
        drift, damping = supply - tilted * rate, max(rate * (1 + slope * tilted), 1e-12)
        speed = slope * (abs(drift) + slope * abs(noise / 2 - damping * variance)) + 1e-12
        step = min(left, max(_LARGEST_CHANGE / speed, duration / _MOST_STEPS))
        fading = np.expm1(-damping * step)
        mean -= drift * fading / damping
        variance = variance * (1 + fading) ** 2 - noise * fading * (2 + fading) / (2 * damping)
        transition *= 1 + fading
        left -= step
    return mean, variance, transition


@kernel
def run_filter(
    schedule: Schedule, ln_rate: float, slope: float, noise: float
) -> tuple[float, Floats]:
    """Return the log-likelihood and the filter's track. `noise` is the variance Q in cm²/day.

    The track's rows are the predicted mean and variance, the filtered mean and variance, the
    transition, and the standardised innovation. The first reading alone fixes the initial state.
    """
    track = np.full((6, schedule.duration.size), np.nan)
    mean, variance = schedule.observed[0], schedule.variance[0]
    track[2, 0], track[3, 0] = mean, variance
    log_likelihood = 0.0
    for i in range(1, schedule.duration.size):
        duration = schedule.duration[i]
        supply = schedule.throughout[i] / duration
        mean, variance, track[4, i] = _advance(
            mean + schedule.at_start[i], variance, duration, supply, ln_rate, slope, noise
        )
        mean += schedule.at_end[i]
        track[0, i], track[1, i] = mean, variance
        if not np.isnan(schedule.observed[i]):
            innovation, spread = schedule.observed[i] - mean, variance + schedule.variance[i]
            log_likelihood -= (np.log(2 * np.pi * spread) + innovation**2 / spread) / 2
            track[5, i] = innovation / np.sqrt(spread)
            mean += variance / spread * innovation
            variance *= schedule.variance[i] / spread
        track[2, i], track[3, i] = mean, variance
    return log_likelihood, track


@kernel
def smooth(track: Floats, scores: Floats) -> Floats:
    """Draw a path of storage backward, given all readings, with standard normal `scores`.

    Zero scores give the mean path: the smoother of Rauch, Tung and Striebel.
    """
    path = np.empty(scores.size)
    path[-1] = track[2, -1] + np.sqrt(track[3, -1]) * scores[-1]
    for i in range(scores.size - 2, -1, -1):
        gain = track[3, i] * track[4, i + 1] / max(track[1, i + 1], 1e-300)
        variance = max(track[3, i] * (1 - gain * track[4, i + 1]), 0.0)
        path[i] = track[2, i] + gain * (path[i + 1] - track[0, i + 1])
        path[i] += np.sqrt(variance) * scores[i]
    return path
