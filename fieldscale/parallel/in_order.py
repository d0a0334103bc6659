"""Results of work that runs ahead, but not far ahead."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")
Pending = TypeVar("Pending")


def in_order(
    submit: Callable[[Item], Pending], items: Iterable[Item], limit: Callable[[], int]
) -> Iterator[Pending]:
    """Yield each item's future, with at most `limit()` in flight so that memory stays bounded."""
    flying: deque[Pending] = deque()
    for item in items:
        flying.append(submit(item))
        while len(flying) >= limit():
            yield flying.popleft()
    while flying:
        yield flying.popleft()
