"""Scale factors and a reference soil from measurements at many sites."""

from fieldscale.scaling import simmons
from fieldscale.scaling.distribution import factor_distribution
from fieldscale.scaling.method import method_names
from fieldscale.scaling.result import ScalingFit, ScalingResult
from fieldscale.scaling.scaler import scale
from fieldscale.scaling.subsets import renormalise

__all__ = [
    "ScalingFit",
    "ScalingResult",
    "factor_distribution",
    "method_names",
    "renormalise",
    "scale",
    "simmons",
]
