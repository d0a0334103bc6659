"""The one way in which an algorithm runs the fieldscale command."""

from __future__ import annotations

import inspect
import json
import re
import shlex
import shutil
from html import escape
from pathlib import Path
from typing import Any, Sequence

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
)

from . import child
from .executable import find_executable
from .layers import Call
from .options import Option
from .reloading import released
from .results import Destination


class Algorithm(QgsProcessingAlgorithm):
    """An algorithm whose help is its docstring."""

    key = ""
    title = ""
    heading = ""  # its folder in the toolbox, if any

    def name(self) -> str:
        return self.key

    def displayName(self) -> str:
        return self.title

    def group(self) -> str:
        return self.heading

    def groupId(self) -> str:
        return self.heading.lower().replace(" ", "_")

    def shortHelpString(self) -> str:
        paragraphs = inspect.cleandoc(self.__doc__ or "").split("\n\n")
        return "\n".join(escape(" ".join(text.split()), quote=False) for text in paragraphs)

    def shortDescription(self) -> str:
        return self.shortHelpString().split("\n")[0]

    def createInstance(self) -> Algorithm:
        return type(self)()


class Command(Algorithm):
    """Runs a command of fieldscale. A subclass only declares its options and its destination."""

    command = ""  # where it differs from the key
    options: Sequence[Option] = ()
    destination: Destination

    def initAlgorithm(self, configuration: Any = None) -> None:
        for option in self.options:
            for definition in option.definitions():
                self.addParameter(definition)
        self.destination.declare(self)

    def processAlgorithm(
        self, parameters: dict, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict:
        executable = find_executable()
        with Call(self, parameters, context, feedback) as call:
            given = self.destination.path(call)
            out = self.destination.written_by_command(call, given)
            arguments = [word for option in self.options for word in option.arguments(call)]
            command = [executable, self.command or self.key, *arguments, f"--out={out}"]
            with released(context.project(), self.destination.replaced(call, given)) as shown:
                call.shown = shown
                return self.destination.results(call, given, self._run(command, out, feedback))

    def _run(self, command: list[str], out: Path, feedback: QgsProcessingFeedback) -> list[Path]:
        """Run the command, and return the paths that it wrote."""
        feedback.pushCommandInfo(shlex.join(command))
        relay = _Relay(feedback)
        try:
            status, errors = child.run([*command, "--progress=json"], relay, feedback.isCanceled)
        except child.Cancelled:
            _clear_unfinished(out)
            raise QgsProcessingException("Cancelled. Earlier results are as they were.") from None
        except OSError as error:
            raise QgsProcessingException(f"{command[0]} could not be run: {error}") from None
        if status:
            raise QgsProcessingException(self._explain(status, errors))
        if errors:
            feedback.pushConsoleInfo(errors)
        return relay.written

    def _explain(self, status: int, errors: str) -> str:
        """Return the command's error message, with the dialog's names for the options in it."""
        message = re.split(r"^Error: ", errors, maxsplit=1, flags=re.M)[-1].strip()
        if not message:
            return f"fieldscale ended with status {status} and no message. Memory may have run out."
        labels = {option.flag: option.label for option in reversed(self.options)}
        mentioned = dict.fromkeys(re.findall(r"--[a-z][a-z-]*", message))
        hints = [f'{flag} is "{labels[flag]}"' for flag in mentioned if flag in labels]
        return f"{message}\nIn this dialog, {', and '.join(hints)}." if hints else message


class _Relay:
    """A callable that shows the lines of `--progress json` in QGIS."""

    def __init__(self, feedback: QgsProcessingFeedback) -> None:
        self._feedback = feedback
        self._stage = ""
        self.written: list[Path] = []

    def __call__(self, line: str) -> None:
        try:
            event = json.loads(line)
            kind = event["event"]
        except (ValueError, KeyError, TypeError):  # a library printed something of its own
            self._feedback.pushConsoleInfo(line)
            return
        if kind == "progress":
            if event["stage"] != self._stage:  # each text is a new line in the log
                self._stage = event["stage"]
                self._feedback.setProgressText(self._stage)
            self._feedback.setProgress(100 * event["fraction"])
        elif kind == "note" and event.get("weight") != "read":
            self._feedback.pushWarning(event["message"])
        elif kind in ("note", "info"):
            self._feedback.pushInfo(event["message"])
        elif kind == "done":
            self.written = [Path(path) for path in event["outputs"]]


def _clear_unfinished(out: Path) -> None:
    """Remove the work folder of a command that had no time to, as on Windows it never has."""
    work = out.with_name(f".{out.name}.fieldscale")
    # With a journal, the folder holds earlier results that the next run puts back.
    if work.is_dir() and not (work / "journal.json").exists():
        shutil.rmtree(work, ignore_errors=True)
        work.with_name(f"{work.name}.lock").unlink(missing_ok=True)
