"""The dialogs against the command line, and against those that were released."""

import click
import pytest

from fieldscale.cli import COMMANDS, main
from fieldscale.experiments.methods import METHODS
from fieldscale.season.crops import CROP_NAMES

pytestmark = pytest.mark.xdist_group("qgis")

NO_ALGORITHM = {"flow"}  # one soil column from a JSON file, with no place on a map
NO_PARAMETER = {
    *("--out", "--progress", "--quiet"),  # set by the plugin
    "--layer",  # chosen when a layer is added to QGIS
    *("--scheduler", "--engine"),  # for clusters, and for checking one kriging engine by another
}
_READING = (
    "INPUT MORE_SAMPLES SITES CRS X_COLUMN Y_COLUMN SITE_COLUMN HEAD_COLUMN THETA_COLUMN K_COLUMN "
    "DEPTH_COLUMN TIME_COLUMN GROUP_COLUMN COLUMN UNIT WIDE METHOD MODEL CONDUCTIVITY_MODEL "
    "SAMPLE_DEPTH KS WATER_TABLE SEED LOAD"
)
_KRIGING = (
    "BOUNDARY CELL LIKE COVARIATES COVARIATE_POINTS COVARIATE_POINTS_COLUMN DRIFT TREND MEAN "
    "VARIOGRAM NEIGHBOURS BLOCK SEED THREADS"
)
_DESCALING, _ZONING = "DEPTH DAYS HEADS EXCEED FLOW WATER_TABLE", "ZONES BREAKS MIN_AREA RATES"
_RUN, _MAPS = "REPORT SITE_LAYER SITE_TABLE", "MAPS CONDUCTIVITY FIELD_CAPACITY AVAILABLE_WATER"
RELEASED = {  # parameters and outputs, on which saved models and scripts rely
    "map": (f"{_READING} {_KRIGING} {_DESCALING} {_ZONING} ZONE_BY", f"{_RUN} {_MAPS} ZONE_LAYER"),
    "scale": (_READING, _RUN),
    "krige": (f"INPUT VALUE LOG ERROR_VARIANCE CRS X_COLUMN Y_COLUMN {_KRIGING}", ""),
    "descale": (f"INPUT {_DESCALING} THREADS LOAD", _MAPS),
    "zones": (f"INPUT {_ZONING} BOUNDARY CRS SEED", "ZONE_RASTER CERTAINTY PRESCRIPTION"),
    "plan": ("INPUT ADD TARGET_ERROR", "GPX"),
    "demo": ("CELL SEED THREADS LOAD", f"{_RUN} {_MAPS} ZONE_LAYER"),
}
RELEASED_CHOICES = {
    "--method": "similar linear auto saturation drainage cumulative-drainage infiltration outflow "
    "inverse inverse-each warrick vogel ahmed",
    "--model": "van-genuchten brooks-corey kosugi exponential",
    "--flow": "unit-gradient richards",
}


@pytest.fixture(scope="module")
def dialogs(qgis):
    return qgis.describe_all()


@pytest.mark.parametrize("name", sorted(set(COMMANDS) - NO_ALGORITHM))
def test_every_command_and_flag_is_in_a_dialog(dialogs, name):
    command = main.get_command(click.Context(main), name)
    options = {p.opts[0]: p for p in command.params if isinstance(p, click.Option)}
    flags = [pair for each in dialogs.values() if each["command"] == name for pair in each["flags"]]
    assert {flag for flag, _ in flags} == set(options) - NO_PARAMETER
    listed = {"--method": [*METHODS, "auto"], "--crop": CROP_NAMES}
    for flag, words in flags:
        if words:
            choices = getattr(options[flag].type, "choices", None) or listed[flag]
            assert set(words) - {"default"} == set(choices)


def test_each_dialog_is_short_and_explained(dialogs):
    for name, dialog in dialogs.items():
        assert len(dialog["in_view"]) <= 9, name
        assert dialog["help"]
        assert not dialog["unexplained"]
        assert len(set(dialog["declared"])) == len(dialog["declared"]), name
        assert set(dialog["names"]) & set(dialog["outputs"]) == {"OUTPUT"}, name
        assert set(dialog["required"]) <= set(dialog["in_view"]), name
    assert dialogs["map"]["required"] == ["INPUT"]


def test_what_was_released_keeps_its_name_and_its_number(dialogs):
    for name, (parameters, outputs) in RELEASED.items():
        assert {*parameters.split(), "OVERWRITE", "EXTRA", "OUTPUT"} <= set(dialogs[name]["names"])
        assert set(outputs.split()) <= set(dialogs[name]["outputs"])
        assert set(dialogs[name]["required"]) <= {"INPUT", "VALUE"}
    for flag, words in RELEASED_CHOICES.items():
        assert " ".join(dict(dialogs["map"]["flags"])[flag]).startswith(f"default {words}")
