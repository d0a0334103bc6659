from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
import shapely
from geopandas import GeoDataFrame
from pyproj import CRS, Transformer

from fieldscale import InputError
from fieldscale.io.results.map_files import write_maps
from fieldscale.maps.legend import Legend
from fieldscale.spatial.grid import Layout, make_grid
from fieldscale.workflow.layout import lay_out

UTM = CRS(32611).to_wkt()
ORIGIN = np.array([500_000.0, 4_000_000.0])
XY = Legend(title="<b>x & y</b>", unit="m", bands=("x", "y"))


def coordinates(xy):
    return {"xy": (xy - ORIGIN).T}


def centres(raster):
    row, column = np.indices(raster.shape)
    return raster.transform @ (column + 0.5, row + 0.5)


def test_z_equal_to_x_and_to_y_read_back_at_the_cell_centres(tmp_path):
    area = shapely.Point(ORIGIN).buffer(650) - shapely.Point(ORIGIN + 100).buffer(50)
    layout = Layout(grid=make_grid(area, crs=UTM, cell=2), area=area, crs=UTM)
    write_maps(layout, coordinates, {"xy": (tmp_path / "xy.tif", XY)})
    with rasterio.open(tmp_path / "xy.tif") as raster:
        (x, y), bands = centres(raster), raster.read()
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert (raster.crs.to_epsg(), raster.dtypes[0], raster.units[0]) == (32611, "float32", "m")
        assert raster.transform.e == -2
        assert np.isnan(raster.nodata)
    inside = shapely.contains_xy(area, x, y)
    assert np.array_equal(bands, np.where(inside, [x - ORIGIN[0], y - ORIGIN[1]], np.nan), True)
    stops = [
        float(item.get("value")) for item in ElementTree.parse(tmp_path / "xy.qml").iter("item")
    ]
    assert -650 < stops[0] < -550 < 550 < stops[-1] < 650
    assert sorted(path.name for path in tmp_path.iterdir()) == ["xy.qml", "xy.tif"]


@pytest.fixture
def sites():
    places = ORIGIN + np.random.default_rng(0).uniform(0, 300, (12, 2))
    return GeoDataFrame({"site": list("abcdefghijkl")}, geometry=shapely.points(places), crs=UTM)


def template(path, crs, west, north, cell):
    transform = rasterio.Affine(cell, 0, west, 0, -cell, north)
    shape = {"width": 40, "height": 30, "count": 1, "dtype": "uint8"}
    with rasterio.open(path, "w", driver="GTiff", crs=crs, transform=transform, **shape) as raster:
        return raster.transform


def test_like_a_raster_in_degrees_is_evaluated_in_metres(sites, tmp_path):
    transform = template(tmp_path / "like.tif", 4326, -117.0005, 36.1475, 1e-4)
    layout = lay_out(sites, like=tmp_path / "like.tif")
    write_maps(layout, coordinates, {"xy": (tmp_path / "xy.tif", XY)})
    with rasterio.open(tmp_path / "xy.tif") as raster:
        assert raster.transform.almost_equals(transform, 1e-12)
        metres = Transformer.from_crs(4326, UTM, always_xy=True).transform(*centres(raster))
        assert raster.read() == pytest.approx(metres - ORIGIN[:, None, None], abs=1e-3)


def test_like_a_raster_elsewhere_is_refused(sites, tmp_path):
    template(tmp_path / "like.tif", 32611, 600_000, 4_000_000, 5)
    with pytest.raises(InputError, match="does not overlap"):
        lay_out(sites, like=tmp_path / "like.tif")
