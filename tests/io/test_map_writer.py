"""Our own GeoTIFFs, as GDAL and libtiff read them."""

import shutil
import subprocess
from contextlib import closing
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
from PIL import Image
from pyproj import CRS

from fieldscale.errors import FieldscaleError
from fieldscale.io.rasters import tiff_layout
from fieldscale.io.rasters.map_writer import MapWriter, PackedTile, in_writing_order
from fieldscale.maps.legend import Legend
from fieldscale.spatial.grid import Grid
from tests.conftest import require
from tests.io.disk import room_for

VALIDATOR = ["/usr/bin/python3", "-m", "osgeo_utils.samples.validate_cloud_optimized_geotiff"]


def patchy(bands, height, width):
    cells = np.random.default_rng(0).normal(0, 1, (bands, height, width)).astype("f4")
    row, column = np.indices((height, width))
    cells[:, row + column > 0.8 * (height + width)] = np.nan
    cells[:, 256:512, 256:512] = np.nan
    return cells


def written(path, cells, crs="EPSG:32611"):
    bands, height, width = cells.shape
    place = {"west": 5e5, "north": 4e6, "cell_width": 2.0, "cell_height": 3.0}
    grid = Grid(**place, width=width, height=height, crs=crs and CRS(crs).to_wkt())
    legend = Legend(title="θ < 0.3 & wet", unit="cm³/cm³", bands=tuple("abcde"[:bands]))
    with closing(MapWriter(path, grid, legend)) as writer:
        for tile in in_writing_order(grid.tiles()):
            block = cells[:, tile.row :, tile.column :][:, : tile.height, : tile.width]
            if not np.isnan(block).all():
                writer.write(tile, PackedTile.of(block, tile, grid))
        writer.finish()
    return path


@pytest.fixture(params=["classic", "BigTIFF"])
def either_kind(request, monkeypatch):
    if request.param == "BigTIFF":
        monkeypatch.setattr(tiff_layout, "_LARGEST_CLASSIC", 0)


@pytest.mark.parametrize("shape", [(1, 1, 1), (5, 256, 512), (2, 1, 2100), (3, 1301, 777)])
def test_gdal_reads_every_bit_and_every_name(shape, either_kind, tmp_path):
    cells = patchy(*shape)
    with rasterio.open(written(tmp_path / "a.tif", cells)) as raster:
        np.testing.assert_array_equal(raster.read(), cells)
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert raster.transform == rasterio.Affine(2, 0, 5e5, 0, -3, 4e6)
        assert (raster.crs.to_epsg(), raster.tags()["title"]) == (32611, "θ < 0.3 & wet")
        assert (raster.descriptions[0], raster.units[-1]) == ("a", "cm³/cm³")
        assert np.isnan(raster.nodata)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.qml", "a.tif"]


@pytest.mark.parametrize("crs", ["+proj=laea +lat_0=47 +lon_0=9 +ellps=GRS80", "EPSG:2263"])
def test_any_crs_is_kept(crs, tmp_path):
    with rasterio.open(written(tmp_path / "a.tif", patchy(1, 3, 3), crs)) as raster:
        assert CRS(raster.crs).equals(crs)


def test_a_reader_other_than_gdal(tmp_path):
    cells = patchy(1, 600, 300)
    with Image.open(written(tmp_path / "a.tif", cells)) as image:
        np.testing.assert_array_equal(np.asarray(image), cells[0])


@pytest.mark.filterwarnings("ignore:Mean of empty slice")
def test_each_overview_is_the_mean_of_the_known_cells_below_it(tmp_path):
    cells = patchy(2, 1200, 2400)
    path = written(tmp_path / "a.tif", cells)
    for level in range(3):
        cells = np.nanmean(cells.reshape(2, cells.shape[1] // 2, 2, -1, 2), axis=(2, 4))
        with rasterio.open(path, overview_level=level) as overview:
            np.testing.assert_allclose(overview.read(), cells, atol=1e-6)


def test_a_thin_map_takes_its_colours_from_its_whole_width(tmp_path):
    cells = 100 + patchy(1, 15, 10_000)
    cells[:, 0] = np.nan
    style = ElementTree.parse(written(tmp_path / "a.tif", cells).with_suffix(".qml"))
    assert all(97 < float(item.get("value")) < 103 for item in style.iter("item"))


def test_gdals_validator_accepts_the_layout(either_kind, tmp_path):
    probe = [VALIDATOR[0], "-c", "import osgeo_utils"]
    present = shutil.which(probe[0]) and not subprocess.run(probe, capture_output=True).returncode
    require(present, "GDAL's Python utilities (Debian's python3-gdal)")
    path = written(tmp_path / "a.tif", patchy(3, 1301, 777))
    found = subprocess.run([*VALIDATOR, "--full-check=yes", path], capture_output=True, text=True)
    assert "is a valid cloud optimized GeoTIFF" in found.stdout
    assert "warning" not in found.stdout


def test_a_full_disk_is_named_and_leaves_no_scratch_file(tmp_path):
    with pytest.raises(FieldscaleError, match=r"a\.tif.*disk has room"), room_for(100_000):
        written(tmp_path / "a.tif", patchy(1, 600, 600))
    assert not list(tmp_path.iterdir())
