from contextlib import contextmanager

import pytest


@contextmanager
def room_for(size):
    """Let no file grow beyond `size` bytes, which to a writer is a full disk."""
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
