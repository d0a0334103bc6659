"""Each site's own profile, against known truth and against the readings themselves."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fieldscale.errors import InputError
from fieldscale.io.samples.reader import read_samples
from fieldscale.scaling.scaler import scale
from fieldscale.sites.profiles import SiteProfiles
from fieldscale.soil import Anchored, Durner, VanGenuchten
from fieldscale.support.notes import Weight, has_code, weighing
from tests import hard_fields
from tests.scaling import surveys
from tests.scaling.site_truth import SCENARIOS, figures, site_errors, survey_and_truth, top_metre
from tests.scaling.surveys import LOAM, SUCTIONS, long_form

FAULTS = Path(__file__).with_name("faults")  # invented values


def scaled(samples, **options):
    return scale(samples, diagnostics=False, **options)


def soils(result, layer=0):
    return [profile.soils[layer] for profile in result.profiles.best]


def field(scenario, seed=0):
    return survey_and_truth(SCENARIOS[scenario][0], seed)[0]


@pytest.mark.parametrize(
    "scenario", ["one curve", "shape 0.3", "own_residual", "bimodal", "two_soils", "layered"]
)
def test_site_values_are_unbiased_and_their_errors_cover(scenario):
    for name, errors in site_errors(scenario, range(2)).groupby("name"):
        found = figures(errors)
        assert abs(found["bias"]) < (0.1 if name == "ks" else 0.02), name
        assert found["slope"] == pytest.approx(1, abs=0.12), name
        assert 0.75 < found["coverage"] < 0.98, name


def assert_errors_are_as_claimed(errors):
    for name, each in errors.query("name != 'ks'").groupby("name"):
        found = figures(each)
        assert abs(found["bias"]) < 0.015, name
        assert np.sqrt(np.mean(each.error**2)) == pytest.approx(found["rmse"], rel=0.15), name
        assert 0.85 < found["coverage"] < 0.95, name


@pytest.mark.parametrize("fine", [20, 40, 70])
def test_a_varying_share_of_fine_pores_does_not_pass_for_noise(fine):
    assert_errors_are_as_claimed(site_errors(f"bimodal, {fine} % fine", range(20, 36)))


def test_a_sharp_air_entry_does_not_pass_for_noise(monkeypatch):
    def brooks_corey(soil, suction):
        saturation = np.maximum(soil.alpha * suction, 1) ** (1 - soil.n)
        return soil.theta_r + (soil.theta_s - soil.theta_r) * saturation

    monkeypatch.setattr(hard_fields, "theta", brooks_corey)
    assert_errors_are_as_claimed(site_errors("shape 0.15", range(20, 36)))


def test_on_one_scaled_curve_a_site_is_known_better_than_from_its_own_two_readings():
    errors = site_errors("one curve", range(2)).query("name == 'available_water'")
    assert (errors.value - errors.truth).std() < 0.6 * np.sqrt(2) * hard_fields.THETA_NOISE
    result = scaled(field("one curve"))
    assert all(isinstance(soil, VanGenuchten) for soil in soils(result))
    assert "theta_r" not in result.sites
    assert not weighing(result.notes, Weight.WORRY)


@pytest.mark.parametrize("make", [surveys.retention, surveys.unlike])
def test_where_the_readings_ask_for_no_more_a_site_is_the_scaled_curve(make):
    result = scaled(make(np.random.default_rng(0))[0], ks=20)
    factors = result.sites[["head_factor", "conductivity_factor", "water_factor"]]
    for soil, row in zip(soils(result), factors.to_dict("records"), strict=True):
        assert soil.parameters() == pytest.approx(result.reference.scaled(**row).parameters())


def test_each_site_has_its_own_residual_water_where_the_readings_show_it():
    rng = np.random.default_rng(0)
    theta_r, head = rng.normal(0.15, 0.04, (40, 1)), surveys.lognormal(rng, 0.4, 40)
    theta = theta_r + LOAM.theta(-SUCTIONS / head) - LOAM.theta_r
    result = scaled(long_form(head=-SUCTIONS, theta=rng.normal(theta, 0.005)))
    scores = (result.sites.theta_r - theta_r[:, 0]) / result.sites.se_theta_r
    assert 0.6 < np.sqrt(np.mean(scores**2)) < 1.5
    assert result.reference.theta_r == pytest.approx(result.sites.theta_r.mean())
    assert result.fit.rmse_theta < 0.005


def test_a_misfit_that_the_sites_share_is_reported_and_the_right_model_removes_it():
    result = scaled(field("bimodal"))
    (note,) = weighing(result.notes, Weight.WORRY)
    assert note.code == "shared-misfit"
    assert "durner" in note
    assert isinstance(soils(result)[0], Anchored)

    result = scaled(field("bimodal"), model="durner")
    assert isinstance(result.reference, Durner)
    assert not has_code(result.notes, "shared-misfit")
    assert result.reference.weight2 == pytest.approx(0.55, abs=0.06)
    assert result.reference.alpha / result.reference.alpha2 == pytest.approx(100, rel=0.25)


def test_ks_at_few_sites_is_extended_without_bias_and_with_an_error_that_covers():
    errors = site_errors("weak_ks", range(6)).query("name == 'ks'")
    assert 0.82 < figures(errors)["coverage"] < 0.98
    assert (errors.unseen == 0).sum() == 6 * 5


def test_a_measured_ks_stays_the_sites_own_beside_unsaturated_conductivity():
    samples, _ = surveys.hydraulic(np.random.default_rng(0), 12)
    ks = pd.Series(np.geomspace(100, 900, 12), samples.site.unique())
    result = scaled(samples.assign(ks=samples.site.map(ks)), ks_error=0.5)
    assert_allclose([soil.ks for soil in soils(result)], ks, rtol=1e-6)
    assert_allclose(result.profiles.values(lambda p: p.soils[0].ks)[0].noise, 0.5, rtol=0.01)


def test_mualems_l_is_fitted_where_unsaturated_conductivity_was_read():
    soil = VanGenuchten(theta_r=0.07, theta_s=0.42, alpha=0.02, n=1.6, ks=20, connectivity=-2)
    samples, _ = surveys.hydraulic(np.random.default_rng(0), soil=soil)
    assert scaled(samples).reference.connectivity == pytest.approx(-2, abs=0.25)
    assert scaled(field("one curve")).reference.connectivity == 0.5


def test_without_readings_near_saturation_alpha_does_not_run_off():
    for seed in range(3):
        samples = field("one curve", seed).query("head <= -100").drop(columns="ks")
        result = scaled(samples)
        assert has_code(result.notes, "theta-s-assumed")
        assert 0.01 < result.reference.alpha < 0.04
        assert_allclose([soil.theta_s for soil in soils(result)], 0.43, atol=0.08)


def test_each_site_keeps_its_own_slope_of_conductivity_against_water():
    rng, theta = np.random.default_rng(0), np.linspace(0.4, 0.28, 8)
    beta = 30 * surveys.lognormal(rng, 0.3, 30)
    result = scaled(long_form(theta=theta, k=6 * np.exp(rng.normal(beta * (theta - 0.4), 0.1))))
    assert_allclose([soil.beta for soil in soils(result)], beta[:, 0], atol=3)


def test_layers_meet_at_their_given_borders_or_else_midway():
    samples = field("layered")
    assert scaled(samples).profiles.best[0].tops == (0, 30, 60)
    assert scaled(samples.drop(columns=["top", "bottom"])).profiles.best[0].tops == (0, 30, 62.5)


def test_a_missing_layer_is_filled_from_the_other_sites_with_a_large_error():
    samples = field("layered").query("not (site == 'S00' and depth == 80)")
    profiles = scaled(samples).profiles
    (water,) = profiles.values(lambda profile: profile.soils[2].theta(suction=330))
    assert water.noise[0] > 4 * np.median(water.noise)


def test_a_ks_with_no_depth_belongs_to_the_top_layer():
    cores = field("layered").drop(columns="ks")
    rings = pd.DataFrame({"site": cores.site.unique(), "ks": 77.0})
    result = scaled(pd.concat([cores, rings]))
    assert len(result.profiles.best[0].soils) == 3
    assert_allclose([soil.ks for soil in soils(result)], 77)


def test_measured_drainage_is_the_sites_value():
    samples, _ = surveys.drainage(np.random.default_rng(0), 10)
    profiles, day = scaled(samples).profiles, samples.time[4]
    measured = samples.drainage[samples.time == day]
    assert_allclose(profiles.measured_seepage(None, day).value, measured, rtol=1e-6)
    assert profiles.measured_seepage(None, 200) is None


def test_stored_profiles_give_the_same_values():
    profiles = scaled(field("bimodal"), ks=10).profiles.take(range(5))
    stored = json.loads(json.dumps(profiles.to_dict()))
    for again in SiteProfiles.from_dict(stored), pickle.loads(pickle.dumps(profiles)):
        for old, new in zip(profiles.values(top_metre), again.values(top_metre), strict=True):
            assert_allclose([new.value, new.noise, new.unseen], [old.value, old.noise, old.unseen])
    stored["sites"][0]["tops_cm"] = [5]
    with pytest.raises(InputError, match="cannot be read"):
        SiteProfiles.from_dict(stored)


ODD_SURVEYS = {
    "one site": lambda s: s[s.site == "S000000"],
    "two readings": lambda s: s[s["head"].isin([-100, -3000])],
    "wet end only": lambda s: s[s["head"] >= -30],
    "ragged": lambda s: s.sample(frac=0.45, random_state=0),
    "conductivity only": lambda s: s.dropna(subset="k").drop(columns="theta"),
    "one site without retention": lambda s: s.drop(index=range(10)),
    "one site with conductivity": lambda s: s[s.k.isna() | (s.site == "S000001")],
    "given ends": lambda s: s.assign(theta_r=0.07, theta_s=0.42, l=-1),
}


@pytest.mark.parametrize("model", ["van-genuchten", "exponential"])
@pytest.mark.parametrize("kind", ODD_SURVEYS)
def test_odd_surveys_give_every_site_a_falling_curve_and_finite_errors(kind, model):
    samples = ODD_SURVEYS[kind](surveys.hydraulic(np.random.default_rng(1), 6)[0])
    profiles = scaled(samples, model=model).profiles
    wet, dry = profiles.values(lambda p: p.soils[0].conductivity(suction=[0, 300]))
    assert (wet.value > dry.value).all()
    assert np.isfinite([wet.noise, dry.noise, wet.unseen, dry.unseen]).all()


def test_sample_depth_chooses_its_readings_before_the_fit():
    samples = read_samples(FAULTS / "sand_over_clay.csv", crs="EPSG:32614")
    result = scaled(samples, sample_depth=60)
    assert result.profiles.values(top_metre)[1].value.mean() == pytest.approx(0.154, abs=0.002)
    assert result.reference == scaled(samples[samples.depth == 60]).reference


def test_a_table_of_parameters_is_each_sites_soil_as_it_stands():
    table = read_samples(FAULTS / "measured_ks.csv")
    result = scaled(table)
    assert_allclose(result.reference.ks * result.sites.conductivity_factor, 100)
    for name in "theta_r", "theta_s", "alpha", "n", "ks":
        assert_allclose([getattr(soil, name) for soil in soils(result)], table[name])


def test_a_table_keeps_its_l():
    result = scaled(read_samples(FAULTS / "parameters_with_l.csv", crs="EPSG:32614"))
    k = np.median([soil.conductivity(suction=[100, 1000]) for soil in soils(result)], axis=0)
    assert_allclose(k, [0.652, 0.0140], rtol=0.02)
    assert result.reference.connectivity == -2.5


def test_the_given_ks_is_the_fields_geometric_mean():
    result = scaled(read_samples(FAULTS / "cores_at_two_depths.csv", crs="local"), ks=50)
    assert result.summary()["reference"]["ks_cm_day"] == pytest.approx(50)
    assert np.log(result.sites.conductivity_factor).mean() == pytest.approx(0, abs=0.002)
    ks = result.profiles.values(top_metre)[2]
    assert np.exp(np.log(ks.value).mean()) == pytest.approx(50, rel=0.002)
    assert (ks.unseen > 0.5).all()
    assert (ks.noise > 0).all()


def test_groups_share_the_given_ks_out_by_their_retention():
    samples = survey_and_truth(lambda seed: hard_fields.two_soils(seed, grouped=True), 0)[0]
    groups = scaled(samples.drop(columns="ks"), ks=25).groups
    ks = {name: g.reference.ks * g.sites.conductivity_factor for name, g in groups.items()}
    assert np.exp(np.log(pd.concat(ks)).mean()) == pytest.approx(25, rel=0.02)
    assert ks["sandy"].median() > 3 * ks["clayey"].median()


def test_peat_holds_several_times_its_mass():
    samples = read_samples(FAULTS / "peat_gravimetric.csv")
    result = scaled(samples)
    assert result.fit.details["water_unit"] == "g/g"
    wettest = samples.groupby("site").theta.max()
    assert_allclose([soil.theta(suction=1) for soil in soils(result)], wettest, rtol=0.01)


def test_teak_follows_its_measured_water(real_data):
    table = pd.read_csv(real_data / "teak" / "teca_cra.csv", sep=";").query("cam == '[5, 40)'")
    samples = pd.DataFrame(
        {"site": table["loc"], "head": -10.197 * table.tens, "theta": table.umid}
    )
    result = scaled(samples)
    assert result.fit.rmse_theta == pytest.approx(0.0143, rel=0.02)  # SciPy's, with own θr
    theta = samples.pivot_table("theta", samples.site.astype(str), table.tens).loc[
        result.sites.site
    ]
    water = result.profiles.values(top_metre)[1].value
    assert water.mean() == pytest.approx(0.087, abs=0.002)
    assert np.corrcoef(water, theta[33] - theta[1500])[0, 1] > 0.95


def test_geor_wrc_follows_its_measured_water(real_data):
    samples = read_samples(real_data / "geor-wrc" / "wrc.csv", wide="Pr{head}")
    result = scaled(samples)
    theta = samples.pivot_table("theta", "site", "head").loc[result.sites.site]
    own = np.array([soil.theta(suction=[306, 15300]) @ [1, -1] for soil in soils(result)])
    assert own.mean() == pytest.approx((theta[-306] - theta[-15300]).mean(), abs=0.001)
    assert np.corrcoef(own, theta[-306] - theta[-15300])[0, 1] > 0.95
