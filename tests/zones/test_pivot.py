import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from affine import Affine
from matplotlib.figure import Figure
from pyproj import Geod, Transformer
from scipy.stats import norm

from fieldscale import InputError, zone_rasters
from fieldscale.support.notes import has_code
from tests.zones.synthetic import CELL, NORTH, UTM, WEST, write_raster

X, Y, RADIUS = WEST + 150, NORTH - 150, 140
PIVOT = X, Y, RADIUS
EAST = np.tile((np.arange(60) + 0.5) * CELL - 150, (60, 1))


def water_map(path, sd=2.0, unit="mm", **place):
    """20 mm at the centre, and 1 mm more for every 20 m east."""
    mean = 20 + EAST / 20
    write_raster(path, np.float32([mean, 0 * mean + sd]), bands=("mean", "sd"), **place)
    with rasterio.open(path, "r+") as raster:
        raster.units = (unit, unit)
    return path


def sector_means(count):
    """A plane's mean over a sector is its value at the centroid, 2 R sin a / 3 a from the hub."""
    half = np.pi / count
    bearings = (2 * np.arange(count) + 1) * half
    return 20 + 2 * RADIUS * np.sin(half) / (3 * half) * np.sin(bearings) / 20


def test_each_sector_gets_its_mean_with_an_interval(cli, tmp_path):
    raster = water_map(tmp_path / "need.tif")
    cli(
        "zones",
        raster,
        "--pivot",
        f"{X},{Y},{RADIUS}",
        "--sectors",
        12,
        "--out",
        tmp_path / "z.gpkg",
    )
    table = pd.read_csv(tmp_path / "z_pivot.csv")
    assert table["start_deg"].tolist() == list(range(0, 360, 30))
    assert table["depth_mm"].to_numpy() == pytest.approx(sector_means(12), abs=0.1)
    assert list(table["p95_mm"] - table["depth_mm"]) == pytest.approx(
        [2 * norm.ppf(0.95)] * 12, abs=0.002
    )
    assert table["volume_m3"].sum() == pytest.approx(0.020 * np.pi * RADIUS**2, rel=0.002)
    assert list(table["speed_percent"] * table["depth_mm"]) == pytest.approx(
        [100 * table["depth_mm"].min()] * 12, rel=1e-3
    )
    assert shapely.coverage_is_valid(gpd.read_file(tmp_path / "z_pivot.gpkg").geometry.to_numpy())
    rates = gpd.read_file(tmp_path / "z_prescription.zip")["rate"]
    assert list(rates) == pytest.approx(table["depth_mm"], abs=0.001)


def test_angles_are_from_true_north_for_a_centre_in_degrees(tmp_path):
    west = 700_000  # far from the middle of the zone, where the grid leans by 1.3°
    raster = water_map(tmp_path / "need.tif", transform=Affine(CELL, 0, west, 0, -CELL, NORTH))
    lon, lat = Transformer.from_crs(UTM, 4326, always_xy=True).transform(west + 150, Y)
    middles = zone_rasters(
        raster, pivot=(lon, lat, RADIUS), sectors=4
    ).pivot.sectors.centroid.to_crs(4326)
    bearings = Geod(ellps="WGS84").inv([lon] * 4, [lat] * 4, middles.x, middles.y)[0]
    assert np.mod(bearings, 360) == pytest.approx([45, 135, 225, 315], abs=0.02)


def test_root_zone_water_is_refilled_by_a_share_and_shown_in_inches(tmp_path):
    raster = water_map(tmp_path / "root_zone_water.tif", unit="cm")
    zoning = zone_rasters(raster, pivot=PIVOT, sectors=6, zones=2, us_units=True)
    assert has_code(zoning.notes, "pivot-refill")
    inches = zoning.pivot.table(zoning.measures)["depth_in"].to_numpy()
    assert inches == pytest.approx(0.5 * sector_means(6) / 2.54, rel=0.005)
    depths = zone_rasters(raster, pivot=PIVOT, sectors=6, zones=2, refill=0.3).pivot.sectors[
        "depth_mm"
    ]
    assert depths.to_numpy() == pytest.approx(3 * sector_means(6), rel=0.005)


def test_a_need_is_preferred_to_a_loss(tmp_path):
    loss = water_map(tmp_path / "season_drainage.tif")
    need = water_map(tmp_path / "season_irrigation.tif", unit="cm")
    zoning = zone_rasters([loss, need], pivot=PIVOT, sectors=6, zones=2)
    assert zoning.pivot.sectors["depth_mm"].mean() == pytest.approx(200, rel=0.005)
    assert has_code(zoning.notes, "pivot-several-passes")
    assert has_code(zone_rasters(loss, pivot=PIVOT, zones=2).notes, "pivot-not-a-need")


def test_rates_in_mm_are_averaged_over_the_sectors(tmp_path):
    raster = water_map(tmp_path / "eca.tif", sd=0.5, unit="mS/m")
    options = {"breaks": [20], "rates": [10, 20], "rate_unit": "mm"}
    sectors = zone_rasters(raster, pivot=PIVOT, sectors=3, **options).pivot.sectors
    assert list(sectors["depth_mm"]) == pytest.approx([20, 15, 10], abs=0.1)
    assert sectors["sd_mm"].idxmax() == 1
    with pytest.raises(InputError, match="a map in mm, but eca is in mS/m"):
        zone_rasters(raster, pivot=PIVOT, zones=2)


def test_a_half_circle_with_more_sectors_than_a_terminal_takes(tmp_path):
    half = shapely.box(WEST, Y, WEST + 300, NORTH)
    options = {
        "pivot": PIVOT,
        "sectors": 240,
        "zones": 2,
        "boundary": half,
        "out": tmp_path / "z.gpkg",
    }
    zoning = zone_rasters(water_map(tmp_path / "need.tif", sd=30), **options)
    assert np.count_nonzero(zoning.pivot.sectors["depth_mm"]) == 120
    assert len(gpd.read_file(tmp_path / "z_prescription.zip")) <= 100
    for code in ("pivot-part-circle", "pivot-sectors-joined", "pivot-sectors-alike"):
        assert has_code(zoning.notes, code)


def test_a_uniform_need_is_one_depth(tmp_path):
    raster = write_raster(tmp_path / "need.tif", np.full((60, 60), 25, np.float32))
    zoning = zone_rasters(raster, pivot=PIVOT)
    assert set(zoning.pivot.sectors["depth_mm"]) == {25}


def test_pictures_and_the_table_in_a_notebook(tmp_path):
    zoning = zone_rasters(water_map(tmp_path / "need.tif"), pivot=PIVOT, sectors=8, zones=3)
    [wedges] = zoning.plot().axes[2].collections
    assert list(wedges.get_array()) == list(zoning.pivot.sectors["depth_mm"])
    axes = Figure().subplots()
    zoning.plot(ax=axes)
    assert len(axes.get_legend().get_texts()) == 3
    assert "Mean need (mm)" in zoning._repr_html_()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pivot": (X + 950, Y, RADIUS)}, "800 m outside the field"),
        ({"pivot": (Y, X, RADIUS)}, "x and y swapped"),
        ({"pivot": (X, Y)}, "Give three numbers"),
        ({"pivot": (X, Y, -1)}, "Give three numbers"),
        ({"pivot": PIVOT, "sectors": 0}, "Give 1 to 360"),
        ({"pivot": PIVOT, "refill": 50}, "Give a share"),
        ({"pivot": PIVOT, "rate_unit": "kg/ha"}, "applies a depth of water"),
        ({"sectors": 12}, "Give `pivot` too"),
    ],
)
def test_bad_pivots_are_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        zone_rasters(water_map(tmp_path / "need.tif"), zones=2, **options)
