import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

from fieldscale.errors import InputError
from fieldscale.flow import RandomDrainage, lognormal_moments, unit_gradient_drainage
from fieldscale.soil import ExponentialConductivity
from tests.conftest import ROOT

FIELDS = {
    "lognormal": {"k": 4.0, "ln_sd": 1.0, "beta": 50.0},
    "random c": {"k": 4.0, "ln_sd": 0.6, "beta": 50.0, "c": 0.85, "c_sd": 0.2},
    "pooled": {
        "k": [0.8, 4.0, 12.0],
        "ln_sd": [0.9, 0.5, 1.2],
        "beta": [30.0, 45.0, 60.0],
        "weights": [1, 2, 1],
        "c": 1.1,
        "c_sd": 0.05,
    },
}


def published(number):
    return pd.read_csv(ROOT / "data" / "published" / f"simmons-1979-table-{number}.csv")


def monte_carlo(days, *, k, ln_sd, beta, weights=1.0, c=1.0, c_sd=0.0, count=400_000):
    """The site, seepage and flux past 120 cm of random spots."""
    rng = np.random.default_rng(0)
    k, ln_sd, beta, weights = np.broadcast_arrays(np.ravel(k), ln_sd, beta, weights)
    site = rng.choice(k.size, count, p=weights / weights.sum())
    ln_c_variance = np.log(1 + (c_sd / c) ** 2)
    c = rng.lognormal(np.log(c) - ln_c_variance / 2, np.sqrt(ln_c_variance), count)
    k0, beta = c * rng.lognormal(np.log(k[site]), ln_sd[site]), beta[site]
    growth = 1 + beta * k0 * days / (c * 120)
    return site, {"seepage": c * 120 * np.log(growth) / beta, "flux": k0 / growth}


def test_simmons_table_3():
    given, printed = published(2), published(3)
    mean, sd = lognormal_moments(given["k0_cm_day"], given["sd_ln_k"].to_numpy())
    assert mean == pytest.approx(printed["k0_cm_day"], abs=0.01)
    assert sd == pytest.approx(printed["sd_k0_cm_day"], abs=0.01)
    km = np.sqrt(mean).mean() ** 2
    assert km == pytest.approx(5.53, abs=0.005)
    assert np.sqrt(mean / km) == pytest.approx(printed["omega"], abs=0.001)


def test_simmons_seepage_at_30_days():
    soils = [
        ExponentialConductivity(ks=row.j0_cm_day, beta=row.delta_hat, theta_s=row.mean_theta_0)
        for row in published(7).query("depth_cm == 120").itertuples()
    ]
    seepage = [unit_gradient_drainage(soil, depth=120, times=30)[0] for soil in soils]
    assert seepage == pytest.approx([11.2, 11.8, 9.5, 11.5], abs=0.1)


def test_soil_hydrology_problem_9():
    k0, beta = np.meshgrid([1.98, 5.73, 11.9, 24.9, 72.0], [22.1, 35.8, 49.9, 69.6, 112.8])
    field = RandomDrainage(k=k0, beta=beta, depth=180)
    assert [field.flux(1).mean, field.flux(10).mean] == pytest.approx([2.7630, 0.38858], rel=2e-5)


@pytest.mark.parametrize("quantity", ["seepage", "flux"])
@pytest.mark.parametrize("days", [0.1, 5, 100])
@pytest.mark.parametrize("name", FIELDS)
def test_exact_statistics_agree_with_monte_carlo(name, days, quantity):
    exact = getattr(RandomDrainage(depth=120, **FIELDS[name]), quantity)(days)
    site, values = monte_carlo(days, **FIELDS[name])
    drawn, logs = values[quantity], np.log(values[quantity])
    assert exact.mean == pytest.approx(drawn.mean(), abs=4 * drawn.std() / np.sqrt(drawn.size))
    assert exact.sd == pytest.approx(drawn.std(), rel=0.02)
    assert exact.ln_mean == pytest.approx(logs.mean(), abs=4 * logs.std() / np.sqrt(drawn.size))
    assert exact.ln_sd == pytest.approx(logs.std(), rel=0.02)
    site_means = (np.bincount(site, drawn) / np.bincount(site))[site]
    assert exact.spatial_variance == pytest.approx(site_means.var(), rel=0.03, abs=1e-12)
    assert exact.local_variance == pytest.approx((drawn - site_means).var(), rel=0.04)
    shares = [0.01, 0.05, 0.5, 0.95, 0.99]
    assert (drawn[:, None] <= exact.quantile(shares)).mean(0) == pytest.approx(shares, abs=0.003)


def test_the_density_integrates_to_the_mean():
    seepage = RandomDrainage(depth=120, **FIELDS["pooled"]).seepage(5)
    assert quad(lambda x: x * seepage.pdf(x), 0, 40)[0] == pytest.approx(seepage.mean, rel=1e-6)


def test_a_field_without_variation_is_its_one_soil():
    flux = RandomDrainage(k=31.9, beta=61.1, depth=180).flux(1)
    assert flux.quantile([0.05, 0.95]) == pytest.approx([2.6969, 2.6969], rel=2e-5)
    assert flux.sd == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    "change", [{"k": -1}, {"k": []}, {"ln_sd": np.nan}, {"k": [1, 2], "beta": [1, 2, 3]}, {"c": 0}]
)
def test_impossible_fields_are_refused(change):
    with pytest.raises(InputError):
        RandomDrainage(**{"k": 1, "beta": 50, "depth": 100, **change})
