"""The errors of amounts that follow from a profile only by a whole run, such as a season's.

Such an amount may be exactly nothing until a threshold is passed, so no slope can carry an error.
Instead some profiles are moved by one SD of all their errors at once, and run again.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import hadamard

from fieldscale.errors import InputError
from fieldscale.sites.uncertain import Mapper, UncertainProfile
from fieldscale.soil.profile import SoilProfile
from fieldscale.spatial.site_values import SiteValues
from fieldscale.support.arrays import Floats, Integers

# Runs for each kind of error. The fewest fix its SD to a fifth, and the most to a tenth.
FEWEST_RUNS, _MOST_RUNS = 16, 64
_RUNS_A_SITE = 2 / 3
# Columns of signs that are at right angles, so that the shared errors add in squares exactly.
_SIGNS = hadamard(FEWEST_RUNS)[:, 1:]
_SHARES_OF_A_MOVE = (1.0, -1.0, 0.5, -0.5, 0.2, -0.2)  # tried in turn, until one gives a soil


def perturbed_values(
    sites: Sequence[UncertainProfile],
    amounts: Floats,
    run: Callable[[SoilProfile], Floats],
    mapper: Mapper = map,
) -> list[SiteValues]:
    """Return each column of `amounts` as site values, with errors in its own unit.

    Args:
        sites: Each site's profile with its errors.
        amounts: What `run` gave for each site's best profile, (sites, amounts), or NaN.
        run: Gives the amounts of any profile.
        mapper: Applies `run` to a list of profiles, as the built-in `map` or a pool's does.
    """
    rng = np.random.default_rng(0)
    usable: list[int] = np.flatnonzero(np.isfinite(amounts).all(axis=1)).tolist()
    count = int(np.clip(_RUNS_A_SITE * len(usable), FEWEST_RUNS, _MOST_RUNS))
    count -= count % FEWEST_RUNS
    names = sorted({name for row in usable for name in sites[row].shared})
    plans: dict[str, list[tuple[int, Floats]]] = {}
    for kind in ("noise", "unseen"):
        erring = [row for row in usable if len(getattr(sites[row], kind))]
        moves = [(row, getattr(sites[row], kind)) for row in _cycled(erring, count, rng)]
        plans[kind] = [(row, rng.choice([-1, 1], len(own)) @ own) for row, own in moves]
    plans["shared"] = [
        (row, _shared_move(sites[row], names, trial))
        for trial, row in enumerate(_cycled(usable if names else [], count, rng))
    ]

    trials = [(row, *_moved(sites[row], move)) for plan in plans.values() for row, move in plan]
    outcomes = mapper(run, [profile for _, profile, _ in trials])
    changes = iter(
        (outcome - amounts[row]) / share
        for (row, _, share), outcome in zip(trials, outcomes, strict=True)
    )
    found = {
        kind: np.nan_to_num(np.reshape([next(changes) for _ in plan], (-1, amounts.shape[1])))
        for kind, plan in plans.items()
    }
    noise, unseen = (
        _pooled(sites, kind, [row for row, _ in plans[kind]], found[kind])
        for kind in ("noise", "unseen")
    )
    shared = np.zeros(amounts.shape[1])
    if names:
        by_signs = found["shared"].reshape(-1, FEWEST_RUNS, amounts.shape[1]).mean(axis=0)
        shared = np.sqrt(np.mean(by_signs**2, axis=0))
    noise, unseen = (np.where(np.isnan(amounts), np.nan, each) for each in (noise, unseen))
    return [
        SiteValues(value=value, noise=own, unseen=hidden, shared=float(common), relative=False)
        for value, own, hidden, common in zip(amounts.T, noise.T, unseen.T, shared, strict=True)
    ]


def _cycled(rows: list[int], count: int, rng: np.random.Generator) -> Integers:
    """Return `count` of the rows in a random order, each as seldom as can be; or none of none."""
    return np.resize(rng.permutation(rows), count) if rows else np.empty(0, int)


def _shared_move(site: UncertainProfile, names: list[str], trial: int) -> Floats:
    signs = np.resize(_SIGNS[trial % FEWEST_RUNS], len(names))
    moves = (sign * site.shared.get(name, 0) for sign, name in zip(signs, names, strict=True))
    return sum(moves, np.zeros(len(site.spread)))


def _moved(site: UncertainProfile, move: Floats) -> tuple[SoilProfile, float]:
    """Return the profile after as much of a move as leaves a possible soil, and that share."""
    for share in _SHARES_OF_A_MOVE:
        try:
            return site.at(share * move), share
        except InputError:
            continue
    return site.best, 1.0


def _pooled(
    sites: Sequence[UncertainProfile], kind: str, rows: list[int], changes: Floats
) -> Floats:
    """Return each site's error (sites, amounts), in proportion to how unsure its profile is.

    It must not depend on the site's own amount, or kriging would favour the sites that have none.
    """
    sizes = np.array([np.linalg.norm(getattr(site, kind)) for site in sites])
    if not rows:
        return np.zeros((len(sites), changes.shape[1]))
    return np.outer(sizes, np.sqrt((changes**2).sum(axis=0) / (sizes[rows] ** 2).sum()))
