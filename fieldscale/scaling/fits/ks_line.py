"""ln Ks as a line in the logarithm of the head scale, from the layers that have both."""

from dataclasses import dataclass

import numpy as np

from fieldscale.scaling.quality import evenly_spaced
from fieldscale.support.arrays import Booleans, Floats

# The SD of ln Ks about what retention predicts, where no reading shows it: a factor of 2.2.
ASSUMED_SCATTER = 0.8
# Similar media have a slope of −2. Pores that the retention curve does not show flatten it.
_SLOPE, _SLOPE_DOUBT = -1.5, 0.7
_SCATTERS = np.geomspace(0.02, 5, 60)
# A gamma prior of shape 2 on that SD, with this mean square, as a density of its logarithm.
_LN_PRIOR = 2 * np.log(_SCATTERS) - _SCATTERS * np.sqrt(6) / ASSUMED_SCATTER


@dataclass(frozen=True, eq=False)
class KsLine:
    """The line's `predicted` ln Ks in each layer, its `slope`, and three variances.

    Attributes:
        predicted: Lowered so that its exponential is unbiased, in spite of the line's error.
        scatter: Of the true ln Ks about the true line.
        unseen: Of each layer's error, apart from `shared`.
        shared: Of the error that the layers without a reading have in common.
    """

    predicted: Floats
    slope: float
    scatter: float
    unseen: Floats
    shared: float


def ks_line(ln_head: Floats, ln_ks: Floats, variance: Floats, measured: Booleans) -> KsLine:
    """Fit the `measured` layers' `ln_ks`, whose errors have this `variance`.

    The slope leans on its prior until the layers tell better. The scatter is averaged over its
    posterior, since a few layers may agree by chance.
    """
    rows = np.flatnonzero(measured)
    rows = rows[evenly_spaced(len(rows), 2000)]
    x, y = ln_head[rows], ln_ks[rows] - _SLOPE * ln_head[rows]

    def line(scatter: Floats) -> tuple[Floats, ...]:
        weight = 1 / (variance[rows] + scatter[:, None])
        total = weight.sum(axis=1)
        middle, level = weight @ x / total, weight @ y / total
        dx, dy = x - middle[:, None], y - level[:, None]
        told, pull = (
            np.sum(weight * dx**2, axis=1) + _SLOPE_DOUBT**-2,
            np.sum(weight * dx * dy, axis=1),
        )
        misfit = np.sum(weight * dy**2 - np.log(weight), axis=1) - pull**2 / told
        return misfit + np.log(total * told), middle, level, pull / told, 1 / total, 1 / told

    posterior = _LN_PRIOR - line(_SCATTERS**2)[0] / 2
    chances = np.exp(posterior - posterior.max())
    scatter = float(np.average(_SCATTERS**2, weights=chances))
    _, middle, level, slope, of_level, of_slope = (each[0] for each in line(np.array([scatter])))
    apart = ln_head - middle
    centre = apart[~measured].mean() if not measured.all() else 0.0
    shared = float(of_level + of_slope * centre**2)
    unseen = scatter + of_slope * (apart - centre) ** 2
    # The mean of a lognormal is exp(mean + variance/2), which every error here would inflate.
    excess = (of_level + of_slope * apart**2 + unseen - scatter) / 2
    return KsLine(
        predicted=_SLOPE * ln_head + level + slope * apart - excess,
        slope=float(_SLOPE + slope),
        scatter=scatter,
        unseen=unseen,
        shared=shared,
    )
