"""Runs that version 1.0.0 stored in format 2 open, and give what they gave then.

Each folder of `format_2` is a run on a synthetic survey. Never make one again.

    scaled      one curve, scaled, with Ks and a covariate; every map chose the scaled route
    sites       curves that differ in shape, with two groups and a drift, by `--route sites`
    texture     sand, silt and clay; one map chose the sites route
    layers      curves and Ks in three horizons; the maps chose both routes
    limits      field capacity and wilting point alone
    scale_only  curves and Ks with no coordinates, written by `scale`

model.json, sites.csv and the raster are as that version wrote them. cells.csv holds the bands of
its maps, and season_sites.csv comes from its run of `SEASON`.
"""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import rasterio

import fieldscale as fs
from tests.conftest import ROOT
from tests.io.hydrus_files import curves_of

RUNS = ROOT / "tests/io/format_2"
MAPPED = ["scaled", "sites", "texture", "layers", "limits"]
WATER = ["field_capacity", "wilting_point", "available_water", "root_zone_water"]
FLOW = ["conductivity", "conductivity_100cm", "seepage_5d", "flux_5d"]
ON_THE_SITES_ROUTE = {
    "scaled": [],
    "sites": FLOW + WATER,
    "texture": WATER,  # its wilting point was, and the maps of water take one route
    "layers": ["conductivity", "conductivity_100cm", "seepage_5d", *WATER],
    "limits": WATER,
}
# Relative, for the maps that version 1.0.0 had right: all where the soil is one scaled curve, and
# those that multiply wherever they were kriged from measurements. Its amounts of water did not add
# up, and the mean of an estimate was not that of its own distribution.
TOLERANCE = {"mean": 6e-3, "sd": 1.5e-2, "p50": 3e-3}
RIGHT = {"scaled": FLOW + WATER, "sites": FLOW, "layers": FLOW[:3]}
SEASON = {"crop": "maize", "start": "2023-06-01", "end": "2023-06-30"}
SEASON["weather"] = ROOT / "data/templates/season/weather.csv"


def stored(run, table):
    return pd.read_csv(RUNS / run / f"{table}.csv")


def maps_of(run):
    field = fs.read_field(RUNS / run)
    maps = [getattr(field, name)() for name in WATER]
    if run != "limits":
        maps += [field.conductivity(), field.conductivity(suction=100)]
        maps += [field.seepage(days=5), field.flux(days=5)]
    return maps


def cells_of(path, xy):
    with rasterio.open(path) as raster:
        return pd.DataFrame(raster.sample(xy.to_numpy()), columns=raster.descriptions)


def assert_as_stored(found, cells, name, run):
    apart = (found["p50"] - cells[f"{name}_p50"]) / cells[f"{name}_sd"]
    assert np.sqrt(np.mean(apart**2)) < 0.7, name
    for band, tolerance in TOLERANCE.items() if name in RIGHT.get(run, ()) else ():
        expected = cells[f"{name}_{band}"]
        np.testing.assert_allclose(found[band], expected, rtol=tolerance, err_msg=expected.name)


@pytest.mark.parametrize("run", [*MAPPED, "scale_only"])
def test_the_fixtures_are_of_format_2(run):
    content = json.loads((RUNS / run / "model.json").read_text())
    assert (content["format_version"], content["fieldscale_version"]) == (2, "1.0.0")


@pytest.mark.parametrize("run", MAPPED)
def test_a_field_gives_the_maps_that_it_gave_when_written(run):
    cells = stored(run, "cells")
    for soil_map in maps_of(run):
        found = soil_map.to_geodataframe()
        np.testing.assert_allclose(found.get_coordinates(), cells[["x", "y"]], rtol=0, atol=1e-3)
        assert_as_stored(found, cells, soil_map.name, run)


@pytest.mark.parametrize("run", MAPPED)
def test_each_map_keeps_its_route(run):
    routes = {soil_map.name: soil_map.route for soil_map in maps_of(run)}
    assert routes == {
        name: "sites" if name in ON_THE_SITES_ROUTE[run] else "scaled" for name in routes
    }


@pytest.mark.parametrize("run", MAPPED)
def test_the_sites_keep_their_places_and_factors(run):
    scaling, written = fs.read_field(RUNS / run).scaling, stored(run, "sites").set_index("site")
    found = pd.concat(each.sites for each in scaling.groups.values() or [scaling])
    found = found.set_index("site").loc[written.index]
    np.testing.assert_allclose(found.get_coordinates(), written[["x", "y"]], rtol=0, atol=1e-3)
    factors = [name for name in written if name.endswith("_factor")]
    np.testing.assert_allclose(found[factors], written[factors], rtol=1e-9)


@pytest.mark.parametrize("run", MAPPED)
def test_descale_writes_the_maps_again(run, tmp_path):
    cells = stored(run, "cells")
    fs.descale(RUNS / run, out=tmp_path)
    for name in WATER if run == "limits" else FLOW + WATER:
        assert_as_stored(cells_of(tmp_path / f"{name}.tif", cells[["x", "y"]]), cells, name, run)


@pytest.mark.parametrize("run", ["scaled", "sites", "texture", "layers"])
def test_descale_makes_a_map_that_the_run_did_not_have(run, tmp_path):
    cells = stored(run, "cells")
    fs.descale(RUNS / run, days=[5, 10], out=tmp_path)
    first, later, flux = (
        cells_of(tmp_path / f"{name}.tif", cells[["x", "y"]])["mean"]
        for name in ("seepage_5d", "seepage_10d", "flux_5d")
    )
    # The flux only falls, so five more days add less than five times that of the fifth day.
    assert (later - first).between(0, 5 * flux).all()


def test_descale_in_the_folder_of_a_run_leaves_what_was_there(tmp_path):
    run = shutil.copytree(RUNS / "scaled", tmp_path / "run")
    before = {path: path.read_bytes() for path in run.iterdir()}
    assert run / "seepage_10d.tif" in fs.descale(run, days=[10])
    assert {path: path.read_bytes() for path in before} == before


def test_a_stored_raster_is_zoned_with_its_uncertainty(tmp_path):
    fs.zone_rasters(RUNS / "scaled/available_water.tif", zones=2, out=tmp_path / "zones.gpkg")
    cells = stored("scaled", "cells")
    zone = cells_of(tmp_path / "zones.tif", cells[["x", "y"]]).iloc[:, 0]
    assert cells["available_water_mean"].groupby(zone).mean().diff().loc[2] > 0.01
    assert (tmp_path / "zones_certainty.tif").is_file()


@pytest.mark.parametrize(
    ("run", "reduction"),
    [("scaled", 0.072), ("sites", 0.136), ("texture", 0.106), ("layers", 0.094), ("limits", 0.038)],
)
def test_a_plan_gains_what_it_gained(run, reduction):
    plan = fs.plan(RUNS / run, add=3)
    assert plan.sites.intersects(fs.read_field(RUNS / run).boundary[0]).tolist() == [True] * 3
    assert plan.summary()["variance_reduction"] == pytest.approx(reduction, rel=0.05)


@pytest.mark.parametrize("run", MAPPED)
def test_a_season_gives_the_sites_the_totals_that_they_had(run, tmp_path):
    fs.map_season(RUNS / run, out=tmp_path, estimate_curves=run == "limits", **SEASON)
    found, written = pd.read_csv(tmp_path / "season_sites.csv"), stored(run, "season_sites")
    assert found["site"].tolist() == written["site"].tolist()
    for name in ("season_drainage", "season_evapotranspiration"):
        np.testing.assert_allclose(found[name], written[name], rtol=1e-2)
        mapped = cells_of(tmp_path / f"{name}.tif", stored(run, "cells")[["x", "y"]])["mean"]
        assert mapped.mean() == pytest.approx(written[name].mean(), rel=0.1)


@pytest.mark.parametrize(
    ("run", "shares"),
    [("scaled", [1]), ("sites", [1]), ("texture", [1]), ("layers", [0.3, 0.3, 0.4])],
)
def test_hydrus_gets_the_soil_that_gave_each_site_its_values(run, shares, tmp_path):
    projects, written = fs.export_hydrus(RUNS / run, out=tmp_path), stored(run, "sites")
    assert projects["site"].tolist() == written["site"].tolist()
    for project, site in zip(projects["project"], written.itertuples(), strict=True):
        curves = curves_of(tmp_path / project, np.array([-330.0, -15000.0]))
        water = np.average([theta for theta, _ in curves], axis=0, weights=shares)
        assert water == pytest.approx([site.field_capacity, site.wilting_point], abs=1e-3)


def test_hydrus_says_that_limits_alone_are_no_curve(tmp_path):
    with pytest.raises(fs.InputError, match="needs a retention curve"):
        fs.export_hydrus(RUNS / "limits", out=tmp_path)


def test_a_run_of_scale_gives_hydrus_its_sites_and_says_that_it_has_no_maps(tmp_path):
    projects = fs.export_hydrus(RUNS / "scale_only", out=tmp_path)
    columns = ["site", "head_factor", "conductivity_factor", "water_factor"]
    pd.testing.assert_frame_equal(
        projects[columns], stored("scale_only", "sites")[columns], check_dtype=False
    )
    with pytest.raises(fs.InputError, match="no maps"):
        fs.read_field(RUNS / "scale_only")
