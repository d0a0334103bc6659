"""The shape of model.json in the present format. `migrations` brings older files to it."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt
from pydantic import Field as Rule

from fieldscale.support.stored import NoteKinds

Factor = Literal["scale_factor", "head_factor", "conductivity_factor", "water_factor"]
Share = Annotated[float, Rule(gt=0, lt=1)]
Columns = dict[str, list[str | int | float | None]]


class StoredFit(BaseModel):
    """The stored form of `ScalingFit`."""

    converged: bool
    iterations: int
    readings: int
    rmse_theta: float | None
    rmse_ln_k: float | None
    details: dict[str, Any]


class StoredScaling(BaseModel):
    """The stored form of `ScalingResult`. Tables are by column, and soils are parameters."""

    method: str
    reference: dict[str, Any]
    reference_draws: list[dict[str, Any]]
    free_factors: Annotated[list[Factor], Rule(min_length=1)]
    sites: Columns
    layers: Columns | None
    log_covariance: list[list[list[float]]]
    fit: StoredFit
    groups: dict[str, "StoredScaling"]
    notes: list[str]
    note_kinds: NoteKinds = []
    profiles: dict[str, Any] | None = None


class StoredGrid(BaseModel):
    """The stored form of `Grid`."""

    west: float
    north: float
    cell_width: PositiveFloat
    cell_height: PositiveFloat
    width: PositiveInt
    height: PositiveInt
    crs: str | None


class StoredRequest(BaseModel):
    """The options of the first run, which `descale` takes as its defaults."""

    depth: float | None
    flow: str | None
    water_table: float | None
    days: tuple[float, ...] | None
    heads: tuple[float, ...] | None
    root_depth: float | None
    route: str | None
    by_layer: tuple[float, ...] | None
    field_capacity: float | None


class StoredValues(BaseModel):
    """The stored form of `SiteValues`, whose errors are those of logarithms."""

    value: list[NonNegativeFloat | None]
    noise: list[NonNegativeFloat | None]
    unseen: list[NonNegativeFloat | None]
    shared: NonNegativeFloat


class StoredField(BaseModel):
    """The stored form of `FieldModel`.

    `area` is hexadecimal WKB. `offered` and a model's `covariates` index those listed here, and
    `wild_sites` index the sites that have a place.
    """

    seed: NonNegativeInt
    grid: StoredGrid
    area: str
    descaling: StoredRequest
    notes: list[str]
    error_correlation: list[list[float]]
    kriging: dict[str, dict[str, Any]]
    indicators: dict[str, dict[str, Any]]
    fade: tuple[Share, Share]
    covariates: list[dict[str, Any]]
    drifts: list[dict[str, Any]]
    note_kinds: NoteKinds
    offered: list[NonNegativeInt]
    wild_sites: list[NonNegativeInt]
    site_values: dict[str, StoredValues]
    routes: dict[str, Literal["scaled", "sites"]]
    variables: list[dict[str, Any]]
    variogram_given: bool


class ModelFile(BaseModel):
    """The whole file. `field` is null after `scale`, and `crs` is the WKT of the sites' metres."""

    format_version: Literal[3]
    crs: str | None
    scaling: StoredScaling
    field: StoredField | None
