"""The factors of a scaling, kriged as logarithms."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fieldscale.errors import InputError
from fieldscale.geostats import KrigingModel
from fieldscale.maps.descaling.residual import LIFT
from fieldscale.maps.soil_groups import SoilGroups
from fieldscale.scaling.core.factors import factor_powers
from fieldscale.spatial.ground import Ground, KrigingSetup
from fieldscale.spatial.joint import Joint
from fieldscale.spatial.kriged import Kriged, Presence
from fieldscale.spatial.kriger import Kriger
from fieldscale.spatial.site_values import SiteValues
from fieldscale.spatial.wild_sites import wild_sites
from fieldscale.support.arrays import Booleans, Floats
from fieldscale.support.notes import assumed, worry

RESIDUAL = "theta_r"
"""The name of the variable that is kriged beside the factors where sites have their own θr."""


@dataclass(frozen=True, kw_only=True, eq=False)
class KrigedFactors:
    """The free factors' logarithms over the field, and at the sites.

    Attributes:
        names: The factors, in the order of every axis that has one entry for each.
        joint: Their distribution at any place.
        logs: Their values at each site, (sites, factors).
        noise: The covariance of their errors at each site, (sites, factors, factors).
        notes: What was found of the sites and of the options, apart from each variogram.
    """

    names: tuple[str, ...]
    joint: Joint
    logs: Floats
    noise: Floats
    notes: tuple[str, ...] = ()

    @property
    def kriging(self) -> Mapping[str, KrigingModel]:
        """The fitted model of each factor's logarithm."""
        pairs = zip(self.names, self.joint.variables, strict=True)
        return {name: variable.kriging for name, variable in pairs}

    def site_values(self, factor: str) -> SiteValues:
        """Return any factor at each site, whether it is free or follows from those that are."""
        powers = factor_powers(factor, self.names)
        noise = np.sqrt((self.noise @ powers @ powers).clip(0))
        return SiteValues(value=np.exp(self.logs @ powers), noise=noise, unseen=0 * noise)


def kriger_for(
    groups: SoilGroups, ground: Ground, wild: Booleans, presence: Presence, **stored: Any
) -> Kriger:
    """Return what kriges any variable of a scaling's sites. `stored` are more of its fields."""
    return Kriger(
        ground=ground, xy=groups.xy, wild=wild, groups=groups.numbers, presence=presence, **stored
    )


def fit_factors(
    groups: SoilGroups, ground: Ground, *, keep_extremes: bool = False, **known: Any
) -> tuple[Kriger, KrigedFactors]:
    """Fit each free factor's variogram, and return the factors with the kriger of their sites.

    `known` may hold the `variogram` and the `mean` of the first factor's logarithm.
    """
    rows, names = np.flatnonzero(groups.located), groups.free_factors
    if not len(rows):
        raise InputError("No site that could be scaled has coordinates. Give them with `sites`.")
    logs, variances = groups.logs, np.diagonal(groups.log_covariance, axis1=1, axis2=2)
    wild, notes = np.zeros(len(logs), bool), []
    if not keep_extremes:
        wild[rows] = wild_sites(groups.xy[rows], logs[rows], variances[rows])
    if wild.any():
        text = (
            f"Far unlike all the other sites: {', '.join(map(str, groups.sites['site'][wild]))}. A "
            "cracked core or a slip in the sheet does that, so the maps give them almost no "
            "weight. Check their readings. If the soil there really differs, sample around it, or "
            "give `keep_extremes=True`."
        )
        notes.append(worry("wild-sites", text))
    known = {option: value for option, value in known.items() if value is not None}
    if known and len(names) > 1:
        text = (
            f"{' and '.join(f'`{option}`' for option in known)} served for ln {names[0]}. "
            "The other factors have fits of their own."
        )
        notes.append(assumed("leading-factor-only", text))

    kriger = kriger_for(groups, ground, wild, _presence(groups, ground.setup.seed))
    variables = [
        Kriged(kriger.fit(f"ln {name}", rows, logs[rows, i], variances[rows, i], **own))
        for i, name in enumerate(names)
        for own in [known if i == 0 else {}]
    ]
    joint = kriger.joined(variables, [rows] * len(names), groups.log_covariance)
    factors = KrigedFactors(
        names=names, joint=joint, logs=logs, noise=groups.log_covariance, notes=tuple(notes)
    )
    return replace(kriger, pattern=variables[0].kriging if "variogram" in known else None), factors


def with_residual(factors: KrigedFactors, groups: SoilGroups, kriger: Kriger) -> KrigedFactors:
    """Return the factors and one more variable: ln(θr + `LIFT`), less the reference soil's."""
    own = groups.sites["theta_r"].to_numpy(float) + LIFT
    soils: list[Any] = [each.reference for each in groups.scalings.values()]
    usual = np.array([soil.theta_r + LIFT for soil in soils])
    logs = np.nan_to_num(np.log(own / usual[groups.numbers]))
    noise = np.pad(factors.noise, ((0, 0), (0, 1), (0, 1)))
    noise[:, -1, -1] = np.nan_to_num(np.log1p((groups.sites["se_theta_r"] / own) ** 2))
    rows = np.flatnonzero(groups.located)
    residual = Kriged(kriger.fit(RESIDUAL, rows, logs[rows], noise[rows, -1, -1]))
    variables = [*factors.joint.variables, residual]
    return replace(
        factors,
        names=(*factors.names, RESIDUAL),
        joint=kriger.joined(variables, [rows] * len(variables), noise),
        logs=np.column_stack([factors.logs, logs]),
        noise=noise,
    )


def _presence(groups: SoilGroups, seed: int) -> Presence:
    if len(groups.scalings) < 2:
        return Presence()
    xy, numbers = groups.xy[groups.located], groups.numbers[groups.located]
    plain, names = KrigingSetup(seed=seed), enumerate(groups.scalings)
    return Presence(tuple(Kriged(plain.fit(name, xy, 1.0 * (numbers == i))) for i, name in names))
