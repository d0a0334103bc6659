"""Converted models give the other library's own curves and predictions."""

import pickle

import numpy as np
import pykrige
import pytest
import skgstat
from numpy.testing import assert_allclose

from fieldscale.errors import InputError
from fieldscale.geostats import Covariate, Kriging, Structure, Variogram
from fieldscale.geostats.converters import from_pykrige, from_skgstat, to_pykrige, to_skgstat

RNG = np.random.default_rng(5)
XY, TARGETS = RNG.uniform(0, 500, (50, 2)), RNG.uniform(0, 500, (20, 2))
VALUES = np.sin(XY[:, 0] / 70) + np.cos(XY[:, 1] / 110) + RNG.normal(0, 0.3, 50)
LAGS = np.linspace(1, 400, 30)
TILT = {"azimuth": 60, "ratio": 0.4}
MODELS = {
    "spherical": Variogram(0.7, [Structure("spherical", 0.6, 250, **TILT)]),
    "exponential": Variogram(0.7, [Structure("exponential", 0.6, 250, **TILT)]),
    "gaussian": Variogram(0.7, [Structure("gaussian", 0.6, 250, **TILT)]),
    "matern": Variogram(0.7, [Structure("matern", 0.6, 250, smoothness=0.8, **TILT)]),
    "nested": Variogram(
        0.7, [Structure("gaussian", 0.2, 80, **TILT), Structure("spherical", 0.6, 300, **TILT)]
    ),
    "isotropic": Variogram(0.7, [Structure("gaussian", 0.6, 250)]),
    "nugget": Variogram(0.7),
}
TWO = Variogram(np.eye(2), [], ["z", "eca"])


def assert_same_model(found, expected):
    assert_allclose(found.covariance(XY, XY), expected.covariance(XY, XY), atol=1e-12)


def assert_same_map(theirs, variogram):
    ours = Kriging(XY, VALUES, variogram).predict(TARGETS)
    assert_allclose(theirs.execute("points", *TARGETS.T), [ours.mean, ours.variance], atol=1e-9)


@pytest.mark.parametrize("name", MODELS)
def test_pykrige_there_and_back(name):
    theirs = pykrige.OrdinaryKriging(*XY.T, VALUES, **to_pykrige(MODELS[name]))
    assert_same_map(theirs, MODELS[name])
    assert_same_model(from_pykrige(theirs), MODELS[name])


@pytest.mark.parametrize("scaling", [0.5, 1, 3])
def test_a_model_that_pykrige_fitted(scaling):
    theirs = pykrige.OrdinaryKriging(
        *XY.T, VALUES, "exponential", anisotropy_angle=25, anisotropy_scaling=scaling
    )
    assert_same_map(theirs, from_pykrige(theirs))


@pytest.mark.parametrize("name", MODELS)
def test_skgstat_there_and_back(name):
    model = MODELS[name]
    along, across = to_skgstat(model, XY, VALUES), to_skgstat(model, XY, VALUES, azimuth=150)
    assert_allclose(along.fitted_model(LAGS), model.semivariance(LAGS, azimuth=60), rtol=1e-12)
    assert_allclose(across.fitted_model(LAGS), model.semivariance(LAGS, azimuth=150), rtol=1e-12)
    if name in ("isotropic", "nugget"):
        assert_same_model(from_skgstat(along), model)
    else:
        assert_same_model(from_skgstat(along, across=across), model)
        assert_same_model(from_skgstat(across, across=along), model)


def test_skgstat_looks_along_the_long_axis():
    across_the_axis = XY @ (np.sin(np.radians(150)), np.cos(np.radians(150)))
    along, across = (
        to_skgstat(MODELS["spherical"], XY, across_the_axis, azimuth=azimuth, tolerance=20)
        for azimuth in (None, 150)
    )
    assert np.nanmean(along.experimental) < 0.05 * np.nanmean(across.experimental)


@pytest.mark.parametrize("model", ["gaussian", "matern", "spherical+exponential"])
@pytest.mark.parametrize("nugget", [True, False])
def test_a_model_that_skgstat_fitted(model, nugget):
    theirs = skgstat.Variogram(XY, VALUES, model=model, use_nugget=nugget, maxlag=300)
    assert_allclose(from_skgstat(theirs).semivariance(LAGS), theirs.fitted_model(LAGS), rtol=1e-9)


def test_what_cannot_be_converted():
    crossed = [Structure("spherical", 1, 100), Structure("spherical", 1, 300, **TILT)]
    with pytest.raises(InputError, match="one anisotropy"):
        to_pykrige(Variogram(0, crossed))
    with pytest.raises(InputError, match="several variables"):
        to_pykrige(TWO)
    with pytest.raises(InputError, match="PyKrige's linear model"):
        from_pykrige(pykrige.OrdinaryKriging(*XY.T, VALUES))
    with pytest.raises(InputError, match="degrees"):
        from_pykrige(pykrige.OrdinaryKriging(*XY.T / 99, VALUES, coordinates_type="geographic"))
    plain = to_skgstat(MODELS["isotropic"], XY, VALUES)
    with pytest.raises(InputError, match="differ by 90"):
        from_skgstat(plain, across=plain)


class TestPykrigeEngine:
    @pytest.mark.parametrize(
        ("name", "options"),
        [
            ("spherical", {}),
            ("nugget", {}),
            ("isotropic", {"neighbours": 8}),
            ("nested", {"trend": "linear"}),
            ("matern", {"drift": np.sin(XY[:, 0] / 40)}),
            ("gaussian", {"error_variance": np.linspace(0, 1, 50)}),
        ],
    )
    @pytest.mark.parametrize("replicates", [0, 3])
    def test_agrees_with_ours(self, name, options, replicates):
        xy = np.vstack([XY[:replicates] * 0 + XY[5], XY[replicates:]])
        targets = np.vstack([TARGETS, xy[:7]])
        drift = np.sin(targets[:, 0] / 40) if "drift" in options else None
        ours, theirs = (
            Kriging(xy, VALUES, MODELS[name], engine=engine, **options)
            for engine in ("fieldscale", "pykrige")
        )
        theirs = pickle.loads(pickle.dumps(theirs))
        for rows in (slice(None), slice(1)):
            at = {"xy": targets[rows], "drift": None if drift is None else drift[rows]}
            found, expected = theirs.predict(**at), ours.predict(**at)
            assert_allclose(found.mean, expected.mean, atol=1e-10)
            assert_allclose(found.variance, expected.variance, atol=1e-10)

    def test_the_numbers_are_pykriges(self, monkeypatch):
        kriging = Kriging(XY, VALUES, MODELS["spherical"], engine="pykrige")
        monkeypatch.setattr(pykrige.OrdinaryKriging, "execute", lambda *_: np.zeros((2, 20)))
        assert_allclose(kriging.predict(TARGETS).mean, VALUES.mean())

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"block": 10}, "block kriging"),
            ({"mean": 0}, "known mean"),
            ({"neighbours": 1}, "single site"),
            ({"neighbours": 8, "trend": "linear"}, "local search"),
            ({"variogram": TWO, "covariates": [Covariate("eca", XY, VALUES)]}, "co-kriging"),
        ],
    )
    def test_says_what_it_cannot_do(self, options, message):
        with pytest.raises(InputError, match=message):
            Kriging(XY, VALUES, engine="pykrige", **{"variogram": MODELS["spherical"]} | options)
