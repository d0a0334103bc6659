"""One property's distribution at any place, by either route, and many such maps at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fieldscale.maps.descaling.response import BAND_LEVELS, FactorEstimate, Response
from fieldscale.maps.factor_field import FactorField, estimate_together
from fieldscale.maps.legend import Legend
from fieldscale.maps.routes.transform import OwnResponse
from fieldscale.maps.routes.validation import Validation
from fieldscale.spatial.site_values import SiteValues
from fieldscale.support.arrays import Floats

AUTO, SCALED, SITES = ROUTES = ("auto", "scaled", "sites")

Estimates = Mapping[FactorField, FactorEstimate]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PropertyMap:
    """A property, from the variables that are kriged for it.

    Attributes:
        name: The stem of the map's file.
        kind: The stem of its kind, such as "seepage".
        legend: Its title, unit and colours.
        route: "scaled" or "sites".
        source: The kriged factors, or the kriged values of the sites.
        response: How the property follows from `source`.
        site_values: In the order of the table of sites, where the sites have values of their own.
        validation: From leaving each site out, where there are enough of those values.
        mean_ratio: Takes out of the mean what the wider interval of a doubtful level puts in.
        upper: The greatest value that is physically possible.
        ceiling: A map that this one never passes.
        floor: A map that this one never falls below.
        moves_water: Its sum over the field is a volume.
        notes: What to know of this map alone.
    """

    name: str
    kind: str = ""
    legend: Legend
    route: str
    source: FactorField
    response: Response | OwnResponse
    site_values: SiteValues | None = None
    validation: Validation | None = None
    mean_ratio: float = 1.0
    upper: float | None = None
    ceiling: "PropertyMap | None" = None
    floor: "PropertyMap | None" = None
    moves_water: bool = False
    notes: tuple[str, ...] = ()

    @property
    def sources(self) -> tuple[FactorField, ...]:
        """All that must be kriged for this map."""
        bounds = [each for each in (self.ceiling, self.floor) if each is not None]
        return (self.source, *(source for each in bounds for source in each.sources))

    def distribution_at(
        self, xy: Floats, *, levels: Sequence[float] = BAND_LEVELS, thresholds: Sequence[float] = ()
    ) -> Floats:
        """Rows of mean, SD, the quantile at each level, and the chance above each threshold."""
        return self.distribution(estimate_together(self.sources, xy), levels, thresholds)

    def distribution(
        self,
        estimates: Estimates,
        levels: Sequence[float] = BAND_LEVELS,
        thresholds: Sequence[float] = (),
        done: dict[object, Floats] | None = None,
    ) -> Floats:
        """The same rows, from its kriged `sources`. `done` keeps them for the maps it bounds."""
        done, key = {} if done is None else done, (self, tuple(levels), tuple(thresholds))
        if key in done:
            return done[key]
        rows = self.response.distribution(
            estimates[self.source], levels=levels, thresholds=thresholds
        )
        rows[:2] *= self.mean_ratio
        spread, count = rows[1].copy(), 2 + len(levels)
        if self.upper is not None:
            np.clip(rows[:count], 0, self.upper, out=rows[:count])
            rows[count:][np.greater_equal(thresholds, self.upper)] = 0
        # Ordering every quantile orders the distributions, and so the chances too.
        for bound, limit in ((self.ceiling, np.minimum), (self.floor, np.maximum)):
            if bound is not None:
                limit(rows, bound.distribution(estimates, levels, thresholds, done), out=rows)
        rows[1] = spread
        done[key] = rows
        return rows

    def bands(self, estimates: Estimates, done: dict[object, Floats]) -> Floats:
        """The five bands of its raster."""
        return self.distribution(estimates, done=done)


@dataclass(frozen=True, eq=False)
class Quantile:
    """The value that a property stays below with the chance `level`."""

    of: PropertyMap
    level: float

    @property
    def sources(self) -> tuple[FactorField, ...]:
        """All that must be kriged for this map."""
        return self.of.sources

    def bands(self, estimates: Estimates, done: dict[object, Floats]) -> Floats:
        """The one row of values."""
        return self.of.distribution(estimates, [self.level], done=done)[2:]


@dataclass(frozen=True, eq=False)
class Exceedance:
    """The chance that a property is above `threshold`."""

    of: PropertyMap
    threshold: float

    @property
    def name(self) -> str:
        """The stem of the map's file."""
        return f"{self.of.name}_exceeds_{self.threshold:g}"

    @property
    def sources(self) -> tuple[FactorField, ...]:
        """All that must be kriged for this map."""
        return self.of.sources

    @property
    def legend(self) -> Legend:
        """The map's title and band."""
        of = self.of.legend
        limit = f"{self.threshold:g} {of.unit}".removesuffix(" 1")
        return Legend(
            title=f"Chance that {of.title[0].lower()}{of.title[1:]} exceeds {limit}",
            unit="1",
            bands=("probability",),
            ramp="YlOrRd",
            conditions=of.conditions,
            route=of.route,
        )

    def bands(self, estimates: Estimates, done: dict[object, Floats]) -> Floats:
        """The one row of chances."""
        return self.of.distribution(estimates, (), [self.threshold], done)[2:]


@dataclass(frozen=True, eq=False)
class Descaler:
    """From places to every map's bands. It is what a tile runs, here or on a cluster."""

    maps: Mapping[str, PropertyMap | Exceedance | Quantile]

    def __call__(self, xy: Floats) -> dict[str, Floats]:
        """Each map's (bands, n)."""
        sources = [source for each in self.maps.values() for source in each.sources]
        estimates = estimate_together(sources, xy)
        done: dict[object, Floats] = {}
        return {name: each.bands(estimates, done) for name, each in self.maps.items()}
