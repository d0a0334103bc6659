"""`fieldscale plan` from a boundary, before any sample exists."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial import KDTree

import fieldscale as fs
from fieldscale.support.notes import has_code
from tests.conftest import ROOT

FILES = ROOT / "tests" / "io" / "files"
DEMO = ROOT / "data" / "demo"
SQUARE = shapely.box(0, 0, 400, 400)
GROUND = np.reshape(np.mgrid[2:400:4, 2:400:4], (2, -1)).T * 1.0


def places(plan):
    return plan.sites.get_coordinates().to_numpy()


def test_the_files_hold_sites_in_the_field_with_close_pairs(cli, tmp_path):
    out = tmp_path / "first.gpkg"
    said = cli("plan", DEMO / "boundary.geojson", "--add", 40, "--us-units", "--out", out).output
    sites = gpd.read_file(out).set_index("site")
    field = gpd.read_file(DEMO / "boundary.geojson").to_crs(sites.crs).union_all()
    assert sorted(sites["priority"]) == list(range(1, 41))
    assert sites.within(field.buffer(-5)).all()
    waypoints = gpd.read_file(out.with_suffix(".gpx"), layer="waypoints").set_index("name")
    assert waypoints.to_crs(sites.crs).distance(sites).max() < 0.01
    partners = sites[sites["beside"] != ""]
    gaps = partners.distance(sites.loc[partners["beside"]], align=False)
    assert len(gaps) == 4
    assert gaps.between(1, 0.25 * np.sqrt(field.area / 36)).all()
    assert json.loads(out.with_suffix(".json").read_text())["area"] == pytest.approx(
        field.area / 1e4
    )
    assert f"{field.area / 4046.86:.1f} ac" in said


def test_the_sites_cover_the_field_nearly_as_well_as_hexagons():
    plan = fs.plan(SQUARE, add=40, pairs=0, crs="local")
    hexagons = 5 / (18 * np.sqrt(3)) * SQUARE.area / 40  # the least mean squared distance possible
    assert np.mean(KDTree(places(plan)).query(GROUND)[0] ** 2) < 1.06 * hexagons


def test_the_sites_span_each_covariate_and_still_cover_the_field():
    x, y = GROUND.T
    layers = {
        "hill": 50 * np.exp(-((x - 130) ** 2 + (y - 270) ** 2) / 1500) + x / 100,
        "waves": np.sin(x / 45) * np.cos(y / 60),
    }
    frames = [pd.DataFrame({"x": x, "y": y, name: values}) for name, values in layers.items()]
    plain, guided = (fs.plan(SQUARE, add=20, crs="local", covariates=c) for c in ([], frames))
    for values in layers.values():
        seen = values[KDTree(GROUND).query(places(guided))[1]]
        assert np.ptp(seen) > 0.85 * np.ptp(np.quantile(values, [0.005, 0.995]))
        assert np.mean((seen.min() <= values) & (values <= seen.max())) > 0.94
    before, after = (KDTree(places(plan)).query(GROUND)[0].mean() for plan in (plain, guided))
    assert after < 1.2 * before
    half = fs.plan(SQUARE, add=20, crs="local", covariates=frames[0][x < 200])
    assert has_code(half.notes, "covariate-partial")


def test_every_class_is_sampled_twice():
    plan = fs.plan(FILES / "field.geojson", add=6, pairs=0, covariates=FILES / "classes.tif")
    assert plan.sites["classes"].value_counts().to_dict() == {1: 2, 2: 2, 3: 2}


@pytest.mark.parametrize("add", [1, 2, 12])
def test_a_thin_strip_and_a_field_in_parts(add):
    parts = shapely.union(shapely.box(0, 0, 500, 4), shapely.box(0, 300, 60, 330))
    sites = fs.plan(parts, add=add, crs="local").sites
    assert len(sites.drop_duplicates(["x", "y"])) == add
    assert sites.within(parts).all()


def test_options_that_do_not_apply_are_refused(cli, demo_run, tmp_path):
    for source, options, message in [
        (FILES / "field.geojson", ["--target-error", 0.2], "needs a variogram"),
        (FILES / "field.geojson", ["--pairs", 6], "0 to 5 close pairs"),
        (demo_run, ["--covariate", FILES / "grid.tif"], "--covariate is for a first plan"),
    ]:
        refused = cli("plan", source, "--add", 10, *options, "--out", tmp_path / "a.gpkg", status=2)
        assert message in refused.stderr
    assert not list(tmp_path.iterdir())
