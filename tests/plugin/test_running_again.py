"""A second run to the same output, with a stand-in that replaces files as the command does."""

import json
import shutil

import geopandas as gpd
import numpy as np
import pytest
import shapely

from fieldscale.io.results.safekeeping.manifest import MANIFEST
from fieldscale.io.results.styles import write_style
from fieldscale.maps.legend import Legend
from tests.plugin.stand_in import stand_in
from tests.zones.synthetic import write_raster

pytestmark = pytest.mark.xdist_group("qgis")

# Like Windows, it refuses to replace a file that QGIS has open.
REPLACE = """
import psutil
out = pathlib.Path(sys.argv[-2].removeprefix("--out="))
held = [f.path for f in psutil.Process(os.getppid()).open_files() if f.path.startswith(str(out))]
if held:
    sys.exit(f"Error: QGIS has {held} open.")
shutil.rmtree(out, ignore_errors=True)
shutil.copytree(here / "next", out)
print(json.dumps({"event": "done", "outputs": [str(out)]}))
"""


@pytest.fixture
def run(qgis, tmp_path):
    def run(value, *maps, body=REPLACE):
        """Maps that hold `value`, and that many zones."""
        new = tmp_path / "next"
        shutil.rmtree(new, ignore_errors=True)
        new.mkdir()
        for name in maps:
            write_raster(new / f"{name}.tif", np.full((4, 4), value, "float32"))
            write_style(new / f"{name}.qml", Legend(title=name), [value - 0.5, value + 0.5])
        zones = [shapely.box(x, 0, x + 1, 1) for x in range(value)]
        gpd.GeoDataFrame(geometry=zones, crs=32611).to_file(new / "zones.gpkg", VERSION="1.2")
        files = dict.fromkeys((path.name for path in new.iterdir()), "")
        (new / MANIFEST).write_text(json.dumps({"outputs": {".": files}}))
        return qgis.run("demo", OUTPUT=tmp_path / "out", setting=stand_in(tmp_path, body))["error"]

    qgis.clear()
    return run


def test_the_same_layers_show_the_new_values_and_legend(qgis, run):
    assert not run(2, "conductivity", "flux_5d", "seepage_5d")
    before = qgis.read_layers()
    assert not run(7, "conductivity", "flux_2d", "seepage_5d")
    assert qgis.tree() == {
        "fieldscale demo: out": ["zones", "conductivity", "flux_2d", "seepage_5d"]
    }
    after = qgis.read_layers()
    assert {layer["values"] for layer in after.values()} == {7}
    assert after["conductivity"]["largest"] == 7
    assert after["conductivity"]["legend"] == after["flux_2d"]["legend"]
    assert after["conductivity"]["legend"] != before["conductivity"]["legend"]
    assert all(after[name]["id"] == before[name]["id"] for name in ("zones", "conductivity"))


def test_the_layers_of_results_made_from_the_run_are_closed_too(qgis, run, tmp_path):
    run(2, "conductivity", "season_drainage")
    path = tmp_path / "out" / MANIFEST
    outputs = json.loads(path.read_text())["outputs"]
    outputs["season_report.html"] = {"season_drainage.tif": outputs["."].pop("season_drainage.tif")}
    made_from = {"season_drainage.tif": [{"relative": "conductivity.tif"}]}
    path.write_text(json.dumps({"outputs": outputs, "made_from": made_from}))
    (tmp_path / "out" / "model.json").touch()
    assert len(qgis.read_layers()) == 3
    assert not run(7, "conductivity")
    assert set(qgis.read_layers()) == {"zones", "conductivity"}


# It fails, and names the files of the run that QGIS still has open.
HELD = """
import psutil
held = [pathlib.Path(f.path) for f in psutil.Process(os.getppid()).open_files()]
stems = {path.stem for path in held if path.parent == here / "out"}
sys.exit(f"Error: {sorted(stems)} are open")
"""


@pytest.mark.parametrize(
    ("algorithm", "zoned", "still_open"),
    [
        ("descale", ["conductivity.tif"], ["ph", "season_drainage"]),
        ("season", ["season_drainage.tif"], ["conductivity", "ph"]),
        ("season", ["conductivity.tif"], ["conductivity", "ph", "zones"]),
        ("descale", ["conductivity.tif", "ph.tif"], ["ph", "season_drainage", "zones"]),
    ],
)
def test_joining_a_run_closes_what_may_go(qgis, run, tmp_path, algorithm, zoned, still_open):
    run(2, "conductivity", "season_drainage", "ph")
    out = tmp_path / "out"
    (out / "model.json").touch()
    (tmp_path / "weather.csv").write_text("date,rain\n2024-04-15,0\n")
    outputs = {".": ["conductivity.tif"], "season_report.html": ["season_drainage.tif"]}
    outputs |= {name: [name] for name in ("ph.tif", "zones.gpkg")}
    made_from = {"zones.gpkg": [{"relative": name} for name in zoned]}
    (out / MANIFEST).write_text(json.dumps({"outputs": outputs, "made_from": made_from}))
    assert len(qgis.read_layers()) == 4
    season = {"WEATHER": tmp_path / "weather.csv", "CROP": "potato"}
    season |= {"START": "2024-04-15", "END": "2024-10-01"}
    options = season if algorithm == "season" else {}
    said = qgis.run(algorithm, INPUT=out, setting=stand_in(tmp_path, HELD), **options)["error"]
    assert f"{still_open} are open" in said


def test_a_failed_run_leaves_the_layers_as_they_were(qgis, run):
    run(2, "conductivity")
    before = qgis.read_layers()
    assert "Bad input" in run(7, "conductivity", body='sys.exit("Error: Bad input")')
    assert qgis.read_layers() == before


def test_a_layer_in_editing_stops_the_run_before_it_computes(qgis, run, tmp_path):
    run(2, "conductivity")
    qgis.start_editing(qgis.read_layers()["zones"]["id"])
    (tmp_path / "call.json").unlink()
    assert 'The layer "zones" is being edited' in run(7, "conductivity")
    assert not (tmp_path / "call.json").exists()
    assert qgis.read_layers()["conductivity"]["values"] == 2


def test_a_project_saved_during_a_run_keeps_its_sources(qgis, run, tmp_path):
    run(2, "conductivity")
    files = [tmp_path / "out" / name for name in ("conductivity.tif", "zones.gpkg")]
    for file in files:
        sources = qgis.saved_while_released(file, tmp_path / "field.qgs")
        assert sorted(sources) == list(map(str, files))
