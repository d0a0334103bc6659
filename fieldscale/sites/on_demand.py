"""Profiles that are built when first asked for, so that scaling a huge survey stays quick."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from fieldscale.sites.uncertain import UncertainProfile


class OnDemand(Sequence[UncertainProfile]):
    """A sequence whose subclass gives its length and can `build` each item."""

    @abstractmethod
    def build(self, row: int) -> UncertainProfile:
        """Return the item in `row`."""

    @cached_property
    def _built(self) -> dict[int, UncertainProfile]:
        return {}

    def __iter__(self) -> Iterator[UncertainProfile]:
        return (self[row] for row in range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        row = range(len(self))[index]
        if isinstance(row, range):
            return [self[each] for each in row]
        if row not in self._built:
            self._built[row] = self.build(row)
        return self._built[row]

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the built profiles, and not the fit that they are built from."""
        return tuple, (list(self),)


@dataclass(eq=False)
class Chosen(OnDemand):
    """Some `rows` of other profiles."""

    profiles: Sequence[UncertainProfile]
    rows: Sequence[int]

    def __len__(self) -> int:
        return len(self.rows)

    def build(self, row: int) -> UncertainProfile:
        """Return the item in `row`."""
        return self.profiles[self.rows[row]]
