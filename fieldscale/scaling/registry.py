"""The scaler's methods: what each needs, its options and its source. To add one, add a row."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from itertools import combinations
from typing import Any

from fieldscale.errors import InputError
from fieldscale.scaling.methods import (
    ahmed,
    auto,
    cumulative_drainage,
    drainage,
    infiltration,
    linear,
    outflow,
    saturation,
    similar,
    vogel,
    warrick,
)
from fieldscale.scaling.surveys import conductivity, limits, texture
from fieldscale.sites import kinds
from fieldscale.sites.survey import Survey

Roles = tuple[str, ...]


@dataclass(frozen=True)
class ScalingMethod:
    """A way from samples to a reference and each site's factors.

    Attributes:
        name: As given to `scale`.
        fit: The function that does the work. See `whole`.
        citation: What the method does, and its source, for the report.
        needs: Sets of roles, any one of which is enough.
        options: The keywords that the function takes.
        default_for: The sets of roles for which it is the default. The largest `rank` wins.
        rank: See `default_for`.
        suits: A further test of the readings, which they must pass for it to be the default.
        compared: Whether the diagnostics set its misfit beside those of the other methods.
        whole: The function takes the samples and their `Survey`, and gives a `ScalingResult`.
            Otherwise it takes the `Survey` and gives a `Finding`, to which the scaler adds layers
            and groups.
    """

    name: str
    fit: Callable[..., Any]
    citation: str
    _: KW_ONLY
    needs: tuple[Roles, ...]
    options: tuple[str, ...] = ()
    default_for: tuple[Roles, ...] = ()
    rank: int = 0
    suits: Callable[[Survey], bool] | None = None
    compared: bool = True
    whole: bool = False

    def applies_to(self, survey: Survey) -> bool:
        """Return whether the survey has the columns that the method needs."""
        return any(survey.has(*roles) for roles in self.needs)

    def is_default_for(self, survey: Survey) -> bool:
        """Return whether the method offers itself for this survey when none is named."""
        offered = any(survey.has(*roles) for roles in self.default_for)
        return offered and (self.suits is None or self.suits(survey))


_SIMMONS = "Simmons, Nielsen and Biggar (1979), Hilgardia 47(4)"
_VOGEL = "Vogel, Cislerova and Hopmans (1991), Water Resources Research 27(10)"
ECHING = "Eching, Hopmans and Wallender (1994), Water Resources Research 30(8)"
_AHMED = "Ahmed (2018), Current Science 114(5)"

_RETENTION = (("head", "theta"), kinds.PARAMETERS)
_HYDRAULIC = (_RETENTION[0], ("head", "k"), ("theta", "k"), _RETENTION[1])
PROFILES = (("time", "depth", "theta"),)
_TOTALS = (("time", "drainage"), ("time", "storage"))
OUTFLOW = (("time", "outflow"),)
INFILTRATION = (("time", "infiltration"),)
_CONDUCTIVITY = (("ks",), ("head", "k"))
_LIMITS = (("field_capacity",), ("wilting_point",), _RETENTION[0])
_TEXTURE = tuple(combinations(kinds.FRACTIONS, 2))

_TABLE = (
    ScalingMethod(
        "ahmed",
        ahmed.fit,
        f"Van Genuchten curves scaled with range weights. {_AHMED}.",
        needs=_RETENTION,
        options=("case", "share", "reference"),
    ),
    ScalingMethod(
        "auto",
        auto.fit,
        "Miller similarity or separate linear factors, whichever the readings support.",
        needs=_HYDRAULIC,
        options=("model",),
        default_for=_HYDRAULIC,
        compared=False,
    ),
    ScalingMethod(
        "conductivity",
        conductivity.fit,
        "Conductivity as it was measured, at saturation or at a few tensions.",
        needs=_CONDUCTIVITY,
        default_for=_CONDUCTIVITY,
        rank=1,
        suits=kinds.is_conductivity,
        compared=False,
    ),
    ScalingMethod(
        "cumulative-drainage",
        cumulative_drainage.fit,
        f"Exponential curves of cumulative drainage. {ECHING}.",
        needs=(*_TOTALS, *PROFILES),
        default_for=_TOTALS,
        rank=6,
    ),
    ScalingMethod(
        "drainage",
        drainage.fit,
        f"Draining water-content profiles scaled in reduced time. {_SIMMONS}.",
        needs=PROFILES,
        default_for=PROFILES,
        rank=4,
    ),
    ScalingMethod(
        "infiltration",
        infiltration.fit,
        f"Philip's infiltration curves scaled in time and volume. {_VOGEL}.",
        needs=INFILTRATION,
        default_for=INFILTRATION,
        rank=6,
        suits=kinds.is_ponded,
    ),
    ScalingMethod(
        "limits",
        limits.fit,
        "Field capacity and wilting point as they were measured, with no curve through them.",
        needs=_LIMITS,
        default_for=_LIMITS,
        rank=2,
        suits=kinds.is_limits,
        compared=False,
    ),
    ScalingMethod(
        "linear",
        linear.fit,
        f"Separate linear factors for head, conductivity and water content. {_VOGEL}.",
        needs=_HYDRAULIC,
        options=("model",),
    ),
    ScalingMethod(
        "outflow",
        outflow.fit,
        f"Laboratory outflow curves scaled in time and volume. {_VOGEL}.",
        needs=OUTFLOW,
        default_for=OUTFLOW,
        rank=6,
    ),
    ScalingMethod(
        "saturation",
        saturation.fit,
        f"Exponential conductivity in the degree of saturation. {_SIMMONS}.",
        needs=(("theta", "k"),),
    ),
    ScalingMethod(
        "similar",
        similar.fit,
        f"Miller similarity: one factor α divides head and multiplies K by α². {_SIMMONS}.",
        needs=_HYDRAULIC,
        options=("model",),
    ),
    ScalingMethod(
        "texture",
        texture.fit,
        "Curves estimated from texture by Rosetta 3, and corrected by any that were measured. "
        "Zhang and Schaap (2017), Journal of Hydrology 547.",
        needs=_TEXTURE,
        options=("model",),
        default_for=_TEXTURE,
        rank=3,
        suits=kinds.is_texture,
        compared=False,
    ),
    ScalingMethod(
        "vogel",
        vogel.fit,
        f"The direct technique of linear scaling. {_VOGEL}.",
        needs=_RETENTION,
        options=("model", "saturation"),
    ),
    ScalingMethod(
        "warrick",
        warrick.fit,
        "Polynomial reference curves in the degree of saturation, after Warrick, Mullen and "
        "Nielsen (1977).",
        needs=_RETENTION,
        options=("degree",),
    ),
)

CURVE_METHODS = {method.name: method for method in _TABLE}
"""The scaler's own methods. `fieldscale.experiments.methods` adds those of the experiments."""


def choose_method(
    survey: Survey,
    name: str | None,
    among: Mapping[str, ScalingMethod] = CURVE_METHODS,
    options: Iterable[str] = (),
) -> ScalingMethod:
    """Return the method called `name`, or the default for the survey's readings.

    Of several that suit the readings, one that takes more of the given `options` comes first.
    """
    present = ", ".join(survey.columns) or "no readings"
    advice = f"The samples have {present}. Name a column's role with `columns={{'ROLE': 'NAME'}}`."
    if name is None or name == "auto":
        suited = [method for method in among.values() if method.is_default_for(survey)]
        if not suited:
            needs = [roles for method in among.values() for roles in method.default_for]
            raise InputError(f"Scaling needs the columns {_either(needs)}. {advice}")
        return max(suited, key=lambda each: (len({*options} & {*each.options}), each.rank))
    if name not in among:
        raise InputError(f"Unknown scaling method {name!r}. Use {', '.join(among)}.")
    if not among[name].applies_to(survey):
        needs = list(among[name].needs)
        raise InputError(f"The method {name} needs the columns {_either(needs)}. {advice}")
    return among[name]


def _either(needs: list[Roles]) -> str:
    return "; or ".join(dict.fromkeys(" + ".join(roles) for roles in needs))
