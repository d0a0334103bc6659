"""Covariates that are columns of the samples and of the targets."""

import numpy as np
import pandas as pd
import pytest

import fieldscale as fs
from fieldscale.errors import InputError
from fieldscale.support.notes import has_code


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    found = pd.DataFrame(rng.uniform(0, 300, (140, 2)), columns=["x", "y"])
    found = found.assign(eca=rng.normal(30, 5, 140), noise=rng.normal(size=140))
    found["unit"] = rng.choice([3, 1, 2], 140)
    return found.assign(clay=found.eca / 2 + 3 * (found.unit == 2) + rng.normal(0, 0.3, 140))


def kriged(table, targets=None, covariates=("eca", "noise", "classes=unit"), **options):
    at = table[40:].drop(columns="clay") if targets is None else targets
    return fs.krige(table[:40], value="clay", crs="local", at=at, covariates=covariates, **options)


def test_columns_are_learnt_from_and_classes_compared(table):
    found = kriged(table)
    assert np.std(found["mean"].to_numpy() - table.clay[40:]) < 0.45
    assert any("unit 2 against 1, clay is +" in note for note in found.attrs["notes"])


def test_each_target_has_its_own_values_even_at_one_place(table):
    targets = pd.DataFrame({"x": 9, "y": 9, "eca": [25, 35, np.nan], "noise": 0, "unit": 1})
    found = kriged(table, targets)
    np.testing.assert_allclose(found["mean"], [12.5, 17.5, 15], atol=0.6)
    assert found.variance[2] > 10 * found.variance[0]
    assert has_code(found.attrs["notes"], "covariate-gaps")


def test_a_sample_without_a_covariate_is_kept(table):
    table.loc[0, "eca"] = np.nan
    assert kriged(table, table[:1])["mean"][0] == pytest.approx(table.clay[0])


def test_columns_are_cokriged_in_a_local_neighbourhood(table):
    found = kriged(table, covariates=["eca"], neighbours=20)
    assert np.std(found["mean"].to_numpy() - table.clay[40:]) < 0.7 * table.clay.std()


def test_a_survey_of_just_the_samples_and_the_targets_serves_as_columns(table):
    survey = table.assign(bent=(table.eca - 30).abs() + table.noise / 20)
    table["clay"] = (survey.bent - 4) ** 2
    found = kriged(table, covariates=[("all", survey[["x", "y", "bent", "noise"]])])
    assert np.std(found["mean"].to_numpy() - table.clay[40:]) < 0.7 * table.clay[40:].std()


def test_what_cannot_serve_is_refused(table):
    with pytest.raises(InputError, match="only when kriging with `at`"):
        fs.krige(table, value="clay", crs="local", covariates=["eca"])
    with pytest.raises(InputError, match="its own covariate"):
        kriged(table, table, ["clay"])
    with pytest.raises(InputError, match="eca"):
        kriged(table, table.drop(columns="eca"))
