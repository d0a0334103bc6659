"""The bands of a raster that a user names, as in FILE#3, FILE#nir, FILE#all or nir=FILE."""

import os
from typing import Any

from rasterio.enums import ColorInterp

from fieldscale.errors import InputError
from fieldscale.io.formats.file_names import ALL
from fieldscale.io.rasters.files import RasterFile
from fieldscale.io.rasters.sources import (
    RasterSource,
    open_raster,
    raster_label,
    raster_stem,
    reading_raster,
)
from fieldscale.io.tables.table import quoted, quoted_list
from fieldscale.support.notes import Note, assumed, remark
from fieldscale.support.phrases import numbered_apart

_WITH_VARIABLES = ("netCDF", "GPKG", "HDF5", "HDF5Image", "HDF4", "HDF4Image", "Zarr")


def chosen_bands(source: RasterSource, raster: Any, name: str | None = None) -> dict[int, str]:
    """Return the number of each band asked for, from 1, and what to call it.

    `raster` is the open `source`. The `name` in NAME=FILE chooses the band, unless the file has
    only one or FILE#BAND chooses: then it only names it. By default the band is the first.
    """
    stem, part = _stem_and_band(source, raster)
    asked = part or (name if raster.count > 1 else None)
    if asked is None:
        return {1: name or raster_stem(source)}
    own = {
        number: description or (f"{stem}_{number}" if raster.count > 1 else stem)
        for number, description in enumerate(raster.descriptions, 1)
    }
    for number, description in enumerate(raster.descriptions, 1):
        if asked.casefold() in ((description or "").casefold(), str(number)):
            return {number: name or own[number]}
    if asked.casefold() == ALL:
        numbers = [number for number in own if number not in alpha_bands(raster)]
        prefix = f"{name}_" if name and part else ""
        return dict(zip(numbers, numbered_apart(prefix + own[n] for n in numbers), strict=True))
    if raster.count == 1 and not asked.isdecimal():
        return {1: name or raster_stem(source)}
    raise InputError(
        f"{raster_label(source)}: there is no band {quoted(asked)}. "
        f"Its bands are {quoted_list(_titles(raster), 30)}."
    )


def names_band(source: RasterSource, raster: Any) -> bool:
    """Tell whether the name of the open `raster` chooses bands, as FILE#BAND does."""
    return _stem_and_band(source, raster)[1] is not None


def first_band_notes(source: RasterSource, raster: Any, name: str | None) -> list[Note]:
    """Return a note if the first of several bands is used because none was named."""
    if name or raster.count - len(alpha_bands(raster)) < 2 or names_band(source, raster):
        return []
    titles = _titles(raster)
    text = f"the first of its {len(titles)} bands was used ({quoted_list(titles)})."
    if titles[0] == "mean":
        return [remark("first-band", text)]
    return [assumed("first-band", f"{text} FILE#BAND chooses another, and FILE#all every one.")]


def alpha_bands(raster: Any) -> list[int]:
    """Return the numbers of the bands that only say where the others have data."""
    kinds = raster.colorinterp if raster.count > 1 else ()
    return [number for number, kind in enumerate(kinds, 1) if kind == ColorInterp.alpha]


def each_variable(source: RasterSource) -> list[RasterSource]:
    """Return FILE#VARIABLE#all for each variable that FILE#all covers, or else only `source`."""
    if not isinstance(source, str | os.PathLike):
        return [source]
    file = RasterFile.named(source)
    if file.before or (file.part or "").casefold() != ALL:
        return [source]
    with reading_raster(source):
        names = file.variables()
    if ALL in map(str.casefold, names):
        return [source]
    return [f"{file.path}#{name}#{ALL}" for name in names] or [source]


def each_band(source: RasterSource, name: str | None = None) -> dict[str, tuple[str | None, Any]]:
    """Return, by its own name, a (name, source) pair that chooses each band asked for alone."""
    found: dict[str, tuple[str | None, Any]] = {}
    for each in each_variable(source):
        with open_raster(each, variable=name) as raster:
            bands, in_name = chosen_bands(each, raster, name), names_band(each, raster)
        for number, title in bands.items():
            if len(bands) == 1 and ALL not in (name, str(each).rpartition("#")[2].casefold()):
                found[title] = name, each
            elif in_name:
                found[title] = name and title, f"{os.fspath(each).rpartition('#')[0]}#{number}"
            else:
                found[title] = str(number), each
    return found


def _titles(raster: Any) -> list[str]:
    return [text or str(number) for number, text in enumerate(raster.descriptions, 1)]


def _stem_and_band(source: RasterSource, raster: Any) -> tuple[str, str | None]:
    """Return the name of the file or its variable, and what follows it in FILE#BAND."""
    file = RasterFile.named(source) if isinstance(source, str | os.PathLike) else None
    if file is None or file.before or not file.part:
        return raster_stem(source), None
    variable, _, band = file.part.partition("#")
    if raster.driver in _WITH_VARIABLES:
        titles = {ALL, *map(str.casefold, _titles(raster))}
        is_whole_file = raster.name == str(file.path.resolve())
        if not (is_whole_file and (variable.isdecimal() or variable.casefold() in titles)):
            return variable.rpartition("/")[2], band or None
    return file.path.stem, file.part
