"""Laboratory outflow as an experiment for the inverse method (Eching et al. 1994, equation 21).

A core stands on a porous plate and is closed on top. Air pressure on the core acts as a suction of
the same size below it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from fieldscale.errors import InputError
from fieldscale.experiments.inverse.fit import CELLS, Residuals, scaled_totals, spanning_times
from fieldscale.flow import FlowCase, Head, solve_richards
from fieldscale.scaling.result import Curves
from fieldscale.soil import VanGenuchten
from fieldscale.support.arrays import Floats, Integers

_SAME_STEP = 0.03  # a regulator's drift, as a share of the pressure


@dataclass(frozen=True, kw_only=True, eq=False)
class OutflowExperiment:
    """An `Experiment` on the cumulative `outflow` (cm) from cores of one `length` (cm).

    A core starts in equilibrium with `initial_head` (cm) at its base, where the `steps` then act.
    `retention` holds any separate readings: their `core`, `head` and `theta`.
    """

    core: Integers
    time: Floats
    outflow: Floats
    retention: pd.DataFrame
    saturated: Floats
    logs: Floats
    steps: tuple[Head, ...]
    initial_head: float
    length: float

    @classmethod
    def of_core(
        cls, rows: pd.DataFrame, *, length: float, theta_s: float, resistance: float
    ) -> Self:
        """Return the experiment in one core's rows, whose `head` is the pressure applied to it."""
        readings = rows.dropna(subset=["time", "outflow"]).sort_values(["time", "outflow", "head"])
        readings = readings[readings["time"] >= 0]
        time, outflow = readings["time"].to_numpy(float), readings["outflow"].to_numpy(float)
        head = -readings["head"].ffill().bfill().abs().to_numpy(float)
        if not (head < 0).any():
            raise InputError("it has no pressure; give the applied pressure in a column head")
        if len(np.unique(time[time > 0])) < 5 or not outflow.max() > 0:
            raise InputError("it has fewer than five readings, or no outflow")
        if outflow.max() > theta_s * length:
            raise InputError(
                f"its outflow of {outflow.max():g} cm is more than a core of {length:g} cm holds; "
                "give `core_length`, and the outflow as its volume over the core's area"
            )
        initial_head, steps = _steps(time, outflow, head)
        points = rows.loc[rows["outflow"].isna(), ["head", "theta"]].dropna()
        return cls(
            core=np.zeros(np.count_nonzero(time > 0), dtype=np.int64),
            time=time[time > 0],
            outflow=outflow[time > 0],
            retention=points.sort_values(["head", "theta"]).assign(core=0),
            saturated=np.array([theta_s]),
            logs=np.zeros((1, 2)),
            steps=tuple(replace(step, resistance=resistance) for step in steps),
            initial_head=initial_head,
            length=length,
        )

    @classmethod
    def pooled(cls, cores: list[Self], logs: Floats) -> Self:
        """Join single cores that are `alike` in one experiment (Vogel et al. 1991, equation 19)."""
        step = float(np.mean([core.steps[0].head for core in cores]))
        return cls(
            core=np.repeat(np.arange(len(cores)), [len(core.time) for core in cores]),
            time=np.concatenate([core.time for core in cores]),
            outflow=np.concatenate([core.outflow for core in cores]),
            retention=pd.concat([core.retention.assign(core=i) for i, core in enumerate(cores)]),
            saturated=np.concatenate([core.saturated for core in cores]),
            logs=logs,
            steps=(replace(cores[0].steps[0], head=step),),
            initial_head=float(np.mean([core.initial_head for core in cores])),
            length=cores[0].length,
        )

    def of_sites(self, sites: Integers, logs: Floats) -> Self:
        kept = np.isin(self.core, sites)
        points = self.retention[self.retention["core"].isin(sites)]
        return replace(
            self,
            core=np.searchsorted(sites, self.core[kept]),
            time=self.time[kept],
            outflow=self.outflow[kept],
            retention=points.assign(core=np.searchsorted(sites, points["core"])),
            saturated=self.saturated[sites],
            logs=logs,
        )

    @property
    def sites(self) -> Integers:
        return np.concatenate([self.core, self.retention["core"].to_numpy(np.int64)])

    @property
    def theta_s(self) -> float:
        return float(self.saturated.mean())

    @property
    def fastest_flux(self) -> float:
        """The mean rate until half of the outflow has left."""
        half = self.time[self.outflow >= self.outflow.max() / 2].min()
        return float(self.outflow.max() / 2 / half)

    def compare(self, soil: VanGenuchten) -> Callable[[Floats], Residuals]:
        reference = self._run(soil)
        core, head, theta = (self.retention[n].to_numpy() for n in ("core", "head", "theta"))
        emptied = soil.theta_s - soil.theta(head)

        def residuals(logs: Floats) -> Residuals:
            found = {"outflow": self.outflow - self._totals(logs, reference).descaled}
            if len(theta):
                found["retention"] = theta - self.saturated[core] + np.exp(logs[core, 1]) * emptied
            return found

        return residuals

    def fitted_theta_s(self, soil: VanGenuchten) -> float:
        return self.theta_s

    def greatest_suction(self, soil: VanGenuchten) -> float:
        return max(-step.head for step in self.steps)

    def totals(self, soil: VanGenuchten) -> Curves:
        return self._totals(self.logs, self._run(soil))

    def _totals(self, logs: Floats, reference: Callable[[Floats], Floats]) -> Curves:
        return scaled_totals("outflow", self.core, self.time, self.outflow, logs, reference)

    def _run(self, soil: VanGenuchten) -> Callable[[Floats], Floats]:
        """Return the outflow (cm) of the reference core as a function of time."""
        # Outflow starts anew with each step, so each needs times of its own.
        reduced = self.time * np.exp(self.logs[:, 0] - self.logs[:, 1])[self.core]
        starts = [step.start for step in self.steps]
        parts = []
        for start, stop in zip(starts, [*starts[1:], np.inf], strict=True):
            since = reduced[(reduced > start) & (reduced <= stop)] - start
            days = start + spanning_times(since) if len(since) else np.array([start])
            parts.append(days[days < stop])
        times = np.unique(np.concatenate(parts))
        case = FlowCase(
            soil=soil,
            depth=self.length,
            initial_head=[self.initial_head - self.length, self.initial_head],
            bottom=self.steps,
            times=times.tolist(),
            output_depths=[],
        )
        outflow = solve_richards(case, cells=CELLS // 2).outflow
        return lambda days: np.interp(np.sqrt(days), np.sqrt(times), outflow)


def alike(cores: list[OutflowExperiment]) -> bool:
    """Return whether all cores had one and the same step, as linear scaling needs (Vogel 1991, 12).

    A plate's resistance does not scale with the core on it.
    """
    heads = np.array([[core.initial_head, core.steps[0].head] for core in cores])
    same = np.ptp(heads, axis=0).max() <= 2 * _SAME_STEP * np.abs(heads).max()
    return bool(same) and all(len(c.steps) == 1 and not c.steps[0].resistance for c in cores)


def _steps(time: Floats, outflow: Floats, head: Floats) -> tuple[float, tuple[Head, ...]]:
    """Return the head before day 0, and the steps after it."""
    changes = 1 + np.flatnonzero(np.abs(np.diff(head)) > _SAME_STEP * np.abs(head[1:]) + 0.5)
    heads = [float(np.median(part)) for part in np.split(head, changes)]
    # A row gives the pressure either up to its time or from then on. Water leaves fastest just
    # after a step, which tells the two apart.
    rate = np.diff(outflow) / np.maximum(np.diff(time), 1e-12)
    inner = changes[changes < len(rate)]
    from_then_on = np.count_nonzero(rate[inner] > rate[inner - 1]) > len(inner) / 2
    starts = [0.0, *time[changes if from_then_on else changes - 1].tolist()]
    steps = dict(zip(starts, heads, strict=True))
    initial_head = heads[0] if starts.count(0.0) > 1 else 0.0
    return initial_head, tuple(Head(value, start=start) for start, value in steps.items())
