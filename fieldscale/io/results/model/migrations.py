"""Bringing the content of an older model.json to the present format, one format at a time.

Files in use must always open, so a step is never changed once its format has been released.
"""

from typing import Any

Content = dict[str, Any]


def migrated(content: Content) -> Content:
    """Return a model file's content in the present format. Any other content stays as it is."""
    for version, step in enumerate((_from_format_1, _from_format_2), start=1):
        if content.get("format_version") == version:
            step(content)
            content["format_version"] = version + 1
    return content


def _from_format_1(content: Content) -> None:
    """Format 1 held no profiles, made every map from the factors, and stored no kinds of note."""
    if (field := content["field"]) is not None:
        field["descaling"] |= {"root_depth": None, "route": "scaled"}
        offered = list(range(len(field["covariates"])))
        field |= {"note_kinds": [], "offered": offered, "wild_sites": [], "maps": {}}


def _from_format_2(content: Content) -> None:
    """Format 2 kept a record for each map: its site values, its route and its own kriging."""
    if (profiles := content["scaling"].get("profiles")) is not None:
        profiles["scaled_copies"] = False
        profiles["sites"] = [site | {"borrowed": []} for site in profiles["sites"]]
    if (field := content["field"]) is None:
        return
    records, asked = field.pop("maps"), field["descaling"]["route"]
    field["descaling"] |= {"by_layer": None, "field_capacity": None}
    parts = ("value", "noise", "unseen", "shared")
    field["site_values"] = {key: {p: each[p] for p in parts} for key, each in records.items()}
    routes = {key: each["route"] for key, each in records.items() if each["route"]}
    # The maps of water now take one route together, which is kept under the last one's key.
    water = [key for key in ("field_capacity", "wilting_point", "available_water") if key in routes]
    if any(routes[key] == "sites" for key in water):
        routes |= dict.fromkeys(water, "sites")
    field |= {"routes": routes, "fade": [0.02, 0.04]}
    field["variables"] = [
        each["own"]["model"]
        for each in records.values()
        if each["own"] and (each["route"] if asked in (None, "auto") else asked) == "sites"
    ]
    first = field["kriging"].get("sorptivity_factor") or field["kriging"].get(
        content["scaling"]["free_factors"][0], {}
    )
    has_pattern = first.get("averaged_variogram", {}).get("structures")
    field["variogram_given"] = bool(has_pattern and not first["probabilities"])
