"""From a field's model to map files."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fieldscale.errors import InputError
from fieldscale.faces.field import Field
from fieldscale.io.formats.file_names import FilePath
from fieldscale.io.rasters.geotiff import holds
from fieldscale.io.results.map_files import write_rasters
from fieldscale.io.results.output import checked_origins, staged_folder
from fieldscale.io.spatial.kriging_inputs import several
from fieldscale.maps.catalogue import Catalogue, all_quantities, list_maps
from fieldscale.maps.field_model import FieldModel
from fieldscale.maps.request import MapRequest
from fieldscale.maps.totals import FieldMean, field_mean
from fieldscale.parallel import check_computing, meanwhile
from fieldscale.progress import Progress
from fieldscale.sites.drainage import Drainage
from fieldscale.sites.quantities.quantity import DAYS, SUCTION, Quantity
from fieldscale.spatial.ground import Ground
from fieldscale.support.notes import FOUND, assumed, remark
from fieldscale.support.options import Computing, Descaling, Running, group_of, takes
from fieldscale.workflow.soils.destination import destination
from fieldscale.workflow.soils.field_fitting import model_of


@takes(Descaling, Computing, Running)
def descale(
    folder: FilePath | Field, *, out: FilePath | None = None, **keywords: Any
) -> list[Path]:
    """Write more maps of a field, with no refit of its soil, and return their paths.

    Only the maps that the options concern are made; with no option, all that are missing. An
    option that is not given stays as it was in the first run.

    Args:
        folder: The `out` of `map_field`, or a `Field`.
        out: Another folder for the new maps. A `Field` needs one.
    """
    return further_maps(folder, out, keywords)[0]


def further_maps(
    run: FilePath | Field, out: FilePath | None, keywords: dict[str, Any]
) -> tuple[list[Path], list[Path]]:
    """Return the paths of all the maps that were asked for, and of those that were written."""
    asked = map_request(group_of(Descaling, keywords))
    computing, running = group_of(Computing, keywords), group_of(Running, keywords)
    progress = running.progress
    check_computing(**vars(computing))
    target, at_home, origins = destination(run, out, "maps")
    progress.stage("Reading the model")
    model = model_of(run)
    catalogue = _asked_for(model, asked)
    paths = {name: target / f"{name}.tif" for name in catalogue.maps}
    files = [path.name for path in paths.values()]
    with staged_folder(target, update=files, origins=origins, **vars(running)) as staging:
        differing = _differing(catalogue, target, asked)
        if not running.overwrite:
            catalogue = _missing(catalogue, target, differing if at_home else paths, progress)
        elif at_home and differing:
            stale = "report.html and summary.json still describe the maps of the first run."
            progress.note(assumed("report-outdated", stale))
        if catalogue.maps:
            means = write_catalogue(model.ground, catalogue, staging, computing, progress)
            for name, mean in means.items():
                title = catalogue.maps[name].legend.title
                progress.info(remark(FOUND, f"{title}, field mean: {mean}"))
    return list(paths.values()), [paths[name] for name in catalogue.maps]


def map_request(options: Descaling) -> MapRequest:
    """Return the options of descaling as a checked request."""
    return MapRequest(
        drainage=Drainage(depth=options.depth, flow=options.flow, water_table=options.water_table),
        days=_numbers("days", options.days) or None,
        heads=_numbers("heads", options.heads) or None,
        exceed=tuple(
            (name.removesuffix(".tif"), value)
            for name, values in (options.exceed or {}).items()
            for value in _numbers("exceed", values)
        ),
        names=tuple(str(name).removesuffix(".tif") for name in several(options.maps)),
        root_depth=options.root_depth,
        route=options.route,
        by_layer=None if options.by_layer is None else _depths(options.by_layer),
        field_capacity=options.field_capacity,
    )


def write_catalogue(
    ground: Ground, catalogue: Catalogue, folder: Path, computing: Computing, progress: Progress
) -> dict[str, FieldMean]:
    """Write every map of `catalogue`, and return each property's average over the field."""
    progress.notes(catalogue.notes)
    maps = {folder / f"{name}.tif": each for name, each in catalogue.maps.items()}
    properties = catalogue.properties
    with meanwhile(field_mean, properties.values(), computing.threads) as means:
        write_rasters(ground, maps, progress=progress, **vars(computing))
        progress.stage("Averaging over the field")
        return dict(zip(properties, means, strict=True))


def _numbers(option: str, given: Any) -> tuple[float, ...]:
    try:
        return () if given is None else tuple(dict.fromkeys(np.ravel(given).astype(float).tolist()))
    except (TypeError, ValueError):
        raise InputError(f"`{option}` takes numbers, not {given!r}.") from None


def _depths(given: Any) -> tuple[float, ...]:
    """Return the depths of `by_layer` with any repeat, which the request refuses."""
    return tuple(depth for each in np.ravel(given) for depth in _numbers("by_layer", each))


def _asked_for(model: FieldModel, asked: MapRequest) -> Catalogue:
    first = model.request
    request = replace(
        asked,
        drainage=asked.drainage.over(first.drainage),
        days=asked.days or first.days,
        heads=asked.heads or first.heads,
        root_depth=asked.root_depth or first.root_depth,
        by_layer=asked.by_layer or first.by_layer,
        field_capacity=asked.field_capacity or first.field_capacity,
    )

    def concerned(quantity: Quantity) -> bool:
        if quantity.argument is DAYS:
            return bool(asked.days) or asked.drainage != Drainage()
        if quantity.argument is SUCTION:
            return bool(asked.heads)
        if quantity.suctions and asked.field_capacity is not None:
            return True
        return quantity.depths == "root" and asked.root_depth is not None

    everything = replace(asked, route=None) == MapRequest()
    quantities = all_quantities(model)
    whole = [each for each in quantities if everything or concerned(each)]
    layered = [each for each in quantities if asked.by_layer and each.depths == "profile"]
    catalogue = list_maps(model, request, whole, only_by_layer=layered)
    if not catalogue.maps:
        raise InputError(" ".join(catalogue.notes))
    return catalogue


def _missing(
    catalogue: Catalogue, folder: Path, differing: Collection[str], progress: Progress
) -> Catalogue:
    """Return the catalogue without the maps that are there already, just as they would be."""
    there = [name for name in catalogue.maps if (folder / f"{name}.tif").exists()]
    for name in there:
        if name in differing:
            raise InputError(
                f"{folder / name}.tif: it exists, and was made with other options. Add "
                "`overwrite=True` to replace it, or write to another folder with `out`."
            )
    checked_origins(*(folder / f"{name}.tif" for name in there))  # none may be of an earlier model
    if there:
        progress.info(f"Already there: {', '.join(there)}")
    return replace(catalogue, maps={k: v for k, v in catalogue.maps.items() if k not in there})


def _differing(catalogue: Catalogue, folder: Path, asked: MapRequest) -> list[str]:
    """Return the maps that are there but were made otherwise. A route counts if it is asked."""
    return [
        name
        for name, each in catalogue.maps.items()
        if (path := folder / f"{name}.tif").exists()
        and not holds(path, each.legend, by_route=asked.route is not None)
    ]
