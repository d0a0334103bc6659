"""The reference soils of a field, and each site's factors against its own."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from fieldscale.arrays import Floats
from fieldscale.scaling import ScalingResult

UNGROUPED = "(no group)"


@dataclass(frozen=True, kw_only=True, eq=False)
class SoilGroups:
    """`scalings` has one entry for a field without groups. `sites` pools their sites."""

    scalings: Mapping[str, ScalingResult]
    sites: GeoDataFrame
    log_covariance: Floats
    free_factors: tuple[str, ...]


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
    return SoilGroups(
        scalings=scalings,
        sites=sites.iloc[order].reset_index(drop=True),
        log_covariance=np.concatenate([part.log_covariance for part in scalings.values()])[order],
        free_factors=scaling.free_factors,
    )
