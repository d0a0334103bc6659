"""The rate at which a ponded ring's infiltration settles."""

import numpy as np

from fieldscale.scaling.core.noise import moderated_variance
from fieldscale.scaling.surveys.philip import note_unseen
from fieldscale.sites.survey import Readings, Survey
from fieldscale.support.arrays import Booleans, Floats
from fieldscale.support.notes import worry
from fieldscale.support.phrases import counted

_UNSTEADY = 0.1  # the share by which the rate may still fall from one third of a test to the next


def steady_rates(survey: Survey, readings: Readings, count: int) -> tuple[Floats, Floats, Floats]:
    """Return each test's rate over its last third in cm/day, the SD of that, and its mean rate.

    Where the rate was still falling, that fall is part of the error.
    """
    share = readings.x / readings.largest(readings.x, count)[readings.layer]
    last = _window(readings, share, np.full(count, 1.0), count)
    rate, error = _slopes(readings.where(last), count)
    start = -readings.largest(np.where(last, -share, -1), count)
    before, unsure = _slopes(readings.where(_window(readings, share, start, count)), count)
    fall = np.where(np.isfinite(unsure), before - rate, 0)
    excess = np.sqrt(np.maximum(np.maximum(fall, 0) ** 2 - error**2 - unsure**2, 0))
    if (unsteady := (excess > _UNSTEADY * rate) & (fall > 2 * np.hypot(error, unsure))).any():
        survey.notes.append(
            worry(
                "not-steady",
                f"The rate was still falling at the end of {counted(unsteady.sum(), 'test')}, "
                "so Ks is too high there. Longer tests would fix it.",
            )
        )
    # Two readings show no scatter. Their rate is then as unsure as its change during the test.
    mean = readings.largest(readings.y / readings.largest(readings.x, count)[readings.layer], count)
    error = np.hypot(np.where(np.isfinite(error), error, np.abs(mean - rate)), excess)
    error = np.maximum(error, np.where(rate > 0, 1e-3, 0.2) * mean)
    note_unseen(survey, rate < error)
    return rate, error, mean


def _window(readings: Readings, share: Floats, end: Floats, count: int) -> Booleans:
    """Return each test's third of time up to the share `end`, or its last three readings."""
    within = share <= end[readings.layer]
    first = np.flatnonzero(np.diff(readings.layer, prepend=-1))
    place = np.arange(len(share)) - first[readings.layer]
    late = place >= readings.total(within.astype(float), count)[readings.layer] - 3
    return np.asarray(within & (late | (share >= end[readings.layer] - 1 / 3 - 1e-9)))


def _slopes(readings: Readings, count: int) -> tuple[Floats, Floats]:
    """Return each test's least-squares slope and its SD, which is infinite under three readings."""
    slope = readings.slope(readings.x, count)
    dx, dy = (v - readings.mean(v, count)[readings.layer] for v in (readings.x, readings.y))
    spare = np.maximum(readings.total(None, count) - 2, 0)
    squares = readings.total((dy - slope[readings.layer] * dx) ** 2, count)
    unit = max(squares.sum() / max(spare.sum(), 1), 1e-30)
    variance = unit * moderated_variance(squares / unit, spare)
    error = np.sqrt(variance / np.maximum(readings.total(dx**2, count), 1e-30))
    return slope, np.where(spare > 0, error, np.inf)
