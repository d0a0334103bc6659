"""Inputs that the first release read rightly are still read as it read them."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from pyproj import Transformer

import fieldscale as fs
from fieldscale.io.formats import limits
from fieldscale.io.spatial.points import read_points
from tests.conftest import ROOT
from tests.io.survey import FORMS, advice, keywords_in, noted, refused, survey


def template(name):
    return pd.read_csv(ROOT / "data" / "templates" / f"{name}.csv")


def rising(table):
    return 120.0 + np.arange(len(table))


@pytest.mark.parametrize(
    ("name", "further"),
    [
        ("retention", {"L": 5.1}),
        ("retention", {"l": 5.1}),
        ("retention", {"L": 0.051}),
        ("retention", {"L (cm)": 5.1}),
        ("parameters", {"L": 5.1}),
        ("retention", {"ALP": 35.0}),
        ("parameters", {"ALP": 35.0}),
        ("retention", {"permeability": "moderate"}),
        ("retention", {"lb": lambda t: t["theta"] - 0.01, "ub": lambda t: t["theta"] + 0.01}),
        ("retention", {"from": "lab", "to": "store"}),
        ("retention", {"from": "2024-05-01", "to": "2024-05-20"}),
        ("retention", {"FC": 0.1, "WP": 0.3}),
        ("retention", {"date": "2024-05-01", "Volume (cm3)": 100}),
        ("retention_wide", {"date": "2024-05-01", "V": 100}),
        ("parameters", {"date": "2024-05-01", "V": 100}),
        ("infiltration", {"from": lambda t: t["time_min"] - 1, "to": lambda t: t["time_min"]}),
        ("outflow", {"level": rising}),
        ("outflow", {"volume": 100}),
        ("drainage", {"water_level": rising}),
        ("profiles", {"water_level": rising}),
        ("profiles", {"V": 100}),
    ],
    ids=lambda case: case if isinstance(case, str) else "+".join(case),
)
def test_a_column_that_only_looks_like_a_role_changes_no_reading(name, further):
    table = template(name)
    pd.testing.assert_frame_equal(fs.read_samples(table.assign(**further)), fs.read_samples(table))


@pytest.mark.parametrize(
    ("name", "heading", "value"),
    [
        ("parameters", "l", -2.5),
        ("parameters", "l", 5.1),
        ("parameters", "L", 0.5),
        ("retention", "l", 0.5),
        ("retention", "L", -1.0),
        ("retention", "l_mualem", 5.1),
        ("retention", "pore connectivity", 5.1),
    ],
)
def test_a_pore_connectivity_is_read(name, heading, value):
    samples = fs.read_samples(template(name).assign(**{heading: value}))
    assert set(samples["l"]) == {value}
    assert set(fs.read_samples(samples)["l"]) == {value}


@pytest.mark.parametrize(("heading", "value"), [("L", 0.05), ("L", -1.0), ("l", 0.05)])
def test_a_capital_l_that_is_used_is_noted(heading, value):
    samples = fs.read_samples(template("parameters").assign(**{heading: value}))
    assert set(samples["l"]) == {value}
    assert ("taken for Mualem's" in noted(samples)) == (heading == "L")


def test_the_note_on_a_length_says_how_to_read_it_as_a_connectivity():
    table = template("retention").assign(L=5.1)
    [note] = [note for note in fs.read_samples(table).attrs["notes"] if "length" in note]
    [options] = keywords_in(note)
    assert set(fs.read_samples(table, **options)["l"]) == {5.1}


def test_an_infiltrometer_keeps_its_volume_beside_a_first_water_content():
    table = template("ring").assign(theta=lambda t: 0.1 + 0.01 * pd.factorize(t["site"])[0])
    assert fs.read_samples(table)["volume"].tolist() == table["volume_ml"].tolist()


def test_from_and_to_are_depths_where_they_can_be():
    samples = fs.read_samples(template("retention").assign(**{"from": 10, "to": 30}))
    assert set(samples["depth"]) == {20}


def test_crossed_limits_beside_a_curve_cost_no_reading_of_the_curve():
    table = template("retention").assign(FC=0.3, WP=0.1)
    table.loc[0, "WP"] = 0.4
    samples = fs.read_samples(table)
    assert samples["theta"].tolist() == table["theta"].tolist()
    assert samples["wilting_point"].isna().tolist() == [True] + [False] * (len(table) - 1)
    assert "not below field_capacity" in noted(samples)


@pytest.mark.parametrize("headings", ["xy", "XY"])
@pytest.mark.parametrize(
    ("code", "place", "doubted"),
    [
        (3035, (10.0, 51.0), False),  # It lists the northing first, but calls it Y.
        (3034, (10.0, 51.0), False),
        (3006, (17.6, 59.8), False),
        (31468, (11.6, 48.1), False),  # Its X is the northing, and only one order fits.
        (2180, (21.0, 52.2), True),
        (6677, (139.9, 36.1), True),
    ],
)
def test_x_is_the_easting_wherever_that_puts_the_field_in_its_grid(code, place, doubted, headings):
    xy = Transformer.from_crs(4326, code, always_xy=True).transform(*place)
    table = pd.DataFrame(np.add(xy, [[0, 0], [90, 20], [30, 80]]), columns=list(headings))
    read = partial(read_points, table.assign(v=1.0), values=["v"], crs=code)
    # Where both orders lie in the grid, a guess could put the field in the wrong place.
    points = read(**advice(read)[1]) if doubted else read()
    np.testing.assert_allclose(points.to_crs(4326).get_coordinates().iloc[0], place, atol=1e-4)
    assert "X is the northing" not in noted(points)


PLACEMARK = (
    "<Placemark><description>{0}</description>"
    "<Point><coordinates>-97.6,40.80{0}</coordinates></Point></Placemark>"
)
FOLDERS = "<kml><Document>{}</Document></kml>".format(
    "".join(
        f"<Folder><name>{name}</name>{''.join(map(PLACEMARK.format, values))}</Folder>"
        for name, values in (("North", (7, 8, 9)), ("South", (1, 2)))
    )
)


def test_a_folder_of_a_kml_file_is_a_layer(saved):
    points = read_points(saved(FOLDERS, name="a.kml"), values=["description"], layer="South")
    assert points["description"].tolist() == [1, 2]


def test_geojson_and_kml_may_be_as_large_as_any_text_file(saved, tmp_path, monkeypatch):
    geojson, kml = FORMS["GeoJSON"](survey(), tmp_path), saved(FOLDERS, name="a.kml")
    for smaller in ("JSON_BYTES", "KMZ_BYTES"):
        monkeypatch.setattr(limits, smaller, 3)
    assert len(fs.read_samples(geojson)) == len(survey())
    assert len(read_points(kml, values=["description"])) == 5
    monkeypatch.setattr(limits, "BYTES", 3)
    with refused("the limit is 3"):
        fs.read_samples(geojson)
