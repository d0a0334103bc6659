"""Soil-water measurements in, maps with honest uncertainty out.

    samples = read_samples("cores.csv")
    field = krige_factors(scale(samples), boundary="field.gpkg")
    field.seepage(days=5).to_file("seepage.tif")

`map_field` does the whole job. The subpackages `soil`, `flow`, `scaling`, `experiments` and
`geostats` hold the parts. Only the names in their `__all__`, and in this one, are public.
"""

from typing import TYPE_CHECKING, Any

from fieldscale.errors import ConvergenceError, FieldscaleError, InputError
from fieldscale.progress import Progress
from fieldscale.version import __version__ as __version__

if TYPE_CHECKING:
    from fieldscale.faces.field import Field
    from fieldscale.faces.kriged_map import KrigedMap
    from fieldscale.faces.season import Season
    from fieldscale.faces.soil_map import SoilMap
    from fieldscale.faces.zoning import Zoning
    from fieldscale.io.formats.flow_case import read_flow_case
    from fieldscale.io.samples.reader import read_samples
    from fieldscale.maps.totals import FieldMean
    from fieldscale.scaling import ScalingResult
    from fieldscale.workflow.hydrus.export import export_hydrus
    from fieldscale.workflow.points.cleaning import CleanedSurvey, clean_survey
    from fieldscale.workflow.points.kriging import krige
    from fieldscale.workflow.points.planning import plan
    from fieldscale.workflow.points.site_plan import SitePlan
    from fieldscale.workflow.points.variography import VariogramFit, variogram
    from fieldscale.workflow.season.job import map_season
    from fieldscale.workflow.soils.descaling import descale
    from fieldscale.workflow.soils.field_fitting import krige_factors, read_field
    from fieldscale.workflow.soils.mapping import map_field
    from fieldscale.workflow.soils.scaling import scale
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

_SUBPACKAGES = ("experiments", "flow", "geostats", "scaling", "soil")


def __getattr__(name: str) -> Any:
    """Import a public name on first use, so that `import fieldscale` and `--help` stay quick."""
    found: Any
    match name:
        case "Field":
            from fieldscale.faces.field import Field as found
        case "Season":
            from fieldscale.faces.season import Season as found
        case "SoilMap":
            from fieldscale.faces.soil_map import SoilMap as found
        case "Zoning":
            from fieldscale.faces.zoning import Zoning as found
        case "read_flow_case":
            from fieldscale.io.formats.flow_case import read_flow_case as found
        case "read_samples":
            from fieldscale.io.samples.reader import read_samples as found
        case "FieldMean":
            from fieldscale.maps.totals import FieldMean as found
        case "ScalingResult":
            from fieldscale.scaling import ScalingResult as found
        case "descale":
            from fieldscale.workflow.soils.descaling import descale as found
        case "krige_factors":
            from fieldscale.workflow.soils.field_fitting import krige_factors as found
        case "read_field":
            from fieldscale.workflow.soils.field_fitting import read_field as found
        case "export_hydrus":
            from fieldscale.workflow.hydrus.export import export_hydrus as found
        case "map_field":
            from fieldscale.workflow.soils.mapping import map_field as found
        case "CleanedSurvey":
            from fieldscale.workflow.points.cleaning import CleanedSurvey as found
        case "clean_survey":
            from fieldscale.workflow.points.cleaning import clean_survey as found
        case "KrigedMap":
            from fieldscale.faces.kriged_map import KrigedMap as found
        case "krige":
            from fieldscale.workflow.points.kriging import krige as found
        case "plan":
            from fieldscale.workflow.points.planning import plan as found
        case "SitePlan":
            from fieldscale.workflow.points.site_plan import SitePlan as found
        case "VariogramFit":
            from fieldscale.workflow.points.variography import VariogramFit as found
        case "variogram":
            from fieldscale.workflow.points.variography import variogram as found
        case "scale":
            from fieldscale.workflow.soils.scaling import scale as found
        case "map_season":
            from fieldscale.workflow.season.job import map_season as found
        case "zone_rasters":
            from fieldscale.workflow.zoning import zone_rasters as found
        case "experiments":
            import fieldscale.experiments as found
        case "flow":
            import fieldscale.flow as found
        case "geostats":
            import fieldscale.geostats as found
        case "scaling":
            import fieldscale.scaling as found
        case "soil":
            import fieldscale.soil as found
        case _:
            raise AttributeError(f"module 'fieldscale' has no attribute {name!r}")
    return found


def __dir__() -> list[str]:
    return [*__all__, *_SUBPACKAGES]
