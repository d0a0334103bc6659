"""JSON files that users write or pass on, checked as they are read."""

import json
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fieldscale.errors import InputError
from fieldscale.io.formats import limits
from fieldscale.io.formats.encodings import to_utf8
from fieldscale.io.formats.file_names import FilePath

if TYPE_CHECKING:
    from fieldscale.geostats.variogram import Variogram

_VARIOGRAM_FORMAT = 1


def read_json(path: FilePath, *, what: str, format_version: int | None = None) -> dict[str, Any]:
    """Read the JSON object in a file, which messages call `what` ("variogram file").

    If `format_version` is given, a file that states a later one is refused.
    """
    path = Path(path)
    limits.check_file(path, limits.JSON_BYTES)
    data, _ = to_utf8(path.read_bytes(), str(path))
    damaged = f"{path}: this {what} is damaged"
    try:
        content = json.loads(
            data, object_pairs_hook=_unique_keys, parse_constant=_finite, parse_float=_finite
        )
    except json.JSONDecodeError as error:
        raise InputError(
            f"{damaged}: it is not valid JSON at line {error.lineno}, column {error.colno} "
            f"({error.msg}). Correct it there, or make the file again."
        ) from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{damaged}: {error}. Correct it, or make the file again.") from error
    if not isinstance(content, dict):
        raise InputError(f"{damaged}: it must hold one JSON object, {{...}}. Make the file again.")
    if format_version is not None:
        stated = content.get("format_version", format_version)
        if type(stated) is not int or stated < 1:
            raise InputError(f"{damaged}: format_version must be a whole number from 1.")
        if stated > format_version:
            raise InputError(
                f"{path}: this {what} has format version {stated}, which is newer than the "
                f"version {format_version} that this fieldscale reads. Upgrade fieldscale."
            )
    return content


def read_variogram(path: FilePath) -> "Variogram":
    """Read the variogram in a JSON file."""
    from fieldscale.geostats.variogram import Variogram

    content = read_json(path, what="variogram file", format_version=_VARIOGRAM_FORMAT)
    content.pop("format_version", None)
    try:
        return Variogram.from_dict(content)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content = dict(pairs)
    if len(content) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"the key {key!r} is given twice")
    return content


def _finite(text: str) -> float:
    value = float(text)
    if not abs(value) < float("inf"):
        raise ValueError(f"{text[:20]} is not a finite number")
    return value
