"""Python's operations on any object, as followed code sees it: attributes, items and operators."""

from __future__ import annotations

import functools
import itertools
import operator
from collections import deque
from collections.abc import Iterator
from types import FunctionType, ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from cutspheres.modelling.following.frames import Generator
from cutspheres.modelling.following.merging import SCALARS
from cutspheres.modelling.following.origins import is_users_class
from cutspheres.modelling.following.placeholders import NULL, Either, Maybe, Ragged, Unknown
from cutspheres.modelling.following.versions.labelled import Indexer, Labelled, is_table
from cutspheres.modelling.tracing import logic
from cutspheres.modelling.tracing.picking import Masked, assigned, taken
from cutspheres.modelling.tracing.symbolic import PlainScalar, Traced, TracedArray, TracedScalar

if TYPE_CHECKING:
    from cutspheres.modelling.following.machine import Machine

MUTABLE = list, dict, set, deque, np.ndarray, TracedArray, Ragged
_ARRAYS = np.ndarray | TracedArray
_MIRRORED = {"lt": "gt", "le": "ge", "gt": "lt", "ge": "le", "eq": "eq", "ne": "ne"}
_DIVISIONS = {"truediv", "floordiv", "mod"}


class Method:
    """A method of something that changes. It finds the object as it is when it is called."""

    def __init__(self, machine: Machine, owner: Any, name: str) -> None:
        self._machine, self.__self__, self.__name__ = machine, owner, name

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        return self._machine.calls.method(self.__self__, self.__name__, list(args), keywords)


class Objects:
    def __init__(self, machine: Machine) -> None:
        self._machine, self._record, self._memory = machine, machine.record, machine.memory

    def _special(self, value: Any, name: str) -> Any:
        """A special method that the user has written, or None."""
        found = getattr(type(value), name, None) if is_users_class(type(value)) else None
        return found if type(found) is FunctionType else None

    def _call(self, function: Any, *args: Any) -> Any:
        return self._machine.calls.call(function, list(args), {})

    def attribute(self, owner: Any, name: str) -> Any:
        kind, memory = type(owner), self._memory
        if (
            memory.slots
            and (found := memory.read(vars(owner) if kind is ModuleType else owner, name))
            is not NULL
        ):
            return found
        if kind is ModuleType:
            return getattr(owner, name)
        if kind is Either:
            return self._machine.distributed(self.attribute, owner, name)
        if is_users_class(kind) and not isinstance(owner, MUTABLE):
            return self._own_attribute(owner, name)
        viewed = memory.view(owner)
        if type(viewed) is Unknown:
            return viewed
        if type(viewed) is Masked:
            return viewed.attribute(name)
        if isinstance(viewed, Traced) and name == "dtype":
            return np.dtype(bool if viewed.is_truth else float)
        if is_table(viewed) and name in Indexer.NAMES:
            return Indexer(owner, name)
        if isinstance(viewed, Ragged) and hasattr(list, name):
            return Method(self._machine, owner, name)
        if isinstance(viewed, TracedArray) and not hasattr(viewed, name):
            viewed = np.asarray(viewed)
        found = getattr(viewed, name)
        if (
            callable(found)
            and not isinstance(found, type)
            and (isinstance(viewed, MUTABLE) or is_table(viewed))
        ):
            return Method(self._machine, owner, name)
        return found

    def _own_attribute(self, owner: Any, name: str) -> Any:
        declared, memory = getattr(type(owner), name, None), self._memory
        if type(declared) is property:
            return self._call(declared.fget, owner)
        if name not in getattr(owner, "__dict__", ()):
            if type(declared) is functools.cached_property:
                memory.write(owner, name, value := self._call(declared.func, owner))
                return value
            for parent in type(owner).__mro__ if memory.slots else ():
                if (value := memory.read(parent, name)) is not NULL:
                    return value
            if declared is None and (fallback := self._special(owner, "__getattr__")):
                return self._call(fallback, owner, name)
        return getattr(owner, name)

    def set_attribute(self, owner: Any, name: str, value: Any) -> None:
        declared, memory = getattr(type(owner), name, None), self._memory
        if type(owner) is Either:
            self._machine.distributed(self.set_attribute, owner, name, value)
        elif type(declared) is property and is_users_class(type(owner)):
            self._call(declared.fset, owner, value)
        elif id(owner) in memory.fresh:
            setattr(owner, name, value)
        elif is_table(owner) and name in getattr(memory.view(owner), "columns", ()):
            self.set_item(owner, name, value)
        elif isinstance(owner, _ARRAYS) and name == "shape":
            raise self._record.refuse("an assignment to the shape of an array", "Use reshape.")
        elif isinstance(owner, ModuleType | type | FunctionType) or is_users_class(type(owner)):
            memory.write(vars(owner) if isinstance(owner, ModuleType) else owner, name, value)
        elif type(owner).__module__ in ("types", "argparse"):
            memory.write(owner, name, value)
        elif type(owner) is not Unknown:
            setattr(memory.writable(owner), name, value)

    def unary(self, operation: Any, value: Any) -> Any:
        if special := self._special(value, f"__{operation.__name__}__"):
            return self._call(special, value)
        return self._machine.calls.native(operation, [value], {})

    def binary(self, operation: Any, left: Any, right: Any) -> Any:
        name = operation.__name__.strip("_")
        is_update = name.startswith("i")
        if isinstance(left, SCALARS) and isinstance(right, SCALARS):
            if (
                type(right) is PlainScalar
                and name[is_update:] in _DIVISIONS
                and self._machine.may_catch
            ):
                self._machine.raise_if(
                    operator.eq(right, 0) & (type(left) in (float, int, PlainScalar)),
                    ZeroDivisionError(),
                )
            return operation(left, right)
        if type(left) is Either or type(right) is Either:
            return self._machine.distributed(self.binary, operation, left, right)
        if is_users_class(type(left)) or is_users_class(type(right)):
            plain = name[is_update:]
            other = f"__{_MIRRORED.get(name) or 'r' + plain}__"
            for method, a, b in (
                (f"__{name}__", left, right),
                (f"__{plain}__", left, right),
                (other, right, left),
            ):
                if (special := self._special(a, method)) and (
                    found := self._call(special, a, b)
                ) is not NotImplemented:
                    return found
        if is_update and (isinstance(left, MUTABLE) or is_table(left)):
            return self._update(getattr(operator, f"__{name[1:]}__"), operation, left, right)
        if name in _MIRRORED and isinstance(left, tuple | list) and type(left) is type(right):
            return self._in_order(name, self._memory.view(left), self._memory.view(right))
        return self._machine.calls.native(operation, [left, right], {})

    def _update(self, operation: Any, in_place: Any, left: Any, right: Any) -> Any:
        if isinstance(left, _ARRAYS):
            self.set_item(left, ..., self.binary(operation, left, right))
        elif is_table(left):
            self._memory.replace(left, self.binary(operation, left, right))
        elif in_place is operator.iadd and isinstance(left, list | Ragged):
            self._machine.calls.method(left, "extend", [right], {})
        else:
            in_place(self._memory.writable(left), self._memory.view(right))
        return left

    def _in_order(self, name: str, left: Any, right: Any) -> Any:
        """Sequences compare by their first entries that differ."""
        operation, machine = getattr(operator, name), self._machine
        if not machine.calls.prepared([left, right])[1]:
            return operation(left, right)
        result = operation(len(left), len(right))
        for a, b in reversed(list(zip(left, right, strict=False))):
            is_equal = self.condition(self.binary(operator.eq, a, b))
            if is_equal != self._record.true:
                result = machine.choice(is_equal, result, self.binary(operation, a, b))
        return result

    def condition(self, value: Any) -> int:
        """The quantity for its truth."""
        if type(value := self._memory.view(value)) is Either:
            value = self._machine.among(value.cases, lambda case: self._call(bool, case))
        elif type(value) is Ragged:
            value = self._call(len, value)
        elif special := self._special(value, "__bool__") or self._special(value, "__len__"):
            value = self._call(special, value)
        if isinstance(value, Traced):
            value = value.truth()
        if isinstance(value, Traced):
            return int(value.numbers)
        return self._decided(value)

    def _decided(self, value: object) -> int:
        return int(self._record.true if value else self._record.false)

    def is_same(self, left: Any, right: Any) -> int:
        record = self._record
        left, right = (
            (right, left) if type(right) in (Either, Unknown, PlainScalar) else (left, right)
        )
        if type(left) is Unknown:
            left.fail()
        if type(left) is Either:
            cases = (logic.both(record, c, self.is_same(value, right)) for c, value in left.cases)
            return logic.any_of(record, list(cases))
        if type(left) is PlainScalar and type(right) is bool and left.is_truth:
            return self.condition(operator.eq(left, right))
        return self._decided(left is right)

    def contains(self, value: Any, container: Any) -> int:
        record, container = self._record, self._memory.view(container)
        if type(value) is Either or type(container) is Either:
            test = self._machine.distributed(
                lambda *a: TracedScalar(record, self.contains(*a)), value, container
            )
            return self.condition(test)
        if special := self._special(container, "__contains__"):
            return self.condition(self._call(special, container, value))
        if isinstance(container, _ARRAYS):
            return self.condition(np.any(container == value))
        is_listed = isinstance(container, list | tuple | Ragged)
        if not self._machine.calls.prepared([value, container if is_listed else None])[1]:
            return self._decided(value in container)
        found = []
        for entry in self.entries(container):
            condition, entry = entry if type(entry) is Maybe else (record.true, entry)
            found.append(
                logic.both(
                    record, condition, self.condition(self.binary(operator.eq, value, entry))
                )
            )
        return logic.any_of(record, found)

    def iterator(self, value: Any) -> Any:
        """Its items may be a `Maybe`."""
        value = self._memory.view(value)
        if type(value) is Either:
            return iter(self._flattened(value))
        if type(value) is Ragged:
            return iter(value.entries)
        if type(value) is Masked:
            return map(Maybe, value.mask.numbers.tolist(), value.values)
        if special := self._special(value, "__iter__"):
            return self._call(special, value)
        return iter(value)

    def entries(self, value: Any) -> Iterator[Any]:
        iterator: Iterator[Any] = self.iterator(value)
        return iterator.entries if type(iterator) is Generator else iterator

    def _flattened(self, value: Either) -> list[Any]:
        rows = [
            Maybe(condition, list(self.entries(case)))
            for condition, case in value.cases
            if case is not None
        ]
        found = rows[-1].value
        for condition, entries in reversed(rows[:-1]):
            found = self._machine.merger(condition).entries(entries, found)
        return list(found)

    def unpacked(self, value: Any, before: int | None, after: int | None) -> list[Any]:
        """All its items; or so many; or so many, a list of the rest, and so many more."""
        if type(value := self._memory.view(value)) is Unknown and before is not None:
            return [value] * (before if after is None else before + after + 1)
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

    def _by_position(self, key: Any, action: Any) -> Any:
        """Act on each value of the first traced number in a key. NULL if it has none."""
        parts = key if type(key) is tuple else (key,)
        for place, part in enumerate(parts):
            ends = [part.start, part.stop, part.step] if type(part) is slice else [part]
            for position, end in enumerate(ends):
                if isinstance(end, TracedScalar):

                    def act(
                        k: int, place: int = place, position: int = position, ends: Any = ends
                    ) -> Any:
                        fixed = [*ends[:position], k, *ends[position + 1 :]]
                        new = slice(*fixed) if len(fixed) > 1 else k
                        return action(
                            (*parts[:place], new, *parts[place + 1 :]) if parts is key else new
                        )

                    return self._machine.by_value(end, act)
        return NULL

    def item(self, container: Any, key: Any) -> Any:
        machine = self._machine
        if type(container) is Either or type(key) is Either:
            return machine.distributed(self.item, container, key)
        if special := self._special(container, "__getitem__"):
            return self._call(special, container, key)
        if type(container) is Indexer:
            return machine.calls.native(container.read, [container.table, key], {})
        container, (key, is_traced) = self._memory.view(container), machine.calls.prepared(key)
        if type(container) is Unknown or type(key) is Unknown:
            return container if type(container) is Unknown else key
        if not is_traced or type(container) is Masked:
            if type(container) is Ragged and type(key) is int and key in (0, -1):
                return self._end(container.entries[:: 1 if key else -1])
            return container[key]
        if container is np.r_ or container is np.c_:
            parts = [
                np.r_[part] if type(part) is slice else part
                for part in (key if type(key) is tuple else (key,))
            ]
            return self._call(np.hstack if container is np.r_ else np.column_stack, parts)
        if is_table(container):
            return Labelled.of(self._record, container)[key]
        return self._picked(container, key)

    def _end(self, entries: list[Any]) -> Any:
        """The last entry that is there."""
        found = None
        for entry in entries:
            found = self._machine.choice(*entry, found) if type(entry) is Maybe else entry
        return found

    def _picked(self, container: Any, key: Any) -> Any:
        """For a key that depends on x."""
        if isinstance(container, dict):
            cases = [
                Maybe(self.condition(self.binary(operator.eq, key, own)), own) for own in container
            ]
            return self._machine.among(
                [*cases, Maybe(self._record.true, NULL)], container.__getitem__
            )
        first, *rest = key if type(key) is tuple else (key,)
        first = first.values if isinstance(first, Labelled) else first
        if isinstance(first, Traced) and not self._machine.calls.prepared(rest)[1]:
            is_list = isinstance(container, list | tuple) and all(
                type(e) in (int, float) for e in container
            )
            if isinstance(container, _ARRAYS) or is_list:
                rows = (
                    np.asarray(container)
                    if is_list
                    else container[(slice(None), *rest)]
                    if rest
                    else container
                )
                if first.is_truth and first.ndim:
                    return Masked.of(rows, first)
                if isinstance(rows, Traced) or rows.dtype.kind in "biuf":
                    return taken(rows, first)
        if (found := self._by_position(key, lambda fixed: self.item(container, fixed))) is NULL:
            raise self._record.refuse("an index that depends on x, on an axis other than the first")
        return found

    def set_item(self, container: Any, key: Any, value: Any) -> None:
        machine, memory = self._machine, self._memory
        holds_numbers = isinstance(container, _ARRAYS | Indexer) or is_table(container)
        if Either in (type(container), type(key)) or (holds_numbers and type(value) is Either):
            machine.distributed(self.set_item, container, key, value)
        elif special := self._special(container, "__setitem__"):
            self._call(special, container, key, value)
        elif holds_numbers:
            self._set_numbers(container, key, value)
        elif type(container) is not Unknown:
            is_sequence = isinstance(container, list | deque)
            if (
                not is_sequence
                or self._by_position(key, lambda k: self.set_item(container, k, value)) is NULL
            ) and type(target := memory.writable(container)) is not Unknown:
                target[key] = memory.view(value) if type(key) is slice else value

    def _set_numbers(self, container: Any, key: Any, value: Any) -> None:
        calls, memory = self._machine.calls, self._memory
        (key, has_traced_key), (value, is_traced) = calls.prepared(key), calls.prepared(value)
        owner, indexer = (
            (container.table, container.name) if type(container) is Indexer else (container, None)
        )
        if (
            lost := next((v for v in (key, value, memory.view(owner)) if type(v) is Unknown), None)
        ) is not None:
            memory.replace(owner, lost)
        elif is_table(owner):
            table = Labelled.of(self._record, memory.view(owner))
            memory.replace(owner, table.updated(indexer, key, calls.lifted(value)))
        elif has_traced_key:
            mask = key.values if isinstance(key, Labelled) else key
            if isinstance(mask, TracedArray) and mask.is_truth:
                self._set_numbers(owner, ..., assigned(memory.view(owner), mask, value))
            elif (
                self._by_position(key, lambda fixed: self._set_numbers(owner, fixed, value)) is NULL
            ):
                raise self._record.refuse("an assignment at several positions that depend on x")
        else:
            if is_traced:
                value = calls.lifted(value)
                value = value.values if isinstance(value, Labelled) else value
            if isinstance(owner, np.ndarray) and owner.dtype.kind in "iu":
                value = (
                    np.trunc(value)
                    if isinstance(value, Traced)
                    else np.asarray(value).astype(owner.dtype)
                )
            memory.writable(owner, is_traced)[key] = value
