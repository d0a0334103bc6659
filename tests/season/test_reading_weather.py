import numpy as np
import pandas as pd
import pytest

from fieldscale.errors import InputError
from fieldscale.io.weather.irrigation_file import read_irrigation
from fieldscale.io.weather.weather_file import read_weather
from fieldscale.season.reference_et import hargreaves, penman_monteith, wind_at_two_metres
from fieldscale.season.synthetic import synthetic_weather
from fieldscale.support.notes import has_code

YEAR = synthetic_weather(2021, 1)
JUNE = pd.date_range("2021-06-01", "2021-06-30")


def changed(date, **values):
    table = YEAR.copy()
    table.loc[table["date"] == date, list(values)] = list(values.values())
    return table


@pytest.mark.parametrize("sun", [{"radiation": 22.07}, {"sunshine": 9.25}])
def test_penman_monteith_gives_fao56_example_18(sun):
    wind = wind_at_two_metres(np.array([10 / 3.6]), 10)
    uccle = {"tmin": 12.3, "tmax": 21.5, "rh_min": 63, "rh_max": 84, "wind": wind}
    days = pd.DataFrame(uccle | sun, index=pd.to_datetime(["2001-07-06"]))
    assert penman_monteith(days, 50.8, 100)[0] == pytest.approx(3.88, abs=0.01)


def test_hargreaves_gives_fao56_example_20():
    lyon = pd.DataFrame({"tmin": 14.8, "tmax": 26.6}, index=pd.to_datetime(["2001-07-15"]))
    assert hargreaves(lyon, 45.72)[0] == pytest.approx(5.0, abs=0.05)


def test_penman_monteith_gives_a_stations_own_reference(real_data):
    table = pd.read_csv(real_data / "weather" / "maricopa-2016-2020.csv")
    station = {"latitude": 33.069, "elevation": 361, "wind_height": 3}
    weather = read_weather(table.drop(columns="et0_mm"), **station)
    np.testing.assert_allclose(weather.days["et0"], table["et0_mm"], atol=0.02)


def test_knmis_file_agrees_with_its_tidy_copy(real_data):
    raw = read_weather(real_data / "weather" / "etmgeg_260.txt").days
    tidy = read_weather(real_data / "weather" / "de-bilt-2015-2019.csv", wind_height=10).days
    pd.testing.assert_frame_equal(raw, tidy.loc[raw.index, raw.columns], atol=1e-9)


def test_daymets_radiation_is_over_daylight_and_its_leap_years_are_short(real_data):
    path = real_data / "weather" / "daymet-oak-ridge-2000-2001.csv"
    weather, raw = read_weather(path), pd.read_csv(path, skiprows=7)
    expected = raw["srad (W/m^2)"] * raw["dayl (s)"] / 1e6
    np.testing.assert_allclose(weather.days["radiation"].dropna(), expected)
    assert weather.days["rain"].sum() == pytest.approx(raw["prcp (mm/day)"].sum())
    assert has_code(weather.notes, "daymet-leap-year") and len(weather.usable()) == 731


def test_nasa_powers_missing_days_are_not_numbers(real_data):
    weather = read_weather(real_data / "weather" / "nasa-power-cuenca-2024-2025.csv")
    assert "latitude -2.92" in weather.notes[-1]
    assert 2 < weather.days["et0"].mean() < 3 and weather.days["rain"].min() >= 0
    with pytest.raises(InputError, match="2025-05-31"):
        weather.check(pd.date_range("2025-05-01", "2025-05-31"))


@pytest.mark.parametrize(
    ("headings", "depth", "warmth", "units"),
    [
        (
            ("Date", "Precip (in)", "ETo (in)", "Min Air Temp (F)", "Max Air Temp (F)"),
            25.4,
            "F",
            {},
        ),
        (("day", "rain_cm", "pet_cm", "tasmin [K]", "tasmax [K]"), 10, "K", {}),
        (("DATE", "PRCP", "ET0", "TMIN", "TMAX"), 25.4, "F", {"rain": "in", "et0": "inches"}),
        (("Datum", "RR (0.1 mm)", "ETref [mm/d]", "T_min °C", "T_max °C"), (0.1, 1), "C", {}),
    ],
)
def test_other_headings_and_units_give_the_same_days(headings, depth, warmth, units):
    table = YEAR.copy()
    table[["rain_mm", "et0_mm"]] /= np.array(depth)
    factor, offset = {"C": (1, 0), "F": (1.8, 32), "K": (1, 273.15)}[warmth]
    table[["tmin_c", "tmax_c"]] = table[["tmin_c", "tmax_c"]] * factor + offset
    found = read_weather(table.set_axis(headings, axis=1), units=units).days
    pd.testing.assert_frame_equal(found, read_weather(YEAR).days, atol=1e-9)


@pytest.mark.parametrize(
    "written",
    [
        lambda d: {"YEAR": d.year, "MO": d.month, "DY": d.day},
        lambda d: {"YEAR": d.year, "DOY": d.day_of_year},
        lambda d: {"date": d.strftime("%Y%m%d").astype(int)},
        lambda d: {"Date": (d - pd.Timestamp("1899-12-30")).days},
        lambda d: {"when": d.strftime("%d/%m/%Y")},
        lambda d: {"time": d.strftime("%Y-%m-%dT00:00+02:00")},
    ],
)
def test_dates_are_read_however_they_are_written(written, tmp_path):
    table = YEAR.drop(columns="date").assign(**written(pd.DatetimeIndex(YEAR["date"])))
    table[::-1].to_csv(tmp_path / "weather.csv", index=False)
    pd.testing.assert_frame_equal(
        read_weather(tmp_path / "weather.csv").days, read_weather(YEAR).days
    )


def test_temperatures_alone_give_hargreaves_with_a_note():
    table = YEAR.drop(columns="et0_mm")
    assert has_code(read_weather(table, field_latitude=41).notes, "et0-hargreaves")
    with pytest.raises(InputError, match="`latitude`"):
        read_weather(table)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (YEAR[~YEAR["date"].between("2021-06-10", "2021-06-12")], "2021-06-10 to 2021-06-12"),
        (changed("2021-06-10", rain_mm=np.nan), "not known: 2021-06-10"),
        (changed("2021-06-10", rain_mm=-9999), "not known: 2021-06-10"),
        (changed("2021-06-10", rain_mm=-4), "Row 161 gives '-4'"),
        (pd.concat([YEAR, changed("2021-06-10", rain_mm=77)[160:161]]), "is repeated"),
        (YEAR.assign(et0_mm=YEAR["et0_mm"].mask(YEAR["date"] > "2021-06-20")), "days in a row"),
        (YEAR[:170], "runs from 2021-01-01 to 2021-06-19"),
        (YEAR.drop(columns="rain_mm"), "no column of rain"),
        (YEAR[["date", "rain_mm"]], "too little to compute"),
        (pd.concat([YEAR, synthetic_weather(2021, 1, seed=1)]), "Keep one station"),
        (YEAR.rename(columns={"et0_mm": "et0_in"}), "cannot be et0 in in"),
        (YEAR.assign(et0=YEAR["et0_mm"] / 25.4).drop(columns="et0_mm"), "states no unit"),
    ],
)
def test_a_season_is_refused_where_its_weather_is_unknown(table, message):
    with pytest.raises(InputError, match=message):
        read_weather(table).check(JUNE)


def test_harmless_faults_are_named_and_passed():
    table = pd.concat([changed("2021-06-10", et0_mm=99), YEAR[40:41]]).drop(index=5)
    weather = read_weather(table)
    for code in ("impossible-weather", "repeated-dates", "weather-gaps"):
        assert has_code(weather.notes, code)
    assert has_code(weather.check(JUNE), "et0-bridged")
    assert weather.usable()["et0"]["2021-06-10"] == pytest.approx(YEAR["et0_mm"][[159, 161]].mean())
    assert weather.days["rain"].sum() == pytest.approx(YEAR["rain_mm"].drop(index=5).sum())


def test_rain_in_frost_is_a_worry():
    year = pd.date_range("2021-01-01", "2021-12-31")
    cold = YEAR.assign(tmin_c=YEAR["tmin_c"] - 10, tmax_c=YEAR["tmax_c"] - 10)
    assert has_code(read_weather(cold).check(year), "frost")
    assert not read_weather(YEAR).check(year)


def test_irrigation_is_for_the_field_or_for_a_site():
    table = pd.DataFrame(
        {
            "Plot": ["A", None, "A", "B"],
            "Date": ["2021-06-02", "2021-06-02", "2021-06-02", "2021-06-03"],
            "Amount (in)": [1, 0.5, 1, 0],
        }
    )
    irrigation, notes = read_irrigation(table)
    assert irrigation.on(JUNE[:3], "A") == pytest.approx([0, 63.5, 0])
    assert irrigation.on(JUNE[:3], "C") == pytest.approx([0, 12.7, 0])
    assert has_code(notes, "repeated-dates")
    with pytest.raises(InputError, match="row 1"):
        read_irrigation(table.assign(**{"Amount (in)": -1}))
