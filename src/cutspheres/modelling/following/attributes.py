"""Attributes, by Python's own rules, of objects as the present path has left them."""

from __future__ import annotations

import contextlib
import functools
import threading
import weakref
from collections.abc import Callable, Iterator, MutableMapping
from types import FunctionType, MethodType, ModuleType, SimpleNamespace, WrapperDescriptorType
from typing import Any

import numpy as np

from cutspheres.modelling.following import paraphrases
from cutspheres.modelling.following.context import Context
from cutspheres.modelling.following.data_frames.coded import is_table
from cutspheres.modelling.following.data_frames.labelled import Indexer, Labelled
from cutspheres.modelling.following.data_frames.row_sets import Rows
from cutspheres.modelling.following.origins import is_users_class, special
from cutspheres.modelling.following.state.containers import CONTAINERS, declared, held, state_of
from cutspheres.modelling.following.state.placeholders import (
    NULL,
    Either,
    Maybe,
    Ragged,
    RaggedDict,
    Unknown,
)
from cutspheres.modelling.tracing import logic
from cutspheres.modelling.tracing.picking import Masked
from cutspheres.modelling.tracing.symbolic import ARRAYS, Traced, TracedArray, TracedScalar
from cutspheres.modelling.tracing.types.dtypes import OBJECTS, is_plain

MUTABLE = *CONTAINERS, *ARRAYS, Ragged, RaggedDict


class Method:
    """A method of something that changes. It finds the object as it is when it is called."""

    def __init__(self, machine: Context, owner: Any, name: str) -> None:
        self._machine, self.__self__, self.__name__ = machine, owner, name

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        return self._machine.methods.call(self.__self__, self.__name__, list(args), keywords)


class Flat:
    """What an array's `flat` gives."""

    def __init__(self, machine: Context, array: Any) -> None:
        self._machine, self._array = machine, array

    def _places(self, key: Any) -> Any:
        return np.unravel_index(np.arange(self._array.size)[key], self._array.shape)

    def __len__(self) -> int:
        return int(self._array.size)

    def __getitem__(self, key: Any) -> Any:
        return self._machine.objects.item(self._array, self._places(key))

    def __setitem__(self, key: Any, value: Any) -> None:
        self._machine.objects.set_item(self._array, self._places(key), value)

    def __iter__(self) -> Iterator[Any]:
        item = self._machine.objects.item
        return (item(self._array, place) for place in np.ndindex(self._array.shape))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.asarray(self[:], dtype)


class Namespace(MutableMapping[str, Any]):
    """What `vars` and `globals` give."""

    def __init__(self, machine: Context, owner: Any) -> None:
        self._machine, self._owner = machine, owner

    def __getitem__(self, name: str) -> Any:
        def missing() -> Any:
            raise KeyError(name)

        return self._machine.attributes.present(self._own(name), missing)

    def _own(self, name: str) -> Any:
        return self._machine.memory.current(self._owner, name)

    def __setitem__(self, name: str, value: Any) -> None:
        self._machine.memory.write(self._owner, name, value)

    def __delitem__(self, name: str) -> None:
        self[name]
        self._machine.memory.erase(self._owner, name)

    def __contains__(self, name: Any) -> Any:
        if type(own := self._own(name)) is Maybe:
            return self._machine.as_bool(own.condition)
        return own is not NULL

    def get(self, name: str, default: Any = None) -> Any:
        return self._machine.attributes.present(self._own(name), lambda: default)

    def setdefault(self, name: str, default: Any = None) -> Any:
        self[name] = value = self.get(name, default)
        return value

    def copy(self) -> dict[str, Any]:
        return self._machine.attributes.state(self._owner)

    def __iter__(self) -> Iterator[str]:
        return iter(self.copy())

    def __len__(self) -> int:
        return len(self.copy())


def exemplar(value: Any) -> Any:
    """What the function would have in its place when called on numbers."""
    if isinstance(value, TracedArray | Masked):
        return np.zeros(1)
    if isinstance(value, TracedScalar):
        return min(value.types.members, key=lambda kind: (is_plain(kind), str(kind)))(0)
    if type(value) is Unknown:
        value.fail()
    if type(value) in (Ragged, RaggedDict, Namespace):
        return [] if type(value) is Ragged else {}
    return value.coded if isinstance(value, Labelled) else value


class Attributes:
    def __init__(self, machine: Context) -> None:
        self._machine, self._record, self._memory = machine, machine.record, machine.memory
        self._ordinary: set[tuple[type, str]] = set()
        """The classes and names for which Python's own look-up runs no code."""

    def _call(self, function: Any, *args: Any) -> Any:
        return self._machine.calls.call(function, list(args), {})

    def present(self, value: Any, otherwise: Callable[[], Any]) -> Any:
        """The value where it is there, and elsewhere what the function gives or raises."""
        if type(value) is not Maybe:
            return otherwise() if value is NULL else value
        machine, record = self._machine, self._record
        if not machine.may_hold(logic.opposite(record, value.condition)):
            return value.value

        def missing() -> Any:
            try:
                return otherwise()
            except (AttributeError, NameError) as error:
                machine.note(error, is_meant=True)
                raise

        cases = [value, Maybe(record.true, NULL)]
        return machine.among(cases, lambda own: missing() if own is NULL else own)

    def state(self, owner: Any) -> dict[str, Any]:
        """All that an object or a module's namespace holds."""
        found = dict(owner) if type(owner) is dict else state_of(owner)
        for (key, name), value in self._memory.slots.items():
            if key == id(owner):
                found[name] = value
                if type(value) is Maybe and not self._machine.may_hold(value.condition):
                    del found[name]
                elif type(value) is Maybe:
                    found[name] = self.present(value, functools.partial(self._uneven, name))
        return found

    def _uneven(self, name: str) -> Any:
        raise self._record.refuse(
            f"an object that has the attribute {name!r} on only some branches",
            "Give it a value before the condition on x.",
        )

    def get(self, owner: Any, name: str) -> Any:
        kind, memory = type(owner), self._memory
        if (kind, name) in self._ordinary and not memory.has_special_slots:
            if not memory.slots or (found := memory.read(owner, name)) is NULL:
                return getattr(owner, name)
            if type(found) is not Maybe:
                return found
        if kind is ModuleType:
            if not memory.slots or (found := memory.read(vars(owner), name)) is NULL:
                return getattr(owner, name)
            return self.present(found, lambda: object.__getattribute__(object(), name))
        if kind is Either:
            return self._machine.distributed(self.get, owner, name)
        if kind in weakref.ProxyTypes:
            return self.get(owner.__init__.__self__, name)
        if kind is super:
            return self._inherited(owner, name)
        if isinstance(owner, type):
            return self._of_class(owner, name)
        if is_users_class(kind):
            owner = memory.original(owner)
            lookup, found = special(owner, "__getattribute__"), declared(kind, name)
            is_passive = type(found) is FunctionType or not hasattr(type(found), "__get__")
            if is_passive and not (lookup or hasattr(kind, "__getattr__")):
                self._ordinary.add((kind, name))
            if special(owner, "__getattr__") and (lookup or self._may_lack(owner, name)):
                lookup = lookup or object.__getattribute__
                return self._call(paraphrases.attribute_or_fallback, lookup, owner, name)
            return self._call(lookup, owner, name) if lookup else self.plainly(owner, name)
        if memory.slots and (found := memory.read(memory.original(owner), name)) is not NULL:
            return self.present(found, lambda: self._from_class(owner, name))
        return self._of_library(owner, name)

    def _may_lack(self, owner: Any, name: str) -> bool:
        own = self._memory.current(owner, name)
        is_held = own is not NULL and type(own) is not Maybe
        return not is_held and type(declared(type(owner), name)) is not FunctionType

    def plainly(self, owner: Any, name: str) -> Any:
        """As `object.__getattribute__`."""
        found = declared(type(owner), name)
        if isinstance(found, property) or special(found, "__set__"):
            return self._bound(found, owner, name)
        if name == "__dict__":
            return Namespace(self._machine, owner)
        own = self._memory.current(owner, name)
        return self.present(own, lambda: self._from_class(owner, name))

    def _in_classes(self, kinds: tuple[type, ...], name: str, action: Callable[[Any], Any]) -> Any:
        """Act on what the first of these classes holds under that name, or else on NULL."""
        remaining = iter(kinds)
        held_by = (self._memory.current(kind, name) for kind in remaining)
        if type(found := next((own for own in held_by if own is not NULL), NULL)) is not Maybe:
            return action(found)
        rest = tuple(remaining)
        return self._machine.among(
            [found, Maybe(self._record.true, NULL)],
            lambda own: self._in_classes(rest, name, action) if own is NULL else action(own),
        )

    def _from_class(self, owner: Any, name: str) -> Any:
        return self._in_classes(type(owner).__mro__, name, lambda f: self._bound(f, owner, name))

    def _bound(self, found: Any, owner: Any, name: str) -> Any:
        """What a class holds, as its instance sees it."""
        kind = type(found)
        if found is NULL or (kind.__name__ == "member_descriptor" and self._is_erased(owner, name)):
            raise AttributeError(f"{type(owner).__name__!r} object has no attribute {name!r}")
        if isinstance(found, property):
            return self._call(found.fget, owner)
        if kind is functools.cached_property:
            self._memory.write(owner, name, value := self._call(found.func, owner))
            return value
        if getter := special(found, "__get__"):
            return self._call(getter, found, owner, type(owner))
        if not hasattr(kind, "__get__"):
            return found
        if isinstance(owner, MUTABLE) and kind is not FunctionType and callable(found):
            is_static = kind is staticmethod or kind.__name__.startswith("classmethod")
            if not is_static:
                return Method(self._machine, owner, name)
        if kind is WrapperDescriptorType and found.__objclass__ is object:
            return functools.partial(found, owner)
        return found.__get__(owner, type(owner))

    def _is_erased(self, owner: Any, name: str) -> bool:
        return type(self._memory.read(owner, name)) is Maybe

    def _of_class(self, kind: type, name: str) -> Any:
        if not self._memory.slots or not is_users_class(kind):
            return getattr(kind, name)

        def seen(found: Any) -> Any:
            if found is NULL:
                return getattr(type(kind) if hasattr(kind, name) else kind, name)
            return found.__get__(None, kind) if hasattr(type(found), "__get__") else found

        if all(self._memory.read(parent, name) is NULL for parent in kind.__mro__):
            return getattr(kind, name)
        return self._in_classes(kind.__mro__, name, seen)

    def _inherited(self, parent: Any, name: str) -> Any:
        if isinstance(owner := parent.__self__, type):
            return getattr(parent, name)
        kinds = type(owner).__mro__
        rest = kinds[kinds.index(parent.__thisclass__) + 1 :]
        return self._in_classes(rest, name, lambda found: self._bound(found, owner, name))

    def _of_library(self, owner: Any, name: str) -> Any:
        machine, memory = self._machine, self._memory
        if type(viewed := memory.view(owner := machine.tables.current(owner))) is Unknown:
            return viewed
        if isinstance(viewed, ARRAYS) and name == "flat":
            return Flat(machine, owner)
        if isinstance(viewed, Traced):
            return self._of_traced(owner, viewed, name)
        if is_table(viewed):
            return Indexer(owner, name) if name in Indexer.NAMES else self._of_table(owner, name)
        if type(viewed) in (Ragged, RaggedDict):
            viewed = exemplar(owner)
        if isinstance(viewed, MUTABLE):
            found = getattr(viewed, name)
            is_method = getattr(found, "__self__", None) is viewed
            return Method(machine, owner, name) if is_method else found
        if name == "__dict__" and type(owner).__module__ in ("types", "argparse"):
            return Namespace(machine, owner)
        if (memory.slots or memory.shadows) and isinstance(declared(type(owner), name), property):
            return machine.calls.native(getattr, [owner, name], {})
        if type(viewed) is not Masked:
            return getattr(owner, name)
        if type(found := viewed.attribute(name)) is Masked:
            memory.sharing.link(found, owner)
        return found

    def by_class(self, value: Traced, question: Callable[[Any], Any]) -> Any:
        """The answer for the class that a number, or an array's entries, have at each point."""
        kinds = sorted(value.types.members, key=str)
        with contextlib.suppress(AttributeError):
            if all(question(kind) == question(kinds[0]) for kind in kinds):
                return question(kinds[0])
        if (cases := value.types.cases(self._record)) is None:
            raise self._record.refuse(
                "the type of a number that depends on x", "Test for numbers.Real, or np.isscalar."
            )
        possible = [Maybe(cases[kind], kind) for kind in kinds if kind in cases]
        return self._machine.among(possible, question)

    def _of_traced(self, owner: Any, viewed: Traced, name: str) -> Any:
        if name == "dtype":
            is_array = type(viewed) is TracedArray
            return self.by_class(
                viewed,
                lambda kind: (
                    np.dtype(object) if is_array and viewed.types is OBJECTS else kind(0).dtype
                ),
            )
        if name == "__class__":
            return self._call(type, owner)
        if type(viewed) is not TracedArray:
            return self._checked(owner, viewed, name)
        if not hasattr(viewed, name) and callable(getattr(np.ndarray, name)):
            return Method(self._machine, owner, name)
        found = self._checked(owner, viewed, name)
        return Method(self._machine, owner, name) if type(found) is MethodType else found

    def _checked(self, owner: Any, viewed: Any, name: str) -> Any:
        """An attribute that only the traced value lacks must not look missing."""
        if hasattr(type(viewed), name):
            return getattr(viewed, name)
        getattr(exemplar(viewed), name)
        refusal = self._machine.refusal(f"the attribute {name!r} of a value that depends on x")
        return self._machine.libraries.lost(refusal, name, False)

    def _of_table(self, owner: Any, name: str) -> Any:
        viewed = self._memory.view(owner)
        if callable(getattr(type(exemplar(viewed)), name, None)) and name not in (
            "str",
            "dt",
            "cat",
        ):
            return Method(self._machine, owner, name)
        found = getattr(viewed, name)
        self._machine.tables.note_part(found, owner, name)
        return found

    def set(self, owner: Any, name: str, value: Any) -> None:
        if type(owner) is Either:
            self._machine.distributed(self.set, owner, name, value)
        elif type(owner) in weakref.ProxyTypes:
            self.set(owner.__init__.__self__, name, value)
        elif setter := special(owner, "__setattr__"):
            self._call(setter, owner, name, value)
        else:
            self.set_plainly(owner, name, value)

    def set_plainly(self, owner: Any, name: str, value: Any) -> None:
        """As `object.__setattr__`."""
        memory, kind = self._memory, type(owner)
        found, owner = declared(kind, name), memory.original(owner)
        if is_table(owner):
            self._machine.tables.set_attribute(owner, name, value)
        elif isinstance(found, property) and is_users_class(kind):
            if found.fset is None:
                raise AttributeError(f"property {name!r} has no setter")
            self._call(found.fset, owner, value)
        elif setter := special(found, "__set__"):
            self._call(setter, found, owner, value)
        elif isinstance(owner, ARRAYS) and name == "flat":
            Flat(self._machine, owner)[:] = value
        elif isinstance(owner, ARRAYS) or name in ("__dict__", "__class__"):
            advice = "Use reshape." if name == "shape" else ""
            raise self._record.refuse(f"an assignment to the {name} of an object", advice)
        elif kind in (Rows, Masked):
            raise self._record.refuse(
                "a write to a selection whose length depends on x", "Use .loc[mask, column]."
            )
        elif isinstance(owner, threading.local) and self._machine.path.parent is not None:
            raise self._record.refuse(
                "a write to a threading.local under a condition on x", "Use a SimpleNamespace."
            )
        elif isinstance(owner, ModuleType):
            memory.write(vars(owner), name, value)
        elif id(owner) in memory.fresh and not isinstance(owner, type):
            object.__setattr__(owner, name, value)
        elif (
            isinstance(owner, type | FunctionType | SimpleNamespace)
            or is_users_class(kind)
            or (found is NULL and _is_bare(owner))
        ):
            memory.write(owner, name, value)
        elif kind is not Unknown:
            self._machine.calls.native(setattr, [owner, name, value], {}, is_dropped=True)

    def delete(self, owner: Any, name: str) -> None:
        if type(owner) is Either:
            self._machine.distributed(self.delete, owner, name)
        elif deleter := special(owner, "__delattr__"):
            self._call(deleter, owner, name)
        else:
            self.delete_plainly(owner, name)

    def delete_plainly(self, owner: Any, name: str) -> None:
        """As `object.__delattr__`."""
        if isinstance(found := declared(type(owner), name), property):
            self._call(found.fdel, owner)
            return
        owner = vars(owner) if isinstance(owner, ModuleType) else self._memory.original(owner)
        self.present(self._memory.current(owner, name), lambda: getattr(NULL, name))
        if id(owner) in self._memory.fresh and held(owner, name) is not NULL:
            object.__delattr__(owner, name)
        else:
            self._memory.erase(owner, name)


def _is_bare(owner: Any) -> bool:
    """A library's object with no attributes yet. A call is lent the very object, not a copy."""
    kind: Any = type(owner)
    return kind.__setattr__ is object.__setattr__ and bool(kind.__dictoffset__) and not vars(owner)
