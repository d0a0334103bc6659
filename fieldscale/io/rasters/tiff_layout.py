"""The bytes of a Cloud Optimized GeoTIFF of float32 bands.

GDAL can write one only as a copy of a finished raster, which costs five times as much as packing
each tile where it is computed. It still supplies the tags that hold the CRS and the bands' names.
"""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from isal import isal_zlib
from numpy.typing import ArrayLike, NDArray

from fieldscale.spatial.grid import TILE

Tags = dict[int, tuple[int, bytes]]
"""The type and the content of each tag, by its number."""

_TEXT, _SHORT, _LONG, _DOUBLE, _LONG8 = 2, 3, 4, 12, 16
_WIDTHS = {_TEXT: 1, _SHORT: 2, _LONG: 4, _DOUBLE: 8, _LONG8: 8}
_FIRST_GEO_TAG, _NODATA = 33550, 42113
_LARGEST_CLASSIC = 2**32 - 1  # bytes; beyond it the file is a BigTIFF
# By this note after the header, GDAL knows that it can fetch a tile in one request.
_PROMISES = (
    b"LAYOUT=IFDS_BEFORE_DATA\nBLOCK_ORDER=ROW_MAJOR\nBLOCK_LEADER=SIZE_AS_UINT4\n"
    b"BLOCK_TRAILER=LAST_4_BYTES_REPEATED\nKNOWN_INCOMPATIBLE_EDITION=NO\n "
)
_NOTE = b"GDAL_STRUCTURAL_METADATA_SIZE=%06d bytes\n" % len(_PROMISES) + _PROMISES + b"\0"


class Level(NamedTuple):
    """The map or one of its overviews, with the size of each packed tile, row by row."""

    height: int
    width: int
    sizes: NDArray[np.int64]


def packed(tile: NDArray[np.float32]) -> bytes:
    """Return a whole tile (bands, rows, columns) as stored, between its length and last bytes.

    TIFF's predictor for floats sorts a row's bytes by significance, and takes each one's difference
    from that of the cell before.
    """
    bands, rows, _ = tile.shape
    cells = np.stack(tuple(tile.astype("<f4", copy=False)), axis=-1).reshape(rows, -1, 1)
    planes = cells.view(np.uint8).swapaxes(1, 2)[:, ::-1].reshape(rows, -1)
    changes = planes.copy()
    np.subtract(planes[:, bands:], planes[:, :-bands], out=changes[:, bands:])
    data = isal_zlib.compress(changes.data, 1)
    return b"".join([struct.pack("<I", len(data)), data, data[-4:]])


def geo_tags(tiff: bytes) -> Tags:
    """Return the tags that GeoTIFF and GDAL add, from a little-endian classic TIFF."""
    (start,) = struct.unpack_from("<I", tiff, 4)
    (count,) = struct.unpack_from("<H", tiff, start)
    tags = {}
    for entry in range(start + 2, start + 2 + 12 * count, 12):
        number, kind, length, offset = struct.unpack_from("<HHII", tiff, entry)
        if number >= _FIRST_GEO_TAG:
            size = length * _WIDTHS[kind]
            offset = offset if size > 4 else entry + 8
            tags[number] = kind, tiff[offset : offset + size]
    return tags


def head(levels: Sequence[Level], bands: int, geo: Tags) -> bytes:
    """Return all the bytes that precede the tiles.

    The tiles follow from the smallest overview to the map itself.
    """
    totals = [int(level.sizes.sum()) for level in levels]
    tiles = sum(level.sizes.size for level in levels)
    big = sum(totals) + 8 * tiles + 2**20 > _LARGEST_CLASSIC
    start = len(_head(levels, [0] * len(levels), bands, geo, big))
    starts = [start + sum(totals[index + 1 :]) for index in range(len(levels))]
    return _head(levels, starts, bands, geo, big)


def _head(levels: Sequence[Level], starts: list[int], bands: int, geo: Tags, big: bool) -> bytes:
    word, counter, width = ("Q", "Q", 8) if big else ("I", "H", 4)
    directories = [
        _tags(level, start, bands, big) | ({254: _numbers(_LONG, 1)} if index else geo)
        for index, (level, start) in enumerate(zip(levels, starts, strict=True))
    ]
    sizes = [struct.calcsize(counter) + len(tags) * (4 + 2 * width) + width for tags in directories]
    first = 2 * width + len(_NOTE)
    version = struct.pack("<HHH", 43, 8, 0) if big else struct.pack("<H", 42)
    text = b"II" + version + struct.pack(f"<{word}", first) + _NOTE
    contents, end = b"", first + sum(sizes)
    for tags in directories:
        text += struct.pack(f"<{counter}", len(tags))
        for number, (kind, content) in sorted(tags.items()):
            text += struct.pack(f"<HH{word}", number, kind, len(content) // _WIDTHS[kind])
            if len(content) <= width:
                text += content.ljust(width, b"\0")
            else:
                text += struct.pack(f"<{word}", end + len(contents))
                contents += content + bytes(len(content) % 2)
        following = len(text) + width
        text += struct.pack(f"<{word}", following if following < end else 0)
    return text + contents


def _tags(level: Level, start: int, bands: int, big: bool) -> Tags:
    sizes = level.sizes.ravel()
    tags = {
        256: _numbers(_LONG, level.width),
        257: _numbers(_LONG, level.height),
        258: _numbers(_SHORT, [32] * bands),  # bits
        259: _numbers(_SHORT, 8),  # deflated
        262: _numbers(_SHORT, 1),  # not a colour picture
        277: _numbers(_SHORT, bands),
        284: _numbers(_SHORT, 1),  # a cell's bands lie together
        317: _numbers(_SHORT, 3),  # the predictor for floats
        322: _numbers(_SHORT, TILE),
        323: _numbers(_SHORT, TILE),
        324: _numbers(_LONG8 if big else _LONG, start + np.cumsum(sizes) - sizes + 4),
        325: _numbers(_LONG, sizes - 8),
        339: _numbers(_SHORT, [3] * bands),  # floats
        _NODATA: (_TEXT, b"nan\0"),
    }
    return tags | ({338: _numbers(_SHORT, [0] * (bands - 1))} if bands > 1 else {})


def _numbers(kind: int, values: ArrayLike) -> tuple[int, bytes]:
    return kind, np.array(values, f"<u{_WIDTHS[kind]}").tobytes()
