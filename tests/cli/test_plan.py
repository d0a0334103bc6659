"""`fieldscale plan`, on the synthetic demonstration field."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import fieldscale as fs
from fieldscale.geostats import Kriging
from fieldscale.io.results.model.file import read_model
from tests.conftest import ROOT

DEMO = ROOT / "data" / "demo"


@pytest.fixture(scope="module")
def run(cli, tmp_path_factory):
    """A quick map: retention alone, at a coarse cell."""
    folder = tmp_path_factory.mktemp("plan")
    cores = pd.read_csv(DEMO / "cores.csv").drop(columns="k_cm_day").dropna()
    cores.to_csv(folder / "cores.csv", index=False)
    grid = ["--boundary", DEMO / "boundary.geojson", "--cell", 20]
    cli("map", folder / "cores.csv", *grid, "--out", folder / "run")
    return folder / "run"


def test_the_files_hold_sites_that_beat_100_random_sets(cli, run, tmp_path):
    out = tmp_path / "next.gpkg"
    result = cli("plan", run, "--add", 8, "--target-error", 1e-4, "--out", out)
    sites, field = gpd.read_file(out), read_model(run)
    assert list(sites["priority"]) == list(range(1, 9))
    assert sites.within(
        gpd.read_file(DEMO / "boundary.geojson").to_crs(sites.crs).union_all()
    ).all()
    waypoints = gpd.read_file(out.with_suffix(".gpx"), layer="waypoints").to_crs(sites.crs)
    assert list(waypoints["name"]) == list(sites["site"])
    assert waypoints.distance(sites).max() < 0.01

    cells, rng = field.layout.lattice(900) + 0.1, np.random.default_rng(0)

    def variances(new):
        found = []
        for model in field.kriging.values():
            xy = np.vstack([model.xy, new])
            errors = np.r_[model.error_variance, [np.median(model.error_variance)] * len(new)]
            kriging = Kriging(xy, 0 * errors, model.averaged_variogram, error_variance=errors)
            found.append(kriging.predict(cells).variance.mean())
        return np.array(found)

    before = variances(np.empty((0, 2)))
    gain = 1 - np.mean(variances(sites.get_coordinates()) / before)
    chance = [1 - np.mean(variances(rng.choice(cells, 8) - 0.1) / before) for _ in range(100)]
    assert gain > max(chance)
    summary = json.loads(out.with_suffix(".json").read_text())
    assert summary["variance_reduction"] == pytest.approx(gain, rel=0.05)
    assert not summary["target"]["reached"]
    assert "No grid reaches" in result.output


def test_bad_requests_leave_nothing(cli, run, tmp_path):
    for folder, add, name, message in [
        (run, 5, "next.shp", "End --out in .gpkg"),
        (run, 5000, "next.gpkg", "At most 300"),
        (tmp_path, 5, "next.gpkg", "model.json"),
    ]:
        assert (
            message in cli("plan", folder, "--add", add, "--out", tmp_path / name, status=2).stderr
        )
    assert not list(tmp_path.iterdir())


def test_maps_on_the_sites_route_guide_the_plan_too(run):
    samples = run.parent / "cores.csv"
    field = fs.map_field(samples, out=run.parent / "own", cell=20, route="sites")
    summary = fs.plan(run.parent / "own", add=3).summary()
    own = summary["variance_before"].keys() - field.kriging.keys()
    assert own
    assert all(summary["variance_after"][name] < summary["variance_before"][name] for name in own)
    assert len(fs.plan(field, add=3).sites) == 3
