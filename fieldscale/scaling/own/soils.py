"""Each layer's own soil, from its retention and conductivity or from its row of parameters."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import chdtri

from fieldscale.scaling.core.problem import Parameter, ScalingProblem, fixed
from fieldscale.scaling.core.solver import Solution
from fieldscale.scaling.fits.families import Family, family_of, sized
from fieldscale.scaling.fits.hydraulic import Hydraulic, soil_series
from fieldscale.scaling.fits.ks_line import ASSUMED_SCATTER, ks_line
from fieldscale.scaling.fits.retention import for_own_shapes
from fieldscale.scaling.own.curves import OwnCurves, own_curves
from fieldscale.scaling.own.scaled import ScaledSoils
from fieldscale.sites.on_demand import OnDemand
from fieldscale.sites.readings.k_readings import LN_K_NOISE
from fieldscale.sites.survey import Readings
from fieldscale.sites.uncertain import UncertainProfile, moves_of
from fieldscale.soil import Anchored, HeadConductivity
from fieldscale.soil.base import Reference, SaturationModel
from fieldscale.soil.coordinates import coordinate_names, coordinates
from fieldscale.soil.measured import LIMIT_SUCTIONS
from fieldscale.soil.profile import SoilProfile
from fieldscale.support.arrays import Floats

# What is expected before the readings are seen: the SD of a laboratory's water content, and of
# each parameter within a field. They decide only where the readings cannot.
_THETA_NOISE = 0.005
_USUAL = {"ln_head": 0.5, "theta_s": 0.03, "theta_r": 0.02, "ln_ks": 1.0, "connectivity": 0.7}
_USUAL_SHAPE = 0.2
_LIMITS = np.log1p(LIMIT_SUCTIONS)
_STEP = 1e-5


@dataclass(eq=False)
class OwnSoils(OnDemand):
    """A profile of one layer for each layer of `data`.

    Attributes:
        data: The readings.
        family: The soil model.
        joint: The fit of one shape to all layers.
        assumed_ks: Where no conductivity was measured, each layer's Ks in cm/day, and the
            variance that the noise of its retention gives the logarithm.
        scaled: The reference under each layer's factors, where that is all that `joint` found.
    """

    data: Hydraulic
    family: Family
    joint: Solution
    assumed_ks: tuple[Floats, Floats] | None = None
    scaled: ScaledSoils | None = None

    def __len__(self) -> int:
        return len(self.data.layers)

    @cached_property
    def _model(self) -> Family:
        return family_of(None) if self.data.derived else self.family

    @cached_property
    def retention(self) -> OwnCurves:
        """The curves of water content."""
        data, joint = self.data, for_own_shapes(self.joint, self.data, self.family)
        if not len(data.retention):
            return _exact(len(self), {"theta_r": 0.0, "theta_s": 1.0})
        if data.derived:
            return _exact(len(self), data.tabled())
        k_only = {"ln_ks", "miller_ks", "connectivity", *(p.name for p in self.family.k_shape)}
        own = [p for p in joint.own + joint.common if p.name not in k_only]
        free = [p for p in own if (p.shape or p in joint.own) and np.any(p.lower < p.upper)]
        usual = {p.name: _USUAL.get(p.name, _USUAL_SHAPE) for p in free}
        usual |= {name: usual[name] * data.water_scale for name in usual if "theta" in name}
        own = [fixed(p.name, p.start) if p.name not in usual else p for p in own]
        own = [replace(p, upper=data.residual_limit) if _free_residual(p) else p for p in own]
        common = tuple(p for p in own if p.name not in usual and not np.ndim(p.start))
        series = replace(joint.series[0], noise=_THETA_NOISE * data.water_scale)
        own = [p for p in own if p.name in usual or np.ndim(p.start)]
        problem = ScalingProblem((series,), common, tuple(own), len(self))
        return own_curves(problem, usual, anchored=False, common=self._common)

    @cached_property
    def _common(self) -> set[str]:
        return {p.name for p in self.joint.problem.common}

    @cached_property
    def _is_scaled(self) -> bool:
        """Whether the readings ask for nothing more than the scaled curves, which are sharper."""
        data = self.data
        if self.scaled is None or data.derived or not np.isnan(data.measured_ks[0]).all():
            return False
        if len(data.retention) and not self.retention.scales:
            return False
        if not data.has_k.any():
            return True
        # Retention alone leaves noise in the head scale, which would pass for a shape of K.
        values = {name: self.joint.values.get(name, v) for name, v in self.retention.values.items()}
        return self._unsaturated(values).scales

    @cached_property
    def conductivity(self) -> OwnCurves:
        """The curves of ln K, which are ln Ks alone where no unsaturated K was read."""
        data, given = self.data, self.data.connectivity
        if not data.has_k.any():
            if self.assumed_ks is None:
                return _exact(len(self), given)
            ks, noise = self.assumed_ks
            found = _exact(len(self), given | {"ln_ks": np.log(ks)}, "ln_ks")
            unseen = found.unseen + ASSUMED_SCATTER**2
            return replace(found, noise=noise[:, None, None], unseen=unseen)
        ln_ks, variance = data.measured_ks
        if data.unsaturated_k and not data.k_derived:
            found = self._unsaturated(self.retention.values)
        else:
            found = _exact(len(self), given | {"ln_ks": ln_ks}, "ln_ks")
        if data.ks_error is None:
            variance = np.minimum(variance, self._most_ks_noise())
        # A measured Ks stays as it is, whatever the rest of the curve says.
        read = ~np.isnan(ln_ks)
        if read.any():
            at = len(found.names) if len(found.suctions) else 0
            for covariance in found.noise, found.unseen:
                covariance[read, at] = covariance[read, :, at] = 0
            found.noise[read, at, at] = variance[read]
            found.anchors[read, :1] = ln_ks[read, None]
        return found if data.has_k.all() else self._extended(found)

    def _most_ks_noise(self) -> float:
        """Return the greatest variance of ln Ks that its scatter about retention allows."""
        ln_ks = self.data.measured_ks[0]
        read, spare = ~np.isnan(ln_ks), np.sum(~np.isnan(ln_ks)) - 2
        if spare < 8:
            return np.inf
        design = np.vander(self.joint.values["ln_head"][read], 2)
        residual = ln_ks[read] - design @ np.linalg.lstsq(design, ln_ks[read])[0]
        return float(residual @ residual / chdtri(spare, 0.95))

    def _unsaturated(self, values: dict[str, Any]) -> OwnCurves:
        """Return the curves of K, given these parameters of retention."""
        data = self.data
        readings = self._k_by_head()
        held = values | data.connectivity
        shapes = [p for p in self._model.k_shape if p.name not in held]
        if not len(data.retention):  # then K alone tells the head scale and the shape
            shapes = [replace(p, shape=True) for p in self.joint.problem.own if p.name != "ln_ks"]
            shapes += [p for p in self.joint.problem.common if p.name != "miller_ks"]
        shapes = [replace(p, start=self.joint.values.get(p.name, p.start)) for p in shapes]
        usual = {"ln_ks": _USUAL["ln_ks"]}
        usual |= {p.name: _USUAL.get(p.name, _USUAL_SHAPE) for p in shapes if p.shape}
        held |= {p.name: p.start for p in shapes if not p.shape}
        none = data.retention.where(np.zeros(len(data.retention), bool))
        only_k = replace(data, retention=none, k_of_head=readings, k_of_theta=none, derived=False)
        (series,) = soil_series(only_k, self._model)
        start: dict[str, Any] = held | {p.name: p.start for p in shapes} | {"ln_ks": 0}
        at = {name: v[readings.layer] if np.ndim(v) else v for name, v in start.items()}
        level = readings.mean(readings.y - series.curve(at, readings.x), len(self))
        given = [fixed(name, value) for name, value in held.items()]
        own = [Parameter("ln_ks", level, 5), *(p for p in shapes if p.shape)]
        own += [p for p in given if np.ndim(p.start)]
        common = tuple(p for p in given if not np.ndim(p.start))
        problem = ScalingProblem(
            (replace(series, noise=LN_K_NOISE),), common, tuple(own), len(self)
        )
        return own_curves(problem, usual, anchored=True, common=self._common)

    def _k_by_head(self) -> Readings:
        """Return all readings of K by head. The layer's own retention places those against θ."""
        by_head, by_theta = self.data.k_of_head, self.data.k_of_theta
        if not len(by_theta):
            return by_head
        p = {n: v[by_theta.layer] if np.ndim(v) else v for n, v in self.retention.values.items()}
        saturation = (by_theta.x - p["theta_r"]) / np.maximum(p["theta_s"] - p["theta_r"], 1e-3)
        head = self._model.unit(p).head(np.maximum(saturation, 0.01)) * np.exp(p["ln_head"])
        # A suction of zero would pass for a measured Ks.
        head = np.clip(head, -1e6, -0.1)
        layer = np.append(by_head.layer, by_theta.layer)
        return Readings.of(layer, np.append(by_head.x, head), np.append(by_head.y, by_theta.y))

    def _extended(self, found: OwnCurves) -> OwnCurves:
        """Predict the level of K from the head scale, in the layers that have no reading of K."""
        missing, ln_ks = self.data.has_k == 0, found.values["ln_ks"]
        # The level is judged amid the readings, since Ks may lie far beyond them.
        at = len(found.names) + len(found.suctions) // 2 if len(found.suctions) else 0
        line = ks_line(self.joint.values["ln_head"], ln_ks, found.noise[:, at, at], ~missing)
        level = np.array([name == "ln_ks" for name in found.names] + [1] * len(found.suctions))
        unseen = np.where(missing, line.unseen - found.unseen[:, 0, 0], 0)
        shift = np.where(missing, line.predicted - np.nan_to_num(ln_ks), 0)
        shared = np.sqrt(line.shared) * missing[:, None, None] * level
        return replace(
            found,
            values=found.values | {"ln_ks": np.nan_to_num(ln_ks) + shift},
            anchors=found.anchors + shift[:, None],
            modelled=found.modelled + shift[:, None],
            unseen=found.unseen + unseen[:, None, None] * np.outer(level, level),
            shared=np.concatenate([found.shared, shared], axis=1),
        )

    def _soil(self, p: dict[str, Any]) -> SaturationModel:
        return sized(
            self._model.unit(p),
            head=float(np.exp(p["ln_head"])),
            ks=float(np.exp(p["ln_ks"])) if "ln_ks" in p else None,
            theta_r=p["theta_r"],
            pores=max(p["theta_s"] - p["theta_r"], 1e-3),
        )

    def build(self, row: int) -> UncertainProfile:
        """Return the soil of one layer."""
        if self.scaled is not None and self._is_scaled:
            return self.scaled[row]
        water, flow = self.retention, self.conductivity
        p = _of_row(flow.values | water.values, row)
        soil: Any = self._soil(p)
        if len(water.suctions) or len(flow.suctions):
            soil = Anchored(base=soil, **self._anchors(row))
        if not len(self.data.retention):
            soil = HeadConductivity(shape=soil)
        parts = ("retention", water, "thetas"), ("conductivity", flow, "ln_k")
        return _with_errors(soil, row, p, self._soil, parts)

    def _anchors(self, row: int) -> dict[str, Any]:
        """Return a layer's anchors. Where readings contradict, those that maps show are kept.

        They are the water at field capacity and at the wilting point, and a measured Ks.
        """
        water, flow = self.retention, self.conductivity
        found: dict[str, Floats] = {}
        if len(water.suctions):
            weights = np.ones(len(water.suctions))
            weights[np.abs(np.log1p(water.suctions)[:, None] - _LIMITS).argmin(axis=0)] = 100
            thetas = np.maximum(water.falling(row, weights), 1e-3)
            found |= {"suctions": water.suctions, "thetas": thetas}
        if len(flow.suctions):
            weights = np.ones(len(flow.suctions))
            weights[0] = 1 if np.isnan(self.data.measured_ks[0][row]) else 1e9
            found |= {"k_suctions": flow.suctions, "ln_k": flow.falling(row, weights)}
        return {name: tuple((values + 0.0).tolist()) for name, values in found.items()}


@dataclass(eq=False)
class OwnSlopes(OnDemand):
    """Each layer's own K(θ), where there is no retention. `soil` makes it of the parameters."""

    joint: Solution
    soil: Callable[[dict[str, Any]], Reference]

    def __len__(self) -> int:
        return self.joint.problem.sites

    @cached_property
    def _curves(self) -> OwnCurves:
        problem = self.joint.problem.started_at(self.joint.values).separate()
        usual = {p.name: _USUAL.get(p.name, _USUAL_SHAPE) for p in problem.own}
        common = [p.name for p in self.joint.problem.common]
        return own_curves(problem, usual, anchored=False, common=common)

    def build(self, row: int) -> UncertainProfile:
        """Return the curve of one layer."""
        p = _of_row(self._curves.values, row)
        return _with_errors(self.soil(p), row, p, self.soil, [("conductivity", self._curves, "")])


def _of_row(values: dict[str, Any], row: int) -> dict[str, Any]:
    return {name: float(v[row] if np.ndim(v) else v) for name, v in values.items()}


def _with_errors(
    soil: Reference,
    row: int,
    p: dict[str, Any],
    base: Callable[[dict[str, Any]], Reference],
    parts: Iterable[tuple[str, OwnCurves, str]],
) -> UncertainProfile:
    """Return `soil` with a row's errors, as moves of coordinates that start with `base(p)`'s.

    Each of `parts` is a name, the curves, and the field of `soil` that holds their anchors.
    """
    names, centre = np.array(coordinate_names(soil)), coordinates(base(p))
    noise, unseen = [], []
    shared: dict[str, Floats] = {}
    for part, curves, anchors in parts:
        count = len(curves.names)
        slopes = np.zeros((count + len(curves.suctions), len(names)))
        for i, name in enumerate(curves.names):
            moved = coordinates(base(p | {name: p[name] + _STEP}))
            slopes[i, : len(centre)] = (moved - centre) / _STEP
        slopes[count:, names == anchors] = np.eye(len(curves.suctions))
        total = curves.noise[row].diagonal() + curves.unseen[row].diagonal()
        noise.append(moves_of(curves.noise[row], beside=total) @ slopes)
        unseen.append(moves_of(curves.unseen[row], beside=total) @ slopes)
        shared |= {f"{part} {i}": move for i, move in enumerate(curves.shared[row] @ slopes)}
    return UncertainProfile(
        best=SoilProfile(soils=(soil,)),
        noise=np.vstack(noise),
        unseen=np.vstack(unseen),
        shared=shared,
    )


def _free_residual(parameter: Parameter) -> bool:
    return parameter.name == "theta_r" and bool(np.any(parameter.lower < parameter.upper))


def _exact(count: int, values: dict[str, Any], *names: str) -> OwnCurves:
    """Return curves that have these parameters as they stand, and as yet no error in `names`."""
    size = len(names)
    return OwnCurves(
        values=values,
        names=names,
        suctions=np.empty(0),
        anchors=np.empty((count, 0)),
        modelled=np.empty((count, 0)),
        noise=np.zeros((count, size, size)),
        unseen=np.zeros((count, size, size)),
        shared=np.zeros((count, 0, size)),
        reading_error=0.0,
    )
