"""Conditional simulation against kriging's closed forms."""

import numpy as np
import pytest

from fieldscale.errors import InputError
from fieldscale.geostats import Covariate, Structure, Variogram, fit_kriging
from tests.geostats.fields import EXPONENTIAL, draw, joint

COUNT = 3000
XY, Z, PLACES, ECA = draw(joint(0.8), 30, 300)
TARGETS = np.random.default_rng(1).uniform(0, (500, 400), (40, 2))


def assert_reproduces(model, **drift):
    """Within the sampling error of the fields, at each target and on average."""
    found = model.predict(TARGETS, **drift)
    fields = model.simulate(TARGETS, count=COUNT, **drift)
    assert np.all(abs(fields.mean(axis=0) - found.mean) < 4.5 * found.sd / np.sqrt(COUNT))
    ratios = fields.var(axis=0) / found.variance
    assert ratios == pytest.approx(1, abs=0.13)
    assert ratios.mean() == pytest.approx(1, abs=0.03)
    return fields


@pytest.mark.parametrize(
    ("name", "smoothness"),
    [("spherical", None), ("exponential", None), ("gaussian", None), ("matern", 1.5)],
)
def test_every_model_has_the_kriging_mean_and_covariance(name, smoothness):
    variogram = Variogram(0.01, [Structure(name, 1, 300, 60, 0.4, smoothness)])
    model = fit_kriging(XY, Z, variogram=variogram)
    fields, exact = assert_reproduces(model), model.kriging.covariance(TARGETS)
    sd = np.sqrt(exact.diagonal())
    np.testing.assert_allclose(np.corrcoef(fields.T), exact / np.outer(sd, sd), atol=0.08)
    assert fields.mean(axis=1).var() == pytest.approx(exact.mean(), rel=0.1)


@pytest.mark.parametrize(
    "options",
    [
        {"mean": 2.0},
        {"trend": "linear"},
        {"neighbours": 4},
        {"block": 60},
        {"error_variance": np.linspace(0, 1, 30)},
        {"variogram": None},
        {"variogram": Variogram(1.0)},
    ],
    ids=lambda options: next(iter(options)),
)
def test_every_kind_of_kriging(options):
    assert_reproduces(fit_kriging(XY, Z, **{"variogram": EXPONENTIAL} | options))


def test_drift_and_replicates():
    xy, z = np.vstack([XY, XY]), np.append(Z, Z + 0.3)
    nugget = Variogram(1.0, EXPONENTIAL.structures)
    model = fit_kriging(xy, z, variogram=nugget, drift=np.sin(xy[:, 0] / 99))
    assert_reproduces(model, drift=np.sin(TARGETS[:, 0] / 99))


def test_logarithms():
    variogram = Variogram(0.01, [Structure("exponential", 0.09, 250)])
    assert_reproduces(fit_kriging(XY, np.exp(0.3 * Z), variogram=variogram, log=True))


def test_cokriging_gives_the_error_of_the_field_mean():
    model = fit_kriging(XY, Z, variogram=joint(0.8), covariates=[Covariate("eca", PLACES, ECA)])
    exact = model.kriging.covariance(TARGETS).mean()
    assert assert_reproduces(model).mean(axis=1).var() == pytest.approx(exact, rel=0.1)


def test_fields_honour_the_sites_and_follow_the_seed_alone():
    model, turned = (fit_kriging(XY[::s], Z[::s], variogram=EXPONENTIAL) for s in (1, -1))
    np.testing.assert_allclose(model.simulate(XY, count=3), [Z] * 3, atol=1e-4)
    fields = model.simulate(TARGETS, count=3, seed=5)
    np.testing.assert_array_equal(fields, turned.simulate(TARGETS, count=3, seed=5))
    assert not np.allclose(fields, model.simulate(TARGETS, count=3, seed=6))
    with pytest.raises(InputError, match="count of 1"):
        model.simulate(TARGETS, count=0)
