"""From a field's boundary, and any covariates, to the places to sample first."""

from typing import Any

import numpy as np
import shapely
from geopandas import GeoDataFrame, points_from_xy
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from fieldscale.errors import InputError
from fieldscale.geostats.diagnostics import SITES_ADVICE
from fieldscale.geostats.first_survey import (
    PAIRED_SHARE,
    covering_sites,
    partners,
    walking_order,
)
from fieldscale.geostats.learning.surface import Surface
from fieldscale.io.spatial.kriging_inputs import read_kriging_inputs
from fieldscale.io.spatial.lone_boundary import read_lone_boundary
from fieldscale.spatial.grid import Layout, make_grid
from fieldscale.support.arrays import Floats
from fieldscale.support.measures import Measures, rounded
from fieldscale.support.notes import assumed, has_code, worry
from fieldscale.support.phrases import counted, percent
from fieldscale.workflow.points.plan_layers import PlanLayer, steering
from fieldscale.workflow.points.site_plan import SitePlan

MOST_SITES = 1000
_FEWEST_FOR_A_MAP = 30
_LATTICE_POINTS, _POINTS_PER_SITE = 6000, 20
_EDGE = 10.0  # metres; headlands and fence lines are unlike the field
_SMOOTHED = 5  # readings of a sensor, whose median stands for the ground
_OWN_COLUMNS = ("site", "priority", "beside", "x", "y", "geometry", "fid")


def first_sites(
    boundary: Any,
    add: int,
    *,
    covariates: Any,
    terrain: Any = None,
    pairs: int | None,
    crs: object,
    seed: int,
    measures: Measures,
) -> SitePlan:
    """Return `add` sites that cover the field and its covariates. The options are `plan`'s."""
    pairs = int(PAIRED_SHARE * add + 0.25) if pairs is None else pairs
    if add > MOST_SITES:
        raise InputError(f"At most {MOST_SITES:,} sites can be planned at once, not {add:,}.")
    if not 0 <= pairs <= add // 2:
        raise InputError(
            f"{counted(add, 'site')} can form 0 to {add // 2} close pairs, not {pairs}."
        )
    area, working, read = read_lone_boundary(boundary, crs)
    layout = Layout(grid=make_grid(area, crs=None), area=area, crs=None)
    lattice = layout.lattice(max(_LATTICE_POINTS, _POINTS_PER_SITE * add))
    if len(lattice) < 2 * add:
        raise InputError(f"The field is too narrow for {counted(add, 'site')}. Check its boundary.")
    ground = GeoDataFrame(geometry=points_from_xy(*lattice.T), crs=working)
    layers, covariate_notes = _layers(ground, area, covariates, terrain)
    notes = [*read, *covariate_notes]

    spacing = np.sqrt(area.area / (add - pairs))
    inner = area.buffer(-min(_EDGE, 0.2 * spacing))
    spanned, clear = steering(layers.values(), lattice)
    allowed = shapely.contains_xy(inner, lattice) & clear
    rows = covering_sites(lattice, allowed, add - pairs, spanned, seed)
    choices = partners(lattice[rows[:pairs]], spacing, seed)
    fit = shapely.contains_xy(area, choices) * 1 + shapely.contains_xy(inner, choices)
    xy = np.vstack([lattice[rows], choices[np.arange(pairs), fit.argmax(axis=1)]])

    sites = _table(xy, pairs, working)
    nearest = KDTree(lattice).query(xy)[1]
    for name, layer in layers.items():
        sites.insert(len(sites.columns) - 1, name, layer.shown(nearest))
    distances = KDTree(xy).query(lattice)[0]
    gaps = np.hypot(*(xy[len(rows) :] - xy[:pairs]).T)
    figures: dict[str, Any] = {
        "area": area.area / 1e4,
        "mean_distance": distances.mean(),
        "greatest_distance": distances.max(),
        "pair_distances": gaps.tolist(),
        "covariates": {name: layer.reach(nearest) for name, layer in layers.items()},
    }
    if add < _FEWEST_FOR_A_MAP:
        text = (
            f"{counted(add, 'site')} give the field's mean and its broad pattern at best. "
            f"{SITES_ADVICE}"
        )
        notes.append(assumed("few-sites", text))
    findings = _findings(figures, len(xy), measures)
    return SitePlan(
        sites.sort_values("site", ignore_index=True), area, figures, findings, tuple(notes)
    )


def _layers(
    ground: GeoDataFrame, area: BaseGeometry, covariates: Any, terrain: Any
) -> tuple[dict[str, PlanLayer], list[str]]:
    """Return each covariate at the points of `ground`, by a name that can head a column."""
    inputs = read_kriging_inputs(ground, area, covariates=covariates, terrain=terrain)
    xy = ground.get_coordinates().to_numpy()
    about_kriging = ("class-unsampled", "covariate-gaps")
    notes = [note for note in inputs.notes if not any(has_code([note], c) for c in about_kriging)]
    found = []
    for each in inputs.covariates:
        if isinstance(each, Surface):
            layer = PlanLayer(each.at(xy)[0], each.classes)
            far, instead = np.isnan(layer.values).mean(), "It draws no site there."
            if far == 1:
                raise InputError(f"{each.name} has no values in the field. Leave it out.")
        else:
            count = _SMOOTHED if len(each.xy) > 40 * _SMOOTHED else 1
            distances, nearest = KDTree(each.xy).query(xy, k=range(1, count + 1))
            layer = PlanLayer(np.median(each.values[nearest], axis=1))
            usual = max(4 * np.quantile(distances[:, 0], 0.25), 0.15 * np.sqrt(area.area))
            far, instead = np.mean(distances[:, 0] > usual), "Its nearest values stand in there."
        found.append((each.name, layer))
        if far > 0.05:
            text = f"{each.name} is not measured in {percent(far)} of the field. {instead}"
            notes.append(worry("covariate-partial", text))
    layers: dict[str, PlanLayer] = {}
    for name, layer in found:
        label = name
        while label.lower() in (*_OWN_COLUMNS, *map(str.lower, layers)):
            label += "_"
        layers[label] = layer
    return layers, notes


def _table(xy: Floats, pairs: int, crs: Any) -> GeoDataFrame:
    """Return the sites, numbered along a walk. The last `pairs` rows partner the first ones."""
    numbers = np.argsort(walking_order(xy)) + 1
    names = [f"S{number:0{len(str(len(xy)))}}" for number in numbers]
    columns = {
        "site": names,
        "priority": np.arange(1, len(xy) + 1),
        "beside": [""] * (len(xy) - pairs) + names[:pairs],
        "x": xy[:, 0],
        "y": xy[:, 1],
    }
    return GeoDataFrame(columns, geometry=points_from_xy(*xy.T), crs=crs)


def _findings(figures: dict[str, Any], count: int, measures: Measures) -> tuple[str, ...]:
    mean, most = (measures.show(figures[f"{key}_distance"], "m", 2) for key in ("mean", "greatest"))
    findings = [
        f"With {counted(count, 'site')} in {measures.show(figures['area'], 'ha')}, the ground "
        f"is on average {mean} from a site, and at most {most}."
    ]
    if gaps := figures["pair_distances"]:
        apart = dict.fromkeys(measures.show(gap, "m", 2) for gap in (min(gaps), max(gaps)))
        findings.append(
            f"They include {counted(len(gaps), 'close pair')}, {' to '.join(apart)} apart, for the "
            "variation over short distances."
        )
    for name, reach in figures["covariates"].items():
        seen = (
            f"{len(reach['classes'])} classes of {name}"
            if "classes" in reach
            else f"{name} from {rounded(reach['low'])} to {rounded(reach['high'])}"
        )
        findings.append(
            f"They sample {seen}, as found in {100 * reach['covered']:.0f} % of the field."
        )
    return tuple(findings)
