"""Sampling plans, judged by kriging with the new sites in place."""

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import pdist

from fieldscale.errors import InputError
from fieldscale.geostats import Covariate, Kriging, Variogram, fit_kriging
from fieldscale.geostats.sampling_plan import grid_error, grid_spacing, plan_sites
from tests.geostats.fields import EXPONENTIAL, draw, joint

AREA = shapely.box(0, 0, 500, 400).difference(shapely.box(200, 150, 300, 250))
XY, Z, PLACES, ECA = draw(joint(0.8), 30, 120)


def inside(xy):
    return xy[shapely.contains_xy(AREA, xy)]


def lattice(step):
    x, y = np.arange(step / 2, 500, step), np.arange(step / 2, 400, step)
    return inside(np.reshape(np.meshgrid(x, y), (2, -1)).T)


@pytest.mark.parametrize(("add", "surveyed"), [(1, False), (10, False), (45, False), (5, True)])
def test_planned_sites_beat_the_best_of_100_random_sets(add, surveyed):
    variogram = joint(0.8) if surveyed else EXPONENTIAL
    options = {"error_variance": 0.05, "covariates": [Covariate("eca", PLACES, ECA)] * surveyed}
    model = fit_kriging(XY, Z, variogram=variogram, **options)
    plan, cells = plan_sites([model], lattice(20), AREA, add=add), lattice(12.5)

    def mean_variance(new):
        xy = np.vstack([XY, new])
        return Kriging(xy, np.zeros(len(xy)), variogram, **options).predict(cells).variance.mean()

    rng = np.random.default_rng(0)
    chance = [mean_variance(inside(rng.uniform(0, (500, 400), (99, 2)))[:add]) for _ in range(100)]
    assert mean_variance(plan.xy) < min(chance)
    assert len(np.unique(inside(plan.xy), axis=0)) == add
    gain = 1 - mean_variance(plan.xy) / mean_variance(np.empty((0, 2)))
    assert plan.variance_reduction[-1] == pytest.approx(gain, rel=0.03)
    assert np.all(np.diff(plan.variance_reduction) > 0)


def test_without_structure_the_sites_spread_out():
    plan = plan_sites([fit_kriging(XY, Z, variogram=Variogram(1.0))], lattice(25), AREA, add=6)
    assert pdist(plan.xy).min() > 50
    assert plan.variance_after == pytest.approx([1 + 1 / 36])


def test_too_many_sites_are_refused():
    with pytest.raises(InputError, match="At most 300"):
        plan_sites([fit_kriging(XY, Z, variogram=EXPONENTIAL)], lattice(20), AREA, add=301)


def test_a_grid_of_the_spacing_found_reaches_the_target():
    model = fit_kriging(XY, Z, variogram=EXPONENTIAL)
    spacing = grid_spacing(model, 0.7, 1, 300)
    grid = lattice(spacing)
    worst = Kriging(grid, np.zeros(len(grid)), EXPONENTIAL).predict(
        np.random.default_rng(0).uniform((50, 50), (150, 300), (500, 2))
    )
    assert worst.sd.max() == pytest.approx(0.7, rel=0.005)
    assert grid_spacing(model, 0.3, 1, 300) is None  # below the nugget's SD
    assert grid_spacing(model, 2.0, 1, 300) == 300
    helped = fit_kriging(XY, Z, variogram=joint(0.8), covariates=[Covariate("eca", PLACES, ECA)])
    assert grid_error(helped, spacing) < 0.65
