"""A crop of the user's own, as a small JSON file. Every key carries its unit."""

from dataclasses import replace
from pathlib import Path

from fieldscale.errors import InputError
from fieldscale.io.formats.file_names import FilePath
from fieldscale.io.formats.flow_case import feddes_of
from fieldscale.io.formats.json_files import read_json
from fieldscale.io.formats.json_keys import Keys, arguments, list_of, number, text
from fieldscale.season.crops import Crop, crop_named

_FORMAT_VERSION = 1
_KEYS: Keys = {
    "name": ("name", text),
    "like": ("like", text),
    "stage_days": ("stages", lambda value, place: value and list_of(number)(value, place)),
    "kcb": ("kcb", list_of(number)),
    "root_depth_cm": ("root_depth", number),
    "first_root_depth_cm": ("first_root_depth", number),
    "height_m": ("height", number),
    "depletion": ("depletion", number),
    "feddes": ("feddes", feddes_of),
}


def read_crop(source: FilePath) -> Crop | None:
    """Return the crop that has this name or is in this file, or None for bare soil.

    A file gives `stage_days`, `kcb` and `root_depth_cm`, or takes them from the crop it is `like`.
    """
    path = Path(source)
    if not path.is_file() and not path.suffix:
        return crop_named(str(source))
    content = read_json(path, what="crop file", format_version=_FORMAT_VERSION)
    for key in ("format_version", "description"):
        content.pop(key, None)
    required = () if "like" in content else ("stage_days", "kcb", "root_depth_cm")
    try:
        given = arguments(content, "", _KEYS, required, whole="the crop")
        if "like" not in given:
            return Crop(name=given.pop("name", path.stem), **given)
        if (like := crop_named(given.pop("like"))) is None:
            raise InputError("like must name a crop, and not bare soil.")
        return replace(like, **given, tabulated="kcb" not in given)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
