"""Soil-water measurements in, maps with honest uncertainty out.

    samples = read_samples("cores.csv")
    field = krige_factors(scale(samples), boundary="field.gpkg")
    field.seepage(days=5).to_file("seepage.tif")

`map_field` does the whole job. The subpackages `soil`, `flow`, `scaling`, `experiments` and
`geostats` hold the parts. Only the names in their `__all__`, and in this one, are public.
"""

import importlib
from typing import TYPE_CHECKING, Any

from fieldscale.errors import ConvergenceError, FieldscaleError, InputError
from fieldscale.progress import Progress
from fieldscale.version import __version__ as __version__

if TYPE_CHECKING:
    from fieldscale.faces.field import Field
    from fieldscale.faces.season import Season
    from fieldscale.faces.soil_map import SoilMap
    from fieldscale.faces.zoning import Zoning
    from fieldscale.io.formats.flow_case import read_flow_case
    from fieldscale.io.samples.reader import read_samples
    from fieldscale.maps.totals import FieldMean
    from fieldscale.scaling import ScalingResult
    from fieldscale.workflow.descaling import descale
    from fieldscale.workflow.field_fitting import krige_factors, read_field
    from fieldscale.workflow.hydrus import export_hydrus
    from fieldscale.workflow.mapping import map_field
    from fieldscale.workflow.points.cleaning import CleanedSurvey, clean_survey
    from fieldscale.workflow.points.kriged_map import KrigedMap
    from fieldscale.workflow.points.kriging import krige
    from fieldscale.workflow.points.planning import plan
    from fieldscale.workflow.points.site_plan import SitePlan
    from fieldscale.workflow.points.variography import VariogramFit, variogram
    from fieldscale.workflow.scaling import scale
    from fieldscale.workflow.season import map_season
    from fieldscale.workflow.zoning import zone_rasters

__all__ = [
    "CleanedSurvey",
    "ConvergenceError",
    "Field",
    "FieldMean",
    "FieldscaleError",
    "InputError",
    "KrigedMap",
    "Progress",
    "ScalingResult",
    "Season",
    "SitePlan",
    "SoilMap",
    "VariogramFit",
    "Zoning",
    "clean_survey",
    "descale",
    "export_hydrus",
    "krige",
    "krige_factors",
    "map_field",
    "map_season",
    "plan",
    "read_field",
    "read_flow_case",
    "read_samples",
    "scale",
    "variogram",
    "zone_rasters",
]

# Loaded on first use, which keeps `import fieldscale` and `fieldscale --help` quick.
_HOMES = {
    "io.formats.flow_case": ("read_flow_case",),
    "io.samples.reader": ("read_samples",),
    "maps.totals": ("FieldMean",),
    "faces.zoning": ("Zoning",),
    "scaling": ("ScalingResult",),
    "workflow.points.cleaning": ("CleanedSurvey", "clean_survey"),
    "workflow.descaling": ("descale",),
    "faces.field": ("Field",),
    "workflow.field_fitting": ("krige_factors", "read_field"),
    "workflow.hydrus": ("export_hydrus",),
    "workflow.mapping": ("map_field",),
    "workflow.points.kriged_map": ("KrigedMap",),
    "workflow.points.kriging": ("krige",),
    "workflow.points.planning": ("plan",),
    "workflow.points.site_plan": ("SitePlan",),
    "workflow.points.variography": ("VariogramFit", "variogram"),
    "workflow.scaling": ("scale",),
    "faces.season": ("Season",),
    "workflow.season": ("map_season",),
    "faces.soil_map": ("SoilMap",),
    "workflow.zoning": ("zone_rasters",),
}
_SUBPACKAGES = ("experiments", "flow", "geostats", "scaling", "soil")


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return importlib.import_module(f"fieldscale.{name}")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"fieldscale.{module}"), name)
    raise AttributeError(f"module 'fieldscale' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBPACKAGES]
