"""Surveys as they come: sparse, faulty, or of the wrong kind."""

import json

import numpy as np
import pandas as pd
import pytest

from fieldscale.errors import InputError
from fieldscale.scaling.scaler import scale
from tests.scaling import surveys
from tests.scaling.surveys import CASES, LOAM, SUCTIONS, long_form

pytestmark = pytest.mark.filterwarnings("error")

DAMAGE = {
    "one site": lambda samples: samples[samples.site == "S000000"],
    "most readings lost": lambda samples: samples.sample(frac=0.45, random_state=1),
    "every reading twice": lambda samples: pd.concat([samples, samples]),
    "identical sites": lambda samples: pd.concat(
        samples[samples.site == "S000000"].assign(site=name) for name in "abcde"
    ),
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("case", [c for c in CASES if not c.startswith(("retention", "ahmed B"))])
def test_every_method_gives_finite_factors(case, damage):
    make, options = CASES[case]
    result = scale(
        DAMAGE[damage](make(np.random.default_rng(3), 8)[0]), diagnostics=False, **options
    )
    assert np.isfinite(np.log(result.sites[list(result.free_factors)])).all(axis=None)
    assert np.isfinite(result.log_covariance).all()
    json.dumps(result.summary(), allow_nan=False)


@pytest.fixture
def cores():
    return surveys.retention(np.random.default_rng(0), 15)[0]


@pytest.mark.parametrize(
    ("theta", "reason"),
    [
        (np.zeros(10), "does not change"),
        (np.random.default_rng(0).normal(0.3, 0.003, 10), "does not change"),
        (LOAM.theta(-SUCTIONS)[::-1], "rises with suction"),
        (np.append(0.4, np.full(9, np.nan)), "fewer than 2"),
    ],
)
def test_an_impossible_curve_is_named_and_changes_nothing(cores, theta, reason):
    odd = pd.DataFrame({"site": "odd", "head": -SUCTIONS, "theta": theta})
    result = scale(pd.concat([cores, odd]), diagnostics=False)
    assert result.sites.equals(scale(cores, diagnostics=False).sites)
    assert any(reason in note and "odd" in note for note in result.notes)


def test_a_site_read_only_when_wet_is_flagged_and_not_wild(cores):
    wet = pd.DataFrame({"site": "wet", "head": [0, -0.5, -1], "theta": [0.421, 0.419, 0.42]})
    site = scale(pd.concat([cores, wet]), diagnostics=False).sites.iloc[-1]
    assert "poorly fixed" in site["flags"]
    assert abs(np.log(site.scale_factor)) < 1 < site.se_ln_scale_factor


def test_a_noisy_site_gets_a_larger_error(cores):
    cores.loc[:9, "theta"] += np.random.default_rng(0).normal(0, 0.04, 10)
    sites = scale(cores, diagnostics=False).sites
    assert "poor fit" in sites["flags"][0]
    assert sites.se_ln_scale_factor[0] > 2 * sites.se_ln_scale_factor[1:].max()


def test_conductivity_that_is_not_positive_is_counted():
    samples, _ = surveys.hydraulic(np.random.default_rng(0), 8)
    samples.loc[samples.index[-2:], "k"] = 0, -1
    assert "Left out 2 readings with K ≤ 0." in scale(samples, diagnostics=False).notes


def test_a_site_with_only_conductivity_is_flagged():
    samples, _ = surveys.hydraulic(np.random.default_rng(0), 8)
    samples.loc[:9, "theta"] = 0
    flags = scale(samples, diagnostics=False).sites["flags"]
    assert flags.str.contains("no retention").tolist() == [True] + [False] * 7


def test_a_given_theta_s_is_kept(cores):
    result = scale(cores.assign(theta_s=0.42), diagnostics=False)
    assert result.reference.theta_s == pytest.approx(0.42)
    assert result.free_factors == ("scale_factor",)


def test_ks_is_assumed_only_when_asked(cores):
    assert scale(cores, diagnostics=False).reference.ks is None
    result = scale(cores, ks=25, diagnostics=False)
    assert result.reference.ks == pytest.approx(25)
    assert any("assumed" in note for note in result.notes)


@pytest.mark.parametrize("method", [None, "linear", "vogel", "ahmed"])
def test_a_table_of_similar_soils_is_scaled_exactly(method):
    alpha = np.array([[0.5], [0.8], [1.1], [1.6]])
    table = long_form(theta_r=0.07, theta_s=0.42, alpha=0.02 * alpha, n=1.6, ks=20 * alpha**2)
    result = scale(table, method=method, diagnostics=False)
    soil, sites = result.reference, result.sites
    np.testing.assert_allclose(soil.alpha / sites.head_factor, table.alpha, rtol=1e-3)
    np.testing.assert_allclose(soil.ks * sites.conductivity_factor, table.ks, rtol=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "infiltration"}, r"needs the columns time \+ infiltration"),
        ({"method": "drainage"}, r"needs the columns time \+ depth \+ theta"),
        ({"method": "ahmed", "case": "B"}, "needs the column k or ks"),
        ({"method": "warrick", "degree": 1}, "from 2 to 7"),
        ({"method": "miller"}, "Unknown scaling method"),
        ({"model": "gardner"}, "Unknown soil model"),
        ({"share": 0.5}, "no option share"),
        ({"ks": -1}, "positive"),
        ({"sample_depth": 30}, "needs a depth column"),
    ],
)
def test_a_refusal_says_what_is_needed(cores, options, message):
    with pytest.raises(InputError, match=message):
        scale(cores, **options)
