import re
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fieldscale.geostats import fit_kriging
from fieldscale.maps.totals import SeepageCurves
from fieldscale.report.charts.chart import Axis, Chart, Dots, Line
from fieldscale.report.charts.geostats import kriging_charts
from fieldscale.report.charts.scaling import drainage_chart
from fieldscale.report.charts.svg import Frame
from fieldscale.report.geostats_figures import cross_validation_figure
from fieldscale.report.style import chart_figure, to_png
from fieldscale.report.wording import number, percent
from fieldscale.support.measures import Measures
from tests.geostats.fields import EXPONENTIAL, draw
from tests.report.reader import numbers

XY, Z = draw(EXPONENTIAL, 40)


def x_labels(chart):
    """The place and text of each label under the axis."""
    texts = ElementTree.fromstring(Frame(chart).svg()).iter("text")
    return [(float(each.get("x")), each.text) for each in texts if each.get("y") == "237"]


def test_the_curve_includes_the_site_errors_that_the_points_do():
    model = fit_kriging(XY, Z, variogram=EXPONENTIAL, error_variance=0.2)
    (chart,) = kriging_charts(model, Measures(us_units=True))
    curve, points = chart.marks[0], chart.marks[-1]
    np.testing.assert_allclose(curve.y, EXPONENTIAL.semivariance(0.3048 * curve.x) + 0.2)
    np.testing.assert_allclose(points.y, model.experimental.semivariance)
    assert chart.x.label == "Distance (ft)"


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("values", [Z[:3], 0 * Z])
def test_poor_data_still_draw(values):
    model = fit_kriging(XY[: len(values)], values)
    (chart,) = kriging_charts(model)
    assert "nan" not in "".join(re.findall(' d="(.*?)"', Frame(chart).svg()))
    for figure in (chart_figure([[chart]]), cross_validation_figure(model)):
        assert to_png(figure, dpi=30).startswith(b"\x89PNG")


def test_the_field_and_its_mean_soil_are_told_apart():
    ends = {"days": 5, "mean": 2.54, "low": 2, "high": 7, "mean_soil": 5.08}
    curves = SeepageCurves(**{name: np.array([0, end]) for name, end in ends.items()}, depth=127)
    chart = drainage_chart(curves, Measures(us_units=True))
    lines = {mark.label: mark.y[-1] for mark in chart.marks if isinstance(mark, Line)}
    assert lines == pytest.approx({"mean of the field": 1, "the mean soil": 2})
    assert chart.y.label == "Seepage past 50 in (in)"


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.floats(-12, 10), st.floats(-5, 9), st.booleans(), st.sampled_from([1, -1]))
def test_tick_labels_differ_fit_and_lie_at_their_values(level, reach, logarithmic, sign):
    x = 10**level * np.array([1, 1 + 10**reach]) * (1 if logarithmic else sign)
    chart = Chart(marks=[Dots(x, [0, 1])], x=Axis(logarithmic=logarithmic))
    places, labels = zip(*x_labels(chart), strict=True)
    halves = 3.5 * np.array([len(label) for label in labels])
    assert len(set(labels)) == len(labels)
    assert (np.diff(places) >= halves[1:] + halves[:-1]).all()
    assert places[0] - halves[0] >= 0 and places[-1] + halves[-1] <= 380.1
    wanted = Frame(chart).pixels([numbers(label)[0] for label in labels], 0)[:, 0]
    np.testing.assert_allclose(places, np.minimum(wanted, 380 - halves), atol=0.2)


def test_zero_suction_has_a_place_on_a_logarithmic_axis():
    chart = Chart(marks=[Dots([0, 10, 15_000], [3, 2, 1])], x=Axis(logarithmic=True))
    assert [label for _, label in x_labels(chart)][:2] == ["0", "10"]
    assert Frame(chart).dots([0, 10, 15_000], [3, 2, 1]).count("M") == 3


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.12345, "0.123"),
        (999.7, "1,000"),
        (4280.4, "4,280"),
        (-18331.2, "−18,331"),
        (3.21e-7, "3.21×10⁻⁷"),
        (float("nan"), "–"),
        (1234567, "1,234,567"),
    ],
)
def test_numbers_read_well(value, text):
    assert number(value) == text


def test_a_tiny_negative_share_has_no_sign():
    assert percent(-0.001) == percent(0)
