"""The experimental variograms that show whether a kriging model suits its data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from fieldscale.geostats.engine.observations import Covariate
from fieldscale.geostats.fitting.experimental import (
    Autocorrelogram,
    ExperimentalVariogram,
    autocorrelogram,
    experimental_variogram,
)
from fieldscale.geostats.model import KrigingModel

_FEWEST_PAIRED_SITES = 10
_BESIDE = 0.25  # of the distance between neighbouring sites


@dataclass(frozen=True, eq=False)
class CovariateVariograms:
    """A covariate's own variogram, and its cross-variogram if enough sites lie beside it."""

    name: str
    direct: ExperimentalVariogram
    cross: ExperimentalVariogram | None


@dataclass(frozen=True, eq=False)
class Variography:
    """Variograms of a model's residuals, in all directions and in some, and with covariates."""

    direct: ExperimentalVariogram
    directional: tuple[ExperimentalVariogram, ...]
    covariates: tuple[CovariateVariograms, ...]
    autocorrelogram: Autocorrelogram


def variography(
    model: KrigingModel,
    covariates: Sequence[Covariate],
    *,
    lag: float | None = None,
    max_lag: float | None = None,
    azimuths: Sequence[float] | None = None,
    tolerance: float = 22.5,
    estimator: str = "matheron",
) -> Variography:
    """Return the experimental variograms and the autocorrelogram of a model's residuals.

    The options are those of `experimental_variogram`. Default `azimuths` follow the model's axes.
    """
    if azimuths is None:
        axis = next((s.azimuth for s in model.variogram.structures if s.ratio < 1), 0.0)
        azimuths = [(round(axis) + turn) % 180 for turn in (0, 45, 90, 135)]
    classes: dict[str, Any] = {"lag": lag, "max_lag": max_lag, "seed": model.seed}
    estimate: Callable[..., ExperimentalVariogram] = partial(
        experimental_variogram, estimator=estimator, **classes
    )

    def describe(covariate: Covariate) -> CovariateVariograms:
        distances, nearest = KDTree(covariate.xy, balanced_tree=False).query(model.xy)
        spacing = np.median(KDTree(places := np.unique(model.xy, axis=0)).query(places, k=[2])[0])
        paired = distances == 0
        if paired.mean() < 0.5:
            paired = distances <= _BESIDE * spacing
        cross = None
        if paired.sum() >= _FEWEST_PAIRED_SITES:
            beside = covariate.values[nearest[paired]]
            cross = estimate(model.xy[paired], model.residuals[paired], other=beside)
        return CovariateVariograms(covariate.name, estimate(covariate.xy, covariate.values), cross)

    return Variography(
        estimate(model.xy, model.residuals),
        tuple(
            estimate(model.xy, model.residuals, azimuth=azimuth, tolerance=tolerance)
            for azimuth in azimuths
        ),
        tuple(describe(each) for each in covariates if len(np.unique(each.xy, axis=0)) > 1),
        autocorrelogram(model.xy, model.residuals, **classes),
    )
