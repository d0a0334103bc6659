import shutil

import numpy as np
import pytest
import rasterio

import fieldscale as fs


@pytest.fixture
def run(demo_run, tmp_path):
    return shutil.copytree(demo_run, tmp_path / "run")


def read(path):
    with rasterio.open(path) as raster:
        return raster.read()


def contents(folder):
    return {p.name: p.read_bytes() for p in folder.glob("[!.]*") if p.is_file()}


def test_more_days_are_added_and_nothing_else_changes(run, cli):
    before = contents(run)
    cli("descale", run, "--days", "5,10", "--heads", "0.5", "--exceed", "flux_10d=0.25")
    after = contents(run)
    assert {name for name in after.keys() - before.keys() if name.endswith(".tif")} == {
        *("seepage_10d.tif", "flux_10d.tif", "conductivity_0.5cm.tif", "flux_10d_exceeds_0.25.tif")
    }
    assert all(after[name] == content for name, content in before.items())
    five, ten, thirty = (read(run / f"seepage_{days}d.tif")[0] for days in (5, 10, 30))
    assert ((five < ten) & (ten < thirty))[~np.isnan(ten)].all()


def test_a_lost_map_comes_back_exactly_from_the_model_alone(run, demo_run, cli):
    shutil.rmtree(run / "inputs")
    for name in ("flux_5d", "available_water"):
        (run / f"{name}.tif").unlink()
    cli("descale", run)
    assert contents(run) == contents(demo_run)


def test_another_depth_replaces_maps_only_on_request(run, cli, tmp_path):
    options, before = ("--days", 5, "--depth", 50, "--flow", "unit-gradient"), contents(run)
    assert "--overwrite" in cli("descale", run, *options, status=2).stderr
    cli("descale", run, *options, "--out", tmp_path / "shallow")
    assert contents(run) == before
    assert "still describe" in cli("descale", run, *options, "--overwrite").output
    shallow = fs.read_field(run).seepage(days=5, depth=50, flow="unit-gradient").mean
    for folder in (run, tmp_path / "shallow"):
        np.testing.assert_array_equal(read(folder / "seepage_5d.tif")[0], shallow)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--days", "0"), "--days must lie between"),
        (("--days", "nan"), "--days must lie between"),
        (("--exceed", "leaching=4"), "There is no map 'leaching'"),
        (("--exceed", "seepage_5d"), "seepage_5d=4"),
        (("--exceed", "sorptivity=4"), "needs infiltration curves"),
        (("--depth", 200, "--water-table", 150), "lies above"),
    ],
)
def test_bad_options_change_nothing(run, demo_run, cli, options, message):
    assert message in cli("descale", run, *options, status=2).stderr
    assert contents(run) == contents(demo_run)
