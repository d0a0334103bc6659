"""Results appear whole or not at all.

A run writes into a hidden work folder. A new output folder is then renamed into place. In an
existing one the files are swapped under a journal, so that a swap cut short can be undone.
"""

import errno
import filecmp
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from fieldscale.errors import FieldscaleError, InputError
from fieldscale.io.formats.file_names import FilePath, split_layer
from fieldscale.io.results.manifest import fingerprint, read_manifest, stays_inside, write_manifest

_WHOLE_FOLDER = "."
_SHAPEFILE_PARTS = (".dbf", ".shx", ".prj", ".cpg")
# What GDAL and SQLite keep beside a file. Left beside a new one, it shows the old values.
_DERIVED = (".aux.xml", ".ovr", "-wal", "-shm")
_SWAP_WAIT_SECONDS = 60
_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


@contextmanager
def staged_folder(
    out: FilePath,
    *,
    overwrite: bool,
    inputs: Iterable[object] = (),
    update: bool = False,
) -> Iterator[Path]:
    """Yield an empty folder whose files move to `out` if the block ends well.

    `overwrite` replaces the earlier run's files and removes those not written again; `update`
    adds to that run instead. Paths among `inputs` are never touched, nor are other people's files.
    """
    with _writing(out):
        folder = Path(out).resolve()
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{out}: this is a file, but `out` must name a folder here.")
        output = _Output(folder, _WHOLE_FOLDER, overwrite, update, _input_paths(inputs))
        with output.staging() as staging:
            earlier = read_manifest(folder).get(_WHOLE_FOLDER, {})
            if not (overwrite or update) and any((folder / name).exists() for name in earlier):
                raise InputError(
                    f"{out}: this folder holds the results of an earlier run. "
                    "Add `overwrite=True` to replace them, or choose another `out`."
                )
            if not update:
                check_not_held(folder / name for name in earlier)
            yield staging


@contextmanager
def staged_file(out: FilePath, *, overwrite: bool, inputs: Iterable[object] = ()) -> Iterator[Path]:
    """Yield a path to write. It moves to `out`, with its side files, if the block ends well."""
    with _writing(out):
        path = Path(out)
        if path.is_dir():
            raise InputError(f"{out}: this is a folder, but `out` must name a file here.")
        output = _Output(path.parent.resolve(), path.name, overwrite, False, _input_paths(inputs))
        with output.staging() as staging:
            output.check_replaceable([path.name])
            earlier = read_manifest(output.folder).get(path.name, {})
            check_not_held(output.folder / name for name in {path.name, *earlier})
            yield staging / path.name


def flush_to_disk(path: Path) -> None:
    """Wait until the disk holds the file. Publishing does this, unless it was done sooner."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def check_not_held(paths: Iterable[Path]) -> None:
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
    update: bool
    inputs: tuple[Path, ...]

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """Hold the lock, undo what a killed run left, and publish what the block writes."""
        with ExitStack() as stack:
            work = self._work_folder()
            stack.enter_context(_created(work.parent))
            stack.enter_context(
                _locked(work.with_name(f"{work.name}.lock"), self.folder / self.name)
            )
            _clear(work, self.folder)
            stack.callback(_clear, work, self.folder)
            (work / "new").mkdir(parents=True)
            yield work / "new"
            self._publish(work)

    def check_replaceable(self, names: Iterable[str]) -> None:
        """Refuse to replace an input, a file of the user's, or anything without `overwrite`."""
        ours = {name for files in read_manifest(self.folder).values() for name in files}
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

    def _work_folder(self) -> Path:
        """Beside the output if a rename can reach it from there, and otherwise inside it."""
        if self.name != _WHOLE_FOLDER:
            return self.folder / f".{self.name}.fieldscale"
        parent = self.folder.parent
        if self.folder.exists() and (
            os.path.ismount(self.folder) or not os.access(parent, os.W_OK)
        ):
            return self.folder / ".fieldscale"
        return parent / f".{self.folder.name}.fieldscale"

    def _is_input(self, path: Path) -> bool:
        return path.exists() and any(
            path.samefile(given) or (given == path.parent == self.folder and not self.update)
            for given in self.inputs
        )

    def _publish(self, work: Path) -> None:
        new = work / "new"
        written = {name: fingerprint(new / name) for name in _files_in(new)}
        for name in written:
            flush_to_disk(new / name)
        if not self.folder.exists():
            write_manifest(new, {self.name: written})
            new.rename(self.folder)
            return
        # Runs that write single files into one folder share its manifest.
        with _locked(self.folder / ".fieldscale-swap.lock", self.folder, _SWAP_WAIT_SECONDS):
            manifest = read_manifest(self.folder)
            earlier = manifest.get(self.name, {})
            changed = [name for name in written if not _same(new / name, self.folder / name)]
            self.check_replaceable(changed)
            stale = [] if self.update else self._stale(earlier, written)
            stale += self._derived_from(changed + stale, written)
            # Claimed first, so that the files are known as ours wherever the swap stops.
            write_manifest(self.folder, manifest | {self.name: written | earlier})
            _swap(work, self.folder, changed, stale)
            for page in (name for name in written if name.endswith(".html")):
                with suppress(OSError):  # its time tells that it is this run's, even if unchanged
                    os.utime(self.folder / page)
            kept = earlier | written if self.update else written
            with suppress(OSError):  # The results are in place, and the list above covers them.
                write_manifest(self.folder, manifest | {self.name: kept})

    def _derived_from(self, names: list[str], written: dict[str, str]) -> list[str]:
        """The statistics, overviews and journals that other programs made of these files."""
        beside = (name + suffix for name in names for suffix in _DERIVED)
        return [
            name
            for name in beside
            if name not in written
            and (path := self.folder / name).is_file()
            and not self._is_input(path)
        ]

    def _stale(self, earlier: dict[str, str], written: dict[str, str]) -> list[str]:
        """The earlier run's files that were not written again, edited since, or read now."""
        return [
            name
            for name, mark in earlier.items()
            if name not in written
            and (path := self.folder / name).is_file()
            and fingerprint(path) == mark
            and not self._is_input(path)
        ]


def _swap(work: Path, folder: Path, changed: list[str], stale: list[str]) -> None:
    """Move old files aside and new ones in. Removing the journal makes it final."""
    journal = work / "journal.json"
    with journal.open("w", encoding="utf-8") as file:
        json.dump(changed, file)
        file.flush()
        os.fsync(file.fileno())
    for name in changed + stale:
        if os.path.lexists(folder / name):
            _move(folder / name, work / "old" / name)
    for name in changed:
        _move(work / "new" / name, folder / name)
    journal.unlink()
    for name in stale:
        _remove_empty(folder / parent for parent in Path(name).parents[:-1])


def _clear(work: Path, folder: Path) -> None:
    """Undo an unfinished swap and remove the work folder. This too may be cut short."""
    journal = work / "journal.json"
    if journal.exists():
        with suppress(ValueError):  # A journal cut short means that nothing was moved.
            for name in json.loads(journal.read_text(encoding="utf-8")):
                placed = (folder / name).exists() and not (work / "new" / name).exists()
                if placed and stays_inside(folder, name):
                    _move(folder / name, work / "new" / name)
        for name in _files_in(work / "old"):
            _move(work / "old" / name, folder / name)
        journal.unlink()
    shutil.rmtree(work, ignore_errors=True)


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


def _same(new: Path, old: Path) -> bool:
    return old.is_file() and filecmp.cmp(new, old, shallow=False)


def _files_in(folder: Path) -> list[str]:
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def _remove_empty(folders: Iterable[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


def _input_paths(inputs: Iterable[object]) -> tuple[Path, ...]:
    """The existing files among `inputs`, which may hold frames, COLUMN=FILE and FILE#LAYER."""
    names = [os.fspath(given) for given in inputs if isinstance(given, str | os.PathLike)]
    texts = [text for name in names for text in (name, name.partition("=")[2]) if text]
    texts += [quoted for name in names for quoted in name.split('"')[1::2]]  # NETCDF:"FILE":NAME
    paths = [split_layer(text, None)[0] for text in texts]
    shapefiles = [path for path in paths if path.suffix.lower() == ".shp"]
    paths += [path.with_suffix(part) for path in shapefiles for part in _SHAPEFILE_PARTS]
    return tuple(path.resolve() for path in paths if os.access(path, os.F_OK))


@contextmanager
def _created(folder: Path) -> Iterator[None]:
    """Make `folder`, and take back the levels made if they stay empty."""
    missing = [level for level in (folder, *folder.parents) if not level.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    try:
        yield
    finally:
        _remove_empty(missing)


@contextmanager
def _locked(path: Path, out: Path, wait: float = 0) -> Iterator[None]:
    """The system frees the lock when its process dies, so a killed run blocks nothing."""
    lock = FileLock(path, timeout=wait)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{out}: another fieldscale run is writing here. "
            "Wait for it to end, or choose another `out`."
        ) from None
    try:
        yield
    finally:
        with suppress(OSError):  # Windows will not remove an open file; releasing it does.
            path.unlink()
        lock.release()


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
