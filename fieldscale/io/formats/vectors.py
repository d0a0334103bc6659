"""GeoPackages, shapefiles, GeoJSON and Parquet."""

import json
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pyogrio

from fieldscale.errors import InputError
from fieldscale.io.formats import limits
from fieldscale.io.formats.encodings import to_utf8
from fieldscale.io.formats.in_memory import as_frame, frame_as_table
from fieldscale.io.formats.workbooks import choose_layer
from fieldscale.io.tables.table import Table, quoted, quoted_list
from fieldscale.support.notes import worry
from fieldscale.support.phrases import counted

ZIPPED = (".shp", ".gpkg", ".geojson")
_SNIFFED_BYTES = 65_536


def read_vector(path: Path, layer: str | None, shape: str) -> Table:
    """Read the layer asked for, or else the only one of `shape` ("Point" or "Polygon")."""
    with _reading(path):
        return _read_layer(path, _sources(path), layer, shape)


def read_geojson(path: Path, layer: str | None, shape: str) -> Table:
    """Read GeoJSON, one of its relatives, or a JSON list of records as a table."""
    limits.check_file(path, limits.BYTES)
    text = to_utf8(path.read_bytes(), str(path))[0].strip()
    _refuse_pointer(path, text)
    with _reading(path):
        if text.startswith(b"["):
            limits.check_limit(str(path), len(text), limits.JSON_BYTES, "bytes")
            return frame_as_table(as_frame(json.loads(text)), str(path))
        if not text.startswith((b"{", b"\x1e")):
            raise ValueError("it is not JSON")
        table = _read_layer(path, {path.name: text}, layer, shape)
    # GDAL passes over a feature that breaks the standard.
    if (lost := len(re.findall(rb'"geometry"\s*:\s*\{', text)) - len(table.cells)) > 0:
        fault = f'{counted(lost, "feature")} could not be read. Each needs "type": "Feature".'
        table.note(worry("rows-dropped", fault))
    return table


def _read_layer(
    path: Path, sources: Mapping[str, str | bytes], layer: str | None, shape: str
) -> Table:
    # A layer is opened by its number: one without a name gets a new name at each opening.
    layers = {}
    for member, source in sources.items():
        by_member = len(sources) > 1 and member.lower().endswith(".shp")
        for number, (name, kind) in enumerate(pyogrio.list_layers(source)):
            stem = Path(member).stem if name in layers else name
            layers[member if by_member or stem in layers else stem] = (source, number, kind or "")
    layers.pop("layer_styles", None)  # QGIS keeps its styles there.
    layer = next((key for key in layers if layer == Path(key).stem and layer not in layers), layer)
    fitting = [key for key, (_, _, kind) in layers.items() if shape in kind]
    title = choose_layer(path, "layer", list(layers), fitting or list(layers), layer)
    source, number, _ = layers[title]
    info = pyogrio.read_info(source, layer=number)
    limits.check_shape(str(path), info["features"], len(info["fields"]))
    frame = gpd.read_file(source, layer=number, engine="pyogrio", on_invalid="fix")
    table = frame_as_table(frame, str(path))
    return replace(table, titles=(title, Path(title).stem), layers=tuple(layers))


def read_parquet(path: Path) -> pd.DataFrame:
    """Read a Parquet file, with its geometry if it is GeoParquet."""
    from pyarrow import parquet

    with _reading(path):
        about = parquet.read_metadata(path)
        limits.check_shape(str(path), about.num_rows, about.num_columns)
        unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        limits.check_limit(str(path), unpacked, limits.BYTES, "bytes when unpacked")
        frame = (
            gpd.read_parquet(path) if b"geo" in (about.metadata or {}) else pd.read_parquet(path)
        )
        for _, text in frame.select_dtypes("string").items():
            pa.array(text).validate(full=True)  # Arrow takes a file's word that it is UTF-8.
    frame.attrs = {}
    return frame


def _sources(path: Path) -> dict[str, str | bytes]:
    """Return what to hand to GDAL, by name: the file itself, or each data set in an archive."""
    suffix = path.suffix.lower()
    if suffix == ".zip":
        members = limits.archive_members(path)
        found = [m for m in members if m.lower().endswith(ZIPPED) and "__MACOSX" not in m]
        if not found:
            raise InputError(
                f"{path}: the archive holds no shapefile or GeoPackage, only "
                f"{quoted_list(members)}. Unpack it and name the file."
            )
        with zipfile.ZipFile(path) as archive:
            for member in found:
                with archive.open(member) as file:
                    _refuse_pointer(path, file.read(_SNIFFED_BYTES))
        return {member: f"/vsizip/{{{path.resolve()}}}/{member}" for member in found}
    if suffix == ".shp" and not any(path.with_suffix(s).exists() for s in (".shx", ".SHX")):
        raise InputError(
            f"{path}: a shapefile is several files, and {path.stem}.shx is missing. "
            "Copy the .shx, .dbf and .prj files beside it."
        )
    with path.open("rb") as file:
        _refuse_pointer(path, file.read(_SNIFFED_BYTES))
    return {path.name: str(path.resolve())}


def _refuse_pointer(path: Path, start: bytes) -> None:
    """Refuse a file that only points to data elsewhere.

    GDAL goes by content, not by name, and a virtual layer sends it to any file or address.
    """
    if re.search(rb'"crs"\s*:\s*\{[^}]{0,400}"(?:href|url)"', start):
        raise InputError(
            f"{path}: it gives its coordinate system as a link, which is not followed. Remove its "
            'member "crs", and name the system with `crs`.'
        )
    pointers = rb"<OGRVRTDataSource|<OGRWFSDataSource|WFS_Capabilities|gdal_streamed_alg"
    if re.search(pointers, start[:_SNIFFED_BYTES]):
        raise InputError(
            f"{path}: it only points to data elsewhere. Save the layer itself, as a GeoPackage."
        )


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # GDAL's remarks on versions, and on Z and M values.
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # GDAL, GEOS, PROJ and Arrow each raise their own kinds.
            raise InputError(
                f"{path}: it is damaged, or is not the kind of file that its name says "
                f"({quoted(error)}). Save it again, for example as a GeoPackage."
            ) from error
