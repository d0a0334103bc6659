"""Variograms and cross-validation as pictures."""

from dataclasses import replace
from typing import Any

from matplotlib.figure import Figure

from fieldscale.geostats.diagnostics import kriged_name
from fieldscale.geostats.fitting.variography import Variography
from fieldscale.geostats.model import KrigingModel
from fieldscale.geostats.validation import CrossValidation
from fieldscale.maps.legend import Legend
from fieldscale.report.charts.geostats import variography_charts
from fieldscale.report.style import chart_figure
from fieldscale.report.validation import coverage_chart, prediction_chart
from fieldscale.report.wording import number


def variography_figure(model: KrigingModel, found: Variography, *, ax: Any = None) -> Figure:
    """Draw the variogram, by direction too, the autocorrelogram, and a row for each covariate."""
    return chart_figure(variography_charts(model, found), ax=ax)


def cross_validation_figure(model: KrigingModel, found: CrossValidation | None = None) -> Figure:
    """Draw each site against its prediction from the others, and how often the intervals hold."""
    found = found or model.cross_validate()
    name = kriged_name(model)
    chart = prediction_chart(found.observed, found.predicted, found.within(0.9), Legend(title=name))
    chart = replace(chart, title=f"{name}: RMSE {number(found.rmse)}")
    return chart_figure([[chart, coverage_chart(found.standardised_errors)]])
