"""The algorithm that gives the plugin a Python environment of its own."""

from __future__ import annotations

import os
import shutil
import sys
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Iterator, Sequence

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputString,
    QgsProcessingParameterFile,
)

from . import child
from .command import Algorithm
from .executable import check, chosen_by_user, own_environment, own_program

# The libraries' wheels reach a new Python months late, so well-tried versions come first.
_NAMES = ("python3.13", "python3.12", "python3.11", "python3", "python", "python3.14")
# A program started from the macOS Dock has none of these on its PATH.
_MAC_FOLDERS = ("/opt/homebrew/bin", "/usr/local/bin", "/opt/local/bin")
_PROBE = "import sys, ensurepip, ssl, venv; print(sys.version_info >= (3, 11))"
_WHAT_TO_INSTALL = (
    "Install Python 3.11 or newer: on Windows and macOS from python.org, on Debian and Ubuntu "
    "the packages python3 and python3-venv. Then run this again, and name that Python in the "
    "dialog if it is still not found."
)


class SetUp(Algorithm):
    """Installs fieldscale for this plugin. Run it once, and again after updating the plugin.

    It makes a Python environment in your QGIS profile, installs the copy of fieldscale that came
    with the plugin, and downloads the libraries that it needs, which take about 1 GB on disk.
    QGIS's own Python is not changed.

    It needs Python 3.11 or newer, and looks for one itself.
    """

    key = "setup"
    title = "Set up fieldscale"

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.addParameter(
            QgsProcessingParameterFile("PYTHON", "Python 3.11 or newer to use", optional=True)
        )
        self.addOutput(QgsProcessingOutputString("EXECUTABLE", "The fieldscale executable"))

    def processAlgorithm(
        self, parameters: dict, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict:
        python = _find_python(self.parameterAsFile(parameters, "PYTHON", context))
        wheel = _bundled_wheel()
        try:
            with _replacing(own_environment()):
                feedback.setProgressText(f"Making an environment with {' '.join(python)}")
                _step([*python, "-I", "-m", "venv", str(own_environment())], feedback)
                feedback.setProgress(10)
                feedback.setProgressText("Installing fieldscale and its libraries")
                # Without --no-compile, half of the time goes on modules that are never imported.
                options = ["--prefer-binary", "--no-compile", "--disable-pip-version-check"]
                pip = [own_program("python"), "-P", "-m", "pip", "install", "--no-input", *options]
                _step([*pip, str(wheel)], feedback)
                executable = check(own_program("fieldscale"), "Reinstall the plugin's zip.")
        except child.Cancelled:
            raise QgsProcessingException("Cancelled. Nothing was changed.") from None
        except OSError as error:
            raise QgsProcessingException(
                f"{own_environment()} could not be written: {error}. Check that the disk has "
                "room, and that no fieldscale algorithm is running."
            ) from None
        feedback.pushInfo('fieldscale is ready. Try "Demo on a synthetic field".')
        chosen = chosen_by_user()
        if chosen:
            feedback.pushWarning(f"{chosen[0]} is used instead until you clear {chosen[1]}.")
        return {"EXECUTABLE": executable}


def _bundled_wheel() -> Path:
    wheels = sorted(Path(__file__).parent.glob("fieldscale-*.whl"))
    if not wheels:
        raise QgsProcessingException(
            "This copy of the plugin carries no fieldscale wheel. Install the plugin from the zip "
            "that `make plugin` builds."
        )
    return wheels[-1]


def _find_python(given: str) -> list[str]:
    for command in [[given]] if given else _candidates():
        if child.ask([*command, "-I", "-c", _PROBE]) == "True":
            return command
    problem = f"{given} is not a Python" if given else "Found no Python"
    raise QgsProcessingException(
        f"{problem} of version 3.11 or newer that can make environments. {_WHAT_TO_INSTALL}"
    )


def _candidates() -> Iterator[list[str]]:
    """Commands that may start a Python. QGIS's own executable is never among them."""
    folders = [os.environ.get("PATH", "")]
    if sys.platform == "darwin":
        folders += _MAC_FOLDERS
    if sys.platform == "win32":
        # QGIS resets the PATH, but Python's launcher and its usual folders can still be found.
        programs = Path(os.environ.get("LOCALAPPDATA", ""), "Programs", "Python")
        folders += [str(folder) for folder in sorted(programs.glob("*"), reverse=True)]
        launcher = shutil.which("py", path=os.pathsep.join(folders))
        if launcher:
            yield [launcher, "-3"]
        folders.append(sys.base_prefix)  # the Python that came with QGIS, only as a base
    for name in _NAMES:
        found = shutil.which(name, path=os.pathsep.join(folders))
        if found:
            yield [found]


def _step(command: Sequence[str], feedback: QgsProcessingFeedback) -> None:
    status, errors = child.run(command, feedback.pushConsoleInfo, feedback.isCanceled)
    if status:
        raise QgsProcessingException(
            "The set-up failed, and nothing was changed. Check the network connection, and any "
            f"proxy that pip must use.\n{errors[-2000:]}"
        )


@contextmanager
def _replacing(folder: Path) -> Iterator[None]:
    """Build in place, since an environment cannot be moved; on failure put the old one back."""
    earlier = folder.with_name(f"{folder.name}.earlier")
    if folder.exists():
        shutil.rmtree(earlier, ignore_errors=True)
        folder.rename(earlier)
    try:
        yield
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        if earlier.exists():
            earlier.rename(folder)
        raise
    shutil.rmtree(earlier, ignore_errors=True)
