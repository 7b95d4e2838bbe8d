"""The methods of containers and arrays, on the object as the present path has left it."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Iterator
from types import FunctionType
from typing import Any

import numpy as np

from cutspheres.modelling.following import paraphrases
from cutspheres.modelling.following.context import Context
from cutspheres.modelling.following.data_frames.coded import is_table
from cutspheres.modelling.following.state import containers
from cutspheres.modelling.following.state.placeholders import (
    Either,
    Maybe,
    Ragged,
    RaggedDict,
    Unknown,
    entries_of,
)
from cutspheres.modelling.tracing.symbolic import Traced, TracedArray

# These only store or hand out entries, so they need no loan. Any other method gets one.
_STORING = {
    *("append", "appendleft", "insert", "pop", "popleft", "popitem", "clear", "reverse"),
    *("rotate", "setdefault", "add", "discard", "__setitem__", "__delitem__"),
}
_GROWING = {"extend", "extendleft", "update"}
_READING = {"get", "__getitem__", "__len__"}
_SEARCHING = {"count": paraphrases.count_of, "index": paraphrases.index_of}
_LOOKING_UP = {"get": paraphrases.get, "setdefault": paraphrases.setdefault}


class Methods:
    def __init__(self, machine: Context) -> None:
        self._machine, self._record, self._memory = machine, machine.record, machine.memory

    def call(
        self,
        owner: Any,
        name: str,
        args: list[Any],
        keywords: dict[str, Any],
        is_dropped: bool = False,
    ) -> Any:
        """The library's own method, whatever a subclass makes of it."""
        if name == "append" and type(owner) is list and id(owner) in self._memory.fresh:
            return owner.append(*args, **keywords)
        if type(viewed := self._memory.view(owner)) is Unknown:
            return viewed
        if containers.is_foreign(owner):
            method = getattr(containers.base_of(type(owner)), name)
            return self._machine.calls.native(method, [owner, *args], keywords, is_dropped)
        if is_table(viewed):
            return self._machine.tables.method(owner, name, args, keywords)
        if isinstance(viewed, np.ndarray | TracedArray):
            return self._machine.libraries.array_method(owner, name, args, keywords, is_dropped)
        if name in _GROWING and len(args) == 1 and not keywords and isinstance(args[0], Iterator):
            return self._grow(owner, name, args[0])
        if isinstance(viewed, list | Ragged | deque):
            return self._of_sequence(owner, name, args, keywords, is_dropped)
        if isinstance(viewed, dict | RaggedDict):
            return self._of_dict(owner, name, args, keywords, is_dropped)
        return self._plainly(owner, name, args, keywords, is_dropped)

    def _grow(self, owner: Any, name: str, items: Iterator[Any]) -> None:
        """One at a time, since the code that makes an item may look at those before it."""
        iteration = self._machine.iteration
        if name == "extend":
            for entry in iteration.entries(items):
                self._extend(owner, [entry])
            return
        for item in iteration.certain(items):
            if isinstance(owner, dict | RaggedDict) and not isinstance(owner, Counter):
                self.call(owner, "__setitem__", iteration.unpacked(item, 2, None), {})
            elif isinstance(owner, set):
                self.call(owner, "add", [item], {})
            else:
                self.call(owner, name, [[item]], {}, True)

    def _plainly(
        self, owner: Any, name: str, args: list[Any], keywords: dict[str, Any], is_dropped: bool
    ) -> Any:
        machine, memory = self._machine, self._memory
        if isinstance(viewed := memory.view(owner), Ragged | RaggedDict):
            viewed.fail()
        method = getattr(containers.base_of(type(owner)), name)
        if name == "__init__" and id(owner) in memory.fresh:
            given, _ = machine.calls.prepared(args, depth=1)
            return method(owner, *given, **keywords)
        if type(method) is FunctionType or not (name in _STORING or name in _READING):
            return machine.calls.native(method, [owner, *args], keywords, is_dropped)
        if args and type(args[0]) is Either and name not in ("append", "appendleft"):
            return machine.distributed(
                lambda *own: self.call(owner, name, list(own), keywords, is_dropped), *args
            )
        return method(memory.writable(owner) if name in _STORING else viewed, *args, **keywords)

    def _of_sequence(
        self, owner: Any, name: str, args: list[Any], keywords: dict[str, Any], is_dropped: bool
    ) -> Any:
        calls, memory = self._machine.calls, self._memory
        viewed = memory.view(owner)
        if name == "sort":
            found = calls.call(sorted, [owner], keywords, True)
            entries_of(memory.writable(owner))[:] = memory.view(found)
        elif name == "extend":
            self._extend(owner, list(self._machine.iteration.entries(*args)))
        elif name in _SEARCHING and len(args) == 1 and calls.prepared([owner, args])[1]:
            return calls.call(_SEARCHING[name], [owner, *args], keywords)
        elif name == "copy" and type(viewed) in (list, Ragged):
            return memory.made(viewed.copy())
        elif name == "append" and type(viewed) is Ragged:
            memory.writable(owner).append(*args)
        else:
            return self._plainly(owner, name, args, keywords, is_dropped)
        return None

    def _extend(self, owner: Any, added: list[Any]) -> None:
        memory = self._memory
        if type(target := memory.writable(owner)) is Ragged:
            target.entries.extend(added)
        elif Maybe not in map(type, added):
            containers.base_of(type(target)).extend(target, added)
        elif isinstance(target, list):
            memory.replace(owner, Ragged(self._record, containers.contents(target) + added))
        else:
            Ragged(self._record, added).fail()

    def _of_dict(
        self, owner: Any, name: str, args: list[Any], keywords: dict[str, Any], is_dropped: bool
    ) -> Any:
        memory = self._memory
        is_ragged = type(viewed := memory.view(owner)) is RaggedDict
        if name in ("keys", "values", "items"):
            if isinstance(owner, dict):
                return getattr(containers.base_of(type(owner)), name)(owner)
            viewed.fail()
        if name in _LOOKING_UP and args and (is_ragged or isinstance(args[0], Traced)):
            return self._machine.calls.call(_LOOKING_UP[name], [owner, *args], keywords)
        if name == "__setitem__" and is_ragged:
            memory.writable(owner)[args[0]] = args[1]
            return None
        return self._plainly(owner, name, args, keywords, is_dropped)
