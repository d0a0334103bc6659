"""The soil columns of a finished run: at its sites, or at other points."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from fieldscale.flow import Layer
from fieldscale.flow.case import layers_of
from fieldscale.maps.field_model import FieldModel
from fieldscale.maps.soil_groups import soil_groups
from fieldscale.progress import Progress
from fieldscale.scaling import ScalingResult
from fieldscale.scaling.core.factors import powers_of
from fieldscale.scaling.result import FACTORS
from fieldscale.soil.base import Ability
from fieldscale.soil.profile import SoilProfile
from fieldscale.support.notes import assumed, remark, worry
from fieldscale.support.phrases import counted


@dataclass(frozen=True)
class SoilColumn:
    """A place's layers. One with no soil of its own has factors against `soil`."""

    soil: Any
    layers: Sequence[Layer]

    def can(self, ability: Ability) -> bool:
        """Return whether every layer has `ability`."""
        soils: list[Any] = [layer.soil or self.soil for layer in self.layers]
        return all(soil.can(ability) for soil in soils)

    def down_to(self, depth: float) -> "SoilColumn":
        """Return the column without the layers below `depth` cm."""
        return replace(self, layers=[layer for layer in self.layers if layer.top < depth - 1e-3])

    def folded(self) -> SoilProfile:
        """Return soils that hold the factors, since HYDRUS's own would change root uptake."""
        soils: list[Any] = [
            layer.soil or self.soil.scaled(**{name: getattr(layer, name) for name in FACTORS})
            for layer in self.layers
        ]
        return SoilProfile(soils=tuple(soils), tops=tuple(layer.top for layer in self.layers))


def at_sites(scaling: ScalingResult, progress: Progress) -> tuple[GeoDataFrame, list[SoilColumn]]:
    """Return each site's own profile, or else the reference soil under each layer's factors."""
    groups = soil_groups(scaling)
    if scaling.profiles is not None and not scaling.profiles.scaled_copies:
        return groups.sites, [SoilColumn(*layers_of(own, np.inf)) for own in scaling.profiles.best]
    columns = {}
    for part in groups.scalings.values():
        table = part.sites.assign(depth=0.0) if part.layers is None else part.layers
        for site, rows in table[table["site"].isin(part.sites["site"])].groupby("site"):
            columns[site] = _scaled(part.reference, rows.sort_values("depth"))
    if any(len(column.layers) > 1 for column in columns.values()):
        text = "Each sampled depth is a layer, which reaches halfway to the next."
        progress.notes([remark("hydrus-layers", text)])
    return groups.sites, [columns[site] for site in groups.sites["site"]]


def at_points(
    model: FieldModel, points: GeoDataFrame, progress: Progress
) -> tuple[GeoDataFrame, list[SoilColumn]]:
    """Return the median of each kriged factor, against the reference of the likeliest group."""
    if outside := int((~points.intersects(model.layout.area)).sum()):
        text = f"Outside the field, and so extrapolated: {counted(outside, 'point')}."
        progress.notes([worry("outside-field", text)])
    if model.profiles.layered:
        text = (
            "The sites have layers, but each point gets one soil, from the kriged factors. Leave "
            "out `at` for the sites' own profiles."
        )
        progress.notes([assumed("hydrus-one-soil", text)])
    estimate = model.factors.joint.estimate(model.ground.at(points.get_coordinates().to_numpy()))
    places = points.reset_index(drop=True)
    places[list(FACTORS)] = np.exp(estimate.mean @ powers_of(model.scaling.free_factors))
    numbered = pd.Series([f"point_{row + 1}" for row in places.index])
    places["site"] = places["site"].fillna(numbered) if "site" in places else numbered
    scalings = soil_groups(model.scaling).scalings
    names = np.array(list(scalings))[estimate.shares.argmax(axis=1)]
    if model.scaling.groups:
        places["group"] = names
    factors = places[list(FACTORS)].assign(depth=0.0)
    return places, [_scaled(scalings[n].reference, factors[i : i + 1]) for i, n in enumerate(names)]


def _scaled(reference: Any, table: pd.DataFrame) -> SoilColumn:
    tops = [0.0, *((above + below) / 2 for above, below in pairwise(table["depth"]))]
    factors = table[list(FACTORS)].to_dict("records")
    return SoilColumn(
        reference, [Layer(top, **own) for top, own in zip(tops, factors, strict=True)]
    )
