"""Philip's two terms of each infiltration test, with no bias against the slow ones."""

from dataclasses import dataclass, replace

import numpy as np

from fieldscale.scaling.core.noise import score_covariance
from fieldscale.scaling.core.problem import Parameter, ScalingProblem, Values
from fieldscale.scaling.core.solver import Solution, solve
from fieldscale.scaling.fits.cumulative import cumulative_readings, cumulative_series
from fieldscale.sites.readings.field_sheets import Sheet
from fieldscale.sites.readings.low_readings import logs_of_rates
from fieldscale.sites.survey import Readings, Survey
from fieldscale.support.arrays import Booleans, Floats, Integers
from fieldscale.support.notes import assumed
from fieldscale.support.phrases import counted

_SLOW = 0.15  # of the median total; a curve below it may well not be seen to grow
_LEAST_SHARE = 0.05  # of the total, for a sorptivity that the steady rate would leave no room for


@dataclass(frozen=True, eq=False)
class PhilipTerms:
    """S and A of I = S·√t + A·t by least squares, (tests, 2). Either may be negative."""

    solution: Solution
    terms: Floats
    covariance: Floats
    intake: Floats
    """The terms that would each explain a test's whole total."""

    @property
    def unseen(self) -> Booleans:
        """The tests that cannot tell A from zero."""
        return np.asarray(self.terms[:, 1] ** 2 * (self.terms[:, 1] > 0) < self.covariance[:, 1, 1])

    def logs(self, suction: Floats) -> tuple[Floats, Floats]:
        """Return the logarithms of S and A, and their covariance.

        A vague term is judged among the tests at its own `suction`, if these are enough.
        """
        sd = np.sqrt(np.einsum("sii->si", self.covariance))
        _, level, count = np.unique(suction, return_inverse=True, return_counts=True)
        level = np.where(count[level] >= 5, level, -1)
        following = self.covariance[:, 0, 1] / self.covariance[:, 1, 1]
        logs, error = np.empty((2, *sd.shape))
        for same in (level == each for each in np.unique(level)):
            (s, a), (sd_s, sd_a), intake = self.terms[same].T, sd[same].T, self.intake[same].T
            logs[same, 1], error[same, 1] = logs_of_rates(a, sd_a, intake[1])
            # What a negative A took from the total, S gives back.
            raised = np.maximum(np.exp(logs[same, 1]) - a, 0) * self.unseen[same]
            logs[same, 0], error[same, 0] = logs_of_rates(
                s + following[same] * raised, sd_s, intake[0]
            )
        # The total was measured well. So S takes what A leaves of it, and A never passes it.
        shares = np.exp(logs) / self.intake
        total = (np.exp(self.solution.own) / self.intake).sum(axis=1)
        rest = np.maximum(total - shares[:, 1], np.minimum(shares[:, 0], _LEAST_SHARE * total))
        logs = np.log(np.column_stack([rest, np.maximum(total - rest, 1e-12)]) * self.intake)
        ratio = error / sd
        return logs, self.covariance * ratio[:, :, None] * ratio[:, None]


def usable_tests(survey: Survey, sheet: Sheet) -> tuple[Integers, Readings]:
    """Return the tests that can be fitted, and their totals. One that took no water is slow."""
    totals, count = sheet.totals, len(sheet.layer)
    total = totals.largest(np.abs(totals.y), count)
    if not (total > 0).any():
        return cumulative_readings(sheet.as_survey(survey), totals)
    if (dry := total == 0).any():
        last = (np.diff(totals.layer, append=-1) != 0) & dry[totals.layer]
        totals = replace(
            totals, y=np.where(last, totals.y[totals.y > 0].min(initial=1) / 2, totals.y)
        )
        survey.notes.append(
            assumed(
                "low-readings",
                f"No water was seen to enter in {counted(dry.sum(), 'test')}. Each was kept as a "
                "slow one, with half of the least amount that was read.",
            )
        )
    slow = (total <= _SLOW * np.median(total[total > 0])) & (totals.mean(totals.y, count) > 0)
    return cumulative_readings(sheet.as_survey(survey), totals, kept=slow)


def philip_terms(readings: Readings, count: int) -> PhilipTerms:
    """Fit each of `count` tests."""
    series = cumulative_series("infiltration", readings, _philip)
    solution = solve(ScalingProblem((series,), (), _parameters(readings, count), count))
    # The curve is linear in its terms, so one step from the bounded fit reaches the free one.
    held, sums = np.exp(solution.own), solution.products[0]
    inverse = np.linalg.inv(sums[:, :2, :2] * (1 + 1e-12 * np.eye(2)))
    terms = held * (1 + np.einsum("sij,sj->si", inverse, sums[:, :2, -1]))
    relative = inverse @ score_covariance(solution, 0) @ inverse + 1e-14 * np.eye(2)
    total, duration = (readings.largest(v, count)[:, None] for v in (readings.y, readings.x))
    covariance = relative * held[:, :, None] * held[:, None]
    return PhilipTerms(solution, terms, covariance, total / duration ** np.array([0.5, 1]))


def note_unseen(survey: Survey, unseen: Booleans) -> None:
    """Say how many tests show no steady rate."""
    if unseen.any():
        survey.notes.append(
            assumed(
                "steady-rate-unseen",
                f"{counted(unseen.sum(), 'curve')} cannot tell the steady rate from zero. Each "
                "counts as a low reading, with a large error. Longer tests would fix it.",
            )
        )


def _philip(p: Values, time: Floats) -> Floats:
    return np.exp(p["ln_s"]) * np.sqrt(time) + np.exp(p["ln_a"]) * time  # equation 21


def _parameters(readings: Readings, count: int) -> tuple[Parameter, ...]:
    """Start at plain least squares, above the least term that each curve's scatter could show."""
    duration = readings.largest(readings.x, count)
    share = readings.x / duration[readings.layer]
    terms = np.array([np.sqrt(share), share])
    matrix = np.array([[readings.total(a * b, count) for a in terms] for b in terms]).T
    right = np.array([readings.total(term * readings.y, count) for term in terms]).T
    free = np.linalg.solve(matrix, right[:, :, None])[:, :, 0]
    alone = right / np.einsum("sii->si", matrix)
    best = np.where((free > 0).all(axis=1, keepdims=True), free, alone * (free > 0))
    misfit = readings.y - (best[readings.layer].T * terms).sum(axis=0)
    total = readings.largest(readings.y, count)
    least = np.clip(np.sqrt(readings.mean(misfit**2, count)), 1e-4 * total, 0.2 * total)
    return tuple(
        Parameter(name, np.log(np.maximum(term, least) / span), 3, np.log(least / span))
        for name, term, span in zip(
            ("ln_s", "ln_a"), best.T, (duration**0.5, duration), strict=True
        )
    )
