"""Where new sites would most lower the kriging variance, and how fine a grid must be.

The variance depends on where the sites are and not on their values, so it is known beforehand.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy.linalg.blas import dger
from scipy.optimize import brentq
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from fieldscale.errors import InputError
from fieldscale.geostats.kriging import Covariate, Kriging
from fieldscale.geostats.model import KrigingModel, is_dense, usual_error
from fieldscale.geostats.prediction import select_sites, thinned
from fieldscale.geostats.variogram import Structure, Variogram
from fieldscale.parallel.blas import serial_blas
from fieldscale.support.arrays import Floats, Integers

MOST_NEW_SITES = 300
FURTHER_SITES = 10
_SWEEPS = 3
_MOST_REFINED = 40
_GRID_SIDE, _LEARNT_GRID_SIDE = 8, 20
# Shifts within a cell of the lattice.
_FINER = np.array([(x, y) for x in range(-2, 3) for y in range(-2, 3) if x or y]) / 5
_BETWEEN = np.array([(0.25, 0.25), (-0.25, -0.25)])
_HAIR = 1e-6  # metres to one side, at which a place no longer shares a datum's nugget

DriftAt = Callable[[Floats], Floats | None]


@dataclass(frozen=True, eq=False)
class SamplingPlan:
    """New sites, the most useful first, and each variable's mean kriging variance in the field."""

    xy: Floats
    variance_reduction: Floats  # the share removed by each site and those before it
    variance_before: Floats
    variance_after: Floats
    further_gain: float  # the share of the SD that `FURTHER_SITES` more would then remove


def plan_sites(
    models: Sequence[KrigingModel],
    lattice: Floats,
    area: BaseGeometry,
    *,
    add: int,
    drift_at: DriftAt = lambda xy: None,
) -> SamplingPlan:
    """Return the `add` places in `area` that most lower the mean variance over `lattice`.

    Each model's variance counts as a share of its present value. Sites are added one by one, and
    then each is moved to the best place given the others (Fedorov 1972), first on the lattice
    and then between its points. A new site is as precise as the median old one.
    """
    if add > (most := min(MOST_NEW_SITES, len(lattice))):
        raise InputError(
            f"At most {most} sites can be planned at once, not {add}. For so many, sample on a "
            "grid, whose spacing `target_error` gives."
        )
    models = [replace(model, block=None, engine="fieldscale") for model in models]
    guides = [model for model in models if model.has_structure or model.learnt] or [
        _spreading(models[0], area)
    ]

    def errors_at(places: Floats) -> list[_Errors]:
        return [_Errors.of(model, places, len(lattice), drift_at(places)) for model in guides]

    with serial_blas():
        places, cell = lattice, np.sqrt(area.area / len(lattice))
        chosen = _exchanged(errors := errors_at(places), _greedy(errors, add))
        if add <= _MOST_REFINED:
            places = np.vstack([lattice, _shifted(lattice[chosen], cell * _FINER, area)])
            errors = errors_at(places)
            for index in chosen:
                _update(errors, index, 1)
            chosen = _exchanged(errors, chosen)
        for index in chosen:
            _update(errors, index, -1)
        xy = places[_greedy(errors, add, among=chosen)]
        further = np.vstack([xy, places[_greedy(errors, min(FURTHER_SITES, len(places)))]])

        # The search thins the data, and favours its own lattice. The figures reported do neither.
        judged = _shifted(lattice, cell * _BETWEEN, area)
        judged = judged if len(judged) else lattice
        steps = np.unique(np.linspace(0, add, min(add, 12) + 1).round().astype(int))
        variances = np.array(
            [[_mean_variance(m, xy[:step], judged, drift_at) for m in models] for step in steps]
        )
        later = np.array([_mean_variance(m, further, judged, drift_at) for m in models])
    kept = np.divide(later, variances[-1], out=np.ones_like(later), where=variances[-1] > 0)
    left = np.divide(variances, variances[0], out=np.ones_like(variances), where=variances[0] > 0)
    reduction = np.interp(np.arange(1, add + 1), steps, 1 - left.mean(axis=1))
    return SamplingPlan(xy, reduction, variances[0], variances[-1], 1 - np.sqrt(kept).mean())


@dataclass(eq=False)
class _Errors:
    """Covariance of one variable's kriging errors, less the nugget, which no site can remove."""

    covariance: Floats  # among the lattice, then any other candidates
    noise: float  # of a new site
    counted: int  # the size of the lattice

    @classmethod
    def of(cls, model: KrigingModel, xy: Floats, counted: int, drift: Floats | None) -> "_Errors":
        near = _global(model, xy[:counted])
        covariance = near.kriging.covariance(xy + _HAIR, drift=drift)
        total = covariance.diagonal()[:counted].mean()
        nugget = near.kriging.variogram.matrices[0, 0, 0]
        covariance[np.diag_indices(len(xy))] -= nugget
        noise = max((nugget + usual_error(model)) / total, 1e-4)
        return cls(np.asfortranarray(covariance / total), noise, counted)

    def gains(self) -> Floats:
        """Return how much a site at each candidate would lower the lattice's summed variance."""
        rows = self.covariance[: self.counted]
        return np.einsum("ij,ij->j", rows, rows) / (self.covariance.diagonal() + self.noise)


def _global(model: KrigingModel, lattice: Floats) -> KrigingModel:
    """Return the model with only the data nearest to the lattice, few enough for one system."""
    if len(model.xy) > len(lattice):
        model = select_sites(model, np.unique(KDTree(model.xy).query(lattice, k=2)[1]))
    return replace(thinned(model, lattice, points=1), neighbours="all")


def _update(errors: list[_Errors], index: int, sign: int) -> None:
    """Add a site (`sign` 1), or take an added one away (−1)."""
    for each in errors:
        column = each.covariance[:, index].copy()
        step = -sign / (each.noise + sign * column[index])
        each.covariance = dger(step, column, column, a=each.covariance, overwrite_a=True)


def _add_best(errors: list[_Errors], taken: list[int], among: list[int] | None = None) -> int:
    gains = np.sum([each.gains() for each in errors], axis=0)
    gains[taken] = -np.inf
    best = int(np.argmax(gains)) if among is None else among[np.argmax(gains[among])]
    _update(errors, best, 1)
    return best


def _greedy(errors: list[_Errors], count: int, among: list[int] | None = None) -> list[int]:
    chosen: list[int] = []
    for _ in range(count):
        chosen.append(_add_best(errors, chosen, among))
    return chosen


def _exchanged(errors: list[_Errors], chosen: list[int]) -> list[int]:
    for _ in range(_SWEEPS):
        before = chosen
        for index in before:
            _update(errors, index, -1)
            chosen = [*chosen[1:], _add_best(errors, chosen[1:])]
        if chosen == before:
            break
    return chosen


def _shifted(xy: Floats, shifts: Floats, area: BaseGeometry) -> Floats:
    places = (xy[:, None] + shifts).reshape(-1, 2)
    return places[shapely.contains_xy(area, places)]


def _spreading(model: KrigingModel, area: BaseGeometry) -> KrigingModel:
    """Return a stand-in for a model with no structure, under which new sites fill the gaps."""
    reach = 3 * np.sqrt(area.area / len(model.xy))
    variogram = Variogram(0.0, [Structure("exponential", 1.0, reach)])
    return replace(model, averaged_variogram=variogram, covariates=(), error_variance=None)


def _mean_variance(model: KrigingModel, new: Floats, lattice: Floats, drift_at: DriftAt) -> float:
    if len(new):
        errors = np.zeros(len(model.xy)) if model.error_variance is None else model.error_variance
        drift = drift_at(new)
        # Values that lie on the map keep a smooth variogram as plausible as it was.
        values = model.kriging.predict(new, drift=drift).mean
        model = replace(
            model,
            xy=np.vstack([model.xy, new]),
            values=np.append(model.values, values),
            error_variance=np.append(errors, np.full(len(new), usual_error(model))),
            drift=None if model.drift is None or drift is None else np.vstack([model.drift, drift]),
        )
    return float(model.kriging.predict(lattice, drift=drift_at(lattice)).variance.mean())


def grid_error(model: KrigingModel, spacing: float) -> float:
    """Return the greatest kriging SD inside a square grid of sites (McBratney and others 1981).

    It is that at the centre of a cell. A dense covariate is known there and beside each site.
    """
    if model.learnt:
        return _learnt_grid_error(model, spacing)
    line = spacing * (np.arange(_GRID_SIDE) - (_GRID_SIDE - 1) / 2)
    xy = np.reshape(np.meshgrid(line, line), (2, -1)).T
    beside = np.vstack([xy, (0, 0)]) + _HAIR
    dense = {i: each.name for i, each in enumerate(model.cokriged, 1) if is_dense(each, model)}
    kriging = Kriging(
        xy,
        np.zeros(len(xy)),
        model.kriging.variogram.select(0, *dense),
        error_variance=usual_error(model),
        covariates=[Covariate(name, beside, np.zeros(len(beside))) for name in dense.values()],
        block=model.block,
    )
    return float(kriging.predict([(0, 0)]).sd[0])


def _learnt_grid_error(model: KrigingModel, spacing: float) -> float:
    """Return the root mean squared SD at the centres of a grid's cells, laid over the sites.

    The error then depends on the covariates too, so the grid must lie on the real ground.
    """
    middle, counts = (model.xy.min(axis=0) + model.xy.max(axis=0)) / 2, np.ptp(model.xy, axis=0)
    counts = np.clip(np.round(counts / spacing), 2, _LEARNT_GRID_SIDE).astype(int)

    def grid(sides: Integers) -> Floats:
        return np.asarray(
            middle + spacing * (np.indices(tuple(sides)).reshape(2, -1).T - (sides - 1) / 2)
        )

    xy = grid(counts)
    errors = np.full(len(xy), usual_error(model))
    new = replace(model, xy=xy, values=0 * errors, error_variance=errors, drift=None, trend=None)
    return float(np.sqrt(new.kriging.predict(grid(counts - 1)).variance.mean()))


def grid_spacing(model: KrigingModel, target: float, finest: float, widest: float) -> float | None:
    """Return the widest spacing within the bounds whose `grid_error` meets `target`, or None."""
    if grid_error(model, widest) <= target:
        return widest
    if grid_error(model, finest) > target:
        return None
    return float(brentq(lambda s: grid_error(model, s) - target, finest, widest, rtol=1e-6))
