"""From a finished run to the places to sample next."""

from collections.abc import Mapping
from itertools import count, islice
from typing import Any

import numpy as np
from geopandas import GeoDataFrame, points_from_xy

from fieldscale.geostats import KrigingModel
from fieldscale.geostats.sampling_plan import (
    FURTHER_SITES,
    SamplingPlan,
    grid_error,
    grid_spacing,
    plan_sites,
)
from fieldscale.maps.factors import RESIDUAL
from fieldscale.maps.field_model import FieldModel
from fieldscale.support.measures import Measures
from fieldscale.support.notes import assumed, worry
from fieldscale.support.phrases import counted
from fieldscale.workflow.points.site_plan import SitePlan

_LATTICE_POINTS = 1500
_GRID_SITES = (25, 50, 100, 200, 400, 800)
_MOST_OWN_MODELS = 4  # each costs as much as a factor, and more hardly move the sites
_MOST_GRID_SITES = 100_000


def next_sites(
    field: FieldModel, add: int, target_error: float | None, measures: Measures
) -> SitePlan:
    """Return the `add` sites that most lower the kriging variance behind a run's maps."""
    layout, own = field.layout, _own_models(field)
    models = {**field.kriging, **own}
    plan = plan_sites(
        list(models.values()),
        layout.lattice(_LATTICE_POINTS),
        layout.area,
        add=add,
        drift_at=field.ground.setup.drift_at,
    )
    figures: dict[str, Any] = {
        "variance_reduction": plan.variance_reduction[-1],
        "variance_before": dict(zip(models, plan.variance_before, strict=True)),
        "variance_after": dict(zip(models, plan.variance_after, strict=True)),
        "further_gain": plan.further_gain,
        **_grids(field.kriging, layout.area.area, target_error),
    }
    findings = [
        f"With {counted(add, 'new site')}, the mean kriging variance falls by "
        f"{100 * plan.variance_reduction[-1]:.1f} %."
    ]
    for name, before, after in zip(models, plan.variance_before, plan.variance_after, strict=True):
        if name not in own:
            findings.append(f"SD of ln {name}: from {before**0.5:.3g} to {after**0.5:.3g}.")
        elif before:
            findings.append(f"SD of {name}: {100 * (1 - (after / before) ** 0.5):.0f} % less.")
    findings.append(
        f"A further {FURTHER_SITES} sites would lower the SD by another "
        f"{100 * plan.further_gain:.1f} %."
    )
    notes = []
    if not any(model.has_structure or model.learnt for model in models.values()):
        text = (
            "The sites show no spatial structure, so new ones only sharpen the field's mean. "
            "They are placed in the widest gaps. Pairs of sites a few metres apart would show "
            "whether there is a finer pattern."
        )
        notes.append(assumed("no-structure", text))
    if target := figures["target"]:
        spacing = measures.show(target["spacing"], "m")
        grid = f"a square grid of {spacing} (about {target['sites']:,} sites)"
        name, error = max(target["error"].items(), key=lambda item: item[1])
        if target["reached"]:
            findings.append(f"On {grid}, the SD of every ln factor is {error:.3g} or less.")
        else:
            text = (
                f"No grid reaches an error of {target_error:g}. Even {grid} leaves "
                f"{error:.3g} in ln {name}, which varies that much over the shortest distances. "
                "Ask for a larger error, or map the means of blocks with `block`."
            )
            notes.append(worry("target-unreachable", text))
    return SitePlan(
        _sites(field, plan), layout.area, figures, tuple(findings), tuple(notes), field.site_xy
    )


def _own_models(field: FieldModel) -> dict[str, KrigingModel]:
    """Return the variables besides the factors on which the maps rest, the best sampled first."""
    models = {name: each for name, each in field.variables.items() if name != RESIDUAL}
    ranked = sorted(models.items(), key=lambda item: (not item[1].has_structure, -len(item[1].xy)))
    return dict(ranked[:_MOST_OWN_MODELS])


def _sites(field: FieldModel, plan: SamplingPlan) -> GeoDataFrame:
    taken = set(field.scaling.sites["site"].astype(str))
    names = (name for number in count(1) if (name := f"new-{number}") not in taken)
    columns = {
        "site": list(islice(names, len(plan.xy))),
        "priority": np.arange(1, len(plan.xy) + 1),
        "x": plan.xy[:, 0],
        "y": plan.xy[:, 1],
        "variance_reduction": plan.variance_reduction,
    }
    return GeoDataFrame(columns, geometry=points_from_xy(*plan.xy.T), crs=field.layout.crs)


def _grids(models: Mapping[str, KrigingModel], area: float, target: float | None) -> dict[str, Any]:
    """Return the SD of each factor's logarithm on square grids, whose spacings are metres."""

    def grid(spacing: float) -> dict[str, Any]:
        errors = {name: grid_error(model, spacing) for name, model in models.items()}
        return {"spacing": spacing, "sites": max(1, round(area / spacing**2)), "error": errors}

    reached = None
    if target is not None:
        bounds = np.sqrt(area / _MOST_GRID_SITES), np.sqrt(area / 4)
        spacings = [grid_spacing(model, target, *bounds) for model in models.values()]
        possible = [spacing for spacing in spacings if spacing is not None]
        met = len(possible) == len(spacings)
        reached = {"target_error": target, "reached": met} | grid(
            min(possible) if met else bounds[0]
        )
    return {"grids": [grid(np.sqrt(area / sites)) for sites in _GRID_SITES], "target": reached}
