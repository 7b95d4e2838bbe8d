"""Loops over any object. They see what is written to it on the way, as Python's own do."""

from __future__ import annotations

import itertools
import operator
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from cutspheres.modelling.following import paraphrases
from cutspheres.modelling.following.attributes import Flat
from cutspheres.modelling.following.context import Context
from cutspheres.modelling.following.data_frames.coded import is_table
from cutspheres.modelling.following.data_frames.labelled import Labelled
from cutspheres.modelling.following.frames import Frame, Generator
from cutspheres.modelling.following.origins import is_users_class, special
from cutspheres.modelling.following.state.containers import DICT_VIEWS, base_of, dict_of, is_foreign
from cutspheres.modelling.following.state.loops import Endless
from cutspheres.modelling.following.state.paths import Path
from cutspheres.modelling.following.state.placeholders import (
    Either,
    Maybe,
    Ragged,
    RaggedDict,
    Unknown,
)
from cutspheres.modelling.tracing import refusals
from cutspheres.modelling.tracing.logic import opposite
from cutspheres.modelling.tracing.picking import Masked
from cutspheres.modelling.tracing.symbolic import ARRAYS, TracedArray, TracedScalar

_FIXED = {range, tuple, str, frozenset, bytes}
_MOST_GROWTH = 2000
_COPY_FIRST = "Loop over a copy, or over the positions."


class Iteration:
    def __init__(self, machine: Context) -> None:
        self._machine, self._record, self._memory = machine, machine.record, machine.memory
        self._uses: dict[int, tuple[Any, Path]] = {}
        self._sources: dict[int, dict[int, int]] = {}

    def claim(self, value: Any) -> None:
        """Before a change to an object that has one state for all paths, such as an iterator.

        That state is right only for the points that have taken part in every change so far.
        """
        path, key = self._machine.path, id(value)
        if key not in self._uses or self._uses[key][1] is not path:
            self.check_progress(value)
            self._uses[key] = value, path
        if key in self._sources and any(
            self._memory.writes.get(own, 0) != count for own, count in self._sources[key].items()
        ):
            raise self._record.refuse(
                "a library's loop over something that changes on the way", _COPY_FIRST
            )

    def check_progress(self, value: Any) -> None:
        """The same before a look at that state."""
        if id(value) in self._uses:
            last = self._uses[id(value)][1]
            while last.successor is not None and last is not self._machine.path:
                last = last.successor
            if self._machine.path.meet(last) is not last:
                kind = "generator" if type(value) is Frame else type(value).__name__
                raise self._record.refuse(
                    f"an object ({kind}) that has advanced on only some branches",
                    "Take its values before the condition on x.",
                )

    def restart(self, value: Any) -> None:
        """Its state no longer depends on earlier changes."""
        self._uses[id(value)] = value, self._machine.path

    def note_sources(self, iterator: Any, sources: Iterable[Any]) -> None:
        """A library's iterator would not see later writes to these."""
        self.restart(iterator)
        keys = map(self._memory.key_of, sources)
        self._sources[id(iterator)] = {key: self._memory.writes.get(key, 0) for key in keys}

    def iterator(self, value: Any, in_any_order: bool = False) -> Any:
        """Its items may be a `Maybe`."""
        kind, call = type(value), self._machine.calls.call
        if kind in _FIXED or kind is Generator or kind is Flat:
            return iter(value)
        if own := special(value, "__iter__"):
            found = call(own, [value], {})
            if special(found, "__next__"):
                return call(paraphrases.items_by_next, [found], {})
            return self.iterator(found)
        if is_foreign(value):
            return self.iterator(self._machine.calls.native(iter, [value], {}, is_dropped=True))
        if isinstance(value, list | TracedArray | np.ndarray | deque | Ragged):
            len(getattr(value, "entries", value))
            return self._by_position(value)
        if kind in DICT_VIEWS:
            return self._of_dict(dict_of(value), DICT_VIEWS[kind], in_any_order)
        if isinstance(value, dict | RaggedDict):
            return self._of_dict(value, "keys", in_any_order)
        if kind is Either:
            return iter(self._flattened(value))
        if type(viewed := self._memory.view(value)) is Masked:
            return self._of_selection(value, viewed)
        if isinstance(value, Iterator):
            return self._claiming(value)
        if is_table(viewed):
            return self.rows(value, iter(viewed)) if viewed.ndim == 1 else iter(viewed)
        if is_users_class(kind) and not hasattr(kind, "__iter__") and special(value, "__getitem__"):
            return call(paraphrases.items_by_position, [value], {})
        if type(viewed) is Unknown:
            viewed.fail()
        if isinstance(viewed, TracedScalar):
            raise TypeError("a number is not iterable")
        if isinstance(viewed, set | tuple):
            return iter(list(viewed))
        return self.iterator(self._machine.calls.native(iter, [value], {}, is_dropped=True))

    def entries(self, value: Any, in_any_order: bool = False) -> Iterator[Any]:
        iterator: Iterator[Any] = self.iterator(value, in_any_order)
        return iterator.entries if type(iterator) is Generator else iterator

    def certain(self, value: Any) -> Any:
        """An iterable for a library, which cannot take a `Maybe`."""
        if type(value) in _FIXED or type(value) is Generator:
            return value
        return map(
            self._certain, self.of_loop(value) if type(value) is Either else self.entries(value)
        )

    def _certain(self, item: Any) -> Any:
        return Ragged(self._record, [item]).fail() if type(item) is Maybe else item

    def backwards(self, sequence: Any) -> Iterator[Any]:
        view = self._memory.view
        positions = reversed(range(len(view(sequence))))
        there = itertools.takewhile(lambda position: position < len(view(sequence)), positions)
        return (view(sequence)[position] for position in there)

    def _of_selection(self, value: Any, viewed: Masked) -> Iterator[Maybe]:
        for condition, row in zip(viewed.mask.numbers.tolist(), viewed.values, strict=True):
            if self._memory.view(value) is not viewed:
                raise self._record.refuse(
                    "a loop over a selection that changes on the way", _COPY_FIRST
                )
            if row.ndim:
                self._memory.sharing.link(row := row.copy(), value)
            yield Maybe(condition, row)

    def _claiming(self, iterator: Iterator[Any]) -> Iterator[Any]:
        while True:
            self.claim(iterator)
            try:
                item = next(iterator)
            except StopIteration:
                return
            yield item

    def _by_position(self, sequence: Any) -> Iterator[Any]:
        memory, limit = self._memory, 0
        for position in itertools.count():
            seen: Any = memory.view(sequence) if memory.shadows else sequence
            if type(seen) is Ragged:
                seen, limit = seen.entries, limit or len(seen.entries) + _MOST_GROWTH
                if position > limit:
                    raise self._record.refuse("a loop that may not end", refusals.LOOP)
                if position < len(seen) and type(seen[position]) is Maybe:
                    yield from self.decided([seen[position]])
                    continue
            if position >= len(seen):
                return
            kind = type(seen)
            is_own = kind is not list and kind is not TracedArray and is_users_class(kind)
            yield base_of(kind).__getitem__(seen, position) if is_own else seen[position]

    def decided(self, entries: list[Any]) -> list[Any]:
        """Without the conditions that the present path decides."""
        machine, found = self._machine, []
        for entry in entries:
            if type(entry) is not Maybe or machine.path is machine.root:
                found.append(entry)
            elif not machine.may_hold(opposite(self._record, entry.condition)):
                found.append(entry.value)
            elif machine.may_hold(entry.condition):
                found.append(entry)
        return found

    def _of_dict(self, mapping: Any, part: str, in_any_order: bool) -> Iterator[Any]:
        def entries() -> Any:
            if type(seen := self._memory.view(mapping)) is Unknown:
                seen.fail()
            if type(seen) is not RaggedDict:
                return seen
            return seen.entries if seen.is_ordered or in_any_order else seen.fail()

        for key in (keys := list(base_of(type(first := entries())).keys(first))):
            value = dict.__getitem__(entries(), key)
            condition, value = value if type(value) is Maybe else (None, value)
            item = key if part == "keys" else value if part == "values" else (key, value)
            yield item if condition is None else Maybe(condition, item)
            if dict.__len__(entries()) != len(keys):
                self._record.failures.somewhere(RuntimeError)

    def rows(self, table: Any, items: Iterable[Any]) -> Iterator[Any]:
        """Whether pandas shows a change to a row that is still to come depends on its layout."""
        first = self._memory.view(table)
        for position, item in enumerate(items):
            if (seen := self._memory.view(table)) is not first and not self._has_same_row(
                first, seen, position
            ):
                raise self._record.refuse(
                    "a loop over a table whose later rows change on the way", _COPY_FIRST
                )
            yield item

    def _has_same_row(self, first: Any, second: Any, position: int) -> bool:
        if type(second) is Unknown:
            second.fail()
        old, new = (Labelled.of(self._record, side).coded for side in (first, second))
        old, new = old.iloc[position : position + 1], new.iloc[position : position + 1]
        new = new.reindex(columns=old.columns) if old.ndim == 2 else new
        pairs = zip(old.to_numpy(object).flat, new.to_numpy(object).flat, strict=False)
        is_same = (a is b or operator.eq(a, b) or (a != a and b != b) for a, b in pairs)
        return len(new) == 1 and all(is_same)

    def _flattened(self, value: Either) -> list[Any]:
        rows = [
            Maybe(condition, list(self.entries(case)))
            for condition, case in self._machine.possible(value)
            if self._is_iterable(condition, case)
        ]
        found = rows[-1].value
        for condition, entries in reversed(rows[:-1]):
            found = self._machine.merger(condition).entries(entries, found)
        return list(found)

    def _is_iterable(self, condition: int, case: Any) -> bool:
        if case is None:
            error = TypeError("'NoneType' object is not iterable")
            self._machine.raise_if(TracedScalar(self._record, condition), error)
        elif isinstance(case, Iterator):
            raise self._record.refuse(
                "a choice between iterators that depends on x", "Make lists of them."
            )
        return case is not None

    def of_loop(self, value: Any) -> Any:
        """A loop over a choice of objects reads their entries at its start."""
        found = self.iterator(value)
        if type(value) is not Either:
            return Endless(found) if type(value) in Endless.KINDS else found
        sources = [case.value for case in value.cases]
        for source in sources:
            self._memory.fresh.pop(id(source), None)
        self.note_sources(found, sources)
        return self._claiming(found)

    def unpacked(self, value: Any, before: int | None, after: int | None) -> list[Any]:
        """All its items; or so many; or so many, a list of the rest, and so many more."""
        if type(value) is tuple and len(value) == before and after is None:
            return list(value)
        viewed = self._memory.view(value)
        if type(viewed) in ARRAYS and viewed.shape[:1] == (before,) and after is None:
            return list(viewed)
        if type(viewed) is Unknown and before is not None:
            return [viewed] * (before if after is None else before + after + 1)
        limit = before + 1 if before is not None and after is None else None
        items = list(itertools.islice(self.entries(value), limit))
        if Maybe in map(type, items):
            Ragged(self._record, items).fail()
        if before is None:
            return items
        if len(items) < before + (after or 0) or len(items) == limit:
            raise ValueError(f"wrong number of values to unpack (expected {before})")
        if after is None:
            return items
        return [*items[:before], items[before : len(items) - after], *items[len(items) - after :]]
