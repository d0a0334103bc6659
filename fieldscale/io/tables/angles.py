"""Coordinates as receivers and phones print them."""

import re

import numpy as np
import pandas as pd

from fieldscale.io.tables.cell_values import labels, numbers
from fieldscale.io.tables.table import TEXT, Table, quoted
from fieldscale.io.tables.units import fold
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import assumed, remark

# The unit of NMEA 0183: degrees and minutes run together, so that 4048.5 is 40°48.5'.
NMEA = "ddmm"
_DECIMALS = r"(?:[.,][0-9]+)?"
_SIXTIETHS = rf"(?:[0-5]?[0-9]{_DECIMALS}|60(?:[.,]0+)?)"
_ANGLE = (
    rf"^(?P<before>[NSEW])? ?(?P<sign>[-+])? ?(?P<degrees>[0-9]{{1,8}}{_DECIMALS})"
    rf"(?:(?: ?(?:°|DEG|D|:) ?| |-)(?P<minutes>{_SIXTIETHS})"
    rf"(?:(?: ?(?:'|M|:) ?| |-)(?P<seconds>{_SIXTIETHS}))?)?"
    r" ?(?:°|DEG|''?|\"|M)? ?,? ?(?P<after>[NSEW])?$"
)
_MARKED = re.compile(
    r"[°º˚]|^[NSEW] ?-?[0-9]|[0-9].*[NSEW]$|[0-9](?:[:d]| deg |[ -][0-9]{1,2}\b)", re.I
)
_DECIMAL_DEGREES = r"[-+]?[0-9]{1,3}\.[0-9]{3,}"
_PAIRS = (
    r"^(?P<a>[NS] ?[0-9][^NSEW]*?)[ ,;/]*(?P<b>[EW] ?[0-9][^NSEW]*)$",
    r"^(?P<a>[EW] ?[0-9][^NSEW]*?)[ ,;/]*(?P<b>[NS] ?[0-9][^NSEW]*)$",
    r"^(?P<a>[0-9][^NSEW]*[NS])[ ,;/]*(?P<b>[0-9][^NSEW]*[EW])$",
    r"^(?P<a>[0-9][^NSEW]*[EW])[ ,;/]*(?P<b>[0-9][^NSEW]*[NS])$",
    # Also inside a link to a map, and before the height and accuracy that survey apps add.
    rf"(?:^[(\[]?|[@=]|GEO:)(?P<a>{_DECIMAL_DEGREES})°?[ ,;/]+(?P<b>{_DECIMAL_DEGREES})",
)
_UTM = (
    r"^(?P<zone>[0-9]{1,2} ?[C-X]) (?P<a>0?[0-9]{6}(?:\.[0-9]+)?)[ ,ME]+"
    r"(?P<b>[0-9]{5,8}(?:\.[0-9]+)?)"
)
_HEMISPHERE_HEADING = re.compile(r"^n.?s|^s.?n|^e.?w|^w.?e|hem|dir|ref|lat|lon|ind|^\(column")
_PLACE_HEADING = re.compile(r"coord|posi|locat|gps|gnss|geo|lat|utm|point|place|map")


def read_pair(
    table: Table, names: tuple[str, str], *, degrees: bool, nmea: bool
) -> tuple[Floats, bool]:
    """Return the (n, 2) coordinates in two columns, and whether their cells are angles.

    `degrees` is whether the headings say so, and `nmea` whether the user said ddmm.
    """
    read = [_read(table, name, table.cells[name]) for name in names]
    sides = [
        side if side is not None else _sides_beside(table, name) if degrees else None
        for name, (_, side, _) in zip(names, read, strict=True)
    ]
    xy = np.column_stack([values for values, _, _ in read])
    return _settled(table, xy, sides, any(angles for *_, angles in read), degrees, nmea)


def read_joint(table: Table) -> tuple[str, Floats, pd.Series | None] | None:
    """Read a column that holds both coordinates, if any: its name, x and y, and UTM zones."""
    for name in table.headings:
        if not _PLACE_HEADING.search(fold(name)) or table.cells[name].dtype.kind != "O":
            continue
        first = _tidied(table.cells[name].dropna()[:20])
        if not any(first.str.extract(p)["a"].notna().any() for p in (_UTM, *_PAIRS)):
            continue
        text = _tidied(labels(table, name))
        if (parts := text.str.extract(_UTM))["a"].notna().any():
            xy = np.column_stack([numbers(table, name, parts[part]) for part in "ab"])
            return name, xy, parts["zone"]
        for pattern in _PAIRS:
            parts = parts.fillna(text.str.extract(pattern))
        # The latitude comes first (ISO 6709), unless the cell or the heading says otherwise.
        lettered = parts["a"].str.contains("[NSEW]").fillna(False)
        by_heading = re.search("(lon|lng).*lat|(?<![a-z])x.?y", fold(name)) is not None
        beyond = (pd.to_numeric(parts["a"], errors="coerce").abs() > 90).any()
        turned = parts["a"].str.contains("[EW]").fillna(False) | (
            ~lettered & (by_heading or beyond)
        )
        cells = parts["a"].where(turned, parts["b"]), parts["b"].where(turned, parts["a"])
        if not lettered.any() and not by_heading and not beyond:
            order = f"column {quoted(name)} was read as the latitude and then the longitude."
            table.note(assumed("axis-order", order))
        (x, east, _), (y, north, _) = (_read(table, name, column) for column in cells)
        xy, _ = _settled(table, np.column_stack([x, y]), [east, north], True, True, False)
        return name, xy, None
    return None


def could_be_nmea(xy: Floats) -> bool:
    """Tell whether numbers too large for degrees would be one field as ddmm.mmmm."""
    size = np.abs(xy[np.isfinite(xy).all(axis=1)])
    if not len(size) or (size.max(axis=0) > [18_000, 9_000]).any() or (size % 100 >= 60).any():
        return False
    return bool(np.median(size[:, 1]) > 90 and np.ptp(_from_nmea(size), axis=0).max() < 0.5)


def _settled(
    table: Table, xy: Floats, sides: list[pd.Series | None], angles: bool, degrees: bool, nmea: bool
) -> tuple[Floats, bool]:
    """Return signed coordinates with the longitude first, and whether they are angles.

    The hemispheres give the signs, and NMEA's ddmm becomes degrees.
    """
    letters = [set() if side is None else set(side.dropna()) for side in sides]
    if all(letters) and letters[0] <= {"N", "S"} and letters[1] <= {"E", "W"}:
        xy, sides = xy[:, ::-1].copy(), sides[::-1]
        table.note(remark("axis-order", "its first coordinate says N or S: it is the latitude."))
    lettered = all(side is not None for side in sides)
    if nmea or (lettered and could_be_nmea(xy) and (degrees or (xy % 1 > 0).any())):
        xy, angles = _from_nmea(xy), True
        table.note(remark("nmea", "its coordinates were read as degrees and minutes, ddmm.mmmm."))
    size = np.abs(xy[np.isfinite(xy).all(axis=1)])
    small = bool(len(size)) and np.median(size) <= 360
    for axis, side in enumerate(sides):
        # In "8249775 S", a UTM northing, the letter is no sign.
        if side is not None and (small or np.median(size[:, axis] if len(size) else 0) < 1e5):
            backwards = side.isin(["S", "W"]).to_numpy(dtype=bool)
            xy[:, axis] = np.where(backwards, -np.abs(xy[:, axis]), xy[:, axis])
    return xy, angles and small


def _from_nmea(xy: Floats) -> Floats:
    return np.sign(xy) * (np.abs(xy) // 100 + np.abs(xy) % 100 / 60)


def _read(table: Table, name: str, cells: pd.Series) -> tuple[Floats, pd.Series | None, bool]:
    """Return a column's numbers, the letters of their hemispheres, and whether they are angles."""
    start = [] if cells.dtype.kind != "O" else [*cells[:500].tolist(), *cells[-100:].tolist()]
    if not any(isinstance(cell, str) and _MARKED.search(cell[:60]) for cell in start):
        return numbers(table, name, cells, any_sign=True), None, False
    text = _tidied(cells)
    parts = text.str.extract(_ANGLE)
    parts = parts.mask(parts == "")
    whole = parts["degrees"].str.replace(",", ".").astype(float).to_numpy()
    others = numbers(table, name, cells.mask(parts["degrees"].notna()), any_sign=True)
    minutes, seconds = (
        parts[part].str.replace(",", ".").astype(float).fillna(0).to_numpy()
        for part in ("minutes", "seconds")
    )
    sign = np.where(parts["sign"].isin(["-"]), -1, 1)
    values = np.where(np.isnan(whole), others, sign * (whole + minutes / 60 + seconds / 3600))
    side = parts["before"].fillna(parts["after"])
    angles = bool(parts["minutes"].notna().any() or text.str.contains("°").any())
    return values, side if side.notna().any() else None, angles


def _tidied(cells: pd.Series) -> pd.Series:
    text = cells.astype(TEXT).str.upper().str.strip()
    signs = {"[º˚]": "°", "[′’‘´`]": "'", "[″”“]": '"', "[−–]": "-", "[ \t\u00a0]+": " "}
    for odd, plain in signs.items():
        text = text.str.replace(odd, plain, regex=True)
    return text


def _sides_beside(table: Table, name: str) -> pd.Series | None:
    """Return the hemispheres that a logger put in the column after `name`, if there are any."""
    place = table.headings.index(name)
    for other in table.headings[place + 1 : place + 2]:
        first = set(map(str, table.cells[other][:50].dropna()))
        lettered = first and (first <= {"N", "S"} or first <= {"E", "W"})
        if lettered and _HEMISPHERE_HEADING.search(fold(other)):
            return labels(table, other)
    return None
