"""Locks that keep apart the jobs that write into one folder."""

import json
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from fieldscale.errors import InputError

_CLAIM = "claim.json"
_FOLDER_WAIT_SECONDS = 60


@dataclass(frozen=True)
class Claim:
    """The files that a running job depends on, and those that it may replace or remove."""

    reads: frozenset[Path]
    replaces: frozenset[Path]

    def stake(self, work: Path, others: Iterable[Path], folder: Path) -> None:
        """Post the claim in the job's `work` folder, unless a running job's is in its way.

        Args:
            work: This job's work folder.
            others: The work folders that other jobs in `folder` may have.
            folder: The folder that they write into, whose `folder_lock` the caller holds.
        """
        for theirs in filter(None, (_running_claim(other) for other in others if other != work)):
            for clash, verb in (
                (self.reads & theirs.replaces, "replacing"),
                (self.replaces & theirs.reads, "making results from"),
            ):
                if clash:
                    raise _busy(folder, f", and is {verb} {min(clash).name}")
        content = {key: sorted(map(str, paths)) for key, paths in vars(self).items()}
        (work / _CLAIM).write_text(json.dumps(content), encoding="utf-8")


def job_lock(work: Path, out: Path) -> AbstractContextManager[None]:
    """Return the lock that a job holds on its `work` folder from start to end."""
    return _locked(work.with_name(f"{work.name}.lock"), out, wait=0)


def folder_lock(folder: Path) -> AbstractContextManager[None]:
    """Return the lock under which jobs take turns to stake a claim or to move files in."""
    return _locked(folder / ".fieldscale-swap.lock", folder, wait=_FOLDER_WAIT_SECONDS)


def _running_claim(work: Path) -> Claim | None:
    """Return the claim in a work folder, or None if there is none or its job has died."""
    try:
        content = json.loads((work / _CLAIM).read_text(encoding="utf-8"))
        claim = Claim(**{key: frozenset(map(Path, paths)) for key, paths in content.items()})
        with suppress(InputError), job_lock(work, work):
            return None
    except (OSError, ValueError, TypeError, AttributeError):
        return None
    return claim


@contextmanager
def _locked(path: Path, out: Path, *, wait: float) -> Iterator[None]:
    """Hold a lock that the system frees when its process dies, so a killed run blocks nothing."""
    lock = FileLock(path, timeout=wait)
    try:
        lock.acquire()
    except Timeout:
        raise _busy(out) from None
    try:
        yield
    finally:
        with suppress(OSError):  # Windows will not remove an open file; releasing it does.
            path.unlink()
        lock.release()


def _busy(out: Path, doing: str = "") -> InputError:
    return InputError(
        f"{out}: another fieldscale run is writing here{doing}. "
        "Wait for it to end, or choose another `out`."
    )
