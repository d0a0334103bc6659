"""The JSON file of a flow case. Every key carries its unit, and an unknown key is refused."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from fieldscale.errors import InputError
from fieldscale.flow.atmosphere import Atmosphere, Feddes, Roots
from fieldscale.flow.case import Boundary, FlowCase, Flux, FreeDrainage, Head, Layer, SeepageFace
from fieldscale.io.formats.file_names import FilePath
from fieldscale.io.formats.json_files import read_json
from fieldscale.io.formats.json_keys import (
    Keys,
    arguments,
    list_of,
    number,
    object_of,
    one_or_more,
    shown,
    text,
)
from fieldscale.io.weather.forcing import read_forcing
from fieldscale.soil import Reference, reference_from_parameters

_FORMAT_VERSION = 1


def read_flow_case(path: FilePath) -> FlowCase:
    """Read the flow case in a JSON file, in cm and days.

    An atmospheric top takes its days from the CSV file that `forcing` names, beside the case.

    Args:
        path: The case file.
    """
    content = read_json(path, what="flow case", format_version=_FORMAT_VERSION)
    for key in ("format_version", "description", "start_date"):
        content.pop(key, None)
    required = ("soil", "depth_cm", "initial_head_cm", "top", "bottom", "times_day")
    try:
        forcing = content.pop("forcing", None)
        top = content.get("top")
        if isinstance(top, dict) and top.get("type") == "atmospheric":
            keys: Keys = {**_CASE, "top": ("top", partial(_atmosphere, forcing, Path(path).parent))}
            return FlowCase(**arguments(content, "", keys, required))
        if forcing is not None:
            raise InputError('forcing is read only by a top of the type "atmospheric".')
        return FlowCase(**arguments(content, "", _CASE, required))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _soil(entry: Any, place: str) -> Reference:
    parameters = object_of(entry, place)
    for key, value in parameters.items():
        if key != "model" and value is not None and not isinstance(value, dict):
            one_or_more(number)(value, f"{place}.{key}")
    soil = reference_from_parameters(parameters)
    if getattr(soil, "theta_s", 0) > 1:
        raise InputError(f"{place}.theta_s is above 1. Give it as a fraction, not in per cent.")
    return soil


def _layer(entry: Any, place: str) -> Layer:
    return Layer(**arguments(entry, place, _LAYER, ["from_cm"]))


def _atmosphere(forcing: Any, folder: Path, entry: Any, place: str) -> Atmosphere:
    if not isinstance(forcing, str):
        raise InputError("An atmospheric top needs forcing, the name of its CSV file of days.")
    limits = {key: value for key, value in entry.items() if key != "type"}
    return Atmosphere(**read_forcing(folder / forcing), **arguments(limits, place, _LIMITS, []))


def _roots(entry: Any, place: str) -> Roots:
    return Roots(**arguments(entry, place, _ROOTS, ["depth_cm"]))


def feddes_of(entry: Any, place: str) -> Feddes:
    """Return the heads of root uptake in the object at `place`."""
    return Feddes(**arguments(entry, place, _FEDDES, list(_FEDDES)[:5]))


def _boundary(entry: Any, place: str) -> Boundary:
    entry = object_of(entry, place)
    name = entry.pop("type", None)
    if not isinstance(name, str) or name not in _BOUNDARIES:
        found = "is missing" if name is None else f"is {shown(name)}"
        raise InputError(
            f"{place}.type {found}. Use one of {', '.join(_BOUNDARIES)}, or for the whole of "
            "the top, atmospheric."
        )
    kind, keys = _BOUNDARIES[name]
    every = {**keys, "from_day": ("start", number)}
    return kind(**arguments(entry, place, every, list(keys)[:1]))


_CASE: Keys = {
    "soil": ("soil", _soil),
    "depth_cm": ("depth", number),
    "initial_head_cm": ("initial_head", one_or_more(number)),
    "initial_depths_cm": ("initial_depths", list_of(number)),
    "layers": ("layers", list_of(_layer)),
    "top": ("top", one_or_more(_boundary)),
    "bottom": ("bottom", one_or_more(_boundary)),
    "times_day": ("times", list_of(number)),
    "output_depths_cm": ("output_depths", list_of(number)),
    "profile_times_day": ("profile_times", list_of(number)),
    "roots": ("roots", _roots),
}
_LIMITS: Keys = {"min_head_cm": ("min_head", number), "max_head_cm": ("max_ponding", number)}
_ROOTS: Keys = {
    "depth_cm": ("depth", one_or_more(number)),
    "shape": ("shape", text),
    "feddes": ("feddes", feddes_of),
}
_FEDDES: Keys = {
    **{f"{name}_cm": (name, number) for name in ("h1", "h2", "h3_high", "h3_low", "h4")},
    **{f"{name}_cm_day": (name, number) for name in ("high", "low")},
}
_LAYER: Keys = {
    "soil": ("soil", _soil),
    "from_cm": ("top", number),
    **{key: (key, number) for key in ("head_factor", "conductivity_factor", "water_factor")},
}
# The first key of each is required.
_BOUNDARIES: dict[str, tuple[Callable[..., Boundary], Keys]] = {
    "head": (Head, {"head_cm": ("head", number), "resistance_day": ("resistance", number)}),
    "flux": (
        Flux,
        {
            "flux_cm_day": ("flux", one_or_more(number)),
            "times_day": ("times", list_of(number)),
            "max_ponding_cm": ("max_ponding", number),
            "min_head_cm": ("min_head", number),
        },
    ),
    "free_drainage": (FreeDrainage, {}),
    "seepage_face": (SeepageFace, {}),
}
