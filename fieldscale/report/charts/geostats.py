"""Charts of variograms."""

from dataclasses import replace
from typing import Any

import numpy as np

from fieldscale.geostats.diagnostics import kriged_name
from fieldscale.geostats.fitting.experimental import Autocorrelogram, ExperimentalVariogram
from fieldscale.geostats.fitting.variography import Variography
from fieldscale.geostats.model import KrigingModel
from fieldscale.report.charts.chart import (
    COLOURS,
    GREY,
    INK,
    RED,
    Axis,
    Band,
    Chart,
    Dots,
    Line,
    Mark,
)
from fieldscale.support.arrays import Floats
from fieldscale.support.measures import METRIC, Measures


def kriging_charts(model: KrigingModel, measures: Measures = METRIC) -> list[Chart]:
    """Return the charts that a page shows of how a variable was kriged."""
    chart = variogram_chart(model, model.experimental)
    marks = [replace(mark, x=measures.value(np.asarray(mark.x), "m")) for mark in chart.marks]
    return [replace(chart, marks=marks, x=Axis(f"Distance ({measures.unit('m')})", low=0))]


def variogram_chart(model: KrigingModel, classes: ExperimentalVariogram) -> Chart:
    """Return a chart of the experimental variogram, with the model that the map uses."""
    lags, error = _lags(classes), _site_error(model)
    used = model.averaged_variogram.semivariance(lags)
    label = "average of plausible models" if model.probabilities else "model"
    marks: list[Mark] = [Line(lags, used + error, label, RED)]
    if model.probabilities and model.has_structure:
        best = model.variogram.semivariance(lags) + error
        marks.append(Line(lags, best, "most probable model", INK, width=1, dashed=True))
    if error > 0.01 * used.max():
        marks.append(Band(lags[[0, -1]], 0, error, "measurement error", GREY))
    marks.append(_classes(classes, label="sites (area: number of pairs)"))
    detrended = ", less its trend" if model.trend or model.drift is not None else ""
    return _semivariances(f"Variogram of {kriged_name(model)}{detrended}", marks)


def variography_charts(model: KrigingModel, found: Variography) -> list[list[Chart]]:
    """Return a row of charts of variograms and autocorrelogram, then a row for each covariate."""
    rows = [
        [
            variogram_chart(model, found.direct),
            _directions_chart(model, found.directional),
            _autocorrelogram_chart(found.autocorrelogram),
        ]
    ]
    joint, used = model.kriging.variogram, [each.name for each in model.covariates]
    for covariate in found.covariates:
        index = 1 + used.index(covariate.name) if covariate.name in used else None
        rows.append([])
        for classes, first, title in (
            (covariate.direct, index, f"Variogram of {covariate.name}"),
            (covariate.cross, 0, f"Cross-variogram with {covariate.name}"),
        ):
            if classes is None:
                continue
            marks: list[Mark] = [_classes(classes)]
            if index is not None and first is not None:
                lags = _lags(classes)
                marks.append(Line(lags, joint.semivariance(lags, pair=(first, index)), colour=RED))
            rows[-1].append(_semivariances(title, marks))
    return rows


def _site_error(model: KrigingModel) -> float:
    """Return the variance that the sites' own errors add to an experimental variogram."""
    return 0.0 if model.error_variance is None else float(np.mean(model.error_variance))


def _lags(classes: ExperimentalVariogram | Autocorrelogram) -> Floats:
    return np.linspace(1e-6, 1.05, 100) * float(classes.mean_distance.max(initial=0.0) or 1.0)


def _classes(classes: ExperimentalVariogram, **look: Any) -> Dots:
    sizes = np.sqrt(16 + 90 * classes.pairs / classes.pairs.max(initial=1))
    return Dots(classes.mean_distance, classes.semivariance, size=sizes, **look)


def _semivariances(title: str, marks: list[Mark]) -> Chart:
    heights = np.concatenate([np.ravel(mark.y) for mark in marks if not isinstance(mark, Band)])
    y = Axis("Semivariance", low=None if (heights < 0).any() else 0)
    return Chart(title=title, marks=marks, x=Axis("Distance (m)", low=0), y=y)


def _directions_chart(model: KrigingModel, directions: tuple[ExperimentalVariogram, ...]) -> Chart:
    variogram, marks = model.averaged_variogram, list[Mark]()
    anisotropic = any(structure.ratio < 1 for structure in variogram.structures)
    for index, classes in enumerate(directions):
        colour, label = COLOURS[index % len(COLOURS)], f"{classes.azimuth:g}°"
        marks.append(_classes(classes, colour=colour, square=index % 2 == 1, label=label))
        if anisotropic or not index:
            lags = _lags(classes)
            curve = variogram.semivariance(lags, azimuth=classes.azimuth) + _site_error(model)
            marks.append(Line(lags, curve, colour=colour if anisotropic else GREY, width=1.3))
    return _semivariances("By direction, clockwise from north", marks or [Dots([], [])])


def _autocorrelogram_chart(found: Autocorrelogram) -> Chart:
    lags, title = _lags(found), "Neighbouring sites are unrelated"
    marks: list[Mark] = [
        Line(lags[[0, -1]], [0, 0], colour=GREY, width=0.8),
        Dots(found.mean_distance, found.correlation),
    ]
    if length := found.correlation_length:
        marks.append(Line(lags, np.exp(-lags / length), colour=RED))
        title = f"Correlation length {length:,.{0 if length >= 10 else 2}f} m"
    x, y = Axis("Distance (m)", low=0), Axis("Autocorrelation", high=1)
    return Chart(title=title, marks=marks, x=x, y=y)
