"""Makes one value, and one memory, of those that two paths have arrived with."""

from __future__ import annotations

import itertools
import operator
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from cutspheres.modelling.following.memory import Memory, Slot
from cutspheres.modelling.following.paths import Path, joined
from cutspheres.modelling.following.placeholders import (
    NULL,
    Either,
    Maybe,
    Ragged,
    Unknown,
    entries_of,
    listed,
)
from cutspheres.modelling.following.versions.labelled import Labelled, is_table
from cutspheres.modelling.tracing import logic
from cutspheres.modelling.tracing.recording import Recording, Untraceable
from cutspheres.modelling.tracing.symbolic import (
    PlainScalar,
    TracedArray,
    TracedScalar,
    plain,
    quantities,
    wrap,
)

SCALARS = float | int | np.floating | np.integer | np.bool_ | TracedScalar
_PLAIN = {float, int, bool, PlainScalar}
_MOST_CASES = 200


class World(NamedTuple):
    """A path, and what has been written on it."""

    path: Path
    shadows: dict[int, Any]
    slots: dict[Slot, Any]


class Merger:
    """Each method gives the first of two things where `condition` holds, and else the second."""

    def __init__(
        self, record: Recording, memory: Memory, condition: int, first: World, second: World
    ) -> None:
        self._record, self._memory, self._condition = record, memory, condition
        self._first, self._second = first, second
        self._arrays: dict[tuple[int, int], Any] = {}

    @staticmethod
    def of(record: Recording, memory: Memory, first: World, second: World) -> tuple[Merger, World]:
        path, condition = joined(record, first.path, second.path)
        merger = Merger(record, memory, condition, first, second)
        return merger, World(path, merger._shadows(), merger._slots())

    def _slots(self) -> dict[Slot, Any]:
        first, second, stored = self._first.slots, self._second.slots, self._memory.stored
        return {
            slot: self.value(
                *(side[slot] if slot in side else stored(slot) for side in (first, second))
            )
            for slot in first | second
        }

    def _shadows(self) -> dict[int, Any]:
        first, second = self._first.shadows, self._second.shadows
        found = first | second
        for key in found:
            if first.get(key) is not second.get(key):
                a, b = (side.get(key, self._memory.originals[key]) for side in (first, second))
                found[key] = self._memory.adopt(key, self.contents(a, b))
        return found

    def value(self, a: Any, b: Any) -> Any:
        if a is b or b is NULL or isinstance(a, Unknown):
            return a
        if a is NULL or isinstance(b, Unknown):
            return b
        if (found := self._as_one(a, b)) is not NULL:
            return found
        record, cases = self._record, self._cases(b)
        paired = []
        for own in self._cases(a):
            for position, other in enumerate(cases):
                if (found := self._as_one(own.value, other.value)) is not NULL:
                    del cases[position]
                    paired.append(Maybe(self._select(own.condition, other.condition), found))
                    break
            else:
                paired.append(Maybe(self._select(own.condition, record.false), own.value))
        paired += [
            Maybe(self._select(record.false, other.condition), other.value) for other in cases
        ]
        if len(paired) > _MOST_CASES:
            return Unknown(
                Untraceable(f"a choice between over {_MOST_CASES} objects that depends on x")
            )
        return Either(record, paired)

    def _cases(self, value: Any) -> list[Maybe]:
        return list(value.cases) if isinstance(value, Either) else [Maybe(self._record.true, value)]

    def _select(self, a: Any, b: Any) -> Any:
        return logic.select(self._record, self._condition, a, b)

    def _as_one(self, a: Any, b: Any) -> Any:
        """NULL if no one value can stand for both."""
        if a is b:
            return a
        if isinstance(a, SCALARS) and isinstance(b, SCALARS):
            if not (isinstance(a, TracedScalar) or isinstance(b, TracedScalar)) and a == b:
                return a
            record = self._record
            found = wrap(record, self._select(quantities(record, a), quantities(record, b)))
            return plain(found) if type(a) in _PLAIN and type(b) in _PLAIN else found
        if type(a) is type(b) is str:
            return a if a == b else NULL
        if type(a) is type(b) and isinstance(a, tuple) and len(a) == len(b):
            return getattr(type(a), "_make", tuple)(map(self.value, a, b))
        if _is_array(a) and _is_array(b) and a.shape == b.shape:
            known = self._arrays.get((id(a), id(b)))
            return self._of_arrays(a, b) if known is None else known
        if is_table(a) and is_table(b):
            found = self.contents(*self._viewed(a, b))
            return NULL if isinstance(found, Unknown) else found
        return NULL

    def _viewed(self, a: Any, b: Any) -> tuple[Any, Any]:
        return self._memory.view(a, self._first.shadows), self._memory.view(b, self._second.shadows)

    def _of_arrays(self, a: Any, b: Any) -> Any:
        memory = self._memory
        found = self._arrays[id(a), id(b)] = self.contents(*self._viewed(a, b))
        for source in () if isinstance(found, Unknown) else (a, b):
            memory.aliases.setdefault(memory.key_of(source), []).append(found)
            memory.aliases.setdefault(memory.key_of(found), []).append(source)
        return found

    def contents(self, a: Any, b: Any) -> Any:
        """A new object with the entries of the one or the other."""
        record = self._record
        if isinstance(a, Unknown) or isinstance(b, Unknown):
            return a if isinstance(a, Unknown) else b
        if _is_array(a) and _is_array(b):
            layout = a.numbers if isinstance(a, TracedArray) else a
            numbers = np.empty_like(layout, np.intp, subok=False)
            numbers[...] = self._select(quantities(record, a), quantities(record, b))
            return TracedArray(record, numbers)
        if isinstance(a, list | Ragged) and isinstance(b, list | Ragged):
            return listed(record, self.entries(entries_of(a), entries_of(b)))
        if isinstance(a, dict) and type(a) is type(b) and a.keys() == b.keys():
            found = a.copy()
            found.update((key, self.value(a[key], b[key])) for key in a)
            return found
        if isinstance(a, deque) and isinstance(b, deque) and len(a) == len(b):
            return deque(map(self.value, a, b), a.maxlen)
        if is_table(a) and is_table(b):
            left, right = Labelled.of(record, a), Labelled.of(record, b)
            if (table := left.merged(right, self.contents)) is not None:
                return table
        return Unknown(Untraceable(f"a {type(a).__name__} whose keys or shape depend on x"))

    def entries(self, a: list[Any], b: list[Any]) -> list[Any]:
        record, absent = self._record, Maybe(self._record.false, NULL)
        same = len(list(itertools.takewhile(bool, map(operator.is_, a, b))))
        found = a[:same]
        for pair in itertools.zip_longest(a[same:], b[same:], fillvalue=absent):
            own, other = (e if type(e) is Maybe else Maybe(record.true, e) for e in pair)
            entry = Maybe(
                self._select(own.condition, other.condition), self.value(own.value, other.value)
            )
            found.append(entry.value if entry.condition == record.true else entry)
        return found


def _is_array(value: Any) -> bool:
    return isinstance(value, TracedArray) or (
        type(value) is np.ndarray and value.ndim > 0 and value.dtype.kind in "biuf"
    )
