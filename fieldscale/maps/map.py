"""A map: a quantity and its fitted model, with one test and one way to its rasters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fieldscale.geostats.scales import Scale
from fieldscale.maps.legend import BANDS, Legend
from fieldscale.sites.quantities.quantity import Quantity
from fieldscale.spatial.ground import Ground
from fieldscale.spatial.model import BAND_LEVELS, SpatialModel
from fieldscale.spatial.site_values import SiteValues
from fieldscale.spatial.validation import LEAST_BIAS, Validation, validate
from fieldscale.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Raster:
    """What a file holds: the rows of a model's prediction from `first` on.

    Several `models` are equally likely, as the years of a climate are, and their rows are averaged.
    """

    models: tuple[SpatialModel, ...]
    levels: tuple[float, ...] = ()
    thresholds: tuple[float, ...] = ()
    first: int = 0

    @property
    def bands(self) -> int:
        """How many bands it has."""
        return 2 + len(self.levels) + len(self.thresholds) - self.first


@dataclass(frozen=True, eq=False)
class Rasters:
    """Gives every raster's bands at any points. It is what a tile runs, here or on a cluster."""

    ground: Ground
    by_name: Mapping[str, Raster]

    def __call__(self, xy: Floats) -> dict[str, Floats]:
        """Return each raster's (bands, n)."""
        places, found = self.ground.at(xy), {}
        for name, each in self.by_name.items():
            rows = [m.predict(places, each.levels, each.thresholds) for m in each.models]
            found[name] = (rows[0] if len(rows) == 1 else np.mean(rows, axis=0))[each.first :]
        return found


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Map:
    """One quantity over one ground.

    Attributes:
        name: The stem of the map's file.
        quantity: Its row of a table of quantities.
        legend: Its title, unit, colours and route, and the band that is shown.
        model: Its distribution at any place.
        ground: The field, its grid and its drifts.
        site_xy: Every site in metres. One that has no place has NaN.
        site_values: Each site's own value, with errors as `scale` takes them.
        scale: The scale that follows from the quantity's physics.
        fewest_tested: With fewer sites that have a value, the map has no test.
        notes: What to know of this map.
    """

    name: str
    quantity: Quantity
    legend: Legend
    model: SpatialModel
    ground: Ground
    site_xy: Floats
    site_values: SiteValues
    scale: Scale
    fewest_tested: int
    notes: tuple[str, ...] = ()

    @property
    def route(self) -> str:
        """How a map of the soil is made: "scaled" or "sites"."""
        return self.legend.route

    @property
    def raster(self) -> Raster:
        """The bands of its file."""
        return Raster((self.model,), BAND_LEVELS if self.legend.bands == BANDS else ())

    @property
    def over_field(self) -> Floats:
        """The mean, the SD and the three quantiles at evenly spread points of the field."""
        return self.model.predict(self.ground.lattice)

    @property
    def shown(self) -> Floats:
        """The band that pictures show, at those points."""
        return np.asarray(self.over_field[self.legend.shown_index])

    @cached_property
    def validation(self) -> Validation | None:
        """The map's own distribution at each site that is left out, against the site's value."""
        values = self.site_values
        rows = np.flatnonzero(values.known & np.isfinite(self.site_xy).all(axis=1))
        if len(rows) < self.fewest_tested:
            return None
        places = self.ground.leaving_out(self.site_xy, rows)
        return validate(self.model, places, values, self.scale, band=self.legend.shown)

    def quantile(self, level: float) -> Raster:
        """Return the raster of the value that the truth stays below with the chance `level`."""
        return Raster((self.model,), levels=(level,), first=2)


def band_to_show(values: SiteValues, scale: Scale) -> str:
    """Return "p50" where the errors that no site can show lift the mean well above every site.

    That happens to a quantity that multiplies. The sites' values are then medians, as the map's is.
    """
    if scale.keeps_mean:
        return "mean"
    lift = math.expm1((values.usual_unseen**2 + values.shared**2) / 2)
    return "p50" if lift > LEAST_BIAS else "mean"


@dataclass(frozen=True, eq=False)
class Exceedance:
    """The chance that a map's quantity is above `threshold`.

    With `years`, it is the chance in any one year, of which `of` is the mean.
    """

    of: Map
    threshold: float
    years: tuple[Map, ...] = ()

    @property
    def name(self) -> str:
        """The stem of the map's file."""
        name = self.of.name.replace("_mean_year", "_year") if self.years else self.of.name
        return f"{name}_exceeds_{self.threshold:g}"

    @property
    def legend(self) -> Legend:
        """The map's title and band."""
        of = self.of.legend
        title = of.title.replace("in the mean year", "in any one year") if self.years else of.title
        limit = f"{self.threshold:g} {of.unit}".removesuffix(" 1")
        return Legend(
            title=f"Chance that {title[0].lower()}{title[1:]} exceeds {limit}",
            unit="1",
            bands=("probability",),
            ramp="YlOrRd",
            conditions=of.conditions,
            route=of.route,
        )

    @property
    def raster(self) -> Raster:
        """The one band of chances."""
        models = tuple(each.model for each in self.years or [self.of])
        return Raster(models, thresholds=(self.threshold,), first=2)
