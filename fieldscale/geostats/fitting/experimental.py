"""Experimental variograms and the autocorrelogram, with scikit-gstat's robust estimators."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import pdist

from fieldscale.errors import InputError
from fieldscale.support.arrays import Floats, Integers

if TYPE_CHECKING:
    import pandas as pd

ESTIMATORS = ("matheron", "cressie", "dowd")
# Every pair is held, so a larger survey is sampled.
MOST_SITES = 1500
_MOST_CLASSES = 1000


@dataclass(frozen=True, eq=False)
class ExperimentalVariogram:
    """Semivariance in each lag class that holds a pair."""

    mean_distance: Floats  # m
    semivariance: Floats
    pairs: Integers
    sites: int  # how many were used
    azimuth: float | None = None  # degrees clockwise from north; None for all directions

    def to_frame(self) -> "pd.DataFrame":
        """Return a table with a row for each lag class."""
        import pandas as pd

        return pd.DataFrame(
            {
                "pairs": self.pairs,
                "mean_distance": self.mean_distance,
                "semivariance": self.semivariance,
            }
        )

    def __repr__(self) -> str:
        return f"ExperimentalVariogram({len(self.pairs)} lag classes, {self.sites} sites)"


@dataclass(frozen=True, eq=False)
class Autocorrelogram:
    """Correlation between the two ends of the pairs in each lag class."""

    mean_distance: Floats  # m
    correlation: Floats
    pairs: Integers
    correlation_length: float  # λ of exp(−h/λ), m; 0 if even the nearest sites are unrelated

    def to_frame(self) -> "pd.DataFrame":
        """Return a table with a row for each lag class."""
        import pandas as pd

        return pd.DataFrame(
            {
                "pairs": self.pairs,
                "mean_distance": self.mean_distance,
                "correlation": self.correlation,
            }
        )

    def __repr__(self) -> str:
        return f"Autocorrelogram(correlation length {self.correlation_length:.3g} m)"


def experimental_variogram(
    xy: ArrayLike,
    values: ArrayLike,
    *,
    other: ArrayLike | None = None,
    lag: float | None = None,
    max_lag: float | None = None,
    azimuth: float | None = None,
    tolerance: float = 22.5,
    estimator: str = "matheron",
    seed: int = 0,
) -> ExperimentalVariogram:
    """Return the variogram of one variable, or the cross-variogram of two.

    Matheron's estimator is γ(h) = Σ (zᵢ − zⱼ)² / 2N, over the N pairs in the class of lag h.

    Args:
        xy: The sites, (n, 2) in metres.
        values: (n,), in any unit.
        other: A second variable at the same sites, for the cross-variogram.
        lag: The width in metres of the classes, closed on the right. The default gives 8 to 15.
        max_lag: Where they end, in metres. The default is half the survey's diameter.
        azimuth: Count only the pairs in this direction, in degrees clockwise from north.
        tolerance: How far a pair may lie from `azimuth`, in degrees.
        estimator: "matheron", or "cressie" or "dowd", which resist outliers.
        seed: Picks 1,500 sites of a larger survey.

    >>> transect = [(0, 0), (1, 0), (2, 0), (3, 0)]
    >>> experimental_variogram(transect, [0, 1, 2, 3], lag=1, max_lag=2).semivariance
    array([0.5, 2. ])
    """
    estimate = _estimator(estimator)
    if not (np.isfinite(azimuth or 0) and 0 < tolerance <= 90):
        raise InputError(
            f"The azimuth is {azimuth} and its tolerance {tolerance}. Give degrees, and a "
            "tolerance above 0 and at most 90."
        )
    columns = [values] if other is None else [values, other]
    places, table = _sample(xy, columns, seed)
    first, second, distance, classes = _lag_classes(places, lag, max_lag)
    if azimuth is not None:
        bearing = np.degrees(np.arctan2(*(places[first] - places[second]).T))
        along = np.abs((bearing - azimuth + 90) % 180 - 90) <= tolerance
        classes = [members[along[members]] for members in classes]
    classes = [members for members in classes if len(members)]
    spreads = np.where(table.std(axis=0) > 0, table.std(axis=0), 1.0)

    def semivariance(members: Integers) -> float:
        steps = table[first[members]] - table[second[members]]
        if other is None:
            return estimate(np.abs(steps[:, 0]))
        # γ_uv = (γ_{u+v} − γ_{u−v}) / 4 makes a cross-variogram of any estimator.
        u, v = (steps / spreads).T
        return spreads.prod() * (estimate(np.abs(u + v)) - estimate(np.abs(u - v))) / 4

    return ExperimentalVariogram(
        mean_distance=np.array([distance[members].mean() for members in classes]),
        semivariance=np.array([semivariance(members) for members in classes]),
        pairs=np.array([len(members) for members in classes], dtype=np.int64),
        sites=len(places),
        azimuth=azimuth,
    )


def autocorrelogram(
    xy: ArrayLike,
    values: ArrayLike,
    *,
    lag: float | None = None,
    max_lag: float | None = None,
    seed: int = 0,
) -> Autocorrelogram:
    """Return the autocorrelogram and correlation length (Soil Hydrology, equations 8.5 and 8.6).

    The length is fitted, with the numbers of pairs as weights, to the classes as far as the first
    without positive correlation.

    Args:
        xy: The sites, (n, 2) in metres.
        values: (n,), in any unit.
        lag: The width in metres of the classes, closed on the right. The default gives 8 to 15.
        max_lag: Where they end, in metres. The default is half the survey's diameter.
        seed: Picks 1,500 sites of a larger survey.
    """
    places, table = _sample(xy, [values], seed)
    first, second, distance, classes = _lag_classes(places, lag, max_lag)
    classes = [members for members in classes if len(members) > 1]

    def correlate(members: Integers) -> float:
        ends = table[[first[members], second[members]], 0]
        ends = ends - ends.mean()  # a pair in a plane has no head or tail
        variance = np.mean(ends**2)
        return float(np.mean(ends[0] * ends[1]) / variance) if variance else 0.0

    lags = np.array([distance[members].mean() for members in classes])
    correlation = np.array([correlate(members) for members in classes])
    pairs = np.array([len(members) for members in classes], dtype=np.int64)
    return Autocorrelogram(lags, correlation, pairs, _correlation_length(lags, correlation, pairs))


def _correlation_length(lags: Floats, correlation: Floats, pairs: Integers) -> float:
    positive = int(np.argmax(np.append(correlation <= 0, True)))
    h, r, weights = (each[: positive + 1] for each in (lags, correlation, pairs))
    if not positive or not h[-1]:
        return 0.0
    found = minimize_scalar(
        lambda log_length: weights @ (r - np.exp(-h / np.exp(log_length))) ** 2,
        bounds=np.log([h[h > 0][0] / 10, 100 * h[-1]]),
        method="bounded",
    )
    return float(np.exp(found.x))


def _estimator(name: str) -> Callable[[Floats], float]:
    if name not in ESTIMATORS:
        raise InputError(f"Unknown estimator {name!r}. Use one of {', '.join(ESTIMATORS)}.")
    if name == "matheron":  # every report needs it, and scikit-gstat takes two seconds to import
        return lambda steps: float(np.mean(steps**2) / 2)
    from skgstat import estimators

    function = getattr(estimators, name)
    # These are one line of numpy each: compiling them would take longer than any run.
    return getattr(function, "py_func", function)


def _sample(xy: ArrayLike, columns: list[ArrayLike], seed: int) -> tuple[Floats, Floats]:
    try:
        table = np.column_stack([np.reshape(xy, (-1, 2)), *columns]).astype(float)
    except ValueError:
        raise InputError("A variogram needs an x, a y and a value for every site.") from None
    if len(table) < 2 or not np.isfinite(table).all():
        raise InputError("A variogram needs two or more sites, and no missing values.")
    if len(table) > MOST_SITES:
        table = table[np.lexsort(table.T)]
        table = np.random.default_rng(seed).choice(table, MOST_SITES, replace=False)
    return table[:, :2], table[:, 2:]


def _lag_classes(
    xy: Floats, lag: float | None, max_lag: float | None
) -> tuple[Integers, Integers, Floats, list[Integers]]:
    """Return both ends and the length of every pair, and the pairs in each class."""
    distances = pdist(xy)
    if not distances.any():
        raise InputError("All sites lie at one place. Check the x and y columns.")
    if max_lag is None:
        max_lag = float(distances.max()) / (2 if len(xy) >= 15 else 1)
    if lag is None:
        lag = max_lag / np.clip(round(np.sqrt(len(xy)) * 1.2), 8, 15)
    if not 0 < lag <= max_lag <= _MOST_CLASSES * lag:
        raise InputError(
            f"Lag classes {lag:g} m wide cannot reach {max_lag:g} m. Choose `lag` and `max_lag` "
            f"so that there are 1 to {_MOST_CLASSES} classes."
        )
    # The nudge closes each class on the right, where the pairs of a regular grid fall.
    edges = lag * (np.arange(1, int(max_lag / lag + 1e-9) + 1) + 1e-9)
    if distances.min() > edges[-1]:
        return *np.triu_indices(len(xy), 1), distances, []
    groups = np.searchsorted(edges, distances, side="right")
    classes = [np.flatnonzero(groups == index) for index in range(len(edges))]
    return *np.triu_indices(len(xy), 1), distances, classes
