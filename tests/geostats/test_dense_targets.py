"""A map's cells, kriged patch by patch, against the same cells kriged one by one."""

import pickle

import numpy as np
import pytest

from fieldscale.errors import InputError
from fieldscale.geostats import Covariate, Kriging, Structure, Variogram
from fieldscale.geostats.engine.local.local_solver import LocalSolver
from fieldscale.geostats.engine.patches.patch_solver import PatchSolver
from fieldscale.geostats.kriging import DenseTargets

CORNER = np.array([500_000.0, 4_200_000.0])
CELLS = CORNER + 400 + 0.5 * np.reshape(np.mgrid[:100, :90], (2, -1)).T
JOINT = [[1, 0.8], [0.8, 1]]


def sample(count, seed):
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, 800, (count, 2))
    return CORNER + xy, np.sin(xy[:, 0] / 90) + np.cos(xy[:, 1] / 140) + rng.normal(0, 0.2, count)


@pytest.fixture
def by_patch(monkeypatch):
    """For each patch, whether its series was used."""
    used, series = [], PatchSolver._series

    def recorded(self, patches):
        found = series(self, patches)
        used.extend(patch in found for patch in patches)
        return found

    monkeypatch.setattr(PatchSolver, "_series", recorded)
    return used


def check(kriging, cells=CELLS, **options):
    plain, dense = (kriging.predict(each, **options) for each in (cells, DenseTargets(cells)))
    for name in ("mean", "sd", "lagrange"):
        np.testing.assert_allclose(getattr(dense, name), getattr(plain, name), rtol=0, atol=1e-6)
    return dense


@pytest.mark.parametrize(
    "structures",
    [
        [Structure("exponential", 1, 300)],
        [Structure("spherical", 1, 120), Structure("spherical", 0.3, 9)],
        [Structure("gaussian", 1, 200, azimuth=30, ratio=0.2), Structure("gaussian", 0.2, 4)],
        [Structure("matern", 1, 400, smoothness=0.3), Structure("matern", 1, 30, smoothness=2.5)],
    ],
)
@pytest.mark.parametrize("options", [{}, {"mean": 0.3}, {"trend": "linear"}])
def test_every_model_agrees_and_honours_a_site_in_a_cell(structures, options, by_patch):
    xy, values = sample(200, 0)
    xy[0] = CELLS[4321]
    found = check(Kriging(xy, values, Variogram(0.05, structures), **options))
    assert any(by_patch)
    assert found.sd[4321] == 0
    assert found.mean[4321] == pytest.approx(values[0], abs=1e-6)


def test_variables_with_one_survey_share_its_search(monkeypatch, by_patch):
    survey, (xy, values) = Covariate("eca", *sample(4000, 1)), sample(60, 2)
    krigings = [
        Kriging(
            xy,
            values * scale,
            Variogram(0.1 * np.eye(2), [Structure("exponential", JOINT, reach)], ["z", "eca"]),
            covariates=[survey],
            drift=xy[:, 0] ** 2,
        )
        for scale, reach in [(1, 300), (-2, 150)]
    ]
    drift = CELLS[:, 0] ** 2
    expected = [check(each, drift=drift) for each in krigings]
    assert all(by_patch)

    cells = DenseTargets(CELLS)
    pickle.loads(pickle.dumps(krigings[0])).predict(cells, drift=drift)
    monkeypatch.setattr(LocalSolver, "neighbours", None)
    np.testing.assert_equal(vars(krigings[1].predict(cells, drift=drift)), vars(expected[1]))


@pytest.mark.parametrize("count", [8191, 5003])
def test_two_surveys_of_which_one_was_driven_in_passes(count, by_patch):
    passes = CORNER + np.reshape(np.mgrid[0:800:20, 0:800:1.5], (2, -1)).T
    wavy = np.sin(passes[:, 1] / 50) + np.random.default_rng(0).normal(0, 0.2, len(passes))
    surveys = [Covariate("eca", passes, wavy), Covariate("ndvi", *sample(3000, 1))]
    sill = 0.6 + 0.4 * np.eye(3)
    own = Structure("spherical", np.diag([0.5, 0, 0]), 90)
    joint = Variogram(0.1 * sill, [own, Structure("exponential", sill, 250)], ["z", "eca", "ndvi"])
    check(Kriging(*sample(60, 2), joint, covariates=surveys), CELLS[:count])
    assert any(by_patch)


@pytest.mark.parametrize("cells", [CELLS[:0], CELLS[:1], CELLS[[7] * 3000], sample(3000, 3)[0]])
def test_targets_that_are_not_a_grid(cells):
    check(Kriging(*sample(1500, 0), Variogram(0.1, [Structure("spherical", 1, 200)])), cells)


def test_a_line_of_targets_and_threads_change_nothing():
    kriging = Kriging(*sample(200, 0), Variogram(0.1, [Structure("exponential", 1, 200)]))
    line = CORNER + np.linspace([0, 400], [800, 400], 170_000)[::2]
    one, two = (kriging.predict(DenseTargets(line), threads=count) for count in (1, 2))
    np.testing.assert_equal(vars(one), vars(two))
    np.testing.assert_allclose(one.mean[::50], kriging.predict(line[::50]).mean, atol=1e-6)


@pytest.mark.parametrize("options", [{}, {"neighbours": 12}])
def test_a_nearly_singular_system_goes_the_ordinary_way(options, by_patch):
    xy, _ = sample(150, 0)
    smooth = Variogram(0, [Structure("gaussian", 1, 600)])
    check(Kriging(xy, np.sin(xy[:, 0] / 300), smooth, **options), CELLS[:1000])
    assert not by_patch


def test_masked_values_are_never_used():
    xy, values = sample(10, 0)
    masked = np.ma.masked_equal(np.r_[-9999, values[1:]], -9999)
    np.testing.assert_array_equal(Covariate("eca", xy, masked).values, values[1:])
    with pytest.raises(InputError, match=r"row 1\. .*masked"):
        Kriging(xy, masked, Variogram(1.0, []))
