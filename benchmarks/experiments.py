"""Field experiments: accuracy of K(θ), coverage of evaporation, and growth from 44 to 440 tubes."""

import sys
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measure import print_table, quick

from fieldscale import read_samples
from fieldscale.experiments import instantaneous_profile, state_space_evaporation

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from tests.experiments.drainage_field import FOLDER, ln_ratio_to_truth
from tests.experiments.synthetic_storage import DEPTH, coverage, synthetic_storage

RECORDS = {
    "Q 0.01, every day": {},
    "Q 0.01, 40 % missing": {"missing": 0.3, "spread": True},
    "Q 0.19, every day": {"q": 0.1887, "error": 0.4},
}


def conductivity_accuracy(field: pd.DataFrame) -> None:
    choices = [(method, "measured") for method in ("auto", "averaged", "differences")]
    choices += [("drainage-equation", "measured"), ("auto", "two-depths"), ("auto", "unit")]
    rows = []
    for method, gradient in choices:
        found = instantaneous_profile(field, method=method, gradient=gradient)
        error = np.median(np.abs(ln_ratio_to_truth(found.samples)))
        kept = len(found.samples) / len(found.intervals)
        rows.append([method, gradient, f"{error:.3f}", f"{kept:.0%}"])
    print_table(["method", "gradient", "median absolute ln ratio", "intervals kept"], rows)


def evaporation_coverage(count: int) -> None:
    rows = []
    for name, options in RECORDS.items():
        runs = []
        for seed in range(count):
            samples, truth = synthetic_storage(seed, **options)
            found = state_space_evaporation(samples, depth=DEPTH)
            runs.append({"a": found.a, "b": found.b, **coverage(found, truth)})
        table = pd.DataFrame(runs)
        medians = [f"{table.pop(parameter).median():.3g}" for parameter in "ab"]
        rows.append([name, *medians, *(f"{share:.0%}" for share in table.mean())])
    print(f"Coverage of 90 % intervals in {count} records; A is 0.000292 and B 32.59.\n")
    print_table(["record", "median A", "median B", *table], rows)


def cost(work: Callable[[pd.DataFrame], Any], samples: pd.DataFrame) -> tuple[float, float]:
    """The least CPU time in seconds, and the peak of memory allocated in MB."""
    seconds = []
    for _ in range(2):
        start = time.process_time()
        work(samples)
        seconds.append(time.process_time() - start)
    tracemalloc.start()
    work(samples)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(seconds), peak / 1e6


def growth(field: pd.DataFrame, copies: tuple[int, ...]) -> None:
    rows = []
    for count in copies:
        tubes = [field.assign(site=field["site"] + f"-{copy}") for copy in range(count)]
        storage, _ = synthetic_storage(0, tubes=44 * count)
        costs = [
            cost(instantaneous_profile, pd.concat(tubes, ignore_index=True)),
            cost(state_space_evaporation, storage),
        ]
        rows.append([44 * count, *(f"{value:.2f}" for pair in costs for value in pair)])
    print_table(["tubes", "conductivity, s", "MB", "evaporation, s", "MB"], rows)


if __name__ == "__main__":
    readings = read_samples(FOLDER / "profiles.csv", crs="EPSG:32610")
    conductivity_accuracy(readings[readings["site"] < "T05"] if quick() else readings)
    evaporation_coverage(1 if quick() else 30)
    growth(readings, (1,) if quick() else (1, 3, 10))
