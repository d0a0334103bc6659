"""Synthetic drainage fields and outflow cores of known soils, each solved directly."""

import numpy as np
import pandas as pd

from fieldscale.flow import FlowCase, FreeDrainage, Head, solve_richards

DAYS = (0, 1, 3, 8, 20, 50, 125)


def random_factors(count, *, seed, sd=(0.5, 0.1)):
    factors = np.exp(np.random.default_rng(seed).normal(size=(count, 2)) * sd)
    return pd.DataFrame(
        factors / factors.mean(axis=0),
        index=[f"S{number:02}" for number in range(count)],
        columns=["conductivity_factor", "water_factor"],
    )


def site_soils(soil, factors):
    return {site: soil.scaled(**row) for site, row in factors.iterrows()}


def drainage_field(soils, *, depth=150, water_table=True, days=DAYS, noise=0.003, seed=0):
    """Readings every 15 cm, with `noise` in θ and 1 cm of noise in head."""
    tables = []
    for site, soil in soils.items():
        case = FlowCase(
            soil=soil,
            depth=depth,
            initial_head=[-1, 0] if water_table else -1,
            bottom=Head(0) if water_table else FreeDrainage(),
            times=days,
            output_depths=np.arange(15, depth + 1, 15),
        )
        tables.append(solve_richards(case, cells=128).profiles().assign(site=site))
    rows = pd.concat(tables, ignore_index=True)
    rows = rows.rename(columns={"time_day": "time", "depth_cm": "depth", "head_cm": "head"})
    rows[["theta", "head"]] += np.random.default_rng(seed).normal(size=(len(rows), 2)) * [noise, 1]
    return rows


def outflow_cores(soils, *, heads, hours=24, resistance=0.0, noise=0.002, seed=0):
    """Cores of 6 cm under each of `heads` in turn. A row gives the head up to its time."""
    after = np.geomspace(0.01, 1, 8) * hours / 24
    starts = np.arange(len(heads)) * hours / 24
    steps = [
        Head(head, start=start, resistance=resistance)
        for head, start in zip(heads, starts, strict=True)
    ]
    days, tables = np.add.outer(starts, after).ravel(), []
    for site, soil in soils.items():
        case = FlowCase(soil=soil, depth=6, initial_head=[-6, 0], bottom=steps, times=days)
        readings = {"time": days, "head": np.repeat(heads, len(after)), "theta_s": soil.theta_s}
        tables.append(
            pd.DataFrame(readings).assign(site=site, outflow=solve_richards(case).outflow)
        )
    rows = pd.concat(tables, ignore_index=True)
    rows["outflow"] += np.random.default_rng(seed).normal(0, noise, len(rows))
    return rows
