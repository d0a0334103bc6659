"""Run the demo from its dialog in the QGIS window, then open the main dialog, and picture both.

FIELDSCALE_SCREENSHOTS names the folder for the pictures, the demo and desktop.json.
"""

import json
import os
import traceback
from pathlib import Path

import processing
from processing.core.ProcessingResults import resultsList
from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QEventLoop, QTimer
from qgis.PyQt.QtWidgets import QDockWidget
from qgis.utils import iface

FOLDER = Path(os.environ["FIELDSCALE_SCREENSHOTS"])
project = QgsProject.instance()


def wait(seconds, until=None):
    loop = QEventLoop()
    QTimer.singleShot(int(1000 * seconds), loop.quit)
    if until is not None:
        until.connect(loop.quit)
    loop.exec()


def run_demo():
    dialog = processing.createAlgorithmDialog("fieldscale:demo", {"OUTPUT": str(FOLDER / "demo")})
    dialog.show()
    dialog.runButton().click()
    wait(600, until=dialog.algorithmFinished)
    dialog.close()
    window = iface.mainWindow()
    window.setGeometry(0, 0, 1100, 760)
    for dock in window.findChildren(QDockWidget):
        dock.setVisible(dock.objectName() in ("Layers", "ProcessingToolbox"))
    window.findChild(QDockWidget, "ProcessingToolbox").searchBox.setText("fieldscale")
    iface.messageBar().clearWidgets()
    wait(0.3)
    iface.mapCanvas().zoomToFullExtent()
    wait(20, until=iface.mapCanvas().mapCanvasRefreshed)
    window.grab().save(str(FOLDER / "qgis-maps.png"))
    (group,) = project.layerTreeRoot().children()
    return {
        "group": group.name(),
        "renderers": {node.name(): node.layer().renderer().type() for node in group.findLayers()},
        "showing": [node.name() for node in group.findLayers() if node.isVisible()],
        "reports": [result.filename for result in resultsList.getResults()],
    }


def open_main_dialog():
    cores = project.addMapLayer(QgsVectorLayer(str(FOLDER / "demo/inputs/cores.csv"), "cores"))
    iface.setActiveLayer(cores)
    dialog = processing.createAlgorithmDialog("fieldscale:map")
    dialog.show()
    dialog.resize(820, 800)
    wait(0.5)
    dialog.grab().save(str(FOLDER / "qgis-dialog.png"))
    values = dialog.createProcessingParameters()
    dialog.close()
    return {"filled": [name for name, value in values.items() if value not in (None, "", [])]}


def main():
    try:
        seen = run_demo() | open_main_dialog()
    except Exception:
        seen = {"fault": traceback.format_exc()}
    (FOLDER / "desktop.json").write_text(json.dumps(seen))
    project.setDirty(False)
    iface.actionExit().trigger()


QTimer.singleShot(0, main)
