"""Where an algorithm writes, and what it returns."""

from __future__ import annotations

import csv
import json
import math
from html import escape
from pathlib import Path
from typing import Any, Callable, Iterator, Sequence

from qgis.core import (
    QgsFeature,
    QgsField,
    QgsFields,
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingOutputMultipleLayers,
    QgsProcessingOutputRasterLayer,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterVectorDestination,
    QgsProcessingUtils,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QVariant

from .layers import ROW, Call
from .loading import is_map, load_file, load_folder, style_output

_MANIFEST = ".fieldscale-files.json"  # the command's list of the files that it wrote in a folder
_OF_A_RUN = (".", "season_report.html")  # its entries for the maps and the season of a run
# Output name: its class, its label, and its file. {} stands for the stem of OUTPUT.
_NAMED = {
    "REPORT": (QgsProcessingOutputHtml, "Report", "report.html"),
    "SEASON_REPORT": (QgsProcessingOutputHtml, "Report of the season", "season_report.html"),
    "PICTURES": (QgsProcessingOutputHtml, "Pictures", ""),
    "SUMMARY": (QgsProcessingOutputFile, "Summary", "summary.json"),
    "VARIOGRAM_FILE": (QgsProcessingOutputFile, "Fitted variogram", "variogram.json"),
    "PROJECT_TABLE": (QgsProcessingOutputFile, "Table of projects", "projects.csv"),
    "EVAPORATION": (QgsProcessingOutputFile, "Table of evaporation", "evaporation.csv"),
    "BALANCE": (QgsProcessingOutputFile, "Daily water balance", "season_balance.csv"),
    "SITE_LAYER": (QgsProcessingOutputVectorLayer, "Sites", "sites.gpkg"),
    "SITE_TABLE": (QgsProcessingOutputFile, "Table of sites", "sites.csv"),
    "ZONE_LAYER": (QgsProcessingOutputVectorLayer, "Zones", "zones.gpkg"),
    "CONDUCTIVITY": (QgsProcessingOutputRasterLayer, "Conductivity", "conductivity.tif"),
    "FIELD_CAPACITY": (QgsProcessingOutputRasterLayer, "Field capacity", "field_capacity.tif"),
    "AVAILABLE_WATER": (QgsProcessingOutputRasterLayer, "Available water", "available_water.tif"),
    "WILTING_POINT": (QgsProcessingOutputRasterLayer, "Wilting point", "wilting_point.tif"),
    "ROOT_ZONE_WATER": (QgsProcessingOutputRasterLayer, "Root-zone water", "root_zone_water.tif"),
    **{
        name.upper(): (QgsProcessingOutputRasterLayer, name.capitalize(), f"season_{name}.tif")
        for name in ("drainage", "evapotranspiration", "runoff", "stress")
    },
    "IRRIGATION_MAP": (QgsProcessingOutputRasterLayer, "Irrigation", "season_irrigation.tif"),
    "ZONE_RASTER": (QgsProcessingOutputRasterLayer, "Zones as a raster", "{}.tif"),
    "CERTAINTY": (QgsProcessingOutputRasterLayer, "Certainty of the zones", "{}_certainty.tif"),
    "PRESCRIPTION": (QgsProcessingOutputVectorLayer, "Prescription", "{}_prescription.shp"),
    "PRESCRIPTION_ZIP": (QgsProcessingOutputFile, "Prescription, zipped", "{}_prescription.zip"),
    "ISOXML": (QgsProcessingOutputFile, "Prescription as ISOXML", "{}_isoxml.zip"),
    "PIVOT_LAYER": (QgsProcessingOutputVectorLayer, "Sectors of the pivot", "{}_pivot.gpkg"),
    "PIVOT_TABLE": (QgsProcessingOutputFile, "Table of the pivot's angles", "{}_pivot.csv"),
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
        """Return the output's path. Ask only once: a temporary one is named anew each time."""
        raise NotImplementedError

    def written_by_command(self, call: Call, out: str) -> Path:
        """Return the path that `--out` names."""
        return Path(out).absolute()

    def replaced(self, call: Call, out: str) -> list[Path]:
        """Return the earlier results that this run may replace or remove."""
        raise NotImplementedError

    def results(self, call: Call, out: str, written: Sequence[Path]) -> dict[str, Any]:
        raise NotImplementedError

    def _found(self, folder: Path, stem: str, files: Sequence[Path]) -> dict[str, Any]:
        paths = {name: folder / _NAMED[name][2].format(stem) for name in self.named}
        found = {name: str(path) for name, path in paths.items() if path.is_file()}
        if "PICTURES" in self.named:
            found["PICTURES"] = _page_of(sorted(file for file in files if file.suffix == ".png"))
        return found


class VectorFile(Destination):
    parameter = QgsProcessingParameterVectorDestination

    def declare(self, algorithm: QgsProcessingAlgorithm) -> None:
        algorithm.addParameter(self.parameter("OUTPUT", self.label))
        super().declare(algorithm)

    def path(self, call: Call) -> str:
        return call.get("OutputLayer", "OUTPUT")

    def replaced(self, call: Call, out: str) -> list[Path]:
        file = Path(out).absolute()
        return _earlier_results(file.parent, [file.name])

    def results(self, call: Call, out: str, written: Sequence[Path]) -> dict[str, Any]:
        found = self._found(Path(out).parent, Path(out).stem, written)
        found.pop("REPORT", None)  # a file's report is named after that file
        style_output(call, out, [Path(found[name]) for name in found if name == "PIVOT_LAYER"])
        return {"OUTPUT": out, **found, **_report_among(written)}


class RasterFile(VectorFile):
    parameter = QgsProcessingParameterRasterDestination


class TableFile(VectorFile):
    def declare(self, algorithm: QgsProcessingAlgorithm) -> None:
        _declare_load(algorithm)
        table = QgsProcessingParameterFileDestination("OUTPUT", self.label, "CSV files (*.csv)")
        algorithm.addParameter(table)

    def path(self, call: Call) -> str:
        return call.get("FileOutput", "OUTPUT")

    def results(self, call: Call, out: str, written: Sequence[Path]) -> dict[str, Any]:
        if call.get("Boolean", "LOAD"):
            load_file(call, Path(out).absolute())
        return {"OUTPUT": out}


class KrigedPoints(VectorFile):
    """The features of AT, with the table that the command writes joined to them."""

    def written_by_command(self, call: Call, out: str) -> Path:
        if Path(out).suffix.lower() != ".gpkg":
            raise QgsProcessingException(f'End "{self.label}" in .gpkg.')
        return Path(call.new_file("kriged", ".csv"))

    def replaced(self, call: Call, out: str) -> list[Path]:
        return [Path(out)] if Path(out).is_file() else []

    def results(self, call: Call, out: str, written: Sequence[Path]) -> dict[str, Any]:
        targets = QgsVectorLayer(call.copies["AT"], "", "ogr")
        with written[0].open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.DictReader(file))
        if len(rows) != targets.featureCount():
            raise QgsProcessingException(
                f"Only {len(rows)} of {targets.featureCount()} features could be kriged. "
                "Remove those that have no place, and split those of several points."
            )
        added = ("kriged_mean", "kriged_sd")
        kept = [field for field in targets.fields() if field.name() not in (ROW, *added)]
        fields = QgsFields()
        for field in [*kept, *(QgsField(name, QVariant.Double) for name in added)]:
            fields.append(field)

        def joined() -> Iterator[QgsFeature]:
            for target, row in zip(targets.getFeatures(), rows):
                mean, variance = (float(row[name] or "nan") for name in ("mean", "variance"))
                feature = QgsFeature(fields)
                feature.setGeometry(target.geometry())
                own = [target[field.name()] for field in kept]
                feature.setAttributes([*own, mean, math.sqrt(max(variance, 0))])
                yield feature

        call.write_features(out, targets, fields, joined())
        style_output(call, out)
        return {"OUTPUT": out}


class Folder(Destination):
    """A folder of tables, pictures or other programs' files, with no layer to load."""

    optional = False

    def declare(self, algorithm: QgsProcessingAlgorithm) -> None:
        algorithm.addParameter(
            QgsProcessingParameterFolderDestination(
                "OUTPUT", self.label, optional=self.optional, createByDefault=not self.optional
            )
        )
        super().declare(algorithm)

    def path(self, call: Call) -> str:
        return call.get("FileOutput", "OUTPUT")

    def replaced(self, call: Call, out: str) -> list[Path]:
        return _earlier_results(Path(out).absolute(), ["."])

    def results(self, call: Call, out: str, written: Sequence[Path]) -> dict[str, Any]:
        return {"OUTPUT": out, **self._found(Path(out), "zones", _files_in(written))}


class NewFolder(Folder):
    """A folder of layers. With `maps`, the output MAPS lists those that the run wrote."""

    def __init__(self, label: str, *named: str, maps: bool = True) -> None:
        super().__init__(label, *named)
        self.maps = maps

    def declare(self, algorithm: QgsProcessingAlgorithm) -> None:
        _declare_load(algorithm)
        super().declare(algorithm)
        if self.maps:
            algorithm.addOutput(QgsProcessingOutputMultipleLayers("MAPS", "All maps written"))

    def results(self, call: Call, out: str, written: Sequence[Path]) -> dict[str, Any]:
        files = _files_in(written)
        if call.get("Boolean", "LOAD"):
            load_folder(call, Path(out).absolute(), files)
        maps = {"MAPS": sorted(str(file) for file in files if is_map(file))} if self.maps else {}
        return {**super().results(call, out, written), **maps}


class OptionalFolder(NewFolder):
    """An optional folder. Without OUTPUT, the results join the finished run that INPUT names."""

    optional = True

    def may_replace(self, name: str) -> bool:
        """Tell whether the command may write again this file of that run."""
        return name.endswith(".tif") and not name.startswith("season_")

    def path(self, call: Call) -> str:
        return super().path(call) or call.get("File", "INPUT")

    def replaced(self, call: Call, out: str) -> list[Path]:
        if Path(out).resolve() != Path(call.get("File", "INPUT")).resolve():
            return super().replaced(call, out)
        return _earlier_results(Path(out).absolute(), _OF_A_RUN, self.may_replace)


class SeasonFolder(OptionalFolder):
    def may_replace(self, name: str) -> bool:
        return name.startswith("season_")

    def results(self, call: Call, out: str, written: Sequence[Path]) -> dict[str, Any]:
        """Return the outputs, with the report: season_report.html in a run, else report.html."""
        return {**super().results(call, out, written), **_report_among(written)}


def _declare_load(algorithm: QgsProcessingAlgorithm) -> None:
    load = QgsProcessingParameterBoolean("LOAD", "Add the results to the project", True)
    load.setHelp("Turn this off for a step in the middle of a model.")
    algorithm.addParameter(load)


def _report_among(written: Sequence[Path]) -> dict[str, str]:
    pages = [file for file in written if file.suffix == ".html"]
    return {"REPORT": str(pages[0])} if pages else {}


def _files_in(written: Sequence[Path]) -> list[Path]:
    return [file for path in written for file in (path.iterdir() if path.is_dir() else [path])]


def _earlier_results(
    folder: Path, outputs: Sequence[str], chosen: Callable[[str], bool] = bool
) -> list[Path]:
    """Return the `chosen` files of `outputs` ("." or a file's name), and those removed with them.

    As in the command, only a run's folder loses any, and none that rests on a single-file output.
    """
    try:
        manifest = json.loads((folder / _MANIFEST).read_text(encoding="utf-8"))
        listed = manifest["outputs"]
        found = {name for output in outputs for name in listed.get(output, ()) if chosen(name)}
        single = {name for output in listed if output not in _OF_A_RUN for name in listed[output]}
        made_from = manifest.get("made_from", {}) if (folder / "model.json").is_file() else {}
        origins = {name: {each["relative"] for each in made_from[name]} for name in made_from}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return []
    new = set(found)
    while new:
        new = {name for name, of in origins.items() if of & new and not of & single} - found
        found |= new
    return [folder / name for name in sorted(found)]


def _page_of(pictures: Sequence[Path]) -> str:
    """Write pictures into a temporary page and return its path, since QGIS lists only pages."""
    page = Path(QgsProcessingUtils.generateTempFilename("pictures.html"))
    images = "".join(
        f'<p><img src="{escape(file.absolute().as_uri())}" alt="{escape(file.stem)}" '
        'style="max-width: 100%"></p>'
        for file in pictures
    )
    head = '<!doctype html><meta charset="utf-8"><title>fieldscale</title>'
    page.write_text(head + images, encoding="utf-8")
    return str(page)
