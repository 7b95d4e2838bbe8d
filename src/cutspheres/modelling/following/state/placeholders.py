"""Values that stand for what differs from path to path, or for what could not be traced."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from typing import Any, NamedTuple, NoReturn

import numpy as np

from cutspheres.modelling.tracing import refusals
from cutspheres.modelling.tracing.recording import Recording, Untraceable

NULL: Any = type("Null", (), {})()
"""An empty place on the stack, or a name without a value."""

INERT = {float, int, bool, complex, str, bytes, range, type(None), type(...)}
"""These hold nothing that can change, or that depends on x."""
INERT |= {np.float64, np.int64, np.bool_}


class Unknown:
    """The result of a refused operation. The refusal counts only if the result is needed."""

    def __init__(self, refusal: Untraceable, is_true: bool = False, sorts: Any = None) -> None:
        self.refusal, self._is_true = refusal, is_true
        self.sorts = sorts
        """For an order with ties: the quantities that it sorts, and the ranks that it holds."""

    def __bool__(self) -> bool:
        return self._is_true or self.fail()

    def __repr__(self) -> str:
        return "<traced in vain>"

    def __deepcopy__(self, memo: dict[int, Any]) -> Unknown:
        return self

    def fail(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise self.refusal

    __float__ = __index__ = __iter__ = __array__ = __len__ = __getitem__ = fail
    __eq__ = __hash__ = fail


class Maybe(NamedTuple):
    """A value that is there only under a condition."""

    condition: int
    value: Any


class Either:
    """Values that no one traced value can stand for. Exactly one of their conditions holds."""

    def __init__(self, record: Recording, cases: list[Maybe]) -> None:
        self.record, self.cases = record, cases

    def __repr__(self) -> str:
        return "<traced choice>"

    def __deepcopy__(self, memo: dict[int, Any]) -> Either:
        return Either(self.record, copy.deepcopy(self.cases, memo))

    def fail(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise self.record.refuse(
            "a choice between objects that depends on x, inside a library's code"
        )

    __bool__ = __float__ = __index__ = __iter__ = __array__ = __eq__ = __hash__ = fail


class Ragged:
    """A list of which some entries are a `Maybe`."""

    def __init__(self, record: Recording, entries: Iterable[Any]) -> None:
        self.record, self.entries = record, list(entries)
        self.is_lent = False

    def __repr__(self) -> str:
        return "<traced list>"

    def frozen(self) -> Ragged:
        self.is_lent = True
        return self

    def __deepcopy__(self, memo: dict[int, Any]) -> Ragged:
        return Ragged(self.record, copy.deepcopy(self.entries, memo))

    def copy(self) -> Ragged:
        return Ragged(self.record, self.entries)

    __copy__ = copy

    def append(self, value: Any) -> None:
        if self.is_lent:
            self.fail()
        self.entries.append(value)

    def __add__(self, other: Any) -> Ragged:
        return Ragged(self.record, [*self.entries, *getattr(other, "entries", other)])

    def __radd__(self, other: Any) -> Ragged:
        return Ragged(self.record, [*other, *self.entries])

    def fail(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise self.record.refuse("a list whose length depends on x", refusals.LENGTH)

    __bool__ = __len__ = __iter__ = __getitem__ = __setitem__ = __array__ = __eq__ = fail
    __hash__ = __delitem__ = fail


class RaggedDict:
    """A dict of which some values are a `Maybe`, or whose order depends on x."""

    def __init__(self, record: Recording, entries: dict[Any, Any], is_ordered: bool) -> None:
        self.record, self.entries, self.is_ordered = record, entries, is_ordered
        self.is_lent = False

    def __repr__(self) -> str:
        return "<traced dict>"

    def frozen(self) -> RaggedDict:
        self.is_lent = True
        return self

    def __deepcopy__(self, memo: dict[int, Any]) -> RaggedDict:
        return RaggedDict(self.record, copy.deepcopy(self.entries, memo), self.is_ordered)

    def __copy__(self) -> RaggedDict:
        return RaggedDict(self.record, self.entries.copy(), self.is_ordered)

    def __setitem__(self, key: Any, value: Any) -> None:
        if self.is_lent:
            self.fail()
        # Where the key was missing, it goes to the end.
        if type(self.entries.get(key)) is Maybe and key != next(reversed(self.entries)):
            self.is_ordered = False
        self.entries[key] = value

    def fail(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise self.record.refuse(
            "a dict whose keys depend on x", "Give it all its keys before the condition on x."
        )

    __bool__ = __len__ = __iter__ = __getitem__ = __delitem__ = __eq__ = __hash__ = keys = fail


def entries_of(sequence: list[Any] | Ragged) -> list[Any]:
    return sequence.entries if isinstance(sequence, Ragged) else sequence


def listed(record: Recording, entries: list[Any]) -> list[Any] | Ragged:
    return Ragged(record, entries) if Maybe in map(type, entries) else entries
