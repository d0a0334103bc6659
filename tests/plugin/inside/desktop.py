"""In the QGIS window: run the demo from its dialog, open the main dialog, and run a batch.

FIELDSCALE_SCREENSHOTS names the folder for the pictures, the demo and desktop.json.
"""

import json
import os
import traceback
from pathlib import Path

import processing
from processing.core.ProcessingResults import resultsList
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from qgis.core import QgsApplication, QgsProject, QgsVectorLayer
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


def run_batch():
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("fieldscale:krige")
    dialog = BatchAlgorithmDialog(algorithm, iface.mainWindow())
    table = dialog.mainWidget()
    row = {"INPUT": str(FOLDER / "demo/sites.gpkg"), "VALUE": "head_factor", "CELL": 20}
    for name, value in row.items():
        widget = table.wrappers[0][table.parameter_to_column[name]]
        widget.setParameterValue(value, table.processing_context)
    output = table.tblParameters.cellWidget(1, table.parameter_to_column["OUTPUT"])
    output.setValue(str(FOLDER / "batch.tif"))
    table.checkLoadLayersOnCompletion.setChecked(True)
    dialog.runAlgorithm()
    dialog.close()
    return {"batch": [node.name() for node in project.layerTreeRoot().findGroups()[0].children()]}


def main():
    try:
        seen = run_demo() | open_main_dialog() | run_batch()
    except Exception:
        seen = {"fault": traceback.format_exc()}
    (FOLDER / "desktop.json").write_text(json.dumps(seen))
    # QGIS would ask before leaving with a task running or the project changed.
    while QgsApplication.taskManager().countActiveTasks():
        wait(0.1)
    project.setDirty(False)
    iface.actionExit().trigger()


QTimer.singleShot(0, main)
