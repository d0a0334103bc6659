"""Richards' equation against HYDRUS-1D's results, and the inverse of its drainage field."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from measure import best_time, print_table, quick

import fieldscale as fs
from fieldscale.flow import FlowCase, Head, solve_richards

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from tests.experiments.drainage_field import FOLDER, SOIL


def forward():
    rows = []
    for path in sorted(FOLDER.parent.glob("flow/*.json")):
        case = fs.read_flow_case(path)
        seconds, result = best_time(lambda case=case: solve_richards(case), repeats=5)
        totals = pd.read_csv(path.with_suffix(".totals.csv"))
        largest = totals.filter(like="cum_").abs().max(axis=None)
        error = (result.totals() - totals).abs().max(axis=None) / largest
        theta = pd.read_csv(path.with_suffix(".profiles.csv"))["theta"]
        gap = (result.profiles()["theta"] - theta).abs().max()
        balance = result.mass_balance_error
        rows.append(
            [
                path.stem,
                f"{100 * error:.2f}",
                f"{gap:.4f}",
                f"{balance:.0e}",
                f"{1e3 * seconds:.0f}",
            ]
        )
    print_table(["case", "totals, %", "θ", "mass balance", "ms"], rows)


def seepage_error(scaled):
    truth = pd.read_csv(FOLDER / "truth.csv", index_col="site").filter(like="seepage")
    column = {"depth": 210, "initial_head": 0, "bottom": Head(0), "times": [5, 30]}
    ratios = [
        solve_richards(FlowCase(soil=scaled.reference.scaled(**factors), **column)).outflow
        / truth.loc[site]
        for site, factors in scaled.sites.set_index("site")[list(scaled.free_factors)].iterrows()
    ]
    return np.sqrt(np.mean((np.array(ratios) - 1) ** 2))


def inverse():
    tubes = fs.read_samples(FOLDER / "profiles.csv", crs="EPSG:32610")
    tubes = tubes[tubes["site"] <= "T06"] if quick() else tubes
    rows = []
    for name, samples in (("θ and head", tubes), ("θ alone", tubes.drop(columns="head"))):
        seconds, scaled = best_time(
            lambda samples=samples: fs.scale(samples, method="inverse", water_table=210), repeats=2
        )
        errors = [getattr(scaled.reference, p) / getattr(SOIL, p) - 1 for p in ("alpha", "n", "ks")]
        shown = [f"{100 * error:+.1f}" for error in errors]
        rows.append([name, *shown, f"{100 * seepage_error(scaled):.1f}", f"{seconds:.1f}"])
    print_table(["readings", "α, %", "n, %", "Ks, %", "seepage, % RMS", "seconds"], rows)


if __name__ == "__main__":
    forward()
    inverse()
