"""The sheets of laboratories and of field tests."""

import numpy as np
import pandas as pd
import pytest

from fieldscale.io.samples.reader import read_samples
from fieldscale.io.spatial.points import read_points
from fieldscale.support.notes import has_code
from tests.io.survey import KPA, advice, noted, refused


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Field capacity,Wilting point", "0.3,0.12"),
        ("FC (%),PWP (%)", "30,12"),
        ("1/3 bar,15 bar", "30,12"),
        ("1/3 Bar %,15 Bar %", "30,12"),
        ("VWC at -1/3 bar,VWC at -15 bar", "0.3,0.12"),
        ("Water retention 0.33 bar (%),Water retention 15 bar (%)", "30,12"),
        ("Field Capacity (33 kPa),Permanent Wilting Point (1500 kPa)", "0.3,0.12"),
        ("FC_vol,WP_vol", "30,12"),
        ("Water content at field capacity (%),Water content at wilting point (%)", "30,12"),
        ("theta_fc,theta_wp", "0.3,0.12"),
        ("DUL (mm/mm),LL15 (mm/mm)", "0.3,0.12"),
        ("wthirdbar_r,wfifteenbar_r", "30,12"),
        ("FC (in/ft),WP (in/ft)", "3.6,1.44"),
        ("FC (g/g),WP (g/g),BD", "0.2,0.08,1.5"),
        ("1/3 bar (% by weight),15 bar (% by weight),Bulk density (kg/m3)", "20,8,1500"),
    ],
)
def test_limits_of_water(read, headings, cells):
    samples = read(f"site,{headings}", f"A,{cells}", f"B,{cells}")
    np.testing.assert_allclose(samples[["field_capacity", "wilting_point"]], [[0.3, 0.12]] * 2)


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Sand %,Silt %,Clay %", "40,35,25"),
        ("% Sand,% Silt,% Clay", "40,35,25"),
        ("sand (g/kg),silt (g/kg),clay (g kg-1)", "400,350,250"),
        ("sand,silt,clay", "400,350,250"),
        ("sand,silt,clay", "0.4,0.35,0.25"),
        ("sandtotal_r,claytotal_r", "40,25"),
        ("Sand (50-2000 µm),Clay (<2 µm)", "40,25"),
        ("Sand 0.05-2 mm (%),Clay <0.002 mm (%)", "40,25"),
    ],
)
def test_texture(read, headings, cells):
    samples = read(f"site,{headings}", f"A,{cells}")
    np.testing.assert_allclose(samples[["sand", "clay"]], [[40, 25]])


def test_a_texture_that_does_not_sum_to_100_is_named(read):
    assert "sum to 80 %" in noted(read("site,sand,silt,clay", "A,40,35,25", "B,40,15,25"))


@pytest.mark.parametrize(
    ("heading", "upper", "lower"),
    [
        ("layer_ub,layer_lb", "0,10", "10,30"),
        ("Depth from (m),Depth to (m)", "0,0.1", "0.1,0.3"),
        ("Start depth (mm),End depth (mm)", "0,100", "100,300"),
        ("depth", '"[0, 10)"', '"[10, 30)"'),
        ("Layer", "0-10 cm", "10 - 30 cm"),
        ("Diepte", "0-10", "10-30"),
    ],
)
def test_layers(read, heading, upper, lower):
    samples = read(f"site,{heading},ks", f"A,{upper},5", f"A,{lower},2")
    np.testing.assert_allclose(samples[["top", "depth", "bottom"]], [[0, 5, 10], [10, 20, 30]])


def test_a_lone_lower_depth_tells_layers_apart(read):
    assert list(read("site,lower depth,ks", "A,10,5", "A,30,2")["depth"]) == [10, 30]


def test_named_horizons_are_not_pooled_and_one_can_be_chosen(saved):
    with refused("names several layers"):
        read_samples(saved("site,depth,ks", "A,topsoil,5", "A,subsoil,2"))
    path = saved("site,horizon,ks", "A,Ap,5", "A,Bt,2", "B,Ap,7")
    with refused("several layers.*'cores.csv#horizon=Ap'"):
        read_samples(path)
    assert list(read_samples(f"{path}#horizon=Ap")["ks"]) == [5, 7]


def test_the_wetting_branch_is_left_out(read):
    rows = ("A,drying,10,0.4", "A,drying,100,0.3", "A,wetting,100,0.22", "A,wetting,10,0.33")
    assert list(read("site,branch,h,theta", *rows)["theta"]) == [0.4, 0.3]


@pytest.mark.parametrize("label", ["year", None])
@pytest.mark.parametrize("rise", [0, 15])
def test_repeats_that_always_differ_one_way_are_no_replicates(label, rise):
    second = np.repeat([0, 1], 20)
    ks = np.random.default_rng(0).normal(30, 3, 40) + rise * second
    table = {"x": np.tile(np.arange(20) * 9, 2), "y": 5, "ks": ks}
    table |= {label: 2020 + second} if label else {}
    for found in (read_points(table, values=["ks"]), read_samples(table)):
        assert has_code(found.attrs["notes"], "replicates-disagree") == bool(rise)
        assert ("'year' is '2021'" in noted(found)) == bool(rise and label)


@pytest.mark.parametrize(
    "heading",
    [
        "GWC",
        "w (g/g)",
        "theta_g",
        "Mass wetness",
        "Moisture (dry basis)",
        "Moisture (g H2O/g dry soil)",
    ],
)
def test_water_by_mass(read, heading):
    samples = read(f"site,h (cm),{heading},BD (g cm-3)", "A,10,0.3,1.5", "A,100,0.2,1.5")
    np.testing.assert_allclose(samples["theta"], [0.45, 0.3])


def test_readings_below_a_limit_are_low_and_not_missing(read):
    samples = read("site,Ks (cm/d)", "A,< 1.0", "B,0", "C,<LOD", "D,4", "E,NA")
    np.testing.assert_allclose(samples[["ks", "ks_limit"]], [[0.5, 1]] * 3 + [[4, np.nan]])
    assert read_samples(samples)["ks_limit"].equals(samples["ks_limit"])


@pytest.mark.parametrize("cell", ["1.03", "-0.005", "broken", "inf"])
def test_a_few_impossible_cells_are_left_out_and_many_are_refused(read, cell):
    good = [f"S{i},10,0.3" for i in range(20)]
    samples = read("site,h (cm),theta", f"X,10,{cell}", *good)
    assert len(samples) == 20 and "row 2" in noted(samples)
    with refused("row 2"):
        read("site,h (cm),theta", *[f"X,10,{cell}"] * 5, *good)


def test_a_conductivity_with_no_suction_is_ks_but_potassium_is_not(read):
    assert read("site,Hydraulic conductivity (cm/h)", "A,2")["ks"][0] == 48
    assert {"k", "ks", "head"}.isdisjoint(read("site,sand,clay,pH,Ca,K,H", "A,40,20,6,900,150,2"))


@pytest.mark.parametrize("heading", ["K_2cm (cm/h)", "K at -2 cm (cm/h)", "K(-2 cm) [cm/h]"])
def test_conductivity_at_the_tension_in_its_heading(read, heading):
    assert read(f"site,{heading}", "A,2").loc[0, ["head", "k"]].tolist() == [-2, 48]


def test_a_field_sheet_arrives_as_it_was_kept(read):
    rows = ("A,2,09:15:00,90", "A,2,09:15:30,84", "A,2,09:16:30,95", "B,2,10:00:00,88")
    samples = read("site,Suction (cm),Time,Volume (mL)", *rows)
    np.testing.assert_allclose(samples["time"] * 86_400, [0, 30, 90, 0])
    assert list(samples["volume"]) == [90, 84, 95, 88] and set(samples["head"]) == {-2}
    levels = read("site,Suction (cm),Time,Water level (mm)", *rows)
    assert levels.attrs["reservoir_level"] and levels["infiltration"][1] == pytest.approx(8.4)


def test_cores_and_textures_in_two_files_are_one_survey():
    cores = pd.DataFrame({"site": "A", "h": [10, 100], "theta": [0.4, 0.3]})
    texture = pd.DataFrame({"site": ["A", "B"], "sand": [40, 60], "clay": [20, 10]})
    samples = read_samples([cores, texture])
    assert list(samples["site"]) == ["A", "A", "B"] and list(samples["sand"]) == [40, 40, 60]


@pytest.mark.parametrize(
    ("table", "role", "right"),
    [
        ({"h": [0, 10, 33, 1500] * 2, "theta": [0.5, 0.4, 0.3, 0.1] * 2}, "head", -1500 * KPA),
        ({"h": [0, 1.8, 2.5, 4.2] * 2, "theta": [0.5, 0.4, 0.3, 0.1] * 2}, "head", -(10**4.2)),
        ({"h": [0.1, 1, 3.3, 10], "theta": [0.5, 0.4, 0.3, 0.1]}, "head", -1000),
        ({"ks": [1e-6, 3e-6]}, "ks", 3e-6 * 8_640_000),
        ({"time": [0, 1800, 3600], "infiltration": [0, 2, 3]}, "time", 1 / 24),
        ({"depth": [0.1, 0.3], "ks": [4, 5]}, "depth", 30),
    ],
)
def test_the_first_unit_advised_for_an_implausible_table_is_right(table, role, right):
    def read(**options):
        return read_samples({"site": "A"} | table, **options)

    assert read(**advice(read)[0])[role].iloc[-1] == pytest.approx(right)
