"""K(θ) by the instantaneous profile method (Simmons and others 1979, equations 1–18)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fieldscale.errors import InputError
from fieldscale.experiments.profiles import rates
from fieldscale.experiments.profiles.readings import (
    Profile,
    ProfileReadings,
    drained_water,
    hydraulic_gradient,
    reading_error,
    split_profiles,
    storage_weights,
)
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import assumed
from fieldscale.support.phrases import counted, listed

GRADIENTS = ("measured", "two-depths", "unit")
_LARGEST_RELATIVE_ERROR = 0.5  # K must stand two standard errors clear of zero
_USUAL_THETA_ERROR = 0.003
_USUAL_HEAD_ERROR = 1.0  # cm
_BLUNDER = 8  # standard errors
_COLUMNS = ["depth", "time", "theta", "flux", "flux_se", "gradient", "gradient_se"]
_REASONS = {
    "no heads": "had no working pair of tensiometers around them",
    "negative": "had a flux or a hydraulic gradient that was not downward",
    "noise": "were lost in noise (a standard error above half the estimate)",
}


@dataclass(frozen=True, repr=False)
class ConductivityEstimates:
    """K(θ) at each site and depth of a drainage experiment.

    Attributes:
        samples: The estimates that were kept, ready for scaling: site, depth (cm), theta,
            k (cm/day) and relative_error, with the sites' places and groups.
        intervals: A row for every interval between readings, with its time (days), flux (cm/day),
            hydraulic gradient, their standard errors, and a `status`, which is kept, negative,
            noise or no heads.
        method: How the flux was taken from the storage.
        theta_error: The SD of one water content.
        head_error: The SD of one head, in cm.
        notes: What was assumed or left out.
    """

    samples: pd.DataFrame
    intervals: pd.DataFrame
    method: str
    theta_error: float
    head_error: float
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return (
            f"ConductivityEstimates({self.method}: {len(self.samples)} of {len(self.intervals)} "
            f"intervals kept at {self.samples['site'].nunique()} sites)"
        )


def instantaneous_profile(
    samples: pd.DataFrame,
    *,
    method: str = "auto",
    gradient: str = "measured",
    theta_error: float | None = None,
    head_error: float | None = None,
) -> ConductivityEstimates:
    """Estimate conductivity as the flux past each depth over the hydraulic gradient.

    K(θ) = −(∂W/∂t) / (1 − ∂h/∂z), where W is the water stored above the depth z (Simmons and
    others 1979, equation 1).

    Args:
        samples: A table of site, time (days), depth (cm), theta and, if measured, head (cm).
            Heads may be read at other times and depths than θ.
        method: How the flux is taken from the fall in storage. "averaged" pairs each interval's
            flux with its mean θ and gradient, and "differences" with those at its start.
            "polynomial" and "drainage-equation" smooth the readings first. "auto" is the
            polynomial for a series of seven or more readings, and otherwise "averaged".
        gradient: "measured" between neighbouring tensiometers, taken across the outermost
            "two-depths", or "unit". A site without two tensiometers always takes unit gradient.
        theta_error: The SD of one water content. The default comes from the series' scatter.
        head_error: The SD of one head in cm, with a default from the same source.
    """
    _check_options(method, gradient, theta_error, head_error)
    profiles = list(split_profiles(samples))
    if not any(map(_has_an_interval, profiles)):
        raise InputError(
            "No site has water contents at two times at one depth, so no flux can be found. "
            "Check the site, time and depth columns; depth is positive downward."
        )
    unit = [p.site for p in profiles if gradient == "unit" or p.head.depths.size < 2]
    notes = [_unit_gradient_note(unit, len(profiles))] if unit else []
    if theta_error is None:
        theta_error = _error([p.theta for p in profiles], "θ", _USUAL_THETA_ERROR, notes)
    if len(unit) == len(profiles):
        head_error = 0.0
    elif head_error is None:
        head_error = _error([p.head for p in profiles], "head (cm)", _USUAL_HEAD_ERROR, notes)
    profiles = _without_blunders(profiles, theta_error, head_error, notes)

    blocks = [_site_intervals(profile, rates.RULES[method], gradient) for profile in profiles]
    intervals = pd.DataFrame(np.vstack(blocks), columns=_COLUMNS)
    intervals.insert(0, "site", np.repeat([p.site for p in profiles], [len(b) for b in blocks]))
    intervals["flux_se"] *= theta_error
    intervals["gradient_se"] *= head_error
    intervals = _judged(intervals)
    kept = intervals[intervals["status"] == "kept"]
    notes += _left_out_notes(intervals)
    if kept.empty:
        raise InputError(
            f"No interval gives a conductivity. {' '.join(_left_out_notes(intervals))} The profile "
            "must drain under a cover. If it did, try `method='polynomial'` or "
            "`gradient='unit'`."
        )
    if lost := sorted(set(samples.get("site", pd.Series()).dropna()) - set(kept["site"])):
        notes.append(assumed("sites-left-out", f"No conductivity was found at {_some(lost)}."))
    table = _with_site_facts(kept[["site", "depth", "theta", "k", "relative_error"]], samples)
    return ConductivityEstimates(table, intervals, method, theta_error, head_error, tuple(notes))


def _check_options(method: str, gradient: str, *errors: float | None) -> None:
    if method not in rates.RULES:
        raise InputError(f"Unknown method {method!r}. Use {', '.join(rates.RULES)}.")
    if gradient not in GRADIENTS:
        raise InputError(f"Unknown gradient {gradient!r}. Use {', '.join(GRADIENTS)}.")
    if not all(error is None or 0 <= error < np.inf for error in errors):
        raise InputError(f"`theta_error` and `head_error` must be 0 or more; got {errors}.")


def _has_an_interval(profile: Profile) -> bool:
    read = profile.theta.counts[:, profile.theta.depths > 0] > 0
    return bool((read.sum(axis=0) > 1).any())


def _error(readings: list[ProfileReadings], name: str, usual: float, notes: list[str]) -> float:
    error = reading_error(readings)
    if error is None:
        notes.append(
            assumed(
                "noise-assumed", f"Too few readings to show the error of {name}: assumed {usual:g}."
            )
        )
    return usual if error is None else error


def _without_blunders(
    profiles: list[Profile], theta_error: float, head_error: float, notes: list[str]
) -> list[Profile]:
    """Drop mistyped readings, which smoothing would spread over a series and the depths below."""
    theta_height = _BLUNDER * max(theta_error, _USUAL_THETA_ERROR)
    head_height = _BLUNDER * max(head_error, _USUAL_HEAD_ERROR)
    sound, places = [], []
    for old in profiles:
        new = Profile(
            old.site, old.theta.without_spikes(theta_height), old.head.without_spikes(head_height)
        )
        sound.append(new)
        for name, before, after in (("θ", old.theta, new.theta), ("head", old.head, new.head)):
            places += [
                f"{name} at site {old.site}, {before.depths[j]:g} cm, day {before.times[i]:g}"
                for i, j in np.argwhere(before.counts > after.counts)
            ]
    if places:
        notes.append(
            assumed(
                "readings-left-out",
                f"Left out {counted(len(places), 'reading')} far from those before and after: "
                f"{'; '.join(places[:3])}{'; …' * (len(places) > 3)}.",
            )
        )
    return sound


def _site_intervals(
    profile: Profile, rule: Callable[[Floats, Floats], rates.Rule], gradient: str
) -> Floats:
    """Return a row of `_COLUMNS` for each interval, with errors per unit error of the readings."""
    theta = profile.theta.thinned()
    layers = np.column_stack([storage_weights(theta.depths, 0, z) for z in theta.depths])
    drained, drained_variance = drained_water(theta, layers)
    if gradient == "unit" or profile.head.depths.size < 2:
        slope, slope_variance = np.ones_like(drained), np.zeros_like(drained)
    else:
        head = profile.head.thinned().at(theta.times)
        slope, slope_variance = hydraulic_gradient(
            head, theta.depths, two_depths=gradient == "two-depths"
        )
    # The gradient follows no drainage equation, so there it is smoothed by a polynomial.
    slope_rule = rates.polynomial if rule is rates.drainage_equation else rule

    blocks = [np.empty((0, len(_COLUMNS)))]
    for j in np.flatnonzero(theta.depths > 0):
        read = theta.counts[:, j] > 0
        usable = read & np.isfinite(slope[:, j])
        if usable.sum() > 1:
            times = theta.times[usable]
            water, lost, pull = (series[usable, j] for series in (theta.values, drained, slope))
            flux, mean = rule(times, lost).rate, slope_rule(times, pull).value
            columns = [
                np.full(times.size - 1, theta.depths[j]),
                rates.middles(times),
                rule(times, water).value @ water,
                flux @ lost,
                np.sqrt(flux**2 @ drained_variance[usable, j]),
                mean @ pull,
                np.sqrt(mean**2 @ slope_variance[usable, j]),
            ]
            blocks.append(np.column_stack(columns))
        unusable = np.full((read.sum() - max(usable.sum(), 1), len(_COLUMNS)), np.nan)
        unusable[:, 0] = theta.depths[j]
        blocks.append(unusable)
    return np.vstack(blocks)


def _judged(intervals: pd.DataFrame) -> pd.DataFrame:
    flux, gradient = intervals["flux"], intervals["gradient"]
    error = np.hypot(intervals["flux_se"] / flux, intervals["gradient_se"] / gradient)
    # Readings that do not change leave a flux of rounding errors, of either sign.
    faults = [gradient.isna(), (flux < 1e-12) | (gradient < 1e-12), error > _LARGEST_RELATIVE_ERROR]
    status = np.select(faults, list(_REASONS), "kept")
    return intervals.assign(k=flux / gradient, relative_error=error, status=status)  # equation 1


def _left_out_notes(intervals: pd.DataFrame) -> list[str]:
    counts = intervals["status"].value_counts()
    return [
        assumed(
            "intervals-left-out",
            f"Left out {counts[status]:,} of {len(intervals):,} intervals that {reason}.",
        )
        for status, reason in _REASONS.items()
        if status in counts
    ]


def _unit_gradient_note(sites: list[str], total: int) -> str:
    where = "at every site" if len(sites) == total else f"at {_some(sites)}, for want of heads"
    return assumed(
        "unit-gradient",
        f"A unit hydraulic gradient was assumed {where}. Near the surface or a water table the "
        "true gradient is smaller, and K comes out too low.",
    )


def _some(sites: list[str]) -> str:
    return f"site{'s' * (len(sites) > 1)} {listed(sites)}"


def _with_site_facts(estimates: pd.DataFrame, samples: pd.DataFrame) -> pd.DataFrame:
    """Return the estimates with each site's place, and its group at that depth."""
    keys = [key for key in ("site", "depth") if key in samples]
    facts = [column for column in ("group", "geometry") if column in samples]
    if not facts:
        return estimates.reset_index(drop=True)
    known = samples[samples["theta"].notna()].sort_values("time").drop_duplicates(keys)
    table = known[[*keys, *facts]].merge(estimates, on=keys, how="right")
    table.attrs = {}
    return table[[*estimates.columns, *facts]]
