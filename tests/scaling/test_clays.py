"""Synthetic clays, in which n is small and the sites' θr and n trade off against each other."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fieldscale as fs
from fieldscale.scaling.scaler import scale
from fieldscale.support.notes import has_code

TABLE = Path(__file__).with_name("faults") / "clay_residual.csv"
MANY, FEW = np.array([0.0, 10, 30, 100, 330, 1000, 3000, 15000]), np.array([0.0, 60, 330, 15000])


def clays(kind, seed, count=30):
    rng = np.random.default_rng(seed)
    scatter, some = rng.standard_normal(count), rng.uniform(0, 0.35, count)
    few = np.where(np.arange(count) < 4, 0.32, 0)
    theta_r, n = {
        "a few with theta_r": (few, 1.075 + 0.6 * few + 0.005 * scatter),
        "theta_r rises with n": (some, 1 + 0.075 * (0.56 / (0.56 - some)) ** 1.5),
        "only n varies": (0.0, 1 + 0.08 * np.exp(0.25 * scatter)),
        "both vary freely": (0.85 * some, 1 + 0.12 * np.exp(0.35 * scatter)),
        "only theta_r varies": (0.7 * some, 1.12),
    }[kind]
    table = pd.DataFrame({"site": [f"C{i:02d}" for i in range(count)], "theta_r": theta_r, "n": n})
    alpha = 0.055 * rng.lognormal(0, 0.5, count)
    return table.assign(theta_s=rng.normal(0.56, 0.014, count), alpha=alpha)


def theta(table, suction):
    saturation = (1 + (table.alpha * suction) ** table.n) ** (1 / table.n - 1)
    return table.theta_r + (table.theta_s - table.theta_r) * saturation


def readings(table, suctions, *kept):
    rng = np.random.default_rng(0)
    return pd.concat(
        table[["site", *kept]].assign(head=-suction, theta=rng.normal(theta(table, suction), 0.005))
        for suction in suctions
    )


FORMS = {
    "table": (lambda table: table, 1.1),
    "readings": (lambda table: readings(table, MANY), 1.7),
    "four readings": (lambda table: readings(table, FEW), 1.7),
    "readings with theta_r": (lambda table: readings(table, MANY, "theta_r"), 1.7),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "kind", ["a few with theta_r", "theta_r rises with n", "only n varies", "both vary freely"]
)
def test_the_factors_spread_about_as_alpha_does(kind, form):
    samples_of, widest = FORMS[form]
    for table in (clays(kind, seed) for seed in range(3)):
        result = scale(samples_of(table), diagnostics=False)
        found, true = np.log(result.sites.scale_factor), np.log(table.alpha)
        assert 0.85 < found.std() / true.std() < widest
        assert np.corrcoef(found, true)[0, 1] > 0.55
        assert result.reference.alpha == pytest.approx(table.alpha.mean(), rel=0.5)


def test_a_given_theta_r_that_suits_one_shape_stays():
    table = clays("only theta_r varies", 0)
    for samples in table, readings(table, MANY, "theta_r"):
        result = scale(samples, diagnostics=False)
        assert_allclose(result.sites.theta_r, table.theta_r)
        assert not has_code(result.notes, "theta-r-refitted")


def loams(count=30):
    rng = np.random.default_rng(11)
    table = pd.DataFrame({"site": [f"L{i:02d}" for i in range(count)]})
    table["n"] = 1 + 0.45 * rng.lognormal(0, 0.3, count)
    alpha, theta_r = 0.02 * rng.lognormal(0, 0.5, count), rng.uniform(0.03, 0.1, count)
    return table.assign(theta_r=theta_r, theta_s=rng.normal(0.43, 0.015, count), alpha=alpha)


def test_one_sites_n_hardly_moves_the_factors_of_the_others():
    table, found = loams(), []
    for n in 1.45, 1.3, 1.25, 1.22, 1.15, 1.1:
        table.loc[0, "n"] = n
        found.append(np.log(scale(table, diagnostics=False).sites.head_factor[1:]))
    assert np.ptp(found, axis=0).max() < 0.05
    assert (found[0] + np.log(table.alpha[1:])).std() < 0.1


@pytest.mark.parametrize("scatter", [0, 1e-4, 1e-3, 1e-2])
def test_a_tables_theta_r_and_factors_move_only_as_far_as_its_shapes_differ(scatter):
    table = loams().assign(n=1.45 + scatter * np.linspace(-1, 1, 30))
    sites = scale(table, diagnostics=False).sites
    assert_allclose(sites.theta_r, table.theta_r, atol=1e-6 + scatter)
    assert_allclose(sites.scale_factor, table.alpha / table.alpha.mean(), rtol=1e-5 + 5 * scatter)


def test_a_sites_own_soil_keeps_a_given_theta_r_that_the_common_shape_refits():
    table = clays("a few with theta_r", 0)
    for samples in table, readings(table, MANY, "theta_r"):
        result = scale(samples, diagnostics=False)
        assert has_code(result.notes, "theta-r-refitted")
        assert_allclose([each.soils[0].theta_r for each in result.profiles.best], table.theta_r)
        vogel = scale(samples, method="vogel", diagnostics=False)
        assert_allclose(vogel.sites.theta_r, table.theta_r)


def test_the_map_of_a_clay_spreads_as_its_sites_do():
    table = fs.read_samples(TABLE, crs="local").sort_values("site")
    result = fs.scale(table, diagnostics=False)
    assert_allclose(result.sites.scale_factor, table.alpha / table.alpha.mean(), rtol=0.2)
    mapped = fs.krige_factors(result, cell=20).field_capacity()
    assert np.nanmedian(mapped.sd) == pytest.approx(theta(table, 330).std(), rel=0.15)
