"""Results appear whole or not at all, and take with them what came from those they replace.

A run writes into a hidden work folder. A new output folder is then renamed into place. In an
existing one the files are swapped under a journal, so that a swap cut short can be undone.
"""

import errno
import filecmp
import os
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path

from fieldscale.errors import FieldscaleError, InputError
from fieldscale.io.formats.file_names import FilePath
from fieldscale.io.results.safekeeping.input_files import input_files
from fieldscale.io.results.safekeeping.lineage import Lineage, Origin, checked_origins
from fieldscale.io.results.safekeeping.locks import Claim, folder_lock, job_lock
from fieldscale.io.results.safekeeping.manifest import (
    WHOLE_FOLDER,
    Manifest,
    fingerprint,
    origins_by_name,
    read_manifest,
    write_manifest,
)
from fieldscale.io.results.safekeeping.succession import Succession, earlier_files
from fieldscale.io.results.safekeeping.swap import clear_work, files_in, remove_empty, swap
from fieldscale.progress import SILENT, Progress

__all__ = ["Origin", "checked_origins", "flush_to_disk", "staged_file", "staged_folder"]

# What GDAL and SQLite keep beside a file. Left beside a new one, it shows the old values.
_DERIVED = (".aux.xml", ".ovr", "-wal", "-shm")
_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)
_WORK = ".fieldscale"


@contextmanager
def staged_folder(
    out: FilePath,
    *,
    overwrite: bool,
    inputs: Iterable[object] = (),
    origins: Sequence[Origin] = (),
    update: Collection[str] = (),
    progress: Progress = SILENT,
) -> Iterator[Path]:
    """Yield an empty folder whose files move to `out` if the block ends well.

    Args:
        out: The folder for the results.
        overwrite: Replace the earlier run's files. Those not written again are removed, and so are
            the results here that came from a replaced run. Other people's files are never touched.
        inputs: Whatever may name a file that the job reads. Those are never touched either.
        origins: What the results are made from, as `checked_origins` returns it.
        update: The files that the block may write, if it adds to the earlier run and does not
            replace it.
        progress: Is told which earlier results were removed or are left out of date.
    """
    with _writing(out):
        folder = Path(out).resolve()
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{out}: this is a file, but `out` must name a folder here.")
        output = _Output(folder, WHOLE_FOLDER, overwrite, update, input_files(inputs), origins)
        with output.staging(progress) as staging:
            earlier = read_manifest(folder).outputs.get(WHOLE_FOLDER, {})
            if not (overwrite or update) and any((folder / name).exists() for name in earlier):
                raise InputError(
                    f"{out}: this folder holds the results of an earlier run. "
                    "Add `overwrite=True` to replace them, or choose another `out`."
                )
            _check_not_held(output.at_stake())
            yield staging


@contextmanager
def staged_file(
    out: FilePath,
    *,
    overwrite: bool,
    inputs: Iterable[object] = (),
    origins: Sequence[Origin] = (),
    progress: Progress = SILENT,
) -> Iterator[Path]:
    """Yield a path to write. It moves to `out`, with its side files, if the block ends well.

    The other arguments are those of `staged_folder`.
    """
    with _writing(out):
        path = Path(out)
        if path.is_dir():
            raise InputError(f"{out}: this is a folder, but `out` must name a file here.")
        folder = path.parent.resolve()
        output = _Output(folder, path.name, overwrite, (), input_files(inputs), origins)
        with output.staging(progress) as staging:
            output.check_replaceable([path.name])
            _check_not_held(output.at_stake())
            yield staging / path.name


def flush_to_disk(path: Path) -> None:
    """Wait until the disk holds the file. Publishing does this, unless it was done sooner."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def _check_not_held(paths: Iterable[Path]) -> None:
    """Refuse to start if another program has one of these files open, so that it cannot move.

    That happens on Windows, where moving a file onto itself is the test and changes nothing.
    """
    held = []
    for path in sorted(filter(Path.is_file, paths)):
        try:
            path.replace(path)
        except PermissionError:
            held.append(path)
    if held:
        raise InputError(
            f"{held[0].parent}: another program has {', '.join(path.name for path in held)} open, "
            "so the results could not be replaced. Close the file there (in QGIS, remove the "
            "layer), or choose another `out`."
        )


@dataclass(frozen=True)
class _Output:
    """One `out`: a whole folder, or one file in a folder together with its side files."""

    folder: Path
    name: str
    overwrite: bool
    update: Collection[str]
    inputs: tuple[Path, ...]
    origins: Sequence[Origin]

    @contextmanager
    def staging(self, progress: Progress) -> Iterator[Path]:
        """Hold the lock, undo what a killed run left, and publish what the block writes."""
        with ExitStack() as stack:
            work = self._work_folder()
            stack.enter_context(_created(work.parent))
            with folder_lock(self.folder) if self.folder.exists() else nullcontext():
                stack.enter_context(job_lock(work, self.folder / self.name))
                clear_work(work, self.folder)
                stack.callback(clear_work, work, self.folder)
                (work / "new").mkdir(parents=True)
                self._claim().stake(work, self._work_folders(), self.folder)
            self._check_origins()
            yield work / "new"
            self._publish(work, progress)

    def at_stake(self) -> frozenset[Path]:
        """Return the files that this output may replace or remove."""
        if not self.overwrite:
            return frozenset()
        lineage = Lineage()
        names = self.update or earlier_files(lineage.manifest(self.folder), self.folder, self.name)
        own = {self.folder / name for name in {self.name, *names} - {WHOLE_FOLDER}} - self._reads
        along = lineage.removed_with(self.folder, lambda origin: origin.path in own)
        return frozenset(own | {self.folder / name for name in along})

    def check_replaceable(self, names: Iterable[str]) -> None:
        """Refuse to replace an input, a file of the user's, or anything without `overwrite`."""
        ours = read_manifest(self.folder).files
        for name in names:
            path = self.folder / name
            if not os.path.lexists(path):
                continue
            if self._is_input(path):
                raise InputError(
                    f"{path}: this is an input of the run, and a result would replace it. "
                    "Choose another `out`."
                )
            placeholder = path.is_file() and path.stat().st_size == 0
            if path.is_dir() or not (name in ours or placeholder):
                raise InputError(
                    f"{path}: it exists, and fieldscale did not write it, so even `overwrite` "
                    "leaves it alone. Move it away, or choose another `out`."
                )
            if not self.overwrite:
                raise InputError(
                    f"{path}: it exists. Add `overwrite=True` to replace it, "
                    "or choose another `out`."
                )

    @property
    def _reads(self) -> set[Path]:
        return {*self.inputs, *(origin.path for origin in self.origins)}

    def _claim(self) -> Claim:
        lineage = Lineage()
        behind = {far.path for near in self.origins for far in lineage.ancestry(near.path)}
        return Claim(reads=frozenset(self._reads | behind), replaces=self.at_stake())

    def _check_origins(self) -> None:
        """Refuse to go on if a job in another folder has replaced what this one read."""
        lineage = Lineage()
        for origin in filter(lineage.is_replaced, self.origins):
            raise InputError(
                f"{origin.path}: it was replaced while this run was using it, so the results "
                "would be out of date. Nothing was written. Run it again."
            )

    def _work_folder(self) -> Path:
        """Return a place beside the output if a rename reaches it from there, or else inside it."""
        if self.name != WHOLE_FOLDER:
            return self.folder / f".{self.name}{_WORK}"
        parent = self.folder.parent
        if self.folder.exists() and (
            os.path.ismount(self.folder) or not os.access(parent, os.W_OK)
        ):
            return self.folder / _WORK
        return parent / f".{self.folder.name}{_WORK}"

    def _work_folders(self) -> list[Path]:
        """Return every place where a job that writes into this folder may be working."""
        return [self.folder.parent / f".{self.folder.name}{_WORK}", *self.folder.glob(f"*{_WORK}")]

    def _is_input(self, path: Path) -> bool:
        return path.exists() and any(
            path.samefile(given) or (given == path.parent == self.folder and not self.update)
            for given in self.inputs
        )

    def _publish(self, work: Path, progress: Progress) -> None:
        new = work / "new"
        written = {name: fingerprint(new / name) for name in files_in(new)}
        for name in written:
            flush_to_disk(new / name)
        records = [origin.record(self.folder) for origin in self.origins]
        within = origins_by_name(new, written, written)
        made_from = {name: records + within.get(name, []) for name in written}
        self._check_origins()
        if not self.folder.exists():
            write_manifest(new, Manifest({self.name: written}, made_from))
            new.rename(self.folder)
            return
        with folder_lock(self.folder):
            changed = [name for name in written if not _same(new / name, self.folder / name)]
            self.check_replaceable(changed)
            succession = Succession(
                lineage=Lineage(),
                folder=self.folder,
                output=self.name,
                update=bool(self.update),
                written=written,
                changed=changed,
                made_from=made_from,
                is_input=self._is_input,
            )
            removed, after = succession.removed, succession.after
            derived = self._derived_from(changed + removed, written)
            write_manifest(self.folder, succession.during)
            swap(work, self.folder, changed, removed + derived)
            for page in (name for name in written if name.endswith(".html")):
                with suppress(OSError):  # its time tells that it is this run's, even if unchanged
                    os.utime(self.folder / page)
            with suppress(OSError):  # The results are in place, and the list above covers them.
                write_manifest(self.folder, after)
        progress.notes(succession.notes())

    def _derived_from(self, names: list[str], written: dict[str, str]) -> list[str]:
        """Return the statistics, overviews and journals that other programs made of these files."""
        beside = (name + suffix for name in names for suffix in _DERIVED)
        return [
            name
            for name in beside
            if name not in written
            and (path := self.folder / name).is_file()
            and not self._is_input(path)
        ]


def _same(new: Path, old: Path) -> bool:
    return old.is_file() and filecmp.cmp(new, old, shallow=False)


@contextmanager
def _created(folder: Path) -> Iterator[None]:
    """Make `folder`, and take back the levels made if they stay empty."""
    missing = [level for level in (folder, *folder.parents) if not level.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    try:
        yield
    finally:
        remove_empty(missing)


@contextmanager
def _writing(out: FilePath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        wrong_place = error.errno is not None and error.errno not in _DISK_FAULTS
        raise (InputError if wrong_place else FieldscaleError)(
            f"{out}: the results could not be written ({error.strerror or error}). Earlier results "
            "are as they were. Free some disk space, close the files in other programs, "
            "or choose another `out`."
        ) from error
