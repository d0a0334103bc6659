"""Averages over the whole field, with intervals from conditional simulation."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from fieldscale.maps.field_model import FieldModel
from fieldscale.maps.kinds.seepage import SEEPAGE
from fieldscale.maps.routes.property_map import PropertyMap
from fieldscale.support.arrays import Floats

_VOLUME_KEYS = {"cm": "volume_m3", "cm/day": "volume_m3_day"}
_CURVE_SIMULATIONS = 40


@dataclass(frozen=True, kw_only=True)
class FieldMean:
    """A property's average over the field, in `unit`, and the uncertainty of that average."""

    mean: float
    sd: float
    p05: float
    p50: float
    p95: float
    unit: str

    def __str__(self) -> str:
        unit = "" if self.unit == "1" else f" {self.unit}"
        return f"{self.mean:.3g}{unit} (90 % interval {self.p05:.3g} to {self.p95:.3g})"


def field_mean(model: FieldModel, found: PropertyMap) -> FieldMean:
    """The errors of nearby cells go together, and the reference soil's is shared by all."""
    response, source = found.response, found.source
    expected = model.over_field(found)[0].mean()
    shares = model.on_lattice(source)[source].shares
    averages = response.at(model.simulated(source), shares).mean(axis=1)
    outcomes = np.outer(averages, response.shared_ratios).ravel()
    # The mean is known exactly, and simulation adds the spread.
    outcomes *= expected / (outcomes.mean() or 1.0)
    if found.mean_ratio != 1:  # doubt about the level was left out of the mean, so it is a median
        outcomes *= np.exp(np.log(response.shared_ratios).var() / 2)
    figures = expected, outcomes.std(), *np.quantile(outcomes, [0.05, 0.5, 0.95])
    # The last bits of a long sum can differ from run to run, and a summary must not.
    mean, sd, p05, p50, p95 = (float(f"{figure:.9g}") for figure in figures)
    return FieldMean(mean=mean, sd=sd, p05=p05, p50=p50, p95=p95, unit=found.legend.unit)


def total_summary(found: PropertyMap, average: FieldMean, area: float) -> dict[str, Any]:
    """An entry of `field_totals`. Water that moves is also summed over `area` (m²)."""
    content = asdict(average)
    if found.moves_water:
        volumes = {key: value * area / 100 for key, value in content.items() if key != "unit"}
        content[_VOLUME_KEYS[average.unit]] = volumes
    return content


@dataclass(frozen=True, kw_only=True, eq=False)
class SeepageCurves:
    """Seepage in cm over `days`. 90 % of the field lies between `low` and `high`."""

    days: Floats
    mean: Floats
    low: Floats
    high: Floats
    mean_soil: Floats
    depth: float | None


def seepage_curves(model: FieldModel) -> SeepageCurves:
    """The field's mean drainage, which is not that of its mean soil (Simmons and others 1979)."""
    days = np.linspace(0, 1, 31) ** 2.5 * max(model.request.days_of(SEEPAGE))
    factors = model.simulated(model.factors)[:_CURVE_SIMULATIONS]
    shares = model.on_lattice(model.factors)[model.factors].shares
    mean_factors = np.log(np.exp(factors).mean(axis=(0, 1)))[None]
    rows = [np.zeros(4)]
    for day in days[1:]:
        seepage = model.references.response(model.topic(SEEPAGE, day))
        values = seepage.at(factors, shares)
        of_mean_soil = seepage.at(mean_factors, model.references.shares[None])[0]
        rows.append(np.array([values.mean(), *np.quantile(values, [0.05, 0.95]), of_mean_soil]))
    mean, low, high, mean_soil = np.transpose(rows)
    depth = model.topic(SEEPAGE).drainage.depth
    return SeepageCurves(days=days, mean=mean, low=low, high=high, mean_soil=mean_soil, depth=depth)
