"""The restricted likelihood of a survey: exact for a small one, in patches for a large one."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from fieldscale.geostats.fitting.whitening import whiten
from fieldscale.support.arrays import Booleans, Floats, Integers

EXACT_SITES = 300
_PATCH_SITES = 32
_THINNING = 3
# Rounding the standardised survey makes it the same to the last bit in any unit or frame.
_DECIMALS = 7


@dataclass(frozen=True, eq=False)
class StandardisedSites:
    """The sites that enter the likelihood, in a frame and a unit of their own.

    The frame is centred on the sites, has the farthest one due north at distance 1, and so
    follows any shift or rotation. The values have unit variance about their trend.
    """

    rows: Integers  # of the caller's arrays
    xy: Floats
    values: Floats
    error_variance: Floats
    columns: Floats  # of the mean: the trend's first, then any regressors
    precision: Floats  # the prior's, on the columns' coefficients; zero for the trend
    patches: Integers  # (patch, member), in the order of conditioning
    counted: Booleans  # the members whose conditional densities are summed
    spacing: float  # median distance to the nearest other site
    metres: float  # in one unit of the frame
    north: float  # azimuth of the frame's north, degrees
    scale: float  # the caller's units in one unit of the values

    @cached_property
    def squares(self) -> Floats:
        """East², north² and east·north of each pair's separation, (patch, 3, pair)."""
        first, second = np.tril_indices(self.patches.shape[1], -1)
        east, north = (axis[:, first] - axis[:, second] for axis in self.xy.T[:, self.patches])
        return np.ascontiguousarray(np.stack([east**2, north**2, east * north], axis=1))

    @cached_property
    def border(self) -> Floats:
        """The columns of the mean and then the values, (patch, column, member)."""
        table = np.column_stack([self.columns, self.values])
        return np.ascontiguousarray(table[self.patches].swapaxes(1, 2))

    @cached_property
    def log_prior(self) -> float:
        """The constant in the log density of the coefficients that have a proper prior."""
        proper = np.diag(self.precision) > 0
        return float(0.5 * np.linalg.slogdet(self.precision[np.ix_(proper, proper)])[1])

    @cached_property
    def field_distances(self) -> Floats:
        """Evenly spaced quantiles of the distance between two sites anywhere in the field."""
        return np.quantile(np.sqrt(self.squares[0, :2].sum(axis=0)), (np.arange(24) + 0.5) / 24)

    def with_regressors(
        self, regressors: Floats, covariance: Floats, error_variance: Floats | float = 0.0
    ) -> "StandardisedSites":
        """Add columns whose coefficients have the prior N(0, covariance), and more site error."""
        precision = np.pad(self.precision, (0, len(covariance)))
        precision[len(self.precision) :, len(self.precision) :] = np.linalg.inv(covariance)
        return replace(
            self,
            columns=np.hstack([self.columns, regressors.round(_DECIMALS)]),
            precision=precision,
            error_variance=self.error_variance + np.round(error_variance, _DECIMALS),
        )


def standardise(
    xy: Floats,
    values: Floats,
    *,
    trend: Floats,
    error_variance: Floats | None = None,
    patches: int = 72,
) -> StandardisedSites:
    """Prepare sites for `restricted_likelihood`.

    `trend` (n, p) holds the functions that span the unknown mean; with none the mean is zero.
    About `patches` small patches stand for a survey of more than `EXACT_SITES`.
    """
    residuals = without_trend(values, trend)
    scale = float(np.sqrt(np.mean(residuals**2)))
    scores = (residuals / scale).round(_DECIMALS)
    errors = np.zeros(len(xy)) if error_variance is None else error_variance / scale**2
    errors = errors.round(_DECIMALS + 3)

    centred = xy - xy.mean(axis=0)
    radii = np.hypot(*centred.T)
    metres = float(radii.max())
    farthest = np.lexsort((*centred.T, scores, (radii / metres).round(_DECIMALS)))[-1]
    east, north = centred[farthest] / radii[farthest]
    framed = (centred @ np.array([[north, east], [-east, north]]) / metres).round(_DECIMALS)

    order = np.lexsort((errors, scores, *framed.T))
    # A row entered twice would pass for proof that there is no nugget.
    table = np.column_stack([framed, scores])[order]
    order = order[np.append(True, np.any(table[1:] != table[:-1], axis=1))]
    order = np.random.default_rng(0).permutation(order)
    members, counted = _patches(framed[order], patches)
    used, members = np.unique(members, return_inverse=True)
    rows = order[used]
    columns = _orthonormal(trend[rows]).round(_DECIMALS + 3)
    return StandardisedSites(
        rows=rows,
        xy=framed[rows],
        values=scores[rows],
        error_variance=errors[rows],
        columns=columns,
        precision=np.zeros((columns.shape[1], columns.shape[1])),
        patches=members.reshape(counted.shape),
        counted=counted,
        spacing=_spacing(framed[order], used),
        metres=metres,
        north=float(np.degrees(np.arctan2(east, north))),
        scale=scale,
    )


def without_trend(values: Floats, trend: Floats) -> Floats:
    """Return the values less their least-squares fit to the columns of `trend`."""
    basis = _orthonormal(trend)
    return values - basis @ (basis.T @ values)


def restricted_likelihood(
    survey: StandardisedSites,
    models: Integers,
    terms: tuple[Floats, Floats, Floats],
    metric: Floats,
) -> tuple[Floats, Floats]:
    """Return the log restricted likelihood, less a constant, of variograms given as to `whiten`.

    Also returned are the Cholesky factors of the generalised normal equations, bordered by the
    values.
    """
    errors = survey.error_variance[survey.patches]
    log_roots, normal = whiten(
        survey.squares, survey.border, errors, survey.counted, models, terms, metric
    )
    normal[:, :-1, :-1] += survey.precision
    normal *= 1 + 1e-12 * np.eye(normal.shape[1])
    factors = np.linalg.cholesky(normal).astype(float, copy=False)
    pivots = np.diagonal(factors, axis1=1, axis2=2)
    log_roots += np.log(pivots[:, :-1]).sum(axis=1)
    return survey.log_prior - log_roots - 0.5 * pivots[:, -1] ** 2, factors


def _orthonormal(columns: Floats) -> Floats:
    """Return an orthonormal basis of the columns' span."""
    if not columns.shape[1]:
        return columns
    lengths = np.linalg.norm(columns, axis=0)
    vectors, strengths, _ = np.linalg.svd(columns / np.where(lengths, lengths, 1), False)
    return vectors[:, strengths > 1e-9 * strengths[0]]


def _spacing(xy: Floats, among: Integers) -> float:
    distances = KDTree(xy, balanced_tree=False).query(xy[among], k=min(len(xy), 16))[0]
    nearest = np.where(distances > 0, distances, 1.0).min(axis=1)
    return float(np.median(nearest))


def _patches(xy: Floats, budget: int) -> tuple[Integers, Booleans]:
    """Return the patches of Vecchia's (1988) approximation, and which of their members count.

    The sites come in random order, so the first third of them is a thinned survey. Each
    thinning gives a few patches of neighbours. A patch counts only the sites that the next
    thinning drops, given the members before them, and no site is counted twice.
    """
    if len(xy) <= EXACT_SITES:
        return np.arange(len(xy))[None], np.ones((1, len(xy)), dtype=bool)
    levels = int(np.ceil(np.log(len(xy) / _PATCH_SITES) / np.log(_THINNING)))
    sizes = np.geomspace(_PATCH_SITES, len(xy), levels + 1).round().astype(int)
    members, counted = [np.arange(_PATCH_SITES)], [np.ones(_PATCH_SITES, dtype=bool)]
    for level in range(levels):
        waiting = np.arange(sizes[level + 1]) >= sizes[level]
        x, y = xy[: len(waiting)].T
        for _ in range((budget - len(members)) // (levels - level)):
            if not waiting.any():
                break
            seed = np.argmax(waiting)
            squares = (x - x[seed]) ** 2 + (y - y[seed]) ** 2
            squares[seed] = -1
            patch = np.sort(np.argpartition(squares, _PATCH_SITES - 1)[:_PATCH_SITES])
            members.append(patch)
            counted.append(waiting[patch])
            waiting[patch] = False
    return np.array(members), np.array(counted)
