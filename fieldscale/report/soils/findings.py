"""The plain sentences that open a report: what was found, how far to trust it, what was assumed."""

from collections.abc import Sequence

import numpy as np

from fieldscale.geostats import KrigingModel
from fieldscale.geostats.diagnostics import MOSTLY_NUGGET
from fieldscale.maps.request import SCALED
from fieldscale.report.run import Run
from fieldscale.report.soils.maps import RunMap
from fieldscale.report.wording import (
    in_sentence,
    joined,
    lowered,
    number,
    percent,
    quantity,
    short_title,
    span,
    spoken,
)
from fieldscale.support.flags import with_flags
from fieldscale.support.measures import Measures
from fieldscale.support.notes import Weight, as_note, weighing
from fieldscale.support.phrases import counted

_HEADLINES = 2
_NOTABLE_GAIN = 0.02
# The assumptions on which the level of a map rests. The others are listed with the notes.
_WEIGHTY = (
    "from-texture",
    "reservoir-area",
    "ks-assumed",
    "bulk-density-assumed",
    "layer-extended",
    "unit-assumed",
    "theta-s-assumed",
    "ks-extended",
)
_MOST_ASSUMPTIONS = 2


def found_sentences(run: Run, maps: Sequence[RunMap], measures: Measures) -> list[str]:
    """Return the result, in a sentence for each of the leading maps."""
    if run.mapped is None:
        return [_factors_found(run)]
    area = measures.show(run.mapped.model.layout.area.area / 1e4, "ha")
    first, *others = [_average(each, measures) for each in maps[:_HEADLINES] if each.main]
    bounded = run.invocation.options.get("boundary") is not None
    where = f"these {area}" if bounded else f"the {area} around the sites"
    sentences = [f"Over {where}, {lowered(first)}", *others]
    if zoning := run.mapped.zoning:
        total = f", and the prescription totals {zoning.total}" if zoning.total else ""
        sentences.append(f"The field falls into {counted(len(zoning.polygons), 'zone')}{total}.")
    return sentences


def trust_sentence(run: Run, maps: Sequence[RunMap]) -> str:
    """Return a sentence on how the maps, or without them the scaling, stood their tests."""
    if run.mapped is None:
        return _fit_trust(run)
    checks = [each.check for each in maps if each.check and each.group == maps[0].group]
    if not checks:
        return "The maps are untested: too few sites have values of their own to leave some out."
    gains = [check.gain for check in checks if not check.no_better]
    several = len(checks) > 1
    if not gains:
        errors = f"{'no map does' if several else 'the map does no'} better than the field mean"
    else:
        which = "the maps miss" if several else "the map misses"
        if len(gains) < len(checks):
            which = f"{len(gains)} of the {len(checks)} maps miss{'es' * (len(gains) == 1)}"
        errors = f"{which} by {_percents(gains)} less than the field mean does"
    held = _percents([check.coverage for check in checks])
    text = f"When each site is left out, {errors}, and the 90 % intervals hold {held} of the sites."
    if any(check.estimated for check in checks):
        text += " Where the sites' values are estimates, this does not test the estimates."
    return text


def pattern_sentence(maps: Sequence[RunMap]) -> str:
    """Return why a main map is as sharp or as blunt as it is: the first that has a plain reason."""
    reasons = (
        _pattern(each.kriged[0], _spoken_variable(each))
        for each in maps
        if each.main and each.kriged and (each.legend.route == SCALED or len(each.kriged) == 1)
    )
    return next(filter(None, reasons), "")


def _spoken_variable(each: RunMap) -> str:
    if each.legend.route == SCALED:
        return f"the {spoken(each.kriged[0].name.removeprefix('ln '))}"
    return short_title(each.legend.title)


def assumed_sentence(run: Run, maps: Sequence[RunMap]) -> str:
    """Return the weightiest assumptions, in the words of their notes."""
    notes = weighing(run.notes, Weight.ASSUMED)
    weighty = [note for code in _WEIGHTY for note in notes if note.code == code]
    sentences = [with_flags(note) for note in weighty[:_MOST_ASSUMPTIONS]]
    if conditions := next((each.legend.conditions for each in maps if each.legend.conditions), ""):
        sentences.append(f"A wet profile drains according to {conditions}.")
    if sentences and len(notes) > len(sentences):
        sentences.append("The notes at the end have the rest.")
    return " ".join(sentences)


def unmapped_sentence(run: Run) -> str:
    """Return the first note on maps that the samples cannot give."""
    notes = [note for note in map(as_note, run.notes) if note.code == "not-mapped"]
    return with_flags(notes[0]) if notes else ""


def _percents(shares: Sequence[float]) -> str:
    low, high = percent(min(shares)), percent(max(shares))
    return high if low == high else f"{low.split()[0]} to {high}"


def _average(each: RunMap, measures: Measures) -> str:
    assert each.mean is not None and each.usual is not None
    unit, found = each.legend.unit, each.mean
    mean, *ends = measures.value(np.array([found.mean, found.p05, found.p95, *each.usual]), unit)
    text = (
        f"{in_sentence(each.legend.title)} averages {quantity(mean, measures.unit(unit))} "
        f"(90 % interval {span(*ends[:2])})"
    )
    if each.legend.statistic == "median":
        return f"{text}. The map shows its median, which is mostly {span(*ends[2:])}."
    if number(ends[2]) == number(ends[3]) or (each.check and each.check.no_better):
        return f"{text}."
    return f"{text}, and most of the map runs from {span(*ends[2:])}."


def _factors_found(run: Run) -> str:
    sites, factor = run.scaling.sites, run.scaling.free_factors[0]
    low, high = np.nanquantile(sites[factor], [0.05, 0.95])
    count = len(run.scaling.groups)
    soils = f"{count} reference soils, one for each group" if count > 1 else "one reference soil"
    return (
        f"The {len(sites):,} sites were scaled to {soils}. Nine in ten have a "
        f"{spoken(factor)} between {number(low)} and {number(high)}."
    )


def _fit_trust(run: Run) -> str:
    agreement = run.scaling.fit.details.get("agreement", {})
    shares = [each["reduction"] for each in agreement.values() if each["reduction"] is not None]
    flagged = int((run.scaling.sites["flags"] != "").sum())
    flags = f"{flagged or 'no'} {'sites are' if flagged > 1 else 'site is'} flagged"
    if not shares:
        return f"{flags.capitalize()}."
    return f"Scaling removes {_percents(shares)} of the scatter between the curves, and {flags}."


def _pattern(model: KrigingModel, name: str) -> str:
    gain = model.covariate_gain
    if gain and gain.used and gain.gain > _NOTABLE_GAIN:
        return f"The error in {name} is cut {percent(gain.gain)} by {joined(gain.used)}."
    if not model.has_structure:
        return f"The variation in {name} is all nugget: sites that are near are no more alike."
    if model.nugget_share > MOSTLY_NUGGET:
        return (
            f"The variation in {name} is mostly nugget ({percent(model.nugget_share)}): the soil "
            "changes over shorter distances than the sites are apart, so trust the broad pattern "
            "and the field average, not any one spot."
        )
    return ""
