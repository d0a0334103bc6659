"""Small synthetic inputs on which one odd value could steer a map, each with its right result."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio

import fieldscale as fs
from fieldscale.support.notes import has_code
from tests.conftest import ROOT

FILES = ROOT / "tests" / "io" / "files"
UTM = "EPSG:32614"
FIELD = {"crs": UTM, "boundary": FILES / "field.geojson", "cell": 10}


def band(path):
    with rasterio.open(path) as raster:
        return raster.read(1)


def sampled(path, xy):
    with rasterio.open(path) as raster:
        return np.array([each[0] for each in raster.sample(xy)], dtype=float)


def centres(kriged):
    row, column = np.nonzero(~np.isnan(kriged.mean))
    return np.column_stack(kriged.transform @ (column + 0.5, row + 0.5)), kriged.mean[row, column]


def test_a_soil_map_does_not_follow_a_drift_up_a_bank(cli, tmp_path):
    drifts = ["--drift", FILES / "slope_with_bank.tif", "--drift", FILES / "classes.tif"]
    grid = ["--crs", UTM, "--boundary", FILES / "field.geojson", "--cell", 10]
    said = cli("map", FILES / "cores.csv", *grid, *drifts, "--out", tmp_path).output
    ks = band(tmp_path / "conductivity.tif")
    assert np.nanmean(ks) == pytest.approx(50, rel=0.1)
    assert "far beyond that in 1 % of the map, in the south-west" in said
    np.testing.assert_allclose(fs.read_field(tmp_path).conductivity().mean, ks, rtol=1e-5)


def test_an_undeclared_fill_is_missing_for_every_use():
    for use in ("drift", "covariates"):
        kriged = fs.krige(FILES / "points.csv", value="v", **FIELD, **{use: FILES / "void_i16.tif"})
        assert 13 < np.nanmin(kriged.mean) < 16
        assert 26 < np.nanmax(kriged.mean) < 28
        assert has_code(kriged.notes, "fill-values")
    zoning = fs.zone_rasters([FILES / "void_i16.tif"], zones=3)
    assert zoning.polygons.area.sum() == pytest.approx((90 * 90 - 120) * 25)
    assert has_code(zoning.notes, "fill-values")


def test_class_codes_are_not_amounts():
    sites = pd.read_csv(FILES / "points_by_class.csv")
    codes = sampled(FILES / "classes.tif", sites[["x", "y"]].to_numpy())
    means = sites["v"].groupby(codes).median()

    def miss(**options):
        xy, found = centres(fs.krige(sites, value="v", **FIELD, **options))
        return np.sqrt(np.mean((found - means[sampled(FILES / "classes.tif", xy)].to_numpy()) ** 2))

    assert miss(covariates=FILES / "classes.tif") <= miss(drift=FILES / "classes.tif") < 0.7
    assert miss(drift=f"amounts={FILES / 'classes.tif'}") > 2


def test_a_class_with_no_site_takes_the_mean_and_is_named():
    sites = pd.read_csv(FILES / "points_by_class.csv")
    codes = sampled(FILES / "classes.tif", sites[["x", "y"]].to_numpy())
    sites = sites.assign(v=codes**2 + sites["v"] / 1000)[codes != 2]
    kriged = fs.krige(sites, value="v", drift=FILES / "classes.tif", **FIELD)
    xy, found = centres(kriged)
    unseen = found[sampled(FILES / "classes.tif", xy) == 2]
    assert unseen.mean() == pytest.approx(sites["v"].mean(), abs=0.01)
    assert has_code(kriged.notes, "class-unsampled")


def test_a_column_of_classes_or_beyond_its_range():
    sites = pd.read_csv(FILES / "points.csv").assign(kind=np.arange(45) % 3)
    sites["v"] = 0.01 * sites["v"] + np.array([5, 50, 10])[sites["kind"]]
    targets = sites[:3].assign(x=sites["x"][:3] + 30)
    found = fs.krige(sites, value="v", crs=UTM, drift="classes=kind", at=targets)
    np.testing.assert_allclose(found["mean"], [5.2, 50.2, 10.2], atol=0.1)
    found = fs.krige(sites, value="v", crs=UTM, drift="kind", at=targets.assign(kind=900))
    assert has_code(found.attrs["notes"], "drift-limited")


@pytest.mark.parametrize("log", [False, True])
def test_a_variable_with_zeros_is_never_negative(log):
    kriged = fs.krige(FILES / "zero_inflated.csv", value="v", log=log, **FIELD)
    assert np.nanmin(kriged.mean) == 0
    assert len(kriged.model.xy) == 45
    mean = pd.read_csv(FILES / "zero_inflated.csv")["v"].mean()
    assert np.nanmean(kriged.mean) == pytest.approx(mean, rel=0.25)


def test_a_negative_map_from_a_known_variogram_is_named():
    known = fs.variogram(FILES / "zero_inflated.csv", value="v", crs=UTM).variogram
    kriged = fs.krige(FILES / "zero_inflated.csv", value="v", variogram=known, **FIELD)
    assert has_code(kriged.notes, "negative-map")


def test_spikes_are_named_and_leave_the_zones_alone(cli, tmp_path):
    for name in ("nospike", "spike"):
        out = tmp_path / f"{name}.tif"
        said = cli(
            "krige",
            FILES / f"{name}.csv",
            "--value",
            "eca",
            "--crs",
            UTM,
            "--cell",
            3,
            "--out",
            out,
        ).output
        cli("zones", out, "--rates", "10,20,30", "--out", tmp_path / f"{name}_zones.gpkg")
    assert "6 spikes" in said
    assert "190 at (612000, 4520000)" in said
    assert "fieldscale clean" in said
    clean, spiked = (band(tmp_path / f"{name}_zones.tif") for name in ("nospike", "spike"))
    assert np.mean(clean == spiked) > 0.99


def test_a_survey_with_many_faults_is_sent_to_clean(cli, tmp_path):
    survey, rng = pd.read_csv(FILES / "nospike.csv"), np.random.default_rng(0)
    known = fs.geostats.Variogram(0.2, [fs.geostats.Structure("gaussian", 13, 150)])
    assert not has_code(fs.variogram(survey, value="eca", variogram=known).notes, "needs-cleaning")
    survey.loc[rng.choice(len(survey), 70, replace=False), "eca"] -= 6
    assert has_code(fs.variogram(survey, value="eca", variogram=known).notes, "needs-cleaning")
    survey.to_csv(raw := tmp_path / "raw.csv", index=False)
    cli("clean", raw, "--value", "eca", "--crs", UTM, "--out", cleaned := tmp_path / "clean.gpkg")
    for path in (raw, cleaned):
        plan = fs.plan(FIELD["boundary"], add=5, covariates=f"eca={path}")
        assert has_code(plan.notes, "needs-cleaning") == (path == raw)


def test_clustered_sites_are_not_flattered(cli, tmp_path):
    """Between the clusters a map can do no better than their mean."""
    cli("variogram", FILES / "clustered.csv", "--value", "v", "--crs", UTM, "--out", tmp_path)
    found = json.loads((tmp_path / "summary.json").read_text())["cross_validation"]
    assert found["rmse"] == pytest.approx(pd.read_csv(FILES / "clustered.csv")["v"].std(), rel=0.1)
    assert found["gap"] > 30


def test_like_lends_its_crs(cli, tmp_path):
    like = ["--like", FILES / "grid.tif"]
    cli("krige", FILES / "points.csv", "--value", "v", *like, "--out", tmp_path / "v.tif")
    cli("map", FILES / "cores.csv", *like, "--out", tmp_path / "run")
    for path in (tmp_path / "v.tif", tmp_path / "run" / "conductivity.tif"):
        with rasterio.open(path) as raster:
            assert raster.crs.to_epsg() == 32614
    assert fs.read_field(tmp_path / "run").conductivity().crs.to_epsg() == 32614


def test_a_map_unlike_its_samples_is_named():
    known = fs.geostats.Variogram(1.0, [fs.geostats.Structure("spherical", 1, 30)])
    kriged = fs.krige(FILES / "points.csv", value="v", variogram=known, mean=200, **FIELD)
    assert has_code(kriged.notes, "map-unlike-samples")


def test_sites_and_depths(cli, tmp_path):
    places = gpd.read_file(FILES / "wpt.gpx", layer="waypoints").set_index("name")
    lab = pd.read_csv(FILES / "lab.csv")
    found = fs.krige(lab, value="clay", sites=FILES / "wpt.gpx", at=places.geometry[lab["site"]])
    np.testing.assert_allclose(found["mean"], lab["clay"], atol=1e-4)
    layered = ["krige", FILES / "clay_at_two_depths.csv", "--value", "clay", "--cell", 10]
    assert "--sample-depth" in cli(*layered, "--out", tmp_path / "a.tif", status=2).stderr
    cli(*layered, "--sample-depth", 40, "--out", tmp_path / "a.tif")
    assert np.nanmean(band(tmp_path / "a.tif")) == pytest.approx(36, abs=1)
    covariate = f"clay={FILES / 'clay_at_two_depths.csv'}"
    with pytest.raises(fs.InputError, match="#COLUMN=DEPTH"):
        fs.krige(FILES / "points.csv", value="v", covariates=covariate, **FIELD)
    assert fs.variogram(FILES / "points.csv", value="v", covariates=f"{covariate}#depth=10").notes


def test_a_report_in_us_units(cli, tmp_path):
    options = ["--value", "v", "--crs", UTM, "--boundary", FILES / "field.geojson", "--cell", 10]
    said = cli(
        "krige",
        FILES / "points.csv",
        *options,
        "--report",
        "--us-units",
        "--out",
        tmp_path / "v.tif",
    ).output
    assert " ft" in said
    assert "Over 39.5 ac, v averages" in (tmp_path / "v.html").read_text(encoding="utf-8")


def test_whatever_is_returned_is_taken(tmp_path):
    from matplotlib.figure import Figure

    pytest.importorskip("rioxarray")
    first = fs.krige(FILES / "points.csv", value="v", **FIELD | {"cell": 20})
    path = first.to_file(tmp_path / "first.tif")

    def second(raster):
        options = {"like": raster, "drift": raster, "covariates": [raster]}
        return fs.krige(FILES / "points_by_class.csv", value="v", crs=UTM, **options).mean

    expected = second(path)
    with rasterio.open(path) as opened:
        for raster in (first, first.to_xarray()["mean"], opened):
            np.testing.assert_allclose(second(raster), expected, rtol=1e-5)
    assert len(fs.zone_rasters(first, zones=2).polygons) >= 2
    fit, plan = fs.variogram(FILES / "points.csv", value="v"), fs.plan(FIELD["boundary"], add=9)
    for result in (first, fit, plan):
        axes = Figure().subplots()
        assert result.plot(ax=axes) is axes.figure
        assert axes.has_data()
        assert "<img" in result._repr_html_()
    assert f"{first.model.cross_validate().rmse:.3g}" in first.model._repr_html_()
