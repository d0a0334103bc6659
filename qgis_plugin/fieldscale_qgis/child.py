"""Running a program clear of QGIS's own Python, PROJ and GDAL."""

from __future__ import annotations

import os
import queue
import signal
import subprocess  # nosec B404
import sys
import threading
from contextlib import suppress
from typing import IO, Any, Callable, Sequence

# QGIS points these at its own libraries. In another Python they load the wrong ones.
_FOREIGN_PREFIXES = ("PYTHON", "PROJ_", "GDAL_", "OGR_", "CPL_", "GEOTIFF_", "QT_")
_FOREIGN = {"__PYVENV_LAUNCHER__", "MPLBACKEND", "PIP_TARGET", "PIP_PREFIX", "PIP_USER"}
_GRACE_SECONDS = 5
_PROBE_SECONDS = 60


class Cancelled(Exception):
    """The user cancelled, and the program has ended."""


def child_environment() -> dict[str, str]:
    """Return QGIS's environment variables, less those that belong to QGIS, with UTF-8 forced."""
    kept = {
        name: value
        for name, value in os.environ.items()
        if not name.upper().startswith(_FOREIGN_PREFIXES) and name.upper() not in _FOREIGN
    }
    return {**kept, "PYTHONUTF8": "1", "PYTHONIOENCODING": "utf-8", "PYTHONUNBUFFERED": "1"}


def run(
    command: Sequence[str],
    on_line: Callable[[str], None],
    cancelled: Callable[[], bool],
    python_home: str | None = None,
) -> tuple[int, str]:
    """Run a program, pass on each line that it prints, and return its status and standard error."""
    lines: queue.Queue[str | None] = queue.Queue()
    errors: list[str | None] = []
    process = _start(command, python_home)
    # Threads read the pipes, so that a silent program can still be cancelled.
    threading.Thread(target=_read, args=(process.stdout, lines.put), daemon=True).start()
    error_reader = threading.Thread(target=_read, args=(process.stderr, errors.append), daemon=True)
    error_reader.start()
    try:
        while not cancelled():
            with suppress(queue.Empty):
                line = lines.get(timeout=0.1)
                if line is None:
                    error_reader.join()
                    return process.wait(), "\n".join(filter(None, errors))
                on_line(line)
        raise Cancelled
    finally:
        _end(process)


def ask(command: Sequence[str], python_home: str | None = None) -> str | None:
    """Return what a quick command prints, or None if it cannot start or fails."""
    try:
        process = _start(command, python_home)
    except OSError:
        return None
    try:
        answer = process.communicate(timeout=_PROBE_SECONDS)[0]
    except subprocess.TimeoutExpired:
        _end(process)
        return None
    return answer.strip() if process.returncode == 0 else None


def _start(command: Sequence[str], python_home: str | None = None) -> subprocess.Popen[str]:
    apart: dict[str, Any]
    if sys.platform == "win32":
        apart = {"creationflags": subprocess.CREATE_NO_WINDOW}
    else:
        apart = {"start_new_session": True}  # so that its own children can be ended with it
    home = {"PYTHONHOME": python_home} if python_home else {}
    # A list of words and no shell, so that nothing typed in a dialog is taken for a command.
    return subprocess.Popen(  # nosec B603
        list(command),
        env={**child_environment(), **home},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
        **apart,
    )


def _read(pipe: IO[str], take: Callable[[str | None], None]) -> None:
    with pipe:
        for line in pipe:
            take(line.rstrip())
    take(None)


def _end(process: subprocess.Popen[str]) -> None:
    """End the program and its children, first giving it time to clear up where the system can."""
    if process.poll() is not None:
        return
    if sys.platform == "win32":
        _start(["taskkill", "/T", "/F", "/PID", str(process.pid)]).communicate()
    else:
        with suppress(ProcessLookupError, PermissionError, subprocess.TimeoutExpired):
            os.killpg(process.pid, signal.SIGTERM)
            process.wait(_GRACE_SECONDS)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()
