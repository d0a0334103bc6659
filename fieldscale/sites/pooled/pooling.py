"""How far each of many linear fits should lean on the others: a linear mixed model.

Layer i has the readings r = J·z + noise, with z normal about a mean that all layers share. The
spread of each kind of unknown, and the noise, are those of greatest likelihood, by the fixed-point
iteration of MacKay (1992).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from fieldscale.support.arrays import Booleans, Floats, Integers

# How well a spread and the noise are known beforehand, as SDs of their logarithms.
_SPREAD_DOUBT, _NOISE_DOUBT = 2.0, 0.7
_MEAN_DOUBT = 5.0  # the mean's prior SD, in usual spreads


@dataclass(frozen=True, kw_only=True, eq=False)
class Pooling:
    """The model at one set of spreads.

    Attributes:
        products: Each layer's sums of products of J's columns and then r, (layers, z + 1, z + 1).
        counts: Each layer's number of readings.
        kind: For each unknown, the number of its kind. Those of a kind have one spread.
        usual: The spread expected of each unknown before the readings are seen.
        known: The unknowns whose spread is `usual`.
        centred: Those whose mean is zero.
        usual_noise: The SD expected of a reading.
        spread: The SD of each unknown among the layers.
        noise: The SD of a reading.
        held: The unknowns whose spread is not to be fitted.
    """

    products: Floats
    counts: Floats
    kind: Integers
    usual: Floats
    known: Booleans
    centred: Booleans
    usual_noise: float
    spread: Floats
    noise: float
    held: Booleans | bool = False

    @cached_property
    def information(self) -> Floats:
        """Each layer's information matrix: JᵀJ over the variance of a reading."""
        return self.products[:, :-1, :-1] / self.noise**2

    @cached_property
    def _pull(self) -> Floats:
        return self.products[:, :-1, -1] / self.noise**2

    @cached_property
    def _standard(self) -> Floats:
        """The inverse of `covariance`, in units of the spreads, where it is well conditioned."""
        return self.information * np.outer(self.spread, self.spread) + np.eye(len(self.spread))

    @cached_property
    def covariance(self) -> Floats:
        """The covariance of each layer's unknowns, given their mean over the layers."""
        return np.linalg.inv(self._standard) * np.outer(self.spread, self.spread)

    @cached_property
    def leaning(self) -> Floats:
        """How each layer's estimate follows the mean: the identity where it has no readings."""
        return self.covariance / self.spread**2

    @cached_property
    def _mean_prior(self) -> Floats:
        return np.where(self.centred, 1e-4, _MEAN_DOUBT) * self.usual

    @cached_property
    def mean_covariance(self) -> Floats:
        """The error covariance of the mean of the unknowns."""
        told = (np.eye(len(self.spread)) - self.leaning).sum(axis=0) / self.spread[:, None] ** 2
        return np.linalg.inv((told + told.T) / 2 + np.diag(self._mean_prior**-2.0))

    @cached_property
    def _mean_pull(self) -> Floats:
        return np.einsum("sij,si->j", self.leaning, self._pull)

    @cached_property
    def mean(self) -> Floats:
        """The mean of the unknowns."""
        return self.mean_covariance @ self._mean_pull

    @cached_property
    def estimates(self) -> Floats:
        """Each layer's unknowns."""
        return np.einsum("sij,sj->si", self.covariance, self._pull) + self.leaning @ self.mean

    @cached_property
    def squares(self) -> Floats:
        """Each layer's sum of squared residuals."""
        z = np.column_stack([self.estimates, -np.ones(len(self.counts))])
        return np.maximum(np.einsum("si,sij,sj->s", z, self.products, z), 0)

    @cached_property
    def spare(self) -> Floats:
        """Each layer's readings, less the unknowns that they pay for."""
        return self.counts - len(self.spread) + np.einsum("sii->s", self.leaning)

    @cached_property
    def deviance(self) -> float:
        """−2 ln of the restricted likelihood, up to a constant."""
        apart = np.sum(((self.estimates - self.mean) / self.spread) ** 2)
        volume = np.linalg.slogdet(self._standard)[1].sum()
        volume -= np.linalg.slogdet(
            self.mean_covariance / np.outer(self._mean_prior, self._mean_prior)
        )[1]
        fit = self.squares.sum() / self.noise**2 + 2 * self.counts.sum() * np.log(self.noise)
        return float(fit + apart + volume)

    def fitted(self) -> Self:
        """Return the model at its likeliest spreads and noise."""
        model = self
        for _ in range(30):
            before, model = model, model._improved()
            changes = np.append(model.spread / before.spread, model.noise / before.noise)
            if np.abs(np.log(changes)).max() < 0.04:
                break
        return model

    def _improved(self) -> Self:
        rest = np.eye(len(self.spread)) - self.leaning
        # What the readings tell of each unknown, less the part that went into the mean.
        of_mean = np.einsum("sij,sij->i", rest @ self.mean_covariance, rest) / self.spread**2
        told = np.einsum("sii->i", rest) - of_mean
        apart = np.sum(((self.estimates - self.mean) / self.spread) ** 2, axis=0)
        told, apart = np.array([told, apart]) @ (self.kind[:, None] == self.kind).astype(float)
        spread = self.spread * _step(apart, told, self.spread / self.usual, _SPREAD_DOUBT)
        noise = self.noise * _step(
            self.squares.sum() / self.noise**2,
            self.spare.sum() - np.sum(self.mean_covariance * self._mean_information),
            self.noise / self.usual_noise,
            _NOISE_DOUBT,
        )
        return replace(
            self,
            spread=np.where(self.known | self.held, self.spread, spread),
            noise=max(float(noise), 0.01 * self.usual_noise),
        )

    @cached_property
    def _mean_information(self) -> Floats:
        return np.asarray(
            (self.leaning.transpose(0, 2, 1) @ self.information @ self.leaning).sum(axis=0)
        )


def _step(
    squares: Floats | float, freedom: Floats | float, ratio: Floats | float, doubt: float
) -> Floats:
    """Return the factor that moves an SD, now `ratio` times the usual, towards its likeliest."""
    pull, steady = np.log(ratio) / doubt**2, 1 / doubt**2
    up = squares + np.maximum(-pull, 0) + steady
    down = np.maximum(freedom, 0) + np.maximum(pull, 0) + steady
    return np.asarray(np.clip(np.sqrt(up / down), 0.2, 5))
