"""The arguments of code that is not followed. It gets copies, and what it changes becomes a write.

So it sees each object as the present path has left it, and can change none for the other paths or
for the user. Arrays are lent as views that cannot be written, and as copies if the call objects.
"""

from __future__ import annotations

import enum
import io
import operator
from collections.abc import Iterator
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from cutspheres.modelling.following.attributes import Flat, Namespace
from cutspheres.modelling.following.context import Context
from cutspheres.modelling.following.data_frames.coded import is_table
from cutspheres.modelling.following.data_frames.labelled import Labelled
from cutspheres.modelling.following.frames import Generator
from cutspheres.modelling.following.origins import (
    is_for_output,
    is_installed_module,
    is_users_class,
)
from cutspheres.modelling.following.state import containers
from cutspheres.modelling.following.state.containers import CONTAINERS, DICT_VIEWS, contents, refill
from cutspheres.modelling.following.state.memory import as_traced, like
from cutspheres.modelling.following.state.placeholders import (
    INERT,
    NULL,
    Either,
    Ragged,
    RaggedDict,
    Unknown,
)
from cutspheres.modelling.tracing.picking import Masked
from cutspheres.modelling.tracing.symbolic import Traced, TracedArray, buffer_of, from_objects

TRACED = Traced, Masked, Labelled, Ragged, RaggedDict, Either, Unknown, Generator
# How far down a library's own objects are copied.
_LIBRARY_DEPTH = 3


class _Lent(NamedTuple):
    original: Any
    copy: Any
    entries: Any
    """As they were when it was lent, if it has any."""
    state: dict[str, Any] | None


class Loan:
    def __init__(self, machine: Context, copies_arrays: bool = False) -> None:
        self._machine, self._memory, self.copies_arrays = machine, machine.memory, copies_arrays
        self.is_traced = False
        self.has_arrays = False
        self._copies: dict[int, Any] = {}
        self._originals: dict[int, tuple[Any, Any]] = {}
        self._lent: list[_Lent] = []
        self._depth = 0
        self._may_be_kept = False

    @property
    def can_change(self) -> bool:
        """Whether the call has been given something that it can change."""
        return bool(self._lent)

    def lend(self, value: Any) -> Any:
        if type(value) in INERT:
            return value
        if id(value) not in self._copies:
            self._note(value, self._copy_of(value))
        return self._copies[id(value)]

    def lend_target(self, array: Any, is_traced: bool) -> Any:
        """An array that the call is known to write to."""
        if isinstance(viewed := self._memory.view(array), np.ndarray) and is_traced:
            viewed = as_traced(self._machine.record, viewed)
        return self._note(array, self._array_copy(array, viewed))

    def _note(self, original: Any, copy: Any) -> Any:
        self._copies[id(original)], self._originals[id(copy)] = copy, (original, copy)
        return copy

    def _all(self, values: Any) -> Any:
        return values if INERT.issuperset(map(type, values)) else list(map(self.lend, values))

    def _copy_of(self, value: Any) -> Any:
        kind = type(value)
        if kind in DICT_VIEWS and isinstance(own := self.lend(containers.dict_of(value)), dict):
            return getattr(containers.base_of(type(own)), DICT_VIEWS[kind])(own)
        if kind is Flat:
            return self.lend(value[:])
        if kind is Namespace:
            return self._container(value, value.copy(), dict)
        viewed = self._memory.view(value)
        if isinstance(viewed, np.ndarray | TracedArray):
            return self._array(value, viewed)
        if isinstance(viewed, TRACED):
            self.is_traced = True
            return self._placeholder(viewed)
        if isinstance(viewed, CONTAINERS):
            return self._container(value, viewed, kind)
        if isinstance(value, tuple):
            self._check_hooks(value)
            return _tuple_like(value, self._all(contents(value)))
        if kind is slice:
            self._all((value.start, value.stop, value.step))
        if kind is slice or is_table(viewed) or isinstance(value, type | ModuleType | FunctionType):
            return viewed
        return self._instance(self._memory.original(value))

    def _placeholder(self, value: Any) -> Any:
        if type(value) is Either:
            return Either(value.record, self._all(value.cases))
        if type(value) is Ragged:
            return Ragged(value.record, self._all(value.entries)).frozen()
        if type(value) is RaggedDict:
            entries = dict(zip(value.entries, self._all(value.entries.values()), strict=True))
            return RaggedDict(value.record, entries, value.is_ordered).frozen()
        return value

    def _array(self, array: Any, viewed: Any) -> Any:
        if type(viewed) is np.ndarray and viewed.dtype.kind == "O":
            if (found := from_objects(self._machine.record, viewed)) is viewed:
                copy = self._note(array, np.empty_like(viewed))
                entries = list(self._all(list(viewed.flat)))
                for place, entry in zip(np.ndindex(copy.shape), entries, strict=True):
                    copy[place] = entry
                self._lent.append(_Lent(array, copy, entries, None))
                return copy
            viewed = found
        if self._depth and isinstance(viewed, Traced) and isinstance(array, np.ndarray):
            raise self._machine.record.refuse(
                "a library's object whose entries depend on x", "Use a NumPy array."
            )
        self.is_traced |= isinstance(viewed, Traced)
        if not isinstance(viewed, np.ndarray | TracedArray):
            return viewed
        self.has_arrays = True
        if self.copies_arrays:
            return self._array_copy(array, viewed)
        view = buffer_of(viewed).view()
        view.flags.writeable = False
        return like(viewed, view)

    def _array_copy(self, array: Any, viewed: Any) -> Any:
        copy = buffer_of(viewed).copy("K")
        found = like(viewed, copy)
        self._lent.append(_Lent(array, found, copy.tobytes(), None))
        return found

    def _container(self, original: Any, viewed: Any, kind: type) -> Any:
        self._check_hooks(original)
        copy = self._note(original, containers.copied(viewed, kind))
        own = contents(copy)
        if (entries := self._all(own)) is not own and any(map(operator.is_not, entries, own)):
            refill(copy, entries)
        state = self._state(original, copy) if kind.__dictoffset__ else None
        self._lent.append(_Lent(original, copy, contents(copy), state))
        return copy

    def _state(self, original: Any, copy: Any) -> dict[str, Any]:
        state = self._machine.attributes.state(original)
        state = dict(zip(state, self._all(state.values()), strict=True))
        containers.set_state(copy, state.items())
        return state

    def _instance(self, value: Any) -> Any:
        kind, machine = type(value), self._machine
        is_users = _is_own(kind)
        if not is_users and (is_for_output(kind) or kind.__module__.startswith("cutspheres.")):
            return value
        self._check_hooks(value)
        if self._depth < _LIBRARY_DEPTH and (copy := _blank(kind)) is not NULL:
            if is_users or kind is SimpleNamespace or machine.attributes.state(value):
                step = not is_users and kind is not SimpleNamespace
                self._depth += step
                self._lent.append(
                    _Lent(value, copy, None, self._state(value, self._note(value, copy)))
                )
                self._depth -= step
                return copy
        elif any(key == id(value) for key, _ in self._memory.slots):
            raise machine.record.refuse(f"a library's code on a {kind.__name__} that has changed")
        elif isinstance(value, Iterator) and not isinstance(value, io.IOBase):
            machine.iteration.claim(value)
        return value

    def _check_hooks(self, value: Any) -> None:
        if _is_own(kind := type(value)):
            self._machine.libraries.check_hooks(kind)

    def settle(self, result: Any) -> Any:
        """Make the call's changes on the present path. Returns its result, without the copies."""
        for original, copy, entries, state in self._lent:
            if state is not None:
                self._settle_state(original, state, containers.state_of(copy))
            if type(entries) is bytes:
                if buffer_of(copy).tobytes() != entries:
                    self._machine.objects.set_item(original, ..., copy)
            elif entries is not None:
                self._settle_entries(original, copy, entries)
        result = self.returned(result)
        if self._may_be_kept:
            self._hand_over(result)
        return result

    def _settle_entries(self, original: Any, copy: Any, before: list[Any]) -> None:
        is_array = isinstance(copy, np.ndarray)
        now = list(copy.flat) if is_array else contents(copy)
        same = operator.eq if isinstance(copy, CONTAINERS[-2:]) else operator.is_
        if len(now) == len(before) and all(map(same, now, before)):
            return
        now = list(map(self.returned, now))
        if type(original) is Namespace:
            original.clear()
            original.update(zip(now[::2], now[1::2], strict=True))
            return
        if not is_array:
            refill(self._memory.writable(original), now)
            return
        for place, entry in zip(np.ndindex(copy.shape), now, strict=True):
            self._machine.objects.set_item(original, place, entry)

    def _settle_state(self, original: Any, before: dict[str, Any], now: dict[str, Any]) -> None:
        changed = [name for name in now if now[name] is not before.get(name, NULL)]
        # A library's object that only gains private attributes has filled a cache.
        is_cache = all(name.startswith("_") and name not in before for name in changed)
        for name in () if is_cache and not _is_own(type(original)) else changed:
            self._memory.write(original, name, self.returned(now[name]))
        for name in before.keys() - now.keys():
            self._memory.erase(original, name)

    def returned(self, value: Any) -> Any:
        """With the originals in the place of their copies."""
        if type(value) in INERT:
            return value
        if id(value) in self._originals:
            return self._originals[id(value)][0]
        if isinstance(value, np.ndarray | np.generic | Traced | type | ModuleType) or is_table(
            value
        ):
            return value
        if isinstance(value, tuple):
            return _tuple_like(value, list(map(self.returned, contents(value))))
        if type(value) is Either:
            return Either(value.record, list(map(self.returned, value.cases)))
        self._originals[id(value)] = value, value
        if isinstance(value, CONTAINERS):
            own = contents(value)
            if any(map(operator.is_not, entries := list(map(self.returned, own)), own)):
                refill(value, entries)
        elif not (_is_own(type(value)) or type(value) is SimpleNamespace):
            self._may_be_kept = True
            return value
        state = containers.state_of(value)
        found = {name: self.returned(part) for name, part in state.items()}
        containers.set_state(value, (p for p in found.items() if p[1] is not state[p[0]]))
        return value

    def _hand_over(self, result: Any) -> None:
        """The result may hold copies out of our sight. Each then stands for its original."""
        memory, sources = self._memory, []
        for original, copy in self._originals.values():
            if isinstance(original, np.ndarray | TracedArray):
                sources.append(original)
            elif copy is not original and not isinstance(original, (tuple, *TRACED)):
                memory.stand_in(copy, original)
                sources.append(original)
        is_new = id(result) in self._originals and self._originals[id(result)][1] is result
        if isinstance(result, Iterator) and is_new and id(result) not in self._copies:
            self._machine.iteration.note_sources(result, sources)


def _is_own(kind: type) -> bool:
    return is_users_class(kind) and not is_installed_module(kind.__module__)


def _tuple_like(value: tuple[Any, ...], parts: list[Any]) -> Any:
    is_same = all(map(operator.is_, parts, tuple.__iter__(value)))
    return value if is_same else tuple.__new__(type(value), parts)


def _blank(kind: type) -> Any:
    """A new instance without attributes, or NULL if those are not all of its state."""
    if kind is SimpleNamespace:
        return SimpleNamespace()
    if hasattr(kind, "__del__") or issubclass(kind, enum.Enum):
        return NULL
    try:
        return object.__new__(kind)
    except TypeError:
        return NULL
