import numpy as np
import pytest
import shapely

import fieldscale as fs
from fieldscale.maps.synthetic import SyntheticField
from fieldscale.spatial.joint import error_correlation
from fieldscale.spatial.wild_sites import wild_sites


def test_the_sites_own_errors_are_taken_out_of_the_error_correlation():
    rng, count = np.random.default_rng(0), 4000
    kriging, measuring = np.array([[1, -0.7], [-0.7, 1]]), np.array([[0.5, 0.4], [0.4, 0.5]])
    residuals = rng.multivariate_normal([0, 0], kriging + measuring, count)
    sd = np.full((count, 2), np.sqrt(1.5))
    found = error_correlation(residuals / sd, sd, np.tile(measuring, (count, 1, 1)))
    assert found == pytest.approx(kriging, abs=0.06)


@pytest.fixture(scope="module")
def scaled():
    return fs.scale(SyntheticField(site_count=30).cores(), method="linear")


def test_simulated_factors_have_the_kriged_means_variances_and_correlation(scaled):
    model = fs.krige_factors(scaled, cell=50)._model
    joint, lattice = model.factors.joint, model.ground.lattice
    scores = (joint.errors(lattice) / joint.estimate(lattice).sd).reshape(-1, 3)
    assert scores.mean(axis=0) == pytest.approx(0, abs=0.05)
    assert np.cov(scores.T) == pytest.approx(joint.correlation, abs=0.06)


def test_tiles_leave_no_seams(scaled):
    whole, part = (
        shapely.box(612_100, 4_520_100, 612_400, 4_520_120),
        shapely.box(612_333, 4_520_100, 612_380, 4_520_120),
    )
    wide, narrow = (
        fs.krige_factors(scaled, boundary=area, cell=1, neighbours=12).factor("head_factor")
        for area in (whole, part)
    )
    np.testing.assert_array_equal(
        [wide.mean[:, 233:280], wide.sd[:, 233:280]], [narrow.mean, narrow.sd]
    )


def test_a_lone_site_is_wild_but_a_hot_spot_and_chance_are_not():
    rng, none = np.random.default_rng(1), np.zeros((50, 1))
    xy = rng.uniform(0, 500, (50, 2))
    by_chance = [wild_sites(xy, rng.normal(size=(50, 1)), none).any() for _ in range(300)]
    assert np.mean(by_chance) < 0.03
    values = rng.normal(size=(50, 1))
    lone, spot = values.copy(), values.copy()
    lone[7] = 7
    spot[np.argsort(np.hypot(*(xy - xy[7]).T))[:2]] = 7
    assert np.flatnonzero(wild_sites(xy, lone, none)).tolist() == [7]
    assert not wild_sites(xy, spot, none).any()
