"""What cross-validation says of a model."""

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtri

from fieldscale.support.arrays import Booleans, Floats, Integers
from fieldscale.support.notebook import table

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """Each site predicted from the others (Soil Hydrology, section 8.3).

    `sd` is the predicted spread of observed − predicted, so it includes the site's own error.
    Where the sites' neighbours were left out with them, `gap` is the median distance in metres to
    the nearest remaining site. If only some of the model's sites were tested, `rows` says which.
    """

    observed: Floats
    predicted: Floats
    sd: Floats
    rows: Integers | None = None
    gap: float | None = None

    @property
    def errors(self) -> Floats:
        """The predicted less the observed value at each site."""
        return self.predicted - self.observed

    @property
    def standardised_errors(self) -> Floats:
        """The errors divided by `sd`. Under a right model they have mean 0 and SD 1."""
        return np.divide(self.errors, self.sd, out=np.zeros(len(self.sd)), where=self.sd > 0)

    @property
    def rmse(self) -> float:
        """The root mean squared error."""
        return float(np.sqrt(np.mean(self.errors**2)))

    @property
    def bias(self) -> float:
        """The mean error, which is positive where predictions are too high."""
        return float(np.mean(self.errors))

    @property
    def explained(self) -> float:
        """The share of squared error saved against predicting the mean of the other sites."""
        count = len(self.observed)
        baseline = np.var(self.observed) * (count / max(count - 1, 1)) ** 2
        return float(1 - self.rmse**2 / baseline) if np.ptp(self.observed) else 0.0

    @property
    def coverage(self) -> float:
        """The share of sites inside their 90 % interval."""
        return float(self.within(0.9).mean())

    def within(self, level: float) -> Booleans:
        """Return whether each site is inside its central interval of probability `level`."""
        return np.abs(self.standardised_errors) <= ndtri((1 + level) / 2)

    def to_frame(self) -> "pd.DataFrame":
        """Return a row for each site, with the `mean` and `variance` predicted for its reading."""
        import pandas as pd

        return pd.DataFrame(
            {
                "observed": self.observed,
                "mean": self.predicted,
                "variance": self.sd**2,
                "standardised_error": self.standardised_errors,
            },
            index=self.rows,
        )

    def summary(self) -> dict[str, Any]:
        """Return the sizes of the errors and the intervals' coverage, as plain JSON."""
        return {
            "sites": len(self.observed),
            "rmse": self.rmse,
            "mae": float(np.mean(np.abs(self.errors))),
            "bias": self.bias,
            "explained": self.explained,
            "mean_standardised_error": float(np.mean(self.standardised_errors)),
            "mean_squared_standardised_error": float(np.mean(self.standardised_errors**2)),
            "coverage_90": self.coverage,
            **({} if self.gap is None else {"gap": self.gap}),
        }

    def _facts(self) -> dict[str, str]:
        return {
            "sites left out": f"{len(self.observed):,}",
            **({"gap around each": f"{self.gap:.3g} m"} if self.gap else {}),
            "RMSE": f"{self.rmse:.3g}",
            "bias": f"{self.bias:.2g}",
            "in their 90 % interval": f"{100 * self.coverage:.0f} %",
        }

    def _repr_html_(self) -> str:
        return table("Cross-validation", self._facts())

    def __repr__(self) -> str:
        return (
            f"CrossValidation({len(self.observed)} sites, RMSE {self.rmse:.3g}, "
            f"90 % intervals cover {100 * self.coverage:.0f} %)"
        )


@dataclass(frozen=True)
class ClassDifference:
    """How far the class `name` of a covariate lies above its class `reference`, as kriged.

    `low` and `high` bound the 90 % interval of that `difference`.
    """

    covariate: str
    name: str
    reference: str
    difference: float
    low: float
    high: float


@dataclass(frozen=True)
class CovariateGain:
    """Cross-validation with covariates and without them.

    If none is `used`, `rmse_with` is that of the most promising model. Where the covariance was
    learnt, `shares` gives each covariate's share of what they all explain, and those that are
    `left_out` have almost no weight. `differences` compares the classes of each map of classes.
    """

    used: tuple[str, ...]
    left_out: tuple[str, ...]
    rmse_with: float
    rmse_without: float
    shares: dict[str, float] = field(default_factory=dict, hash=False)
    differences: tuple[ClassDifference, ...] = ()

    @property
    def gain(self) -> float:
        """The share by which the covariates lower the RMSE."""
        return 1 - self.rmse_with / self.rmse_without if self.rmse_without else 0.0

    def to_dict(self) -> dict[str, Any]:
        """Return the fields, as plain JSON."""
        fields = {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(self).items()}
        return {k: v for k, v in fields.items() if v or k not in ("shares", "differences")}
