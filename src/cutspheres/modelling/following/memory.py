"""What the function has written. Users' objects stay as they are: each write goes to a copy.

A copy is a *shadow*, and whatever uses the object gets its shadow instead. An array's shadow stands
for all views of the same memory, and turns into a traced array when a traced value is written.
"""

from __future__ import annotations

import copy
from types import CellType
from typing import Any

import numpy as np

from cutspheres.modelling.following.placeholders import NULL, Ragged, Unknown
from cutspheres.modelling.tracing.recording import Recording
from cutspheres.modelling.tracing.symbolic import TracedArray, quantities

Slot = tuple[int, str]
"""A namespace, an object or a cell, by its `id`, and a name in it."""


class Memory:
    def __init__(self, record: Recording) -> None:
        self._record = record
        self.shadows: dict[int, Any] = {}
        self.slots: dict[Slot, Any] = {}
        self.fresh: set[int] = set()
        """Objects that no other path can see, and that are therefore written in place."""
        self.has_forked = False
        self.aliases: dict[int, list[Any]] = {}
        """For an array, those that are the same array on some paths."""
        self.originals: dict[int, Any] = {}
        # The key of each shadow, with the shadow itself so that its id stays taken.
        self._keys: dict[int, tuple[int, Any]] = {}

    def read(self, owner: Any, name: str) -> Any:
        """A slot's value, or NULL if it was never written."""
        return self.slots.get((id(owner), name), NULL)

    def write(self, owner: Any, name: str, value: Any) -> None:
        self.originals[id(owner)] = owner
        self.slots[id(owner), name] = value

    def stored(self, slot: Slot) -> Any:
        """What the object itself holds there."""
        owner, name = self.originals[slot[0]], slot[1]
        if isinstance(owner, dict):
            return owner.get(name, NULL)
        try:
            return owner.cell_contents if isinstance(owner, CellType) else getattr(owner, name)
        except (AttributeError, ValueError):
            return NULL

    def key_of(self, value: Any) -> int:
        own = id(_root(value)) if isinstance(value, np.ndarray | TracedArray) else id(value)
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
        if id(value) in self.fresh and not isinstance(value, np.ndarray):
            return value
        is_array, key = isinstance(value, np.ndarray | TracedArray), self.key_of(value)
        if isinstance(value, TracedArray) and not self.has_forked and key not in self.shadows:
            return value
        whole = self.shadows.get(key, self.whole(value) if is_array else value)
        if isinstance(whole, Unknown):
            return whole
        if not is_array:
            return whole if id(whole) in self.fresh else self.replace(value, _copied(whole))
        if not _buffer(value).flags.writeable:
            raise ValueError("assignment destination is read-only")
        if isinstance(whole, np.ndarray) and (must_trace or whole.dtype.kind == "O"):
            numbers = np.empty_like(whole, np.intp, subok=False)
            try:
                numbers[...] = quantities(self._record, whole)
            except (TypeError, ValueError):
                if whole.dtype.kind != "O":
                    raise
                return value  # of other things than numbers, and has no views by offset
            whole = self.replace(value, TracedArray(self._record, numbers))
        elif id(whole) not in self.fresh:
            whole = self.replace(value, _copied(whole))
        for other in self.aliases.get(key, ()):
            self.replace(other, self._lost())
        return self._part(value, whole)

    def replace(self, value: Any, shadow: Any) -> Any:
        key = self.key_of(value)
        self.originals.setdefault(key, self.whole(value))
        self.shadows[key] = self.adopt(key, shadow)
        self.fresh.add(id(shadow))
        return shadow

    def adopt(self, key: int, shadow: Any) -> Any:
        """Whoever holds a part of this shadow means the object, as it will be by then."""
        holder = _root(shadow) if isinstance(shadow, np.ndarray | TracedArray) else shadow
        self._keys[id(holder)] = key, holder
        return shadow

    def whole(self, value: Any) -> Any:
        """The array that owns the memory of this one."""
        if isinstance(value, TracedArray):
            return TracedArray(self._record, _root(value))
        return _root(value) if isinstance(value, np.ndarray) else value

    def _lost(self) -> Unknown:
        refusal = self._record.refusal
        lost = self._record.refuse(
            "an array that is changed through another name on only some branches",
            "Copy the array before you change it.",
        )
        self._record.refusal = refusal
        return Unknown(lost)

    def _part(self, array: Any, shadow: Any) -> Any:
        own, root, target = _buffer(array), _root(array), _buffer(shadow)
        if root is target:
            return array
        if own is root:
            return shadow
        size, new_size = root.itemsize, target.itemsize
        steps = [
            [s // a.itemsize for s, n in zip(a.strides, a.shape, strict=True) if n > 1]
            for a in (root, target)
        ]
        if own.dtype != root.dtype or steps[0] != steps[1]:
            raise self._record.refuse(
                "a write to an array with an unusual layout", "Copy it first."
            )
        offset = own.__array_interface__["data"][0] - root.__array_interface__["data"][0]
        strides = [stride // size * new_size for stride in own.strides]
        part: Any = np.ndarray(
            own.shape, target.dtype, target.ravel("K"), offset // size * new_size, strides
        )
        return TracedArray(self._record, part) if isinstance(shadow, TracedArray) else part


def _buffer(array: Any) -> Any:
    return array.numbers if isinstance(array, TracedArray) else array


def _root(array: Any) -> Any:
    array = _buffer(array)
    while isinstance(array.base, np.ndarray):
        array = array.base
    return array


def _copied(value: Any) -> Any:
    if isinstance(value, TracedArray):
        return TracedArray(value.record, value.numbers.copy("K"))
    if isinstance(value, np.ndarray):
        return value.copy("K")
    return value.copy() if isinstance(value, Ragged) or hasattr(value, "iloc") else copy.copy(value)
