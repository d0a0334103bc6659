import numpy as np
import pytest
from fieldscale.maps.routes.transform import BoxCox, OwnResponse
from fieldscale.maps.routes.validation import LEVELS, usual_unseen, validated
from scipy.stats import norm, qmc

from fieldscale.maps.descaling.response import FactorEstimate
from fieldscale.spatial.site_values import SiteValues

UNIFORM = qmc.Sobol(2, seed=1).random(2**17)


@pytest.mark.parametrize("power", [0, 0.25, 0.5, 1])
@pytest.mark.parametrize("shares", [(1.0, 0.0), (0.3, 0.7)])
def test_the_bands_match_monte_carlo(power, shares):
    transform, levels = BoxCox(power, 4.0), np.array([-0.2, 0.6])
    place = FactorEstimate(
        mean=np.array([[0.1]]),
        sd=np.array([[0.3]]),
        correlation=np.eye(1),
        shares=np.array([shares]),
    )
    z = 0.1 + 0.3 * norm.ppf(UNIFORM[:, 0]) + levels[(UNIFORM[:, 1] > shares[0]).astype(int)]
    values = 4 * (np.exp(z) if power == 0 else np.maximum(1 + power * z, 0) ** (1 / power))
    expected = [values.mean(), values.std(), *np.quantile(values, [0.05, 0.5, 0.95])]
    rows = OwnResponse(transform=transform, levels=levels).distribution(place, thresholds=[5, -1])
    assert rows[:, 0] == pytest.approx([*expected, np.mean(values > 5), 1], rel=0.005)


def test_the_logarithm_is_kept_unless_there_are_zeros_or_a_low_tail():
    scores = norm.ppf((np.arange(60) + 0.5) / 60)
    assert BoxCox.suiting(np.exp(scores)).power == 0
    assert BoxCox.suiting(np.maximum(scores, 0)).power == 0.5
    assert BoxCox.suiting(2.45 + scores).power > 0


def test_a_left_out_interval_includes_the_noise_of_the_site():
    rng, count = np.random.default_rng(0), 5000
    observed = np.exp(0.3 * rng.standard_normal(count) + 0.4 * rng.standard_normal(count))
    values = SiteValues(value=observed, noise=np.full(count, 0.4), unseen=np.zeros(count))
    truth = np.array([np.exp(0.045), 0.3, *np.exp(0.3 * norm.ppf(LEVELS))])
    found = validated(
        values, np.arange(count), np.tile(truth[:, None], count), wild=np.zeros(count, bool)
    )
    assert found.high == pytest.approx(np.exp(1.645 * 0.5), rel=1e-3)
    assert found.coverage == pytest.approx(0.9, abs=0.015)
    assert found.rmse_field_mean == pytest.approx(observed.std(), rel=1e-3)


def test_one_useless_site_does_not_widen_every_cell():
    noise, unseen = np.array([0.1] * 40 + [3.0]), np.array([0.02] * 40 + [1.2])
    values = SiteValues(value=np.ones(41), noise=noise, unseen=unseen)
    assert usual_unseen(values) == pytest.approx(0.02)
