"""What the user's code can see if it is not followed: the objects, and not their shadows."""

from __future__ import annotations

import dis
import functools
from collections.abc import Iterable, Iterator
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from cutspheres.modelling.following.origins import (
    is_users_class,
    is_users_function,
    is_users_module,
)
from cutspheres.modelling.following.state.containers import CONTAINERS, contents, state_of
from cutspheres.modelling.following.state.memory import Memory, Slot
from cutspheres.modelling.following.state.placeholders import INERT

_MOST_OBJECTS = 20_000
_STORES = {dis.opmap[name] for name in ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR")}


class Reach:
    """All that is named by these functions, or held by what they name."""

    def __init__(self, memory: Memory, roots: Iterable[Any]) -> None:
        self._memory = memory
        self._keys: dict[int, Any] = {}
        self._slots: set[Slot] = set()
        self.may_write = False
        """Whether there is anything that they could change, beside their arguments."""
        self._met: list[Any] = []
        pending = list(roots)
        while pending and len(self._keys) < _MOST_OBJECTS:
            self._met.append(value := pending.pop())
            if type(value) not in INERT and (key := memory.key_of(value)) not in self._keys:
                self._keys[key] = value
                pending += self._parts(value)

    @property
    def is_written(self) -> bool:
        memory = self._memory
        return not self._keys.keys().isdisjoint(memory.shadows) or any(
            self.holds(slot) for slot in memory.slots
        )

    def holds(self, slot: Slot) -> bool:
        return slot[0] in self._keys or slot in self._slots

    def state(self) -> tuple[list[Any], list[Any]]:
        """Objects and counts, of which one differs if any of it has been written in between."""
        memory = self._memory
        slots = [v for slot, v in memory.slots.items() if self.holds(slot)]
        held = [*self._met, *map(memory.shadows.get, self._keys), *slots]
        return held, list(map(memory.writes.get, self._keys))

    def _parts(self, value: Any) -> Iterable[Any]:
        kind = type(value)
        if kind is FunctionType:
            return self._named(value) if is_users_function(value) else ()
        if kind is CellType:
            return [self._memory.stored(value, "")]
        if kind in (MethodType, staticmethod, classmethod):
            return [value.__func__, getattr(value, "__self__", None)]
        if kind is functools.partial:
            return [value.func, value.args, value.keywords]
        if kind is property:
            return [value.fget, value.fset]
        if isinstance(value, type):
            return [*vars(value).values(), *value.__bases__] if is_users_class(value) else ()
        self.may_write |= isinstance(value, CONTAINERS) or hasattr(kind, "__array_interface__")
        found = contents(value) if isinstance(value, (*CONTAINERS, tuple)) else []
        if is_users_class(kind) or kind.__module__ in ("types", "argparse"):
            found += [kind, *state_of(value).values()]
        return found

    def _named(self, function: FunctionType) -> Iterator[Any]:
        codes = list(_codes(function.__code__))
        names = {name for code in codes for name in code.co_names}
        self.may_write |= any(not _STORES.isdisjoint(code.co_code[::2]) for code in codes)
        if not names.isdisjoint(("eval", "exec", "query", "globals")):
            # Any name may stand in a string.
            names |= {name for name in function.__globals__ if not name.startswith("__")}
        spaces = [function.__globals__]
        for space in spaces:
            self._slots.update((id(space), name) for name in names)
            for value in (space[name] for name in names if name in space):
                if type(value) is not ModuleType:
                    yield value
                elif len(spaces) < 20 and not any(vars(value) is other for other in spaces):
                    spaces += [vars(value)] * is_users_module(value.__name__)
        yield from (*(function.__closure__ or ()), function.__defaults__)


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if type(constant) is CodeType:
            yield from _codes(constant)


def hooks_of(kind: type) -> list[Any]:
    """The methods that a library calls without being told to, and those that they name."""
    own = {
        name: value
        for parent in reversed(kind.__mro__)
        if is_users_class(parent)
        for name, value in vars(parent).items()
        if isinstance(value, FunctionType | property)
    }
    inherited = {
        name for parent in kind.__mro__ if not is_users_class(parent) for name in vars(parent)
    }
    pending = [name for name in own if name.startswith("__") or name in inherited]
    pending = [name for name in pending if name not in ("__init__", "__call__")]
    found = {}
    while pending:
        if (name := pending.pop()) in own and name not in found:
            found[name] = function = getattr(own[name], "fget", own[name])
            pending += function.__code__.co_names if type(function) is FunctionType else ()
    return list(found.values())
