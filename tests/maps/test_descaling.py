from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.stats import norm, qmc

from fieldscale.flow.drainage_series import richards_drainage
from fieldscale.maps.descaling.cumulants import nearly_normal
from fieldscale.maps.descaling.normal import COLUMNS, ROWS
from fieldscale.maps.descaling.references import References
from fieldscale.maps.descaling.seepage import Span
from fieldscale.maps.descaling.surface import Surface
from fieldscale.sites.drainage import Drainage
from fieldscale.sites.quantities.table import named
from fieldscale.soil import (
    BrooksCorey,
    DrainageCurve,
    ExponentialConductivity,
    PhilipCurve,
    VanGenuchten,
)
from fieldscale.spatial.joint import JointEstimate
from fieldscale.spatial.model import BAND_LEVELS
from tests.experiments.drainage_field import SOIL as SAND
from tests.flow.soils import LOAM

COREY = BrooksCorey(theta_r=0.03, theta_s=0.46, air_entry=40, pore_index=0.4, ks=32)
THREE = ("head_factor", "conductivity_factor", "water_factor")
NORMALS = norm.ppf(qmc.Sobol(3, seed=1).random(2**17))


def topic_of(name, soil, drainage=None):
    return replace(named(name), drainage=(drainage or Drainage()).settled_for(soil))


def references_of(*soils, free=THREE, draws=()):
    return References(
        soils=soils,
        draws=(draws,) * len(soils),
        shares=np.full(len(soils), 1 / len(soils)),
        free_factors=free,
        span=Span(head=0, speed=0, head_reach=3.5, speed_reach=7),
    )


def properties(*soils, free=THREE):
    """A function from a map's name to its response."""
    references = references_of(*soils, free=free)
    return lambda name, drainage=None: references.response(topic_of(name, soils[0], drainage))


def estimate(mean, sd, correlation=None, shares=(1.0,)):
    return JointEstimate(
        mean=np.array([mean], float),
        sd=np.array([sd], float),
        correlation=np.eye(len(mean)) if correlation is None else correlation,
        shares=np.array([shares]),
    )


def bands(values):
    return [values.mean(), values.std(), *np.quantile(values, [0.05, 0.5, 0.95])]


def random_case(seed):
    rng = np.random.default_rng(seed)
    correlation = np.corrcoef(rng.normal(size=(3, 5)))
    case = estimate(
        rng.normal(0, [0.4, 0.7, 0.08]), rng.uniform(0.2, 1, 3) * [0.4, 0.8, 0.12], correlation
    )
    return case, case.mean + NORMALS @ np.linalg.cholesky(correlation).T * case.sd


def test_simmons_soil_matches_80_point_gauss_hermite():
    soil = properties(
        ExponentialConductivity(ks=5.29, beta=50, theta_s=0.408), free=("scale_factor",)
    )
    alpha, drainage = estimate([-0.1], [0.5]), Drainage(depth=120)
    for response, expected, last_digit in [
        (soil("conductivity"), (7.1408, 9.3603), 1e-4),
        (soil("seepage_5d", drainage), (5.6489, 2.0876), 1e-4),
        (soil("flux_5d", drainage), (0.41587, 0.05394), 1e-5),
    ]:
        assert response.distribution(alpha)[:2, 0] == pytest.approx(expected, abs=last_digit)


@pytest.mark.parametrize("soil", [LOAM, COREY], ids=["loam", "corey"])
@pytest.mark.parametrize("seed", range(6))
def test_static_maps_match_monte_carlo_of_the_formulas(soil, seed):
    case, draws = random_case(seed)
    head, conductivity, water = np.exp(draws).T
    held = soil.theta(-330 / head)
    made = properties(soil)
    for response, values in [
        (made("conductivity"), soil.ks * conductivity),
        (made("conductivity_100cm"), conductivity * soil.conductivity(-100 / head)),
        (made("field_capacity"), soil.theta_r + water * (held - soil.theta_r)),
        (made("available_water"), water * (held - soil.theta(-15_000 / head))),
    ]:
        assert response.distribution(case)[:, 0] == pytest.approx(bands(values), rel=0.01)


@pytest.mark.parametrize(
    ("soil", "drainage"),
    [
        (LOAM, Drainage()),
        (LOAM, Drainage(flow="unit-gradient")),
        (SAND, Drainage(depth=210, water_table=210)),
    ],
    ids=["richards", "unit-gradient", "water-table"],
)
def test_seepage_and_flux_match_monte_carlo(soil, drainage):
    made = properties(soil)
    responses = [
        made(f"{kind}_{days}d", drainage) for kind in ("seepage", "flux") for days in (1, 30)
    ]
    for seed in range(8):
        case, draws = random_case(seed)
        for response in responses:
            values = response.at(draws, np.ones((len(draws), 1)))
            threshold = np.quantile(values, 0.7)
            rows = response.distribution(case)[:, 0]
            chance = response.distribution(case, levels=(), thresholds=[threshold])[2, 0]
            assert rows == pytest.approx(bands(values), rel=0.01), seed
            assert chance == pytest.approx(0.3, abs=0.01), seed


@pytest.mark.parametrize("soil", [LOAM, COREY, SAND], ids=["loam", "corey", "sand"])
def test_the_series_is_used_only_where_it_matches_monte_carlo(soil):
    made, used = properties(soil), []
    for seed, name in enumerate(["conductivity_30cm", "available_water", "flux_5d"] * 8):
        (case, draws), response = random_case(seed), made(name)
        draws = case.mean + (draws - case.mean) * (0.2 + seed / 24)
        normal = draws @ response.powers.T * [1, response.surfaces[0].table.shape[1] > 1, 1]
        rows, holds = nearly_normal(
            response.surfaces[0],
            normal.mean(axis=0)[:, None],
            np.cov(normal.T)[ROWS, COLUMNS, None],
            norm.ppf([0.05, 0.5, 0.95]),
        )
        used.append(holds[0])
        if holds[0]:
            values = response.at(draws, np.ones((len(draws), 1)))
            assert rows[:, 0] == pytest.approx(bands(values), rel=0.004), (name, seed)
    assert 8 <= sum(used) < len(used)


@pytest.mark.parametrize("degrees", [0, 9, 18, 45, 90])
def test_no_kink_slips_through_the_series_wherever_it_lies(degrees):
    along = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    nodes = np.tensordot(along, np.mgrid[-600:601, -600:601] * 0.005, 1)
    sds, used = np.array([0.3, 0.3, 0.4]), []
    covariance = np.diag(sds**2)[ROWS, COLUMNS, None]
    for bend, offset in product((-0.6, -0.1, 0.25), np.arange(0, 1.21, 0.05)):
        surface = Surface(bend * np.maximum(nodes - offset, 0), -3, -3, 0.005)
        rows, holds = nearly_normal(surface, np.zeros((3, 1)), covariance, norm.ppf(BAND_LEVELS))
        used.append(holds[0])
        if holds[0]:
            draws = NORMALS * sds
            values = np.exp(draws[:, 2] + bend * np.maximum(draws[:, :2] @ along - offset, 0))
            assert rows[:, 0] == pytest.approx(bands(values), rel=0.004), (bend, offset)
    assert 0 < sum(used) < len(used)


def test_a_cell_does_not_depend_on_the_cells_beside_it():
    rng, flux = np.random.default_rng(0), properties(LOAM)("flux_5d")
    cells = JointEstimate(
        mean=rng.normal(0, 0.4, (300, 3)),
        sd=rng.uniform(0, 1, (300, 1)) * [0.4, 0.8, 0.1],
        correlation=np.eye(3),
        shares=np.ones((300, 1)),
    )
    apart = np.hstack([flux.distribution(cells.take([i])) for i in range(300)])
    assert flux.distribution(cells) == pytest.approx(apart, rel=1e-9)


def test_flux_quantiles_hold_where_flux_peaks_in_alpha():
    flux = properties(SAND, free=("scale_factor",))("flux_5d", Drainage(flow="unit-gradient"))
    values = flux.at(0.5 * NORMALS[:, :1], np.ones((len(NORMALS), 1)))
    at_quantiles = flux.at(0.5 * norm.ppf([[0.05], [0.95]]), np.ones((2, 1)))
    assert abs(at_quantiles[1] / np.quantile(values, 0.95) - 1) > 0.03
    assert flux.distribution(estimate([0], [0.5]))[:, 0] == pytest.approx(bands(values), rel=0.01)


@pytest.mark.parametrize("water_table", [None, 160])
@pytest.mark.parametrize("factors", [(0.43, 3.1, 0.9), (1.9, 0.3, 1.12)])
def test_a_cell_equals_a_direct_run_of_its_soil(factors, water_table):
    own = LOAM.scaled(**dict(zip(THREE, factors, strict=True)))
    direct = richards_drainage(
        own,
        depth=120,
        head_factors=np.ones(1),
        times=np.array([1.0, 5, 30]),
        water_table=water_table,
    )
    made, drainage = properties(LOAM), Drainage(depth=120, water_table=water_table)
    cell = estimate(np.log(factors), [0, 0, 0])
    for kind, expected in zip(("seepage", "flux"), direct, strict=True):
        for days, value in zip((1, 5, 30), expected[0], strict=True):
            rows = made(f"{kind}_{days}d", drainage).distribution(cell)[:, 0]
            assert rows == pytest.approx([value, 0, value, value, value], rel=0.01, abs=1e-7)


def test_groups_mix_by_their_chances():
    case, draws = random_case(3)
    head, _, water = np.exp(draws).T
    loam, sand = (s.theta_r + water * (s.theta(-330 / head) - s.theta_r) for s in (LOAM, SAND))
    mixed = estimate(case.mean[0], case.sd[0], case.correlation, shares=(0.25, 0.75))
    rows = properties(LOAM, SAND)("field_capacity").distribution(mixed)[:, 0]
    assert rows == pytest.approx(bands(np.concatenate([loam, sand, sand, sand])), rel=0.01)


def test_philip_maps_return_a_sites_own_curve():
    made = properties(PhilipCurve(sorptivity=30, steady_rate=20), free=THREE[1:])
    site = estimate(np.log([2.0, 0.7]), [0, 0])
    sorptivity, rate, total = (
        response.distribution(site)[0, 0]
        for response in (made("sorptivity"), made("steady_rate"), made("infiltration_0.25d"))
    )
    assert (sorptivity, rate) == pytest.approx((30 * np.sqrt(1.4), 40))
    assert total == pytest.approx(sorptivity * 0.5 + rate * 0.25, rel=1e-5)


def test_measured_drainage_follows_eching_equations_6_and_7():
    curve = DrainageCurve(a=3, b=0.08, depth=210)
    made = properties(curve, free=THREE[1:])
    site = estimate(np.log([1.5, 0.9]), [0, 0])
    reduced = 5 * 1.5 / 0.9
    seepage = made("seepage_5d", Drainage())
    assert "210 cm" in topic_of("seepage_5d", curve).title(curve)
    assert seepage.distribution(site)[0, 0] == pytest.approx(
        0.9 * 3 / 0.08 * (1 - np.exp(-0.08 * reduced)), rel=1e-4
    )


def test_an_uncertain_reference_widens_the_map():
    draws = tuple(LOAM.scaled(conductivity_factor=np.exp(s)) for s in (-0.2, 0.2) * 8)
    error = references_of(LOAM, draws=draws).error(named("conductivity"))
    cell = estimate([0] * 3, [0, 0.3, 0])
    rows = properties(LOAM)("conductivity").distribution(cell, variance=error**2)
    assert np.log(rows[4, 0] / rows[3, 0]) == pytest.approx(1.645 * np.hypot(0.2, 0.3), rel=0.01)


def test_no_conductivity_is_invented():
    soil = VanGenuchten(theta_r=0.05, theta_s=0.4, alpha=0.02, n=1.5)
    assert "`ks`" in named("seepage_5d").quantity.lacking(soil)
