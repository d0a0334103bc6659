"""Exchanging a folder's files under a journal, so that a swap cut short can be undone."""

import json
import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from fieldscale.io.results.safekeeping.manifest import stays_inside


def swap(work: Path, folder: Path, changed: list[str], removed: list[str]) -> None:
    """Move the old files aside and the new ones in. Removing the journal makes it final."""
    journal = work / "journal.json"
    with journal.open("w", encoding="utf-8") as file:
        json.dump(changed, file)
        file.flush()
        os.fsync(file.fileno())
    for name in changed + removed:
        if os.path.lexists(folder / name):
            _move(folder / name, work / "old" / name)
    for name in changed:
        _move(work / "new" / name, folder / name)
    journal.unlink()
    for name in removed:
        remove_empty(folder / parent for parent in Path(name).parents[:-1])


def clear_work(work: Path, folder: Path) -> None:
    """Undo an unfinished swap and remove the work folder. This too may be cut short."""
    journal = work / "journal.json"
    if journal.exists():
        with suppress(ValueError):  # A journal cut short means that nothing was moved.
            for name in json.loads(journal.read_text(encoding="utf-8")):
                placed = (folder / name).exists() and not (work / "new" / name).exists()
                if placed and stays_inside(folder, name):
                    _move(folder / name, work / "new" / name)
        for name in files_in(work / "old"):
            _move(work / "old" / name, folder / name)
        journal.unlink()
    shutil.rmtree(work, ignore_errors=True)


def files_in(folder: Path) -> list[str]:
    """Return the names of all files in and below `folder`, as paths from it."""
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def remove_empty(folders: Iterable[Path]) -> None:
    """Remove those of `folders` that are empty, in the order given."""
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)
