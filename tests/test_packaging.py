import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.conftest import ROOT

HEAVY = {"numpy", "pandas", "numba", "scipy", "matplotlib", "rasterio", "geopandas", "rich"}


def python(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_wheel_carries_every_file_of_the_package(tmp_path):
    command = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    carried = set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())
    files = [p for p in (ROOT / "fieldscale").rglob("*.*") if "__pycache__" not in p.parts]
    assert {p.relative_to(ROOT).as_posix() for p in files} <= carried
    assert {"fieldscale/py.typed", "fieldscale/report/templates/report.html"} <= carried


@pytest.mark.parametrize("arguments", [["--help"], ["map", "--help"], ["--version"]])
def test_help_imports_nothing_heavy(arguments):
    printed = python(
        "import sys, fieldscale.cli\n"
        f"fieldscale.cli.main({arguments}, standalone_mode=False)\n"
        "print(*sys.modules)"
    )
    assert not HEAVY & set(printed.splitlines()[-1].split())


def test_a_read_only_install_says_once_that_it_compiles_and_caches_elsewhere(tmp_path):
    package = tmp_path / "site" / "fieldscale"
    shutil.copytree(ROOT / "fieldscale", package, ignore=shutil.ignore_patterns("__pycache__"))
    # A file in the cache folder's place stops root too, which permissions would not.
    for folder in [package, *(p for p in package.rglob("*") if p.is_dir())]:
        (folder / "__pycache__").touch()
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    code = (
        "import numpy\n"
        "from fieldscale.cli.display import display\n"
        "from fieldscale.maps.descaling import surface\n"
        "with display('bar', quiet=False):\n"
        "    print(surface.__file__, surface.constant(1)(numpy.ones(1), numpy.ones(1)))"
    )
    first, second = (python(code, cwd=package.parent, env=environment) for _ in range(2))
    assert str(package) in first
    assert (first.count("Compiling"), second.count("Compiling")) == (1, 0)
