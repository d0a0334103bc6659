"""The suctions at which curves are compared, and the misfit that all sites share there."""

import numpy as np

from fieldscale.scaling.result import Curves
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import Note, worry

_MOST_KNOTS = 12
_CLOSEST = 0.4  # in ln suction, of knots that are not a laboratory's fixed steps
# The least misfit that is worth a note.
_MATTERS = {"theta": 0.005, "ln_k": 0.5}


def knots_of(suctions: Floats) -> Floats:
    """Return the suctions that were read or, where they are many, a dozen that span them."""
    distinct = np.unique(suctions)
    if len(distinct) <= _MOST_KNOTS and (np.diff(np.log1p(distinct)) > 0.05).all():
        return distinct
    # A step of the laboratory's holds many readings, and so has the first claim.
    logs, counts = np.log1p(distinct), np.unique(suctions, return_counts=True)[1]
    gap = max(_CLOSEST, np.ptp(logs) / _MOST_KNOTS)
    claim = counts.astype(float)
    claim[[0, -1]] = np.inf
    chosen = []
    while claim.max() > 0:
        chosen.append(int(claim.argmax()))
        claim[np.abs(logs - logs[chosen[-1]]) < gap] = 0
    return distinct[np.sort(chosen)]


def shares_of(suctions: Floats, knots: Floats) -> Floats:
    """Return each knot's share in an interpolation in ln(1 + suction), (suctions, knots)."""
    x, at = np.log1p(suctions), np.log1p(knots)
    return np.array([np.interp(x, at, unit) for unit in np.eye(len(at))]).reshape(-1, len(x)).T


def shared_misfit(curves: Curves, *, advice: str = "") -> list[Note]:
    """Return a note if the scaled curve lies to one side of most readings at some suction."""
    if curves.x_name != "head" or curves.y_name not in _MATTERS:
        return []
    rows = slice(None, None, len(curves.x) // 20_000 * 2 + 1)
    suction, residual = -curves.x[rows], (curves.descaled - curves.y)[rows]
    knots = knots_of(suction)
    # Each curve counts once at a knot, since its neighbouring readings miss alike.
    nearest = shares_of(suction, knots).argmax(axis=1)
    pairs, pair = np.unique(curves.curve[rows] * len(knots) + nearest, return_inverse=True)
    knot, miss = pairs % len(knots), np.bincount(pair, residual) / np.bincount(pair)
    count = np.bincount(knot)
    mean = np.bincount(knot, miss) / count
    scatter = np.bincount(knot, (miss - mean[knot]) ** 2) / np.maximum(count - 1, 1)
    plain = (count >= 6) & (mean**2 * count > 16 * scatter)
    worst = int(np.argmax(plain * np.abs(mean)))
    if not plain[worst] or abs(mean[worst]) < _MATTERS[curves.y_name]:
        return []
    size, side = abs(mean[worst]), "high" if mean[worst] > 0 else "low"
    if curves.y_name == "theta":
        what = f"water content is {size:.3f} too {side}"
    else:
        what = f"conductivity is {np.exp(size):.1f} times too {side}"
    text = (
        f"The scaled curve misses the readings in a way that the sites share: at a suction of "
        f"{abs(knots[worst]):,.0f} cm its {what} on average. Each site's own profile follows the "
        f"readings instead. {advice}"
    )
    return [worry("shared-misfit", text.strip())]
