"""One kriging problem, put into the standard form that every solver takes."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from fieldscale.errors import InputError
from fieldscale.geostats.engine.covariance import Covariance
from fieldscale.geostats.engine.observations import (
    Covariate,
    MergedSamples,
    Observations,
    Trend,
    as_points,
    checked_drift,
    checked_errors,
    checked_places,
    checked_values,
    match_variables,
)
from fieldscale.geostats.variogram import Variogram
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import assumed
from fieldscale.support.phrases import counted


class KrigingProblem:
    """The data and variogram, each variable centred and scaled to a sill of one to drop units.

    Attributes:
        variogram: With the primary variable first and then the covariates, in their order.
        model: The same, scaled.
        data: The samples, with replicates merged.
        sites: How the primary variable's samples were merged.
        centre, scale: A standard value s of the primary variable stands for centre + scale · s.
    """

    def __init__(
        self,
        xy: ArrayLike,
        values: ArrayLike,
        variogram: Variogram,
        *,
        error_variance: ArrayLike | None,
        covariates: Sequence[Covariate],
        drift: ArrayLike | None,
        trend: str | None,
        mean: float | None,
    ) -> None:
        xy = checked_places(xy, "sites")
        samples = [checked_values(values, len(xy), "the variable"), *(c.values for c in covariates)]
        drift = checked_drift(drift, len(xy))
        _check_mean_and_trend(mean, trend, drifts=drift.shape[1])
        self.variogram = match_variables(variogram, covariates)

        spreads = np.sqrt(self.variogram.matrices.sum(axis=0).diagonal())
        # A constant has no spread to scale by. Take one far below its last digits.
        self._scales = np.where(spreads, spreads, [1e-12 * abs(z).max() or 1e-30 for z in samples])
        self.scale = float(self._scales[0])
        self.model = Covariance.of(self.variogram, self._scales)

        nuggets = self.model.nugget.diagonal()
        errors = checked_errors(error_variance, len(xy)) / self.scale**2
        self.sites = MergedSamples.of(xy, samples[0], nuggets[0], errors)
        self._places = [self.sites] + [
            MergedSamples.of(c.xy, c.values, nugget, np.zeros(len(c.xy)))
            for c, nugget in zip(covariates, nuggets[1:], strict=True)
        ]
        self._centres = [z[p.order].mean() for p, z in zip(self._places, samples, strict=True)]
        self.centre = self._centres[0] = float(self._centres[0] if mean is None else mean)

        drift = self.sites.average(drift)
        self._trend = Trend.of(self.sites.xy, drift, linear=trend == "linear")
        self._means = len(samples) if mean is None else 0
        means = block_diag(*(np.ones((len(p.xy), 1)) for p in self._places))[:, : self._means]
        slopes = self._trend.terms(self.sites.xy, drift)
        self.data = Observations(
            np.vstack([as_points(p.xy, v, 1 / p.count) for v, p in enumerate(self._places)]),
            np.concatenate([p.noise for p in self._places]),
            np.hstack([means, np.pad(slopes, [(0, len(means) - len(slopes)), (0, 0)])]),
            self.standardise([z[None] for z in samples]),
            self._means,
        )

    def standardise(self, samples: Sequence[ArrayLike]) -> Floats:
        """Turn sets of values, (sets, samples) for each variable, into `Observations.values`."""
        arrays = [np.asarray(z, dtype=float) for z in samples]
        wanted = [(len(arrays[0]), len(p.place)) for p in self._places]
        if [z.shape for z in arrays] != wanted:
            raise InputError(
                f"The values have shapes {[z.shape for z in arrays]}. Give {wanted}: "
                "(sets, samples) for the variable and for each covariate."
            )
        parts = zip(self._places, arrays, self._centres, self._scales, strict=True)
        return np.vstack([p.average((z.T - centre) / scale) for p, z, centre, scale in parts])

    def targets(self, xy: ArrayLike, drift: ArrayLike | None) -> tuple[Floats, Floats]:
        """Return the checked places, and their trend terms."""
        xy = checked_places(xy, "targets")
        drift = checked_drift(drift, len(xy))
        if drift.shape[1] != self._trend.drifts:
            raise InputError(
                f"The sites have {counted(self._trend.drifts, 'drift variable')} and the targets "
                f"have {drift.shape[1]}. Give the same drift variables at both."
            )
        means = np.broadcast_to(np.arange(self._means) == 0, (len(xy), self._means))
        return xy, np.hstack([means, self._trend.terms(xy, drift)])

    @property
    def notes(self) -> tuple[str, ...]:
        notes = []
        if (shared := self.sites.count[self.sites.count > 1]).size:
            text = (
                f"{shared.sum()} samples share {counted(len(shared), 'place')} and are treated as "
                "replicates there."
            )
            notes.append(assumed("replicates", text))
        if self._trend.dropped:
            text = (
                "Part of the trend was left out because the sites cannot show it: they lie on "
                "one line, or a drift is constant or repeats another."
            )
            notes.append(assumed("trend-dropped", text))
        return tuple(notes)


def _check_mean_and_trend(mean: float | None, trend: str | None, *, drifts: int) -> None:
    if trend not in (None, "linear"):
        raise InputError(f"Unknown trend {trend!r}. Use 'linear', or none.")
    if mean is not None and not np.isfinite(mean):
        raise InputError(f"The mean is {mean}. Give a finite number, or none to have it estimated.")
    if mean is not None and (trend or drifts):
        raise InputError(
            "A known mean is the same everywhere, so it cannot go with a trend or a drift. "
            "Leave one of them out."
        )
