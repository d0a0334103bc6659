"""Small synthetic files in the forms that other programs write, each with its right value."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

from fieldscale.errors import InputError
from fieldscale.io.samples.reader import read_samples
from fieldscale.io.spatial.boundary import read_boundary
from fieldscale.io.spatial.points import read_points
from fieldscale.support.flags import with_flags
from fieldscale.support.notes import has_code
from tests.conftest import ROOT
from tests.io.survey import advice, noted, refused

FILES = ROOT / "tests" / "io" / "files"
UTM = "EPSG:32614"
NORTH = [(-97.5, 40.8), (-97.495, 40.8), (-97.495, 40.802), (-97.497, 40.804), (-97.5, 40.804)]
NORTH_AREA, _ = Geod(ellps="WGS84").polygon_area_perimeter(*zip(*NORTH, strict=True))


@pytest.fixture(scope="module")
def clay():
    return read_points(FILES / "pts.csv", values=["clay"])


def degrees(points):
    return points.to_crs(4326).get_coordinates().to_numpy()


def test_geojson_needs_no_name():
    samples = read_samples(FILES / "unnamed.geojson")
    assert samples.loc[0, ["site", "head", "theta"]].tolist() == ["A", -10, 0.41]
    np.testing.assert_allclose(degrees(samples)[0], [-97.5, 40.8])


@pytest.mark.parametrize(
    "name",
    [
        "farm.shp#North",
        "farm.kml#north",
        "farm.shp#Field=North",
        "field.kmz",
        "track.gpx",
        "fences.shp",
        "geom.csv",
    ],
)
def test_each_form_of_boundary_gives_the_field(clay, name):
    area, _ = read_boundary(f"{FILES}/{name}", sites=clay)
    assert area.area == pytest.approx(NORTH_AREA, rel=2e-3) == pytest.approx(169_000, rel=0.01)


@pytest.mark.parametrize("name", ["farm.shp", "farm.kml"])
def test_a_field_far_from_every_site_is_left_out_and_named(clay, name):
    area, notes = read_boundary(FILES / name, sites=clay)
    assert area.area == pytest.approx(2 * NORTH_AREA, rel=2e-3)
    assert re.search(f"left out 1 field .'Far'.*'{name}#North'.*no site.*'East'", " ".join(notes))
    with refused("called 'Nroth'. It has 'North', 'East', 'Far'"):
        read_boundary(f"{FILES}/{name}#Nroth", sites=clay)


@pytest.mark.parametrize(("name", "metres"), [("nmea.csv", 0.01), ("garmin.csv", 1.3)])
def test_coordinates_as_receivers_print_them(clay, name, metres):
    assert read_points(FILES / name, values=["clay"]).distance(clay).max() < metres


def test_a_laboratory_sheet_is_joined_to_waypoints(clay):
    joined = read_points(FILES / "lab.csv", values=["clay"], sites=FILES / "wpt.gpx")
    assert joined.distance(clay).max() < 0.01 and joined["clay"].equals(clay["clay"])


def test_ag_leaders_export_gives_flow_and_yield():
    points = read_points(FILES / "agleader.txt", values=["flow", "yield"])
    np.testing.assert_allclose(degrees(points)[0], [-97.5, 40.8])
    # 12 lb of maize at 16 % moisture on 70 by 240 inches.
    bushels = 12 * (84 / 84.5) / 56 / (70 / 12 * 20 / 43_560)
    assert points.iloc[0][["flow", "yield"]].tolist() == pytest.approx([12, bushels])


def test_a_grid_in_which_either_order_fits_asks_and_its_advice_is_right():
    def read(**options):
        return read_points(FILES / "north_first_2180.csv", values=["v"], crs=2180, **options)

    surveyors, gis = (read(**options) for options in advice(read))
    assert not surveyors.attrs["notes"] and not gis.attrs["notes"]
    np.testing.assert_allclose(degrees(surveyors).mean(axis=0), [21.01, 52.22], atol=0.01)
    assert re.search(r"centred on 52\.2\d+° N 21\.0\d+° E", surveyors.attrs["understood"][1])
    assert gis.geometry.x.iloc[0] == 486107.9


def test_a_grid_in_which_one_order_fits_is_read_in_it():
    points = read_points(FILES / "north_first_31468.csv", values=["v"], crs=31468)
    np.testing.assert_allclose(degrees(points).mean(axis=0), [11.57, 48.14], atol=0.02)
    assert "read as the northing" in noted(points)


def test_points_at_two_depths_are_not_pooled():
    def read(**options):
        return read_points(FILES / "clay_at_two_depths.csv", values=["clay"], crs=UTM, **options)

    upper, pooled = (read(**options)["clay"].mean() for options in advice(read))
    lower = read(sample_depth=pd.read_csv(FILES / "clay_at_two_depths.csv")["depth"].max())
    assert [upper, lower["clay"].mean(), pooled] == pytest.approx([21, 36, 28.7], abs=0.8)


def test_layer_bounds_are_depths_and_without_them_the_repeats_are_named():
    table = pd.read_csv(FILES / "two_layers_pooled.csv")
    samples = read_samples(FILES / "two_layers_pooled.csv")
    np.testing.assert_array_equal(samples[["top", "bottom"]], table[["layer_ub", "layer_lb"]])
    assert not has_code(samples.attrs["notes"], "replicates-disagree")
    pooled = read_samples(table.drop(columns=["layer_ub", "layer_lb"]))
    assert has_code(pooled.attrs["notes"], "replicates-disagree")


def test_intervals_and_negative_exponents():
    samples = read_samples(FILES / "interval_depth.csv")
    assert samples.loc[0, ["top", "depth", "bottom"]].tolist() == [0, 5, 10]
    assert read_samples(FILES / "unit.csv")["theta_r"][0] == 0.05


def test_minutes_and_seconds_in_headings():
    samples = read_samples(FILES / "minutes_seconds.csv", wide="{time}")
    np.testing.assert_allclose(samples["time"][:5] * 86_400, [0, 30, 60, 90, 120])


def test_the_advice_for_a_probes_table_reads_its_depths():
    def read(**options):
        return read_samples(FILES / "probe_depths.csv", crs=UTM, **options)

    [options] = advice(read)
    samples = read(**options)
    assert list(samples["depth"][:5]) == [20, 40, 60, 80, 100] and "head" not in samples


def test_both_logarithms_are_offered():
    def read(**options):
        return read_samples(FILES / "ln_alpha.csv", **options)

    alphas = [read(**options)["alpha"][0] for options in advice(read)]
    assert alphas == pytest.approx([10**-1.204, np.exp(-1.204)])
    assert "probably in ln 1/kPa" in noted(read(units={"alpha": "ln"}))


def test_alpha_per_metre_is_refused_with_its_unit():
    def read(**options):
        return read_samples(FILES / "alpha_per_m.csv", crs=UTM, **options)

    alphas = [read(**options)["alpha"][0] for options in advice(read)]
    assert alphas == pytest.approx([0.02065, 2.065 / 10.197, 2.065], rel=1e-4)


def test_advice_can_be_pasted_into_the_command_line(cli, tmp_path):
    with pytest.raises(InputError) as refusal:
        read_samples(FILES / "alpha_per_m.csv", crs=UTM)
    flag = re.search(r"--unit \S+", with_flags(str(refusal.value)))[0]
    cli(
        "scale",
        FILES / "alpha_per_m.csv",
        "--crs",
        UTM,
        *shlex.split(flag),
        "--out",
        tmp_path / "a",
    )


def test_water_by_mass_is_converted_by_the_bulk_density():
    samples = read_samples(FILES / "gravimetric.csv", crs=UTM)
    assert samples["theta"][0] == pytest.approx(0.2966 * 1.45) and "water_unit" not in samples.attrs


def test_peat_by_mass_stays_in_grams_per_gram():
    samples = read_samples(FILES / "peat_gravimetric.csv")
    assert samples["theta"][0] == 5.99 and samples.attrs["water_unit"] == "g/g"
    assert read_samples(samples)["theta"].equals(samples["theta"])
