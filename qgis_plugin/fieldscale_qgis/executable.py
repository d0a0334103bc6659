"""Finding a fieldscale command of the right version."""

from __future__ import annotations

import configparser
import os
import re
import shutil
from pathlib import Path

from processing.core.ProcessingConfig import ProcessingConfig
from qgis.core import QgsApplication, QgsProcessingException

from .child import ask
from .environment import program_of

SETTING = "FIELDSCALE_EXECUTABLE"  # the name of the Processing setting and of the variable

_metadata = configparser.ConfigParser()
_metadata.read(Path(__file__).with_name("metadata.txt"), encoding="utf-8")
VERSION = _metadata["general"]["version"]

_RUN_SET_UP = 'run "Set up fieldscale" in the Processing toolbox (fieldscale:setup)'
_SETTING_PLACE = "Settings > Options > Processing > Providers > fieldscale"
_checked: set[tuple[str, float]] = set()


def own_environment() -> Path:
    """Return the Python environment that the plugin keeps in the QGIS profile."""
    return Path(QgsApplication.qgisSettingsDirPath()).absolute() / "fieldscale" / "environment"


def own_program(name: str) -> str:
    """Return the path of a program in the plugin's own environment."""
    return program_of(own_environment(), name)


def chosen_by_user() -> tuple[str, str] | None:
    """Return the executable that the setting or the variable names, and which of them does."""
    for path, source in (
        (ProcessingConfig.getSetting(SETTING), f"the setting in {_SETTING_PLACE}"),
        (os.environ.get(SETTING), f"the environment variable {SETTING}"),
    ):
        if path and str(path).strip():
            return os.path.expanduser(str(path).strip().strip('"')), source  # noqa: PTH111
    return None


def find_executable() -> str:
    """Return the fieldscale that the user chose, else the plugin's own, else that on the PATH."""
    chosen = chosen_by_user()
    if chosen:
        path, source = chosen
        return check(path, f"Correct {source}; or clear it and {_RUN_SET_UP}.")
    found = shutil.which(own_program("fieldscale")) or shutil.which("fieldscale")
    if found is None:
        raise QgsProcessingException(
            f"The fieldscale command was not found. To install it, {_RUN_SET_UP}. If you have it "
            f"already, give its path in {_SETTING_PLACE}, or in the environment variable {SETTING}."
        )
    return check(found, f"To install the right one, {_RUN_SET_UP}.")


def check(program: str, remedy: str) -> str:
    """Return the full path of `program`, or refuse it if it is no fieldscale of a fit version."""
    path = shutil.which(program)
    if path is None:
        raise QgsProcessingException(f"No fieldscale executable was found at {program}. {remedy}")
    identity = (path, Path(path).stat().st_mtime)
    if identity in _checked:
        return path
    answer = re.search(r"^fieldscale ((\d+)\.(\d+)\S*)", ask([path, "--version"]) or "", re.M)
    if answer is None:
        raise QgsProcessingException(f"{path} does not run as fieldscale. {remedy}")
    major, minor = (int(part) for part in VERSION.split(".")[:2])
    if int(answer[2]) != major or int(answer[3]) < minor:
        raise QgsProcessingException(
            f"{path} is version {answer[1]} of fieldscale, but this plugin needs {major}.{minor} "
            f"or a later {major}.x. {remedy}"
        )
    _checked.add(identity)
    return path
