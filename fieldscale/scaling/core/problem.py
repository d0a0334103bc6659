"""A scaling problem: curves with parameters common to all sites, and each site's own."""

from collections import UserDict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np

from fieldscale.support.arrays import Booleans, Floats, Integers, site_products

# Parameter values by name: a number for a common one, an array for the sites' own.
Values = Mapping[str, Any]

# Arrays over the sites are in Fortran's order, so that numpy's inner loop runs over the sites.
# Readings are evaluated in blocks that fit the processor's cache, which keeps time linear.
_BLOCK = 12_000
STEP = 1e-7


@dataclass(frozen=True)
class Parameter:
    """An unknown of order one. Equal bounds fix it; a site's own may have bounds for each site.

    `spread` is the SD of a weak prior that holds it where the readings say nothing: about the
    other sites' values for a site's own, about `start` for a common one. `shape` marks a common
    parameter that separate fits would give to each site. A site's own prior lies about `centre`
    where there is one. With `may_rest`, a value at a bound is no sign of a poor fit.
    """

    name: str
    start: float | Floats
    spread: float
    lower: float | Floats = -np.inf
    upper: float | Floats = np.inf
    shape: bool = False
    centre: float | Floats | None = None
    may_rest: bool = False


def fixed(name: str, value: Any) -> Parameter:
    """Return a parameter that keeps `value`."""
    return Parameter(name, value, 1, value, value)


@dataclass(frozen=True)
class CurveSeries:
    """Readings of one kind, sorted by site and then by `x`, and the curve that explains them.

    Attributes:
        name: What `y` and `x` are, such as "theta(head)".
        site: The site number of each reading.
        x: The independent variable.
        y: The measured values.
        curve: `curve(values, x)` gives `y`, element by element.
        noise: The SD assumed for a weighted reading while too few are left to estimate it.
        weight: Multiplies each residual.
        keep_noise: Never estimate the noise, so that it acts as a given weight.
        derived: The readings were computed from a formula, so only lack of fit scatters them.
        accumulates: `y` is a running total, whose errors may grow or add up.
    """

    name: str
    site: Integers
    x: Floats
    y: Floats
    curve: Callable[[Values, Floats], Floats]
    noise: float
    weight: Floats | None = None
    keep_noise: bool = False
    derived: bool = False
    accumulates: bool = False

    @cached_property
    def starts(self) -> Integers:
        """The first reading of each site that has any."""
        return np.flatnonzero(np.diff(self.site, prepend=-1))

    @cached_property
    def blocks(self) -> list[tuple[slice, Integers]]:
        """Runs of whole sites, each with its sites' first readings counted from the run's."""
        cuts = np.unique(np.searchsorted(self.starts, np.arange(0, len(self.y), _BLOCK)))
        ends = np.append(self.starts, len(self.y))
        return [
            (slice(ends[first], ends[last]), self.starts[first:last] - ends[first])
            for first, last in pairwise(np.union1d(cuts, len(self.starts)))
        ]


@dataclass(frozen=True)
class ScalingProblem:
    """Series of readings that are fitted together at `sites` sites."""

    series: tuple[CurveSeries, ...]
    common: tuple[Parameter, ...]
    own: tuple[Parameter, ...]
    sites: int

    def table(self, attribute: str) -> tuple[Floats, Floats]:
        """Return an attribute of the common parameters, (common,), and the own, (sites, own)."""
        own = np.empty((self.sites, len(self.own)), order="F")
        for column, parameter in enumerate(self.own):
            own[:, column] = getattr(parameter, attribute)
        return np.array([getattr(p, attribute) for p in self.common], float), own

    def values(self, common: Floats, own: Floats) -> dict[str, Any]:
        """Return arrays of common and own parameters as a mapping by name."""
        names = [p.name for p in self.common + self.own]
        return dict(zip(names, [*common, *own.T], strict=True))

    def values_at(self, common: Floats, own: Floats, site: Integers) -> dict[str, Any]:
        """Return the parameters by name, with the own ones of each reading's `site`."""
        return self.values(common, own.T.take(site, axis=1).T)

    def squares(
        self, series: CurveSeries, common: Floats, own: Floats, only: Booleans | None = None
    ) -> Floats:
        """Return the sum of squared weighted residuals of each site, or `only` of some.

        It is infinite where the curve fails.
        """
        sums = np.zeros(self.sites)
        for block, _ in series.blocks:
            rows = block if only is None else np.flatnonzero(only[series.site[block]]) + block.start
            site = series.site[rows]
            if len(site):
                fitted = series.curve(self.values_at(common, own, site), series.x[rows])
                residual = series.y[rows] - fitted
                if series.weight is not None:
                    residual *= series.weight[rows]
                sums[site[0] : site[-1] + 1] = np.bincount(site - site[0], residual**2)
        return np.where(np.isnan(sums), np.inf, sums)

    def linearise(self, series: CurveSeries, common: Floats, own: Floats, rows: slice) -> Floats:
        """Return rows of weighted derivatives by own and common parameters, then the residual.

        Sites do not depend on each other, so one difference serves all sites at once.
        """
        values, x = self.values_at(common, own, series.site[rows]), series.x[rows]
        watched = _Watched(values)
        fitted = series.curve(watched, x)
        columns = np.zeros((len(values) + 1, len(x)))
        for row, parameter in enumerate(self.own + self.common):
            if parameter.name in watched.read:
                moved = values | {parameter.name: values[parameter.name] + STEP}
                columns[row] = (series.curve(moved, x) - fitted) / STEP
        columns[-1] = series.y[rows] - fitted
        return columns if series.weight is None else columns * series.weight[rows]

    def products(self, series: CurveSeries, common: Floats, own: Floats) -> Floats:
        """Return each site's sums of products of `linearise`'s rows (Simmons 1979, A12)."""
        size = len(self.own) + len(self.common) + 1
        sums = np.zeros((self.sites, size, size), order="F")
        for rows, starts in series.blocks:
            columns = self.linearise(series, common, own, rows)
            sums.T[..., series.site[rows][starts]] = site_products(columns, starts).T
        return sums

    def started_at(self, values: Values) -> Self:
        """Return the problem with these starting values, for the parameters that they name."""

        def moved(parameters: tuple[Parameter, ...]) -> tuple[Parameter, ...]:
            return tuple(replace(p, start=values.get(p.name, p.start)) for p in parameters)

        return replace(self, common=moved(self.common), own=moved(self.own))

    def at_sites(self, kept: Integers) -> Self:
        """Return the problem of the ascending site numbers `kept`."""
        series = []
        for whole in self.series:
            rows = np.isin(whole.site, kept)
            weight = None if whole.weight is None else whole.weight[rows]
            site = np.searchsorted(kept, whole.site[rows])
            if rows.any():
                series.append(
                    replace(whole, site=site, x=whole.x[rows], y=whole.y[rows], weight=weight)
                )
        own = tuple(
            replace(p, **{name: v[kept] for name, v in vars(p).items() if np.ndim(v)})
            for p in self.own
        )
        return replace(self, series=tuple(series), own=own, sites=len(kept))

    def unscaled(self) -> Self:
        """Return the problem of one curve for all sites, in plain least squares."""
        shared = tuple(
            Parameter(p.name, float(np.median(p.start)), p.spread, np.min(p.lower), np.max(p.upper))
            for p in self.own
        )
        series = tuple(replace(s, weight=None) for s in self.series)
        return replace(self, series=series, common=self.common + shared, own=())

    def separate(self, spread: float = 1) -> Self:
        """Return the problem in which each site has its own shape, with priors times `spread`."""
        freed = tuple(replace(p, spread=p.spread * spread) for p in self.common if p.shape)
        common = tuple(p for p in self.common if not p.shape)
        return replace(self, common=common, own=self.own + freed)


class _Watched(UserDict[str, Any]):
    """Values that note which of them a curve reads; the others need no derivative."""

    def __init__(self, values: Values) -> None:
        super().__init__(values)
        self.read: set[str] = set()

    def __getitem__(self, name: str) -> Any:
        self.read.add(name)
        return self.data[name]
