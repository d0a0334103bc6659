"""Water by layer and at any suction, against the truth of a synthetic field, and its sums."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import fieldscale as fs
from tests import hard_fields as fields
from tests.audit import audit

GRID = {"boundary": shapely.box(0, 0, fields.WIDTH, fields.HEIGHT), "cell": fields.CELL}


def field_of(samples, **options):
    scaling = fs.scale(fs.read_samples(samples, crs="local"), diagnostics=False)
    return fs.krige_factors(scaling, **GRID, **options)


@cache
def layered():
    survey = fields.layered(2, horizons=fields.COARSE_SUBSOIL)
    return survey, field_of(survey.samples)


def assert_true(soil_map, truth):
    mean, low, high = (a.ravel() for a in (soil_map.mean, *map(soil_map.quantile, (0.05, 0.95))))
    assert mean.mean() == pytest.approx(truth.mean(), rel=0.05)
    assert np.sqrt(np.mean((mean - truth) ** 2)) < 0.97 * truth.std()
    assert 0.78 < np.mean((low <= truth) & (truth <= high)) < 0.99


@pytest.mark.parametrize(("layer", "top"), [((0, 30), 0), ((30, 60), 30), ((70, 100), 60)])
def test_a_layer_has_the_water_of_its_own_horizon(layer, top):
    survey, field = layered()
    soil = survey.layers[survey.layers.top == top]
    assert_true(field.field_capacity(layer=layer), fields.theta(soil, 330).to_numpy())
    assert_true(field.water_content(suction=100, layer=layer), fields.theta(soil, 100).to_numpy())
    ks = field.conductivity(layer=layer).quantile(0.5)
    assert np.log(ks).mean() == pytest.approx(np.log(soil.ks).mean(), abs=0.25)


def test_the_layers_make_up_the_profile_wherever_they_are_cut():
    field = layered()[1]
    for quantity in (field.field_capacity, field.wilting_point, field.available_water):
        parts = 0.2 * quantity(layer=(0, 20)).mean + 0.8 * quantity(layer=(20, 100)).mean
        np.testing.assert_allclose(parts, quantity().mean, rtol=1e-5)
    roots = field.root_zone_water(root_depth=45).mean
    np.testing.assert_allclose(roots, 450 * field.available_water(layer=(0, 45)).mean, rtol=1e-5)


@pytest.mark.parametrize("route", ["auto", "scaled", "sites"])
@pytest.mark.parametrize("suction", [None, 100])
def test_field_capacity_less_wilting_point_is_available_water(route, suction):
    field = field_of(fields.two_soils(4, sites=24).samples, route=route)
    wet, held = (f(field_capacity=suction) for f in (field.field_capacity, field.available_water))
    np.testing.assert_allclose(wet.mean - field.wilting_point().mean, held.mean, rtol=5e-3)
    if route == "sites":
        np.testing.assert_allclose(field.water_content(suction=suction or 330).mean, wet.mean, 1e-6)


def test_the_limits_add_up_where_the_wilting_point_was_read_at_fewer_sites():
    samples = fields.two_point(5).samples
    field = field_of(samples[(samples.suction_cm == 330) | (samples.site < "S25")])
    wet, dry, held = field.field_capacity(), field.wilting_point(), field.available_water()
    np.testing.assert_allclose(wet.mean - dry.mean, held.mean, rtol=1e-4)
    assert (len(wet.validation.sites), len(dry.validation.sites)) == (44, 25)


def test_field_capacity_at_another_suction_is_true_and_says_so(tmp_path):
    survey = fields.shape(6, sd_shape=0.2)
    samples = survey.samples.drop(columns="ks_cm_day")
    fs.map_field(samples, out=tmp_path, crs="local", field_capacity=100, **GRID)
    stored = fs.read_field(tmp_path)
    wet, dry = (fields.theta(survey.truth, suction).to_numpy() for suction in (100, 15_000))
    assert_true(stored.field_capacity(), wet)
    assert_true(stored.available_water(), wet - dry)
    with rasterio.open(tmp_path / "field_capacity.tif") as raster:
        assert raster.tags()["title"] == "Field capacity at 100 cm suction"
    with pytest.raises(fs.InputError, match="other options"):
        fs.descale(tmp_path, field_capacity=330)
    contents = [stored.water_content(suction=each).mean for each in (0, 99, 101, 1e3, 1e5)]
    assert (np.diff(contents, axis=0) < 0).all()


def test_map_and_descale_write_each_layer(cli, tmp_path):
    fields.layered(1, sites=12).samples.to_csv(sheet := tmp_path / "cores.csv", index=False)
    run, options = tmp_path / "run", ["--crs", "local", "--cell", 50, "--days", 1]
    cli("map", sheet, *options, "--by-layer", "0,30", "--maps", "water_content_60cm", "--out", run)
    stems = ["conductivity", "conductivity_100cm", "field_capacity", "wilting_point"]
    stems += ["available_water", "water_content_60cm"]
    assert {p.stem for p in run.glob("*_0_30cm.tif")} == {f"{stem}_0_30cm" for stem in stems}
    assert list(audit(run)) == []
    title = json.loads((run / "summary.json").read_text())["maps"]["field_capacity_0_30cm"]["title"]
    assert title == "Field capacity, 0–30 cm"
    read = pd.read_csv(sheet).query("depth == 15 and suction_cm == 330").theta.to_numpy()
    own = pd.read_csv(run / "sites.csv")["field_capacity_0_30cm"]
    np.testing.assert_allclose(own, read, atol=0.015)

    written = fs.descale(run, by_layer=[30, 60], exceed={"available_water_0_30cm": 0.1})
    expected = {f"{stem}_30_60cm" for stem in stems[:-1]} | {"available_water_0_30cm_exceeds_0.1"}
    assert {path.stem for path in written} == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by_layer": [30]}, "rising depths.*such as 0,30,60"),
        ({"by_layer": [0, 30, 30]}, "rising depths"),
        ({"by_layer": [-5, 30]}, "rising depths"),
        ({"field_capacity": 0.33}, "from 10 to 1,000 cm"),
        ({"maps": "field_capacity_30_10cm"}, "a top and a deeper bottom"),
        ({"field_capacity": 100}, "needs a retention curve.*leave the option out"),
        ({"maps": "water_content_100cm"}, "needs a retention curve.*or texture"),
    ],
)
def test_what_cannot_be_mapped_is_refused_with_the_remedy(options, message, tmp_path):
    with pytest.raises(fs.InputError, match=message):
        fs.map_field(fields.two_point(0, sites=8).samples, out=tmp_path, crs="local", **options)
    assert not list(tmp_path.glob("*.tif"))


def test_layers_of_a_survey_with_one_depth_are_said_to_be_alike(tmp_path):
    samples = fields.two_point(0, sites=12).samples
    fs.map_field(samples, out=tmp_path, crs="local", by_layer=[0, 30, 60], **GRID)
    notes = json.loads((tmp_path / "summary.json").read_text())["notes"]
    assert [note for note in notes if "maps of all layers are the same" in note]


def test_a_layer_that_few_sites_reach_is_mapped_from_those_alone():
    survey = fields.layered(2, sites=24, horizons=fields.COARSE_SUBSOIL)
    field = field_of(survey.samples.query("depth == 15 or site < 'S08'"))
    deep = field.field_capacity(layer=(65, 100))
    truth = fields.theta(survey.layers[survey.layers.top == 60], 330).mean()
    assert deep.field_mean().p05 < truth < deep.field_mean().p95 < 1.2 * truth
    assert len(deep.validation.sites) == 8
    whole = survey.truth.field_capacity.mean()
    assert field.field_capacity().field_mean().mean == pytest.approx(whole, rel=0.06)


def test_water_at_another_suction_takes_the_route_of_the_rest():
    field = field_of(fields.shape(2, sd_shape=0.2, sites=24).samples)
    wet, held = (f(field_capacity=100) for f in (field.field_capacity, field.available_water))
    np.testing.assert_allclose(wet.mean - field.wilting_point().mean, held.mean, rtol=5e-3)
