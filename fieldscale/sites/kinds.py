"""Which kind of survey some readings make, where their columns alone do not tell."""

import numpy as np

from fieldscale.sites.survey import Survey
from fieldscale.soil.measured import LIMIT_SUCTIONS
from fieldscale.support.arrays import Booleans, Floats

LIMITS = ("field_capacity", "wilting_point")
FRACTIONS = ("sand", "silt", "clay")
PARAMETERS = ("theta_r", "theta_s", "alpha", "n")

_DISC_RANGE = 30.0  # cm; a disc infiltrometer lets air in at about this suction
_LEAST_ESTIMATED = 0.2  # the share of layers without a curve from which texture is worth its error


def is_conductivity(survey: Survey) -> bool:
    """Return whether there is only Ks, or K at tensions too few or too wet to show a curve."""
    if survey.has("head", "theta") or survey.has("theta", "k") or survey.has(*PARAMETERS):
        return False
    read = survey.readings("head", "k")
    if not len(read) or read.x.min() >= -_DISC_RANGE:
        return True
    return bool(_distinct_heads(survey, "k").max() <= 2)


def is_limits(survey: Survey) -> bool:
    """Return whether water was read only at field capacity or the wilting point."""
    if survey.has("head", "k") or survey.has("theta", "k") or survey.has(*PARAMETERS):
        return False
    if not survey.has("head", "theta"):
        return any(survey.has(role) for role in LIMITS)
    # Whoever gives a Ks for two points of a curve asks for flow, and so for the curve.
    heads = survey.readings("head", "theta").x
    return survey.ks is None and bool((at_limit(heads, 0) | at_limit(heads, 1)).all())


def is_texture(survey: Survey) -> bool:
    """Return whether a fair share of the layers have a texture and no curve."""
    if survey.has("theta", "k") and not survey.has("head", "theta"):
        return False
    if survey.has("head", "k") and not survey.has("head", "theta") and not is_conductivity(survey):
        return False
    curved = has_curve(survey)
    estimated = np.count_nonzero(has_texture(survey) & ~curved)
    return bool(estimated > 0 and estimated >= _LEAST_ESTIMATED * (estimated + curved.sum()))


def is_ponded(survey: Survey) -> bool:
    """Return whether water entered the soil under no suction."""
    # A sheet may give the suction on a row of its own, but a retention curve's is another thing.
    of_test = np.isnan(survey.column("theta")) & np.isnan(survey.column("k"))
    return not (survey.column("head")[of_test] < 0).any()


def at_limit(heads: Floats, limit: int) -> Booleans:
    """Return which heads a laboratory means by field capacity (0) or the wilting point (1).

    30 kPa, 33 kPa, 1/3 bar and pF 2.5 lie from 306 to 340 cm; 15 bar and pF 4.2 up to 15,850.
    """
    return np.abs(heads / LIMIT_SUCTIONS[limit] + 1) < 0.1


def has_texture(survey: Survey) -> Booleans:
    """Return which layers have at least two of sand, silt and clay."""
    return np.asarray(np.isfinite([survey.fact(role) for role in FRACTIONS]).sum(axis=0) >= 2)


def has_curve(survey: Survey) -> Booleans:
    """Return which layers have water content at three suctions or more, or a curve's parameters."""
    given = np.isfinite([survey.fact(role) for role in PARAMETERS]).all(axis=0)
    return np.asarray(given | (_distinct_heads(survey, "theta") >= 3))


def _distinct_heads(survey: Survey, role: str) -> Floats:
    read = survey.readings("head", role)
    new = (np.diff(read.x, prepend=np.nan) != 0) | (np.diff(read.layer, prepend=-1) != 0)
    return read.total(new.astype(float), len(survey.layers))
