"""The factors of a scaling, kriged as logarithms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy.special import ndtri

from fieldscale.errors import InputError
from fieldscale.geostats import Covariate, KrigingModel, Prediction, fit_kriging
from fieldscale.geostats.kriging import DenseTargets
from fieldscale.geostats.model import as_targets, error_scores
from fieldscale.maps.descaling.response import FactorEstimate
from fieldscale.maps.soil_groups import SoilGroups
from fieldscale.maps.wild_sites import wild_errors, wild_sites
from fieldscale.support.arrays import Booleans, Floats, Integers
from fieldscale.support.notes import assumed, worry

_STRONGEST_CORRELATION = 0.98
_LEAST_SHARE = 0.02  # a rarer group costs a whole quadrature, and is mostly kriging's overshoot
_LEADING_FACTOR_ONLY = ("variogram", "mean")
_COMMON_OPTIONS = ("trend", "neighbours", "block", "engine", "seed")
# Logarithms may be negative, and a wild site is found once, for all of its values.
_AS_GIVEN: dict[str, Any] = {"signed": True, "keep_extremes": True}


class Drift(Protocol):
    """A variable that is known everywhere."""

    def sample(self, xy: Floats) -> Floats:
        """Its value at each point."""


@dataclass(frozen=True, eq=False)
class LeftOut:
    """Predictions for some `rows` of the sites, with no data within a `gap` of metres."""

    rows: Integers
    estimate: FactorEstimate
    gap: float


@dataclass(frozen=True, kw_only=True, eq=False)
class FactorField:
    """The joint distribution of some kriged variables, such as the factors' logarithms.

    Attributes:
        kriging: Each variable has a variogram of its own.
        correlation: Ties their kriging errors together.
        wild: Whether each site is so unlike the others that it is given almost no weight.
        indicators: Krige each group's presence. There are none for a single reference soil.
        drifts: The external drifts.
        covariates: All that were offered, whether or not a variable uses them.
        notes: What to know of the kriging.
    """

    kriging: Mapping[str, KrigingModel]
    correlation: Floats
    wild: Booleans
    indicators: Mapping[str, KrigingModel] = field(default_factory=dict)
    drifts: tuple[Drift, ...] = ()
    covariates: tuple[Covariate, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def leading(self) -> KrigingModel:
        """The model of the first variable."""
        return next(iter(self.kriging.values()))

    @property
    def site_xy(self) -> Floats:
        """The sites that were kriged, in metres."""
        return self.leading.xy

    def drift_at(self, xy: Floats) -> Floats | None:
        """The external drifts at `xy`, as kriging takes them."""
        return _sampled(self.drifts, xy)

    def estimate(self, xy: Floats) -> FactorEstimate:
        """Krige every variable at `xy` (n, 2)."""
        return estimate_together([self], xy)[self]

    def left_out(self, targets: Floats, presence: Floats) -> "LeftOut":
        """Every variable at the sites, each predicted from the others as far off as `targets` are.

        `presence` is each group's kriged presence at these sites, (groups, sites).
        """
        tests = [model.cross_validate(at=targets) for model in self.kriging.values()]
        rows = np.arange(len(self.site_xy)) if tests[0].rows is None else tests[0].rows
        found = []
        for model, test in zip(self.kriging.values(), tests, strict=True):
            errors = 0.0 if model.error_variance is None else model.error_variance[rows]
            found.append(Prediction(test.predicted, np.maximum(test.sd**2 - errors, 0)))
        shares = _shares(list(presence[:, rows]), len(rows))
        return LeftOut(rows, self._joined(found, shares), tests[0].gap or 0.0)

    def fit_like(self, xy: Floats, values: Floats, errors: Floats, *, name: str) -> KrigingModel:
        """The model of another variable, with the options, covariates and drifts of these."""
        options = {key: getattr(self.leading, key) for key in _COMMON_OPTIONS}
        return fit_kriging(
            xy,
            values,
            name=name,
            error_variance=errors,
            covariates=self.covariates,
            drift=self.drift_at(xy),
            **_AS_GIVEN,
            **options,
        )

    def simulate(self, xy: Floats, estimate: FactorEstimate, *, count: int, seed: int) -> Floats:
        """Equally likely fields, (count, n, variables), that honour the sites."""
        seeds = np.random.SeedSequence(seed).generate_state(len(self.kriging)).tolist()
        drift = self.drift_at(xy)
        apart = [
            error_scores(model, *as_targets(model, xy, drift), (count + 1) // 2, own)
            for model, own in zip(self.kriging.values(), seeds, strict=True)
        ]
        scores = np.stack(apart, axis=-1)
        # An error's mirror image is as likely, costs nothing, and tells as much of an interval.
        scores = np.concatenate([scores, -scores])[:count]
        return estimate.mean + scores @ np.linalg.cholesky(self.correlation).T * estimate.sd

    def _joined(self, found: Sequence[Prediction], shares: Floats) -> FactorEstimate:
        return FactorEstimate(
            mean=np.column_stack([each.mean for each in found]),
            sd=np.column_stack([each.sd for each in found]),
            correlation=self.correlation,
            shares=shares,
        )


def estimate_together(
    fields: Sequence[FactorField], xy: Floats
) -> dict[FactorField, FactorEstimate]:
    """Krige fields that have the same drifts and groups at `xy` (n, 2), each of them once."""
    drift, cells = fields[0].drift_at(xy), DenseTargets(xy)
    shares = _shares([each.predict(cells).mean for each in fields[0].indicators.values()], len(xy))
    return {
        each: each._joined([m.predict(cells, drift=drift) for m in each.kriging.values()], shares)
        for each in dict.fromkeys(fields)
    }


def _shares(presence: Sequence[Floats], count: int) -> Floats:
    if not presence:
        return np.ones((count, 1))
    chances = np.column_stack(presence).clip(1e-9, 1)
    # Faded out rather than cut, so that the map has no steps.
    chances *= (chances / chances.max(axis=1, keepdims=True) / _LEAST_SHARE - 1).clip(0, 1)
    return np.asarray(chances / chances.sum(axis=1, keepdims=True))


def fit_factor_field(
    groups: SoilGroups,
    *,
    drifts: Sequence[Drift] = (),
    notes: Sequence[str] = (),
    keep_extremes: bool = False,
    **options: Any,
) -> FactorField:
    """Fit each free factor's variogram. `options` are those of `fit_kriging`."""
    sites, covariance = groups.sites[groups.located], groups.log_covariance[groups.located]
    xy = sites.get_coordinates().to_numpy()
    if not len(xy):
        raise InputError("No site that could be scaled has coordinates. Give them with `sites`.")
    logs = np.log(sites[list(groups.free_factors)].to_numpy(float))
    wild = wild_sites(xy, logs, np.diagonal(covariance, axis1=1, axis2=2)) & (not keep_extremes)
    kriging, notes = {}, list(notes)
    if wild.any():
        text = (
            f"Far unlike all the other sites: {', '.join(map(str, sites['site'][wild]))}. A "
            "cracked core or a slip in the sheet does that, so the maps give them almost no "
            "weight. Check their readings. If the soil there really differs, sample around it, or "
            "give `keep_extremes=True`."
        )
        notes.append(worry("wild-sites", text))
    for index, factor in enumerate(groups.free_factors):
        own = {k: v for k, v in options.items() if index == 0 or k not in _LEADING_FACTOR_ONLY}
        kriging[factor] = fit_kriging(
            xy,
            logs[:, index],
            name=f"ln {factor}",
            error_variance=covariance[:, index, index] + wild_errors(logs[:, index], wild),
            drift=_sampled(drifts, xy),
            **_AS_GIVEN,
            **own,
        )
        notes += kriging[factor].notes
    given = [f"`{name}`" for name in _LEADING_FACTOR_ONLY if options.get(name) is not None]
    if given and len(kriging) > 1:
        text = (
            f"{' and '.join(given)} served for ln {groups.free_factors[0]}. "
            "The other factors have fits of their own."
        )
        notes.append(assumed("leading-factor-only", text))
    return FactorField(
        kriging=kriging,
        correlation=error_correlation(list(kriging.values()), covariance),
        wild=wild,
        indicators=_indicators(xy, sites, list(groups.scalings), options.get("seed", 0)),
        drifts=tuple(drifts),
        covariates=tuple(options.get("covariates", ())),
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
