"""File names that also name a sheet, layer, band or column."""

import os
from pathlib import Path
from typing import TypeAlias

FilePath: TypeAlias = str | os.PathLike[str]

ALL = "all"
"""FILE#all stands for every band or column."""


def split_layer(source: FilePath, layer: str | None) -> tuple[Path, str | None]:
    """Return the file and the layer in FILE#NAME, or in QGIS's FILE|layername=NAME."""
    text = os.path.expanduser(source)  # noqa: PTH111
    if not os.access(text, os.F_OK):
        for separator in ("|layername=", "#"):
            file, _, name = text.rpartition(separator)
            if separator == "#" and "#" in file and not os.access(file, os.F_OK):
                file, _, layer_name = file.rpartition("#")  # FILE#LAYER#COLUMN
                name = f"{layer_name}#{name}"
            if file and os.access(file, os.F_OK):
                return Path(file), name.partition("|geometrytype=")[0]
    return Path(text), layer
