import inspect
from unittest import mock

import pytest

import fieldscale as fs
from fieldscale.experiments.methods import METHODS
from fieldscale.sites.survey import Survey
from fieldscale.workflow.soils import jobs, scaling

RETENTION = "data/templates/retention.csv"


@pytest.mark.parametrize("method", METHODS.values(), ids=list(METHODS))
def test_a_method_lists_the_options_that_its_function_takes(method):
    signature = inspect.signature(method.fit)
    signature.bind(None, **dict.fromkeys(method.options))
    if not method.whole:
        assert set(list(signature.parameters)[1:]) == set(method.options)


def test_a_methods_own_option_reaches_it():
    wet, dry = (
        fs.scale(RETENTION, method="vogel", saturation=each, diagnostics=False).sites["head_factor"]
        for each in (0.8, 0.5)
    )
    assert (wet != dry).any()


def test_an_option_of_another_method_is_refused_with_that_methods_name():
    with pytest.raises(fs.InputError, match=r"`degree` has no use.*warrick"):
        fs.scale(RETENTION, method="vogel", degree=3)


def test_a_job_parses_its_samples_once(tmp_path):
    with (
        mock.patch.object(Survey, "of", wraps=Survey.of) as surveyed,
        mock.patch.object(scaling, "read_samples") as read_again,
    ):
        jobs.run_scale([RETENTION], out=tmp_path / "out")
    assert (surveyed.call_count, read_again.call_count) == (1, 0)
