"""QGIS's layers as files that the command can read."""

from __future__ import annotations

import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureRequest,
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

_TABLES = (".csv", ".tsv", ".txt", ".xlsx")
_READABLE = (*_TABLES, ".gpkg", ".shp", ".zip", ".geojson", ".parquet")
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

    def __enter__(self) -> Call:
        self._scratch = tempfile.mkdtemp(dir=QgsProcessingUtils.tempFolder())
        return self

    def __exit__(self, *_: object) -> None:
        shutil.rmtree(self._scratch, ignore_errors=True)

    def get(self, kind: str, name: str) -> Any:
        """A parameter's value, by QGIS's `parameterAs<kind>`."""
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context)

    def source_file(self, name: str) -> str | None:
        """A file that holds the features of a source parameter, or None if it is empty."""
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
            return self._copy_features(source)
        return _own_file(self.get("VectorLayer", name)) or self._copy_features(source)

    def layer_file(self, layer: QgsMapLayer) -> str:
        """A file that holds a whole vector or raster layer."""
        if isinstance(layer, QgsRasterLayer):
            return self._raster_file(layer)
        return _own_file(layer) or self._copy_features(
            QgsProcessingFeatureSource(layer, self.context)
        )

    def _copy_features(self, source: QgsProcessingFeatureSource) -> str:
        path = self._new_file(source.sourceName(), ".gpkg")
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName, options.fileEncoding = "GPKG", "UTF-8"
        options.layerName = "features"
        options.layerOptions = ["FID=fieldscale_row"]  # a column called fid need not be unique
        crs = source.sourceCrs()
        writer = QgsVectorFileWriter.create(
            path,
            source.fields(),
            source.wkbType(),
            crs if crs.isValid() else QgsCoordinateReferenceSystem.fromWkt(_LOCAL_METRES),
            self.context.transformContext(),
            options,
        )
        # fieldscale repairs a boundary that crosses itself, so QGIS need not refuse it.
        unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        for feature in source.getFeatures(QgsFeatureRequest(), unchecked):
            if self.feedback.isCanceled():
                break
            if not writer.addFeature(feature):
                raise QgsProcessingException(
                    f"{source.sourceName()} could not be copied: {writer.errorMessage()}"
                )
        del writer  # closes the file
        return path

    def _raster_file(self, layer: QgsRasterLayer) -> str:
        provider = layer.dataProvider()
        bands = range(1, layer.bandCount() + 1)
        as_saved = layer.crs() == provider.crs() and not any(map(provider.userNoDataValues, bands))
        if layer.providerType() == "gdal" and as_saved and Path(layer.source()).is_file():
            return str(Path(layer.source()).absolute())
        if not layer.width():
            raise QgsProcessingException(
                f"{layer.name()} is a map service with no cells of its own. "
                "Export the field's part of it as a GeoTIFF first."
            )
        path = self._new_file(layer.name(), ".tif")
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
        return path

    def _new_file(self, name: str, suffix: str) -> str:
        """Named after the layer, because the command's messages and columns use the file's name."""
        stem = re.sub(r"[^\w-]+", "_", name)[:60] or "layer"
        return str(Path(tempfile.mkdtemp(dir=self._scratch), stem + suffix))


def _nuller(layer: QgsRasterLayer) -> QgsRasterNuller:
    nuller = QgsRasterNuller()
    for band in range(1, layer.bandCount() + 1):
        nuller.setNoData(band, layer.dataProvider().userNoDataValues(band))
    return nuller


def _own_file(layer: QgsVectorLayer | None) -> str | None:
    """The layer's file, if the layer is that whole file with nothing changed in QGIS."""
    if layer is None or layer.providerType() != "ogr" or layer.subsetString() or layer.isModified():
        return None
    provider = layer.dataProvider()
    path = Path(layer.source().split("|")[0])
    unchanged = layer.crs() == provider.crs() and len(layer.fields()) == len(provider.fields())
    whole = "|" not in layer.source() or len(provider.subLayers()) <= 1
    if unchanged and whole and path.suffix.lower() in _READABLE and path.is_file():
        return str(path.absolute())
    return None
