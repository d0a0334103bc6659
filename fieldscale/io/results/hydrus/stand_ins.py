"""What stands in for curves that HYDRUS has no formula for: a table, or the nearest formula."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from fieldscale.soil import Soil
from fieldscale.soil.durner import Durner
from fieldscale.soil.measured import LIMIT_SUCTIONS
from fieldscale.support.arrays import Floats

_TABLE_ROWS = 100  # the most that HYDRUS takes
_LEAST_K = 1e-30  # cm/day; HYDRUS takes its logarithm in single precision
_SLIGHT_K = 1e-4  # cm/day, under half a millimetre a year; errors below it count for little
_LN_K_PER_THETA = 40  # an error of 0.001 in θ weighs as 4 % in K
_KS_WEIGHT = 10  # Ks alone decides whether rain runs off
_JUDGED = np.geomspace(1, LIMIT_SUCTIONS[1], 100)  # suctions in cm, up to the wilting point
# θr/θs, θs, ln α, ln(n − 1), ln α₂, ln(n₂ − 1), w₂, ln Ks, l
# With either n nearer to 1, HYDRUS stalls in rain.
_LOWEST = np.array([0, 0.01, -12, np.log(0.35), -14, np.log(0.35), 0, -20, -2])
_HIGHEST = np.array([0.95, 1, 0, np.log(9), 0, np.log(9), 1, 12, 8])


class CurveErrors(NamedTuple):
    """The largest errors between 1 and 15,000 cm of suction.

    Attributes:
        theta: Of the water content, in cm³/cm³.
        ln_k: Of ln(K + 0.0001 cm/day).
    """

    theta: float = 0.0
    ln_k: float = 0.0

    @classmethod
    def worst(cls, misfits: Sequence["CurveErrors"]) -> "CurveErrors":
        """Return the largest of each error."""
        return cls(*np.max(misfits, axis=0).tolist())


def lookup_table(soil: Soil, wettest: float = 0.0) -> tuple[Floats, CurveErrors]:
    """Return rows of θ, head (cm), K (cm/day) and dθ/dh (1/cm) from wet to dry, and the errors.

    HYDRUS interpolates linearly in head, so each row goes where that is furthest off. The first is
    at the suction `wettest` (cm), from which it goes straight to saturation.
    """
    # HYDRUS goes on from the last row to 10⁶ cm, and divides by the distance.
    suction = np.geomspace(max(wettest, 1e-4), 1e5, 2001)
    theta, k = soil.theta(-suction), np.maximum(soil.conductivity(-suction), _LEAST_K)
    rows = np.arange(0, len(suction), 200)

    # Evaporation from a dry surface depends on conductivities far below the slight one.
    floor = _SLIGHT_K / np.maximum(suction / 100, 1)
    while len(rows) < _TABLE_ROWS:
        line_theta, line_k = (np.interp(suction, suction[rows], y[rows]) for y in (theta, k))
        error = _LN_K_PER_THETA * abs(line_theta - theta) + abs(line_k - k) / (k + floor)
        error[rows] = -1
        rows = np.union1d(rows, [error.argmax()])
    # HYDRUS's iteration diverges where the capacity is under half of the line's slope.
    slopes = -np.diff(theta[rows]) / np.diff(suction[rows])
    capacity = np.maximum(np.append(slopes, 0), np.append(0, slopes))
    table = np.column_stack([theta[rows], -suction[rows], k[rows], capacity])
    wet = [float(soil.theta(0.0)), 0, float(soil.conductivity(0.0)), 0]
    whole = np.vstack([wet, table])
    return table, _misfit(soil, *(np.interp(_JUDGED, -whole[:, 1], whole[:, i]) for i in (0, 2)))


def nearest_durner(soil: Soil) -> tuple[Durner, CurveErrors]:
    """Fit Durner's soil, HYDRUS's most flexible, to θ and ln K. Return it with its errors."""
    suction = np.append(0, np.geomspace(0.5, 20000, 48))
    theta, ln_k = soil.theta(-suction), np.log(soil.conductivity(-suction) + _SLIGHT_K)

    def residuals(x: Floats) -> Floats:
        trial = _durner(x)
        off_k = np.log(trial.conductivity(-suction) + _SLIGHT_K) - ln_k
        off_k[0] *= _KS_WEIGHT
        return np.append(_LN_K_PER_THETA * (trial.theta(-suction) - theta), off_k)

    half = np.interp(-(theta[0] + theta[-1]) / 2, -theta[1:], np.log(suction[1:]))
    starts = [
        [theta[-1] / theta[0] / 2, theta[0], coarse - half, n, fine - half, -0.7, 0.5, ln_k[0], 0.5]
        for coarse, n, fine in ((1.5, 0, -1.5), (0.5, 1, 0.5), (3, -0.7, 0))
    ]
    fits = [
        least_squares(
            residuals,
            np.clip(start, _LOWEST + 1e-3, _HIGHEST - 1e-3),
            bounds=(_LOWEST, _HIGHEST),
            ftol=1e-3,
            max_nfev=40,
        )
        for start in starts
    ]
    best = _durner(min(fits, key=lambda fit: fit.cost).x)
    return best, _misfit(soil, best.theta(-_JUDGED), best.conductivity(-_JUDGED))


def _durner(x: Floats) -> Durner:
    share, theta_s, alpha, n, alpha2, n2, weight2, ks, connectivity = x
    return Durner(
        theta_r=share * theta_s,
        theta_s=theta_s,
        alpha=np.exp(alpha),
        n=1 + np.exp(n),
        alpha2=np.exp(alpha2),
        n2=1 + np.exp(n2),
        weight2=weight2,
        ks=np.exp(ks),
        connectivity=connectivity,
    )


def _misfit(soil: Soil, theta: Floats, k: Floats) -> CurveErrors:
    ratio = (k + _SLIGHT_K) / (soil.conductivity(-_JUDGED) + _SLIGHT_K)
    return CurveErrors(
        float(abs(theta - soil.theta(-_JUDGED)).max()), float(abs(np.log(ratio)).max())
    )
