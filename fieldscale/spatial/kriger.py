"""From the sites' own values of any quantity to its spatial model."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import pdist

from fieldscale.geostats import KrigingModel, Variogram
from fieldscale.geostats.fitting.likelihood import without_trend
from fieldscale.geostats.model import trend_columns
from fieldscale.geostats.scales import Scale
from fieldscale.spatial.ground import Ground
from fieldscale.spatial.joint import Joint, Summed, error_correlation
from fieldscale.spatial.kriged import Kriged, Presence
from fieldscale.spatial.places import Places
from fieldscale.spatial.site_values import SiteValues
from fieldscale.spatial.transformed import Transformed
from fieldscale.spatial.wild_sites import wild_errors
from fieldscale.support.arrays import Booleans, Floats, Integers

_FEWEST_SITES = 5
_MOST_PAIRED = 300  # sites, whose pairs tell what a variogram expects of their spread
_LEAST_SIGNAL = 0.05  # of the sites' variance, however noisy they are said to be


class Term(NamedTuple):
    """One variable of a sum: its weight, its name and its values."""

    weight: float
    name: str
    values: SiteValues


@dataclass(frozen=True, kw_only=True, eq=False)
class Kriger:
    """Kriges any variable of one set of sites on one ground, and fits no data twice.

    Every array has a row for each site, in the order of the table of sites.

    Attributes:
        ground: Where and how to krige.
        xy: The sites in metres. One that has no place has NaN.
        wild: Whether each site is so unlike the others that it is given almost no weight.
        groups: The number of each site's group of soils.
        presence: Tells which group any other place is in.
        pattern: A model whose variogram the user gave. Other variables take its shape.
        fits: What has been fitted so far, in this run or in the one that was stored.
    """

    ground: Ground
    xy: Floats
    wild: Booleans
    groups: Integers
    presence: Presence = field(default_factory=Presence)
    pattern: KrigingModel | None = None
    fits: list[KrigingModel] = field(default_factory=list)

    @cached_property
    def placed(self) -> Booleans:
        """Whether each site has coordinates."""
        return np.isfinite(self.xy[:, 0])

    @property
    def fewest(self) -> int:
        """How many sites a quantity needs for a map of its own and for a test."""
        setup = self.ground.setup
        return _FEWEST_SITES + len(setup.drifts) + 2 * (setup.trend is not None)

    def rows_of(self, values: SiteValues) -> Integers:
        """Return the sites that have both a place and a value."""
        return np.flatnonzero(self.placed & values.known)

    def leaving_out(self, values: SiteValues) -> Places:
        """Return the places at which a model of these values is tested."""
        return self.ground.leaving_out(self.xy, self.rows_of(values))

    def model_of(
        self, name: str, values: SiteValues, scale: Scale, terms: Sequence[Term] = ()
    ) -> Transformed:
        """Return the model of a quantity whose `values` have errors as `scale` takes them.

        An amount that is a sum of `terms` is not kriged itself, so that the maps add up.
        """
        terms = terms or [Term(1.0, name, values)]
        variables = [self._kriged(term.name, term.values, scale) for term in terms]
        weights = np.array([term.weight for term in terms])
        if weights.tolist() == [1]:
            return Transformed(variables[0], scale, values.usual_unseen, values.shared)
        rows = [self.rows_of(term.values) for term in terms]
        joint = self.joined(variables, rows, _noise_of(terms, values))
        return Transformed(Summed(joint, weights), scale, values.usual_unseen, values.shared)

    def fit(
        self, name: str, rows: Integers, z: Floats, noise: Floats, **known: Any
    ) -> KrigingModel:
        """Return the kriging of `z` at these `rows` of the sites, with this variance of `noise`.

        `known` may hold the `variogram` and the `mean` of `fit_kriging`.
        """
        xy, errors = self.xy[rows], noise + wild_errors(z, self.wild[rows])
        for earlier in self.fits:
            pairs: Any = (earlier.xy, xy), (earlier.values, z), (earlier.error_variance, errors)
            if len(earlier.xy) == len(xy) and all(np.allclose(a, b, 1e-6, 1e-12) for a, b in pairs):
                return earlier
        # A kriged variable may be negative, and wild sites were found once for all variables.
        options = {"error_variance": errors, "signed": True, "keep_extremes": True}
        self.fits.append(self.ground.setup.fit(name, xy, z, **options, **known))
        return self.fits[-1]

    def joined(self, variables: Sequence[Kriged], rows: Sequence[Integers], noise: Floats) -> Joint:
        """Tie variables together, each of which was kriged at its `rows` of the sites.

        `noise` is the covariance of every site's noise in them, (sites, variables, variables).
        """
        scores, sd = np.full((2, len(self.xy), len(variables)), np.nan)
        for column, (variable, own) in enumerate(zip(variables, rows, strict=True)):
            residuals = variable.kriging.cross_validation
            scores[own, column], sd[own, column] = residuals.standardised_errors, residuals.sd
        return Joint(tuple(variables), error_correlation(scores, sd, noise), self.presence)

    def _kriged(self, name: str, values: SiteValues, scale: Scale) -> Kriged:
        rows = self.rows_of(values)
        z, groups, tame = scale.forward(values.value[rows]), self.groups[rows], ~self.wild[rows]
        noise = (np.nan_to_num(values.noise[rows]) * scale.slope(z)) ** 2
        levels = np.zeros(max(len(self.presence.indicators), 1))
        if self.presence.indicators:
            members = [(groups == group) & tame for group in range(len(levels))]
            levels = np.array([z[each].mean() if each.any() else z.mean() for each in members])
        z = z - levels[groups]
        shaped = self._shaped_like_the_given(rows[tame], z[tame], noise[tame])
        return Kriged(self.fit(name, rows, z, noise, variogram=shaped), levels, self.presence)

    def _shaped_like_the_given(self, rows: Integers, z: Floats, noise: Floats) -> Variogram | None:
        """Return the user's variogram, if there is one, with its sills fitted to `z`.

        A covariate tells of `z` only through the variable that the variogram was given for.
        """
        if self.pattern is None or not np.ptp(z):
            return None
        given, xy = self.pattern.kriging.variogram, self.xy[rows]
        apart = pdist(xy[:: 1 + len(xy) // _MOST_PAIRED]).clip(1e-9)
        expected = given.semivariance(np.quantile(apart, (np.arange(50) + 0.5) / 50)).mean()
        theirs = self.pattern.values[np.searchsorted(np.flatnonzero(self.placed), rows)]
        trend = trend_columns(xy, self.ground.setup.drift_at(xy), self.ground.setup.trend)
        z, theirs = without_trend(z, trend), without_trend(theirs, trend)
        whole = z @ z / max(len(z) - trend.shape[1], 1)
        variance = max(whole - noise.mean(), _LEAST_SIGNAL * whole)
        alike = np.corrcoef(z, theirs)[0, 1] if np.ptp(theirs) else 0.0
        ratios = np.ones(given.matrices.shape[1:])
        ratios[0] = ratios[:, 0] = alike * np.sqrt(variance / expected)
        ratios[0, 0] = variance / expected
        nugget, *sills = given.matrices * ratios
        parts = [replace(s, partial_sill=b) for s, b in zip(given.structures, sills, strict=True)]
        return Variogram(nugget, parts, given.variables)


def _noise_of(terms: Sequence[Term], total: SiteValues) -> Floats:
    """Return a covariance of the terms' noise at each site, under which their sum has its own."""
    weights = np.array([term.weight for term in terms])
    sd = np.nan_to_num(np.column_stack([term.values.noise for term in terms]))
    apart, together = ((weights * sd) ** 2).sum(axis=1), (sd @ weights) ** 2
    excess, most = np.nan_to_num(total.noise**2 - apart), together - apart
    alike = np.divide(excess, most, out=np.zeros_like(most), where=most != 0).clip(-1, 1)
    correlation = np.where(np.eye(len(terms), dtype=bool), 1.0, alike[:, None, None])
    return np.asarray(sd[:, :, None] * sd[:, None] * correlation)
