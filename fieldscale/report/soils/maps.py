"""A run's maps as the report needs them. No other part of it looks into the model."""

from dataclasses import dataclass, replace

import numpy as np

from fieldscale.geostats import KrigingModel
from fieldscale.maps.legend import Legend
from fieldscale.maps.map import Map
from fieldscale.maps.totals import FieldMean, total_summary
from fieldscale.report.run import Mapped
from fieldscale.sites.quantities import table
from fieldscale.spatial.validation import Validation
from fieldscale.support.arrays import Floats

GROUPS = ("Soil and water", "By layer", "Chances", "Scale factors")
PROPERTIES, LAYERS, CHANCES, FACTORS = GROUPS

# The quantities that owners ask about first. A report leads with one map of each.
_LEADING = (
    "available_water",
    "conductivity",
    "steady_rate",
    "seepage",
    "infiltration",
    "field_capacity",
    "root_zone_water",
)
_MAIN_MAPS = 4
_VOLUMES = {"volume_m3": "", "volume_m3_day": "/day"}


@dataclass(frozen=True, kw_only=True, eq=False)
class RunMap:
    """One map of a run, in metric units.

    Attributes:
        name: The stem of its file.
        stem: The stem of its quantity, such as "seepage".
        group: One of `GROUPS`.
        mean: Its average over the field.
        usual: The values between which nine tenths of the map lie.
        volume: Its sum over the field in m³, and "/day" if that is a rate.
        site_values: In the order of the table of sites.
        kriged: The variables that were kriged for it.
        main: Whether the report leads with it.
    """

    name: str
    legend: Legend
    group: str
    stem: str = ""
    check: Validation | None = None
    mean: FieldMean | None = None
    usual: tuple[float, float] | None = None
    volume: tuple[float, str] | None = None
    site_values: Floats | None = None
    kriged: tuple[KrigingModel, ...] = ()
    main: bool = False


def run_maps(mapped: Mapped) -> list[RunMap]:
    """Return the main maps first, and then the others, group by group."""
    maps = [
        _property(mapped, each)
        if isinstance(each, Map)
        else RunMap(name=name, legend=each.legend, group=CHANCES, stem=each.of.quantity.stem)
        for name, each in mapped.catalogue.maps.items()
    ]
    return _ordered(maps)


def _property(mapped: Mapped, found: Map) -> RunMap:
    mean, stem = mapped.means[found.name], found.quantity.stem
    total = total_summary(found, mean)
    low, high = np.quantile(found.shown, [0.05, 0.95]).tolist()
    return RunMap(
        name=found.name,
        legend=found.legend,
        group=FACTORS if stem in table.FACTORS else LAYERS if _is_layer(found) else PROPERTIES,
        stem=stem,
        check=found.validation,
        mean=mean,
        usual=(low, high),
        volume=next(((total[k]["mean"], per) for k, per in _VOLUMES.items() if k in total), None),
        site_values=found.site_values.value,
        kriged=found.model.fits,
    )


def _is_layer(found: Map) -> bool:
    return table.named(found.name).top is not None


def _ordered(maps: list[RunMap]) -> list[RunMap]:
    maps = sorted(maps, key=lambda each: GROUPS.index(each.group))
    first = [each for each in maps if each.group == maps[0].group]
    main = []
    for stem in dict.fromkeys([*_LEADING, *(each.stem for each in first)]):
        if same := [each for each in first if each.stem == stem]:
            plain = [each for each in same if each.name == stem]
            main.append((plain or same[(len(same) - 1) // 2 :])[0])
    main = main[:_MAIN_MAPS]
    return [replace(each, main=True) for each in main] + [each for each in maps if each not in main]
