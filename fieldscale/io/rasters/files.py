"""Rasters on this machine, by the names that GDAL and QGIS give them. Nothing here is fetched."""

import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from rasterio.io import DatasetReader

from fieldscale.errors import InputError
from fieldscale.io.formats import limits
from fieldscale.io.formats.file_names import FilePath, split_layer
from fieldscale.io.formats.sources import is_raster

# Formats that hold their own cells. Others, such as WMS, can point GDAL at any address.
_DRIVERS = (
    *("GTiff", "GPKG", "netCDF", "HDF5", "HDF5Image", "HDF4", "HDF4Image", "JP2OpenJPEG", "GRIB"),
    *("AAIGrid", "GRASSASCIIGrid", "AIG", "HFA", "SAGA", "EHdr", "ENVI", "RST", "RRASTER"),
    *("GSAG", "GSBG", "GS7BG", "PCRaster", "ILWIS", "NWT_GRD", "ZMap", "GXF", "XYZ", "Zarr"),
    *("DTED", "SRTMHGT", "USGSDEM", "BT", "HF2", "SIGDEM", "BAG"),
    *("PNG", "JPEG", "GIF", "BMP", "WEBP", "MBTiles"),
)
_SUFFIXES = (
    *(".nc", ".nc4", ".h5", ".hdf", ".hdf5", ".jp2", ".j2k", ".grib", ".grib2", ".grb", ".grb2"),
    *(".adf", ".flt", ".bsq", ".bip", ".rst", ".gri", ".map", ".mpr", ".hgt", ".dem", ".bt"),
    *(".dt0", ".dt1", ".dt2", ".gxf", ".bag", ".zarr", ".mbtiles", ".sg-grd-z"),
    *(".png", ".jpg", ".jpeg", ".gif", ".bmp", ".webp"),
)
_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"\x89HDF", b"\x00\x00\x00\x0cjP  ")
_SUBDATASET = re.compile(
    r'(NETCDF|HDF5|GPKG|ZARR):(?:"([^"]+)"|((?:[a-z]:(?=[\\/]))?[^:"]+))(?::(.+))?', re.IGNORECASE
)
_ARCHIVED = re.compile(
    r"(/vsi(?:zip|tar)/)(.+?\.(?:zip|tar|tgz|tar\.gz))([/\\].+)?|(/vsigzip/)(.+)"
)
_REMOTE = re.compile(r"://|^[/\\]vsi|^\s*<")
_NAMES_A_SOURCE = re.compile(r"source(filename|dataset)|dempath|.*_(dataset|file|filename.*)")
_DEEPEST_NESTING = 8


@dataclass(frozen=True)
class RasterFile:
    """A file, and the variable or table in it. GDAL reads it as `before` + path + `after`."""

    path: Path
    part: str | None = None
    before: str = ""
    after: str = ""

    @classmethod
    def named(cls, name: FilePath) -> "RasterFile":
        """Parse a name such as FILE, FILE#PART, NETCDF:"FILE":PART or /vsizip/ARCHIVE/FILE."""
        text = os.fspath(name)
        path, part = split_layer(text, None)
        if os.access(path, os.F_OK):
            return cls(path, part)
        if found := _SUBDATASET.fullmatch(text):
            driver, file = found[1].upper(), found[2] or found[3]
            quote, rest = "" if driver == "GPKG" else '"', f":{found[4]}" if found[4] else ""
            before, after, part = f"{driver}:{quote}", quote + rest, found[4]
        elif found := _ARCHIVED.fullmatch(text):
            before, file, after = found[1] or found[4], found[2] or found[5], found[3] or ""
            if not Path(file).exists() and Path("/", file).exists():
                file = f"/{file}"  # a Path has joined the two slashes before an absolute name
        else:
            before, file, after = "", text, ""
        if _REMOTE.search(file) or (not before and re.match(r"\w{2,}:[/\"<]|\w{2,}:\w+:/", text)):
            raise InputError(
                f"{text}: it is not a file on this machine, and fieldscale fetches nothing. "
                "Save the layer as a GeoTIFF."
            )
        return cls(Path(file).expanduser(), part and part.strip("/"), before, after)

    @property
    def stem(self) -> str:
        """A short name for what the raster holds."""
        return Path(self.part or self.after or self.path).stem

    def is_raster(self) -> bool:
        """Tell whether the file is a grid, and not a table or a vector file."""
        if self.before or (self.path.is_dir() and _is_grid_folder(self.path)):
            return True
        if is_raster(self.path) or self.path.suffix.lower() in _SUFFIXES:
            return True
        start = _start_of(self.path)
        if start.startswith(b"SQLite format"):
            return _holds_only_grids(self.path, self.part)
        has_header = self.path.with_suffix(".hdr").is_file() and b"\0" in start
        return has_header or start.startswith(_SIGNATURES) or self._is_virtual()

    def open(self, part: str | None = None) -> Any:
        """Open the file as a rasterio data set.

        `part` chooses among several variables, if the name does not.
        """
        raster = self._open(depth=0)
        if not (parts := _variables_of(raster)):
            return raster
        raster.close()
        wanted = (self.part or part or "").partition("#")[0].casefold()
        chosen = [each for name, each in parts.items() if name.casefold() == wanted]
        if not chosen:
            raise InputError(
                f"{self.path}: it holds the rasters {', '.join(parts)}. "
                f"Choose one, as in {self.path.name}#{next(iter(parts))}."
            )
        return chosen[0]._open(depth=0)

    def variables(self) -> list[str]:
        """Return the names of the file's variables, if it has several."""
        with self._open(depth=0) as raster:
            return list(_variables_of(raster))

    def _open(self, depth: int) -> Any:
        if depth > _DEEPEST_NESTING:
            raise InputError(f"{self.path}: it refers to itself. Save the layer as a GeoTIFF.")
        if not (self.path.is_dir() and _is_grid_folder(self.path)):
            limits.check_file(self.path)
        virtual = self._is_virtual()
        for source in [*self._side_files(), *(self._sources() if virtual else ())]:
            try:
                source._open(depth + 1).close()
            except InputError as error:
                if depth:
                    raise
                raise InputError(f"{self.path} refers to {error}") from error
        name = f"{self.before}{self.path.resolve()}{self.after}"
        return DatasetReader(name, driver=["VRT"] if virtual else list(_DRIVERS))

    def _is_virtual(self) -> bool:
        return not self.before and self.path.is_file() and b"<VRTDataset" in _start_of(self.path)

    def _side_files(self) -> list["RasterFile"]:
        """Return the files of overviews and masks, which GDAL opens with any driver."""
        paths = (Path(f"{self.path}{suffix}") for suffix in (".ovr", ".msk"))
        return [RasterFile(path) for path in paths if path.is_file() and path.stat().st_size]

    def _sources(self) -> Iterator["RasterFile"]:
        """Yield the rasters that a virtual raster reads."""
        limits.check_file(self.path, limits.JSON_BYTES)
        root = ElementTree.fromstring(self.path.read_bytes())
        raw = {child for band in root.iter() if _is_raw_band(band) for child in band}
        for element in root.iter():
            options = {key.lower(): value for key, value in element.attrib.items()}
            role = options.get("key") or options.get("name") or ""
            names = [value for key, value in options.items() if _NAMES_A_SOURCE.fullmatch(key)]
            tag = element.tag.rpartition("}")[2].lower()
            if _NAMES_A_SOURCE.fullmatch(role.lower() if tag == "argument" else tag) or (
                role.upper() in ("X_DATASET", "Y_DATASET", "OVERVIEW_FILE", "ROOT_PATH")
            ):
                names.append((element.text or "").strip())
            for name in names:
                try:
                    source = RasterFile.named(name)
                except InputError as error:
                    raise InputError(f"{self.path} refers to {error}") from error
                if options.get("relativetovrt", "1" if element in raw else "0") != "0":
                    source = replace(source, path=self.path.resolve().parent / source.path)
                if element in raw:
                    limits.check_file(source.path)
                else:
                    yield source


def _variables_of(raster: Any) -> dict[str, RasterFile]:
    listed = [name for key, name in raster.tags(ns="SUBDATASETS").items() if "_NAME" in key]
    files = () if raster.count else map(RasterFile.named, listed)
    return {each.part or "": each for each in files}


def _is_raw_band(element: ElementTree.Element) -> bool:
    return element.get("subClass", "").lower() == "vrtrawrasterband"


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(1024)


def _is_grid_folder(path: Path) -> bool:
    return path.suffix.lower() == ".zarr" or (path / "hdr.adf").is_file()


def _holds_only_grids(path: Path, table: str | None) -> bool:
    """Tell whether a GeoPackage, or the `table` in it, has tiles and no features."""
    try:
        address = f"{path.resolve().as_uri()}?mode=ro&immutable=1"
        with closing(sqlite3.connect(address, uri=True)) as database:
            rows = database.execute("SELECT table_name, data_type FROM gpkg_contents").fetchall()
    except sqlite3.Error:
        return False
    named = {kind for name, kind in rows if name in (table, (table or "").partition("#")[0])}
    kinds = named or {kind for _, kind in rows}  # the name may be that of a band
    return bool(kinds) and kinds <= {"tiles", "2d-gridded-coverage"}
