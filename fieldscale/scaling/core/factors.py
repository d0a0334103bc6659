"""From fitted parameters to a reference and normalised factors with their errors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self

import numpy as np
from scipy.special import logsumexp, ndtri

from fieldscale.scaling.core.problem import STEP, Values
from fieldscale.scaling.core.solver import Solution
from fieldscale.scaling.core.uncertainty import uncertainty_of
from fieldscale.scaling.result import FACTORS
from fieldscale.soil import Reference
from fieldscale.soil.base import ks_of
from fieldscale.support.arrays import Booleans, Floats, Integers

_DRAWS = 64
# The powers of each free factor in the head, conductivity and water factors.
_POWERS = {
    "scale_factor": (-1, 2, 0),
    "head_factor": (1, 0, 0),
    "conductivity_factor": (0, 1, 0),
    "water_factor": (0, 0, 1),
    "sorptivity_factor": (0, 0, 2),
}


def powers_of(names: Sequence[str]) -> Floats:
    """Return the matrix that turns logarithms of free factors into those of the three `FACTORS`."""
    powers = np.array([_POWERS[name] for name in names], float).reshape(-1, 3)
    if "sorptivity_factor" in names:  # it is √(conductivity_factor·water_factor)
        powers[:, 2] -= powers[:, 1]
    return powers


def factor_powers(factor: str, names: Sequence[str]) -> Floats:
    """Return the row that turns logarithms of the free factors `names` into that of `factor`.

    Where heads have a factor of their own, the scale factor is its inverse.
    """
    if factor in names:
        return np.array([float(name == factor) for name in names])
    if factor == "scale_factor":
        return -factor_powers("head_factor", names)
    return powers_of(names)[:, FACTORS.index(factor)]


@dataclass(frozen=True, eq=False)
class Factors:
    """A reference, and the logarithms of the free factors against it.

    `covariance` is what each site has alone. The `draws` of the reference hold what all share.
    """

    names: tuple[str, ...]
    logs: Floats
    covariance: Floats
    reference: Reference
    draws: tuple[Reference, ...]
    at_bound: Booleans

    def __getitem__(self, name: str) -> Floats:
        """Return a free factor, or any of the three `FACTORS`."""
        return np.exp(self.logs @ factor_powers(name, self.names))

    def take(self, rows: Integers) -> Self:
        """Return the factors of some sites, against the same reference."""
        return replace(
            self,
            logs=self.logs[rows],
            covariance=self.covariance[rows],
            at_bound=self.at_bound[rows],
        )

    def normalised(self) -> Self:
        """Move the reference so that each free factor has a mean of 1. The soils stay the same."""
        return self._against(_log_mean(self.logs))

    @property
    def conductivity_variance(self) -> Floats:
        """The error variance of each ln conductivity_factor."""
        powers = powers_of(self.names)[:, 1]
        return np.asarray(powers @ self.covariance @ powers)

    @property
    def conductivity_weights(self) -> Floats:
        """Each site's share in the mean of ln conductivity_factor, as kriging would weigh it."""
        logs, noise = np.log(self["conductivity_factor"]), self.conductivity_variance + 1e-12
        weights = np.full(len(logs), 1 / len(logs))
        for _ in range(10):
            apart = (logs - weights @ logs) ** 2 - noise
            weights = 1 / (noise + max(float(np.average(apart, weights=weights**2)), 0))
            weights /= weights.sum()
        return weights

    def with_typical_ks(self, ks: float) -> Self:
        """Make `ks` cm/day both the reference's Ks and the geometric mean of the sites'."""
        level = self.conductivity_weights @ self.logs
        moved = self._against(level * (powers_of(self.names)[:, 1] != 0))
        reference, *draws = (
            soil.scaled(conductivity_factor=ks / (ks_of(soil) or ks))
            for soil in (moved.reference, *moved.draws)
        )
        return replace(moved, reference=reference, draws=tuple(draws))

    def _against(self, level: Floats) -> Self:
        change = dict(zip(FACTORS, np.exp(level @ powers_of(self.names)).tolist(), strict=True))
        return replace(
            self,
            logs=self.logs - level,
            reference=self.reference.scaled(**change),
            draws=tuple(draw.scaled(**change) for draw in self.draws),
        )

    def with_shared_error(self, variance: float, *, stream: int = 0, **powers: float) -> Self:
        """Add an error that all sites share, as exp(error)^power on each named factor.

        Errors are independent of each other if their `stream` differs.
        """
        changes = np.exp(np.sqrt(variance) * normal_scores()[:, -stream]).tolist()
        draws = zip(self.draws or (self.reference,) * _DRAWS, changes, strict=True)
        moved = (d.scaled(**{name: c**power for name, power in powers.items()}) for d, c in draws)
        return replace(self, draws=tuple(moved))


def factors_from(
    solution: Solution,
    logs: Callable[[Values], Mapping[str, Floats]],
    reference: Callable[[Values, Mapping[str, float]], Reference],
) -> Factors:
    """Turn a solution into factors.

    Args:
        solution: The fitted problem.
        logs: From the parameters, the logarithm of each site's value of the property that each
            free factor multiplies: ln Ks for "conductivity_factor", say.
        reference: From the common parameters, the means of the sites' own, and one value of each
            property, that soil.
    """
    errors, values, k = uncertainty_of(solution), solution.values, len(solution.problem.own)
    names = tuple(logs(values))
    best, slopes = differentiate(logs, solution)
    following = (slopes[:, :, :k] @ errors.response + slopes[:, :, k:]) @ errors.axes
    covariance = slopes[:, :, :k] @ errors.own @ slopes[:, :, :k].transpose(0, 2, 1)
    # As the common parameters move, the reference takes the sites' mean move, and each site's
    # error only its departure from that. Thus no error is counted twice.
    variance = np.einsum("sii->si", covariance)
    weight = 1 / (variance + np.median(variance, axis=0) + 1e-30)
    shared = np.einsum("si,sij->ij", weight / weight.sum(axis=0), following)
    covariance += (following - shared) @ (following - shared).transpose(0, 2, 1)

    level = _log_mean(best)
    lower, upper = (solution.problem.table(bound)[0] for bound in ("lower", "upper"))

    mean_own, mean_response = solution.own.mean(axis=0), errors.response.mean(axis=0)

    def soil_at(scores: Floats) -> Reference:
        step = errors.axes @ scores
        common = np.clip(solution.common + step, lower, upper)
        if not np.array_equal(common, solution.common + step):
            scores = _scores_at_bounds(errors.axes, scores, common - solution.common)
            common = np.clip(solution.common + errors.axes @ scores, lower, upper)
        named: dict[str, Any] = {
            p.name: value for p, value in zip(solution.problem.common, common.tolist(), strict=True)
        }
        means = mean_own + mean_response @ (common - solution.common)
        named |= {p.name: v for p, v in zip(solution.problem.own, means.tolist(), strict=True)}
        properties = np.exp(level + shared @ scores).tolist()
        return reference(named, dict(zip(names, properties, strict=True)))

    moves = errors.axes.shape[1]
    draws = tuple(map(soil_at, normal_scores()[:, 1 : moves + 1])) if moves else ()
    return Factors(
        names, best - level, covariance, soil_at(np.zeros(moves)), draws, errors.at_bound
    )


def differentiate(
    logs: Callable[[Values], Mapping[str, Floats]], solution: Solution
) -> tuple[Floats, Floats]:
    """Return `logs` as (sites, logs), and its derivatives by own and then common parameters."""
    values, problem = solution.values, solution.problem

    def table(at: Values) -> Floats:
        return np.column_stack(list(logs(at).values()))

    best = table(values)
    moved = [table(values | {p.name: values[p.name] + STEP}) for p in problem.own + problem.common]
    return best, (np.stack(moved, axis=2) - best[:, :, None]) / STEP


def _scores_at_bounds(axes: Floats, scores: Floats, allowed: Floats) -> Floats:
    """Return the nearest scores that stop at the bounds, so that other parameters follow suit."""
    excess = axes @ scores - allowed
    stopped = np.abs(excess) > 1e-12
    return scores - np.linalg.pinv(axes[stopped]) @ excess[stopped]


def _log_mean(logs: Floats) -> Floats:
    return np.asarray(logsumexp(logs, axis=0) - np.log(len(logs)))


@cache
def normal_scores() -> Floats:
    """Return fixed normal scores, (draws, 24), in opposite pairs and of unit covariance."""
    half = _DRAWS // 2
    generator = np.random.default_rng(1979)
    sizes = ndtri(0.5 + (np.arange(half) + 0.5) / _DRAWS)
    columns = [generator.permutation(sizes) * generator.choice([-1, 1], half) for _ in range(24)]
    scores = np.linalg.qr(np.column_stack(columns))[0] * np.sqrt(half)
    return np.stack([scores, -scores], axis=1).reshape(_DRAWS, -1)
