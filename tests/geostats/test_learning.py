"""The learnt covariance, against its formula, known truths and plain kriging. All is synthetic."""

import json
import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from fieldscale.errors import InputError
from fieldscale.geostats import Covariate, KrigingModel, Structure, Variogram, fit_kriging
from fieldscale.geostats.fitting.likelihood import standardise
from fieldscale.geostats.learning.features import Features, Targets
from fieldscale.geostats.learning.findings import unsampled_notes
from fieldscale.geostats.learning.likelihood import Likelihood
from fieldscale.geostats.learning.surface import Surface
from fieldscale.geostats.learning.terms import BEND
from fieldscale.geostats.sampling_plan import grid_error
from fieldscale.support.notes import has_code
from tests.geostats.fields import draw, joint, rmse

TO_CELL = np.eye(2, 3) / 5
RESIDUAL = Variogram(0.03, [Structure("exponential", 0.1, 150)])


def image(name, rng, blur=5):
    cells = gaussian_filter(rng.normal(size=(100, 100)), blur)
    return Surface(name, np.float32((cells - cells.mean()) / cells.std()), TO_CELL)


@cache
def survey(seed=0, sites=50, layers=5):
    """A straight effect of the first layer and a bent one of the second, and 200 places to test."""
    rng = np.random.default_rng(seed)
    xy, residual = draw(RESIDUAL, sites + 200, seed=seed)
    images = [image(f"band{k}", rng) for k in range(layers)]
    z = residual + images[0].at(xy)[0] + np.abs(images[1].at(xy)[0])
    return xy[:sites], z[:sites], images, xy[sites:], z[sites:]


@cache
def fitted(seed=0, **options):
    xy, z, images, *_ = survey(seed)
    return fit_kriging(xy, z, covariates=images, signed=True, **options)


def covariance_of(model, a, b):
    """The formula of the documentation, written out."""
    learnt = model.learnt
    za, zb = (
        (
            (np.transpose([s.at(xy)[0] for s in model.covariates]) - learnt.features.centre)
            / learnt.features.spread
        ).clip(*learnt.features.limits)
        for xy in (a, b)
    )
    terms, apart = learnt.terms, abs(za[:, None] - zb)
    return (
        model.averaged_variogram.covariance(a, b)
        + za * terms.linear @ zb.T
        + np.exp(-apart / BEND) @ terms.bent
        + terms.joint * np.exp(-apart @ terms.rates)
    )


def test_it_is_ordinary_kriging_with_the_stated_covariance():
    xy, z, images, targets, _ = survey()
    errors = np.linspace(0, 0.1, len(xy))
    model = fit_kriging(xy, z, covariates=images, error_variance=errors, signed=True)
    system = np.pad(covariance_of(model, xy, xy) + np.diag(errors), (0, 1), constant_values=1)
    system[-1, -1] = 0
    sides = np.vstack([covariance_of(model, xy, targets), np.ones(len(targets))])
    weights = np.linalg.solve(system, sides)
    among = covariance_of(model, targets, targets) - weights.T @ sides
    found = model.predict(targets)
    np.testing.assert_allclose(found.mean, z @ weights[:-1], atol=1e-7)
    np.testing.assert_allclose(found.variance, among.diagonal(), atol=1e-7)
    np.testing.assert_allclose(model.kriging.covariance(targets), among, atol=1e-7)


def test_the_likelihood_is_that_of_the_covariance_that_is_kriged_with():
    xy, z, images, *_ = survey()
    images = [clouded(images[0]), *images[1:]]
    sites = standardise(xy, z, trend=np.ones((len(xy), 1)))
    features = Features.of(images, xy)
    scores = features.at(images, xy[sites.rows])
    likelihood = Likelihood(sites, scores[0], features.owner)
    parameters = np.random.default_rng(0).uniform(-0.3, 1, likelihood.dimension)
    parameters[8:11] = 0.5, 0, 0
    one = likelihood.draw(parameters)
    rough = Structure("exponential", one.sills[0], one.range)
    smooth = Structure("matern", one.sills[1], one.range, smoothness=1.5)
    space = Variogram(one.nugget, [rough, smooth])
    matrix = space.covariance(sites.xy, sites.xy) + one.terms.between(scores, scores)
    inverse = np.linalg.inv(matrix + np.diag(one.terms.unshared(scores)))
    f, y = sites.columns[:, 0], sites.values
    square = y @ inverse @ y - (f @ inverse @ y) ** 2 / (f @ inverse @ f)
    expected = (np.linalg.slogdet(inverse)[1] - np.log(f @ inverse @ f) - square) / 2
    assert likelihood(parameters) == pytest.approx(expected, abs=1e-6)


def test_it_finds_a_straight_and_a_bent_effect_and_its_test_is_honest():
    errors, plain, drifted, inside, printed = [], [], [], [], []
    for seed in range(8):
        xy, z, images, targets, truth = survey(seed)
        found = (model := fitted(seed)).predict(targets)
        assert set(model.covariate_gain.used[:2]) == {"band0", "band1"}
        errors.append(found.mean - truth)
        inside.append(abs(errors[-1]) <= 1.645 * found.sd)
        printed.append(model.cross_validation.errors)
        plain.append(fit_kriging(xy, z).predict(targets).mean - truth)
        here, there = (np.transpose([s.at(at)[0] for s in images]) for at in (xy, targets))
        drifted.append(fit_kriging(xy, z, drift=here).predict(targets, drift=there).mean - truth)
    assert rmse(errors) < min(0.45 * rmse(plain), 0.7 * rmse(drifted))
    assert np.mean(inside) == pytest.approx(0.9, abs=0.04)
    assert rmse(printed) == pytest.approx(rmse(errors), rel=0.1)


def test_noise_costs_little_and_the_test_pays_for_fitting_it():
    errors, plain, paid, unpaid = [], [], [], []
    for seed in range(10):
        xy, z = draw(RESIDUAL, 230, seed=seed)
        rng = np.random.default_rng(seed)
        model = fit_kriging(xy[:30], z[:30], covariates=[image(f"{k}", rng, 2) for k in range(10)])
        errors.append(model.predict(xy[30:]).mean - z[30:])
        plain.append(fit_kriging(xy[:30], z[:30]).predict(xy[30:]).mean - z[30:])
        if model.learnt:
            free = replace(
                model, learnt=replace(model.learnt, optimism=np.array([[-1.0, 0, 0, 1]]))
            )
            paid.append(model.cross_validation.errors)
            unpaid.append(free.cross_validation.errors)
    assert rmse(errors) < 1.02 * rmse(plain)
    assert rmse(paid) > 1.02 * rmse(unpaid)


def test_covariates_do_not_stand_in_for_the_smoothness_of_a_field():
    smooth = Variogram(0.005, [Structure("matern", 1, 200, smoothness=1.5)])
    errors, plain = [], []
    for seed in range(3):
        xy, z = draw(smooth, 350, seed=seed)
        rng = np.random.default_rng(seed)
        model = fit_kriging(
            xy[:150], z[:150], covariates=[image(f"{k}", rng, 12) for k in range(3)]
        )
        errors.append(model.predict(xy[150:]).mean - z[150:])
        plain.append(fit_kriging(xy[:150], z[:150]).predict(xy[150:]).mean - z[150:])
    assert rmse(errors) < 1.02 * rmse(plain)


def clouded(surface):
    cells = surface.cells.copy()
    cells[:, :30] = np.nan
    return replace(surface, cells=cells)


def test_a_gap_falls_back_on_the_other_layers_with_a_wider_interval():
    inside, sds, errors, alone = [], [], [], []
    for seed in range(6):
        xy, z, (first, second, other, *_), targets, truth = survey(seed)
        akin = Surface("akin", first.cells + other.cells / 2, TO_CELL)
        gap = targets[:, 0] < 150
        found = fit_kriging(xy, z, covariates=[clouded(first), second, akin]).predict(targets)
        errors += list((found.mean - truth)[gap])
        inside += list((abs(found.mean - truth) <= 1.645 * found.sd)[gap])
        sds.append(found.sd[gap].mean() / found.sd[~gap].mean())
        without = fit_kriging(xy, z, covariates=[clouded(first), second])
        alone += list((without.predict(targets).mean - truth)[gap])
    assert np.mean(inside) == pytest.approx(0.9, abs=0.06)
    assert np.mean(sds) > 1.1 and rmse(errors) < 0.8 * rmse(alone)


def test_a_site_in_a_gap_keeps_its_value():
    xy, z, images, *_ = survey()
    found = fit_kriging(xy, z, covariates=[clouded(images[0]), *images[1:]]).predict(xy)
    np.testing.assert_allclose(found.mean, z, atol=1e-6)
    np.testing.assert_allclose(found.variance, 0, atol=1e-6)


def test_a_block_is_the_mean_of_its_points():
    model, centres = fitted(), np.array([[100.0, 100], [250, 310]])
    steps = (np.indices((12, 12)).reshape(2, -1).T - 5.5) * 2
    blocks = replace(model, block=24.0).predict(centres)
    for centre, mean, variance in zip(centres, blocks.mean, blocks.variance, strict=True):
        assert mean == pytest.approx(model.predict(centre + steps).mean.mean(), abs=0.05)
        assert variance == pytest.approx(model.kriging.covariance(centre + steps).mean(), rel=0.3)


@pytest.mark.parametrize("block", [None, 20.0])
def test_simulated_fields_have_the_errors_of_the_map(block):
    xy, z, images, targets, _ = survey()
    model = fit_kriging(xy, z, covariates=[clouded(images[0]), *images[1:]], block=block)
    fields, found = model.simulate(targets[:60], count=1500), model.predict(targets[:60])
    np.testing.assert_allclose(fields.mean(axis=0), found.mean, atol=0.1)
    assert np.mean(fields.std(axis=0) / found.sd) == pytest.approx(1, abs=0.05)
    if block is None:
        expected = np.sqrt(model.kriging.covariance(targets[:60]).mean())
        assert fields.mean(axis=1).std() == pytest.approx(expected, rel=0.08)


def test_it_finds_the_anisotropy_of_what_the_covariates_leave():
    along = Variogram(0.01, [Structure("exponential", 0.3, 400, azimuth=60, ratio=0.2)])
    xy, z = draw(along, 150, seed=1)
    layer = image("band", np.random.default_rng(0))
    model = fit_kriging(xy, z + 2 * np.abs(layer.at(xy)[0]), covariates=[layer])
    structure = model.variogram.structures[0]
    assert model.learnt and structure.ratio < 0.6
    assert structure.azimuth == pytest.approx(60, abs=15)


def test_logarithms_give_an_unbiased_mean():
    ratios = []
    for seed in range(6):
        xy, z, images, targets, truth = survey(seed)
        model = fit_kriging(xy, np.exp(z / 2), covariates=images, log=True)
        ratios.append(model.predict(targets).mean.mean() / np.exp(truth / 2).mean())
    assert np.mean(ratios) == pytest.approx(1, abs=0.04)


def test_the_interval_of_a_difference_between_classes_holds():
    strips = Surface("trial", np.float32(np.indices((100, 100))[1] // 10 % 2), TO_CELL, ("a", "b"))
    found = []
    for seed in range(30):
        xy, z = draw(RESIDUAL, 30, seed=seed)
        model = fit_kriging(xy, z + 0.3 * strips.at(xy)[0], covariates=[strips])
        (difference,) = model.covariate_gain.differences
        found.append((difference.difference, difference.low < 0.3 < difference.high))
    size, held = np.mean(found, axis=0)
    assert size == pytest.approx(0.3, abs=0.05) and 0.8 <= held < 1
    assert any("trial b against a" in note for note in model.notes)


def test_ground_unlike_any_site_is_named_and_less_certain():
    xy, z, images, targets, _ = survey()
    low = images[0].at(xy)[0] < 0.5
    model = fit_kriging(xy[low], z[low], covariates=images)
    far, found = images[0].at(targets)[0] > 1.5, model.predict(targets)
    assert found.sd[far].mean() > 1.2 * found.sd[~far].mean()
    assert has_code(unsampled_notes(model, Targets(targets)), "beyond-the-sites")
    assert not unsampled_notes(model, Targets(xy[low]))


def test_a_noisy_survey_with_a_straight_effect_is_cokriged_and_a_bent_one_is_learnt():
    xy, z, places, eca = draw(joint(0.85), 60, 1000)
    assert fit_kriging(xy, z, covariates=[Covariate("eca", places, eca)]).cokriged
    xy, z, images, targets, truth = survey()
    points = [Covariate(each.name, places, each.at(places)[0]) for each in images[:2]]
    model = fit_kriging(xy, z, covariates=points)
    assert model.learnt and rmse(model.predict(targets).mean - truth) < 0.6
    assert not fit_kriging(xy, z, covariates=points, neighbours=20).learnt


def test_sites_in_clusters_are_tested_with_a_covariance_learnt_without_them():
    rng = np.random.default_rng(0)
    xy = (rng.uniform(30, 370, (8, 1, 2)) + rng.normal(0, 4, (8, 5, 2))).reshape(-1, 2)
    z = rng.normal(size=8).repeat(5) + rng.normal(0, 0.1, 40)
    model = fit_kriging(xy, z, covariates=[image(f"{k}", rng, 12) for k in range(8)])
    assert model.cross_validate().rmse > 0.9 * z.std()


def test_the_order_of_rows_and_the_units_change_nothing():
    xy, z, images, targets, _ = survey()
    scaled = [replace(each, cells=4 * each.cells) for each in images]
    other = fit_kriging(xy[::-1], 100 * z[::-1] + 7, covariates=scaled, signed=True)
    expected = 100 * fitted().predict(targets).mean + 7
    np.testing.assert_allclose(other.predict(targets).mean, expected, atol=1e-3)
    np.testing.assert_allclose(other.predict(targets[:3], threads=2).mean, expected[:3], atol=1e-3)


def test_it_is_stored_whole_and_damage_is_refused():
    model, targets = fitted(), survey()[3]
    content = json.loads(json.dumps(model.to_dict()))
    for copy in KrigingModel.from_dict(content), pickle.loads(pickle.dumps(model)):
        np.testing.assert_array_equal(copy.predict(targets).mean, model.predict(targets).mean)
        assert copy.summary() == model.summary()
    cut = [each | {"cells": each["cells"][:40]} for each in content["covariates"]]
    for change in (
        {"covariates": cut},
        {"covariates": content["covariates"][1:]},
        {"learnt": content["learnt"] | {"bent": [1.0]}},
        {"learnt": None},
    ):
        with pytest.raises(InputError, match="damaged"):
            KrigingModel.from_dict(content | change)


def test_a_straight_effect_is_followed_through_what_is_usual_in_the_field():
    ramp = Surface(
        "ramp", np.float32(np.indices((100, 100))[1] + 3 * survey()[2][4].cells), TO_CELL
    )
    xy, z = draw(RESIDUAL, 25)
    xy, far = xy * (0.2, 1), np.array([[450.0, 200]])
    model = fit_kriging(xy, z + ramp.at(xy)[0], covariates=[ramp, *survey()[2][:3]])
    found = model.predict(far)
    assert model.learnt and abs(found.mean - ramp.at(far)[0]) < min(2 * found.sd, 10)


def test_a_survey_at_little_more_than_the_sites_keeps_honest_intervals():
    inside = []
    for seed in range(4):
        xy, z = draw(Variogram(0.5, [Structure("exponential", 0.5, 200)]), 275, seed=seed)
        noisy = z[:75] + np.random.default_rng(seed).normal(0, 0.1, 75)
        layers = [Covariate(f"lab{k}", xy[:75], np.tanh(noisy / k)) for k in range(1, 6)]
        model = fit_kriging(xy[:60], z[:60], covariates=layers)
        assert has_code(model.notes, "sparse-covariate")
        found = model.predict(xy[75:])
        inside.append(abs(found.mean - z[75:]) <= 1.645 * found.sd)
    assert np.mean(inside) == pytest.approx(0.9, abs=0.06)


def test_the_error_of_a_planned_grid_includes_what_is_still_to_be_learnt():
    model, spacing = fitted(), 80
    xy = np.indices((6, 5)).reshape(2, -1).T * spacing + (50, 40)
    centres = np.indices((5, 4)).reshape(2, -1).T * spacing + (90, 80)
    real = replace(model, xy=xy * 1.0, values=np.zeros(30)).predict(centres)
    assert grid_error(model, spacing) == pytest.approx(rmse(real.sd), rel=0.15)


def test_too_many_drifts_are_warned_of():
    xy, z, images, *_ = survey()
    drifts = np.transpose([each.at(xy)[0] for each in images])
    assert has_code(fit_kriging(xy[:20], z[:20], drift=drifts[:20]).notes, "many-drifts")
    assert not has_code(fit_kriging(xy, z, drift=drifts).notes, "many-drifts")
