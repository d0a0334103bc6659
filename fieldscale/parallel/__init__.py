"""Spreading independent pieces of work over this machine's cores, or over a Dask cluster."""

import os
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from fieldscale.errors import InputError
from fieldscale.parallel.blas import serial_blas
from fieldscale.parallel.in_order import in_order

Item = TypeVar("Item")
Result = TypeVar("Result")


def spread(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    threads: int | None = None,
    scheduler: Any = None,
) -> Generator[Result, None, None]:
    """Yield `function` of each item, in order. Closing the generator cancels the rest.

    Args:
        function: Threads gain only where it releases the GIL, as compiled kernels do. A cluster
            needs it picklable, and sends it to each worker once, so it may hold large data.
        items: Only a few more than there are threads are in flight at a time.
        threads: The default is every core.
        scheduler: A Dask client or a scheduler's address, to compute there instead.

    >>> list(spread(abs, [-1, 2, -3], threads=2))
    [1, 2, 3]
    """
    if scheduler is not None:
        yield from _cluster().spread_on_cluster(function, items, scheduler)
        return
    count = thread_count(threads)
    with serial_blas():
        pool = ThreadPoolExecutor(count)
        try:
            for future in in_order(
                lambda item: pool.submit(function, item), items, lambda: count + 2
            ):
                yield future.result()
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def meanwhile(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int | None = None
) -> Iterator[Iterator[Result]]:
    """Apply `function` to each item in turn on one more thread, while the block does other work.

    The block receives the results to read, in order. With one thread they are computed when read.

    >>> with meanwhile(abs, [-1, 2]) as results:
    ...     list(results)
    [1, 2]
    """
    with serial_blas():
        pool = ThreadPoolExecutor(1)
        try:
            yield (pool.map if thread_count(threads) > 1 else map)(function, items)
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def ahead(
    work: Callable[[Callable[..., Iterator[Any]]], Result], threads: int | None = None
) -> Iterator[Callable[[], Result]]:
    """Run one long piece of work while the block does other work. It gets a `map` for its steps.

    The block receives a function that waits for the result. If the block ends before the work
    does, the work stops at its next step.

    >>> with ahead(lambda each: sum(each(abs, [-1, 2]))) as result:
    ...     result()
    3
    """
    abandoned = threading.Event()

    def each(function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        for item in items:
            if abandoned.is_set():
                raise CancelledError
            yield function(item)

    def awaited(future: Future[Result]) -> Result:
        while not future.done():
            wait([future], timeout=0.2)  # on Windows, Ctrl-C cannot end a wait that has no limit
        return future.result()

    with serial_blas(), ThreadPoolExecutor(1) as pool:
        try:
            beside = thread_count(threads) > 1
            yield partial(awaited, pool.submit(work, each)) if beside else partial(work, each)
        finally:
            abandoned.set()


def thread_count(threads: int | None) -> int:
    """Return `threads`, or else the number of cores that this process may use."""
    if threads is not None:
        if threads < 1:
            raise InputError(f"The number of threads must be at least 1, not {threads}.")
        return threads
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_computing(*, threads: int | None = None, scheduler: Any = None) -> None:
    """Refuse at once the `threads` or the `scheduler` that `spread` would refuse."""
    thread_count(threads)
    if scheduler is not None:
        with _cluster().connected(scheduler):
            pass


def _cluster() -> Any:
    try:
        import fieldscale.parallel.cluster as cluster
    except ImportError as error:
        raise InputError(
            "`scheduler` needs Dask. Install fieldscale with its extra: pip install '.[dask]'."
        ) from error
    return cluster
