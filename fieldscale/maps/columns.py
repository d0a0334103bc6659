"""The map of any column of a table of points, as `krige` makes it."""

import numpy as np

from fieldscale.geostats import KrigingModel
from fieldscale.geostats.prediction import scale_of
from fieldscale.maps.legend import Legend
from fieldscale.maps.map import Map
from fieldscale.sites.quantities.quantity import Quantity
from fieldscale.spatial.ground import Ground
from fieldscale.spatial.kriged import Kriged
from fieldscale.spatial.site_values import SiteValues
from fieldscale.spatial.transformed import Transformed

FEWEST_TESTED = 3


def column_map(kriging: KrigingModel, ground: Ground) -> Map:
    """Return the map of a fitted variable, with the bands mean and sd in the unit of its data."""
    scale = scale_of(kriging)
    skewed = kriging.log and not kriging.shift
    quantity = Quantity(stem=kriging.name, title=kriging.name, unit="", logarithmic=skewed)
    return Map(
        name=kriging.name,
        quantity=quantity,
        legend=Legend.of(quantity, kriging.name, bands=("mean", "sd")),
        model=Transformed(Kriged(kriging), scale),
        ground=ground,
        site_xy=kriging.xy,
        site_values=_site_values(kriging),
        scale=scale,
        fewest_tested=FEWEST_TESTED,
        notes=kriging.notes,
    )


def _site_values(kriging: KrigingModel) -> SiteValues:
    scale, none = scale_of(kriging), np.zeros(len(kriging.xy))
    value = scale.back(kriging.values)
    value[[] if kriging.wild is None else kriging.wild] = np.nan
    noise = none if kriging.error_variance is None else np.sqrt(kriging.error_variance)
    return SiteValues(value=value, noise=noise, unseen=none, relative=scale.relative)
