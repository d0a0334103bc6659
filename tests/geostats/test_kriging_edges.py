"""Awkward data get a sound answer, and bad input a clear refusal."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fieldscale.errors import InputError
from fieldscale.geostats import Covariate, Kriging, Structure, Variogram

RNG = np.random.default_rng(2)
XY, TARGETS = RNG.uniform(0, 300, (60, 2)), RNG.uniform(0, 300, (40, 2))
VALUES = np.sin(XY[:, 0] / 50) + RNG.normal(0, 0.2, 60)
MODEL = Variogram(0.1, [Structure("exponential", 1, 200)])
TWO = Variogram(np.eye(2), [Structure("spherical", [[1, 0.5], [0.5, 1]], 99)], ["z", "eca"])
ECA = Covariate("eca", TARGETS, TARGETS[:, 0] / 100)

everywhere = pytest.mark.parametrize("neighbours", [None, 12])


@everywhere
def test_passes_through_the_data(neighbours):
    found = Kriging(XY, VALUES, MODEL, neighbours=neighbours).predict(XY)
    assert_allclose(found.mean, VALUES, atol=1e-13)
    assert_array_equal(found.variance, 0)


@everywhere
@pytest.mark.parametrize("unit", [1e-12, 1e9])
def test_the_unit_of_the_values_plays_no_part(neighbours, unit):
    scaled = Variogram(0.1 * unit**2, [Structure("exponential", unit**2, 200)])
    found = Kriging(XY, VALUES * unit, scaled, neighbours=neighbours).predict(TARGETS)
    expected = Kriging(XY, VALUES, MODEL, neighbours=neighbours).predict(TARGETS)
    assert_allclose([found.mean / unit, found.sd / unit], [expected.mean, expected.sd], rtol=1e-11)


def test_replicates_are_the_limit_of_close_samples():
    xy, values = np.vstack([XY, XY[:5], XY[:2]]), np.r_[VALUES, np.arange(7.0)]
    errors = np.linspace(0, 0.5, 67)
    merged = Kriging(xy, values, MODEL, error_variance=errors)
    apart = Kriging(xy + 1e-9 * np.arange(67)[:, None], values, MODEL, error_variance=errors)
    found, expected = merged.predict(TARGETS), apart.predict(TARGETS)
    assert_allclose([found.mean, found.sd], [expected.mean, expected.sd], atol=1e-7)
    assert "12 samples share 5 places" in merged.notes[0]


@everywhere
def test_replicates_without_a_nugget_are_averaged(neighbours):
    exact = Variogram(0, MODEL.structures)
    kriging = Kriging(np.vstack([XY, XY[:1]]), np.r_[VALUES, 3], exact, neighbours=neighbours)
    assert kriging.predict(XY[:1]).mean[0] == pytest.approx((VALUES[0] + 3) / 2)


@everywhere
def test_a_gaussian_model_without_nugget_does_not_swing(neighbours):
    smooth = Variogram(0, [Structure("gaussian", 1, 400)])
    kriging = Kriging(XY, VALUES, smooth, neighbours=neighbours)
    assert abs(kriging.predict(TARGETS).mean).max() < 2
    assert "no nugget" in kriging.notes[0]


def test_a_gaussian_model_of_smooth_data_is_left_alone():
    kriging = Kriging(XY, np.sin(XY[:, 0] / 150), Variogram(0, [Structure("gaussian", 1, 400)]))
    assert_allclose(kriging.predict(TARGETS).mean, np.sin(TARGETS[:, 0] / 150), atol=1e-3)
    assert not kriging.notes


@everywhere
@pytest.mark.parametrize("variogram", [MODEL, Variogram(0)])
def test_constant_values_give_a_constant_map(neighbours, variogram):
    found = Kriging(XY, np.full(60, 7.0), variogram, neighbours=neighbours).predict(TARGETS)
    assert_allclose(found.mean, 7)
    assert np.isfinite(found.variance).all()


def test_a_nugget_alone_gives_the_mean():
    found = Kriging(XY, VALUES, Variogram(2)).predict(TARGETS)
    assert_allclose(found.mean, VALUES.mean())
    assert_allclose(found.variance, 2 * (1 + 1 / 60))


def test_one_site():
    kriging = Kriging([[0, 0]], [4], MODEL)
    found = kriging.predict([[30, 40]])
    assert (found.mean[0], found.variance[0]) == pytest.approx((4, 2 * MODEL.semivariance(50)))
    assert kriging.leave_one_out().variance[0] == np.inf


@everywhere
def test_a_transect_keeps_the_slope_along_it(neighbours):
    line = np.outer(np.arange(30.0), [8, 6])
    kriging = Kriging(line, line[:, 0], MODEL, trend="linear", neighbours=neighbours)
    assert kriging.predict([[400, 300], [400 - 30, 300 + 40]]).mean == pytest.approx([400, 400])
    assert "one line" in kriging.notes[0]


def test_neighbours_that_share_one_drift_keep_the_slope_of_the_field():
    terrace = (XY[:, 0] > 150).astype(float)
    kriging = Kriging(XY, 5 * terrace, MODEL, drift=terrace, neighbours=4)
    assert kriging.predict([[10, 150]] * 2, drift=[0, 1]).mean == pytest.approx([0, 5], abs=1e-12)


@everywhere
def test_a_covariate_that_repeats_the_variable_adds_nothing(neighbours):
    same = Variogram(
        np.full((2, 2), 0.1), [Structure("exponential", np.ones((2, 2)), 200)], ["a", "b"]
    )
    twin = Covariate("b", XY, VALUES)
    found = Kriging(XY, VALUES, same, covariates=[twin], neighbours=neighbours).predict(TARGETS)
    expected = Kriging(XY, VALUES, MODEL, neighbours=neighbours).predict(TARGETS)
    assert_allclose([found.mean, found.sd], [expected.mean, expected.sd], atol=1e-5)


def test_variables_are_matched_by_name():
    unequal = Variogram(np.diag([1, 3]), TWO.structures, TWO.variables)
    first, second = (
        Kriging(XY, VALUES, model, covariates=[ECA]).predict(TARGETS).mean
        for model in (unequal, unequal.select(1, 0))
    )
    assert_array_equal(first, second)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"xy": XY.T}, r"shape \(2, 60\)"),
        ({"xy": np.empty((0, 2)), "values": []}, "no values"),
        ({"values": np.r_[VALUES[:-1], np.nan]}, "nan in row 60"),
        ({"values": VALUES[1:]}, "each of 60 places"),
        ({"values": ["wet"] * 60}, "not all numbers"),
        ({"error_variance": -1}, "zero or more"),
        ({"drift": [1, 2]}, "each of 60 places"),
        ({"trend": "cubic"}, "Unknown trend"),
        ({"mean": 0, "trend": "linear"}, "known mean"),
        ({"neighbours": 0}, "1 or more"),
        ({"neighbours": "some"}, "1 or more"),
        ({"block": -5}, "above zero"),
        ({"engine": "other"}, "Unknown engine"),
        ({"covariates": [ECA]}, "covariates are: eca"),
        ({"variogram": TWO}, "covariates are: none"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        Kriging(**{"xy": XY, "values": VALUES, "variogram": MODEL} | change)


def test_a_drift_is_needed_at_the_targets_too():
    with pytest.raises(InputError, match="same drift variables"):
        Kriging(XY, VALUES, MODEL, drift=XY[:, 0]).predict(TARGETS)


def test_a_matrix_too_large_for_memory_is_refused():
    xy = np.random.default_rng(0).uniform(0, 1000, (50_000, 2))
    with pytest.raises(InputError, match="20 GB"):
        Kriging(xy, xy[:, 0], MODEL, neighbours="all")
