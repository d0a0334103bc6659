"""What a method that scales curves hands to the scaler."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fieldscale.scaling.core.factors import Factors
from fieldscale.scaling.core.problem import CurveSeries
from fieldscale.scaling.core.solver import Solution
from fieldscale.scaling.result import Curves
from fieldscale.sites.profiles import SiteProfiles
from fieldscale.support.arrays import Floats, Integers


@dataclass(frozen=True, kw_only=True, eq=False)
class Finding:
    """What a method finds, for each of the survey's `layers` that it could use.

    `columns` join the table of layers, and `details` the summary. `loose` replaces the usual
    standard error of a factor's logarithm beyond which a site is flagged. `own` holds each
    layer's own soil, where that is more than the reference under the layer's factors.
    `typical_ks` is the geometric mean Ks in cm/day that the sites are to have, if it is assumed.
    """

    method: str
    layers: Integers
    factors: Factors
    curves: tuple[Curves, ...]
    columns: dict[str, Floats] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    loose: dict[str, float] = field(default_factory=dict)
    own: SiteProfiles | None = None
    typical_ks: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class ShapeFinding(Finding):
    """A finding by the fit of one common shape, `solution`, whose series the `curves` follow."""

    solution: Solution


def curves_of(
    series: CurveSeries, fitted: Floats, factors: Factors, *, theta_r: Floats | None = None
) -> Curves:
    """Return a series before and after scaling. Its name, like "theta(head)", gives the axes.

    `theta_r` is that of each reading's site, where it is not the reference's.
    """
    residual = getattr(factors.reference, "theta_r", 0.0)

    def scaled(quantity: str, values: Floats) -> Floats:
        water = factors["water_factor"][series.site]
        match quantity:
            case "head":
                return values / factors["head_factor"][series.site]
            case "theta":
                return residual + (values - (residual if theta_r is None else theta_r)) / water
            case "ln_k":
                return values - np.log(factors["conductivity_factor"])[series.site]
            case "time":
                return values * factors["conductivity_factor"][series.site] / water
        return values / water

    quantity, x = series.name.rstrip(")").split("(")
    return Curves(
        x_name=x,
        y_name=quantity,
        curve=series.site,
        x=series.x,
        y=series.y,
        descaled=fitted,
        scaled_x=scaled(x, series.x),
        scaled_y=scaled(quantity, series.y),
        reference_y=scaled(quantity, fitted),
    )
