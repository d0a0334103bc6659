"""The results that are known by their files: a season and a zoning beside a run.

These state no origins of their own if a run wrote them along with its maps, or if their manifest
is of format 1.
"""

import json
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from fieldscale.support.phrases import as_column_name

MODEL_FILE = "model.json"
SEASON_REPORT = "season_report.html"
_SEASON_PREFIX = "season_"


@dataclass(frozen=True)
class KnownResult:
    """The files of one result, and the files in the same folder that it was made from."""

    files: list[str]
    origins: list[str]


def can_be_origin(name: str) -> bool:
    """Tell whether a file of ours is a model or a map, on which later results can depend.

    Our tables and points are measurements or places, which stay true when their file is reused.
    """
    path = Path(name)
    return path.name == MODEL_FILE or path.suffix.lower() in (".tif", ".tiff")


def known_results(
    folder: Path, output: Collection[str], files: Collection[str]
) -> dict[str, KnownResult]:
    """Return the results among the files of one `output`, each by the name of its main file.

    Args:
        folder: Where the files lie.
        output: The names of the files of one `out`.
        files: The names of all our files in the folder, among which origins are looked for.
    """
    model = [MODEL_FILE] if MODEL_FILE in files else []
    results = {}
    if SEASON_REPORT in output:
        season = [name for name in output if name.startswith(_SEASON_PREFIX)]
        results[SEASON_REPORT] = KnownResult(season, model)
    for main in output:
        stem = main.removesuffix(".gpkg")
        if stem == main or f"{stem}.json" not in output:
            continue
        own = [name for name in output if name.startswith((f"{stem}.", f"{stem}_"))]
        match _summary(folder / f"{stem}.json"):
            case {"variance_explained": dict(layers)}:
                maps = [name for name in files if can_be_origin(name) and name not in own + model]
                zoned = [name for name in maps if as_column_name(Path(name).stem) in layers]
                results[main] = KnownResult(own, zoned)
    return results


def _summary(path: Path) -> object:
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError, RecursionError):
        return None
