"""The inputs and options of a run, as its summary records them."""

import os
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from pyproj import CRS

from fieldscale.report.run import Invocation
from fieldscale.support.flags import flag_of, shell_word

# How and where a run is done changes no result.
_UNRECORDED = {"samples", "overwrite", "threads", "scheduler", "progress"}
_DEFAULTS = {"engine": "fieldscale", "seed": 0}
_REPEATED = ("covariates", "drift")


def invocation_of(command: str, given: Mapping[str, Any]) -> Invocation:
    """Return the record of a run: its `samples`, and the options that differ from the defaults."""
    inputs = _each(_recorded(given["samples"]))
    options = {
        name: value
        for name in sorted(given.keys() - _UNRECORDED, key=lambda name: (name == "out", name))
        if (value := _recorded(given[name])) not in (None, [], {}, _DEFAULTS.get(name))
        and value is not False
    }
    words = ["fieldscale", command, *inputs]
    for name, value in options.items():
        flag = flag_of(name)
        if value is True:
            words.append(flag)
        else:
            words += [word for text in _texts(name, value) for word in (flag, text)]
    return Invocation(inputs=inputs, options=options, command=" ".join(map(shell_word, words)))


def _recorded(value: Any) -> Any:
    if value is None or isinstance(value, str | Real):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {key: _recorded(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray):
        return [_recorded(item) for item in value]
    return value.to_string() if isinstance(value, CRS) else f"<{type(value).__name__}>"


def _texts(name: str, value: Any) -> list[str]:
    """Return the value of each use of an option's flag."""
    if isinstance(value, dict):
        return [f"{key}={text}" for key, item in value.items() for text in _each(item)]
    return _each(value) if name in _REPEATED else [",".join(_each(value))]


def _each(value: Any) -> list[str]:
    items = value if isinstance(value, list) else [value]
    return [item if isinstance(item, str) else f"{item:.12g}" for item in items]
