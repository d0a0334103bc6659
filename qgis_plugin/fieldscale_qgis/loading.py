"""How results appear in the project: in one named group, styled, with one map showing."""

from __future__ import annotations

from pathlib import Path
from typing import Sequence

from qgis.core import (
    QgsLayerTreeGroup,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
    QgsProject,
    QgsSingleSymbolRenderer,
)

from .layers import Call

_VECTORS = ("sites.gpkg", "zones.gpkg")
_SITE_MARKER = {"color": "white", "outline_color": "#222222", "size": "1.8"}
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
    hidden = [*maps[1:], folder / "zones.gpkg"]  # the zones would cover the map
    group = _Group(call, "" if temporary else folder.name, layers, hidden)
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
        self._ranks: dict[str, int] = {}
        self._node: QgsLayerTreeGroup | None = None

    def place(self, layer: QgsMapLayer, file: Path, project: QgsProject) -> None:
        root = project.layerTreeRoot()
        if self._node is None:
            self._node = root.insertGroup(0, self._name)
        earlier = root.findLayer(layer.id())
        rank = self._files.index(file)
        # QGIS may have put the earlier node in this very group, so positions are looked up.
        ranks = [self._ranks.get(name, -1) for name in self._node.findLayerIds()]
        position = next((i for i, other in enumerate(ranks) if other > rank), len(ranks))
        node = self._node.insertLayer(position, layer)
        self._ranks[layer.id()] = rank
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
        elif self._file.suffix == ".gpkg" and layer.isSpatial():  # sites, old or new
            layer.setRenderer(QgsSingleSymbolRenderer(QgsMarkerSymbol.createSimple(_SITE_MARKER)))
        self._group.place(layer, self._file, context.project() or QgsProject.instance())
        _waiting.discard(self)
