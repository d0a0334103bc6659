"""The shape of model.json, formats 1 and 2. Files in use must always open: add, never change.

What format 2 added has a default, which stands for a file of format 1.
"""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt
from pydantic import Field as Rule

from fieldscale.support.stored import NoteKinds

Factor = Literal["scale_factor", "head_factor", "conductivity_factor", "water_factor"]
Columns = dict[str, list[str | int | float | None]]
Side = Annotated[int, Rule(gt=0, le=10_000_000)]


class Fit(BaseModel):
    """As `ScalingFit`."""

    converged: bool
    iterations: int
    readings: int
    rmse_theta: float | None
    rmse_ln_k: float | None
    details: dict[str, Any]


class Scaling(BaseModel):
    """As `ScalingResult`. Tables are by column, and references are their `parameters()`."""

    method: str
    reference: dict[str, Any]
    reference_draws: list[dict[str, Any]]
    free_factors: Annotated[list[Factor], Rule(min_length=1)]
    sites: Columns
    layers: Columns | None
    log_covariance: list[list[list[float]]]
    fit: Fit
    groups: dict[str, "Scaling"]
    notes: list[str]
    note_kinds: NoteKinds = []
    profiles: dict[str, Any] | None = None


class Grid(BaseModel):
    """As `maps.grid.Grid`."""

    west: float
    north: float
    cell_width: PositiveFloat
    cell_height: PositiveFloat
    width: PositiveInt
    height: PositiveInt
    crs: str | None


class Descaling(BaseModel):
    """The options of the first run, which `descale` takes as its defaults."""

    depth: float | None
    flow: str | None
    water_table: float | None
    days: tuple[float, ...] | None
    heads: tuple[float, ...] | None
    root_depth: float | None = None
    route: str | None = None


class Own(BaseModel):
    """As `OwnKriging`."""

    power: Annotated[float, Rule(ge=0, le=1)]
    typical: PositiveFloat
    levels: list[float]
    model: dict[str, Any]


class Map(BaseModel):
    """The sites' own values as in `SiteValues`, the route chosen, and their kriging."""

    route: Literal["scaled", "sites"] | None
    value: list[NonNegativeFloat | None]
    noise: list[NonNegativeFloat | None]
    unseen: list[NonNegativeFloat | None]
    shared: NonNegativeFloat
    own: Own | None


class Field(BaseModel):
    """`area` is hexadecimal WKB. `offered` and a model's `covariates` index those listed here."""

    seed: NonNegativeInt
    grid: Grid
    area: str
    descaling: Descaling
    notes: list[str]
    error_correlation: list[list[float]]
    kriging: dict[str, dict[str, Any]]
    indicators: dict[str, dict[str, Any]]
    covariates: list[dict[str, Any]]
    drifts: list[dict[str, Any]]
    note_kinds: NoteKinds = []
    offered: list[NonNegativeInt] = []
    wild_sites: list[NonNegativeInt] = []
    maps: dict[str, Map] = {}


class ModelFile(BaseModel):
    """`field` is null after `scale`. `crs` is the WKT of the sites' metres."""

    format_version: Literal[1, 2]
    crs: str | None
    scaling: Scaling
    field: Field | None
