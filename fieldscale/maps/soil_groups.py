"""The reference soils of a field, and each site's factors against its own."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from fieldscale.scaling import ScalingResult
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

    @property
    def numbers(self) -> Integers:
        """The place in `scalings` of each site's group."""
        if len(self.scalings) == 1:
            return np.zeros(len(self.sites), int)
        return np.asarray(pd.Index(self.scalings).get_indexer(self.sites["group"]))


def soil_groups(scaling: ScalingResult) -> SoilGroups:
    """The groups of `scaling`. Sites that have none keep the whole field's reference."""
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


def _by_sorptivity(groups: SoilGroups) -> SoilGroups:
    """With √(conductivity_factor·water_factor) in the water factor's place.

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
