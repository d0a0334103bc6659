"""What new files mean for the earlier results: which of those go, and which are left stale."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from fieldscale.io.results.safekeeping.input_files import SHAPEFILE_PARTS
from fieldscale.io.results.safekeeping.known_results import can_be_origin, known_results
from fieldscale.io.results.safekeeping.lineage import Lineage
from fieldscale.io.results.safekeeping.manifest import (
    MANIFEST,
    WHOLE_FOLDER,
    Manifest,
    OriginRecord,
    fingerprint,
    has_fingerprint,
    is_digest,
)
from fieldscale.support.notes import Note, assumed, worry
from fieldscale.support.phrases import listed

_MOST_REMEMBERED = 50  # earlier contents of one file; this keeps a looping script's manifest small
_SIDE_FILES = (".qml", *SHAPEFILE_PARTS[1:])
_MOST_NAMED = 20


def earlier_files(manifest: Manifest, folder: Path, output: str) -> dict[str, str]:
    """Return the fingerprints of the files that an `output` has now, alone or as part of a run."""
    run = manifest.outputs.get(WHOLE_FOLDER, {})
    part = known_results(folder, run, run).get(output)
    of_run = {name: run[name] for name in part.files} if part else {}
    return of_run | manifest.outputs.get(output, {})


@dataclass(frozen=True, kw_only=True)
class Succession:
    """The change that one output makes to its folder, worked out before any file moves.

    Attributes:
        lineage: The manifests as they are before the change.
        folder: The folder that is written to.
        output: "." for the folder itself, or a file's name.
        update: Whether the new files join the output's earlier ones, instead of replacing them.
        written: The fingerprint of each new file.
        changed: The new files that differ from what the folder holds.
        made_from: The origins of each new file.
        is_input: Tells whether a path is an input of the job.
    """

    lineage: Lineage
    folder: Path
    output: str
    update: bool
    written: dict[str, str]
    changed: list[str]
    made_from: dict[str, list[OriginRecord]]
    is_input: Callable[[Path], bool]

    @cached_property
    def kept(self) -> list[str]:
        """The superseded files that stay, because they are edited or are inputs."""
        present = [name for name in self._superseded if (self.folder / name).is_file()]
        spared = {_dataset(name) for name in present if self._must_stay(name)}
        return [name for name in present if _dataset(name) in spared]

    @cached_property
    def removed(self) -> list[str]:
        """The superseded files that go."""
        gone = (name for name in self._superseded if name not in self.kept)
        return [name for name in gone if (self.folder / name).is_file()]

    @property
    def during(self) -> Manifest:
        """The manifest for the time of the swap, which is true wherever the swap stops."""
        before = self._before
        files = self.written | before.outputs.get(self.output, {})
        both = {name: before.made_from.get(name, []) + new for name, new in self.made_from.items()}
        return Manifest(
            before.outputs | {self.output: files}, before.made_from | both, self._history
        )

    @property
    def after(self) -> Manifest:
        """The manifest once the swap is done."""
        # An edited leftover becomes the user's own. A stale result stays ours, to be made again.
        ended = {*self.written, *self._leftovers, *(set(self._superseded) - set(self.kept))}
        outputs = {
            output: {name: mark for name, mark in files.items() if name not in ended}
            for output, files in self._before.outputs.items()
        }
        outputs[self.output] = outputs.get(self.output, {}) | self.written
        causes = [OriginRecord(name, self._marks[name]) for name in self._overwritten]
        made_from = dict.fromkeys(self.kept, causes) | {
            name: records
            for name, records in self._before.made_from.items()
            if name not in ended or (name in self.kept and name in self._outdated)
        }
        outputs = {output: files for output, files in outputs.items() if files}
        history = {
            name: [mark for mark in marks if mark != self.written.get(name)]
            for name, marks in self._history.items()
        }
        return Manifest(outputs, made_from | self.made_from, history)

    def notes(self) -> list[Note]:
        """Return what the user must be told. Call this once the files are in place."""
        notes = []
        if self.removed:
            text = (
                f"Removed what came from the earlier results: {_named(self.removed)}. "
                "Make again those that you need."
            )
            notes.append(assumed("stale-removed", text))
        if self.kept:
            text = (
                "Out of date, but kept because they were edited or are inputs: "
                f"{_named(self.kept)}. They come from the earlier results, so make them again."
            )
            notes.append(worry("stale-kept", text))
        if elsewhere := self._stale_nearby():
            text = (
                f"Out of date, because they come from the earlier results: {_named(elsewhere)}. "
                "Make them again before you use them."
            )
            notes.append(worry("stale-elsewhere", text))
        return notes

    @property
    def _before(self) -> Manifest:
        return self.lineage.manifest(self.folder)

    @cached_property
    def _marks(self) -> dict[str, str]:
        return self._before.files | self._earlier

    @cached_property
    def _earlier(self) -> dict[str, str]:
        """The files of this output, and of any other output whose main file it writes."""
        earlier = {} if self.update else earlier_files(self._before, self.folder, self.output)
        for name in self.written:
            earlier = self._before.outputs.get(name, {}) | earlier
        return earlier

    @cached_property
    def _overwritten(self) -> list[str]:
        """The models and maps that get other content."""
        return [name for name in self.changed if name in self._marks and can_be_origin(name)]

    @cached_property
    def _leftovers(self) -> list[str]:
        """The earlier files that are not written again, less maps added later from the model."""
        own = known_results(self.folder, self._earlier, self._marks).values()
        parts = {name for result in own for name in result.files}

        def added_later(name: str) -> bool:
            origins = {record.relative for record in self._before.made_from.get(name, ())}
            return bool(origins) and origins <= self.written.keys() and name not in parts

        return [n for n in self._earlier if n not in self.written and not added_later(n)]

    @cached_property
    def _outdated(self) -> list[str]:
        """The files that go with a model or map that is now overwritten or removed."""
        replaced = {self.folder / name for name in (*self._overwritten, *self._leftovers)}
        renewed = {(self.folder / name, mark) for name, mark in self.written.items()}
        outdated = self.lineage.removed_with(
            self.folder,
            lambda each: each.path in replaced and (each.path, each.fingerprint) not in renewed,
        )
        return [name for name in outdated if name not in self.written]

    @cached_property
    def _superseded(self) -> list[str]:
        return sorted({*self._leftovers, *self._outdated})

    @cached_property
    def _history(self) -> dict[str, list[str]]:
        """The earlier contents of each model and map, by which a moved result knows its origin."""
        history = dict(self._before.replaced)
        for name in filter(can_be_origin, [*self._overwritten, *self._superseded]):
            path, mark = self.folder / name, self._marks.get(name, "")
            marks = [*history.get(name, ()), mark]
            if not is_digest(mark) and path.is_file():
                marks.append(fingerprint(path))
            history[name] = list(dict.fromkeys(filter(None, marks)))[-_MOST_REMEMBERED:]
        return history

    def _must_stay(self, name: str) -> bool:
        path = self.folder / name
        journal = path.with_name(f"{path.name}-wal")  # where SQLite holds edits to an open file
        return (
            not has_fingerprint(path, self._marks.get(name, ""))
            or (journal.is_file() and journal.stat().st_size > 0)
            or self.is_input(path)
        )

    def _stale_nearby(self) -> list[str]:
        """Return the other results in, above and beside the folder that this change made stale."""
        replaced = {self.folder / name for name in (*self._overwritten, *self.removed)}
        settled = {self.folder / name for name in (*self.written, *self.kept)}
        now, stale = Lineage(), []
        for folder in _neighbours(self.folder) if replaced else ():
            manifest = now.manifest(folder)
            for output, files in manifest.outputs.items():
                others = {folder / name for name in files} - settled
                present = (path for path in others if os.access(path, os.F_OK))
                origins = (origin for path in present for origin in now.ancestry(path))
                if any(each.path in replaced and now.is_replaced(each) for each in origins):
                    stale.append(str(folder / output))
        return stale


def _neighbours(folder: Path) -> Sequence[Path]:
    near = {folder, folder.parent}
    for level in (folder.parent, folder):
        with suppress(OSError):
            near.update(path.parent for path in level.glob(f"[!.]*/{MANIFEST}"))
    return sorted(near)


def _dataset(name: str) -> str:
    """Return one name for all parts of a shapefile, because none is of use without the others."""
    path = Path(name)
    return str(path.with_suffix(".shp")) if path.suffix in SHAPEFILE_PARTS else name


def _named(names: Iterable[str]) -> str:
    every = list(names)
    return listed([name for name in every if not name.endswith(_SIDE_FILES)] or every, _MOST_NAMED)
