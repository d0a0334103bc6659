"""`fieldscale krige`, against R gstat 2.1 and on real surveys."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio

CASES = """spherical exponential gaussian matern anisotropic nested nearest_16 simple linear_trend
    external_drift site_error block_30 cokriging""".split()  # noqa: SIM905
GSTAT_JURA = {"Cd": 0.699, "Co": 2.49, "Cr": 9.11, "Cu": 25.8, "Ni": 6.25, "Pb": 40.1, "Zn": 33.3}


@pytest.fixture
def folder(reference, monkeypatch):
    monkeypatch.chdir(reference / "kriging")
    return reference / "kriging"


@pytest.fixture
def predict(cli, tmp_path):
    def run(points, value, targets, *options):
        out = tmp_path / "found.csv"
        cli(
            "krige",
            points,
            "--value",
            value,
            "--at",
            targets,
            "--out",
            out,
            "--overwrite",
            *options,
        )
        return pd.read_csv(out)

    return run


def case_options(folder, case, tmp_path):
    content = json.loads((folder / "cases.json").read_text())[case]
    (tmp_path / "variogram.json").write_text(json.dumps(content["variogram"]))
    return ["--variogram", tmp_path / "variogram.json", *content.get("options", [])]


@pytest.mark.parametrize(
    ("case", "engine"), [*((case, "fieldscale") for case in CASES), ("anisotropic", "pykrige")]
)
def test_matches_gstat(predict, folder, tmp_path, case, engine):
    options = case_options(folder, case, tmp_path)
    found = predict("points.csv", "z", "targets.csv", *options, "--engine", engine)
    expected = pd.read_csv("expected.csv").query("case == @case").drop(columns="case")
    assert list(found) == ["x", "y", "mean", "variance"]
    np.testing.assert_array_equal(found[["x", "y"]], expected[["x", "y"]])
    if case == "linear_trend":  # gstat loses seven digits unless its coordinates are centred
        expected = pd.read_csv("linear_trend_centred.csv")
    columns, tolerance = ["mean", "variance"], 1e-3 if case == "block_30" else 1e-8
    np.testing.assert_allclose(found[columns], expected[columns], rtol=tolerance)


def test_a_raster_holds_the_prediction_at_each_cell_centre(cli, predict, folder, tmp_path):
    drift, out = tmp_path / "eca.tif", tmp_path / "z.tif"
    shared = [*case_options(folder, "spherical", tmp_path), "--crs", "EPSG:32610"]
    cli("krige", "covariate.csv", "--value", "eca", "--cell", 20, "--out", drift, *shared)
    shared += ["--drift", drift]
    cli("krige", "points.csv", "--value", "z", "--cell", 20, "--out", out, *shared)
    with rasterio.open(out) as raster:
        assert (raster.descriptions, raster.crs.to_epsg()) == (("mean", "sd"), 32610)
        bands = raster.read()
        rows, columns = np.nonzero(np.isfinite(bands[0]))
        x, y = raster.xy(rows, columns)
    pd.DataFrame({"x": x, "y": y}).to_csv(tmp_path / "cells.csv", index=False)
    found = predict("points.csv", "z", tmp_path / "cells.csv", *shared)
    expected = [found["mean"], np.sqrt(found["variance"])]
    np.testing.assert_allclose(bands[:, rows, columns], expected, atol=1e-5)


@pytest.mark.parametrize(
    ("out", "options", "message"),
    [
        ("z.csv", [], "End --out in .tif"),
        ("z.tif", ["--at", "targets.csv"], "End --out in .csv"),
        ("z.csv", ["--at", "targets.csv", "--cell", 5], "--cell is for a raster"),
        ("z.tif", ["--drift", "eca"], "needs the drift in every cell"),
        ("z.tif", ["--drift", "absent.tif"], "absent.tif"),
        ("z.tif", ["--log"], "points.csv: --log needs positive values"),
        ("z.tif", ["--error-variance", "z"], "points.csv, row 2: z is negative"),
        ("z.tif", ["--value", "zz"], "zz"),
    ],
)
def test_bad_input_leaves_nothing(cli, folder, tmp_path, out, options, message):
    result = cli("krige", "points.csv", "--value", "z", "--out", tmp_path / out, *options, status=2)
    assert message in result.stderr
    assert not list(tmp_path.iterdir())


def rmse(found, truth):
    return np.sqrt(np.mean((found["mean"] - truth) ** 2))


def test_real_surveys_match_or_beat_gstat(predict, real_data):
    train, held = real_data / "jura/train.csv", real_data / "jura/validation.csv"
    ratios = [
        rmse(predict(train, metal, held), pd.read_csv(held)[metal]) / gstat
        for metal, gstat in GSTAT_JURA.items()
    ]
    train, held = real_data / "vindum/TrainPoint.shp", real_data / "vindum/ValidationPoint.shp"
    ratios.append(rmse(predict(train, "humus", held), gpd.read_file(held)["humus"]) / 2.268)
    assert max(ratios) < 1.03
    assert np.mean(ratios) < 1.01


def test_jura_cadmium_cokriged_with_nickel_and_zinc(predict, real_data, tmp_path):
    train, held = real_data / "jura/train.csv", real_data / "jura/validation.csv"
    everywhere = tmp_path / "all.csv"
    pd.concat(map(pd.read_csv, (train, held))).drop(columns="Cd").to_csv(everywhere, index=False)
    covariates = ["--covariate", f"Ni={everywhere}", "--covariate", f"Zn={everywhere}"]
    assert rmse(predict(train, "Cd", held, *covariates), pd.read_csv(held)["Cd"]) <= 0.65
