"""Every method of `scale`: the scaler's own, and those that model a field or laboratory test."""

from fieldscale.experiments.infiltrometers import method as infiltrometer
from fieldscale.experiments.inverse.method import scale_inverse, scale_inverse_each
from fieldscale.scaling.registry import (
    CURVE_METHODS,
    ECHING,
    INFILTRATION,
    OUTFLOW,
    PROFILES,
    ScalingMethod,
)

_SHEETS = (*INFILTRATION, ("time", "volume"))
_INVERSE_OPTIONS = ("water_table", "core_length", "plate_resistance", "sample_depth", "seed")

_TABLE = (
    ScalingMethod(
        "infiltrometer",
        infiltrometer.fit,
        "Conductivity under a tension disc (Zhang 1997) or in a ponded ring (Reynolds and Elrick "
        "1990), with the flow that spreads sideways taken off.",
        needs=_SHEETS,
        options=("radius", "texture", "insertion", "ponding", "reservoir_radius"),
        default_for=_SHEETS,
        rank=5,
        compared=False,
    ),
    ScalingMethod(
        "inverse",
        scale_inverse,
        f"The curves are scaled, and Richards' equation is fitted to them. {ECHING}.",
        needs=(*PROFILES, *OUTFLOW),
        options=_INVERSE_OPTIONS,
        whole=True,
    ),
    ScalingMethod(
        "inverse-each",
        scale_inverse_each,
        f"Richards' equation is fitted at each site, and the soils scaled. {ECHING}.",
        needs=(*PROFILES, *OUTFLOW),
        options=_INVERSE_OPTIONS,
        whole=True,
    ),
)

METHODS = CURVE_METHODS | {method.name: method for method in _TABLE}
