"""Kriging with a known variogram."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from fieldscale.arrays import Floats
from fieldscale.geostats.blas import serial_blas
from fieldscale.geostats.covariance import POINT, Covariance, Support
from fieldscale.geostats.global_solver import GlobalSolver
from fieldscale.geostats.observations import (
    Covariate,
    Observations,
    Places,
    Trend,
    as_points,
    checked_drift,
    checked_errors,
    checked_places,
    checked_values,
    match_variables,
)
from fieldscale.geostats.variogram import Variogram

__all__ = ["Covariate", "Kriging", "Prediction"]


@dataclass(frozen=True, eq=False)
class Prediction:
    """Kriging mean and variance at each target."""

    mean: Floats
    variance: Floats

    @property
    def sd(self) -> Floats:
        return np.sqrt(self.variance)


class Kriging:
    def __init__(
        self,
        xy: ArrayLike,
        values: ArrayLike,
        variogram: Variogram,
        *,
        error_variance: ArrayLike | None = None,
        covariates: Sequence[Covariate] = (),
        drift: ArrayLike | None = None,
        trend: str | None = None,
        mean: float | None = None,
        neighbours: int | Literal["all"] | None = None,
        block: float | None = None,
        engine: str = "fieldscale",
    ) -> None:
        xy = checked_places(xy, "sites")
        values = checked_values(values, len(xy), "the variable")
        self.notes: tuple[str, ...] = ()
        self.variogram = variogram = match_variables(variogram, covariates)
        scales = np.sqrt(variogram.matrices.sum(axis=0).diagonal())
        scales = np.where(scales > 0, scales, 1e-8)
        model = Covariance.of(variogram, scales)
        errors = checked_errors(error_variance, len(xy)) / scales[0] ** 2
        samples = [(xy, values, errors)] + [(c.xy, c.values, 0 * c.values) for c in covariates]
        places = [Places.of(p, z, model.nugget[v, v], e) for v, (p, z, e) in enumerate(samples)]
        merged = [p.average(s[1][:, None]) for p, s in zip(places, samples, strict=True)]
        centres = [z.mean() for z in merged]
        centres[0] = centres[0] if mean is None else mean
        drifts = places[0].average(checked_drift(drift, len(xy)))
        self._trend = Trend.of(places[0].xy, drifts, linear=trend == "linear")
        means = block_diag(*[np.ones_like(z) for z in merged])[:, : None if mean is None else 0]
        slopes = self._trend.terms(places[0].xy, drifts)
        self._data = Observations(
            np.vstack([as_points(p.xy, v, 1 / p.count) for v, p in enumerate(places)]),
            np.concatenate([p.noise for p in places]),
            np.hstack([means, np.pad(slopes, [(0, len(means) - len(slopes)), (0, 0)])]),
            np.vstack([(z - c) / s for z, c, s in zip(merged, centres, scales, strict=True)]),
        )
        self._means, self._sites, self._centre, self._scale = (
            means[0],
            places[0],
            centres[0],
            scales[0],
        )
        self._support = Support.block(block, variogram) if block else POINT
        self._prior = self._support.variance(variogram)
        with serial_blas():
            self._solver = GlobalSolver(model, self._data.with_noise(1e-10))

    def predict(
        self, xy: ArrayLike, *, drift: ArrayLike | None = None, threads: int = 1
    ) -> Prediction:
        xy = checked_places(xy, "targets")
        slopes = self._trend.terms(xy, checked_drift(drift, len(xy)))
        terms = np.hstack([np.tile(self._means, (len(xy), 1)), slopes])
        mean, explained = np.empty((2, len(xy)))
        with serial_blas():
            for start in range(0, len(xy), 960):
                rows = slice(start, start + 960)
                found = self._solver.estimate(as_points(xy[rows]), terms[rows], self._support)
                mean[rows], explained[rows] = found.mean[:, 0], found.explained
        return Prediction(
            self._centre + self._scale * mean, (self._prior - self._scale**2 * explained).clip(0)
        )

    def leave_one_out(self) -> Prediction:
        diagonal, product = self._solver.precision()
        mean = self._data.values[:, 0] - product[:, 0] / diagonal
        variance = (1 / diagonal - self._data.noise).clip(0)
        place = self._sites.place
        return Prediction(
            self._centre + self._scale * mean[place], self._scale**2 * variance[place]
        )
