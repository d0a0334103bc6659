"""From layers on one grid to management zones."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from rasterio.features import rasterize
from shapely.geometry.base import BaseGeometry

from fieldscale.errors import InputError
from fieldscale.progress import SILENT, Progress
from fieldscale.support.arrays import Booleans
from fieldscale.support.notes import Note, assumed, remark, worry
from fieldscale.support.phrases import counted
from fieldscale.zones import patches, polygons
from fieldscale.zones.certainty import alike_zones, class_certainty
from fieldscale.zones.classes import (
    Breaks,
    Classifier,
    Clusters,
    Labels,
    Values,
    choose_clusters,
    fit_clusters,
)
from fieldscale.zones.extent import Extent, find_extent
from fieldscale.zones.layers import HECTARE, LayerStack, RasterLayer
from fieldscale.zones.pivot import Pivot, divide_circle, sector_patches
from fieldscale.zones.prescription import Prescription
from fieldscale.zones.request import ZoneRequest, as_typed
from fieldscale.zones.result import Delineation
from fieldscale.zones.statistics import variance_explained, zone_errors, zone_table

_MOST_PATCHES = 100_000
_MOST_REINED = 0.02  # of the cells, at either end


def delineate(
    stack: LayerStack,
    request: ZoneRequest,
    *,
    boundary: BaseGeometry | None = None,
    progress: Progress = SILENT,
) -> Delineation:
    """Classify the cells, tidy the classes into polygons, and describe each zone."""
    progress.stage("Delineation")
    extent = find_extent(stack, boundary, request.measures)
    known, notes = extent.known, [*stack.notes, *extent.notes]
    min_area = _min_area(request, extent.area.area / HECTARE)

    fits: tuple[Clusters, ...] = ()
    classifier: Classifier
    deciding = stack.layers
    if request.pivot is not None and request.count is None and _uniform(deciding, known):
        values, classifier = deciding[0].values[None], Breaks(())
        method = "The field is uniform, and so is one zone."
    elif request.breaks is None:
        values, remarks = _denoised(deciding, known)
        notes += remarks + _rein_in(deciding, values, known, min_area * HECTARE / stack.cell_area)
        fits = fit_clusters(values[:, known], count=request.count, seed=request.seed)
        classifier, reason = choose_clusters(fits)
        method = f"Fuzzy c-means of {', '.join(layer.name for layer in deciding)}."
        method += f" {reason}" if request.count is None else ""
    else:
        deciding = stack.layers[:1]
        values = deciding[0].values[None]
        classifier = _breaks(request.breaks, deciding[0], known)
        method = f"Breaks of {deciding[0].name} at {as_typed(request.breaks)}."
    request.check_rates(classifier.count)

    progress.stage("Delineation", fraction=0.4)
    shapes, labels = _draw(classifier.classify(values), stack, extent, min_area * HECTARE)
    del values

    progress.stage("Delineation", fraction=0.8)
    table = zone_table(stack.layers, labels, known).reindex(list(shapes))
    if request.breaks is None:
        table = table.sort_values([f"{layer.name}_mean" for layer in stack.layers])
    certainty = None
    alike: tuple[tuple[int, int], ...] = ()
    if uncertain := [layer for layer in deciding if layer.sd is not None]:
        certainty = class_certainty(deciding, classifier, labels, known)
        table["certainty"] = pd.Series(certainty[known], dtype=float).groupby(labels[known]).mean()
        alike = alike_zones(
            table[[f"{layer.name}_mean" for layer in uncertain]].to_numpy(),
            zone_errors(uncertain, labels, known).reindex(table.index).to_numpy(),
        )
        notes += _alike_notes(alike, uncertain, len(table))

    frame = gpd.GeoDataFrame(table, geometry=[shapes[i] for i in table.index], crs=stack.crs)
    frame.insert(0, "zone", np.arange(1, len(frame) + 1))
    frame.insert(1, "area_ha", shapely.area(frame.geometry.to_numpy()) / HECTARE)
    # Classes are ordered as zones are, so a lost class is the same step of the rates.
    kept = sorted(shapes)
    if request.rates is not None:
        frame.insert(2, "rate", np.array(request.rates, float)[kept])
        frame.insert(3, "amount", frame["rate"] * frame["area_ha"] * request.unit.per_hectare)
    notes += _shortfalls(frame, kept, classifier.count, request, min_area)

    pivot = None
    if request.pivot is not None:
        pivot = divide_circle(stack, extent, request, labels, classifier, deciding)
        notes += pivot.notes
    prescription = _prescription(frame, pivot, stack, request)
    if prescription is not None:
        notes += prescription.notes(request.measures)

    zone_of_class = np.zeros(256, np.uint8)
    zone_of_class[frame.index] = frame["zone"]
    return Delineation(
        polygons=frame.reset_index(drop=True),
        raster=zone_of_class[labels],
        transform=stack.transform,
        certainty=certainty,
        units={layer.name: layer.unit for layer in stack.layers},
        variance_explained={
            layer.name: variance_explained(layer.values[known], labels[known])
            for layer in stack.layers
        },
        indices=pd.DataFrame(
            [(fit.count, fit.fpi, fit.nce) for fit in fits], columns=["zones", "fpi", "nce"]
        ),
        method=method,
        min_area=min_area,
        alike=alike,
        notes=tuple(notes),
        rate_unit=request.rate_unit and request.unit.name,
        us_units=request.us_units,
        pivot=pivot,
        prescription=prescription,
    )


def _uniform(layers: Sequence[RasterLayer], known: Booleans) -> bool:
    return all(np.ptp(layer.values[known]) == 0 for layer in layers)


def _prescription(
    zones: gpd.GeoDataFrame, pivot: Pivot | None, stack: LayerStack, request: ZoneRequest
) -> Prescription | None:
    """Return the rates by the pivot's sectors for water, and by the zones for anything else."""
    if stack.crs is None:
        return None
    cell = stack.cell_area**0.5
    if pivot is not None and (request.rates is None or request.unit.is_depth):
        return Prescription(sector_patches(pivot), pivot.unit, cell)
    if request.rates is None:
        return None
    return Prescription(zones[["rate", "geometry"]].explode(ignore_index=True), request.unit, cell)


def _min_area(request: ZoneRequest, field_area: float) -> float:
    """Return the least area of a patch in hectares. The default shrinks for a small field."""
    if request.min_area is None:
        return min(0.25, float(f"{field_area / 200:.1g}"))
    if request.min_area > field_area:
        raise InputError(
            f"`min_area` is {request.min_area:g} ha, but the whole field is {field_area:.3g} ha. "
            "Give a smaller area, in hectares."
        )
    return request.min_area


def _denoised(layers: Sequence[RasterLayer], known: Booleans) -> tuple[Values, list[Note]]:
    """Return the values to cluster, less the noise that would blur the classes together."""
    values = np.array([layer.values for layer in layers])
    notes = []
    for layer, cells in zip(layers, values, strict=True):
        if np.ptp(cells[known]) == 0:
            text = f"{layer.name} is the same everywhere, so it has no say in the zones."
            notes.append(assumed("zones-uniform-layer", text))
        noise = patches.noise_share(cells, known)
        if (window := patches.median_window(noise)) > 1:
            cells[:] = patches.despeckle(cells, known, window)
            text = (
                f"{100 * noise:.0f} % of the variance of {layer.name} is noise from cell to cell. "
                f"The zones follow its median over {window} × {window} cells."
            )
            notes.append(remark("zones-denoised", text))
    return values, notes


def _rein_in(
    layers: Sequence[RasterLayer], values: Values, known: Booleans, least_cells: float
) -> list[Note]:
    """Clip far values that cover too little ground for a zone, or they would take a class."""
    share = min(least_cells / known.sum(), _MOST_REINED)
    notes = []
    for layer, cells in zip(layers, values, strict=True):
        low, high = np.quantile(cells[known], [share, 1 - share])
        room = (high - low) / 2
        if room and (
            far := np.count_nonzero(((cells < low - room) | (cells > high + room))[known])
        ):
            np.clip(cells, low, high, out=cells)
            text = (
                f"{layer.name} lies far beyond {low:.4g} to {high:.4g} in {counted(far, 'cell')}, "
                "too few for a zone. They count as the ends of that range when the zones are drawn."
            )
            notes.append(assumed("zones-far-values", text))
    return notes


def _breaks(breaks: Sequence[float], layer: RasterLayer, known: Booleans) -> Breaks:
    classifier = Breaks(tuple(breaks))
    values = layer.values[known]
    ends = np.array([[values.min(), values.max()]])
    if np.ptp(classifier.classify(ends)) == 0:
        raise InputError(
            f"`breaks={as_typed(breaks)}` does not divide {layer.name}, whose values run from "
            f"{values.min():.4g} to {values.max():.4g}. Give breaks within that range."
        )
    return classifier


def _draw(
    labels: Labels, stack: LayerStack, extent: Extent, min_area: float
) -> tuple[dict[int, BaseGeometry], Labels]:
    """Return each surviving class's polygon, and the cells' classes, with 255 outside the field."""
    labels = patches.tidy(labels, extent.known, min_cells=min_area / stack.cell_area)
    if (count := patches.count_patches(labels)) > _MOST_PATCHES:
        raise InputError(
            f"the zones would fall into {count:,} patches, which no machine can follow. "
            "Give a larger `min_area`."
        )
    pieces, classes = polygons.cut_field(extent.area, labels, stack.transform)
    classes = polygons.join_small_pieces(pieces, classes, min_area=min_area)
    shapes = {int(i): polygons.dissolve(pieces[classes == i]) for i in np.unique(classes)}
    burnt = rasterize(
        zip(pieces, classes.tolist(), strict=True),
        stack.shape,
        fill=255,
        transform=stack.transform,
        dtype="uint8",
    )
    # A centre that lies on the outline itself may fall either way.
    return shapes, np.where(extent.known & (burnt == 255), labels, burnt)


def _alike_notes(
    pairs: Sequence[tuple[int, int]], layers: Sequence[RasterLayer], count: int
) -> list[Note]:
    names = ", ".join(layer.name for layer in layers)
    if count > 2 and len(pairs) == count * (count - 1) // 2:
        text = (
            f"The zones do not differ by more than the uncertainty of {names}. "
            "These maps give no reason to treat them differently."
        )
        return [worry("zones-all-alike", text)]
    return [
        (worry if count == 2 else assumed)(
            "zones-alike",
            f"Zones {a} and {b} do not differ by more than the uncertainty of {names}. "
            "Consider treating them alike.",
        )
        for a, b in pairs
    ]


def _shortfalls(
    frame: gpd.GeoDataFrame, kept: list[int], count: int, request: ZoneRequest, min_area: float
) -> list[Note]:
    """Return notes on where the result is not quite what was asked for."""
    notes = []
    least = request.measures.show(min_area, "ha")
    if lost := sorted(set(range(count)) - set(kept)):
        text = (
            f"{len(kept)} of the {count} zones remain, numbered anew: no patch of {least} "
            f"or more fell in class {as_typed([i + 1 for i in lost])}, counted from the lowest."
        )
        if request.rates is not None:
            text += f" The rate {as_typed([request.rates[i] for i in lost])} is not used."
        notes.append((assumed if request.rates is None else worry)("zones-lost", text))
    parts = shapely.area(shapely.get_parts(frame.geometry.to_numpy())) / HECTARE
    if islands := int((parts < min_area * (1 - 1e-9)).sum()):
        text = (
            f"Detached parts of the field ({islands}) are under {least}. They have no "
            "neighbour to join, and are kept."
        )
        notes.append(remark("zones-detached", text))
    return notes
