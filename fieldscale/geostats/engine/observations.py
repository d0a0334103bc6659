"""The data of one kriging problem: checked, merged, standardised and in a fixed order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from fieldscale.errors import InputError
from fieldscale.geostats.places import coordinates
from fieldscale.geostats.variogram import Variogram
from fieldscale.support.arrays import Floats, Integers

# Columns of a table of points. A point that averages m replicates carries 1/m of the nugget.
X, Y, VARIABLE, NUGGET_SHARE = range(4)


@dataclass(frozen=True, eq=False)
class Covariate:
    """A second variable to co-krige with: `values` (n,) at places `xy` (n, 2), in metres.

    Rows that a masked array hides are left out.
    """

    name: str
    xy: Floats
    values: Floats

    def __post_init__(self) -> None:
        places, values = coordinates(self.xy, what=f"places of {self.name}"), self.values
        masked = np.ma.is_masked(places) or np.ma.is_masked(values)
        if masked and np.shape(places) == (*np.shape(values), 2):
            shown = ~(np.ma.getmaskarray(places).any(axis=-1) | np.ma.getmaskarray(values))
            places, values = np.asarray(places)[shown], np.asarray(values)[shown]
        xy = checked_places(places, f"places of {self.name}")
        object.__setattr__(self, "xy", xy)
        object.__setattr__(self, "values", checked_values(values, len(xy), self.name))

    def __repr__(self) -> str:
        return f"Covariate({self.name!r}, {len(self.xy)} points)"


@dataclass(frozen=True)
class Observations:
    """What the solvers see: one row for each variable at each place, the primary variable first.

    Attributes:
        points: (n, 4), with the columns X, Y, VARIABLE and NUGGET_SHARE.
        noise: (n,) variance of each measurement's own error.
        trend: (n, terms) functions whose coefficients are unknown; the means come first.
        values: (n, sets) data to interpolate, each column with the same weights.
        means: How many of the terms are means.
    """

    points: Floats
    noise: Floats
    trend: Floats
    values: Floats
    means: int

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Integers) -> Observations:
        arrays = (self.points, self.noise, self.trend, self.values)
        points, noise, trend, values = (array.take(rows, axis=0) for array in arrays)
        return Observations(points, noise, trend, values, self.means)

    def with_noise(self, added: float) -> Observations:
        return replace(self, noise=self.noise + added)

    def by_variable(self) -> list[Integers]:
        """Return the rows of each variable that is present."""
        variable = self.points[:, VARIABLE]
        return [np.flatnonzero(variable == v) for v in np.unique(variable)]


@dataclass(frozen=True)
class MergedSamples:
    """The distinct places of one variable's samples, and how replicates are averaged there.

    The nugget and the error are independent between replicates, so their mean weighted by
    precision holds all that they say about other places.
    """

    xy: Floats
    count: Integers  # samples at each place
    noise: Floats  # variance of the mean at each place, beyond its share of the nugget
    place: Integers  # of each sample
    order: Integers  # samples sorted by place
    weight: Floats  # of each sample, in that order

    @classmethod
    def of(cls, xy: Floats, values: Floats, nugget: float, errors: Floats) -> MergedSamples:
        """Group samples whose nugget and errors are given as shares of the sill."""
        order = np.lexsort((errors, values, xy[:, 1], xy[:, 0]))
        first = np.r_[True, np.diff(xy[order], axis=0).any(axis=1)]
        place = np.cumsum(first) - 1
        count = np.bincount(place)
        precision = 1 / (nugget + errors[order] + 1e-30)
        weight = precision / np.bincount(place, precision)[place]
        noise = np.bincount(place, weight**2 * (nugget + errors[order])) - nugget / count
        return cls(xy[order][first], count, noise.clip(0), place[np.argsort(order)], order, weight)

    def average(self, columns: Floats) -> Floats:
        """Average the replicates at each place, from (samples, m) to (places, m)."""
        if len(self.count) == len(self.order):
            return columns[self.order]
        starts = np.cumsum(self.count) - self.count
        return np.add.reduceat(columns[self.order] * self.weight[:, None], starts)


@dataclass(frozen=True)
class Trend:
    """The primary variable's slopes on the coordinates and on external drifts.

    The terms are centred and orthogonal over the sites. Any combination that does not vary among
    the sites is dropped, since nothing could fix its slope.
    """

    linear: bool
    drifts: int
    centre: Floats
    basis: Floats

    @classmethod
    def of(cls, xy: Floats, drift: Floats, *, linear: bool) -> Trend:
        raw = np.hstack([xy, drift]) if linear else drift
        centre, spread = raw.mean(axis=0), raw.std(axis=0)
        if linear:
            spread[:2] = spread[:2].max()  # one scale, so that a transect stays thin
        varies = spread > 1e-12 * abs(centre)
        scale = np.diag(varies / np.where(varies, spread, 1.0))
        standard = (raw - centre) @ scale
        variance, directions = np.linalg.eigh(standard.T @ standard / len(raw))
        kept = variance > 1e-6
        basis = scale @ directions[:, kept] / np.sqrt(variance[kept])
        return cls(linear, drift.shape[1], centre, basis)

    @property
    def dropped(self) -> int:
        return self.basis.shape[0] - self.basis.shape[1]

    def terms(self, xy: Floats, drift: Floats) -> Floats:
        raw = (np.hstack([xy, drift]) if self.linear else drift) - self.centre
        return rowwise_product(raw, self.basis)


def as_points(xy: Floats, variable: int = 0, nugget_share: ArrayLike = 1.0) -> Floats:
    points = np.empty((len(xy), 4))
    points[:, :2], points[:, VARIABLE], points[:, NUGGET_SHARE] = xy, variable, nugget_share
    return points


def rowwise_product(rows: Floats, matrix: Floats) -> Floats:
    """Return rows @ matrix for a few columns, rounding every row alike, which BLAS does not."""
    total = np.zeros((len(rows), matrix.shape[1]))
    for column, factors in zip(rows.T, matrix, strict=True):
        total += column[:, None] * factors
    return total


def match_variables(variogram: Variogram, covariates: Sequence[Covariate]) -> Variogram:
    """Order the variogram's variables by the covariates' names. A lone covariate may differ."""
    names, listed = [covariate.name for covariate in covariates], list(variogram.variables or ())
    others = [i for i, name in enumerate(listed) if name not in names]
    if max(len(listed), 1) == 1 + len(names):
        if names and len(others) == 1:
            return variogram.select(*others, *map(listed.index, names))
        if len(names) <= 1:
            return variogram
    raise InputError(
        f"The variogram describes {', '.join(listed) or 'one variable'}, but the covariates are: "
        f'{", ".join(names) or "none"}. For co-kriging, its "variables" must name the kriged '
        "variable and each covariate."
    )


def checked_places(xy: ArrayLike, what: str) -> Floats:
    places = _finite(coordinates(xy, what=what), what)
    if places.ndim != 2 or places.shape[1] != 2:
        raise InputError(f"The {what} have shape {places.shape}. Give (n, 2): x and y in metres.")
    return places


def checked_values(values: ArrayLike, count: int, what: str) -> Floats:
    array = _finite(values, f"values of {what}")
    if not count:
        raise InputError(f"There are no values of {what}. Kriging needs at least one.")
    if array.shape != (count,):
        raise InputError(
            f"The values of {what} have shape {array.shape}. Give one for each of {count} places."
        )
    return array


def checked_errors(error_variance: ArrayLike | None, count: int) -> Floats:
    given = 0.0 if error_variance is None else error_variance
    errors = checked_values(
        np.full(count, given) if np.ndim(given) == 0 else given, count, "the error variance"
    )
    if errors.min() < 0:
        raise InputError(
            f"The error variance is {errors.min():g} in row {errors.argmin() + 1}. "
            "Give squared standard errors, which are zero or more."
        )
    return errors


def checked_drift(drift: ArrayLike | None, count: int) -> Floats:
    """Return external drifts as an array (count, drifts), which has no columns if there is none."""
    if drift is None:
        return np.empty((count, 0))
    array = _finite(drift, "values of the drift")
    if array.ndim > 2 or len(array) != count:
        raise InputError(
            f"The drift has shape {array.shape}. Give a row for each of {count} places."
        )
    return array[:, None] if array.ndim == 1 else array


def _finite(values: ArrayLike, what: str) -> Floats:
    try:
        array = np.array(values, dtype=float, order="C", ndmin=1)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {what} are not all numbers: {error}.") from error
    if isinstance(values, np.ma.MaskedArray):
        array[np.ma.getmaskarray(values)] = np.nan
    if not np.isfinite(array).all():
        row = np.argwhere(~np.isfinite(array))[0, 0]
        raise InputError(
            f"The {what} hold {array[row].tolist()} in row {row + 1}. "
            "Remove the rows that are missing, masked or infinite."
        )
    return array
