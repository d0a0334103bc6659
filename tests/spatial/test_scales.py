import numpy as np
import pytest
from scipy.stats import norm, qmc

from fieldscale.geostats.scales import Amount, BoxCox
from fieldscale.spatial.model import BAND_LEVELS
from fieldscale.spatial.normal import Normals
from fieldscale.spatial.site_values import SiteValues

UNIFORM = qmc.Sobol(2, seed=1).random(2**17)


def bands(values, threshold):
    quantiles = np.quantile(values, BAND_LEVELS)
    return [values.mean(), values.std(), *quantiles, np.mean(values > threshold)]


@pytest.mark.parametrize("power", [0, 0.25, 0.5, 1])
@pytest.mark.parametrize("shares", [(1.0, 0.0), (0.3, 0.7)])
def test_the_bands_of_a_power_match_monte_carlo(power, shares):
    centres = np.array([-0.1, 0.7])
    place = Normals(centres[None], np.full((1, 2), 0.3), np.array([shares]))
    z = 0.3 * norm.ppf(UNIFORM[:, 0]) + centres[(UNIFORM[:, 1] > shares[0]).astype(int)]
    values = 4 * (np.exp(z) if power == 0 else np.maximum(1 + power * z, 0) ** (1 / power))
    rows = place.on(BoxCox(power, 4.0), BAND_LEVELS, [5, -1])
    assert rows[:, 0] == pytest.approx([*bands(values, 5), 1], rel=0.005)


@pytest.mark.parametrize(("mean", "sd"), [(5, 0.5), (1, 3), (0.1, 3), (9.5, 2), (4, 30)])
def test_an_amount_keeps_its_mean_and_matches_monte_carlo(mean, sd):
    scale, kriged = Amount(10), (np.full((1, 1), float(mean)), np.full((1, 1), float(sd)))
    centre, spread = (each.item() for each in scale.placed(*kriged))
    values = np.clip(centre + spread * norm.ppf(UNIFORM[:, 0]), 0, 10)
    rows = Normals(*kriged, np.ones((1, 1))).on(scale, BAND_LEVELS, [0, 10])[:, 0]
    assert rows[0] == pytest.approx(mean, rel=1e-8)
    assert rows == pytest.approx([*bands(values, 0), 0], rel=0.002, abs=1e-4)
    assert rows[2] <= mean <= rows[4]


def test_an_amount_that_is_kriged_beyond_a_bound_is_near_it_and_sure_only_without_error():
    place = Normals(np.array([[-2.0], [12.0], [0.0]]), np.array([[1.0], [1], [0]]), np.ones((3, 1)))
    low, high, sure = place.on(Amount(10), BAND_LEVELS, [0]).T
    assert low[[0, 2, 3, 5]] == pytest.approx([1 / 30, 0, 0, 0.07], abs=0.006)
    assert high[:5] == pytest.approx([10 - low[0], low[1], 10 - low[4], 10, 10])
    assert sure.tolist() == [0] * 6


def test_the_logarithm_is_kept_unless_there_are_zeros_or_a_low_tail():
    scores = norm.ppf((np.arange(60) + 0.5) / 60)
    assert BoxCox.suiting(np.exp(scores)).power == 0
    assert BoxCox.suiting(np.maximum(scores, 0)).power == 0.5
    assert BoxCox.suiting(2.45 + scores).power > 0


def test_one_useless_site_does_not_widen_every_cell():
    noise, unseen = np.array([0.1] * 40 + [3.0]), np.array([0.02] * 40 + [1.2])
    values = SiteValues(value=np.full(41, 5.0), noise=noise, unseen=unseen)
    assert values.usual_unseen == pytest.approx(0.02)
    assert values.in_unit().usual_unseen == pytest.approx(0.1)
