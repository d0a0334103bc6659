"""Several kriged variables whose errors go together, and the model of their sum."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from fieldscale.spatial.kriged import Kriged, Presence
from fieldscale.spatial.model import SpatialModel
from fieldscale.spatial.normal import NormalModel, Normals
from fieldscale.spatial.places import Places
from fieldscale.support.arrays import Floats, Integers

_STRONGEST_CORRELATION = 0.98
_FEWEST_SITES = 4  # with fewer, the errors are taken to be unrelated
_LEAST_KRIGING_SHARE = 0.1  # of a residual's variance, however noisy the sites are said to be


@dataclass(frozen=True, kw_only=True, eq=False)
class JointEstimate:
    """The normal distribution of several variables at n places.

    `mean` and `sd` are (n, variables), `correlation` is that of their errors, and `shares` is each
    group's chance, (n, groups).
    """

    mean: Floats
    sd: Floats
    correlation: Floats
    shares: Floats

    def take(self, rows: Integers) -> Self:
        """Return the estimate at some of the places."""
        return replace(self, mean=self.mean[rows], sd=self.sd[rows], shares=self.shares[rows])

    def covariance_of(self, first: Floats, second: Floats) -> Floats:
        """Return the covariance (k, n) of two sums of the variables, for k pairs of weights."""
        products = first[:, :, None] * second[:, None] * self.correlation
        return products.reshape(len(first), -1) @ self._sd_products

    @cached_property
    def _sd_products(self) -> Floats:
        sd = np.ascontiguousarray(self.sd.T)
        return (sd[:, None] * sd).reshape(len(sd) ** 2, -1)


@dataclass(frozen=True, eq=False)
class Joint:
    """Variables that each have a variogram of their own, and the `correlation` of their errors."""

    variables: tuple[Kriged, ...]
    correlation: Floats
    presence: Presence

    def estimate(self, places: Places) -> JointEstimate:
        """Return the kriged part of every variable at the places."""

        def joined() -> JointEstimate:
            found = [each.estimate(places) for each in self.variables]
            return JointEstimate(
                mean=np.column_stack([each.mean for each in found]),
                sd=np.column_stack([each.sd for each in found]),
                correlation=self.correlation,
                shares=self.presence.shares(places),
            )

        return places.once(self, joined)

    def errors(self, places: Places) -> Floats:
        """Return equally likely errors of that estimate, (simulations, places, variables)."""

        def simulated() -> Floats:
            sd = self.estimate(places).sd
            apart = np.stack([each.errors(places, i) for i, each in enumerate(self.variables)], -1)
            scores = np.divide(apart, sd, out=np.zeros_like(apart), where=sd > 0)
            return np.asarray(scores @ np.linalg.cholesky(self.correlation).T * sd)

        return places.once((self, "errors"), simulated)


@dataclass(frozen=True, eq=False)
class Summed(NormalModel):
    """The sum of some kriged variables, each times its weight.

    Maps that are sums of the same variables add up in every cell, whatever their variograms.
    """

    joint: Joint
    weights: Floats

    @property
    def parts(self) -> Sequence[SpatialModel]:
        """The variables that are summed."""
        return self.joint.variables

    def normals(self, places: Places) -> Normals:
        """Return the distribution of the sum at each place."""
        found, weights = self.joint.estimate(places), self.weights
        levels = weights @ np.array([each.levels for each in self.joint.variables])
        centre = (found.mean @ weights)[:, None] + levels
        sd = np.sqrt(found.covariance_of(weights[None], weights[None])[0].clip(0))
        return Normals(centre, np.broadcast_to(sd[:, None], centre.shape), found.shares)

    def errors(self, places: Places) -> Floats:
        """Return the sum of the variables' simulated errors."""
        return self.joint.errors(places) @ self.weights


def error_correlation(scores: Floats, sd: Floats, noise: Floats) -> Floats:
    """Return the correlation of some variables' kriging errors.

    A site's residual is the error of kriging it from the others plus the noise of its readings,
    whose covariance is known and is taken off.

    Args:
        scores: Each site's residual of each variable over its SD, (sites, variables).
        sd: Those SDs.
        noise: The covariance of each site's noise, (sites, variables, variables).
    """
    usable = (np.isfinite(sd) & (sd > 0)).all(axis=1)
    if usable.sum() < _FEWEST_SITES:
        return np.eye(sd.shape[1])
    sd, count = sd[usable], usable.sum()
    # Normal scores of the ranks keep one wild site from setting the correlation.
    scores = ndtri((pd.DataFrame(scores[usable]).rank().to_numpy() - 0.5) / count)
    scores /= np.maximum(np.sqrt(np.mean(scores**2, axis=0)), 1e-12)
    measured = np.mean(noise[usable] / (sd[:, :, None] * sd[:, None, :]), axis=0)
    kept = np.sqrt(np.maximum(1 - measured.diagonal(), _LEAST_KRIGING_SHARE))
    estimate = (scores.T @ scores / count - measured) / np.outer(kept, kept)
    np.fill_diagonal(estimate, 1)
    sizes, axes = np.linalg.eigh(estimate.clip(-1, 1))
    definite = axes * np.maximum(sizes, 1 - _STRONGEST_CORRELATION) @ axes.T
    correlation = definite / np.sqrt(np.outer(definite.diagonal(), definite.diagonal()))
    return np.ascontiguousarray((correlation + correlation.T) / 2)
