"""How far a map follows a drift or a covariate beyond what the sites have seen of it.

Kriging is linear in both, and no site shows that the relation still holds far outside their range.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from fieldscale.geostats.engine.observations import Covariate
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import Note, assumed, worry
from fieldscale.support.phrases import percent, side_of

_MARGIN = 0.5  # of the range at the sites; 15 sites of a normal variable then reach 3.5 SD
_WORRYING = 0.1  # of the map
_FAR_OUT = 3.0  # interquartile ranges beyond a quartile: 4.7 SD of a normal variable


def drift_limits(at_sites: Floats) -> Floats:
    """Return the least and the greatest value, (2, drifts), to which each drift is followed.

    >>> drift_limits(np.array([[2.0], [3.0], [6.0]])).ravel()
    array([0., 8.])
    """
    low, high = at_sites.min(axis=0), at_sites.max(axis=0)
    return np.array([low - _MARGIN * (high - low), high + _MARGIN * (high - low)])


def followed(drifts: Floats, limits: Floats, usual: Floats) -> tuple[Floats, Floats]:
    """Return the drifts (n, drifts) as a map follows them, and the SD of each about that.

    A place far beyond the `limits` is unlike every site. The effect that the drift has at the
    limit is then as likely to hold there as to be absent, as it is at the `usual` value.

    >>> followed(np.array([[5.0], [1e3]]), np.array([[0.0], [8.0]]), np.array([4.0]))
    (array([[5.],
           [6.]]), array([[0.],
           [2.]]))
    """
    held = drifts.clip(*limits)
    reach = np.maximum(np.ptp(limits, axis=0) / (1 + 2 * _MARGIN), 1e-100)
    absent = -np.expm1(-(((drifts - held) / reach) ** 2)) / 2
    return held - absent * (held - usual), np.sqrt(absent * (1 - absent)) * (held - usual)


def fences(values: Floats) -> tuple[float, float]:
    """Return the bounds beyond which values are "far out" (Tukey 1977)."""
    lower, upper = np.quantile(values, [0.25, 0.75])
    return lower - _FAR_OUT * (upper - lower), upper + _FAR_OUT * (upper - lower)


def limited(covariate: Covariate, xy: Floats) -> Covariate:
    """Limit values beyond their `fences`, unless the sites `xy` have seen their like."""
    low, high = fences(covariate.values)
    if low == high or low <= covariate.values.min() <= covariate.values.max() <= high:
        return covariate
    seen = covariate.values[KDTree(covariate.xy, balanced_tree=False).query(xy)[1]]
    limits = min(low, seen.min()), max(high, seen.max())
    return replace(covariate, values=covariate.values.clip(*limits))


def range_notes(name: str, at_sites: Floats, xy: Floats, values: Floats) -> list[Note]:
    """Return a note if a drift, with `values` at the targets `xy`, passes its `drift_limits`."""
    low, high = drift_limits(at_sites)
    excess = np.maximum(low - values, values - high)
    if low == high or not (beyond := excess > 0).any():
        return []
    worst = excess.argmax()
    text = (
        f"The drift {name} runs from {at_sites.min():.4g} to {at_sites.max():.4g} at the sites, "
        f"but lies far beyond that in {percent(beyond.mean())} of the map{side_of(xy, beyond)}. "
        f"It reaches {values[worst]:.4g} at ({xy[worst, 0]:.0f}, {xy[worst, 1]:.0f}), and is "
        f"followed only from {low:.4g} to {high:.4g}. Beyond that the intervals allow for its "
        "having no effect at all. A sample there would show what is true."
    )
    return [(worry if beyond.mean() > _WORRYING else assumed)("drift-limited", text)]
