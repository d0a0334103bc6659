"""The factors of a scaling, kriged as logarithms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy.special import ndtri

from fieldscale.arrays import Floats
from fieldscale.errors import InputError
from fieldscale.geostats import KrigingModel, fit_kriging
from fieldscale.geostats.model import continuous
from fieldscale.maps.descaling.response import FactorEstimate
from fieldscale.maps.soil_groups import SoilGroups

_STRONGEST_CORRELATION = 0.98
_LEAST_SHARE = 0.02  # a rarer group costs a whole quadrature, and is mostly kriging's overshoot
_LEADING_FACTOR_ONLY = ("variogram", "mean")


class Drift(Protocol):
    """A variable that is known everywhere."""

    def sample(self, xy: Floats) -> Floats:
        """Its value at each point."""


@dataclass(frozen=True, kw_only=True, eq=False)
class FactorField:
    """The joint distribution of the free factors' logarithms at any place.

    Each factor has a variogram of its own, and `correlation` ties their kriging errors together.
    `indicators` krige each group's presence; they are empty for a single reference soil.
    """

    kriging: Mapping[str, KrigingModel]
    correlation: Floats
    indicators: Mapping[str, KrigingModel] = field(default_factory=dict)
    drifts: tuple[Drift, ...] = ()
    notes: tuple[str, ...] = ()

    def drift_at(self, xy: Floats) -> Floats | None:
        """The external drifts at `xy`, as kriging takes them."""
        return _sampled(self.drifts, xy)

    def estimate(self, xy: Floats) -> FactorEstimate:
        """Krige every factor at `xy` (n, 2)."""
        drift = self.drift_at(xy)
        found = [model.predict(xy, drift=drift) for model in self.kriging.values()]
        return FactorEstimate(
            mean=np.column_stack([each.mean for each in found]),
            sd=np.column_stack([each.sd for each in found]),
            correlation=self.correlation,
            shares=self._shares(xy),
        )

    def simulate(self, xy: Floats, estimate: FactorEstimate, *, count: int, seed: int) -> Floats:
        """Equally likely fields, (count, n, factors), that honour the sites."""
        seeds = np.random.SeedSequence(seed).generate_state(len(self.kriging)).tolist()
        drift = self.drift_at(xy)
        apart = [
            model.simulate(xy, count=count, seed=own, drift=drift)
            for model, own in zip(self.kriging.values(), seeds, strict=True)
        ]
        errors = np.stack(apart, axis=-1) - estimate.mean
        scores = np.divide(errors, estimate.sd, out=np.zeros_like(errors), where=estimate.sd > 0)
        return estimate.mean + scores @ np.linalg.cholesky(self.correlation).T * estimate.sd

    def _shares(self, xy: Floats) -> Floats:
        if not self.indicators:
            return np.ones((len(xy), 1))
        chances = np.column_stack([model.predict(xy).mean for model in self.indicators.values()])
        chances = chances.clip(1e-9, 1)
        # Faded out rather than cut, so that the map has no steps.
        chances *= (chances / chances.max(axis=1, keepdims=True) / _LEAST_SHARE - 1).clip(0, 1)
        return np.asarray(chances / chances.sum(axis=1, keepdims=True))


def fit_factor_field(
    groups: SoilGroups, *, drifts: Sequence[Drift] = (), notes: Sequence[str] = (), **options: Any
) -> FactorField:
    """Fit each free factor's variogram. `options` are those of `fit_kriging`."""
    located = ~(groups.sites.geometry.isna() | groups.sites.geometry.is_empty).to_numpy()
    sites, covariance = groups.sites[located], groups.log_covariance[located]
    xy = sites.get_coordinates().to_numpy()
    if not len(xy):
        raise InputError("No site that could be scaled has coordinates. Give them with --sites.")
    kriging, notes = {}, list(notes)
    for index, factor in enumerate(groups.free_factors):
        own = {k: v for k, v in options.items() if index == 0 or k not in _LEADING_FACTOR_ONLY}
        kriging[factor] = fit_kriging(
            xy,
            np.log(sites[factor].to_numpy()),
            name=f"ln {factor}",
            error_variance=covariance[:, index, index],
            drift=_sampled(drifts, xy),
            **own,
        )
        if groups.plots and own.get("variogram") is None:
            kriging[factor] = continuous(kriging[factor])
        notes += kriging[factor].notes
    given = [f"--{name}" for name in _LEADING_FACTOR_ONLY if options.get(name) is not None]
    if given and len(kriging) > 1:
        notes.append(
            f"{' and '.join(given)} served for ln {groups.free_factors[0]}. "
            "The other factors have fits of their own."
        )
    return FactorField(
        kriging=kriging,
        correlation=error_correlation(list(kriging.values()), covariance),
        indicators=_indicators(xy, sites, list(groups.scalings), options.get("seed", 0)),
        drifts=tuple(drifts),
        notes=tuple(dict.fromkeys(notes)),
    )


def error_correlation(models: Sequence[KrigingModel], site_covariance: Floats) -> Floats:
    """The correlation of the factors' kriging errors, from leaving each site out.

    A left-out site's residual is the kriging error plus its measurement error, whose covariance
    is known and is taken off.
    """
    sd = np.column_stack([model.cross_validation.sd for model in models])
    scores = np.column_stack([model.cross_validation.standardised_errors for model in models])
    usable = (np.isfinite(sd) & (sd > 0)).all(axis=1)
    if usable.sum() < 4:
        return np.eye(len(models))
    sd, count = sd[usable], usable.sum()
    # Normal scores of the ranks keep one wild site from setting the correlation.
    scores = ndtri((pd.DataFrame(scores[usable]).rank().to_numpy() - 0.5) / count)
    scores /= np.maximum(np.sqrt(np.mean(scores**2, axis=0)), 1e-12)
    measured = np.mean(site_covariance[usable] / (sd[:, :, None] * sd[:, None, :]), axis=0)
    kept = np.sqrt(np.maximum(1 - measured.diagonal(), 0.1))
    estimate = (scores.T @ scores / count - measured) / np.outer(kept, kept)
    np.fill_diagonal(estimate, 1)
    sizes, axes = np.linalg.eigh(estimate.clip(-1, 1))
    definite = axes * np.maximum(sizes, 1 - _STRONGEST_CORRELATION) @ axes.T
    correlation = definite / np.sqrt(np.outer(definite.diagonal(), definite.diagonal()))
    return np.ascontiguousarray((correlation + correlation.T) / 2)


def _indicators(
    xy: Floats, sites: pd.DataFrame, names: list[str], seed: int
) -> dict[str, KrigingModel]:
    if len(names) < 2:
        return {}
    return {
        name: fit_kriging(xy, (sites["group"] == name).to_numpy(float), name=name, seed=seed)
        for name in names
    }


def _sampled(drifts: Sequence[Drift], xy: Floats) -> Floats | None:
    return np.column_stack([drift.sample(xy) for drift in drifts]) if drifts else None
