"""The files of a zoning: polygons, rasters, a summary and a prescription."""

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np
import rasterio
from numpy.typing import NDArray

from fieldscale.io.formats.writers import write_csv, write_json, write_vector
from fieldscale.io.rasters.geotiff import LOCAL_METRES
from fieldscale.io.results.prescription_files import write_isoxml, write_zipped_shapefile
from fieldscale.io.results.styles import write_style
from fieldscale.maps.legend import Legend
from fieldscale.zones.prescription import in_degrees
from fieldscale.zones.result import Delineation

FORMAT_VERSION = 1
CERTAINTY = Legend(title="Certainty of the zone", bands=("probability",), ramp="cividis")


def zone_paths(zoning: Delineation, path: Path) -> dict[str, Path]:
    """Return the files that `write_zones` makes for the GeoPackage `path`, less side files."""
    paths = {
        "polygons": path,
        "raster": path.with_suffix(".tif"),
        "summary": path.with_suffix(".json"),
    }
    endings = {}
    if zoning.certainty is not None:
        endings["certainty"] = "certainty.tif"
    if zoning.pivot is not None:
        endings |= {"sectors": "pivot.gpkg", "angles": "pivot.csv"}
    if zoning.prescription is not None:
        endings |= {"prescription": "prescription.shp", "zipped": "prescription.zip"}
        if zoning.prescription.setpoint is not None:
            endings["isoxml"] = "isoxml.zip"
    return paths | {key: path.with_name(f"{path.stem}_{end}") for key, end in endings.items()}


def write_zones(zoning: Delineation, path: Path) -> list[Path]:
    """Write the GeoPackage `path` and the files beside it."""
    paths = zone_paths(zoning, path)
    colours = zone_colours(len(zoning.polygons))
    write_vector(zoning.polygons, path)
    _write_polygon_style(path.with_suffix(".qml"), zoning, colours)
    _write_raster(paths["raster"], zoning.raster, zoning, band="zone", nodata=0, colours=colours)
    write_json({"format_version": FORMAT_VERSION, **zoning.summary()}, paths["summary"])
    if zoning.certainty is not None:
        _write_raster(paths["certainty"], zoning.certainty, zoning, band="certainty", nodata=np.nan)
        write_style(paths["certainty"].with_suffix(".qml"), CERTAINTY, [])
    if zoning.pivot is not None:
        write_vector(zoning.pivot.sectors, paths["sectors"])
        write_csv(zoning.pivot.table(zoning.measures).round(3), paths["angles"])
    if zoning.prescription is not None:
        # Controllers want WGS 84, one numeric column, and polygons of one part.
        write_vector(in_degrees(zoning.prescription.patches), paths["prescription"])
        write_zipped_shapefile(zoning.prescription, paths["zipped"])
        if "isoxml" in paths:
            write_isoxml(zoning.prescription, paths["isoxml"], path.stem)
    return list(paths.values())


def zone_colours(count: int) -> list[tuple[int, ...]]:
    """Return red, green and blue (0 to 255) for each zone: light to dark, and colour-blind safe."""
    from matplotlib import colormaps

    ramp = colormaps["YlGnBu"](np.linspace(0.12, 0.85, count), bytes=True)
    return [tuple(colour) for colour in ramp[:, :3].tolist()]


def _write_raster(
    path: Path,
    cells: NDArray[Any],
    zoning: Delineation,
    *,
    band: str,
    nodata: float,
    colours: list[tuple[int, ...]] | None = None,
) -> None:
    # Built in memory, so that a full disk is an ordinary OSError.
    with rasterio.MemoryFile() as memory:
        with memory.open(
            driver="COG",
            height=cells.shape[0],
            width=cells.shape[1],
            count=1,
            dtype=cells.dtype,
            crs=zoning.polygons.crs or LOCAL_METRES,
            transform=zoning.transform,
            nodata=nodata,
            compress="deflate",
            overview_resampling="nearest",
        ) as raster:
            raster.descriptions = (band,)
            if colours:
                raster.write_colormap(1, dict(enumerate(colours, start=1)))
            raster.write(cells, 1)
        path.write_bytes(memory.read())


def _write_polygon_style(path: Path, zoning: Delineation, colours: list[tuple[int, ...]]) -> None:
    root = Element("qgis", version="3.22.0", styleCategories="Symbology")
    renderer = SubElement(root, "renderer-v2", type="categorizedSymbol", attr="zone")
    categories, symbols = SubElement(renderer, "categories"), SubElement(renderer, "symbols")
    for zone, (label, colour) in enumerate(zip(zoning.labels(), colours, strict=True), start=1):
        key = str(zone)
        SubElement(categories, "category", value=key, symbol=key, label=label, render="true")
        symbol = SubElement(symbols, "symbol", name=key, type="fill", alpha="1")
        fill = SubElement(symbol, "layer", {"class": "SimpleFill", "enabled": "1"})
        settings = SubElement(fill, "Option", type="Map")
        for name, value in (("color", (*colour, 255)), ("outline_color", (34, 34, 34, 255))):
            text = ",".join(map(str, value))
            SubElement(settings, "Option", name=name, type="QString", value=text)
    indent(root)
    ElementTree(root).write(path, encoding="utf-8")
