"""QGIS style files that colour a map."""

import math
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from numpy.typing import ArrayLike

from fieldscale.io.results.colour_scale import ColourScale, hex_colours, ramp_colours
from fieldscale.maps.legend import Legend
from fieldscale.support.ticks import written

STOPS = 9


def write_style(path: Path, legend: Legend, values: ArrayLike) -> None:
    """Write the .qml for a map whose shown band holds about these `values`.

    QGIS has no logarithmic ramp, so the stops of one are placed at equal ratios and listed.
    """
    scale = ColourScale.of(legend, values)
    low, high = repr(scale.low), repr(scale.high)
    root = Element("qgis", version="3.22.0", styleCategories="Symbology")
    renderer = SubElement(
        SubElement(root, "pipe"),
        "rasterrenderer",
        type="singlebandpseudocolor",
        band=str(1 + legend.shown_index),
        opacity="1",
        classificationMin=low,
        classificationMax=high,
    )
    shader = SubElement(
        SubElement(renderer, "rastershader"),
        "colorrampshader",
        colorRampType="INTERPOLATED",
        classificationMode="1",
        clip="0",
        minimumValue=low,
        maximumValue=high,
    )
    suffix = "" if legend.unit in ("", "1") else f" {legend.unit}"
    stops = scale.stops(STOPS)
    decimals = min(max(1 - math.floor(math.log10(stops[1] - stops[0])), 0), 12)
    digits = next(n for n in range(3, 17) if len({written(stop, n) for stop in stops}) == STOPS)
    for stop, colour in zip(stops, hex_colours(ramp_colours(scale.ramp, STOPS)), strict=True):
        label = written(stop, digits) if scale.logarithmic else f"{stop:.{decimals}f}"
        SubElement(
            shader, "item", value=repr(stop), color=colour, alpha="255", label=label + suffix
        )
    continuous = "0" if scale.logarithmic else "1"
    key = SubElement(shader, "rampLegendSettings", suffix=suffix, useContinuousLegend=continuous)
    number = SubElement(SubElement(key, "numericFormat", id="basic"), "Option", type="Map")
    SubElement(number, "Option", name="decimals", type="int", value=str(decimals))
    indent(root)
    ElementTree(root).write(path, encoding="utf-8")
