"""Values that stand for what differs from path to path, or for what could not be traced."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple, NoReturn

from cutspheres.modelling.tracing import refusals
from cutspheres.modelling.tracing.recording import Recording, Untraceable

NULL: Any = type("Null", (), {})()
"""An empty place on the stack, or a name without a value."""


class Unknown:
    """The result of a refused operation. The refusal counts only if the result is needed."""

    def __init__(self, refusal: Untraceable) -> None:
        self.refusal = refusal

    def __format__(self, spec: str) -> str:
        return "<not traced>"

    def fail(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise self.refusal

    __bool__ = __float__ = __index__ = __iter__ = __array__ = fail


class Maybe(NamedTuple):
    """A value that is there only under a condition."""

    condition: int
    value: Any


class Either:
    """Values that no one traced value can stand for. Exactly one of their conditions holds."""

    def __init__(self, record: Recording, cases: list[Maybe]) -> None:
        self.record, self.cases = record, cases

    def __format__(self, spec: str) -> str:
        return "<depends on x>"

    def fail(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise self.record.refuse(
            "a choice between objects that depends on x, inside a library's code"
        )

    __bool__ = __float__ = __index__ = __iter__ = __array__ = __eq__ = __hash__ = fail


class Ragged:
    """A list of which some entries are a `Maybe`."""

    def __init__(self, record: Recording, entries: Iterable[Any]) -> None:
        self.record, self.entries = record, list(entries)

    def copy(self) -> Ragged:
        return Ragged(self.record, self.entries)

    def append(self, value: Any) -> None:
        self.entries.append(value)

    def __add__(self, other: Any) -> Ragged:
        return Ragged(self.record, [*self.entries, *getattr(other, "entries", other)])

    def __radd__(self, other: Any) -> Ragged:
        return Ragged(self.record, [*other, *self.entries])

    def fail(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise self.record.refuse("a list whose length depends on x", refusals.LENGTH)

    __bool__ = __len__ = __iter__ = __getitem__ = __setitem__ = __array__ = __eq__ = fail
    __hash__ = fail


def entries_of(sequence: list[Any] | Ragged) -> list[Any]:
    return sequence.entries if isinstance(sequence, Ragged) else sequence


def listed(record: Recording, entries: list[Any]) -> list[Any] | Ragged:
    return Ragged(record, entries) if Maybe in map(type, entries) else entries
