"""Finished maps against the truth of synthetic fields that are not one scaled curve."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import fieldscale as fs
from fieldscale.flow.drainage_series import profile_drainage
from fieldscale.geostats import Variogram
from fieldscale.soil import VanGenuchten
from fieldscale.soil.profile import SoilProfile
from fieldscale.support.notes import has_code
from tests import hard_fields as fields

AREA = shapely.box(0, 0, fields.WIDTH, fields.HEIGHT)
GRID = {"boundary": AREA, "cell": fields.CELL}


@cache
def fitted(scenario, seed=0, **told):
    survey = scenario(seed, **told)
    scaling = fs.scale(fs.read_samples(survey.samples, crs="local"), diagnostics=False)
    return survey, scaling, fs.krige_factors(scaling, **GRID)


def judged(soil_map, truth):
    """The bias as a share, the RMSE over that of the true mean, and the intervals' coverage."""
    mean, low, high = (a.ravel() for a in (soil_map.mean, *map(soil_map.quantile, (0.05, 0.95))))
    error = np.sqrt(np.mean((mean - truth) ** 2)) / np.std(truth)
    return mean.mean() / np.mean(truth) - 1, error, np.mean((low <= truth) & (truth <= high))


def test_one_scaled_curve_is_mapped_by_scaling():
    field = fitted(fields.shape, sd_shape=0)[2]
    maps = field.available_water(), field.conductivity(), field.seepage(days=5)
    assert [each.route for each in maps] == ["scaled"] * 3


@pytest.mark.parametrize("scenario", [fields.two_soils, fields.bimodal, fields.two_point])
def test_available_water_is_true_where_the_curves_differ(scenario):
    survey, _, field = fitted(scenario)
    bias, error, coverage = judged(field.available_water(), survey.truth.available_water)
    assert abs(bias) < 0.06
    assert error < 1
    assert coverage > 0.8


def test_the_scaled_route_owns_up_to_what_it_misses():
    survey, scaling, field = fitted(fields.bimodal)
    forced = fs.krige_factors(scaling, route="scaled", **GRID).available_water()
    chosen = field.available_water()
    assert (forced.route, chosen.route) == ("scaled", "sites")
    assert has_code(forced.notes, "scaling-misses") and not has_code(chosen.notes, "scaling-misses")
    assert forced.validation.rmse > chosen.validation.rmse
    assert judged(forced, survey.truth.available_water)[2] > 0.8


@pytest.mark.parametrize("scenario", [fields.own_residual, fields.two_soils])
def test_the_scaled_route_carries_each_sites_own_residual_water(scenario):
    survey, scaling, _ = fitted(scenario)
    held = fs.krige_factors(scaling, route="scaled", **GRID).field_capacity()
    bias, error, coverage = judged(held, survey.truth.field_capacity)
    assert abs(bias) < 0.06
    assert error < 0.95
    assert coverage > 0.8


def test_seepage_passes_through_a_tight_subsoil():
    survey, _, field = fitted(fields.layered)
    true = []
    for _, rows in survey.layers.groupby("probe"):
        soils = tuple(VanGenuchten(**row[list(fields.LOAM)]) for _, row in rows.iterrows())
        profile = SoilProfile(soils=soils, tops=tuple(rows.top * 1.0))
        true.append(profile_drainage(profile, 100, np.array([5.0]))[0][0])
    for soil_map, truth in (field.seepage(days=5), true), (field.conductivity(), survey.truth.ks):
        bias, _, coverage = judged(soil_map, np.array(truth))
        assert abs(bias) < 0.2
        assert coverage > 0.8
    assert field.root_zone_water().mean == pytest.approx(1000 * field.available_water().mean, 1e-4)


def test_a_cracked_core_is_named_and_does_no_harm():
    survey, scaling, field = fitted(fields.outlier)
    assert [note for note in field.notes if getattr(note, "code", "") == "wild-sites"]
    clean = fitted(fields.shape, sd_shape=0)[2].conductivity()
    error = judged(field.conductivity(), survey.truth.ks)[1]
    assert error < 1.05 * judged(clean, survey.truth.ks)[1]
    kept = fs.krige_factors(scaling, keep_extremes=True, **GRID).conductivity()
    assert kept.mean.mean() > 1.15 * field.conductivity().mean.mean()


def test_maps_by_different_routes_agree_with_each_other():
    field = fitted(fields.two_soils)[2]
    ordered = [
        (field.wilting_point(), field.field_capacity()),
        (field.available_water(), field.field_capacity()),
        (field.conductivity(suction=1), field.conductivity()),
        (field.seepage(days=5), field.seepage(days=5.01)),
    ]
    for less, more in ordered:
        assert (less.mean <= more.mean).all()
        for level in (0.01, 0.99):
            assert (less.quantile(level) >= 0).all()
            assert (less.quantile(level) <= more.quantile(level)).all()


def test_a_stored_run_keeps_its_routes_values_and_validation(tmp_path):
    survey = fields.two_soils(1, grouped=True, sites=30)
    samples, exceed = survey.samples.drop(columns="ks_cm_day"), {"available_water": 0.1}
    field = fs.map_field(samples, out=tmp_path, crs="local", route="sites", exceed=exceed, **GRID)
    made, again = field.available_water(), fs.read_field(tmp_path).available_water()
    with rasterio.open(tmp_path / "available_water.tif") as raster:
        assert raster.tags()["route"] == again.route == "sites"
        assert again.mean == pytest.approx(raster.read(1), rel=1e-5)
    with rasterio.open(tmp_path / "available_water_exceeds_0.1.tif") as raster:
        assert np.array_equal(raster.read(1) > 0.5, made.quantile(0.5) > 0.1)
    summary = json.loads((tmp_path / "summary.json").read_text("utf-8"))
    figures = summary["validation"]["available_water"]
    assert figures["rmse"] == pytest.approx(again.validation.rmse)
    assert figures["rmse"] < figures["rmse_field_mean"]

    read = survey.samples.pivot_table("theta", "site", "suction_cm")
    sites = pd.read_csv(tmp_path / "sites.csv", index_col="site")
    assert sites.available_water.to_numpy() == pytest.approx(read[330] - read[15_000], abs=0.02)
    assert sites.se_available_water.between(0.0005, 0.01).all()

    with pytest.raises(fs.InputError, match="other options"):
        fs.descale(tmp_path, route="scaled")
    written = fs.descale(field, out=tmp_path / "more", root_depth=60)
    assert [path.name for path in written] == ["root_zone_water.tif"]


def test_a_map_far_beyond_the_readings_is_made_only_when_asked_for(tmp_path):
    samples = fields.shape(0, sites=20).samples.query("suction_cm <= 100").drop(columns="ks_cm_day")
    field = fs.map_field(samples, out=tmp_path, crs="local", **GRID)
    assert (tmp_path / "field_capacity.tif").exists()
    assert not (tmp_path / "wilting_point.tif").exists()
    assert "extrapolated" in [note.code for note in field.wilting_point().notes]
    assert fs.descale(tmp_path, maps="wilting_point") == [tmp_path / "wilting_point.tif"]


def test_a_map_is_an_xarray_dataset_in_its_place():
    samples = fields.shape(0, sites=15).samples.eval("x = x + 600_000\ny = y + 4_500_000")
    scaling = fs.scale(fs.read_samples(samples, crs="EPSG:32614"), diagnostics=False)
    held = fs.krige_factors(scaling, cell=40).field_capacity()
    found = held.to_xarray()
    assert list(found.data_vars) == ["mean", "sd", "p05", "p50", "p95"]
    assert (found.rio.crs.to_epsg(), found.rio.transform(recalc=True)) == (32614, held.transform)
    assert np.array_equal(found["mean"], held.mean, equal_nan=True)


def test_a_given_variogram_shapes_the_maps_of_the_sites_own_values(tmp_path):
    samples, noise = fields.shape(2, sd_shape=0.3).samples, Variogram(1.0)
    options = {"crs": "local", "route": "sites", "days": 1, **GRID}
    flat = fs.map_field(samples, out=tmp_path, variogram=noise, **options).available_water()
    own = pd.read_csv(tmp_path / "sites.csv").available_water
    assert flat.mean == pytest.approx(own.mean(), rel=0.01) and np.ptp(flat.mean) < 1e-6
    assert flat.sd == pytest.approx(own.std(), rel=0.05)
    assert np.array_equal(fs.read_field(tmp_path).available_water().mean, flat.mean)
    assert np.ptp(fs.read_field(tmp_path).seepage(days=3).mean) < 1e-4


def test_the_kriging_behind_a_map_of_the_sites_own_values_is_reported(tmp_path):
    samples = fields.two_point(0, sites=20).samples
    scattered = samples.groupby("site")[["x", "y"]].first().sample(frac=1, random_state=1)
    samples = samples.assign(**{c: np.repeat(scattered[c].to_numpy(), 2) for c in "xy"})
    held = fs.map_field(samples, out=tmp_path, crs="local", **GRID).available_water()
    (note,) = [each for each in held.notes if each.code == "no-structure"]
    summary = json.loads((tmp_path / "summary.json").read_text("utf-8"))
    assert "available_water" in note and note in summary["notes"]
    kriged = summary["validation"]["field_capacity"]["kriged"]
    assert kriged == ["wilting_point", "available_water"]
    assert set(summary["map_variograms"]) == set(kriged)
    assert not summary["map_variograms"]["available_water"]["has_structure"]


def test_a_scaled_map_of_layers_keeps_the_level_of_the_sites():
    survey, scaling, _ = fitted(fields.layered)
    forced = fs.krige_factors(scaling, route="scaled", **GRID).conductivity()
    bias, error, coverage = judged(forced, survey.truth.ks)
    assert abs(bias) < 0.2 and error < 1 and 0.8 < coverage < 0.98


def test_a_wetted_profile_always_drains():
    seepage = fitted(fields.two_soils)[2].seepage(days=1)
    assert seepage.route == "sites" and seepage.quantile(0.01).min() > 0


def test_a_given_variogram_is_fitted_to_what_a_trend_leaves():
    samples = fields.two_point(1).samples.eval("theta = theta * (1 + x / 1000)")
    scaling = fs.scale(fs.read_samples(samples, crs="local"), diagnostics=False)
    own = fs.krige_factors(scaling, trend="linear", **GRID)
    shape = own.kriging["water_factor"].averaged_variogram
    given = fs.krige_factors(scaling, trend="linear", variogram=shape, **GRID)
    sd = [each.available_water().sd.mean() for each in (given, own)]
    assert sd[0] == pytest.approx(sd[1], rel=0.15)
