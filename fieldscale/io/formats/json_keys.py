"""The keys and values of a JSON file that a user writes. An unknown key is refused."""

import difflib
import json
from collections.abc import Callable, Collection, Mapping
from typing import Any

from fieldscale.errors import InputError

_LARGEST = 1e12

# A key of the file -> its name in Python, and the function that checks and converts its value.
Keys = Mapping[str, tuple[str, Callable[[Any, str], Any]]]


def arguments(
    entry: Any, place: str, keys: Keys, required: Collection[str], whole: str = "the case"
) -> dict[str, Any]:
    """Return the JSON object at `place`, checked, as Python keywords.

    Messages call the outermost object `whole`.
    """
    entry, holder = object_of(entry, place), place or whole
    for key in entry:
        if key not in keys:
            close = difflib.get_close_matches(key.lower(), keys, n=1)
            remedy = f"Did you mean {close[0]}?" if close else f"It takes {', '.join(keys)}."
            raise InputError(f"{holder} has the unknown key {shown(key)}. {remedy}")
    if missing := [key for key in required if key not in entry]:
        raise InputError(f"{holder} lacks {', '.join(missing)}. Add what is missing.")
    return {
        name: convert(entry[key], f"{place}.{key}".lstrip("."))
        for key, (name, convert) in keys.items()
        if key in entry
    }


def object_of(value: Any, place: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{place} is {shown(value)}. Write it as an object, {{...}}.")
    return dict(value)


def number(value: Any, place: str) -> float:
    if type(value) not in (int, float):
        raise InputError(f"{place} is {shown(value)}. Write it as a number, without quotes.")
    if abs(value) > _LARGEST:
        raise InputError(f"{place} is {shown(value)}, which is too large. Check its unit.")
    return float(value)


def text(value: Any, place: str) -> str:
    if not isinstance(value, str):
        raise InputError(f"{place} is {shown(value)}. Write it as a word, in quotes.")
    return value


def list_of(convert: Callable[[Any, str], Any]) -> Callable[[Any, str], Any]:
    def converted(values: Any, place: str) -> tuple[Any, ...]:
        if not isinstance(values, list):
            raise InputError(f"{place} is {shown(values)}. Write it as a list, [...].")
        return tuple(convert(value, f"{place}[{i}]") for i, value in enumerate(values))

    return converted


def one_or_more(convert: Callable[[Any, str], Any]) -> Callable[[Any, str], Any]:
    return lambda value, place: (list_of(convert) if isinstance(value, list) else convert)(
        value, place
    )


def shown(value: Any) -> str:
    written = json.dumps(value)
    return written if len(written) <= 40 else f"{written[:37]}..."
