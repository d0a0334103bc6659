"""From a scaling to a field whose factors are kriged, and a stored field back again."""

from dataclasses import dataclass
from typing import Any

from geopandas import GeoDataFrame

from fieldscale.errors import InputError
from fieldscale.faces.field import Field
from fieldscale.io.formats.file_names import FilePath
from fieldscale.io.results.model_file import read_model
from fieldscale.io.results.output import checked_origins
from fieldscale.io.spatial.kriging_inputs import KrigingInputs, read_kriging_inputs
from fieldscale.maps.factor_field import fit_factor_field
from fieldscale.maps.field_model import FieldModel
from fieldscale.maps.request import MapRequest
from fieldscale.maps.soil_groups import soil_groups
from fieldscale.scaling import ScalingResult
from fieldscale.spatial.grid import Layout
from fieldscale.support.options import Computing, Gridding, Kriging, group_of, takes
from fieldscale.workflow.layout import lay_out


@takes(Gridding, Kriging, Computing)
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
    ground = Ground.around(scaled.sites, group_of(Gridding, keywords), group_of(Kriging, keywords))
    return Field(ground.model_of(scaled, request), vars(group_of(Computing, keywords)))


@takes(Computing)
def read_field(folder: FilePath, **keywords: Any) -> Field:
    """The field of a finished run.

    Args:
        folder: The `out` of `map_field`, or its model.json.
    """
    origins = checked_origins(folder)
    return Field(read_model(folder), vars(group_of(Computing, keywords)), origins)


def model_of(run: "FilePath | Field") -> FieldModel:
    """The model of a field in memory, or of a finished run's folder."""
    return run._model if isinstance(run, Field) else read_model(run)


@dataclass(frozen=True, eq=False)
class Ground:
    """The grid, covariates and drifts, which are read before any long work starts."""

    layout: Layout
    inputs: KrigingInputs
    kriging: Kriging

    @classmethod
    def around(cls, rows: GeoDataFrame, gridding: Gridding, kriging: Kriging) -> "Ground":
        """For the sites of a table of samples or of factors."""
        sites = located(rows)
        layout = lay_out(sites, **vars(gridding))
        files = {name: getattr(kriging, name) for name in ("variogram", "covariates", "drift")}
        return cls(layout, read_kriging_inputs(sites, layout.area, **files), kriging)

    @property
    def notes(self) -> tuple[str, ...]:
        """Of reading them."""
        return (*self.layout.notes, *self.inputs.notes)

    def model_of(self, scaled: ScalingResult, request: MapRequest) -> FieldModel:
        """Fit the factors' variograms."""
        read = {"variogram": self.inputs.variogram, "covariates": self.inputs.covariates}
        options: dict[str, Any] = {
            k: v for k, v in vars(self.kriging).items() if k != "drift"
        } | read
        factors = fit_factor_field(
            soil_groups(scaled), drifts=self.inputs.drifts, notes=self.notes, **options
        )
        return FieldModel(
            scaling=scaled,
            factors=factors,
            layout=self.layout,
            request=request,
            seed=self.kriging.seed,
        )


def located(rows: GeoDataFrame) -> GeoDataFrame:
    """One row for each site that has coordinates."""
    sites = rows.drop_duplicates("site")
    sites = sites[~(sites.geometry.isna() | sites.geometry.is_empty)].reset_index(drop=True)
    if sites.empty:
        raise InputError(
            "The samples have no coordinates, so they cannot be mapped. Name the columns with "
            "`columns={'x': 'NAME', 'y': 'NAME'}`, give a file of sites with `sites`, or use "
            "`fieldscale scale`, which needs none."
        )
    return sites
