"""The folder for the further results of a run or of a field in memory."""

from pathlib import Path
from typing import NamedTuple

from fieldscale.errors import InputError
from fieldscale.faces.field import Field
from fieldscale.io.formats.file_names import FilePath
from fieldscale.io.results.output import Origin, checked_origins


class Destination(NamedTuple):
    """The folder, whether it is the run's own, and the origins of what is written there."""

    folder: Path
    at_home: bool
    origins: tuple[Origin, ...]


def destination(run: FilePath | Field, out: FilePath | None, what: str) -> Destination:
    """Return where `what`, such as "maps", goes. A field may join no run but its own."""
    if not isinstance(run, Field):
        home = Path(run).parent if Path(run).is_file() else Path(run)
        folder = home if out is None else Path(out)
        return Destination(folder, folder.resolve() == home.resolve(), checked_origins(run))
    if out is None:
        raise InputError(f"A field in memory has no folder. Give one for its {what} with `out`.")
    there = checked_origins(out) if Path(out).is_dir() else ()
    if there and there[0].fingerprint not in (own.fingerprint for own in run._origins):
        raise InputError(
            f"{out}: this folder holds a model.json that is not this field's, so the {what} would "
            "pass for that run's. Choose another `out`, or use the run that is there by giving "
            "its folder in place of the field."
        )
    return Destination(Path(out), bool(there), there or checked_origins(run))
