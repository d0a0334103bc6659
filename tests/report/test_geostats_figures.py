import numpy as np
import pytest

from fieldscale.geostats import fit_kriging
from fieldscale.report.geostats_figures import cross_validation_figure, variogram_figure
from fieldscale.report.style import to_png
from tests.geostats.fields import EXPONENTIAL, draw

XY, Z = draw(EXPONENTIAL, 40)


def test_the_curve_includes_the_site_errors_that_the_points_do():
    model = fit_kriging(XY, Z, variogram=EXPONENTIAL, error_variance=0.2)
    (axes,) = variogram_figure(model).axes
    lags, curve = axes.lines[0].get_data()
    np.testing.assert_allclose(curve, EXPONENTIAL.semivariance(lags) + 0.2)
    points = np.asarray(axes.collections[0].get_offsets())
    np.testing.assert_allclose(points[:, 1], model.experimental.semivariance)


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("values", [Z[:3], 0 * Z])
def test_poor_data_still_draw(values):
    model = fit_kriging(XY[: len(values)], values)
    for figure in (variogram_figure(model), cross_validation_figure(model)):
        assert to_png(figure, dpi=30).startswith(b"\x89PNG")
