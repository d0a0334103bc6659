"""The reference soils of a field, and each site's factors against its own."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from fieldscale.scaling import ScalingResult
from fieldscale.scaling.core.factors import Factors
from fieldscale.scaling.own.scaled import ScaledSoils
from fieldscale.sites.profiles import SiteProfiles
from fieldscale.soil.base import Ability
from fieldscale.support.arrays import Booleans, Floats, Integers

UNGROUPED = "(no group)"


@dataclass(frozen=True, kw_only=True, eq=False)
class SoilGroups:
    """`scalings` has one entry for a field without groups. `sites` pools their sites.

    `free_factors` are those to krige, and `log_covariance` is theirs.
    """

    scalings: Mapping[str, ScalingResult]
    sites: GeoDataFrame
    log_covariance: Floats
    free_factors: tuple[str, ...]

    @property
    def located(self) -> Booleans:
        """Whether each site has a place."""
        return np.asarray(~(self.sites.geometry.isna() | self.sites.geometry.is_empty))

    @cached_property
    def xy(self) -> Floats:
        """Each site in metres, or NaN where it has no place."""
        xy = np.full((len(self.sites), 2), np.nan)
        xy[self.located] = self.sites[self.located].get_coordinates().to_numpy()
        return xy

    @property
    def logs(self) -> Floats:
        """The logarithms of the free factors, (sites, factors)."""
        return np.log(self.sites[list(self.free_factors)].to_numpy(float))

    @property
    def first_reference(self) -> Any:
        """The first group's reference soil. All groups' are of one kind."""
        return next(iter(self.scalings.values())).reference

    @property
    def have_own_residuals(self) -> bool:
        """Whether the scaler fitted each site a θr of its own."""
        return "se_theta_r" in self.sites

    @property
    def numbers(self) -> Integers:
        """The place in `scalings` of each site's group."""
        if len(self.scalings) == 1:
            return np.zeros(len(self.sites), int)
        return np.asarray(pd.Index(self.scalings).get_indexer(self.sites["group"]))


def soil_groups(scaling: ScalingResult) -> SoilGroups:
    """Return the groups of `scaling`. Sites that have none keep the whole field's reference."""
    scalings = dict(scaling.groups)
    grouped = [site for group in scalings.values() for site in group.sites["site"]]
    rest = ~scaling.sites["site"].isin(grouped).to_numpy()
    if rest.any():
        scalings[UNGROUPED] = replace(
            scaling, sites=scaling.sites[rest], log_covariance=scaling.log_covariance[rest]
        )
    tables = [
        part.sites.assign(group=name) if scaling.groups else part.sites
        for name, part in scalings.items()
    ]
    sites = pd.concat(tables, ignore_index=True)
    order = np.argsort(pd.Index(scaling.sites["site"]).get_indexer(sites["site"]), kind="stable")
    groups = SoilGroups(
        scalings=scalings,
        sites=sites.iloc[order].reset_index(drop=True),
        log_covariance=np.concatenate([part.log_covariance for part in scalings.values()])[order],
        free_factors=scaling.free_factors,
    )
    both = groups.free_factors == ("conductivity_factor", "water_factor")
    infiltrated = scaling.reference.can(Ability.INFILTRATION)
    return _by_sorptivity(groups) if both and infiltrated else groups


def with_profiles(scaling: ScalingResult) -> ScalingResult:
    """Return a scaling whose sites have profiles. With none, each is the scaled reference."""
    if scaling.profiles is not None:
        return scaling
    by_name: dict[Any, Any] = {}
    for part in soil_groups(scaling).scalings.values():
        factors = Factors(
            names=part.free_factors,
            logs=np.log(part.sites[list(part.free_factors)].to_numpy(float)),
            covariance=part.log_covariance,
            reference=part.reference,
            draws=(),  # the scaled route carries the reference's error itself
            at_bound=np.zeros(len(part.sites), bool),
        )
        by_name |= dict(zip(part.sites["site"], ScaledSoils(factors), strict=True))
    sites = tuple(by_name[name] for name in scaling.sites["site"])
    return replace(scaling, profiles=SiteProfiles(sites=sites, scaled_copies=True))


def _by_sorptivity(groups: SoilGroups) -> SoilGroups:
    """Return the groups with √(conductivity_factor·water_factor) for the water factor.

    A short infiltration test fixes that product well and each factor poorly. Kriging the two apart
    would lose what the test did measure.
    """
    change, sites = np.array([[0.5, 0.5], [1.0, 0.0]]), groups.sites.copy()
    covariance = change @ groups.log_covariance @ change.T
    place = sites.columns.get_loc("water_factor") + 1
    product = sites["conductivity_factor"] * sites["water_factor"]
    sites.insert(place, "sorptivity_factor", np.sqrt(product))
    place = sites.columns.get_loc("se_ln_water_factor") + 1
    sites.insert(place, "se_ln_sorptivity_factor", np.sqrt(covariance[:, 0, 0].clip(0)))
    free = ("sorptivity_factor", "conductivity_factor")
    return replace(groups, sites=sites, log_covariance=covariance, free_factors=free)
