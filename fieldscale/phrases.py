"""Counts and lists of names, for messages."""

from collections.abc import Iterable
from typing import SupportsInt


def counted(count: SupportsInt, noun: str) -> str:
    """A count with its noun.

    >>> counted(1, "row"), counted(2000, "row")
    ('1 row', '2,000 rows')
    """
    return f"{int(count):,} {noun}{'' if int(count) == 1 else 's'}"


def listed(names: Iterable[object], most: int = 5) -> str:
    """The first few names, and how many more there are.

    >>> listed("ABCD", 2)
    'A, B and 2 more'
    """
    items = list(names)
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more
