"""Whole runs on files as users save them. All data but `real_data` are synthetic."""

import json
import tracemalloc

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio

import fieldscale as fs
from tests.conftest import ROOT
from tests.io.disk import room_for
from tests.io.survey import CRS, FORMS, KPA

FACTORS = ["head_factor", "conductivity_factor", "water_factor"]
DEMO = ROOT / "data" / "demo"


@pytest.fixture(scope="module")
def cores():
    """A third of the demo's samples, under headings that every format can hold."""
    table = pd.read_csv(DEMO / "cores.csv").drop(columns="crs")
    table = table.rename(columns={"suction_cm": "head", "k_cm_day": "k"})
    return table[table["site"] <= "S20"].assign(head=lambda t: -t["head"])


def factors(source, **options):
    sites = fs.scale(fs.read_samples(source, crs=CRS, **options), method="linear").sites
    return sites.set_index("site").sort_index()[FACTORS]


@pytest.fixture(scope="module")
def clean_factors(cores):
    return factors(cores)


# tests/io shows that the other forms read to the same numbers.
@pytest.mark.parametrize("form", ["Windows-1252", "row of units", "xlsx", "GeoJSON", "shapefile"])
def test_the_demo_saved_in_another_form_gives_the_same_factors(
    cores, clean_factors, form, tmp_path
):
    pd.testing.assert_frame_equal(factors(FORMS[form](cores, tmp_path)), clean_factors, rtol=1e-9)


def in_other_units(cores):
    converted = {"Suction (kPa)": -cores["head"] / KPA, "VWC": 100 * cores["theta"]}
    converted["log10 K (m/s)"] = np.log10(cores["k"] / 8.64e6)
    return cores[["site", "x", "y"]].assign(**converted)


def test_the_demo_in_wide_form_gives_the_same_factors(cores, clean_factors):
    wide = cores.pivot(index=["site", "x", "y"], columns="head").dropna(axis=1, how="all")
    wide.columns = [f"{role}_{-head:g}cm" for role, head in wide.columns]
    pd.testing.assert_frame_equal(factors(wide.reset_index()), clean_factors, rtol=1e-6)


def test_units_order_origin_and_threads_change_no_map(cores, tmp_path):
    def bands(table, threads):
        field = fs.krige_factors(fs.scale(table), cell=25, threads=threads)
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.tif"
        field.conductivity().to_file(path)
        with rasterio.open(path) as raster:
            return raster.read()

    clean = bands(cores, 1)
    np.testing.assert_array_equal(bands(cores.sample(frac=1, random_state=0), 2), clean)
    moved = in_other_units(cores).assign(x=cores["x"] - 612_000, y=cores["y"] - 4_520_000)
    np.testing.assert_allclose(bands(moved, 1), clean, rtol=1e-4)
    mean, sd, *quantiles = clean[:, np.isfinite(clean[0])]
    assert (mean > 0).all() and (sd >= 0).all() and (np.diff(quantiles, axis=0) >= 0).all()


def test_bad_sites_and_odd_names_still_map(cores, cli, tmp_path):
    table = cores[(cores["site"] != "S01") | (cores["head"] == -10)].copy()
    rows = {site: table["site"] == site for site in table["site"].unique()}
    table.loc[rows["S02"], "theta"] = 0
    table.loc[rows["S03"], "theta"] = table["theta"][rows["S03"]].to_numpy()[::-1]
    table.loc[rows["S04"], "k"] = 0
    table.loc[rows["S05"], ["x", "y"]] = table[rows["S06"]][["x", "y"]].to_numpy()[0]
    names = {"S01": "=SUM(A1)", "S02": "<b>x[/red]", "S03": r"$\frac$", "S07": "007", "S08": "NA"}
    table.replace({"site": names}).to_csv(tmp_path / "cores.csv", index=False)
    out = tmp_path / "out"
    quick = ("--cell", 25, "--days", 1, "--flow", "unit-gradient", "--method", "similar")
    printed = cli("map", tmp_path / "cores.csv", "--out", out, *quick).output

    assert printed.index("20 sites, 153 readings, 0 rows dropped") < printed.index("Scaled")
    notes = json.loads((out / "summary.json").read_text())["notes"]
    for said in ("=SUM(A1)", "<b>x[/red]", r"$\frac$", "k at or below zero", "replicates"):
        assert said in printed and any(said in note for note in notes)
    assert "<b>x" not in (out / "report.html").read_text()
    assert "\n'=SUM(A1)," in (out / "sites.csv").read_text()
    sites = gpd.read_file(out / "sites.gpkg")
    assert {"=SUM(A1)", "007", "NA"} <= set(sites["site"])
    with rasterio.open(out / "seepage_1d.tif") as raster:
        assert np.isfinite(list(raster.sample(sites.get_coordinates().to_numpy()))).all()


def test_hyprop_workbooks_scale_with_no_options(real_data):
    scaled = fs.scale(sorted(real_data.glob("araya-hyprop/*.xlsx")))
    assert list(scaled.sites["site"]) == ["13B", "13T", "14B"]
    assert scaled.sites["rmse_theta"].max() < 0.015


def test_vindum_kriges_with_its_boundary_and_rasters_as_they_are(real_data, cli, tmp_path):
    folder = real_data / "vindum"
    given = ["--boundary", folder / "Vindum_field.shp", "--covariate", folder / "ECa.tif"]
    given += ["--drift", folder / "elevation.tif", "--cell", 4, "--out", tmp_path / "a.tif"]
    cli("krige", folder / "TrainPoint.shp", "--value", "humus", *given)
    held_out = gpd.read_file(folder / "ValidationPoint.shp")
    with rasterio.open(tmp_path / "a.tif") as raster:
        mean = np.array(list(raster.sample(held_out.get_coordinates().to_numpy())))[:, 0]
    assert np.sqrt(np.mean((mean - held_out["humus"]) ** 2)) < held_out["humus"].std() / 1.5


def survey(count, seed, noise=0.2):
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0, 200, (2, count))
    smooth = 10 + np.sin(x / 25) + np.cos(y / 30)
    return pd.DataFrame({"x": x, "y": y, "v": smooth + noise * rng.normal(size=count)})


POINTS, TARGETS = survey(50, 1), survey(40, 2, noise=0)


@pytest.fixture
def krige(cli, tmp_path):
    """Krige at targets. Gives the means and variances, and what was printed."""

    def run(points, *options, at=TARGETS, covariate=None):
        for name, table in (("points", points), ("at", at), ("covariate", covariate)):
            if table is not None:
                table.to_csv(tmp_path / f"{name}.csv", index=False)
        options += () if covariate is None else ("--covariate", tmp_path / "covariate.csv")
        options += ("--at", tmp_path / "at.csv", "--out", tmp_path / "out.csv", "--overwrite")
        printed = cli("krige", tmp_path / "points.csv", "--value", "v", *options).output
        found = pd.read_csv(tmp_path / "out.csv")[["mean", "variance"]]
        assert np.isfinite(found).all(axis=None) and (found["variance"] >= 0).all()
        return found, printed

    return run


def error(found):
    return np.sqrt(np.mean((found["mean"] - TARGETS["v"]) ** 2))


@pytest.mark.parametrize("seed", range(2))
def test_shifting_rotating_and_shuffling_change_no_prediction(krige, seed):
    rng = np.random.default_rng(seed)
    turn, shift = np.exp(2j * np.pi * rng.random()), complex(*rng.uniform(1e5, 5e6, 2))

    def moved(table):
        place = (table["x"] + 1j * table["y"]).to_numpy() * turn + shift
        return table.assign(x=place.real, y=place.imag)

    points = survey(50, 10 + seed)
    found, _ = krige(moved(points).sample(frac=1, random_state=seed), at=moved(TARGETS))
    np.testing.assert_allclose(found, krige(points)[0], rtol=1e-4)


def test_values_times_a_millionth_give_maps_times_a_millionth(krige):
    tiny, _ = krige(POINTS.assign(v=POINTS["v"] * 1e-6))
    np.testing.assert_allclose(tiny * [1e6, 1e12], krige(POINTS)[0], rtol=1e-6)


def test_two_samples_at_one_place_are_replicates(krige):
    found, printed = krige(pd.concat([POINTS, POINTS[:5].assign(v=POINTS["v"] + 0.2)]))
    assert "replicates" in printed and error(found) < 0.3


def test_white_noise_maps_as_the_field_mean(krige):
    noise = POINTS.assign(v=np.random.default_rng(0).normal(size=len(POINTS)))
    found, printed = krige(noise)
    assert "no spatial structure" in printed and "field mean" in printed
    np.testing.assert_allclose(found["mean"], noise["v"].mean())


@pytest.mark.parametrize(
    ("points", "warning"),
    [
        (POINTS.assign(v=3), "the same at every site"),
        (POINTS.assign(y=POINTS["x"]), "on one line"),
        (POINTS[:7], "Only 7 sites"),
    ],
)
def test_thin_data_give_a_result_with_a_warning(krige, points, warning):
    assert warning in krige(points)[1]


def test_a_gaussian_model_with_no_nugget_is_stable(krige, tmp_path):
    structure = {"model": "gaussian", "partial_sill": 1, "range": 300}
    (tmp_path / "v.json").write_text(json.dumps({"nugget": 0, "structures": [structure]}))
    found, _ = krige(POINTS, "--variogram", tmp_path / "v.json")
    assert found["mean"].between(POINTS["v"].min() - 1, POINTS["v"].max() + 1).all()


def test_a_covariate_that_is_a_multiple_of_the_primary(krige):
    everywhere = pd.concat([POINTS, TARGETS])
    found, _ = krige(POINTS, covariate=everywhere.assign(v=2 * everywhere["v"]))
    assert error(found) < 0.2 * error(krige(POINTS)[0])


def test_a_covariate_that_shares_no_site_and_leaves_a_corner_empty(krige):
    dense = survey(400, 3, noise=0.05).query("x > 50 or y > 50")
    assert error(krige(POINTS, covariate=dense)[0]) < 0.8 * error(krige(POINTS)[0])


def test_200_000_covariate_points_in_bounded_memory(cli, tmp_path):
    POINTS.to_csv(tmp_path / "points.csv", index=False)
    survey(200_000, 3).to_parquet(tmp_path / "dense.parquet")
    options = ("--covariate", tmp_path / "dense.parquet", "--cell", 20, "--out", tmp_path / "a.tif")
    tracemalloc.start()
    try:
        printed = cli("krige", tmp_path / "points.csv", "--value", "v", *options).output
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert "Co-kriging" in printed and peak < 400e6


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        (POINTS, ("--cell", 0.0001), "cells, and the limit is 4,000,000,000. Use a larger --cell"),
        (POINTS.assign(x=POINTS["x"] + 1e5 * (POINTS.index == 3)), (), "'row 5' lies 100 km"),
        (POINTS[:2], (), "at least 3"),
    ],
)
def test_a_refusal_is_one_message_and_writes_nothing(cli, points, options, message, tmp_path):
    points.to_csv(tmp_path / "points.csv", index=False)
    out = ("--out", tmp_path / "maps" / "a.tif", "--quiet")
    refusal = cli("krige", tmp_path / "points.csv", "--value", "v", *out, *options, status=2)
    assert message in refusal.stderr and refusal.stderr.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["points.csv"]


def test_a_full_disk_leaves_the_earlier_map(cli, tmp_path):
    POINTS.to_csv(tmp_path / "points.csv", index=False)
    out = tmp_path / "a.tif"
    command = ("krige", tmp_path / "points.csv", "--value", "v", "--out", out, "--overwrite")
    cli(*command, "--cell", 2)
    earlier = out.read_bytes()
    for room in (len(earlier) // 10, len(earlier) - 2000):
        with room_for(room):
            refusal = cli(*command, "--cell", 1.99, status=1)
        assert "disk" in refusal.stderr and out.read_bytes() == earlier
    cli(*command, "--cell", 3)
    assert out.read_bytes() != earlier
