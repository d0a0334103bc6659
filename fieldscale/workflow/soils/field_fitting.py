"""From a scaling to a field whose factors are kriged, and a stored field back again."""

from typing import Any

from geopandas import GeoDataFrame

from fieldscale.errors import InputError
from fieldscale.faces.field import Field
from fieldscale.geostats.fitting.covariate_choice import can_learn
from fieldscale.io.formats.file_names import FilePath
from fieldscale.io.results.model.file import read_model
from fieldscale.io.results.output import checked_origins
from fieldscale.io.spatial.kriging_inputs import KrigingInputs, read_kriging_inputs
from fieldscale.maps.field_model import FieldModel
from fieldscale.maps.request import MapRequest
from fieldscale.scaling import ScalingResult
from fieldscale.spatial.ground import COMMON_OPTIONS, Ground, KrigingSetup
from fieldscale.support.options import Computing, Gridding, KrigingOptions, group_of, takes
from fieldscale.workflow.layout import lay_out


@takes(Gridding, KrigingOptions, Computing)
def krige_factors(scaled: ScalingResult, *, route: str | None = None, **keywords: Any) -> Field:
    """Krige the logarithm of each free factor, with each site's error as measurement error.

    Args:
        scaled: What `scale` returns.
        route: Of the field's maps. "scaled" kriges the factors, and "sites" each site's own value
            of the property. With "auto", the default, leaving each site out chooses for each map.
    """
    if not isinstance(scaled, ScalingResult):
        raise InputError("krige_factors takes the result of scale(samples). Call that first.")
    request = MapRequest(route=route)
    gridding, kriging = group_of(Gridding, keywords), group_of(KrigingOptions, keywords)
    ground, given = read_ground(scaled.sites, gridding, kriging)
    model = FieldModel.fit(scaled, ground, request, **given)
    return Field(model, vars(group_of(Computing, keywords)))


@takes(Computing)
def read_field(folder: FilePath, **keywords: Any) -> Field:
    """Return the field of a finished run.

    Args:
        folder: The `out` of `map_field`, or its model.json.
    """
    origins = checked_origins(folder)
    return Field(read_model(folder), vars(group_of(Computing, keywords)), origins)


def model_of(run: "FilePath | Field") -> FieldModel:
    """Return the model of a field in memory, or of a finished run's folder."""
    return run._model if isinstance(run, Field) else read_model(run)


def read_ground(
    rows: GeoDataFrame, gridding: Gridding, options: KrigingOptions
) -> tuple[Ground, dict[str, Any]]:
    """Read the ground around a table of samples or of factors, before any long work starts.

    The options of `FieldModel.fit` are returned with it.
    """
    sites = located(rows)
    layout = lay_out(sites, **vars(gridding))
    files = {name: getattr(options, name) for name in ("variogram", "covariates", "drift")}
    files["terrain"] = options.terrain
    learning = can_learn(len(sites), options.neighbours, options.engine)
    inputs = read_kriging_inputs(sites, layout.area, learning=learning, **files)
    notes = *layout.notes, *inputs.notes
    given = {"mean": options.mean, "keep_extremes": options.keep_extremes}
    ground = Ground(layout=layout, setup=kriging_setup(inputs, options), notes=notes)
    return ground, {"variogram": inputs.variogram, **given}


def kriging_setup(inputs: KrigingInputs, options: KrigingOptions) -> KrigingSetup:
    """Return how every variable of a run is kriged, from the options and the files they name."""
    common = {name: getattr(options, name) for name in COMMON_OPTIONS}
    return KrigingSetup(covariates=inputs.covariates, drifts=inputs.drifts, **common)


def located(rows: GeoDataFrame) -> GeoDataFrame:
    """Return one row for each site that has coordinates."""
    sites = rows.drop_duplicates("site")
    sites = sites[~(sites.geometry.isna() | sites.geometry.is_empty)].reset_index(drop=True)
    if sites.empty:
        raise InputError(
            "The samples have no coordinates, so they cannot be mapped. Name the columns with "
            "`columns={'x': 'NAME', 'y': 'NAME'}`, give a file of sites with `sites`, or use "
            "`fieldscale scale`, which needs none."
        )
    return sites
