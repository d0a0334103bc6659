"""The covariates of a place as standard scores, with each gap filled from the others."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fieldscale.geostats.engine.observations import rowwise_product
from fieldscale.geostats.engine.patches.dense_targets import DenseTargets
from fieldscale.geostats.guards.ranges import fences
from fieldscale.geostats.learning.surface import Surface
from fieldscale.support.arrays import Floats, Integers

AMOUNT, UNSAMPLED = -2, -1

_FEWEST_SITES = 3
# A covariate is followed to so many of the sites' SDs from their mean, and on through all that is
# usual in its grid, but never past the second figure.
_FOLLOWED, _FARTHEST = 4.0, 50.0
_MOST_CELLS = 20_000  # that tell what is usual
_PROBES = 40  # along each side of the survey, at which covariates are compared with one another
_RIDGE = 0.05  # keeps a gap from being filled with false certainty
_IN_BLOCK = np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)]) / 3


class Targets(DenseTargets):
    """Places that keep what was read of each covariate there, for all the variables of a run.

    `columns` are the covariates that came with the places, by name.
    """

    def __init__(self, xy: ArrayLike, columns: Mapping[str, Floats] | None = None) -> None:
        super().__init__(xy)
        self._columns = columns or {}
        self._read: dict[tuple[Surface, float | None], Floats] = {}

    def read(self, surface: Surface, block: float | None) -> Floats:
        """Return a covariate's value and SD, (2, points, n). A block has nine points."""
        if (surface, block) not in self._read:
            xy = np.asarray(self)
            if surface.name in self._columns:
                found = np.stack([self._columns[surface.name], np.zeros(len(xy))])[:, None]
            elif block and surface.cells.size:
                found = np.stack([surface.at(xy + block * step) for step in _IN_BLOCK], axis=1)
            else:
                found = surface.at(xy)[:, None]
            shape = 2, len(_IN_BLOCK) if block else 1, len(xy)
            self._read[surface, block] = np.broadcast_to(found, shape)
        return self._read[surface, block]


@dataclass(frozen=True, eq=False)
class Features:
    """How covariates become scores: one for an amount, and one for each class of a map of classes.

    Attributes:
        owner: The covariate of each feature, by index.
        code: The class that a feature marks, or `UNSAMPLED` for any that has no site, or `AMOUNT`.
        centre: Each feature's mean at the sites.
        spread: Its SD there. That of a class counts as 1.
        limits: The least and the greatest score to which each is followed, (2, features).
        covariance: How the scores go together on the ground, which is what fills a gap.
    """

    owner: Integers
    code: Integers
    centre: Floats
    spread: Floats
    limits: Floats
    covariance: Floats

    @classmethod
    def of(cls, surfaces: Sequence[Surface], xy: Floats) -> "Features":
        """Return the features of covariates, all of which must `vary` among the sites `xy`."""
        rows: list[tuple[Any, ...]] = []
        for index, surface in enumerate(surfaces):
            seen = _seen(surface, xy)
            if not surface.classes:
                rows.append((index, AMOUNT, seen.mean(), seen.std(), _limits(surface, seen)))
                continue
            codes = np.unique(seen).astype(int).tolist()
            codes += [UNSAMPLED] * (len(codes) < len(surface.classes))
            rows += [(index, code, np.mean(seen == code), 1.0, (-1.0, 1.0)) for code in codes]
        owner, code, centre, spread, limits = map(np.array, zip(*rows, strict=True))
        plain = cls(owner, code, centre, spread, limits.T, np.eye(len(rows)))
        east, north = np.linspace(xy.min(axis=0), xy.max(axis=0), _PROBES).T
        probes = np.stack(np.meshgrid(east, north), axis=2).reshape(-1, 2)
        scores = plain._with_gaps(surfaces, Targets(np.vstack([xy, probes])), None)[0]
        known, scores = 1.0 * ~np.isnan(scores), np.nan_to_num(scores)
        sizes, axes = np.linalg.eigh(scores.T @ scores / np.maximum(known.T @ known, 1))
        return replace(plain, covariance=axes * (sizes.clip(0) + _RIDGE) @ axes.T)

    def at(self, surfaces: Sequence[Surface], xy: ArrayLike, block: float | None = None) -> Floats:
        """Return the scores and their SDs, (points, 2, n, features), at each point of a block."""
        targets = xy if isinstance(xy, Targets) else Targets(xy)
        both = self._with_gaps(surfaces, targets, block)
        self._fill(*both)
        points = len(_IN_BLOCK) if block else 1
        return both.reshape(2, points, len(np.asarray(targets)), len(self.owner)).swapaxes(0, 1)

    def _with_gaps(
        self, surfaces: Sequence[Surface], targets: Targets, block: float | None
    ) -> Floats:
        """Return the scores and their SDs, (2, points × n, features), with NaN in the gaps."""
        both = np.stack([targets.read(surfaces[i], block).reshape(2, -1) for i in self.owner], 1)
        for feature in np.flatnonzero(self.code != AMOUNT):
            found, code = both[0, feature], self.code[feature]
            sampled = self.code[self.owner == self.owner[feature]]
            marked = ~np.isin(found, sampled) if code == UNSAMPLED else found == code
            both[0, feature] = np.where(np.isnan(found), np.nan, marked)
        both[0] -= self.centre[:, None]
        both /= self.spread[:, None]
        both[0].clip(*self.limits[:, :, None], out=both[0])
        return np.ascontiguousarray(both.swapaxes(1, 2))

    def _fill(self, scores: Floats, sd: Floats) -> None:
        """Put in each gap the score that the place's other covariates predict, with its SD."""
        gaps = np.isnan(scores)
        rows = np.flatnonzero(gaps.any(axis=1))
        packed = np.ascontiguousarray(np.packbits(gaps[rows], axis=1))
        _, first, pattern = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), True, True)
        for number, missing in enumerate(gaps[rows[first]]):
            own, across = rows[pattern == number], self.covariance[np.ix_(~missing, missing)]
            slopes = np.linalg.solve(self.covariance[np.ix_(~missing, ~missing)], across)
            left = self.covariance.diagonal()[missing] - (slopes * across).sum(axis=0)
            known, unknown = np.ix_(own, ~missing), np.ix_(own, missing)
            scores[unknown] = rowwise_product(scores[known], slopes).clip(*self.limits[:, missing])
            sd[unknown] = np.sqrt(left + rowwise_product(sd[known] ** 2, slopes**2))


def varies(surface: Surface, xy: Floats) -> bool:
    """Return whether the sites `xy` show enough of a covariate to learn from it."""
    seen = _seen(surface, xy)
    return bool(len(seen) >= _FEWEST_SITES and seen.std() > 1e-7 * np.abs(seen).max())


def _limits(surface: Surface, seen: Floats) -> Floats:
    cells = surface.cells.ravel()[:: 1 + surface.cells.size // _MOST_CELLS]
    known: Floats = np.append(cells[~np.isnan(cells)], seen.mean()).astype(float)
    usual = (np.array(fences(known)) - seen.mean()) / seen.std()
    return np.asarray(usual.clip([-_FARTHEST, _FOLLOWED], [-_FOLLOWED, _FARTHEST]))


def _seen(surface: Surface, xy: Floats) -> Floats:
    found = surface.at(xy)[0]
    return np.sort(found[~np.isnan(found)])
