"""Decides what a call does: follow the function, use our own version of it, or let it run."""

from __future__ import annotations

import functools
import itertools
import random
from types import FunctionType, MethodType
from typing import TYPE_CHECKING, Any

import numpy as np

from cutspheres.modelling.following.frames import Generator
from cutspheres.modelling.following.objects import Method
from cutspheres.modelling.following.origins import (
    is_installed,
    is_users_class,
    is_users_function,
    name_of,
)
from cutspheres.modelling.following.placeholders import Either, Maybe, Ragged, Unknown
from cutspheres.modelling.following.versions import laws
from cutspheres.modelling.following.versions.labelled import Labelled, is_table, table_call
from cutspheres.modelling.following.versions.python_functions import ALWAYS, FOR_TRACED, masked
from cutspheres.modelling.following.versions.scientific_functions import (
    JOINING,
    ON_CALLABLES,
    vectorized,
    version_of,
)
from cutspheres.modelling.tracing import refusals
from cutspheres.modelling.tracing.picking import Masked
from cutspheres.modelling.tracing.recording import Untraceable
from cutspheres.modelling.tracing.symbolic import Traced, TracedArray, from_objects, operand, wrap

if TYPE_CHECKING:
    from cutspheres.modelling.following.machine import Machine

_TRACED = Traced | Masked | Labelled | Ragged | Either | Unknown | Generator
_INERT = {float, int, bool, str, type(None), np.float64, np.int64, type(...), range}
_DEEPEST = 6
# These methods and functions change their first argument.
_CHANGING = {
    *("append", "appendleft", "extend", "extendleft", "insert", "pop", "popleft", "popitem"),
    *("remove", "clear", "sort", "reverse", "rotate", "update", "setdefault", "add", "discard"),
    *("fill", "put", "partition", "__setitem__"),
}
_CHANGING_FIRST = {np.fill_diagonal, np.copyto, np.put, np.place, np.putmask}
# What these do with a value is not the function's result.
_OUTPUT = (
    "print",
    "write",
    "writerow",
    "logging",
    "warnings",
    "warn",
    "matplotlib",
    "tqdm",
    "numpy.save",
)
# Functions of these packages look at a function that they are given, and do not call it.
_LOOKING = {"builtins", "functools", "inspect", "copy", "operator", "typing", "dataclasses"}
_CALLING = {map, functools.reduce, itertools.starmap, itertools.accumulate}
_GENERATORS = np.random.Generator | np.random.RandomState | random.Random


class Followed:
    """A function that is handed to a library, and is followed when that calls it."""

    def __init__(self, calls: Calls, function: Any) -> None:
        self._calls, self.__wrapped__ = calls, function
        self.__name__ = getattr(function, "__name__", "")

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        return self._calls.prepared(self._calls.call(self.__wrapped__, list(args), keywords))[0]


class Calls:
    def __init__(self, machine: Machine) -> None:
        self.machine, self.record, self._memory = machine, machine.record, machine.memory
        self._seeded: list[Any] = []

    def call(
        self, function: Any, args: list[Any], keywords: dict[str, Any], is_dropped: bool = False
    ) -> Any:
        kind, machine = type(function), self.machine
        if kind is FunctionType and is_users_function(function):
            is_needed = not is_installed(function) or self.prepared([args, keywords])[1]
            if is_needed and (flow := machine.flow_of(function)) is not None:
                return machine.follow(function, flow, args, keywords)
        elif (
            kind is MethodType
            and type(function.__func__) is FunctionType
            and is_users_function(function.__func__)
        ):
            return self.call(function.__func__, [function.__self__, *args], keywords)
        elif kind is Method:
            return self.method(function.__self__, function.__name__, args, keywords)
        elif kind is Either:
            return machine.distributed(self.call, function, args, keywords, is_dropped)
        elif kind is functools.partial:
            return self.call(function.func, [*function.args, *args], function.keywords | keywords)
        elif (inner := _unwrapped(function)) is not None:
            return self.call(inner, args, keywords)
        elif (
            isinstance(function, type)
            and is_users_class(function)
            and kind.__call__ is type.__call__
        ):
            return self._construct(function, args, keywords)
        elif hasattr(kind, "restype"):
            # The functions of ctypes cannot be hashed, and may have no name.
            name = f"compiled code ({getattr(function, '__name__', 'through ctypes')})"
            return self.native(functools.partial(function), args, keywords, is_dropped, name)
        elif kind is np.vectorize:
            return vectorized(self, function, *args, **keywords)
        elif kind.__hash__ is not None and (
            own := ALWAYS.get(function) or ON_CALLABLES.get(function)
        ):
            return self._watched(function, own, [self, *args], keywords, is_dropped, False)
        elif is_users_class(kind) and type(kind.__call__) is FunctionType:
            return self.call(kind.__call__, [function, *args], keywords)
        return self.native(function, args, keywords, is_dropped)

    def _construct(self, kind: Any, args: list[Any], keywords: dict[str, Any]) -> Any:
        if kind.__new__ is not object.__new__ or type(kind.__init__) is not FunctionType:
            return kind(*args, **keywords)
        self._memory.fresh.add(id(instance := object.__new__(kind)))
        self.call(kind.__init__, [instance, *args], keywords)
        return instance

    def method(self, owner: Any, name: str, args: list[Any], keywords: dict[str, Any]) -> Any:
        """Of a container, an array or a table."""
        memory = self._memory
        if type(viewed := memory.view(owner)) is Unknown:
            return viewed
        if is_table(viewed):
            if keywords.pop("inplace", False):
                memory.replace(owner, self.method(owner, name, args, keywords))
                return None
            return self.native(
                functools.partial(table_call, self.record, name),
                [owner, *args],
                keywords,
                name=name,
            )
        if isinstance(viewed, np.ndarray | TracedArray):
            if name in _CHANGING:
                viewed = memory.writable(owner, self.prepared(args)[1])
            elif self.prepared([args, keywords])[1] or not hasattr(viewed, name):
                viewed = self.lifted(viewed, always=True)
                viewed = viewed if hasattr(viewed, name) else np.asarray(viewed)
            return self.native(getattr(viewed, name), args, keywords)
        if name in ("extend", "sort") and isinstance(viewed, list | Ragged):
            return self._rearrange(owner, name, args, keywords)
        if name == "get" and isinstance(args[0], Traced | Either):
            cases = [
                Maybe(self.machine.objects.contains(args[0], [key]), viewed[key]) for key in viewed
            ]
            return self.machine.among(
                [*cases, Maybe(self.record.true, [*args, None][1])], lambda v: v
            )
        if isinstance(viewed, Ragged) and not hasattr(viewed, name):
            viewed.fail()
        if name in ("update", "extend"):
            args = [memory.view(arg) for arg in args]
        return getattr(memory.writable(owner) if name in _CHANGING else viewed, name)(
            *args, **keywords
        )

    def _rearrange(self, owner: Any, name: str, args: list[Any], keywords: dict[str, Any]) -> None:
        if name == "sort":
            self._memory.replace(owner, self.call(sorted, [owner], keywords))
            return
        added = list(self.machine.objects.entries(*args))
        target = self._memory.writable(owner)
        if isinstance(target, list) and Maybe in map(type, added):
            self._memory.fresh.discard(id(owner))
            self._memory.replace(owner, Ragged(self.record, target + added))
        else:
            getattr(target, "entries", target).extend(added)

    def prepared(self, value: Any, depth: int = _DEEPEST) -> tuple[Any, bool]:
        """The value with all that this path has written to it, and whether any of it is traced."""
        if (kind := type(value)) in _INERT:
            return value, False
        if kind is slice:
            return value, self.prepared((value.start, value.stop, value.step))[1]
        if (kind := type(value := self._memory.view(value))) is np.ndarray:
            value = from_objects(self.record, value)
        if kind not in (list, tuple, dict) or not depth:
            return value, isinstance(value, _TRACED)
        entries = value.values() if kind is dict else value
        if _INERT.issuperset(map(type, entries)):
            return value, False
        parts, flags = zip(*(self.prepared(entry, depth - 1) for entry in entries), strict=True)
        if any(new is not old for new, old in zip(parts, entries, strict=True)):
            value = dict(zip(value, parts, strict=True)) if kind is dict else kind(parts)
        return value, any(flags)

    def lifted(self, value: Any, always: bool = False) -> Any:
        """A prepared list with traced entries as an array."""
        if type(value) in (Ragged, Generator):
            return masked(self, list(self.machine.objects.entries(value)))
        if type(value) in (list, tuple) and (always or self.prepared(value)[1]):
            parts = [self.lifted(part) for part in value]
            if not all(isinstance(part, Traced) or not isinstance(part, _TRACED) for part in parts):
                return parts
            value = parts
        elif type(value) is Either:
            return self.machine.among(value.cases, lambda v: self.lifted(self.prepared(v)[0], True))
        elif not always or isinstance(value, _TRACED):
            return value
        if getattr(value, "dtype", None) == np.bool_:
            return wrap(self.record, self.record.zero).lift(value)
        return wrap(self.record, self.record.traced(operand(self.record, value)))

    def native(
        self,
        function: Any,
        args: list[Any],
        keywords: dict[str, Any],
        is_dropped: bool = False,
        name: str = "",
    ) -> Any:
        """Run a library's function, or our version of it."""
        if type(function) is Unknown:
            return function
        if Either in map(type, args):
            return self.machine.distributed(
                lambda *a: self.native(function, list(a), keywords, is_dropped, name), *args
            )
        if isinstance(owner := getattr(function, "__self__", None), _GENERATORS) and (
            refusal := self._randomness(function, owner)
        ):
            return self._lost(refusal, function, is_dropped)
        target = keywords.get(
            "out", args[0] if args and _is_in(function, _CHANGING_FIRST) else None
        )
        given, is_traced = self.prepared([*args, *keywords.values()])
        if type(target) in (np.ndarray, TracedArray):
            place = len(args) + list(keywords).index("out") if "out" in keywords else 0
            given[place] = self._memory.writable(target, is_traced)
        if (lost := next((value for value in given if type(value) is Unknown), None)) is not None:
            return self._lost(lost.refusal, function, is_dropped)
        run = function
        if is_traced or isinstance(owner, laws.Frozen):
            run, given = self._version_of(function, given)
        if any(map(callable, given)) and (
            _is_in(function, _CALLING) or _package_of(function) not in _LOOKING or name
        ):
            given = [
                Followed(self, v) if _is_followed(v, _is_in(function, _CALLING)) else v
                for v in given
            ]
        keywords = dict(zip(keywords, given[len(args) :], strict=True))
        result = self._watched(
            name or function, run, given[: len(args)], keywords, is_dropped, is_traced
        )
        if isinstance(result, _GENERATORS) and any(value is not None for value in given):
            self._seeded.append(result)
        return result

    def _version_of(self, function: Any, given: list[Any]) -> tuple[Any, list[Any]]:
        """What to run on traced arguments, and those in the form that it takes."""
        if type(function).__hash__ is not None and (own := FOR_TRACED.get(function)):
            return functools.partial(own, self), given
        if (package := _package_of(function)) == "pandas":
            return functools.partial(table_call, self.record, function), given
        if package in ("numpy", "scipy") or isinstance(function, np.ufunc):
            if not _is_in(function, JOINING):
                given = [self.lifted(value) for value in given]
            elif type(given[0]) in (list, tuple):
                given = [[self.lifted(part) for part in given[0]], *given[1:]]
            function = version_of(function) or laws.version_of(function) or function
        if any(isinstance(value, Traced | Labelled) for value in given) and (
            package == "operator" or isinstance(function, np.ufunc)
        ):
            given = [Labelled.of(self.record, v) if is_table(v) else v for v in given]
        return function, given

    def _watched(
        self,
        function: Any,
        run: Any,
        args: list[Any],
        keywords: dict[str, Any],
        is_dropped: bool,
        is_traced: bool,
    ) -> Any:
        """A refusal on the way makes the result `Unknown`, even if the library swallows it."""
        record, frames, path = self.record, len(self.machine.frames), self.machine.path
        before, record.refusal = record.refusal, None
        try:
            result = run(*args, **keywords)
            refusal = record.refusal if result is not None else None
        except Untraceable as error:
            if self.machine.path is not path:
                raise
            refusal = error
        except Exception as error:
            refusal = record.refusal
            if (
                refusal is None
                and is_traced
                and _package_of(function) not in ("builtins", "operator")
            ):
                refusal = Untraceable(f"{_name(function)}, which fails on a traced value ({error})")
                refusal.__cause__ = error
            if refusal is None:
                raise
        finally:
            record.refusal = before
            del self.machine.frames[frames:]
        if refusal is None:
            return self._received(result)
        if refusal.is_vague and _package_of(function) != "operator":
            refusal = Untraceable(_name(function), refusals.advice(_name(function)))
        return self._lost(refusal, function, is_dropped)

    def _received(self, result: Any) -> Any:
        if type(result) is np.ndarray:
            return from_objects(self.record, result)
        return Labelled.from_objects(self.record, result) if is_table(result) else result

    def _lost(self, refusal: Untraceable, function: Any, is_dropped: bool) -> Unknown:
        """A call whose result is dropped is made for its effect, which would be missing."""
        self.machine.locate(refusal)
        name = _name(function)
        if is_dropped and not (name.startswith(_OUTPUT) or name.endswith(_OUTPUT)):
            raise refusal
        return Unknown(refusal)

    def _randomness(self, function: Any, generator: Any) -> Untraceable | None:
        """A generator that the function itself has seeded gives the same numbers in each call."""
        if function.__name__ == "seed":
            self._seeded.append(generator)
        if any(generator is other for other in self._seeded):
            return None
        return Untraceable(f"random numbers ({_name(function)})", refusals.RANDOM)


def _is_in(function: Any, functions: Any) -> bool:
    return type(function).__hash__ is not None and function in functions


def _name(function: Any) -> str:
    return function if isinstance(function, str) else name_of(function)


def _package_of(function: Any) -> str:
    owner = getattr(function, "__self__", None)
    module = (
        getattr(function, "__module__", None)
        or type(function if owner is None else owner).__module__
    )
    return module.partition(".")[0].lstrip("_")


def _unwrapped(function: Any) -> Any:
    """The Python function within a cache, a `Followed` or one that Numba has compiled."""
    if type(function).__name__ in ("_lru_cache_wrapper", "Followed"):
        inner = function.__wrapped__
        return inner if type(function) is Followed or _is_followed(inner, False) else None
    return getattr(function, "py_func", None) if _package_of(type(function)) == "numba" else None


def _is_followed(value: Any, is_called: bool) -> bool:
    if is_called:
        return callable(value) and not isinstance(value, Traced)
    inner = value.__func__ if type(value) is MethodType else value
    return type(inner) is FunctionType and is_users_function(inner)
