"""What HYDRUS's graphical program needs to open a project (manual, tables B.3 and B.5)."""

import re
import struct
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from fieldscale.support.phrases import numbered_apart

_WINDOWS_DEVICE = r"(?i)con|prn|aux|nul|(com|lpt)\d"
_SETTINGS = """\
;
[Main]
HYDRUS_Version=4
WaterFlow=1
SoluteTransport=0
Unsatchem=0
HP1=0
HeatTransport=0
EquilibriumAdsorption=1
MobileImmobile=0
RootWaterUptake={uptake:d}
RootGrowth={growth:d}
MaterialNumbers={materials}
SubregionNumbers={regions}
SpaceUnit=cm
TimeUnit=days
PrintTimes={prints}
NumberOfSolutes=0
InitialCondition=0
;
[Profile]
NumberOfNodes={nodes}
ProfileDepth={depth:g}
ObservationNodes={observed}
GridVisible=1
SnapToGrid=1
ProfileWidth=80
LeftMargin=40
GridOrgX=0
GridOrgY=0
GridDX=5
GridDY=5
"""


def write_interface_files(folder: Path, heading: str, **settings: float) -> None:
    """Write HYDRUS1D.DAT and DESCRIPT.TXT in `folder`, and NAME.h1d beside it."""
    # Only Windows programs read these.
    for name, text in (
        ("HYDRUS1D.DAT", _SETTINGS.format(**settings)),
        ("DESCRIPT.TXT", f"Pcp_File_Version=1\n{heading}\n"),
    ):
        (folder / name).write_text(text, encoding="ascii", newline="\r\n")
    (folder.parent / f"{folder.name}.h1d").write_bytes(_empty_compound_file())


def _empty_compound_file() -> bytes:
    """Return an empty Microsoft compound file, in which HYDRUS keeps only its windows' state."""
    free, end, table = -1, -2, -3  # marks in place of a sector's number
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack("<16x5H6x", 0x3E, 3, 0xFFFE, 9, 6)
    # The allocation table is sector 0 and the directory sector 1. There are no small streams.
    header += struct.pack("<10i", 0, 1, 1, 0, 4096, end, 0, end, 0, 0)
    entry = struct.Struct("<64sHBB3i36xiQ")
    root = entry.pack("Root Entry".encode("utf-16-le"), 22, 5, 1, free, free, free, end, 0)
    unused = entry.pack(b"", 0, 0, 0, free, free, free, 0, 0)
    sectors = header, struct.pack("<2i", table, end), root + 3 * unused
    return b"".join(sector.ljust(512, b"\xff") for sector in sectors)


def folder_names(names: Iterable[str]) -> list[str]:
    """Return a different folder name for each name, which every system and HYDRUS can open.

    >>> folder_names(["Süd 1", "../a", "A", "NUL"])
    ['Sud_1', 'a', 'A_2', 'NUL_']
    """
    stems = (re.sub(r"[^A-Za-z0-9-]+", "_", plain_text(name))[:40].strip("_-") for name in names)
    safe = (f"{stem}_" if re.fullmatch(_WINDOWS_DEVICE, stem) else stem or "site" for stem in stems)
    return numbered_apart(safe, str.lower)


def plain_text(text: str) -> str:
    """Return `text` in ASCII, without its accents."""
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
