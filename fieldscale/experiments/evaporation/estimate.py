"""Diffusivity and evaporation from storage readings (Soil Hydrology, equations 8.37–8.42)."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fieldscale.errors import ConvergenceError, InputError
from fieldscale.experiments.evaporation.storage_model import LARGEST_B, StorageModel
from fieldscale.experiments.evaporation.storage_record import TIMINGS, StorageRecord, storage_record
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import assumed, worry

_BOOK_DEPTH = 22.5  # cm
_DRAWS = 1000
_SMALLEST_SHARE = 0.02  # that a timing needs to count in the intervals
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
        """Return D in cm²/day at the water content `theta`."""
        return self.a * np.exp(self.b * np.asarray(theta, float))

    def summary(self) -> dict[str, Any]:
        """Return the estimates, each with its p05 and p95, as plain values."""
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


class _Draw(NamedTuple):
    """A plausible timing and parameters, and how much more (cm) the field holds than its tubes."""

    model: StorageModel
    p: Floats
    level: float


def state_space_evaporation(
    samples: pd.DataFrame, *, depth: float | None = None, timing: str = "auto", seed: int = 0
) -> EvaporationEstimate:
    """Fit dS/dt = P − (π/2b)²·S·A·exp(B·S/b) to a bare topsoil's storage by maximum likelihood.

    S is the storage, P the water applied and b the layer's thickness. The loss is that of a layer
    whose diffusivity is D = A·exp(B·θ), and a Kalman filter gives the likelihood.

    Args:
        samples: A table of site (the tube), time (days), storage (cm of water above `depth`) or
            theta by depth, and applied (cm of rain or irrigation). Readings may be irregular or
            missing, and a row may hold only a time and the water applied.
        depth: b, in cm. The default is the storage's depth column, or else 22.5. It sets A and B,
            but not the evaporation from a given storage.
        timing: When each amount arrived: at its time, "before-reading" or "after-reading" then;
            just "after-previous" time of the table; or evenly "since-previous" or "until-next"
            time. "auto" takes the most likely, and widens the intervals by any that fit nearly
            as well.
        seed: Seeds the draws from which the intervals come.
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
            "Give its thickness with `depth`, or the unit with `units={'storage': 'mm'}`."
        )
    if timing == "auto":
        timings = list(TIMINGS) if record.applied.any() else ["before-reading"]
    else:
        timings = [timing]
    shares = _likely_models([StorageModel(record, each, depth) for each in timings])
    model = next(iter(shares))
    if len(timings) > 1:
        notes.append(_timing_note(list(shares)))
    rng = np.random.default_rng(seed)
    draws = [
        _Draw(each, p, rng.normal(0, np.sqrt(record.level_variance)))
        for each, share in shares.items()
        for p in each.draws(round(share * _DRAWS), rng)
    ]
    published = pd.DataFrame(
        [draw.model.published(draw.p, draw.level) for draw in draws], columns=list(_PARAMETERS)
    )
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
        notes=(*notes, *_doubts(record, model, published["b"])),
    )


def _layer_depth(samples: pd.DataFrame, depth: float | None) -> tuple[float, list[str]]:
    notes: list[str] = []
    if depth is None:
        stated = pd.DataFrame(samples).reindex(columns=["depth", "storage"]).dropna()["depth"]
        depth = float(stated.iloc[0]) if stated.nunique() == 1 else _BOOK_DEPTH
        if stated.nunique() != 1:
            notes.append(
                assumed(
                    "depth-assumed",
                    f"The drying layer was assumed {depth:g} cm thick. Set it with `depth`.",
                )
            )
    if not 0 < depth < np.inf:
        raise InputError(f"The drying layer's depth must be above 0 cm; got {depth}.")
    return depth, notes


def _likely_models(models: list[StorageModel]) -> dict[StorageModel, float]:
    """Return the models that count, best first, each with its share of the draws."""
    models = sorted(models, key=lambda model: -model.plausibility(model.best))
    heights = np.array([model.plausibility(model.best) for model in models])
    if not np.isfinite(heights[0]):
        raise ConvergenceError("No diffusivity explains these readings. Check their units.")
    weights = np.exp(heights - heights[0])
    weights = weights[weights > _SMALLEST_SHARE * weights.sum()]
    return dict(zip(models, weights / weights.sum(), strict=False))


def _timing_note(likely: list[StorageModel]) -> str:
    best, *others = (model.timing for model in likely)
    rivals = f" The intervals also allow for {' and '.join(others)}." if others else ""
    return assumed(
        "timing-assumed",
        f"Each amount of water was taken to arrive {TIMINGS[best]} ({best}), which fits the "
        f"readings best.{rivals} If you know when it arrived, set `timing`.",
    )


def _series(
    record: StorageRecord, model: StorageModel, draws: list[_Draw], rng: np.random.Generator
) -> pd.DataFrame:
    schedule = model.schedule_at(model.best)
    steps = schedule.duration.size
    best = model.history(model.best, np.zeros(steps))
    draws = draws[:: min(1 + steps // 5000, 5)]  # bounds the memory that a logger's record takes
    paths = np.empty((len(draws), *best.shape), np.float32)
    for path, draw in zip(paths, draws, strict=True):
        path[:] = draw.model.history(draw.p, rng.normal(size=steps), draw.level)
    low, high = np.quantile(paths, [0.05, 0.95], axis=0)
    columns = {
        "time_day": record.steps(),
        "applied_cm": schedule.applied,
        "observed_cm": schedule.observed,
        "observed_sd": np.where(np.isnan(schedule.observed), np.nan, np.sqrt(schedule.variance)),
    }
    for i, name in enumerate(["storage_cm", "evaporation_cm_day", "cumulative_cm"]):
        stem = name.split("_")[0]
        columns |= {name: best[i], f"{stem}_p05": low[i], f"{stem}_p95": high[i]}
    return pd.DataFrame(columns)


def _doubts(record: StorageRecord, model: StorageModel, b_draws: pd.Series) -> list[str]:
    notes: list[str] = []
    if record.variance is None:
        notes.append(
            assumed(
                "noise-fitted",
                "There is no spread between tubes to give the error of a reading, so it was fitted "
                f"too ({model.best[3]:.2g} cm). The result holds for the spot measured, not the "
                "field.",
            )
        )
    low, high = b_draws.quantile([0.05, 0.95])
    if high > 3 * low or high > 0.95 * LARGEST_B:
        notes.append(
            worry(
                "poorly-fixed",
                f"The readings barely fix B ({low:.3g} to {high:.3g}), and so neither A. "
                "They need to span a wider range of wetness.",
            )
        )
    innovations = model.filtered(model.best)[1][5]
    if (odd := record.steps()[np.abs(innovations) > 4]).size:
        notes.append(
            worry(
                "odd-storage",
                f"The storage on day {', '.join(f'{day:g}' for day in odd[:5])} is far from what "
                "the water balance predicts. Look for unrecorded rain, drainage or a misreading.",
            )
        )
    return notes
