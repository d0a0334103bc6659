"""Management zones from the maps of a run."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from geopandas import GeoSeries

from fieldscale.errors import InputError
from fieldscale.io.rasters.geotiff import read_preview
from fieldscale.io.results.zone_files import write_zones
from fieldscale.progress import Progress
from fieldscale.report.run import Mapped
from fieldscale.support.notes import worry
from fieldscale.workflow.zoning import compute_zones
from fieldscale.zones.rates import depth_unit
from fieldscale.zones.request import ZoneRequest
from fieldscale.zones.result import Delineation

# What the soil holds and how fast it passes water; the other maps follow from these.
_USUAL_LAYERS = (("available_water", "conductivity"), ("sorptivity", "steady_rate"))
_WATER = "root_zone_water"


def zone_maps(
    folder: Path, mapped: Mapped, request: ZoneRequest, zone_by: Sequence[str], progress: Progress
) -> Delineation | None:
    """Write zones.gpkg and its companions. A field that is mapped as uniform has no zones."""
    maps, layout = mapped.catalogue.maps, mapped.model.layout
    names = list(zone_by)
    for name in names:
        if name not in maps:
            raise InputError(f"`zone_by={name}`: this run's maps are {', '.join(maps)}.")
    waters = request.pivot is not None and not (request.rates and request.unit.is_depth)
    if waters and not request.rates:
        names = names or [name for name in [_WATER] if name in maps]
    for layers in (*_USUAL_LAYERS, tuple(mapped.model.kriging)):
        names = names or [name for name in layers if name in maps and _varies(folder, name)]
    if waters and not any(depth_unit(maps[name].legend.unit) for name in names):
        if _WATER not in maps:
            raise InputError(
                f"A pivot's depths follow from {_WATER}, which these samples cannot give. "
                "Give a depth for each zone with `rates` and `rate_unit='mm'`."
            )
        names.append(_WATER)
    if not names:
        uniform = "The maps show no pattern, so the field cannot be divided into zones."
        if request.count is not None or request.rates is not None:
            raise InputError(f"{uniform} Leave out the options of zoning, or add `covariates`.")
        progress.note(worry("zones-no-pattern", uniform))
        return None
    zoning = compute_zones(
        [folder / f"{name}.tif" for name in names],
        request,
        boundary=GeoSeries([layout.area], crs=layout.crs),
        progress=progress,
    )
    write_zones(zoning, folder / "zones.gpkg")
    return zoning


def _varies(folder: Path, name: str) -> bool:
    """Return whether the bulk of a map's cells varies. A flat map still differs at the sites."""
    low, high = np.nanpercentile(read_preview(folder / f"{name}.tif")[0], [2, 98])
    return bool(high - low > 1e-5 * abs(high))
