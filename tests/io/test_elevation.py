"""Reading a terrain from synthetic rasters and surveys, and the commands that take one."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from click.testing import CliRunner
from pyproj import Transformer

import fieldscale
from fieldscale.cli.commands.plan import command as plan_command
from fieldscale.errors import InputError
from fieldscale.geostats import Covariate, Variogram
from fieldscale.io.spatial.elevation import read_terrain
from fieldscale.io.spatial.kriging_inputs import read_kriging_inputs
from fieldscale.support.notes import has_code
from tests.terrains import hills, lattice, survey

SITES = gpd.GeoDataFrame(geometry=gpd.points_from_xy([-200, 200], [-200, 200]))
GRID = lattice(200, 20)


def frame(xy, **columns):
    return pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], **columns})


def read(spec, sites=SITES):
    layers, notes = read_terrain(spec, sites, None)
    return {each.name: each for each in layers}, notes


def test_a_plane_in_degrees_with_a_gap_gives_no_false_relief(tmp_path):
    origin = np.array([500_000, 6_200_000])
    rows, columns = np.indices((120, 120)) + 0.5
    to_metres = Transformer.from_crs(4326, 32632, always_xy=True)
    x, y = to_metres.transform(8.994 + 1e-4 * columns, 55.951 - 1e-4 * rows)
    z = 60 + 0.03 * (x - origin[0]) + 0.04 * (y - origin[1])
    z[50:60, 50:70] = -9999
    place = {"crs": "EPSG:4326", "transform": rasterio.Affine(1e-4, 0, 8.994, 0, -1e-4, 55.951)}
    with rasterio.open(
        tmp_path / "dem.tif", "w", "GTiff", 120, 120, 1, dtype="float64", nodata=-9999, **place
    ) as raster:
        raster.write(z, 1)
    sites = gpd.GeoDataFrame(geometry=SITES.translate(*origin)).set_crs(32632)
    found = read(tmp_path / "dem.tif", sites)[0]
    assert list(found) == ["elevation", "wetness_index"]  # the others are constant
    there = found["elevation"].at(GRID + origin)[0]
    assert 0.02 < np.isnan(there).mean() < 0.1
    assert np.nanmedian(abs(there - 60 - GRID @ [0.03, 0.04])) < 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_the_offsets_of_passes_leave_no_stripes(seed):
    xy, z = survey(seed=seed)
    true, found = (read(frame(xy, altitude=each))[0] for each in (hills(xy), z))
    shuffled, notes = read(frame(xy, altitude=z).sample(frac=1, random_state=0))
    assert has_code(notes, "terrain-unlevelled")
    for name in ("slope", "height_above_10m", "height_above_30m"):
        right = true[name].at(xy)[0]
        error = np.std(found[name].at(xy)[0] - right)
        assert error < 0.5 * right.std()
        assert error < 0.4 * np.std(shuffled[name].at(xy)[0] - right)


def test_an_exact_survey_is_not_levelled_away():
    xy, z = survey(error=0)
    found, notes = read(frame(xy, altitude=z))
    assert any("by 0.00 m" in note for note in notes)
    assert np.std(found["elevation"].at(xy)[0] - z) < 0.05


@pytest.mark.parametrize(
    ("heading", "unit"),
    [("Elevation (ft)", 0.3048), ("GPS_Alt", 1), ("elev_feet", 0.3048), ("Z", 1), ("height", 1)],
)
def test_the_column_and_its_unit_are_recognised(heading, unit):
    table = frame(GRID, **{heading: hills(GRID) / unit, "crop height": 1.0, "yield": 9.0})
    assert read(table)[0]["elevation"].at(GRID)[0] == pytest.approx(hills(GRID), abs=0.5)


def test_the_z_of_points_or_a_named_column_is_read(tmp_path):
    points = gpd.GeoDataFrame({"h": hills(GRID) + 9}, geometry=shapely.points(*GRID.T, hills(GRID)))
    points = points.set_geometry(points.translate(500_000, 6_200_000)).set_crs(32632)
    points.to_file(path := tmp_path / "survey.gpkg")
    for spec, above in ((path, 0), (f"h={path}", 9)):
        found = read(spec, points)[0]["elevation"].at(GRID + np.array([500_000, 6_200_000]))[0]
        assert found == pytest.approx(hills(GRID) + above, abs=0.5)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (frame(GRID, eca=1.0), "Choose with `terrain="),
        (frame(GRID, z=5.0), "every elevation is 5 m"),
        (frame(GRID[:5], z=hills(GRID[:5])), "at least 10"),
        (frame(GRID[:21], z=hills(GRID[:21])), "one line"),
        (frame(GRID + 5000, z=hills(GRID)), "the elevations and the sites"),
    ],
)
def test_what_is_no_terrain_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        read(table)


def test_the_layers_follow_the_covariates_and_take_no_name_twice():
    given = {"terrain": frame(GRID, z=hills(GRID))}
    own = Covariate("Elevation", GRID, hills(GRID))
    found = read_kriging_inputs(SITES, None, covariates=own, **given).covariates
    assert [each.name for each in found[:3]] == ["Elevation", "elevation_2", "slope"]
    with pytest.raises(InputError, match="given `variogram`"):
        read_kriging_inputs(SITES, None, variogram=object.__new__(Variogram), **given)


def test_a_first_plan_spans_the_terrain():
    field, terrain = shapely.box(-200, -200, 200, 200), frame(GRID, z=hills(GRID))
    sites = fieldscale.plan(field, add=12, terrain=terrain, crs="local").sites
    assert {"elevation", "slope", "wetness_index"} <= set(sites.columns)


def test_a_second_terrain_is_refused():
    words = ["field.gpkg", "--add", "9", "--out", "x.gpkg", "--terrain", "a", "--terrain", "b"]
    assert "give one, not both" in CliRunner().invoke(plan_command, words).output
