import numpy as np
import pytest
from scipy.integrate import solve_ivp

from fieldscale.errors import InputError
from fieldscale.flow.unit_gradient import unit_gradient_drainage
from fieldscale.soil import (
    BrooksCorey,
    Exponential,
    ExponentialConductivity,
    Kosugi,
    VanGenuchten,
    with_millington_quirk,
)
from tests.flow.soils import LOAM

SOILS = [
    LOAM,
    VanGenuchten(theta_r=0.068, theta_s=0.38, alpha=0.008, n=1.03, ks=4.8),
    VanGenuchten(theta_r=0.045, theta_s=0.43, alpha=0.145, n=8, ks=712.8),
    Kosugi(theta_r=0.05, theta_s=0.45, median_suction=300, sigma=3.5, ks=50),
    Exponential(theta_s=0.42, a=114, b=4.93, ks=12.7),
    with_millington_quirk(LOAM),
    with_millington_quirk(LOAM, theta_dry=0.15, theta_full=0.41),
]


def test_soil_hydrology_problem_8b():
    soil = ExponentialConductivity(ks=31.9, beta=61.1, theta_s=0.4)
    _, flux = unit_gradient_drainage(soil, depth=180, times=[1, 10])
    assert flux == pytest.approx([2.6969, 0.29190], rel=2e-5)


def test_power_law_matches_its_closed_form_over_fourteen_decades():
    soil = BrooksCorey(theta_r=0.05, theta_s=0.4, air_entry=20, pore_index=0.5, ks=30)
    times = np.logspace(-7, 7, 57)
    log_saturation = -np.log1p(6 * 30 * times / (0.35 * 100)) / 6
    seepage, flux = unit_gradient_drainage(soil, depth=100, times=times)
    assert seepage == pytest.approx(-35 * np.expm1(log_saturation), rel=1e-7)
    assert flux == pytest.approx(30 * np.exp(7 * log_saturation), rel=1e-7)


def test_the_integral_agrees_with_the_closed_form_for_an_exponential_soil():
    times = np.logspace(-4, 3, 15)
    whole = Exponential(theta_s=0.42, a=114, b=4.93, ks=12.7, k_slope=13)
    closed = ExponentialConductivity(ks=12.7, beta=13 / 0.42, theta_s=0.42)
    np.testing.assert_allclose(
        unit_gradient_drainage(whole, depth=120, times=times),
        unit_gradient_drainage(closed, depth=120, times=times),
        rtol=1e-7,
    )


@pytest.mark.parametrize("soil", SOILS)
def test_agrees_with_stepping_the_balance_through_time(soil):
    times = np.array([0.1, 1, 5, 30])
    stepped = solve_ivp(
        lambda _, lost: soil.conductivity_at(soil.theta_s - lost / 100),
        (0, 30), [0.0], t_eval=times, rtol=1e-9, atol=1e-11,
    )  # fmt: skip
    seepage, _ = unit_gradient_drainage(soil, depth=100, times=times)
    assert seepage == pytest.approx(stepped.y[0], rel=1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("soil", SOILS)
def test_starts_at_ks_and_never_drains_more_than_the_soil_holds(soil):
    seepage, flux = unit_gradient_drainage(soil, depth=100, times=[0, *np.logspace(-16, 16, 321)])
    assert (seepage[0], flux[0]) == (0, pytest.approx(soil.ks))
    assert np.all(np.diff(seepage) >= 0) and np.all(np.diff(flux) <= 0) and np.all(flux > 0)
    assert seepage[-1] <= 100 * (soil.theta_s - soil.theta_r)


@pytest.mark.parametrize(("depth", "time"), [(0, 1), (100, -1), (100, np.nan)])
def test_impossible_depth_or_time_is_refused(depth, time):
    with pytest.raises(InputError):
        unit_gradient_drainage(LOAM, depth=depth, times=[time])
