"""The sites route: krige each site's own value of the property, with its error."""

from dataclasses import dataclass, replace

import numpy as np

from fieldscale.geostats import KrigingModel
from fieldscale.maps.factor_field import FactorField
from fieldscale.maps.routes.transform import BoxCox, OwnResponse
from fieldscale.maps.wild_sites import wild_errors
from fieldscale.spatial.site_values import SiteValues
from fieldscale.support.arrays import Floats, Integers


@dataclass(frozen=True, kw_only=True, eq=False)
class OwnKriging:
    """The kriging of a property's z, less its group's mean z, which is in `levels`."""

    transform: BoxCox
    levels: Floats
    model: KrigingModel

    def source(self, factors: FactorField) -> FactorField:
        """As a field of one variable, on the ground of `factors`."""
        return replace(factors, kriging={"value": self.model}, correlation=np.eye(1), notes=())

    @property
    def response(self) -> OwnResponse:
        """The way back from the kriged variable."""
        return OwnResponse(transform=self.transform, levels=self.levels)


def krige_own(
    name: str,
    factors: FactorField,
    values: SiteValues,
    *,
    rows: Integers,
    kriged: Integers,
    groups: Integers,
    earlier: list[OwnKriging],
) -> OwnKriging:
    """Fit the variogram of the sites `rows`, which are the rows `kriged` of the factors' models.

    A map that is a multiple of an `earlier` one, as root-zone water may be, takes that one's model.
    """
    transform = BoxCox.suiting(values.value[rows])
    z, wild = transform.forward(values.value[rows]), factors.wild[kriged]
    levels = np.zeros(max(len(factors.indicators), 1))
    if factors.indicators:
        members = [(groups == group) & ~wild for group in range(len(levels))]
        levels = np.array([z[each].mean() if each.any() else z.mean() for each in members])
    residuals = z - levels[groups]
    errors = (np.nan_to_num(values.noise[rows]) * transform.slope(z)) ** 2
    errors += wild_errors(residuals, wild)
    xy = factors.site_xy[kriged]
    for other in (each.model for each in earlier):
        pairs = (other.xy, xy), (other.values, residuals), (other.error_variance, errors)
        if len(other.xy) == len(xy) and all(np.allclose(a, b, 1e-6, 1e-12) for a, b in pairs):  # type: ignore[arg-type]
            return OwnKriging(transform=transform, levels=levels, model=other)
    model = factors.fit_like(xy, residuals, errors, name=name)
    return OwnKriging(transform=transform, levels=levels, model=model)
