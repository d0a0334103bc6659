"""How well a map predicts its own property at each site, with that site left out."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from fieldscale.maps.routes.transform import BoxCox
from fieldscale.spatial.site_values import SiteValues
from fieldscale.support.arrays import Booleans, Floats, Integers

LEVELS = (0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95)
_FEWEST_MEASURED = 8
_SWAMPED = 1.0  # SD of a logarithm


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Validation:
    """Each site's own value beside the map's prediction of it from the other sites.

    Attributes:
        sites: The rows of these sites in the table of sites.
        observed: Each site's own value.
        predicted: The map's mean there, made without that site.
        low: With `high`, the 90 % interval for the site's value. It includes the site's own noise.
        high: See `low`.
        field_mean: The mean of the other sites, which is the prediction to beat.
        score: The mean quantile loss, which judges the error and the spread together.
        understated: The variance of a logarithm that the intervals lack to fit these errors.
        estimated: The sites' values were themselves estimated, as from texture, so this tests
            only the kriging of those estimates.
        gap: Where the sites lie in clusters, those within about this many metres were left out
            together, so that the test is as hard as the map's task. Otherwise it is 0.
    """

    sites: Integers
    observed: Floats
    predicted: Floats
    low: Floats
    high: Floats
    field_mean: Floats
    score: float
    understated: float
    estimated: bool
    gap: float

    @property
    def rmse(self) -> float:
        """The root mean squared error of the map, in its unit."""
        return float(np.sqrt(np.mean((self.predicted - self.observed) ** 2)))

    @property
    def rmse_field_mean(self) -> float:
        """The same error for the plain mean of the other sites."""
        return float(np.sqrt(np.mean((self.field_mean - self.observed) ** 2)))

    @property
    def bias(self) -> float:
        """The mean of predicted less observed."""
        return float(np.mean(self.predicted - self.observed))

    @property
    def coverage(self) -> float:
        """The share of sites inside their 90 % interval, from 0 to 1."""
        slack = 1e-9 * np.abs(self.observed)
        inside = (self.low - slack <= self.observed) & (self.observed <= self.high + slack)
        return float(inside.mean())

    @property
    def too_sure(self) -> bool:
        """Whether the intervals miss more sites than chance explains, by three standard errors."""
        return bool(self.coverage < 0.9 - 3 * np.sqrt(0.09 / len(self.sites)))

    def summary(self) -> dict[str, Any]:
        """The figures, as plain JSON."""
        figures = ("rmse", "rmse_field_mean", "bias", "coverage", "estimated")
        return {name: getattr(self, name) for name in figures} | {
            "sites": len(self.sites),
            "gap_m": self.gap,
        }

    def __repr__(self) -> str:
        return (
            f"Validation({len(self.sites)} sites, RMSE {self.rmse:.3g} against "
            f"{self.rmse_field_mean:.3g} for the field mean, {100 * self.coverage:.0f} % covered)"
        )


def usual_unseen(values: SiteValues) -> float:
    """The error that estimating the sites' values leaves in every cell."""
    known = np.isfinite(values.value)
    # A value that its own noise swamps has no weight in a map, and so has no say in this.
    if (telling := known & ~(values.noise > np.maximum(values.unseen, _SWAMPED))).any():
        known = telling
    return float(np.sqrt(np.mean(np.nan_to_num(values.unseen[known]) ** 2)))


def validated(
    values: SiteValues, rows: Integers, left_out: Floats, *, wild: Booleans, gap: float = 0.0
) -> Validation:
    """Judge `left_out`, a distribution at `LEVELS` for each of the sites `rows`, by `values`.

    Where enough sites were measured and the rest estimated, only the measured ones judge.
    """
    observed, unseen = values.value[rows], np.nan_to_num(values.unseen[rows])
    transform, usual = BoxCox.suiting(observed), usual_unseen(values)
    spread = np.log(observed[observed > 0]).std() if observed.any() else 0.0
    measured = (unseen <= usual / 10) | (usual <= spread / 4)
    enough = measured.sum() >= max(_FEWEST_MEASURED, len(rows) / 10)
    judged = measured if enough else np.ones(len(rows), bool)

    scatter = np.nan_to_num(values.noise[rows]) ** 2 + np.maximum(usual**2 - unseen**2, 0)
    z, quantiles = transform.forward(observed), transform.forward(left_out[2:])
    middle, levels = quantiles[len(LEVELS) // 2], np.array(LEVELS)[:, None]
    scores = ndtri(levels)
    reach = np.hypot(quantiles - middle, scores * np.sqrt(scatter) * transform.slope(middle))
    quantiles = middle + np.sign(scores) * reach
    loss = ((z - quantiles) * (levels - (z < quantiles))).mean(axis=0)
    sd = np.where(z < middle, reach[0], reach[-1]) / scores[-1]
    sure = ~wild & (sd > 0) & (transform.slope(middle) > 0)
    understated = 0.0
    if sure.any():
        # One gross miss must not widen the whole map.
        excess = np.mean(np.minimum(((z - middle)[sure] / sd[sure]) ** 2, 9)) - 1
        understated = (
            max(excess, 0) * np.median((sd / transform.slope(middle).clip(1e-9))[sure]) ** 2
        )
    return Validation(
        sites=rows[judged],
        observed=observed[judged],
        predicted=(left_out[0] * np.exp(np.maximum(usual**2 - unseen**2, 0) / 2))[judged],
        low=transform.back(quantiles[0])[judged],
        high=transform.back(quantiles[-1])[judged],
        field_mean=((observed.sum() - observed) / (len(observed) - 1))[judged],
        score=float(loss[~wild].mean()),
        understated=float(understated),
        estimated=bool(not measured[judged].all()),
        gap=gap,
    )
