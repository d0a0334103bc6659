import numpy as np
import pandas as pd
import pytest

import fieldscale as fs
from fieldscale.io.results.model.file import read_scaling
from tests.conftest import ROOT
from tests.io.hydrus_files import after, curves_of, nodes_of, rows_after

FACTORS = ["head_factor", "conductivity_factor", "water_factor"]
RETENTION = ROOT / "data" / "templates" / "retention.csv"
SEASON = {"crop": "maize", "start": "2023-04-20", "end": "2023-06-30"}
SEASON["weather"] = ROOT / "data" / "demo" / "weather.csv"
HEADS = -np.geomspace(1, 15000, 30)


def assert_same_curves(project, profile):
    for (theta, k), own in zip(curves_of(project, HEADS), profile.soils, strict=True):
        np.testing.assert_allclose(theta, own.theta(HEADS), atol=1e-3)
        np.testing.assert_allclose(k, own.conductivity(HEADS), rtol=0.03, atol=1e-4)


def test_each_site_gets_its_own_soil(cli, demo_run, tmp_path):
    cli("hydrus", demo_run, "--out", tmp_path, "--water-table", 150, "--depth", 62, "--nodes", 31)
    scaling, projects = fs.read_field(demo_run).scaling, pd.read_csv(tmp_path / "projects.csv")
    assert list(projects["site"]) == list(scaling.sites["site"])
    project = tmp_path / projects["project"][7]
    assert_same_curves(project, scaling.profiles.best[7])
    assert after(project, "BotInf")[2:5] == ["f", "f", 1]
    nodes = nodes_of(project)
    assert nodes.iloc[-1][["n", "x", "h"]].tolist() == [31, -150, 0]
    assert nodes["x"][nodes["observed"]].tolist() == [-62]
    assert (nodes[["Axz", "Bxz", "Dxz"]] == 1).all(axis=None)


def test_a_run_of_format_1_gives_the_reference_soil_and_the_factors(tmp_path):
    run = ROOT / "tests" / "io" / "format_1"
    projects, scaling = fs.export_hydrus(run, out=tmp_path), read_scaling(run)
    project, group = tmp_path / projects["project"][3], scaling.groups[projects["group"][3]]
    soil, own = group.reference, group.layers.set_index("site").loc[projects["site"][3]]
    assert after(project, "thr") == pytest.approx(
        [soil.theta_r, soil.theta_s, soil.alpha, soil.n, soil.ks, 0.5], rel=1e-6
    )
    found = nodes_of(project)[["Axz", "Bxz", "Dxz"]].drop_duplicates()
    np.testing.assert_allclose(found, own.sort_values("depth")[FACTORS], rtol=1e-6)


def test_chosen_points_get_the_median_of_the_maps(demo_run, tmp_path):
    cells = fs.read_field(demo_run).factor("head_factor").to_geodataframe().iloc[[10, 900]]
    projects = fs.export_hydrus(demo_run, at=cells[["geometry"]], out=tmp_path)
    found = [nodes_of(tmp_path / name)["Axz"][0] for name in projects["project"]]
    assert found == pytest.approx(cells["p50"].tolist(), rel=1e-5)


def test_a_season_of_a_field_has_its_weather_and_no_factors(demo_run, tmp_path):
    field = fs.read_field(demo_run)
    cells = field.factor("head_factor").to_geodataframe().iloc[[10, 900]]
    at = cells[["geometry"]].assign(site=["a", "b"])
    water = pd.DataFrame({"date": ["2023-04-22"], "irrigation_mm": [30], "site": ["a"]})
    told = []
    progress = fs.Progress()
    progress.note = told.append
    projects = fs.export_hydrus(
        field, at=at, out=tmp_path, irrigation=water, progress=progress, **SEASON
    )
    assert projects["site"].tolist() == ["a"]
    assert "(b)" in next(note for note in told if note.code == "hydrus-left-out")

    project = tmp_path / "a"
    assert (nodes_of(project)[["Axz", "Bxz", "Dxz"]] == 1).all(axis=None)
    alpha = field.scaling.reference.alpha / projects["head_factor"][0]
    assert after(project, "thr")[2] == pytest.approx(alpha, rel=1e-6)
    weather = pd.read_csv(SEASON["weather"], index_col="date")["2023-04-20":"2023-06-30"]
    rain = weather["rain_mm"].to_numpy() + 30 * (weather.index == "2023-04-22")
    days = rows_after(project / "ATMOSPH.IN", "tAtm", 72)
    np.testing.assert_allclose(days[:, 1], rain / 10, atol=1e-6)
    assert after(project, "tInit") == [0, 72]


@pytest.mark.parametrize("model", ["durner", "exponential"])
def test_other_soil_models_keep_their_curves(cli, tmp_path, model):
    cli("scale", RETENTION, "--out", tmp_path / "run", "--ks", 10, "--model", model)
    projects = fs.export_hydrus(tmp_path / "run", out=tmp_path / "out", days=2)
    own = read_scaling(tmp_path / "run").profiles.best[0]
    assert_same_curves(tmp_path / "out" / projects["project"][0], own)


def test_a_soil_with_no_conductivity_is_refused(cli, tmp_path):
    cli("scale", RETENTION, "--out", tmp_path / "run")
    assert "--ks" in cli("hydrus", tmp_path / "run", "--out", tmp_path / "out", status=2).stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--crop", "maize"], "also needs --weather, --start"),
        (["--irrigation", "auto"], "--irrigation is for a season"),
        ([*(f"--{name}={value}" for name, value in SEASON.items()), "--days", 99], "only 72"),
    ],
)
def test_a_season_that_is_not_whole_is_refused(cli, demo_run, tmp_path, options, message):
    assert message in cli("hydrus", demo_run, "--out", tmp_path, *options, status=2).stderr
