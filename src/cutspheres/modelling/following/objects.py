"""Python's operations on any object, as followed code sees it: operators, tests and items."""

from __future__ import annotations

import contextlib
import functools
import operator
from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from cutspheres.modelling.following import paraphrases
from cutspheres.modelling.following.attributes import MUTABLE, Flat, Namespace
from cutspheres.modelling.following.context import Context
from cutspheres.modelling.following.data_frames.coded import is_table
from cutspheres.modelling.following.data_frames.labelled import Indexer, Labelled
from cutspheres.modelling.following.origins import is_users_class, package_of, special
from cutspheres.modelling.following.state.containers import (
    CONTAINERS,
    DICT_VIEWS,
    dict_of,
    is_foreign,
)
from cutspheres.modelling.following.state.merging import SCALARS
from cutspheres.modelling.following.state.placeholders import (
    INERT,
    NULL,
    Either,
    Maybe,
    Ragged,
    RaggedDict,
    Unknown,
    listed,
)
from cutspheres.modelling.tracing import logic
from cutspheres.modelling.tracing.picking import Masked, assigned, paired, taken
from cutspheres.modelling.tracing.symbolic import (
    ARRAYS,
    Traced,
    TracedArray,
    TracedScalar,
    buffer_of,
)
from cutspheres.modelling.tracing.types import dtypes
from cutspheres.modelling.tracing.types.operands import types_of

_MIRRORED = {"lt": "gt", "le": "ge", "gt": "lt", "ge": "le", "eq": "eq", "ne": "ne"}
_NUMERIC = {float, int, np.float64, np.int64, np.ndarray, TracedArray, TracedScalar}
# The items of these are read directly. Any other object is lent to its class.
_INDEXED = *MUTABLE, tuple, str, range, Traced, Masked, type, Flat, Namespace


@functools.cache
def _parts_of(operation: Any) -> tuple[str, bool]:
    """The name of an operator's plain form, and whether it works in place."""
    name = operation.__name__.strip("_")
    return name.removeprefix("i"), name.startswith("i")


class Objects:
    def __init__(self, machine: Context) -> None:
        self._machine, self._record, self._memory = machine, machine.record, machine.memory

    def _call(self, function: Any, *args: Any) -> Any:
        return self._machine.calls.call(function, list(args), {})

    def unary(self, operation: Any, value: Any) -> Any:
        if own := special(value, f"__{operation.__name__}__"):
            return self._call(own, value)
        if type(value) is Either:
            return self._machine.distributed(self.unary, operation, value)
        if type(value) is TracedScalar:
            return operation(value)
        return self._machine.calls.native(operation, [value], {})

    def binary(self, operation: Any, left: Any, right: Any) -> Any:
        name, is_update = _parts_of(operation)
        if isinstance(left, SCALARS) and isinstance(right, SCALARS):
            return self._machine.failures.computed(name, operation, left, right)
        if type(left) in _NUMERIC and type(right) in _NUMERIC and not is_update:
            return self._machine.libraries.operate(operation, left, right)
        if type(left) is Either or type(right) is Either:
            return self._machine.distributed(self.binary, operation, left, right)
        if is_users_class(type(left)) or is_users_class(type(right)):
            mirrored = f"__{_MIRRORED.get(name) or 'r' + name}__"
            tries = [(f"__{name}__", left, right), (mirrored, right, left)]
            # A subclass with its own way goes first.
            is_own = name in _MIRRORED or special(right, mirrored) is not special(left, mirrored)
            if type(right) is not type(left) and isinstance(right, type(left)) and is_own:
                tries.reverse()
            for method, a, b in (*[(f"__i{name}__", left, right)] * is_update, *tries):
                if (own := special(a, method)) and (
                    found := self._call(own, a, b)
                ) is not NotImplemented:
                    return found
            if name == "ne" and special(left, "__eq__"):
                is_equal = self.condition(self.binary(operator.eq, left, right))
                return self._machine.as_bool(logic.opposite(self._record, is_equal))
        if is_update and type(left) is Unknown:
            self._memory.rewrite(left, left)
        if is_update and (isinstance(left, (*MUTABLE, Masked)) or is_table(left)):
            return self._update(getattr(operator, f"__{name}__"), operation, left, right)
        if name in _MIRRORED and isinstance(left, tuple | list) and type(left) is type(right):
            return self._in_order(name, left, right)
        if name == "mod" and type(left) is str:
            return self._call(str.__mod__, left, right)
        return self._machine.calls.native(operation, [left, right], {})

    def _update(self, operation: Any, in_place: Any, left: Any, right: Any) -> Any:
        machine = self._machine
        if isinstance(left, ARRAYS):
            found = self.binary(operation, left, right)
            if isinstance(found, Traced) and found.types.may_be(
                lambda kind: _is_narrowing(kind, left)
            ):
                self._record.failures.somewhere(TypeError)
            self.set_item(left, ..., found)
        elif is_table(left):
            machine.tables.update(left, self.binary(operation, left, right))
        elif type(left) is Masked:
            found, types = self.binary(operation, left, right), self._memory.view(left).values.types
            is_kept = type(found) is not Masked or types.only is None or not found.needs_entries
            self._memory.rewrite(left, found if is_kept else found.astype(types.only))
        elif in_place is operator.iadd and isinstance(left, list | Ragged | deque):
            machine.methods.call(left, "extend", [right], {})
        else:
            return machine.calls.native(in_place, [left, right], {}, is_dropped=True)
        return left

    def _in_order(self, name: str, left: Any, right: Any) -> Any:
        """Sequences compare by their first entries that differ."""
        operation, machine = getattr(operator, name), self._machine
        if not machine.calls.prepared([left, right])[1]:
            return machine.calls.native(operation, [left, right], {})
        left, right = self._memory.view(left), self._memory.view(right)
        result = operation(len(left), len(right))
        for a, b in reversed(list(zip(left, right, strict=False))):
            is_equal = self.condition(self.binary(operator.eq, a, b))
            if is_equal != self._record.true:
                result = machine.choice(is_equal, result, self.binary(operation, a, b))
        return result

    def condition(self, value: Any) -> int:
        """The quantity for its truth."""
        if type(value) in INERT:
            return self._decided(value)
        if type(value) is Either:
            value = self._machine.among(value.cases, lambda case: self._call(bool, case))
        elif own := special(value, "__bool__") or special(value, "__len__"):
            value = self._call(own, value)
        elif type(value) in DICT_VIEWS or type(self._memory.view(value)) in (Ragged, RaggedDict):
            value = self._call(len, value)
        elif isinstance(viewed := self._memory.view(value), (Traced, Unknown, *MUTABLE)):
            value = viewed
        elif hasattr(type(value), "__bool__") or hasattr(type(value), "__len__"):
            value = self._machine.calls.native(operator.truth, [value], {})
        if isinstance(value, Traced):
            value = value.truth()
        return int(value.numbers) if isinstance(value, Traced) else self._decided(value)

    def _decided(self, value: object) -> int:
        return int(self._record.true if value else self._record.false)

    def is_same(self, left: Any, right: Any) -> int:
        record, lineage = self._record, self._memory.lineage
        if left is right:
            return self._decided(True)
        for own, other in ((left, right), (right, left)):
            if type(own) is Unknown:
                own.fail()
            if type(own) is TracedScalar and type(other) in (bool, np.bool_):
                # Each class of Booleans has only two objects.
                is_alike = own.types.condition(record, functools.partial(operator.is_, type(other)))
                if is_alike is not None:
                    return int(logic.both(record, is_alike, self.condition(own == other)))
        for own, other in ((left, right), (right, left)):
            if type(own) is Either or (id(own) in lineage.merged and _are_alike(own, other)):
                cases = own.cases if type(own) is Either else lineage.cases(own)
                if cases is None:
                    raise record.refuse("`is` on a value that many branches set", "Use a flag.")
                found = [logic.both(record, c, self.is_same(case, other)) for c, case in cases]
                return logic.any_of(record, found)
        if isinstance(left, SCALARS) and isinstance(right, SCALARS):
            are_told_apart = [type(v) is float and v != v for v in (left, right)]
            if not any(are_told_apart) and any(isinstance(v, Traced) for v in (left, right)):
                raise record.refuse("`is` on numbers that depend on x", "Use `==`.")
        return self._decided(self._memory.original(left) is self._memory.original(right))

    def contains(self, value: Any, container: Any) -> int:
        record, machine, viewed = self._record, self._machine, self._memory.view(container)
        if type(value) is Either or type(container) is Either:
            test = machine.distributed(
                lambda *a: machine.as_bool(self.contains(*a)), value, container
            )
            return self.condition(test)
        if own := special(container, "__contains__"):
            return self.condition(self._call(own, container, value))
        if is_foreign(container):
            return self.condition(machine.calls.native(operator.contains, [container, value], {}))
        if is_table(viewed):
            return self.contains(value, list(viewed.keys()))
        if isinstance(viewed, ARRAYS):
            return self.condition(self._call(np.any, self.binary(operator.eq, container, value)))
        if DICT_VIEWS.get(type(container)) == "keys":
            return self.contains(value, dict_of(container))
        is_traced = machine.calls.prepared(value)[1]
        if not is_traced and type(viewed) is RaggedDict:
            found = viewed.entries.get(value, Maybe(record.false, NULL))
            return int(found.condition if type(found) is Maybe else record.true)
        if not is_traced and isinstance(viewed, dict | set | frozenset | str | range | Namespace):
            # That of a `Namespace` may depend on x, which `in` would not let through.
            return self.condition(operator.methodcaller("__contains__", value)(viewed))
        if isinstance(viewed, Iterator) or special(container, "__iter__"):
            return self.condition(self._call(paraphrases.is_among, value, container))
        is_listed = isinstance(viewed, list | tuple | deque | Ragged) or type(viewed) in DICT_VIEWS
        if not (is_traced or is_listed):
            return self.condition(machine.calls.native(operator.contains, [container, value], {}))
        if type(viewed) in (list, tuple) and INERT.issuperset(map(type, (value, *viewed))):
            return self._decided(value in viewed)
        conditions = []
        for entry in machine.iteration.entries(container, in_any_order=True):
            is_there, entry = entry if type(entry) is Maybe else (record.true, entry)
            is_equal = True if entry is value else self.binary(operator.eq, entry, value)
            conditions.append(logic.both(record, is_there, self.condition(is_equal)))
            if conditions[-1] == record.true:
                break
        return logic.any_of(record, conditions)

    def _by_position(self, key: Any, action: Any) -> Any:
        """Act on each value of the first traced number in a key. NULL if it has none."""
        parts = key if type(key) is tuple else (key,)
        for place, part in enumerate(parts):
            ends = [part.start, part.stop, part.step] if type(part) is slice else [part]
            for position, end in enumerate(ends):
                if isinstance(end, Traced) and not end.ndim:

                    def act(
                        k: int, place: int = place, position: int = position, ends: Any = ends
                    ) -> Any:
                        fixed = [*ends[:position], k, *ends[position + 1 :]]
                        new = slice(*fixed) if len(fixed) > 1 else k
                        return action(
                            (*parts[:place], new, *parts[place + 1 :]) if parts is key else new
                        )

                    return self._by_key(end, act)
        return NULL

    def _by_key(self, number: Any, action: Any) -> Any:
        """To NumPy a Boolean is a mask, and no position."""
        machine = self._machine
        if not number.types.may_be(_is_truth):
            return machine.by_value(number, action)
        is_mask = machine.attributes.by_class(number, _is_truth)
        cases = [Maybe(self.condition(is_mask), bool), Maybe(self._record.true, int)]
        return machine.among(
            cases, lambda kind: machine.by_value(number, lambda k: action(kind(k)))
        )

    def item(self, container: Any, key: Any) -> Any:
        machine = self._machine
        if type(container) is Either or type(key) is Either:
            return machine.distributed(self.item, container, key)
        if own := special(container, "__getitem__"):
            return self._call(own, container, key)
        container = machine.tables.current(container)
        key = machine.tables.key_for(container, key)
        if type(container) is Indexer:
            found = machine.calls.native(container.read, [container.table, key], {})
            return machine.tables.note_part(found, container.table)
        owner, container = container, self._memory.view(container)
        if (found := _in_open_order(container, key)) is not None:
            return found
        if type(container) is Unknown or type(key := _or_unknown(key)) is Unknown:
            return container if type(container) is Unknown else key
        if is_foreign(owner):
            return machine.calls.native(operator.getitem, [owner, key], {})
        if isinstance(container, dict | RaggedDict):
            return self._looked_up(owner, key)
        key, is_traced = machine.calls.prepared(key)
        if not is_traced or type(container) is Masked:
            return self._fixed_item(owner, container, key)
        if container is np.r_ or container is np.c_:
            parts = [
                np.r_[part] if type(part) is slice else part
                for part in (key if type(key) is tuple else (key,))
            ]
            kinds = dtypes.any_among(map(types_of, parts)).members
            if kinds & dtypes.PLAIN and any(dtypes.widened(kind) is not kind for kind in kinds):
                raise self._record.refuse("numpy.r_ or c_ on narrow integers", "Use np.hstack.")
            arrays = [self._call(np.atleast_1d, part) for part in parts]
            if container is np.c_:
                arrays = [own[:, None] if own.ndim == 1 else own for own in arrays]
            return self._call(np.concatenate, arrays, 0 if container is np.r_ else -1)
        if is_table(container):
            return Labelled.of(self._record, container)[key]
        return self._picked(container, key)

    def _fixed_item(self, owner: Any, container: Any, key: Any) -> Any:
        if type(container) is Ragged:
            container = listed(self._record, self._machine.iteration.decided(container.entries))
        if type(container) is Ragged and type(key) is int and key in (0, -1):
            return self._end(container.entries[:: 1 if key else -1])
        if is_table(container):
            return self._machine.tables.note_part(container[key], owner, key)
        if not isinstance(container, _INDEXED):
            return self._machine.calls.native(operator.getitem, [owner, key], {})
        indexed: Any = container
        found = indexed[key]
        if type(container) is Masked and type(key) is tuple:
            self._memory.sharing.link(found, owner)
        return found

    def _looked_up(self, mapping: Any, key: Any) -> Any:
        machine, viewed = self._machine, self._memory.view(mapping)
        entries = viewed.entries if type(viewed) is RaggedDict else viewed
        missing = functools.partial(self._missing, mapping, key)
        if not machine.calls.prepared(key)[1]:
            return machine.attributes.present(dict.get(entries, key, NULL), missing)
        cases = [
            Maybe(self.condition(self.binary(operator.eq, key, own)), own)
            for own in dict.keys(entries)
        ]
        return machine.among(
            [*cases, Maybe(self._record.true, NULL)],
            lambda own: missing() if own is NULL else self._looked_up(mapping, own),
        )

    def _missing(self, mapping: Any, key: Any) -> Any:
        if own := special(mapping, "__missing__"):
            return self._call(own, mapping, key)
        if isinstance(mapping, defaultdict) and mapping.default_factory is not None:
            self.set_item(mapping, key, value := self._call(mapping.default_factory))
            return value
        if isinstance(mapping, Counter):
            return 0
        raise KeyError(key)

    def _end(self, entries: list[Any]) -> Any:
        """The last entry that is there."""
        found, machine = None, self._machine
        if all(type(entry) is Maybe for entry in entries) and machine.failures.is_caught(
            IndexError
        ):
            is_there = logic.any_of(self._record, [entry.condition for entry in entries])
            is_empty = machine.as_bool(logic.opposite(self._record, is_there))
            machine.raise_if(is_empty, IndexError("list index out of range"))
        for entry in entries:
            found = self._machine.choice(*entry, found) if type(entry) is Maybe else entry
        return found

    def _picked(self, container: Any, key: Any) -> Any:
        """For a key that depends on x."""
        first, *rest = key if type(key) is tuple else (key,)
        first = first.values if isinstance(first, Labelled) else first
        first = first[()] if type(first) is TracedArray and not first.ndim else first
        is_position = isinstance(first, Traced) and (
            first.ndim or not first.types.may_be(_is_truth)
        )
        if is_position and first.types.may_be(_is_truth) and not first.is_truth:
            raise self._record.refuse("an index that may or may not be a mask", "Give it a type.")
        if is_position and not self._machine.calls.prepared(rest)[1]:
            if first.types.may_be(dtypes.is_float):
                self._record.failures.somewhere(
                    IndexError if isinstance(container, ARRAYS) else TypeError
                )
            if isinstance(container, ARRAYS) and not all(map(_is_basic, rest)):
                return self._paired(container, first, rest)
            is_list = isinstance(container, list | tuple) and all(
                type(e) in (int, float) for e in container
            )
            if isinstance(container, ARRAYS) or is_list:
                rows = (
                    np.asarray(container)
                    if is_list
                    else container[(*[slice(None)] * (first.ndim if first.is_truth else 1), *rest)]
                    if rest
                    else container
                )
                if first.is_truth and first.ndim:
                    return Masked.of(rows, first)
                if isinstance(rows, Traced) or rows.dtype.kind in "biuf":
                    return self._taken(rows, first, container if is_list else (), ... in rest)
        if (found := self._by_position(key, lambda fixed: self.item(container, fixed))) is NULL:
            raise self._record.refuse("an index that depends on x, on an axis other than the first")
        return found

    def _paired(self, array: Any, first: Any, rest: list[Any]) -> Any:
        if first.is_truth or not (isinstance(array, Traced) or array.dtype.kind in "biuf"):
            raise self._record.refuse(
                "a mask that depends on x beside an array of positions", "Index in two steps."
            )
        self._check_position(first, len(array))
        return paired(array, first, rest)

    def _check_position(self, position: Any, count: int) -> None:
        machine = self._machine
        is_outside = np.any((position >= count) | (position < -count))
        if machine.failures.is_caught(IndexError):
            machine.raise_if(is_outside, IndexError("index out of range"))
        else:
            self._record.failures.where(self.condition(is_outside), IndexError)

    def _taken(self, rows: Any, position: Any, entries: Any, is_array: bool) -> Any:
        self._check_position(position, len(rows))
        found = taken(rows, position)
        if entries and type(found) is TracedScalar:
            return TracedScalar(self._record, found.numbers, _types_at(entries, position))
        if (is_array or isinstance(found, ARRAYS)) and not position.ndim:
            # The real row is a view.
            numbers = np.empty_like(buffer_of(rows)[0, ...], np.intp)
            numbers[...] = found.numbers
            found = TracedArray(self._record, numbers, found.types)
            self._memory.identities.link(found, rows)
        return found

    def set_item(self, container: Any, key: Any, value: Any) -> None:
        machine, memory, key = self._machine, self._memory, _or_unknown(key)
        holds_numbers = isinstance(container, (*ARRAYS, Indexer)) or is_table(container)
        if Either in (type(container), type(key)) or (holds_numbers and type(value) is Either):
            machine.distributed(self.set_item, container, key, value)
        elif own := special(container, "__setitem__"):
            self._call(own, container, key, value)
        elif holds_numbers:
            self._set_numbers(container, machine.tables.key_for(container, key), value)
        elif type(container) is memoryview or package_of(type(container)) == "pandas":
            raise self._record.refuse(
                f"a write through a {type(container).__name__}",
                "Write to the array or table itself.",
            )
        elif type(container) in (Flat, Namespace):
            container[key] = value
        elif not isinstance(container, (*CONTAINERS, Ragged, RaggedDict, Unknown)):
            machine.calls.native(operator.setitem, [container, key, value], {}, is_dropped=True)
        elif type(container) is Unknown or type(memory.view(container)) is Unknown:
            memory.rewrite(container, memory.view(container))
        elif type(key) is Unknown:
            memory.rewrite(container, key)
        elif isinstance(container, dict | RaggedDict):
            machine.methods.call(container, "__setitem__", [key, value], {})
        elif self._by_position(key, lambda k: self.set_item(container, k, value)) is NULL:
            value = machine.iteration.unpacked(value, None, None) if type(key) is slice else value
            machine.methods.call(container, "__setitem__", [key, value], {})

    def delete_item(self, container: Any, key: Any) -> None:
        machine = self._machine
        if type(container) is Either or type(key) is Either:
            machine.distributed(self.delete_item, container, key)
        elif own := special(container, "__delitem__"):
            self._call(own, container, key)
        elif isinstance(container, MUTABLE) or is_table(container):
            machine.methods.call(container, "__delitem__", [key], {}, True)
        else:
            machine.calls.native(operator.delitem, [container, key], {}, is_dropped=True)

    def _set_numbers(self, container: Any, key: Any, value: Any) -> None:
        calls, memory, given = self._machine.calls, self._memory, value
        (key, has_traced_key), (value, is_traced) = calls.prepared(key), calls.prepared(value)
        owner, indexer = (
            (container.table, container.name) if type(container) is Indexer else (container, None)
        )
        if Unknown in map(type, parts := (key, value, memory.view(owner))):
            memory.rewrite(owner, next(part for part in parts if type(part) is Unknown))
        elif is_table(owner):
            self._machine.tables.set_item(owner, indexer, key, calls.lifted(value))
        elif has_traced_key:
            mask = key.values if isinstance(key, Labelled) else key
            if isinstance(mask, TracedArray) and mask.is_truth:
                self._set_numbers(owner, ..., assigned(memory.view(owner), mask, value))
            elif (
                self._by_position(key, lambda fixed: self._set_numbers(owner, fixed, value)) is NULL
            ):
                raise self._record.refuse("an assignment at several positions that depend on x")
        elif _holds_objects(parts[2], value, key):
            memory.writable(owner)[key] = given
        else:
            if is_traced:
                value = calls.lifted(value)
                value = value.values if isinstance(value, Labelled) else value
            is_of_objects = isinstance(owner, np.ndarray) and owner.dtype.kind == "O"
            memory.writable(owner, is_traced or is_of_objects)[key] = value


def _is_truth(kind: type) -> bool:
    return kind in (bool, np.bool_)


def _is_narrowing(kind: type, array: Any) -> bool:
    return types_of(array).may_be(lambda own: not np.can_cast(kind, own, "same_kind"))


def _in_open_order(container: Any, key: Any) -> Any:
    """The order of ties makes no difference to the very values that were sorted."""
    if (
        type(container) is Unknown
        and container.sorts
        and _is_basic(key)
        and _or_unknown(key) is key
    ):
        numbers, ranks = container.sorts
        with contextlib.suppress(TypeError):
            return Unknown(container.refusal, sorts=(numbers, ranks[key]))
    is_order = type(key) is Unknown and key.sorts and type(container) is TracedArray
    if is_order and np.array_equal(container.numbers, key.sorts[0]):
        return np.sort(container)[key.sorts[1]]
    return None


def _is_basic(part: Any) -> bool:
    """Whether NumPy takes this part of a key on its own, and does not pair it with others."""
    is_whole = isinstance(part, int | np.integer) and type(part) is not bool
    return is_whole or part is None or part is ... or type(part) is slice


def _or_unknown(key: Any) -> Any:
    """The key, or a part of it that could not be traced."""
    parts = (key.start, key.stop, key.step) if type(key) is slice else key
    parts = map(_or_unknown, parts) if type(parts) in (tuple, list) else ()
    return next((part for part in parts if type(part) is Unknown), key)


def _types_at(entries: Any, position: Traced) -> dtypes.Types:
    """Those of the entry of a list of Python's numbers."""
    are_floats = np.array([type(entry) is float for entry in entries])
    if are_floats.all() or not are_floats.any():
        return types_of(entries[0])
    return dtypes.chosen(
        lambda: int(position.lift(taken(are_floats, position)).numbers),
        dtypes.PLAIN_FLOAT,
        dtypes.PLAIN_INTEGER,
    )


def _holds_objects(array: Any, value: Any, key: Any) -> bool:
    """Whether this assignment leaves other things than numbers in the array."""
    if not isinstance(array, np.ndarray) or array.dtype.kind != "O":
        return False
    is_entry = not isinstance(array[key], np.ndarray)
    return (is_entry and not isinstance(value, SCALARS)) or not all(
        entry is None or isinstance(entry, SCALARS) for entry in array.flat
    )


def _are_alike(merged: Any, other: Any) -> bool:
    """Whether the other is of a kind that such a value is merged from."""
    kinds = SCALARS, ARRAYS, tuple
    return any(isinstance(merged, kind) and isinstance(other, kind) for kind in kinds) or (
        is_table(merged) and is_table(other)
    )
