"""Covariates that are columns of both the samples and the targets."""

from collections.abc import Mapping

import numpy as np
from geopandas import GeoDataFrame

from fieldscale.errors import InputError
from fieldscale.geostats import Covariate
from fieldscale.geostats.fitting.covariate_choice import share_read
from fieldscale.geostats.guards.wild_values import fill_values
from fieldscale.geostats.learning.surface import Surface
from fieldscale.geostats.places import coordinates
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import Note, assumed
from fieldscale.support.phrases import counted

_NEARLY_ALL = 0.95


def as_known_at(
    covariate: Covariate | Surface, sites: Floats, targets: Floats
) -> Covariate | Surface:
    """Return a survey as a column if it has a reading at nearly every site and target."""
    if isinstance(covariate, Surface):
        return covariate
    everywhere = min(share_read(covariate, xy) for xy in (sites, targets)) >= _NEARLY_ALL
    return Surface.of_column(covariate) if everywhere else covariate


def column_covariates(
    columns: Mapping[str, bool], sites: GeoDataFrame, targets: GeoDataFrame, *, learning: bool
) -> tuple[list[Surface], dict[str, Floats], list[Note]]:
    """Return the covariates, their values at the targets by name, and notes on their gaps.

    `columns` tells of each whether it holds classes. Co-kriging, which is all there is without
    `learning`, takes the targets' values as points beside the sites'.
    """
    surfaces, at_targets, notes, count = [], {}, [], len(sites)
    xy = np.vstack([coordinates(sites), coordinates(targets)])
    for name, has_classes in columns.items():
        values = np.concatenate([sites[name], targets[name]], dtype=float)
        values[np.isin(values, fill_values(values[~np.isnan(values)], commonest=0.0))] = np.nan
        known = ~np.isnan(values)
        classes: tuple[str, ...] = ()
        if not known[:count].any():
            raise InputError(f"The covariate {name} is empty at every sample. Leave it out.")
        if has_classes:
            codes, values[known] = np.unique(values[known], return_inverse=True)
            classes = tuple(f"{code:g}" for code in codes)
        if not known.all():
            text = (
                f"{name} has no value at {counted((~known[:count]).sum(), 'sample')} and "
                f"{counted((~known[count:]).sum(), 'target')}. The other covariates stand in for "
                "it there, with a wider interval."
            )
            notes.append(assumed("covariate-gaps", text))
        known[count:] &= not learning
        surfaces.append(Surface.of_column(Covariate(name, xy[known], values[known]), classes))
        at_targets[name] = values[count:]
    return surfaces, at_targets, notes
