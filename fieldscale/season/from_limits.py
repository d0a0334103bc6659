"""Whole curves for a survey that measured only field capacity and wilting point.

A layer takes the curves that Rosetta gives to the textures with like limits, bent to pass through
its own. Its shape at the wet end and its conductivity are thus guessed, and carry that error.
"""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from fieldscale.sites.profiles import SiteProfiles
from fieldscale.sites.uncertain import UncertainProfile
from fieldscale.soil import VanGenuchten
from fieldscale.soil.anchored import Anchored
from fieldscale.soil.coordinates import coordinate_names, coordinates, moved
from fieldscale.soil.measured import LIMIT_SUCTIONS, WaterLimits
from fieldscale.soil.profile import SoilProfile
from fieldscale.soil.texture import PUBLISHED_ERRORS, rosetta_estimates
from fieldscale.support.arrays import Floats

_ALIKE = 0.03  # SD of a limit among soils of one texture, in cm³/cm³
# SDs of the guessed coordinates. As for soils from texture, the field shares half of each variance.
_GUESSED = {"ks": np.log(10) * PUBLISHED_ERRORS[2][1], "alpha": 0.9, "theta_s": 0.05}


def has_limits(profile: SoilProfile) -> bool:
    """Return whether every layer is a field capacity and a wilting point."""
    return all(isinstance(s, WaterLimits) and s.theta_fc and s.theta_wp for s in profile.soils)


def with_curves(profiles: SiteProfiles) -> SiteProfiles:
    """Return the profiles, with estimated curves at each site that `has_limits`."""
    sites = [_estimated(site) if has_limits(site.best) else site for site in profiles.sites]
    return replace(profiles, sites=sites, source="estimated from the limits of water")


def _estimated(site: UncertainProfile) -> UncertainProfile:
    limits: Any = site.best.soils
    soils = tuple(map(_through, limits))
    names = coordinate_names(soils[0])
    unit = np.eye(len(soils) * len(names)).reshape(len(soils), len(names), -1)
    places = {"theta_fc": -2, "theta_wp": -1, "ks": names.index("ks")}
    carried = np.array([unit[i, places[name]] for i, own in enumerate(site.names) for name in own])

    shared = {name: move @ carried for name, move in site.shared.items()}
    unseen = [*(site.unseen @ carried)]
    for name, sd in _GUESSED.items():
        guessed = [i for i, own in enumerate(site.names) if name not in own]
        moves = sd / np.sqrt(2) * unit[guessed, names.index(name)]
        unseen += [*moves]
        shared[f"guessed {name}"] = moves.sum(axis=0)
    return UncertainProfile(
        best=replace(site.best, soils=soils),
        noise=site.noise @ carried,
        unseen=np.array(unseen),
        shared=shared,
    )


def _through(limits: Any) -> Anchored:
    first, steps, typical = _textures()
    misfit = ((typical - [limits.theta_fc, limits.theta_wp]) ** 2).sum(axis=1) / (2 * _ALIKE**2)
    base = moved(first, np.average(steps, axis=0, weights=np.exp(misfit.min() - misfit)))
    return Anchored(
        base=replace(base, ks=limits.ks or base.ks),
        suctions=tuple(LIMIT_SUCTIONS),
        thetas=(limits.theta_fc, limits.theta_wp),
    )


@cache
def _textures() -> tuple[VanGenuchten, Floats, Floats]:
    """Return one soil, each texture's step from it, and each texture's limits of water."""
    fractions = np.array(
        [(s, 100 - s - c, c) for s in range(5, 96, 5) for c in range(3, 61, 5) if s + c < 100],
        float,
    )
    unknown = np.full(len(fractions), np.nan)
    keys = ("theta_r", "theta_s", "alpha", "n", "ks")
    rows = rosetta_estimates(fractions, unknown, unknown, unknown).parameters.tolist()
    soils = [VanGenuchten(**dict(zip(keys, row, strict=True))) for row in rows]
    places = np.array([coordinates(soil) for soil in soils])
    limits = np.array([soil.theta(-np.array(LIMIT_SUCTIONS)) for soil in soils])
    return soils[0], places - places[0], limits
