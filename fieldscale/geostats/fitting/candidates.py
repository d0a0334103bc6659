"""The forms of variogram that the automatic fit compares, and their priors.

Each parameter is a standard normal score, mapped here to a sill, a share or a range.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from fieldscale.geostats.fitting.likelihood import StandardisedSites, restricted_likelihood
from fieldscale.geostats.fitting.whitening import MODELS
from fieldscale.geostats.variogram import Structure, Variogram, correlation
from fieldscale.support.arrays import Floats

SMOOTHNESS = {"matern": 1.5}

_ISOTROPIC = np.array([[1.0], [1.0], [0.0]])
_SD_LOG_VARIANCE = 2.0
_SD_LOG_RATIO = 0.6
_LEAST_NUGGET_SHARE = 1e-7
_SHORTEST_RANGE = 2.0  # in spacings; anything shorter cannot be told from the nugget
_LONGEST_RANGE = 4.0  # in radii of the survey


@dataclass(frozen=True)
class Form:
    """A nugget and none, one or two structures, the shorter first.

    The parameters are the variance within the field, the nugget's share of it, the longest
    range; for two structures, the shorter range and its share; and two for anisotropy.
    Sharing out the variance within the field, rather than the sill, keeps them nearly
    independent when the range is longer than the field.
    """

    models: tuple[str, ...] = ()
    anisotropic: bool = False

    @property
    def dimension(self) -> int:
        """The number of parameters."""
        return 1 + 2 * len(self.models) + 2 * self.anisotropic

    def terms(self, survey: StandardisedSites, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        """Return nuggets (count,), and partial sills and ranges (structure, count).

        They are in the units of `survey`.
        """
        variance = np.exp(_SD_LOG_VARIANCE * parameters[:, 0])
        if not self.models:
            return variance, np.empty((0, len(variance))), np.empty((0, len(variance)))
        uniform = ndtr(parameters.T)
        nugget_share = np.clip(uniform[1] ** 1.5, _LEAST_NUGGET_SHARE, 1 - _LEAST_NUGGET_SHARE)
        if len(self.models) == 1:
            places, shares = uniform[2:3], np.ones((1, 1))
        else:
            longer = np.sqrt(uniform[2])  # the larger of two uniform draws
            places = np.array([longer * uniform[3], longer])
            shares = np.array([uniform[4], 1 - uniform[4]])
        ranges = range_of(survey, places)
        within = [
            1 - unit_covariance(model, survey.field_distances / reach[:, None]).mean(axis=1)
            for model, reach in zip(self.models, ranges, strict=True)
        ]
        sills = variance * (1 - nugget_share) * shares / np.maximum(within, 1e-6)
        return variance * nugget_share, sills, ranges

    def likelihood(self, survey: StandardisedSites, parameters: Floats) -> tuple[Floats, Floats]:
        """Return `restricted_likelihood` at each row of `parameters`."""
        models = np.array([MODELS.index(model) for model in self.models], dtype=np.int64)
        if self.anisotropic:
            metric = metric_of(parameters[:, -2:])
        else:
            metric = _ISOTROPIC.repeat(len(parameters), axis=1)
        return restricted_likelihood(survey, models, self.terms(survey, parameters), metric)


@dataclass(frozen=True)
class Anisotropy:
    """The long axis's azimuth in the sites' own frame, and the short range over the long one."""

    azimuth: float = 0.0
    ratio: float = 1.0

    @classmethod
    def from_parameters(cls, parameters: Floats) -> "Anisotropy":
        """Return the anisotropy that the last two parameters of an anisotropic form describe."""
        cosine, sine = _SD_LOG_RATIO * parameters[-2:]
        return cls(np.degrees(np.arctan2(sine, cosine)) / 2, np.exp(-np.hypot(cosine, sine)))

    def remove(self, xy: Floats) -> Floats:
        """Return `xy` in coordinates in which the variogram is isotropic and areas are kept."""
        sine, cosine = np.sin(np.radians(self.azimuth)), np.cos(np.radians(self.azimuth))
        return (
            xy @ np.array([[cosine, sine], [-sine, cosine]]) * self.ratio ** np.array([-0.5, 0.5])
        )

    def variogram(
        self, survey: StandardisedSites, nugget: float, terms: list[tuple[str, float, float]]
    ) -> Variogram:
        """Return a variogram in the caller's units from isotropic (model, sill, range) terms."""
        azimuth = float((self.azimuth + survey.north) % 180) if self.ratio < 1 else 0.0
        structures = [
            Structure(
                model,
                float(sill * survey.scale**2),
                float(reach * survey.metres / np.sqrt(self.ratio)),
                azimuth=azimuth,
                ratio=float(self.ratio),
                smoothness=SMOOTHNESS.get(model),
            )
            for model, sill, reach in sorted(terms, key=lambda term: term[2])
        ]
        return Variogram(float(nugget * survey.scale**2), tuple(structures))


def unit_covariance(model: str, reduced_distance: Floats) -> Floats:
    """Return the correlation of one of `MODELS` at distance / range."""
    return correlation(model, reduced_distance, SMOOTHNESS.get(model))


def range_of(survey: StandardisedSites, place: Floats) -> Floats:
    """Return the range that lies at this `place`, from 0 to 1, among those that are plausible."""
    shortest = min(_SHORTEST_RANGE * survey.spacing, 1.0)
    return np.asarray(shortest * (_LONGEST_RANGE / shortest) ** place)


def metric_of(parameters: Floats) -> Floats:
    """Return the weights of east², north² and east·north in the anisotropic squared distance."""
    cosine, sine = _SD_LOG_RATIO * parameters.T
    stretch = np.hypot(cosine, sine) + 1e-12
    even, odd = np.cosh(stretch), np.sinh(stretch) / stretch
    return np.array([even + odd * cosine, even - odd * cosine, -2 * odd * sine])
