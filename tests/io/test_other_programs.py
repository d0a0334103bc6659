"""Files typed here in the form that each standard or program gives, and objects in memory."""

import json
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from fieldscale.io.formats import limits
from fieldscale.io.samples.reader import read_samples
from fieldscale.io.spatial.boundary import read_boundary
from fieldscale.io.spatial.points import read_points, read_targets
from fieldscale.support.notes import has_code
from tests.io.survey import CRS, as_layer, assert_same, noted, refused, survey
from tests.io.typed import FIELD, GPX, KML, OUTLINES, POINTS, RING

PLACE = [-97.49744, 40.8038]


@pytest.fixture(scope="module")
def sites():
    return read_points(json.loads(POINTS["points.geojson"]), values=["clay"])


@pytest.fixture(scope="module")
def field(sites):
    return gpd.GeoSeries([FIELD], crs=4326).to_crs(sites.crs)[0]


def degrees(points):
    return points.to_crs(4326).get_coordinates().to_numpy()


def differs(area, field):
    return area.symmetric_difference(field).area / field.area


@pytest.mark.parametrize("name", OUTLINES)
def test_outlines(saved, sites, field, name):
    assert differs(read_boundary(saved(OUTLINES[name], name=name), sites=sites)[0], field) < 1e-6


@pytest.mark.parametrize("name", POINTS)
def test_points(saved, name):
    points = read_points(saved(POINTS[name], name=name), values=["clay"])
    assert list(points["clay"]) == [32, 28.5] and list(points["site"]) == ["007", "B"]
    np.testing.assert_allclose(degrees(points)[0], PLACE, atol=1e-7)


def test_a_kml_file_gives_its_points_as_samples_and_its_polygon_as_boundary(saved, sites, field):
    path = saved(KML, name="field.kml")
    assert differs(read_boundary(path, sites=sites)[0], field) < 1e-6
    assert len(read_points(f"{path}#Cores", values=["clay"])) == 2


@pytest.mark.parametrize(
    ("lon", "lat"),
    [
        ("97°29'50.784\"W", "40°48'13.68\"N"),
        ("97° 29′ 50.784″ W", "40° 48′ 13.68″ N"),
        ("97 deg 29' 50.784\" W", "40 deg 48' 13.68\" N"),
        ("97d29'50.784''w", "40d48'13.68''n"),
        ("-97:29:50.784", "40:48:13.68"),
        ("97 29 50,784 W", "40 48 13,68 N"),
        ("W097°29.8464'", "N40°48.228'"),
        ("-97 29.8464", "40 48.228"),
        ("97.49744° W", "40.8038° N"),
        ("W97.49744", "N40.8038"),
        ("-97.49744 W", "+40.8038 N"),
        ("9729.8464W", "4048.228N"),
        ("09729.8464,W", "4048.228,N"),
        ("40°48.228'N", "97°29.8464'W"),
    ],
)
@pytest.mark.parametrize("headings", [("lon", "lat"), ("_gps_longitude", "_gps_latitude")])
def test_angles(lon, lat, headings):
    points = read_points(
        dict(zip((*headings, "v"), ([lon], [lat], [1]), strict=True)), values=["v"]
    )
    np.testing.assert_allclose(degrees(points)[0], PLACE, atol=1e-7)


@pytest.mark.parametrize(
    "lines",
    [
        ("v;coordinates", "1;40.8038, -97.49744"),
        ("v;lon/lat", "1;-97.49744 40.8038"),
        ("v;Position", "1;N40 48.228 W97 29.8464"),
        ("v;GPS", "1;40°48'13.68\"N 97°29'50.784\"W"),
        ("v;geopoint", "1;40.8038 -97.49744 512.3 4.5"),
        ("v;map", "1;https://maps.example/?q=40.8038,-97.49744"),
        ("v;Position", "1;14 T 626744 4518064"),
        ("v;zone;easting;northing", "1;14T;626744 m E;4518064 m N"),
        ("v,lat,N/S,lon,E/W", "1,40.8038,N,97.49744,W"),
        ("v,lat,ns,lon,ew", "1,4048.228,N,09729.8464,W"),
        ("v,lat (ddmm),lon (ddmm)", "1,4048.228,-9729.8464"),
        ("v;x;y", "1;97°29.8464'W;40°48.228'N"),
    ],
)
def test_places_as_phones_and_loggers_give_them(saved, lines):
    points = read_points(saved(*lines), values=["v"])
    np.testing.assert_allclose(degrees(points)[0], PLACE, atol=2e-5)


def test_degrees_and_minutes_run_together_are_not_guessed(saved):
    with refused(r"end both headings in \(ddmm\)"):
        read_points(saved("v,lat,lon", "1,4048.228,-9729.8464"), values=["v"])


def test_a_lost_fix_and_a_mistyped_place_are_left_out(saved):
    rows = [f"{-97.5 + i / 1e4},40.8,1" for i in range(20)]
    points = read_points(saved("lon,lat,v", "0,0,1", "-97.5,408,1", *rows), values=["v"])
    assert len(points) == 20 and "(0, 0) in row 2" in noted(points) and "row 3" in noted(points)


def test_a_sensors_log_without_headings(saved):
    rows = [f"{-97.5 + i / 1e4:.6f}\t40.800000\t{20 + i}\t30.5" for i in range(5)]
    points = read_points(saved(*rows, name="log.dat"), values=["column3"])
    assert list(points["column3"]) == [20, 21, 22, 23, 24] and list(points.index) == [1, 2, 3, 4, 5]


def test_a_yield_log_below_a_title_keeps_its_row_numbers(saved):
    row = '-97.500000,40.800000,12.0,15,1,70,240,16.0,33,1,1,"F1","L1","OATS",7,0,900'
    points = read_points(saved("Harvest", "", row[10:], *[row] * 5), values=["yield"])
    assert list(points.index) == [4, 5, 6, 7, 8] and "lb/ac as harvested" in noted(points)


def test_a_feature_that_breaks_the_standard_is_counted(saved):
    path = saved(POINTS["points.geojson"].replace('"Feature"', '"feature"', 1), name="a.json")
    assert "1 feature could not be read" in noted(read_points(path, values=["clay"]))


def test_targets_follow_the_samples_order_of_axes():
    table = pd.DataFrame({"X": [486107.9, 486006.6], "Y": [637254.8, 637016.4], "v": 1})
    like = read_points(table, values=["v"], crs=2180, columns={"x": "Y", "y": "X"})
    for targets in (table, table.rename(columns={"X": "Y", "Y": "X"})):
        assert list(read_targets(targets, like=like).geometry) == list(like.geometry)


@pytest.mark.parametrize("seed", range(12))
def test_fences_in_any_order_that_overshoot_or_stop_short(sites, field, seed):
    rng = np.random.default_rng(seed)
    corners = shapely.get_coordinates(field)
    sides = [corners[[i, i + 1]] + rng.normal(0, 2, (2, 2)) for i in rng.permutation(len(RING) - 1)]
    lines = [shapely.LineString(side[:: rng.choice([1, -1])]) for side in sides]
    assert differs(read_boundary(gpd.GeoSeries(lines, crs=sites.crs), sites=sites)[0], field) < 0.03


def test_a_missing_side_is_closed_with_a_warning(sites, field):
    corners = shapely.get_coordinates(field)
    area, notes = read_boundary(
        [shapely.LineString(corners[[i, i + 1]]) for i in (2, 0, 1)], sites=sites
    )
    assert differs(area, field) < 1e-9 and has_code(notes, "lines-open")


def test_a_layer_that_is_not_there_is_never_ignored(saved, tmp_path):
    assert "--layer had no effect" in noted(read_samples(saved("h,theta", "-1,0.3"), layer="2"))
    as_layer(survey()).to_file(tmp_path / "a.gpkg", layer="cores")
    gpd.GeoSeries([FIELD], crs=4326).to_file(tmp_path / "a.gpkg", layer="field")
    with refused("no sheet or layer 'core'. It has 'cores', 'field'"):
        read_samples(tmp_path / "a.gpkg", layer="core")
    assert len(read_samples(f"{tmp_path}/a.gpkg#site=007")) == 4


def test_rows_that_cleaning_dropped_are_left_out():
    table = {"x": [0, 50, "?"], "y": [0, 9, 9], "v": [1, 2, "junk"], "dropped": [None, "", "spike"]}
    assert list(read_points(table, values=["v"])["v"]) == [1, 2]


@pytest.mark.parametrize(
    "form",
    [
        lambda table: table.to_dict("list"),
        lambda table: table.to_dict("records"),
        lambda table: table.to_records(index=False),
        lambda table: table.set_index(["site", "head"]),
        lambda table: as_layer(table).__geo_interface__,
        lambda table: pd.DataFrame(as_layer(table)).astype({"geometry": object}),
    ],
)
def test_samples_in_memory(form):
    assert_same(read_samples(form(survey()), crs=CRS), survey())


def test_a_geoseries_or_a_dict_places_the_sites():
    places = as_layer(survey()).drop_duplicates("site").set_index("site").geometry.rename_axis(None)
    for sites in (places, places.to_dict()):
        assert_same(read_samples(survey().drop(columns=["x", "y"]), sites=sites, crs=CRS), survey())


def test_boundaries_in_memory(sites, field):
    corners = shapely.get_coordinates(field)
    for form in (FIELD, FIELD.wkt, FIELD.__geo_interface__, field, [field], corners, RING):
        assert differs(read_boundary(form, sites=sites)[0], field) < 1e-6


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE kml [<!ENTITY a "aaaa">]><kml>&a;</kml>', "defines XML entities"),
        ("<kml><NetworkLink><Link><href>b.kml</href></Link></NetworkLink></kml>", "only links"),
        (GPX[:200], "damaged or cut short"),
        ('<?xml version="1.0"?><ISO11783_TaskData/>', "neither KML nor GPX"),
        ('{"type": "Point", "crs": {"type": "link", "properties": {"href": "a.prj"}}}', "a link"),
    ],
)
def test_what_is_not_read_is_explained(saved, sites, text, message):
    with refused(message):
        read_boundary(saved(text, name="a.txt" if "{" in text else "a.kml"), sites=sites)


def test_kml_is_measured_before_it_is_unpacked(saved, sites, tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "a.kmz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("files/a.kml", KML + " " * 10_000)
    monkeypatch.setattr(limits, "KMZ_BYTES", 500)
    with refused("the limit is 500"):
        read_boundary(tmp_path / "a.kmz", sites=sites)
    monkeypatch.setattr(limits, "BYTES", 500)
    with refused("the limit is 500"):
        read_boundary(saved(KML, name="a.kml"), sites=sites)
