"""Kinds of option: each is a parameter in the dialog and some words on the command line."""

from __future__ import annotations

import copy
import re
import shlex
from pathlib import Path
from typing import Any, Sequence

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessing,
    QgsProcessingException,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDateTime,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterPoint,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from .layers import Call

TABLE = QgsProcessing.SourceType.TypeVector
POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon
RASTERS = QgsProcessing.SourceType.TypeRaster


class Option:
    """An option, whose flag `--min-area` is the parameter MIN_AREA.

    With no flag, the values are plain arguments.
    An option left empty passes nothing, so that every default is the command's own.
    """

    def __init__(
        self,
        flag: str,
        label: str,
        help: str,
        *,
        name: str = "",
        required: bool = False,
        advanced: bool = False,
    ) -> None:
        self.flag, self.label, self.help = flag, label, help
        self.name = name or flag.lstrip("-").replace("-", "_").upper()
        self.optional, self.advanced = not required, advanced

    def definitions(self) -> list[QgsProcessingParameterDefinition]:
        """Return new parameters for one instance of an algorithm."""
        return [self._described(self._parameter(), self.help)]

    def but(self, **changes: Any) -> Option:
        """Return the same option with another `help`, or with `advanced` changed."""
        changed = copy.copy(self)
        vars(changed).update(changes)
        return changed

    def arguments(self, call: Call) -> list[str]:
        """Return the command's words, as flag=value so that a value may start with a minus."""
        values = [value for value in self._values(call) if value]
        return [f"{self.flag}={value}" if self.flag else value for value in values]

    def _described(self, parameter: Any, help: str) -> QgsProcessingParameterDefinition:
        parameter.setHelp(help)
        if self.advanced:
            advanced = QgsProcessingParameterDefinition.Flag.FlagAdvanced
            parameter.setFlags(parameter.flags() | advanced)
        return parameter

    def _parameter(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterString(self.name, self.label, optional=self.optional)

    def _values(self, call: Call) -> Sequence[str | None]:
        return [call.get("String", self.name).strip()]


class Pairs(Option):
    """An option of KEY=VALUE pairs, separated by commas or semicolons."""

    def _values(self, call: Call) -> Sequence[str | None]:
        return [pair.strip() for pair in re.split("[,;]", call.get("String", self.name))]


class Words(Option):
    """Further options, as they would be typed."""

    def _values(self, call: Call) -> Sequence[str | None]:
        words = shlex.shlex(call.get("String", self.name), posix=True)
        words.whitespace_split, words.escape, words.commenters = True, "", ""  # keep C:\paths
        try:
            return list(words)
        except ValueError:
            raise QgsProcessingException(
                f'"{self.label}" has a quote that is not closed.'
            ) from None


class Number(Option):
    def __init__(self, *texts: str, least: float = 0, default: Any = None, **more: Any) -> None:
        super().__init__(*texts, **more)
        self.least, self.default = least, default

    def _parameter(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterNumber(
            self.name, self.label, self._type(), self.default, self.optional, self.least
        )

    def _type(self) -> Any:
        return QgsProcessingParameterNumber.Type.Double

    def _values(self, call: Call) -> Sequence[str | None]:
        return [repr(call.get("Double", self.name))] if call.get("String", self.name) else []


class Whole(Number):
    def _type(self) -> Any:
        return QgsProcessingParameterNumber.Type.Integer

    def _values(self, call: Call) -> Sequence[str | None]:
        return [str(call.get("Int", self.name))] if call.get("String", self.name) else []


class Switch(Option):
    def __init__(self, *texts: str, on: bool = False, word: str = "", **more: Any) -> None:
        super().__init__(*texts, **more)
        self.on, self.word = on, word

    def arguments(self, call: Call) -> list[str]:
        word = f"{self.flag}={self.word}" if self.word else self.flag
        return [word] if call.get("Boolean", self.name) else []

    def _parameter(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterBoolean(self.name, self.label, self.on)


class Choice(Option):
    """One of the command's words. Saved models hold the word, so the list may grow."""

    def __init__(self, *texts: str, among: Sequence[str], **more: Any) -> None:
        super().__init__(*texts, **more)
        self.among = ["default", *among] if self.optional else list(among)

    def _parameter(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterEnum(
            self.name, self.label, self.among, defaultValue=self.among[0], usesStaticStrings=True
        )

    def _values(self, call: Call) -> Sequence[str | None]:
        word = call.get("EnumString", self.name)
        return [] if word == "default" else [word]


class Date(Option):
    def _parameter(self) -> QgsProcessingParameterDefinition:
        date = QgsProcessingParameterDateTime.Type.Date
        return QgsProcessingParameterDateTime(self.name, self.label, date, optional=self.optional)

    def _values(self, call: Call) -> Sequence[str | None]:
        return [call.get("DateTime", self.name).toString("yyyy-MM-dd")]


class Circle(Option):
    """A point that is picked on the map, and a radius. Passed as X,Y,RADIUS."""

    def definitions(self) -> list[QgsProcessingParameterDefinition]:
        radius = Number("", "Its radius (m)", "", name=f"{self.name}_RADIUS")._parameter()
        return [*super().definitions(), self._described(radius, "From the centre to the edge.")]

    def _parameter(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterPoint(self.name, self.label, optional=True)

    def _values(self, call: Call) -> Sequence[str | None]:
        centre, radius = call.parameters.get(self.name), call.get("Double", f"{self.name}_RADIUS")
        if not centre and not radius:
            return []
        if not centre or not radius:
            raise QgsProcessingException(f'"{self.label}" needs both a point and a radius.')
        # The project's CRS need not be that of the maps, but the command knows degrees too.
        on_earth = call.get("PointCrs", self.name).authid()
        crs = QgsCoordinateReferenceSystem("EPSG:4326" if on_earth else "")
        point = call.algorithm.parameterAsPoint(call.parameters, self.name, call.context, crs)
        return [f"{point.x()!r},{point.y()!r},{radius!r}"]


class Crs(Option):
    def _parameter(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterCrs(self.name, self.label, optional=True)

    def _values(self, call: Call) -> Sequence[str | None]:
        crs = call.get("Crs", self.name)
        # USER:100000 means something only in this profile.
        return [crs.authid() if crs.authid().startswith("EPSG:") else crs.toWkt()]


class File(Option):
    def _parameter(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterFile(self.name, self.label, optional=self.optional)

    def _values(self, call: Call) -> Sequence[str | None]:
        path = call.get("File", self.name)
        return [str(Path(path).absolute())] if path else []


class Folder(File):
    def _parameter(self) -> QgsProcessingParameterDefinition:
        folder = QgsProcessingParameterFile.Behavior.Folder
        return QgsProcessingParameterFile(self.name, self.label, folder, optional=self.optional)


class Field(Option):
    """A column of INPUT. With a `role`, it is passed as ROLE=NAME."""

    def __init__(self, *texts: str, role: str = "", **more: Any) -> None:
        super().__init__(*texts, **more)
        self.role = role

    def _parameter(self) -> QgsProcessingParameterDefinition:
        # Any type, since QGIS takes every column of a plain CSV file for text.
        return QgsProcessingParameterField(
            self.name, self.label, parentLayerParameterName="INPUT", optional=self.optional
        )

    def _values(self, call: Call) -> Sequence[str | None]:
        column = call.get("String", self.name)
        return [f"{self.role}={column}" if self.role and column else column]


class Source(Option):
    """Features of a vector layer, as filtered and selected."""

    def __init__(self, *texts: str, kind: Any = TABLE, **more: Any) -> None:
        super().__init__(*texts, **more)
        self.kind = kind

    def _parameter(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterFeatureSource(
            self.name, self.label, [self.kind], optional=self.optional
        )

    def _values(self, call: Call) -> Sequence[str | None]:
        return [call.source_file(self.name)]


class Targets(Source):
    """Features to which the results are joined row by row, and which are therefore copied."""

    def _values(self, call: Call) -> Sequence[str | None]:
        source = call.get("Source", self.name)
        if source is None:
            error = call.algorithm.invalidSourceError(call.parameters, self.name)
            raise QgsProcessingException(error)
        call.copies[self.name] = call.copy_features(source)
        return [call.copies[self.name]]


class SourceColumn(Source):
    """A layer and one of its columns, passed as COLUMN=FILE."""

    def definitions(self) -> list[QgsProcessingParameterDefinition]:
        column = QgsProcessingParameterField(
            f"{self.name}_COLUMN", "Its column", parentLayerParameterName=self.name, optional=True
        )
        help = "Needed only if the layer has several numeric columns."
        return [*super().definitions(), self._described(column, help)]

    def _values(self, call: Call) -> Sequence[str | None]:
        path, column = call.source_file(self.name), call.get("String", f"{self.name}_COLUMN")
        return [f"{column}={path}" if path and column else path]


class Layers(Source):
    """Any number of whole layers."""

    def _parameter(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterMultipleLayers(
            self.name, self.label, self.kind, optional=self.optional
        )

    def _values(self, call: Call) -> Sequence[str | None]:
        return [call.layer_file(layer) for layer in call.get("LayerList", self.name)]


class Images(Layers):
    """Rasters, with a switch that passes every band of each image and not only its first."""

    def definitions(self) -> list[QgsProcessingParameterDefinition]:
        switch = QgsProcessingParameterBoolean(
            f"{self.name}_ALL_BANDS", "Use every band of each image", False
        )
        help = "Otherwise the first is used, as it always is of fieldscale's own maps."
        switch.setFlags(switch.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
        return [*super().definitions(), self._described(switch, help)]

    def _values(self, call: Call) -> Sequence[str | None]:
        every = call.get("Boolean", f"{self.name}_ALL_BANDS")
        # all=FILE, unlike FILE#all, also suits GDAL's names such as NETCDF:"FILE":NAME.
        return [
            ("all=" if every and _is_image(layer) else "") + call.layer_file(layer)
            for layer in call.get("LayerList", self.name)
        ]


def _is_image(layer: Any) -> bool:
    return layer.bandCount() > 1 and layer.bandName(1).rpartition(": ")[2] != "mean"


class Raster(Option):
    def _parameter(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterRasterLayer(self.name, self.label, optional=self.optional)

    def _values(self, call: Call) -> Sequence[str | None]:
        layer = call.get("RasterLayer", self.name)
        return [] if layer is None else [call.layer_file(layer)]
