"""Counts and lists of names, for messages."""

import math
import re
from collections.abc import Callable, Iterable
from typing import Any, SupportsInt


def counted(count: SupportsInt, noun: str) -> str:
    """Return a count with its noun.

    >>> counted(1, "row"), counted(2000, "row")
    ('1 row', '2,000 rows')
    """
    return f"{int(count):,} {noun}{'' if int(count) == 1 else 's'}"


def listed(names: Iterable[object], most: int = 5) -> str:
    """Return the first few names, and how many more there are.

    >>> listed("ABCD", 2)
    'A, B and 2 more'
    """
    items = list(names)
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


def as_column_name(text: str) -> str:
    """Return `text` with underscores for the signs that a column's name cannot have.

    >>> as_column_name("seepage 0.5d")
    'seepage_0_5d'
    """
    return re.sub(r"\W+", "_", text).strip("_")


def numbered_apart(names: Iterable[str], key: Callable[[str], str] = str) -> list[str]:
    """Return the names, with a number after any whose `key` an earlier one has.

    >>> numbered_apart(["a", "A", "a", "a_2"]), numbered_apart(["a", "A"], str.lower)
    (['a', 'A', 'a_2', 'a_2_2'], ['a', 'A_2'])
    """
    taken: dict[str, str] = {}
    for stem in names:
        name, number = stem, 1
        while key(name) in taken:
            number += 1
            name = f"{stem}_{number}"
        taken[key(name)] = name
    return list(taken.values())


def percent(share: float) -> str:
    """Return a share above 0 and up to 1 as a percentage in text.

    >>> percent(0.184), percent(0.001)
    ('18 %', 'under 1 %')
    """
    return "under 1 %" if share < 0.005 else f"{100 * share:.0f} %"


def compass(east: float, north: float) -> str:
    """Return the nearest of the eight points of the compass to a direction.

    >>> compass(1, -0.9)
    'south-east'
    """
    points = "north north-east east south-east south south-west west north-west"
    return points.split()[round(math.degrees(math.atan2(east, north)) / 45) % 8]


def side_of(xy: Any, chosen: Any) -> str:
    """Return a phrase for the side of the field on which the chosen points lie, if there is one."""
    east, north = (xy[chosen].mean(axis=0) - xy.mean(axis=0)) / xy.std(axis=0).clip(1e-9)
    return f", in the {compass(east, north)}" if math.hypot(east, north) > 0.7 else ""
