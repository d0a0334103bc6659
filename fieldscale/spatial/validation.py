"""How well a model predicts its own quantity at each site, with that site left out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import bdtr, ndtri

from fieldscale.geostats.scales import Scale
from fieldscale.spatial.model import SpatialModel
from fieldscale.spatial.places import Places
from fieldscale.spatial.site_values import SiteValues
from fieldscale.support.arrays import Booleans, Floats, Integers

LEVELS = (0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95)
LEAST_GAIN = 0.03
"""A map that saves less of the field mean's error is of no use, and its gain is mostly chance."""
LEAST_BIAS = 0.05
"""A bias that is a smaller share of the level changes no decision."""

_MEDIAN = LEVELS.index(0.5)
_FEWEST_MEASURED = 8
_LEAST_COVERAGE = 0.85  # intervals that hold more are near enough to 90 %, even beyond chance
_UNLIKELY = 0.025
_AMOUNTS = ("observed", "predicted", "low", "high", "field_mean")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Validation:
    """Each site's own value beside the map's prediction of it from the other sites.

    Attributes:
        sites: The rows of these sites in the table of sites.
        observed: Each site's own value.
        predicted: The band of the map that is shown, made without that site.
        low: With `high`, the map's 90 % interval there, widened by the site's own noise.
        high: See `low`.
        field_mean: The mean of the other sites, which is the prediction to beat.
        band: Which band `predicted` is: "mean", or "p50" for the median.
        score: The mean quantile loss, which judges the error and the spread together.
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
    band: str = "mean"
    score: float = 0.0
    estimated: bool = False
    gap: float = 0.0

    @property
    def rmse(self) -> float:
        """The root mean squared error of the map, in its unit."""
        return float(np.sqrt(np.mean((self.predicted - self.observed) ** 2)))

    @property
    def rmse_field_mean(self) -> float:
        """The same error for the plain mean of the other sites."""
        return float(np.sqrt(np.mean((self.field_mean - self.observed) ** 2)))

    @property
    def gain(self) -> float:
        """The share of the field mean's error that the map saves."""
        return 1 - self.rmse / self.rmse_field_mean if self.rmse_field_mean > 0 else 0.0

    @property
    def bias(self) -> float:
        """The mean of predicted less observed."""
        return float(np.mean(self.predicted - self.observed))

    @property
    def inside(self) -> Booleans:
        """Whether each site lies in its interval."""
        slack = 1e-9 * np.abs(self.observed)
        return (self.low - slack <= self.observed) & (self.observed <= self.high + slack)

    @property
    def coverage(self) -> float:
        """The share of sites inside their 90 % interval, from 0 to 1."""
        return float(self.inside.mean())

    @property
    def no_better(self) -> bool:
        """Whether the field mean predicts a site as well as the map does."""
        return self.gain < LEAST_GAIN

    @property
    def too_sure(self) -> bool:
        """Whether the 90 % intervals hold too few sites, beyond chance and by enough to matter."""
        chance = bdtr(self.inside.sum(), len(self.sites), 0.9)
        return bool(self.coverage < _LEAST_COVERAGE and chance < _UNLIKELY)

    @property
    def biased(self) -> bool:
        """Whether the map lies to one side of the sites, beyond chance and by enough to matter."""
        count = len(self.sites)
        if self.band == "mean":
            beyond_chance = abs(self.bias) > 2 * self.rmse / np.sqrt(count)
        else:  # a median lies rightly under the sites' mean, but not under most of the sites
            above = np.count_nonzero(self.predicted > self.observed)
            beyond_chance = bdtr(min(above, count - above), count, 0.5) < _UNLIKELY
        return bool(beyond_chance and abs(self.bias) > LEAST_BIAS * np.abs(self.observed).mean())

    def times(self, factor: float) -> Self:
        """Return the same test in a unit of which there are `factor` to the present one."""
        return replace(self, **{name: factor * getattr(self, name) for name in _AMOUNTS})

    def summary(self) -> dict[str, Any]:
        """Return the figures as plain JSON."""
        figures = ("band", "rmse", "rmse_field_mean", "bias", "coverage", "estimated")
        return {name: getattr(self, name) for name in figures} | {
            "sites": len(self.sites),
            "gap_m": self.gap,
        }

    def __repr__(self) -> str:
        return (
            f"Validation({len(self.sites)} sites, RMSE {self.rmse:.3g} against "
            f"{self.rmse_field_mean:.3g} for the field mean, {100 * self.coverage:.0f} % covered)"
        )


def validate(
    model: SpatialModel,
    places: Places,
    values: SiteValues,
    scale: Scale,
    *,
    band: str = "mean",
    wild: Booleans | None = None,
) -> Validation:
    """Test a model at sites that are left out. Its fitted parameters stay as they are.

    Where enough sites were measured and the rest estimated, only the measured ones judge.

    Args:
        model: The model of a map.
        places: What `Ground.leaving_out` returns.
        values: Every site's own value, with errors as `scale` takes them.
        scale: The scale on which a site's noise adds to the map's error.
        band: The band that is shown, and so tested: "mean" or "p50".
        wild: The sites that have no say in the `score`.
    """
    assert places.left_out is not None
    rows, bands = places.left_out, model.predict(places, LEVELS)
    observed, levels = values.value[rows], np.array(LEVELS)[:, None]
    z, quantiles = scale.forward(observed), scale.forward(bands[2:])
    middle, scores = quantiles[_MEDIAN], ndtri(levels)
    noise = np.nan_to_num(values.noise[rows]) * scale.slope(middle)
    quantiles = middle + np.sign(scores) * np.hypot(quantiles - middle, scores * noise)
    loss = ((z - quantiles) * (levels - (z < quantiles))).mean(axis=0)

    measured = is_measured(values)[rows]
    enough = measured.sum() >= max(_FEWEST_MEASURED, len(rows) / 10)
    judged = measured if enough else np.ones(len(rows), bool)
    every = values.value[values.known]
    return Validation(
        sites=rows[judged],
        observed=observed[judged],
        predicted=bands[0 if band == "mean" else 2 + _MEDIAN][judged],
        low=scale.back(quantiles[0])[judged],
        high=scale.back(quantiles[-1])[judged],
        field_mean=((every.sum() - observed) / (len(every) - 1))[judged],
        band=band,
        score=float(loss.mean() if wild is None else loss[~wild[rows]].mean()),
        estimated=not measured[judged].all(),
        gap=0.0 if places.gaps is None else float(np.median(places.gaps.radii)),
    )


def is_measured(values: SiteValues) -> Booleans:
    """Return whether each site's value rests on readings of it, rather than on an estimate."""
    known = values.value[values.known]
    spread = np.log(known[known > 0]) if values.relative else known
    # An unseen error that is a quarter of the sites' spread adds 3 % to it.
    slight = values.usual_unseen <= (spread.std() / 4 if len(spread) else 0)
    return np.asarray((np.nan_to_num(values.unseen) <= values.usual_unseen / 10) | slight)


def best_of(contests: Sequence[Sequence[Validation]]) -> int:
    """Return which of several models does best, from a test of each model on each quantity.

    Quantities that must come from one kind of model are judged together, with an equal say.
    """
    scores = np.array([[each.score for each in tests] for tests in contests]).clip(1e-300)
    return int(np.log(scores).sum(axis=0).argmin())
