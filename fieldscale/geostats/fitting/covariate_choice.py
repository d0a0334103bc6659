"""Which model makes the most of some covariates: a learnt covariance, co-kriging, or neither."""

from collections.abc import Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from fieldscale.geostats.engine.observations import Covariate
from fieldscale.geostats.fitting.coregionalisation import fit_coregionalisation
from fieldscale.geostats.fitting.likelihood import StandardisedSites
from fieldscale.geostats.fitting.variogram_fit import VariogramPosterior
from fieldscale.geostats.guards.ranges import limited
from fieldscale.geostats.learning.features import varies
from fieldscale.geostats.learning.findings import class_differences, explained_shares
from fieldscale.geostats.learning.gridding import gridded
from fieldscale.geostats.learning.surface import Surface, points_of
from fieldscale.geostats.model import KrigingModel, amended, is_dense, lesson_of
from fieldscale.geostats.spacing import as_complex
from fieldscale.geostats.validation import CovariateGain
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import assumed
from fieldscale.support.phrases import counted, numbered_apart

MOST_LEARNT_SITES = 2000
"""A learnt covariance is solved with all sites at once, which with more would take too long."""

_FEWEST_LEARNT_SITES = 8
_FEWEST_COVARIATE_PLACES = 10
# Each co-kriged covariate costs about a second, and 250 MB in a large map.
_MOST_COKRIGED, _MOST_AS_RIVAL = 6, 3
_MOST_OF_IT = 0.7  # of what all covariates explain, for a few to stand for them
_LEAST_SHARE = 0.05
_WELL = 0.5  # of the variance, explained
# A learnt model with no covariate that matters is nearly plain kriging, so it is kept unless the
# sites speak clearly against it. If co-kriging found nothing too, the sites must speak for it.
_LEAST_CHANCE, _PRIOR_CHANCE = 0.25, 2 / 3
_ROUNDING = 1e-10

_GRIDDED: WeakKeyDictionary[Covariate, tuple[Surface, Surface]] = WeakKeyDictionary()


def can_learn(sites: int, neighbours: object, engine: str) -> bool:
    """Return whether kriging from so many sites, with these options, can take a learnt model."""
    enough = _FEWEST_LEARNT_SITES <= sites <= MOST_LEARNT_SITES
    return enough and neighbours in (None, "all") and engine == "fieldscale"


def with_covariates(
    alone: KrigingModel,
    survey: StandardisedSites,
    offered: Sequence[Covariate | Surface],
    *,
    learning: bool,
) -> tuple[KrigingModel, list[str]]:
    """Return the model that the evidence favours, and notes on covariates that cannot serve.

    Args:
        alone: The model without covariates.
        survey: Its sites, as its likelihood took them.
        offered: The covariates.
        learning: Whether a learnt covariance may be chosen. Otherwise it only ranks the covariates.
    """
    learning &= can_learn(len(alone.xy), alone.neighbours, alone.engine)
    usable, notes = _usable(_named_apart(alone.name, offered), alone.xy)
    sparse = [each for each in usable if learning and _only_cokriged(each, alone)]
    learnt, surfaces, shares, chance = None, [], {}, 0.0
    if len(alone.xy) >= _FEWEST_LEARNT_SITES and (learning or len(usable) > _MOST_COKRIGED):
        known = (_surface(each, alone.xy) for each in usable if each not in sparse)
        surfaces = [each for each in known if varies(each, alone.xy)]
    if surfaces:
        lesson = lesson_of(alone, surfaces)
        learnt = replace(_with_fit(alone, lesson.variograms, surfaces), learnt=lesson.learnt)
        found = explained_shares(learnt, surfaces, lesson.learnt).tolist()
        shares, chance = dict(zip((s.name for s in surfaces), found, strict=True)), lesson.chance
    learnt = learnt if learning else None

    ranks = dict.fromkeys((each.name for each in sparse), 1.0) | shares
    rivals = _to_cokrige(usable, ranks, len(alone.xy), against_learnt=learnt is not None)
    points, limits = _limited(rivals, alone.xy)
    model, joint = alone, None
    if points:
        cofit = fit_coregionalisation(alone.xy, survey, points, alone.name)
        joint = _with_fit(alone, cofit.fit, [points[index] for index in cofit.chosen])
        model = joint if cofit.supported and _rmse(joint) < _rmse(alone) else alone

    if learnt and chance > _LEAST_CHANCE:
        if model is alone and joint:
            wins = chance > _PRIOR_CHANCE and _rmse(learnt) < _rmse(alone)
        elif model is alone:
            # Plain kriging has more forms of variogram, which can matter where it does well. Where
            # it does not, it beats the learnt model only by chance.
            wins = alone.cross_validate().explained < _WELL or not _clearly_beats(alone, learnt)
        elif len(usable) > _MOST_AS_RIVAL:  # co-kriging's test has not paid for picking a few
            wins = not _clearly_beats(model, learnt)
        elif any(map(_is_noisy, rivals)):  # co-kriging filters their noise, so it wins a draw
            wins = _clearly_beats(learnt, model)
        else:
            wins = _rmse(learnt) < _rmse(model)
        model = learnt if wins else model
    if not (tried := [each for each in (learnt, joint) if each]):
        text = "The covariate {} holds classes, which need more sites or `drift`. It is left out."
        return alone, notes + [assumed("covariate-left-out", text.format(c.name)) for c in usable]
    if model is learnt:
        ranked = sorted(shares, key=lambda name: -shares[name])
        used = [name for name in ranked if shares[name] >= min(_LEAST_SHARE, 1 / len(shares))]
        used *= _rmse(model) < _rmse(alone)
    else:
        used, shares = [each.name for each in model.covariates], {}
    gain = CovariateGain(
        used=tuple(used),
        left_out=tuple(each.name for each in usable if each.name not in used),
        rmse_with=min(map(_rmse, tried)) if model is alone else _rmse(model),
        rmse_without=_rmse(alone),
        shares=shares,
        differences=tuple(class_differences(model, surfaces)),
    )
    return amended(model, covariate_gain=gain), notes + limits * (model is joint)


def _rmse(model: KrigingModel) -> float:
    return model.cross_validate().rmse


def _clearly_beats(model: KrigingModel, other: KrigingModel) -> bool:
    """Return whether a model's squared errors are the smaller, by more than a standard error."""
    excess = other.cross_validate().errors ** 2 - model.cross_validate().errors ** 2
    return bool(excess.mean() > excess.std() / np.sqrt(len(excess)))


def _with_fit(
    alone: KrigingModel, fit: VariogramPosterior, covariates: Sequence[Covariate | Surface]
) -> KrigingModel:
    return replace(
        alone,
        variogram=fit.best,
        averaged_variogram=fit.averaged,
        probabilities=fit.probabilities,
        covariates=tuple(covariates),
    )


def _usable(
    covariates: Sequence[Covariate | Surface], xy: Floats
) -> tuple[list[Covariate | Surface], list[str]]:
    """Return the covariates that can inform the places between sites, and notes on the others."""
    usable: list[Covariate | Surface] = []
    notes: list[str] = []
    for each in covariates:
        if fault := _fault(each, xy):
            text = f"The covariate {each.name} {fault}. It is left out."
            notes.append(assumed("covariate-left-out", text))
        else:
            usable.append(each)
    return usable, notes


def _fault(covariate: Covariate | Surface, xy: Floats) -> str:
    if isinstance(covariate, Surface):
        return "" if varies(covariate, xy) else "does not vary among the sites, or misses them"
    places = np.unique(as_complex(covariate.xy))
    if len(places) < _FEWEST_COVARIATE_PLACES:
        return f"has only {len(places)} places"
    if covariate.values.std() <= _ROUNDING * np.abs(covariate.values).max():
        return "is the same everywhere"
    if np.isin(places, as_complex(xy)).all():
        return "is measured only at the sites, so it says nothing new of the ground between"
    return ""


def share_read(covariate: Covariate, xy: Floats) -> float:
    """Return the share of the places `xy` at which a covariate has a reading."""
    return float(np.isin(as_complex(xy), as_complex(covariate.xy)).mean())


def _only_cokriged(covariate: Covariate | Surface, alone: KrigingModel) -> bool:
    """Return whether a covariate is known at the sites but hardly between them.

    The sites would then teach a relation that the rest of the map has no readings to use.
    """
    if isinstance(covariate, Surface) or is_dense(covariate, alone):
        return False
    return share_read(covariate, alone.xy) >= 0.5


def _surface(covariate: Covariate | Surface, xy: Floats) -> Surface:
    """Return a covariate as a surface. Points are kriged once for all the variables of a run.

    A reading stands for its own place only if most sites have one too, so that the sites and the
    targets are read alike.
    """
    if isinstance(covariate, Surface):
        return covariate
    if covariate not in _GRIDDED:
        _GRIDDED[covariate] = gridded(covariate)
    smooth, as_read = _GRIDDED[covariate]
    return as_read if share_read(covariate, xy) >= 0.5 else smooth


def _to_cokrige(
    usable: Sequence[Covariate | Surface],
    shares: dict[str, float],
    sites: int,
    *,
    against_learnt: bool,
) -> list[Covariate | Surface]:
    """Return the leading covariates that can be co-kriged, in the order in which they were given.

    Among many, co-kriging can beat a learnt model only if a few sparse or noisy ones tell most.
    """
    amounts = [each for each in usable if _reaches_beyond(each, sites)]
    among_many = against_learnt and len(usable) > _MOST_AS_RIVAL
    ranked = sorted(amounts, key=lambda each: -shares.get(each.name, 0.0))
    if not among_many:
        return [each for each in amounts if each in ranked[:_MOST_COKRIGED]]
    leading = [
        each for each in ranked[:_MOST_AS_RIVAL] if isinstance(each, Covariate) or each.noisy
    ]
    told = sum(shares.get(each.name, 0.0) for each in leading)
    return [each for each in amounts if each in leading and told >= _MOST_OF_IT]


def _reaches_beyond(covariate: Covariate | Surface, sites: int) -> bool:
    """Return whether a covariate holds amounts, at more places than the sites."""
    if isinstance(covariate, Covariate):
        return True
    return not covariate.classes and (covariate.exact is None or len(covariate.exact.xy) > sites)


def _is_noisy(covariate: Covariate | Surface) -> bool:
    """Return whether a covariate is a survey of points, or a raster with noise in its cells."""
    return isinstance(covariate, Covariate) or covariate.exact is not None or covariate.noisy


def _limited(
    covariates: Sequence[Covariate | Surface], xy: Floats
) -> tuple[list[Covariate], list[str]]:
    """Return the covariates' points, and notes on any values that had to be limited."""
    points: list[Covariate] = []
    notes: list[str] = []
    for each in covariates:
        points.append(tamed := limited(points_of(each), xy))
        if count := np.count_nonzero(tamed.values != each.values):
            text = (
                f"{each.name} has {counted(count, 'value')} far beyond the rest, and beyond any at "
                f"the sites. It is limited to between {tamed.values.min():.4g} and "
                f"{tamed.values.max():.4g}."
            )
            notes.append(assumed("covariate-limited", text))
    return points, notes


def _named_apart(name: str, covariates: Sequence[Covariate | Surface]) -> list[Covariate | Surface]:
    _, *labels = numbered_apart([name, *(each.name for each in covariates)])
    pairs = zip(covariates, labels, strict=True)
    return [each if each.name == label else replace(each, name=label) for each, label in pairs]
