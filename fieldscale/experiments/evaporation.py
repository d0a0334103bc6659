"""Diffusivity and evaporation from storage readings (Soil Hydrology, equations 8.37–8.42)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from fieldscale.arrays import Floats
from fieldscale.errors import ConvergenceError, InputError
from fieldscale.experiments.storage_filter import Schedule, run_filter, smooth
from fieldscale.experiments.storage_record import TIMINGS, StorageRecord, storage_record

_BOOK_DEPTH = 22.5  # cm
_LARGEST_B = 150.0
_TUNING, _DRAWS, _THINNING = (300, 300, 600), 1000, 5
_PARAMETERS = ("a_cm2_day", "b", "state_variance_cm2_day")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EvaporationEstimate:
    """A topsoil's diffusivity D = a·exp(b·θ) and its evaporation.

    Attributes:
        a: The diffusivity's A, in cm²/day.
        b: Its B.
        state_variance: Q, the variance that the equation's own error adds to storage, cm²/day.
        depth: Thickness of the drying layer, cm.
        timing: When each amount of water was taken to arrive.
        series: One row for each reading, irrigation and whole day: time_day, applied_cm (since the
            row before), observed_cm and observed_sd, and three estimates that each have columns
            _p05 and _p95: storage_cm, evaporation_cm_day (equation 8.39 at that moment) and
            cumulative_cm (water applied, less the gain in storage).
        draws: Equally likely values of A, B and Q, which give the intervals.
        log_likelihood: The maximum.
        notes: What was assumed, dropped or doubtful.
    """

    a: float
    b: float
    state_variance: float
    depth: float
    timing: str
    series: pd.DataFrame
    draws: pd.DataFrame
    log_likelihood: float
    notes: tuple[str, ...]

    def diffusivity(self, theta: ArrayLike) -> Floats:
        """D in cm²/day at the water content `theta`."""
        return self.a * np.exp(self.b * np.asarray(theta, float))

    def summary(self) -> dict[str, Any]:
        """The estimates, each with its p05 and p95, as plain values."""
        low, high = self.draws.quantile(0.05), self.draws.quantile(0.95)
        values = zip(_PARAMETERS, (self.a, self.b, self.state_variance), strict=True)
        total = self.series[["cumulative_cm", "cumulative_p05", "cumulative_p95"]].iloc[-1]
        return {
            **{name: {"value": v, "p05": low[name], "p95": high[name]} for name, v in values},
            "evaporation_cm": dict(zip(("value", "p05", "p95"), total, strict=True)),
            "applied_cm": float(self.series["applied_cm"].sum()),
            "days": float(np.ptp(self.series["time_day"])),
            "depth_cm": self.depth,
            "timing": self.timing,
            "log_likelihood": self.log_likelihood,
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        return (
            f"EvaporationEstimate(D = {self.a:.3g}·exp({self.b:.3g}·θ) cm²/day, "
            f"{self.series['cumulative_cm'].iloc[-1]:.3g} cm in "
            f"{np.ptp(self.series['time_day']):.3g} days)"
        )


class _Model:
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
        self.highest = np.array([3.0, _LARGEST_B, depth, depth])[:size]
        self.steps = np.array([0.05, 1.0, swing / 50, swing / 50])[:size]
        s = self.schedule
        lost = (s.at_start + s.throughout + s.at_end).sum() + np.nanmax(s.observed)
        rate = max(lost - np.nanmin(s.observed), 1e-3) / s.duration.sum() / self.middle
        starts = [[np.log(rate) - 0.5, b, swing / 5, swing / 5][:size] for b in (5, 30)]
        fits = [self._maximise(np.clip(start, self.lowest, self.highest)) for start in starts]
        self.best, self.log_likelihood = max(fits, key=lambda fit: fit[1])

    def equation(self, p: Floats) -> tuple[float, float, float]:
        """The filter's ln_rate, slope and noise."""
        slope = p[1] / self.depth
        return p[0] - slope * self.middle, slope, p[2] ** 2

    def published(self, p: Floats) -> tuple[float, float, float]:
        """The book's A, B and Q."""
        ln_rate, _, noise = self.equation(p)
        return float(np.exp(ln_rate) * (2 * self.depth / np.pi) ** 2), float(p[1]), float(noise)

    def schedule_at(self, p: Floats) -> Schedule:
        """The schedule with its observation variance in cm²."""
        if p.size == 3:
            return self.schedule
        return self.schedule._replace(variance=self.schedule.variance * p[3] ** 2)

    def filtered(self, p: Floats) -> tuple[float, Floats]:
        """The log-likelihood and the filter's track."""
        log_likelihood, track = run_filter(self.schedule_at(p), *self.equation(p))
        return (log_likelihood if np.isfinite(log_likelihood) else -np.inf), track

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

    def draws(self, rng: np.random.Generator) -> Floats:
        """Parameters in proportion to their likelihood, by Metropolis' walk.

        The curvature at the maximum would not do: Q is often at zero, and B poorly bounded.
        """
        size = self.best.size
        root, walked = np.diag(self.steps), self.best[None, :]
        for count in _TUNING:
            walked = self._walk(walked[-1], root, count, rng)
            spread = np.cov(walked.T) * 2.4**2 / size
            root = np.linalg.cholesky(spread + root @ root.T / 100)
        return self._walk(walked[-1], root, _DRAWS * _THINNING, rng)[::_THINNING]

    def _walk(self, p: Floats, root: Floats, count: int, rng: np.random.Generator) -> Floats:
        jumps, hurdles = rng.normal(size=(count, p.size)) @ root.T, rng.exponential(size=count)
        height, walked = self.filtered(p)[0], np.empty_like(jumps)
        for i in range(count):
            trial = p + jumps[i]
            if ((trial >= self.lowest) & (trial <= self.highest)).all():
                trial_height = self.filtered(trial)[0]
                if trial_height > height - hurdles[i]:
                    p, height = trial, trial_height
            walked[i] = p
        return walked


def state_space_evaporation(
    samples: pd.DataFrame, *, depth: float | None = None, timing: str = "auto", seed: int = 0
) -> EvaporationEstimate:
    """Fit dS/dt = P − (π/2b)²·S·A·exp(B·S/b) to a bare topsoil's storage by maximum likelihood.

    `samples` has site (the tube), time (days), storage (cm of water above `depth`) or theta by
    depth, and applied (cm of rain or irrigation). Readings may be irregular or missing, and a row
    may hold only a time and the water applied. `depth` is b, in cm: by default the storage's depth
    column, or else the book's 22.5. It sets A and B, but not the evaporation from a given storage.

    `timing` says when each amount arrived: at its time, "before-reading" or "after-reading" then,
    or evenly "since-previous" or "until-next" time of the table. "auto" takes the most likely.
    """
    if timing != "auto" and timing not in TIMINGS:
        raise InputError(f"Unknown timing {timing!r}. Use auto, {', '.join(TIMINGS)}.")
    depth, notes = _layer_depth(samples, depth)
    record = storage_record(samples, depth=depth)
    notes += record.notes
    if np.nanmax(record.storage) > depth or np.nanmin(record.storage) <= 0:
        raise InputError(
            f"The storage runs from {np.nanmin(record.storage):.3g} to "
            f"{np.nanmax(record.storage):.3g} cm, which a layer of {depth:g} cm cannot hold. "
            "Give its thickness with --depth, or the unit with --unit storage=mm."
        )
    choose = timing == "auto" and bool(record.applied.any())
    timings = list(TIMINGS) if choose else ["before-reading" if timing == "auto" else timing]
    model = max((_Model(record, each, depth) for each in timings), key=lambda m: m.log_likelihood)
    if model.log_likelihood <= -1e300:
        raise ConvergenceError("No diffusivity explains these readings. Check their units.")
    if choose:
        notes.append(
            f"Each amount of water was taken to arrive {TIMINGS[model.timing]}, which fits the "
            "readings best. Set --timing if you know otherwise."
        )
    rng = np.random.default_rng(seed)
    draws = model.draws(rng)
    published = pd.DataFrame([model.published(p) for p in draws], columns=list(_PARAMETERS))
    a, b, state_variance = model.published(model.best)
    return EvaporationEstimate(
        a=a,
        b=b,
        state_variance=state_variance,
        depth=depth,
        timing=model.timing,
        series=_series(record, model, draws, rng),
        draws=published,
        log_likelihood=model.log_likelihood,
        notes=(*notes, *_doubts(record, model, draws)),
    )


def _layer_depth(samples: pd.DataFrame, depth: float | None) -> tuple[float, list[str]]:
    notes = []
    if depth is None:
        stated = pd.DataFrame(samples).reindex(columns=["depth", "storage"]).dropna()["depth"]
        depth = float(stated.iloc[0]) if stated.nunique() == 1 else _BOOK_DEPTH
        if stated.nunique() != 1:
            notes.append(f"The drying layer was assumed {depth:g} cm thick. Set it with --depth.")
    if not 0 < depth < np.inf:
        raise InputError(f"The drying layer's depth must be above 0 cm; got {depth}.")
    return depth, notes


def _series(
    record: StorageRecord, model: _Model, draws: Floats, rng: np.random.Generator
) -> pd.DataFrame:
    schedule = model.schedule_at(model.best)
    applied = schedule.at_start + schedule.throughout + schedule.at_end

    def history(p: Floats, scores: Floats, level: float) -> Floats:
        storage = smooth(model.filtered(p)[1], scores)
        ln_rate, slope, _ = model.equation(p)
        rate = np.maximum(storage, 0) * np.exp(np.minimum(ln_rate + slope * storage, 30))  # 8.39
        return np.array([storage + level, rate, np.cumsum(applied) + storage[0] - storage])  # 8.37

    best = history(model.best, np.zeros(applied.size), 0.0)
    levels = rng.normal(0, np.sqrt(record.level_variance), len(draws))
    paths = np.empty((len(draws), *best.shape), np.float32)
    for i, (p, level) in enumerate(zip(draws, levels, strict=True)):
        paths[i] = history(p, rng.normal(size=applied.size), level)
    low, high = np.quantile(paths, [0.05, 0.95], axis=0)
    columns = {
        "time_day": record.steps(),
        "applied_cm": applied,
        "observed_cm": schedule.observed,
        "observed_sd": np.where(np.isnan(schedule.observed), np.nan, np.sqrt(schedule.variance)),
    }
    for i, name in enumerate(["storage_cm", "evaporation_cm_day", "cumulative_cm"]):
        stem = name.split("_")[0]
        columns |= {name: best[i], f"{stem}_p05": low[i], f"{stem}_p95": high[i]}
    return pd.DataFrame(columns)


def _doubts(record: StorageRecord, model: _Model, draws: Floats) -> list[str]:
    notes = []
    if record.variance is None:
        notes.append(
            "There is no spread between tubes to give the error of a reading, so it was fitted "
            f"too ({model.best[3]:.2g} cm). The result holds for the spot measured, not the field."
        )
    low, high = np.quantile(draws[:, 1], [0.05, 0.95])
    if high > 3 * low or high > 0.95 * _LARGEST_B:
        notes.append(
            f"The readings barely fix B ({low:.3g} to {high:.3g}), and so neither A. "
            "They need to span a wider range of wetness."
        )
    innovations = model.filtered(model.best)[1][5]
    if (odd := record.steps()[np.abs(innovations) > 4]).size:
        notes.append(
            f"The storage on day {', '.join(f'{day:g}' for day in odd[:5])} is far from what the "
            "water balance predicts. Look for unrecorded rain, drainage or a misreading."
        )
    return notes
