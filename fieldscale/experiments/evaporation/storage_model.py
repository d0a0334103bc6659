"""The likelihood of a storage record under the state-space model, and its maximum."""

import numpy as np
from scipy.optimize import minimize

from fieldscale.experiments.evaporation.storage_filter import Schedule, run_filter, smooth
from fieldscale.experiments.evaporation.storage_record import StorageRecord
from fieldscale.support.arrays import Floats

LARGEST_B = 150.0
_B_SCALE = 20.0
_TUNING = (300, 300, 600)
_THINNING = 5


class StorageModel:
    """The likelihood in coordinates that are nearly uncorrelated, within flat limits.

    They are ln(evaporation / storage) at the middling storage, B, √Q and, where the tubes cannot
    show it, the SD of one tube's reading.
    """

    def __init__(self, record: StorageRecord, timing: str, depth: float) -> None:
        self.timing, self.depth = timing, depth
        self.schedule = record.schedule(timing)
        self.middle = float(np.nanmedian(record.storage))
        size = 3 if record.variance is not None else 4
        swing = float(np.nanstd(record.storage)) + 1e-3
        self.lowest = np.array([-15.0, 0.0, 0.0, 1e-4])[:size]
        self.highest = np.array([3.0, LARGEST_B, depth, depth])[:size]
        self.steps = np.array([0.05, 1.0, swing / 50, swing / 50])[:size]
        lost = self.schedule.applied.sum() + np.nanmax(record.storage) - np.nanmin(record.storage)
        rate = max(lost, 1e-3) / self.schedule.duration.sum() / self.middle
        starts = [[np.log(rate) - 0.5, b, swing / 5, swing / 5][:size] for b in (5, 30)]
        fits = [self._maximise(np.clip(start, self.lowest, self.highest)) for start in starts]
        self.best, self.log_likelihood = max(fits, key=lambda fit: fit[1])

    def equation(self, p: Floats) -> tuple[float, float, float]:
        """Return the filter's ln_rate, slope and noise."""
        slope = p[1] / self.depth
        return p[0] - slope * self.middle, slope, p[2] ** 2

    def published(self, p: Floats, level: float = 0.0) -> tuple[float, float, float]:
        """Return the book's A, B and Q, for a field that holds `level` cm more than its tubes."""
        ln_rate, slope, noise = self.equation(p)
        ln_rate -= level * (slope + 1 / self.middle)
        return float(np.exp(ln_rate) * (2 * self.depth / np.pi) ** 2), float(p[1]), float(noise)

    def schedule_at(self, p: Floats) -> Schedule:
        """Return the schedule with its observation variance in cm²."""
        if p.size == 3:
            return self.schedule
        return self.schedule._replace(variance=self.schedule.variance * p[3] ** 2)

    def filtered(self, p: Floats) -> tuple[float, Floats]:
        """Return the log-likelihood and the filter's track."""
        log_likelihood, track = run_filter(self.schedule_at(p), *self.equation(p))
        return (log_likelihood if np.isfinite(log_likelihood) else -np.inf), track

    def plausibility(self, p: Floats) -> float:
        """Return the log-likelihood plus the logarithm of a half-Cauchy prior on B.

        As B grows, evaporation becomes a ceiling on storage, and the likelihood levels off. A flat
        prior would put most draws out there; this one is flat in 1/B instead.
        """
        return self.filtered(p)[0] - float(np.log1p((p[1] / _B_SCALE) ** 2))

    def history(self, p: Floats, scores: Floats, level: float = 0.0) -> Floats:
        """Return rows of storage, evaporation rate and total evaporation, drawn by `smooth`."""
        storage = smooth(self.filtered(p)[1], scores)
        ln_rate, slope, _ = self.equation(p)
        rate = np.maximum(storage, 0) * np.exp(np.minimum(ln_rate + slope * storage, 30))  # 8.39
        cumulative = np.cumsum(self.schedule.applied) + storage[0] - storage  # 8.37
        return np.array([storage + level, rate, cumulative])

    def _maximise(self, start: Floats) -> tuple[Floats, float]:
        # Reflecting at the limits keeps the simplex from collapsing onto one of them.
        def folded(x: Floats) -> Floats:
            return np.minimum(self.lowest + np.abs(x - self.lowest), self.highest)

        simplex = np.vstack([start, start + 5 * np.diag(self.steps)])
        options = {"initial_simplex": simplex, "xatol": 1e-4, "fatol": 1e-6, "maxfev": 3000}
        found = minimize(
            lambda x: min(-self.filtered(folded(x))[0], 1e300),
            start,
            method="Nelder-Mead",
            options=options,
        )
        return folded(found.x), -float(found.fun)

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Return the parameters in proportion to their plausibility, by Metropolis' walk.

        The curvature at the maximum would not do: Q is often at zero, and B poorly bounded.
        """
        size = self.best.size
        root, walked = np.diag(self.steps), self.best[None, :]
        for length in _TUNING:
            walked = self._walk(walked[-1], root, length, rng)
            spread = np.cov(walked.T) * 2.4**2 / size
            root = np.linalg.cholesky(spread + root @ root.T / 100)
        return self._walk(walked[-1], root, count * _THINNING, rng)[::_THINNING]

    def _walk(self, p: Floats, root: Floats, count: int, rng: np.random.Generator) -> Floats:
        jumps, hurdles = rng.normal(size=(count, p.size)) @ root.T, rng.exponential(size=count)
        height, walked = self.plausibility(p), np.empty_like(jumps)
        for i in range(count):
            trial = p + jumps[i]
            if ((trial >= self.lowest) & (trial <= self.highest)).all():
                trial_height = self.plausibility(trial)
                if trial_height > height - hurdles[i]:
                    p, height = trial, trial_height
            walked[i] = p
        return walked
