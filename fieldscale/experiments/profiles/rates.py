"""Ways to take the value and the rate of a noisy series in each interval between readings.

Each is linear in the readings, so it is a pair of matrices with one row an interval. The same
matrices carry the readings' errors into the estimates.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from fieldscale.support.arrays import Floats

_HIGHEST_DEGREE = 5
_ENOUGH_TO_SMOOTH = 7


class Rule(NamedTuple):
    """Matrices that turn readings into each interval's value and rate of change (per day)."""

    value: Floats
    rate: Floats


def plain_differences(times: Floats, _: Floats) -> Rule:
    """Return the value at the start of each interval (Simmons 1979, equation 4)."""
    unit = np.eye(times.size)
    return Rule(unit[:-1], np.diff(unit, axis=0) / np.diff(times)[:, None])


def averaged_differences(times: Floats, values: Floats) -> Rule:
    """Return the mean of the values at both ends of each interval (below equation 4)."""
    return Rule(middles(np.eye(times.size)), plain_differences(times, values).rate)


def polynomial(times: Floats, values: Floats) -> Rule:
    """Return the rule of a polynomial in time, read amid each interval (equations 11–14).

    A polynomial in t cannot follow drainage for weeks, so one in logarithmic time competes with
    it. The clock and the degree are chosen by generalised cross-validation.
    """
    if times.size < 4:
        return averaged_differences(times, values)
    rules, misfits = _polynomials(tuple(times))
    return rules[int(np.argmin(np.sum((misfits @ values) ** 2, axis=1)))]


@lru_cache(maxsize=64)
def _polynomials(times: tuple[float, ...]) -> tuple[list[Rule], Floats]:
    """Return each candidate's rule, and the matrix that gives its cross-validated residuals."""
    days = np.array(times) - times[0]
    halfway = middles(days)
    clocks = [
        (days, halfway, np.ones(halfway.size)),
        (np.log1p(days / days[1]), np.log1p(halfway / days[1]), 1 / (days[1] + halfway)),
    ]
    rules, misfits = [], []
    for clock, wanted, speed in clocks:
        stretch = 2 / clock[-1]
        for degree in range(1, min(_HIGHEST_DEGREE, days.size // 2) + 1):
            design = legendre.legvander(clock * stretch - 1, degree)
            solve = np.linalg.pinv(design)
            basis = legendre.legvander(wanted * stretch - 1, degree)
            if degree > 1 and np.linalg.norm(basis @ solve, axis=1).max() > 1:
                break  # it swings between the readings, and would add noise
            slope = basis[:, :-1] @ legendre.legder(solve, scl=stretch)
            rules.append(Rule(basis @ solve, speed[:, None] * slope))
            misfits.append((np.eye(days.size) - design @ solve) / (days.size - degree - 1))
    return rules, np.array(misfits)


def drainage_equation(times: Floats, values: Floats) -> Rule:
    """Return the rule of y0 − a·ln(1 + t/τ), read amid each interval (equations 29 and 164)."""
    if times.size < 4:
        return averaged_differences(times, values)
    days = times - times[0]
    halfway = middles(days)
    tau = _time_scale(days, values)
    solve = np.linalg.pinv(np.vander(np.log1p(days / tau), 2))
    value = np.vander(np.log1p(halfway / tau), 2) @ solve
    return Rule(value, np.outer(1 / (tau + halfway), solve[0]))


def _time_scale(days: Floats, values: Floats) -> float:
    """Return the τ (days) of the least-squares fit of y0 − a·ln(1 + t/τ), by a zooming search."""
    low, high = days[1] / 100, days[-1] * 100
    centred = values - values.mean()
    for _ in range(5):
        taus = np.geomspace(low, high, 41)
        clocks = np.log1p(days / taus[:, None])
        clocks -= clocks.mean(axis=1, keepdims=True)
        best = int(np.argmax((clocks @ centred) ** 2 / (clocks**2).sum(axis=1)))
        low, high = taus[max(best - 1, 0)], taus[min(best + 1, 40)]
    return float(taus[best])


def automatic(times: Floats, values: Floats) -> Rule:
    """Choose a polynomial if the series is long enough to gain by it, or averaged differences."""
    rule = polynomial if times.size >= _ENOUGH_TO_SMOOTH else averaged_differences
    return rule(times, values)


def middles(values: Floats) -> Floats:
    """Return the mean of each pair of successive values."""
    return (values[1:] + values[:-1]) / 2


RULES: dict[str, Callable[[Floats, Floats], Rule]] = {
    "auto": automatic,
    "averaged": averaged_differences,
    "differences": plain_differences,
    "polynomial": polynomial,
    "drainage-equation": drainage_equation,
}
