"""How results appear in the project: in one named group, styled, with one map showing."""

from __future__ import annotations

from pathlib import Path
from typing import Sequence

from qgis.core import (
    QgsLayerTree,
    QgsLayerTreeGroup,
    QgsLayerTreeNode,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
    QgsProject,
)

from .layers import Call
from .reloading import GROUP_MARK, file_of, unfold
from .styles import apply_style

_VECTORS = ("sites.gpkg", "zones_pivot.gpkg", "zones.gpkg")
_FIRST_MAPS = ("conductivity", "available_water", "season_drainage")
# QGIS owns a post-processor, but forgets its Python half unless something here still holds it.
_waiting: set[_Placer] = set()


def is_map(file: Path) -> bool:
    """Return whether a file of a run is a map of the soil, as the zones' rasters are not."""
    return file.suffix == ".tif" and not file.stem.startswith("zones")


def load_folder(call: Call, folder: Path, files: Sequence[Path]) -> None:
    """Ask for a run's sites, zones and maps to be loaded when the algorithm ends."""
    maps = sorted(filter(is_map, files), key=_map_order)
    layers = [file for name in _VECTORS for file in files if file.name == name] + maps
    temporary = Path(QgsProcessingUtils.tempFolder()) in folder.parents
    hidden = [*maps[1:], *(folder / name for name in _VECTORS[1:])]  # they would cover the map
    _load(call, _Group(call, folder, "" if temporary else folder.name, layers, hidden), layers)


def load_file(call: Call, file: Path) -> None:
    """Ask for one result to be loaded, for which QGIS's dialog has no tick box."""
    _load(call, _Group(call, file, "", [file]), [file])


def style_output(call: Call, out: str, above: Sequence[Path] = ()) -> None:
    """Style and group a file's layer, with those `above`, if the user asked to open it."""
    if call.context.willLoadLayerOnCompletion(out):
        group = _Group(call, Path(out), "", [*above, Path(out)])
        if Path(out).resolve() not in call.shown:
            placer = _Placer(group, Path(out))
            call.context.layerToLoadOnCompletionDetails(out).setPostProcessor(placer)
        _load(call, group, above)


def _map_order(file: Path) -> tuple[int, str]:
    first = _FIRST_MAPS.index(file.stem) if file.stem in _FIRST_MAPS else len(_FIRST_MAPS)
    seasonal = file.stem.startswith("season_")
    return first + 2 * len(_FIRST_MAPS) * seasonal, file.stem


def _load(call: Call, group: _Group, files: Sequence[Path]) -> None:
    """Ask for the files to be loaded. Layers of an earlier run stay, and read their files anew."""
    project = call.context.project()
    for file in files if project is not None else ():
        if file.resolve() not in call.shown:
            details = QgsProcessingContext.LayerDetails(file.stem, project, file.stem)
            details.setPostProcessor(_Placer(group, file))
            call.context.addLayerToLoadOnCompletion(str(file), details)


class _Group:
    """The layers of one output, from the top down. Another run to that output adds to it."""

    def __init__(
        self, call: Call, out: Path, label: str, files: Sequence[Path], hidden: Sequence[Path] = ()
    ) -> None:
        self._name = f"fieldscale {call.algorithm.name()}" + (f": {label}" if label else "")
        self._mark = f"{call.algorithm.name()} {out.resolve()}"
        self._ranks = {file.resolve(): rank for rank, file in enumerate(files)}
        self._hidden = hidden

    def place(self, layer: QgsMapLayer, file: Path, project: QgsProject) -> None:
        root = project.layerTreeRoot()
        group = self._found_in(root)
        if group is None:
            group = root.insertGroup(0, self._name)
            group.setCustomProperty(GROUP_MARK, self._mark)
        earlier = root.findLayer(layer.id())
        rank = self._ranks[file.resolve()]
        # QGIS puts each new layer beside the selected one, which may be in this very group.
        ranks = [self._rank(node) for node in group.children()]
        position = next((i for i, other in enumerate(ranks) if other > rank), len(ranks))
        node = group.insertLayer(position, layer)
        node.setItemVisibilityChecked(file not in self._hidden)
        unfold(node, file not in self._hidden)
        unfold(group, True)
        node.setCustomProperty(GROUP_MARK, self._mark)
        if earlier is not None:  # only now: a layer with no node at all is dropped from the project
            earlier.parent().removeChildNode(earlier)

    def _rank(self, node: QgsLayerTreeNode) -> int:
        placed = QgsLayerTree.isLayer(node) and node.customProperty(GROUP_MARK)
        file = file_of(node.layer()) if placed else None
        return -1 if file is None else self._ranks.get(file, -1)

    def _found_in(self, parent: QgsLayerTreeGroup) -> QgsLayerTreeGroup | None:
        for group in parent.findGroups():
            ours = group.customProperty(GROUP_MARK) == self._mark
            found = group if ours else self._found_in(group)
            if found is not None:
                return found
        return None


class _Placer(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, group: _Group, file: Path) -> None:
        super().__init__()
        self._group, self._file = group, file
        _waiting.add(self)

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        apply_style(layer, self._file)
        self._group.place(layer, self._file, context.project() or QgsProject.instance())
        _waiting.discard(self)
