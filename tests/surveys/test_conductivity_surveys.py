import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fieldscale as fs
from fieldscale.sites.profiles import SiteProfiles
from fieldscale.sites.readings.low_readings import logs_under_limits
from fieldscale.soil import Ability, reference_from_parameters
from tests.surveys import survey_fields

FAULTS = Path(__file__).parent / "faults"


def scaled(table, **options):
    return fs.scale(fs.read_samples(table, crs="local"), **options)


def at(result, suction):
    return result.profiles.values(lambda profile: profile.soils[0].conductivity(-suction))[0]


def own_ks(result):
    return result.profiles.values(lambda profile: profile.soils[0].ks)[0]


def test_ks_alone_stays_each_sites_ks_and_implies_nothing_else():
    result = scaled(FAULTS / "ks_only.csv")
    given = pd.read_csv(FAULTS / "ks_only.csv")["Kfs (cm/day)"]
    assert result.method == "conductivity"
    np.testing.assert_allclose(own_ks(result).value, given)
    np.testing.assert_allclose(result.reference.ks * result.sites.conductivity_factor, given)
    assert not result.reference.can(Ability.K_AT_HEAD)


def test_one_suction_gives_no_ks():
    result = scaled(FAULTS / "one_suction.csv")
    assert result.reference.conductivity(-2) == pytest.approx(322.4, abs=0.1)
    assert not result.reference.can(Ability.KS)
    assert result.profiles.k_suctions == (2, 2)


def test_the_error_grows_beyond_the_tensions_that_were_read():
    result = scaled(FAULTS / "tension_disc_k.csv")
    assert at(result, 6).shared == 0
    assert at(result, 100).shared > 1.5
    stored = SiteProfiles.from_dict(json.loads(json.dumps(result.profiles.to_dict())))
    assert stored.best == result.profiles.best
    assert reference_from_parameters(result.reference.parameters()) == result.reference


def test_replicates_give_the_geometric_mean_and_the_noise():
    rng = np.random.default_rng(0)
    logs = rng.normal(3, 1, (40, 1)) + rng.normal(0, 0.6, (40, 4))
    table = pd.DataFrame({"site": np.repeat(np.arange(10, 50), 4), "ks": np.exp(logs).ravel()})
    found = own_ks(fs.scale(table))
    np.testing.assert_allclose(np.log(found.value), logs.mean(axis=1))
    np.testing.assert_allclose(found.noise, 0.3, rtol=0.15)
    np.testing.assert_allclose(own_ks(fs.scale(table, ks_error=1)).noise, 0.5, rtol=1e-5)


def test_a_tension_that_a_site_lacks_comes_from_its_others():
    made = survey_fields.tensions(1)
    lacking = (made.samples.suction_cm == 6) & (made.samples.site < "S015")
    found = at(scaled(made.samples[~lacking]), 6)
    errors = np.log(found.value / made.truth.conductivity_6cm[:44].to_numpy())
    assert found.noise[:15].min() > 1.5 * found.noise[15:].max()
    assert np.sqrt(np.mean((errors / found.noise)[:15] ** 2)) < 1.5


@pytest.mark.parametrize("low", ["0", "<5", "<LOD"])
def test_a_low_reading_is_a_slow_site(low):
    cells = [low, low, *map(str, np.geomspace(5, 80, 10))]
    found = own_ks(fs.scale(pd.DataFrame({"site": list("abcdefghijkl"), "ks": cells})))
    assert (found.value[:2] < 5).all()
    assert (found.noise[:2] < 1).all()


def test_low_readings_give_the_mean_of_a_censored_lognormal():
    logs = np.random.default_rng(3).normal(1, 1.5, 600)
    low = logs < 0.5
    mean, sd = stats.norm.fit(stats.CensoredData.left_censored(np.maximum(logs, 0.5), low))
    found, error = logs_under_limits(
        np.where(low, 0.5 - np.log(2), logs), np.full(600, 0.01), np.where(low, 0.5, np.nan)
    )
    assert np.average(found, weights=1 / (sd**2 + error**2)) == pytest.approx(mean, abs=0.02)


def test_whole_curves_of_conductivity_are_still_fitted():
    assert fs.scale("data/templates/conductivity.csv").method in ("similar", "linear")
    assert scaled(FAULTS / "tension_disc_k.csv", model="kosugi").method in ("similar", "linear")
