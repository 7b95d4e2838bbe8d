"""What the function has written. Users' objects stay as they are: each write goes to a copy.

A copy is a *shadow*, and whatever uses the object gets its shadow instead. An array's shadow stands
for all views of the same memory, and turns into a traced array when a traced value is written.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from types import CellType
from typing import Any

import numpy as np

from cutspheres.modelling.following.state import containers
from cutspheres.modelling.following.state.aliases import Aliases
from cutspheres.modelling.following.state.lineage import Lineage
from cutspheres.modelling.following.state.placeholders import NULL, Maybe, Unknown
from cutspheres.modelling.tracing.recording import Recording, Untraceable
from cutspheres.modelling.tracing.symbolic import TracedArray, buffer_of, owner_of, quantities
from cutspheres.modelling.tracing.types import dtypes
from cutspheres.modelling.tracing.types.operands import types_of

Slot = tuple[int, str]
"""A namespace, an object or a cell, by its `id`, and a name in it."""


class Memory:
    def __init__(self, record: Recording, refusal: Callable[[str, str], Untraceable]) -> None:
        self._record, self.refusal = record, refusal
        self.shadows: dict[int, Any] = {}
        self.slots: dict[Slot, Any] = {}
        self.fresh: dict[int, Any] = {}
        """Objects that no other path can see, and that are therefore written in place."""
        self.has_forked = False
        self.has_special_slots = False
        """Whether a class has been written to, or a copy stands for an object."""
        self.writes: dict[int, int] = {}
        """How often each object that is not fresh has been written, on any path."""
        self.lineage = Lineage(record)
        self.identities, self.sharing = Aliases(self.key_of), Aliases(self.key_of)
        """What is the same object on some paths, and what shares entries that we keep apart."""
        self.originals: dict[int, Any] = {}
        # The key of each shadow, with the shadow itself so that its id stays taken.
        self._keys: dict[int, tuple[int, Any]] = {}

    def made(self, value: Any) -> Any:
        """The present path has just made this object."""
        self.fresh[id(value)] = value
        return value

    def read(self, owner: Any, name: str) -> Any:
        """A slot's value, which may be a `Maybe`, or NULL if it was never written."""
        return self.slots.get((id(owner), name), NULL)

    def write(self, owner: Any, name: str, value: Any) -> None:
        if id(owner) in self.fresh:
            containers.set_state(owner, [(name, value)])
        else:
            self.has_special_slots |= isinstance(owner, type)
            self.originals[id(owner)] = owner
            self.slots[id(owner), name] = value

    def erase(self, owner: Any, name: str) -> None:
        self.fresh.pop(id(owner), None)
        self.write(owner, name, Maybe(self._record.false, NULL))

    def stored(self, owner: Any, name: str) -> Any:
        """What the object itself holds there, or NULL."""
        if type(owner) is dict or isinstance(owner, type):
            return (owner if type(owner) is dict else vars(owner)).get(name, NULL)
        if type(owner) is not CellType:
            return containers.held(owner, name)
        try:
            return owner.cell_contents
        except ValueError:
            return NULL

    def current(self, owner: Any, name: str) -> Any:
        found = self.read(owner, name) if self.slots else NULL
        return self.stored(owner, name) if found is NULL else found

    def original(self, value: Any) -> Any:
        """The object that a copy stands for."""
        if id(value) not in self._keys or isinstance(value, np.ndarray):
            return value
        return self.originals[self._keys[id(value)][0]]

    def stand_in(self, copy: Any, original: Any) -> None:
        self.originals.setdefault(key := self.key_of(original), original)
        self.adopt(key, copy)
        self.has_special_slots = True
        self.fresh.pop(id(original), None)

    def note_view(self, array: Any, sources: list[Any]) -> None:
        """A library may make a view that does not name its base."""
        if owner_of(array).base is not None:
            for source in sources:
                if isinstance(source, np.ndarray):
                    self.sharing.link(array, source)

    def key_of(self, value: Any) -> int:
        own = id(owner_of(value)) if isinstance(value, np.ndarray | TracedArray) else id(value)
        return self._keys[own][0] if own in self._keys else own

    def view(self, value: Any, shadows: dict[int, Any] | None = None) -> Any:
        """The object as this path has left it."""
        shadows = self.shadows if shadows is None else shadows
        if not shadows or (shadow := shadows.get(self.key_of(value))) is None:
            return value
        if not isinstance(value, np.ndarray | TracedArray) or isinstance(shadow, Unknown):
            return shadow
        return self._part(value, shadow)

    def writable(self, value: Any, must_trace: bool = False) -> Any:
        """The same, ready to be changed in place. With `must_trace`, an array is a traced one."""
        is_array = isinstance(value, np.ndarray | TracedArray)
        if not is_array and id(value) in self.fresh:
            return value
        key = self.key_of(value)
        if isinstance(whole := self.shadows.get(key), Unknown):
            return whole
        self._note_write(key, True)
        if not is_array:
            whole = value if whole is None else whole
            return whole if id(whole) in self.fresh else self.replace(value, _copied(whole))
        if must_trace and np.ma.isMaskedArray(value):
            raise self._record.refuse("a masked array")
        if not owner_of(value).flags.writeable:
            raise ValueError("assignment destination is read-only")
        if whole is None and type(value) is TracedArray and not self.has_forked:
            return _unlocked(value)
        whole = self.whole(value) if whole is None else whole
        if isinstance(whole, np.ndarray) and must_trace:
            whole = self.replace(value, as_traced(self._record, whole))
        elif id(whole) not in self.fresh:
            whole = self.replace(value, _copied(whole))
        return _unlocked(self._part(value, whole))

    def open_target(self, array: Any) -> TracedArray | None:
        """A shorter way to `writable`, for a whole traced array that needs no copy."""
        own = buffer_of(array)
        if own.base is not None or (key := id(own)) in self._keys:
            return None
        if (found := self.shadows.get(key)) is None:
            is_open = own is not array and not self.has_forked and own.flags.writeable
            found = array if is_open else None
        elif id(found) not in self.fresh:
            return None
        if type(found) is not TracedArray:
            return None
        self._note_write(key, True)
        return found

    def rewrite(self, value: Any, shadow: Any, is_shared: bool = True) -> None:
        """A write that gives all of an object's new contents."""
        self._note_write(self.key_of(value), is_shared)
        self.replace(value, shadow)

    def _note_write(self, key: int, is_shared: bool) -> None:
        self.writes[key] = self.writes.get(key, 0) + 1
        if not (self.identities.uses or self.sharing.uses):
            return
        for other in self.identities.of(key, self._is_lost):
            self._lose(other, "another name on only some branches")
        for other in self.sharing.of(key, self._is_lost) if is_shared else ():
            self._lose(other, "another object that shares its entries")

    def _is_lost(self, key: int) -> bool:
        return isinstance(self.shadows.get(key), Unknown)

    def _lose(self, value: Any, cause: str) -> None:
        operation = f"an array or a table that is changed through {cause}"
        self.replace(value, Unknown(self.refusal(operation, "Copy it before you change it.")))

    def replace(self, value: Any, shadow: Any) -> Any:
        key = self.key_of(value)
        self.originals.setdefault(key, self.whole(value))
        self.shadows[key] = self.adopt(key, shadow)
        self.fresh.pop(id(value), None)
        return self.made(shadow)

    def adopt(self, key: int, shadow: Any) -> Any:
        """Whoever holds a part of this shadow means the object, as it will be by then."""
        holder = owner_of(shadow) if isinstance(shadow, np.ndarray | TracedArray) else shadow
        self._keys[id(holder)] = key, holder
        return shadow

    def whole(self, value: Any) -> Any:
        """The array that owns the memory of this one."""
        if isinstance(value, TracedArray):
            return TracedArray(self._record, owner_of(value), value.types)
        return owner_of(value) if isinstance(value, np.ndarray) else value

    def _part(self, array: Any, shadow: Any) -> Any:
        own, root, target = buffer_of(array), owner_of(array), buffer_of(shadow)
        if root is target:
            return array
        if own is root:
            return shadow
        size, new_size = root.itemsize, target.itemsize
        steps = [
            [s // a.itemsize for s, n in zip(a.strides, a.shape, strict=True) if n > 1]
            for a in (root, target)
        ]
        if own.dtype != root.dtype or target.dtype.kind == "O" or steps[0] != steps[1]:
            raise self._record.refuse(
                "a write to an array with an unusual layout", "Copy it first."
            )
        offset = own.__array_interface__["data"][0] - root.__array_interface__["data"][0]
        strides = [stride // size * new_size for stride in own.strides]
        part: Any = np.ndarray(
            own.shape, target.dtype, target.ravel("K"), offset // size * new_size, strides
        )
        return like(shadow, part)


def as_traced(record: Recording, array: Any) -> TracedArray:
    """A new traced array with the entries, the type and the layout of this plain one."""
    numbers = np.empty_like(array, np.intp, subok=False)
    numbers[...] = quantities(record, array)
    return TracedArray(
        record, numbers, dtypes.OBJECTS if array.dtype.hasobject else types_of(array)
    )


def like(array: Any, buffer: Any) -> Any:
    """An array of the same kind on another buffer."""
    if isinstance(array, TracedArray):
        return TracedArray(array.record, buffer, array.types)
    return buffer


def _unlocked(array: Any) -> Any:
    """A view that a library has made of a lent array is read-only, as the real one is not."""
    if buffer_of(array).flags.writeable:
        return array
    view = buffer_of(array).view()
    view.flags.writeable = True
    return like(array, view)


def _copied(value: Any) -> Any:
    if isinstance(value, np.ndarray | TracedArray):
        return value.copy("K")
    return (
        containers.copied(value) if isinstance(value, containers.CONTAINERS) else copy.copy(value)
    )
