"""The part of model.json on which later results rest."""

import hashlib
import json
from typing import Any

from fieldscale.io.results.model.migrations import migrated

# These tell of a fit and of its file, and change no value.
_REMARKS = ("fieldscale_version", "format_version", "notes", "note_kinds", "fit")
# These belong to the maps that the run happened to make, or only choose which maps are made.
_OF_ITS_MAPS = ("site_values", "routes", "variables")
_CHOICES = ("days", "heads", "by_layer")
# These follow from the other factors, and not every release lists them.
_DERIVED = ("scale_factor", "se_ln_scale_factor")


def basis_of(stored: bytes) -> bytes:
    """Return a text that is the same for two model files if they give the same later results.

    A file that cannot be read as a model is returned whole.
    """
    try:
        content = migrated(json.loads(stored))
        content["scaling"] = _of_scaling(content["scaling"])
        if field := content["field"]:
            content["field"] = _of_field(field)
        return json.dumps(_without_remarks(content), sort_keys=True).encode()
    except (LookupError, TypeError, AttributeError, ValueError, RecursionError):
        return stored


def _of_scaling(scaling: dict[str, Any]) -> dict[str, Any]:
    tables = {key: _without(scaling[key] or {}, _DERIVED) for key in ("sites", "layers")}
    groups = {name: _of_scaling(each) for name, each in scaling["groups"].items()}
    return scaling | tables | {"groups": groups}


def _of_field(field: dict[str, Any]) -> dict[str, Any]:
    # A covariate's number depends on which maps used it first, so its digest takes its place.
    pool = [hashlib.sha256(json.dumps(each).encode()).hexdigest() for each in field["covariates"]]
    for fit in field["kriging"].values():
        fit["covariates"] = [pool[number] for number in fit["covariates"]]
    return _without(field, (*_OF_ITS_MAPS, "covariates")) | {
        "offered": [pool[number] for number in field["offered"]],
        "fade": field["indicators"] and field["fade"],  # it acts only between groups of soils
        "descaling": _without(field["descaling"], _CHOICES),
    }


def _without(content: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: value for key, value in content.items() if key not in keys}


def _without_remarks(content: Any) -> Any:
    if not isinstance(content, dict):
        return content
    return {key: _without_remarks(value) for key, value in _without(content, _REMARKS).items()}
