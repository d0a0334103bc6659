"""A fitted kriging model: its data, its variograms, and all that can be asked of them."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import pdist

from fieldscale.arrays import Floats
from fieldscale.errors import InputError
from fieldscale.geostats.experimental import ExperimentalVariogram, experimental_variogram
from fieldscale.geostats.kriging import Covariate, Kriging, Prediction
from fieldscale.geostats.likelihood import without_trend
from fieldscale.geostats.observations import Trend, checked_drift
from fieldscale.geostats.validation import CovariateGain, CrossValidation
from fieldscale.geostats.variogram import Variogram

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, kw_only=True)
class KrigingModel:
    """What `fit_kriging` returns.

    Attributes:
        name: Of the variable.
        xy: The sites, (n, 2) in metres.
        values: What is kriged at the sites: with `log`, the natural logarithms of the data.
            The variograms, `error_variance`, `mean` and cross-validation are on this scale.
        variogram: The most probable single variogram, or the one supplied.
        averaged_variogram: The mean of all plausible variograms, weighted by their probability.
            Predictions use it, and so include the variogram's uncertainty.
        probabilities: Of each form of variogram compared; empty if one was supplied.
        covariates: Those in use.
        covariate_gain: Cross-validation with and without covariates, if any were tried.
        notes: Plain sentences on what to beware of.

    The other attributes are the options of `fit_kriging`.
    """

    name: str
    xy: Floats
    values: Floats
    variogram: Variogram
    averaged_variogram: Variogram
    probabilities: Mapping[str, float] = field(default_factory=dict)
    error_variance: Floats | None = None
    covariates: tuple[Covariate, ...] = ()
    drift: Floats | None = None
    trend: str | None = None
    mean: float | None = None
    neighbours: int | Literal["all"] | None = None
    block: float | None = None
    engine: str = "fieldscale"
    log: bool = False
    seed: int = 0
    covariate_gain: CovariateGain | None = None
    notes: tuple[str, ...] = ()

    @cached_property
    def kriging(self) -> Kriging:
        """The solved system, on the scale of `values`."""
        return Kriging(
            self.xy,
            self.values,
            self.averaged_variogram,
            error_variance=self.error_variance,
            covariates=self.covariates,
            drift=self.drift,
            trend=self.trend,
            mean=self.mean,
            neighbours=self.neighbours,
            block=self.block,
            engine=self.engine,
        )

    def predict(
        self, xy: ArrayLike, *, drift: ArrayLike | None = None, threads: int = 1
    ) -> Prediction:
        """Mean and variance at `xy` (m, 2), in the units of the data."""
        return self.kriging.predict(xy, drift=drift, threads=threads)

    @cached_property
    def cross_validation(self) -> CrossValidation:
        """Each site predicted from the others, with any covariate kept in place."""
        found = self.kriging.leave_one_out()
        errors = 0.0 if self.error_variance is None else self.error_variance
        return CrossValidation(self.values, found.mean, np.sqrt(found.variance + errors))

    @cached_property
    def residuals(self) -> Floats:
        """The values less their least-squares mean, trend and drift."""
        return without_trend(self.values, trend_columns(self.xy, self.drift, self.trend))

    @cached_property
    def experimental(self) -> ExperimentalVariogram:
        """The experimental variogram of `residuals`. It includes the sites' errors."""
        return experimental_variogram(self.xy, self.residuals, seed=self.seed)

    @property
    def has_structure(self) -> bool:
        """Whether nearby places are more alike than distant ones."""
        return bool(self.averaged_variogram.matrices[1:, 0, 0].any())

    @cached_property
    def nugget_share(self) -> float:
        """The nugget's share of the variance within the field, from 0 to 1."""
        if not self.has_structure:
            return 1.0
        ordered = self.xy[np.lexsort(self.xy.T)]
        distances = pdist(ordered[:: 1 + len(ordered) // 400])
        typical = np.quantile(distances, (np.arange(24) + 0.5) / 24)
        within = self.averaged_variogram.semivariance(np.maximum(typical, 1e-9)).mean()
        return float(self.averaged_variogram.matrices[0, 0, 0] / within) if within else 0.0

    def summary(self) -> dict[str, Any]:
        """The variograms and how well they do, as plain JSON."""
        gain = self.covariate_gain
        return {
            "name": self.name,
            "sites": len(self.xy),
            "log": self.log,
            "variogram": self.variogram.to_dict(),
            "averaged_variogram": self.averaged_variogram.to_dict(),
            "probabilities": dict(self.probabilities),
            "has_structure": self.has_structure,
            "nugget_share": self.nugget_share,
            "cross_validation": self.cross_validation.summary(),
            "covariate_gain": gain and _gain_content(gain) | {"gain": gain.gain},
            "notes": list(self.notes),
        }

    def to_dict(self) -> dict[str, Any]:
        """The whole model as plain JSON, from which `from_dict` rebuilds it with no refit."""
        content = {key: np.asarray(getattr(self, key)).tolist() for key in _OPTIONS + _ARRAYS}
        return {
            "format_version": FORMAT_VERSION,
            **content,
            "variogram": self.variogram.to_dict(),
            "averaged_variogram": self.averaged_variogram.to_dict(),
            "probabilities": dict(self.probabilities),
            "covariates": [
                {"name": each.name, "xy": each.xy.tolist(), "values": each.values.tolist()}
                for each in self.covariates
            ],
            "covariate_gain": self.covariate_gain and _gain_content(self.covariate_gain),
            "notes": list(self.notes),
        }

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> "KrigingModel":
        """The model that `to_dict` saved. It predicts the same numbers."""
        try:
            if content["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"The kriging model has format {content['format_version']}, and this "
                    f"fieldscale reads up to {FORMAT_VERSION}. Upgrade fieldscale."
                )
            plain = {key: content[key] for key in _OPTIONS + _ARRAYS}
            plain |= {key: np.array(plain[key], float) for key in _ARRAYS if plain[key] is not None}
            if gain := content["covariate_gain"]:
                used, left_out = tuple(gain["used"]), tuple(gain["left_out"])
                gain = CovariateGain(used, left_out, gain["rmse_with"], gain["rmse_without"])
            return cls(
                **plain,
                variogram=Variogram.from_dict(content["variogram"]),
                averaged_variogram=Variogram.from_dict(content["averaged_variogram"]),
                probabilities=dict(content["probabilities"]),
                covariates=tuple(
                    Covariate(each["name"], each["xy"], each["values"])
                    for each in content["covariates"]
                ),
                covariate_gain=gain,
                notes=tuple(content["notes"]),
            )
        except InputError:
            raise
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"The saved kriging model is damaged ({error!r}). Fit it again."
            ) from error

    def __repr__(self) -> str:
        return f"KrigingModel({self.name!r}, {len(self.xy)} sites, {self.variogram})"


_OPTIONS = ("name", "trend", "mean", "neighbours", "block", "engine", "log", "seed")
_ARRAYS = ("xy", "values", "error_variance", "drift")


def trend_columns(xy: Floats, drift: Floats | None, trend: str | None) -> Floats:
    """A column of ones, then the centred terms of a linear trend and of the drifts."""
    terms = Trend.of(xy, drifts := checked_drift(drift, len(xy)), linear=trend == "linear")
    return np.column_stack([np.ones(len(xy)), terms.terms(xy, drifts)])


def _gain_content(gain: CovariateGain) -> dict[str, Any]:
    return asdict(gain) | {"used": list(gain.used), "left_out": list(gain.left_out)}
