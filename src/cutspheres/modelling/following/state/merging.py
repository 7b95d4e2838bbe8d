"""Makes one value, and one memory, of those that two paths have arrived with."""

from __future__ import annotations

import itertools
import operator
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from cutspheres.modelling.following.data_frames.coded import is_table
from cutspheres.modelling.following.data_frames.labelled import Labelled
from cutspheres.modelling.following.state import containers
from cutspheres.modelling.following.state.memory import Memory, Slot
from cutspheres.modelling.following.state.paths import Path, joined
from cutspheres.modelling.following.state.placeholders import (
    NULL,
    Either,
    Maybe,
    Ragged,
    RaggedDict,
    Unknown,
    entries_of,
    listed,
)
from cutspheres.modelling.tracing import logic
from cutspheres.modelling.tracing.picking import Masked
from cutspheres.modelling.tracing.recording import Recording
from cutspheres.modelling.tracing.symbolic import (
    TracedArray,
    TracedScalar,
    buffer_of,
    quantities,
)
from cutspheres.modelling.tracing.types import dtypes
from cutspheres.modelling.tracing.types.operands import types_of

SCALARS = float | int | np.floating | np.integer | np.bool_ | TracedScalar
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
        self._pairs: dict[tuple[int, int], tuple[Any, Any, Any]] = {}

    @staticmethod
    def of(record: Recording, memory: Memory, first: World, second: World) -> tuple[Merger, World]:
        path, condition = joined(record, first.path, second.path)
        merger = Merger(record, memory, condition, first, second)
        return merger, World(path, merger._shadows(), merger._slots())

    def _slots(self) -> dict[Slot, Any]:
        first, second, memory = self._first.slots, self._second.slots, self._memory
        found = first | second
        for slot in found:
            if (a := first.get(slot, NULL)) is not (b := second.get(slot, NULL)):
                stored = memory.stored(memory.originals[slot[0]], slot[1])
                found[slot] = self.optional(stored if a is NULL else a, stored if b is NULL else b)
        return found

    def optional(self, a: Any, b: Any) -> Any:
        """For values that may be missing, as NULL or as a `Maybe`."""
        true, false = self._record.true, self._record.false
        own, other = (
            side if type(side) is Maybe else Maybe(false if side is NULL else true, side)
            for side in (a, b)
        )
        found = Maybe(
            self._select(own.condition, other.condition), self.value(own.value, other.value)
        )
        return found.value if found.condition == true else found

    def _shadows(self) -> dict[int, Any]:
        first, second = self._first.shadows, self._second.shadows
        found = first | second
        for key in found:
            if first.get(key) is not second.get(key):
                a, b = (side.get(key, self._memory.originals[key]) for side in (first, second))
                found[key] = self._memory.adopt(key, self.contents(a, b))
        return found

    def value(self, a: Any, b: Any) -> Any:
        if a is b:
            return a
        if type(a) is Maybe or type(b) is Maybe:
            return self.optional(a, b)
        if b is NULL or isinstance(a, Unknown):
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
                self._memory.refusal(
                    f"a choice between over {_MOST_CASES} objects that depends on x", ""
                )
            )
        return Either(record, paired)

    def _cases(self, value: Any) -> list[Maybe]:
        return list(value.cases) if isinstance(value, Either) else [Maybe(self._record.true, value)]

    def _select(self, a: Any, b: Any) -> Any:
        return logic.select(self._record, self._condition, a, b)

    def _types(self, a: Any, b: Any) -> dtypes.Types:
        condition = self._condition
        return dtypes.chosen(lambda: condition, types_of(a), types_of(b))

    def _as_one(self, a: Any, b: Any) -> Any:
        """NULL if no one value can stand for both."""
        if a is b:
            return a
        if (found := self._pairs.get((id(a), id(b)))) is None:
            found = self._pairs[id(a), id(b)] = self._combined(a, b), a, b
            if found[0] is not NULL and found[0] is not a:
                self._memory.lineage.note_merge(found[0], self._condition, a, b)
        return found[0]

    def _combined(self, a: Any, b: Any) -> Any:
        record, memory = self._record, self._memory
        if isinstance(a, SCALARS) and isinstance(b, SCALARS):
            if type(a) is type(b) and not isinstance(a, TracedScalar) and a == b:
                return a
            number = self._select(quantities(record, a), quantities(record, b))
            return TracedScalar(record, number, self._types(a, b))
        if type(a) is type(b) is str:
            return a if a == b else NULL
        if type(a) is type(b) and isinstance(a, tuple) and len(a) == len(b):
            is_named = type(a) is tuple or hasattr(a, "_fields")
            return tuple.__new__(type(a), list(map(self.value, a, b))) if is_named else NULL
        are_arrays = _is_array(a) and _is_array(b) and a.shape == b.shape
        if not (are_arrays or (is_table(a) and is_table(b))):
            return NULL
        first, second = memory.view(a, self._first.shadows), memory.view(b, self._second.shadows)
        if are_arrays and _form(first) != _form(second):
            return NULL
        if isinstance(found := self.contents(first, second), Unknown):
            return NULL
        for source in (a, b):
            memory.identities.link(found, source)
        return found

    def contents(self, a: Any, b: Any) -> Any:
        """A new object with the entries of the one or the other."""
        record = self._record
        if isinstance(a, Unknown) or isinstance(b, Unknown):
            return a if isinstance(a, Unknown) else b
        if _is_array(a) and _is_array(b):
            if type(a) is type(b) is np.ndarray and a.dtype == b.dtype and np.array_equal(a, b):
                return a.copy("K")
            numbers = np.empty_like(buffer_of(a), np.intp, subok=False)
            numbers[...] = self._select(quantities(record, a), quantities(record, b))
            return TracedArray(record, numbers, self._types(a, b))
        if isinstance(a, list | Ragged) and isinstance(b, list | Ragged):
            return listed(record, self.entries(list.copy(entries_of(a)), list.copy(entries_of(b))))
        if isinstance(a, dict | RaggedDict) and isinstance(b, dict | RaggedDict):
            return self._of_dicts(a, b)
        if isinstance(a, deque) and isinstance(b, deque) and len(a) == len(b):
            return deque(map(self.value, *map(containers.contents, (a, b))), a.maxlen)
        if isinstance(a, set | bytearray) and containers.contents(a) == containers.contents(b):
            return containers.copied(a)
        if type(a) is type(b) is Masked and a.mask is b.mask and a.values.shape == b.values.shape:
            return a.like(self.contents(a.values, b.values))
        if is_table(a) and is_table(b):
            left, right = Labelled.of(record, a), Labelled.of(record, b)
            if (table := left.merged(right, self.contents)) is not None:
                return Labelled(record, table.coded) if table is left else table
        kind = "table" if is_table(a) else type(a).__name__.replace("array", "buffer")
        advice = "Keep its size and labels fixed, or use a list."
        return Unknown(
            self._memory.refusal(f"a {kind} that is changed on only some branches", advice)
        )

    def _of_dicts(self, a: Any, b: Any) -> Any:
        first, second = (
            side.entries if type(side) is RaggedDict else _as_dict(side) for side in (a, b)
        )
        found = {
            key: self.optional(first.get(key, NULL), second.get(key, NULL))
            for key in first | second
        }
        is_ordered = [key for key in found if key in second] == list(second) and all(
            type(side) is not RaggedDict or side.is_ordered for side in (a, b)
        )
        if not is_ordered or Maybe in map(type, found.values()) or not isinstance(a, dict):
            return RaggedDict(self._record, found, is_ordered)
        return containers.refill(containers.copied(a), containers.contents(found))

    def entries(self, a: list[Any], b: list[Any]) -> list[Any]:
        same = len(list(itertools.takewhile(bool, map(operator.is_, a, b))))
        pairs = itertools.zip_longest(a[same:], b[same:], fillvalue=NULL)
        return a[:same] + list(itertools.starmap(self.optional, pairs))


def _as_dict(mapping: Any) -> dict[Any, Any]:
    return dict(containers.base_of(type(mapping)).items(mapping))


def _form(array: Any) -> Any:
    """What a later write, index or reshaping means depends on this."""
    if isinstance(array, Unknown):
        return None
    flags = buffer_of(array).flags
    # A merged array has no gaps, so one with gaps is like no other.
    return types_of(array).members, (
        flags.c_contiguous,
        flags.f_contiguous,
    ) if flags.forc else object()


def _is_array(value: Any) -> bool:
    return isinstance(value, TracedArray) or (
        type(value) is np.ndarray and value.dtype.kind in "biuf"
    )
