"""How results appear in the project: in one named group, styled, with one map showing."""

from __future__ import annotations

from pathlib import Path
from typing import Sequence

from qgis.core import (
    QgsLayerTreeGroup,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
    QgsProject,
)

from .layers import Call

_VECTORS = ("sites.gpkg", "zones.gpkg")
# QGIS owns a post-processor, but forgets its Python half unless something here still holds it.
_waiting: set[_Placer] = set()


def is_map(file: Path) -> bool:
    """Whether a file of a run is a map of the soil, as the zones' rasters are not."""
    return file.suffix == ".tif" and not file.stem.startswith("zones")


def load_folder(call: Call, folder: Path, files: Sequence[Path]) -> None:
    """Ask for a run's sites, zones and maps to be loaded when the algorithm ends."""
    project = call.context.project()
    if project is None:
        return
    maps = sorted(filter(is_map, files), key=lambda file: (file.stem != "conductivity", file.stem))
    layers = [file for name in _VECTORS for file in files if file.name == name] + maps
    temporary = Path(QgsProcessingUtils.tempFolder()) in folder.parents
    group = _Group(call, "" if temporary else folder.name, layers, hidden=maps[1:])
    for file in layers:
        details = QgsProcessingContext.LayerDetails(file.stem, project, file.stem)
        details.setPostProcessor(_Placer(group, file))
        call.context.addLayerToLoadOnCompletion(str(file), details)


def style_output(call: Call, out: str) -> None:
    """Style and group a file's layer, if the user asked for it to be opened."""
    if call.context.willLoadLayerOnCompletion(out):
        placer = _Placer(_Group(call, "", [Path(out)]), Path(out))
        call.context.layerToLoadOnCompletionDetails(out).setPostProcessor(placer)


class _Group:
    """The layers of one run, from the top down."""

    def __init__(
        self, call: Call, label: str, files: Sequence[Path], hidden: Sequence[Path] = ()
    ) -> None:
        self._name = f"fieldscale {call.algorithm.name()}" + (f": {label}" if label else "")
        self._files, self._hidden = list(files), hidden
        self._placed: list[int] = []
        self._node: QgsLayerTreeGroup | None = None

    def place(self, layer: QgsMapLayer, file: Path, project: QgsProject) -> None:
        root = project.layerTreeRoot()
        if self._node is None:
            self._node = root.insertGroup(0, self._name)
        earlier = root.findLayer(layer.id())
        rank = self._files.index(file)
        node = self._node.insertLayer(sum(other < rank for other in self._placed), layer)
        self._placed.append(rank)
        node.setItemVisibilityChecked(file not in self._hidden)
        node.setExpanded(file not in self._hidden)
        if earlier is not None:  # only now: a layer with no node at all is dropped from the project
            earlier.parent().removeChildNode(earlier)


class _Placer(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, group: _Group, file: Path) -> None:
        super().__init__()
        self._group, self._file = group, file
        _waiting.add(self)

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        style = self._file.with_suffix(".qml")
        if style.is_file():
            layer.loadNamedStyle(str(style))
        self._group.place(layer, self._file, context.project() or QgsProject.instance())
        _waiting.discard(self)
