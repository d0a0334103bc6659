"""How each result is drawn. Maps and zones bring a style file, and the rest are styled here."""

from __future__ import annotations

import math
from itertools import product
from pathlib import Path

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsClassificationEqualInterval,
    QgsFillSymbol,
    QgsGradientColorRamp,
    QgsGraduatedSymbolRenderer,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsPalettedRasterRenderer,
    QgsRasterLayer,
    QgsRendererCategory,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor

_SITE = {"color": "white", "outline_color": "#222222", "size": "1.8"}
_REASONS = "dropped"  # the column of a cleaned survey
# Okabe and Ito's colours, which the colour-blind can tell apart.
_COLOURS = ("#d55e00", "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#000000")
_CLASSES = 5


def apply_style(layer: QgsMapLayer, file: Path, *, again: bool = False) -> None:
    """Style a result. `again` renews only a legend that depends on the values."""
    style = file.with_suffix(".qml")
    if isinstance(layer, QgsRasterLayer) and (colours := layer.dataProvider().colorTable(1)):
        # The zones as a raster. The style file of that name is the polygons'.
        classes = QgsPalettedRasterRenderer.colorTableToClassData(colours)
        layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), 1, classes))
    elif style.is_file():
        layer.loadNamedStyle(str(style))
    elif isinstance(layer, QgsVectorLayer) and layer.isSpatial() and file.suffix == ".gpkg":
        _style_features(layer, again)


def _style_features(layer: QgsVectorLayer, again: bool) -> None:
    columns = set(layer.fields().names())
    if {"sector", "depth_mm"} <= columns:
        _grade(layer, "depth_mm", QgsFillSymbol.createSimple({"outline_color": "#222222"}), " mm")
    elif {"kriged_mean", "kriged_sd"} <= columns:
        _grade(layer, "kriged_mean", QgsMarkerSymbol.createSimple({**_SITE, "size": "2.6"}))
    elif _REASONS in columns:
        _mark_reasons(layer)
    elif not again:  # sites, old or new
        layer.setRenderer(QgsSingleSymbolRenderer(QgsMarkerSymbol.createSimple(_SITE)))


def _grade(layer: QgsVectorLayer, column: str, symbol: QgsSymbol, unit: str = "") -> None:
    renderer = QgsGraduatedSymbolRenderer(column)
    renderer.setSourceSymbol(symbol)
    renderer.setSourceColorRamp(QgsGradientColorRamp(QColor("#f2f0f7"), QColor("#54278f")))
    classes = QgsClassificationEqualInterval()
    index = layer.fields().indexOf(column)
    step = ((layer.maximumValue(index) or 0) - (layer.minimumValue(index) or 0)) / _CLASSES
    classes.setLabelPrecision(max(1 - math.floor(math.log10(step)), 0) if step > 0 else 4)
    classes.setLabelFormat(f"%1 to %2{unit}")
    renderer.setClassificationMethod(classes)
    renderer.updateClasses(layer, _CLASSES)
    layer.setRenderer(renderer)


def _mark_reasons(layer: QgsVectorLayer) -> None:
    """Colour kept readings grey, and the dropped ones by their reason."""
    reasons = sorted(filter(None, layer.uniqueValues(layer.fields().indexOf(_REASONS))))
    categories = [QgsRendererCategory("", _dot("#bbbbbb", "0.8", "circle"), "kept")]
    for reason, (shape, colour) in zip(reasons, product(("circle", "square"), _COLOURS)):
        categories.append(QgsRendererCategory(reason, _dot(colour, "1.6", shape), reason))
    layer.setRenderer(QgsCategorizedSymbolRenderer(_REASONS, categories))


def _dot(colour: str, size: str, shape: str) -> QgsSymbol:
    return QgsMarkerSymbol.createSimple(
        {"color": colour, "size": size, "name": shape, "outline_style": "no"}
    )
