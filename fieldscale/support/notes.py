"""What a job tells its user beside its results."""

from collections.abc import Iterable
from enum import IntEnum
from typing import Any, Self

FOUND = "found"
"""The code of a finding. Passed to `Progress.info`, it is among the terminal's last lines."""
NO_BETTER = "no-better-than-mean"
"""The code of the worry that comes before all others: a map tells no more than the field mean."""


class Weight(IntEnum):
    """How much a note matters."""

    READ = 1
    """What was read or chosen. It is kept for the record."""
    ASSUMED = 2
    """What was assumed or left out."""
    WORRY = 3
    """A reason to doubt the result. It opens the report and ends the terminal's output."""


class Note(str):
    """A sentence or two, with a `code` by which programs know it and a `weight`.

    A Python argument is named in backticks, and the command line shows it as its flag.

    >>> note = assumed("ks-assumed", "Ks is the `ks` that was given.")
    >>> note.code, note.weight.name, note.startswith("Ks")
    ('ks-assumed', 'ASSUMED', True)
    """

    code: str
    weight: Weight

    def __new__(cls, text: str, code: str = "", weight: Weight = Weight.ASSUMED) -> Self:
        note = super().__new__(cls, text)
        note.code, note.weight = code, Weight(weight)
        return note

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.code, self.weight)

    def reworded(self, text: str) -> "Note":
        """Return the same note in other words, such as with a file's name in front."""
        return Note(text, self.code, self.weight)


def remark(code: str, text: str) -> Note:
    """Return a note of what was read or chosen."""
    return Note(text, code, Weight.READ)


def assumed(code: str, text: str) -> Note:
    """Return a note of what was assumed or left out."""
    return Note(text, code, Weight.ASSUMED)


def worry(code: str, text: str) -> Note:
    """Return a note of a reason to doubt the result."""
    return Note(text, code, Weight.WORRY)


def as_note(text: str) -> Note:
    """Return `text` as a note. A plain string, as older runs stored them, is an assumption."""
    return text if isinstance(text, Note) else Note(text)


def weighing(notes: Iterable[str], weight: Weight) -> list[Note]:
    """Return those of `notes` that have this weight."""
    return [note for note in map(as_note, notes) if note.weight == weight]


def foremost(notes: Iterable[str], most: int) -> tuple[list[Note], list[Note]]:
    """Return the first note of each code, up to `most` of them, and then all the others."""
    every = sorted(map(as_note, notes), key=lambda note: note.code != NO_BETTER)
    firsts: dict[str, Note] = {}
    for note in every:
        firsts.setdefault(note.code or note, note)
    shown = list(firsts.values())[:most]
    return shown, [note for note in every if note not in shown]


def has_code(notes: Iterable[str], code: str) -> bool:
    """Tell whether any of `notes` has this code."""
    return any(as_note(note).code == code for note in notes)
