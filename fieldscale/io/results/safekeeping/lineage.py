"""What a result was made from, across folders, and whether any of that has been replaced."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from fieldscale.errors import InputError
from fieldscale.io.results.safekeeping.input_files import input_files
from fieldscale.io.results.safekeeping.known_results import MODEL_FILE, SEASON_REPORT, can_be_origin
from fieldscale.io.results.safekeeping.manifest import (
    WHOLE_FOLDER,
    OriginRecord,
    fingerprint,
    has_fingerprint,
    read_manifest,
)


@dataclass(frozen=True)
class Origin:
    """A model or a map of ours that a result is made from, and what it held when it was read."""

    path: Path
    fingerprint: str

    def record(self, folder: Path) -> OriginRecord:
        """Return the form in which the manifest of `folder` stores this origin."""
        if self.path.parent == folder:
            return OriginRecord(self.path.name, self.fingerprint)
        same_drive = self.path.drive == folder.drive
        relative = Path(os.path.relpath(self.path, folder)) if same_drive else self.path
        return OriginRecord(relative.as_posix(), self.fingerprint, str(self.path))


def checked_origins(*inputs: object) -> tuple[Origin, ...]:
    """Return the models and maps of ours among `inputs`, and refuse any that is out of date.

    Call this before reading them, so that a file that is replaced in between is noticed. A run's
    folder stands for its model. An object in memory, such as a `Field`, stands for its `_origins`
    while those are current; it holds all that it needs, so it is never refused.
    """
    lineage = Lineage()
    held = [origin for each in inputs for origin in getattr(each, "_origins", ())]
    origins = [origin for origin in held if not lineage.is_replaced(origin)]
    for given in input_files(inputs):
        path = given / MODEL_FILE if given.is_dir() else given
        is_ours = path.name == MODEL_FILE or lineage.is_ours(path)
        if not (can_be_origin(path.name) and path.is_file() and is_ours):
            continue
        if replaced := lineage.replaced_origin(path):
            raise InputError(
                f"{path}: it is out of date. It comes from {replaced.path}, which has been "
                "replaced since. Repeat the command that made it, with `overwrite=True`. To use "
                "it as it is, copy it to another name."
            )
        origins.append(Origin(path, fingerprint(path)))
    return tuple(dict.fromkeys(origins))


class Lineage:
    """A view of the manifests on disk at one moment. It reads each manifest and file once."""

    def __init__(self) -> None:
        self.manifest = cache(read_manifest)
        self._files = cache(lambda folder: self.manifest(folder).files)
        self._holds = cache(_holds)
        self._located = cache(self._locate)

    def is_ours(self, path: Path) -> bool:
        """Tell whether a manifest knows the file."""
        return any(
            name in self._files(folder) or name in self.manifest(folder).made_from
            for folder, name in _listings(path)
        )

    def ancestry(self, path: Path) -> Iterator[Origin]:
        """Yield the origins of a file, then theirs, and so on."""
        waiting = [path]
        for file in waiting:
            for origin in self._origins_of(file):
                # A file that was made again from its own descendant is not its own origin.
                if origin.path != path:
                    yield origin
                if origin.path not in waiting:
                    waiting.append(origin.path)

    def replaced_origin(self, path: Path) -> Origin | None:
        """Return the nearest origin of a file that has been replaced, or None if it is current."""
        return next(filter(self.is_replaced, self.ancestry(path)), None)

    def is_replaced(self, origin: Origin) -> bool:
        """Tell whether one of our runs has put other content in the origin's place, or removed it.

        An origin that the user has edited, moved or deleted is not replaced.
        """
        if self._holds(origin):
            return False
        marks = (self._files(folder).get(name) for folder, name in _listings(origin.path))
        return self._once_held(origin) or any(
            self._holds(Origin(origin.path, mark)) for mark in marks if mark
        )

    def removed_with(self, folder: Path, goes: Callable[[Origin], bool]) -> list[str]:
        """Return the files in `folder` that are removed along with the origins that `goes` picks.

        Only a run's folder loses any, and only what comes from a model, its maps and its season.
        A single file such as a kriged map is often reused for one variable after another.
        """
        names = self.manifest(folder).made_from if (folder / MODEL_FILE).is_file() else {}
        ancestries = {name: list(self.ancestry(folder / name)) for name in names}
        return [
            name
            for name, origins in ancestries.items()
            if any(map(goes, origins)) and all(self._is_of_a_run(each.path) for each in origins)
        ]

    def _is_of_a_run(self, path: Path) -> bool:
        return any(
            name in self.manifest(folder).outputs.get(output, ())
            for folder, name in _listings(path)
            for output in (WHOLE_FOLDER, SEASON_REPORT)
        )

    def _origins_of(self, path: Path) -> list[Origin]:
        return [
            origin
            for folder, name in _listings(path)
            for record in self.manifest(folder).made_from.get(name, ())
            if (origin := self._located(folder, record))
        ]

    def _locate(self, folder: Path, record: OriginRecord) -> Origin | None:
        """Find an origin again: beside the result if they moved together, or else where it was."""
        near = Path(os.path.normpath(folder / record.relative))
        first = Path(record.absolute) if record.absolute else near
        # A manifest may be someone else's, and must not send us to a share on another machine.
        places = [
            Origin(path, record.fingerprint)
            for path in (near, first)
            if path.drive == folder.drive or not path.drive.startswith("\\\\")
        ]
        # A result that has moved may lie beside a stranger that has its origin's name.
        known = (each for each in places if near == first or self._knows(each))
        return next(known, None)

    def _knows(self, origin: Origin) -> bool:
        return self._once_held(origin) or self._holds(origin)

    def _once_held(self, origin: Origin) -> bool:
        return any(
            origin.fingerprint in self.manifest(folder).replaced.get(name, ())
            for folder, name in _listings(origin.path)
        )


def _holds(origin: Origin) -> bool:
    try:
        return has_fingerprint(origin.path, origin.fingerprint)
    except (OSError, ValueError):
        return False


def _listings(path: Path) -> Iterator[tuple[Path, str]]:
    """Yield each folder whose manifest may list the file, with the file's name in it."""
    return ((folder, path.relative_to(folder).as_posix()) for folder in path.parents)
