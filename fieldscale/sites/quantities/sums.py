"""How every map of water in the soil is a sum of the same few variables.

Each layer has two: its available water, and one of its two limits. Field capacity less wilting
point is then available water, and the layers make up the profile, in every cell. Where the sites'
layers are too many or too unlike, that holds among the maps of one run.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from fieldscale.sites.profiles import SiteProfiles
from fieldscale.sites.quantities import water
from fieldscale.sites.quantities.quantity import WILTING_SUCTION, Topic
from fieldscale.sites.quantities.table import quantity_of

_MOST_LAYERS = 6  # each costs two variograms; sites with more, or with their own, are cut as asked
_LIMITS = ("wilting_point", "field_capacity", "available_water")


def water_terms(
    topic: Topic, profiles: SiteProfiles, asked_depths: Iterable[float]
) -> list[tuple[float, Topic]]:
    """Return the weight and the topic of each variable of which a map of water is the sum.

    `asked_depths` are all those in cm at which the run's maps begin or end.
    """
    assert topic.suctions is not None
    wet, dry = topic.suctions
    wilting, capacity, available = limits_beside(topic)
    terms = [(1.0, topic)]
    if not math.isinf(dry):
        terms = [(water.per_content(topic), available)]
    elif _rests_on_wilting_point(wilting, capacity, profiles):
        if wet <= WILTING_SUCTION:
            above = [(1.0, replace(available, field_capacity=wet))] * (wet < WILTING_SUCTION)
            terms = [(1.0, wilting), *above]
    elif wet in (topic.field_capacity, WILTING_SUCTION):
        terms = [(1.0, capacity), *[(-1.0, available)] * (wet == WILTING_SUCTION)]
    return [
        (weight * share, replace(term, top=top, depth=bottom))
        for share, top, bottom in _layers(topic, profiles, asked_depths)
        for weight, term in terms
    ]


def limits_beside(topic: Topic) -> list[Topic]:
    """Return the wilting point, the field capacity and the available water at a topic's depths."""
    return [replace(topic, quantity=quantity_of(stem), amount=0.0) for stem in _LIMITS]


def _rests_on_wilting_point(wilting: Topic, capacity: Topic, profiles: SiteProfiles) -> bool:
    """Tell whether the wilting point is as well known as field capacity.

    It is the better base, since two amounts that are added can give nothing impossible.
    """
    if water.extrapolation(wilting, profiles):
        return False
    able = [each for each in profiles.best if not wilting.quantity.lacking(each)]
    dry, wet = (np.isfinite([water.held(t, each) for each in able]) for t in (wilting, capacity))
    return bool(dry[wet].all())


def _layers(
    topic: Topic, profiles: SiteProfiles, asked_depths: Iterable[float]
) -> list[tuple[float, float | None, float | None]]:
    """Return each layer's share of the topic's depths, with its top and its bottom in cm."""
    tops = {top for profile in profiles.best for top in profile.tops}
    if len(tops) == 1 or topic.depth is None:
        return [(1.0, None, None)]
    start, end = topic.top or 0.0, topic.depth
    asked = {0.0, start, end, *asked_depths}
    tops = {top for top in tops if top < max(asked)}
    cuts = sorted(tops | {max(asked)} if len(tops) <= _MOST_LAYERS else asked)
    return [
        ((min(bottom, end) - max(top, start)) / (end - start), top, bottom)
        for top, bottom in pairwise(cuts)
        if top < end and bottom > start
    ]
