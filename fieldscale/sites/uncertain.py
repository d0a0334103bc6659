"""A site's profile with its errors, and how those reach a property of it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from fieldscale.errors import InputError
from fieldscale.soil.coordinates import coordinate_names, coordinates, moved
from fieldscale.soil.profile import SoilProfile
from fieldscale.spatial.site_values import SiteValues
from fieldscale.support.arrays import Floats, Integers

ProfileFunction = Callable[[SoilProfile], ArrayLike]
Mapper = Callable[[Any, Any], Iterable[Any]]

_CHEAP_CALLS = 1500
_LARGEST_ERROR = 3.0  # SD of a logarithm; beyond it a linear error means nothing more


@dataclass(frozen=True, kw_only=True, eq=False)
class UncertainProfile:
    """A profile, and its errors as independent moves by one SD.

    A move is a step in the `coordinates` of all the layers, laid end to end. The three kinds are
    those of `SiteValues`.

    Attributes:
        best: The profile.
        noise: One row for each move that the noise of the site's readings allows.
        unseen: One row for each move that no reading of the site could show.
        shared: Moves by name. Those of one name are the same error at every site.
        borrowed: The layers, by number, that were not sampled and hold the survey's typical soil.
    """

    best: SoilProfile
    noise: Floats
    unseen: Floats
    shared: Mapping[str, Floats] = field(default_factory=dict)
    borrowed: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        # Rounded here, a stored profile gives exactly the maps of a fresh one.
        size = sum(map(len, self.names))
        for kind in ("noise", "unseen"):
            moves = np.reshape(getattr(self, kind), (-1, size)).round(6)
            object.__setattr__(self, kind, moves[moves.any(axis=1)])
        shared = {name: np.reshape(move, size).round(6) for name, move in self.shared.items()}
        object.__setattr__(self, "shared", {k: move for k, move in shared.items() if move.any()})

    @classmethod
    def from_alternatives(
        cls,
        best: SoilProfile,
        *,
        noise: Iterable[SoilProfile] = (),
        unseen: Iterable[SoilProfile] = (),
        shared: Mapping[str, SoilProfile] | None = None,
    ) -> Self:
        """Build the errors from profiles like `best` that are each moved by one SD of one error."""
        centre = np.concatenate([coordinates(soil) for soil in best.soils])

        def move(other: SoilProfile) -> Floats:
            return np.concatenate([coordinates(soil) for soil in other.soils]) - centre

        return cls(
            best=best,
            noise=np.array([move(other) for other in noise]),
            unseen=np.array([move(other) for other in unseen]),
            shared={name: move(other) for name, other in (shared or {}).items()},
        )

    @classmethod
    def stacked(
        cls, layers: Sequence[Self], tops: Sequence[float], sampled_to: float | None = None
    ) -> Self:
        """Stack profiles of one layer each, from `tops` cm, with independent noise."""
        sizes = [layer.noise.shape[1] for layer in layers]
        ends = np.cumsum(sizes)

        def apart(kind: str) -> Floats:
            parts = [getattr(layer, kind) for layer in layers]
            rows, first = np.zeros((sum(map(len, parts)), ends[-1])), 0
            for part, end in zip(parts, ends, strict=True):
                rows[first : first + len(part), end - part.shape[1] : end] = part
                first += len(part)
            return rows

        def together(name: str) -> Floats:
            pairs = zip(layers, sizes, strict=True)
            return np.concatenate([one.shared.get(name, np.zeros(size)) for one, size in pairs])

        soils = tuple(layer.best.soils[0] for layer in layers)
        return cls(
            best=SoilProfile(soils=soils, tops=tuple(tops), sampled_to=sampled_to),
            noise=apart("noise"),
            unseen=apart("unseen"),
            shared={name: together(name) for layer in layers for name in layer.shared},
        )

    @cached_property
    def names(self) -> tuple[tuple[str, ...], ...]:
        """The names of each layer's coordinates."""
        return tuple(coordinate_names(soil) for soil in self.best.soils)

    @cached_property
    def spread(self) -> Floats:
        """The SD of each coordinate, by all its errors."""
        return np.linalg.norm(np.vstack([self.noise, self.unseen, *self.shared.values()]), axis=0)

    def sampled_between(self, top: float, bottom: float) -> bool:
        """Return whether a sample of this site speaks for any of these depths in cm."""
        tops = self.best.tops
        ends = (*tops[1:], self.best.sampled_to or np.inf)
        own = (layer for layer in range(len(tops)) if layer not in self.borrowed)
        return any(tops[layer] < bottom and ends[layer] > top for layer in own)

    def at(self, move: Floats) -> SoilProfile:
        """Return the profile after a move."""
        soils, first = [], 0
        for soil, names in zip(self.best.soils, self.names, strict=True):
            steps = move[first : first + len(names)]
            soils.append(moved(soil, steps) if steps.any() else soil)
            first += len(names)
        return replace(self.best, soils=tuple(soils))

    @cached_property
    def _steps(self) -> dict[tuple[int, float], tuple[SoilProfile, float]]:
        return {}

    def stepped(self, coordinate: int, step: float) -> tuple[SoilProfile, float]:
        """Return the profile after a step in one coordinate, and the step, perhaps reversed."""
        if (coordinate, step) not in self._steps:  # the same steps serve every property
            profile, sign = _stepped(self, step * (np.arange(len(self.spread)) == coordinate))
            self._steps[coordinate, step] = profile, sign * step
        return self._steps[coordinate, step]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_steps"}

    def converted(self, change: Callable[[Any], Any]) -> Self:
        """Return the profile with `change(soil)` for each layer's soil, and errors carried over."""

        def changed(profile: SoilProfile) -> SoilProfile:
            return replace(profile, soils=tuple(map(change, profile.soils)))

        def after(move: Floats) -> SoilProfile:
            return changed(_stepped(self, move / 100)[0])

        small = self.from_alternatives(
            changed(self.best),
            noise=map(after, self.noise),
            unseen=map(after, self.unseen),
            shared={name: after(move) for name, move in self.shared.items()},
        )
        shared = {name: 100 * move for name, move in small.shared.items()}
        noise, unseen = 100 * small.noise, 100 * small.unseen
        return replace(self, best=small.best, noise=noise, unseen=unseen, shared=shared)


def site_values(
    sites: Sequence[UncertainProfile], quantity: ProfileFunction, *, costly: bool, mapper: Mapper
) -> list[SiteValues]:
    """Return each number that `quantity` gives, at every site, with errors to first order."""

    def logs_of(profiles: list[SoilProfile]) -> Floats:
        found = np.array([np.ravel(each) for each in mapper(quantity, profiles)], float)
        return np.log(np.where(found > 0, found, np.nan))

    found = np.array([np.ravel(v) for v in mapper(quantity, [s.best for s in sites])], float)
    found = np.where(found > 0, found, np.nan)
    slopes = _slopes(sites, np.log(found), logs_of, costly)
    known = np.isfinite(found)
    noise, unseen = (
        np.array(
            [
                np.linalg.norm(getattr(s, kind) @ d, axis=0)
                for s, d in zip(sites, slopes, strict=True)
            ]
        )
        for kind in ("noise", "unseen")
    )
    totals: dict[str, Floats] = {}
    for site, slope, counts in zip(sites, slopes, known, strict=True):
        for name, move in site.shared.items():
            totals[name] = totals.get(name, 0) + counts * (move @ slope)
    shared = np.linalg.norm([np.zeros(found.shape[1]), *totals.values()], axis=0)
    shared = np.minimum(shared / np.maximum(known.sum(axis=0), 1), _LARGEST_ERROR)
    noise, unseen = (
        np.where(known, np.minimum(e, _LARGEST_ERROR), np.nan) for e in (noise, unseen)
    )
    return [
        SiteValues(value=found[:, i], noise=noise[:, i], unseen=unseen[:, i], shared=float(error))
        for i, error in enumerate(shared)
    ]


def _slopes(
    sites: Sequence[UncertainProfile],
    logs: Floats,
    logs_of: Callable[[list[SoilProfile]], Floats],
    costly: bool,
) -> list[Floats]:
    """Return each site's derivatives of `logs` by its coordinates, (coordinates, numbers).

    Where calls are too few for every site, a site takes those of the one most like it.
    """
    alike: dict[object, list[int]] = {}
    for i in np.flatnonzero(np.isfinite(logs).any(axis=1)).tolist():
        alike.setdefault((sites[i].names, np.isfinite(logs[i]).tobytes()), []).append(i)
    calls = 2 * len(sites) if costly else max(_CHEAP_CALLS, len(sites))
    level, donor, trials = np.nansum(logs, axis=1), np.arange(len(sites)), []
    for members in map(np.array, alike.values()):
        spread = np.max([sites[i].spread for i in members], axis=0)
        count = calls * len(members) // len(sites) // max(int(np.count_nonzero(spread)), 1)
        chosen = members[np.argsort(level[members], kind="stable")]
        if count < len(members):
            count = max(count, 1)
            chosen = chosen[((np.arange(count) + 0.5) / count * len(chosen)).astype(int)]
            donor[members] = chosen[_nearest(sites, level, members, chosen)]
        # A solver's own error would swamp a small step.
        steps = np.minimum(spread, 0.2) * (0.5 if costly else 0.02)
        for i in chosen:
            for j in np.flatnonzero(steps):
                profile, step = sites[i].stepped(int(j), float(steps[j]))
                trials.append((i, j, step, profile))
    slopes = [np.zeros((len(site.spread), logs.shape[1])) for site in sites]
    if trials:
        for (i, j, step, _), row in zip(trials, logs_of([t[-1] for t in trials]), strict=True):
            slopes[i][j] = np.nan_to_num((row - logs[i]) / step)
    return [slopes[i] for i in donor]


def _nearest(
    sites: Sequence[UncertainProfile], level: Floats, members: Integers, chosen: Integers
) -> Integers:
    """Return for each of `members` the place among `chosen` of the most like in value and soil."""
    points = np.array([np.concatenate([*map(coordinates, sites[i].best.soils)]) for i in members])
    varies = np.ptp(points, axis=0) > 1e-9
    points = np.column_stack([level[members], points[:, varies]])
    points /= points.std(axis=0) + 1e-12
    points[:, 0] *= np.sqrt(max(varies.sum(), 1))
    return np.asarray(KDTree(points[np.searchsorted(members, chosen)]).query(points)[1])


def _stepped(site: UncertainProfile, move: Floats) -> tuple[SoilProfile, float]:
    """Return the profile after `move`, or after its opposite if that is no soil, and the sign."""
    for sign in (1.0, -1.0):
        try:
            return site.at(sign * move), sign
        except InputError:
            continue
    return site.best, 1.0


def moves_of(covariance: Floats, *, beside: Floats | None = None) -> Floats:
    """Return independent moves, one a row, that have this covariance.

    Negligible ones are left out, as are those that are small `beside` these variances.
    """
    scale = np.sqrt(np.maximum(covariance.diagonal() if beside is None else beside, 1e-300))
    variances, directions = np.linalg.eigh(covariance / np.outer(scale, scale))
    kept = variances > (1e-6 if beside is None else 1e-3)
    return np.asarray((directions[:, kept] * np.sqrt(variances[kept])).T * scale)
