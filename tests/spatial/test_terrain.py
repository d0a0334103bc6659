"""The terrain's layers against closed forms, and on synthetic surveys."""

import numpy as np
import pytest

from fieldscale.spatial.catchment import upslope_cells
from fieldscale.spatial.terrain import survey_spacing, terrain_layers
from tests.terrains import hills, lattice, survey


def layers_of(xy, z, spacing):
    return {each.name: each for each in terrain_layers(xy, z, spacing)}


def test_a_plane_has_one_slope_and_no_relief_up_to_its_edges_and_holes():
    xy = lattice(150, 3)
    xy = xy[(np.hypot(*(xy - 30).T) > 25) & (xy.sum(axis=1) < 200)]
    found = layers_of(xy, 800 + xy @ [0.03, -0.04], 3)
    assert np.nanmax(abs(found["slope"].cells - 5)) < 0.01
    for scale in (10, 30, 90):
        assert np.nanmax(abs(found[f"height_above_{scale}m"].cells)) < 1e-3
    assert found["elevation"].at(xy)[0] == pytest.approx(800 + xy @ [0.03, -0.04], abs=1e-3)
    assert np.isnan(found["slope"].at(np.array([[30.0, 30], [140, 140]]))[0]).all()


def test_neither_a_hole_nor_a_side_changes_the_wetness_of_a_plane():
    xy = lattice(100, 2)
    xy = xy[np.hypot(*xy.T) > 20]
    across = np.column_stack([np.linspace(-100, 100, 41), np.full(41, -40)])
    assert np.ptp(layers_of(xy, 0.05 * xy[:, 1], 2)["wetness_index"].at(across)[0]) < 0.02


def test_a_cone_has_its_slope_and_a_catchment_of_half_the_radius():
    xy = lattice(150, 2)
    found = layers_of(xy, -0.1 * np.hypot(*xy.T), 2)
    ring = xy[np.hypot(*xy.T) > 40]
    assert found["slope"].at(ring)[0] == pytest.approx(10, abs=0.05)
    expected = np.log(np.hypot(*ring.T) / 2 / 0.1)
    assert found["wetness_index"].at(ring)[0] == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize("scale", [10, 30, 90])
def test_a_gaussian_hill_stands_above_its_surroundings_as_the_convolution_says(scale):
    xy = lattice(400, 4)
    found = layers_of(xy, 5 * np.exp(-(xy**2).sum(axis=1) / (2 * 50**2)), 4)
    top = found[f"height_above_{scale}m"].at(np.zeros((1, 2)))[0, 0]
    assert top == pytest.approx(5 * scale**2 / (50**2 + scale**2), rel=0.03)


def test_a_hollow_gathers_its_catchment_and_spills():
    ground = np.repeat(np.arange(30.0, 0, -1)[:, None], 61, axis=1)
    ground[10:13, 29:32] -= 5
    area = upslope_cells(ground)
    assert np.ptp(area[10:13, 29:32]) == 0
    assert area[11, 30] > area[11, 10] == pytest.approx(12, rel=0.01)
    assert area[-1].sum() == pytest.approx(ground.size)


def test_whole_metres_leave_no_terraces():
    xy = lattice(200, 4)
    slope = layers_of(xy, np.round(xy @ [0.016, 0.012]), 4)["slope"].at(lattice(150, 5))[0]
    assert slope == pytest.approx(2, abs=0.1)


def test_coarse_cells_get_wider_surroundings():
    xy = lattice(600, 30)
    assert [name for name in layers_of(xy, hills(xy), 30) if "above" in name] == [
        f"height_above_{scale}m" for scale in (30, 90, 270)
    ]


def test_the_spacing_of_a_survey_is_that_of_its_passes():
    assert survey_spacing(survey()[0]) == pytest.approx(12, rel=0.1)
