from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fieldscale.report.charts.scaling import distribution_charts, scaling_charts
from fieldscale.report.charts.svg import Frame
from fieldscale.scaling import factor_distribution
from fieldscale.scaling.scaler import scale
from tests.scaling.surveys import CASES, LOAM, retention, unlike


def test_one_shape_is_accepted_and_two_are_not():
    rng = np.random.default_rng(0)
    loam, sand = (retention(rng, 10, soil=replace(LOAM, n=n))[0] for n in (1.6, 3))
    alike = scale(loam).summary()
    assert alike["common_shape_test"]["p_value"] > 0.01
    agreement = alike["agreement"]["theta(head)"]
    assert agreement["reduction"] > 0.9
    assert (agreement["r"], agreement["slope"]) == pytest.approx((1, 1), abs=0.005)
    mixed = scale(pd.concat([loam, sand.assign(site=sand.site + "b")]))
    assert mixed.summary()["common_shape_test"]["p_value"] < 1e-6
    assert any("differ in shape" in note for note in mixed.notes)


def test_the_comparison_names_a_method_that_fits_far_better():
    result = scale(unlike(np.random.default_rng(0), 8)[0], method="ahmed", case="B")
    compared = {row["method"] for row in result.summary()["comparison"]}
    assert compared == {"similar", "linear", "warrick", "ahmed", "vogel"}
    assert any(note.startswith("`method='linear'`") for note in result.notes)


def test_the_candidates_likelihoods_are_those_of_direct_fits():
    values = np.random.default_rng(0).gamma(3, 1 / 3, 200)
    positive = {
        "lognormal": stats.lognorm,
        "gamma": stats.gamma,
        "log-logistic": stats.fisk,
        "weibull": stats.weibull_min,
        "frechet": stats.invweibull,
    }
    expected = {name: d.nnlf(d.fit(values, floc=0), values) for name, d in positive.items()}
    for name, d in {"normal": stats.norm, "gumbel": stats.gumbel_r}.items():
        expected[name] = d.nnlf(d.fit(values), values)
    aic = {name: 2 * value + 4 for name, value in expected.items()}
    assert factor_distribution(values).aic == pytest.approx(aic, abs=0.05)


@pytest.mark.parametrize("count", [3, 8, 60, 2000])
@pytest.mark.parametrize("spread", [1e-4, 0.3, 4.0])
def test_the_likelihoods_match_scipys_on_narrow_wide_and_wild_factors(count, spread):
    logs = spread * np.random.default_rng(count).standard_t(3, count).clip(-8, 8)
    aic, scores = factor_distribution(np.exp(logs)).aic, logs / spread
    families = {
        "log-logistic": stats.logistic,
        "weibull": stats.gumbel_l,
        "frechet": stats.gumbel_r,
    }
    for name, family in families.items():
        cost = family.nnlf(family.fit(scores), scores) + count * np.log(spread) + logs.sum()
        assert aic[name] == pytest.approx(2 * cost + 4, abs=1e-4), name
    gamma = stats.gamma.nnlf(stats.gamma.fit(np.exp(logs), floc=0), np.exp(logs))
    assert aic["gamma"] == pytest.approx(2 * gamma + 4, abs=0.01)
    assert np.isfinite(aic["gumbel"])


def test_lognormality_is_rejected_as_often_as_claimed():
    rng = np.random.default_rng(0)
    p_values = [factor_distribution(rng.lognormal(0, 0.5, 40)).p_value for _ in range(300)]
    assert 0.06 < np.mean(np.less(p_values, 0.1)) < 0.14
    assert factor_distribution(rng.uniform(0.05, 2, 100)).p_value < 0.001


@pytest.mark.parametrize("case", ["linear", "exponential K", "drainage", "infiltration"])
def test_scaled_curves_coalesce_and_are_drawn(case):
    make, options = CASES[case]
    result = scale(make(np.random.default_rng(0), 10)[0], diagnostics=False, **options)
    for curves in result.curves:
        order = np.argsort(curves.scaled_x)
        steps = np.diff(curves.reference_y[order])
        assert (steps >= -1e-9).all() or (steps <= 1e-9).all()
    charts = scaling_charts(result)
    assert len(charts) == 2 * len(result.curves)
    assert not any("nan" in Frame(chart).svg().split('role="img"')[1] for chart in charts)
    assert len(distribution_charts(result)) == len(result.free_factors)


def test_factors_that_differ_only_by_rounding_have_a_distribution():
    aic = factor_distribution([1, 1 + 2e-9, 1 - 1e-9, 1 + 1e-9]).aic
    assert aic["gamma"] == pytest.approx(aic["normal"])


def test_factors_one_bit_apart_have_a_distribution():
    assert np.isfinite(list(factor_distribution([1, 1, 1 + 2**-52]).aic.values())).all()
