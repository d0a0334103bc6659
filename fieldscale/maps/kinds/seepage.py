"""Maps of the water that drains from a wetted profile, and of its rate."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from fieldscale.errors import ConvergenceError
from fieldscale.maps.descaling.drainage import LONGEST_DAYS, SHORTEST_DAYS, Drainage, Span
from fieldscale.maps.descaling.surface import Surface
from fieldscale.maps.kinds.conductivity import NEEDS_K
from fieldscale.maps.kinds.kind import DAYS, Kind, Memo, Need, Topic, days_in_words
from fieldscale.sites.profiles import SiteProfiles
from fieldscale.sites.uncertain import Mapper
from fieldscale.soil.base import Ability
from fieldscale.soil.profile import SoilProfile
from fieldscale.spatial.site_values import SiteValues
from fieldscale.support.arrays import Floats

_FLOWING = (Ability.DRAINAGE, Ability.K_AT_THETA)
_NEEDS = (
    Need(
        (*_FLOWING, Ability.RETENTION),
        "K(θ), a drainage experiment, or a retention curve with one conductivity",
    ),
    Need(_FLOWING, NEEDS_K),
)
# Every site runs once to these times, and any other day is interpolated.
_TIMES = np.geomspace(SHORTEST_DAYS, LONGEST_DAYS, 45)
_NOTHING = 1e-7  # cm or cm/day; what the solver cannot tell from none


def _surface(rate: bool, topic: Topic, soil: Any, span: Span, memo: Memo) -> Surface:
    key = id(soil), topic.drainage, span
    if key not in memo:  # one series of runs serves every day, and both kinds
        memo[key] = topic.drainage.surfaces(soil, span)
    over_time: Surface = memo[key][rate]
    return replace(over_time, speed_start=over_time.speed_start - math.log(topic.amount))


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


def _at_sites(rate: bool, topic: Topic, profiles: SiteProfiles, memo: Memo) -> SiteValues:
    drainage, days = topic.drainage, topic.amount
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


def _kind(stem: str, *, rate: bool, **rest: Any) -> Kind:
    def title(topic: Topic, _: Any) -> str:
        place = "" if topic.drainage.depth is None else f" past {topic.drainage.depth:g} cm"
        return f"{stem.capitalize()}{place} after {days_in_words(topic.amount)}"

    return Kind(
        stem=stem,
        argument=DAYS,
        title=title,
        needs=_NEEDS,
        powers={"conductivity_factor" if rate else "water_factor": 1},
        surface=partial(_surface, rate),
        at_sites=partial(_at_sites, rate),
        drains=True,
        moves_water=True,
        **rest,
    )


SEEPAGE = _kind("seepage", rate=False, unit="cm", ramp="GnBu", grows=True)
FLUX = _kind("flux", rate=True, unit="cm/day", ramp="PuBu", logarithmic=True)
