"""Hydraulic functions. Lengths are cm, times are days, and head is negative when unsaturated."""

from fieldscale.soil.base import Reference, Soil, reference_from_parameters
from fieldscale.soil.curves import (
    DrainageCurve,
    ExponentialConductivity,
    HeadConductivity,
    PhilipCurve,
)
from fieldscale.soil.models import BrooksCorey, Exponential, Kosugi, VanGenuchten

__all__ = [
    "BrooksCorey",
    "DrainageCurve",
    "Exponential",
    "ExponentialConductivity",
    "HeadConductivity",
    "Kosugi",
    "PhilipCurve",
    "Reference",
    "Soil",
    "VanGenuchten",
    "reference_from_parameters",
]
