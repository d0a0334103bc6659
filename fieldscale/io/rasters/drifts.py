"""Rasters to use as external drift."""

import base64
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pydantic import BaseModel, Field
from pyproj import CRS
from shapely.geometry.base import BaseGeometry

from fieldscale.errors import InputError
from fieldscale.geostats.guards.classes import Classes, holds_classes
from fieldscale.geostats.guards.ranges import range_notes
from fieldscale.geostats.learning.surface import Surface
from fieldscale.io.rasters.sources import RasterSource
from fieldscale.io.rasters.windows import RasterWindow, apply_affine, read_window
from fieldscale.io.spatial.crs import parse_crs, transform
from fieldscale.io.tables.table import Table
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import Note, assumed, remark, worry
from fieldscale.support.phrases import counted, listed, percent
from fieldscale.support.stored import validated

_MOST_DRIFT_CELLS = 9_000_000
_PROBES = 200  # along each side of the field
_Side = Annotated[int, Field(gt=0, le=10_000_000)]


@dataclass(frozen=True)
class DriftRaster:
    """A raster held in memory, with no gaps, to be sampled in the CRS of the sites."""

    name: str
    values: Floats
    to_cell: Floats
    """The (2, 3) affine map from the raster's coordinates to (column, row)."""
    crs: CRS | None
    sites_crs: CRS | None
    notes: tuple[str, ...] = ()
    classes: Classes | None = None
    """The classes that the values stand for, if they are codes."""

    def sample(self, xy: Floats) -> Floats:
        """Return the drift at each point: (n,), or for classes a column for each but the first."""
        found = self.cells_at(xy)
        return found if self.classes is None else self.classes.indicators(found)

    def cells_at(self, xy: Floats) -> Floats:
        """Return the value of the cell that holds each point, or of the nearest cell."""
        column, row = apply_affine(self.to_cell, transform(xy, self.sites_crs, self.crs)).T
        height, width = self.values.shape
        return self.values[
            np.clip(row, 0, height - 1).astype(int), np.clip(column, 0, width - 1).astype(int)
        ]

    def to_dict(self) -> dict[str, Any]:
        """Return the drift as plain JSON, from which `from_dict` rebuilds it."""
        packed = zlib.compress(self.values.astype("<f8").tobytes(), level=1)
        seen = self.classes
        return {
            "name": self.name,
            "crs": self.crs.to_wkt() if self.crs else None,
            "to_cell": self.to_cell.tolist(),
            "shape": list(self.values.shape),
            "values": base64.b64encode(packed).decode(),
            **({"classes": np.transpose([seen.codes, seen.shares]).tolist()} if seen else {}),
        }

    @classmethod
    def from_dict(cls, content: Mapping[str, Any], sites_crs: CRS | None) -> "DriftRaster":
        """Return the drift that `to_dict` saved, to be sampled in `sites_crs`."""
        with validated(_Stored, content, _damaged) as stored:
            rows, columns = stored.shape
            packed = base64.b64decode(stored.values)
            unpacked = zlib.decompressobj().decompress(packed, 8 * rows * columns)
            return cls(
                name=stored.name,
                values=np.frombuffer(unpacked, "<f8").reshape(rows, columns),
                to_cell=np.reshape(stored.to_cell, (2, 3)),
                crs=parse_crs(stored.crs),
                sites_crs=sites_crs,
                classes=Classes(*zip(*stored.classes, strict=True)) if stored.classes else None,
            )


class _Stored(BaseModel):
    """A drift raster as it is stored.

    Keys may be added, but never changed. `values` is Base64 of zlib of little-endian doubles, row
    by row.
    """

    name: str
    crs: str | None
    to_cell: list[list[float]]
    shape: tuple[_Side, _Side]
    values: str
    classes: list[tuple[float, float]] = []  # each one's code and share of the sites


def _damaged(cause: str) -> InputError:
    return InputError(f"The saved drift is damaged: {cause}.")


def read_drift_raster(
    source: RasterSource,
    *,
    sites: gpd.GeoDataFrame,
    area: BaseGeometry | None,
    band: str | None = None,
    classes: bool | None = None,
) -> DriftRaster:
    """Read the raster around the field, with its gaps filled from the nearest cell.

    `classes` says whether it holds codes or amounts. By default its cells tell.
    """
    window = read_window(source, band, sites, area, None, _MOST_DRIFT_CELLS)
    return _as_drift(window, sites, area, classes)


def class_drift(
    surface: Surface, sites: gpd.GeoDataFrame, area: BaseGeometry | None
) -> DriftRaster:
    """Return a surface of classes as a drift, with its gaps filled from the nearest cell."""
    to_map = np.linalg.inv(np.vstack([surface.to_cell, [0, 0, 1]]))[:2]
    table = Table(surface.name, pd.DataFrame())
    window = RasterWindow(table, surface.name, surface.cells.astype(float), to_map, sites.crs)
    return _as_drift(window, sites, area, True, surface.classes)


def _as_drift(
    window: RasterWindow,
    sites: gpd.GeoDataFrame,
    area: BaseGeometry | None,
    classes: bool | None,
    labels: tuple[str, ...] = (),
) -> DriftRaster:
    drift, table = _without_gaps(window, sites), window.table
    at_sites = drift.cells_at(shapely.get_coordinates(sites.geometry.array))
    probes = field_probes(area)
    if classes or (classes is None and holds_classes(window.values)):
        drift = replace(drift, classes=Classes.seen(at_sites))
        notes = _class_notes(drift, drift.cells_at(probes), labels, told=bool(classes))
    else:
        notes = range_notes(drift.name, at_sites, probes, drift.cells_at(probes))
    return replace(drift, notes=(*table.notes, *notes))


def field_probes(area: BaseGeometry | None) -> Floats:
    """Return the points of a fine lattice that lie in the field."""
    if area is None:
        return np.empty((0, 2))
    west, south, east, north = area.bounds
    x, y = np.meshgrid(np.linspace(west, east, _PROBES), np.linspace(south, north, _PROBES))
    return np.column_stack([x.ravel(), y.ravel()])[shapely.intersects_xy(area, x, y).ravel()]


def _class_notes(
    drift: DriftRaster, in_field: Floats, labels: tuple[str, ...], *, told: bool
) -> list[Note]:
    def label(code: float) -> str:
        return labels[int(code)] if labels else f"{code:g}"

    codes = drift.classes.codes if drift.classes else ()
    if len(codes) < 2:
        raise InputError(
            f"{drift.name} holds classes, but fewer than two of them have two sites or more, so it "
            "cannot serve as a drift. Leave it out. If its numbers are amounts, give "
            "`drift='amounts=FILE'`."
        )
    named = listed(map(label, codes), 12)
    text = f"{drift.name} holds classes ({named}), and each has a mean of its own."
    if not told:
        text += " If its numbers are amounts, give `drift='amounts=FILE'`."
    notes = [(remark if told else assumed)("drift-classes", text)]
    if (unseen := ~np.isin(in_field, codes)).any():
        text = (
            f"Class {listed(map(label, np.unique(in_field[unseen])))} of {drift.name} "
            f"covers {percent(unseen.mean())} of the field and has fewer than two sites. It is "
            "given the mean of the other classes, and the map is less certain there than it says."
        )
        notes.append(worry("class-unsampled", text))
    return notes


def _without_gaps(window: RasterWindow, sites: gpd.GeoDataFrame) -> DriftRaster:
    from scipy.ndimage import distance_transform_edt

    table, gaps = window.table, np.isnan(window.values)
    if gaps.all():
        raise table.error("it has no values in or near the field. Check the file.")
    values = window.values
    if gaps.any():
        nearest = distance_transform_edt(gaps, return_distances=False, return_indices=True)
        values = values[tuple(nearest)]
    to_cell = np.linalg.inv(np.vstack([window.to_map, [0, 0, 1]]))[:2]
    xy = shapely.get_coordinates(sites.geometry.array)
    cells = np.floor(apply_affine(to_cell, transform(xy, sites.crs, window.crs)))[:, ::-1]
    covered = np.asarray(((cells >= 0) & (cells < gaps.shape)).all(axis=1))
    covered[covered] = ~gaps[tuple(cells[covered].astype(int).T)]
    if gaps.any() or not covered.all():
        table.note(
            assumed(
                "drift-gaps",
                f"{counted(int(gaps.sum()), 'nodata cell')} and anything beyond its edge take the "
                f"nearest cell's value; this concerns {counted(int((~covered).sum()), 'site')}.",
            )
        )
    return DriftRaster(window.name, values, to_cell, window.crs, sites.crs)
