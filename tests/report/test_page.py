"""Short pages, from rasters that other programs might have written."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from affine import Affine
from scipy import stats

from fieldscale.maps.legend import Legend
from fieldscale.report.charts.chart import Axis, Chart, Line
from fieldscale.report.content import MapFile, Section
from fieldscale.report.page import write_page
from fieldscale.support.notes import assumed, worry
from tests.report import reader

UTM = Affine(10, 0, 500_000, 0, -10, 4_000_000)
RANDOM = np.random.default_rng(3)


def raster(path, *bands, names=(), transform=UTM, crs=32614, nodata=np.nan, **tags):
    cells = np.array(bands)
    count, height, width = cells.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, count, crs, transform, cells.dtype, nodata
    ) as file:
        file.write(cells)
        file.update_tags(**tags)
        file.descriptions = names or file.descriptions
    return path


def read_cell(browser, path, row, column):
    with rasterio.open(path) as file:
        reader.point(browser, reader.spot_of(browser, path, *file.xy(row, column)))
    return reader.reading(browser)


@pytest.mark.parametrize(
    "cells",
    [
        10 ** RANDOM.uniform(-9, 3, (5, 7)),
        RANDOM.choice([-1, 1], (5, 7)) * RANDOM.uniform(20, 900, (5, 7)),
        np.zeros((5, 7)),
        np.full((5, 7), 0.3),
        RANDOM.integers(1, 30_000, (5, 7)).astype(np.int16),
    ],
    ids=["twelve decades", "both signs", "zero", "uniform", "whole numbers"],
)
def test_any_values_are_read_back(browser, tmp_path, cells):
    cells = cells.copy()
    cells[2, 3] = -9999
    path = raster(tmp_path / "a.tif", cells, nodata=-9999)
    write_page(tmp_path / "a.html", "A", maps=[path])
    browser.open(tmp_path / "a.html")
    for row, column in ((0, 0), (4, 6), (2, 4), (3, 1)):
        assert read_cell(browser, path, row, column) == pytest.approx([cells[row, column]], 0.0053)
    assert read_cell(browser, path, 2, 3) == []
    labels = browser.text(".stage .ramp").split()
    assert len(set(labels)) == len(labels)


def test_an_sd_gives_the_interval_and_us_units_convert_it(browser, tmp_path):
    bands = np.full((4, 4), 50.8), np.full((4, 4), 25.4)
    path = raster(tmp_path / "a.tif", *bands, names=("mean", "sd"), title="Plain", units="mm")
    skewed = MapFile(path, Legend(title="Skewed", unit="mm", logarithmic=True))
    write_page(tmp_path / "a.html", "A", maps=[path, skewed], us_units=True)
    browser.open(tmp_path / "a.html")
    assert read_cell(browser, path, 1, 1) == pytest.approx([2, 0.355, 3.64, 1], abs=0.006)
    assert browser.text("#value").endswith(" in") and browser.text("#ruler").endswith(" ft")
    reader.pick(browser, "Skewed")
    lognormal = stats.lognorm(np.sqrt(np.log(1.25)), scale=2 / np.sqrt(1.25))
    assert (lognormal.mean(), lognormal.std()) == pytest.approx((2, 1))
    assert reader.reading(browser)[1:3] == pytest.approx(lognormal.interval(0.9), rel=0.005)


def test_rasters_in_degrees_or_upside_down_lie_in_their_place(browser, tmp_path):
    first = raster(tmp_path / "utm.tif", np.ones((20, 20)))
    steps = np.arange(20.0)[:, None] + np.zeros(20)
    south_up = raster(tmp_path / "up.tif", steps, transform=Affine(10, 0, 5e5, 0, 10, 4e6 - 200))
    north = 36.146 - 1e-5 * np.arange(400)[:, None] + np.zeros(400)
    degrees = Affine(1e-5, 0, -99.001, 0, -1e-5, 36.146)
    other = raster(tmp_path / "deg.tif", 1e5 * (north - 36.14), transform=degrees, crs=4326)
    write_page(tmp_path / "a.html", "A", maps=[first, south_up, other])
    browser.open(tmp_path / "a.html")
    reader.pick(browser, "up")
    assert read_cell(browser, first, 2, 5) == [17]
    reader.pick(browser, "deg")
    (value,) = read_cell(browser, first, 12, 5)
    assert 36.14 + value / 1e5 == pytest.approx(reader.numbers(browser.text("#place"))[2], abs=2e-5)


def test_large_rough_maps_stay_under_5_mb_and_say_that_they_are_averaged(browser, tmp_path):
    noise = RANDOM.uniform(1, 9, (2, 600, 600)).astype(np.float32)
    path = raster(tmp_path / "a.tif", *noise, names=("mean", "sd"))
    write_page(tmp_path / "a.html", "A", maps=[path] * 6)
    assert (tmp_path / "a.html").stat().st_size < 5_000_000
    browser.open(tmp_path / "a.html")
    browser.ask("document.getElementById('layer').selectedIndex = 5")
    browser.click("[value=spread] + span")
    reader.settle(browser)
    size = reader.numbers(browser.text(".about:not([hidden])").split("averages over")[1])[0] / 10
    value, *_ = read_cell(browser, path, 0, int(size) * 20)
    column, row = (~UTM @ tuple(reader.place(browser)) - np.array(size / 2)).round().astype(int)
    block = noise[0, row : row + int(size), column : column + int(size)]
    assert value == pytest.approx(block.mean(), rel=0.0053)


def test_users_text_stays_text(browser, tmp_path):
    text = '</script><img src=x onerror="document.title=1">&amp; "{{ 2 }}" <!--'
    path = raster(tmp_path / "a.tif", np.ones((4, 4)), title=text, units=text)
    sites = gpd.GeoDataFrame(
        {"site": [text], text: [text]}, geometry=[shapely.Point(500_015, 3_999_985)], crs=32614
    )
    chart = Chart(title=text, marks=[Line([0, 1], [0, 1], text)], x=Axis(text), caption=text)
    section = Section(text, text, pd.DataFrame({text: [text]}), [chart])
    everything = {"subject": text, "findings": [text], "command": text, "sections": [section]}
    notes = [worry("a", text), assumed("b", f"{text}.")]
    write_page(tmp_path / "a.html", text, maps=[path], sites=sites, notes=notes, **everything)
    browser.open(tmp_path / "a.html")
    read_cell(browser, path, 1, 1)
    assert browser.ask("document.images.length") == 0
    for where in ("h1", ".worries li", ".findings dd", "option", "#site dt", "#site dd", "h4"):
        assert browser.ask(f"document.querySelector({where!r}).textContent") == text
    assert browser.text("#site h3") == f"Site {text}"


def test_a_page_needs_no_map_and_opens_with_its_worries(tmp_path):
    notes = [assumed("a", "Taken for granted."), worry("b", "Try `log=True`.")]
    write_page(tmp_path / "a.html", "A", findings=["All is well."], notes=notes)
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert page.index("Try --log.") < page.index("All is well.") < page.index("Taken for granted.")
    assert "<script" not in page
