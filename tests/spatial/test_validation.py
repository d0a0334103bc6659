import numpy as np
import pytest
import shapely

from fieldscale.geostats import Variogram, fit_kriging
from fieldscale.geostats.scales import BoxCox
from fieldscale.maps.columns import column_map
from fieldscale.spatial.grid import Layout, make_grid
from fieldscale.spatial.ground import Ground
from fieldscale.spatial.kriged import Kriged
from fieldscale.spatial.places import Places
from fieldscale.spatial.site_values import SiteValues
from fieldscale.spatial.transformed import Transformed
from fieldscale.spatial.validation import best_of, validate
from tests.geostats.fields import EXPONENTIAL, draw


def ground_around(xy):
    area = shapely.MultiPoint(xy).envelope
    return Ground(layout=Layout(grid=make_grid(area, crs=None), area=area, crs=None))


def noisy_sites(told_sd, count=900):
    """The test of sites whose truth has an SD of 0.3 and whose noise is 0.4, in logarithms."""
    rng = np.random.default_rng(0)
    xy, logs = rng.uniform(0, 1e3, (count, 2)), rng.normal(0, 0.5, count)
    noise = np.full(count, 0.4)
    values = SiteValues(value=np.exp(logs), noise=noise, unseen=0 * noise)
    kriging = fit_kriging(xy, logs, variogram=Variogram(told_sd**2), error_variance=noise**2)
    model = Transformed(Kriged(kriging), BoxCox())
    return validate(model, Places(xy=xy, left_out=np.arange(count)), values, BoxCox())


def test_a_left_out_interval_includes_the_noise_of_the_site():
    found = noisy_sites(0.3)
    assert np.log(found.high / found.low) == pytest.approx(2 * 1.645 * 0.5, rel=2e-3)
    assert found.coverage == pytest.approx(0.9, abs=0.02)
    assert found.rmse_field_mean == pytest.approx(found.observed.std(), rel=2e-3)


def test_intervals_that_are_too_narrow_are_reported_and_not_mended():
    narrow, right, wide = map(noisy_sites, (0.01, 0.3, 1.0))
    assert narrow.coverage == pytest.approx(0.81, abs=0.02)  # 1.645 · 0.4 is 1.32 SD of 0.5
    assert (narrow.too_sure, right.too_sure) == (True, False)
    assert best_of([[narrow, right, wide]]) == 1


def test_a_logarithmic_kriging_is_judged_in_the_unit_of_its_map():
    xy, z = draw(EXPONENTIAL, 30)
    values, options = np.exp(z), {"variogram": EXPONENTIAL, "log": True}
    model = fit_kriging(xy, values, **options)
    found = column_map(model, ground_around(xy)).validation
    refitted = fit_kriging(xy[1:], values[1:], **options).predict(xy[:1]).mean
    np.testing.assert_allclose(found.observed, values)
    assert found.predicted[0] == pytest.approx(refitted[0], rel=0.05)
    others = [np.delete(values, row).mean() for row in range(30)]
    assert found.rmse_field_mean == pytest.approx(np.sqrt(np.mean((others - values) ** 2)))
    assert found.coverage == model.cross_validation.coverage


def test_sites_in_clusters_are_left_out_together_as_the_kriging_itself_does():
    rng = np.random.default_rng(2)
    xy = np.repeat(rng.uniform(0, 500, (15, 2)), 4, axis=0) + rng.normal(0, 2, (60, 2))
    model, ground = fit_kriging(xy, np.sin(xy[:, 0] / 60) + xy[:, 1] / 300), ground_around(xy)
    found, own = column_map(model, ground).validation, model.cross_validate(at=ground.lattice.xy)
    assert (found.gap, found.rmse) == pytest.approx((own.gap, own.rmse))
    assert found.rmse > 3 * model.cross_validation.rmse
