"""The further fits by which a scaling is judged. Their cost does not grow with the survey."""

from dataclasses import replace
from typing import Any

import numpy as np

from fieldscale.errors import FieldscaleError
from fieldscale.scaling.core.method import Finding, ShapeFinding
from fieldscale.scaling.distribution import factor_distribution
from fieldscale.scaling.quality import agreement, common_shape_test, root_mean_squares
from fieldscale.scaling.registry import CURVE_METHODS
from fieldscale.scaling.result import ScalingResult
from fieldscale.sites.survey import Survey
from fieldscale.support.arrays import evenly_spaced
from fieldscale.support.notes import assumed

_COMPARED_SITES = 60
_COMPARED_ROWS = 4000


def diagnose(
    result: ScalingResult, survey: Survey, estimate: Finding, options: dict[str, Any]
) -> ScalingResult:
    """Return `result` with its agreement, test of shape, distributions and compared methods."""
    distribution = {
        name: factor_distribution(result.sites[name]).summary()
        for name in result.free_factors
        if len(result.sites) >= 8 and np.ptp(result.sites[name]) > 1e-6
    }
    if not isinstance(estimate, ShapeFinding):
        found = result.fit.details | {"distribution": distribution}
        return replace(result, fit=replace(result.fit, details=found))
    shape = common_shape_test(estimate.solution)
    details: dict[str, Any] = {
        "agreement": agreement(estimate.solution, estimate.curves),
        "common_shape_test": shape,
        "distribution": distribution,
        "comparison": _side_by_side(survey, estimate, options),
    }
    notes = result.notes
    if shape and shape["p_value"] < 0.01 and shape["rmse_ratio"] < 0.7:
        notes += (
            assumed(
                "shapes-differ",
                "The sites' curves differ in shape as well as in scale: separate fits would cut "
                f"the misfit by {100 * (1 - shape['rmse_ratio']):.0f} %. "
                "Scaling within groups, such as texture classes, may suit them better.",
            ),
        )
    notes += _better_method(details["comparison"], result.method)
    fit = replace(result.fit, details=result.fit.details | details)
    return replace(result, fit=fit, notes=notes)


def _better_method(comparison: list[dict[str, Any]], used: str) -> tuple[str, ...]:
    """Return a note where another method fits each kind of the same readings far better."""
    rows = {row["method"]: row for row in comparison if "failed" not in row}
    own = rows.get(used, {})
    misfits = [name for name in own if name.startswith("rmse_") and own[name] > 1e-3]
    ratios = {
        method: max(row[name] / own[name] for name in misfits)
        for method, row in rows.items()
        if misfits and row["curves"] == own["curves"]
    }
    best = min(ratios, key=ratios.__getitem__, default=None)
    if best is None or ratios[best] > 0.7:
        return ()
    gain = 100 * (1 - ratios[best])
    return (assumed("better-method", f"`method={best!r}` would cut the misfit by {gain:.0f} %."),)


def _side_by_side(
    survey: Survey, estimate: ShapeFinding, options: dict[str, Any]
) -> list[dict[str, Any]]:
    """Return the misfit of every applicable method, on the same sample of the sites."""
    methods = [m for m in CURVE_METHODS.values() if m.compared and m.applies_to(survey)]
    count = len(survey.names)
    most = int(np.clip(_COMPARED_ROWS * count / len(survey.site), 5, _COMPARED_SITES))
    sites = evenly_spaced(count, most)
    rows = []
    part = survey if len(sites) == count else survey.rows(np.isin(survey.site, sites))
    for method in methods:
        own = {name: value for name, value in options.items() if name in method.options}
        row: dict[str, Any] = {"method": method.name, "sites": len(sites)}
        try:
            same = method.name == estimate.method and len(sites) == count
            curves = (estimate if same else method.fit(part, **own)).curves
            row["curves"] = ", ".join(f"{c.y_name}({c.x_name})" for c in curves)
            row |= root_mean_squares(curves)
        except FieldscaleError as error:
            row["failed"] = str(error)
        rows.append(row)
    return rows
