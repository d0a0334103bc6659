"""Every method of `scale`: what it needs, its options and its source. To add one, add a row."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from importlib import import_module
from itertools import combinations
from typing import Any

from fieldscale.errors import InputError
from fieldscale.scaling.surveys import kinds
from fieldscale.sites.survey import Survey

Roles = tuple[str, ...]


@dataclass(frozen=True)
class Method:
    """A way from samples to a reference and each site's factors.

    Attributes:
        name: As given to `scale`.
        function: "module:name" within the package. It is imported on first use, since some
            methods bring a compiler or a neural network with them.
        citation: What the method does, and its source, for the report.
        needs: Sets of roles, any one of which is enough.
        options: The keywords that the function takes.
        default_for: The sets of roles for which it is the default. The largest `rank` wins.
        rank: See `default_for`.
        suits: A further test of the readings, which they must pass for it to be the default.
        compared: Whether the diagnostics set its misfit beside those of the other methods.
        whole: The function takes the samples and gives a `ScalingResult`. Otherwise it takes a
            `Survey` and gives a `Finding`, to which the scaler adds layers and groups.
    """

    name: str
    function: str
    citation: str
    _: KW_ONLY
    needs: tuple[Roles, ...]
    options: tuple[str, ...] = ()
    default_for: tuple[Roles, ...] = ()
    rank: int = 0
    suits: Callable[[Survey], bool] | None = None
    compared: bool = True
    whole: bool = False

    def fit(self, readings: Any, **options: Any) -> Any:
        """Call the method's function."""
        module, name = self.function.split(":")
        return getattr(import_module(f"fieldscale.{module}"), name)(readings, **options)

    def applies_to(self, survey: Survey) -> bool:
        """Whether the survey has the columns that the method needs."""
        return any(survey.has(*roles) for roles in self.needs)

    def is_default_for(self, survey: Survey) -> bool:
        """Whether the method offers itself for this survey when none is named."""
        offered = any(survey.has(*roles) for roles in self.default_for)
        return offered and (self.suits is None or self.suits(survey))


_SIMMONS = "Simmons, Nielsen and Biggar (1979), Hilgardia 47(4)"
_VOGEL = "Vogel, Cislerova and Hopmans (1991), Water Resources Research 27(10)"
_ECHING = "Eching, Hopmans and Wallender (1994), Water Resources Research 30(8)"
_AHMED = "Ahmed (2018), Current Science 114(5)"

_RETENTION = (("head", "theta"), ("theta_r", "theta_s", "alpha", "n"))
_HYDRAULIC = (_RETENTION[0], ("head", "k"), ("theta", "k"), _RETENTION[1])
_PROFILES = (("time", "depth", "theta"),)
_TOTALS = (("time", "drainage"), ("time", "storage"))
_OUTFLOW = (("time", "outflow"),)
_INFILTRATION = (("time", "infiltration"),)
_SHEETS = (*_INFILTRATION, ("time", "volume"))
_CONDUCTIVITY = (("ks",), ("head", "k"))
_LIMITS = (("field_capacity",), ("wilting_point",), _RETENTION[0])
_TEXTURE = tuple(combinations(kinds.FRACTIONS, 2))
_INVERSE_OPTIONS = ("water_table", "core_length", "plate_resistance", "sample_depth", "seed")

_TABLE = (
    Method(
        "ahmed",
        "scaling.methods.ahmed:fit",
        f"Van Genuchten curves scaled with range weights. {_AHMED}.",
        needs=_RETENTION,
        options=("case", "share", "reference"),
    ),
    Method(
        "auto",
        "scaling.methods.auto:fit",
        "Miller similarity or separate linear factors, whichever the readings support.",
        needs=_HYDRAULIC,
        options=("model",),
        default_for=_HYDRAULIC,
        compared=False,
    ),
    Method(
        "conductivity",
        "scaling.surveys.conductivity:fit",
        "Conductivity as it was measured, at saturation or at a few tensions.",
        needs=_CONDUCTIVITY,
        default_for=_CONDUCTIVITY,
        rank=1,
        suits=kinds.is_conductivity,
        compared=False,
    ),
    Method(
        "cumulative-drainage",
        "scaling.methods.cumulative_drainage:fit",
        f"Exponential curves of cumulative drainage. {_ECHING}.",
        needs=(*_TOTALS, *_PROFILES),
        default_for=_TOTALS,
        rank=6,
    ),
    Method(
        "drainage",
        "scaling.methods.drainage:fit",
        f"Draining water-content profiles scaled in reduced time. {_SIMMONS}.",
        needs=_PROFILES,
        default_for=_PROFILES,
        rank=4,
    ),
    Method(
        "infiltration",
        "scaling.methods.infiltration:fit",
        f"Philip's infiltration curves scaled in time and volume. {_VOGEL}.",
        needs=_INFILTRATION,
        default_for=_INFILTRATION,
        rank=6,
        suits=kinds.is_ponded,
    ),
    Method(
        "infiltrometer",
        "experiments.infiltrometers.method:fit",
        "Conductivity under a tension disc (Zhang 1997) or in a ponded ring (Reynolds and Elrick "
        "1990), with the flow that spreads sideways taken off.",
        needs=_SHEETS,
        options=("radius", "texture", "insertion", "ponding", "reservoir_radius"),
        default_for=_SHEETS,
        rank=5,
        compared=False,
    ),
    Method(
        "limits",
        "scaling.surveys.limits:fit",
        "Field capacity and wilting point as they were measured, with no curve through them.",
        needs=_LIMITS,
        default_for=_LIMITS,
        rank=2,
        suits=kinds.is_limits,
        compared=False,
    ),
    Method(
        "linear",
        "scaling.methods.linear:fit",
        f"Separate linear factors for head, conductivity and water content. {_VOGEL}.",
        needs=_HYDRAULIC,
        options=("model",),
    ),
    Method(
        "outflow",
        "scaling.methods.outflow:fit",
        f"Laboratory outflow curves scaled in time and volume. {_VOGEL}.",
        needs=_OUTFLOW,
        default_for=_OUTFLOW,
        rank=6,
    ),
    Method(
        "saturation",
        "scaling.methods.saturation:fit",
        f"Exponential conductivity in the degree of saturation. {_SIMMONS}.",
        needs=(("theta", "k"),),
    ),
    Method(
        "similar",
        "scaling.methods.similar:fit",
        f"Miller similarity: one factor α divides head and multiplies K by α². {_SIMMONS}.",
        needs=_HYDRAULIC,
        options=("model",),
    ),
    Method(
        "texture",
        "scaling.surveys.texture:fit",
        "Curves estimated from texture by Rosetta 3, and corrected by any that were measured. "
        "Zhang and Schaap (2017), Journal of Hydrology 547.",
        needs=_TEXTURE,
        options=("model",),
        default_for=_TEXTURE,
        rank=3,
        suits=kinds.is_texture,
        compared=False,
    ),
    Method(
        "vogel",
        "scaling.methods.vogel:fit",
        f"The direct technique of linear scaling. {_VOGEL}.",
        needs=_RETENTION,
        options=("model", "saturation"),
    ),
    Method(
        "warrick",
        "scaling.methods.warrick:fit",
        "Polynomial reference curves in the degree of saturation, after Warrick, Mullen and "
        "Nielsen (1977).",
        needs=_RETENTION,
        options=("degree",),
    ),
    Method(
        "inverse",
        "experiments.inverse.method:scale_inverse",
        f"The curves are scaled, and Richards' equation is fitted to them. {_ECHING}.",
        needs=(*_PROFILES, *_OUTFLOW),
        options=_INVERSE_OPTIONS,
        whole=True,
    ),
    Method(
        "inverse-each",
        "experiments.inverse.method:scale_inverse_each",
        f"Richards' equation is fitted at each site, and the soils scaled. {_ECHING}.",
        needs=(*_PROFILES, *_OUTFLOW),
        options=_INVERSE_OPTIONS,
        whole=True,
    ),
)

METHODS = {method.name: method for method in _TABLE}
CURVE_METHODS = {name: method for name, method in METHODS.items() if not method.whole}


def choose_method(
    survey: Survey,
    name: str | None,
    among: Mapping[str, Method] = CURVE_METHODS,
    options: Iterable[str] = (),
) -> Method:
    """The method called `name`, or the default for the survey's readings.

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
