"""The engine against results of R gstat 2.1."""

import json

import numpy as np
import pandas as pd
import pytest

from fieldscale.geostats.kriging import Covariate, Kriging
from fieldscale.geostats.variogram import Variogram

OPTIONS = {
    "spherical": {},
    "exponential": {},
    "gaussian": {},
    "matern": {},
    "anisotropic": {},
    "nested": {},
    "nearest_16": {"neighbours": 16},
    "simple": {"mean": 0},
    "linear_trend": {"trend": "linear"},
    "external_drift": {},
    "site_error": {},
    "block_30": {"block": 30},
    "cokriging": {"neighbours": "all"},
    "leave_one_out": {},
}


def test_every_case_is_covered(reference):
    assert set(json.loads((reference / "kriging" / "cases.json").read_text())) == set(OPTIONS)


@pytest.mark.parametrize("case", OPTIONS)
def test_matches_gstat(reference, case):
    folder = reference / "kriging"
    points, targets, survey, expected = (
        pd.read_csv(folder / f"{name}.csv")
        for name in ("points", "targets", "covariate", "expected")
    )
    content = json.loads((folder / "cases.json").read_text())[case]["variogram"]
    with_drift = case == "external_drift"
    kriging = Kriging(
        points[["x", "y"]],
        points.z,
        Variogram.from_dict(content),
        drift=points.eca if with_drift else None,
        error_variance=points.error_variance if case == "site_error" else None,
        covariates=[Covariate("eca", survey[["x", "y"]], survey.eca)] * (case == "cokriging"),
        **OPTIONS[case],
    )
    if case == "leave_one_out":
        found = kriging.leave_one_out()
    else:
        found = kriging.predict(targets[["x", "y"]], drift=targets.eca if with_drift else None)

    expected = expected[expected.case == case]
    if case == "linear_trend":
        # With raw UTM coordinates in its trend, gstat loses seven digits to rounding.
        # The second file is its result for the same case with the coordinates centred.
        np.testing.assert_allclose(found.mean, expected["mean"], atol=2e-7, rtol=0)
        np.testing.assert_allclose(found.variance, expected.variance, atol=2e-7, rtol=0)
        expected = pd.read_csv(folder / "linear_trend_centred.csv")
    tolerance = 1e-3 if case == "block_30" else 1e-8
    np.testing.assert_allclose(found.mean, expected["mean"], rtol=tolerance)
    np.testing.assert_allclose(found.variance, expected.variance, rtol=tolerance)
