"""How much fieldscale will read. Each limit is checked before the memory is taken."""

import zipfile
from pathlib import Path

from fieldscale.errors import InputError

ROWS = 20_000_000
COLUMNS = 5_000
TABLE_CELLS = 2_000_000_000
EMPTY_CELLS = 20_000_000
WORKBOOK_CELLS = 50_000_000
WORKBOOK_BYTES = 1_000_000_000
BYTES = 4_000_000_000
JSON_BYTES = 500_000_000
KMZ_BYTES = 100_000_000
RASTER_CELLS = 20_000_000_000

WORKBOOK_PART = "xl/workbook.xml"


def check_limit(name: str, count: int, limit: int, what: str) -> None:
    """Refuse an input that has more than `limit` of `what`."""
    if count > limit:
        raise InputError(
            f"{name}: it has {count:,} {what}, and the limit is {limit:,}. "
            "Split it, or keep only the part that covers the field."
        )


def check_shape(name: str, rows: int, columns: int) -> None:
    """Refuse a table with too many rows, columns or cells."""
    check_limit(name, rows, ROWS, "rows")
    check_limit(name, columns, COLUMNS, "columns")
    check_limit(name, rows * columns, TABLE_CELLS, "cells")


def check_file(path: Path, limit: int | None = None) -> None:
    """Refuse a path that is not a file, is empty, or holds more than `limit` bytes."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file in it.")
        if not path.is_file():
            raise InputError(f"{path}: there is no such file. Check the name and the folder.")
        size = path.stat().st_size
        path.open("rb").close()
    except OSError as error:
        raise InputError(
            f"{path}: it cannot be opened ({error.strerror}). "
            "Close it in other programs and check its permissions."
        ) from error
    if size == 0:
        raise InputError(f"{path}: the file is empty. Save or copy it again.")
    if limit is not None:
        check_limit(str(path), size, limit, "bytes")


def check_text_file(path: Path) -> None:
    """Refuse a text file with too many bytes or lines, without holding it in memory."""
    check_file(path, BYTES)
    if path.stat().st_size > ROWS:
        with path.open("rb") as file:
            lines = sum(block.count(b"\n") for block in iter(lambda: file.read(1 << 20), b""))
        check_limit(str(path), lines, ROWS, "rows")


def archive_members(path: Path) -> list[str]:
    """Return the names in a zip archive (a workbook is one), if it unpacks to a bearable size."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError) as error:
        raise InputError(f"{path}: the file is damaged or cut short. Save it again.") from error
    names = [member.filename for member in members]
    limit = WORKBOOK_BYTES if WORKBOOK_PART in names else BYTES
    check_limit(str(path), sum(m.file_size for m in members), limit, "bytes when unpacked")
    return names
