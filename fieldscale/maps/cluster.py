"""The tile function on a Dask cluster."""

import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from distributed import Client, KilledWorker, WorkerPlugin, get_worker
from threadpoolctl import threadpool_limits

from fieldscale.errors import FieldscaleError, InputError
from fieldscale.maps.grid import Tile
from fieldscale.maps.tiles import Blocks, Finished, TileJob, in_order

CONNECT_SECONDS = 4
WORKER_SECONDS = 60
TILES_PER_THREAD = 3


class _JobHolder(WorkerPlugin):
    """Carries the job to each worker once, also to those that join later."""

    def __init__(self, job: TileJob) -> None:
        self.job = job

    def setup(self, worker: Any) -> None:
        self._limits = threadpool_limits(1)

    def teardown(self, worker: Any) -> None:
        self._limits.restore_original_limits()


def _compute(name: str, *tile: int) -> Blocks:
    holder: Any = get_worker().plugins[name]
    blocks: Blocks = holder.job(Tile(*tile))
    return blocks


@contextmanager
def connected(scheduler: str | Client) -> Iterator[Client]:
    """A client of the scheduler at an address. A client that the user made is left open."""
    if isinstance(scheduler, Client):
        yield scheduler
        return
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler}. Start one with `dask scheduler` and check "
            "the address, or leave out --scheduler to use this machine."
        ) from error
    with client:
        yield client


def run_on_cluster(job: TileJob, tiles: Sequence[Tile], scheduler: str | Client) -> Finished:
    """Yield each tile with its blocks. Results come back here, so workers need no shared disk."""
    name = f"fieldscale-{uuid.uuid4().hex}"
    with connected(scheduler) as client:
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError as error:
            raise InputError(
                "The Dask scheduler has no workers. Start some with `dask worker ADDRESS`."
            ) from error
        try:
            client.register_plugin(_JobHolder(job), name=name)
            yield from in_order(
                lambda tile: client.submit(_compute, name, *tile, pure=False),
                tiles,
                lambda: TILES_PER_THREAD * max(1, sum(client.nthreads().values())),
            )
        except (KilledWorker, CancelledError, ImportError) as error:
            raise FieldscaleError(
                f"The cluster could not finish the map ({error}). Check that the scheduler runs, "
                "and that every worker has this version of fieldscale and 1 GB of memory."
            ) from error
        finally:
            with suppress(Exception):  # the scheduler may be gone
                client.unregister_worker_plugin(name)
