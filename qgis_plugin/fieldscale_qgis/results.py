"""Where an algorithm writes, and what it returns."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Sequence

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingOutputMultipleLayers,
    QgsProcessingOutputRasterLayer,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterVectorDestination,
)

from .layers import Call
from .loading import is_map, load_folder, style_output

# Output name: its class, its label, and its file. {} stands for the stem of OUTPUT.
_NAMED = {
    "REPORT": (QgsProcessingOutputHtml, "Report", "report.html"),
    "SITE_LAYER": (QgsProcessingOutputVectorLayer, "Sites", "sites.gpkg"),
    "SITE_TABLE": (QgsProcessingOutputFile, "Table of sites", "sites.csv"),
    "ZONE_LAYER": (QgsProcessingOutputVectorLayer, "Zones", "zones.gpkg"),
    "CONDUCTIVITY": (QgsProcessingOutputRasterLayer, "Conductivity", "conductivity.tif"),
    "FIELD_CAPACITY": (QgsProcessingOutputRasterLayer, "Field capacity", "field_capacity.tif"),
    "AVAILABLE_WATER": (QgsProcessingOutputRasterLayer, "Available water", "available_water.tif"),
    "ZONE_RASTER": (QgsProcessingOutputRasterLayer, "Zones as a raster", "{}.tif"),
    "CERTAINTY": (QgsProcessingOutputRasterLayer, "Certainty of the zones", "{}_certainty.tif"),
    "PRESCRIPTION": (QgsProcessingOutputVectorLayer, "Prescription", "{}_prescription.shp"),
    "GPX": (QgsProcessingOutputFile, "Sites for a GPS receiver", "{}.gpx"),
}


class Destination:
    """OUTPUT, and the further outputs that the command writes in it or beside it."""

    def __init__(self, label: str, *named: str) -> None:
        self.label, self.named = label, named

    def declare(self, algorithm: QgsProcessingAlgorithm) -> None:
        for name in self.named:
            output, label, _ = _NAMED[name]
            algorithm.addOutput(output(name, label))

    def path(self, call: Call) -> str:
        """Ask once only: each call for a temporary output makes up a new name."""
        raise NotImplementedError

    def results(self, call: Call, out: str, written: Sequence[Path]) -> dict[str, Any]:
        raise NotImplementedError

    def _found(self, folder: Path, stem: str = "") -> dict[str, Any]:
        paths = {name: folder / _NAMED[name][2].format(stem) for name in self.named}
        return {name: str(path) for name, path in paths.items() if path.is_file()}


class VectorFile(Destination):
    parameter = QgsProcessingParameterVectorDestination

    def declare(self, algorithm: QgsProcessingAlgorithm) -> None:
        algorithm.addParameter(self.parameter("OUTPUT", self.label))
        super().declare(algorithm)

    def path(self, call: Call) -> str:
        return call.get("OutputLayer", "OUTPUT")

    def results(self, call: Call, out: str, written: Sequence[Path]) -> dict[str, Any]:
        style_output(call, out)
        return {"OUTPUT": out, **self._found(Path(out).parent, Path(out).stem)}


class RasterFile(VectorFile):
    parameter = QgsProcessingParameterRasterDestination


class NewFolder(Destination):
    optional = False

    def declare(self, algorithm: QgsProcessingAlgorithm) -> None:
        load = QgsProcessingParameterBoolean("LOAD", "Add the results to the project", True)
        load.setHelp("Turn this off for a step in the middle of a model.")
        algorithm.addParameter(load)
        algorithm.addParameter(
            QgsProcessingParameterFolderDestination(
                "OUTPUT", self.label, optional=self.optional, createByDefault=not self.optional
            )
        )
        super().declare(algorithm)
        if "CONDUCTIVITY" in self.named:
            algorithm.addOutput(QgsProcessingOutputMultipleLayers("MAPS", "All maps written"))

    def path(self, call: Call) -> str:
        return call.get("FileOutput", "OUTPUT")

    def results(self, call: Call, out: str, written: Sequence[Path]) -> dict[str, Any]:
        files = [file for path in written for file in (path.iterdir() if path.is_dir() else [path])]
        if call.get("Boolean", "LOAD"):
            load_folder(call, Path(out).absolute(), files)
        maps = sorted(str(file) for file in files if is_map(file))
        found = self._found(Path(out))
        return {"OUTPUT": out, **found, **({"MAPS": maps} if "CONDUCTIVITY" in self.named else {})}


class OptionalFolder(NewFolder):
    """Without OUTPUT, the results join the finished run that INPUT names."""

    optional = True

    def path(self, call: Call) -> str:
        return super().path(call) or call.get("File", "INPUT")
