"""Imports and figures make many lasting objects, which Python would search over and over."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager

import click


def collect_garbage_seldom(ctx: click.Context) -> None:
    """Make Python collect garbage less often for as long as the command runs."""
    earlier = gc.get_threshold()
    gc.set_threshold(50_000)
    ctx.call_on_close(lambda: gc.set_threshold(*earlier))
    atexit.register(gc.freeze)  # the last search, as Python ends, would take half a second


@contextmanager
def lasting_objects() -> Iterator[None]:
    """Collect no garbage during the block, and pass over its objects until the command ends."""
    earlier = gc.get_threshold()
    gc.set_threshold(0)
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(*earlier)
        click.get_current_context().call_on_close(gc.unfreeze)
