"""Decides what a call does: follow the function, use our own version of it, or let it run."""

from __future__ import annotations

import functools
import operator
from collections import deque
from types import BuiltinFunctionType, FunctionType, MethodType, MethodWrapperType
from typing import Any

import numpy as np

from cutspheres.modelling.following import paraphrases
from cutspheres.modelling.following.attributes import MUTABLE, Flat, Method, Namespace
from cutspheres.modelling.following.boundary.libraries import ON_NUMBERS, Followed
from cutspheres.modelling.following.caches import Cache, is_cached
from cutspheres.modelling.following.context import Context
from cutspheres.modelling.following.data_frames.coded import is_table
from cutspheres.modelling.following.frames import Generator, Managed
from cutspheres.modelling.following.lending.loans import TRACED, Loan
from cutspheres.modelling.following.origins import (
    is_installed,
    is_users_class,
    is_users_function,
    package_of,
    special,
)
from cutspheres.modelling.following.state.containers import DICT_VIEWS, base_of
from cutspheres.modelling.following.state.flow import Flow
from cutspheres.modelling.following.state.placeholders import (
    INERT,
    Either,
    Maybe,
    Ragged,
    Unknown,
    listed,
)
from cutspheres.modelling.following.versions import error_modes, lazy_functions, object_functions
from cutspheres.modelling.following.versions.array_functions import ON_CALLABLES, vectorized
from cutspheres.modelling.following.versions.python_functions import ALWAYS, masked
from cutspheres.modelling.tracing import logic
from cutspheres.modelling.tracing.recording import Recording
from cutspheres.modelling.tracing.symbolic import Traced, from_objects, operand, wrap
from cutspheres.modelling.tracing.types import dtypes

_DEEPEST = 30
_VERSIONS = (
    ALWAYS | ON_CALLABLES | lazy_functions.ALWAYS | object_functions.ALWAYS | error_modes.ALWAYS
)
_GETTERS = operator.attrgetter, operator.itemgetter, operator.methodcaller


class Calls:
    def __init__(self, machine: Context) -> None:
        self.machine, self.record, self._memory = machine, machine.record, machine.memory
        self._flows: dict[Any, Flow] = {}
        """Of the functions that are followed whatever their arguments are."""
        self._caches: dict[int, Cache] = {}

    def call(
        self, function: Any, args: list[Any], keywords: dict[str, Any], is_dropped: bool = False
    ) -> Any:
        kind, machine = type(function), self.machine
        if id(function) in ON_NUMBERS and not keywords:
            return machine.libraries.on_numbers(function, args, is_dropped)
        if (
            kind is MethodType
            and type(inner := function.__func__) is FunctionType
            and inner in self._flows
        ):
            kind, function, args = FunctionType, function.__func__, [function.__self__, *args]
        if kind is FunctionType and function in self._flows:
            return machine.follow(function, self._flows[function], args, keywords)
        if kind is FunctionType and is_users_function(function):
            return self._of_users(function, args, keywords, is_dropped)
        if kind is Method:
            owner, name = function.__self__, function.__name__
            return machine.methods.call(owner, name, args, keywords, is_dropped)
        if kind is Either:
            return machine.distributed(self.call, function, args, keywords, is_dropped)
        if kind is Unknown:
            return machine.libraries.lost(function.refusal, "", is_dropped, is_new=False)
        if kind in (MethodType, BuiltinFunctionType, MethodWrapperType):
            if (found := self._unbound(function)) is not None:
                return self.call(found[0], [*found[1:], *args], keywords, is_dropped)
        elif kind is functools.partial:
            args, keywords = [*function.args, *args], function.keywords | keywords
            return self.call(function.func, args, keywords, is_dropped)
        elif kind in _GETTERS:
            return object_functions.got(self, function, *args)
        elif kind is np.vectorize:
            return vectorized(self, function, *args, **keywords)
        elif own := special(function, "__call__"):
            return self.call(own, [function, *args], keywords, is_dropped)
        elif is_cached(function):
            return self._of_cached(function, args, keywords)
        elif (inner := _unwrapped(function)) is not None:
            return self.call(inner, args, keywords, is_dropped)
        elif isinstance(function, type) and kind.__call__ is type.__call__:
            if is_users_class(function) or issubclass(function, BaseException):
                return self._construct(function, args, keywords)
        elif kind is FunctionType and args and _is_method_of_table(function, args[0]):
            return machine.tables.method(args[0], function.__name__, args[1:], keywords)
        if hasattr(kind, "restype"):
            # The functions of ctypes cannot be hashed, and may have no name.
            name = f"compiled code ({getattr(function, '__name__', 'through ctypes')})"
            return self.native(functools.partial(function), args, keywords, is_dropped, name)
        if kind.__hash__ is not None and (own := _VERSIONS.get(function)):
            given = [self, *args]
            return machine.libraries.watched(function, own, given, keywords, is_dropped, False)
        return self.native(function, args, keywords, is_dropped)

    def _unbound(self, method: Any) -> tuple[Any, ...] | None:
        """What to call in the place of a bound method, and its first arguments."""
        owner, function = method.__self__, getattr(method, "__func__", None)
        if (type(function) is FunctionType and is_users_function(function)) or is_cached(function):
            return function, owner
        if isinstance(owner, MUTABLE) or is_table(owner):
            return (Method(self.machine, owner, method.__name__),)
        if type(owner) is str and method.__name__ in ("format", "join"):
            return getattr(str, method.__name__), owner
        if type(owner) is np.ufunc and method.__name__ == "at":
            return np.ufunc.at, owner
        if is_cached(owner) and method.__name__ == "cache_clear":
            self._cache_of(owner).is_cleared = True
            return (Method(self.machine, self._cache_of(owner).results, "clear"),)
        if type(owner) is Namespace:
            return object_functions.directly, method
        if type(owner) is Managed or type(owner) is np.errstate:
            return function, owner
        return None

    def _of_users(
        self, function: FunctionType, args: list[Any], keywords: dict[str, Any], is_dropped: bool
    ) -> Any:
        machine, inner = self.machine, vars(function).get("__wrapped__")
        if inner is not None and "_GeneratorContextManager" in function.__code__.co_names:
            if type(generator := self.call(inner, args, keywords)) is not Generator:
                raise self.record.refuse("a context manager that cannot be followed")
            return Managed(generator)
        if inner is not None and (mode := error_modes.of_decorator(function)) is not None:
            return error_modes.within(self, mode, inner, args, keywords)
        if self._is_worth_following(function, [args, keywords]):
            if (flow := machine.flow_of(function)) is not None:
                if not is_installed(function):
                    self._flows[function] = flow
                return machine.follow(function, flow, args, keywords)
            machine.libraries.check_unfollowed(function)
        return self.native(function, args, keywords, is_dropped)

    def _cache_of(self, wrapper: Any) -> Cache:
        if id(wrapper) not in self._caches:
            self._caches[id(wrapper)] = Cache(self.machine, wrapper)
        return self._caches[id(wrapper)]

    def _of_cached(self, wrapper: Any, args: list[Any], keywords: dict[str, Any]) -> Any:
        if Either in map(type, args):
            return self.machine.distributed(
                lambda *own: self._of_cached(wrapper, list(own), keywords), *args
            )
        cache, inner = self._cache_of(wrapper), wrapper.__wrapped__
        self.machine.returns.unordered.add(inner.__code__)
        is_constant = INERT.issuperset(map(type, (*args, *keywords.values())))
        is_filled = is_constant and wrapper.cache_info().currsize and not cache.is_cleared
        if is_filled and not self.machine.libraries.reach_of(inner).is_written:
            # What earlier runs have left there may be out of date, and still counts.
            return wrapper(*args, **keywords)
        ticket, key = cache.ticket(args, keywords), (*args, *keywords.items())
        if len(key) == 1 or wrapper.cache_parameters()["typed"]:
            # Python keeps a lone integer apart from an equal float, and all types if asked to.
            key += tuple(self._is_integer(arg) for arg in args)
        call = functools.partial(inner, *args, **keywords)
        given = [cache.results, ticket, call, key, tuple(cache.rivals(key))]
        found = self.call(paraphrases.cached, given, {})
        cache.note_call(ticket, key, found)
        return found

    def _is_integer(self, value: Any) -> Any:
        if not isinstance(value, Traced):
            return type(value) is int
        holds = value.types.condition(self.record, lambda kind: kind is int)
        return None if holds is None else self.machine.as_bool(holds)

    def _is_worth_following(self, function: FunctionType, args: Any) -> bool:
        """An installed package may run as it is on plain arguments."""
        if not is_installed(function) or function.__globals__["__name__"].startswith("cutspheres."):
            return True
        (loan := Loan(self.machine)).lend(args)
        is_changed = self._memory.slots or self._memory.shadows
        return loan.is_traced or bool(
            is_changed and self.machine.libraries.reach_of(function).is_written
        )

    def _construct(self, kind: Any, args: list[Any], keywords: dict[str, Any]) -> Any:
        new, start = kind.__new__, kind.__init__
        if type(new) is FunctionType and not hasattr(kind, "_fields"):
            instance = self.call(new, [kind, *args], keywords)
            if not isinstance(instance, kind):
                return instance
        elif new is object.__new__ or issubclass(kind, MUTABLE[:4]):
            instance = self._memory.made(new(kind))
        elif issubclass(kind, BaseException) or hasattr(kind, "_fields"):
            instance = self._memory.made(new(kind, *args, **keywords))
        else:
            instance = self.native(new, [kind, *args], keywords, is_dropped=True)
        if type(start) is FunctionType and is_users_function(start):
            self.call(start, [instance, *args], keywords)
        elif isinstance(instance, BaseException):
            start(instance, *args, **keywords)
        elif isinstance(instance, MUTABLE):
            self.machine.methods.call(instance, "__init__", args, keywords, True)
        elif base_of(kind).__init__ is not object.__init__:
            self.native(start, [instance, *args], keywords, is_dropped=True)
        return instance

    def prepared(self, value: Any, depth: int = _DEEPEST) -> tuple[Any, bool]:
        """The value with all that this path has written to it, and whether any of it is traced."""
        if (kind := type(value)) in INERT:
            return value, False
        if kind is slice:
            return value, self.prepared((value.start, value.stop, value.step))[1]
        if kind is Flat:
            return self.prepared(value[:])
        if kind in DICT_VIEWS:
            return self.prepared(listed(self.record, list(self.machine.iteration.entries(value))))
        if (kind := type(value := self._memory.view(value))) is np.ndarray:
            value = from_objects(self.record, value)
        if not isinstance(value, list | tuple | dict | deque) or kind is Maybe or not depth:
            return value, isinstance(value, TRACED)
        kind = dict if isinstance(value, dict) else tuple if isinstance(value, tuple) else list
        entries = value.values() if isinstance(value, dict) else value
        if INERT.issuperset(map(type, entries)):
            return value, False
        parts, flags = zip(*(self.prepared(entry, depth - 1) for entry in entries), strict=True)
        if any(new is not old for new, old in zip(parts, entries, strict=True)):
            value = dict(zip(value, parts, strict=True)) if kind is dict else kind(parts)
        return value, any(flags)

    def lifted(self, value: Any, always: bool = False) -> Any:
        """A prepared list with traced entries as an array."""
        if type(value) in (Ragged, Generator):
            return masked(self, list(self.machine.iteration.entries(value)))
        if isinstance(value, list | tuple | deque) and (always or self.prepared(value)[1]):
            parts = [self.lifted(part) for part in value]
            if not all(isinstance(part, Traced) or not isinstance(part, TRACED) for part in parts):
                return parts
            value = parts
        elif type(value) is Either:
            found = self.machine.among(
                value.cases, lambda v: self.lifted(self.prepared(v)[0], True)
            )
            return _as_one(self.record, found) if type(found) is Either else found
        elif not always or isinstance(value, TRACED):
            return value
        return wrap(self.record, self.record.zero).lift(value)

    def native(
        self,
        function: Any,
        args: list[Any],
        keywords: dict[str, Any],
        is_dropped: bool = False,
        name: str = "",
    ) -> Any:
        """Run a library's function, or our version of it."""
        return self.machine.libraries.call(function, args, keywords, is_dropped, name)


def _as_one(record: Recording, choice: Either) -> Any:
    """Arrays that are only read may be merged, whatever their types and layouts are."""
    *others, (_, found) = choice.cases
    for condition, own in reversed(others):
        if not all(isinstance(side, Traced) for side in (own, found)) or own.shape != found.shape:
            return choice
        numbers = logic.select(record, condition, operand(record, own), operand(record, found))
        found = wrap(
            record,
            numbers,
            dtypes.chosen(functools.partial(int, condition), own.types, found.types),
        )
    return found


def _is_method_of_table(function: FunctionType, first: Any) -> bool:
    is_method = "." in function.__qualname__ and package_of(function) == "pandas"
    return is_method and is_table(first)


def _unwrapped(function: Any) -> Any:
    """The Python function within a `Followed`, or one that Numba has compiled."""
    if type(function) is Followed:
        return function.__wrapped__
    is_compiled = type(function).__module__.startswith("numba.")
    return getattr(function, "py_func", None) if is_compiled else None
