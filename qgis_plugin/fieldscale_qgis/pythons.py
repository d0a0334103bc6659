"""Finding the Pythons on this computer that could hold fieldscale, the likeliest first."""

from __future__ import annotations

import json
import os
import re
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable, Iterator, Mapping, Sequence

from . import child

# The libraries' wheels reach a new Python months late, so well-tried versions come first.
_WITH_WHEELS = ((3, 13), (3, 12), (3, 11), (3, 14))
_OLDEST = (3, 11)
_PROGRAM = re.compile(r"python(3(\.\d+)?)?(\.exe)?", re.IGNORECASE)
_CONDA = ("miniforge3", "miniconda3", "anaconda3")
# Written for any Python 3, so that an old one can be named with its version.
_PROBE = """
import sys
sys.path[:] = filter(None, sys.path)
import json, os, sysconfig
lacks = []
for module in ("ssl", "venv", "ensurepip"):
    try:
        __import__(module)
    except ImportError:
        lacks.append(module)
print(json.dumps({
    "version": sys.version_info[:2],
    "prefix": os.path.realpath(sys.base_prefix),
    "needs_home": "PYTHONHOME" in os.environ,
    "usual": sys.maxsize > 2**32 and not sysconfig.get_config_var("Py_GIL_DISABLED"),
    "lacks": lacks,
}))
"""


@dataclass(frozen=True)
class Computer:
    """What the search needs to know of the computer, and of the QGIS that runs on it."""

    platform: str = sys.platform
    variables: Mapping[str, str] = field(default_factory=lambda: os.environ)
    qgis_prefix: Path = Path(sys.base_prefix)  # the home of the Python inside QGIS
    qgis_program: Path = Path(sys.executable or "")  # on Windows and macOS, QGIS itself
    root: Path = Path("/")


@dataclass(frozen=True)
class Python:
    """An interpreter that answered. `home` is the PYTHONHOME that it needs, if any."""

    program: str
    version: tuple[int, ...]
    prefix: str
    home: str | None
    usual: bool  # 64 bits and not free-threaded, as most wheels are
    lacks: Sequence[str]

    def __str__(self) -> str:
        return f"Python {'.'.join(map(str, self.version))} at {self.program}"

    @property
    def fault(self) -> str:
        """The reason why this Python cannot be used, if there is one."""
        if self.version < _OLDEST:
            return "it is too old"
        return f"it lacks the module {' and '.join(self.lacks)}" if self.lacks else ""

    @property
    def has_wheels(self) -> bool:
        return self.usual and self.version in _WITH_WHEELS


def find_pythons(computer: Computer, cancelled: Callable[[], bool] = bool) -> list[Python]:
    """Return the Pythons on the computer, the likeliest first, and each installation once."""
    found: dict[tuple[str, tuple[int, ...]], Python] = {}
    for program in _programs(computer):
        if cancelled():
            raise child.Cancelled
        python = examine(program, computer)
        if python is not None:
            earlier = found.setdefault((python.prefix, python.version), python)
            if earlier.fault and not python.fault:
                found[python.prefix, python.version] = python
    return sorted(found.values(), key=_rank)


def examine(program: str, computer: Computer) -> Python | None:
    """Ask a program what Python it is. One that came with QGIS may start only in QGIS's home."""
    homes: list[str | None] = [None]
    if _installation(computer) in Path(program).resolve().parents:
        homes.append(str(computer.qgis_prefix))
    for home in homes:
        answer = child.ask([program, "-s", "-c", _PROBE], python_home=home)
        try:
            facts = json.loads((answer or "").splitlines()[-1])
            needed = facts["prefix"] if facts["needs_home"] else None
            version = tuple(facts["version"])
            return Python(program, version, facts["prefix"], needed, facts["usual"], facts["lacks"])
        except (ValueError, LookupError, TypeError):
            continue
    return None


def _rank(python: Python) -> tuple[bool, int, bool]:
    order = _WITH_WHEELS.index(python.version) if python.has_wheels else python.version[1]
    return not python.has_wheels, order, python.home is not None


def _installation(computer: Computer) -> Path:
    """Return QGIS.app/Contents or OSGeo4W's root, the folder above that of QGIS's program."""
    return computer.qgis_program.resolve().parent.parent


def _programs(computer: Computer) -> Iterator[str]:
    """Yield every file with a Python's name in the likely folders, and not just the first."""
    seen = set()
    if computer.platform == "darwin":  # Apple's stub, which opens a window that offers Xcode
        seen.add((computer.root / "usr/bin/python3").resolve())
    for folder in filter(Path.is_absolute, _folders(computer)):
        try:
            files = sorted(file for file in folder.iterdir() if _PROGRAM.fullmatch(file.name))
        except OSError:
            continue
        for file in files:
            real = Path(os.path.realpath(file))  # resolve() fails on the Microsoft Store's aliases
            if real not in seen:
                seen.add(real)
                yield str(file)


def _folders(computer: Computer) -> Iterator[Path]:
    """Yield the folders that may hold a Python.

    The PATH is not enough: QGIS resets it on Windows, and from the macOS Dock it is bare.
    """
    variables, windows = computer.variables, computer.platform == "win32"
    yield computer.qgis_prefix if windows else computer.qgis_prefix / "bin"
    yield computer.qgis_program.parent
    yield from map(Path, variables.get("PATH", "").split(";" if windows else ":"))
    if windows:
        places = {
            "LOCALAPPDATA": ("Programs/Python/Python3*", "Python/pythoncore-*", *_CONDA),
            "PROGRAMFILES": ("Python3*",),
            "USERPROFILE": _CONDA,
        }
        yield from _known_to_launcher(computer)
    else:
        places = {"HOME": (".pyenv/versions/3.*/bin", *(f"{name}/bin" for name in _CONDA))}
    if computer.platform == "darwin":
        yield from sorted(computer.root.glob("Library/Frameworks/Python.framework/Versions/3*/bin"))
        yield from (computer.root / at / "bin" for at in ("opt/homebrew", "usr/local", "opt/local"))
    for variable, patterns in places.items():
        for pattern in patterns if variables.get(variable) else ():
            yield from sorted(Path(variables[variable]).glob(pattern))


def _known_to_launcher(computer: Computer) -> Iterator[Path]:
    """Yield the folders of the Pythons that the Windows launcher lists, wherever they are."""
    for variable, name in (
        ("WINDIR", "py.exe"),
        ("LOCALAPPDATA", "Programs/Python/Launcher/py.exe"),
    ):
        launcher = Path(computer.variables.get(variable, ""), name)
        if launcher.is_absolute() and launcher.is_file():
            listing = child.ask([str(launcher), "-0p"]) or ""
            for program in re.findall(r"^\s*-\S+\s+(?:\*\s+)?(.+\.exe)", listing, re.MULTILINE):
                yield Path(program).parent
