"""The options of the jobs, in groups. Each is declared, typed and described here, once.

A public function takes a group's options as keywords through `takes`, and builds the group with
`group_of`. The group of zoning is `zones.request.ZoneRequest`.
"""

import functools
import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Literal, TypeVar, cast

from fieldscale.progress import SILENT, Progress

if TYPE_CHECKING:
    from fieldscale.geostats import Variogram
    from fieldscale.io.formats.file_names import FilePath

Function = TypeVar("Function", bound=Callable[..., Any])
Group = TypeVar("Group")


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How to read the samples.

    Attributes:
        crs: The CRS of coordinates that carry none, such as "EPSG:32611", or "local" for metres.
        columns: The heading of each role that is not recognised, such as {"site": "PlotNo"}.
            An empty heading leaves the role out.
        units: The unit of a role, in place of any in its heading, such as {"head": "kPa"}.
        wide: The pattern of headings that hold a suction, time or depth, such as "Pr{head}".
        sites: A file, frame or GeoSeries with each site's place, group or other facts.
        layer: The sheet or layer to read.
    """

    crs: object = None
    columns: Mapping[str, str] | None = None
    units: Mapping[str, str] | None = None
    wide: str | None = None
    sites: Any = None
    layer: str | None = None


@dataclass(frozen=True, kw_only=True)
class Scaling:
    """How to fit the reference soil, the factors and the sites' own profiles.

    Attributes:
        method: The scaling method. The default follows from the columns.
        model: The soil's curves: van-genuchten (the default), durner, brooks-corey, kosugi or
            exponential.
        ks: The field's typical (geometric mean) saturated conductivity in cm/day, where none was
            measured.
        ks_error: The SD of the natural logarithm of one Ks reading.
        sample_depth: Use only the readings at this depth in cm, not whole profiles.
        conductivity_model: "millington-quirk" replaces the soil's K(θ) by that model.
        case: A, B or C, for the method ahmed.
        share: The weight of head against conductivity, from 0 to 1, for the method ahmed.
        degree: Of the polynomials, for the method warrick.
        core_length: In cm, for the inverse of laboratory outflow.
        plate_resistance: The porous plate's thickness over its conductivity in days, likewise.
        radius: Of a ring or disc infiltrometer, in cm.
        texture: The USDA class of the soil under an infiltrometer, such as "silt loam".
        insertion: How deep a ring was driven into the soil, in cm.
        ponding: The depth of water in a ring, in cm.
        reservoir_radius: The inner radius in cm of a reservoir whose level was read.
        water_table: Its depth in cm during a drainage experiment, for the inverse methods.
        seed: Seeds the starting values of the inverse methods.
    """

    method: str | None = None
    model: str | None = None
    ks: float | None = None
    ks_error: float | None = None
    sample_depth: float | None = None
    conductivity_model: str | None = None
    case: str | None = None
    share: float | None = None
    degree: int | None = None
    core_length: float | None = None
    plate_resistance: float | None = None
    radius: float | None = None
    texture: str | None = None
    insertion: float | None = None
    ponding: float | None = None
    reservoir_radius: float | None = None
    water_table: float | None = None
    seed: int = 0


@dataclass(frozen=True, kw_only=True)
class Gridding:
    """Where the cells lie.

    Attributes:
        boundary: The field's outline as a file, frame or geometry. The default is the buffered
            hull of the sites.
        cell: Cell size in metres. The default is a round size that gives about 250,000 cells.
        like: A raster, in a file or in memory, whose grid to use instead.
    """

    boundary: Any = None
    cell: float | None = None
    like: Any = None


@dataclass(frozen=True, kw_only=True)
class KrigingOptions:
    """How to krige.

    Attributes:
        variogram: A known variogram, or its file, for the first factor's logarithm. Maps that
            krige the sites' own values take its shape.
        covariates: Any number of rasters, points or polygons that may tell of the soil: "FILE",
            "FILE#BAND", "FILE#COLUMN", "FILE#all", a frame or a map. With `at`, a column that the
            samples and the targets both have serves too.
        terrain: Elevation as a raster or points, given like a covariate. It, the slope, the height
            above the surroundings and a wetness index become covariates.
        drift: Rasters on which the kriged variables depend linearly.
        trend: "linear" for a trend in x and y.
        mean: The known mean of the first factor's logarithm, for simple kriging.
        neighbours: How many of the nearest points of each variable to use, or "all".
        block: Map averages over square blocks of this side in metres.
        keep_extremes: Give their full weight to sites that are far unlike all the others.
        engine: "pykrige" has PyKrige solve the systems.
        seed: Seeds the simulations and every other random draw.
    """

    variogram: "Variogram | FilePath | None" = None
    covariates: Sequence[Any] = ()
    terrain: Any = None
    drift: Sequence[Any] = ()
    trend: str | None = None
    mean: float | None = None
    neighbours: int | Literal["all"] | None = None
    block: float | None = None
    keep_extremes: bool = False
    engine: str = "fieldscale"
    seed: int = 0


@dataclass(frozen=True, kw_only=True)
class Descaling:
    """Which maps to make.

    Attributes:
        route: "scaled" kriges the factors, and "sites" each site's own value of the property. With
            "auto", the default, leaving each site out chooses for each map.
        depth: In cm, past which seepage and flux are counted, and down to which layers are
            averaged. The default is 100.
        root_depth: In cm, over which root-zone water is summed. The default is `depth`.
        by_layer: Depths in cm, such as [0, 30, 60], between which each layer also gets maps of its
            own of water and conductivity.
        field_capacity: Its suction in cm. The default is 330; 100 suits a sand.
        days: Times since wetting. The default is 1, 5 and 30, or 1 for infiltration.
        heads: Suctions in cm at which to map conductivity. The default is 100.
        maps: Names of further maps, such as "seepage_2d" or "water_content_100cm". A map that lies
            far beyond the readings is made only if it is named here or in `heads`.
        exceed: Values by map name, such as {"seepage_5d": 4}, for maps of the chance above them.
        flow: "richards", the default where there is a retention curve, or "unit-gradient".
        water_table: Its depth in cm. The default is free drainage.
    """

    route: str | None = None
    depth: float | None = None
    root_depth: float | None = None
    by_layer: Sequence[float] | None = None
    field_capacity: float | None = None
    days: float | Sequence[float] | None = None
    heads: float | Sequence[float] | None = None
    maps: str | Sequence[str] = ()
    exceed: Mapping[str, float | Sequence[float]] | None = None
    flow: str | None = None
    water_table: float | None = None


@dataclass(frozen=True, kw_only=True)
class Computing:
    """Where the maps are computed.

    Attributes:
        threads: How many to use. The default is every core.
        scheduler: A Dask client or scheduler address, to compute on a cluster.
    """

    threads: int | None = None
    scheduler: Any = None


@dataclass(frozen=True, kw_only=True)
class Running:
    """How a job that writes files behaves.

    Attributes:
        overwrite: Replace results that fieldscale wrote earlier.
        progress: Receives the stages, and what was understood and assumed.
    """

    overwrite: bool = False
    progress: Progress = SILENT


def group_of(group: type[Group], keywords: Mapping[str, Any]) -> Group:
    """Return the group of options, built from those of `keywords` that are its own."""
    names = {each.name for each in fields(cast(Any, group))}
    return group(**{name: value for name, value in keywords.items() if name in names})


def takes(*groups: Any, others: bool = False) -> Callable[[Function], Function]:
    """Give a function with `**keywords` the options of `groups`, in its signature and its help.

    Any other keyword is refused as Python would refuse it, unless `others` are allowed. The
    function's docstring must end with its section of arguments.
    """

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        added = {
            each.name: inspect.Parameter(
                each.name, rest.KEYWORD_ONLY, default=each.default, annotation=each.type
            )
            for group in groups
            for each in fields(group)
        }
        shown = signature.replace(parameters=[*own, *added.values(), *[rest] * others])

        @functools.wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            for name in () if others else keywords.keys() - shown.parameters.keys():
                raise TypeError(
                    f"{function.__name__}() got an unexpected keyword argument {name!r}"
                )
            return function(*arguments, **keywords)

        described = {name: text for group in groups for name, text in _described(group).items()}
        lines = textwrap.indent("\n".join(described.values()), "    ")
        checked.__doc__ = f"{inspect.getdoc(function)}\n{lines}"
        checked.__signature__ = shown  # type: ignore[attr-defined]
        return cast(Function, checked)

    return decorate


def _described(group: Any) -> dict[str, str]:
    """Return the entry of each option in a group's docstring."""
    entries: dict[str, str] = {}
    section = (inspect.getdoc(group) or "").partition("Attributes:\n")[2].partition("\n\n")[0]
    name = ""
    for line in textwrap.dedent(section).splitlines():
        if not line.startswith(" "):
            name = line.partition(":")[0]
        entries[name] = f"{entries[name]}\n{line}" if name in entries else line
    return entries
