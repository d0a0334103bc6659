"""QGIS's layers as files that the command can read."""

from __future__ import annotations

import os
import re
import shutil
import tempfile
from html import escape
from pathlib import Path
from typing import Any, Iterable

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProcessingUtils,
    QgsRasterFileWriter,
    QgsRasterLayer,
    QgsRasterNuller,
    QgsRasterPipe,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

ROW = "fieldscale_row"
_TABLES = (".csv", ".tsv", ".txt", ".xlsx")
_READABLE = (*_TABLES, ".gpkg", ".shp", ".zip", ".geojson", ".parquet")
# Formats that every build of GDAL reads alike. QGIS's own build knows more than the command's.
_PLAIN_RASTERS = (".tif", ".tiff", ".asc", ".img")
_MOST_COPIED_CELLS = 50_000_000  # of a larger raster, the command reads only the field's part
# With no CRS at all, older GDAL marks a GeoPackage as being in degrees.
_LOCAL_METRES = 'LOCAL_CS["Local metres",UNIT["metre",1],AXIS["X",EAST],AXIS["Y",NORTH]]'


class Call:
    """One run of an algorithm. It owns the copies of layers made for that run."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict,
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> None:
        self.algorithm, self.parameters = algorithm, parameters
        self.context, self.feedback = context, feedback
        self.shown: set[Path] = set()  # the earlier results that are layers of the project
        self.copies: dict[str, str] = {}  # by parameter, where results are joined to its features

    def __enter__(self) -> Call:
        self._scratch = tempfile.mkdtemp(dir=QgsProcessingUtils.tempFolder())
        return self

    def __exit__(self, *_: object) -> None:
        shutil.rmtree(self._scratch, ignore_errors=True)

    def get(self, kind: str, name: str) -> Any:
        """Return a parameter's value, by QGIS's `parameterAs<kind>`."""
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context)

    def source_file(self, name: str) -> str | None:
        """Return a file with the features of a source parameter, or None if that is empty."""
        given = self.parameters.get(name)
        if isinstance(given, str) and given.lower().endswith(_TABLES) and Path(given).is_file():
            return str(Path(given).absolute())  # fieldscale reads untidy tables better than QGIS
        source = self.get("Source", name)
        if source is None:
            if isinstance(given, str) and given:
                raise QgsProcessingException(
                    self.algorithm.invalidSourceError(self.parameters, name)
                )
            return None
        if isinstance(given, QgsProcessingFeatureSourceDefinition):  # a selection or a limit
            return self.copy_features(source)
        return _own_file(self.get("VectorLayer", name)) or self.copy_features(source)

    def layer_file(self, layer: QgsMapLayer) -> str:
        """Return a file that holds a whole vector or raster layer."""
        if isinstance(layer, QgsRasterLayer):
            return self._raster_file(layer)
        return _own_file(layer) or self.copy_features(
            QgsProcessingFeatureSource(layer, self.context)
        )

    def copy_features(self, source: QgsProcessingFeatureSource) -> str:
        """Write the features in their order to a GeoPackage, and return its path."""
        path = self.new_file(source.sourceName(), ".gpkg")
        # fieldscale repairs a boundary that crosses itself, so QGIS need not refuse it.
        unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        features = source.getFeatures(QgsFeatureRequest(), unchecked)
        self.write_features(path, source, source.fields(), features)
        return path

    def write_features(
        self, path: str, like: Any, fields: QgsFields, features: Iterable[QgsFeature]
    ) -> None:
        """Write a GeoPackage with the kind of geometry and the CRS of the source `like`."""
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName, options.fileEncoding = "GPKG", "UTF-8"
        options.layerName = "features"
        options.layerOptions = [f"FID={ROW}"]  # a column called fid need not be unique
        crs = like.sourceCrs()
        writer = QgsVectorFileWriter.create(
            path,
            fields,
            like.wkbType(),
            crs if crs.isValid() else QgsCoordinateReferenceSystem.fromWkt(_LOCAL_METRES),
            self.context.transformContext(),
            options,
        )
        for feature in features:
            if self.feedback.isCanceled():
                break
            if not writer.addFeature(feature):
                raise QgsProcessingException(
                    f"{Path(path).name} could not be written: {writer.errorMessage()}"
                )
        del writer  # closes the file

    def _raster_file(self, layer: QgsRasterLayer) -> str:
        provider, file = layer.dataProvider(), Path(layer.source())
        bands = range(1, layer.bandCount() + 1)
        as_saved = layer.crs() == provider.crs() and not any(map(provider.userNoDataValues, bands))
        if layer.providerType() == "gdal" and as_saved:
            large = layer.width() * layer.height() > _MOST_COPIED_CELLS
            if (large or file.suffix.lower() in _PLAIN_RASTERS) and os.path.isfile(file):  # noqa: PTH113
                return str(file.absolute())
            if large and layer.source().startswith(("NETCDF:", "HDF5:", "GPKG:", "/vsizip/")):
                return layer.source()
        if not layer.width():
            raise QgsProcessingException(
                f"{layer.name()} is a map service with no cells of its own. "
                "Export the field's part of it as a GeoTIFF first."
            )
        path = self.new_file(layer.name(), ".tif")
        pipe = QgsRasterPipe()
        pipe.set(provider.clone())
        pipe.insert(1, _nuller(layer))
        failed = QgsRasterFileWriter(path).writeRaster(
            pipe,
            layer.width(),
            layer.height(),
            layer.extent(),
            layer.crs(),
            self.context.transformContext(),
        )
        if failed != QgsRasterFileWriter.WriterError.NoError:
            raise QgsProcessingException(f"{layer.name()} could not be copied to a GeoTIFF.")
        _name_bands(layer, path)
        return path

    def new_file(self, name: str, suffix: str) -> str:
        """Return a scratch path named after the layer, since messages and columns use that name."""
        stem = re.sub(r"[^\w-]+", "_", name)[:60] or "layer"
        return str(Path(tempfile.mkdtemp(dir=self._scratch), stem + suffix))


def _name_bands(layer: QgsRasterLayer, copy: str) -> None:
    """Restore the band names that QGIS's writer drops, which tell a mean from its SD."""
    bands = "".join(
        f'<PAMRasterBand band="{band}"><Description>{escape(name)}</Description></PAMRasterBand>'
        for band in range(1, layer.bandCount() + 1)
        for name in [re.sub(r" \(\w+\)$", "", layer.bandName(band).partition(": ")[2])]
        if name
    )
    side_file = Path(f"{copy}.aux.xml")
    if bands and not side_file.exists():
        side_file.write_text(f"<PAMDataset>{bands}</PAMDataset>", encoding="utf-8")


def _nuller(layer: QgsRasterLayer) -> QgsRasterNuller:
    nuller = QgsRasterNuller()
    for band in range(1, layer.bandCount() + 1):
        nuller.setNoData(band, layer.dataProvider().userNoDataValues(band))
    return nuller


def _own_file(layer: QgsVectorLayer | None) -> str | None:
    """Return the layer's file, if the layer is that whole file with nothing changed in QGIS."""
    if layer is None or layer.providerType() != "ogr" or layer.subsetString() or layer.isModified():
        return None
    provider = layer.dataProvider()
    path = Path(layer.source().split("|")[0])
    unchanged = layer.crs() == provider.crs() and len(layer.fields()) == len(provider.fields())
    whole = "|" not in layer.source() or len(provider.subLayers()) <= 1
    if unchanged and whole and path.suffix.lower() in _READABLE and path.is_file():
        return str(path.absolute())
    return None
