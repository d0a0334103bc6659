"""The project's layers let go of their files while a run replaces them, and then read them anew.

Windows cannot replace an open file. Elsewhere, an open layer would go on showing the old one.
Each layer stays the same object, and so keeps its place, its name and its part in layouts.
"""

from __future__ import annotations

from concurrent import futures
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Callable, Collection, Iterator

from qgis import utils
from qgis.core import (
    QgsApplication,
    QgsDataProvider,
    QgsLayerTreeNode,
    QgsMapLayer,
    QgsProcessingException,
    QgsProject,
    QgsReadWriteContext,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QObject, pyqtSignal, pyqtSlot
from qgis.PyQt.QtXml import QDomDocument

from .styles import apply_style

GROUP_MARK = "fieldscale/output"  # the property that tells which output a group shows
_PATIENCE_SECONDS = 30


def file_of(layer: QgsMapLayer | None) -> Path | None:
    """Return the file that a layer reads."""
    if layer is None or layer.providerType() not in ("gdal", "ogr"):
        return None
    try:
        return Path(layer.source().split("|")[0]).resolve()
    except (OSError, ValueError):  # a connection string that is no path
        return None


def unfold(node: QgsLayerTreeNode, unfolded: bool) -> None:
    """Fold or unfold a node, toggling it first, since a long legend puts the panel out of step."""
    node.setExpanded(not unfolded)
    node.setExpanded(unfolded)


@contextmanager
def released(project: QgsProject | None, files: Collection[Path]) -> Iterator[set[Path]]:
    """Close the layers of `files` during the block, and yield the files that had a layer."""
    if project is None or not files:
        yield set()
        return
    layers = _Layers(project, files)
    succeeded = False
    try:
        _main_thread.call(layers.release)
        yield layers.shown
        succeeded = True
    finally:
        _main_thread.call(lambda: layers.reopen(changed=succeeded))


class _Layers:
    def __init__(self, project: QgsProject, files: Collection[Path]) -> None:
        self._project, self._files = project, {file.resolve() for file in files}
        self._closed: dict[str, tuple[str, str, str]] = {}
        self.shown: set[Path] = set()

    def release(self) -> None:
        layers = [x for x in self._project.mapLayers().values() if file_of(x) in self._files]
        for layer in layers:
            if layer.isEditable():
                raise QgsProcessingException(
                    f'The layer "{layer.name()}" is being edited, and this run would replace its '
                    "file. End the editing, or choose another output."
                )
        for canvas in utils.iface.mapCanvases() if layers and utils.iface else ():
            canvas.waitWhileRendering()  # a drawing job has the files open too
        for layer in layers:
            source = layer.source()
            self.shown.add(Path(source.split("|")[0]).resolve())
            self._closed[layer.id()] = (source, layer.providerType(), layer.originalXmlProperties())
            # A project that is saved meanwhile holds this for a layer with no source.
            layer.setOriginalXmlProperties(self._as_saved(layer))
            if isinstance(layer, QgsVectorLayer):
                layer.reload()  # closes the pooled connections, which would outlive the source
            _set_source(layer, f"{source.split('|')[0]}.being-replaced", layer.providerType())

    def reopen(self, *, changed: bool) -> None:
        for identifier, (source, provider, saved) in self._closed.items():
            layer = self._project.mapLayer(identifier)
            if layer is None:  # the user has removed it meanwhile
                continue
            file = Path(source.split("|")[0])
            if changed and not file.exists():
                self._remove(layer)
                continue
            node = self._project.layerTreeRoot().findLayer(identifier)
            unfolded = node is not None and node.isExpanded()
            _set_source(layer, source, provider)
            layer.setOriginalXmlProperties(saved)
            if changed:
                apply_style(layer, file, again=True)
            if node is not None:
                unfold(node, unfolded)
            layer.triggerRepaint()

    def _as_saved(self, layer: QgsMapLayer) -> str:
        document, context = QDomDocument(), QgsReadWriteContext()
        context.setPathResolver(self._project.pathResolver())
        element = document.createElement("maplayer")
        layer.writeLayerXml(element, document, context)
        document.appendChild(element)
        return document.toString()

    def _remove(self, layer: QgsMapLayer) -> None:
        """Remove a map that the new run no longer has, and its group if it was the last."""
        node = self._project.layerTreeRoot().findLayer(layer.id())
        group = None if node is None else node.parent()
        self._project.removeMapLayer(layer.id())
        if group is not None and group.customProperty(GROUP_MARK) and not group.children():
            group.parent().removeChildNode(group)


def _set_source(layer: QgsMapLayer, source: str, provider: str) -> None:
    layer.setDataSource(source, layer.name(), provider, QgsDataProvider.ProviderOptions())


class _MainThread(QObject):
    """A way to run code on QGIS's main thread, since an algorithm's own must not touch layers."""

    _asked = pyqtSignal(object, object)

    def __init__(self) -> None:
        super().__init__()
        self.moveToThread(QgsApplication.instance().thread())
        self._asked.connect(self._answer)

    def call(self, function: Callable[[], None]) -> None:
        outcome: futures.Future[None] = futures.Future()
        self._asked.emit(function, outcome)
        # The main thread may itself be waiting for this one, as when QGIS closes.
        with suppress(futures.TimeoutError):
            outcome.result(_PATIENCE_SECONDS)

    @pyqtSlot(object, object)
    def _answer(self, function: Callable[[], object], outcome: Any) -> None:
        try:
            outcome.set_result(function())
        except Exception as error:
            outcome.set_exception(error)


_main_thread = _MainThread()
