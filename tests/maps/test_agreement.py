"""Every kind of run agrees with itself, as the independent checks of `tests/audit.py` see it."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
import rasterio

import fieldscale as fs
from fieldscale.geostats import Covariate
from fieldscale.geostats.fitting import covariate_choice
from fieldscale.geostats.learning.gridding import gridded
from fieldscale.geostats.learning.surface import Surface
from fieldscale.maps.totals import class_contrasts
from fieldscale.season.synthetic import synthetic_weather
from tests import hard_fields
from tests.audit import audit, bands
from tests.conftest import ROOT
from tests.surveys import survey_fields

FILES = ROOT / "tests/io/files"
SURVEYS = {
    "shapes": partial(hard_fields.shape, sd_shape=0.3, sites=24),
    "own residual": partial(hard_fields.own_residual, sites=24),
    "bimodal": partial(hard_fields.bimodal, fine=0.4, sites=24),
    "groups": partial(hard_fields.two_soils, grouped=True, sites=30),
    "layers": partial(hard_fields.layered, sites=16),
    "few Ks": partial(hard_fields.weak_ks, sites=24),
    "drainage totals": partial(hard_fields.draining_plots, sites=14, probed=False),
    "limits": survey_fields.limits,
    "tensions": survey_fields.tensions,
    "ring": survey_fields.ring,
    "textures": survey_fields.textures,
    "textures and cores": survey_fields.textures_and_cores,
}
ROUTES = ("auto", "scaled", "sites")


def sensor_of(samples, rng):
    """A dense survey that follows the first measured column near each site, with noise."""
    sites = samples.groupby("site").mean(numeric_only=True)
    measured = sites.drop(columns=["x", "y"]).dropna(axis=1)
    values = measured.loc[:, measured.std() > 1e-6].iloc[:, 0].rank().to_numpy()
    xy = rng.uniform(sites[["x", "y"]].min(), sites[["x", "y"]].max(), (300, 2))
    near = np.exp(-np.linalg.norm(xy[:, None] - sites[["x", "y"]].to_numpy(), axis=2) / 20)
    return Covariate("sensor", xy, near @ values / near.sum(axis=1) + rng.normal(0, 1, len(xy)))


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("kind", SURVEYS)
def test_the_maps_of_a_run_agree(kind, route, tmp_path):
    seed = 3 * list(SURVEYS).index(kind) + ROUTES.index(route)
    survey = SURVEYS[kind](seed)
    options = {"days": [1, 30], "route": route, **getattr(survey, "options", {})}
    if seed % 4 == 0:
        options["covariates"] = [sensor_of(survey.samples, np.random.default_rng(seed))]
    if kind == "layers":
        options["by_layer"] = [0, 45]
    fs.map_field(survey.samples, out=tmp_path, crs="local", cell=25, threads=1, **options)
    assert list(audit(tmp_path)) == []


def layers_of(samples, rng):
    """A clouded image that follows the survey, one of noise, and a map of three classes."""
    sensor = gridded(sensor_of(samples, rng))[0]
    clouded = sensor.cells.copy()
    clouded[30:55, 40:80] = np.nan
    strips = np.float32(np.indices(clouded.shape)[1] // 15 % 3)
    return [
        Surface("image", clouded, sensor.to_cell),
        Surface("noise", rng.normal(size=clouded.shape).astype(np.float32), sensor.to_cell),
        Surface("strips", strips, sensor.to_cell, ("a", "b", "c")),
    ]


@pytest.mark.parametrize("kind", SURVEYS)
def test_maps_with_learnt_covariates_agree_and_come_back_from_their_file(
    kind, tmp_path, monkeypatch
):
    # The learnt model is taken whatever the evidence.
    monkeypatch.setattr(covariate_choice, "_LEAST_CHANCE", -1)
    monkeypatch.setattr(covariate_choice, "_to_cokrige", lambda *_, **__: [])
    monkeypatch.setattr(covariate_choice, "_clearly_beats", lambda *_: False)
    seed = list(SURVEYS).index(kind)
    survey, route = SURVEYS[kind](seed), ROUTES[seed % 3]
    options = {"days": [1], "route": route, **getattr(survey, "options", {})}
    options["covariates"] = layers_of(survey.samples, np.random.default_rng(seed))
    if kind == "layers":
        options["by_layer"] = [0, 45]
    first, again = tmp_path / "first", tmp_path / "again"
    fs.map_field(survey.samples, out=first, crs="local", cell=25, threads=1, **options)
    assert list(audit(first)) == []
    assert '"learnt"' in (first / "model.json").read_text()
    fs.descale(first, out=again, threads=1)
    for path in again.glob("*.tif"):
        with rasterio.open(path) as later, rasterio.open(first / path.name) as earlier:
            np.testing.assert_allclose(later.read(), earlier.read(), rtol=1e-5)


def test_the_report_gives_the_difference_between_classes(tmp_path):
    samples = hard_fields.two_soils(0, sites=30).samples
    strips = layers_of(samples, np.random.default_rng(0))[-1]
    fs.map_field(
        samples, out=tmp_path, crs="local", cell=2, maps=["available_water"], covariates=[strips]
    )
    found = fs.read_field(tmp_path)._model.map_of("available_water")
    with rasterio.open(tmp_path / "available_water.tif") as raster:
        cells = raster.read(1, masked=True)
        codes = strips.at(np.column_stack(raster.xy(*np.nonzero(~cells.mask))))[0]
    means = {name: cells.compressed()[codes == i].mean() for i, name in enumerate(strips.classes)}
    first, second = class_contrasts(found)
    for each in first, second:
        assert each.difference == pytest.approx(means[each.name] - means[each.reference], abs=3e-3)
        assert each.low < each.difference < each.high
    assert "Differences between classes" in (tmp_path / "report.html").read_text()


def test_the_audit_notices_maps_that_do_not_add_up(tmp_path):
    fs.map_field(survey_fields.limits(0).samples, out=tmp_path, crs="local", cell=50)
    with rasterio.open(
        tmp_path / "available_water.tif", "r+", IGNORE_COG_LAYOUT_BREAK="YES"
    ) as tif:
        tif.write(1.05 * tif.read())
    assert any("from field capacity less wilting point" in fault for fault in audit(tmp_path))


@pytest.fixture(scope="module")
def textures(tmp_path_factory):
    folder = tmp_path_factory.mktemp("textures") / "run"
    fs.map_field(FILES / "soil.csv", out=folder, cell=20, days=1)
    return folder


@pytest.mark.parametrize("rain", ["dry", "wet", "storm"])
def test_a_season_agrees_with_its_sites_and_closes_its_balance(textures, rain, tmp_path):
    weather = synthetic_weather(2023, 1, seed=len(rain))[110:210]
    weather["rain_mm"] *= {"dry": 0.1, "wet": 3, "storm": 1}[rain]
    weather.loc[150, "rain_mm"] += 220 * (rain == "storm")
    dates = {"start": weather.date.iloc[0], "end": weather.date.iloc[-1]}
    fs.map_season(textures, weather=weather, crop="maize", out=tmp_path, **dates)
    assert list(audit(tmp_path)) == []
    names = [f"season_{name}" for name in ("evapotranspiration", "drainage", "runoff")]
    mapped = sum(bands(tmp_path, name)["mean"] for name in names)
    own = pd.read_csv(tmp_path / "season_sites.csv")[names].sum(axis=1)
    assert mapped.mean() == pytest.approx(own.mean(), rel=0.02)
    assert own.min() - 0.5 < mapped.min() and mapped.max() < own.max() + 0.5


def test_a_storm_runs_off_as_it_does_at_the_sites(textures, tmp_path):
    dates = {"start": "2023-04-20", "end": "2023-09-30"}
    fs.map_season(textures, weather=FILES / "storm.csv", crop="maize", out=tmp_path, **dates)
    total = json.loads((tmp_path / "summary.json").read_text())["field_totals"]["season_runoff"]
    own = pd.read_csv(tmp_path / "season_sites.csv")["season_runoff"]
    assert own.mean() == pytest.approx(62, abs=2)
    assert total["mean"] == pytest.approx(own.mean(), abs=own.sem())
    assert 0 <= total["p05"] < 30 and 90 < total["p95"] < 220  # the storm gave 220 mm


def test_runoff_that_only_a_worse_soil_would_give_is_not_called_impossible(textures):
    weather = pd.read_csv(FILES / "storm.csv").replace(220.0, 90.0)
    dates = {"start": "2023-05-26", "end": "2023-06-30"}
    runoff = fs.read_field(textures).season(weather=weather, crop="maize", **dates).runoff
    assert runoff.field_mean().mean < 1.5 and np.nanmin(runoff.quantile(0.95)) > 1
    assert [note for note in runoff.notes if "may be well above" in note]


def test_a_skewed_map_of_estimates_is_shown_and_tested_by_its_median(textures):
    summary = json.loads((textures / "summary.json").read_text())
    tests = summary["validation"]
    assert (tests["conductivity"]["band"], tests["available_water"]["band"]) == ("p50", "mean")
    assert 'band="4"' in (textures / "conductivity.qml").read_text()
    assert "shows each spot&#39;s median" in (textures / "report.html").read_text("utf-8")
    assert not [note for note in summary["notes"] if "hold only" in note]

    cells, own = bands(textures, "conductivity"), pd.read_csv(textures / "sites.csv").conductivity
    assert np.log(cells.p50).mean() == pytest.approx(np.log(own).mean(), abs=0.15)
    spread = np.log(cells.p95 / cells.p50) / 1.6449
    np.testing.assert_allclose(cells["mean"], cells.p50 * np.exp(spread**2 / 2), rtol=1e-3)


def test_a_drift_far_beyond_the_sites_widens_the_interval_to_hold_their_mean(tmp_path):
    options = {"boundary": FILES / "square.geojson", "drift": FILES / "far_drift.tif", "cell": 10}
    field = fs.map_field(FILES / "far_drift.csv", out=tmp_path, days=1, **options)
    ks, total = field.conductivity(), field.conductivity().field_mean()
    assert total.p05 < 14.5 and 45 < total.p95 < 150
    with rasterio.open(FILES / "far_drift.tif") as raster:
        cells = ks.to_geodataframe()
        drift = np.ravel(list(raster.sample(cells.get_coordinates().to_numpy())))
    width = cells.p95 / cells.p05
    assert width[drift < 8].median() < 1.3 and width[drift > 18].min() > 10
    assert list(audit(tmp_path)) == []
