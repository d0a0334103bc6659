"""KML, KMZ and GPX, as Google Earth, phones and receivers save them.

GDAL's drivers split such a file into a layer for each folder, and which attributes they keep
depends on how GDAL was built. Here every placemark is a row, and no link is ever followed.
"""

import html
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import geopandas as gpd
import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from fieldscale.errors import InputError
from fieldscale.io.formats import limits
from fieldscale.io.formats.encodings import to_utf8
from fieldscale.io.formats.in_memory import frame_as_table
from fieldscale.io.tables.table import Table, quoted, quoted_list
from fieldscale.io.tables.units import fold

FOLDER = "folder"
"""The column that names the folder of each placemark."""
_Row = dict[str, Any]
_GPX_LAYERS = {
    "waypoints": "wpt",
    "track_points": "trkpt",
    "route_points": "rtept",
    "tracks": "trk",
    "routes": "rte",
}
_CELLS_OF_A_ROW = re.compile(r"<t[dh]\b[^<>]*>([^<>]*)</t[dh]>\s*<td\b[^<>]*>([^<>]*)</td>", re.I)


def read_markup(path: Path, layer: str | None, shape: str) -> Table:
    """Read the features of a KML, KMZ or GPX file, one to a row."""
    root = _parsed(path, _unpacked(path))
    try:
        if root.tag == "gpx":
            rows, names = _gpx_rows(root, layer, shape)
        elif root.tag in ("kml", "Document", "Folder", "Placemark"):
            rows = list(_placemarks(root))
            names = [name.text or "" for name in root.iterfind("Document/name")]
        else:
            raise InputError(
                f"{path}: it is XML ({quoted(root.tag)}), but neither KML nor GPX. "
                "Save it as one of those, or as CSV, xlsx or GeoPackage."
            )
    except InputError:
        raise
    except (ValueError, shapely.errors.ShapelyError) as error:
        raise InputError(
            f"{path}: some of its coordinates are damaged ({quoted(error)}). Export it again."
        ) from error
    if not rows:
        linked = root.find(".//NetworkLink") is not None
        raise InputError(
            f"{path}: it only links to data elsewhere. Export the places themselves."
            if linked
            else f"{path}: it holds no point, line or polygon. Export it again with its places."
        )
    limits.check_shape(str(path), len(rows), len(set().union(*rows)))
    return replace(frame_as_table(gpd.GeoDataFrame(rows, crs=4326), str(path)), titles=tuple(names))


def _unpacked(path: Path) -> bytes:
    limits.check_file(path)
    if not zipfile.is_zipfile(path):
        limits.check_file(path, limits.BYTES)
        return path.read_bytes()
    members = limits.archive_members(path)
    found = [m for m in members if m.lower().endswith((".kml", ".gpx")) and "__MACOSX" not in m]
    main = [m for m in found if m.lower() == "doc.kml"] or found
    if len(main) != 1:
        raise InputError(
            f"{path}: the archive should hold one KML file, but has {quoted_list(members)}. "
            "Unpack it and name the file."
        )
    try:
        with zipfile.ZipFile(path) as archive:
            size = archive.getinfo(main[0]).file_size
            limits.check_limit(str(path), size, limits.KMZ_BYTES, "bytes when unpacked")
            with archive.open(main[0]) as file:
                return file.read(size)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{path}: the file is damaged or cut short. Save it again.") from error


def _parsed(path: Path, data: bytes) -> Element:
    """Parse XML into a tree whose tags have no prefixes.

    Google Earth itself writes prefixes that it does not declare.
    """

    def refuse_entity(*_: object) -> None:
        raise InputError(f"{path}: it defines XML entities, which no KML or GPX file needs.")

    builder, parser = TreeBuilder(), expat.ParserCreate("utf-8")
    parser.buffer_text = True
    parser.StartElementHandler = lambda tag, pairs: builder.start(tag.rpartition(":")[2], pairs)
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(to_utf8(data, str(path))[0].lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(
            f"{path}: it is damaged or cut short ({error}). Export it again."
        ) from error
    return builder.close()


def _placemarks(root: Element) -> Iterator[_Row]:
    waiting: list[tuple[Element, str | None]] = [(root, None)]
    while waiting:
        element, folder = waiting.pop()
        if element.tag != "Placemark":
            folder = _text(element.find("name")) if element.tag == "Folder" else folder
            waiting += [(child, folder) for child in reversed(element)]
        elif shapes := list(_kml_shapes(element)):
            row = {"name": _text(element.find("name")), FOLDER: folder} | _attributes(element)
            whole = shapes[0] if len(shapes) == 1 else shapely.GeometryCollection(shapes)
            yield {key: value for key, value in row.items() if value} | {"geometry": whole}


def _attributes(placemark: Element) -> _Row:
    found = {e.get("name", ""): _text(e.find("value")) for e in placemark.iter("Data")}
    found |= {e.get("name", ""): _text(e) for e in placemark.iter("SimpleData")}
    description = _text(placemark.find("description")) or ""
    # ArcGIS writes the attributes as a table in the description.
    pairs = [map(html.unescape, pair) for pair in _CELLS_OF_A_ROW.findall(description)]
    described = {name.strip(): value.strip() for name, value in pairs}
    return found or described or {"description": description}


def _kml_shapes(placemark: Element) -> Iterator[BaseGeometry]:
    for element in [placemark, *placemark.iter("MultiGeometry"), *placemark.iter("MultiTrack")]:
        for child in element:
            if child.tag == "Polygon":
                outer, inner = (
                    [_kml_points(e.text) for e in child.iterfind(f"{side}/LinearRing/coordinates")]
                    for side in ("outerBoundaryIs", "innerBoundaryIs")
                )
                if outer and len(outer[0]) > 2:
                    yield shapely.Polygon(outer[0], [ring for ring in inner if len(ring) > 2])
            elif child.tag in ("Point", "LineString", "LinearRing"):
                yield from _path(_kml_points(child.findtext("coordinates")))
            elif child.tag == "Track":
                fixes = (",".join((e.text or "").split()) for e in child.iter("coord"))
                yield from _path(_kml_points(" ".join(fixes)))


def _kml_points(text: str | None) -> np.ndarray:
    tuples = re.sub(" ?, ?", ",", " ".join((text or "").split())).split()
    points = np.array([item.split(",")[:2] for item in tuples], dtype=float)
    if len(points) and (points.shape[1] != 2 or not np.isfinite(points).all()):
        raise ValueError(tuples[0])
    return points


def _path(points: np.ndarray) -> Iterator[BaseGeometry]:
    if len(points):
        yield shapely.Point(points[0]) if len(points) == 1 else shapely.LineString(points)


def _gpx_rows(root: Element, layer: str | None, shape: str) -> tuple[list[_Row], list[str]]:
    """Return the rows and the name of a GPX layer.

    By default points are the waypoints, and an outline is the tracks.
    """
    names = list(_GPX_LAYERS)
    if fold(layer or "") in names:
        names = [fold(layer or "")]
    elif shape == "Polygon":
        names = ["tracks", "routes", "waypoints"]
    for name in names:
        elements = root.iter(_GPX_LAYERS[name])
        rows = [_gpx_line(e) if name in ("tracks", "routes") else _gpx_point(e) for e in elements]
        if rows := [row for row in rows if not row["geometry"].is_empty]:
            return rows, [name]
    return [], []


def _gpx_point(element: Element) -> _Row:
    row = {e.tag: text for e in element.iter() if e is not element and (text := _text(e))}
    if "time" in row:  # When the place was marked, which is not the time of a reading.
        row["gps_time"] = row.pop("time")
    return row | {"geometry": shapely.Point(_gpx_place(element))}


def _gpx_line(element: Element) -> _Row:
    parts = [
        [_gpx_place(fix) for fix in part if fix.tag in ("trkpt", "rtept")]
        for part in element.findall("trkseg") or [element]
    ]
    lines = shapely.MultiLineString([part for part in parts if len(part) > 1])
    return {"name": _text(element.find("name")), "geometry": lines}


def _gpx_place(element: Element) -> tuple[float, float]:
    x, y = (float(element.get(axis, "").replace(",", ".")) for axis in ("lon", "lat"))
    if not np.isfinite(x + y):
        raise ValueError(f"{x}, {y}")
    return x, y


def _text(element: Element | None) -> str | None:
    return None if element is None else (element.text or "").strip() or None
