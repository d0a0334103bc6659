"""The built zip sets itself up in a clean profile, and runs every algorithm for real."""

import json
import shutil
import subprocess
from pathlib import Path

import geopandas as gpd
import numpy as np
import psutil
import pytest
import rasterio

from tests.conftest import ROOT

pytestmark = [pytest.mark.installs, pytest.mark.xdist_group("qgis")]


@pytest.fixture(scope="module", autouse=True)
def set_up(profile):
    result = profile.process("setup")
    assert result.returncode == 0, result.stdout + result.stderr
    (installed,) = profile.folder.glob("fieldscale/environment/lib/*/site-packages/fieldscale")
    # Lend it what numba has compiled from the same sources, which it knows by their times.
    for source in installed.rglob("*.py"):
        ours = ROOT / "fieldscale" / source.relative_to(installed)
        shutil.copystat(ours, source)
        for compiled in ours.parent.glob(f"__pycache__/{ours.stem}.*.nb[ic]"):
            source.with_name("__pycache__").mkdir(exist_ok=True)
            shutil.copy(compiled, source.with_name("__pycache__"))


@pytest.fixture(scope="module")
def desktop(profile, set_up):
    result = profile.desktop("desktop.py", FIELDSCALE_SCREENSHOTS=profile.root)
    assert result.returncode == 0, result.stderr
    seen = json.loads((profile.root / "desktop.json").read_text())
    assert "fault" not in seen, seen["fault"]
    return seen


@pytest.fixture(scope="module")
def demo(profile, desktop):
    return profile.root / "demo"


@pytest.fixture
def typed(profile):
    """The command line of the same environment, whose libraries may be newer than ours."""
    executable = profile.folder / "fieldscale" / "environment" / "bin" / "fieldscale"
    return lambda *words: subprocess.run([executable, *map(str, words)], check=True)


def assert_same_raster(first, second):
    with rasterio.open(first) as ours, rasterio.open(second) as theirs:
        assert (ours.crs, ours.transform) == (theirs.crs, theirs.transform)
        np.testing.assert_array_equal(ours.read(), theirs.read(), err_msg=first.name)


def test_the_demo_loads_from_its_dialog_grouped_and_styled(desktop, demo):
    assert desktop["group"] == "fieldscale demo: demo"
    assert desktop["showing"] == ["sites", "conductivity"]
    assert list(desktop["renderers"])[:4] == ["sites", "zones", "conductivity", "available_water"]
    maps = {path.stem for path in demo.glob("*.tif") if not path.stem.startswith("zones")}
    assert {desktop["renderers"][name] for name in maps} == {"singlebandpseudocolor"}
    assert desktop["reports"] == [str(demo / "report.html")]


def test_the_untouched_dialog_passes_only_the_samples(desktop):
    choices = {"METHOD", "MODEL", "CONDUCTIVITY_MODEL", "TREND", "FLOW"}  # each at "default"
    assert set(desktop["filled"]) - choices == {"INPUT", "OVERWRITE", "LOAD", "OUTPUT"}


def test_batch_mode_runs_and_loads(desktop):
    assert desktop["batch"] == ["batch"]


def test_maps_equal_the_command_lines_in_a_misconfigured_qgis(profile, demo, typed, tmp_path):
    for module in ("click", "rasterio"):
        (tmp_path / f"{module}.py").write_text("raise ImportError('meant for another Python')")
    cores, wrong = demo / "inputs" / "cores.csv", {"PROJ_LIB": tmp_path, "PYTHONPATH": tmp_path}
    out = tmp_path / "cartes d'été"
    result = profile.process("map", INPUT=cores, CELL=20, DAYS=2, OUTPUT=out, variables=wrong)
    assert result.returncode == 0, result.stderr
    assert str(out / "report.html") in result.stdout
    typed("map", cores, "--cell", 20, "--days", 2, "--out", tmp_path / "typed")
    maps = list((tmp_path / "typed").glob("*.tif"))
    assert len(maps) > 5
    for path in maps:
        assert_same_raster(out / path.name, path)


def test_scale_takes_a_selection_of_a_memory_layer(qgis, demo):
    table = demo / "inputs" / "cores.csv"
    kept = gpd.read_file(table)["site"].unique()[:8].tolist()
    selection = f"site IN {tuple(kept)}"
    layer = qgis.add_table(table, "ogr", in_memory=True, selected=selection)
    result = qgis.run("scale", INPUT={"selected": layer}, OUTPUT="TEMPORARY_OUTPUT")
    assert not result["error"]
    assert gpd.read_file(result["SITE_LAYER"])["site"].tolist() == kept
    assert Path(result["REPORT"]).is_file()


def test_descale_loads_only_the_new_maps(qgis, demo):
    result = qgis.run("descale", INPUT=demo, HEADS="50")
    assert not result["error"]
    assert result["MAPS"] == [str(demo / "conductivity_50cm.tif")]
    layers = {"conductivity_50cm": ["singlebandpseudocolor", True]}
    assert qgis.top_group() == ["fieldscale descale: demo", layers]


def test_plan_opens_its_sites(qgis, demo, tmp_path):
    result = qgis.run("plan", INPUT=demo, ADD=3, OUTPUT={"open": tmp_path / "next.gpkg"})
    assert not result["error"]
    assert len(gpd.read_file(result["GPX"], layer="waypoints")) == 3
    assert qgis.top_group()[0] == "fieldscale plan"


def test_a_model_kriges_and_zones_as_the_command_line_does(qgis, typed, tmp_path):
    points = ROOT / "data" / "templates" / "points.csv"
    assert not qgis.krige_then_zone(points, "clay", tmp_path / "modelled.gpkg")
    typed("krige", points, "--value", "clay", "--cell", 5, "--out", tmp_path / "clay.tif")
    typed("zones", tmp_path / "clay.tif", "--out", tmp_path / "typed.gpkg")
    for ending in (".tif", "_certainty.tif"):
        assert_same_raster(tmp_path / f"modelled{ending}", tmp_path / f"typed{ending}")
    # The polygons' style file has the same stem, and must not spoil the raster.
    assert qgis.raster_renderer(tmp_path / "modelled.tif") == "paletted"


def test_cancel_leaves_no_child_and_no_partial_output(qgis, tmp_path):
    started = tmp_path / ".out.fieldscale" / "new" / "inputs"
    assert "Cancelled" in qgis.run("demo", OUTPUT=tmp_path / "out", cancel_at=started)["error"]
    assert not list(tmp_path.iterdir())
    commands = [process.info["cmdline"] or [] for process in psutil.process_iter(["cmdline"])]
    assert not any(f"--out={tmp_path / 'out'}" in command for command in commands)
