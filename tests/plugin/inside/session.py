"""QGIS with the plugin and no window. Each line of input calls one of the functions below."""

import json
import os
import sys
import threading
import time
import traceback
from pathlib import Path
from unittest import mock

from qgis import core, utils
from qgis.core import QgsApplication, QgsProject, QgsRasterLayer, QgsVectorLayer

application = QgsApplication([], False)
application.initQgis()
sys.path.append(f"{application.pkgDataPath()}/python/plugins")
sys.path.append(f"{application.qgisSettingsDirPath()}python/plugins")

from processing.core.Processing import Processing  # noqa: E402
from processing.core.ProcessingConfig import ProcessingConfig  # noqa: E402
from processing.gui.Postprocessing import handleAlgorithmResults  # noqa: E402

Processing.initialize()
assert utils.loadPlugin("fieldscale_qgis")
plugin = sys.modules["fieldscale_qgis"].classFactory(None)
plugin.initProcessing()
project, registry = QgsProject.instance(), application.processingRegistry()


class Feedback(core.QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.warnings, self.errors = [], []

    def pushWarning(self, text):
        self.warnings.append(text)

    def reportError(self, text, fatalError=False):
        self.errors.append(text)

    def cancel_once_there_is(self, path):
        while not Path(path).exists():
            time.sleep(0.01)
        self.cancel()


def run(name, *, variables=None, setting="", cancel_at=None, **parameters):
    """Run an algorithm and load its results, as the toolbox does."""
    algorithm = name if not isinstance(name, str) else _algorithm(name)
    feedback, context = Feedback(), core.QgsProcessingContext()
    context.setProject(project)
    if cancel_at:
        threading.Thread(
            target=feedback.cancel_once_there_is, args=[cancel_at], daemon=True
        ).start()
    ProcessingConfig.settings["FIELDSCALE_EXECUTABLE"].value = setting
    parameters = {key: _parameter(value) for key, value in parameters.items()}
    with mock.patch.dict(os.environ, variables or {}):
        results, ok = algorithm.run(parameters, context, feedback)
    if ok:
        assert handleAlgorithmResults(algorithm, context, feedback)
    return {**results, "error": "\n".join(feedback.errors), "warnings": feedback.warnings}


def seconds(name, **parameters):
    """The wall time of a whole run, and that of the command within it."""
    child, marks = sys.modules["fieldscale_qgis.child"], [time.perf_counter()]

    def timed(*arguments, untimed=child.run):
        marks.append(time.perf_counter())
        outcome = untimed(*arguments)
        marks.append(time.perf_counter())
        return outcome

    with mock.patch.object(child, "run", timed):
        error = run(name, **parameters)["error"]
    assert not error, error
    return time.perf_counter() - marks[0], marks[2] - marks[1]


def krige_then_zone(points, value, out):
    """Run a model of two steps, as the modeler builds it."""
    source, model = core.QgsProcessingModelChildParameterSource, core.QgsProcessingModelAlgorithm()
    fixed = source.fromStaticValue
    steps = {
        "krige": {"INPUT": fixed(points), "VALUE": fixed(value), "CELL": fixed(5)},
        "zones": {"INPUT": source.fromChildOutput("krige", "OUTPUT"), "OUTPUT": fixed(out)},
    }
    for name, parameters in steps.items():
        step = core.QgsProcessingModelChildAlgorithm(f"fieldscale:{name}")
        step.setChildId(name)
        for key, given in parameters.items():
            step.addParameterSources(key, [given])
        model.addChildAlgorithm(step)
    return run(model)["error"]


def add_table(uri, provider, *, in_memory=False, subset="", selected=""):
    layer = QgsVectorLayer(uri, "soil cores", provider)
    assert layer.isValid()
    if in_memory:
        layer = layer.materialize(core.QgsFeatureRequest())
    layer.setSubsetString(subset)
    if selected:
        layer.selectByExpression(selected)
    return project.addMapLayer(layer).id()


def delete_without_saving(identifier, expression):
    layer = project.mapLayer(identifier)
    layer.startEditing()
    layer.selectByExpression(expression)
    layer.deleteSelectedFeatures()


def add_raster(path, *, crs, nodata):
    """A raster whose CRS and nodata value were set in QGIS, and are not in its file."""
    layer = QgsRasterLayer(path, "yield 2024")
    layer.setCrs(core.QgsCoordinateReferenceSystem(crs))
    layer.dataProvider().setUserNoDataValue(1, [core.QgsRasterRange(nodata, nodata)])
    return project.addMapLayer(layer).id()


def top_group():
    """Its name, and each layer's renderer and whether it shows."""
    group = project.layerTreeRoot().findGroups()[0]
    layers = {n.name(): [n.layer().renderer().type(), n.isVisible()] for n in group.findLayers()}
    return group.name(), layers


def raster_renderer(path):
    layer = QgsRasterLayer(path)
    return layer.renderer().type()


def describe(name):
    algorithm = _algorithm(name)
    parameters = [p for p in algorithm.parameterDefinitions() if not p.isDestination()]
    return {
        "flags": {o.flag: getattr(o, "among", None) for o in algorithm.options if o.flag},
        "required": [p.name() for p in parameters if not p.checkValueIsAcceptable(None)],
        "unexplained": [p.name() for p in parameters if not p.help()],
        "help": algorithm.shortHelpString(),
    }


def _algorithm(name):
    return registry.createAlgorithmById(f"fieldscale:{name}")


def _parameter(value):
    if not isinstance(value, dict):
        return value
    if "selected" in value:
        return core.QgsProcessingFeatureSourceDefinition(value["selected"], True)
    return core.QgsProcessingOutputLayerDefinition(value["open"], project)


for line in sys.stdin:
    function, arguments, options = json.loads(line)
    try:
        answer = [globals()[function](*arguments, **options), None]
    except Exception:
        answer = [None, traceback.format_exc()]
    print(json.dumps(answer), flush=True)
plugin.unload()
project.clear()
application.exitQgis()
