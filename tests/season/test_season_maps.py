import json

import numpy as np
import pandas as pd
import pytest
import rasterio

import fieldscale as fs
from fieldscale.errors import ConvergenceError, InputError
from fieldscale.io.weather.season_inputs import SeasonOptions, read_season
from fieldscale.maps.synthetic import LOAM, SyntheticField
from fieldscale.season import sites as site_runs
from fieldscale.season.balance import water_balance
from fieldscale.season.synthetic import synthetic_weather
from fieldscale.sites.perturbed import FEWEST_RUNS
from fieldscale.soil.profile import SoilProfile
from fieldscale.support.notes import has_code
from tests import hard_fields

SUMMER = {"crop": "potato", "start": "2023-05-01", "end": "2023-08-31"}
WEATHER = synthetic_weather(2023, 1)[120:243]


def read(path):
    with rasterio.open(path) as raster:
        return raster.read()


@pytest.fixture(scope="module")
def small_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("season") / "run"
    fs.map_field(hard_fields.shape(1, sites=8).samples, crs="local", cell=40, days=1, out=folder)
    return folder


@pytest.mark.parametrize("quantity", ["drainage", "stress", "evapotranspiration"])
def test_the_demos_season_holds_the_truth_where_nothing_was_sampled(demo_run, quantity):
    dates = {"start": "2023-04-20", "end": "2023-09-30"}
    plan = read_season(demo_run / "inputs/weather.csv", "maize", **dates, options=SeasonOptions())
    with rasterio.open(demo_run / f"season_{quantity}.tif") as raster:
        assert raster.descriptions == ("mean", "sd", "p05", "p50", "p95")
        bands = raster.read()
        rows, columns = (each[::150] for each in np.nonzero(~np.isnan(bands[0])))
        xy = np.transpose(raster.xy(rows, columns))
    names = ("head_factor", "conductivity_factor", "water_factor")
    soils = [
        LOAM.scaled(**dict(zip(names, factors, strict=True)))
        for factors in np.exp(SyntheticField().log_factors(xy))
    ]
    truth = np.array(
        [site_runs.totals(water_balance(plan, SoilProfile(soils=(s,))))[quantity] for s in soils]
    )
    mean, _, low, _, high = bands[:, rows, columns]
    assert np.mean((low <= truth) & (truth <= high)) > 0.75
    assert np.sqrt(np.mean((mean - truth) ** 2)) < truth.std()
    summary = json.loads((demo_run / "season_summary.json").read_text("utf-8"))
    assert 0.8 <= summary["validation"][f"season_{quantity}"]["coverage"] <= 1


def test_a_season_joins_its_run_and_replaces_only_an_earlier_season(small_run, cli, tmp_path):
    WEATHER.to_csv(tmp_path / "weather.csv", index=False)
    before = {path: path.read_bytes() for path in small_run.glob("[!.]*")}
    words = ["season", small_run, "--weather", tmp_path / "weather.csv"]
    words += ["--start", SUMMER["start"], "--end", SUMMER["end"]]
    shown = cli(*words, "--crop", "potato", "--irrigation", "auto", "--us-units").output
    assert " in " in shown and " mm" not in shown
    assert (small_run / "season_irrigation.tif").exists()
    assert "--overwrite" in cli(*words, "--crop", "bare", status=2).output

    cli(*words, "--crop", "bare", "--exceed", "season_evapotranspiration=100", "--overwrite")
    assert not (small_run / "season_irrigation.tif").exists()
    assert not (small_run / "season_stress.tif").exists()
    assert all(path.read_bytes() == content for path, content in before.items())
    assert np.nanmin(read(small_run / "season_evapotranspiration_exceeds_100.tif")) > 0.9
    days = pd.read_csv(small_run / "season_balance.csv")
    assert days["date"].tolist() == WEATHER["date"].tolist()
    np.testing.assert_allclose(days["rain_mm"], WEATHER["rain_mm"])


def test_several_years_give_the_mean_year_and_the_chance_in_any_one(small_run, tmp_path):
    weather = synthetic_weather(2022, 2)
    weather.loc[365:, "rain_mm"] *= 2
    paths = fs.map_season(
        small_run, weather=weather, crop="bare", start="2022-01-01", end="2023-12-31",
        exceed={"season_drainage": 500}, depth=100, out=tmp_path,
    )  # fmt: skip
    assert all(path.exists() for path in paths) and tmp_path / "report.html" in paths
    dry, wet = pd.read_csv(tmp_path / "season_years.csv")["drainage_mm"]
    assert dry < 400 and wet > 600
    total, mean_year, chance = (
        read(tmp_path / f"season_drainage{name}.tif")[0]
        for name in ("", "_mean_year", "_year_exceeds_500")
    )
    np.testing.assert_allclose(mean_year, total / 2, rtol=1e-3)
    assert np.nanmean(chance) == pytest.approx(0.5, abs=0.02)


def test_a_site_that_fails_or_has_no_irrigation_record_is_named_and_left_out(
    small_run, monkeypatch
):
    solve, calls = site_runs.whole_balance, []

    def failing(plan, profile, site):
        calls.append(site)
        if site == "S02":
            raise ConvergenceError("no solution")
        return solve(plan, profile, site)

    monkeypatch.setattr(site_runs, "whole_balance", failing)
    given = {"site": [f"S0{i}" for i in range(1, 8)], "irrigation_mm": np.arange(7) * 10}
    irrigation = pd.DataFrame(given).assign(date="2023-07-01")
    season = fs.read_field(small_run).season(weather=WEATHER, irrigation=irrigation, **SUMMER)
    np.testing.assert_allclose(
        season.sites["season_irrigation"], [np.nan, 0, np.nan, 20, 30, 40, 50, 60]
    )
    assert has_code(season.notes, "season-site-left-out")
    assert all(any(f"({name})" in note for note in season.notes) for name in ("S00", "S02"))
    assert len(season.stress.validation.sites) == 6 and len(calls) <= 8 + 3 * FEWEST_RUNS


def test_what_no_site_has_is_nothing_everywhere(small_run):
    dry = WEATHER.assign(rain_mm=0)
    season = fs.read_field(small_run).season(weather=dry, **SUMMER)
    assert "drainage" in season._repr_html_()
    assert np.nanmax(season.runoff.quantile(0.95)) == season.runoff.field_mean().mean == 0
    with pytest.raises(InputError, match="needs `irrigation`"):
        _ = season.irrigation


def test_a_survey_with_no_conductivity_has_no_season():
    samples = hard_fields.shape(1, sites=8).samples.drop(columns="ks_cm_day")
    field = fs.krige_factors(fs.scale(fs.read_samples(samples, crs="local")), cell=100)
    with pytest.raises(InputError, match="`ks`"):
        field.season(weather=WEATHER, **SUMMER)


def test_limits_alone_give_a_season_only_when_asked_and_with_wide_intervals():
    whole, limits = hard_fields.shape(1, sd_shape=0.3, sites=8), hard_fields.two_point(1, sites=8)
    measured, guessed = (
        fs.krige_factors(fs.scale(fs.read_samples(survey.samples, crs="local")), cell=100)
        for survey in (whole, limits)
    )
    with pytest.raises(InputError, match="`estimate_curves=True`"):
        guessed.season(weather=WEATHER, **SUMMER)
    known = measured.season(weather=WEATHER, **SUMMER).stress.field_mean()
    rough = guessed.season(weather=WEATHER, estimate_curves=True, **SUMMER).stress.field_mean()
    assert rough.p05 < known.mean < rough.p95 and rough.sd > 2 * known.sd
