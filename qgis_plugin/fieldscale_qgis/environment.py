"""Building a Python environment that holds fieldscale, with the first Python that can."""

from __future__ import annotations

import os
import re
import shutil
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Iterator, Sequence

from . import child
from .pythons import Python

# Without a wheel, pip would compile these for many minutes, and then usually fail.
_COMPILED = (
    "llvmlite,matplotlib,numba,numpy,pandas,pillow,pyarrow,pydantic-core,pyogrio,pyproj,"
    "rasterio,scipy,shapely"
)
# pip ends most failures with "No matching distribution", so the other causes are sought first.
_CAUSES = (
    (r"No space left|Errno 28|WinError 112", "the disk is full"),
    (r"Long Path|WinError 206", "a path is too long for Windows. Enable long paths"),
    (r"Permission denied|WinError (5|32)\]", "a file is protected, or open in another program"),
    (
        r"CERTIFICATE_VERIFY_FAILED|SSLError",
        "pip does not trust the package server's certificate. Behind a company's proxy, "
        "name the company's certificate in the environment variable PIP_CERT",
    ),
    (r"ProxyError", "the proxy refused. Check the environment variable HTTPS_PROXY"),
    (
        r"NewConnectionError|NameResolutionError|TimeoutError|Network is unreachable",
        "the package server could not be reached. Check the network connection and any proxy",
    ),
    (
        r"No matching distribution|ResolutionImpossible|Requires-Python|Failed building wheel",
        "a library has no build for this Python on this system",
    ),
)
_SHOWN_LINES = 6


class Failed(Exception):
    """No environment could be built. The text gives the reason for each Python."""


def program_of(environment: Path, name: str) -> str:
    """Return the path of a program in a Python environment."""
    return str(environment / (f"Scripts/{name}.exe" if os.name == "nt" else f"bin/{name}"))


def build(folder: Path, wheel: Path, pythons: Sequence[Python], feedback: Any) -> None:
    """Try each Python in turn. If none will do, an earlier environment in `folder` stays."""
    failures = []
    with _replacing(folder):
        for python in pythons:
            shutil.rmtree(folder, ignore_errors=True)
            try:
                _make(folder, python, feedback)
                _install(folder, wheel, feedback)
            except Failed as failure:
                failures.append(f"{python}: {failure}")
                feedback.pushInfo(failures[-1])
            else:
                return
        raise Failed("\n".join(failures))


def _make(folder: Path, python: Python, feedback: Any) -> None:
    feedback.setProgress(0)
    feedback.setProgressText(f"Making an environment with {python}")
    # venv would run ensurepip without the PYTHONHOME that some Pythons need.
    venv = [python.program, "-s", "-P", "-m", "venv", "--without-pip", str(folder)]
    _step(venv, "it could not make an environment", feedback, python.home)
    if python.home:
        _point_home(folder, Path(python.home))
    ensurepip = [program_of(folder, "python"), "-P", "-m", "ensurepip", "--default-pip"]
    _step(ensurepip, "its environment does not start", feedback)


def _point_home(folder: Path, home: Path) -> None:
    """Set `home` in pyvenv.cfg, so that Python finds its library with no PYTHONHOME."""
    settings = folder / "pyvenv.cfg"
    lines = settings.read_text(encoding="utf-8").splitlines()
    others = [line for line in lines if line.partition("=")[0].strip() != "home"]
    start = home if os.name == "nt" else home / "bin"
    settings.write_text("\n".join([f"home = {start}", *others, ""]), encoding="utf-8")


def _install(folder: Path, wheel: Path, feedback: Any) -> None:
    feedback.setProgress(10)
    feedback.setProgressText("Installing fieldscale and its libraries")
    python = [program_of(folder, "python"), "-P"]
    # Without --no-compile, half of the time goes on modules that are never imported.
    options = ["--no-input", "--no-compile", "--disable-pip-version-check", "--prefer-binary"]
    options.append(f"--only-binary={_COMPILED}")
    _step([*python, "-m", "pip", "install", *options, str(wheel)], "pip failed", feedback)
    feedback.setProgress(90)
    feedback.setProgressText("Checking that the libraries load")
    _step(
        [*python, "-c", "from fieldscale import map_field"],
        "the libraries do not load",
        feedback,
    )


def _step(command: Sequence[str], failure: str, feedback: Any, home: str | None = None) -> None:
    try:
        status, errors = child.run(command, feedback.pushConsoleInfo, feedback.isCanceled, home)
    except OSError as error:
        raise Failed(f"{failure}.\n{error}") from None
    if status:
        feedback.pushConsoleInfo(errors)
        raise Failed(explain(errors, failure))


def explain(errors: str, otherwise: str) -> str:
    """Return the cause of a failure in plain words, and then the program's own last lines."""
    cause = next((cause for sign, cause in _CAUSES if re.search(sign, errors)), otherwise)
    return "\n".join([f"{cause}.", *(line[:400] for line in errors.splitlines()[-_SHOWN_LINES:])])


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
