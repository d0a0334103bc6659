"""What a kriging model's user should know, in plain sentences."""

from typing import Any

import numpy as np
from scipy.special import fdtrc, ndtri

from fieldscale.geostats.fitting.likelihood import without_trend
from fieldscale.geostats.model import KrigingModel, is_dense
from fieldscale.geostats.validation import ClassDifference
from fieldscale.support.arrays import Floats
from fieldscale.support.measures import Measures
from fieldscale.support.notes import assumed, remark, worry
from fieldscale.support.phrases import compass, listed, percent

MOSTLY_NUGGET = 0.5
_TOO_FEW_SITES = 10
_ENOUGH_SITES = 30
_MOST_INDEPENDENT = 50  # sites in clusters tell no more of coverage than so many apart
_SITES_PER_DRIFT = 10  # the usual rule for regression (Harrell 2015)
SITES_ADVICE = (
    "Plan for 20 to 30 sites with covariates such as elevation and images, and 60 without. On real "
    "fields, 20 sites with them gave a better map than 30 without."
)
"""What benchmark `covariates` measured, as docs/validation.md gives it."""
_TREND_SHARE = 0.4
_SKEWED = 1.0
_MOST_NAMED = 4
_OUTLIER_SHARE = 0.25  # of the squared errors, above which one site sways the fit


def kriged_name(model: KrigingModel) -> str:
    """Return the name of what the variogram and the cross-validation describe."""
    if model.shift:
        return f"ln ({model.name} + {model.shift:g})"
    return f"ln {model.name}" if model.log else model.name


def site_notes(name: str, xy: Floats) -> list[str]:
    """Return warnings if the sites are too few, or too narrowly placed, for a variogram."""
    notes: list[str] = []
    if len(xy) < _TOO_FEW_SITES:
        notes.append(
            worry(
                "too-few-sites",
                f"Only {len(xy)} sites measure {name}: too few to learn how it varies in space. "
                f"Treat the map as a rough guess. {SITES_ADVICE}",
            )
        )
    elif len(xy) < _ENOUGH_SITES:
        notes.append(
            remark(
                "few-sites",
                f"{len(xy)} sites are few for a variogram, and the intervals are widened to "
                f"allow for that. {SITES_ADVICE}",
            )
        )
    narrow, wide = np.linalg.eigvalsh(np.cov(xy.T))
    if narrow < 1e-3 * wide:
        notes.append(
            assumed(
                "sites-on-a-line",
                "The sites lie on one line. Away from it, the map assumes that the soil varies "
                "across the line as it does along it.",
            )
        )
    return notes


def drift_notes(sites: int, drifts: int) -> list[str]:
    """Return a warning if the sites are too few to give each of the drifts a slope of its own."""
    if drifts < 2 or sites >= _SITES_PER_DRIFT * drifts:
        return []
    text = (
        f"{drifts} drifts are too many for {sites} sites: each has a free slope, which needs about "
        f"{_SITES_PER_DRIFT} sites, so the map may follow chance. Give them as `covariates`, which "
        "are followed only as far as the sites bear them out."
    )
    return [worry("many-drifts", text)]


def structure_notes(
    name: str, *, has_structure: bool, nugget_share: float, flat: bool
) -> list[str]:
    """Return a note if there is little pattern to map. `flat` says that the mean is constant."""
    if not has_structure:
        result = "its map is the field mean" if flat else "its map shows only the fitted trend"
        return [
            assumed(
                "no-structure",
                f"There is no spatial structure in {name} that these sites can show, so {result}. "
                "Its variation is all nugget: neighbouring sites are no more alike than distant "
                "ones.",
            )
        ]
    if nugget_share > MOSTLY_NUGGET:
        return [
            remark(
                "mostly-nugget",
                f"The variation in {name} is mostly nugget ({100 * nugget_share:.0f} %): it "
                "changes over shorter distances than the sites are apart, or is measurement noise. "
                "The map shows only the broad pattern, and any one spot may differ much from it.",
            )
        ]
    return []


def trend_notes(name: str, xy: Floats, values: Floats) -> list[str]:
    """Return a note if a plane explains so much that the variogram may not be stationary."""
    if len(xy) < _TOO_FEW_SITES or not np.ptp(values):
        return []
    plane = np.column_stack([np.ones(len(xy)), xy - xy.mean(axis=0)])
    left = max(without_trend(values, plane).var() / values.var(), 1e-12)
    chance = fdtrc(2, len(xy) - 3, (1 - left) / left * (len(xy) - 3) / 2)
    if 1 - left < _TREND_SHARE or chance > 0.01:
        return []
    east, north = np.linalg.lstsq(plane, values)[0][1:]
    towards = compass(east, north)
    return [
        remark(
            "trend",
            f"There is a trend in {name}: a steady rise towards the {towards} explains "
            f"{100 * (1 - left):.0f} % of its variance. Beyond the outermost sites, "
            "`trend='linear'` may map it better.",
        )
    ]


def validation_sentence(
    found: Any, measures: Measures, on_scale_of: KrigingModel | None = None
) -> str:
    """Return in a sentence how well a map's test, or a model's `CrossValidation`, came out."""
    scale = f" in {kriged_name(on_scale_of)}" if on_scale_of and on_scale_of.log else ""
    text = (
        f"Cross-validation: RMSE {found.rmse:.3g}{scale}; the 90 % intervals hold "
        f"{100 * found.coverage:.0f} % of the sites."
    )
    if found.gap:
        text += (
            f" Close neighbours were left out with each site, leaving a gap of about "
            f"{measures.show(found.gap, 'm', 2)}, like those that the map bridges."
        )
    return text


def validation_notes(name: str, validation: Any) -> list[str]:
    """Return a warning if the intervals miss more sites than chance allows."""
    count = len(validation.observed)
    if validation.gap:  # neighbours that face the same gap err together
        count = min(count // 4, _MOST_INDEPENDENT)
    if validation.coverage > min(0.85, 0.9 - 3 * np.sqrt(0.9 * 0.1 / count)):
        return []
    return [
        worry(
            "intervals-too-narrow",
            f"In cross-validation, the 90 % intervals of {name} hold only "
            f"{100 * validation.coverage:.0f} % of the sites, so the map is less certain than "
            "it says.",
        )
    ]


def outlier_notes(model: KrigingModel) -> list[str]:
    """Return notes if the values are too skewed, or one is too far out, for normal intervals."""
    values, scores = model.values, np.abs(model.cross_validation.standardised_errors)
    if len(values) < _TOO_FEW_SITES:
        return []
    notes: list[str] = []
    skewness = _skewness(values)
    skewed = skewness > _SKEWED and values.min() > 0 and not model.log
    if skewed and abs(_skewness(np.log(values))) < skewness / 2:
        notes.append(
            remark(
                "skewed",
                f"The values of {model.name} are skewed ({skewness:.1f}), and their logarithms "
                "much less so. With `log=True`, the uncertainty would grow with the value.",
            )
        )
    worst = np.argmax(scores)
    # Normal errors pass this limit in one survey of a thousand.
    unlikely = scores[worst] > -ndtri(0.0005 / len(values))
    if not notes and unlikely and scores[worst] ** 2 > _OUTLIER_SHARE * np.sum(scores**2):
        notes.append(
            worry(
                "outlying-site",
                f"The site at ({model.xy[worst, 0]:.1f}, {model.xy[worst, 1]:.1f}) has a value of "
                f"{model.name} {scores[worst]:.1f} SD from what the other sites predict. Check it: "
                "one wrong value can hide the pattern in the rest.",
            )
        )
    return notes


def _skewness(values: Floats) -> float:
    return float(np.mean(((values - values.mean()) / values.std()) ** 3))


def covariate_notes(model: KrigingModel) -> list[str]:
    """Return notes on which covariates improved the map and which were left out."""
    name, gain = kriged_name(model), model.covariate_gain
    if gain is None:
        return []
    notes: list[str] = []
    change = (
        f"{'lowers' if gain.gain >= 0 else 'raises'} the cross-validation error by "
        f"{100 * abs(gain.gain):.0f} %, from {gain.rmse_without:.3g} to {gain.rmse_with:.3g}."
    )
    if gain.used and len(gain.shares) > 1:
        leading = listed((f"{each} has {percent(gain.shares[each])}" for each in gain.used), 6)
        text = f"Mapping {name} with {len(gain.shares)} covariates {change}"
        notes.append(remark("covariate-gain", f"{text} Of what they explain, {leading}."))
    elif gain.used:
        how = "Mapping" if model.learnt else "Co-kriging"
        text = f"{how} {name} with {' and '.join(gain.used)} {change}"
        notes.append(remark("covariate-gain", text))
    notes += [remark("class-difference", _difference(model, each)) for each in gain.differences]
    notes += [
        remark(
            "sparse-covariate",
            f"{each.name} is measured at only {len(each.xy)} places. Expect that gain at those "
            "places, and less of it between them.",
        )
        for each in model.cokriged
        if not is_dense(each, model)
    ]
    if model.learnt and not gain.used:
        text = (
            f"The map of {name} gains nothing certain from {_either(gain.left_out)}. The sites "
            "cannot rule an effect out either, so the map allows for a slight one."
        )
        notes.append(assumed("covariate-left-out", text))
    elif gain.left_out and not model.learnt:
        notes.append(
            assumed(
                "covariate-left-out",
                f"The map of {name} gains nothing certain from {_either(gain.left_out)}, "
                f"and is made without {'it' if len(gain.left_out) == 1 else 'them'}.",
            )
        )
    return notes


def _either(names: tuple[str, ...]) -> str:
    return " or ".join(names) if len(names) <= _MOST_NAMED else f"{len(names)} covariates"


def _difference(model: KrigingModel, found: ClassDifference) -> str:
    """Return a sentence on two classes. A difference of logarithms is told as a ratio."""
    figures, name, how = np.array([found.difference, found.low, found.high]), model.name, "{:+.3g}"
    if (model.log and not model.shift) or name.startswith("ln "):
        figures, name, how = np.exp(figures), name.removeprefix("ln "), "× {:.3g}"
    elif model.log:
        name = kriged_name(model)
    middle, low, high = map(how.format, figures)
    doubt = "" if found.low * found.high > 0 else ", so the two may not differ"
    return (
        f"In {found.covariate} {found.name} against {found.reference}, {name} is {middle} "
        f"(90 % interval {low} to {high}){doubt}."
    )
