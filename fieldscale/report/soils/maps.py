"""A run's maps as the report needs them. No other part of it looks into the model."""

from dataclasses import dataclass, replace

import numpy as np

from fieldscale.geostats import KrigingModel
from fieldscale.maps.kinds import FACTORS as FACTOR_KINDS
from fieldscale.maps.legend import Legend
from fieldscale.maps.routes.property_map import SITES, PropertyMap
from fieldscale.maps.totals import FieldMean, total_summary
from fieldscale.report.content import Check
from fieldscale.report.run import Mapped
from fieldscale.support.arrays import Floats

PROPERTIES, CHANCES, FACTORS = GROUPS = ("Soil and water", "Chances", "Scale factors")

# The kinds that owners ask about first. A report leads with one map of each.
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
        kind: The stem of its kind, such as "seepage".
        group: One of `GROUPS`.
        mean: Its average over the field.
        usual: The values between which nine tenths of the map lie.
        volume: Its sum over the field in m³, and "/day" if that is a rate.
        site_values: In the order of the table of sites.
        kriging: What was kriged for this map alone.
        main: Whether the report leads with it.
    """

    name: str
    legend: Legend
    group: str
    kind: str = ""
    check: Check | None = None
    mean: FieldMean | None = None
    usual: tuple[float, float] | None = None
    volume: tuple[float, str] | None = None
    site_values: Floats | None = None
    kriging: KrigingModel | None = None
    main: bool = False


def run_maps(mapped: Mapped) -> list[RunMap]:
    """The main maps first, and then the others, group by group."""
    maps = [
        _property(mapped, each)
        if isinstance(each, PropertyMap)
        else RunMap(name=name, legend=each.legend, group=CHANCES, kind=each.of.kind)
        for name, each in mapped.catalogue.maps.items()
    ]
    return _ordered(maps)


def _property(mapped: Mapped, found: PropertyMap) -> RunMap:
    model, mean = mapped.model, mapped.means[found.name]
    total = total_summary(found, mean, model.layout.area.area)
    low, high = np.quantile(model.over_field(found)[0], [0.05, 0.95]).tolist()
    check = Check.of(found.validation, found.route) if found.validation else None
    if check is None and found.name in model.kriging:
        check = Check.of_kriging(model.kriging[found.name], log=True)
    return RunMap(
        name=found.name,
        legend=found.legend,
        group=FACTORS if found.kind in FACTOR_KINDS else PROPERTIES,
        kind=found.kind,
        check=check,
        mean=mean,
        usual=(low, high),
        volume=next(((total[k]["mean"], per) for k, per in _VOLUMES.items() if k in total), None),
        site_values=found.site_values.value if found.site_values else None,
        kriging=found.source.leading if found.route == SITES else None,
    )


def _ordered(maps: list[RunMap]) -> list[RunMap]:
    maps = sorted(maps, key=lambda each: GROUPS.index(each.group))
    first = [each for each in maps if each.group == maps[0].group]
    main = []
    for kind in dict.fromkeys([*_LEADING, *(each.kind for each in first)]):
        if same := [each for each in first if each.kind == kind]:
            plain = [each for each in same if each.name == kind]
            main.append((plain or same[(len(same) - 1) // 2 :])[0])
    main = main[:_MAIN_MAPS]
    return [replace(each, main=True) for each in main] + [each for each in maps if each not in main]
