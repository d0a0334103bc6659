"""The reasons for dropping a reading."""

from collections.abc import Iterable
from enum import StrEnum

from fieldscale.errors import InputError

COLUMN = "dropped"  # empty in a row that is kept


class Fault(StrEnum):
    """A reason for dropping a reading. Each value is the text in the column `dropped`."""

    POSITION = "bad position"
    OUTSIDE = "outside field"
    REPEAT = "repeated position"
    STOP = "stop"
    TURN = "turn"
    END = "end of pass"
    DROPOUT = "dropout"
    SPIKE = "spike"
    UNLIKE = "unlike neighbours"


def faults_named(names: str | Iterable[str]) -> frozenset[Fault]:
    """Return the faults with these texts or short names, in the singular or the plural.

    >>> [fault.name for fault in sorted(faults_named(["turns", "repeated position"]))]
    ['REPEAT', 'TURN']
    """
    known = {key: fault for fault in Fault for key in (fault.value, fault.name.lower())}
    found = set()
    for name in [names] if isinstance(names, str) else names:
        key = str(name).strip().lower()
        if (fault := known.get(key) or known.get(key.removesuffix("s"))) is None:
            choices = ", ".join(fault.name.lower() for fault in Fault)
            raise InputError(f"`keep` names {name!r}, which is no fault. Choose from {choices}.")
        found.add(fault)
    return frozenset(found)
