"""Prescriptions for terminals: a zipped shapefile, and ISOXML (ISO 11783-10, version 3)."""

from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree.ElementTree import Element, SubElement, indent, tostring
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import numpy as np
import shapely

from fieldscale.io.formats.writers import write_vector
from fieldscale.version import __version__
from fieldscale.zones.prescription import Prescription, in_degrees

_GRID = "GRD00001"
_LONGEST_NAME = 32
# The codes of the task's treatment zones.
_IN_GRID, _POSITION_LOST, _OUT_OF_FIELD = "0", "1", "2"


def write_zipped_shapefile(prescription: Prescription, path: Path) -> None:
    """Write a zipped shapefile of few and simple polygons in WGS 84, with the column `rate`."""
    with TemporaryDirectory(dir=path.parent) as folder:
        write_vector(in_degrees(prescription.simplified), Path(folder, f"{path.stem}.shp"))
        _write_zip(path, {part.name: part.read_bytes() for part in sorted(Path(folder).iterdir())})


def write_isoxml(prescription: Prescription, path: Path, name: str) -> None:
    """Write a zip file whose folder TASKDATA holds the field `name`, its boundary and a task.

    The standard names attributes by letter, so a comment gives their meanings in order.
    """
    assert prescription.setpoint is not None
    identifier, steps = prescription.setpoint
    name = "".join(filter(str.isprintable, name))[:_LONGEST_NAME]
    root = Element(
        "ISO11783_TaskData",
        VersionMajor="3",
        VersionMinor="3",
        ManagementSoftwareManufacturer="fieldscale",
        ManagementSoftwareVersion=__version__,
        DataTransferOrigin="1",
    )
    # Terminals file a field under a customer and a farm.
    SubElement(root, "CTR", A="CTR1", B="Customer")
    SubElement(root, "FRM", A="FRM1", B="Farm", I="CTR1")
    _add_field(root, prescription, name)
    SubElement(root, "PDT", A="PDT1", B="Water" if prescription.unit.is_depth else "Product")
    # Its id, name, customer, farm, field and status (planned), and the zones to fall back on.
    task = SubElement(root, "TSK", A="TSK1", B=name, C="CTR1", D="FRM1", E="PFD1", G="1")
    task.attrib |= {"H": _POSITION_LOST, "I": _POSITION_LOST, "J": _OUT_OF_FIELD}
    for code, title, rate in (
        (_IN_GRID, "Grid", 0.0),
        (_POSITION_LOST, "Position lost", prescription.mean_rate),
        (_OUT_OF_FIELD, "Out of field", 0.0),
    ):
        zone = SubElement(task, "TZN", A=code, B=title)
        # The data identifier, the value, the product, and how to show the value.
        SubElement(zone, "PDV", A=f"{identifier:04X}", B=f"{rate * steps:.0f}", C="PDT1", E="VPN1")
    cells = _add_grid(task, prescription, steps)
    # The terminal shows (value + B) × C, with D decimals and the unit E.
    scale = np.format_float_positional(1 / steps, 9, fractional=False, trim="-")
    decimals = "0" if prescription.mean_rate >= 1000 else "2"
    SubElement(root, "VPN", A="VPN1", B="0", C=scale, D=decimals, E=prescription.unit.name)
    indent(root)
    text = b'<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, encoding="utf-8") + b"\n"
    _write_zip(path, {"TASKDATA/TASKDATA.XML": text, f"TASKDATA/{_GRID}.bin": cells})


def _add_field(root: Element, prescription: Prescription, name: str) -> None:
    outline = prescription.patches[["geometry"]].dissolve()
    area = f"{outline.area.sum():.0f}"
    field = SubElement(root, "PFD", A="PFD1", C=name, D=area, E="CTR1", F="FRM1")
    for part in in_degrees(outline.set_geometry(outline.simplify(0.1))).geometry:
        boundary = SubElement(field, "PLN", A="1")
        for index, ring in enumerate(shapely.get_rings(part)):
            line = SubElement(boundary, "LSG", A="2" if index else "1")  # a hole, or the outside
            for lon, lat in ring.coords:
                SubElement(line, "PNT", A="2", C=f"{lat:.9f}", D=f"{lon:.9f}")


def _add_grid(task: Element, prescription: Prescription, steps: float) -> bytes:
    """Add a grid of type 2 to the task, and return its values from the south-west corner on."""
    grid = prescription.grid()
    cells = np.rint(grid.rates * steps).astype("<i4").tobytes()
    rows, columns = grid.rates.shape
    place = {"A": grid.south, "B": grid.west, "C": grid.height, "D": grid.width}
    # The columns, rows, file, its length, the type, and the zone that says what a value means.
    layout = {"E": columns, "F": rows, "G": _GRID, "H": len(cells), "I": 2, "J": _IN_GRID}
    attributes = {key: f"{degrees:.9f}" for key, degrees in place.items()}
    SubElement(task, "GRD", attributes | {key: str(value) for key, value in layout.items()})
    return cells


def _write_zip(path: Path, files: Mapping[str, bytes]) -> None:
    with ZipFile(path, "w") as archive:
        for name, content in files.items():
            entry = ZipInfo(name)  # with no date, so that the same run gives the same bytes
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content, ZIP_DEFLATED)
