import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from fieldscale.errors import InputError
from fieldscale.flow import solve_richards
from fieldscale.io.weather.crop_file import read_crop
from fieldscale.io.weather.season_inputs import SeasonOptions, read_season
from fieldscale.season.balance import settled_case, water_balance
from fieldscale.season.crops import CROP_NAMES, crop_named
from fieldscale.season.sites import totals
from fieldscale.season.synthetic import synthetic_weather
from fieldscale.soil.profile import SoilProfile
from fieldscale.support.notes import Weight, weighing
from tests.conftest import ROOT
from tests.flow.soils import CLAY, LOAM, SAND

WEATHER = synthetic_weather(2021, 3)
TEMPLATES = ROOT / "data" / "templates" / "season"
LAYERED = SoilProfile(soils=(LOAM, CLAY), tops=(0, 60))


def plan(crop="maize", start="2023-04-20", end="2023-09-30", weather=WEATHER, **options):
    return read_season(weather, crop, start, end, SeasonOptions(**options))


def test_the_basal_curve_is_that_of_fao56_example_30():
    beans = replace(crop_named("beans"), stages=(25, 25, 30, 20), kcb=(0.15, 1.1, 0.25))
    climate = pd.DataFrame({"wind": 2.2, "rh_min": 30.0}, index=range(4))
    days = beans.calendar(np.array([12, 37, 65, 100]) - 0.5, climate)
    np.testing.assert_allclose(days["transpiration"], [0.15, 0.63, 1.14, 0.25], atol=0.01)


@pytest.mark.parametrize("name", [name for name in CROP_NAMES if name != "bare"])
def test_every_named_crop_asks_for_a_plausible_share_of_the_reference(name):
    crop = crop_named(name.upper().replace("-", " "))
    days = crop.calendar(np.arange(366.0), pd.DataFrame(index=range(366)))
    assert (days["transpiration"] + days["evaporation"]).between(0.8, 1.26).all()
    assert 0.6 < days["transpiration"].max() <= 1.2
    assert days["root_depth"].is_monotonic_increasing and 40 <= days["root_depth"].max() <= 170


def test_a_crop_file_changes_a_named_crop_or_stands_alone(tmp_path):
    early = read_crop(TEMPLATES / "crop.json")
    assert (early.root_depth, early.height, early.tabulated) == (90, 2, False)
    path = tmp_path / "hemp.json"
    own = {"stage_days": [20, 30, 40, 20], "kcb": [0.1, 1, 0.5], "root_depth_cm": 80}
    path.write_text(json.dumps(own))
    assert read_crop(path).name == "hemp"
    for wrong, message in [({"root_depth_cm": 0.8}, "5 cm or more"), ({"kc": 1}, "mean kcb")]:
        path.write_text(json.dumps(own | wrong))
        with pytest.raises(InputError, match=message):
            read_crop(path)


def test_bare_soil_evaporates_at_the_reference_rate():
    days = plan("bare").days
    assert days["evaporation"].equals(days["et0"]) and not days["transpiration"].any()


def test_the_spin_up_is_the_year_before_or_else_the_season_again():
    before, again = (
        plan(),
        plan(weather=WEATHER[WEATHER["date"].between("2023-04-20", "2023-09-30")]),
    )
    assert before.days.index.equals(pd.date_range("2022-04-20", "2023-09-30"))
    np.testing.assert_array_equal(
        again.days["transpiration"][:164], again.days["transpiration"][164:]
    )
    assert any("repeated" in note for note in weighing(again.notes, Weight.ASSUMED))


def test_a_spun_up_season_is_near_that_of_a_long_history():
    profile = SoilProfile(soils=(LOAM,))
    long = plan(start="2021-01-01", planting="2023-04-20")
    truth = totals(water_balance(long, profile)["2023-04-20":])
    assert totals(water_balance(plan(), profile)) == pytest.approx(truth, rel=0.03)


def test_the_crop_of_the_spin_up_is_irrigated_as_the_season_is():
    watered = plan(irrigation=TEMPLATES / "irrigation.csv")
    assert watered.applied()[: watered.spin_up].sum() == watered.applied()[watered.spin_up :].sum()
    assert water_balance(watered, LAYERED)["irrigation"].sum() == 115


def test_a_crop_in_a_calendar_year_is_planted_in_its_hemispheres_spring():
    for latitude, month in ((40, 4), (-35, 10)):
        days = plan(start="2023-01-01", end="2023-12-31", latitude=latitude).days[365:]
        assert days.index[(days["transpiration"] > 0).astype(int).diff() > 0][0].month == month


@pytest.mark.parametrize(
    ("crop", "end", "count"),
    [("maize", "2022-06-30", 0), ("maize", "2023-09-30", 3), ("bare", "2023-09-30", 2)],
)
def test_years_are_whole_or_hold_a_whole_crop(crop, end, count):
    assert len(plan(crop, start="2021-04-20", end=end).years) == count


@pytest.mark.parametrize(
    "options",
    [{}, {"irrigation": "auto"}, {"water_table": 120}, {"depth": 140, "water_table": 500}],
)
def test_each_day_balances(options):
    days = water_balance(plan(**options), LAYERED)
    gains = days[["rain", "irrigation", "capillary_rise"]].sum(axis=1)
    losses = days[["runoff", "evaporation", "transpiration", "drainage"]].sum(axis=1)
    np.testing.assert_allclose(days["storage"].diff()[1:], (gains - losses)[1:], atol=1e-4)
    assert days.min(axis=None) > -1e-6


def test_the_settled_case_repeats_the_season_on_a_refined_mesh():
    season = plan(irrigation="auto")
    days, again = water_balance(season, LAYERED), solve_richards(settled_case(season, LAYERED))
    for name, cm in {"drainage": again.outflow, "transpiration": again.transpiration}.items():
        np.testing.assert_allclose(days[name].cumsum(), 10 * cm, atol=2)


@pytest.mark.parametrize("soil", [SAND, LOAM, CLAY])
def test_irrigation_by_need_relieves_a_drought_and_wastes_little(soil):
    desert, profile = WEATHER.assign(rain_mm=0.0), SoilProfile(soils=(soil,))
    dry = totals(water_balance(plan(weather=desert), profile))
    watered = totals(water_balance(plan(weather=desert, irrigation="auto"), profile))
    assert dry["stress"] > 0.8 and watered["stress"] < 0.1
    assert watered["drainage"] + watered["runoff"] < 0.1 * watered["irrigation"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"crop": "maise"}, "Did you mean maize"),
        ({"start": "04/05/2023"}, "like 2024-05-31"),
        ({"end": "2023-02-30"}, "`end` is"),
        ({"end": "2023-01-01"}, "before `start`"),
        ({"depth": 2}, "in cm"),
        ({"planting": "2023-11-01"}, "misses the season"),
        ({"crop": "bare", "irrigation": "auto"}, "needs a `crop`"),
        ({"start": "2022-05-01", "end": "2022-09-01", "irrigation": TEMPLATES / "irrigation.csv"},
         "No irrigation falls"),
    ],
)  # fmt: skip
def test_a_season_that_cannot_be_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        plan(**given)
