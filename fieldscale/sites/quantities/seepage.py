"""The water that drains from each site's wetted profile, and its rate."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from fieldscale.errors import ConvergenceError
from fieldscale.sites.drainage import LONGEST_DAYS, SHORTEST_DAYS, Drainage
from fieldscale.sites.profiles import SiteProfiles
from fieldscale.sites.quantities.quantity import Memo, Topic, days_in_words
from fieldscale.sites.uncertain import Mapper
from fieldscale.soil.profile import SoilProfile
from fieldscale.spatial.site_values import SiteValues
from fieldscale.support.arrays import Floats

# Every site runs once to these times, and any other day is interpolated.
_TIMES = np.geomspace(SHORTEST_DAYS, LONGEST_DAYS, 45)
_NOTHING = 1e-7  # cm or cm/day; what the solver cannot tell from none


def title(topic: Topic, _: Any) -> str:
    """Return a title such as "Seepage past 100 cm after 5 days"."""
    place = "" if topic.drainage.depth is None else f" past {topic.drainage.depth:g} cm"
    return f"{topic.quantity.stem.capitalize()}{place} after {days_in_words(topic.amount)}"


def _drained(drainage: Drainage, profile: SoilProfile) -> Floats:
    try:
        found = drainage.through(profile, _TIMES)
    except ConvergenceError:
        found = None
    return np.full(2 * len(_TIMES), np.nan) if found is None else np.ravel(found).clip(_NOTHING)


def drain_sites(drainage: Drainage, profiles: SiteProfiles, memo: Memo, each: Mapper = map) -> None:
    """Run every site's profile, once for all the maps of seepage and flux."""
    if drainage not in memo:
        memo[drainage] = profiles.values(partial(_drained, drainage), costly=True, map=each)


def at_sites(topic: Topic, profiles: SiteProfiles, memo: Memo) -> SiteValues:
    """Return each site's seepage or flux: as it was measured, or else from the site's profile."""
    drainage, days, rate = topic.drainage, topic.amount, not topic.quantity.adds
    drain_sites(drainage, profiles, memo)
    series = memo[drainage][len(_TIMES) :] if rate else memo[drainage][: len(_TIMES)]
    modelled = _on_day(series, days)
    measure = profiles.measured_flux if rate else profiles.measured_seepage
    measured = measure(drainage.depth, days) if drainage.water_table is None else None
    if measured is None or not (known := np.isfinite(measured.value)).any():
        return modelled
    parts: Any = {
        name: np.where(known, getattr(measured, name), getattr(modelled, name))
        for name in ("value", "noise", "unseen")
    }
    share = known.mean()
    return SiteValues(**parts, shared=share * measured.shared + (1 - share) * modelled.shared)


def _on_day(series: list[SiteValues], days: float) -> SiteValues:
    def interpolated(rows: Any) -> Floats:
        rows = np.array(rows)
        found = PchipInterpolator(np.log(_TIMES), np.nan_to_num(rows))(math.log(days))
        return np.where(np.isfinite(rows).all(axis=0), found, np.nan)

    return SiteValues(
        value=np.exp(interpolated([np.log(each.value) for each in series])),
        noise=interpolated([each.noise for each in series]),
        unseen=interpolated([each.unseen for each in series]),
        shared=float(interpolated([each.shared for each in series])),
    )
