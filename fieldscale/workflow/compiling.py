"""Sharing a first run's compiling between two cores.

Numba compiles one function at a time in a process. So while a job compiles what kriging needs, a
second process compiles what the job will need later, into the cache that both read.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from fieldscale.flow import stepping
from fieldscale.flow.drainage_series import profile_drainage
from fieldscale.maps.descaling import quadrature
from fieldscale.maps.descaling.response import Response
from fieldscale.maps.descaling.surface import over_head
from fieldscale.parallel import thread_count
from fieldscale.soil import VanGenuchten
from fieldscale.soil.profile import SoilProfile
from fieldscale.spatial.joint import JointEstimate


@contextmanager
def compiling_ahead(threads: int | None) -> Iterator[None]:
    """Fill the cache during the block, if it is empty. The job never waits or depends on that."""
    with ExitStack() as stack:
        kernels = stepping.advance, quadrature.integrate_cells
        if thread_count(threads) > 1 and any(map(_awaits_cache, kernels)):
            # -P keeps the working folder, where a user's file may have any name, off the path.
            command, nothing = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
            with suppress(OSError):
                helper = subprocess.Popen(command, stdin=nothing, stdout=nothing, stderr=nothing)
                stack.enter_context(helper)
                stack.callback(helper.terminate)
        yield


def flow_is_compiled() -> bool:
    """Tell whether the flow solver is ready. If not, a job leaves it alone as long as it can."""
    return not _awaits_cache(stepping.advance)


def _awaits_cache(kernel: Any) -> bool:
    """Return whether the kernel has a cache, with nothing in it that is as new as its source."""
    if kernel.signatures or not (folder := kernel.stats.cache_path):
        return False
    source = Path(kernel.py_func.__code__.co_filename)
    indexes = Path(folder).glob(f"{source.stem}.{kernel.py_func.__name__}-*.nbi")
    return not any(index.stat().st_mtime >= source.stat().st_mtime for index in indexes)


def _compile_descaling() -> None:
    surface = over_head(np.sqrt)
    response = Response(powers=np.eye(3), surfaces=(surface,), offsets=np.zeros(1))
    ones = np.ones((2, 3))
    cells = JointEstimate(mean=ones, sd=ones, correlation=np.eye(3), shares=np.ones((2, 1)))
    response.distribution(cells, thresholds=[1.0])  # a chance always takes the quadrature


def _compile_flow() -> None:
    loam = VanGenuchten(theta_r=0.07, theta_s=0.43, alpha=0.02, n=1.45, ks=20.0)
    profile_drainage(SoilProfile(soils=(loam,)), 100.0, [1.0, 2.0])


if __name__ == "__main__":
    _compile_descaling()
    _compile_flow()
