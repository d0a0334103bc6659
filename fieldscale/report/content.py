"""What a page is made of: maps with their checks, and sections of tables and charts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy.special import ndtri

from fieldscale.maps.legend import Legend
from fieldscale.support.arrays import Booleans, Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from fieldscale.geostats import KrigingModel
    from fieldscale.geostats.validation import CrossValidation
    from fieldscale.report.charts.chart import Chart


@dataclass(frozen=True, kw_only=True, eq=False)
class Check:
    """A map's test: each site left out, and predicted from the others. All is in the map's unit.

    Attributes:
        observed: Each site's own value.
        predicted: The map's value there, without that site.
        low: The lower end of the 90 % interval for `observed`.
        high: Its upper end.
        rmse: The root mean squared error of `predicted`.
        rmse_field_mean: The same for the mean of the other sites, which needs no map.
        bias: The mean of predicted less observed.
        coverage: The share of sites inside their interval, 0 to 1.
        route: How the map was made: "scaled", "sites", or nothing where there is no choice.
        estimated: The sites' values are estimates, as from texture, which this cannot test.
    """

    observed: Floats
    predicted: Floats
    low: Floats
    high: Floats
    rmse: float
    rmse_field_mean: float
    bias: float
    coverage: float
    route: str = ""
    estimated: bool = False

    @classmethod
    def of(cls, validation: Any, route: str = "") -> Self:
        """From a soil map's validation, which has the same attributes."""
        kept = np.isfinite(validation.observed) & np.isfinite(validation.predicted)
        arrays = {name: getattr(validation, name)[kept] for name in _ARRAYS}
        figures: Any = {name: float(getattr(validation, name)) for name in (*_ERRORS, "coverage")}
        return cls(**arrays, **figures, route=route, estimated=validation.estimated)

    @classmethod
    def of_kriging(
        cls,
        model: "KrigingModel",
        *,
        found: "CrossValidation | None" = None,
        log: bool | None = None,
    ) -> Self:
        """From a kriging model, and its `cross_validate()` unless another is `found`.

        `log` tells whether its values are the logarithms of the map's; the default is its own.
        """
        found = found or model.cross_validate()
        reach = ndtri(0.95) * found.sd
        observed, predicted = found.observed, found.predicted
        low, high = predicted - reach, predicted + reach
        if model.log if log is None else log:
            noise = (
                np.zeros(len(model.xy)) if model.error_variance is None else model.error_variance
            )
            variance = found.sd**2 - (noise if found.rows is None else noise[found.rows])
            mean = predicted + variance.clip(0) / 2  # of a lognormal variable
            observed, predicted, low, high = np.exp([observed, mean, low, high]) - model.shift
        count = len(observed)
        return cls(
            observed=observed,
            predicted=predicted,
            low=low,
            high=high,
            rmse=float(np.sqrt(np.mean((predicted - observed) ** 2))),
            rmse_field_mean=float(observed.std() * count / max(count - 1, 1)),
            bias=float(np.mean(predicted - observed)),
            coverage=found.coverage,
        )

    @property
    def inside(self) -> Booleans:
        """Whether each site lies in its interval."""
        return (self.low <= self.observed) & (self.observed <= self.high)

    @property
    def gain(self) -> float:
        """The share of the field mean's error that the map saves."""
        return 1 - self.rmse / self.rmse_field_mean if self.rmse_field_mean > 0 else 0.0

    def times(self, factor: float) -> Self:
        """In another unit."""
        amounts = {name: factor * getattr(self, name) for name in (*_ARRAYS, *_ERRORS)}
        return replace(self, **amounts)


_ARRAYS = ("observed", "predicted", "low", "high")
_ERRORS = ("rmse", "rmse_field_mean", "bias")


@dataclass(frozen=True, eq=False)
class MapFile:
    """A raster to show.

    Attributes:
        path: Its first band is drawn. Bands named sd, p05 and p95 give the uncertainty.
        legend: The default is read from the file.
        check: Its validation.
        caption: A sentence to stand beside it.
        site_values: Its value at each of the page's sites, in their order.
        main: Whether it is printed. Where no map is marked, the first few are.
        group: The heading under which the reader finds it.
        auxiliary: It is a step towards other maps, so its check raises no worry.
    """

    path: Path
    legend: Legend | None = None
    check: Check | None = None
    caption: str = ""
    site_values: Floats | None = None
    main: bool = False
    group: str = ""
    auxiliary: bool = False


@dataclass(frozen=True)
class ReportTable:
    """Rows of text. A table with no rows is not shown."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True, eq=False)
class Section:
    """A heading with text, a table, figures and a list, in that order; then its `parts`."""

    title: str
    text: str = ""
    table: "ReportTable | DataFrame | None" = None
    figures: Sequence["Chart | Figure"] = ()
    folded: bool = False
    items: Sequence[str] = ()
    parts: Sequence["Section"] = ()
