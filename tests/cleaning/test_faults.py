import numpy as np
import pandas as pd
import pytest

from fieldscale import InputError, clean_survey
from fieldscale.cleaning.places import track_spacing, tree_of
from fieldscale.support.notes import has_code
from tests.cleaning.surveys import CRS, DRIVES, SOUTH, WEST, Drive, faulty_survey, sound_survey


def reasons(rows, **options):
    return clean_survey(rows, value="eca", crs=CRS, **options).points["dropped"].to_numpy(str)


@pytest.fixture(scope="module")
def sound():
    return sound_survey(Drive(passes=20, length=300, turns=False))


@pytest.mark.parametrize("drive", DRIVES)
def test_known_faults_are_found_and_sound_readings_kept(drive):
    rows = faulty_survey(DRIVES[drive], seed=7)
    dropped, faulty = reasons(rows) != "", rows["fault"] != ""
    assert dropped[faulty].mean() > 0.95
    assert dropped[~faulty].mean() < 0.02


@pytest.mark.parametrize("absent", [[], ["time"], ["pass"]])
def test_each_fault_gets_its_own_reason(absent):
    rows = faulty_survey(Drive(), seed=1)
    commonest = (
        pd.Series(reasons(rows.drop(columns=absent))).groupby(rows["fault"]).agg("value_counts")
    )
    found = {fault: commonest[fault].idxmax() for fault in rows["fault"].unique()}
    assert found.pop("burst") in ("spike", "unlike neighbours")
    assert found == {
        "": "",
        "turn": "turn",
        "stop": "stop",
        "end of pass": "end of pass",
        "repeat": "repeated position",
        "outside": "outside field",
        "dropout": "dropout",
        "stuck": "dropout",
        "spike": "spike",
        "unlike": "unlike neighbours",
    }


def test_times_put_shuffled_rows_back_in_order():
    rows = faulty_survey(Drive(passes=12), seed=2).drop_duplicates("time")
    order = np.random.default_rng(0).permutation(len(rows))
    assert (reasons(rows.iloc[order]) == reasons(rows)[order]).all()


@pytest.mark.parametrize(
    ("pattern", "factor"),
    [
        (lambda x, y: x + 0.4 * y > 160, 2),
        (lambda x, y: np.hypot(x - 105, y - 150) < 16, 5),
        (lambda x, y: np.hypot(x - 105, y - 150) < 30, 0),
        (lambda x, y: abs(y - 100 - 0.3 * x) < 1.4, 2.5),
        (lambda x, y: abs(y - 100 - 0.6 * x) < 4, 0.4),
        (lambda x, y: abs(x - 60) < 3, 1.5),
        (lambda x, y: y > 285, 0.6),
    ],
    ids=["edge", "hot spot", "drowned crop", "pipe", "ditch", "trial strip", "one headland"],
)
def test_real_patterns_survive(sound, pattern, factor):
    inside = pattern(sound["x"] - WEST, sound["y"] - SOUTH).to_numpy()
    dropped = reasons(sound.assign(eca=sound["eca"] * np.where(inside, factor, 1))) != ""
    assert dropped[inside].mean() < 0.1
    assert dropped.mean() < 0.01


def test_a_sensor_that_is_dead_for_whole_passes_is_no_pattern(sound):
    dead = sound["pass"].isin([5, 6, 7]).to_numpy()
    assert set(reasons(sound.assign(eca=sound["eca"].mask(dead, 0)))[dead]) == {"dropout"}


@pytest.mark.parametrize(
    "change",
    [
        lambda eca: eca - eca.median(),
        lambda eca: (eca / 4).round(),
        lambda eca: (eca - eca.quantile(0.3)).clip(lower=0),
        lambda eca: eca.clip(upper=eca.quantile(0.8)),
        lambda eca: np.exp(eca / 6),
        lambda eca: eca * np.random.default_rng(0).lognormal(0, 0.6, len(eca)),
        lambda eca: 0 * eca + 7,
    ],
    ids=[
        "signed",
        "coarse steps",
        "fades to zero",
        "saturates",
        "skewed",
        "skewed noise",
        "constant",
    ],
)
def test_odd_but_sound_variables_are_kept(sound, change):
    assert np.mean(reasons(sound.assign(eca=change(sound["eca"]))) != "") < 0.02


def test_the_circles_of_a_pivot_are_not_turns():
    driven = np.arange(4000) * 2.0
    radius = np.sqrt(40**2 + 10 * driven / np.pi)  # a spiral with 10 m between its laps
    angle = 2 * np.pi * radius / 10
    x, y = WEST + radius * np.cos(angle), SOUTH + radius * np.sin(angle)
    values = np.random.default_rng(0).normal(30, 1, len(x))
    assert (
        np.mean(reasons(pd.DataFrame({"x": x, "y": y, "time": driven, "eca": values})) != "") < 0.01
    )


def test_a_receiver_that_jumps_within_the_field(sound):
    rows, jumped = sound.copy(), [400, 900, 901, 2000]
    rows.loc[jumped, "x"] += 25
    assert np.flatnonzero(reasons(rows) == "bad position").tolist() == jumped


def test_two_machines_at_once_and_a_second_field(sound):
    other = sound[:400].assign(
        x=sound["x"] + 900, time=sound["time"] + 0.5, **{"pass": sound["pass"] + 50}
    )
    assert np.mean(reasons(pd.concat([sound, other]).sort_values("time")) != "") < 0.01


def test_the_road_to_the_field_is_outside_it(sound):
    back = np.arange(200.0, 0, -1)
    road = pd.DataFrame(
        {
            "x": WEST - 2 * back,
            "y": SOUTH - back,
            "time": -back,
            "pass": 0,
            "eca": 20 + np.sin(back),
        }
    )
    found = reasons(pd.concat([road, sound]))
    assert set(found[:180]) == {"outside field"}
    assert "outside field" not in found[200:]


def test_trim_drops_a_set_length_and_keep_spares_a_fault(sound):
    y = sound["y"].to_numpy() - SOUTH
    assert ((reasons(sound, trim=9) == "end of pass") == (np.minimum(y, 300 - y) < 9)).all()
    found = set(reasons(faulty_survey(Drive(passes=10)), keep=["turns", "stop"]))
    assert "end of pass" in found
    assert not found & {"turn", "stop"}


def test_times_that_follow_no_path_are_not_used(sound):
    rows = sound.drop(columns="pass").sample(frac=1, random_state=0).assign(time=range(len(sound)))
    cleaned = clean_survey(rows, value="eca", crs=CRS)
    assert has_code(cleaned.notes, "clean-no-path")
    assert len(cleaned.kept) > 0.99 * len(rows)


@pytest.mark.parametrize("contiguous", [True, False])
def test_a_survey_that_is_mostly_dropouts_is_refused(sound, contiguous):
    draws = (
        np.linspace(0, 1, len(sound)) if contiguous else np.random.default_rng(0).random(len(sound))
    )
    rows = sound.assign(eca=sound["eca"].mask(draws < 0.7, 0))
    with pytest.raises(InputError, match=r"Most of the survey .* as dropout.*max_dropped"):
        reasons(rows)
    assert has_code(
        clean_survey(rows, value="eca", crs=CRS, max_dropped=1).notes, "clean-much-dropped"
    )


@pytest.mark.parametrize(("along", "across"), [(10, 10), (2, 10), (0.5, 20)])
def test_the_spacing_of_tracks_in_an_l_shaped_field(along, across):
    x, y = (each.ravel() for each in np.mgrid[:600:across, :600:along])
    xy = np.column_stack([x, y])[(x < 200) | (y < 200)]
    assert track_spacing(tree_of(xy)) == pytest.approx(across, rel=0.15)


@pytest.mark.parametrize("value", ["CE30", "CE90", "Elev", "Pe", "Tg"])
def test_the_clean_wheat_field_loses_little(real_data, value):
    cleaned = clean_survey(real_data / "wheat-zones" / "wheat.csv", value=value, crs="EPSG:32720")
    assert len(cleaned.kept) > 0.98 * 5982
