"""Experimental variograms and the autocorrelogram."""

import numpy as np
import pytest

from fieldscale.errors import InputError
from fieldscale.geostats import (
    Kriging,
    Structure,
    Variogram,
    autocorrelogram,
    experimental_variogram,
)
from tests.geostats.fields import draw

GRID = np.reshape(np.meshgrid(np.arange(12.0), np.arange(12.0)), (2, -1)).T


def test_soil_hydrology_chapter_8_problem_2():
    xy, values = [(1, 0), (2, 0), (4, 0)], [7, 5, 3]
    found = experimental_variogram(xy, values, lag=1, max_lag=3)
    b, log_m = np.polyfit(np.log(found.mean_distance), np.log(found.semivariance), 1)
    assert (np.exp(log_m), b) == pytest.approx((1.6205, 1.1260), abs=5e-5)

    # Far inside its range, a Matérn model of smoothness b / 2 is the power law m·h^b.
    def power_law(sill):
        return Variogram(0.0, [Structure("matern", sill, 1e6, smoothness=b / 2)])

    kriging = Kriging(xy, values, power_law(np.exp(log_m) / power_law(1).semivariance(1.0)))
    at_3 = kriging.predict([(3, 0)])
    assert (at_3.mean[0], at_3.variance[0]) == pytest.approx((3.9516, 1.4705), abs=1e-4)
    weights = kriging.interpolate([(3, 0)], np.eye(3)).ravel()
    assert weights == pytest.approx([-0.026, 0.527, 0.498], abs=5e-4)


@pytest.mark.parametrize(("azimuth", "share"), [(0, 0), (90, 1), (45, 0.5), (270, 1)])
def test_azimuth_runs_clockwise_from_north(azimuth, share):
    found = experimental_variogram(GRID, GRID[:, 0], lag=1, max_lag=4, azimuth=azimuth, tolerance=1)
    np.testing.assert_allclose(found.semivariance, share * found.mean_distance**2 / 2)


@pytest.mark.parametrize("estimator", ["cressie", "dowd"])
def test_robust_estimators_resist_an_outlier(estimator):
    xy, z = draw(Variogram(1.0), 300)
    z[0] = 60
    assert experimental_variogram(xy, z).semivariance.mean() > 8
    robust = experimental_variogram(xy, z, estimator=estimator)
    assert robust.semivariance.mean() == pytest.approx(1, abs=0.25)


def test_correlation_length_of_an_autoregression():
    rng, z = np.random.default_rng(0), np.zeros(1400)
    for step in range(1, len(z)):
        z[step] = np.exp(-1 / 3) * z[step - 1] + rng.normal()
    found = autocorrelogram([(5 * step, 0) for step in range(len(z))], z, lag=5, max_lag=50)
    assert found.correlation_length == pytest.approx(15, rel=0.15)
    assert found.correlation[0] == pytest.approx(np.corrcoef(z[1:], z[:-1])[0, 1], abs=1e-3)


def test_a_large_survey_is_sampled_whatever_its_order():
    table = np.random.default_rng(0).uniform(0, 500, (20_000, 3))
    first, second = (experimental_variogram(t[:, :2], t[:, 2]) for t in (table, table[::-1]))
    assert first.sites == 1500
    np.testing.assert_array_equal(first.semivariance, second.semivariance)


@pytest.mark.parametrize(
    "options",
    [{"lag": 9, "max_lag": 3}, {"lag": 1e-6}, {"estimator": "median"}, {"azimuth": np.nan}],
)
def test_refusals(options):
    with pytest.raises(InputError):
        experimental_variogram(GRID, GRID[:, 0], **options)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_classes_that_hold_no_pair_are_left_out():
    assert experimental_variogram(GRID, GRID[:, 0], lag=0.1, max_lag=0.5).to_frame().empty
    with pytest.raises(InputError, match="one place"):
        experimental_variogram(0 * GRID, GRID[:, 0])
