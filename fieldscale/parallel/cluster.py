"""Work on a Dask cluster, which may be of another version, lose its workers, or fall silent."""

import pkgutil
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, wait
from concurrent.futures import Future as Answer
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from distributed import Client, Future, KilledWorker, WorkerPlugin, get_worker
from threadpoolctl import threadpool_limits

from fieldscale.errors import FieldscaleError, InputError
from fieldscale.parallel.in_order import in_order

CONNECT_SECONDS = 4
WORKER_SECONDS = 60  # for a worker to start, or to replace the last one
ANSWER_SECONDS = 40
POLL_SECONDS = 2
ITEMS_PER_THREAD = 3

# Asked for through the standard library, which any version of fieldscale can answer, or none.
_VERSIONS = {
    "fieldscale": "fieldscale.version:__version__",
    "Dask": "distributed:__version__",
    "Python": "sys:hexversion",
}


class _Holder(WorkerPlugin):
    """A wrapper that carries the function to each worker once, also to those that join later."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function, self.versions = function, _own_versions()

    def setup(self, worker: Any) -> None:
        self._limits = threadpool_limits(1)

    def teardown(self, worker: Any) -> None:
        self._limits.restore_original_limits()


def _compute(name: str, item: Callable[[], Any]) -> Any:
    worker = get_worker()
    holder: Any = worker.plugins.get(name)
    if holder is None:
        raise ImportError(f"the worker at {worker.address} could not load the job")
    _compare(f"worker at {worker.address}", _own_versions(), holder.versions)
    return holder.function(item())


class _Parcel:
    """An item that Dask passes on whole. It would take a tuple or a dataclass apart."""

    def __init__(self, item: Any) -> None:
        self._item = item

    def __call__(self) -> Any:
        return self._item


@contextmanager
def connected(scheduler: str | Client) -> Iterator[Client]:
    """Yield a client of a cluster whose workers have our versions. The user's own stays open."""
    if isinstance(scheduler, Client):
        _check(scheduler)
        yield scheduler
        return
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler}. Start one with dask scheduler and check "
            "the address, or leave out `scheduler` to use this machine."
        ) from error
    try:
        _check(client)
        yield client
    finally:
        with suppress(Exception):  # the scheduler may be gone
            client.close(timeout=CONNECT_SECONDS)


def spread_on_cluster(
    function: Callable[[Any], Any], items: Iterable[Any], scheduler: str | Client
) -> Iterator[Any]:
    """Yield `function` of each item. Results come back here, so workers need no shared disk."""
    name = f"fieldscale-{uuid.uuid4().hex}"
    with connected(scheduler) as client, _failures_explained():
        try:
            # A large model takes a while to reach every worker.
            _answered(client.register_plugin, _Holder(function), name, seconds=2 * WORKER_SECONDS)
            for future in in_order(
                lambda item: client.submit(_compute, name, _Parcel(item), pure=False),
                items,
                lambda: ITEMS_PER_THREAD * max(1, sum(_answered(client.nthreads).values())),
            ):
                yield _result(client, future)
        finally:
            with suppress(Exception):  # the scheduler may be gone
                _answered(client.unregister_worker_plugin, name, seconds=CONNECT_SECONDS)


def _check(client: Client) -> None:
    """Refuse a cluster that has no worker, or whose programs differ from ours."""
    deadline = time.monotonic() + WORKER_SECONDS
    with _failures_explained():
        _compare("scheduler", _versions(lambda name: _on_scheduler(client, name)), _own_versions())
        while not _answered(client.nthreads):
            if time.monotonic() > deadline:
                raise InputError(
                    "The Dask scheduler has no workers. Start some with: dask worker ADDRESS"
                )
            time.sleep(0.2)
        answers = {
            name: _answered(client.run, pkgutil.resolve_name, name, on_error="return")
            for name in _VERSIONS.values()
        }
    for address in set.intersection(*map(set, answers.values())):
        theirs = {name: found[address] for name, found in answers.items()}
        if not any(isinstance(each, OSError) for each in theirs.values()):  # it has just left
            _compare(f"worker at {address}", _versions(theirs.get), _own_versions())


def _on_scheduler(client: Client, name: str) -> Any:
    try:
        return _answered(client.run_on_scheduler, pkgutil.resolve_name, name)
    except (ImportError, AttributeError):
        return None


def _versions(look_up: Callable[[str], Any]) -> dict[str, str | None]:
    def spelled(found: Any) -> str | None:
        if isinstance(found, int):  # Python's, of which the patch level does not matter
            return f"{found >> 24}.{found >> 16 & 255}"
        return found if isinstance(found, str) else None

    return {program: spelled(look_up(name)) for program, name in _VERSIONS.items()}


def _own_versions() -> dict[str, str | None]:
    return _versions(pkgutil.resolve_name)


def _compare(machine: str, theirs: dict[str, str | None], ours: dict[str, str | None]) -> None:
    for program, version in theirs.items():
        if version != ours[program]:
            has = f"{program} {version}" if version else f"no {program}"
            raise InputError(
                f"The Dask {machine} has {has}, and this machine has version {ours[program]}. "
                "Install the same version on every machine, and start it again."
            )


def _result(client: Client, future: Future) -> Any:
    """Return a future's result, waiting while some worker's heartbeat reaches the scheduler."""
    answer, beat, heard = _asked(future.result), 0.0, time.monotonic()
    while wait([answer], POLL_SECONDS).not_done:
        if (latest := _answered(client.run_on_scheduler, _latest_heartbeat)) > beat:
            beat, heard = latest, time.monotonic()
        if time.monotonic() - heard > WORKER_SECONDS:
            raise FieldscaleError(
                f"The Dask cluster has had no worker for {WORKER_SECONDS:g} seconds, so the job "
                "was stopped. Earlier results are as they were. Start workers with 1 GB of memory "
                "each and run it again, or leave out `scheduler` to use this machine."
            )
    return answer.result()


def _latest_heartbeat(dask_scheduler: Any) -> float:
    return max((worker.last_seen for worker in dask_scheduler.workers.values()), default=0.0)


def _answered(ask: Callable[..., Any], *arguments: Any, seconds: float = 0, **options: Any) -> Any:
    """Return the result of a call to the cluster. Dask would wait for ever on a frozen machine."""
    answer, seconds = _asked(partial(ask, *arguments, **options)), seconds or ANSWER_SECONDS
    if wait([answer], seconds).not_done:
        raise TimeoutError(f"it gave no answer for {seconds:g} seconds")
    return answer.result()


def _asked(ask: Callable[[], Any]) -> Answer[Any]:
    """Make the call in a thread that will not keep the program from ending."""
    answer: Answer[Any] = Answer()

    def call() -> None:
        try:
            answer.set_result(ask())
        except BaseException as error:
            answer.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    return answer


@contextmanager
def _failures_explained() -> Iterator[None]:
    try:
        yield
    except (KilledWorker, CancelledError, ImportError, OSError) as error:
        raise FieldscaleError(
            f"The cluster could not finish the job ({error}). Earlier results are as they were. "
            "Check that the scheduler runs, and that every worker has this version of fieldscale "
            "and 1 GB of memory."
        ) from error
