"""File names that also name a sheet or layer."""

import os
from pathlib import Path
from typing import TypeAlias

FilePath: TypeAlias = str | os.PathLike[str]


def split_layer(source: FilePath, layer: str | None) -> tuple[Path, str | None]:
    """Return the file and the layer in FILE#NAME, or in QGIS's FILE|layername=NAME."""
    text = os.path.expanduser(source)  # noqa: PTH111
    if not os.access(text, os.F_OK):
        for separator in ("|layername=", "#"):
            file, _, name = text.rpartition(separator)
            if file and os.access(file, os.F_OK):
                return Path(file), name.partition("|geometrytype=")[0]
    return Path(text), layer
