"""Averages over the whole field, with intervals from conditional simulation."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from fieldscale.geostats.learning.surface import Surface
from fieldscale.geostats.validation import ClassDifference
from fieldscale.maps.field_model import FieldModel
from fieldscale.maps.map import Map
from fieldscale.sites.quantities.quantity import Topic
from fieldscale.sites.quantities.table import quantity_of
from fieldscale.support.arrays import Floats

# For each unit of water that moves: the key of its volume, and how many of the unit make a metre.
_VOLUMES = {"cm": ("volume_m3", 100), "cm/day": ("volume_m3_day", 100), "mm": ("volume_m3", 1000)}
_CURVE_SIMULATIONS = 40
_MOST_CLASSES = 8
_FINE_POINTS = 20_000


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


def field_mean(found: Map) -> FieldMean:
    """Return the average of a map's means, and the spread of the averages of its simulations."""
    averages = found.model.simulate(found.ground.lattice).mean(axis=1)
    quantiles = np.quantile(averages, [0.05, 0.5, 0.95])
    figures = found.over_field[0].mean(), averages.std(), *quantiles
    # The last bits of a long sum can differ from run to run, and a summary must not.
    mean, sd, p05, p50, p95 = (float(f"{figure:.9g}") for figure in figures)
    return FieldMean(mean=mean, sd=sd, p05=p05, p50=p50, p95=p95, unit=found.legend.unit)


def class_contrasts(found: Map) -> Iterator[ClassDifference]:
    """Yield how a map's average over each class of a covariate differs from the largest's."""
    ground, lattice = found.ground, found.ground.lattice
    for surface in ground.setup.covariates:
        if not isinstance(surface, Surface) or not surface.classes:
            continue
        # The lattice is fine enough for the errors, but can beat against narrow strips.
        fine = lattice.once("fine", lambda: ground.at(ground.layout.lattice(_FINE_POINTS)))
        codes, fine_codes = (each.targets.read(surface, None)[0, 0] for each in (lattice, fine))
        sizes = np.bincount(codes[~np.isnan(codes)].astype(int), minlength=1)
        first, *others = np.argsort(-sizes, kind="stable")[:_MOST_CLASSES]
        errors = found.model.simulate(lattice) - found.over_field[0]
        means = found.model.predict(fine)[0]
        for code in (each for each in others if sizes[each]):
            weights = (codes == code) / sizes[code] - (codes == first) / sizes[first]
            names = surface.name, surface.classes[code], surface.classes[first]
            size = means[fine_codes == code].mean() - means[fine_codes == first].mean()
            yield ClassDifference(
                *names, size, *(size + np.quantile(errors @ weights, [0.05, 0.95]))
            )


def total_summary(found: Map, average: FieldMean) -> dict[str, Any]:
    """Return an entry of `field_totals`. Water that moves is also summed over the field."""
    content = asdict(average)
    if found.quantity.moves_water:
        (key, per_metre), area = _VOLUMES[average.unit], found.ground.layout.area.area
        content[key] = {k: value * area / per_metre for k, value in content.items() if k != "unit"}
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
    """Return the field's mean drainage and that of its mean soil (Simmons and others 1979)."""
    seepage, references = quantity_of("seepage"), model.router.references
    days = np.linspace(0, 1, 31) ** 2.5 * max(model.request.days_of(seepage))
    joint, lattice = model.factors.joint, model.ground.lattice
    estimate = joint.estimate(lattice)
    factors = estimate.mean + joint.errors(lattice)[:_CURVE_SIMULATIONS]
    mean_factors = np.log(np.exp(factors).mean(axis=(0, 1)))[None]
    rows = [np.zeros(4)]
    for day in days[1:]:
        response = references.response(model.settled(Topic(seepage, day)))
        values = response.at(factors, estimate.shares)
        of_mean_soil = response.at(mean_factors, references.shares[None])[0]
        rows.append(np.array([values.mean(), *np.quantile(values, [0.05, 0.95]), of_mean_soil]))
    mean, low, high, mean_soil = np.transpose(rows)
    depth = model.settled(Topic(seepage)).drainage.depth
    return SeepageCurves(days=days, mean=mean, low=low, high=high, mean_soil=mean_soil, depth=depth)
