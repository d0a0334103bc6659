"""Synthetic rasters, surveys and polygons as covariates."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.shutil
import shapely
import xarray as xr
from rasterio.enums import ColorInterp

import fieldscale as fs
from fieldscale.errors import InputError
from fieldscale.geostats import Covariate, fit_kriging
from fieldscale.io.rasters import surfaces
from fieldscale.io.rasters.geotiff import read_grid
from fieldscale.io.rasters.zone_layers import read_layers
from fieldscale.io.results.safekeeping.input_files import input_files
from fieldscale.io.spatial.kriging_inputs import names_column, read_kriging_inputs
from fieldscale.support.notes import has_code
from tests.io.survey import CRS
from tests.io.test_covariates import NORTH, WEST, plane, save_plane

FIELD = shapely.box(WEST, NORTH - 200, WEST + 200, NORTH)
XY = np.random.default_rng(0).uniform(20, 150, (30, 2)) * [1, -1] + [WEST, NORTH]
SITES = gpd.GeoDataFrame(geometry=gpd.points_from_xy(*XY.T), crs=CRS)
RAMP = plane(*np.meshgrid(WEST + np.arange(2.5, 200, 5), NORTH - np.arange(2.5, 200, 5)))
STRIPS = np.tile(np.repeat([7, 3, 12, 3], 10), (40, 1))


def read(*covariates, **options):
    return read_kriging_inputs(SITES, FIELD, covariates=list(covariates), **options)


def names(*covariates):
    return [each.name for each in read(*covariates).covariates]


def save(path, *bands, dtype="float32", described=(), alpha=False):
    side = len(bands[0])
    place = rasterio.Affine(200 / side, 0, WEST, 0, -200 / side, NORTH)
    with rasterio.open(path, "w", "GTiff", side, side, len(bands), CRS, place, dtype) as raster:
        if alpha:
            raster.colorinterp = [*raster.colorinterp[:-1], ColorInterp.alpha]
        raster.write(np.array(bands, dtype))
        for number, text in enumerate(described, 1):
            raster.set_band_description(number, text)
    return path


def units(**columns):
    edges = WEST + np.linspace(0, 200, len(next(iter(columns.values()), "abc")) + 1)
    return gpd.GeoDataFrame(
        columns, geometry=shapely.box(edges[:-1], NORTH - 200, edges[1:], NORTH), crs=CRS
    )


def labels_at(surface, xy=XY):
    return np.array(surface.classes)[surface.at(xy)[0].astype(int)].tolist()


@pytest.mark.parametrize("crs", [CRS, "EPSG:4326", "EPSG:3857"])
@pytest.mark.parametrize("most", [10_000, 500])
def test_a_plane_is_not_shifted_by_warping_or_averaging(tmp_path, monkeypatch, crs, most):
    monkeypatch.setattr(surfaces, "MOST_CELLS", most)
    [surface] = read(save_plane(tmp_path / "eca.tif", crs)).covariates
    assert surface.cells.dtype == np.float32 and surface.cells.size < 1.2 * most
    np.testing.assert_allclose(surface.at(XY)[0], plane(*XY.T), atol=0.01)


def test_fills_and_spikes_are_gaps_and_spoil_no_average(tmp_path, monkeypatch):
    cells = RAMP.copy()
    cells[:, :10], cells[20, 30] = -9999, 1e6
    inputs = read(path := save(tmp_path / "a.tif", cells))
    np.testing.assert_array_equal(np.isnan(inputs.covariates[0].cells), cells != RAMP)
    assert has_code(inputs.notes, "fill-values") and has_code(inputs.notes, "wild-values")
    assert f"25 % of the field and {np.sum(XY[:, 0] < WEST + 50)} sites" in inputs.notes[-1]
    monkeypatch.setattr(surfaces, "MOST_CELLS", 100)
    blocks = np.ma.masked_array(RAMP, cells != RAMP).reshape(10, 4, 10, 4).mean(axis=(1, 3))
    np.testing.assert_allclose(read(path).covariates[0].cells, blocks.filled(np.nan), rtol=1e-6)


def test_bands_are_chosen_alike_for_every_use(tmp_path):
    bands = RAMP, 2 * RAMP, 3 * RAMP
    path = save(tmp_path / "image.tif", *bands, described=("red", "nir"))
    assert names(f"{path}#all", f"{path}#NIR", f"x={path}#3", f"red={path}", path) == [
        *("red", "nir", "image_3", "nir_2", "x", "red_2", "image")
    ]
    assert names(f"all={path}") == ["red", "nir", "image_3"]
    for part, chosen in (("2", bands[1:2]), ("nir", bands[1:2]), ("all", bands)):
        inputs = read(spec := f"{path}#{part}", drift=spec)
        assert not has_code(inputs.notes, "first-band")
        np.testing.assert_allclose([each.cells for each in inputs.covariates], chosen)
        np.testing.assert_allclose([each.values for each in inputs.drifts], chosen)
        layers = read_layers([spec])[0].layers
        np.testing.assert_allclose([each.values for each in layers], chosen)
        assert [each.name for each in layers] == [each.name for each in inputs.drifts]
        assert read_grid(spec) == read_grid(path)
        assert input_files([f"classes={spec}", ("x", spec)]) == (path, path)
    with pytest.raises(InputError, match=r"no band '4'\. Its bands are 'red', 'nir', '3'"):
        read(f"{path}#4")


def test_all_heeds_alpha_and_skips_what_tells_nothing(tmp_path):
    bands = RAMP, 0 * RAMP, np.nan * RAMP, -RAMP, 255 * (RAMP > 200)
    inputs = read(f"{save(tmp_path / 'a.tif', *bands, alpha=True)}#all")
    assert [each.name for each in inputs.covariates] == ["a_1", "a_4"]
    np.testing.assert_array_equal(np.isnan(inputs.covariates[1].cells), RAMP <= 200)
    assert "a_2, a_3" in inputs.notes[0]


def test_all_takes_every_variable(tmp_path):
    axes = {"y": NORTH - np.arange(2.5, 200, 5), "x": WEST + np.arange(2.5, 200, 5)}
    data = xr.Dataset({"a": (("y", "x"), RAMP), "b": (("y", "x"), -RAMP)}, axes)
    assert names(("all", data)) == ["a", "b"]
    rasterio.shutil.copy(save(tmp_path / "a.tif", RAMP, -RAMP), nc := tmp_path / "a.nc", "netCDF")
    assert names(f"{nc}#all", f"{nc}#Band2") == ["Band1", "Band2", "Band2_2"]
    np.testing.assert_allclose(read(drift=f"{nc}#all").drifts[1].values, -RAMP)


def test_codes_are_classes_unless_told_or_the_model_takes_none(tmp_path):
    path = save(tmp_path / "soil.tif", STRIPS, dtype="uint8")
    [surface] = read(path).covariates
    assert surface.classes == ("3", "7", "12")
    assert labels_at(surface) == [["7", "3", "12"][int((x - WEST) // 50)] for x in XY[:, 0]]
    assert not read(f"amounts={path}").covariates[0].classes
    inputs = read(path, learning=False)
    assert not inputs.covariates and inputs.drifts[0].classes.codes == (3, 7, 12)
    two = save(tmp_path / "two.tif", STRIPS > 5)
    assert read(f"classes={two}").covariates[0].classes == ("0", "1")


def test_coarse_reflectances_on_a_fine_grid_are_amounts(tmp_path):
    coarse = np.random.default_rng(0).integers(2000, 3000, (7, 7))
    path = save(tmp_path / "nir.tif", np.kron(coarse, np.ones((10, 10))), dtype="uint16")
    assert not read(path).covariates[0].classes


def test_columns_of_a_survey(tmp_path):
    table = pd.DataFrame({"id": np.arange(30)[::-1], "x": XY[:, 0], "y": XY[:, 1]}).assign(
        Time=np.arange(30) * 0.5, obs=range(30), eca=plane(*XY.T), z=XY[:, 1] % 7, mode=1, gone=None
    )
    table.assign(run=["z"] * 20 + ["b"] * 10).to_csv(path := tmp_path / "a.csv", index=False)
    inputs = read(f"{path}#all")
    assert [each.name for each in inputs.covariates] == ["eca", "z"]
    assert any("'mode', 'gone'" in note for note in inputs.notes)
    [eca] = read(f"{path}#eca").covariates
    assert isinstance(eca, Covariate)
    np.testing.assert_allclose(eca.values, table["eca"])
    for spec, count in ((f"eca={path}#z", 20), (f"eca={path}#run=b", 10), (f"{path}#b#eca", 10)):
        assert len(read(spec).covariates[0].values) == count


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson"])
def test_polygons_are_classes(tmp_path, suffix):
    soil = ["loam", "clay", "loam", "sand"]
    frame = units(id=[1, 2, 3, 4], soil=soil, Shape_Area=[1.5, 2.5, 3.5, 4.5]).to_crs(4326)
    frame.to_file(path := tmp_path / f"units.{suffix}")
    for spec in (frame, path, f"{path}#soil", f"soil={path}"):
        inputs = read(spec)
        [surface] = inputs.covariates
        assert labels_at(surface) == [soil[int((x - WEST) // 50)] for x in XY[:, 0]]
        assert "Class sand of soil covers 25 %" in inputs.notes[-1]
    assert np.isnan(surface.at(np.array([[WEST - 1.0, NORTH - 50]]))[0, 0])
    assert read(path, learning=False).drifts[0].classes.codes == (0, 1)


def test_the_names_of_polygons_in_kml_are_classes(tmp_path):
    soil = ["loam", "clay", "loam", "sand"]
    units(Name=soil).to_crs(4326).to_file(path := tmp_path / "units.kml", driver="KML")
    [surface] = read(path).covariates
    assert labels_at(surface) == [soil[int((x - WEST) // 50)] for x in XY[:, 0]]


def test_the_column_and_kind_of_polygons():
    def classes(spec):
        return read(spec).covariates[0].classes

    assert classes(units(rate=[120, 67.5, 120, 67.5])) == ("67.5", "120")
    assert classes(units(clay=[12.1, 17.5, 30.2])) == ()
    assert classes(("amounts", units(rate=[1, 2, 1]))) == ()
    assert classes(units()) == ("polygon 1", "polygon 2", "polygon 3")
    assert classes(units(a=list("pq" * 9), clay=np.linspace(10.5, 30, 18))) == ()
    with pytest.raises(InputError, match="could be any of 'a', 'b'"):
        read(units(a=list("pq" * 9), b=list("rst" * 6)))
    with pytest.raises(InputError, match="does not vary"):
        read(FIELD)


def test_the_many_polygons_of_a_monitor_stay_points():
    mass = np.linspace(4.1, 9.7, 600)
    [survey] = read(units(mass=mass, crop=["oat", "rye"] * 300)).covariates
    np.testing.assert_allclose(survey.values, mass)
    np.testing.assert_allclose(survey.xy[:, 0], WEST + np.arange(0.5, 600) / 3)


def test_a_given_variogram_gets_points(tmp_path):
    path = save(tmp_path / "a.tif", RAMP, STRIPS)
    known = fit_kriging(XY, np.sin(XY[:, 0] / 30)).variogram
    inputs = read(f"{path}#all", units(soil=["a", "b"]), variogram=known)
    assert [type(each) for each in inputs.covariates] == [Covariate, Covariate]
    np.testing.assert_array_equal(inputs.covariates[1].values, STRIPS.ravel())
    assert [each.name for each in inputs.drifts] == ["soil"]


def test_a_plan_spans_many_bands_and_classes_and_avoids_a_cloud(tmp_path):
    bands = np.array([RAMP + weight * RAMP.T for weight in np.linspace(0, 0.3, 20)])
    bands[:, 15:25, 15:25] = np.nan
    soil = units(soil=["loam", "clay", "sand"])
    given = [f"{save(tmp_path / 'b.tif', *bands)}#all", soil]
    sites = fs.plan(gpd.GeoSeries([FIELD], crs=CRS), add=12, pairs=0, covariates=given).sites
    assert sites.filter(like="b_").notna().sum().tolist() == [12] * 20
    assert sites["soil"].value_counts().to_dict() == {"loam": 4, "clay": 4, "sand": 4}
    assert np.ptp(sites["b_1"]) == pytest.approx(0.85 * np.ptp(RAMP), rel=0.1)


def test_a_column_is_told_from_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "clay").mkdir()
    (tmp_path / "survey").write_text("x,y,eca")
    assert all(map(names_column, ["clay", "pH.H2O", "amounts=zone", "plot #"]))
    assert not any(map(names_column, ["survey#eca", "eca=gone.csv", "./gone", tmp_path, SITES]))
