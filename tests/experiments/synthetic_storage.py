"""Synthetic storage of an irrigated topsoil, by small Euler steps of equation 8.41."""

import math

import numpy as np
import pandas as pd

# The textbook's field: 0.0292 mm²/day and 32.59 in a layer of 22.5 cm.
A, B, DEPTH = 2.92e-4, 32.59, 22.5


def synthetic_storage(
    seed, *, tubes=5, days=90, q=0.01, error=0.15, offset=0.2, missing=0.0, spread=False
):
    """Readings, and the true storage, evaporation rate and cumulative evaporation on each day.

    Water arrives just after a day's reading, or with `spread` evenly over the day before it.
    """
    rng = np.random.default_rng(seed)
    applied = np.where(np.arange(days + 1) % 6 == 2, rng.uniform(0.8, 1.8, days + 1), 0.0)

    def rate(x):
        return (math.pi / (2 * DEPTH)) ** 2 * x * A * math.exp(B * x / DEPTH)

    storage = [7.0]
    for day in range(days):
        x = storage[-1] + (0 if spread else applied[day])
        for kick in rng.normal(applied[day + 1] * spread, math.sqrt(q * 200), 200).tolist():
            x += (kick - rate(x)) / 200
        storage.append(x)
    truth = pd.DataFrame({"storage": storage, "rate": [rate(x) for x in storage]})
    truth.attrs = {"q": q}
    arrived = np.cumsum(applied) - (0 if spread else applied)
    truth["cumulative"] = arrived + storage[0] - truth["storage"]

    time, tube = np.divmod(np.arange((days + 1) * tubes), tubes)
    offsets = rng.normal(0, offset, tubes)
    read = np.array(storage)[time] + offsets[tube]
    read += rng.normal(0, error, time.size)
    skipped = (rng.random(days + 1) < missing)[time] | (rng.random(time.size) < missing / 2)
    read[skipped & (time > 0)] = np.nan
    columns = {"site": [f"T{i}" for i in tube], "time": time * 1.0, "storage": read}
    return pd.DataFrame({**columns, "applied": applied[time]}), truth


def coverage(estimate, truth):
    """How often each of an estimate's 90 % intervals holds the truth."""
    low, high = estimate.draws.quantile([0.05, 0.95]).to_numpy()
    true = np.array([A, B, truth.attrs["q"]])
    covered = dict(zip("ABQ", (low <= true) & (true <= high), strict=True))
    series = estimate.series.set_index("time_day").iloc[1:]
    for name, stem in [("storage",) * 2, ("rate", "evaporation"), ("cumulative",) * 2]:
        true = truth[name].reindex(series.index)
        covered[name] = true.between(series[f"{stem}_p05"], series[f"{stem}_p95"]).mean()
    return covered
