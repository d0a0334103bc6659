"""How stored models are checked as they are read: by a pydantic schema, with one kind of error."""

import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import pydantic

from fieldscale.errors import InputError
from fieldscale.support.notes import Note, Weight, as_note

Schema = TypeVar("Schema", bound=pydantic.BaseModel)
NoteKinds = list[tuple[str, Weight]]
"""The code and weight of each stored note. Runs that stored none have an empty list."""


@contextmanager
def validated(
    schema: type[Schema], content: Any, damaged: Callable[[str], InputError]
) -> Iterator[Schema]:
    """Yield `content` as `schema`. A fault, also within the block, raises `damaged(cause)`."""
    try:
        yield schema.model_validate(content)
    except pydantic.ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise damaged(f"{place}: {first['msg']}" if place else first["msg"]) from error
    except (ValueError, LookupError, TypeError, zlib.error) as error:
        raise damaged(str(error).rstrip(".")) from error


def note_kinds(notes: Iterable[str]) -> list[list[Any]]:
    """Return the codes and weights to store beside the notes, or nothing if none has a code."""
    kinds = [[note.code, int(note.weight)] for note in map(as_note, notes)]
    return kinds if any(code for code, _ in kinds) else []


def restored_notes(texts: Iterable[str], kinds: NoteKinds) -> tuple[str, ...]:
    """Return the notes whose texts and `note_kinds` were stored."""
    if not kinds:
        return tuple(texts)
    return tuple(Note(text, *kind) for text, kind in zip(texts, kinds, strict=True))
