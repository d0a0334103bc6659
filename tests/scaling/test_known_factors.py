"""Every method on noisy synthetic surveys."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fieldscale as fs
from fieldscale.scaling.registry import CURVE_METHODS
from fieldscale.scaling.scaler import scale
from fieldscale.soil import reference_from_parameters
from tests.scaling.surveys import CASES, errors_over_surveys, hydraulic, retention, unlike


@pytest.mark.parametrize("case", CASES)
def test_errors_are_small_and_cover_the_truth_as_they_claim(case):
    for name, (truth, error, claimed) in errors_over_surveys(case, surveys=5).items():
        assert 0.82 < np.mean(np.abs(error) < 1.645 * claimed) < 0.97, name
        assert np.corrcoef(truth, truth + error)[0, 1] > 0.7, name


@pytest.mark.parametrize("case", CASES)
def test_a_result_is_normalised_storable_and_independent_of_row_order(case):
    make, options = CASES[case]
    samples, _ = make(np.random.default_rng(0), 12)
    result = scale(samples, diagnostics=False, **options)
    assert result.fit.converged
    assert result.method == options.get("method", result.method)
    np.testing.assert_allclose(result.sites[list(result.free_factors)].mean(), 1)
    for soil in (result.reference, *result.reference_draws):
        assert reference_from_parameters(json.loads(json.dumps(soil.parameters()))) == soil
    shuffled = scale(samples.sample(frac=1, random_state=0), diagnostics=False, **options)
    assert shuffled.sites.equals(result.sites)


def test_every_method_has_a_case():
    named = {options.get("method", case) for case, (_, options) in CASES.items()}
    assert {name for name, each in CURVE_METHODS.items() if each.compared} <= named


def test_the_draws_cover_the_true_shape_as_they_claim():
    scores = []
    for seed in range(30):
        result = scale(retention(np.random.default_rng(seed), 15)[0], diagnostics=False)
        scores.append((result.reference.n - 1.6) / np.std([d.n for d in result.reference_draws]))
    assert 0.65 < np.sqrt(np.mean(np.square(scores))) < 1.35


@pytest.mark.parametrize(("make", "chosen"), [(hydraulic, "similar"), (unlike, "linear")])
def test_bic_finds_whether_media_are_similar(make, chosen):
    result = scale(make(np.random.default_rng(1))[0], diagnostics=False)
    assert result.method == chosen
    assert set(result.summary()["candidates"]) == {"similar", "linear"}


def test_a_table_whose_ks_breaks_similarity_still_gives_the_scale_factor():
    table = fs.read_samples("data/templates/parameters.csv")
    result = fs.scale(table)
    sites = result.sites
    assert result.method == "linear"
    assert_allclose(result.reference.alpha * sites.scale_factor, table.alpha, rtol=0.15)
    assert_allclose(sites.scale_factor * sites.head_factor, 1)
    assert_allclose(sites.se_ln_scale_factor, sites.se_ln_head_factor)
