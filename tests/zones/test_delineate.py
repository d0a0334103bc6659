import numpy as np
import pytest
import shapely
from rasterio.features import rasterize
from scipy import ndimage, stats

from fieldscale import Zoning
from fieldscale.errors import InputError
from fieldscale.zones.delineate import delineate
from fieldscale.zones.layers import RasterLayer
from fieldscale.zones.request import ZoneRequest
from tests.zones.synthetic import (
    CELL,
    NORTH,
    TRANSFORM,
    WEST,
    noisy,
    patch_hectares,
    stack_of,
    true_zones,
)


def zones_of(*layers, boundary=None, **options):
    return delineate(stack_of(*layers), ZoneRequest(**options), boundary=boundary)


@pytest.mark.parametrize(("count", "sd"), [(2, 0.5), (3, 0.3), (3, 0.6), (4, 0.4), (5, 0.3)])
def test_known_zones_and_their_number_are_recovered_from_noise(count, sd):
    truth = true_zones(count)
    zoning = zones_of(noisy(truth, sd))
    assert len(zoning.polygons) == count
    assert (zoning.raster == truth).mean() > 0.96


def test_a_second_layer_separates_what_the_first_cannot():
    truth = true_zones(3)
    first, second = np.array([0, 0.0, 1.0, 1.1])[truth], np.array([0, 0.0, 0.0, 1.0])[truth]
    zoning = zones_of(noisy(first, 0.2), 1000 * noisy(second, 0.2, seed=1))
    assert (zoning.raster == truth).mean() > 0.98


def test_the_same_seed_gives_the_same_zones_asked_for_either_way():
    cells = noisy(true_zones(3, side=150), 0.5)
    first, second = zones_of(cells, seed=7), zones_of(cells, seed=7, zones=3)
    assert np.array_equal(first.raster, second.raster)
    assert first.polygons.to_wkb().equals(second.polygons.to_wkb())


@pytest.mark.parametrize("seed", range(24))
def test_polygons_tile_any_field_and_agree_with_the_raster(seed):
    generator = np.random.default_rng(seed)
    shape = generator.integers(25, 60, 2)
    cells = ndimage.gaussian_filter(generator.normal(size=shape), generator.uniform(0.3, 4))
    cells[generator.random(shape) < generator.choice([0, 0.03])] = np.nan
    frame = shapely.box(WEST, NORTH - CELL * shape[0], WEST + CELL * shape[1], NORTH)
    middle = frame.centroid
    field = (middle.buffer(generator.uniform(50, 120)) & frame) - middle.buffer(12)
    min_area = generator.choice([0, 0.01, 0.1])
    zoning = zones_of(cells, boundary=field, zones=2 + seed % 4, min_area=min_area)

    shapes = zoning.polygons.geometry.to_numpy()
    assert shapely.is_valid(shapes).all()
    assert shapely.coverage_is_valid(shapes)
    assert (shapely.union_all(shapes) ^ field).area < 1e-4
    assert zoning.polygons["area_ha"].sum() == pytest.approx(field.area / 1e4)
    assert patch_hectares(zoning.polygons).min() >= min_area
    assert zoning.polygons["a_mean"].is_monotonic_increasing
    numbered = zip(shapes, zoning.polygons["zone"], strict=True)
    assert np.array_equal(rasterize(numbered, tuple(shape), transform=TRANSFORM), zoning.raster)


@pytest.mark.parametrize("seed", range(8))
def test_a_ragged_raster_with_no_boundary_is_covered(seed):
    generator = np.random.default_rng(seed)
    cells, cover = ndimage.gaussian_filter(generator.normal(size=(2, 40, 50)), (0, 1.5, 1.5))
    cells[cover < -0.1] = np.nan
    zoning = zones_of(cells, zones=3, min_area=0.05 * (seed % 2))
    assert zoning.polygons.is_valid.all()
    assert shapely.coverage_is_valid(zoning.polygons.geometry.to_numpy())
    assert zoning.raster[np.isfinite(cells)].all()
    assert zoning.polygons.notna().all(axis=None)


def test_a_disc_comes_out_round_and_keeps_its_area():
    y, x = np.mgrid[:80, :80] - 39.5
    disc = zones_of(np.hypot(x, y) < 20, zones=2).polygons.geometry[1]
    radius = 20 * CELL
    assert disc.area == pytest.approx(np.pi * radius**2, rel=0.01)
    assert disc.length == pytest.approx(2 * np.pi * radius, rel=0.01)  # stairs would add 27 %


def test_a_small_patch_joins_the_neighbour_with_the_longest_border():
    cells = np.ones((60, 60))
    cells[:, 30:] = 3
    cells[20:30, 28:38] = 2
    kept = zones_of(cells, breaks=[1.5, 2.5], min_area=0.2)
    joined = zones_of(cells, breaks=[1.5, 2.5], min_area=0.3, rates=[10, 20, 30])
    assert kept.raster[25, 33] == 2
    assert joined.raster[25, 33] == joined.raster[0, 59] == 2
    assert joined.polygons["rate"].tolist() == [10, 30]
    assert "The rate 20 is not used" in joined.notes[0]


def test_the_table_describes_the_cells_of_each_zone():
    cells = noisy(true_zones(), 0.3)
    zoning = zones_of(cells, zones=3, rates=[20, 25, 30])
    groups = [cells[zoning.raster == zone].astype(float) for zone in (1, 2, 3)]
    for statistic, function in {"mean": np.mean, "sd": np.std, "min": min, "max": max}.items():
        assert list(zoning.polygons[f"a_{statistic}"]) == pytest.approx([*map(function, groups)])
    ratio = stats.f_oneway(*groups).statistic * 2 / (cells.size - 3)
    assert zoning.variance_explained["a"] == pytest.approx(ratio / (1 + ratio))
    assert zoning.total_amount == pytest.approx(zoning.polygons.area @ [20, 25, 30] / 1e4)
    assert repr(Zoning(**vars(zoning))).startswith("Zoning(3 zones on 36 ha")


def test_the_rates_set_the_number_of_zones():
    assert zones_of(true_zones(4), rates=[5, 9]).polygons["rate"].tolist() == [5, 9]


def ramp():
    return np.tile(np.linspace(-2, 2, 60, dtype=np.float32), (20, 1))


def test_certainty_is_the_normal_probability_of_the_right_side_of_a_break():
    mean = ramp()
    zoning = zones_of(RasterLayer("a", mean, sd=np.full_like(mean, 0.5)), breaks=[0])
    assert zoning.certainty == pytest.approx(stats.norm.cdf(np.abs(mean) / 0.5), abs=1 / 128)
    assert zoning.alike == ()


def test_certainty_follows_a_skewed_map_through_its_percentiles():
    truth = stats.lognorm(0.8, scale=np.exp(ramp()))
    mean, sd, *percentiles = np.float32(
        [truth.mean(), truth.std(), *map(truth.ppf, (0.05, 0.5, 0.95))]
    )
    zoning = zones_of(RasterLayer("a", mean, sd=sd, percentiles=tuple(percentiles)), breaks=[1.5])
    expected = np.where(zoning.raster == 1, truth.cdf(1.5), truth.sf(1.5))
    assert zoning.certainty == pytest.approx(expected, abs=1 / 128)


def test_zones_closer_than_the_uncertainty_are_named():
    mean = np.float32([0, 1, 1.3, 5])[true_zones()]
    zoning = zones_of(RasterLayer("a", mean, sd=np.full_like(mean, 0.5)), zones=3)
    assert zoning.alike == ((1, 2),)
    assert "Zones 1 and 2 do not differ" in zoning.notes[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"zones": 3, "rates": [1, 2]}, "2 rates for the 3 zones"),
        ({"rates": [1]}, "1 rate for the 2 zones"),
        ({"zones": "auto", "rates": [1, 2]}, "auto.*chose.*zones=2"),
        ({"zones": 2, "rates": [1, -2]}, "0 or more"),
        ({"zones": 1}, "from 2 to 50"),
        ({"breaks": [2, 1]}, "rising order"),
        ({"breaks": [9]}, "run from 1 to 3"),
        ({"breaks": [2], "zones": 4}, "makes 2 zones"),
        ({"min_area": float("nan")}, "Give hectares"),
        ({"min_area": 5000}, "the whole field is 36 ha"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        zones_of(true_zones(), **options)


def test_a_spike_that_a_map_has_smeared_takes_no_zone():
    cells = noisy(true_zones(), 0.1)
    spiked = cells.copy()
    spiked[58:63, 58:63] = 80
    zoning = zones_of(spiked, zones=3)
    assert (zoning.raster == zones_of(cells, zones=3).raster).mean() > 0.99
    assert [note.code for note in zoning.notes] == ["zones-far-values"]
