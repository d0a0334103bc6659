"""The figures of Simmons and others (1979) and Ahmed (2018) that follow from their own tables."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fieldscale import scale
from fieldscale.errors import InputError
from fieldscale.scaling import simmons
from fieldscale.scaling.simmons import FactorSet
from fieldscale.soil import Exponential, VanGenuchten
from tests.conftest import ROOT


def table(number):
    path = ROOT / "data" / "published" / f"simmons-1979-table-{number}.csv"
    return pd.read_csv(path).query("depth_cm >= 60")


def test_simmons_table_2():
    found = FactorSet.of(table(2).k0_cm_day)
    assert found.scale_mean == pytest.approx(3.79, abs=0.005)
    assert_allclose(found.factors, table(2).omega, atol=0.002)


def test_simmons_table_3():
    mean, sd = simmons.arithmetic_mean(table(2).k0_cm_day, table(2).sd_ln_k)
    assert_allclose(mean, table(3).k0_cm_day, atol=0.01)
    assert_allclose(sd, table(3).sd_k0_cm_day, atol=0.01)
    assert FactorSet.of(mean).scale_mean == pytest.approx(5.53, abs=0.005)
    assert_allclose(FactorSet.of(mean).factors, table(3).omega, atol=0.001)


def test_simmons_table_4():
    found = simmons.in_water_content(table(3).k0_cm_day, table(1).theta_0, b=13)
    assert found.slope == pytest.approx(31.6, abs=0.05)
    assert found.state == pytest.approx(0.411, abs=0.0005)
    assert found.scales.scale_mean == pytest.approx(6.16, abs=0.005)
    assert_allclose(found.scales.factors, table(4).omega, atol=0.002)


def test_simmons_table_9():
    flux = simmons.at_common_state(table(9).j0_cm_day, table(1).theta_0, slope=50, common=0.408)
    assert_allclose(np.sqrt(flux.scales.values / 5.29), table(9).omega, rtol=0.003)


def test_simmons_figure_9():
    every_depth = pd.read_csv(ROOT / "data" / "published" / "simmons-1979-table-9.csv")
    deep = FactorSet(every_depth.omega.to_numpy(), 5.29).subset(every_depth.depth_cm >= 60)
    flux = simmons.at_common_state(deep.values, 0.408, slope=50, common=0.411).scales
    line = FactorSet(table(4).omega.to_numpy(), 6.16).regressed_on(flux)
    found = line.slope, line.slope_error, line.error, line.r
    assert found == pytest.approx((0.998, 0.024, 0.115, 0.995), abs=0.0005)
    assert flux.scale_mean == pytest.approx(9.40, abs=0.005)


@pytest.fixture
def ahmed_appendix():
    rows = pd.read_csv(ROOT / "data" / "published" / "ahmed-2018-appendix-1.csv")
    return rows.assign(alpha=rows.alpha_per_m / 100, ks=rows.ks_cm_day)


@pytest.mark.parametrize(
    ("case", "n", "curve", "expected"),
    [("A", 1.29, "head", (7.546, 0.175, 0.983)), ("B", 1.17, "ln_k", (1.655, 0.166, 0.976))],
)
def test_ahmed_appendix_1_against_table_1(ahmed_appendix, case, n, curve, expected):
    mean = VanGenuchten(theta_r=0.14, theta_s=0.41, alpha=0.01086, n=n, ks=59)
    result = scale(ahmed_appendix, method="ahmed", case=case, reference=mean, diagnostics=False)
    assert tuple(result.fit.details["weighted"][curve].values()) == pytest.approx(
        expected, abs=5e-4
    )


def test_ahmed_share_trades_conductivity_for_head(ahmed_appendix):
    mean = VanGenuchten(theta_r=0.14, theta_s=0.41, alpha=0.01086, n=1.29, ks=40)
    fits = [
        scale(ahmed_appendix, method="ahmed", share=share, reference=mean, diagnostics=False).fit
        for share in (0, 0.5, 0.9, 1)
    ]
    head, k = (
        [fit.details["weighted"][name]["sum_of_squares_after"] for fit in fits]
        for name in ("head", "ln_k")
    )
    assert (np.diff(head) < 0).all()
    assert (np.diff(k) > 0).all()


def test_conductivity_in_true_saturation_is_unchanged_at_the_common_state():
    k0, theta_0, porosity = np.array([[3, 8, 5], [0.40, 0.42, 0.38], [0.45, 0.44, 0.46]])
    found = simmons.in_true_saturation(k0, theta_0, porosity, b=13)
    own = k0 * np.exp(13 * (found.state * porosity / theta_0 - 1))
    assert_allclose(found.scales.values, own)


def test_retention_in_true_saturation_keeps_each_curve_where_it_was_measured():
    a, theta_0, porosity = np.array([[90, 140], [0.40, 0.42], [0.41, 0.4305]])
    found = simmons.retention_in_true_saturation(a, theta_0, porosity, b=4.93)
    for i, moved in enumerate(found.scales.values):
        before = Exponential(theta_s=theta_0[i], a=a[i], b=4.93)
        after = Exponential(theta_s=porosity[i], a=moved, b=found.slope)
        assert after.head(0.25) == pytest.approx(before.head(0.25), rel=0.03)


def test_extension_matches_the_means_and_carries_the_error():
    measured = FactorSet.of([2.0, 4, 9])
    field = measured.extended_to([1, 2, 3, 4], alike=[0, 1])
    assert field.values[:2].mean() == pytest.approx(5)
    assert field.value_errors[:2].mean() == pytest.approx(np.std([2, 4, 9], ddof=1) / 3**0.5)
    assert_allclose(field.values / field.values[0], [1, 4, 9, 16])


def test_values_must_be_positive():
    with pytest.raises(InputError, match="positive"):
        FactorSet.of([1, 0])
