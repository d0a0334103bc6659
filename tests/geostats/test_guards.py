"""Wild values do no harm, and real ones are left alone."""

import json

import geopandas as gpd
import numpy as np
import pytest

from fieldscale import InputError
from fieldscale.geostats import Covariate, Kriging, KrigingModel, Structure, Variogram, fit_kriging
from fieldscale.geostats.guards.map_check import check_map, check_sign
from fieldscale.geostats.guards.wild_values import fill_values, wild_cells, wild_points
from fieldscale.geostats.spacing import ground_between
from fieldscale.support.notes import has_code
from tests.geostats.fields import EXPONENTIAL, draw, rmse

TARGETS = np.random.default_rng(9).uniform(0, (500, 400), (200, 2))
DESIGNS = ["scattered", "dense", "tracks", "clusters"]


def design(kind, rng):
    if kind == "tracks":
        return np.reshape(np.mgrid[0:300:30, 0:300:3], (2, -1)).T + rng.normal(0, 0.3, (1000, 2))
    if kind == "clusters":
        return (rng.uniform(0, 300, (15, 1, 2)) + rng.normal(0, 2, (15, 4, 2))).reshape(-1, 2)
    return rng.uniform(0, 300, (60 if kind == "scattered" else 800, 2))


def surveys(kind, count=15):
    """Places, and a smooth field with noise whose variance is about 1."""
    for seed in range(count):
        rng = np.random.default_rng(seed)
        xy = design(kind, rng)
        waves = np.cos(xy @ rng.normal(0, 1 / 60, (2, 200)) + rng.uniform(0, 2 * np.pi, 200))
        yield rng, xy, 0.09 * waves.sum(axis=1) + 0.4 * rng.normal(size=len(xy))


@pytest.mark.parametrize("kind", DESIGNS)
def test_skewed_variables_and_hot_spots_are_not_wild(kind):
    for _, xy, z in surveys(kind):
        centre = xy[np.hypot(*(xy - 150).T).argmin()]
        hot_spot = 100 * np.exp(-((xy - centre) ** 2).sum(axis=1) / (2 * 30**2))
        for values in (z, np.exp(2 * z), -np.exp(z), z.clip(0) ** 2, z > 2, 20 + 2 * z + hot_spot):
            assert not wild_points(xy, values * 1.0).either.any()


@pytest.mark.parametrize("kind", DESIGNS)
def test_spikes_and_codes_are_found(kind):
    found = []
    for rng, xy, z in surveys(kind):
        rows = rng.choice(len(z), 1 + len(z) // 100, replace=False)
        for wrong in (250 + 30 * z[rows], -9999, 9999, 3.4e38):
            values = 25 + 3 * z
            values[rows] = wrong
            wild = wild_points(xy, values).either
            found.append(wild[rows].mean())
            assert np.delete(wild, rows).mean() < 0.005
    assert np.mean(found) > 0.98


@pytest.mark.parametrize(
    ("rest", "added", "expected"),
    [
        (np.linspace(80, 120, 50), [-32768], [-32768]),
        (np.linspace(80, 120, 50), [-9999, 65535], [-9999, 65535]),
        (np.linspace(300, 320, 50), [0] * 200, [0]),
        (np.linspace(5, 40, 50), [-5000] * 9, [-5000]),
        (np.linspace(0, 3000, 50), [-999], [-999]),
        ([1, 2, 3], [255], [255]),
        ([1, 5, 24], [176] * 50, []),  # a class of crop
        ([0] * 50, [255], []),  # a mask
        (np.linspace(0, 254, 50), [255] * 20, []),  # a saturated image
        (np.linspace(0.5, 7, 50), [0] * 50, []),
        (np.linspace(-120, 30, 50), [-128], []),
    ],
)
def test_fill_values(rest, added, expected):
    assert sorted(fill_values(np.r_[rest, added].astype(float))) == expected


def test_a_raster_loses_its_spikes_and_keeps_its_hot_spot():
    rows, columns = np.mgrid[:60, :60]
    cells = 20 + np.sin(rows / 9) + np.cos(columns / 7)
    cells += 80 * np.exp(-((rows - 20) ** 2 + (columns - 20) ** 2) / 8)
    cells[50, 50:52], cells[5, 40], cells[-1] = 300, -60, np.nan
    assert np.argwhere(wild_cells(cells).either).tolist() == [[5, 40], [50, 50], [50, 51]]


@pytest.mark.parametrize("engine", ["fieldscale", "pykrige"])
def test_a_wild_site_keeps_its_row_and_has_no_weight(engine):
    xy, z = draw(EXPONENTIAL, 50)
    model = fit_kriging(xy, np.r_[z[:7], 400, z[8:]], engine=engine)
    without = fit_kriging(np.delete(xy, 7, axis=0), np.delete(z, 7))
    assert model.wild.tolist() == [7]
    assert len(model.cross_validation.observed) == 50
    assert model.cross_validate().rmse == pytest.approx(without.cross_validate().rmse)
    for copy in (model, KrigingModel.from_dict(json.loads(json.dumps(model.to_dict())))):
        assert has_code(copy.notes, "wild-values")
        found, expected = copy.predict(TARGETS), without.predict(TARGETS)
        np.testing.assert_allclose([found.mean, found.sd], [expected.mean, expected.sd], atol=1e-5)


def test_masked_rows_are_left_out():
    xy, z = draw(EXPONENTIAL, 30)
    masked = np.ma.masked_equal(np.r_[-9999, 3.0, z[2:]], -9999)
    masked[1] = np.ma.masked
    found = fit_kriging(xy, masked, keep_extremes=True).predict(TARGETS).mean
    np.testing.assert_array_equal(found, fit_kriging(xy[2:], z[2:]).predict(TARGETS).mean)
    with pytest.raises(InputError, match="is masked"):
        fit_kriging(xy, np.ma.masked_all(30))


def test_a_drift_is_followed_half_its_range_further_and_no_more():
    xy, z = draw(EXPONENTIAL, 40)
    drift = np.linspace(2, 6, 40)
    model = fit_kriging(xy, 0.01 * z + 10 * drift, drift=drift)
    places, asked = TARGETS[:4], [-50, 1, 7.5, 500]
    np.testing.assert_allclose(model.predict(places, drift=asked).mean, [0, 10, 75, 80], atol=0.1)
    assert model.simulate(places, drift=asked, count=5).max() < 81


def test_a_code_in_a_drift_does_not_steer_its_slope():
    xy, z = draw(EXPONENTIAL, 40)
    drift = np.linspace(2, 6, 40)
    model = fit_kriging(xy, 0.01 * z + 10 * drift, drift=np.r_[-9999, drift[1:]])
    assert model.predict(TARGETS[:1], drift=[5]).mean == pytest.approx(50, abs=0.1)


def test_a_variable_that_is_never_negative_is_mapped_so():
    xy, z = draw(Variogram(0.001, [Structure("gaussian", 1, 200)]), 45)
    values = (z - np.median(z)).clip(0)
    assert fit_kriging(xy, values, signed=True).predict(TARGETS).mean.min() < 0
    for model in (fit_kriging(xy, values), logged := fit_kriging(xy, values, log=True)):
        assert model.predict(TARGETS).mean.min() >= 0
        assert model.simulate(TARGETS, count=5).min() >= 0
        np.testing.assert_allclose(model.predict(xy).mean, values, atol=1e-6)
        assert model.predict(TARGETS).mean.mean() == pytest.approx(values.mean(), rel=0.3)
    assert has_code(logged.notes, "log-shifted")


@pytest.mark.parametrize(("kind", "count"), [("clusters", 25), ("tracks", 2)])
def test_cross_validation_tells_the_error_of_the_map(kind, count):
    variogram, errors = Variogram(0.03, [Structure("exponential", 1, 100)]), []
    for rng, xy, _ in surveys(kind, count):
        places = np.vstack([xy, targets := ground_between(xy)[::4]])
        z = np.linalg.cholesky(variogram.covariance(places, places)) @ rng.normal(size=len(places))
        model = fit_kriging(xy, z[: len(xy)], variogram=variogram)
        true = rmse(model.predict(targets).mean - z[len(xy) :])
        errors.append([true, model.cross_validate().rmse, model.cross_validation.rmse])
    true, with_gaps, one_by_one = np.mean(errors, axis=0)
    assert with_gaps == pytest.approx(true, rel=0.12)
    assert one_by_one < 0.75 * true


def test_scattered_sites_are_left_out_one_by_one():
    model = fit_kriging(*draw(EXPONENTIAL, 60), variogram=EXPONENTIAL)
    assert model.cross_validate() is model.cross_validation


@pytest.mark.parametrize("crs", ["EPSG:32614", "EPSG:4326", "EPSG:3857", "EPSG:26852"])
def test_points_of_geopandas_in_any_crs(crs):
    xy, z = draw(EXPONENTIAL, 30)
    sites, targets = (
        gpd.GeoSeries.from_xy(*(each + np.array([612000, 4520000])).T, crs="EPSG:32614")
        for each in (xy, TARGETS)
    )
    model = fit_kriging(sites.to_crs(crs), z, variogram=EXPONENTIAL)
    expected = Kriging(xy, z, EXPONENTIAL).predict(TARGETS).mean
    np.testing.assert_allclose(model.predict(targets.to_crs(4326)).mean, expected, atol=1e-5)
    with pytest.raises(InputError, match="must be points"):
        model.predict(targets.buffer(1))
    with pytest.raises(InputError, match="in degrees"):
        fit_kriging(xy, z, variogram=EXPONENTIAL).predict(targets.to_crs(4326))


def test_a_covariate_must_be_a_covariate():
    xy, z = draw(EXPONENTIAL, 30)
    with pytest.raises(InputError, match=Covariate.__name__):
        fit_kriging(xy, z, covariates=["eca.tif"])


def test_a_map_is_checked_against_its_samples():
    samples = np.linspace(10, 20, 30)
    assert not check_map("v", [8, 15, 24, np.nan], samples)
    assert "mean is 40 mm" in check_map("v", [39, 41], samples, unit="mm")[0]
    assert "to 90" in check_map("v", [15] * 99 + [90], samples)[0]
    assert check_map("v", [15, np.inf], samples)
    assert not check_map("Ks", [2, 40, 3000], np.geomspace(1, 1000, 30))
    assert check_map("Ks", [0.01, 0.02], np.geomspace(1, 1000, 30))
    assert "50 % of its map" in check_sign("v", [-1, 3], samples)[0]
    assert not check_sign("v", [-1, 3], samples - 11)
