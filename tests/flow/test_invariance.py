from dataclasses import replace

import numpy as np
import pytest

from fieldscale.errors import InputError
from fieldscale.flow import FlowCase, FlowScale, Flux, Head, Layer, solve_richards
from fieldscale.soil import BrooksCorey
from tests.flow.soils import EVERY_MODEL, LOAM, POWER_LAW

# The chapter's exponents for POWER_LAW: h ∝ θ^−m, D ∝ θ^n.
M, N = 1 / 0.4, 2 + 1 / 0.4


def assert_same(scaled, direct):
    largest = np.abs([direct.inflow, direct.outflow]).max()
    for name in ("inflow", "outflow", "storage", "runoff"):
        np.testing.assert_allclose(
            getattr(scaled, name), getattr(direct, name), atol=1e-3 * largest
        )
    np.testing.assert_allclose(scaled.times, direct.times)
    np.testing.assert_allclose(scaled.depths, direct.depths)
    np.testing.assert_allclose(scaled.theta, direct.theta, atol=5e-4)
    np.testing.assert_allclose(scaled.head, direct.head, rtol=0.02, atol=0.1)


def in_units(scale, *, soil, top, depth, head, times):
    """A true case whose depth, initial head and times are given in the units of `scale`."""
    return FlowCase(
        soil=soil,
        top=top,
        depth=depth * scale.length,
        initial_head=head * scale.length,
        times=np.array(times) * scale.time,
    )


def assert_one_run_serves_both(first, second):
    (scale, case), (other_scale, other) = first, second
    reduced = solve_richards(scale.reduce(case), cells=100)
    assert_same(other_scale.restore(reduced, other), solve_richards(other, cells=100))


def test_vogels_factors_turn_any_case_into_one_of_the_reference():
    scale = FlowScale(length=2.5, flux=0.3, water=0.8)
    case = FlowCase(
        soil=LOAM.scaled(head_factor=2.5, conductivity_factor=0.3, water_factor=0.8),
        depth=90,
        layers=[Layer(), Layer(40, conductivity_factor=0.5, water_factor=1.1)],
        initial_head=[-300, -50, -20],
        initial_depths=[0, 30, 90],
        top=[Flux([10, 40], times=[0, 0.3]), Flux(-2, min_head=-2000, start=0.3)],
        bottom=Head(-10, resistance=3),
        times=[0.3, 2, 10],
        output_depths=[5, 45, 80],
    )
    reduced = scale.reduce(case)
    assert (reduced.soil.alpha, reduced.soil.ks) == pytest.approx((LOAM.alpha, LOAM.ks))
    direct = solve_richards(case, cells=100)
    assert_same(scale.restore(solve_richards(reduced, cells=100), case), direct)
    assert len(direct.notes) == 2


def test_the_exponents_are_those_of_equations_8_29_to_8_31():
    by_flux, by_crust = FlowScale.by_flux(POWER_LAW, np.e), FlowScale.by_crust(POWER_LAW, np.e)
    np.testing.assert_allclose(
        np.log([by_flux.time, by_flux.length, by_flux.water]),
        np.array([-2 * M - N, -M, 1]) / (M + N + 1),
    )
    np.testing.assert_allclose(
        np.log([by_crust.time, by_crust.length, by_crust.water]),
        np.array([2 * M + N, M, -1]) / (2 * M + N + 1),
    )


def test_one_run_serves_every_surface_flux():
    def problem(flux):
        scale = FlowScale.by_flux(POWER_LAW, flux)
        sizes = {"depth": 100, "head": -2000, "times": [2, 8, 20]}
        return scale, in_units(scale, soil=POWER_LAW, top=Flux(flux), **sizes)

    assert_one_run_serves_both(problem(1.2), problem(6))


def test_one_run_serves_every_crust():
    def problem(resistance):
        scale = FlowScale.by_crust(POWER_LAW, resistance)
        sizes = {"depth": 60, "head": -1000, "times": [0.05, 0.2, 0.6]}
        return scale, in_units(scale, soil=POWER_LAW, top=Head(0, resistance=resistance), **sizes)

    assert_one_run_serves_both(problem(5), problem(80))


def test_warrick_and_hussens_form_serves_other_soils_and_surface_water_contents():
    def problem(soil, theta):
        scale = FlowScale.warrick_hussen(soil, theta)
        top = Head(float(soil.head(theta)))
        return scale, in_units(scale, soil=soil, top=top, depth=4, head=-30, times=[0.4, 0.8])

    other = BrooksCorey(theta_r=0.1, theta_s=0.52, air_entry=45, pore_index=0.4, ks=64)
    assert_one_run_serves_both(problem(POWER_LAW, 0.45), problem(other, 0.9 * 0.52))
    saturated = FlowScale.warrick_hussen(other)
    assert (saturated.length, saturated.time) == pytest.approx((45, 0.42 * 45 / 64))


def test_what_does_not_scale_is_refused():
    case = FlowCase(soil=LOAM, depth=10, initial_head=-9, times=[1], top=Flux(1, max_ponding=2))
    for attempt, message in [
        (lambda: FlowScale.by_flux(LOAM, 1), "BrooksCorey"),
        (lambda: FlowScale.by_crust(POWER_LAW, 0), "resistance must be above 0"),
        (lambda: FlowScale.warrick_hussen(POWER_LAW, 0.5), "not above theta_s"),
        (lambda: FlowScale(length=-1), "above 0"),
        (lambda: FlowScale(water=0.5).reduce(case), "pond"),
        (lambda: FlowScale().reduce(replace(case, soil=EVERY_MODEL["millington-quirk"])), "form"),
    ]:
        with pytest.raises(InputError, match=message):
            attempt()
